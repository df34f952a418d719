"""A live configuration: the same objects, injected again (Szufel et al. 2013, Appendix 2)."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import attrs

from psl.definitions import Search
from psl.errors import Error, LeafError, suggest
from psl.injection import Build, Supplier
from psl.plan import Argument, Bean, Choices, Drawn, Parameter, nodes
from psl.reflection import activate
from psl.space.forks import forks_from
from psl.space.layout import Layout
from psl.tree import Fork, Tree

_Parts = list[tuple[Bean, Any]]


def make_root(layout: Layout, build: Build) -> Any:
    """Make the root object of a build."""
    if layout.has_live:
        return Live(layout, build, in_run=True).root
    with build.modules:
        return layout.root_supplier(build)


class Live:
    """Built objects whose swept fields can be changed. Get one from `Space.live` or `<live/>`."""

    def __init__(self, layout: Layout, build: Build, *, in_run: bool = False) -> None:
        self._layout = layout
        self._build = build
        self._in_run = in_run
        self._watcher = build.watcher = _Watcher(self, build)
        build.watched = True
        build.choices = dict(build.choices)  # the hash stays that of the leaf first built
        self._draws = {slot: c for slot, c in build.choices.items() if isinstance(c, Drawn)}
        self.root: Any = None
        with build.modules:
            self.root = layout.root_supplier(build)

    @property
    def point(self) -> dict[str, Any]:
        """Name -> label for the values now in use."""
        used = (self._layout.plan.parameters[slot] for slot in list(self._build.choices))
        return {p.name: p.label(self._layout.injector.choice(p, self._build)) for p in used}

    def size(self, dimension: str | None = None) -> int:
        """The leaves of a dimension or named space, with all else as it is now."""
        return self._layout.tree.size if dimension is None else self._tree(dimension).size

    def select(self, index: int, dimension: str | None = None) -> None:
        """Move to a leaf of the space, or of one dimension. Only fields that change are set."""
        if dimension is None:
            self._check_outside(self._layout.searches)
            choices = self._layout.leaf(index)
        else:
            tree = self._tree(dimension)
            if not 0 <= index < tree.size:
                last = tree.size - 1
                raise LeafError(f"{dimension} has no leaf {index}. Its leaves are 0 to {last}.")
            choices = tree.options(index)
        for slot in choices:
            parameter = self._layout.parameters.get(slot) or self._layout.plan.parameters[slot]
            if parameter.distribution:
                choices[slot] = self._draw(parameter)
        with activate(self._layout.plan.folder):
            self._watcher.inject(choices)

    def close(self) -> None:
        """Call the destroy methods."""
        self._build.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _draw(self, parameter: Parameter) -> Any:
        """A random value is drawn once per run, even if it comes into use only after a shock."""
        if parameter.slot not in self._draws:
            drawn_here = parameter.dimension in self._layout.searches
            undrawn = {parameter.slot: parameter.distribution} if drawn_here else {}
            choice = self._layout.injector.choice(parameter, Build(undrawn, self._build.streams))
            self._draws[parameter.slot] = choice  # type: ignore[assignment]
        return self._draws[parameter.slot]

    def _tree(self, name: str) -> Tree:
        plan = self._layout.plan
        searches: Mapping[str, Search]
        merged = False
        if name in plan.experiment.dimensions:
            searches = {name: plan.experiment.dimensions[name]}
        elif isinstance(space := plan.named.get(name), nodes.SpaceNode):
            searches = self._layout.injector.space(space)._layout.searches
            merged = space.written.search is not None
        else:
            remedy = suggest(name, plan.experiment.dimensions, "dimensions")
            raise Error(f"There is no dimension or space {name!r}. {remedy}")
        self._check_outside(searches)

        def fork(parameter: Parameter) -> Fork:
            search = None if parameter.distribution else searches.get(parameter.dimension)
            now = self._build.choices.get(parameter.slot)
            default = now if search is None and type(now) is int else parameter.default
            own = not merged or plan.experiment.dimensions[parameter.dimension] == "zip"
            dimension = parameter.dimension if own else ""
            return Fork(parameter.slot, parameter.count, default, search, dimension)

        return Tree(forks_from(self._layout.root, plan, fork))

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
    watcher: _Watcher
    object: Any = None
    applied: dict[Argument, tuple[Supplier, Choices, _Parts]] = attrs.Factory(dict)
    altered: dict[Argument, float] = attrs.Factory(dict)
    """The numbers that the constructor was given. Once it is made, only those that it altered."""

    def supply(self, argument: Argument, supply: Supplier) -> Any:
        """The argument's value now. Beans that it already held are kept, with their state."""
        watcher = self.watcher
        kept: dict[Bean, deque[Any]] = defaultdict(deque)
        for bean, part in self.applied[argument][2] if argument in self.applied else ():
            kept[bean].append(part)
        parts: _Parts = []
        watcher.under_way.append((parts, kept))
        try:
            value = supply(watcher.build)
        finally:
            watcher.under_way.pop()
        if choices := dict(argument.node.deciding_choices(watcher.build.choices)):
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
        if self.watcher.under_way:
            self.watcher.under_way[-1][0].append((self.bean, made))
        if self.applied:
            self.watcher.instances.append(self)

    def _alters(self, name: str, given: float) -> bool:
        """Whether the constructor works on a number, as `setattr` would not."""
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


class _Watcher:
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
