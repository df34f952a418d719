"""Converting text by the type of the field that receives it. Nothing is truncated or evaluated."""

from __future__ import annotations

import collections
import collections.abc as abc
import datetime
import enum
import math
import os
import re
import types
import typing
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any

from psl.errors import Error, suggest

_INTEGER = re.compile(r"[+-]?[0-9]{1,4000}")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9]+(?:[eE][+-]?[0-9]+)?")
_BOOLEANS = dict.fromkeys(("true", "on", "yes", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "off", "no", "0"), False)
_TYPE_NAMES: dict[str, Any] = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte", "biginteger"), int),
    **dict.fromkeys(("float", "double"), float),
    **dict.fromkeys(("bool", "boolean"), bool),
    **dict.fromkeys(("str", "string", "char", "character"), str),
    **dict.fromkeys(("decimal", "bigdecimal"), Decimal),
    **{"path": Path, "date": datetime.date, "datetime": datetime.datetime},
    **{"fraction": Fraction, "complex": complex, "object": Any},
}
_SEQUENCES: dict[Any, Any] = {
    **dict.fromkeys((list, abc.Sequence, abc.MutableSequence), list),
    **dict.fromkeys((set, abc.Set, abc.MutableSet), set),
    **{tuple: tuple, frozenset: frozenset, collections.deque: collections.deque},
    **dict.fromkeys((abc.Iterable, abc.Collection), None),
}
_MAPPINGS = (dict, abc.Mapping, abc.MutableMapping, collections.OrderedDict)

Finder = Callable[[str], Any]


def named_type(name: str, find: Finder) -> Any:
    """The type that a `type=` attribute names."""
    short = re.sub(r"^java\.(lang|math)\.", "", name).lower()
    if short in _TYPE_NAMES:
        return _TYPE_NAMES[short]
    if "." not in name:
        raise Error(f"There is no type {name!r}. {suggest(name, _TYPE_NAMES, 'types')}")
    return find(name)


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, or the one type, with aliases and wrappers taken off."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        return [one for member in typing.get_args(annotation) for one in alternatives(member)]
    if origin in (typing.Annotated, typing.Final, typing.ClassVar):
        return alternatives(typing.get_args(annotation)[0])
    if isinstance(annotation, typing.NewType):
        return alternatives(annotation.__supertype__)
    if type(annotation).__name__ == "TypeAliasType":
        return alternatives(annotation.__value__)
    if type(annotation).__name__ == "InitVar":
        return alternatives(annotation.type)
    if annotation is object or isinstance(annotation, typing.TypeVar | typing.ForwardRef | str):
        return [Any]
    return [annotation]


def type_name(annotation: Any) -> str:
    if isinstance(annotation, type):
        return annotation.__name__
    return re.sub(r"\b(\w+\.)+", "", str(annotation))


def is_scalar(annotation: Any) -> bool:
    """Whether only a number, a truth value or text fits."""
    return all(one in (int, float, bool, str, type(None)) for one in alternatives(annotation))


def _array(items: list[Any]) -> Any:
    import numpy

    return numpy.array(items)


def sequence_type(annotation: Any, length: int | None) -> tuple[Any, list[Any]] | None:
    """For a sequence annotation: what makes it from a list, and the type of each item."""
    for one in alternatives(annotation):
        origin, arguments = typing.get_origin(one) or one, typing.get_args(one)
        if getattr(origin, "__name__", "") == "ndarray":
            scalar = typing.get_args(arguments[1]) if len(arguments) == 2 else ()
            floats = scalar and "float" in getattr(scalar[0], "__name__", "")
            return _array, [float | list[float] | list[Any] if floats else Any] * (length or 0)
        if origin is tuple and arguments and arguments[-1] is not ...:
            if length not in (None, len(arguments)):
                raise Error(f"{type_name(one)} takes {len(arguments)} items, not {length}.")
            return tuple, list(arguments)
        if isinstance(origin, type) and origin in _SEQUENCES:
            return _SEQUENCES[origin], [arguments[0] if arguments else Any] * (length or 0)
    return None


def mapping_types(annotation: Any) -> tuple[Any, Any] | None:
    """For a mapping annotation: the types of its keys and of its values."""
    for one in alternatives(annotation):
        if (typing.get_origin(one) or one) in _MAPPINGS:
            key, value = typing.get_args(one) or (Any, Any)
            return key, value
    return None


def exact_number(text: str) -> Fraction:
    word = text.strip().replace("−", "-")
    if not _DECIMAL.fullmatch(word) or len(word) > 4000:
        refuse_decimal_comma(text)
        raise Error(f"{text!r} is not a number. Write it like 12, 0.5 or 1e-3.")
    return Fraction(Decimal(word))


