"""The values that a program is given, and their spelling as text."""

from __future__ import annotations

import datetime
import enum
import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from types import SimpleNamespace
from typing import Any

from psl.errors import Error
from psl.tables import fields_of

_WHOLE = re.compile(r"[+-]?(?:0|[1-9][0-9]{0,3999})")
_DECIMAL = re.compile(r"[+-]?(?:(?:0|[1-9][0-9]*)\.?|[0-9]*\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|NaN|NAN|inf|Inf|INF|Infinity)")
_TRUTHS = {"true": True, "false": False}


# It must have no methods: psl would respell a property to match a method of a similar name.
class Parameters(SimpleNamespace):
    """A program's parameters, under any names.

    A value that is itself a `Parameters` or a mapping adds its own entries, so an option can bring
    parameters that other options lack. None leaves a parameter out.

    Parameters
    ----------
    **values
        Numbers, truth values, text, paths, or lists of them, each under the program's name for it.
    """

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)


def flat(parameters: Any) -> dict[str, Any]:
    """Return the parameters in use by name: numbers, truth values, text, paths and lists."""
    if parameters is None:
        return {}
    if _group(parameters) is None:
        raise Error(
            f"parameters is a {type(parameters).__name__}. Give a psl.external.Parameters bean, "
            "a map, or an attrs or dataclass object."
        )
    values: dict[str, Any] = {}
    for name, value in _entries(parameters):
        if name in values:
            raise Error(f"The parameter {name!r} is given twice. Remove one.")
        values[name] = _plain(value, name)
    return values


def _group(value: Any) -> Mapping[Any, Any] | None:
    return vars(value) if isinstance(value, Parameters) else fields_of(value)


def _entries(group: Any) -> Iterator[tuple[str, Any]]:
    for name, value in (_group(group) or {}).items():
        if _group(value) is not None:
            yield from _entries(value)
        elif value is not None:
            yield str(name), value


def _plain(value: Any, name: str) -> Any:
    match value:
        case enum.Enum():
            return value.name
        case _ if hasattr(value, "tolist"):
            return _plain(value.tolist(), name)
        case bool() | int() | float() | str():
            return value
        case PurePath():
            return Path(value).absolute()
        case Decimal() | Fraction():
            return float(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
        case list() | tuple():
            return [_plain(item, name) for item in value]
    raise Error(
        f"The parameter {name!r} holds a {type(value).__name__}, which no program can be given. "
        "Give a number, a truth value, text or a path."
    )


def text_of(value: Any) -> str:
    """Spell a value. A number has all its digits and no exponent, which any program reads."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isfinite(value):
        digits = format(Decimal(repr(value)), "f")
        return digits if "." in digits else f"{digits}.0"
    return ",".join(map(text_of, value)) if isinstance(value, list) else str(value)


def value_of(text: str) -> Any:
    """Read a cell of a program's output as a number or a truth value. 007 stays text."""
    word = text.strip()
    if _WHOLE.fullmatch(word):
        return int(word)
    if _DECIMAL.fullmatch(word) or _NOT_FINITE.fullmatch(word):
        return float(word)
    return _TRUTHS.get(word.lower(), text if word else None)


def refusal(name: str, value: Any, reason: str) -> Error:
    shown = str(value) if isinstance(value, Path) else value
    return Error(f"The parameter {name!r} is {shown!r}, but {reason}")
