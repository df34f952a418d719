"""Matching traits to an agent's fields, and converting their values to the fields' types."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from psl.errors import Error
from psl.injection import Provider, field_of, is_swept
from psl.plan import unknown_field
from psl.signatures import Field, Signature, alternatives, convert, type_name


def keywords(agent: Callable[..., Any], columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Each trait's values under the name of its field."""
    found: dict[str, list[Any]] = {}
    for trait, values in columns.items():
        field = _field(agent, trait)
        if field.name in found:
            raise Error(f"Two traits go to the field {field.name!r}. Rename or remove {trait!r}.")
        if isinstance(agent, Provider) and is_swept(agent, field.name):
            raise Error(
                f"The agent's {field.name} is swept, but the trait {trait!r} would replace every "
                "one of its values. Sweep the trait's mean, or remove the trait."
            )
        found[field.name] = _fitted(trait, values, field)
    return found


def _field(agent: Callable[..., Any], trait: str) -> Field:
    """The field for a trait. `Trust in management` goes to `trust_in_management`."""
    name = trait if trait.isidentifier() else "_".join(re.findall(r"\w+", trait.lower()))
    problems = []
    for spelling in (name, name.lower()):
        try:
            if isinstance(agent, Provider):
                return field_of(agent, spelling)
            return _own(agent, spelling)
        except Error as problem:
            problems.append(problem.message)
    raise Error(
        f"The trait {trait!r} has nowhere to go: {problems[-1]} Add the field, or choose and "
        "rename the traits with variables."
    )


def _own(agent: Callable[..., Any], name: str) -> Field:
    signature = Signature(agent)
    found = signature.find(name, as_attribute=False)
    if found is None:
        raise unknown_field(name, signature, as_attribute=False)
    return signature.field(found[0])


def _fitted(trait: str, values: list[Any], field: Field) -> list[Any]:
    """A trait's values in the field's type. Refuses values beyond its bounds, and never rounds."""
    low, high = field.managed.low, field.managed.high
    for extreme in (min(values), max(values)) if values else ():
        if (low is not None and extreme < low) or (high is not None and extreme > high):
            bound = f"at least {low}" if low is not None and extreme < low else f"at most {high}"
            raise Error(
                f"The trait {trait!r} drew {extreme:.4g}, but {field.name} must be {bound}. Give "
                "it a marginal that keeps within the bounds, such as Bounded(low, high)."
            )
    kinds = [kind for kind in alternatives(field.type) if kind is not type(None)]
    if kinds == [float]:
        return list(map(float, values))
    if Any in kinds or float in kinds:
        return values
    converted = {}
    for value in dict.fromkeys(values):
        text = repr(int(value) if value == int(value) else value)
        try:
            converted[value] = convert(text, field.type, Path(), _no_import)
        except Error:
            raise Error(
                f"{field.name} takes {type_name(field.type)}, but the trait {trait!r} drew {text}, "
                "and psl never rounds. Give it a Binary or Ordinal marginal with the field's "
                "values, or make the field a float."
            ) from None
    return [converted[value] for value in values]


def _no_import(name: str) -> Any:
    raise Error(f"{name} names no class.")
