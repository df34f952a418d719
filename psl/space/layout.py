"""The inside of a space, which studies use: configurations as choices, hashes and builds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import attrs

from psl.definitions import SEARCHES, Search
from psl.errors import Error, LeafError, LimitError, Place, suggest
from psl.injection import Build, Injector, Streams, digest, entropy, share
from psl.labels import Cell
from psl.plan import Choices, Describer, Distribution, Drawn, Parameter, graph, nodes, unequal_zip
from psl.reflection import infer
from psl.space.forks import forks_from
from psl.space.neighbourhood import near
from psl.space.paths import Way, paths_to
from psl.tree import Fork, Tree, in_walk_order, walk

Leaf = int | Mapping[str, Any]

_MERGED = "all dimensions"
_EMPTY_CELLS = ("", "None", "nan", "<NA>")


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
    def __init__(self, injector: Injector, extent: Extent) -> None:
        self.injector = injector
        self.extent = extent
        self.plan = injector.plan
        self.root = self.plan.beans[extent.root]
        self.searches = self._searches()
        self._by_slot: dict[int, Parameter] = {}
        self.top = forks_from(self.root, self.plan, self._fork)
        self.forks = {fork.slot: fork for fork in in_walk_order(self.top)}
        self.parameters = {slot: self._by_slot[slot] for slot in self.forks}
        """By slot, in the order of the walk: every value that some leaf uses."""
        self._randoms = [p for p in self.parameters.values() if p.distribution]
        self.ties: dict[int, tuple[int, ...]] = {}
        """For each slot that a constraint names, the other slots that constraints tie it to."""
        self._check_zips()
        try:
            self.tree = Tree(self.top)
        except LimitError as problem:
            raise LimitError(problem.message, self.root.place, self.root.path) from None
        beneath = graph.reachable([self.root])
        self.has_live = any(isinstance(node, nodes.LiveNode) for node in beneath)
        self.has_folder = any(isinstance(node, nodes.Folder) for node in beneath)
        for node in beneath:
            if isinstance(node, nodes.SpaceNode):
                self._check_inner(Layout(injector, Extent.of(node)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.injector, self.extent)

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
        search = self.searches.get(parameter.dimension)
        zipped = self.plan.experiment.dimensions[parameter.dimension] == "zip"
        if parameter.distribution and parameter.default_value is None:
            search = "grid"  # with no default to keep, it is drawn in every space
        if self.extent.around and search:
            parameter, search = self._near(parameter, self.extent.around, zipped=zipped)
        if parameter.distribution and search:
            search = "grid"
        self._by_slot[parameter.slot] = parameter
        dimension = _MERGED if self.extent.search and not zipped else parameter.dimension
        return Fork(parameter.slot, parameter.count, parameter.default, search, dimension)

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
                if follower.count != leader.count:
                    raise Error(unequal_zip(leader, follower), follower.place, follower.path)

    def _check_inner(self, inner: Layout) -> None:
        """A space that the model is given builds its objects without this one's choices."""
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
        """A zip goes by the name of its dimension."""
        leaders = (members[0] for members in self.axes)
        return tuple(p.dimension if self.forks[p.slot].search == "zip" else p.name for p in leaders)

    @cached_property
    def paths(self) -> dict[int, set[Way]]:
        return paths_to(self.top, self.axis_of)

    def leaf(self, index: int) -> Choices:
        """The choices of a leaf, with its random values not yet drawn."""
        if type(index) is not int or not 0 <= index < self.tree.size:
            index = self._checked(index)
        choices: Choices = self.tree.options(index)
        return self.with_randoms(choices) if self._randoms else choices

    def choices_of(self, leaf: Leaf) -> Choices:
        """The choices of a leaf's number, or of a point."""
        if isinstance(leaf, int) or not hasattr(leaf, "items"):
            return self.leaf(leaf)  # type: ignore[arg-type]
        return self.locate(leaf)[1]

    def _checked(self, index: Any) -> int:
        size = self.tree.size
        if not hasattr(index, "__index__") or not 0 <= operator.index(index) < size:
            raise LeafError(f"There is no leaf {index!r}. The leaves are 0 to {size - 1}.")
        return operator.index(index)

    def index(self, choices: Choices) -> int:
        """The leaf that these choices lie in."""
        index = self.tree.index({s: c if type(c) is int else 0 for s, c in choices.items()})
        if isinstance(index, Fork):
            raise LeafError(f"No leaf has this option of {self.parameters[index.slot].name}.")
        return index

    def with_randoms(self, choices: Choices) -> Choices:
        for parameter in self._randoms:
            if parameter.slot in choices:
                drawn = self.forks[parameter.slot].search
                held = Drawn(parameter.default_value)
                choices[parameter.slot] = parameter.distribution if drawn else held
        return choices

    def at_shares(self, shares: Sequence[float]) -> Choices:
        """The choices for one number strictly between 0 and 1 on each of `axes`."""

        def option(fork: Fork) -> int:
            if not fork.search:
                return fork.default
            position = int(shares[self.axis_of[fork.slot]] * 2**53)
            return min(position * fork.count >> 53, fork.count - 1)

        choices = self.with_randoms(walk(self.top, option))
        return self._drawn(choices, lambda parameter: shares[self.axis_of[parameter.slot]])

    def draw(self, choices: Choices, seed: int, replication: int, common: bool) -> Choices:
        """The same choices with every random value drawn, as that run draws them."""
        if not self._randoms or not any(type(c) is Distribution for c in choices.values()):
            return choices
        undrawn = b"" if common else self.stream_hash(choices)
        return self._drawn(choices, lambda p: share(entropy(undrawn, seed, replication, p.site)))

    def _drawn(self, choices: Choices, share_of: Callable[[Parameter], float]) -> Choices:
        drawn = dict(choices)
        for parameter in self._randoms:
            if type(distribution := choices.get(parameter.slot)) is Distribution:
                value = self.injector.quantile(distribution, float(share_of(parameter)))
                whole = parameter.numeric is int and value == int(value)
                drawn[parameter.slot] = Drawn(int(value) if whole else value)
        return drawn

    def identify(self, choices: Choices) -> tuple[bytes, list[Path]]:
        """A configuration's hash, and the paths that it holds."""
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
        seed, replication = operator.index(seed), operator.index(replication)
        choices = self.leaf(leaf) if type(leaf) is int else self.choices_of(leaf)
        return self.draw(choices, seed, replication, common) if self._randoms else choices

    def begin(self, drawn: Choices, seed: int, replication: int, common: bool) -> Build:
        configuration = bytes if common else partial(self.stream_hash, drawn)
        return self.injector.begin(drawn, Streams(configuration, seed, replication))

    def point(self, drawn: Choices) -> dict[str, Any]:
        parameters = self.parameters
        return {parameters[slot].name: parameters[slot].label(c) for slot, c in drawn.items()}

    def cells(self, drawn: Choices) -> dict[str, Cell]:
        """The point as a table holds it."""
        parameters = self.parameters
        return {parameters[slot].name: parameters[slot].cell(c) for slot, c in drawn.items()}

    def locate(self, point: Mapping[str, Any]) -> tuple[int, Choices]:
        """The leaf of a point, and its choices. Random values that it leaves out stay undrawn."""
        options = walk(self.top, partial(self._option_in, point))
        used = {self.parameters[slot].name for slot in options}
        for name, label in point.items():
            if name not in used and str(label) not in _EMPTY_CELLS:
                names = [parameter.name for parameter in self.parameters.values()]
                if name in names:
                    raise LeafError(f"{name} is not in use under this point's options. Remove it.")
                raise LeafError(f"There is no parameter {name!r}. {suggest(name, names)}")
        index = self.tree.index(options)
        if isinstance(index, Fork):
            name = self.parameters[index.slot].name
            raise LeafError(
                f"No leaf has {name} = {point.get(name)!r} with these other values: "
                + _WHY_NO_LEAF[index.search]
            )
        choices = self.with_randoms(options)
        for parameter in self._randoms:
            if parameter.slot in choices and parameter.name in point:
                choices[parameter.slot] = Drawn(_number(parameter, point[parameter.name]))
        return index, choices

    def _option_in(self, point: Mapping[str, Any], fork: Fork) -> int:
        parameter = self.parameters[fork.slot]
        if parameter.distribution or (not fork.search and parameter.name not in point):
            return fork.default
        if parameter.name not in point:
            raise LeafError(f"The point has no value for {parameter.name}. Add one.")
        label = point[parameter.name]
        option = parameter.option(label)
        if option is None and isinstance(label, str):
            option = parameter.option(infer(label))
        if option is None:
            labels = [str(parameter.cell(number)) for number in range(min(parameter.count, 50))]
            remedy = suggest(str(label), labels, "options")
            raise LeafError(f"{parameter.name} has no option {label!r}. {remedy}")
        return option


_WHY_NO_LEAF = {
    None: "its dimension is not in the space. Give its default.",
    "grid": "it has no such option.",
    "zip": "the values of a zip move in step. Give them the same position.",
    "ceteris-paribus": 'ceteris paribus leaves one default at a time. Use search="grid".',
}


def _number(parameter: Parameter, given: Any) -> Any:
    value = given.item() if hasattr(given, "item") else given
    if parameter.numeric is None:
        return value
    value = infer(value) if isinstance(value, str) else value
    if type(value) not in (int, float) or not math.isfinite(value):
        raise LeafError(f"{parameter.name} takes a number, not {given!r}. Correct the point.")
    if parameter.numeric is int:
        return int(value) if value == int(value) else value
    whole = parameter.distribution is not None and parameter.distribution.kind == "integer"
    return value if whole else float(value)
