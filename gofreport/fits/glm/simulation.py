"""Draw responses from a fitted GLM, and refit them."""

from dataclasses import dataclass, replace

import numpy as np

from gofreport.fits.bootstrap import BLOCK, Bootstrap, Replicates, Size
from gofreport.fits.glm.refit import Refit
from gofreport.model.laws.base import GlmLaw
from gofreport.model.response import Response
from gofreport.runtime.arrays import Array
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.counts import draw
from gofreport.solvers.glm_batch import refit_all
from gofreport.solvers.linalg import inverse_factor, triangular_factor, weighted_design

ROWS_PER_COLUMN = 20  # a wide model simulates at least this many


def glm_bootstrap(
    refit: Refit, law: GlmLaw, seeds: Seeds, size: Size, n_jobs: int, hidden_sd: float = 0.0
) -> Bootstrap:
    """`hidden_sd` is that of effects on the linear predictor that the fit does not hold."""
    rows = simulated_rows(len(refit.X), len(refit.columns), seeds, size.most_rows)
    X, root_weight = refit.X[np.ix_(rows, refit.columns)], refit.root_weight[rows]
    inverse = inverse_factor(triangular_factor(X, root_weight, refit.intercept))
    design = weighted_design(X, np.ones(len(rows)), refit.intercept) @ inverse
    simulator = _Simulator(
        refit.response.take(rows),
        law.take(rows),
        refit.solution.eta[rows],
        design,
        np.minimum(root_weight**2 * np.einsum("ij,ij->i", design, design), 1.0),
        hidden_sd,
    )
    observed = Replicates(refit.response.y, law, refit.leverage)
    return Bootstrap(observed, simulator, len(rows) < len(refit.X), seeds, size.n_resamples, n_jobs)


def simulated_rows(n_rows: int, n_columns: int, seeds: Seeds, most: int) -> Array:
    if n_rows <= (size := max(most, ROWS_PER_COLUMN * n_columns)):
        return np.arange(n_rows)
    return np.sort(seeds.generator("rows").choice(n_rows, size, replace=False))


@dataclass(frozen=True, eq=False)
class _Simulator:
    response: Response
    law: GlmLaw
    eta: Array
    design: Array  # scaled so that the information at `eta` is the identity
    leverage: Array
    hidden_sd: float

    def __call__(self, seeds: Seeds) -> Replicates:
        response, law, rng = self.response, self.law, seeds.generator()
        with np.errstate(all="ignore"):
            if self.hidden_sd:
                hidden = self.hidden_sd * rng.standard_normal((BLOCK, len(self.eta)))
                moved = response.link.mean(self.eta + hidden)
                moved = np.where(response.family.allows_mean(moved), moved, law.mean)
                law = replace(law, mean=response.family.clip_mean(moved))
            y = draw(law, rng, BLOCK)
            mean = refit_all(y, response, self.design, self.eta, float(law.dispersion))
            df_residual = self.design.shape[0] - self.design.shape[1]
            law = replace(law, mean=mean).fitted_to(y, df_residual)
        return Replicates(y, law, self.leverage)
