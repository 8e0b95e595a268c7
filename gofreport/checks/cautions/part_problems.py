"""Problems of models with a zero part, a cut or a precision."""

from collections.abc import Iterator

from gofreport.checks.cautions.problem import Problem
from gofreport.fits.capabilities import Estimation
from gofreport.model.canonical import CanonicalModel
from gofreport.model.changes import ExposureAsOffset
from gofreport.model.covariance import Departure
from gofreport.runtime.words import agree, listing


def unbounded_part(model: CanonicalModel, estimation: Estimation) -> Iterator[Problem]:
    if not estimation.unbounded or model.second is None:
        return
    part, count = model.response.family.second_part, len(estimation.unbounded)
    names = listing(model.second.names[j - model.n_columns] for j in estimation.unbounded)
    advice = f"Give the {part} fewer terms, or merge rare levels."
    if model.side is None:
        advice = "Merge rare levels, or do not read those coefficients."
    yield Problem(
        "unbounded_part",
        False,
        f"the data cannot determine all of the {part}",
        f"In the {part}, the {agree(count, 'coefficient', 'coefficients')} of {names} "
        f"{agree(count, 'has', 'have')} no finite estimate, so what is printed for "
        f"{agree(count, 'it', 'them')} means nothing. The fitted values are not affected.",
        advice,
        tuple(model.coefficient_names[j] for j in estimation.unbounded),
    )


def misread_exposure(model: CanonicalModel) -> Iterator[Problem]:
    if Departure.EXPOSURE in model.covariance.departures:
        yield Problem(
            "misread_exposure",
            True,
            "statsmodels has misread the exposure",
            "statsmodels takes the log of a truncated model's exposure twice, so your coefficients "
            "are wrong. The other checks use the exposure as you meant it.",
            "Pass offset=np.log(exposure) instead.",
            moves=(ExposureAsOffset(),),
        )
