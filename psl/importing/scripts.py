"""What stands for the source of a model that is written in a script or a notebook."""

from __future__ import annotations

import datetime
import dis
import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

from dependency_injector import providers

from psl.importing.module_files import is_users
from psl.signatures import pydantic_fields

_SHOWN_BY_REPR = (
    *(str, bytes, int, float, complex, type(None), range, Decimal, Fraction, PurePath),
    *(datetime.date, datetime.time, datetime.timedelta),
)
_PROVIDER_SETTINGS = (
    *("provides", "args", "kwargs", "attributes", "overridden"),
    *("default", "providers", "selector", "name"),
)


def describe_code(
    thing: Any, modules: list[str], seen: dict[int, Any] | None = None
) -> Iterator[str]:
    """The code of a class or function from a script or notebook, and the constants it reads.

    The script's text would not do: a notebook has none, and a script's also holds the driver.
    The names of the modules that it refers to are added to `modules`, and the objects to `seen`.
    """
    seen = {} if seen is None else seen
    waiting = [thing]
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, _SHOWN_BY_REPR) and not isinstance(thing, enum.Enum):
            yield repr(thing)
        elif isinstance(thing, tuple):
            yield f"{len(thing)} parts"
            waiting.extend(thing)
        elif id(thing) not in seen:
            seen[id(thing)] = thing
            waiting.append(_parts(thing, modules))


def _parts(thing: Any, modules: list[str]) -> tuple[Any, ...]:
    if isinstance(thing, list | dict):
        return tuple(thing.items() if isinstance(thing, dict) else thing)
    if isinstance(thing, set | frozenset):
        return tuple(sorted(thing, key=repr))
    if isinstance(thing, enum.Enum):
        return (thing.name, thing.value, type(thing))
    if isinstance(thing, CodeType):
        return (thing.co_code, thing.co_names, thing.co_consts)
    if isinstance(thing, staticmethod | classmethod):
        return (thing.__func__,)
    if isinstance(thing, property):
        return (thing.fget, thing.fset)
    if isinstance(thing, cached_property):
        return (thing.func,)
    if isinstance(thing, partial):
        return (thing.func, thing.args, thing.keywords)
    if isinstance(thing, providers.Provider):
        return _provider_parts(thing)
    if getattr(type(thing), "__IS_CONTAINER__", False) is True:
        return (thing.providers,)
    if isinstance(thing, type | FunctionType) and thing.__module__ != "__main__":
        modules.append(thing.__module__ or "")
        return (thing.__qualname__,)
    if isinstance(thing, type):
        members = [(n, m) for n, m in vars(thing).items() if _matters(n, m)]
        fields = pydantic_fields(thing).values()
        return (thing.__bases__, *members, *((f.default, f.default_factory) for f in fields))
    if isinstance(thing, FunctionType):
        used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        closure = thing.__closure__ or ()
        return (thing.__code__, thing.__defaults__, thing.__kwdefaults__, *used, *closure)
    if isinstance(thing, CellType):
        with suppress(ValueError):  # not yet bound
            return (thing.cell_contents,)
    elif isinstance(thing, type(sys)):
        modules.append(thing.__name__)
    elif hasattr(thing, "tobytes"):
        return (hashlib.sha256(thing.tobytes()).hexdigest(),)
    elif hasattr(thing, "to_csv"):
        return (hashlib.sha256(thing.to_csv().encode()).hexdigest(),)
    elif isinstance(thing, SimpleNamespace) or _is_users(type(thing)):
        return (type(thing), object.__getstate__(thing))
    name = getattr(thing, "__name__", None) if callable(thing) else None  # a built-in or a ufunc
    return (name, inspect.getattr_static(thing, "__wrapped__", None))


def _provider_parts(provider: Any) -> tuple[Any, ...]:
    """How a dependency-injector provider is set up. The object that it has made is left out."""
    if isinstance(provider, providers.ConfigurationOption):
        return (provider.get_name(), provider())
    # Asked of the class, since some providers answer to any name.
    names = [name for name in _PROVIDER_SETTINGS if hasattr(type(provider), name)]
    settings = [getattr(provider, name) for name in names]
    # A Resource wraps a generator function in a library's function.
    unwrapped = [inspect.unwrap(s) if isinstance(s, FunctionType) else s for s in settings]
    return (type(provider).__name__, *unwrapped)


def _is_users(cls: type) -> bool:
    return cls.__module__ == "__main__" or is_users(sys.modules.get(cls.__module__))


def _matters(name: str, member: Any) -> bool:
    """Of the special methods that libraries write, only constructors hold the user's defaults."""
    if name[:2] != "__" or name in ("__init__", "__new__"):
        return True
    # attrs' __hash__ differs by process, and from Python 3.14 on annotations lead to line numbers.
    if not isinstance(member, FunctionType) or name.startswith(("__hash__", "__annotate")):
        return False
    return getattr(inspect.unwrap(member), "__globals__", {}).get("__name__") == "__main__"


def _names(code: CodeType) -> Iterator[str]:
    """The globals that some code reads. `co_names` would add every attribute's name."""
    steps = dis.get_instructions(code)
    yield from (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
