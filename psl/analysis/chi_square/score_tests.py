"""Testing whether scores, such as an output's ranks, go with contrasts between runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from psl.analysis.chi_square.blocks import Blocks
from psl.analysis.chi_square.contingency import LEVEL, Counts, Floats, p_value, quadratic_form

_POWER = 0.8
_EVEN_KURTOSIS = 9
"""Products of two normal variables have this kurtosis, and products of two ranks have 3.24."""


class Contrasts:
    """Columns of numbers that compare runs within blocks: a trend, classes, or an interaction.

    With one column of ranks and one block, the test is Spearman's. With a column for each class it
    is that of Kruskal and Wallis. `clusters` numbers the groups of runs that are not independent.
    `exchangeable` says that, with no effect, any order of a block's runs is as likely as another.
    """

    def __init__(
        self,
        columns: Iterable[Floats],
        blocks: Blocks,
        *,
        clusters: Counts | None = None,
        exchangeable: bool = False,
    ) -> None:
        self._blocks, self._clusters, self._exchangeable = blocks, clusters, exchangeable
        self._freedom = np.maximum(1 - blocks.leverage, 0)
        self.freedom = float(self._freedom.sum())
        """The number of runs, less what the blocks use up."""
        rests = [blocks.residuals(column) for column in columns]
        rests = [rest for rest in rests if np.abs(rest).max() > 1e-9]
        self._columns = np.array(rests).reshape(len(rests), len(blocks.numbers))

    def __len__(self) -> int:
        return len(self._columns)

    @cached_property
    def _products(self) -> Floats:
        return _products(self._columns)

    @cached_property
    def _squares(self) -> Floats:
        return self._blocks.sums(self._columns[0] ** 2)

    def test(self, scores: Floats, *, fitted: float = 0, floor: float = 0) -> float:
        """The p of no link.

        `fitted` is the share of the degrees of freedom that was spent on making the scores. `floor`
        is added to their variance, so that what a fit leaves of an exact model is not magnified.
        """
        spread = self._blocks.spread(scores)
        if not len(self) or fitted >= 1 or spread.sum() < 1e-24 * len(scores):
            return 1.0
        sums = np.einsum("in,n->i", self._columns, scores)
        if self._exchangeable and len(self) == 1:
            variances = spread / (1 - fitted) / np.maximum(self._blocks.sizes - 1, 1) + floor
            covariance = (self._squares * variances).sum().reshape(1, 1)
        else:
            covariance = self._products * (spread.sum() / (1 - fitted) / self.freedom + floor)
        if (p := _p(sums, covariance)) > LEVEL:
            return p
        rest = self._blocks.residuals(scores)
        if self._exchangeable and self._is_even(rest):
            return p
        # A small p must also hold if the variance differs between runs, or rests on a few of them.
        terms = self._columns * (rest / np.sqrt(np.maximum(self._freedom, 0.1) * (1 - fitted)))
        if self._clusters is not None:
            terms = np.array([np.bincount(self._clusters, row) for row in terms])
        return max(p, _p(sums, _products(terms)))

    def _is_even(self, scores: Floats) -> bool:
        return len(self) == 1 and kurtosis(scores) * kurtosis(self._columns[0]) <= _EVEN_KURTOSIS


def detectable(dof: int, runs: float, level: float) -> float:
    """The share of the scores' variance that such a test finds four times in five."""
    from scipy.special import chdtri, chndtrinc

    if (needed := float(chdtri(dof, level))) >= runs:
        return 1.0
    # The statistic is about runs * R², so it falls behind chi-square as R² grows.
    shift = float(chndtrinc(needed / (1 - needed / runs), dof, 1 - _POWER))
    return shift / (shift + runs)


def kurtosis(gaps: Floats) -> float:
    """The kurtosis of values whose mean is 0."""
    squares = gaps**2
    return float((squares**2).mean() / squares.mean() ** 2) if squares.mean() > 1e-150 else math.nan


def _products(rows: Floats) -> Floats:
    products: Floats = np.einsum("in,jn->ij", rows, rows)
    return products


def _p(sums: Floats, covariance: Floats) -> float:
    statistic, dof = quadratic_form(sums, covariance)
    return p_value(statistic, dof) if dof else 1.0
