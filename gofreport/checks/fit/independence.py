"""Are rows related within groups, or over time?"""

import json

from gofreport.checks import needs
from gofreport.checks.charts.dependence import (
    autocorrelation_chart,
    group_chart,
    lag_chart,
    strength_chart,
)
from gofreport.checks.charts.spec import Chart
from gofreport.checks.context import Context
from gofreport.checks.fit.dependence import (
    MINOR_CORRELATION,
    MINOR_RATIO,
    Dependence,
    Found,
    find_dependence,
)
from gofreport.checks.fit.stated_correlation import is_series
from gofreport.checks.fit.stated_fault import (
    earns_a_caution,
    stated_fault,
    stated_method,
    stated_pass,
)
from gofreport.checks.outcome import Check, Fault, Outcome, Reach
from gofreport.checks.results import Status
from gofreport.checks.wording import in_two_fits
from gofreport.fits.capabilities import NotApplicable
from gofreport.fits.interface import Fit
from gofreport.inference.clustering import MIN_FREE_GROUPS
from gofreport.inference.serial import MIN_TIMES
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import AddComponent, Move
from gofreport.model.correlation import Autoregression
from gofreport.model.covariance import ENOUGH_CLUSTERS
from gofreport.model.structure import Grouping
from gofreport.repair.errors import robust_move
from gofreport.repair.wording import action
from gofreport.runtime.words import capitalised, counted, listing, number, sentences, when

_NEGLIGIBLE = 1.1  # a ratio of standard errors; it chooses words only


def run(context: Context) -> Outcome:
    model, found = context.model, find_dependence(context)
    time = model.structure.time
    details = {"cluster": None, "time": time and time.name}
    if found is None:
        if model.covariance.clusters is None or not model.covariance.is_sandwich:
            raise NotApplicable(_why_nothing_to_try(model))
        summary = (
            f"Your standard errors ({model.covariance.label}) allow for any dependence within "
            "those clusters. No other grouping was found to test."
        )
        return Outcome("Allowed for within your clusters", summary, Status.INFO, details=details)
    best, own = found.best, "groups" if model.own_groups else "clusters"
    groupings = [
        way.grouping for way in (best, *found.tried) if way.grouping is not time and not way.stated
    ]
    details |= {"cluster": groupings[0].name if groupings else None}
    serial = next((way.serial for way in found.tried if way.serial), None)
    over_time = serial and {
        "autocorrelations": serial.correlations,
        "durbin_watson": serial.durbin_watson,
    }
    stated = next((way.stated for way in found.tried if way.stated), None)
    others = listing(dict.fromkeys(_relation(way) for way in found.tried if not way.stated))
    subject = "Whitened residuals" if model.covariance.correlation else "Residuals"
    return Outcome(
        brief="No sign of a wrong correlation" if stated else "No dependence found",
        summary=sentences(
            stated_pass(model, stated) if stated else "",
            when(others, f"{subject} {others} are no more alike than chance would make them."),
            when(model.covariance.clusters is not None, f"Your own {own} are allowed for."),
        ),
        aside=f"The strongest sign is a correlation of {number(best.likeness.correlation, 2)} "
        f"between {subject.lower()} {_relation(best)}."
        + when(
            not best.stated and found.ratio >= MINOR_RATIO,
            f" Standard errors that allow for it are up to {number(found.ratio, 2)} times as "
            "large, which a wrong variance or chance can also cause.",
        ),
        statistic=best.likeness.z,
        pvalue=found.pvalue,
        effect=found.ratio if found.ratios else None,
        severity=found.severity,
        method=stated_method(stated, len(found.tried))
        if stated
        else "The products of related rows' residuals were summed, allowing for the fitted "
        "coefficients and for uneven spread, and corrected for the "
        f"{counted(len(found.tried), 'relation')} tried. Over time, most of the level goes to "
        "lag 1.",
        details={
            **details,
            "correlation": best.likeness.correlation,
            "error_ratios": found.ratios,
            **(over_time or {}),
        },
        charts=(_chart(context.fit.margins()[best.margin], best),),
        allowed=_allowance(model, found),
        is_caution=earns_a_caution(found) and not _allowance(model, found),
        fault=lambda: stated_fault(context.fit, found) if best.stated else _fault(model, found),
    )


