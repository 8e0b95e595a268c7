"""The response on another scale."""

from collections.abc import Callable

from gofreport.model.power import Power


def rescaled(
    code: str, scale: Power, call: Callable[[str, str], str] = "{}({})".format, guard: str = ""
) -> str:
    """`call` spells a function of an expression, and `guard` is the one that arithmetic needs."""
    if scale == Power(0, 1):
        return call("np.log1p", code)
    inner = f"{code} + {float(scale.shift)!r}".removesuffix(".0") if scale.shift else code
    if scale.exponent in (0, 0.5):
        return call("np.sqrt" if scale.exponent else "np.log", inner)
    inner = f"({inner})" if scale.shift else inner
    # A float exponent keeps whole numbers from overflowing.
    text = f"1 / {inner}" if scale.exponent == -1 else f"{inner} ** {float(scale.exponent)!r}"
    return call(guard, text) if guard else text
