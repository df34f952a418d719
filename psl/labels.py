"""Values as the cells of a table hold them."""

from __future__ import annotations

import datetime
import enum
import os
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

Cell = bool | int | float | str
NAMED_TYPES = (enum.Enum, Decimal, Fraction, datetime.date, datetime.time)
"""What `as_cell` can write without losing the value."""


def label_key(cell: Cell) -> object:
    """Equal for equal labels: 1 is 1.0 but not true, and NaN is NaN."""
    return (isinstance(cell, bool), cell if cell == cell else None)


def as_cell(value: Any, folder: Path) -> Cell:
    """Give a value as a number, a truth value or text. Paths are relative to `folder`."""
    if type(value) in (float, int, str, bool):
        return value  # type: ignore[no-any-return]
    match value:
        case None:
            return "null"
        case enum.Enum():
            return value.name
        case Path():
            return portable_path(value, folder)
        case Decimal() | Fraction():
            return float(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
        return as_cell(value.item(), folder)
    return getattr(value, "__name__", None) or str(value)


def portable_path(path: Path, folder: Path) -> str:
    """The same text wherever the experiment is moved to, if the path moves with it."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
