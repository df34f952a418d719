"""The object that `<provider>` injects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from psl.errors import Error
from psl.injection.build import Build
from psl.injection.factories import BeanFactory
from psl.plan import Bean, Drawn, Node, Parameter, graph, nodes, unknown_field
from psl.signatures import Field


class _Factories(Protocol):
    """What a provider needs of the injector."""

    @property
    def factories(self) -> Mapping[Node, BeanFactory]: ...
    def choice_of(self, parameter: Parameter, build: Build) -> int | Drawn: ...


class Provider:
    """What `<provider>` injects: a new object at each call. Keywords override properties."""

    def __init__(self, injector: _Factories, target: Node, build: Build) -> None:
        self._injector = injector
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
                field = field_of(self, written)
                _check_nothing_derives_from(maker.bean, field)
                self._fields[maker, written] = field
            field.check_bounds(value)
            given[field.name] = value
        return maker.make(self._build, given)

    def _maker(self) -> BeanFactory:
        target: Any = self._target
        while isinstance(target, nodes.Swept):
            target = target.options[self._injector.choice_of(target.parameter, self._build)]  # type: ignore[index]
        return self._injector.factories[target]


def _check_nothing_derives_from(bean: Bean, field: Field) -> None:
    """A derived value is computed from the file's values, so it would not follow a keyword."""
    given = [argument for argument in bean.arguments if argument.field.name == field.name]
    names = {f"{bean.name}.{name}" for a in given for name in (a.written, field.name)}
    for node in graph.reachable([bean]) if names else ():
        if isinstance(node, nodes.Derived) and (read := names & node.reads):
            raise Error(
                f"{node.parameter.name} is derived from {min(read)} as the file gives it, so a "
                f"provider cannot be given another {field.name}. Compute it in the class instead.",
                node.parameter.place,
                node.parameter.path,
            )


def field_of(provider: Provider, name: str) -> Field:
    """The name, type and bounds of a field of what the provider builds."""
    signature = provider._maker().bean.signature
    found = signature.find(name, as_attribute=True)
    if found is None:
        raise unknown_field(name, signature)
    return signature.field(found[0])


def is_swept(provider: Provider, name: str) -> bool:
    """Whether the file sweeps, draws or derives this field, which a keyword would hide."""
    wanted, arguments = field_of(provider, name).name, provider._maker().bean.arguments
    return any(
        a.field.name == wanted and isinstance(a.node, nodes.Swept | nodes.Derived)
        for a in arguments
    )
