"""A sweep's summary: a line of means for each leaf, given point or policy.

A policy is a setting of all the parameters outside the sampled dimensions. Its line gathers one
leaf from each world.
"""

from __future__ import annotations

import heapq
import math
import sys
from array import array
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import attrs

from psl.effects import Estimate, Mean, estimates_of
from psl.effects.design import SweepDesign
from psl.errors import Error, suggest
from psl.labels import Cell, label_key
from psl.store import Run

if TYPE_CHECKING:
    from psl.effects.codes import Codes, Floats
    from psl.effects.intervals import Means
    from psl.effects.policies import Policies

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
        For a policy, the number of sampled worlds in which it gave a value. Otherwise 0.
    differences : dict of Mean
        For a policy, each output less that of the summary's first policy, paired world by world
        where both have a value.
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
    def has_worlds(self) -> bool:
        return self._design.by_policy and any(max(worlds) >= 0 for worlds in self.worlds)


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


def best_lines(
    lines: Iterable[Line], design: SweepDesign, name: str, sign: int, most: int | None
) -> list[Line]:
    """Give the `most` lines with an output's highest means, or with a `sign` of -1 the lowest.

    Policies go by their paired differences.
    """
    names: dict[str, None] = {}

    def scored() -> Iterator[tuple[float, Line]]:
        for page in pages_of(lines):
            means = Page(page, design).means(name, share=False).mean.tolist()
            for mean, line in zip(means, page, strict=True):
                names.update(dict.fromkeys(line.values))
                if math.isnan(mean) and line.numbers(name):
                    mean = sum(line.numbers(name))  # it may be infinite
                yield (-math.inf if math.isnan(mean) else sign * mean), line

    count = sys.maxsize if most is None or design.by_policy else max(most, 1)
    best = [line for _, line in heapq.nlargest(count, scored(), key=lambda pair: pair[0])]
    if names and name not in names:
        raise Error(
            f"The leaves cannot be sorted by {name!r}: no run gave such a number. "
            f"{suggest(name, names, 'outputs')}"
        )
    if design.by_policy and best:
        best = [best[place] for place in Page(best, design).policies(name).order(sign)]
    return best[:most]


def summarise(
    lines: Iterable[Line], design: SweepDesign, is_share: Callable[[str], bool]
) -> list[LeafSummary]:
    """Give each line's means. Policies are also compared with the first."""
    summaries: list[LeafSummary] = []
    for some in filter(None, [list(lines)]) if design.by_policy else pages_of(lines):
        page = Page(some, design)
        found = [
            LeafSummary(line.leaf, line.point, len(line.units), line.failed, number=line.units[0])
            for line in some
        ]
        for name in dict.fromkeys(name for line in some for name in line.values):
            estimates = estimates_of(page.means(name, is_share(name)))
            for summary, line, estimate in zip(found, some, estimates, strict=True):
                if name in line.values:
                    summary.outputs[name] = Mean(line.numbers(name), estimate)
            if design.by_policy:
                _compare(found, name, page.policies(name, is_share(name)))
        summaries += found
    return summaries


def _compare(summaries: Sequence[LeafSummary], name: str, policies: Policies) -> None:
    """Count the worlds in which each policy has a value, and compare it with the first there."""
    for place, summary in enumerate(summaries):
        if name not in summary.outputs:
            continue
        summary.outputs[name].worlds = worlds = int(policies.worlds[place])
        summary.worlds = max(summary.worlds, worlds)
        if place and len((found := policies.difference(place, 0)).differences):
            size, margin, each = found
            estimate = Estimate(len(each), size, margin, size - margin, size + margin)
            summary.differences[name] = Mean(each, estimate, len(each))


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

    def policies(self, name: str, share: bool = False) -> Policies:
        from psl.effects.policies import Policies

        return Policies(self.values(name), self.line, self.unit, self.worlds, self._stream, share)


def _joined(parts: Iterable[Iterable[int]]) -> Codes:
    import numpy as np

    return np.fromiter(chain.from_iterable(parts), np.int64)
