"""Draw responses from a fitted likelihood, and refit them."""

from dataclasses import dataclass

import numpy as np

from gofreport.fits.bootstrap import BLOCK, Bootstrap, Replicates, Size
from gofreport.fits.glm.simulation import simulated_rows
from gofreport.fits.likelihood.refit import PRIOR_SD, LikelihoodRefit
from gofreport.runtime.arrays import Array
from gofreport.runtime.seeds import Seeds
from gofreport.solvers.likelihood import LikelihoodProblem

# Fewer than a GLM simulates, since each row costs several times as much.
MAX_ROWS = 600


def likelihood_bootstrap(
    refit: LikelihoodRefit, leverage: Array, seeds: Seeds, size: Size, n_jobs: int
) -> Bootstrap:
    count = refit.problem.n_parameters
    rows = simulated_rows(len(leverage), count, seeds, min(size.most_rows, MAX_ROWS))
    problem = refit.problem.take(rows)
    # The prior only shortens the steps along directions that the rows hardly inform.
    information = problem.matrix(refit.information[rows]) + np.eye(count) / PRIOR_SD**2
    simulator = _Simulator(
        problem,
        refit.solution.coef,
        np.linalg.inv(information),
        np.minimum(leverage[rows] * len(leverage) / len(rows), 1.0),
    )
    observed = Replicates(refit.problem.response.y, refit.law, leverage)
    return Bootstrap(
        observed, simulator, len(rows) < len(leverage), seeds, size.n_resamples, n_jobs
    )


@dataclass(frozen=True, eq=False)
class _Simulator:
    problem: LikelihoodProblem
    coef: Array
    inverse: Array  # of the information
    leverage: Array

    def __call__(self, seeds: Seeds) -> Replicates:
        with np.errstate(all="ignore"):
            y = self.problem.law(self.coef).sample(seeds.generator(), BLOCK)
            return Replicates(y, self.problem.refit_all(y, self.coef, self.inverse), self.leverage)
