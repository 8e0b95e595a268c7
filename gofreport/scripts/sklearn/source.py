"""scikit-learn objects as the code that makes them afresh."""

import sys
from collections.abc import Mapping
from inspect import signature
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from gofreport.scripts.listing import Listing, call, quoted

# These would write to the user's data, print, or depend on an earlier fit.
_LEFT_OUT = {"copy", "copy_X", "verbose", "warm_start", "force_int_remainder_cols"}
_OWN_NAMES = {"keep", "log", "log1p", "logs", "steps", "terms", "model", "clone", "X_new", "y_new"}
_LISTS = ("steps", "transformers", "transformer_list")
_MOST_LISTED = 200


class Source:
    """Each method returns an expression, and adds its imports to the listing."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.runs_user_code = False

    def call(self, path: str, *arguments: str) -> str:
        """`path` is relative to scikit-learn, such as "pipeline.make_union"."""
        module, _, name = f"sklearn.{path}".rpartition(".")
        self.listing.imports.add(f"from {module} import {name}")
        return call(f"{name}(", arguments)

    def chain(self, *steps: str) -> str:
        return steps[0] if len(steps) == 1 else self.call("pipeline.make_pipeline", *steps)

    def numpy(self, name: str) -> str:
        self.listing.imports.add("import numpy as np")
        return f"np.{name}"

    def of(self, value: Any) -> str:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        kind = type(value)
        if kind is str:
            return quoted(value)
        if kind is float and not np.isfinite(value):
            return "-" * (value < 0) + self.numpy(str(abs(value)))
        if value is None or kind in (bool, int, float, range):
            return repr(value)
        if kind is slice:
            parts = (value.start, value.stop, value.step)[: 2 if value.step is None else 3]
            return call("slice(", map(self.of, parts))
        if kind is dict:
            return call("{", (f"{self.of(k)}: {self.of(v)}" for k, v in value.items()), "}")
        if kind is tuple:
            items = [*map(self.of, value)]
            return f"({items[0]},)" if len(items) == 1 else call("(", items)
        is_index = kind.__module__.startswith("pandas") and kind.__name__ == "Index"
        if (kind is list or is_index) and len(value) <= _MOST_LISTED:
            return call("[", map(self.of, value), "]")
        if kind is np.ndarray and value.dtype.kind in "biufUO" and 0 < value.size <= _MOST_LISTED:
            dtype = ", dtype=object" * (value.dtype == object)
            return f"{self.numpy('array')}({self.of(value.tolist())}{dtype})"
        return self._named(value) or self.instance(value) or self._borrowed(value)

    def instance(self, value: Any, changes: Mapping[str, Any] | None = None) -> str:
        """With the arguments that are not defaults. Empty for what is not scikit-learn's own."""
        path, kind = _public_path(type(value)), type(value)
        if not path or kind.__name__ == "FrozenEstimator":
            return ""
        defaults = {name: p.default for name, p in signature(kind).parameters.items()}
        held = {**vars(value), **getattr(value, "cvargs", {})}  # where RepeatedKFold has n_splits
        if not defaults.keys() <= held.keys():
            return ""
        given = {name: held[name] for name in defaults if name not in _LEFT_OUT}
        if "random_state" in given and not isinstance(given["random_state"], int | np.integer):
            given["random_state"] = 0 if _draws(given) else None
        given |= changes or {}
        # The list of a Pipeline's steps, or of a ColumnTransformer's, goes without its keyword.
        arguments = [
            f"{name}=" * (name not in _LISTS) + self.of(argument)
            for name, argument in given.items()
            if repr(argument) != repr(defaults[name])
        ]
        output = held.get("_sklearn_output_config", {}).get("transform")
        setting = f".set_output(transform={quoted(output)})" if output else ""
        return self.call(path, *arguments) + setting

    def _named(self, value: Any) -> str:
        """A function or a type that can be imported."""
        name = getattr(value, "__name__", "")
        if isinstance(value, type) and value.__module__ == "builtins":
            return name
        if name and vars(np).get(name) is value:
            return self.numpy(name)
        return self.call(path).removesuffix("()") if (path := _public_path(value)) else ""

    def _borrowed(self, value: Any) -> str:
        is_step = hasattr(value, "fit")
        title = getattr(value, "__name__", type(value).__name__)
        name = title.lower() if is_step else title if callable(value) else "setting"
        name += "_" * (name in _OWN_NAMES or name.startswith("make_") or name[:1].isupper())
        meaning = "your own step" if is_step else "as in your own estimator"
        name = self.listing.borrow(name, value, f"{meaning} ({title})")
        self.runs_user_code |= is_step or callable(value)
        if not is_step:
            return name
        if not isinstance(value, BaseEstimator):
            return self.call("base.clone", name, "safe=False")
        is_unseeded = value.get_params(deep=False).get("random_state", 0) is None
        return self.call("base.clone", name) + ".set_params(random_state=0)" * is_unseeded


def _public_path(value: Any) -> str:
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", "")
    public = module.partition("._")[0]
    if not public.startswith("sklearn.") or getattr(sys.modules[public], name, None) is not value:
        return ""
    return f"{public.removeprefix('sklearn.')}.{name}"


def _draws(given: Mapping[str, Any]) -> bool:
    """Whether an object with these arguments uses its random state."""
    if "fit_intercept" in given and "solver" in given:
        return given["solver"] in ("sag", "saga", "liblinear")
    return bool(given.get("shuffle", given.get("jitter", True)))
