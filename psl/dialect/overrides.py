"""Values from `--set` and `properties=` that set a property which has no placeholder."""

from __future__ import annotations

import datetime
import enum
import os
import reprlib
from collections.abc import Mapping
from functools import partial
from numbers import Number

from psl import definitions as d
from psl.dialect.given_lists import items_of
from psl.dialect.placeholders import Placeholders
from psl.errors import Error, Place

_SIMPLE = (str, Number, os.PathLike, datetime.date, datetime.time)


def given_value(value: object, placeholders: Placeholders, place: Place) -> d.Definition:
    """Give the definition that a Python value stands for. Only text can hold an expression."""
    if isinstance(value, str):
        return placeholders.lists.text(placeholders.fill_masked(value), place=place)
    return _definition(value, placeholders, place)


def _definition(value: object, placeholders: Placeholders, place: Place) -> d.Definition:
    inner = partial(_definition, placeholders=placeholders, place=place)
    if value is None:
        return d.Null(place=place)
    if isinstance(value, enum.Enum):
        return d.Text(text=value.name, place=place)
    if isinstance(value, Mapping):
        entries = [(inner(k), inner(v)) for k, v in value.items()]
        return d.Entries(entries=tuple(entries), place=place)
    if (items := items_of(value)) is not None:
        return d.Items(kind="list", items=tuple(map(inner, items)), place=place)
    if not isinstance(value, _SIMPLE) and getattr(value, "ndim", None) != 0:
        return d.Broken(place=place, label=reprlib.repr(value))
    return d.Text(text=placeholders.fill_item(str(value)), place=place)


def refuse_objects(given: d.Definition) -> None:
    """Refuse a given value that holds an object, which no file or hash could stand for."""
    if isinstance(given, d.Broken):
        raise Error(
            f"properties= cannot give the object {given.label}. Give a number, text, a list or a "
            "dict, or put a stub in place of a bean with container.override."
        )
    if isinstance(given, d.Items):
        for item in given.items:
            refuse_objects(item)
    elif isinstance(given, d.Entries):
        for key, value in given.entries:
            refuse_objects(key)
            refuse_objects(value)
