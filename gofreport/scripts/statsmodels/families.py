"""A GLM's `family` argument."""

from typing import Any

from gofreport.model.families import Family, NegativeBinomial
from gofreport.model.links import Link

_LINKS = {
    "inverse": "InversePower",
    "inverse_squared": "InverseSquared",
    "cloglog": "CLogLog",
    "loglog": "LogLog",
    "logc": "LogC",
}
_POWERS = ("identity", "sqrt", "inverse", "inverse_squared", "power")
# The links that each family takes without `check_link=False`. The first is its default.
_ACCEPTED = {
    "Gaussian": ("identity", "log", "inverse"),
    "Binomial": ("logit", "probit", "cauchy", "log", "logc", "cloglog", "loglog", "identity"),
    "Poisson": ("log", "identity", "sqrt"),
    "Gamma": ("inverse", "log", "identity"),
    "InverseGaussian": ("inverse_squared", "inverse", "identity", "log"),
    "NegativeBinomial": ("log", "cloglog", "nbinom", *_POWERS),
    "Tweedie": ("log", *_POWERS),
}


def family_code(family: Family, link: Link, theirs: Any = None) -> str:
    """`theirs` is the user's own family object, if the family has not changed."""
    name = family.name.title().replace("_", "")
    if type(theirs).__name__ == "Tweedie":  # which we read as Poisson or Gamma at their powers
        name = "Tweedie"
    arguments = [] if link.name == _ACCEPTED[name][0] else [f"link={link_code(link)}"]
    if name == "Tweedie":
        arguments.append(f"var_power={float(family.power)!r}")
        arguments += ["eql=True"] * bool(getattr(theirs, "eql", False))
    if isinstance(family, NegativeBinomial) and not family.has_default_shape:
        arguments.append(f"alpha={float(family.alpha)!r}")
    if link.name not in _ACCEPTED[name]:
        arguments.append("check_link=False")
    return f"sm.families.{name}({', '.join(arguments)})"


def link_code(link: Link) -> str:
    if link.name in ("power", "nbinom"):
        name = "Power" if link.name == "power" else "NegativeBinomial"
        return f"sm.families.links.{name}({float(link.parameter)!r})"
    return f"sm.families.links.{_LINKS.get(link.name, link.name.title())}()"