def refuse_decimal_comma(text: str) -> None:
    if _DECIMAL_COMMA.fullmatch(text.strip()):
        pointed = text.strip().replace(".", "").replace(",", ".")
        raise Error(
            f'{text!r} has a decimal comma. Write {pointed}, or values="{text}" to sweep both.'
        )


def infer(text: str) -> Any:
    """With no type to go by: an int, a float or true/false if it reads as one, else the text."""
    word = text.strip().replace("−", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _DECIMAL.fullmatch(word):
        return _float(word)
    return {"true": True, "false": False}.get(word.lower(), text)


def convert(text: str, annotation: Any, folder: Path, find: Finder) -> Any:
    """The value of `text` for a field. A path is relative to `folder`."""
    members = alternatives(annotation)
    if type(None) in members:
        members = [one for one in members if one is not type(None)]
        if text.strip().lower() in ("none", "null") and str not in members:
            return None
    problems = []
    # Text fits anything that is tried last, and 1 should stay a number where it can.
    for one in sorted(members, key=lambda one: {bool: 1, Any: 2, str: 3}.get(_plain(one), 0)):
        try:
            return _convert(text, one, folder, find)
        except Error as problem:
            problems.append(problem)
    raise problems[0] if problems else Error("Only <null/> fits here. Write that.")


def _plain(annotation: Any) -> Any:
    return annotation if isinstance(annotation, type) else typing.get_origin(annotation)


def _convert(text: str, kind: Any, folder: Path, find: Finder) -> Any:
    word = text.strip()
    cls = _plain(kind)
    if cls is typing.Literal:
        return _choose(word, [(value, (value,)) for value in typing.get_args(kind)])
    if cls in (type, abc.Callable):
        return find(word)
    if not isinstance(cls, type) or cls is Any or cls.__module__ in ("numbers", "typing"):
        return infer(text)
    if issubclass(cls, enum.Enum):
        members = cls.__members__.items()
        return _choose(word, [(member, (name, member.value)) for name, member in members])
    if cls is str:
        return text
    if cls is bool:
        if word.lower() not in _BOOLEANS:
            raise Error(f"{text!r} is not a bool. Write true or false (on/off, yes/no, 1/0).")
        return _BOOLEANS[word.lower()]
    if issubclass(cls, PurePath) or cls is os.PathLike:
        if not word:
            raise Error("The path is empty. Write one relative to this file.")
        return Path(os.path.normpath(folder / Path(word.replace("\\", "/")).expanduser()))
    if cls in (datetime.date, datetime.datetime, datetime.time):
        try:
            return cls.fromisoformat(word)
        except ValueError:
            example = "14:30" if cls is datetime.time else "2024-01-31"
            raise Error(f"{text!r} is not a {cls.__name__}. Write it like {example}.") from None
    return _number(text, cls)


def _number(text: str, cls: type) -> Any:
    family = [base.__name__ for base in cls.__mro__]
    if "int" in family or "integer" in family:
        number = exact_number(text)
        if number.denominator != 1:
            raise Error(
                f"{text.strip()} is not an int, and psl never truncates. "
                "Write a whole number, or make the field a float."
            )
        return cls(number.numerator)
    if "float" in family or "floating" in family:
        return cls(_float(text))
    if cls in (Decimal, Fraction, complex):
        refuse_decimal_comma(text)
        try:
            return cls(text.strip())
        except (ArithmeticError, ValueError):
            raise Error(f"{text!r} is not a {cls.__name__}. Correct it.") from None
    if issubclass(cls, str):
        return cls(text)
    if cls is bytes:
        return text.encode()
    if cls is abc.Hashable or getattr(cls, "_is_protocol", False):
        return infer(text)
    raise Error(f'The text {text!r} cannot become a {cls.__name__}. Give a <bean>, or ref="…".')


def _float(text: str) -> float:
    if text.strip().lower().lstrip("+-") in ("inf", "infinity", "nan"):
        return float(text)
    exact, number = exact_number(text), float(text.replace("−", "-"))
    if math.isinf(number) or (exact and not number):
        raise Error(f"{text.strip()} is beyond what a float can hold. Write inf or 0.")
    return number


def _choose(word: str, choices: list[tuple[Any, tuple[Any, ...]]]) -> Any:
    spelled = [(str(form), value) for value, forms in choices for form in forms]
    for same in (str, str.casefold):
        matches = {id(value): value for form, value in spelled if same(form) == same(word)}
        if matches and (same is str or len(matches) == 1):
            return next(iter(matches.values()))
    names = [str(forms[0]) for _, forms in choices]
    raise Error(f"{word!r} is not one of the choices. {suggest(word, names, 'choices')}")
