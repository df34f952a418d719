"""The runs that an imported file asks for, in a form that is the same for every simulator."""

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
    """Return a key that is equal for values that psl counts as one: 1 and 1.0, but not true."""
    if isinstance(value, tuple):
        return tuple(map(identity, value))
    return label_key(value)


def plain(number: float) -> int | float:
    """Return a whole double as an int, for the simulators that keep every number as a double."""
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number


def as_written(number: float) -> Fraction:
    """Return the shortest decimal that reads as this double: 1/10 for 0.1."""
    return Fraction(repr(number))


@attrs.frozen
class Steps:
    """Evenly spaced numbers. Each is computed exactly on demand, and is an int if `whole`."""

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
        """Whether a value is listed twice, which a swept value in psl does not allow."""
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

    If the runs fill no grid, there is one grid that contains them, and `points` lists them.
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
    """A setting that the file does not give. It becomes the placeholder `${key:example}`."""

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
    """One parameter file, or one NetLogo experiment. `settings` are the simulator's properties."""

    tool: Tool
    runs: Runs
    settings: Mapping[str, Any]
    notes: Notes
    name: str | None = None


def check_distinct(series: Sequence[Series], same: Callable[[str], str] = str.casefold) -> None:
    """Refuse a parameter that is set twice. Names are compared after `same` is applied."""
    first: dict[str, Series] = {}
    for one in series:
        if (earlier := first.setdefault(same(one.name), one)) is not one:
            message = f"{one.name} is already set on line {earlier.place.line}. Remove one of them."
            raise Error(message, one.place)


def shown(value: Value) -> str:
    """Write a value for a note or a label. A list is written as in NetLogo."""
    if isinstance(value, tuple):
        items = (f'"{item}"' if isinstance(item, str) else shown(item) for item in value)
        return f"[{' '.join(items)}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
