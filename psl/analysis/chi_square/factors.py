"""Parameters and outputs as the search for drivers needs them: ranks, contrasts and terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from psl.analysis.chi_square import bins
from psl.analysis.chi_square.blocks import (
    commonest_classes,
    even_classes,
    ranks,
    renumbered,
    standardised,
)
from psl.analysis.chi_square.classes import Classed
from psl.analysis.chi_square.contingency import Counts, Floats
from psl.analysis.chi_square.observations import Column
from psl.analysis.chi_square.score_tests import kurtosis

Measure = Literal["variance", "ranks", "categories"]

_MOST_CATEGORIES = 12
_HEAVY_KURTOSIS = 15
_FEW_RUNS = 10
"""A variance that rests on fewer runs than this says little about the others."""


@attrs.frozen(eq=False, slots=False)
class Factor:
    """A variable's value in each run. `levels` numbers its distinct values, with -1 for a gap."""

    name: str
    levels: Counts
    numbers: Floats | None
    """None if its values have no order."""
    labels: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, column: Column, classed: Classed) -> Factor:
        """A run that has no class has no value here either."""
        present = classed.codes >= 0
        if classed.grid is not None:
            levels = np.full(len(present), -1)
            levels[present] = np.unique(column.numbers[present], return_inverse=True)[1]
            return cls(name, levels, column.numbers)
        levels = classed.codes.astype(np.intp)
        if sorted(classed.labels) == ["false", "true"]:
            truth = levels == classed.labels.index("true")
            return cls(name, np.where(present, truth, -1), truth.astype(float))
        return cls(name, levels, None, classed.labels)

    @cached_property
    def present(self) -> Counts:
        return self.levels >= 0

    def classes(self, rows: Counts, count: int, weights: Floats | None = None) -> Counts:
        """At most `count` classes of about equal weight. Each option of a choice has its own."""
        if self.numbers is None:
            return commonest_classes(self.levels[rows], max(count, len(rows) // 4))
        even = even_classes(self.levels[rows], count, weights)
        if weights is None or np.count_nonzero(np.bincount(self.levels[rows])) <= 2 * count:
            return even
        # A model's thresholds tend to be round numbers, so a fit does best with round edges.
        grid = bins.equal_widths(*_round_range(self.numbers[rows]), count)
        rounded = np.searchsorted(grid.lows[1:], self.numbers[rows], side="right")
        filled = np.bincount(rounded, weights, count) * count / weights.sum()
        return rounded if filled.min() >= 0.6 else even

    def varies(self, rows: Counts, least: int) -> bool:
        """Whether at least `least` of these runs differ from their commonest value."""
        return len(rows) > least and len(rows) - int(np.bincount(self.levels[rows]).max()) >= least


class Response:
    """An output in the runs that have it. Its arrays have an entry for each of those, `runs`."""

    def __init__(self, factor: Factor, weights: Floats) -> None:
        self.name, self.factor = factor.name, factor
        self.runs = np.flatnonzero(factor.present)
        self.gaps = np.packbits(factor.present).tobytes()
        self.weights = weights[self.runs]
        levels = renumbered(factor.levels[self.runs])
        self.has_trend = factor.numbers is not None or levels.max() == 1
        self.measure: Measure = "categories"
        if factor.numbers is None:
            classes = commonest_classes(levels, _MOST_CATEGORIES)
            count = int(classes.max()) + 1
            # Of two categories, each tells all about the other.
            self.values = [(classes == n).astype(float) for n in range(count if count > 2 else 1)]
            self.scores = self.measured = self.values
            return
        values = standardised(factor.numbers[self.runs])
        self.values, self.scores = [values], [ranks(levels)]
        self.measure, self.measured = "variance", self.values
        if levels.max() > 1 and _is_heavy_tailed(values):
            self.measure, self.measured = "ranks", [ranks(levels, self.weights)]


def _round_range(numbers: Floats) -> tuple[float, float]:
    """The round bounds between which these were probably drawn."""
    low, high = float(numbers.min()), float(numbers.max())
    unit = 10.0 ** math.floor(math.log10(max(high / 2 - low / 2, 1e-290) / 2))
    return math.floor(low / unit) * unit, math.ceil(high / unit) * unit


def _is_heavy_tailed(values: Floats) -> bool:
    peak = kurtosis(values - values.mean())
    return peak > max(_HEAVY_KURTOSIS, len(values) / _FEW_RUNS)


def indicators(classes: Counts) -> list[Floats]:
    """A column of 0 and 1 for each class but the first."""
    return [(classes == number).astype(float) for number in range(1, int(classes.max()) + 1)]


def even_count(most: float) -> int:
    """An even number of classes from 2 to 10, so that one edge lies at the median."""
    return min(max(2 * math.floor(most / 2), 2), 10)
