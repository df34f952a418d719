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
    """Give a key by which to compare labels: 1 equals 1.0 but not True, and NaN equals NaN."""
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
    """Give a path relative to `folder`, so that it is the same wherever both are moved."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()