def _why_nothing_to_try(model: CanonicalModel) -> str:
    time = model.structure.time
    if model.covariance.correlation:
        return "There are too few rows to test the model's correlation against another."
    if groups := model.own_groups:
        return (
            f"The model allows for rows with the same {groups.name}. No other grouping or time "
            "was found to test. If there is one, pass cluster= or time=."
        )
    if model.structure.clusters:
        names = listing(grouping.name for grouping in model.structure.clusters)
        if all(grouping.count <= MIN_FREE_GROUPS for grouping in model.structure.clusters):
            return f"{names} has too few groups to test. Add it to the model as a factor instead."
        return f"The model already gives each {names} a mean of its own."
    if time:
        return f"The rows cover fewer than {MIN_TIMES} distinct times ({time.name})."
    return (
        "No evenly spaced time, and no label with enough groups, was found in the data. If the "
        "rows come in groups, such as subjects or blocks, or over time, pass cluster= or time=."
    )


def _relation(way: Dependence) -> str:
    if way.stated:
        return f"{counted(way.serial.lag, 'row')} apart" if way.serial else "of related rows"
    name = way.grouping.label
    return {
        "cluster": f"with the same {name}",
        "panel": f"at successive times within each {name}",
        "serial": f"at neighbouring times ({name})",
    }[way.kind]


def _chart(fit: Fit, way: Dependence) -> Chart:
    if way.serial:
        return autocorrelation_chart(way.serial, fit.whitener().mixes_rows)
    if way.stated:
        return strength_chart(fit)
    time = fit.model.structure.time
    if way.kind == "panel" and time:
        return lag_chart(fit, way.grouping, time)
    return group_chart(fit, way.grouping)


def _allowance(model: CanonicalModel, found: Found) -> str:
    """Newey-West errors cover only neighbouring rows, so they are judged by what they give."""
    covariance = model.covariance
    is_covered = covariance.lags is None or found.ratio < MINOR_RATIO
    return when(covariance.kind == "dependent" and is_covered, covariance.allowance)


def _fault(model: CanonicalModel, found: Found) -> Fault:
    way, size = found.best, number(found.best.likeness.correlation, 2)
    lag = way.serial.lag if way.serial else 1
    pairs = f"{counted(lag, 'step')} apart in time ({way.grouping.name})"
    advice = _advice(model, way)
    moves: tuple[Move, ...] = (way.errors(),) if _covers_own_clusters(model, way) else ()
    if model.own_groups:
        advice, moves = _for_grouped_model(model, model.own_groups, way)
    if way.serial and not way.has_repeated_times and is_series(model.covariance.correlation):
        advice = f"The model follows the order of the rows. Sort them by {way.grouping.name} first."
        moves = ()
    harm = "Standard errors that ignore this are too small."
    if found.ratios:
        name = max(found.ratios, key=found.ratios.__getitem__)
        harm = f"The standard error of {name} is {number(found.ratio, 2)} times too small."
        if found.ratio < _NEGLIGIBLE:
            harm = (
                "The slopes' standard errors are not too small, but the intercept's and those of "
                "predictions can be, and a model of the dependence would be more precise."
            )
    argument = "time" if way.grouping is model.structure.time else "cluster"
    guess = (
        f"The use of {way.grouping.name} is a guess; pass {argument}= to name another, or "
        f"{argument}=False if there is none."
    )
    return Fault(
        way.clause,
        f"{capitalised(way.clause)} ({size})",
        sentences(
            f"Residuals {pairs if way.serial else _relation(way)} have a correlation of {size}"
            + when(model.covariance.correlation, ", after whitening")
            + ".",
            when(way.grouping.is_guess, guess),
        ),
        advice,
        consequence=sentences(
            when(model.covariance.allows_dependence, "Your standard errors do not cover this."),
            harm,
        ),
        effect_text=when(
            found.ratios,
            "Allowing for it multiplies a standard error by up to "
            f"{number(found.ratio, 2)}. "
            f"Under {MINOR_RATIO:.2g} counts as minor, if the correlation is also under "
            f"{MINOR_CORRELATION:g}.",
        ),
        moves=moves,
        variance_share=found.best.likeness.correlation,
        reach=Reach.USUAL if found.severity >= 1 else Reach.NONE,
    )


