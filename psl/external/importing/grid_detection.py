"""Finding the grid and the zip dimensions in a simulator's list of runs."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs

from psl.errors import LimitError
from psl.external.importing.batches import Grid, Notes, Runs, Series, Steps, Value, identity, shown

MAX_LISTED = 200_000
MAX_POINTS = 10_000

Positions = tuple[int, ...]
"""One run: for each series, the position of its value."""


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
