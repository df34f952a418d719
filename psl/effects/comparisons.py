"""A sweep's means against one parameter: which runs are compared, and how they are weighted.

Pooling all the runs at each value would mislead. In a tree the values lie in branches of unequal
size, constraints leave gaps in a grid, and under ceteris paribus the default goes with every
change to the other parameters.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from psl.effects.codes import Codes, Floats, Mask, combined, distinct, first_of_each, renumbered
from psl.effects.columns import Column, as_label
from psl.effects.intervals import Means, Units
from psl.effects.runs import RunTable
from psl.formats import label, to_precision

MOST_LEVELS = 30
_BINS = 20
_DRAWN_LEVELS = 10
_DRAWS_IN_A_BIN = 12
_DRAWS_IN_A_CELL = 5


class Level(NamedTuple):
    """One value, or a bin of neighbouring numbers from `low` to `high` with their mean as place."""

    label: str
    place: float
    low: Any
    high: Any


class Contrast(NamedTuple):
    """The difference between two groups on one line. Its margin is NaN without replications."""

    high: int
    low: int
    size: float
    margin: float
    stands_out: bool
    """Whether it exceeds the noise, or there is no telling."""


class Curves(NamedTuple):
    """Each has a row for each group and a column for each step."""

    mean: Floats
    low: Floats
    high: Floats
    runs: Codes


@attrs.frozen(eq=False, slots=False)
class Effect:
    """An output's mean in each group of a comparison, and the facts of the runs that were used."""

    comparison: Comparison
    means: Means
    used: Mask
    left_out: int = 0
    settings: int = 0
    """Of so many settings of the other parameters, those `left_out` lack a value at some level."""
    unmatched: bool = False
    """Whether every setting lacks one, so that like could not be compared with like."""

    @cached_property
    def _others(self) -> dict[str, tuple[Column, Codes]]:
        columns = ((name, self.comparison.table.columns[name]) for name in self.comparison.others)
        return {
            name: (column, np.flatnonzero(np.bincount(column.codes[self.used] + 1)[1:]))
            for name, column in columns
            if column.count > 1
        }

    @property
    def averaged(self) -> list[str]:
        """The other parameters that vary among the runs."""
        return [name for name, (_, codes) in self._others.items() if len(codes) > 1]

    @property
    def held(self) -> dict[str, Any]:
        """The other parameters that have only one of their values among the runs, with it."""
        return {n: c.levels[codes[0]] for n, (c, codes) in self._others.items() if len(codes) == 1}

    @property
    def narrowed(self) -> dict[str, list[Any]]:
        """The `averaged` parameters that have only some of their listed values, with those."""
        return {
            name: list(map(column.levels.__getitem__, codes))
            for name, (column, codes) in self._others.items()
            if 1 < len(codes) < column.count and self.comparison.sweep.is_chosen(name)
        }

    @property
    def worlds(self) -> int:
        """How many sampled worlds the runs lie in."""
        table, names = self.comparison.table, self.comparison.sweep.worlds
        in_one = np.any([table.columns[name].present for name in names], axis=0)
        return distinct(table.settings_of(names, np.flatnonzero(self.used & in_one)))


def compared(table: RunTable) -> list[str]:
    """Name the parameters that vary, with one for all that a zip moves together."""
    assert table.sweep
    shown: list[str] = []
    for name in (name for name in table.design.domains if name not in table.design.held):
        column = table.columns[name]
        twins = (table.columns[other] for other in shown if other in table.sweep.in_step_with(name))
        if not any(
            np.array_equal(twin.present, column.present)
            and distinct(combined([twin.codes, column.codes])) == distinct(twin.codes)
            for twin in twins
        ):
            shown.append(name)
    return shown


def point_means(table: RunTable, values: Floats, proportion: bool = False) -> Means:
    """Give the mean of each leaf or point by itself."""
    units = Units(values, table.point, share=proportion)
    return Means(units, np.arange(len(units.count)), len(units.count), None, drawn=False)


