"""Policies that meet the same sampled worlds, compared only where both have a value.

A policy is a setting of all the parameters outside the sampled dimensions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, cmp_to_key
from typing import NamedTuple

import numpy as np

from psl.effects.codes import Codes, Floats, combined, distinct, first_of_each, renumbered
from psl.effects.intervals import Means, Units
from psl.effects.runs import RunTable


class Paired(NamedTuple):
    """One policy less another: the mean, its margin, and the difference in each common world."""

    size: float
    margin: float
    differences: Floats


class Policies:
    """One output under each policy.

    Each run has a value, the numbers of its policy and of its leaf or point, and its worlds and
    stream as `Units` takes them.
    """

    def __init__(
        self,
        values: Floats,
        policy: Codes,
        unit: Codes,
        worlds: Sequence[Codes],
        stream: Codes | None = None,
        proportion: bool = False,
    ) -> None:
        self._values, self.policy, self._unit = values, policy, unit
        self._worlds, self._stream, self._proportion = worlds, stream, proportion
        self._runs = np.split(
            np.argsort(policy, kind="stable"), np.cumsum(np.bincount(policy))[:-1]
        )

    @classmethod
    def of(cls, table: RunTable, values: Floats, proportion: bool = False) -> Policies:
        """Give those of a sweep, numbered in the order of their first runs."""
        assert table.sweep
        policy = table.settings_of(filter(table.sweep.is_chosen, table.parameters))
        worlds = [table.columns[name].codes for name in table.sweep.worlds]
        stream = table.replication if table.sweep.common_random_numbers else None
        in_order = renumbered(first_of_each(policy)[policy])
        return cls(values, in_order, table.point, worlds, stream, proportion)

    @cached_property
    def means(self) -> Means:
        """Each policy's mean over the worlds in which it has a value."""
        return self._means(np.arange(len(self.policy)))

    @cached_property
    def by_world(self) -> Floats:
        """The means, with a row for each policy and a column for each world. NaN is no value."""
        world = combined(self._worlds)
        shape = len(self._runs), distinct(world)
        return _cell_means(self._values, self.policy * shape[1] + world, shape)

    @cached_property
    def worlds(self) -> Codes:
        """In how many worlds each policy has a value. It is 0 for one that uses none."""
        used = np.isfinite(self._values) & (np.max(self._worlds, axis=0) >= 0)
        cells = combined([self.policy[used], *(world[used] for world in self._worlds)])
        return np.bincount(self.policy[used][first_of_each(cells)], minlength=len(self._runs))

    def difference(self, policy: int, base: int, among: int = 1) -> Paired:
        """Give one policy less another. The margin holds for `among` such differences together."""
        runs, differences = self._common(policy, base)
        if not len(differences):
            return Paired(math.nan, math.nan, differences)
        means = self._means(runs, (self.policy[runs] == base).astype(np.intp))
        return Paired(*means.difference(0, int(policy != base), among), differences)

    def order(self, sign: int = 1) -> list[int]:
        """Give the policies from the highest, or with -1 from the lowest, by paired differences.

        A plain mean would flatter a policy that fails in the worst worlds.
        """
        scores = np.nan_to_num(sign * self.means.mean, nan=-math.inf, neginf=-math.inf).tolist()

        def behind(one: int, other: int) -> int:
            differences = self._common(one, other)[1]
            ahead = sign * differences.mean() if len(differences) else scores[one] - scores[other]
            return int(ahead < 0) - int(ahead > 0)

        ranked = sorted(range(len(scores)), key=lambda policy: -scores[policy])
        has_gaps = np.isnan(self.by_world).any()
        return sorted(ranked, key=cmp_to_key(behind)) if has_gaps else ranked

    def _common(self, policy: int, base: int) -> tuple[Codes, Floats]:
        """The runs of two policies in the worlds where both have a value, and each difference."""
        pair = self._runs[policy], self._runs[base]
        runs, side = np.concatenate(pair), np.repeat([0, 1], list(map(len, pair)))
        shared = [w[runs] for w in self._worlds if all(w[own].max() >= 0 for own in pair)]
        world = combined(shared, len(runs))
        count = distinct(world)
        ours, theirs = _cell_means(self._values[runs], side * count + world, (2, count))
        both = ~np.isnan(ours - theirs)
        return runs[both[world]], (ours - theirs)[both]

    def _means(self, runs: Codes, group: Codes | None = None) -> Means:
        unit, group = renumbered(self._unit[runs]), self.policy if group is None else group
        stream = None if self._stream is None else self._stream[runs]
        worlds = [world[runs] for world in self._worlds]
        units = Units(self._values[runs], unit, stream, worlds, share=self._proportion)
        of_units = group[first_of_each(unit)]
        return Means(units, of_units - of_units.min(), distinct(of_units), None, drawn=False)


def _cell_means(values: Floats, cells: Codes, shape: tuple[int, int]) -> Floats:
    finite, size = np.isfinite(values), math.prod(shape)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells[finite], values[finite], size) / np.bincount(cells, finite, size)
    return means.reshape(shape)
