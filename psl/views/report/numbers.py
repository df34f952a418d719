"""Numbers and lists of names, as the report writes them."""

from __future__ import annotations

import math

from psl.views.terminal import text

NOTHING = "–"


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return text.number(value + 0.0, digits).replace("-", "−")


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return f"{value:z,.{decimals}f}".replace("-", "−")


def to_precision(value: float, unit: float) -> str:
    """With the digits down to that of `unit`, so that 1,000,001 and 1,000,002 stay apart."""
    if not (math.isfinite(value) and 0 < unit < math.inf):
        return number(value, 6)
    last = math.floor(math.log10(unit) + 1e-9)
    if -7 <= last <= 8 and abs(value) < 1e15:
        return fixed(value, max(0, -last))
    if abs(value) < 10.0**last / 2:
        return "0"
    digits = math.floor(math.log10(abs(value))) - last
    return f"{value:.{min(max(digits, 0), 16)}e}".replace("-", "−")


def with_margin(mean: float, margin: float, spread: float = 0.0) -> str:
    """A mean, to two digits of its margin. Without one, to four of the `spread` among its peers."""
    if math.isnan(mean):
        return "no value"
    if margin > abs(mean) * 1e-14:  # less is only the rounding of floats
        return f"{to_precision(mean, margin / 10)} ± {to_precision(margin, margin / 10)}"
    close = 0 < spread < abs(mean) / 100
    written = to_precision(mean, spread / 1000) if close else number(mean, 6)
    return written if math.isnan(margin) else f"{written} ± 0"


def percent(share: float | None) -> str:
    """Never 0% or 100% for a share that is not."""
    if share is None or math.isnan(share):
        return NOTHING
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 - 1e-12 else f"{share:.1%}".replace(".0%", "%")


def label(value: object) -> str:
    """A parameter's value, or a setting."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def shortened(words: str, most: int) -> str:
    """Cut in the middle, since names often differ only at one end."""
    if len(words) <= most:
        return words
    return f"{words[: most // 2]}…{words[len(words) - (most - 1) // 2 :]}"