class Comparison:
    """The runs that show a parameter's effect, in lines that have a group at each of its levels.

    There is a line for each combination of the parameters in `by`, and with no `name` only one
    level. `where` keeps some runs: it is a mask, or gives parameters a value or a list of values.
    If `binned`, a number with more than `most_levels` values, or in `by` with more than
    `most_lines`, is put into bins.

    Attributes
    ----------
    levels : list of Level
    lines : list of dict
        The level of each parameter that tells the lines apart.
    group : array
        Each run's `line * len(levels) + level`, or -1.
    drawn : bool
        Whether the runs are a sample, which adds to the uncertainty of their means.
    branch : dict
        The options under which the runs all lie.
    in_step, others : list of str
        The parameters that a zip moves with it, and those that are averaged over or held.
    tied, confounded : list of str
        The parameters that constraints tie to it, and those of them that cannot be held equal.
    """

    def __init__(
        self,
        table: RunTable,
        name: str | None,
        *,
        by: Sequence[str] = (),
        where: Mapping[str, Any] | Mask | None = None,
        binned: bool = True,
        most_lines: int = 6,
        most_levels: int = MOST_LEVELS,
    ) -> None:
        assert table.sweep
        self.table, self.sweep, self.name = table, table.sweep, name
        sweep, self._point = table.sweep, table.point
        own = [*filter(None, [name]), *by]
        kept = np.logical_and.reduce([self._kept(where), *(table.columns[n].present for n in own)])
        self._by_run = any(map(self._varies_within_points, own))
        self._by_run |= bool((kept != kept[first_of_each(self._point)][self._point]).any())
        self.drawn = self._by_run or sweep.sampled or any(map(sweep.world_of, own))
        rows = np.flatnonzero(kept)
        rows = rows if self._by_run else rows[first_of_each(self._point[rows])]
        others = [n for n in table.parameters if n not in own and not sweep.is_derived(n)]
        self._rows = rows = rows if self._by_run else self._at_defaults(rows, own, others)
        self.branch = {
            other: table.columns[other].levels[code]
            for other in filter(sweep.branches, others)
            if len(rows) and not self._varies(other, rows)
            if (code := table.columns[other].codes[rows[0]]) >= 0
        }
        varying = [n for n in others if self._varies(n, rows) or sweep.is_random(n)]
        self.in_step = [n for n in varying if any(n in sweep.in_step_with(one) for one in own)]
        varying = [other for other in varying if other not in self.in_step]
        # Lines in different branches have no settings in common, so each is matched by itself.
        apart = list(filter(sweep.branches, by)) if name else []
        beneath = sweep.beneath([*(one for one in own if one not in apart), *self.in_step])
        free = [other for other in varying if self._is_free(other, beneath)]

        draws = self._draws(own)
        cell_bins = math.isqrt(draws // _DRAWS_IN_A_CELL)
        line = self._make_lines(by, draws, cell_bins, most_lines)
        bins = min(draws, len(rows) // max(len(self.lines), 1)) // _DRAWS_IN_A_BIN
        most = most_levels
        if most_lines > MOST_LEVELS:  # a heat map, whose cells may have fewer draws than a mark
            most, bins = most_lines, cell_bins
        self.levels, level = self._levels(name, draws, bins if binned else None, most)
        self.binned = any(one.low != one.high for one in self.levels)
        aside = {*by, *self.branch, *self.in_step, *sweep.worlds}
        self.others = [other for other in others if other not in aside]

        self._units = rows if self._by_run else self._point[rows]
        self._group = line * len(self.levels) + level
        self.group = self._of_runs(self._group, -1)
        self._weight = np.ones(len(rows))
        self._matching: _Matching | None = None
        matched: list[str] = []
        if sweep.method is None and len(rows):
            self._weight = self._chances(varying)
            if self._by_run:  # a leaf weighs the same however often it was replicated
                self._weight /= np.bincount(self._point)[self._point[rows]]
            if not self.drawn:
                matched = [n for n in free if sweep.is_chosen(n) or n in sweep.worlds]
                setting, chance = table.settings_of(apart + matched, rows), self._chances(matched)
                branch = table.settings_of(apart, rows)
                self._matching = _Matching(setting, self._group, branch, self._weight, chance)
        tied = {other for one in own for other in sweep.tied_to(one)}
        self.tied = [n for n in varying if n in tied and table.columns[n].present[rows].any()]
        self.confounded = [n for n in self.tied if (sweep.world_of(n) or n) not in (*by, *matched)]

    def level_of(self, cell: Any) -> int | None:
        """Give the level that has just this value, such as the default, if one does."""
        labels = [as_label(one.low) if one.low == one.high else None for one in self.levels]
        return labels.index(as_label(cell)) if as_label(cell) in labels else None

    def effect(self, values: Floats, proportion: bool = False) -> Effect:
        """Give the means of one value for each run."""
        kept, weights, counts = self._matched(np.isfinite(values))
        means = self._means(values, proportion, kept, weights)
        return Effect(self, means, self._of_runs(kept, False) & np.isfinite(values), *counts)

    def curves(self, steps: Floats, proportion: bool = False) -> tuple[Effect, Curves]:
        """Give the means at each step, from a row for each run. The runs are matched only once."""
        valued = np.isfinite(steps).sum(axis=1) > 0
        kept, weights, counts = self._matched(valued)
        means = [self._means(values, proportion, kept, weights) for values in steps.T]
        columns = (np.stack([getattr(one, name) for one in means], 1) for name in Curves._fields)
        return Effect(self, means[0], self._of_runs(kept, False) & valued, *counts), Curves(
            *columns
        )

    def _matched(self, valued: Mask) -> tuple[Mask, Floats, tuple[int, int, bool]]:
        if self._matching is None:
            return np.ones(len(self._units), bool), self._weight, (0, 0, False)
        return self._matching.among(np.bincount(self._point, valued)[self._units] > 0)

    def _means(self, values: Floats, proportion: bool, kept: Mask, weights: Floats) -> Means:
        table, sweep = self.table, self.sweep
        streams = table.replication if sweep.common_random_numbers else None
        worlds = [table.columns[n].codes for n in sweep.worlds if table.columns[n].count > 1]
        if self._by_run:  # runs that share a stream share their draws, as if in one world
            worlds += [] if streams is None else [streams]
            units = Units(values, np.arange(len(values)), None, worlds, share=proportion)
        else:
            units = Units(values, self._point, streams, worlds, share=proportion)
        group, weight = np.full(len(units.count), -1), np.zeros(len(units.count))
        group[self._units], weight[self._units] = np.where(kept, self._group, -1), weights
        return Means(units, group, len(self.lines) * len(self.levels), weight, drawn=self.drawn)

    def contrasts(self, effect: Effect, figures: int = 1) -> list[Contrast]:
        """Give the widest differences on each line, paired by world and by stream.

        The margins hold together for all the pairs of levels in so many figures.
        """
        means, levels, lines = effect.means, len(self.levels), len(self.lines)
        among = figures * lines * levels * (levels - 1) // 2
        contrasts = []
        for start in range(0, lines * levels, levels or 1):
            own = slice(start, start + levels)
            # The extreme means may be the noisiest, so the intervals farthest apart are tried too.
            for tops, bottoms in ((means.mean, means.mean), (means.low, means.high)):
                if np.isfinite(means.mean[own]).sum() < 2 or np.isnan(tops[own]).all():
                    continue
                high = start + int(np.nanargmax(tops[own]))
                low = start + int(np.nanargmin(bottoms[own]))
                size, margin = means.difference(high, low, among)
                clear = size > 1e-12 * np.abs(means.mean[[high, low]]).max() and not size <= margin
                contrasts.append(Contrast(high, low, size, margin, bool(clear)))
        # Single draws also differ in all else that was drawn, so they show nothing of this one.
        return [one for one in contrasts if not (self.drawn and math.isnan(one.margin))]

    def _of_runs(self, of_units: Codes, elsewhere: int | bool) -> Codes:
        spread = np.full(len(self.table), elsewhere)
        spread[self._units] = of_units
        return spread if self._by_run else spread[self._point]

    def _kept(self, where: Mapping[str, Any] | Mask | None) -> Mask:
        if isinstance(where, np.ndarray):
            return where
        kept = np.ones(len(self.table), bool)
        for name, cells in (where or {}).items():
            wanted = set(map(as_label, cells if isinstance(cells, list | tuple | set) else [cells]))
            column = self.table.columns[name]
            codes = [code for code, cell in enumerate(column.levels) if as_label(cell) in wanted]
            kept &= np.isin(column.codes, codes)
        return kept

    def _varies(self, name: str, rows: Codes) -> bool:
        """Whether these runs differ in a parameter. Being out of use counts as a value."""
        codes = self.table.columns[name].codes[rows]
        return bool(len(codes) and codes.min() != codes.max())

    def _varies_within_points(self, name: str) -> bool:
        """Whether each run draws it. A sampled point keeps its values, and a given one may."""
        if self.sweep.is_random(name) and self.sweep.method is None:
            return True
        codes = self.table.columns[name].codes
        return bool((codes != codes[first_of_each(self._point)][self._point]).any())

    def _at_defaults(self, rows: Codes, own: Sequence[str], others: Sequence[str]) -> Codes:
        """Drop the runs in which another ceteris-paribus value has left its default."""
        for other in filter(self.sweep.is_ceteris_paribus, others):
            at_default = self._kept({other: self.sweep.default(other)})
            kept = rows[(at_default | ~self.table.columns[other].present)[rows]]
            # A parameter may lie under an option that is not the default.
            compared = [name for name in own if self._varies(name, rows)]
            if compared and all(self._varies(name, kept) for name in compared):
                rows = kept
        return rows

    def _is_free(self, name: str, beneath: set[str]) -> bool:
        """Whether a parameter can keep its value while the compared one changes."""
        if name not in self.sweep.worlds:
            return name not in beneath
        members = {member for member, world in self.table.design.worlds.items() if world == name}
        return not members <= beneath or bool(self.table.columns[name].present[self._rows].all())

    def _draws(self, own: Sequence[str]) -> int:
        """Count the independent draws of the compared parameters."""
        counts = [len(self._rows)]
        for name in own:
            if world := self.sweep.world_of(name):
                counts.append(self.table.columns[world].count)
            elif self.sweep.common_random_numbers and self._varies_within_points(name):
                counts.append(distinct(self.table.replication))
        return min(counts)

    def _make_lines(self, by: Sequence[str], draws: int, bins: int, most: int) -> Codes:
        found = {name: self._levels(name, draws, bins, most) for name in by}
        line = combined([codes for _, codes in found.values()], len(self._rows))
        self.lines = [
            {name: levels[codes[row]] for name, (levels, codes) in found.items() if codes[row] >= 0}
            for row in first_of_each(line)
        ]
        return line

    def _levels(
        self, name: str | None, draws: int, bins: int | None, most: int
    ) -> tuple[list[Level], Codes]:
        """Give the levels, and each row's. The draws can fill so many `bins`; None makes none."""
        if name is None:
            return [Level("", 0, None, None)], np.zeros(len(self._rows), np.intp)
        column = self.table.columns[name]
        own = column.codes[self._rows]
        codes, counts = np.unique(own[own >= 0], return_counts=True)
        level = np.where(own >= 0, np.searchsorted(codes, own), -1)
        cells = list(map(column.levels.__getitem__, codes.tolist()))
        if self.drawn:  # a value that was drawn once would have no interval
            most = min(most, _DRAWN_LEVELS, max(2, draws // 2))
        if bins is None or not column.numeric or len(cells) <= most:
            places = zip(cells, cells if column.numeric else range(len(cells)), strict=True)
            return [Level(label(cell), float(at), cell, cell) for cell, at in places], level
        bins = min(most, max(2, bins) if self.drawn else _BINS)
        bin_of = renumbered((np.cumsum(counts) * 2 - counts) * bins // (2 * len(own)))
        values = np.array(cells, float)
        exact = not self.drawn or bool((values == values.round()).all())
        members = (bin_of == number for number in range(distinct(bin_of)))
        return [_bin(values[some], counts[some], exact) for some in members], bin_of[level]

    def _chances(self, names: Iterable[str]) -> Floats:
        """Weigh runs as a sample would: at each choice, every option is equally likely.

        So an option that brings five leaves weighs the same in total as one that brings none.
        """
        axes: dict[frozenset[str], list[str]] = defaultdict(list)
        for name in names:
            if self.sweep.is_chosen(name) or name in self.sweep.worlds:
                axes[frozenset([name, *self.sweep.in_step_with(name)])].append(name)
        chance = np.ones(len(self._rows))
        for members in axes.values():
            in_use = [self.table.columns[name].present[self._rows] for name in members]
            if not np.all(in_use):
                branch = combined(in_use)
                options = first_of_each(self.table.settings_of(members, self._rows))
                chance /= np.bincount(branch[options])[branch]
        return chance


def _bin(values: Floats, counts: Codes, exact: bool) -> Level:
    low, high = float(values[0]), float(values[-1])
    ends = [label(end) if exact else to_precision(end, (high - low) / 10) for end in (low, high)]
    place = float(np.average(values, weights=counts))
    return Level(" to ".join(dict.fromkeys(ends)), place, low, high)


class _Matching:
    """Keeps the settings of the other parameters that have a value in every group.

    Each such setting weighs the same in all groups, however many leaves it has there. The arrays
    have an entry for each leaf.
    """

    def __init__(
        self, setting: Codes, group: Codes, branch: Codes, weight: Floats, chance: Floats
    ) -> None:
        self._setting, self._weight, self._chance = setting, weight, chance
        self._cell = renumbered(setting * (group.max() + 1) + group)
        first = first_of_each(self._cell)
        self._setting_of_cell, self._group_of_cell = setting[first], group[first]
        self._branch_of_cell, self._branch = branch[first], branch[first_of_each(setting)]

    def among(self, has_value: Mask) -> tuple[Mask, Floats, tuple[int, int, bool]]:
        """Give the leaves to keep, their weights, and the counts that an `Effect` has."""
        leaves = np.bincount(self._cell, has_value * self._weight)
        filled = np.unique(self._group_of_cell[leaves > 0], return_index=True)[1]
        needed = np.bincount(self._branch_of_cell[leaves > 0][filled], minlength=len(self._branch))
        whole = np.bincount(self._setting_of_cell, leaves > 0) == needed[self._branch]
        unmatched = np.bincount(self._branch, whole) == 0
        kept = whole | unmatched[self._branch]
        weights = self._weight / np.where(leaves > 0, leaves, 1)[self._cell] * self._chance
        return kept[self._setting], weights, (int((~kept).sum()), len(kept), bool(unmatched.any()))
