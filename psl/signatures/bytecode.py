"""Reading a plain class's attributes and keywords from its bytecode, without building it."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator
from types import FunctionType
from typing import Any


def assigned_to_self(method: FunctionType) -> Iterator[tuple[str, Any]]:
    """The name in each `self.name = …`, and the value if it is a constant."""
    if isinstance(wrapped := inspect.unwrap(method), FunctionType):
        method = wrapped
    this, steps = method.__code__.co_varnames[:1], _steps(method)
    for value, owner, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "STORE_ATTR" and _named(owner)[-1:] == this:
            constant = value.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and owner.argval == this[0]
            yield step.argval, value.argval if constant else inspect.Parameter.empty


def constructors(cls: type) -> list[FunctionType]:
    """Give the `__init__` methods through which a class passes its `**keywords` to its bases.

    Then only the names that those methods take are valid. The list is empty if any of them reads
    the keywords itself, since it may accept any name.
    """
    if cls.__new__ is not object.__new__ or type(cls).__call__ is not type.__call__:  # type: ignore[comparison-overlap]
        return []
    found = []
    for init in [vars(base)["__init__"] for base in cls.__mro__[:-1] if "__init__" in vars(base)]:
        if not isinstance(init, FunctionType) or "locals" in init.__code__.co_names:
            return []
        found.append(init)
        code, steps = init.__code__, _steps(init)
        if not code.co_flags & inspect.CO_VARKEYWORDS:
            break
        has_positions = bool(code.co_flags & inspect.CO_VARARGS)
        name = code.co_varnames[code.co_argcount + code.co_kwonlyargcount + has_positions]
        uses = [n for n, step in enumerate(steps) if name in _named(step)]
        if not uses:
            break
        calls_of_init = {_start(step) for step in steps if step.argval == "__init__"}
        for n in uses:
            if steps[n + 1].opname != "DICT_MERGE" or _start(steps[n + 1]) not in calls_of_init:
                return []
    return found


def _steps(function: FunctionType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(function) if step.opname != "EXTENDED_ARG"]


def _named(step: dis.Instruction) -> tuple[Any, ...]:
    """From Python 3.13, one step may load two variables."""
    return step.argval if type(step.argval) is tuple else (step.argval,)


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)
