"""The runs that an imported file asks for, in a form that is the same for every simulator.

Where they are not plain nested loops, they are listed, and searched for a grid and for zips.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import attrs

from psl.errors import Error, LimitError, Place
from psl.external.simulator import Simulator
from psl.labels import label_key

Value: TypeAlias = "bool | int | float | str | tuple[Value, ...]"

MAX_LISTED = 200_000
MAX_POINTS = 10_000

Positions = tuple[int, ...]
"""One run: for each series, the position of its value."""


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
class Design:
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


def product_of(series: Sequence[Series], replications: int, notes: Notes) -> Runs:
    """Return the runs of plain nested loops. They are enumerated only if a value repeats."""
    if not any(one.repeats for one in series):
        return Runs((Grid(tuple((one,) for one in series)),), replications)
    if math.prod(one.count for one in series) > MAX_LISTED:
        raise _too_many(next(one for one in series if one.repeats), MAX_LISTED)
    runs = itertools.product(*(range(one.count) for one in series))
    return shape_of(series, runs, replications, notes)


def shape_of(
    series: Sequence[Series], runs: Iterable[Positions], replications: int, notes: Notes
) -> Runs:
    """Return exactly these runs, repeats included: as a grid if possible, or else as points."""
    listed = list(itertools.islice(runs, MAX_LISTED + 1))
    longest = max(series, key=lambda one: one.count)
    if len(listed) > MAX_LISTED:
        raise _too_many(longest, MAX_LISTED)
    used, columns = zip(*map(_in_use, series, zip(*listed, strict=True)), strict=True)
    for written, kept in zip(series, used, strict=True):
        _note_unreached(written, kept, notes)
    # Values are numbered in order of appearance, so series that move in step have equal columns.
    axes: dict[object, list[Series]] = {}
    for one, column in zip(used, columns, strict=True):
        axes.setdefault(column if one.count > 1 else one.name, []).append(one)
    grid = Grid(tuple(map(tuple, axes.values())))
    times = Counter(zip(*columns, strict=True))
    common = math.gcd(*times.values())
    if len(listed) == grid.size * common == len(times) * common:
        return Runs((grid,), replications * common)
    if len(listed) // common > MAX_POINTS:
        raise _too_many(longest, MAX_POINTS)
    points = [
        {one.name: one.values[at] for one, at in zip(used, run, strict=True) if one.count > 1}
        for run, count in times.items()
        for _ in range(count // common)
    ]
    why = "fill no grid" if len(times) < grid.size else "repeat some combinations more than others"
    notes.add(
        f"The runs {why}, so the sweep lists them as its points. "
        f"Without that list it would run each of the {grid.size:,} leaves equally often.",
        attrs.evolve(longest.place, line=None),
    )
    return Runs((grid,), replications * common, tuple(points))


def _in_use(series: Series, positions: Positions) -> tuple[Series, Positions]:
    """Reduce a series to the distinct values that runs reach, and renumber the positions."""
    numbers: dict[object, int] = {}
    values: list[Value] = []
    renumbered = {}
    for position in dict.fromkeys(positions):
        value = series.values[position]
        renumbered[position] = numbers.setdefault(identity(value), len(values))
        if len(numbers) > len(values):
            values.append(value)
    kept: tuple[Value, ...] | Steps = tuple(values)
    if isinstance(series.values, Steps) and all(at == to for at, to in renumbered.items()):
        kept = attrs.evolve(series.values, count=len(values))
    return attrs.evolve(series, values=kept), tuple(renumbered[at] for at in positions)


def _note_unreached(written: Series, kept: Series, notes: Notes) -> None:
    reached = set(map(identity, kept.values))
    missed = (shown(value) for value in written.values if identity(value) not in reached)
    if first := list(itertools.islice(missed, 4)):
        values = ", ".join(first[:3]) + (" and beyond" if len(first) > 3 else "")
        notes.add(f"No run has {written.name} = {values}, so that is left out.", written.place)


def _too_many(series: Series, limit: int) -> LimitError:
    return LimitError(
        f"The runs are not plain nested loops, so they must be listed, and there are more than "
        f"{limit:,}, the limit. Nest each parameter alone in the one before, with no value twice.",
        series.place,
    )
