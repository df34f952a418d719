"""Numbers as sentences and tables write them."""

from __future__ import annotations

import math

_LEVEL = 0.05


def number(value: float, digits: int = 4) -> str:
    """Write a number with this many significant digits, or with all those before the point."""
    if math.isfinite(value) and 10**digits <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def to_precision(value: float, unit: float) -> str:
    """Write the digits down to that of `unit`, so that 1,000,001 and 1,000,002 stay apart."""
    if not (math.isfinite(value) and 0 < unit < math.inf):
        return number(value + 0.0, 6)
    last = math.floor(math.log10(unit) + 1e-9)
    if -7 <= last <= 8 and abs(value) < 1e15:
        return f"{value:z,.{max(0, -last)}f}"
    if abs(value) < 10.0**last / 2:
        return "0"
    digits = math.floor(math.log10(abs(value))) - last
    return f"{value:.{min(max(digits, 0), 16)}e}"


def with_margin(mean: float, margin: float, spread: float = 0.0, digits: int = 6) -> str:
    """Write mean ± margin, with two digits of the margin and the mean to the same place.

    If the margin is NaN or 0, the mean has `digits` digits, or more if it takes more to show the
    `spread` among the means that it is compared with.
    """
    if math.isnan(mean):
        return "no value"
    if margin > abs(mean) * 1e-14:  # anything less is only the rounding of floats
        return f"{to_precision(mean, margin / 10)} ± {to_precision(margin, margin / 10)}"
    close = 0 < spread < abs(mean) / 100
    written = to_precision(mean, spread / 1000) if close else number(mean + 0.0, digits)
    return written if math.isnan(margin) else f"{written} ± 0"


def p_text(p: float, *, decimals: int | None = None) -> str:
    """Two digits, or so many `decimals`. More are given where rounding would land on 5%."""
    if math.isnan(p):
        return "-"
    if p < (least := 1e-99 if decimals is None else 10.0**-decimals):
        return f"<{least:g}"
    first, kind = (2, "g") if decimals is None else (decimals, "f")
    texts = [f"{p:.{digits}{kind}}" for digits in range(first, 18)]
    return next((text for text in texts if float(text) != _LEVEL or p == _LEVEL), texts[0])


def percent(proportion: float) -> str:
    """Whole percent, with a decimal near either end. An estimate is never written as 0 or 100."""
    if not 0.001 <= proportion <= 0.999:
        return "<0.1%" if proportion < 0.5 else ">99.9%"
    return f"{proportion:.0%}" if 0.0995 <= proportion <= 0.99 else f"{proportion:.1%}"


def label(value: object) -> str:
    """Write a parameter's value, or a setting."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def shortened(words: str, most: int) -> str:
    """Cut a text to `most` letters. It is cut in the middle, since names often differ at an end."""
    if len(words) <= most:
        return words
    return f"{words[: most // 2]}…{words[len(words) - (most - 1) // 2 :]}"
