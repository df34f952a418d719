"""Putting a variable's values into classes.

Only that variable's own values decide its classes. They say nothing of how its values pair with
another's, so classes that are chosen or merged in this way raise no false alarms.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import attrs
import numpy as np

from psl.effects import bins
from psl.effects.codes import Codes, Floats, even_bins
from psl.effects.columns import MOST_CLASSES, Column, as_label, rounded
from psl.effects.design import Domain
from psl.effects.variables import Options, Variable

_ENOUGH_FOR_A_RANGE = 10


@attrs.define(eq=False, slots=False)
class Classed:
    """A variable's classes. `codes` has each run's, or -1. `reason` is why it cannot be tested."""

    codes: Codes
    labels: list[str]
    reason: str = ""
    dropped: int = 0
    """Values outside the classes."""
    not_numbers: int = 0
    unreached: list[str] = attrs.Factory(list)
    grid: bins.Grid | None = None
    """Only ordered classes have one."""
    fixed: Collection[int] = ()

    def among(self, runs: Codes | None, merge_below: float) -> Classed:
        """The classes of some runs, or of all: the empty ones go, and the rare ones are merged."""
        codes = self.codes if runs is None else np.where(runs, self.codes, -1)
        counts = _counts(codes, len(self.labels))
        groups = bins.merge_rare(counts, merge_below if self.grid else 0, self.fixed)
        grid = self.grid.joined(groups) if self.grid else None
        return attrs.evolve(
            self,
            codes=_regrouped(codes, groups, len(counts)),
            labels=[grid.label(n) if grid else self.labels[g[0]] for n, g in enumerate(groups)],
            grid=grid,
            fixed=[n for n, group in enumerate(groups) if not set(group).isdisjoint(self.fixed)],
        )

    @cached_property
    def counts(self) -> Codes:
        return _counts(self.codes, len(self.labels))

    @cached_property
    def gaps(self) -> bytes:
        """Equal for variables that have a class in the same runs, and empty for all runs."""
        absent = self.codes < 0
        return np.packbits(absent).tobytes() if absent.any() else b""


def classify(column: Column, variable: Variable, domain: Domain, options: Options) -> Classed:
    count = variable.classes or options.classes
    wanted = max(count, _ENOUGH_FOR_A_RANGE)
    first = _first_values(column.rounded, options.first or len(column.texts), wanted)
    texts = int((column.texts >= 0).sum()) if column.labels else 0
    if texts and (not len(first) or (len(first) <= count and not variable._bounded)):
        classed = _by_text(column, domain, first)
    elif len(first):
        classed = _by_number(column, first, variable, domain, options)
        classed.not_numbers = texts
    elif column.has_arrays:
        return Classed(column.texts, [], "is an array")
    else:
        return Classed(column.texts, [], "has no finite value" if column.not_finite else "is empty")
    if len(classed.labels) == 1:
        constant = len(first) + len(column.labels) == 1
        only = as_label(first[0]) if constant and len(first) else classed.labels[0]
        classed.reason = f"is always {only}" if constant else f"has only one class, {only}"
    elif not classed.labels and not classed.reason:
        classed.reason = "has no value within its classes"
    return classed


def evenly_filled(numbers: Floats, runs: Codes, count: int, *, discrete: bool) -> Classed:
    """At most `count` classes, with about as many of these runs in each."""
    values, levels = np.unique(numbers[runs], return_inverse=True)
    codes = np.full(len(numbers), -1, np.int16)
    codes[runs] = classes = even_bins(levels, count)
    of_value = np.zeros(len(values), np.intp)
    of_value[levels] = classes
    ends = np.cumsum(np.bincount(of_value))
    lows, highs = values[np.append(0, ends[:-1])], values[ends - 1]
    grid = bins.Grid(lows, highs, discrete=True) if discrete else bins.around(lows, highs)
    return Classed(codes, [grid.label(number) for number in range(len(grid))], grid=grid)


def _first_values(numbers: Floats, first: int, wanted: int) -> Floats:
    """The distinct values of the first batch, or of more runs, until there are over `wanted`."""
    while True:
        distinct = np.unique(numbers[:first])
        distinct = distinct[~np.isnan(distinct)]
        if len(distinct) > wanted or first >= len(numbers):
            return distinct
        first *= 2


def _by_text(column: Column, domain: Domain, numbers: Floats) -> Classed:
    labels = [*column.labels, *(as_label(float(number)) for number in numbers)]
    codes = column.texts
    if len(numbers):
        numbered = len(column.labels) + np.searchsorted(numbers, column.rounded)
        codes = np.where(np.isnan(column.rounded), codes, numbered)
    present = int((codes >= 0).sum())
    if not domain.values and (len(labels) > MOST_CLASSES or len(labels) == present >= 10):
        how = "in every run" if len(labels) == present else f"in {len(labels):,} ways"
        return Classed(np.full(len(codes), -1), [], f"differs as text {how}")
    declared = {as_label(value): place for place, value in enumerate(domain.values)}
    order = sorted(range(len(labels)), key=lambda n: (declared.get(labels[n], 0), labels[n]))
    return Classed(
        _regrouped(codes, [[number] for number in order], len(labels)),
        [labels[number] for number in order],
        unreached=[label for label in declared if label not in column.labels],
    )


def _by_number(
    column: Column, first: Floats, variable: Variable, domain: Domain, options: Options
) -> Classed:
    numbers = column.rounded
    grid = _grid(first, numbers, variable, domain, variable.classes or options.classes)
    outside = variable.outside or ("open" if variable._bounded else "extend")
    grid, codes, laid = grid.place(numbers, outside)
    counts = _counts(codes, len(grid))
    declared = laid if variable._bounded or domain.is_declared else ()
    if not declared and counts.any():
        grid = grid.ending_at(float(np.nanmin(numbers)), float(np.nanmax(numbers)))
    classed = Classed(
        codes,
        [""] * len(grid),
        dropped=int(np.isfinite(numbers).sum() - counts.sum()),
        unreached=[grid.label(number) for number in declared if not counts[number]],
        grid=grid,
        fixed=laid if variable._bounded else (),
    )
    return classed.among(None, options.rare)


def _grid(
    first: Floats, numbers: Floats, variable: Variable, domain: Domain, count: int
) -> bins.Grid:
    if variable.edges is not None:
        return bins.between(variable.edges)
    listed = np.array(domain.values, dtype=float)
    listed = np.unique(rounded(listed)) if len(listed) else listed
    if len(listed):
        low, high = float(listed[0]), float(listed[-1])
    elif domain.low is not None and domain.high is not None:
        low, high = float(domain.low), float(domain.high)
    else:
        low, high = bins.bulk(first)
    if variable._bounded:
        low = low if variable.low is None else float(variable.low)
        high = max(low, high) if variable.high is None else float(variable.high)
        return bins.equal_widths(min(low, high), high, count)
    if len(listed):
        return bins.of_values(listed, count)
    if domain.low is not None and not domain.whole:
        return bins.equal_widths(low, high, count, log=domain.log)
    if domain.low is None and len(first) <= count:
        return bins.of_values(first, count)
    if max(-low, high) < 1e15 and not any((n > np.floor(n)).any() for n in (first, numbers)):
        return bins.whole_widths(low, high, count)
    return bins.equal_widths(*bins.readable(low, high, count), count)


def _counts(codes: Codes, count: int) -> Codes:
    return np.bincount(codes + 1, minlength=count + 1)[1:]


def _regrouped(codes: Codes, groups: Sequence[Sequence[int]], count: int) -> Codes:
    # The last entry stays -1, for the runs that have -1.
    group_of = [-1] * (count + 1)
    for number, group in enumerate(groups):
        for member in group:
            group_of[member] = number
    regrouped: Codes = np.array(group_of, np.min_scalar_type(-count - 2)).take(codes)
    return regrouped
