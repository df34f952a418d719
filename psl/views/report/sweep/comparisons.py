"""Which runs show the effect of a parameter, and how they are grouped.

Pooling all the runs at each value would mislead: in a tree the values lie in branches of unequal
size, and under ceteris paribus the default goes with every change to the other parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psl.views.report.drawing import STYLES
from psl.views.report.numbers import label, to_precision
from psl.views.report.sweep.columns import UNUSED, Column, Columns
from psl.views.report.sweep.design import Design, combinations, renumbered
from psl.studies.intervals import Codes, Floats, Means, Units
from psl.views.report.sweep.matching import Matching

MOST_LEVELS = 30
_DRAWN_LEVELS = 10
_DRAWS_IN_A_CLASS = 12


class Level(NamedTuple):
    """One value, or a class of neighbouring values with their mean as its place."""

    label: str
    place: float


class Effect(NamedTuple):
    """Group `line * len(levels) + level` of `means` is one point."""

    means: Means
    left_out: int = 0
    """How many settings of the other parameters were not matched, of `settings`."""
    settings: int = 0
    unmatched: bool = False


class Comparison:
    """A line for each branch, with a point for each level. `classed=False` keeps all values."""

    def __init__(
        self, column: Column, columns: Columns, design: Design, *, classed: bool = True
    ) -> None:
        self.column = column
        by_run = design.is_drawn_by_each_run(column, columns)
        self.drawn = by_run or design.sampled
        runs = np.arange(len(column.codes)) if by_run else columns.first
        runs = runs[column.codes[runs] != UNUSED]
        others = [other for other in columns.parameters.values() if other is not column]
        self.held: list[str] = []
        if not by_run:
            runs = self._at_defaults(runs, others, design)
        self.where = [
            _setting(other, runs[0])
            for other in others
            if design.branches(other.name) and _is_only_for(other, runs)
        ]
        others = [other for other in others if _varies(other, runs) or design.is_random(other.name)]
        partners = design.in_step_with(column.name)
        self.in_step = [other.name for other in others if other.name in partners]
        beneath = design.beneath([column.name, *self.in_step])
        free = [other for other in others if other.name not in {*beneath, *self.in_step}]
        line, splits = self._split(runs, [o for o in free if design.branches(o.name)])
        self.averaged = [
            other.name
            for other in others
            if other.name not in {*splits, *self.in_step, *self.held} and _is_averaged(other, runs)
        ]
        draws = len(runs) // len(self.lines)
        if by_run and design.common_random_numbers:
            draws = min(draws, design.replications)
        level = self._levels(runs, classed, draws)
        self._groups = len(self.lines) * len(self.levels)
        self._group = line * len(self.levels) + level
        self._units = columns.unit[runs]
        self._own_unit: Codes | None = None
        self._matching: Matching | None = None
        if by_run:
            self._regroup(runs, columns, design)
        elif design.method is None:
            setting = combinations((o for o in free if not design.is_random(o.name)), runs)
            self._matching = Matching(setting, line, level)

    def _at_defaults(self, runs: Codes, others: Sequence[Column], design: Design) -> Codes:
        """Without the runs in which another ceteris-paribus value has left its default."""
        for other in others:
            if design.is_ceteris_paribus(other.name):
                default = design.default_code(other)
                codes = other.codes[runs]
                kept = runs[(codes == UNUSED) | (codes == (UNUSED if default is None else default))]
                # A parameter may lie under an option that is not the default.
                if len(kept) < len(runs) and _varies(self.column, kept):
                    runs = kept
                    self.held.append(other.name)
        return runs

    def _split(self, runs: Codes, choices: Sequence[Column]) -> tuple[Codes, list[str]]:
        """By as many of the choices as give few enough lines, each with enough runs."""
        most = len(STYLES)
        if self.drawn:
            most = min(most, len(runs) // (2 * _DRAWS_IN_A_CLASS))
        splits: list[Column] = []
        line = np.zeros(len(runs), np.int64)
        for choice in choices:
            finer = combinations([*splits, choice], runs)
            if finer.max() < most:
                splits, line = [*splits, choice], finer
        examples = runs[np.unique(line, return_index=True)[1]]
        self.lines = [
            ", ".join(_setting(choice, run) for choice in splits if choice.codes[run] != UNUSED)
            for run in examples
        ]
        return line, [choice.name for choice in splits]

    def _levels(self, runs: Codes, classed: bool, draws: int) -> Codes:
        """`draws` is how many independent draws a line has."""
        column = self.column
        self.codes, level, counts = np.unique(
            column.codes[runs], return_inverse=True, return_counts=True
        )
        cells = [column.cells[code] for code in self.codes.tolist()]
        most = _DRAWN_LEVELS if self.drawn else MOST_LEVELS
        self.classed = classed and column.numeric and len(cells) > most
        if not self.classed:
            places = cells if column.numeric else range(len(cells))
            self.levels = [Level(label(c), float(p)) for c, p in zip(cells, places, strict=True)]
            return level
        affordable = max(2, draws // _DRAWS_IN_A_CLASS)
        classes = min(most, affordable) if self.drawn else 20
        class_of = renumbered((np.cumsum(counts) * 2 - counts) * classes // (2 * len(runs)))
        values = np.array(cells, float)
        exact = not self.drawn or bool((values == values.round()).all())
        self.levels = [
            _class(values[class_of == number], counts[class_of == number], exact)
            for number in range(int(class_of.max()) + 1)
        ]
        return class_of[level]

    def _regroup(self, runs: Codes, columns: Columns, design: Design) -> None:
        """Each draw is a unit. With common random numbers, all leaves share a replication's."""
        draw = columns.replication[runs] if design.common_random_numbers else runs
        unit = renumbered(draw * self._groups + self._group)
        self._own_unit = np.zeros(len(columns.unit), np.int64)
        self._own_unit[runs] = unit + 1  # unit 0 takes the runs that do not use the parameter
        self._units = unit + 1

    def effect(self, values: Floats, units: Units) -> Effect:
        if self._own_unit is not None:
            units = Units(values, self._own_unit)
        group = np.full(len(units.count), -1)
        if self._matching is None:
            group[self._units] = self._group
            return Effect(Means(units, group, self._groups, None, drawn=self.drawn))
        matched = self._matching.among(units.count[self._units] > 0)
        weight = np.zeros(len(group))
        group[self._units] = np.where(matched.kept, self._group, -1)
        weight[self._units] = matched.weight
        means = Means(units, group, self._groups, weight, drawn=False)
        return Effect(means, matched.left_out, matched.settings, matched.unmatched)


