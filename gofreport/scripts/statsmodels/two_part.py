"""The arguments of zero-inflated, hurdle, truncated, generalised Poisson and beta models."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from gofreport.model.changes import (
    Move,
    Reoptimise,
    Rescale,
    SetErrors,
    SetFamily,
    SetLink,
    UseAsExposure,
)
from gofreport.model.two_part import Counts, RowFamily
from gofreport.runtime.arrays import Array
from gofreport.scripts.listing import WIDTH, Listing, quoted
from gofreport.scripts.statsmodels.estimator import Estimator, Target
from gofreport.scripts.statsmodels.families import link_code

_KINDS = {"zero_inflated": "ZeroInflated", "truncated": "TruncatedLF"}
_BASES = {
    "poisson": "Poisson",
    "negative_binomial": "NegativeBinomialP",
    "generalised_poisson": "GeneralizedPoisson",
}
_QUICK_CELLS = 2e6  # rows x parameters²: most of these models have numerical Hessians


@dataclass(eq=False)
class TwoPartEstimator(Estimator):
    @cached_property
    def offsets(self) -> dict[str, Array]:
        return {} if self.name == "BetaModel" else super().offsets

    @property
    def is_quick(self) -> bool:
        return self.source.model.n_rows * len(self.results.params) ** 2 <= _QUICK_CELLS

    def allows(self, move: Move) -> bool:
        model = self.source.model
        family = move.family if isinstance(move, SetFamily) else model.response.family
        takes_offset = isinstance(family, Counts) and not family.shares_design
        match move:
            case SetFamily():
                is_plain = not (self.weights or self.has_two_columns or model.own_groups)
                return is_plain and (takes_offset or not self.offsets)
            case SetErrors():
                return move.kind != "scale" and family.takes_sandwich
            case SetLink():
                return not isinstance(family, Counts)
            case UseAsExposure():
                return takes_offset and super().allows(move)
        return not isinstance(move, Rescale)

    def after(self, moves: Sequence[Move]) -> Target:
        target, name = super().after(moves), "BetaModel"
        if isinstance(family := target.family, Counts):
            name = _KINDS.get(family.name, "") + _BASES[family.base]
        optimiser = next((move for move in reversed(moves) if isinstance(move, Reoptimise)), None)
        name = "HurdleCountModel" if family.shares_design else name
        return replace(target, name=name, optimiser=optimiser)

    def arguments(self, target: Target, listing: Listing) -> dict[str, str]:
        family, arguments = target.family, dict[str, str]()
        assert isinstance(family, RowFamily)
        if not isinstance(family, Counts):
            links = {"link": (target.link, "logit"), "link_precision": (family.second_link, "log")}
            return {
                key: link_code(link) for key, (link, usual) in links.items() if link.name != usual
            }
        if family.shares_design:
            arguments |= {"dist": '"negbin"'} if family.has_estimated_shape else {}
            arguments |= {"zerodist": '"negbin"'} if family.second_link.parameter else {}
        elif family.second_link.name == "probit":
            arguments["inflation"] = '"probit"'
        if family.has_estimated_shape and family.power != (
            1 if target.name in _BASES.values() else 2
        ):
            arguments["p"] = f"{family.power:g}"
        if family.cut:
            arguments["truncation"] = str(family.cut)
        arguments |= self._offset_arguments(target, listing)
        if family.is_cut and "exposure" in arguments:  # it would take the log twice
            parts = [arguments.get("offset"), f"np.log({arguments.pop('exposure')})"]
            arguments["offset"] = " + ".join(filter(None, parts))
        return arguments

    def solver(self, target: Target) -> list[str]:
        """BFGS often stalls on a truncated likelihood, and Newton's method on a mixture."""
        is_cut = isinstance(target.family, Counts) and target.family.is_cut
        move = target.optimiser or Reoptimise("newton" if is_cut else "bfgs")
        method, start = move.method, ", ".join(map(repr, move.start))
        chosen = [f"method={quoted(method)}"] * (method != "bfgs")
        chosen += [f"start_params={textwrap.fill(f'[{start}]', WIDTH - 17)}"] * bool(start)
        return [*chosen, f"maxiter={100 if method == 'newton' else 2000}", "disp=0"]
