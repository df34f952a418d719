"""attrs validators for the options of public classes."""

from __future__ import annotations

from typing import Any

import attrs

from psl.errors import Error


def at_least(least: int) -> Any:
    """A validator for a whole number, or for None where the field's annotation allows that."""

    def check(_: object, field: attrs.Attribute[Any], value: Any) -> None:
        if value is None and "None" not in str(field.type):
            raise Error(f"{field.name} cannot be empty. Give a whole number, or leave it out.")
        if value is not None and (not hasattr(value, "__index__") or value < least):
            raise Error(f"{field.name} is {value!r}. Give a whole number, {least} or more.")

    return check
