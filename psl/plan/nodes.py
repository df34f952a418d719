"""The plan: definitions with their classes imported, refs followed and texts converted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from psl import definitions as d
from psl.errors import Place
from psl.plan.parameters import Parameter
from psl.plan.ranges import Numbers
from psl.reflection import UNKNOWN, Field, Signature, Source

Scope = Literal["singleton", "prototype", "shared", "inner"]


@attrs.define(eq=False, repr=False)
class Node:
    def children(self) -> Iterator[Node]:
        """What this is made from, in the order of the walk."""
        return iter(())


@attrs.define(eq=False, repr=False)
class Fixed(Node):
    value: Any
    text: str
    """How the value stands in a configuration's hash."""


BROKEN = Fixed(None, "\0")


@attrs.define(eq=False, repr=False)
class Collection(Node):
    """A sequence or a set, or a dict whose keys and values alternate in `items`."""

    make: Callable[[list[Any]], Any]
    items: tuple[Node, ...]
    once: bool = False
    """A top-level collection is one object per configuration."""

    def children(self) -> Iterator[Node]:
        return iter(self.items)


def pairs(items: list[Any]) -> dict[Any, Any]:
    return dict(zip(items[::2], items[1::2], strict=True))


@attrs.define(eq=False, repr=False)
class Swept(Node):
    """A parameter at one site, with its options converted for the field there."""

    parameter: Parameter
    options: tuple[Node, ...] | Numbers
    field: Field
    owner: Bean | None
    numeric: type | None = None
    """What a drawn value becomes here."""

    def children(self) -> Iterator[Node]:
        if self.parameter.distribution and self.parameter.distribution.bean:
            return iter((self.parameter.distribution.bean,))
        return iter(self.options if isinstance(self.options, tuple) else ())


@attrs.define(eq=False, repr=False)
class PerRun(Node):
    kind: Literal["rng", "seed", "live"]
    site: str
    place: Place


@attrs.define(eq=False, repr=False)
class ProviderNode(Node):
    target: Node

    def children(self) -> Iterator[Node]:
        yield self.target


@attrs.define(eq=False, repr=False)
class SpaceNode(Node):
    name: str | None
    written: d.SpaceDefinition
    root: Bean | None = None

    def children(self) -> Iterator[Node]:
        return iter((self.root,) if self.root else ())


@attrs.define(eq=False)
class Argument:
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


@attrs.define(eq=False, repr=False)
class Bean(Node):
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


@attrs.frozen(eq=False)
class Plan:
    """Everything that a container needs, and all that travels to a worker."""

    nodes: tuple[Node, ...]
    """Every node but the fixed ones, each after its children, which keeps pickling shallow."""
    named: Mapping[str, Node]
    beans: Mapping[str, Bean]
    """Inner beans too."""
    parameters: tuple[Parameter, ...]
    varying: frozenset[Node]
    """The nodes with a parameter at or beneath them, in their own space."""
    roots: tuple[Bean, ...]
    """The top-level beans that nothing refers to, studies aside."""
    studies: tuple[Bean, ...]
    abstract: tuple[str, ...]
    experiment: d.Experiment
    """Without its definitions, which the nodes replace."""
    imported: Mapping[str, Any]
    folder: Path
    sources: Mapping[str, Source]
