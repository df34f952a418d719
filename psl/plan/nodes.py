"""The plan's nodes: definitions with their classes imported, refs followed and texts converted.

Each kind of value is one subclass of `Node`.
"""

from __future__ import annotations

from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

import attrs

from psl import definitions as d
from psl.errors import Error, Place
from psl.expressions import Term, Undefined, Value, literal
from psl.importing import Source
from psl.plan.parameters import Choices, Drawn, Parameter
from psl.plan.ranges import Numbers
from psl.plan.readings import Constraint, Need, Undrawn, inputs_in, value_in
from psl.signatures import UNKNOWN, Field, Signature, alternatives, is_scalar

BeanScope = Literal["singleton", "prototype", "shared", "inner"]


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
    `psl.dialect`, turn it into the node in `Resolver`, and give it a text in `hashing`.
    """

    __slots__ = ("__weakref__",)

    def children(self) -> Iterator[Node]:
        """Give the nodes that this is made from, in the order of the walk."""
        return iter(())

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        """Give the children that a configuration with these choices may build."""
        return self.children()

    def eager_children(self) -> Iterator[Node]:
        """Give the children that are built along with this node, rather than later."""
        return self.children()

    @abstractmethod
    def supplier(self, compiler: Compiler) -> Supplier:
        """Make the function that gives this value in a build."""

    def variation(self) -> str | None:
        """If this node differs from run to run, its children aside, name it for a message."""
        return None

    def shape(self) -> Hashable:
        """Give a key that is equal where two fields convert one definition alike.

        Fields that take a top-level collection share one object if its items have equal shapes.
        """
        return self

    def deciding_choices(self, choices: Choices) -> Iterable[tuple[int, Any]]:
        """Give the slot and choice of each parameter that decides this value.

        A live configuration injects the value again when one of them changes. The parameters of
        a bean's own fields do not count, because the bean stays the same object.
        """
        return ()


@attrs.define(eq=False, repr=False)
class Fixed(Node):
    """A value that is known at load, and is the same object in every build."""

    value: Any
    text: str
    """How the value stands in a configuration's hash."""

    def supplier(self, compiler: Compiler) -> Supplier:
        value = self.value
        return lambda _: value

    def shape(self) -> Hashable:
        return self.text


BROKEN = Fixed(None, "\0")
"""Stands in for a value whose fault is already reported, so that loading can find the others."""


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
    scope: BeanScope = "singleton"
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

    def supplier(self, compiler: Compiler) -> Supplier:
        return compiler.of_bean(self)


def pairs(items: list[Any]) -> dict[Any, Any]:
    """Make a dict from keys and values that alternate."""
    return dict(zip(items[::2], items[1::2], strict=True))


@attrs.define(eq=False, repr=False)
class Collection(Node):
    """A sequence or a set, or a dict whose keys and values alternate in `items`."""

    make: Callable[[list[Any]], Any]
    items: tuple[Node, ...]
    once: bool = False
    """A top-level collection is one object per configuration."""

    def children(self) -> Iterator[Node]:
        return iter(self.items)

    def supplier(self, compiler: Compiler) -> Supplier:
        make, items = self.make, [compiler.of(item) for item in self.items]

        def fresh(build: BuildState) -> Any:
            return make([item(build) for item in items])

        def once(build: BuildState) -> Any:
            if self not in build.made:
                build.made[self] = fresh(build)
            return build.made[self]

        return once if self.once else fresh

    def shape(self) -> Hashable:
        return self if self.once else (self.make, *(item.shape() for item in self.items))

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        for item in self.items:
            yield from item.deciding_choices(choices)


