"""A space before its constraints: the forks of its tree, its axes, and the choices on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs

from psl.definitions import SEARCHES, Search
from psl.errors import Error, Place, suggest
from psl.injection import Injector
from psl.labels import Cell, as_cell
from psl.plan import (
    Choices,
    Constraint,
    Distribution,
    Drawn,
    Need,
    Node,
    Parameter,
    Undrawn,
    graph,
    nodes,
)
from psl.space import sampling
from psl.space.worlds import Worlds
from psl.tree import Fork, in_walk_order, walk

Way = frozenset[tuple[int, int]]
"""The options on the way down to a parameter, each as its axis and its number."""

_MOST_PATHS = 200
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


class Forks:
    """The values that a space varies or holds, as the forks of a tree.

    `now` gives the choices at which values outside the space are held, in place of their defaults.
    """

    def __init__(self, injector: Injector, extent: Extent, now: Choices | None) -> None:
        self.injector = injector
        self.extent = extent
        self.plan = injector.plan
        self.root = self.plan.beans[extent.root]
        self.searches = self._searches()
        self._now = now
        self._by_slot: dict[int, Parameter] = {}
        self.top, self.beans = _forks_from(self.root, self.plan, self._fork)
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

    def _add_worlds(self) -> None:
        """Let the values of each sampled dimension follow a fork that numbers its worlds."""
        forks = in_walk_order(self.top)
        always = {*self.beans, *(self.plan.parameters[fork.slot] for fork in self.top)}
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
        nearby = sampling.near(old, centre, reach) if movable else None
        return (nearby, "grid") if nearby else (old, None)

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
        return _paths_to(self.top, self.axis_of)

    def options(self, choices: Choices) -> dict[int, int]:
        """Give the tree's options for some choices: the inverse of `completed`."""
        options = {slot: choice if type(choice) is int else 0 for slot, choice in choices.items()}
        for worlds in self.worlds.values():
            if (world := choices.get(worlds.number.slot)) is not None:
                options |= {
                    member.slot: world for member in worlds.members if member.slot in choices
                }
        return options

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

    def unconstrained_at(self, shares: Sequence[float]) -> Choices:
        """Give the choices at some shares, whether or not the constraints allow them."""

        def option(fork: Fork) -> int:
            if not fork.search:
                return fork.default
            return sampling.option_at(shares[self.axis_of[fork.slot]], fork.count)

        choices = self.completed(walk(self.top, option))
        return self.drawn_at(choices, lambda parameter: shares[self.axis_of[parameter.slot]])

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

    def derived_labels(self, choices: Choices) -> dict[int, Any]:
        """Give, by slot, the derived values that are in use and can be computed."""
        labels = {}
        for slot, node in self.plan.derived.items():
            if slot in choices:
                with suppress(nodes.DerivedError, Undrawn):
                    labels[slot] = node.label(choices)
        return labels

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


def _forks_from(
    root: nodes.Bean, plan: nodes.Plan, fork_for: Callable[[Parameter], Fork]
) -> tuple[tuple[Fork, ...], frozenset[Need]]:
    """Give the forks met from the root, with those beneath each option that they can take.

    A derived value is a fork with one option, after the values that it names. Of the beans that
    a constraint or a derived value names, also give those that are in use whatever the options.
    """
    forks: dict[Parameter, Fork] = {}
    unexplored: list[nodes.Swept] = []
    needs = [need for constraint in plan.constraints for need in constraint.needs]
    needs += [need for node in plan.derived.values() for _, need, _ in node.optional]
    watched = {need for need in needs if isinstance(need, nodes.Bean)}

    def met_from(start: Node, under_way: set[Node]) -> tuple[tuple[Fork, ...], frozenset[Need]]:
        def edges(node: Any) -> Iterable[Any]:
            if isinstance(node, nodes.Swept | nodes.SpaceNode | Parameter) or node in under_way:
                return ()
            if isinstance(node, nodes.Derived):
                return (*node.children(), node.parameter)
            return (
                graph.children(node)
                if watched
                else (c for c in node.children() if c in plan.varying)
            )

        met: dict[Fork, None] = {}
        beans: set[Need] = set()
        for node in graph.reachable([start], edges):
            if isinstance(node, nodes.Swept | Parameter):
                parameter = node.parameter if isinstance(node, nodes.Swept) else node
                if parameter not in forks:
                    forks[parameter] = fork_for(parameter)
                    if isinstance(node, nodes.Swept):
                        unexplored.append(node)
                met[forks[parameter]] = None
            elif watched:
                beans |= watched & {node, *getattr(node, "holders", ())}
        return tuple(met), frozenset(beans)

    top = met_from(root, set())
    for swept in unexplored:
        fork = forks[swept.parameter]
        if not isinstance(swept.options, tuple):
            continue
        # A ref back to a bean that holds this value adds nothing: its walk is under way.
        owners: set[Node] = set()
        owner = swept.owner
        while owner:
            owners.add(owner)
            owner = owner.enclosing
        for number, option in enumerate(swept.options):
            possible = fork.search or number == fork.default
            if possible and (
                option in plan.varying or (watched and type(option) is not nodes.Fixed)
            ):
                beneath, beans = met_from(option, owners)
                if beneath:
                    fork.beneath[number] = beneath
                if beans:
                    fork.beans[number] = beans
    return top


def _paths_to(top: Sequence[Fork], axis_of: Mapping[int, int]) -> dict[int, set[Way]]:
    """By slot, the ways to each parameter. A shared one has several."""
    paths: dict[int, set[Way]] = {fork.slot: set() for fork in in_walk_order(top)}
    waiting: list[tuple[Fork, Way]] = [(fork, frozenset()) for fork in top]
    while waiting:
        fork, path = waiting.pop()
        known = paths[fork.slot]
        if len(known) >= _MOST_PATHS:  # the ways can multiply without end: take it as always in use
            path = frozenset()
        if any(shorter <= path for shorter in known):
            continue
        known.add(path)
        for option, beneath in fork.beneath.items():
            further = path | {(axis_of[fork.slot], option)} if fork.slot in axis_of else path
            if len(dict(further)) == len(further):  # an axis has one option at a time
                waiting.extend((child, further) for child in beneath)
    return paths


def _shapes_worlds(constraint: Constraint, dimension: str, always: set[Any]) -> bool:
    """Whether a constraint applies in every leaf, and names only this dimension's values."""
    return constraint.needs <= always and {p.world for p in constraint.parameters} == {dimension}
