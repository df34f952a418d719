"""A live configuration: the same objects, injected again (Szufel et al. 2013, Appendix 2)."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, Self

import attrs

from psl.definitions import Search
from psl.errors import Error, LeafError, suggest
from psl.importing import activate
from psl.injection import Build, Supplier, share
from psl.plan import Argument, Bean, Choices, Distribution, Drawn, Parameter, nodes
from psl.space.layout import Extent, Layout
from psl.validators import require

_Parts = list[tuple[Bean, Any]]


class Live:
    """Built objects whose swept fields can be changed. Get one from `Space.live` or `<live/>`."""

    def __init__(self, layout: Layout, build: Build, *, in_run: bool = False) -> None:
        self._layout = layout
        self._build = build
        self._in_run = in_run
        self._reinjector = build.watcher = _Reinjector(self, build)
        build.watched = True
        build.choices = dict(build.choices)  # the hash stays that of the leaf first built
        self._draws = {slot: c for slot, c in build.choices.items() if isinstance(c, Drawn)}
        self._sampled = {worlds.number.slot: worlds for worlds in layout.worlds.values()}
        self.root: Any = None
        self.root = layout.supply_root(build)

    @property
    def point(self) -> dict[str, Any]:
        """The labels of the values now in use, by name."""
        layout, build = self._layout, self._build
        used = [layout.plan.parameters[slot] for slot in build.choices]
        labels = {
            p.slot: p.label(layout.injector.choice_of(p, build)) for p in used if not p.derived
        }
        labels |= layout.derived_labels(build.choices)
        return {p.name: labels[p.slot] for p in used if p.slot in labels}

    def size(self, dimension: str | None = None) -> int:
        """Count the leaves that `select` can move to.

        Parameters
        ----------
        dimension : str, optional
            A dimension or a named space, with all else as it is now. By default, the whole space.

        Returns
        -------
        int
        """
        return (self._layout if dimension is None else self._within(dimension)).tree.size

    def select(self, index: int, dimension: str | None = None) -> None:
        """Move to another leaf. Only fields that change are set, derived ones included.

        Parameters
        ----------
        index : int
            The leaf, among those that the constraints allow.
        dimension : str, optional
            A dimension or a named space to move within. By default, the whole space.
        """
        require("index", index, Integral, "the number of a leaf")
        if dimension is None:
            self._check_outside(self._layout.searches)
        layout = self._layout if dimension is None else self._within(dimension)
        if dimension is not None and not 0 <= index < layout.tree.size:
            leaves = f"Its leaves are 0 to {layout.tree.size - 1}"
            why = (
                leaves
                if layout.tree.size
                else "The constraints allow none with the values now in use"
            )
            raise LeafError(f"{dimension} has no leaf {index}. {why}.")
        choices = layout.leaf(index)
        worlds = self._worlds if dimension is not None else {}
        for number in worlds.keys() - choices.keys():  # the world stays, though it does not vary
            choices[number] = self._build.choices[number]
        self._draw_into(choices, layout)
        for slot, node in layout.derived.items():
            if slot in choices:
                node.label(choices)  # so that a value which fails changes nothing
        with activate(self._layout.plan.folder):
            self._reinjector.inject(choices)
        self._draws |= {slot: c for slot, c in choices.items() if isinstance(c, Drawn)}
        self._sampled |= {worlds.number.slot: worlds for worlds in layout.worlds.values()}

    @property
    def _worlds(self) -> dict[int, Choices]:
        """By the slot of each world's number that is in use, the choices of that world."""
        now = self._build.choices
        return {slot: w.choices(now[slot]) for slot, w in self._sampled.items() if slot in now}

    def close(self) -> None:
        """Call the destroy methods."""
        self._build.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _draw_into(self, choices: Choices, layout: Layout) -> None:
        """A random value is drawn once per run, even if it comes into use only after a shock."""
        fresh = False
        for slot, choice in choices.items():
            parameter = self._layout.parameters.get(slot) or self._layout.plan.parameters[slot]
            in_world = slot in layout.forks and layout.forks[slot].search == "zip"
            if parameter.distribution and not in_world:
                if slot in self._draws and not parameter.world:
                    choices[slot] = self._draws[slot]
                elif not isinstance(choice, Drawn) or not parameter.world:
                    choices[slot], fresh = self._first_draw(parameter), True
        if fresh:
            streams = self._build.streams

            def share_of(parameter: Parameter, draw: int) -> float:
                return share(streams.entropy(parameter.site, draw))

            allowed = layout.constraints.on_randoms and not layout.constraints.broken(choices)
            choices |= layout.constraints.allowed_draw(choices, share_of) if allowed else {}
            for slot, choice in choices.items():
                if type(choice) is Distribution:
                    parameter = self._layout.plan.parameters[slot]
                    choices[slot] = self._layout.injector.choice_of(
                        parameter, Build({slot: choice}, streams)
                    )
        if broken := layout.constraints.broken(choices):
            raise LeafError(
                f"The constraint {broken.text} ({broken.place}) forbids this leaf with the random "
                f"values of this run, where {broken.inputs(choices)}. Select another."
            )

    def _first_draw(self, parameter: Parameter) -> Distribution | Drawn | None:
        held = parameter.dimension not in self._layout.searches
        default = parameter.default_value
        return Drawn(default) if held and default is not None else parameter.distribution

    def _within(self, name: str) -> Layout:
        """Give the layout of one dimension or named space, with all else held as it is now."""
        require("dimension", name, str, "the id of a dimension or a space")
        plan = self._layout.plan
        if name in plan.experiment.dimensions:
            extent = Extent(self._layout.root.name, (name,))
        elif isinstance(space := plan.named.get(name), nodes.SpaceNode):
            extent = attrs.evolve(Extent.of(space), root=self._layout.root.name)
        else:
            remedy = suggest(name, plan.experiment.dimensions, "dimensions")
            raise Error(f"There is no dimension or space {name!r}. {remedy}")
        in_worlds = {slot: c for choices in self._worlds.values() for slot, c in choices.items()}
        now = self._draws | in_worlds | self._build.choices
        layout = Layout(self._layout.injector, extent, now, checked=False)
        self._check_outside(layout.searches)
        return layout

    def _check_outside(self, dimensions: Mapping[str, Search]) -> None:
        inside = [name for name in dimensions if name in self._layout.searches]
        if self._in_run and inside:
            raise Error(
                f"A model cannot select in {inside[0]}: that is in the space, so its row would "
                'show a value that it did not use. Leave it out of <space dimensions="…"/>.'
            )


