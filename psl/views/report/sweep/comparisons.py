"""Which runs show the effect of a parameter, and how they are grouped and weighted.

Pooling all the runs at each value would mislead: in a tree the values lie in branches of unequal
size, constraints leave gaps in a grid, and under ceteris paribus the default goes with every
change to the other parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psl.effects.intervals import Codes, Floats, Means, Units
from psl.views.report.drawing import STYLES
from psl.views.report.numbers import label, to_precision
from psl.views.report.sweep.columns import UNUSED, Column, Columns, Output
from psl.views.report.sweep.design import Design, combinations, renumbered
from psl.views.report.sweep.matching import Matching

MOST_LEVELS = 30
_MOST_LEVELS_IN_A_MAP = 60
_CLASSES = 20
_DRAWN_LEVELS = 10
_DRAWS_IN_A_CLASS = 12
_DRAWS_IN_A_CELL = 5


class Level(NamedTuple):
    """One value, or a class of neighbouring values with their mean as its place."""

    label: str
    place: float


class Effect(NamedTuple):
    """An output's means in a comparison. Group `line * len(levels) + level` is one mark.

    Of all the `settings` of the other parameters, those `left_out` lack a value at some mark.
    `unmatched` says that every setting does, so that none could be left out.
    """

    means: Means
    left_out: int = 0
    settings: int = 0
    unmatched: bool = False


class Observations:
    """One output, with its runs gathered into the units that comparisons need."""

    def __init__(self, output: Output, columns: Columns, design: Design) -> None:
        self.output, self._columns = output, columns
        self._streams = columns.replication if design.common_random_numbers else None
        worlds = (columns.parameters[name] for name in design.worlds)
        self._worlds = [world.codes for world in worlds if len(world.cells) > 1]

    @cached_property
    def by_leaf(self) -> Units:
        """Each leaf or point is a unit."""
        output, unit = self.output, self._columns.unit
        return Units(output.values, unit, self._streams, self._worlds, share=output.share)

    @cached_property
    def by_run(self) -> Units:
        """Each run is a unit. Runs that share a stream share their draws, as if in one world."""
        values = self.output.values
        worlds = self._worlds + ([] if self._streams is None else [self._streams])
        return Units(values, np.arange(len(values)), None, worlds, share=self.output.share)

    def alone(self) -> Means:
        """Give the mean of each leaf or point by itself."""
        units = Units(self.output.values, self._columns.unit, share=self.output.share)
        count = len(units.count)
        return Means(units, np.arange(count), count, None, drawn=False)


class Comparison:
    """The runs that show a parameter's effect: a line for each branch, with a mark at each level.

    Parameters
    ----------
    column : Column
        The parameter.
    classed : bool
        Whether a number with many values is put into classes.
    across : Column, optional
        A second number. The lines are then its levels, as the rows of a heat map.

    Attributes
    ----------
    where : list of str
        The options under which the parameter is in use.
    held, in_step, averaged : list of str
        The parameters that stay at their defaults, that a zip moves with it, and that vary freely.
    tied, confounded : list of str
        The parameters that constraints tie to it, and those of them that cannot be held equal.
    """

    def __init__(
        self,
        column: Column,
        columns: Columns,
        design: Design,
        *,
        classed: bool = True,
        across: Column | None = None,
    ) -> None:
        self.column, self.across = column, across
        own = [column, across] if across else [column]
        self._by_run = any(design.is_drawn_by_each_run(one, columns) for one in own)
        self.drawn = self._by_run or design.sampled or any(design.world_of(c.name) for c in own)
        runs = np.arange(len(column.codes)) if self._by_run else columns.first
        for one in own:
            runs = runs[one.codes[runs] != UNUSED]
        others = [
            other
            for other in columns.parameters.values()
            if other not in own and not design.is_derived(other.name)
        ]
        self.held: list[str] = []
        if not self._by_run:
            runs = self._at_defaults(runs, own, others, design)
        self.where = [
            _setting(other, runs[0])
            for other in others
            if design.branches(other.name) and _is_only_for(other, runs)
        ]
        others = [other for other in others if _varies(other, runs) or design.is_random(other.name)]
        partners = {name for one in own for name in design.in_step_with(one.name)}
        self.in_step = [other.name for other in others if other.name in partners]
        others = [other for other in others if other.name not in partners]
        beneath = design.beneath([*(one.name for one in own), *self.in_step])
        free = [other for other in others if _is_free(other, beneath, runs, design)]

        draws = _draws(own, runs, columns, design)
        splits: list[str] = []
        if across:
            classes = math.isqrt(draws // _DRAWS_IN_A_CELL)
            self.rows, line = self._levels(across, runs, draws, classes)
            self.lines = [row.label for row in self.rows]
        else:
            line, splits = self._split(runs, [o for o in free if design.branches(o.name)])
            classes = min(draws, len(runs) // len(self.lines)) // _DRAWS_IN_A_CLASS
        self.codes = np.unique(column.codes[runs])
        self.levels, level = self._levels(column, runs, draws, classes if classed else None)
        self.classed = len(self.levels) < len(self.codes)
        self.averaged = [
            other.name
            for other in others
            if other.name not in {*splits, *self.held, *design.worlds} and _is_averaged(other, runs)
        ]

        self._group = line * len(self.levels) + level
        self._units = runs if self._by_run else columns.unit[runs]
        self._weight = np.ones(len(runs))
        self._matching: Matching | None = None
        matched: list[Column] = []
        if design.method is None:
            self._weight = design.chances(others, runs)
            if self._by_run:  # a leaf weighs the same however often it was replicated
                self._weight /= np.bincount(columns.unit)[columns.unit[runs]]
            if not self.drawn:
                matched = [o for o in free if design.is_chosen(o.name) or o.name in design.worlds]
                if across:  # a setting must fill the whole map, as if that were one line
                    line, level = np.zeros_like(line), self._group
                setting, chance = combinations(matched, runs), design.chances(matched, runs)
                self._matching = Matching(setting, line, level, self._weight, chance)
        tied = {name for one in own for name in design.tied_to(one.name)}
        self.tied = [o.name for o in others if o.name in tied and _is_averaged(o, runs)]
        equal = {*splits, *(other.name for other in matched)}
        self.confounded = [n for n in self.tied if (design.world_of(n) or n) not in equal]

    def _at_defaults(
        self, runs: Codes, own: Sequence[Column], others: Sequence[Column], design: Design
    ) -> Codes:
        """Drop the runs in which another ceteris-paribus value has left its default."""
        for other in others:
            if design.is_ceteris_paribus(other.name):
                default = design.default_code(other)
                codes = other.codes[runs]
                kept = runs[(codes == UNUSED) | (codes == (UNUSED if default is None else default))]
                # A parameter may lie under an option that is not the default.
                if len(kept) < len(runs) and all(_varies(one, kept) for one in own):
                    runs = kept
                    self.held.append(other.name)
        return runs

    def _split(self, runs: Codes, choices: Sequence[Column]) -> tuple[Codes, list[str]]:
        """Make a line for each option, of as many choices as there are styles and runs for."""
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

    def _levels(
        self, column: Column, runs: Codes, draws: int, affordable: int | None
    ) -> tuple[list[Level], Codes]:
        """Give the levels, and each run's. The draws fill `affordable` classes; None makes none."""
        codes, level, counts = np.unique(
            column.codes[runs], return_inverse=True, return_counts=True
        )
        cells = [column.cells[code] for code in codes.tolist()]
        most = _MOST_LEVELS_IN_A_MAP if self.across else MOST_LEVELS
        if self.drawn:  # a value that was drawn once would have no interval
            most = min(_DRAWN_LEVELS, max(2, draws // 2))
        if affordable is None or not column.numeric or len(cells) <= most:
            places = cells if column.numeric else range(len(cells))
            return [Level(label(c), float(p)) for c, p in zip(cells, places, strict=True)], level
        classes = min(most, max(2, affordable)) if self.drawn else _CLASSES
        class_of = renumbered((np.cumsum(counts) * 2 - counts) * classes // (2 * len(runs)))
        values = np.array(cells, float)
        exact = not self.drawn or bool((values == values.round()).all())
        levels = [
            _class(values[class_of == number], counts[class_of == number], exact)
            for number in range(int(class_of.max()) + 1)
        ]
        return levels, class_of[level]

    def effect(self, observed: Observations) -> Effect:
        """Give an output's mean at each mark."""
        units = observed.by_run if self._by_run else observed.by_leaf
        groups = len(self.lines) * len(self.levels)
        group, weight = np.full(len(units.count), -1), np.zeros(len(units.count))
        if self._matching is None:
            group[self._units], weight[self._units] = self._group, self._weight
            return Effect(Means(units, group, groups, weight, drawn=self.drawn))
        matched = self._matching.among(units.count[self._units] > 0)
        group[self._units] = np.where(matched.kept, self._group, -1)
        weight[self._units] = matched.weight
        means = Means(units, group, groups, weight, drawn=False)
        return Effect(means, matched.left_out, matched.settings, matched.unmatched)


def comparisons(columns: Columns, design: Design) -> Iterator[Comparison]:
    """Give one for each parameter that varies, and one for all that a zip moves together.

    Derived values and the numbers of worlds are no parameters of their own.
    """
    shown: list[Column] = []
    for column in columns.parameters.values():
        if len(column.cells) < 2 or design.is_derived(column.name) or column.name in design.worlds:
            continue
        partners = design.in_step_with(column.name)
        twins = (_says_as_much(other, column) for other in shown if other.name in partners)
        if not any(twins):
            shown.append(column)
            yield Comparison(column, columns, design)


def _says_as_much(shown: Column, column: Column) -> bool:
    """Whether one member of a zip is in use with another, and tells as many of its rows apart."""
    same_runs = np.array_equal(shown.codes == UNUSED, column.codes == UNUSED)
    pairs = np.unique(shown.codes * (len(column.cells) + 1) + column.codes)
    return same_runs and len(pairs) == len(np.unique(shown.codes))


def _is_free(column: Column, beneath: set[str], runs: Codes, design: Design) -> bool:
    """Whether a parameter can keep its value while the compared one changes."""
    if column.name not in design.worlds:
        return column.name not in beneath
    members = {n for n in design.parameters if design.world_of(n) == column.name != n}
    return not members <= beneath or bool((column.codes[runs] != UNUSED).all())


def _draws(own: Sequence[Column], runs: Codes, columns: Columns, design: Design) -> int:
    """Count the independent draws of the compared parameters among these runs."""
    counts = [len(runs)]
    for column in own:
        if world := design.world_of(column.name):
            counts.append(len(columns.parameters[world].cells))
        elif design.common_random_numbers and design.is_drawn_by_each_run(column, columns):
            counts.append(len(np.unique(columns.replication)))
    return min(counts)


def _class(values: Floats, counts: Codes, exact: bool) -> Level:
    low, high = float(values[0]), float(values[-1])
    ends = [label(end) if exact else to_precision(end, (high - low) / 10) for end in (low, high)]
    return Level(" to ".join(dict.fromkeys(ends)), float(np.average(values, weights=counts)))


def _setting(column: Column, run: int) -> str:
    return f"{column.name} = {label(column.cells[column.codes[run]])}"


def _varies(column: Column, runs: Codes) -> bool:
    """Whether these runs differ in a parameter. Being out of use counts as a value."""
    codes = column.codes[runs]
    return bool(len(codes) and codes.min() != codes.max())


def _is_only_for(column: Column, runs: Codes) -> bool:
    return not _varies(column, runs) and column.codes[runs[0]] != UNUSED


def _is_averaged(column: Column, runs: Codes) -> bool:
    return len(column.cells) > 1 and bool((column.codes[runs] != UNUSED).any())
