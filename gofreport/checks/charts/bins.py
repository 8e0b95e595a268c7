"""Cut the rows into slices of a variable, and average the residuals in each."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gofreport.checks import needs
from gofreport.fits.interface import Fit
from gofreport.inference.hosmer_lemeshow import quantile_groups
from gofreport.inference.sandwich import residual_share
from gofreport.inference.scores import z_score
from gofreport.model.terms import Variable
from gofreport.runtime.arrays import Array

_MAX_LEVELS = 16
_MAX_BINS = 24
_CHART_ROWS = 200_000
# Where events are rare, a single one must not leave the band: 1 / 2.58², for five bins.
_ONE_EVENT = 0.15


@dataclass(frozen=True)
class Bins:
    values: Array  # of the variable, on the chart's rows
    codes: Array  # each row's bin
    places: Array  # each bin's place on the axis
    names: tuple[str, ...] = ()  # of the bins, on a category axis

    @property
    def grouping(self) -> str:
        return "within each level" if self.names else "within slices of the rows"


@dataclass(frozen=True)
class BinnedSpread:
    """The residuals' variance in each bin, over the overall one."""

    bins: Bins
    variances: Array  # NaN where a bin has no residual
    df: Array  # of a chi-square that varies as much as the bin's variance would by chance

    @property
    def shrunken(self) -> Array:
        """Standard deviations, each drawn towards the others by as much as chance explains.

        A random-effects estimate (Paule and Mandel, 1982) on cube roots, which are near normal.
        """
        known = ~np.isnan(self.variances)
        roots, noise = np.cbrt(self.variances[known]), 2 / (9 * self.df[known])

        def gaps(between: float) -> Array:
            return roots - np.average(roots, weights=1 / (noise + between))

        def excess(between: float) -> float:
            return float(np.sum(gaps(between) ** 2 / (noise + between))) - (len(roots) - 1)

        between = 0.0
        if len(roots) > 1 and excess(0.0) > 0:
            between = optimize.brentq(excess, 0.0, 2 * roots.var(ddof=1))
        deviations = np.full(len(known), np.nan)
        deviations[known] = (roots - gaps(between) * noise / (noise + between)) ** 1.5
        return deviations

    def ratio(self, pvalue: float) -> float:
        """The widest bin's standard deviation over the narrowest's, allowing for chance.

        The variable was the best of a search with this `pvalue`. So the plotted log ratio is
        also shrunk by James and Stein's factor for that evidence, and the smaller result is kept.
        """
        deviations = self.shrunken
        plotted = np.nanmax(self.variances) / max(np.nanmin(self.variances), 1e-300)
        kept = 1 - 1 / max(float(z_score(pvalue)) ** 2, 1.0)
        ratio = min(np.nanmax(deviations) / np.nanmin(deviations), plotted ** (kept / 2))
        return max(float(ratio), 1.0)


