"""The frozen record of a fitted regression."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from gofreport.model.response import Response
from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Where the model's rows came from."""

    # One label for each model row. A DatetimeIndex or PeriodIndex is taken as a time index.
    labels: pd.Index
    # Each model row's position in the user's data: dropped rows are absent from it, and rows
    # with a frequency weight are repeated.
    positions: Array
    n_supplied: int


@dataclass(frozen=True, eq=False)
class Errors:
    """What the user's standard errors already allow for."""

    # "model": nothing. "quasi": a free scale in a Poisson, binomial or negative binomial fit.
    # "robust": any variance (HC). "cluster": any dependence within `clusters`.
    # "dependent": dependence that cannot be resampled (HAC, two-way clusters).
    kind: Literal["model", "quasi", "robust", "cluster", "dependent"] = "model"
    label: str = ""  # as the user would name it: "HC3", "HAC, 4 lags"
    clusters: Array | None = None  # integer codes, one for each row
    covariance: Array | None = None  # the user's own, of `coef`; for the last three kinds


@dataclass(frozen=True)
class Origin:
    """How the model was fitted."""

    library: Literal["statsmodels", "scikit-learn", "arrays"] = "arrays"
    estimator: str = "GLM"
    formula: str | None = None
    # "sparse": lasso, elastic net, or a refit after selection. "dense": ridge, or constraints.
    # "unknown": coefficients from elsewhere that are not the maximum-likelihood ones.
    penalty: Literal["none", "sparse", "dense", "unknown"] = "none"
    converged: bool = True
    class_weighted: bool = False  # `coef` was fitted with class weights; `weights` omits them
    # "precision" divides the variance, and so do "trials" and "exposure". "frequency" weights
    # are already expanded into repeated rows. "sampling" weights imply no distribution.
    weight_kind: Literal["none", "precision", "trials", "exposure", "frequency", "sampling"] = (
        "none"
    )
    constant_position: int | None = None  # of the constant column in the user's design
    notes: tuple[str, ...] = ()  # full sentences on what was assumed in reading the fit


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A regression described in a form that `diagnose` accepts.

    Build one with `Model.from_arrays`. The fields are not part of the public API.
    """

    X: Array  # float64, without the constant column
    response: Response
    names: tuple[str, ...]  # unique, one for each column of X
    has_intercept: bool
    coef: Array | None  # None: `diagnose` fits the model itself
    intercept: float
    terms: tuple[Term, ...]
    variables: tuple[Variable, ...]
    response_name: str
    rows: Rows
    errors: Errors = field(default_factory=Errors)
    origin: Origin = field(default_factory=Origin)

    def __repr__(self) -> str:
        n_rows, n_columns = self.X.shape
        return (
            f"<Model: {self.response.family}, {self.response.link} link, "
            f"{n_rows:,} rows, {n_columns:,} columns>"
        )

    def user_predictor(self) -> Array | None:
        """The linear predictor of the user's own coefficients, offset included."""
        if self.coef is None:
            return None
        return np.asarray(self.X @ self.coef + self.intercept + self.response.offset)

    @classmethod
    def from_arrays(
        cls,
        X: Any,
        y: Any,
        family: str = "gaussian",
        *,
        coef: Any = None,
        link: str | None = None,
        offset: Any = None,
        weights: Any = None,
        names: Any = None,
        fit_intercept: bool = True,
        family_parameter: float | None = None,
    ) -> "Model":
        """Describe a regression from any library, or one that is still to be fitted."""
        raise NotImplementedError
