"""Calling a built model: its run method, a function's own result, and names for a tuple."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

from psl.dialect import snake_case
from psl.errors import Error, suggest
from psl.hooks import Batched
from psl.plan import Bean
from psl.wording import counted, listed


def is_function(root: Bean) -> bool:
    return not isinstance(root.signature.factory, type)


def is_batched(root: Bean) -> bool:
    return root.signature.makes(Batched) and not root.run_method


def check_entry_point(root: Bean) -> None:
    """Refuse a root bean that no run could call."""
    if root.run_method or is_function(root) or is_batched(root) or root.signature.method("run"):
        return
    made = root.signature.product
    methods = [name for name in dir(made) if name[0] != "_" and callable(getattr(made, name, None))]
    known = f" Its methods are {listed(methods, 8)}." if methods else ""
    raise Error(
        f"{root.signature.title} has no run() method, so it is no model. Add one, or name the "
        f'method that makes a run with run-method="…".{known}',
        root.place,
        root.path,
    )


def call_model(root: Bean, made: Any) -> Any:
    """Make the run, and return its result."""
    if root.run_method:
        return _method(root, made, root.run_method.name)()
    # A DataFrame may have a column that is called run.
    return made if is_function(root) and not callable(getattr(made, "run", None)) else made.run()


def _method(root: Bean, made: Any, written: str) -> Any:
    """Find the run method. For a function's product, this is the first chance to check it."""
    for name in (written, snake_case(written)):
        if hasattr(made, name):
            return getattr(made, name)
    remedy = suggest(written, [name for name in dir(made) if name[0] != "_"], "methods")
    raise Error(f"{type(made).__name__} has no method {written!r}. {remedy}", root.place, root.path)


def named_outputs(root: Bean, returned: Any) -> Any:
    """Return a run's result under the names that the bean's `outputs` gives."""
    names = root.outputs
    if not names:
        return returned
    if isinstance(returned, Mapping):
        for name in (name for name in names if name not in returned):
            remedy = suggest(name, map(str, returned), "outputs")
            raise Error(f"The model returned no {name!r}. {remedy}", root.place, root.path)
        return {name: returned[name] for name in names}
    is_table = hasattr(returned, "columns")
    whole = (
        is_table or isinstance(returned, str | bytes | Set) or not isinstance(returned, Iterable)
    )
    # With one name, a list or an array is one output, but a tuple is always several.
    if whole or (len(names) == 1 and not isinstance(returned, tuple)):
        values = [returned]
    else:
        values = list(returned)
    if len(values) != len(names):
        raise Error(
            f"outputs has {counted(len(names), 'name')}, but the model returned "
            f"{counted(len(values), 'value')}. Give a name for each.",
            root.place,
            root.path,
        )
    return dict(zip(names, values, strict=True))
