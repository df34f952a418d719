"""A constant."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from psl.plan.descriptions import Piece
from psl.plan.nodes.base import Compiler, Node, Supplier
from psl.plan.parameters import Choices
from psl.signatures import Field, alternatives, is_scalar


@attrs.define(eq=False, repr=False)
class Fixed(Node):
    """A value that is known at load, and is the same object in every build."""

    value: Any
    text: str
    """How the value stands in a configuration's hash."""

    def children(self) -> Iterator[Node]:
        return iter(())

    def hash_text(self) -> Iterable[Piece]:
        return (self.text, self.value) if isinstance(self.value, Path) else (self.text,)

    def supplier(self, compiler: Compiler) -> Supplier:
        value = self.value
        return lambda _: value

    def misfit(self, field: Field) -> str | None:
        if self is BROKEN or not is_scalar(field.type):
            return None
        members = alternatives(field.type)
        if self.value is None:
            return None if type(None) in members or field.default is None else "<null/>"
        if isinstance(self.value, float) and [m for m in members if m is not type(None)] == [int]:
            return "a float"
        return "text" if isinstance(self.value, str) and str not in members else None

    def variation(self) -> None:
        return None

    def shape(self) -> Hashable:
        return self.text

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        return ()


BROKEN = Fixed(None, "\0")
"""Stands in for a value whose fault is already reported, so that loading can find the others."""