@attrs.define(eq=False, repr=False)
class Swept(Node):
    """A parameter at one site, with its options converted for the field there."""

    parameter: Parameter
    options: tuple[Node, ...] | Numbers
    field: Field
    owner: Bean | None
    numeric: type | None = None
    """The type that a drawn value is converted to here."""

    def children(self) -> Iterator[Node]:
        if self.parameter.distribution and self.parameter.distribution.bean:
            return iter((self.parameter.distribution.bean,))
        return iter(self.options if isinstance(self.options, tuple) else ())

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        choice = choices.get(self.parameter.slot, self.parameter.default)
        if type(choice) is int and isinstance(self.options, tuple) and self.options:
            yield self.options[choice]

    def supplier(self, compiler: Compiler) -> Supplier:
        parameter, slot, options = self.parameter, self.parameter.slot, self.options
        direct = not isinstance(options, tuple) or all(type(o) is Fixed for o in options)
        table: Any = options
        if isinstance(options, tuple):
            table = [o.value if direct else compiler.of(o) for o in options]  # type: ignore[attr-defined]

        def supply(build: BuildState) -> Any:
            choice = build.choices.get(slot)
            if type(choice) is not int:
                choice = compiler.choice_of(parameter, build)
                if isinstance(choice, Drawn):
                    return self._converted(choice.value)
            return table[choice] if direct else table[choice](build)

        return supply

    def _converted(self, drawn: Any) -> Any:
        if self.numeric is int and drawn != int(drawn):
            name = self.field.name
            raise Error(f"{name} takes an int, but {drawn} was drawn. Make the field a float.")
        self.field.check_bounds(drawn)
        return self.numeric(drawn) if self.numeric else drawn

    def variation(self) -> str:
        kind = "random" if self.parameter.distribution else "swept"
        return f"the {kind} value {self.parameter.name}"

    def shape(self) -> Hashable:
        # A draw is checked against the field's bounds at each build, so they matter too.
        bounds = self.parameter.distribution and self.field.managed
        return (self.parameter, repr(alternatives(self.field.type)), bounds)

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        choice = choices.get(self.parameter.slot)
        yield self.parameter.slot, choice
        if type(choice) is int and isinstance(self.options, tuple):
            yield from self.options[choice].deciding_choices(choices)


class DerivedError(Error):
    """A derived value cannot be computed in some leaf, or does not fit its field there."""


@attrs.define(eq=False, repr=False)
class Derived(Node):
    """A value that an expression computes from others, converted for the field at one site."""

    parameter: Parameter
    field: Field
    convert: Callable[[Value, Field, Path], Any]
    """Gives the expression's value as the field takes it."""
    term: Term = attrs.Factory(lambda: literal(None))
    """With `Reading`s as its variables, and the derived values that it names written in."""
    named: tuple[Node, ...] = ()
    """The values that are in use wherever it is, as if it had refs to them."""
    holders: tuple[Need, ...] = ()
    """The beans whose constants and refs it names."""
    optional: tuple[tuple[str, Need, Term | bool], ...] = ()
    """For each name that lies under another option: what it needs, and when it is looked up."""
    reads: frozenset[str] = frozenset()
    """The names in it and in the derived values that it names."""
    folders: dict[str, Path] = attrs.Factory(dict)
    """What a text is relative to, as a path, if that is not the experiment's folder."""

    def children(self) -> Iterator[Node]:
        return iter(self.named)

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        return iter(())  # it reads their choices, and builds none of them

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def value(self, choices: Choices) -> Any:
        """Give the value as the field takes it. Raises `DerivedError` or `Undrawn`."""
        try:
            value = value_in(self.term, choices)
            folder = self.folders.get(value) if isinstance(value, str) else None
            return self.convert(value, self.field, folder or self.parameter.folder)
        except Undefined as problem:
            message = (
                f"has no value: {problem.message}. Change the expression, or leave such leaves "
                "out with a <constraint>."
            )
        except Error as problem:
            message = f"does not fit: {problem.message}"
        inputs = inputs_in(self.term, choices)
        where = f", where {inputs}," if inputs else ""
        parameter = self.parameter
        raise DerivedError(
            f"#{{{parameter.formula}}}{where} {message}", parameter.place, parameter.path
        )

    def label(self, choices: Choices) -> Any:
        """Give the value as a point shows it."""
        return self.value(choices)

    def supplier(self, compiler: Compiler) -> Supplier:
        randoms = [r.parameter for r in self.term.variables if r.parameter.distribution]

        def supply(build: BuildState) -> Any:
            try:
                return self.value(build.choices)
            except Undrawn:  # a bean that is asked for by name has no leaf to draw them
                for parameter in randoms:
                    compiler.choice_of(parameter, build)
                return self.value(build.choices)

        return supply

    def variation(self) -> str | None:
        return f"the derived value {self.parameter.name}" if self.term.variables else None

    def shape(self) -> Hashable:
        return (self.parameter, repr(alternatives(self.field.type)), self.field.managed)

    def deciding_choices(self, choices: Choices) -> Iterator[tuple[int, Any]]:
        slot = self.parameter.slot
        try:
            yield slot, (self.label(choices),) if slot in choices else None
        except Undrawn:
            yield slot, None


