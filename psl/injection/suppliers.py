"""Compiling the plan: for each node, a function from a build to its value there."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from psl.errors import Error
from psl.injection.build import Build, Supplier
from psl.injection.factories import BeanFactory, Shared
from psl.plan import Bean, Drawn, Node, Parameter, nodes, unknown_field
from psl.reflection import Field


class Suppliers:
    def __init__(
        self,
        plan: nodes.Plan,
        space_of: Callable[[nodes.SpaceNode], Any],
        choice_of: Callable[[Parameter, Build], int | Drawn],
    ) -> None:
        self._space_of = space_of
        self.choice_of = choice_of
        self.shared = Shared()
        self._suppliers: dict[Node, Supplier] = {}
        self.factories: dict[Node, BeanFactory] = {}
        has_provider = any(isinstance(node, nodes.ProviderNode) for node in plan.nodes)
        for node in plan.nodes:
            if isinstance(node, Bean):
                maker = self.factories[node] = BeanFactory(node, self.shared)
                self._suppliers[node] = maker.supplier(has_provider=has_provider)
        for maker in self.factories.values():
            maker.link(self.of)

    def of(self, node: Node) -> Supplier:
        if node not in self._suppliers:
            self._suppliers[node] = self._compile(node)
        return self._suppliers[node]

    def _compile(self, node: Node) -> Supplier:
        match node:
            case nodes.Fixed(value=value):
                return lambda _: value
            case nodes.Swept():
                return self._swept(node)
            case nodes.Collection():
                return self._collection(node)
            case nodes.PerRun(kind="seed"):
                return lambda build: build.entropy(node) % 2**31
            case nodes.PerRun(kind="rng"):
                return lambda build: _generator(build.entropy(node))
            case nodes.ProviderNode():
                return lambda build: Provider(self, node.target, build)
            case nodes.SpaceNode():
                return lambda _: self._space_of(node)
        return _live

    def _swept(self, node: nodes.Swept) -> Supplier:
        parameter, slot, options = node.parameter, node.parameter.slot, node.options
        direct = not isinstance(options, tuple) or all(type(o) is nodes.Fixed for o in options)
        table: Any = options
        if isinstance(options, tuple):
            table = [o.value if direct else self.of(o) for o in options]  # type: ignore[attr-defined]

        def supply(build: Build) -> Any:
            choice = build.choices.get(slot)
            if type(choice) is not int:
                choice = self.choice_of(parameter, build)
                if isinstance(choice, Drawn):
                    return fit(choice.value, node.numeric, node.field)
            return table[choice] if direct else table[choice](build)

        return supply

    def _collection(self, node: nodes.Collection) -> Supplier:
        make, items = node.make, [self.of(item) for item in node.items]

        def fresh(build: Build) -> Any:
            return make([item(build) for item in items])

        def once(build: Build) -> Any:
            if node not in build.made:
                build.made[node] = fresh(build)
            return build.made[node]

        return once if node.once else fresh


def _generator(bits: int) -> Any:
    from numpy.random import PCG64, Generator

    return Generator(PCG64(bits))


def _live(build: Build) -> Any:
    if build.watcher is None:
        raise Error("<live/> exists only in a run. Use space.build(ix), not container.get().")
    return build.watcher.live


def fit(value: Any, numeric: type | None, field: Field) -> Any:
    """A drawn value as its field takes it."""
    if numeric is int and value != int(value):
        raise Error(f"{field.name} takes an int, but {value} was drawn. Make the field a float.")
    field.check_bounds(value)
    return numeric(value) if numeric else value


class Provider:
    """What `<provider>` injects: a new object at each call. Keywords override properties."""

    def __init__(self, suppliers: Suppliers, target: Node, build: Build) -> None:
        self._suppliers = suppliers
        self._target = target
        self._build = build
        self._fields: dict[tuple[BeanFactory, str], Field] = {}

    def __call__(self, /, **properties: Any) -> Any:
        maker = self._maker()
        if maker.bean in self._build.overrides:
            return self._build.overrides[maker.bean]
        given = {}
        for written, value in properties.items():
            if (field := self._fields.get((maker, written))) is None:
                field = self._fields[maker, written] = field_of(self, written)
            field.check_bounds(value)
            given[field.name] = value
        return maker.make(self._build, given)

    def _maker(self) -> BeanFactory:
        target: Any = self._target
        while isinstance(target, nodes.Swept):
            target = target.options[self._suppliers.choice_of(target.parameter, self._build)]  # type: ignore[index]
        return self._suppliers.factories[target]


def field_of(provider: Provider, name: str) -> Field:
    """The name, type and bounds of a field of what the provider builds."""
    signature = provider._maker().bean.signature
    found = signature.find(name, as_attribute=True)
    if found is None:
        raise unknown_field(name, signature)
    return signature.field(found[0])


def is_swept(provider: Provider, name: str) -> bool:
    """Whether the file gives this field a swept or random value, which a keyword would hide."""
    wanted, arguments = field_of(provider, name).name, provider._maker().bean.arguments
    return any(a.field.name == wanted and isinstance(a.node, nodes.Swept) for a in arguments)
