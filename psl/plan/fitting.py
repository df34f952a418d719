"""Does a value fit its field? For what the file gives, an expression computes or a bean returns."""

from __future__ import annotations

import enum
import glob
import math
import os
import re
import typing
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from psl import definitions as d
from psl.dialect import refuse_range_text
from psl.errors import Error, Faults, InputWarning, Place
from psl.expressions import Kind, Value, kind_of, shown
from psl.plan import nodes
from psl.plan.nodes import Node, Supplier
from psl.signatures import (
    Field,
    alternatives,
    convert,
    is_scalar,
    number_types,
    refuse_decimal_comma,
    sequence_type,
    type_name,
)

_STAYS_TEXT = '{!r} would stay text, as the field has no annotation. Write {}, or add type="str".'
_NO_KEY = "{} cannot be a key of a map or an item of a set. Use a <list>."

_NUMBERS = (int, float, Decimal, Fraction, complex)


def check_fit(node: Node, field: Field) -> None:
    """Refuse a value of a kind that its field cannot take."""
    if node is not nodes.BROKEN and (given := _misfit(node, field)):
        raise Error(_does_not_take(field, given))


def _misfit(node: Node, field: Field) -> str | None:
    """The words that end "but this is …". Beans, options and expressions are checked elsewhere."""
    members = [member for member in alternatives(field.type) if member is not type(None)]
    if not is_scalar(field.type):
        if not isinstance(node, nodes.Collection):
            return None
        given, other = ("map", Sequence | Set) if node.make is nodes.pairs else ("list", Mapping)
        classes = [typing.get_origin(member) or member for member in members]
        wrong = all(isinstance(cls, type) and issubclass(cls, other) for cls in classes)
        return f"a {given}" if wrong else None
    match node:
        case nodes.Fixed(value=None) if not takes(field, "null"):
            return "<null/>"
        case nodes.Fixed(value=float()) if members == [int]:
            return "a float"
        case nodes.Fixed(value=str()) if str not in members:
            return "text"
        case nodes.Collection():
            return "a collection (to sweep its items, write <values>)"
        case nodes.PerRun(tag=tag) if tag != "seed" and (tag != "folder" or str not in members):
            return f"<{tag}/>"
        case nodes.ProviderNode():
            return "<provider>"
        case nodes.SpaceNode():
            return "<space>"
    return None


def check_beans_fit(bean: nodes.Bean, faults: Faults) -> None:
    """Refuse beans that their fields cannot take, once the classes of all are known."""
    for argument in bean.arguments:
        field, path = argument.field, (*bean.path, argument.written)
        swept = isinstance(argument.node, nodes.Swept) and not argument.node.parameter.distribution
        for node in argument.node.children() if swept else (argument.node,):
            made = node.signature.product if isinstance(node, nodes.Bean) else None
            plain = made is None or hasattr(made, "__float__") or issubclass(made, str)
            if made and not plain and is_scalar(field.type):
                faults.add(_does_not_take(field, f"a {made.__name__}"), argument.place, path)
            for key in _keys(node):
                cls = key.signature.factory if isinstance(key, nodes.Bean) else None
                if isinstance(cls, type) and not issubclass(cls, Hashable):
                    what = f"A {cls.__name__}, which has no hash,"
                    faults.add(_NO_KEY.format(what), argument.place, path)


def _keys(node: Node) -> tuple[Node, ...]:
    if not isinstance(node, nodes.Collection) or node.make not in (set, frozenset, nodes.pairs):
        return ()
    return node.items[::2] if node.make is nodes.pairs else node.items


def _does_not_take(field: Field, given: str) -> str:
    return (
        f"{field.name} takes {type_name(field.type)}, but this is {given}. "
        "Change the value or the annotation."
    )


def check_key(node: Node) -> None:
    """Refuse an item of a set, or a key of a map, that has no hash."""
    changeable = isinstance(node, nodes.Collection) and node.make not in (tuple, frozenset)
    if changeable or (isinstance(node, nodes.Fixed) and not isinstance(node.value, Hashable)):
        raise Error(_NO_KEY.format("A collection"))


def check_untyped(text: d.Text, default: Any) -> None:
    """Check text that would stay text, where an untyped field's default shows another intent."""
    word = text.text.strip()
    if type(default) in (int, float):
        refuse_decimal_comma(word)
        try:
            refuse_range_text(word)
        except Error as problem:  # the model may read such text itself
            _warn(f'{problem.message} If the model is to get the text, add type="str".', text.place)
    elif type(default) is bool and word.lower() in ("yes", "no", "on", "off"):
        raise Error(_STAYS_TEXT.format(word, "true or false"))
    elif default is None and word in ("None", "null"):
        raise Error(_STAYS_TEXT.format(word, "<null/>"))


