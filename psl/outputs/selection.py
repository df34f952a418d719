"""The `outputs` of a model's bean: names for what it returns, or paths to values inside it."""

from __future__ import annotations

import dis
import inspect
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from numbers import Number
from pathlib import Path
from types import CodeType
from typing import Any

from psl.errors import Error, suggest
from psl.labels import NAMED_TYPES
from psl.outputs.encoding import Records, RowWithNotes
from psl.outputs.frames import is_frame
from psl.signatures import parameters_of
from psl.tables import row_of
from psl.wording import counted, listed

_MODEL = "self"
_NOTHING = object()
_VALUES = (Number, Sequence, Set, Iterator, Path, *NAMED_TYPES)
_INDEX = re.compile(r"-?\d+")


def select_outputs(
    names: Sequence[str], returned: Any, model: Any, run: Callable[[], Any] | None, taken: Set[str]
) -> Mapping[str, Any]:
    """Give a run's outputs by column. `run` is the method of `model` that gave `returned`."""
    if isinstance(returned, Mapping) and all(name in returned for name in names):
        return {name: returned[name] for name in names}
    values = _unnamed_values(names, returned, model, run)
    if values is not None and len(values) == len(names):
        return _named(names, values, returned, model)
    # A key that a mapping lacks is a mistake, even if the model has such an attribute.
    sources = [returned] if isinstance(returned, Mapping) else [returned, model]
    sources = list({id(source): source for source in sources if source is not None}.values())
    sources.sort(key=lambda source: isinstance(source, int | float | str | list))
    if values is not None and (
        type(returned) is tuple or not any(_starts_in(s, n) for s in sources for n in names)
    ):
        raise Error(
            f"outputs has {counted(len(names), 'name')}, but the model returned "
            f"{counted(len(values), 'value')}. Give a name for each."
        )
    found = (_as_output(_follow(path, sources, model)) for path in names)
    keys = returned if isinstance(returned, Mapping) else ()
    return dict(zip(_columns(names, keys, taken), found, strict=True))


def _unnamed_values(names: Sequence[str], returned: Any, model: Any, run: Any) -> list[Any] | None:
    """The values that a run returned, if they are to be named in order. None if names are paths."""
    paths = (name for name in names if len(_steps(name)) > 1)
    if isinstance(returned, Mapping) or any(_starts_in_model(model, path) for path in paths):
        return None
    if returned is None:
        return [None] if len(names) == 1 and _is_none_a_value(run, model, names[0]) else None
    if hasattr(returned, "_fields") and set(names) <= set(returned._fields):
        return None
    is_array = hasattr(type(returned), "__array__") or is_frame(returned)
    if not (isinstance(returned, _VALUES) or is_array):
        # An object that can be stored as it is may still be given a name that is no path.
        is_storable = returned is not model and (row_of(returned) or isinstance(returned, Iterable))
        has_paths = any("." in n or _starts_in(returned, n) or _starts_in(model, n) for n in names)
        if has_paths or not is_storable:
            return None
    whole = is_frame(returned) or isinstance(returned, str | bytes | Set)
    # With one name, a list or an array is one output, but a tuple is always several.
    whole |= len(names) == 1 and not isinstance(returned, tuple)
    return [returned] if whole or not isinstance(returned, Iterable) else list(returned)


def _is_none_a_value(run: Any, model: Any, name: str) -> bool:
    """Whether the None that a method gave stands for a missing value, such as "never"."""
    code = getattr(inspect.unwrap(run), "__code__", None) if run else None
    if model is None or code is None:
        return model is None
    gives_none, gives_value = _returns(code)
    return gives_value and (gives_none or not _starts_in(model, name))


@lru_cache(16)
def _returns(code: CodeType) -> tuple[bool, bool]:
    """Whether the code has a `return None`, written or not, and whether it has another return."""
    sources = [
        step if step.opname == "RETURN_CONST" else before
        for before, step in pairwise(dis.get_instructions(code))
        if step.opname in ("RETURN_CONST", "RETURN_VALUE")
    ]
    nones = ["CONST" in source.opname and source.argrepr == "None" for source in sources]
    return any(nones), not all(nones)


def _named(names: Sequence[str], values: list[Any], returned: Any, model: Any) -> Mapping[str, Any]:
    """Name the values in order, with a note where a path may have been meant."""
    name, note = names[0], ""
    if isinstance(returned, tuple):
        pass
    elif fields := row_of(returned):
        note = f"To keep single fields, name some of {listed(fields, 40)}."
    elif _is_another_attribute(model, name, values[0]):
        note = f'For its attribute of that name, write outputs="{_MODEL}.{name}".'
    if not note:
        return dict(zip(names, values, strict=True))
    outputs = RowWithNotes(zip(names, values, strict=True))
    outputs.notes = [f"The output {name} is what the model returned. {note}"]
    return outputs


