"""Fitting a mean, and perhaps slopes, within each block of runs.

Nothing here calls BLAS, whose sums depend on the number of threads in their last digit.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from weakref import ref

import numpy as np

from psl.analysis.chi_square.contingency import Counts, Floats


class Blocks:
    """A weighted least-squares fit that is separate in each block.

    `numbers` gives each run's block, and `slopes` the variables on which the fit is linear.
    """

    def __init__(
        self, numbers: Counts, slopes: Sequence[Floats] = (), weights: Floats | None = None
    ) -> None:
        self.numbers = renumbered(numbers)
        self._weights = weights
        self.sizes = self.sums(np.ones(len(numbers)))
        self._directions: list[Floats] = []
        self._spreads: dict[int, tuple[ref[Floats], Floats]] = {}
        for slope in slopes:
            values = standardised(slope)
            rest = self.residuals(values)
            length = self.sums(rest**2)
            varies = length > 1e-20 * self.sums(values**2)
            self._directions.append(rest / np.sqrt(np.where(varies, length, np.inf))[self.numbers])

    def sums(self, values: Floats) -> Floats:
        weighted = values if self._weights is None else values * self._weights
        return np.bincount(self.numbers, weighted).astype(float, copy=False)

    def fit(self, values: Floats) -> Floats:
        fitted: Floats = (self.sums(values) / self.sizes).take(self.numbers)
        for direction in self._directions:
            fitted += direction * self.sums(direction * values).take(self.numbers)
        return fitted

    def residuals(self, values: Floats) -> Floats:
        return values - self.fit(values)

    def spread(self, values: Floats) -> Floats:
        """Each block's sum of squared residuals. It is kept for the next parameter's test."""
        if id(values) not in self._spreads:
            self._spreads[id(values)] = ref(values), self.sums(self.residuals(values) ** 2)
        known, spread = self._spreads[id(values)]
        if known() is not values:  # another array had the same id
            del self._spreads[id(values)]
            return self.spread(values)
        return spread

    @cached_property
    def leverage(self) -> Floats:
        """How much each run's own value counts in its fit. The sum is the degrees of freedom."""
        leverage: Floats = 1 / self.sizes[self.numbers] + sum(d**2 for d in self._directions)
        return leverage if self._weights is None else leverage * self._weights


def renumbered(numbers: Counts) -> Counts:
    """The same groups in the same order, numbered from 0 with no gaps."""
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]


def standardised(values: Floats) -> Floats:
    """Shifted and scaled to lie between -1 and 1, so that no square overflows."""
    gaps = values / 2 - np.median(values / 2)
    scaled: Floats = gaps / (np.abs(gaps).max() or 1)
    return scaled


def ranks(levels: Counts, weights: Floats | None = None) -> Floats:
    """Each run's rank as a share between 0 and 1. Runs of equal level get their mean rank."""
    counts = np.bincount(levels, weights)
    shares: Floats = ((np.cumsum(counts) - counts / 2) / counts.sum())[levels]
    return shares


def even_classes(levels: Counts, count: int, weights: Floats | None = None) -> Counts:
    """At most `count` classes of neighbouring levels, with about as many runs in each."""
    if np.count_nonzero(np.bincount(levels)) > count:
        levels = (ranks(levels, weights) * count).astype(np.intp)
    return renumbered(levels)


def commonest_classes(levels: Counts, count: int) -> Counts:
    """At most `count` classes of levels that have no order. The rarest share the last class."""
    order = np.argsort(-np.bincount(levels), kind="stable")
    places: Counts = np.minimum(np.argsort(order), count - 1)[levels]
    return places


def neighbours(blocks: Counts, coordinates: Sequence[Floats], size: int) -> Counts:
    """Halve the blocks along each coordinate in turn, while the halves keep `size` runs."""
    blocks, turn = renumbered(blocks), 0
    while coordinates and (sizes := np.bincount(blocks)).max() >= 2 * size:
        order = np.lexsort((coordinates[turn % len(coordinates)], blocks))
        places = np.empty(len(blocks), np.intp)
        places[order] = np.arange(len(blocks)) - (np.cumsum(sizes) - sizes)[blocks[order]]
        upper = (sizes[blocks] >= 2 * size) & (2 * places >= sizes[blocks])
        blocks, turn = renumbered(2 * blocks + upper), turn + 1
    return blocks