def warn_of_wildcard(text: d.Text, path: Path) -> None:
    """Warn of a path that is a pattern, since the model gets the pattern itself."""
    written = text.text.strip()
    if not re.search(r"[*?]", written.removeprefix("\\\\?\\")) or os.path.lexists(path):
        return
    pattern, folder = os.path.expanduser(written.replace("\\", "/")), text.place.file.parent  # noqa: PTH111
    found = glob.iglob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (it may be absolute)
    names = sorted(Path(name).as_posix() for name in islice(found, 7))
    listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
    remedy = f'To sweep the files, list them: values="{listed}".' if names else "No file matches."
    message = f"The model gets the pattern {written!r} itself, and must expand it. {remedy}"
    _warn(f'{message} If the pattern is meant, type="str" passes it as it is written.', text.place)


def _warn(message: str, place: Place, path: Sequence[str] = ()) -> None:
    warnings.warn(str(Error(message, place, path)), InputWarning, stacklevel=1)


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
        raise Error(_does_not_take(field, shown(value)))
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


def checked_supplier(supply: Supplier, argument: nodes.Argument, owner: nodes.Bean) -> Supplier:
    """Where a bean gives an argument's value, check that value at each build.

    A value beyond the field's bounds is refused. One that does not suit an annotation of numbers,
    text, truth values or choices gets a warning: an annotation is only a hint to Python.
    """
    field, path = argument.field, (*owner.path, argument.written)
    has_bounds = field.managed.low is not None or field.managed.high is not None
    if not _has_bean(argument.node):
        return supply
    warned: set[str] = set()

    def warn(value: Any) -> None:
        if (kind := type(value).__name__) not in warned:
            given = f"the bean gave {'None' if value is None else f'a value of type {kind}'}"
            message = f"{field.name} takes {type_name(field.type)}, but {given}."
            _warn(f"{message} It was passed on as it is.", argument.place, path)
            warned.add(kind)

    fit = _fitter(field.type, field.default is None, warn)

    def checked(build: Any) -> Any:
        value = fit(supply(build)) if fit else supply(build)
        try:
            for number in _extremes(value) if has_bounds else ():
                field.check_bounds(number)
        except Error as problem:
            raise Error(problem.message, argument.place, path) from None
        return value

    return checked if fit or has_bounds else supply


def _has_bean(node: Node) -> bool:
    if isinstance(node, nodes.Swept | nodes.Collection):
        drawn = isinstance(node, nodes.Swept) and node.parameter.distribution
        return not drawn and any(map(_has_bean, node.children()))
    return isinstance(node, nodes.Bean)


def _fitter(
    kind: Any, takes_none: bool, warn: Callable[[Any], None]
) -> Callable[[Any], Any] | None:
    """A function that makes 3.0 an int where one is wanted, and warns of what does not fit."""
    members = alternatives(kind)

    def scalar(value: Any) -> Any:
        if type(value) in members or (value is None and takes_none):
            return value
        plain: Any = value.item() if getattr(value, "ndim", None) == 0 else value
        if not isinstance(plain, Real | Decimal):
            fits = isinstance(plain, str) and str in members
        elif int in members and float not in members and not isinstance(plain, Integral):
            if math.isfinite(value) and value % 1 == 0:
                return int(value)
            fits = False
        else:
            fits = int in members or float in members or type(plain) in members
        if not fits:
            warn(value)
        return value

    def choice(value: Any) -> Any:
        allowed = [one for member in members for one in typing.get_args(member) or member]
        is_member = type(value) in members or (value is None and takes_none)
        is_array = getattr(value, "ndim", 0) > 0  # which cannot be compared
        if not is_member and (is_array or value not in allowed):
            warn(value)
        return value

    def items(value: Any) -> Any:
        if fit_item and type(value) in (list, tuple, set, frozenset):
            fitted = list(map(fit_item, value))
            if any(new is not old for new, old in zip(fitted, value, strict=True)):
                return type(value)(fitted)
        return value

    if is_scalar(kind):
        return scalar
    if all(typing.get_origin(m) is typing.Literal or isinstance(m, enum.EnumType) for m in members):
        return choice
    try:
        sequence = sequence_type(kind, 1) if len(members) == 1 else None
    except Error:  # a tuple of a fixed length
        return None
    fit_item = _fitter(sequence[1][0], takes_none, warn) if sequence else None
    return items if fit_item else None


def _extremes(value: Any) -> Iterator[Any]:
    """The numbers in a value that could break a bound. Of an array, the least and the greatest."""
    if type(value) in (list, tuple, set, frozenset, dict):
        for item in value.values() if type(value) is dict else value:
            yield from _extremes(item)
    elif isinstance(value, Real | Decimal):
        yield value
    elif hasattr(value, "ndim"):
        import numpy as np

        if (array := np.asarray(value)).size and array.dtype.kind in "iuf":
            yield from (array.min(), array.max())
