"""A table's cells as text, which the terminal and HTML write alike."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from psl import formats
from psl.blocks import Interval, Percent, PValue, Table
from psl.tables import is_array

_MOST_LETTERS = 600
_NUMBER = re.compile(r"\W? ?$|[-+<>]?\.?\d[\d.,/]*(e[-+]?\d+)?\W?($| [±(]| to )|nan$|-?inf$")


class Column(NamedTuple):
    header: str
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        return all(map(_NUMBER.match, self.cells))


def columns_of(table: Table, most: int) -> list[Column]:
    """The columns of a table's first `most` rows."""
    rows = table.rows[:most]
    names = dict.fromkeys(name for row in rows for name in row)
    return [
        Column(
            formats.printable(str(name)),
            _written([row.get(name, "") for row in rows], is_key=place < table.keys),
        )
        for place, name in enumerate(names)
    ]


def _written(values: Sequence[Any], *, is_key: bool) -> list[str]:
    """Floats get four digits, or more where different ones would look alike."""
    values = [value.item() if getattr(value, "ndim", None) == 0 else value for value in values]
    floats = {value for value in values if isinstance(value, float) and math.isfinite(value)}
    digits = 6 if is_key else 4
    wanted = len(floats) if is_key else min(len({f"{v:.12g}" for v in floats}), 3)
    while digits < 17 and len({formats.number(value, digits) for value in floats}) < wanted:
        digits += 1
    means = [v.value for v in values if isinstance(v, Interval) and math.isfinite(v.value)]
    spread = max(means, default=0) - min(means, default=0)
    texts = (_cell(value, digits, spread) for value in values)
    return [formats.printable(formats.shortened(text, _MOST_LETTERS)) for text in texts]


def _cell(value: Any, digits: int, spread: float) -> str:
    match value:
        case None:
            return "-"
        case Interval():
            return _interval(value, spread) + (f" ({value.note})" if value.note else "")
        case Percent():
            return formats.percent(value.value)
        case PValue():
            return formats.p_text(value.value)
        case bool() | Integral():
            return formats.label(value)
        case Real():
            number = float(value) + 0.0
            was_typed = float(f"{number:.5g}") == number  # so 0.12345 keeps its last digit
            digits = max(digits, 5) if was_typed else digits
            return "-" if math.isnan(number) else formats.number(number, digits)
    if is_array(value):
        return f"{' × '.join(f'{length:,}' for length in value.shape)} {value.dtype.name}"
    return str(value)


def _interval(cell: Interval, spread: float) -> str:
    """Write value ± margin if the interval is symmetric, and otherwise its ends."""
    value, low, high = float(cell.value), float(cell.low), float(cell.high)
    if math.isnan(value):
        return "-"
    sign, margin = "+" * (cell.signed and value > 0), high / 2 - low / 2
    if cell.percent:
        mean, *ends = (formats.percent(v, margin) for v in (value, low, high))
    elif math.isnan(margin) or abs(low / 2 + high / 2 - value) <= margin / 1000 < math.inf:
        return sign + formats.with_margin(value, margin, spread, digits=4)
    else:
        mean, *ends = (formats.to_precision(v, margin / 10) for v in (value, low, high))
    return sign + mean + ("" if math.isnan(margin) else f" ({ends[0]} to {ends[1]})")
