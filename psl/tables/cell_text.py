"""Cells as text: for CSV, for JSON, and for columns of mixed types."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

from psl.tables.columns import as_list, is_array

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The texts that pandas.read_csv takes for an empty cell. Those with a minus get an apostrophe.
_READ_AS_GAPS = frozenset(
    (
        *("", "null", "NULL", "None", "NA", "N/A", "n/a", "<NA>", "NaN", "nan"),
        *("#NA", "#N/A", "#N/A N/A", "1.#IND", "1.#QNAN"),
    )
)


def csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    kind = type(value)
    if kind is float or kind is int or value is None:
        return value
    text = _as_text(value)
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def csv_label(value: Any) -> Any:
    """A parameter's cell. An option that would be read as "not in use" goes in parentheses."""
    return f"({value})" if type(value) is str and value in _READ_AS_GAPS else csv_cell(value)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(as_list(value) if is_array(value) else value, ensure_ascii=False)


def as_unicode(cells: Iterable[Any]) -> list[str | None]:
    """Cells as valid text. Arrow refuses the surrogates that stand for odd bytes in a file name."""
    return [
        None if cell is None else _as_text(cell).encode(errors="backslashreplace").decode()
        for cell in cells
    ]


def strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become the texts that `float()` reads back."""
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    return [strict_json(item) for item in value] if isinstance(value, list) else value