def comparisons(columns: Columns, design: Design) -> Iterator[Comparison]:
    """One for each parameter that varies. Those that a zip moves together get one between them."""
    shown: list[Column] = []
    for column in columns.parameters.values():
        partners = design.in_step_with(column.name)
        twins = (
            np.array_equal(other.codes == UNUSED, column.codes == UNUSED)
            for other in shown
            if other.name in partners
        )
        if len(column.cells) > 1 and not any(twins):
            shown.append(column)
            yield Comparison(column, columns, design)


def _class(values: Floats, counts: Codes, exact: bool) -> Level:
    low, high = float(values[0]), float(values[-1])
    ends = [label(end) if exact else to_precision(end, (high - low) / 10) for end in (low, high)]
    return Level(" to ".join(dict.fromkeys(ends)), float(np.average(values, weights=counts)))


def _setting(column: Column, run: int) -> str:
    return f"{column.name} = {label(column.cells[column.codes[run]])}"


def _varies(column: Column, runs: Codes) -> bool:
    """Being out of use counts as a value."""
    codes = column.codes[runs]
    return bool(len(codes) and codes.min() != codes.max())


def _is_only_for(column: Column, runs: Codes) -> bool:
    return not _varies(column, runs) and column.codes[runs[0]] != UNUSED


def _is_averaged(column: Column, runs: Codes) -> bool:
    return len(column.cells) > 1 and bool((column.codes[runs] != UNUSED).any())
