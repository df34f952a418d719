"""A bean, and the arguments that it is made with."""

from __future__ import annotations

import enum
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set
from pathlib import Path
from typing import Any, Literal

import attrs

from psl import definitions as d
from psl.errors import Place
from psl.plan.descriptions import Description, Piece, constant_text
from psl.plan.nodes.base import Compiler, Node, Supplier
from psl.plan.nodes.fixed import Fixed
from psl.plan.parameters import Choices
from psl.signatures import UNKNOWN, Field, Signature

Scope = Literal["singleton", "prototype", "shared", "inner"]


@attrs.define(eq=False)
class Argument:
    """A value of a bean, with the field that takes it and the way that it gets there."""

    field: Field
    node: Node
    place: Place
    written: str
    """The name as the file spells it."""
    route: Literal["position", "keyword", "attribute"]
    position: int = 0
    can_wait: bool = False
    """Whether it could be set after construction instead, to close a cycle."""
    waits: bool = False
    """Whether it is set only once the other beans of its cycle are constructed."""
    affects: d.Affects | None = None


@attrs.define(eq=False, repr=False)
class Bean(Node):
    """An object that a class or a factory makes."""

    name: str
    place: Place
    path: tuple[str, ...]
    scope: Scope = "singleton"
    maker: str = ""
    """The class or factory, as the file names it."""
    signature: Signature = UNKNOWN
    factory_bean: Node | None = None
    factory_method: str | None = None
    depends_on: tuple[Node, ...] = ()
    arguments: tuple[Argument, ...] = ()
    init: d.Callback | None = None
    destroy: d.Callback | None = None
    run_method: d.Callback | None = None
    outputs: tuple[str, ...] = ()
    """Names for what the model returns by position."""
    enclosing: Bean | None = None
    cycle: int | None = None
    """Beans that refer to each other share a number."""
    rank: int = 0
    """Higher than that of any bean it depends on."""

    def children(self) -> Iterator[Node]:
        yield from self.depends_on
        if self.factory_bean:
            yield self.factory_bean
        for argument in self.arguments:
            yield argument.node

    @property
    def outermost(self) -> Bean:
        """The bean whose scope decides how long this one lives: itself, unless it is inner."""
        bean = self
        while bean.scope == "inner" and bean.enclosing:
            bean = bean.enclosing
        return bean

    def hash_text(self) -> Iterable[Piece]:
        return (self._reference,)

    def _reference(self, description: Description) -> Sequence[Piece]:
        return description.reference(self, has_id=self.scope != "inner")

    def contents(self, ignored: Set[str]) -> Iterator[Piece]:
        """Give the hash text of the scope, the class and the arguments."""
        arguments = [argument for argument in self.arguments if argument.affects not in ignored]
        parts: dict[str, Node] = {argument.field.name: argument.node for argument in arguments}
        parts |= {f"<depends-on {n}>": node for n, node in enumerate(self.depends_on)}
        if self.factory_bean:
            parts["<factory-bean>"] = self.factory_bean
        if self.signature.hashes_defaults:
            parts = dict(_managed_defaults(self.signature)) | parts
        scope = "singleton" if self.scope == "shared" else self.scope
        yield f"{scope} {self.maker}("
        ordered = dict.fromkeys(self._names_whose_order_shows(arguments))
        for name in [*sorted(parts.keys() - ordered.keys()), *ordered]:
            yield f"{name}="
            yield from parts[name].hash_text()
            yield ","
        yield f"){self.init.name if self.init else ''}"
        if self.run_method and self.run_method.name != "run":
            yield f" run-method={self.run_method.name}"
        if self.outputs and "outputs" not in ignored:
            yield f" outputs={self.outputs!r}"

    def _names_whose_order_shows(self, arguments: list[Argument]) -> Iterator[str]:
        """The order of named arguments makes no difference, except to `**keywords` and setters."""
        signature = self.signature
        keywords = [a.field.name for a in arguments if a.route == "keyword"]
        yield from (name for name in keywords if name not in signature.parameters)
        attributes = [a.field.name for a in arguments if a.route == "attribute"]
        if any(isinstance(getattr(signature.product, name, None), property) for name in attributes):
            yield from attributes

    def supplier(self, compiler: Compiler) -> Supplier:
        return compiler.of_bean(self)

    def misfit(self, field: Field) -> None:
        return None  # its class may be found after a ref to it, so `check_beans_fit` checks later

    def variation(self) -> None:
        return None

    def shape(self) -> Hashable:
        return self

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        return ()


def _managed_defaults(signature: Signature) -> Iterator[tuple[str, Node]]:
    """A managed field's default is an effective value, so writing it out changes nothing."""
    for name in signature.managed.keys() & signature.parameters.keys():
        field = signature.field(name)
        default = field.default
        if type(default) is int and field.type is float:
            default = float(default)
        if (
            isinstance(default, str | int | float | enum.Enum | None)
            and default is not attrs.NOTHING
        ):
            yield name, Fixed(default, constant_text(default, "", Path()))
