"""The inside of a space, which studies use: configurations as choices, hashes and builds."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from psl.errors import Error, LeafError, LimitError
from psl.injection import Build, Injector, Streams, digest, entropy, share
from psl.plan import (
    Choices,
    Describer,
    Distribution,
    Parameter,
    graph,
    nodes,
    unequal_zip,
)
from psl.space import points
from psl.space.constraints import Constraints
from psl.space.forks import Extent as Extent
from psl.space.forks import Forks
from psl.tree import ConstrainedTree, Fork, Tree

Leaf = int | Mapping[str, Any]


class Layout(Forks):
    """The forks of a space with its constraints, leaves, random draws and hashes.

    Without `checked`, the tree is made only when it is needed, and nothing is refused.
    """

    def __init__(
        self, injector: Injector, extent: Extent, now: Choices | None = None, checked: bool = True
    ) -> None:
        super().__init__(injector, extent, now)
        self.constraints = Constraints(self)
        beneath = graph.reachable([self.root])
        self.has_live = any(isinstance(node, nodes.LiveNode) for node in beneath)
        self.has_folder = any(isinstance(node, nodes.Folder) for node in beneath)
        if checked:
            self._check_zips()
            _ = self.tree  # a tree beyond the limits is refused now
            self.constraints.check()
            for node in beneath:
                if isinstance(node, nodes.SpaceNode):
                    self._check_inner(Layout(injector, Extent.of(node)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.injector, self.extent, self._now, False)

    @cached_property
    def tree(self) -> Tree | ConstrainedTree:
        """Counts and indexes the leaves."""
        if self.constraints.active:
            return self.constraints.allowed
        try:
            return Tree(self.top)
        except LimitError as problem:
            raise LimitError(problem.message, self.root.place, self.root.path) from None

    def _check_zips(self) -> None:
        for leader, *followers in self.axes:
            for follower in followers:
                if follower.count != leader.count and not leader.world:
                    raise Error(unequal_zip(leader, follower), follower.place, follower.path)

    def _check_inner(self, inner: Layout) -> None:
        """Refuse a value that varies here, but that a space given to the model would hold."""
        for slot, held in inner.forks.items():
            if not held.search and slot in self.forks and self.forks[slot].search:
                parameter = self.parameters[slot]
                raise Error(
                    f"{parameter.name} varies in the space of {self.root.name}, but the space "
                    f"{inner.extent.name or 'within it'} holds it at its default in every "
                    f"{inner.root.name} that it builds. Take it out of {inner.root.name}, and "
                    "let the model pass it on.",
                    parameter.place,
                    parameter.path,
                )

    @cached_property
    def root_supplier(self) -> nodes.Supplier:
        """The function from a build to its root object."""
        return self.injector.of(self.root)

    def supply_root(self, build: Build) -> Any:
        """Call the root's provider. An error of a derived value is given the leaf's number."""
        try:
            with build.modules:
                return self.root_supplier(build)
        except nodes.DerivedError as problem:
            raise self.in_leaf(problem, build.choices) from None

    def leaf(self, index: int) -> Choices:
        """Give the choices of a leaf, with its random values not yet drawn."""
        tree = self.tree
        if type(index) is not int or not 0 <= index < tree.size:
            index = self._checked(index)
        choices: Choices = tree.options(index)
        return self.completed(choices) if self.randoms or self.worlds else choices

    def choices_of(self, leaf: Leaf) -> Choices:
        """Give the choices of a leaf's number, or of a point."""
        if isinstance(leaf, int) or not hasattr(leaf, "items"):
            return self.leaf(leaf)  # type: ignore[arg-type]
        return self.locate(leaf)[1]

    def _checked(self, index: Any) -> int:
        size = self.tree.size
        if (
            not hasattr(index, "__index__")
            or getattr(index, "ndim", None)
            or not 0 <= operator.index(index) < size
        ):
            raise LeafError(f"There is no leaf {index!r}. The leaves are 0 to {size - 1}.")
        return operator.index(index)

    def index(self, choices: Choices) -> int:
        """Give the leaf that these choices lie in."""
        index = self.tree.index(self.options(choices))
        if isinstance(index, Fork):
            raise LeafError(f"No leaf has this option of {self.parameters[index.slot].name}.")
        return index

    def at_shares(self, shares: Sequence[float]) -> Choices:
        """Give the choices for one number strictly between 0 and 1 on each of `axes`.

        Where a constraint forbids them, the values that it ties are drawn again, always alike.
        """
        if self.constraints.active:
            return self.constraints.allowed_at(shares)
        return self.unconstrained_at(shares)

    def draw(self, choices: Choices, seed: int, replication: int, common: bool) -> Choices:
        """Give the same choices with every random value drawn, as that run draws them."""
        if not self.randoms or not any(type(c) is Distribution for c in choices.values()):
            return choices
        undrawn = b"" if common else self.stream_hash(choices)

        def share_of(parameter: Parameter, draw: int = 0) -> float:
            return share(entropy(undrawn, seed, replication, parameter.site, draw))

        if self.constraints.on_randoms:
            return self.constraints.allowed_draw(choices, share_of)
        return self.drawn_at(choices, share_of)

    def identify(self, choices: Choices) -> tuple[bytes, list[Path]]:
        """Give a configuration's hash, and the paths that it holds."""
        return self._hash(self.injector.describer, choices)

    def stream_hash(self, choices: Choices, identity: bytes | None = None) -> bytes:
        """The hash from which random streams derive. Without `affects`, it is the identity."""
        if identity and self.injector.stream_describer is self.injector.describer:
            return identity
        return self._hash(self.injector.stream_describer, choices)[0]

    def _hash(self, describer: Describer, choices: Choices) -> tuple[bytes, list[Path]]:
        text, paths, live = describer.describe(self.root, choices)
        if live:  # the model may choose any option outside the space, so they all count
            text, paths, _ = describer.describe(self.root, choices, self._is_outside)
        return digest(text), paths

    def _is_outside(self, parameter: Parameter) -> bool:
        fork = self.forks.get(parameter.slot)
        return parameter.dimension not in self.searches and not (fork and fork.search)

    def drawn(self, leaf: Leaf, seed: int, replication: int, common: bool) -> Choices:
        """The choices of a leaf's number or of a point, with random values as a run draws them."""
        if type(seed) is not int or type(replication) is not int:
            seed, replication = _whole("seed", seed), _whole("replication", replication)
        if common is not False and common not in (True, False, None):
            raise Error(f"common_random_numbers is {common!r}. Give True or False.")
        choices = self.leaf(leaf) if type(leaf) is int else self.choices_of(leaf)
        return self.draw(choices, seed, replication, common) if self.randoms else choices

    def begin(self, drawn: Choices, seed: int, replication: int, common: bool) -> Build:
        configuration = bytes if common else partial(self.stream_hash, drawn)
        return self.injector.begin(drawn, Streams(configuration, seed, replication))

    def check_derived(self, drawn: Choices) -> None:
        """Raise the error of the first derived value that has no value, or does not fit."""
        try:
            for node in self.derived.values():
                if node.parameter.slot in drawn:
                    node.label(drawn)
        except nodes.DerivedError as problem:
            raise self.in_leaf(problem, drawn) from None

    def in_leaf(self, problem: Error, choices: Choices) -> Error:
        """Give the same error, saying in which leaf it arose."""
        return Error(
            f"In leaf {self.index(choices)}, {problem.message}", problem.place, problem.path
        )

    def locate(self, point: Mapping[str, Any]) -> tuple[int, Choices]:
        """Give a point's leaf and its choices. Random values that it leaves out stay undrawn."""
        return points.locate(self, self.constraints, self.tree, point)

    def read_point(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """Give the point for a row's cells, with the labels that a file changed put right."""
        point = {name: cell for name, cell in cells.items() if cell is not None}
        for slot, choice in self.locate(cells)[1].items():
            parameter = self.parameters[slot]
            if type(choice) is int and not parameter.derived and parameter.name in cells:
                given = cells[parameter.name]
                if given is None or parameter.option(given) is None:
                    point[parameter.name] = parameter.cell(choice)
        return point


def _whole(name: str, number: Any) -> int:
    try:
        return operator.index(number)
    except TypeError:
        raise Error(f"{name} is {number!r}. Give a whole number.") from None
