"""What an imported file asks for, in terms that no longer depend on the tool that it was for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from psl.errors import Error, Place
from psl.external.netlogo import NetLogo
from psl.external.repast3 import Repast3
from psl.external.simphony import Simphony
from psl.external.simulator import Simulator
from psl.labels import label_key

Value: TypeAlias = "bool | int | float | str | tuple[Value, ...]"


def identity(value: Value) -> object:
    """Equal for values that psl takes for the same option: 1 is 1.0, but not true."""
    if isinstance(value, tuple):
        return tuple(map(identity, value))
    return label_key(value)


def plain(number: float) -> int | float:
    """For the tools that know only doubles: a whole number is written as one."""
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number


def as_written(number: float) -> Fraction:
    """The shortest decimal that reads as this double: 1/10 for 0.1."""
    return Fraction(repr(number))


@attrs.frozen
class Steps:
    """Evenly spaced numbers, in exact arithmetic and never listed."""

    first: Fraction
    step: Fraction
    count: int
    whole: bool

    def __getitem__(self, position: int) -> int | float:
        number = self.first + position * self.step
        return int(number) if self.whole else float(number)

    def __iter__(self) -> Iterator[int | float]:
        return map(self.__getitem__, range(self.count))


@attrs.frozen
class Series:
    """The values of one of the model's parameters. A constant has one."""

    name: str
    values: tuple[Value, ...] | Steps
    place: Place

    @property
    def count(self) -> int:
        return self.values.count if isinstance(self.values, Steps) else len(self.values)

    @property
    def repeats(self) -> bool:
        """Whether a value is there twice, which options of psl may not be."""
        return isinstance(self.values, tuple) and len(set(map(identity, self.values))) < self.count


@attrs.frozen
class Grid:
    """Every combination of the axes, the last fastest. The series of one axis move in step."""

    axes: tuple[tuple[Series, ...], ...]

    @property
    def series(self) -> list[Series]:
        return [series for axis in self.axes for series in axis]

    @property
    def size(self) -> int:
        return math.prod(axis[0].count for axis in self.axes)


@attrs.frozen
class Runs:
    """The leaves of `grids`, one grid after the other, each run `replications` times.

    Where the tool's runs form no grid, `points` picks them from the only one.
    """

    grids: tuple[Grid, ...]
    replications: int
    points: tuple[Mapping[str, Value], ...] | None = None

    @property
    def count(self) -> int:
        leaves = sum(grid.size for grid in self.grids)
        return self.replications * (leaves if self.points is None else len(self.points))


@attrs.frozen
class Tool:
    """A simulator whose files can be imported, with the bean that drives it."""

    title: str
    bean: type[Simulator]

    @property
    def class_name(self) -> str:
        return f"psl.external.{self.bean.__name__}"

    @property
    def seed_bits(self) -> int:
        return self.bean._seed_bits

    def is_seed(self, name: str) -> bool:
        """Whether a file sets the random seed through the parameter of this name."""
        return name.casefold() == self.bean._seed_name.casefold()


REPAST3 = Tool("RePast 3", Repast3)
SIMPHONY = Tool("Repast Simphony", Simphony)
NETLOGO = Tool("NetLogo", NetLogo)


@attrs.frozen
class Unknown:
    """Something that the file does not say. It becomes `${key:example}`."""

    key: str
    example: str
    meaning: str


@attrs.define
class Notes:
    """What could not be carried over exactly, each with its line in the imported file."""

    _found: dict[tuple[str, Place], None] = attrs.Factory(dict)

    def add(self, message: str, place: Place) -> None:
        self._found[message, place] = None

    def __iter__(self) -> Iterator[Error]:
        return (Error(message, place) for message, place in self._found)


@attrs.frozen
class Batch:
    """One batch of a tool's runs. `settings` are properties of the tool's bean."""

    tool: Tool
    runs: Runs
    settings: Mapping[str, Any]
    notes: Notes
    name: str | None = None


def check_distinct(series: Sequence[Series], same: Callable[[str], str] = str.casefold) -> None:
    first: dict[str, Series] = {}
    for one in series:
        if (earlier := first.setdefault(same(one.name), one)) is not one:
            message = f"{one.name} is already set on line {earlier.place.line}. Remove one of them."
            raise Error(message, one.place)


def shown(value: Value) -> str:
    """A value as a note or a label gives it. A list is written as NetLogo writes it."""
    if isinstance(value, tuple):
        items = (f'"{item}"' if isinstance(item, str) else shown(item) for item in value)
        return f"[{' '.join(items)}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
