"""What an experiment file says, as frozen records. Nothing is imported or converted yet."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from psl.errors import Place

Search = Literal["grid", "ceteris-paribus", "zip"]
SEARCHES: tuple[Search, ...] = ("grid", "ceteris-paribus", "zip")
Method = Literal["random", "lhs", "sobol"]
METHODS: tuple[Method, ...] = ("random", "lhs", "sobol")
Affects = Literal["outputs", "nothing"]
AFFECTS: tuple[Affects, ...] = ("outputs", "nothing")
DEFAULT_DIMENSION = "default"


@attrs.frozen(eq=False, kw_only=True)
class Definition:
    """Anything that may stand where a value may."""

    place: Place
    label: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Broken(Definition):
    """Stands in for an element whose fault is already reported."""


@attrs.frozen(eq=False, kw_only=True)
class Text(Definition):
    """Text, which the type of its field converts."""

    text: str
    type: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Formula(Definition):
    """A derived value: the expression between `#{` and `}`."""

    text: str
    type: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Number(Definition):
    """One number of a range that stands among options, of the type that its field takes."""

    value: Any


@attrs.frozen(eq=False, kw_only=True)
class Override(Definition):
    """A value that is set from outside the file, in place of the written one if there is one."""

    key: str
    replaced: Definition | None


@attrs.frozen(eq=False, kw_only=True)
class Null(Definition):
    """None."""


@attrs.frozen(eq=False, kw_only=True)
class Constant(Definition):
    """A dotted Python name, as in `util:constant`."""

    name: str


@attrs.frozen(eq=False, kw_only=True)
class Ref(Definition):
    """The top-level bean or value that has this name."""

    name: str


@attrs.frozen(eq=False, kw_only=True)
class IdRef(Definition):
    """The name of a bean, as text."""

    name: str


@attrs.frozen(eq=False, kw_only=True)
class ProviderDefinition(Definition):
    """A function that builds the named bean anew at each call."""

    name: str


@attrs.frozen(eq=False, kw_only=True)
class PerRun(Definition):
    """Something that only a run can give."""

    kind: Literal["rng", "seed", "live", "folder"]


@attrs.frozen(eq=False, kw_only=True)
class Items(Definition):
    """A list, an array or a set."""

    kind: Literal["list", "set"]
    items: tuple[Definition, ...]
    merge: bool = False


@attrs.frozen(eq=False, kw_only=True)
class Entries(Definition):
    """A map or props."""

    entries: tuple[tuple[Definition, Definition], ...]
    merge: bool = False


@attrs.frozen(eq=False, kw_only=True)
class Swept(Definition):
    """Anything that becomes a parameter."""

    dimension: str | None = None
    default: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Values(Swept):
    """A choice among options."""

    options: tuple[Definition, ...]


@attrs.frozen(eq=False, kw_only=True)
class Range(Swept):
    """Evenly spaced numbers."""

    start: str
    stop: str
    step: str | None
    count: str | None
    log: bool
    type: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Random(Swept):
    """A number drawn from a distribution."""

    distribution: str | None
    arguments: Mapping[str, str]
    ref: str | None
    type: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Table(Swept):
    """A swept value with an option for each row of a file."""

    contents: Any
    """The `UserTable` that was read."""
    label_column: str | None
    chosen: tuple[str, ...] | None = None
    """The labels of the rows to use, if not all."""


@attrs.frozen
class Sampling:
    """How a sampled dimension draws its worlds."""

    method: Method
    samples: int
    seed: int

    def __str__(self) -> str:
        return f"{self.method}, seed {self.seed}"


@attrs.frozen
class Constraint:
    """A test that every leaf must pass."""

    test: str
    place: Place


@attrs.frozen(eq=False, kw_only=True)
class SpaceDefinition(Definition):
    """A `<space>`. What it leaves out is None."""

    root: str | None = None
    dimensions: tuple[str, ...] | None = None
    search: Search | None = None


@attrs.frozen(eq=False, kw_only=True)
class Argument:
    """A `property` or a `constructor-arg`."""

    place: Place
    value: Definition
    is_property: bool
    name: str | None = None
    index: int | None = None
    affects: Affects | None = None


@attrs.frozen
class Callback:
    """An init or destroy method. A file's default one is skipped where it is missing."""

    name: str
    required: bool


@attrs.frozen(eq=False, kw_only=True)
class Bean(Definition):
    """An object to build, as it is written: before it inherits from its parent."""

    id: str | None = None
    class_name: str | None = None
    parent: str | None = None
    abstract: bool = False
    scope: str | None = None
    factory_bean: str | None = None
    factory_method: str | None = None
    depends_on: tuple[str, ...] = ()
    arguments: tuple[Argument, ...] = ()
    init: Callback | None = None
    destroy: Callback | None = None
    run_method: str | None = None
    outputs: tuple[str, ...] = ()


@attrs.frozen(eq=False, kw_only=True)
class Experiment:
    """A file and all that it imports, under the active profiles and properties."""

    file: Path
    named: Mapping[str, Definition]
    aliases: Mapping[str, str]
    dimensions: Mapping[str, Search]
    """A sampled dimension is a zip here, since its values move together."""
    dimension_places: Mapping[str, Place]
    """Of the declaration that holds, where there is one."""
    texts: Mapping[Path, str]
    properties: Mapping[str, str]
    """The placeholders that were used, with the values that they took."""
    unused_properties: tuple[str, ...]
    profiles: tuple[str, ...]
    samplings: Mapping[str, Sampling] = attrs.Factory(dict)
    """By the id of each sampled dimension."""
    constraints: tuple[Constraint, ...] = ()
    overrides: Mapping[str, tuple[Definition, str]] = attrs.Factory(dict)
    """For each of `unused_properties`, which may name a property: its value, and that as text."""
    has_formulas: bool = False
    settable: tuple[str, ...] = ()
    """If some given keys are unused, the names that could have been set."""
