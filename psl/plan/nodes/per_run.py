"""Values that only a run can give: `<rng/>`, `<seed/>`, `<live/>` and `<folder/>`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, ClassVar

import attrs

from psl.errors import Place
from psl.plan.descriptions import Description, Piece
from psl.plan.nodes.base import BuildState, Compiler, Node, Supplier
from psl.plan.parameters import Choices
from psl.signatures import Field, alternatives, is_scalar


@attrs.define(eq=False, repr=False)
class PerRun(Node):
    """An empty element that the run fills. A subclass gives `hash_text` and `supplier`."""

    tag: ClassVar[str]
    site: str
    """The top-level id and the fields down to here, which name a random stream."""
    place: Place
    field: Field = attrs.Factory(Field)

    def children(self) -> Iterator[Node]:
        return iter(())

    def misfit(self, field: Field) -> str | None:
        return f"<{self.tag}/>" if is_scalar(field.type) else None

    def variation(self) -> str:
        return f"<{self.tag}/>"

    def shape(self) -> Hashable:
        return self.site

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        return ()


class Rng(PerRun):
    """A numpy generator with a stream of its own."""

    tag = "rng"

    def hash_text(self) -> Iterable[Piece]:
        return (f"rng:{self.site}",)

    def supplier(self, compiler: Compiler) -> Supplier:
        def generator(build: BuildState) -> Any:
            from numpy.random import PCG64, Generator

            return Generator(PCG64(build.entropy(self.site)))

        return generator


class Seed(PerRun):
    """A whole number of 31 bits, from a stream of its own."""

    tag = "seed"

    def hash_text(self) -> Iterable[Piece]:
        return (f"seed:{self.site}",)

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda build: build.entropy(self.site) % 2**31

    def misfit(self, field: Field) -> None:
        return None


class LiveNode(PerRun):
    """The run's `psl.Live`, through which the model may select other options."""

    tag = "live"

    def hash_text(self) -> Iterable[Piece]:
        return (self._text_in,)

    def _text_in(self, description: Description) -> Sequence[Piece]:
        description.live = True
        return ("live",)

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda build: build.live()


class Folder(PerRun):
    """The path of the run's own folder."""

    tag = "folder"

    def hash_text(self) -> Iterable[Piece]:
        return ("folder",)

    def supplier(self, compiler: Compiler) -> Supplier:
        as_text = str in alternatives(self.field.type) and is_scalar(self.field.type)
        return lambda build: str(build.folder()) if as_text else build.folder()

    def misfit(self, field: Field) -> str | None:
        return None if str in alternatives(field.type) else super().misfit(field)

    def shape(self) -> Hashable:
        return self.site, repr(self.field.type)


PER_RUN_KINDS: dict[str, type[PerRun]] = {kind.tag: kind for kind in (Rng, Seed, LiveNode, Folder)}
"""By the `kind` of the definition, which is its element's tag."""
