"""Calling a built model: its run method, its run_many, or a function's own result."""

from __future__ import annotations

from typing import Any

from psl.dialect import snake_case
from psl.errors import Error, suggest
from psl.hooks import Batched
from psl.plan import Bean
from psl.wording import listed


def is_function(root: Bean) -> bool:
    return not isinstance(root.signature.factory, type)


def has_run_many(root: Bean) -> bool:
    return root.signature.makes(Batched) and not root.run_method


def check_entry_point(root: Bean) -> None:
    """Refuse a root bean that no run could call."""
    if root.run_method or is_function(root) or has_run_many(root) or root.signature.method("run"):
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


def run_method(root: Bean, made: Any) -> Any:
    """The method that makes the run. None if `made` is a function's result, and so the run's."""
    if not root.run_method:  # a DataFrame may have a column that is called run
        return None if is_function(root) and not callable(getattr(made, "run", None)) else made.run
    written = root.run_method.name
    for name in (written, snake_case(written)):
        if hasattr(made, name):
            return getattr(made, name)
    # For a function's product, this is the first chance to check the name.
    remedy = suggest(written, [name for name in dir(made) if name[0] != "_"], "methods")
    raise Error(f"{type(made).__name__} has no method {written!r}. {remedy}", root.place, root.path)
