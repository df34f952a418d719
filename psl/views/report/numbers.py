"""Numbers and lists of names, as the report writes them."""

from __future__ import annotations

import math

from psl.effects import Estimate
from psl.formats import label as label
from psl.formats import shortened as shortened
from psl.views.terminal import text

NOTHING = "–"


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return _typeset(text.number(value + 0.0, digits))


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return _typeset(f"{value:z,.{decimals}f}")


def to_precision(value: float, unit: float) -> str:
    """Write the digits down to that of `unit`."""
    return NOTHING if math.isnan(value) else _typeset(text.to_precision(value, unit))


def with_margin(mean: float, margin: float, spread: float = 0.0) -> str:
    """Write mean ± margin as the terminal does."""
    return _typeset(text.with_margin(mean, margin, spread))


def with_interval(estimate: Estimate, spread: float = 0.0) -> str:
    """Write a mean with its interval as the terminal does."""
    return _typeset(text.with_interval(estimate, spread))


def signed(difference: float, margin: float) -> str:
    """Write a difference with its sign and its margin as the terminal does."""
    return _typeset(text.signed(difference, margin))


def _typeset(written: str) -> str:
    return written.replace("-", "−")


def percent(share: float | None) -> str:
    """Write a share as a percentage. Only exactly 0 and 1 are written as 0% and 100%."""
    if share is None or math.isnan(share):
        return NOTHING
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 - 1e-12 else f"{share:.1%}".replace(".0%", "%")
