"""Where in the file a value stands, and what that place asks of it."""

from __future__ import annotations

from typing import Any, NamedTuple

from psl.plan.nodes import Bean
from psl.plan.parameters import Parameter
from psl.reflection import Field


class InjectionPoint(NamedTuple):
    name: str
    """What a parameter here is called."""
    stream: str
    """The top-level id and the fields down to here. Adding an option does not change it."""
    key: tuple[Any, ...]
    """Unique to this place, so that a top-level value is one thing under every ref."""
    path: tuple[str, ...]
    field: Field = Field()
    bean: Bean | None = None
    swept: Parameter | None = None
    """The nearest enclosing `<values>`."""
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
