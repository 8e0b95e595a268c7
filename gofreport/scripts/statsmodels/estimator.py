"""The model's class, and its arguments other than the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gofreport.model.changes import Move, Reoptimise, SetErrors, SetFamily, SetLink, UseAsExposure
from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.links import Link
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import Listing, quoted
from gofreport.scripts.statsmodels.families import family_code
from gofreport.scripts.statsmodels.source import Source

LEAST_SQUARES = ("OLS", "WLS", "GLS", "GLSAR")
_DISCRETE = {
    ("binomial", "logit"): "Logit",
    ("binomial", "probit"): "Probit",
    ("poisson", "log"): "Poisson",
}


@dataclass(frozen=True)
class Target:
    """The model after the moves."""

    name: str  # of the class
    family: Family
    link: Link
    exposure: str | None  # the variable that a move has made the exposure
    errors: SetErrors | None
    is_surer: bool = False  # it takes an optimiser that is slower and surer
    optimiser: Reoptimise | None = None


@dataclass(eq=False)
class Estimator:
    source: Source
    results: Any

    @property
    def name(self) -> str:
        return type(self.results.model).__name__

    @cached_property
    def weights(self) -> dict[str, Array]:
        """By the keyword that a GLM has for them. Ignored keywords are stored too, so ask few."""
        model, given = self.results.model, {}
        if self.name == "GLM":
            given = {"var_weights": model.var_weights, "freq_weights": model.freq_weights}
            if self.source.model.response.family.name == "binomial" and not self.has_two_columns:
                given["n_trials"] = model.n_trials
        elif self.name == "WLS":
            given = {"var_weights": model.weights}
        elif self.name == "GLS" and model.sigma is not None:
            sigma = np.asarray(model.sigma)
            given = {"var_weights": 1 / (np.diag(sigma) if sigma.ndim == 2 else sigma)}
        return {key: self._each(v) for key, v in given.items() if np.any(np.asarray(v) != 1)}

    @cached_property
    def offsets(self) -> dict[str, Array]:
        """The offset, and the log of the exposure."""
        keys = ["offset"] if self.name in ("Logit", "Probit") else ["offset", "exposure"]
        given = {key: getattr(self.results.model, key, None) for key in keys}
        is_ignored = self.name in LEAST_SQUARES
        return {key: self._each(v) for key, v in given.items() if v is not None and not is_ignored}

    @property
    def is_quick(self) -> bool:
        return True

    @property
    def has_two_columns(self) -> bool:
        return np.shape(self.results.model.data.orig_endog)[1:] == (2,)

    def allows(self, move: Move) -> bool:
        family = self.source.model.response.family
        match move:
            case SetLink():
                return self._can_fit(family, move.link)
            case SetFamily():
                return self._can_fit(move.family, move.link)
            case SetErrors(kind="scale"):
                return not _estimates_alpha(family)
            case UseAsExposure():
                return move.name in self.source.labels and not self.offsets
        return True

    def after(self, moves: Sequence[Move]) -> Target:
        response = self.source.model.response
        family, link, exposure, errors = response.family, response.link, None, None
        for move in moves:
            match move:
                case SetFamily():
                    family, link = move.family, move.link
                case SetLink():
                    link = move.link
                case UseAsExposure():
                    exposure = move.name
                case SetErrors():
                    errors = move
        name = self.name
        if _estimates_alpha(family) and link.name == "log":
            name = name if name == "NegativeBinomialP" else "NegativeBinomial"
        elif (family, link) != (response.family, response.link):
            is_plain = name != "GLM" and not self.weights
            name = _DISCRETE.get((family.name, link.name), "GLM") if is_plain else "GLM"
        needs_scale = errors is not None and errors.kind == "scale"
        if (exposure and name in LEAST_SQUARES) or (needs_scale and name in _DISCRETE.values()):
            name = "GLM"
        return Target(name, family, link, exposure, errors)

    def arguments(self, target: Target, listing: Listing) -> dict[str, str]:
        arguments = self._distribution(target)
        for key, values in self.weights.items():
            if target.name in LEAST_SQUARES:
                key, values = ("sigma", 1 / values) if target.name == "GLS" else ("weights", values)
            arguments[key] = self.source.vector(listing, key, values, f"the {key} of your fit")
        return arguments | self._offset_arguments(target, listing)

    def solver(self, target: Target) -> list[str]:
        if target.name in LEAST_SQUARES:
            return []
        is_same = target.name == self.name
        if target.name == "GLM":  # other methods use the observed information
            method = getattr(self.results, "method", "IRLS") if is_same else "IRLS"
            return [] if method == "IRLS" else [f"method={quoted(method)}"]
        settings = getattr(self.results, "mle_settings", {}) if is_same else {}
        default = "bfgs" if target.name.startswith("Negative") else "newton"
        method = settings.get("optimizer", default)
        # Only Newton's method converges in the default 35 steps.
        steps = max(settings.get("maxiter", 0), 35 if method == "newton" else 1000)
        chosen = [f"method={quoted(method)}"] * (method != default)
        return [*chosen, *[f"maxiter={steps}"] * (steps > 35), "disp=0"]

    def _can_fit(self, family: Family, link: Link) -> bool:
        if (self.has_two_columns or "n_trials" in self.weights) and family.name != "binomial":
            return False
        if _estimates_alpha(family):
            return link.name == "log" and not self.weights
        return not isinstance(family, NegativeBinomial) or family.power == 2

    def _distribution(self, target: Target) -> dict[str, str]:
        family = target.family
        if target.name == "GLM":
            is_same = self.name == "GLM" and family == self.source.model.response.family
            theirs = self.results.model.family if is_same else None
            return {"family": family_code(family, target.link, theirs)}
        if target.name == "NegativeBinomialP" and family.power == 1:
            return {"p": "1"}
        if target.name == "NegativeBinomial" and (family.power == 1 or family.has_fixed_shape):
            return {"loglike_method": '"nb1"' if family.power == 1 else '"geometric"'}
        return {}

    def _offset_arguments(self, target: Target, listing: Listing) -> dict[str, str]:
        source, arguments = self.source, {}
        if (values := self.offsets.get("offset")) is not None:
            arguments["offset"] = source.vector(listing, "offset", values, "the offset of your fit")
        if target.exposure is not None:
            arguments["exposure"] = source.number(target.exposure)
        elif (logs := self.offsets.get("exposure")) is not None:
            form, name = source.match(logs) or ("", "")
            arguments["exposure"] = (
                source.code(name)
                if form == "np.log({})"
                else source.vector(listing, "exposure", np.exp(logs), "the exposure of your fit")
            )
        if "exposure" in arguments and target.link.name != "log":  # which alone takes one
            parts = [arguments.get("offset"), f"np.log({arguments.pop('exposure')})"]
            arguments["offset"] = " + ".join(filter(None, parts))
        return arguments

    def _each(self, values: Any) -> Array:
        return np.broadcast_to(np.asarray(values, dtype=float).squeeze(), len(self.source.used))


def _estimates_alpha(family: Family) -> bool:
    return isinstance(family, NegativeBinomial) and family.alpha_estimated
