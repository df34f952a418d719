"""A parameter space: the leaves of an experiment's tree."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from psl import display
from psl.container import nodes
from psl.container.assembly import Assembly
from psl.container.building import Build
from psl.container.layout import Extent, Layout
from psl.container.live import Live, make_root
from psl.container.parameters import Choices
from psl.container.sampling import Method, unit_sample
from psl.errors import Error

Leaf = int | Mapping[str, Any]


class Space:
    """Counts leaves and builds any of them. Get one from `Container.space`.

    Wherever a method takes a leaf, it takes an index or a point. A space may be used from several
    threads at once, and pickles.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @property
    def size(self) -> int:
        """The number of leaves."""
        return self._layout.tree.size

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that any leaf uses, in the order of the walk."""
        return tuple(parameter.name for parameter in self._layout.parameters.values())

    def build(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Any:
        """A fresh root object: exactly the one that a sweep runs for this row."""
        build = self._begin(leaf, seed, replication, common_random_numbers)
        return make_root(self._layout, build)

    @contextmanager
    def open(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Iterator[Any]:
        """Build a leaf, and call its destroy methods when the block ends."""
        build = self._begin(leaf, seed, replication, common_random_numbers)
        try:
            yield make_root(self._layout, build)
        finally:
            build.close()

    def live(
        self,
        leaf: Leaf = 0,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> Live:
        """Build a leaf whose objects can later be given the values of another."""
        return Live(self._layout, self._begin(leaf, seed, replication, common_random_numbers))

    def point(
        self,
        leaf: Leaf,
        seed: int = 0,
        replication: int = 0,
        *,
        common_random_numbers: bool = False,
    ) -> dict[str, Any]:
        """Name -> label for the values that a leaf uses, random ones as that run draws them."""
        return self._layout.point(self._drawn(leaf, seed, replication, common_random_numbers))

    def index(self, point: Mapping[str, Any]) -> int:
        """The leaf that has this point. Random values play no part."""
        return self._layout.locate(point)[0]

    def sample(self, n: int, seed: int = 0, method: Method = "random") -> list[dict[str, Any]]:
        """`n` points, with each value drawn independently and each zip as one."""
        layout = self._layout
        check_can_sample(layout)
        rows = unit_sample(n, len(layout.axes), seed, method)
        return [layout.point(layout.at_shares(row)) for row in rows]

    def around(self, fraction: float) -> Space:
        """The neighbourhood of the defaults: 0.1 draws each number within 10% of its default.

        Draws keep within the field's bounds and the ends of a range or distribution. What is not
        a number, is in a zip, or has no other value that near stays at its default.
        """
        if not 0 < fraction < float("inf"):
            raise Error(f"around must be above 0, but is {fraction}. For ±10%, give 0.1.")
        extent = attrs.evolve(self._layout.extent, around=fraction)
        return Space(Layout(self._layout.assembly, extent))

    def _drawn(self, leaf: Leaf, seed: int, replication: int, common: bool) -> Choices:
        layout = self._layout
        if type(leaf) is int or not hasattr(leaf, "items"):
            choices = layout.leaf(leaf)
        else:
            choices = layout.locate(leaf)[1]  # type: ignore[arg-type]
        return layout.draw(choices, operator.index(seed), operator.index(replication), common)

    def _begin(self, leaf: Leaf, seed: int, replication: int, common: bool) -> Build:
        drawn = self._drawn(leaf, seed, replication, common)
        return self._layout.begin(drawn, seed, replication, common)

    def __getitem__(self, index: int) -> Any:
        return self.build(index + self.size if -self.size <= index < 0 else index)

    def __iter__(self) -> Iterator[Any]:
        return map(self.build, range(self.size))

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return True  # without this, truth would ask len(), which cannot go past 2**63

    def __repr__(self) -> str:
        return f"<Space of {self._layout.root.name}: {self.size:,} leaves>"

    def _repr_html_(self) -> str:
        return display.space_html(self)


def layout_of(space: Space) -> Layout:
    """The inside of a space, for psl's own studies and views."""
    return space._layout


def declared_space(assembly: Assembly, node: nodes.Space) -> Space:
    return Space(Layout(assembly, Extent.of(node)))


def check_can_sample(layout: Layout) -> None:
    if any(fork.search == "ceteris-paribus" for fork in layout.forks.values()):
        raise Error(
            "A ceteris-paribus space cannot be sampled: its values do not vary independently. "
            'Give the space search="grid".'
        )