@attrs.define(eq=False)
class _Instance:
    """One built object, with the choices behind each of its swept fields."""

    bean: Bean
    reinjector: _Reinjector
    object: Any = None
    applied: dict[Argument, tuple[Supplier, Choices, _Parts]] = attrs.Factory(dict)
    altered: dict[Argument, float] = attrs.Factory(dict)
    """The numbers that the constructor was given. Once it is made, only those that it altered."""

    def supply(self, argument: Argument, supply: Supplier) -> Any:
        """The argument's value now. Beans that it already held are kept, with their state."""
        reinjector = self.reinjector
        kept: dict[Bean, deque[Any]] = defaultdict(deque)
        for bean, part in self.applied[argument][2] if argument in self.applied else ():
            kept[bean].append(part)
        parts: _Parts = []
        reinjector.under_way.append((parts, kept))
        try:
            value = supply(reinjector.build)
        finally:
            reinjector.under_way.pop()
        if choices := dict(argument.node.deciding_choices(reinjector.build.choices)):
            self.applied[argument] = (supply, choices, parts)
            if (
                self.object is None
                and argument.route != "attribute"
                and type(value) in (int, float)
            ):
                self.altered[argument] = value
        return value

    def made(self, made: Any) -> None:
        self.object = made
        self.altered = {a: n for a, n in self.altered.items() if self._alters(a.field.name, n)}
        if self.reinjector.under_way:
            self.reinjector.under_way[-1][0].append((self.bean, made))
        if self.applied:
            self.reinjector.instances.append(self)

    def _alters(self, name: str, given: float) -> bool:
        """Whether the constructor stored another number than it was given, unlike `setattr`."""
        cls: Any = type(self.object)
        field = attrs.fields_dict(cls).get(name) if attrs.has(cls) else None
        converts = field and field.converter and cls.__setattr__ is not object.__setattr__
        if converts or isinstance(getattr(cls, name, None), property):
            return False
        kept = getattr(self.object, name, given)
        return given == given and not (
            isinstance(kept, Real) and math.isclose(kept, given, rel_tol=1e-6)
        )

    def attribute(self, argument: Argument) -> str:
        signature = self.bean.signature
        name = signature.stored_as(argument.field.name)
        if signature.frozen:
            why = "is frozen"
        elif argument.route != "attribute" and not hasattr(self.object, name):
            why = f"keeps no attribute {name!r}"
        elif argument in self.altered:
            why = "stores another value there than it is given"
        else:
            return name
        raise Error(
            f"{name} cannot be changed on the live object: {type(self.object).__name__} {why}. "
            "Make it an attribute that can be set, or sweep a choice of whole beans.",
            argument.place,
            self.bean.path,
        )


class _Reinjector:
    """Sees every bean of a live build being made, so that it can inject them again."""

    def __init__(self, live: Live, build: Build) -> None:
        self.live = live
        self.build = build
        self.instances: list[_Instance] = []
        self.under_way: list[tuple[_Parts, dict[Bean, deque[Any]]]] = []

    def watch(self, bean: Bean) -> _Instance:
        return _Instance(bean, self)

    def reuse(self, bean: Bean) -> tuple[Any] | None:
        if not self.under_way or not self.under_way[-1][1].get(bean):
            return None
        parts, kept = self.under_way[-1]
        parts.append((bean, kept[bean].popleft()))
        return (parts[-1][1],)

    def inject(self, choices: Choices) -> None:
        build = self.build
        changes = []
        for instance in self.instances:
            for argument, (supply, before, _) in instance.applied.items():
                after = dict(argument.node.deciding_choices(choices))
                if after != before and None not in after.values():  # None: no longer in use
                    changes.append((instance, instance.attribute(argument), argument, supply))
        for node in [node for node in build.made if isinstance(node, nodes.Collection)]:
            if dict(node.deciding_choices(choices)) != dict(node.deciding_choices(build.choices)):
                del build.made[node]
        build.choices = choices
        for instance, name, argument, supply in changes:
            setattr(instance.object, name, instance.supply(argument, supply))
