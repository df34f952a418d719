"""The runs that RePast 3 makes of a file's nested parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs

from psl.errors import Error, Place
from psl.external.designs import (
    MAX_LISTED,
    Notes,
    Positions,
    Runs,
    Series,
    Steps,
    as_written,
    check_distinct,
    plain,
    product_of,
    shape_of,
)

_MAX_ADDITIONS = 10**6


@attrs.define(eq=False)
class Loop:
    """A parameter that keeps each value for `runs` passes through the loops nested in it."""

    series: Series
    runs: int
    constant: bool = False
    endless: bool = False
    """Its increment never takes it past its end."""
    nested: list[Loop] = attrs.Factory(list)
    held: bool = False
    """It starts at its end with an increment of 0, so its author meant a constant."""

    def walk(self) -> Iterator[Loop]:
        yield self
        for loop in self.nested:
            yield from loop.walk()

    @property
    def ends(self) -> bool:
        """Whether RePast ever runs out of its values."""
        return not self.endless and (not self.nested or any(loop.ends for loop in self.nested))


def range_loop(name: str, bounds: Sequence[float], runs: int, place: Place, notes: Notes) -> Loop:
    """Return the loop for start, end and incr. RePast adds in floating point until past the end."""
    start, end, increment = bounds
    first, last, step = map(as_written, bounds)
    whole = start.is_integer() and increment.is_integer() and max(-start, end) <= 2**53
    if start + increment > end:
        if increment < 0 and start > end:
            notes.add(f"RePast does not count down, so {name} stays at {plain(start)}.", place)
        elif start > end:
            notes.add(f"{name} starts beyond its end, so it stays at {plain(start)}.", place)
        elif increment > 0 and first + step <= last:
            _note_rounding(name, plain(float(first + step)), start + increment, place, notes)
        return Loop(Series(name, (plain(start),), place), runs)
    if increment == 0:
        series = Series(name, (plain(start),), place)
        return Loop(series, runs, endless=True, held=start == end)
    if increment < 0:
        steps = Steps(first, step, MAX_LISTED + 1, whole)
        return Loop(Series(name, steps, place), runs, endless=True)
    if start + increment == start or end + increment == end:
        raise Error(f"The increment is too small to change {name}. Give a larger one.", place)
    steps = Steps(first, step, math.floor((last - first) / step) + 1, whole)
    if not whole:
        steps = _as_added(name, steps, bounds, place, notes)
    return Loop(Series(name, steps, place), runs)


def _as_added(
    name: str, steps: Steps, bounds: Sequence[float], place: Place, notes: Notes
) -> Steps:
    """Repeat RePast's additions, to make as many values as it does, and note where they differ."""
    if steps.count > _MAX_ADDITIONS:
        message = f"RePast's rounding errors in {name} are not followed: its last value may differ."
        notes.add(message, place)
        return steps
    value, end, increment = bounds
    sums = []
    while value <= end:
        sums.append(value)
        value += increment
    if len(sums) < steps.count:
        _note_rounding(name, steps[len(sums)], value, place, notes)
    steps = attrs.evolve(steps, count=len(sums))
    for added, exact in zip(sums, steps, strict=True):
        if added != exact:
            notes.add(f"{name} takes exact steps: {exact}, where RePast has {added}.", place)
            break
    return steps


def _note_rounding(name: str, missed: float, reached: float, place: Place, notes: Notes) -> None:
    notes.add(
        f"RePast never runs {name} = {missed}: its additions give {reached}, which is past the "
        "end. It is left out here too. Add it if you meant it.",
        place,
    )


def runs_of(top: list[Loop], notes: Notes) -> Runs:
    """Return the runs of a file's top-level loops, which RePast advances together."""
    loops = [loop for outer in top for loop in outer.walk()]
    series = [loop.series for loop in loops]
    check_distinct(series)
    if all(loop.constant for loop in loops):
        return product_of(series, min(loop.runs for loop in top), notes)
    ends = any(loop.ends and not loop.constant for loop in top)
    for loop in loops:
        if loop.endless:
            _note_endless(loop, ends, notes)
    moving = [loop for loop in top if not loop.constant]
    if ends:
        moving = [loop for loop in moving if loop.nested or loop.series.count > 1 or loop.ends]
    else:
        moving = _with_an_end(moving)
    chain = [loop for outer in moving for loop in outer.walk()]
    if len(moving) == 1 and all(len(loop.nested) < 2 and not loop.endless for loop in chain):
        return product_of(series, math.prod(loop.runs for loop in chain), notes)
    for loop in chain:
        if len(loop.nested) > 1:
            names = " and ".join(inner.series.name for inner in loop.nested)
            notes.add(
                f"{names} share a block. RePast moves them together, steps {loop.series.name} "
                "when any of them runs out, and starts only that one again. Those runs are kept.",
                loop.nested[1].series.place,
            )
    # Cut an endless loop at the last value that it reaches, or the rest would be noted as unused.
    listed = list(zip(range(MAX_LISTED + 1), _replay(moving, loops), strict=False))
    for number, loop in enumerate(loops):
        if loop.endless and isinstance(loop.series.values, Steps):
            reached = attrs.evolve(loop.series.values, count=listed[-1][1][number] + 1)
            series[number] = attrs.evolve(loop.series, values=reached)
    return shape_of(series, (positions for _, positions in listed), 1, notes)


def _note_endless(loop: Loop, batch_ends: bool, notes: Notes) -> None:
    name, values, place = loop.series.name, loop.series.values, loop.series.place
    if not batch_ends and not loop.held:
        raise Error(
            f"The increment never takes {name} past its end, so RePast would run for ever. "
            "Give an increment above 0, or the values in a set_list.",
            place,
        )
    if isinstance(values, Steps):
        notes.add(f"{name} falls past its end, as in RePast, until the batch is over.", place)
    else:
        otherwise = "" if batch_ends else " RePast would run it for ever."
        message = f"{name} has an increment of 0, so it is the constant {values[0]}.{otherwise}"
        notes.add(message, place)


def _with_an_end(block: list[Loop]) -> list[Loop]:
    """Make a batch that never ends finite, by treating each increment of 0 as a constant."""
    kept = [loop for loop in block if loop.nested or not loop.held] or block[:1]
    for loop in kept:
        loop.endless = loop.constant = False
        loop.nested = _with_an_end(loop.nested)
    return kept


def _replay(top: list[Loop], loops: list[Loop]) -> Iterator[Positions]:
    """Step through the loops as RePast does, and yield their positions in each run."""
    position = dict.fromkeys(loops, 0)
    passes = dict.fromkeys(loops, 0)

    def advance(loop: Loop) -> bool:
        """Go to the next run. Return False if the loop has run out and starts again."""
        if loop.nested and all(map(advance, loop.nested)):
            return True
        passes[loop] = (passes[loop] + 1) % loop.runs
        if passes[loop]:
            return True
        position[loop] = (position[loop] + 1) % loop.series.count
        return loop.endless or position[loop] > 0

    while True:
        yield tuple(position.values())
        if not all(advance(loop) or loop.constant for loop in top):
            return
