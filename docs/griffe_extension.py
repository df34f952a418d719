"""Makes the site show each class as `help` does: with inherited Parameters and its signature."""

import inspect
from typing import Any

import griffe


class RuntimeDocstrings(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.docstring and any("inherit_parameters" in str(d.value) for d in cls.decorators):
            cls.docstring.value = inspect.cleandoc(griffe.dynamic_import(cls.path).__doc__)
        # attrs writes __init__, so the source does not show what a class takes.
        if cls.docstring and "__init__" not in cls.members and "Parameters" in cls.docstring.value:
            names = inspect.signature(griffe.dynamic_import(cls.path)).parameters
            parameters = griffe.Parameters(*map(griffe.Parameter, ("self", *names)))
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))
