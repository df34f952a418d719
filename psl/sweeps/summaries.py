"""A sweep's summary: a line of means for each leaf, given point or policy.

A policy is a setting of all the parameters outside the sampled dimensions. Its line gathers one
leaf from each world.
"""

from __future__ import annotations

import math
import sys
from array import array
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import attrs

from psl.effects import Estimate, Mean, estimates_of
from psl.labels import Cell, label_key
from psl.store import Run
from psl.sweeps.design import SweepDesign

if TYPE_CHECKING:
    from psl.effects.intervals import Codes, Floats, Means

_RUNS_IN_A_PAGE = 20_000


@attrs.define
class LeafSummary:
    """One line of a sweep's summary: a leaf, a given or sampled point, or a policy.

    Parameters
    ----------
    leaf : int
        The leaf's number. For a policy, the first of its leaves.
    point : dict
        The values that all its runs share, by name.
    runs, failed : int
        How many runs it has, and how many of them failed.
    outputs : dict of Mean
        The mean of each output that is a number or a truth value.
    worlds : int
        For a policy, the number of sampled worlds in which it was run. Otherwise 0.
    differences : dict of Mean
        For a policy, each output less that of the summary's first policy, paired world by world.
    number : int
        The place of its first leaf or point among those of the sweep, from 0.
    """

    leaf: int
    point: dict[str, Cell]
    runs: int = 0
    failed: int = 0
    outputs: dict[str, Mean] = attrs.Factory(dict)
    worlds: int = 0
    differences: dict[str, Mean] = attrs.Factory(dict)
    number: int = 0


