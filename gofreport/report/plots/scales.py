"""The range of an axis, and where its ticks go."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gofreport.checks.charts.spec import Chart, Layer
from gofreport.runtime.arrays import Array

PADDING = 0.04
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`. It holds every mark, so nothing needs clipping."""

    low: float
    high: float
    log: bool = False
    whole: bool = False  # every mark is at a whole number

    def inside(self, values: Sequence[float] | Array) -> Array:
        """Zero has no place on a log scale, and is drawn at the edge."""
        return np.clip(np.asarray(values, dtype=float), self.low, self.high)

    def share(self, value: float) -> float:
        low, high, here = (self._even(v) for v in (self.low, self.high, max(value, self.low)))
        return (here - low) / (high - low)

    def at(self, share: float) -> float:
        place = self._even(self.low) * (1 - share) + self._even(self.high) * share
        return 10.0 ** min(max(place, -307), 307) if self.log else place

    def ticks(self, most: int) -> tuple[list[float], list[str]]:
        if self.log and len(places := self._log_places(most)) >= 3:
            return places, [_log_label(place) for place in places]
        for step in self._steps(most):
            multiples = range(math.floor(self.low / step), math.ceil(self.high / step) + 1)
            places = [k * step for k in multiples if self.low <= k * step <= self.high]
            if len(places) >= 2:
                break
        return places, _even_labels(places, step)

    def shares(self, values: Sequence[float] | Array) -> Array:
        """`share` of many values at once. NaN stays NaN."""
        places = np.log10(self.inside(values)) if self.log else self.inside(values)
        low, high = self._even(self.low), self._even(self.high)
        return (places - low) / (high - low)

    def _steps(self, most: int) -> list[float]:
        """The finest round step that gives at most `most` gaps, then some finer still."""
        finest = (self.high - self.low) / most
        power = math.floor(math.log10(finest))
        steps = [m * 10.0**p for p in range(power - 1, power + 2) for m in (1, 2, 5)]
        steps = steps[: bisect_left(steps, finest) + 1][::-1]
        if self.whole and math.floor(self.high) > math.ceil(self.low):
            return [max(step, 1.0) for step in steps]
        return steps

    def _even(self, value: float) -> float:
        return math.log10(value) if self.log else value

    def _log_places(self, most: int) -> list[float]:
        first, last = math.floor(math.log10(self.low)), math.floor(math.log10(self.high))
        for multiples in ((1, 2, 5), (1, 3), (1,)):
            places = [m * 10.0**power for power in range(first, last + 1) for m in multiples]
            places = [place for place in places if self.low <= place <= self.high]
            if len(places) <= most:
                return places
        return places[:: -math.ceil(len(places) / most)][::-1]


def scale_of(chart: Chart, axis: Literal["x", "y"]) -> Scale:
    categories = chart.x_categories if axis == "x" else chart.y_categories
    if categories:
        return Scale(-0.55, len(categories) - 0.45)
    values = np.array([value for layer in chart.layers for value in _extent(layer, axis)], float)
    log = (chart.x_scale if axis == "x" else chart.y_scale) == "log" and bool((values > 0).any())
    values = values[values > 0] if log else values
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    if high - low <= max(1e-12 * abs(high), 1e-280):
        spread = abs(high) / 2 if abs(high) > 1e-270 else 1.0
        low, high = (low / 2, high * 2) if log else (low - spread, high + spread)
    tight = Scale(low, high, log)
    centres = [value for layer in chart.layers for value in getattr(layer, axis)]
    whole = bool(centres) and all(value == round(value) for value in centres)
    stands_on_zero = axis == "y" and low == 0 and any(a.kind == "bars" for a in chart.layers)
    return Scale(low if stands_on_zero else tight.at(-PADDING), tight.at(1 + PADDING), log, whole)


def bar_width(layer: Layer) -> float:
    gaps = np.diff(np.unique(layer.x))
    return float(gaps.min()) if len(gaps) else 1.0


def _extent(layer: Layer, axis: str) -> tuple[float, ...]:
    ends = layer.low + layer.high
    centres = layer.x if axis == "x" else layer.y
    if not centres and not ends:
        return ()
    if layer.kind == "cells":
        return (min(centres) - 0.5, max(centres) + 0.5)
    if layer.kind == "bars" and axis == "x":
        return (min(centres) - bar_width(layer) / 2, max(centres) + bar_width(layer) / 2)
    if layer.kind == "bars":
        return centres + (layer.low or (0.0,))
    return centres + ends if (layer.kind == "intervals") == (axis == "x") else centres


def _even_labels(places: list[float], step: float) -> list[str]:
    largest = max((abs(place) for place in places), default=0.0)
    decimals = -math.floor(math.log10(step) + 1e-9)
    if 1e-4 <= largest < 1e7:
        style = f"{',' if largest >= 1e4 else ''}.{max(decimals, 0)}f"
    else:
        style = f".{max(decimals + math.floor(math.log10(largest or step)), 0)}e"
    labels = ["0" if abs(place) < step / 1e6 else format(place, style) for place in places]
    return [
        label.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")
        for label in labels
    ]


def _log_label(place: float) -> str:
    if 0.9e-3 <= place < 1e6:
        return f"{place:,.0f}" if place >= 1e4 else f"{place:g}"
    multiple, power = f"{place:.0e}".split("e")
    return (
        ("" if multiple == "1" else f"{multiple}×")
        + "10"
        + str(int(power)).translate(_SUPERSCRIPTS)
    )