def _covers_own_clusters(model: CanonicalModel, way: Dependence) -> bool:
    """Otherwise the new standard errors would lose what the user's allow for."""
    own = model.covariance.clusters
    if own is None:
        return model.covariance.kind != "dependent" or model.covariance.lags is not None
    return Grouping("", own).is_within(way.grouping.codes)


def _for_grouped_model(
    model: CanonicalModel, own: Grouping, way: Dependence
) -> tuple[str, tuple[Move, ...]]:
    name, is_mixed = way.grouping.name, model.covariance.effects is not None
    if way.kind != "serial" and way.grouping.is_within(own.codes):
        move = AddComponent(name) if way.kind == "cluster" and is_mixed else robust_move(model)
        return f"{action(model, (move,))}.", (move,)
    if way.kind != "serial" and own.is_within(way.grouping.codes):
        if is_mixed:
            return f"Use {name} as the groups, with {own.name} nested in them (vc_formula=).", ()
        return f"Use {name} as the groups.", (way.errors(),)
    return (
        f"{name} cuts across {own.name}. Give {name} an effect of its own, as a factor; or fit OLS "
        'or a GLM with cov_type="cluster" and both as its groups.',
        (),
    )


def _advice(model: CanonicalModel, way: Dependence) -> str:
    name, hint = way.grouping.name, model.origin.hint
    if not model.response.family.takes_sandwich:
        return in_two_fits("Newey-West" if way.serial else "clustered")
    if not model.response.family.has_likelihood:
        units = f"long blocks of {name}" if way.serial else f"all rows of each {name} together"
        return (
            f"{model.origin.estimator} has no standard errors that allow for this. Bootstrap the "
            f"fit, drawing {units}."
        )
    if way.has_repeated_times:
        how = hint(
            f'cov_type="hac-groupsum", with the times numbered from 0 and maxlags {way.lags}'
        )
        return (
            f"Several rows share each time, so use Driscoll-Kraay standard errors{how}, or cluster "
            "by the unit that is followed over time."
        )
    if way.serial:
        how = hint(f'cov_type="HAC", maxlags {way.lags}')
        return f"With the rows sorted by {name}, use Newey-West standard errors{how}."
    count = way.grouping.count
    how = hint(
        f'cov_type="cluster", with the codes of {json.dumps(name, ensure_ascii=False)} as groups'
    )
    also = when(model.covariance.clusters is not None, " as well")
    # Dummies for the groups would absorb a predictor that is constant within them.
    absorbs = any(way.grouping.is_within(variable.values) for variable in model.variables.values())
    can_add = way.kind == "cluster" and not absorbs
    if isinstance(series := model.covariance.correlation, Autoregression):
        how = f'cov_type="cluster", with the codes from position {series.order} on as groups'
        start = f"Add {name} to the model as a factor, or cluster" if can_add else "Cluster"
        return f"{start} the standard errors by {name}{also}{hint(how)}."
    return sentences(
        f"Cluster the standard errors by {name}{also}{how}, or use a mixed model"
        + when(can_add, f", or add {name} to the model")
        + ".",
        when(
            count < ENOUGH_CLUSTERS, f"With only {count} clusters, such errors run a little small."
        ),
    )


CHECK = Check(
    "independence",
    "Independence",
    "Are the rows independent of each other?",
    "model",
    run,
    needs=(needs.residuals,),
    sought="dependence between rows",
)