class Line:
    """The runs of one line, as arrays. A unit is one of the sweep's leaves or points."""

    def __init__(self, first: Run, design: SweepDesign, names: Collection[str] | None) -> None:
        self._design, self._names = design, names
        self.leaf, self.point, self.failed = first.leaf, first.point, 0
        self.units, self.replications = array("q"), array("q")
        self.worlds = [array("q") for _ in design.worlds]
        self.values: dict[str, tuple[array[int], array[float]]] = {}
        """For each output, which of the line's runs gave a number, and those numbers."""

    def add(self, run: Run) -> None:
        place = len(self.units)
        if place and run.point != self.point:
            self.point = {n: c for n, c in self.point.items() if run.point.get(n) == c}
        self.leaf = min(self.leaf, run.leaf)
        self.failed += run.failure is not None
        self.units.append(run.position // self._design.stride)
        self.replications.append(run.replication)
        for name, worlds in zip(self._design.worlds, self.worlds, strict=True):
            worlds.append(int(run.point.get(name, -1)))
        for name, value in run.outputs.items():
            if is_number(value) and (self._names is None or name in self._names):
                if name not in self.values:
                    self.values[name] = array("q"), array("d")
                self.values[name][0].append(place)
                self.values[name][1].append(value)

    def numbers(self, name: str) -> Sequence[float]:
        return self.values[name][1] if name in self.values else ()

    @property
    def world_count(self) -> int:
        found = set(zip(*self.worlds, strict=True)) - {(-1,) * len(self.worlds)}
        return len(found) if self._design.by_policy else 0


def is_number(value: Any) -> bool:
    """Whether an output has a mean. A truth value has."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) <= sys.float_info.max)


def lines_of(
    runs: Iterable[Run],
    design: SweepDesign,
    names: Collection[str] | None = None,
    most: int | None = None,
) -> Iterator[Line]:
    """Gather runs into lines: the first `most`, with the outputs in `names`. None is all.

    Where each line's runs follow one another, only one line is in memory at a time.
    """
    key_of = _line_key(design)
    consecutive = design.by_point or not (design.sampled or design.by_policy)
    lines: dict[Hashable, Line] = {}
    begun = 0
    for run in runs:
        key = key_of(run)
        if key not in lines:
            if begun == most:
                if consecutive:
                    break
                continue
            if consecutive and lines:
                yield lines.popitem()[1]
            lines[key] = Line(run, design, names)
            begun += 1
        lines[key].add(run)
    yield from sorted(lines.values(), key=lambda line: line.leaf)


def _line_key(design: SweepDesign) -> Callable[[Run], Hashable]:
    if design.by_point:
        return lambda run: run.position // design.stride
    if not design.by_policy:
        return lambda run: run.leaf
    names = list(filter(design.is_chosen, design.parameters))
    return lambda run: tuple(label_key(run.point[n]) if n in run.point else None for n in names)


def pages_of(lines: Iterable[Line]) -> Iterator[list[Line]]:
    """Batch the lines, so that their means are computed together and in bounded memory."""
    page, runs = [], 0
    for line in lines:
        page.append(line)
        runs += len(line.units)
        if runs >= _RUNS_IN_A_PAGE:
            yield page
            page, runs = [], 0
    if page:
        yield page


def summarise(
    lines: Iterable[Line], design: SweepDesign, is_share: Callable[[str], bool]
) -> list[LeafSummary]:
    """Give each line's means. Policies are also compared with the first."""
    summaries: list[LeafSummary] = []
    first: Line | None = None
    for page in pages_of(lines):
        table = Page(page, design)
        names = dict.fromkeys(name for line in page for name in line.values)
        found = {name: estimates_of(table.means(name, is_share(name))) for name in names}
        for place, line in enumerate(page):
            first = first or line
            outputs = {name: Mean(line.numbers(name), found[name][place]) for name in line.values}
            paired = design.by_policy and line is not first
            summaries.append(
                LeafSummary(
                    line.leaf,
                    line.point,
                    len(line.units),
                    line.failed,
                    outputs,
                    line.world_count,
                    _differences(line, first, design, is_share) if paired else {},
                    line.units[0],
                )
            )
    return summaries


class Page:
    """Several lines, with their runs in one set of arrays."""

    def __init__(self, lines: Sequence[Line], design: SweepDesign) -> None:
        import numpy as np

        self._lines, self._design = lines, design
        sizes = [len(line.units) for line in lines]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self.line: Codes = np.repeat(np.arange(len(lines)), sizes)
        self.unit, self._group = self.line, np.arange(len(lines))
        self._stream: Codes | None = None
        self.worlds: list[Codes] = []
        if design.by_policy:
            units = _joined(line.units for line in lines)
            _, first, self.unit = np.unique(units, return_index=True, return_inverse=True)
            self._group = self.line[first]
            self.worlds = [_joined(one) for one in zip(*(x.worlds for x in lines), strict=True)]
            if design.common_random_numbers:
                self._stream = _joined(line.replications for line in lines)

    def values(self, name: str) -> Floats:
        """Give each run's value, or NaN."""
        import numpy as np

        given = [line.values.get(name, ((), ())) for line in self._lines]
        runs = _joined(places for places, _ in given)
        runs += np.repeat(self._starts, [len(places) for places, _ in given])
        values = np.full(len(self.line), np.nan)
        values[runs] = np.fromiter(chain.from_iterable(numbers for _, numbers in given), float)
        return values

    def means(self, name: str, share: bool, values: Floats | None = None) -> Means:
        """Give each line's mean of an output, or of `values` in its place."""
        from psl.effects.intervals import Means, Units

        values = self.values(name) if values is None else values
        units = Units(values, self.unit, self._stream, self.worlds, share=share)
        return Means(units, self._group, len(self._lines), None, drawn=False)


def _joined(parts: Iterable[Iterable[int]]) -> Codes:
    import numpy as np

    return np.fromiter(chain.from_iterable(parts), np.int64)


def _differences(
    line: Line, base: Line, design: SweepDesign, is_share: Callable[[str], bool]
) -> dict[str, Mean]:
    """Compare two policies in the worlds where both have a value."""
    import numpy as np

    page, differences = Page([line, base], design), {}
    ours = page.line == 0
    common = [world for world in page.worlds if world[ours].max() >= 0 <= world[~ours].max()]
    world = np.zeros(len(ours), np.int64)
    if common:
        world = np.unique(np.stack(common), axis=1, return_inverse=True)[1].ravel()
    size = int(world.max()) + 1
    for name in (name for name in line.values if name in base.values):
        values = page.values(name)
        sides = [side & np.isfinite(values) for side in (ours, ~ours)]
        counts = [np.bincount(world[side], minlength=size) for side in sides]
        both = (counts[0] > 0) & (counts[1] > 0)
        if not both.any():
            continue
        each = [
            np.bincount(world[side], values[side], size)[both] / count[both]
            for side, count in zip(sides, counts, strict=True)
        ]
        means = page.means(name, is_share(name), np.where(both[world], values, math.nan))
        mean, margin = means.difference(0, 1)
        estimate = Estimate(int(both.sum()), mean, margin, mean - margin, mean + margin)
        differences[name] = Mean(each[0] - each[1], estimate)
    return differences
