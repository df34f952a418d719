"""Marking the fields of a model class that an experiment may sweep."""

from __future__ import annotations

from typing import Any

import attrs

from psl.errors import Error

_KEY = "psl"

RECORDS_ONLY = {"psl.affects": "outputs"}
"""Metadata for a field of psl's own whose constant counts as written with `affects="outputs"`."""


@attrs.frozen
class Managed:
    """What `managed` declared about a field."""

    low: float | None = None
    high: float | None = None
    dimension: str | None = None
    help: str | None = None


def managed(
    default: Any = attrs.NOTHING,
    *,
    low: float | None = None,
    high: float | None = None,
    dimension: str | None = None,
    help: str | None = None,
    **options: Any,
) -> Any:
    """An attrs field that may be swept.

    `low` and `high` bound, inclusively, the values that psl injects; the class itself does not
    check them. `dimension` is where a swept value goes unless the file names another. Other
    keywords go to `attrs.field`.
    """
    if low is not None and high is not None and low > high:
        raise Error(f"managed(low={low}, high={high}) allows no value. Swap the bounds.")
    metadata = {**options.pop("metadata", {}), _KEY: Managed(low, high, dimension, help)}
    return attrs.field(default=default, metadata=metadata, **options)


def records_only(field: attrs.Attribute[Any]) -> bool:
    return RECORDS_ONLY.items() <= field.metadata.items()


def declaration(field: attrs.Attribute[Any]) -> Managed | None:
    """What `managed` declared about an attrs field, or None for an ordinary one."""
    declared: Managed | None = field.metadata.get(_KEY)
    return declared
