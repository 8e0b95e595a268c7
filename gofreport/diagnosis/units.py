"""Find the independent unit first, so that the other checks can allow for it."""

from dataclasses import replace

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.dependence import Found, find_dependence
from gofreport.checks.fit.mean_search import directed_search
from gofreport.checks.fit.smooth_search import basis_tests, larger_basis
from gofreport.model.changes import SetUnits
from gofreport.model.structure import Grouping
from gofreport.repair.search import COLUMN_PRICE, Step, best_step

# Units are adopted at about the level at which `independence` fails, or on a hint if the user
# named them. Neither follows the user's level, which the widget changes without testing again.
FOUND_PVALUE, NAMED_PVALUE = 0.01, 0.1
# Weaker dependence, as a share of what counts as minor, would cost more power than it protects.
LEAST_SEVERITY = 1 / 3
# A missing curve makes neighbours alike too. It is the cause if it leaves no trace of that.
NO_TRACE_PVALUE = 0.2


def allowing_for_dependence(context: Context) -> Context:
    found = needs.if_possible(find_dependence, context)
    if found is None or not _is_real(context, found):
        return context
    own, units = context.model.units, found.best.units()
    if units is None:
        return context
    is_coarser = own is None or own.are_blocks or Grouping("", own.codes).is_within(units.codes)
    if not is_coarser or (own is None and context.model.covariance.allows_dependence):
        return context
    return replace(context, fit=context.fit.after(SetUnits(units)))


def _is_real(context: Context, found: Found) -> bool:
    level = FOUND_PVALUE if found.best.grouping.is_guess else NAMED_PVALUE
    if found.pvalue > level or found.severity < LEAST_SEVERITY:
        return False
    causes = (_a_larger_basis_removes_it, _a_term_removes_it)
    return found.pvalue > FOUND_PVALUE or not any(needs.if_possible(c, context) for c in causes)


def _a_larger_basis_removes_it(context: Context) -> bool:
    tests = basis_tests(context.fit) if context.sample_rows is None else []
    worst = min(tests, key=lambda test: test.pvalue, default=None)
    if worst is None or worst.pvalue > FOUND_PVALUE:
        return False
    step = larger_basis(context.fit, worst.name)
    return step is not None and _leaves_no_trace(context, step)


def _a_term_removes_it(context: Context) -> bool:
    if context.sample_rows is not None or not context.model.n_columns:
        return False
    step = best_step(context.fit, directed_search(context).hits)
    if step is None or step.gain <= COLUMN_PRICE * max(step.n_columns, 0.5):
        return False
    return _leaves_no_trace(context, step)


def _leaves_no_trace(context: Context, step: Step) -> bool:
    left = find_dependence(context.of_repair(step.after))
    return left is None or left.pvalue > NO_TRACE_PVALUE
