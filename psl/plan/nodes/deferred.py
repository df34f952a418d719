"""Values that build beans later, when the model asks: `<provider>` and `<space>`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import attrs

from psl import definitions as d
from psl.plan.descriptions import Description, Piece
from psl.plan.nodes.base import Compiler, Node, Supplier
from psl.plan.nodes.bean import Bean
from psl.plan.parameters import Choices
from psl.signatures import Field, is_scalar


@attrs.define(eq=False, repr=False)
class ProviderNode(Node):
    """A function that makes a new object of a bean at each call."""

    target: Node
    """A bean, or a choice of beans."""

    def children(self) -> Iterator[Node]:
        yield self.target

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def hash_text(self) -> Iterable[Piece]:
        return ("provider:", *self.target.hash_text())

    def supplier(self, compiler: Compiler) -> Supplier:
        return compiler.of_provider(self.target)

    def misfit(self, field: Field) -> str | None:
        return "<provider>" if is_scalar(field.type) else None

    def variation(self) -> str:
        return "a <provider>"

    def shape(self) -> Hashable:
        return (self.target.shape(),)

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        return ()  # the provider reads the choices at each call


@attrs.define(eq=False, repr=False)
class SpaceNode(Node):
    """A `psl.Space`, which builds its leaves with choices of its own."""

    name: str | None
    written: d.SpaceDefinition
    root: Bean | None = None

    def children(self) -> Iterator[Node]:
        return iter((self.root,) if self.root else ())

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        return iter(())

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def hash_text(self) -> Iterable[Piece]:
        return (self._text_in,)

    def _text_in(self, description: Description) -> Sequence[Piece]:
        if not description.follow_refs:
            return (f"@{id(self)}",)
        assert self.root is not None
        inner, paths, _ = description.describer.describe(self.root, {}, lambda _: True)
        return (f"space({self.written.dimensions},{self.written.search},{inner})", *paths)

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda _: compiler.space_of(self)

    def misfit(self, field: Field) -> str | None:
        return "<space>" if is_scalar(field.type) else None

    def variation(self) -> None:
        return None

    def shape(self) -> Hashable:
        return self

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        return ()
