"""The size of a fault in the mean: the share of the deviance that it accounts for."""

from gofreport.fits.interface import Fit
from gofreport.inference.probes import Search
from gofreport.runtime.words import percent, when

# A convention: 1% of the deviance is a tenth of a residual standard deviation. Most of a
# yes-or-no response's deviance is noise that no model removes, so less counts there.
MINOR_SHARE, MINOR_BINARY_SHARE = 0.01, 0.003


def minor_share(fit: Fit) -> float:
    return MINOR_BINARY_SHARE if fit.model.response.is_binary else MINOR_SHARE


def explained_share(fit: Fit, found: Search) -> float:
    """The share of the residual variance along the best direction, without a refit."""
    squared = found.hits[0].z ** 2 if found.hits else 0.0
    return max(squared - 1, 0.0) / (squared + fit.residuals().df)


def describe_share(fit: Fit, share: float, what: str) -> str:
    return (
        f"{what} {percent(share)} of the deviance that the model leaves unexplained. "
        f"Under {percent(minor_share(fit))} counts as minor."
    )


def exploratory(share: float, further: bool = False) -> str:
    return (
        f"In a refit this removed {when(further, 'a further ')}{percent(share)} of the residual "
        "deviance (exploratory)."
    )
