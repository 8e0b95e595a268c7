"""The frozen record of a fitted regression."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gofreport.model.response import Response
from gofreport.model.terms import Term, Variable
from gofreport.runtime.arrays import Array

Penalty = Literal["none", "sparse", "dense", "unknown"]
WeightKind = Literal["none", "precision", "trials", "exposure", "frequency", "sampling"]


@dataclass(frozen=True, eq=False)
class Rows:
    """Where the model's rows came from."""

    # One label for each model row. A DatetimeIndex or PeriodIndex is taken as a time index.
    labels: pd.Index
    # Each model row's position in the user's data: dropped rows are absent from it, and rows
    # with a frequency weight are repeated.
    positions: Array
    n_supplied: int
    is_indexed: bool = True  # False: the data had no index, and `labels` repeats `positions`

    def take(self, rows: Array) -> "Rows":
        return replace(self, labels=self.labels[rows], positions=self.positions[rows])


@dataclass(frozen=True, eq=False)
class Errors:
    """What the user's standard errors already allow for."""

    # "model": nothing. "quasi": a free scale in a Poisson, binomial or negative binomial fit.
    # "robust": any variance (HC). "cluster": any dependence within `clusters`.
    # "dependent": dependence that cannot be resampled (HAC, two-way clusters).
    kind: Literal["model", "quasi", "robust", "cluster", "dependent"] = "model"
    label: str = ""  # as the user would name it: "HC3", "HAC, 4 lags"
    clusters: Array | None = None  # integer codes, one for each row
    # The user's own, of `coef`, for the last three kinds. None where the library gave no robust
    # one: sampling weights.
    covariance: Array | None = None


@dataclass(frozen=True)
class Origin:
    """How the model was fitted."""

    library: Literal["statsmodels", "scikit-learn", "arrays"] = "arrays"
    estimator: str = "GLM"
    formula: str | None = None
    # "sparse": lasso, elastic net, or a refit after selection. "dense": ridge, or constraints.
    # "unknown": coefficients from elsewhere that are not the maximum-likelihood ones.
    penalty: Penalty = "none"
    converged: bool = True
    class_weighted: bool = False  # `coef` was fitted with class weights; `weights` omits them
    # "precision" divides the variance, and so do "trials" and "exposure". "frequency" weights
    # are already expanded into repeated rows. "sampling" weights imply no distribution.
    weight_kind: WeightKind = "none"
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
    # `coef * column_units` is per unit of the user's own variable, where a Pipeline only
    # rescaled that column (1 elsewhere). None: all ones.
    column_units: Array | None = None

    def __repr__(self) -> str:
        n_rows, n_columns = self.X.shape
        return (
            f"<Model: {self.response.family}, {self.response.link} link, "
            f"{n_rows:,} rows, {n_columns:,} column{'' if n_columns == 1 else 's'}>"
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
        """Describe a regression from any library, or one that is still to be fitted.

        The inputs are copied, so changing them later does not change the model.

        Parameters
        ----------
        X : array, data frame or sparse matrix of shape (n_rows, n_columns)
            The design. A constant column is taken as the intercept. It may have no columns.
        y : array of shape (n_rows,)
            The response. For the binomial family: 0 and 1, booleans, two labels (the later in
            sorted or category order is the success), proportions with their trials as
            `weights`, or two columns of successes and failures.
        family : str, default "gaussian"
            "gaussian", "binomial", "poisson", "negative_binomial", "gamma",
            "inverse_gaussian" or "tweedie".
        coef : array, optional
            One coefficient for each column of `X`, or one more with the intercept first. An
            intercept that is left out is solved for, given the slopes. A pandas Series with
            the columns' names is matched by name. Without `coef`, `diagnose` fits the model.
        link : str, optional
            "identity", "log", "logit", "probit", "cloglog", "loglog", "cauchy", "logc", "sqrt",
            "inverse" or "inverse_squared". The default is "identity" for the Gaussian family,
            "logit" for the binomial, and "log" for the rest.
        offset : array of shape (n_rows,), optional
            Added to the linear predictor; for an exposure, pass its logarithm.
        weights : array of shape (n_rows,), optional
            Each divides its row's variance: trials for binomial proportions, exposure for
            Poisson rates. For a yes-or-no response, whole numbers count identical rows and
            other numbers are sampling weights. Rows of weight 0 are left out.
        names : sequence of str, optional
            One for each column of `X`. The default is a frame's own, or x0, x1 and so on.
        fit_intercept : bool, default True
            Whether the model has an intercept although `X` has no constant column.
        family_parameter : float, optional
            The alpha of "negative_binomial" (variance ``mu + alpha * mu**2``; estimated by
            default) or the power of "tweedie" (1.5 by default).

        Returns
        -------
        Model
            To be passed to `diagnose`.

        Raises
        ------
        ValueError
            If shapes disagree, a value is missing or infinite, or `y` does not suit the family.

        Examples
        --------
        >>> X = [[0.5], [1.0], [2.0], [3.5]]
        >>> Model.from_arrays(X, [1, 0, 4, 9], "poisson", coef=[-0.5, 0.8], names=["dose"])
        <Model: Poisson, log link, 4 rows, 1 column>
        """
        from gofreport.model.from_arrays import model_from_arrays  # it imports this module

        return model_from_arrays(
            X,
            y,
            family,
            coef=coef,
            link=link,
            offset=offset,
            weights=weights,
            names=names,
            fit_intercept=fit_intercept,
            family_parameter=family_parameter,
        )