def _is_another_attribute(model: Any, name: str, value: Any) -> bool:
    own = inspect.getattr_static(model, name, value)
    if isinstance(value, Number):  # a method or a property of that name has probably given it
        return isinstance(own, Number) and own != value and own == own
    return own is not value


def _steps(path: str) -> list[str]:
    """The parts of a path. a[0].b() is the same as a.0.b."""
    return [step for part in re.split(r"[.\[\]]|\(\)", path) if (step := part.strip(" '\""))]


def _starts_in(source: Any, path: str) -> bool:
    return bool(steps := _steps(path)) and _getter(source, steps[0]) is not None


def _starts_in_model(model: Any, path: str) -> bool:
    return _steps(path)[0] == _MODEL or (model is not None and _starts_in(model, path))


def _getter(owner: Any, step: str) -> Callable[[], Any] | None:
    """A function that gives the key, attribute or item `step`. None if there is no such thing."""
    keys: list[Any] = [step, int(step)] if _INDEX.fullmatch(step) else [step]
    if isinstance(owner, Mapping):
        for key in (key for key in keys if key in owner):
            return lambda: owner[key]
        if hasattr(dict, step):
            return None
    # Static first, so that an error inside a property is shown as it is.
    if inspect.getattr_static(owner, step, _NOTHING) is not _NOTHING or hasattr(owner, step):
        return lambda: getattr(owner, step)
    for key in keys if not isinstance(owner, Mapping) else ():
        with suppress(Exception):  # a library may raise anything for a key that it lacks
            item = owner[key]
            return lambda: item
    return None


def _follow(path: str, sources: list[Any], model: Any) -> Any:
    steps = _steps(path) or [path]
    if steps[0] == _MODEL and len(steps) > 1:
        sources, steps = [model], steps[1:]
    while steps:
        rest = ".".join(steps)  # a key may have dots of its own
        if whole := [s for s in sources if isinstance(s, Mapping) and rest in s]:
            return whole[0][rest]
        step = steps.pop(0)
        get = next(filter(None, (_getter(source, step) for source in sources)), None)
        if get is None:
            raise _leads_nowhere(path, step, sources)
        sources = [_called(get(), path, step)]
    return sources[0]


def _called(value: Any, path: str, step: str) -> Any:
    if not inspect.isroutine(value):
        return value
    try:
        with suppress(ValueError):  # a built-in method may have no signature
            inspect.Signature(parameters_of(value)).bind()
    except TypeError as problem:
        raise Error(
            f"The output {path!r} calls {step}(), which is {problem}. A path can call only "
            "methods without arguments."
        ) from None
    return value()


def _leads_nowhere(path: str, step: str, sources: list[Any]) -> Error:
    known: list[str] = []
    for source in sources:
        own = getattr(source, "__dict__", ())
        names = source if isinstance(source, Mapping) else [*own, *dir(source)]
        known += [name for name in map(str, names) if not name.startswith("_")]
    close = suggest(step, known) if known else ""
    close = f" {close}" if close.startswith("Did") else ""
    there = f" It has {listed(dict.fromkeys(known), 40)}." if known else ""
    if len(sources) == 1 and isinstance(sources[0], Mapping) and step == path:
        return Error(f"The model returned no {path!r}.{close}{there}")
    owners = " or ".join(type(source).__name__ for source in sources) or "result"
    return Error(f"The output {path!r} leads nowhere: the {owners} has no {step!r}.{close}{there}")


def _as_output(value: Any) -> Any:
    """A list of records of one class becomes a table, which keeps the names of their fields."""
    if isinstance(value, list) and len(set(map(type, value))) == 1 and row_of(value[0]):
        return Records(value)
    return value


def _columns(paths: Sequence[str], keys: Container[str], taken: Set[str]) -> list[str]:
    """Each path's last name, with any index after it. Names that would clash stay whole paths."""
    short = []
    for steps in map(_steps, paths):
        last = max((at for at, step in enumerate(steps) if not _INDEX.fullmatch(step)), default=0)
        short.append(".".join(steps[last:]))
    return [
        path if path in keys or name in taken or short.count(name) > 1 else name
        for path, name in zip(paths, short, strict=True)
    ]