@attrs.define(eq=False, repr=False)
class TableCell(Derived):
    """`#{table.column}` alone. Each cell is converted at load, as if it were written there."""

    cells: tuple[Node, ...] = ()
    labels: tuple[Any, ...] = ()

    def row(self, choices: Choices) -> int:
        table: Parameter = self.term.content.parameter
        row: int = choices.get(table.slot, table.default)
        return row

    def label(self, choices: Choices) -> Any:
        return self.labels[self.row(choices)]

    def supplier(self, compiler: Compiler) -> Supplier:
        cells = [compiler.of(cell) for cell in self.cells]
        return lambda build: cells[self.row(build.choices)](build)


@attrs.define(eq=False, repr=False)
class PerRun(Node):
    """An empty element that the run fills. A subclass gives `tag` and `supplier`."""

    tag: ClassVar[str]
    site: str
    """The top-level id and the fields down to here, which name a random stream."""
    place: Place
    field: Field = attrs.Factory(Field)

    def variation(self) -> str:
        return f"<{self.tag}/>"

    def shape(self) -> Hashable:
        return self.site


class Rng(PerRun):
    """A numpy generator with a stream of its own."""

    tag = "rng"

    def supplier(self, compiler: Compiler) -> Supplier:
        def generator(build: BuildState) -> Any:
            from numpy.random import PCG64, Generator

            return Generator(PCG64(build.entropy(self.site)))

        return generator


class Seed(PerRun):
    """A whole number of 31 bits, from a stream of its own."""

    tag = "seed"

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda build: build.entropy(self.site) % 2**31


class LiveNode(PerRun):
    """The run's `psl.Live`, through which the model may select other options."""

    tag = "live"

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda build: build.live()


class Folder(PerRun):
    """The path of the run's own folder."""

    tag = "folder"

    def supplier(self, compiler: Compiler) -> Supplier:
        as_text = str in alternatives(self.field.type) and is_scalar(self.field.type)
        return lambda build: str(build.folder()) if as_text else build.folder()

    def shape(self) -> Hashable:
        return self.site, repr(self.field.type)


PER_RUN_KINDS: dict[str, type[PerRun]] = {kind.tag: kind for kind in (Rng, Seed, LiveNode, Folder)}
"""By the `kind` of the definition, which is its element's tag."""


@attrs.define(eq=False, repr=False)
class ProviderNode(Node):
    """A function that makes a new object of a bean at each call."""

    target: Node
    """A bean, or a choice of beans."""

    def children(self) -> Iterator[Node]:
        yield self.target

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def supplier(self, compiler: Compiler) -> Supplier:
        return compiler.of_provider(self.target)

    def variation(self) -> str:
        return "a <provider>"

    def shape(self) -> Hashable:
        return (self.target.shape(),)


@attrs.define(eq=False, repr=False)
class SpaceNode(Node):
    """A `psl.Space`, which builds its leaves with choices of its own."""

    name: str | None
    written: d.SpaceDefinition
    root: Bean | None = None

    def children(self) -> Iterator[Node]:
        return iter((self.root,) if self.root else ())

    def children_in_use(self, choices: Choices) -> Iterator[Node]:
        return iter(())

    def eager_children(self) -> Iterator[Node]:
        return iter(())

    def supplier(self, compiler: Compiler) -> Supplier:
        return lambda _: compiler.space_of(self)


@attrs.frozen(eq=False)
class Plan:
    """Everything that a container needs, and all that travels to a worker."""

    nodes: tuple[Node, ...]
    """Every node but the fixed ones, each after its children, which keeps pickling shallow."""
    named: Mapping[str, Node]
    beans: Mapping[str, Bean]
    """Inner beans too."""
    parameters: tuple[Parameter, ...]
    derived: Mapping[int, Derived]
    """By slot, the node whose value is shown for each derived parameter."""
    constraints: tuple[Constraint, ...]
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
