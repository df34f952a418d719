"""A list, set, array or map."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, get_origin

import attrs

from psl.plan.descriptions import Description, Piece
from psl.plan.nodes.base import BuildState, Compiler, Node, Supplier
from psl.plan.parameters import Choices
from psl.signatures import Field, alternatives, is_scalar

_NAMES_IN_HASH = {"pairs": "dict", "_array": "array"}


def pairs(items: list[Any]) -> dict[Any, Any]:
    """Make a dict from keys and values that alternate."""
    return dict(zip(items[::2], items[1::2], strict=True))


@attrs.define(eq=False, repr=False)
class Collection(Node):
    """A sequence or a set, or a dict whose keys and values alternate in `items`."""

    make: Callable[[list[Any]], Any]
    items: tuple[Node, ...]
    once: bool = False
    """A top-level collection is one object per configuration."""

    def children(self) -> Iterator[Node]:
        return iter(self.items)

    def hash_text(self) -> Iterable[Piece]:
        return (self._reference,) if self.once else self.contents()

    def _reference(self, description: Description) -> Sequence[Piece]:
        return description.reference(self, has_id=True)

    def contents(self, ignored: Set[str] = frozenset()) -> Iterator[Piece]:
        """Give the hash text of the type and the items."""
        yield f"{_NAMES_IN_HASH.get(self.make.__name__, self.make.__name__)}["
        for item in self.items:
            yield from item.hash_text()
            yield ","
        yield "]"

    def supplier(self, compiler: Compiler) -> Supplier:
        make, items = self.make, [compiler.of(item) for item in self.items]

        def fresh(build: BuildState) -> Any:
            return make([item(build) for item in items])

        def once(build: BuildState) -> Any:
            if self not in build.made:
                build.made[self] = fresh(build)
            return build.made[self]

        return once if self.once else fresh

    def misfit(self, field: Field) -> str | None:
        if is_scalar(field.type):
            return "a collection (to sweep its items, write <values>)"
        given, other = ("map", Sequence | Set) if self.make is pairs else ("list", Mapping)
        classes = [get_origin(m) or m for m in alternatives(field.type) if m is not type(None)]
        wrong = all(isinstance(cls, type) and issubclass(cls, other) for cls in classes)
        return f"a {given}" if wrong else None

    def variation(self) -> None:
        return None

    def shape(self) -> Hashable:
        return self if self.once else (self.make, *(item.shape() for item in self.items))

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        for item in self.items:
            yield from item.deciding_choices(choices)
