"""The inside of a space, which studies use: configurations as choices, hashes and builds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import attrs

from psl.definitions import SEARCHES, Search
from psl.errors import Error, LeafError, LimitError, Place, suggest
from psl.injection import Build, Injector, Streams, digest, entropy, share
from psl.labels import Cell, as_cell
from psl.plan import (
    Choices,
    Constraint,
    Describer,
    Distribution,
    Drawn,
    Parameter,
    Undrawn,
    graph,
    nodes,
    unequal_zip,
)
from psl.space import points, redrawing, sampling
from psl.space.constraints import Constraints
from psl.space.forks import forks_from
from psl.space.neighbourhood import near
from psl.space.paths import Way, paths_to
from psl.space.worlds import Worlds
from psl.tree import ConstrainedTree, Fork, Tree, in_walk_order, walk

Leaf = int | Mapping[str, Any]

_MERGED = "all dimensions"


@attrs.frozen
class Extent:
    """Which part of an experiment a space covers. None for `dimensions` is all of them."""

    root: str
    dimensions: tuple[str, ...] | None = None
    search: Search | None = None
    around: float | None = None
    name: str | None = None

    @classmethod
    def of(cls, node: nodes.SpaceNode) -> Extent:
        assert node.root is not None
        return cls(node.root.name, node.written.dimensions, node.written.search, name=node.name)


class Layout:
    """A space as forks, a tree and choices.

    `now` gives the choices at which values outside the space are held, in place of their defaults.
    Without `checked`, the tree is made only when it is needed, and nothing is refused.
    """

    def __init__(
        self, injector: Injector, extent: Extent, now: Choices | None = None, checked: bool = True
    ) -> None:
        self.injector = injector
        self.extent = extent
        self.plan = injector.plan
        self.root = self.plan.beans[extent.root]
        self.searches = self._searches()
        self._now = now
        self._by_slot: dict[int, Parameter] = {}
        self.top, self.marks = forks_from(self.root, self.plan, self._fork)
        self.worlds: dict[str, Worlds] = {}
        """By the id of each sampled dimension that varies."""
        if self.plan.experiment.samplings:
            self._add_worlds()
        self.forks = {fork.slot: fork for fork in in_walk_order(self.top)}
        self.parameters = {slot: self._by_slot[slot] for slot in self.forks}
        """By slot, in the order of the walk: every value that some leaf uses."""
        self.derived = {
            slot: node for slot, node in self.plan.derived.items() if slot in self.forks
        }
        self.randoms = [
            parameter
            for slot, parameter in self.parameters.items()
            if parameter.distribution and self.forks[slot].search != "zip"
        ]
        """The random values that are drawn in each run or held, and not given by a world."""
        self.constraints = Constraints(self)
        beneath = graph.reachable([self.root])
        self.has_live = any(isinstance(node, nodes.LiveNode) for node in beneath)
        self.has_folder = any(isinstance(node, nodes.Folder) for node in beneath)
        if checked:
            self._check_zips()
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
            tree = self.constraints.tree(self.constraints.active)
            tree.plan_walk()  # so that the first builds cost what later ones do
            return tree
        try:
            return Tree(self.top)
        except LimitError as problem:
            raise LimitError(problem.message, self.root.place, self.root.path) from None

    def _add_worlds(self) -> None:
        """Let the values of each sampled dimension follow a fork that numbers its worlds."""
        forks = in_walk_order(self.top)
        always = {*self.marks, *(self.plan.parameters[fork.slot] for fork in self.top)}
        for name in self.plan.experiment.samplings:
            if any(fork.search == "zip" and fork.dimension == name for fork in forks):
                own = [c for c in self.plan.constraints if _shapes_worlds(c, name, always)]
                worlds = self.worlds[name] = Worlds(self.injector, name, own)
                self._by_slot[worlds.number.slot] = worlds.number

        def with_numbers(met: tuple[Fork, ...]) -> tuple[Fork, ...]:
            pairs = ((self._worlds_of(fork), fork) for fork in met)
            return tuple(
                dict.fromkeys(f for w, fork in pairs for f in (w.fork if w else fork, fork))
            )

        self.top = with_numbers(self.top)
        for fork in forks:
            fork.beneath = {option: with_numbers(met) for option, met in fork.beneath.items()}
            if its_worlds := self._worlds_of(fork):
                its_worlds.spread(fork)

    def _worlds_of(self, fork: Fork) -> Worlds | None:
        return self.worlds.get(fork.dimension) if fork.search == "zip" else None

    def _searches(self) -> dict[str, Search]:
        known, extent = self.plan.experiment.dimensions, self.extent
        place = Place(self.plan.experiment.file)
        if extent.search not in (None, *SEARCHES):
            remedy = suggest(str(extent.search), SEARCHES, "searches")
            raise Error(f"There is no search {extent.search!r}. {remedy}", place)
        searches = {}
        for name in known if extent.dimensions is None else extent.dimensions:
            if name not in known:
                remedy = suggest(name, known, "dimensions")
                raise Error(f"There is no dimension {name!r}. {remedy}", place)
            searches[name] = "zip" if known[name] == "zip" else extent.search or known[name]
        return searches

    def _fork(self, parameter: Parameter) -> Fork:
        slot = parameter.slot
        self._by_slot[slot] = parameter
        if parameter.derived:
            return Fork(slot, 1, search=None)
        search = self.searches.get(parameter.dimension)
        if parameter.world and search and not self.extent.around:
            return Fork(slot, parameter.count, parameter.default, "zip", parameter.world)
        zipped = self.plan.experiment.dimensions[parameter.dimension] == "zip"
        now = self._now.get(slot) if self._now else None
        if isinstance(now, Drawn) and parameter.distribution:
            parameter, search = attrs.evolve(parameter, default_value=now.value), None
        elif type(now) is int and not search:
            parameter = attrs.evolve(parameter, default=now)
        if parameter.distribution and parameter.default_value is None:
            search = "grid"  # with no default to keep, it is drawn in every space
        if self.extent.around and search:
            parameter, search = self._near(parameter, self.extent.around, zipped=zipped)
        if parameter.distribution and search:
            search = "grid"
        self._by_slot[slot] = attrs.evolve(parameter, world=None) if parameter.world else parameter
        dimension = _MERGED if self.extent.search and not zipped else parameter.dimension
        return Fork(slot, parameter.count, parameter.default, search, dimension)

    def _near(
        self, old: Parameter, reach: float, *, zipped: bool
    ) -> tuple[Parameter, Search | None]:
        if not old.distribution:
            centre = old.label(old.default)
        elif (centre := old.default_value) is None:
            centre = self.injector.quantile(old.distribution, 0.5)
            old = attrs.evolve(old, default_value=centre)
        movable = old.numeric and not zipped and math.isfinite(centre)
        nearby = near(old, centre, reach) if movable else None
        return (nearby, "grid") if nearby else (old, None)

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
        return self.injector.suppliers.of(self.root)

    @cached_property
    def axes(self) -> list[tuple[Parameter, ...]]:
        """What varies independently: each parameter of the space alone, and each zip as one."""
        axes: dict[object, list[Parameter]] = {}
        for slot, fork in self.forks.items():
            if fork.search:
                key = fork.dimension if fork.search == "zip" else slot
                axes.setdefault(key, []).append(self.parameters[slot])
        return [tuple(members) for members in axes.values()]

    @cached_property
    def axis_of(self) -> dict[int, int]:
        return {p.slot: number for number, members in enumerate(self.axes) for p in members}

    @cached_property
    def axis_names(self) -> tuple[str, ...]:
        """The name of each axis. A zip or a sampled dimension goes by its id."""
        leaders = (members[0] for members in self.axes)
        return tuple(p.dimension if self.forks[p.slot].search == "zip" else p.name for p in leaders)

    @cached_property
    def paths(self) -> dict[int, set[Way]]:
        return paths_to(self.top, self.axis_of)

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

    def options(self, choices: Choices) -> dict[int, int]:
        """Give the tree's options for some choices: the inverse of `completed`."""
        options = {slot: choice if type(choice) is int else 0 for slot, choice in choices.items()}
        for worlds in self.worlds.values():
            if (world := choices.get(worlds.number.slot)) is not None:
                options |= {
                    member.slot: world for member in worlds.members if member.slot in choices
                }
        return options

    def index(self, choices: Choices) -> int:
        """Give the leaf that these choices lie in."""
        index = self.tree.index(self.options(choices))
        if isinstance(index, Fork):
            raise LeafError(f"No leaf has this option of {self.parameters[index.slot].name}.")
        return index

    def completed(self, choices: Choices) -> Choices:
        """Turn the tree's options into choices, in place: add distributions and worlds' values."""
        for parameter in self.randoms:
            if parameter.slot in choices:
                drawn = self.forks[parameter.slot].search
                held = Drawn(parameter.default_value)
                choices[parameter.slot] = parameter.distribution if drawn else held
        for worlds in self.worlds.values():
            if (world := choices.get(worlds.number.slot)) is not None:
                choices |= {slot: c for slot, c in worlds.choices(world).items() if slot in choices}
        return choices

    def at_shares(self, shares: Sequence[float]) -> Choices:
        """Give the choices for one number strictly between 0 and 1 on each of `axes`.

        Where a constraint forbids them, the values that it ties are drawn again, always alike.
        """
        if self.constraints.active:
            return redrawing.allowed_at(self, shares)
        return self.unconstrained_at(shares)

    def unconstrained_at(self, shares: Sequence[float]) -> Choices:
        """Give the choices at some shares, whether or not the constraints allow them."""

        def option(fork: Fork) -> int:
            if not fork.search:
                return fork.default
            return sampling.option_at(shares[self.axis_of[fork.slot]], fork.count)

        choices = self.completed(walk(self.top, option))
        return self.drawn_at(choices, lambda parameter: shares[self.axis_of[parameter.slot]])

    def draw(self, choices: Choices, seed: int, replication: int, common: bool) -> Choices:
        """Give the same choices with every random value drawn, as that run draws them."""
        if not self.randoms or not any(type(c) is Distribution for c in choices.values()):
            return choices
        undrawn = b"" if common else self.stream_hash(choices)

        def share_of(parameter: Parameter, draw: int = 0) -> float:
            return share(entropy(undrawn, seed, replication, parameter.site, draw))

        if self.constraints.on_randoms:
            return redrawing.allowed_draw(self, choices, share_of)
        return self.drawn_at(choices, share_of)

    def drawn_at(self, choices: Choices, share_of: Callable[[Parameter], float]) -> Choices:
        """Give the same choices with each undrawn value at the share that `share_of` gives."""
        drawn = dict(choices)
        for parameter in self.randoms:
            if type(distribution := choices.get(parameter.slot)) is Distribution:
                at = share_of(parameter)
                drawn[parameter.slot] = sampling.drawn_at(
                    self.injector, parameter, distribution, at
                )
        return drawn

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

    def derived_labels(self, choices: Choices) -> dict[int, Any]:
        """Give, by slot, the derived values that are in use and can be computed."""
        labels = {}
        for slot, node in self.plan.derived.items():
            if slot in choices:
                with suppress(nodes.DerivedError, Undrawn):
                    labels[slot] = node.label(choices)
        return labels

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

    def point(self, drawn: Choices) -> dict[str, Any]:
        """Give name -> label. A derived value that cannot be computed is left out."""
        parameters = self.parameters
        if not self.derived:
            return {parameters[slot].name: parameters[slot].label(c) for slot, c in drawn.items()}
        derived = self.derived_labels(drawn)
        return {
            parameters[slot].name: derived[slot] if slot in derived else parameters[slot].label(c)
            for slot, c in drawn.items()
            if slot in derived or slot not in self.derived
        }

    def cells(self, drawn: Choices) -> dict[str, Cell]:
        """Give the point as a table holds it."""
        if self.derived:
            folder = self.plan.experiment.file.parent
            return {name: as_cell(label, folder) for name, label in self.point(drawn).items()}
        parameters = self.parameters
        return {parameters[slot].name: parameters[slot].cell(c) for slot, c in drawn.items()}

    def locate(self, point: Mapping[str, Any]) -> tuple[int, Choices]:
        """Give a point's leaf and its choices. Random values that it leaves out stay undrawn."""
        return points.locate(self, point)


def _shapes_worlds(constraint: Constraint, dimension: str, always: set[Any]) -> bool:
    """Whether a constraint applies in every leaf, and names only this dimension's values."""
    return constraint.needs <= always and {p.world for p in constraint.parameters} == {dimension}


def _whole(name: str, number: Any) -> int:
    try:
        return operator.index(number)
    except TypeError:
        raise Error(f"{name} is {number!r}. Give a whole number.") from None
