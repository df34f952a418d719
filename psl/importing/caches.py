"""Telling whether a model has kept something in memory, where a later run may find it."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from psl.importing.usage import is_users

_CACHED_FUNCTION = type(functools.cache(len))
_DEPTH, _BREADTH = 4, 300

_ticks = count(-1, -1)
_sizes: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


def fingerprint(holder: Any) -> tuple[list[int], list[int]]:
    """Numbers that change when a module or an object keeps something new.

    The first list is for its variables, and the second for its `functools` caches.
    """
    variables, caches = [], []
    for value in _held(holder):
        if type(value) is _CACHED_FUNCTION:
            info = value.cache_info()
            # A full cache takes a new entry without growing, so it must count as changed.
            caches.append(next(_ticks) if info.currsize == info.maxsize else info.currsize)
        variables += [id(value), len(value) if type(value) in (dict, list, set) else 0]
    return variables, caches


def caches_in(holder: Any) -> list[Any]:
    """The functions of a module or an object that have a `functools` cache."""
    return [value for value in _held(holder) if type(value) is _CACHED_FUNCTION]


def note_sizes(caches: list[Any]) -> None:
    """Note that all that is in these caches was put there while psl watched."""
    for function in caches:
        _sizes[function] = function.cache_info().misses


def is_watched(function: Any) -> bool:
    """Whether a cache holds nothing that was put there outside a study."""
    return function.cache_info().misses in (0, _sizes.get(function))


def _held(holder: Any) -> Iterator[Any]:
    seen = {id(holder)}
    level = [holder]
    for _ in range(_DEPTH):
        parts = [part for value in level for part in _parts(value, holder)]
        yield from parts
        level = [part for part in parts if id(part) not in seen and not seen.add(id(part))]  # type: ignore[func-returns-value]


def _parts(value: Any, holder: Any) -> list[Any]:
    """What a value holds. Libraries' classes and functions are not looked into."""
    kind = type(value)
    if issubclass(kind, dict):
        return list(islice(reversed(dict.values(value)), _BREADTH))
    if kind in (list, tuple):
        return list(value[-_BREADTH:])
    if kind in (staticmethod, classmethod):
        return [value.__func__]
    if issubclass(kind, ModuleType):
        own = value is holder or is_users(value)
        return [v for name, v in list(vars(value).items()) if name[:2] != "__"] if own else []
    made_by = value if kind is FunctionType or issubclass(kind, type) else kind
    if value is not holder and not _is_near(made_by.__module__, holder):
        return []
    parts: list[Any] = []
    if kind is FunctionType:
        parts += value.__defaults__ or ()
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet bound
                parts.append(cell.cell_contents)
    for slot in () if issubclass(kind, type) else getattr(kind, "__slots__", ()):
        with suppress(AttributeError):
            parts.append(object.__getattribute__(value, slot))
    with suppress(AttributeError):
        members = list(object.__getattribute__(value, "__dict__").items())
        parts += [member for name, member in members if str(name)[:2] != "__"]
    return parts


def _is_near(module: Any, holder: Any) -> bool:
    name = holder.__name__ if isinstance(holder, ModuleType) else type(holder).__module__
    return module in (name, "__main__", "types") or is_users(sys.modules.get(str(module)))
