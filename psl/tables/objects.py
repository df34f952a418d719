"""Users' objects that hold named values."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import attrs


def fields_of(value: Any) -> Mapping[Any, Any] | None:
    """The entries of a mapping, or the fields of an attrs or dataclass object. Else None."""
    if isinstance(value, Mapping):
        return value
    if attrs.has(type(value)):
        return attrs.asdict(value, recurse=False)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def row_of(value: Any) -> Mapping[Any, Any] | None:
    """`fields_of`, where a named tuple counts as a row and not as a list."""
    fields = fields_of(value)
    return dict(value._asdict()) if fields is None and hasattr(value, "_asdict") else fields
