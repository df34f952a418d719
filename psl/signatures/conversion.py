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
from psl.signatures.type_hints import aliased, annotations_of, evaluated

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
        return alternatives(aliased(annotation))
    if type(origin).__name__ == "TypeAliasType":
        given = dict(zip(origin.__type_params__, typing.get_args(annotation), strict=False))
        value = aliased(origin)
        free = tuple(given.get(one, Any) for one in getattr(value, "__parameters__", ()))
        return alternatives(value[free] if free else value)
    if type(annotation).__name__ == "InitVar":
        return alternatives(annotation.type)
    if annotation is object or isinstance(annotation, typing.TypeVar | typing.ForwardRef | str):
        return [Any]
    return [annotation]


def number_types(annotation: Any) -> list[Any]:
    """Give `alternatives`, with numpy's types as int or float, and abstract ones as `Any`."""
    return [
        Any if _is_vague(_plain(one)) else _family(_plain(one)) or one
        for one in alternatives(annotation)
    ]


def _is_vague(cls: Any) -> bool:
    """Whether a type is too general to say how text should be converted."""
    if not isinstance(cls, type):
        return cls is not typing.Literal
    protocol = cls is abc.Hashable or getattr(cls, "_is_protocol", False)
    return protocol or cls.__module__ in ("numbers", "typing")


def _family(cls: Any) -> type | None:
    if not isinstance(cls, type) or issubclass(cls, bool | enum.Enum):
        return None
    names = {base.__name__ for base in cls.__mro__}
    return int if names & {"int", "integer"} else float if names & {"float", "floating"} else None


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


def _array_item(dtype: tuple[Any, ...]) -> Any:
    """Give the type of an array's item: a number of its dtype, or a row of them."""
    name = getattr(dtype[0], "__name__", "") if dtype else ""
    if re.fullmatch(r"float(64|ing)?", name):
        return float | list[float] | list[Any]
    return dtype[0] | list[dtype[0]] if re.fullmatch(r"(u?int|float)\d+|bool", name) else Any  # type: ignore[valid-type]


def sequence_type(annotation: Any, length: int | None) -> tuple[Any, list[Any]] | None:
    """For a sequence annotation: what makes it from a list, and the type of each item."""
    for one in alternatives(annotation):
        origin, arguments = typing.get_origin(one) or one, typing.get_args(one)
        if getattr(origin, "__name__", "") == "ndarray":
            item = _array_item(typing.get_args(arguments[1]) if len(arguments) == 2 else ())
            return _array, [item] * (length or 0)
        if origin is tuple and arguments and arguments[-1] is not ...:
            if length not in (None, len(arguments)):
                raise Error(f"{type_name(one)} takes {len(arguments)} items, not {length}.")
            return tuple, list(arguments)
        if isinstance(origin, type) and origin in _SEQUENCES:
            return _SEQUENCES[origin], [arguments[0] if arguments else Any] * (length or 0)
    return None


def mapping_types(annotation: Any, key: str | None = None) -> tuple[Any, Any] | None:
    """For a mapping annotation: the types of its keys, and of its value under this key."""
    for one in alternatives(annotation):
        cls, arguments = typing.get_origin(one) or one, typing.get_args(one)
        if typing.is_typeddict(cls):
            return str, evaluated(annotations_of(cls).get(key or "", Any), cls)
        if isinstance(cls, type) and issubclass(cls, abc.Mapping):
            return (arguments[0], arguments[1]) if len(arguments) == 2 else (Any, Any)
    return None


def exact_number(text: str) -> Fraction:
    word = text.strip().replace("−", "-")
    if not _DECIMAL.fullmatch(word) or len(word) > 4000:
        refuse_decimal_comma(text)
        if "," in word and all(_DECIMAL.fullmatch(part.strip()) for part in word.split(",")):
            raise Error(f'{text!r} is several numbers. To sweep them, write values="{word}".')
        raise Error(f"{text!r} is not a number. Write it like 12, 0.5 or 1e-3.")
    return Fraction(Decimal(word))


def refuse_decimal_comma(text: str) -> None:
    if _DECIMAL_COMMA.fullmatch(text.strip()):
        pointed = text.strip().replace(".", "").replace(",", ".")
        raise Error(
            f'{text!r} has a decimal comma. Write {pointed}, or values="{text}" to sweep both.'
        )


