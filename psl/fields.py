"""Marking the fields of a model class that an experiment may sweep."""

from __future__ import annotations

import warnings
from typing import Any

import attrs

from psl.errors import Error, InputWarning
from psl.validators import require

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
    """Declare a field of an attrs class that an experiment may sweep.

    A class that has managed fields lets only those be swept.

    Parameters
    ----------
    default : optional
        The value where the experiment gives none. Without it, the experiment must give one.
    low, high : float, optional
        The least and the greatest value that psl may inject. The class itself does not check them.
    dimension : str, optional
        The dimension of a value that is swept here, unless the file names another.
    help : str, optional
        What the field means, for the editor and reports.
    **options
        Further keywords for `attrs.field`.

    Returns
    -------
    attrs field

    Examples
    --------
    >>> import attrs, psl
    >>> @attrs.define
    ... class Shop:
    ...     margin: float = psl.managed(default=0.2, low=0, help="share added to the cost")
    >>> Shop()
    Shop(margin=0.2)
    """
    for name, bound in (("low", low), ("high", high)):
        if bound is not None and not hasattr(bound, "__float__"):
            raise Error(f"{name} is {bound!r}. Give a number.")
    require("dimension", dimension, str | None, "the id of a <dimension>")
    if not isinstance(help, str | None):
        warnings.warn(f"help is {help!r}. Give a text.", InputWarning, stacklevel=2)
        help = str(help)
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
