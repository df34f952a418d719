"""`<random>`: the distributions, each as its quantile function."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import attrs

from psl import definitions as d
from psl.errors import Error, suggest
from psl.signatures import exact_number

_ARGUMENTS = {
    "uniform": ("low", "high"),
    "integer": ("low", "high"),
    "loguniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "triangular": ("low", "high", "mode"),
}


@attrs.frozen
class Distribution:
    """One of psl's distributions, or with the kind `bean`, a bean that has `ppf`."""

    kind: str
    low: Any = None
    high: Any = None
    mode: Any = None
    mean: Any = None
    sd: Any = None
    bean: Any = attrs.field(default=None, repr=False)

    def quantile(self, share: float) -> Any:
        low, high = self.low, self.high
        match self.kind:
            case "integer":
                return min(high, low + int(Fraction(share) * (high - low + 1)))
            case "normal":
                from statistics import NormalDist

                return NormalDist(self.mean, self.sd).inv_cdf(share)
            case "loguniform":
                value = low * (high / low) ** share
            case "triangular" if share * (high - low) < self.mode - low:
                value = low + math.sqrt(share * (high - low) * (self.mode - low))
            case "triangular":
                value = high - math.sqrt((1 - share) * (high - low) * (high - self.mode))
            case _:
                value = low + share * (high - low)
        return min(max(value, low), high)

    def __str__(self) -> str:
        if self.kind == "bean":
            return f"ppf of {self.bean.name}"
        given = ("low", "mode", "high", "mean", "sd")
        shown = [repr(value) for name in given if (value := getattr(self, name)) is not None]
        return f"{self.kind}({', '.join(shown)})"


def distribution_of(written: d.Random) -> Distribution:
    """Check the arguments of a `<random>`, and give its distribution."""
    kind = written.distribution or "uniform"
    if kind not in _ARGUMENTS:
        raise Error(f"There is no distribution {kind!r}. {suggest(kind, _ARGUMENTS, 'choices')}")
    takes, given = set(_ARGUMENTS[kind]), set(written.arguments)
    if not takes - {"mode"} <= given <= takes:
        raise Error(f"A {kind} takes {' and '.join(_ARGUMENTS[kind])}. Give those and no others.")
    exact = {name: exact_number(text) for name, text in written.arguments.items()}
    # So that the product or the ratio of two of them is a float too.
    if any(number and not 1e-150 <= abs(number) <= 1e150 for number in exact.values()):
        raise Error("This is beyond what psl can draw in floats. Keep within 1e-150 and 1e150.")
    if kind == "normal":
        if exact["sd"] <= 0:
            raise Error("sd must be above 0. For a constant, write value= instead.")
    elif exact["low"] >= exact["high"]:
        raise Error("low must be below high. Swap them, or for a constant write value= instead.")
    if kind == "loguniform" and exact["low"] <= 0:
        raise Error("A loguniform needs low above 0. Raise it.")
    if kind == "triangular":
        mode = exact.setdefault("mode", (exact["low"] + exact["high"]) / 2)
        if not exact["low"] <= mode <= exact["high"]:
            raise Error("mode must lie between low and high. Move it.")
    if kind == "integer" and any(number.denominator != 1 for number in exact.values()):
        raise Error("An integer distribution needs whole low and high. Round them, or use uniform.")
    as_number = int if kind == "integer" else float
    return Distribution(kind, **{name: as_number(number) for name, number in exact.items()})
