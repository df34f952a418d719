"""Describing a field's type, bounds and default for the form, and finding classes that fit it."""

from __future__ import annotations

import collections.abc as abc
import datetime
import enum
import inspect
import numbers
import os
import sys
import typing
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

import attrs

from psl.editor.value_slots import Json
from psl.errors import Error
from psl.importing import file_of, is_library
from psl.labels import NAMED_TYPES, as_cell
from psl.signatures import EMPTY, Field, alternatives, mapping_types, sequence_type, type_name

_TEXTS = (str, bytes, numbers.Number, Decimal, enum.Enum, PurePath, datetime.date, datetime.time)
_WORDS: dict[Any, str] = {
    numbers.Integral: "whole number",
    numbers.Number: "number",
    str: "text",
    os.PathLike: "path",
    datetime.datetime: "date and time",
    datetime.date: "date",
    datetime.time: "time of day",
}
_is_library = lru_cache(maxsize=1024)(is_library)


def describe(field: Field) -> Json:
    members = [one for one in alternatives(field.type) if one is not type(None)]
    classes = [one for one in members if isinstance(one, type) and not _choices(one)]
    real = [one for one in classes if issubclass(one, numbers.Real | Decimal)]
    if real and all(issubclass(one, numbers.Integral) for one in real):
        number = "int"
    else:
        number = "float" if real else "any" if Any in members else ""
    listed = [_choices(one) for one in members]
    return {
        "type": "" if members == [Any] else type_name(field.type),
        "typeInWords": _in_words(field.type),
        "number": number,
        "low": _text(field.managed.low) if field.managed.low is not None else "",
        "high": _text(field.managed.high) if field.managed.high is not None else "",
        "help": field.managed.help or "",
        "required": field.default is EMPTY,
        "default": _text(field.default),
        "choices": [word for words in listed for word in words] if all(listed) else [],
    }


def _in_words(annotation: Any) -> str:
    """Name a type for a reader who does not know Python's names."""
    words = dict.fromkeys(_one_in_words(one) for one in alternatives(annotation))
    if "number" in words:
        words.pop("whole number", None)
    return " or ".join(filter(None, words))


def _one_in_words(annotation: Any) -> str:
    cls = typing.get_origin(annotation) or annotation
    if cls in (Any, type(None)):
        return ""
    if _choices(annotation):
        return "true or false" if cls is bool else "choice"
    if mapping_types(annotation):
        return "named values"
    if sequence_type(annotation, None):
        item = _in_words(item_type(annotation, 0))
        return f"list, each a {item}" if item.endswith("number") else "list"
    if cls is abc.Callable:
        return "function"
    for kind, words in _WORDS.items():
        if isinstance(cls, type) and issubclass(cls, kind):
            return words
    return "random generator" if type_name(cls) == "Generator" else type_name(annotation)


def _text(value: Any) -> str:
    """Give a default as a user would type it, or an empty text if it cannot be typed."""
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if value is attrs.NOTHING or not isinstance(value, (str, numbers.Real, Path, *NAMED_TYPES)):
        return ""
    return str(value if isinstance(value, Path) else as_cell(value, Path()))


def _choices(annotation: Any) -> list[str]:
    if annotation is bool:
        return ["true", "false"]
    if typing.get_origin(annotation) is typing.Literal:
        return [_text(choice) for choice in typing.get_args(annotation)]
    is_enum = isinstance(annotation, type) and issubclass(annotation, enum.Enum)
    return [member.name for member in annotation] if is_enum else []


def takes_text(annotation: Any) -> bool:
    """Say whether a value of this type can be written as text, and so typed into a box."""
    for one in alternatives(annotation):
        origin = typing.get_origin(one) or one
        if origin in (Any, typing.Literal, type, abc.Callable, os.PathLike):
            return True
        if isinstance(origin, type) and issubclass(origin, _TEXTS):
            return True
    return sequence_type(annotation, None) is not None and takes_text(item_type(annotation, 0))


def item_type(annotation: Any, position: int, count: int = 1) -> Any:
    """Give the type of a sequence's item, or of a mapping's values."""
    if mapping := mapping_types(annotation):
        return mapping[1]
    try:
        sequence = sequence_type(annotation, count)
    except Error:  # a tuple of another length
        return Any
    return sequence[1][position] if sequence else Any


def summary_of(made: Any) -> str:
    """Give the first paragraph of the docstring of a function or a class, but not a built-in's."""
    if not (inspect.isroutine(made) or isinstance(made, type)) or made.__module__ == "builtins":
        return ""
    text = vars(made).get("__doc__") if isinstance(made, type) else made.__doc__
    if not isinstance(text, str) or text.startswith(f"{made.__name__}("):  # a dataclass's own
        return ""
    return " ".join(inspect.cleandoc(text).split("\n\n")[0].replace("`", "").split())


def fits(made: type, annotation: Any, peers: Sequence[type]) -> bool:
    """Say whether a class fits a field. For an untyped one, it must be like the `peers` there."""
    for one in alternatives(annotation):
        wanted = typing.get_origin(one) or one
        if wanted is Any or getattr(wanted, "_is_protocol", False):
            models = peers if wanted is Any else [wanted]
            methods = frozenset.intersection(*map(_methods, models)) if models else None
            if made in peers or (methods and methods <= _methods(made)):
                return True
        elif wanted in made.__mro__:
            return True
    return False


@lru_cache(maxsize=1024)
def _methods(made: type) -> frozenset[str]:
    members = (pair for cls in made.__mro__[:-1] for pair in vars(cls).items())
    return frozenset(
        name
        for name, member in members
        if inspect.isfunction(member) and (name[0] != "_" or name == "__call__")
    )


def is_users(maker: Any) -> bool:
    """Say whether a class or function is from the user's own code, and not from a library."""
    file = file_of(sys.modules.get(getattr(maker, "__module__", "")))
    return file is not None and not _is_library(file)


def classes_for(
    annotation: Any, peers: Sequence[type], owners: Sequence[Any]
) -> Iterator[tuple[str, type]]:
    """Give the user's classes that fit a field, each with its dotted name.

    They are looked for in the modules of the field's type, of the `peers` that it already holds,
    and of `owners`, the classes or functions that have the field. Owners are not given.
    """
    related = (*peers, *owners, *alternatives(annotation))
    homes = [one.__module__ for one in related if is_users(one)]
    for home in dict.fromkeys(homes):
        for name, made in list(vars(sys.modules[home]).items()):
            if not isinstance(made, type) or made.__module__ != home or name[0] == "_":
                continue
            only_a_base = inspect.isabstract(made) or getattr(made, "_is_protocol", False)
            buildable = not only_a_base and not issubclass(made, enum.Enum)
            if (
                buildable
                and all(made is not one for one in owners)
                and fits(made, annotation, peers)
            ):
                yield f"{home}.{name}", made
