"""Numbers as sentences and tables write them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

_LEVEL = 0.05
_MOST_LETTERS = 400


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


def percent(proportion: float, unit: float = math.inf) -> str:
    """Whole percent, with a decimal near either end. Only exactly 0 and 1 are 0% and 100%.

    A `unit` under 1% gives the digits down to its own.
    """
    size = abs(proportion)
    if math.isnan(size):
        return "-"
    if size == 0 or math.isclose(size, 1, rel_tol=1e-12) or size > 1.005:
        return f"{proportion:z,.0%}"
    if 0 < unit < 0.001:
        return f"{to_precision(100 * proportion, 100 * unit)}%"
    if 0 < proportion < 0.001 or 0.999 < proportion < 1:
        return "<0.1%" if proportion < 0.5 else ">99.9%"
    whole = 0.0995 <= size <= 0.99 and not 0 < unit < 0.01
    return f"{proportion:.0%}" if whole else f"{proportion:z.1%}"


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


def printable(text: str) -> str:
    """Replace what could send commands to a terminal, or cannot be written as UTF-8 or XML."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "?", text)


def named_values(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A line for each JSON value. Those of an inner mapping get its name in front of theirs."""
    for name, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from named_values(value, f"{prefix}{name} > ")
        elif isinstance(value, float):
            yield f"{prefix}{name}", f"{value:.6g}"
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            cut = f"… ({len(text):,} characters in all)" if len(text) > _MOST_LETTERS else ""
            yield f"{prefix}{name}", text[:_MOST_LETTERS] + cut
