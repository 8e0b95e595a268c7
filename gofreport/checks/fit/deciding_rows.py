"""The search behind the `influence` check: small sets of rows that move a coefficient."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gofreport.checks import needs
from gofreport.checks.context import Context
from gofreport.checks.fit.gross_rows import (
    HEAVY_DF,
    assumes_no_shape,
    coded_rows,
    local_tails,
    shift_factor,
)
from gofreport.fits.interface import MIN_DF, Fit
from gofreport.inference.deletion import GROSS, Deletion, Prior, deletion, log_f_tail, proposals
from gofreport.model.changes import KeepRows
from gofreport.model.codes import Code, missing_value_codes
from gofreport.runtime.arrays import Array

# A convention: rows decide a conclusion if a coefficient leaves its 95% interval when they are
# left out, or put back.
DECIDING_SHIFT = 2.0
# More rows than this are a part of the population, and the model's form is what fails them.
MOST_ROWS, MOST_SHARE, MOST_SHARE_OF_FEW = 10, 0.05, 1 / 3
CODE_SHARE = 0.5  # of the level, where the data holds values that look like codes
_OVERDISPERSED = 1.5  # past this ratio, counts are judged as if no distribution were assumed
# These choose among sets. A further row is named only if it makes the p-value this many times
# smaller, so that an innocent one does not ride along with a gross one.
ROW_PRICE, _CLEAR_PVALUE = 20.0, 0.01
_SCREEN, _REFITS = 0.7, 2  # these limit what is refitted


@dataclass(frozen=True, eq=False)
class Suspects:
    deleted: Deletion
    log_pvalue: float  # corrected for all the sets that could have been chosen
    log_own_pvalue: float
    column: str  # the coefficient that moves most
    shift: float  # in standard errors
    code: Code | None = None
    without: Fit | None = None

    @property
    def pvalue(self) -> float:
        return float(np.exp(min(self.log_pvalue, 0.0)))

    @property
    def rank(self) -> tuple[bool, float]:
        """A code that fails its test comes first, because it names the cause."""
        if self.code and self.pvalue <= _CLEAR_PVALUE:
            return False, self.log_pvalue
        return True, self.log_pvalue + np.log(ROW_PRICE) * len(self.deleted.rows)


def deciding_rows(context: Context, worst_pvalue: float) -> list[Suspects]:
    """The sets that move a coefficient enough and whose p-value is small, most surprising first."""
    return context.fit.remember(
        ("deciding rows", worst_pvalue), lambda: _search(context, worst_pvalue)
    )


def _search(context: Context, worst_pvalue: float) -> list[Suspects]:
    fit, model, residuals = context.fit, context.model, context.fit.residuals()
    most = min(max(MOST_ROWS, MOST_SHARE * model.n_rows), MOST_SHARE_OF_FEW * model.n_rows)
    most = int(min(most, residuals.df - MIN_DF))
    prior, codes = Prior(residuals.leverage), codes_in(context)
    rng = context.seeds.generator("influence")
    sets = proposals(residuals.pearson, residuals.basis, residuals.leverage, most, rng)
    if needs.has_two_values(fit) and not model.response.is_binary:
        sets = iter(())  # in a linear probability model every rare event is far from the fit
    screened = list(filter(None, (_screened(fit, rows, prior) for rows in sets)))
    screened = _without_good_leverage(fit, sorted(screened, key=lambda each: each.rank))
    tried = [each for each in screened if each.pvalue <= worst_pvalue][:_REFITS]
    if not model.response.is_linear:  # linearising understates rows that have flattened the fit
        pulls = sorted(screened, key=lambda each: -each.shift / np.sqrt(len(each.deleted.rows)))
        tried += [each for each in pulls[:_REFITS] if each not in tried]
    found = [_confirmed(fit, each, prior) for each in tried]
    if codes:
        found = [each and _charged(each, 1 - CODE_SHARE) for each in found]
        found += [each and _charged(each, CODE_SHARE / len(codes)) for each in _coded(fit, codes)]
    kept = (each for each in found if each and each.pvalue <= worst_pvalue)
    return sorted(kept, key=lambda each: each.rank)


def codes_in(context: Context) -> list[Code]:
    model, fitted = context.model, context.fit.predictor().strengths
    return context.remember(
        "codes", lambda: list(missing_value_codes(model.variables[name] for name in fitted))
    )


def _without_good_leverage(fit: Fit, sets: list[Suspects]) -> list[Suspects]:
    """Of two far groups that disagree, either can pass for the bad one. The other rows decide."""
    residuals, best = fit.residuals(), sets[0].deleted.rows if sets else np.zeros(0)
    rivals = (each.deleted.rows for each in sets[1:] if each.pvalue <= _CLEAR_PVALUE)
    rival = next((rows for rows in rivals if not np.isin(rows, best).any()), None)
    both = (
        None if rival is None else deletion(residuals.pearson, residuals.basis, np.r_[best, rival])
    )
    if both is None:
        return sets
    ours, theirs = np.split(np.abs(both.gaps) / np.sqrt(1 + both.uncertainty), [len(best)])
    if np.median(ours) >= np.median(theirs):
        return sets
    return [each for each in sets if not np.isin(each.deleted.rows, best).any()]


def _charged(found: Suspects, share: float) -> Suspects:
    return replace(found, log_pvalue=found.log_pvalue - np.log(share))


def _scale_without(fit: Fit, deleted: Deletion) -> float:
    residuals, response = fit.residuals(), fit.model.response
    if response.is_binary:
        return 1.0
    total = residuals.dispersion * residuals.df
    scale = max(total - deleted.gain, 1e-20 * total) / (residuals.df - len(deleted.rows))
    return max(scale, 1.0) if response.is_counted else scale


def _screened(fit: Fit, rows: Array, prior: Prior) -> Suspects | None:
    """On the linearised fit, which is exact for least squares."""
    residuals = fit.residuals()
    if (deleted := deletion(residuals.pearson, residuals.basis, rows)) is None:
        return None
    scale = _scale_without(fit, deleted)
    # No coefficient can move further, in its own standard errors, than the whole fit does.
    reach = np.sqrt(deleted.step @ deleted.step / min(scale, fit.influence().dispersion))
    if reach * shift_factor(fit.model) < _SCREEN * DECIDING_SHIFT:
        return None
    if np.min(deleted.gaps**2 / (1 + deleted.uncertainty)) < GROSS**2 * scale:
        return None
    shifts = fit.influence().shifts(rows)
    name = max(shifts, key=lambda name: abs(shifts[name]))
    shift = abs(shifts[name]) * np.sqrt(fit.influence().dispersion / scale)
    shift *= shift_factor(fit.model)
    if shift < DECIDING_SHIFT * (1 if fit.model.response.is_linear else _SCREEN):
        return None
    # Pearson residuals exaggerate skewed rows, which their deviances do not.
    own = residuals.pearson[rows]
    gain = deleted.gain * min(np.sum(fit.losses()[rows]) / max(own @ own, 1e-300), 1.0)
    log_own = _log_pvalue(fit, len(rows), gain, scale)
    return Suspects(deleted, log_own - prior.log_of_set(rows), log_own, name, shift)


def _log_pvalue(fit: Fit, size: int, gain: float, scale: float) -> float:
    """A single trial's deviance is minus twice the log of its probability: chi-square on 2."""
    if fit.model.response.is_binary:
        return log_f_tail(gain / (2 * size), 2 * size, 1e7)
    return log_f_tail(gain / (size * scale), size, fit.residuals().df - size)


