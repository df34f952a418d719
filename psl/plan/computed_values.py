"""Checking what is computed, by an expression or a bean, against the field that takes it."""

from __future__ import annotations

import enum
import reprlib
import typing
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psl.errors import Error
from psl.expressions import Kind, Value, kind_of, shown
from psl.signatures import (
    Field,
    alternatives,
    convert,
    is_scalar,
    number_types,
    sequence_type,
    type_name,
)

if TYPE_CHECKING:
    from psl.plan.nodes import Argument, Bean, Node

_NUMBERS = (int, float, Decimal, Fraction, complex)


def takes(field: Field, kind: Kind) -> bool:
    """Say whether a field could take a computed value of this kind."""
    members = number_types(field.type)
    if Any in members or any(typing.get_origin(member) is typing.Literal for member in members):
        return True
    if kind == "null":
        return type(None) in members or field.default is None
    names = {getattr(member, "__name__", "") for member in members} - {"NoneType"}
    if kind == "true or false":
        return "bool" in names
    numbers = {number.__name__ for number in _NUMBERS}
    if kind == "a number":
        return bool(names & numbers) or any(isinstance(m, enum.EnumType) for m in members)
    return bool(names - numbers - {"bool"})


def converted(value: Value, field: Field, folder: Path) -> Any:
    """Give an expression's value as its field takes it, within the field's bounds."""
    result: Any
    if type(value) is int and field.type is int:
        result = value
    elif type(value) is Fraction and field.type is float:
        result = _as_float(value)
    elif not takes(field, kind_of(value)):
        raise Error(_wrong_type(field, shown(value)))
    elif isinstance(value, str):
        keeps_text = Any in alternatives(field.type)
        result = value if keeps_text else convert(value, field.type, folder, _never_found)
    elif value is None or isinstance(value, bool):
        result = value
    else:
        result = _number(value, field, folder)
    field.check_bounds(result)
    return result


def _number(value: int | Fraction | float, field: Field, folder: Path) -> Any:
    members = [member for member in number_types(field.type) if member is not type(None)]
    if members == [Fraction] and not isinstance(value, float):
        return Fraction(value)
    if members == [Decimal] and isinstance(value, Fraction):
        return Decimal(value.numerator) / value.denominator
    whole = isinstance(value, Fraction) and value.denominator == 1
    if members == [int] and not whole and not isinstance(value, int):
        raise Error(
            f"{shown(value)} is not an int, and psl never truncates. Put round(…) around the "
            f"expression, or make {field.name} a float."
        )
    floats = Any in members or float in members
    as_int = isinstance(value, int) or (whole and not floats)
    text = str(int(value)) if as_int else repr(_as_float(value))
    return convert(text, field.type, folder, _never_found)


def _as_float(number: int | Fraction | float) -> float:
    try:
        return float(number)
    except OverflowError:
        raise Error(f"{shown(number)} is beyond what a float can hold. Scale it down.") from None


def _never_found(name: str) -> Any:
    raise Error(f"An expression cannot name the class or function {name}. Use <values> of them.")


def _wrong_type(field: Field, given: str) -> str:
    return (
        f"{field.name} takes {type_name(field.type)}, but this is {given}. "
        "Change the value or the annotation."
    )


def checked_supplier(
    supply: Callable[[Any], Any], argument: Argument, owner: Bean
) -> Callable[[Any], Any]:
    """Where a bean gives an argument's value, check that value at each build.

    Only bounds, and annotations of numbers, text, truth values and choices, are checked: any
    other object may stand in for the class that is annotated.
    """
    check = _check_for(argument.field.type, argument.field) if _has_bean(argument.node) else None
    if check is None:
        return supply

    def checked(build: Any) -> Any:
        value = supply(build)
        try:
            return check(value)
        except Error as problem:
            path = (*owner.path, argument.written)
            raise Error(problem.message, argument.place, path) from None

    return checked


def _has_bean(node: Node) -> bool:
    from psl.plan import nodes

    if isinstance(node, nodes.Swept | nodes.Collection):
        drawn = isinstance(node, nodes.Swept) and node.parameter.distribution
        return not drawn and any(map(_has_bean, node.children()))
    return isinstance(node, nodes.Bean)


def _check_for(kind: Any, field: Field) -> Callable[[Any], Any] | None:
    members = alternatives(kind)
    if is_scalar(kind):
        return lambda value: _within_bounds(_scalar(value, members, field), field)
    if all(typing.get_origin(m) is typing.Literal or isinstance(m, enum.EnumType) for m in members):
        allowed = [one for member in members for one in typing.get_args(member) or member]
        return lambda value: _one_of(value, allowed, field)
    try:
        sequence = sequence_type(kind, 1) if len(members) == 1 else None
    except Error:  # a tuple of a fixed length
        sequence = None
    if sequence and (check_item := _check_for(sequence[1][0], field)):
        return lambda value: _items(value, check_item)
    if field.managed.low is None and field.managed.high is None:
        return None
    return lambda value: _within_bounds(value, field)


def _scalar(value: Any, members: list[Any], field: Field) -> Any:
    if type(value) in members or (value is None and field.default is None):
        return value
    if isinstance(value, str):
        fits = str in members
    elif type(value).__name__ in ("bool", "bool_"):
        fits = bool in members or int in members or float in members
    elif getattr(value, "ndim", 0) or not hasattr(value, "__float__"):
        fits = False
    elif float in members or (int in members and hasattr(value, "__index__")):
        fits = True
    elif int in members:
        if value % 1 != 0:
            raise Error(
                f"{value} is not an int, and psl never truncates. Round it in the function, or "
                f"make {field.name} a float."
            )
        return int(value)
    else:
        fits = False
    if not fits:
        raise Error(_wrong_type(field, reprlib.repr(value)))
    return value


def _one_of(value: Any, allowed: list[Any], field: Field) -> Any:
    is_flag = isinstance(value, enum.Flag) and any(type(one) is type(value) for one in allowed)
    if not is_flag and value not in allowed and not (value is None and field.default is None):
        raise Error(_wrong_type(field, reprlib.repr(value)))
    return value


def _items(value: Any, check: Callable[[Any], Any]) -> Any:
    if type(value) in (list, tuple, set, frozenset):
        items = [check(item) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            return type(value)(items)
    elif getattr(value, "ndim", 0) and value.size and value.dtype.kind in "iuf":
        check(value.min())
        check(value.max())
    return value


def _within_bounds(value: Any, field: Field) -> Any:
    parts: Iterable[Any] = (value,)
    if type(value) in (list, tuple, set, frozenset, dict):
        for item in value.values() if type(value) is dict else value:
            _within_bounds(item, field)
    elif getattr(value, "ndim", 0):
        import numpy as np

        array = np.asarray(value)
        parts = (array.min(), array.max()) if array.size and array.dtype.kind in "iuf" else ()
    for part in parts:
        field.check_bounds(part)
    return value
