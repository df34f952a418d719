"""What every kind of value must answer, and what it may ask of a build."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from psl.plan.descriptions import Piece
    from psl.plan.nodes.bean import Bean
    from psl.plan.nodes.deferred import SpaceNode
    from psl.plan.parameters import Choices, Drawn, Parameter
    from psl.signatures import Field


class BuildState(Protocol):
    """One configuration while it is built. `psl.injection.Build` implements this."""

    choices: Choices
    made: dict[Node, Any]
    """The objects that exist once in a configuration."""

    def entropy(self, site: str) -> int:
        """Give 128 bits for the next random stream at this site."""

    def folder(self) -> Path:
        """Give the run's own folder, which exists from now on."""

    def live(self) -> Any:
        """Give the run's live configuration."""


Supplier = Callable[[BuildState], Any]
"""Gives a node's value in a build. It is made once, and serves every build and thread."""


class Compiler(Protocol):
    """What a node may use to make its supplier. `psl.injection` implements this."""

    def of(self, node: Node) -> Supplier:
        """Give the supplier of another node."""

    def of_bean(self, bean: Bean) -> Supplier:
        """Give the supplier that constructs a bean and keeps to its scope."""

    def of_provider(self, target: Node) -> Supplier:
        """Give the supplier of a `psl.Provider` of the target."""

    def space_of(self, node: SpaceNode) -> Any:
        """Give the `psl.Space` that a node declares."""

    def choice_of(self, parameter: Parameter, build: Any) -> int | Drawn:
        """Give a parameter's option or drawn value in a build."""


class _Abstract(ABCMeta):
    # Loading calls isinstance very often, and ABCMeta's version is several times slower.
    __instancecheck__ = type.__instancecheck__


class Node(metaclass=_Abstract):
    """A value of any kind. Nodes are compared by identity.

    To add a kind, write a subclass, give it a record in `psl.definitions`, read that record in
    `psl.dialect`, and turn it into the node in `Resolver`.
    """

    __slots__ = ("__weakref__",)

    @abstractmethod
    def children(self) -> Iterator[Node]:
        """Give the nodes that this is made from, in the order of the walk."""

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        """Give the children that a configuration with these choices may build."""
        return self.children()

    def eager_children(self) -> Iterator[Node]:
        """Give the children that are built along with this node, rather than later."""
        return self.children()

    @abstractmethod
    def hash_text(self) -> Iterable[Piece]:
        """Give the text that stands for this value in a configuration's hash.

        The result is cached. For text that depends on the choices, give a function of the
        `Description` as a piece. Stores and seeds rest on this text, so it must never change.
        """

    @abstractmethod
    def supplier(self, compiler: Compiler) -> Supplier:
        """Make the function that gives this value in a build."""

    @abstractmethod
    def misfit(self, field: Field) -> str | None:
        """If the field cannot take this value, give the words that end "but this is …"."""

    @abstractmethod
    def variation(self) -> str | None:
        """If this node differs from run to run, its children aside, name it for a message."""

    @abstractmethod
    def shape(self) -> Hashable:
        """Give a key that is equal where two fields convert one definition alike.

        Fields that take a top-level collection share one object if its items have equal shapes.
        """

    @abstractmethod
    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        """Give the slot and choice of each parameter that decides this value.

        A live configuration injects the value again when one of them changes. The parameters of
        a bean's own fields do not count, because the bean stays the same object.
        """