def infer(text: str) -> Any:
    """Convert text that has no type: to an int, a float or a bool if it reads as one."""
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
            members = [*filter(_choices, members), type(None)]
    # 1 and 1.0 may mean different things to a field that takes both.
    if int in members and float in members:
        members.remove(float if type(infer(text)) is int else int)
    problems = []
    # str accepts any text, so it is tried last. Numbers come before bool, so that 1 stays 1.
    for one in sorted(members, key=lambda one: {bool: 1, Any: 2, str: 3}.get(_plain(one), 0)):
        try:
            return None if one is type(None) else _convert(text, one, folder, find)
        except Error as problem:
            problems.append(problem)
    raise problems[0] if problems else Error("Only <null/> fits here. Write that.")


def _plain(annotation: Any) -> Any:
    return annotation if isinstance(annotation, type) else typing.get_origin(annotation)


def _convert(text: str, kind: Any, folder: Path, find: Finder) -> Any:
    word = text.strip()
    cls = _plain(kind)
    if choices := _choices(kind):
        return _choose(word, choices)
    if cls in (type, abc.Callable):
        return find(word)
    if _is_vague(cls):
        return infer(text)
    if cls is str:
        return text
    if cls.__name__ == "bool":  # numpy's too
        if word.lower() not in _BOOLEANS:
            raise Error(f"{text!r} is not a bool. Write true or false (on/off, yes/no, 1/0).")
        return cls(_BOOLEANS[word.lower()])
    if issubclass(cls, PurePath) or cls is os.PathLike:
        if not word:
            raise Error("The path is empty. Write one relative to this file.")
        return Path(os.path.normpath(folder / os.path.expanduser(word.replace("\\", "/"))))  # noqa: PTH111 (~$a.xlsx is a file)
    if cls in (datetime.date, datetime.datetime, datetime.time):
        try:
            return cls.fromisoformat(word)
        except ValueError:
            example = "14:30" if cls is datetime.time else "2024-01-31"
            raise Error(f"{text!r} is not a {cls.__name__}. Write it like {example}.") from None
    return _number(text, cls)


def _number(text: str, cls: type) -> Any:
    if _family(cls) is int:
        number = exact_number(text)
        if number.denominator != 1:
            raise Error(
                f"{text.strip()} is not an int, and psl never truncates. "
                "Write a whole number, or make the field a float."
            )
        try:
            return cls(number.numerator)
        except OverflowError:
            raise Error(
                f"{text.strip()} is beyond what {cls.__name__} can hold. Widen the type."
            ) from None
    if _family(cls) is float:
        return cls(_float(text))
    if cls is Fraction and "/" not in text:
        return exact_number(text)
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
    raise Error(f'The text {text!r} cannot become a {cls.__name__}. Give a <bean>, or ref="…".')


def _float(text: str) -> float:
    if text.strip().lower().lstrip("+-") in ("inf", "infinity", "nan"):
        return float(text)
    exact, number = exact_number(text), float(text.replace("−", "-"))
    if math.isinf(number) or (exact and not number):
        raise Error(f"{text.strip()} is beyond what a float can hold. Write inf or 0.")
    return number


def _choices(kind: Any) -> list[tuple[str, Any]]:
    """The spellings of a Literal's or an Enum's members. Names come before values."""
    if typing.get_origin(kind) is typing.Literal:
        return [(getattr(value, "name", str(value)), value) for value in typing.get_args(kind)]
    if isinstance(kind, enum.EnumType):
        members: list[tuple[str, Any]] = list(kind.__members__.items())
        return members + [(str(member.value), member) for _, member in members]
    return []


def _choose(word: str, spelled: list[tuple[str, Any]]) -> Any:
    for same in (str, str.casefold):
        matches = {id(value): value for form, value in spelled if same(form) == same(word)}
        if matches and (same is str or len(matches) == 1):
            return next(iter(matches.values()))
    names = dict.fromkeys(getattr(value, "name", form) for form, value in spelled)
    raise Error(f"{word!r} is not one of the choices. {suggest(word, names, 'choices')}")