def _confirmed(fit: Fit, found: Suspects, prior: Prior) -> Suspects | None:
    """By a refit without the rows."""
    response, rows = fit.model.response, found.deleted.rows
    if (refitted := _refitted(fit, found)) is None or (without := refitted.without) is None:
        return refitted
    scale = _scale_without(fit, found.deleted)
    if not response.is_linear:
        scale = max(without.residuals().dispersion, 1.0 if response.is_counted else 0.0)
        gain = float(fit.losses().sum() - without.losses().sum())
        log_own = _log_pvalue(fit, len(rows), gain, scale)
        log_pvalue = log_own - prior.log_of_set(rows)
        refitted = replace(refitted, log_pvalue=log_pvalue, log_own_pvalue=log_own)
    # A skewed family's deviance follows the F distribution too loosely to be trusted alone.
    is_exact = response.family.has_constant_variance or response.is_binary
    is_loose = not is_exact and (not response.is_counted or scale > _OVERDISPERSED)
    if is_loose or assumes_no_shape(fit.model):
        lenient = np.min(local_tails(fit, found.deleted, HEAVY_DF) / prior.of_each(rows))
        log_pvalue = max(refitted.log_pvalue, float(np.log(max(lenient, 1e-300))))
        refitted = replace(refitted, log_pvalue=log_pvalue)
    return refitted


def _refitted(fit: Fit, found: Suspects) -> Suspects | None:
    without = fit.after(KeepRows(np.delete(np.arange(fit.model.n_rows), found.deleted.rows)))
    if fit.model.response.is_linear and without.estimation().is_exact:
        return replace(found, without=None)
    if (after := needs.if_possible(without.influence)) is None:
        return None
    if without.estimation().separation is not None:  # those rows were what kept the fit finite
        return None
    before, errors = fit.influence(), (_errors(fit), _errors(without))
    shifts = {
        name: abs(after.slopes[name] - slope) / min(each[name] for each in errors)
        for name, slope in before.slopes.items()
        if name in after.slopes
    }
    name = max(shifts, key=shifts.__getitem__, default="")
    if not name or (shift := shifts[name] * shift_factor(fit.model)) < DECIDING_SHIFT:
        return None
    return replace(found, column=name, shift=shift, without=without)


def _errors(fit: Fit) -> dict[str, float]:
    """Ordinary standard errors, widened for any overdispersion."""
    influence = fit.influence()
    scale = max(fit.residuals().dispersion, float(fit.model.response.is_counted))
    factor = np.sqrt(scale / influence.dispersion)
    return {name: factor * error for name, error in influence.errors.items()}


def _coded(fit: Fit, codes: list[Code]) -> Iterator[Suspects | None]:
    """Do the coded rows, as a group, lie off the line through the others?"""
    residuals = fit.residuals()
    for code in codes:
        rows = coded_rows(fit.model, code)
        deleted = deletion(residuals.pearson, residuals.basis, rows)
        if deleted is None or residuals.df - len(rows) < MIN_DF:
            continue
        feature = np.zeros((1, fit.model.n_rows))
        feature[0, rows] = 1.0
        if (scores := needs.if_possible(fit.scores)) is None:
            continue
        pvalue = scores.test(scores.directions(feature)[0])[1]
        if pvalue == 1 and not assumes_no_shape(fit.model):  # too few rows for that test
            z = np.sqrt(max(deleted.gain, 0.0) / (len(rows) * _scale_without(fit, deleted)))
            pvalue = float(special.fdtrc(len(rows), residuals.df - len(rows), z**2))
        log_pvalue = float(np.log(max(pvalue, 1e-300)))
        if pvalue < _CLEAR_PVALUE:
            yield _refitted(fit, Suspects(deleted, log_pvalue, log_pvalue, "", np.inf, code))