def chart_rows(fit: Fit) -> slice:
    return slice(None, None, fit.model.n_rows // (_CHART_ROWS + 1) + 1)


def bins_of(fit: Fit, variable: Variable) -> Bins:
    """Few enough that a fault which the tests detect also shows: the band widens with each bin."""
    if variable.levels is not None:
        return named_bins(fit, variable, _MAX_LEVELS)
    values = variable.at(chart_rows(fit))
    count = int(np.clip(np.cbrt(len(values)), 5, _MAX_BINS))
    codes = quantile_groups(values, count)
    if codes.max() < 2:
        return named_bins(fit, variable, count)
    if codes.max() >= 8:
        codes = _without_slivers(codes)
    return Bins(values, codes, np.bincount(codes, values) / np.bincount(codes))


def named_bins(fit: Fit, variable: Variable, count: int) -> Bins:
    """Named ranges of a number, or the commonest levels of a factor with the rest pooled."""
    values = variable.at(chart_rows(fit))
    if variable.levels is None:
        codes = quantile_groups(values, count)
        names = _range_names([values[codes == k] for k in range(codes.max() + 1)])
    else:
        sizes = np.bincount(values)
        present = np.count_nonzero(sizes)
        common = np.sort(np.argsort(-sizes, kind="stable")[: min(max(count, 8), present)])
        places = np.full(len(sizes), len(common))
        places[common] = np.arange(len(common))
        codes, names = places[values], tuple(variable.levels[k] for k in common)
        names += ("(other)",) if present > len(common) else ()
    return Bins(values, codes, np.arange(len(names)), names)


def gaps_from_fit(fit: Fit, values: Array) -> Array:
    """For the chart's rows, without what a group's rows share."""
    return fit.whitener()(values - fit.residuals().mean)[chart_rows(fit)]


def averages(fit: Fit, codes: Array) -> tuple[Array, Array]:
    """The weighted mean of y - mu in each bin, or the fit's own centre, and its standard error."""
    if centres := needs.if_possible(fit.centres, codes, chart_rows(fit)):
        return centres
    residuals, response, rows = fit.residuals(), fit.model.response, chart_rows(fit)
    weights = response.weights[rows]
    gaps, totals = weights * gaps_from_fit(fit, response.y), np.bincount(codes, weights)
    own = 1.0 if fit.whitener().mixes_rows else residuals.variances[rows]
    variances = np.bincount(codes, weights**2 * own)
    means = np.bincount(codes, gaps) / totals
    if response.is_binary:
        return means, np.sqrt(variances + _ONE_EVENT) / totals
    # Where the spread is wider than the model's, the band must be too.
    observed = np.bincount(codes, (gaps - weights * means[codes]) ** 2)
    return means, np.sqrt(np.maximum(residuals.dispersion * variances, observed)) / totals


def binned_spread(fit: Fit, variable: Variable) -> BinnedSpread:
    rows, residuals, sizes = chart_rows(fit), fit.residuals(), fit.spread().scores
    bins, kept = bins_of(fit, variable), residual_share(residuals.leverage[rows])
    squares = residuals.pearson[rows] ** 2 / kept
    # Each row counts as it does in the test: little, if it is very skewed or has no residual.
    weights = np.where(np.isfinite(kept), kept, 0.0) * sizes.root_weight[rows] ** 2
    squares /= np.average(squares, weights=weights) or 1.0
    counts = np.bincount(bins.codes, weights)
    counts[counts == 0] = np.nan
    variances = np.bincount(bins.codes, weights * squares) / counts
    # Heavy tails add to chance; measure them within bins, so that uneven spread does not.
    gaps = np.nan_to_num(squares / np.maximum(variances[bins.codes], 1e-12) - 1)
    # In a bin of m normal rows, the squared gaps average (m - 1) / (m + 2) of their true size.
    rows_in = np.bincount(bins.codes)[bins.codes]
    seen = float(weights @ ((rows_in - 1) / (rows_in + 2)))
    chance = max(float(weights @ gaps**2) / seen, 1.0) if seen else 2.0
    if sizes.clusters is not None:  # the design effect of the squares
        cells = np.unique(sizes.clusters[rows] * len(counts) + bins.codes, return_inverse=True)[1]
        parts = weights * (squares - 1)
        chance *= max(np.sum(np.bincount(cells, parts) ** 2) / (parts @ parts or 1.0), 1.0)
    return BinnedSpread(bins, variances, 2 * counts / chance)


def smoothed(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """A local linear curve through the averages of narrow slices."""
    codes = quantile_groups(x, 60)
    totals = np.bincount(codes, weights)
    places, means = (np.bincount(codes, weights * v) / totals for v in (x, y))
    if len(places) < 12:
        return places, means
    ranks = np.arange(len(places))
    bandwidth = 0.25 * len(places) * len(x) ** -0.2
    kernel = totals * np.exp(-0.5 * ((ranks[:, None] - ranks) / max(bandwidth, 1)) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    centres = kernel @ places
    offsets = places - centres[:, None]
    slopes = (kernel * offsets) @ means / (kernel * offsets**2).sum(axis=1)
    return places, kernel @ means + slopes * (places - centres)


def _without_slivers(codes: Array) -> Array:
    """Ties leave some slices nearly empty, and the band spiky. Each joins the slice before it."""
    sizes = np.bincount(codes)
    starts = sizes >= sizes.mean() / 3
    return np.maximum(np.cumsum(starts) - 1, 0)[codes]


def _range_names(slices: list[Array]) -> tuple[str, ...]:
    """With as few decimals as keep the ranges apart."""
    ends = np.array([(part.min(), part.max()) for part in slices])
    coarsest = max(1 - int(np.floor(np.log10(np.ptp(ends) or 1.0))), 0)
    for decimals in range(coarsest, coarsest + 8):
        rounded = ends.round(decimals) + 0.0  # adding zero removes a minus sign from it
        if (np.diff(rounded, axis=0) > 0).all():
            break
    pairs = ([f"{end:.12g}".replace("-", "−") for end in pair] for pair in rounded)
    return tuple(" to ".join(dict.fromkeys(pair)) for pair in pairs)
