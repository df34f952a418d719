"""Where in the file a value stands, and what that place asks of it."""

from __future__ import annotations

from typing import Any, NamedTuple

from psl.plan.nodes import Bean
from psl.plan.parameters import Parameter
from psl.signatures import Field

NO_FIELD = Field()
"""Stands for the field of a top-level value that no field takes."""


class InjectionPoint(NamedTuple):
    """A place that takes a value: a property, an argument, an item or the top of a file."""

    name: str
    """What a parameter here is called."""
    stream: str
    """The top-level id and the fields down to here. Adding an option does not change it."""
    key: tuple[Any, ...]
    """Unique to this place, so that a top-level value is one thing under every ref."""
    path: tuple[str, ...]
    field: Field = NO_FIELD
    bean: Bean | None = None
    swept: Parameter | None = None
    """The nearest enclosing `<values>`."""
    option: tuple[Any, ...] = ()
    """The `key` of the nearest enclosing option."""
    unused: bool = False
    """Inside an abstract bean: checked, but never built."""

    def item(self, position: object, field: Field) -> InjectionPoint:
        step = f"[{position}]"
        return self._replace(
            name=self.name + step,
            stream=self.stream + step,
            key=(*self.key, position),
            field=field,
        )
