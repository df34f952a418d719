"""attrs validators for the options of public classes."""

from __future__ import annotations

import os
import reprlib
from numbers import Integral
from typing import Any

import attrs

from psl.errors import Error


def at_least(least: int) -> Any:
    """A validator for a whole number, or for None where the field's annotation allows that."""

    def check(_: object, field: attrs.Attribute[Any], value: Any) -> None:
        if value is None and "None" not in str(field.type):
            raise Error(f"{field.name} cannot be empty. Give a whole number, or leave it out.")
        if value is not None and (not isinstance(value, Integral) or int(value) < least):
            raise Error(f"{field.name} is {value!r}. Give a whole number, {least} or more.")

    return check


def instance_of(types: type | tuple[type, ...], wanted: str) -> Any:
    """A validator for one of these types, or None. `wanted` ends the sentence "Give …"."""

    def check(_: object, field: attrs.Attribute[Any], value: Any) -> None:
        if value is not None:
            require(field.name, value, types, wanted)

    return check


def require(name: str, value: Any, types: Any, wanted: str) -> None:
    """Refuse an argument that is not of these types. `wanted` ends the sentence "Give …"."""
    if not isinstance(value, types):
        raise Error(f"{name} is {reprlib.repr(value)}. Give {wanted}.")


def is_flag(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    """A validator for a truth value."""
    require_flag(field.name, value)


def require_flag(name: str, value: Any) -> None:
    """Refuse what Python could take for the wrong truth value, such as the text "false"."""
    if isinstance(value, str):
        is_plain = value.lower() in ("", "true", "yes", "on", "1")
    elif isinstance(value, float):
        is_plain = value in (0, 1)
    else:
        is_plain = isinstance(value, Integral | None) or type(value).__name__ == "bool"  # numpy's
    if not is_plain:
        raise Error(f"{name} is {reprlib.repr(value)}. Give True or False.")


def is_path(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    """A validator for a path. None or False means that there is none."""
    if value is not None and value is not False:
        require(field.name, value, (str, os.PathLike), "the path of a file")
