"""Testing whether scores, such as what a fit leaves of an output, go with a parameter."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from psl.effects.additive import Blocks
from psl.effects.codes import Codes, Floats, distinct
from psl.effects.inference import LEVEL, chi_square_p, quadratic_form

_POWER = 0.8
_EVEN_KURTOSIS = 9
"""Products of two normal variables have this kurtosis, and products of two ranks have 3.24."""
_CLEAR_STEP = 3.5


class Scores:
    """One score for each run, about the mean of its block.

    `fitted` is the proportion of the degrees of freedom that was spent on making them. `floor` is
    added to their variance, so that what a fit leaves of an exact model is not magnified.
    """

    def __init__(self, values: Floats, blocks: Blocks, fitted: float = 0, floor: float = 0) -> None:
        self.rest, self.fitted, self.floor = blocks.residuals(values), fitted, floor
        self.squares = blocks.sums(self.rest**2)
        self.total = float(self.squares.sum())
        self.is_empty = fitted >= 1 or self.total < 1e-24 * len(values)


class Contrasts:
    """Columns of numbers that compare runs within blocks: a trend, bins, or an interaction.

    With one column of ranks and one block, the test is Spearman's. With a column for each bin it is
    that of Kruskal and Wallis. `worlds` and `streams` number the groups of runs that share a draw
    of the parameter, or their random numbers. `exchangeable` says that, with no effect, any order
    of a block's runs is as likely as another.
    """

    def __init__(
        self,
        columns: Iterable[Floats],
        blocks: Blocks,
        *,
        worlds: Codes | None = None,
        streams: Codes | None = None,
        exchangeable: bool = False,
    ) -> None:
        self.blocks, self._worlds, self._streams = blocks, worlds, streams
        self._exchangeable = exchangeable
        self._freedom = np.maximum(1 - blocks.leverage, 0)
        self.freedom = float(self._freedom.sum())
        """The number of runs, less what the blocks use up."""
        basis: list[Floats] = []
        for rest in map(blocks.residuals, columns):
            for earlier in basis:
                rest -= earlier * np.einsum("n,n", earlier, rest)
            if np.abs(rest).max() > 1e-9:
                basis.append(rest / math.sqrt(np.einsum("n,n", rest, rest)))
        self._columns = np.array(basis).reshape(len(basis), len(blocks.numbers))

    def __len__(self) -> int:
        return len(self._columns)

    @cached_property
    def _squares(self) -> Floats:
        return self.blocks.sums(self._columns[0] ** 2)

    @cached_property
    def observations(self) -> float:
        """How many independent observations the test rests on."""
        worlds = math.inf if self._worlds is None else distinct(self._worlds)
        streams = math.inf if self._streams is None else distinct(self._streams) * len(self)
        return min(self.freedom, worlds, streams)

    def explained(self, scores: Scores) -> float:
        """Give the sum of squares that the contrasts explain."""
        return float((np.einsum("in,n->i", self._columns, scores.rest) ** 2).sum())

    def test(self, scores: Scores, *, balanced: bool = False) -> float:
        """Give the p of no link. A `balanced` design gets an F test, which needs fewer runs."""
        if scores.is_empty:
            return 1.0
        explained, left = self.explained(scores), self.freedom * (1 - scores.fitted)
        variance = scores.total / left
        if balanced and (dof := left - len(self)) >= 1:
            noise = max(scores.total - explained, 0) / dof + scores.floor
            p = _f_p(explained / len(self), noise, len(self), dof)
            return p if self._streams is None else max(p, self._across_streams(scores))
        if self._exchangeable and len(self) == 1:
            freedom = np.maximum(self.blocks.sizes - 1, 1) * (1 - scores.fitted)
            variance = float((self._squares * scores.squares / freedom).sum())
        if (p := chi_square_p(explained / max(variance + scores.floor, 1e-300), len(self))) > LEVEL:
            return p
        if self._streams is not None:
            p = max(p, self._across_streams(scores))
        even = (
            len(self) == 1 and kurtosis(scores.rest) * kurtosis(self._columns[0]) <= _EVEN_KURTOSIS
        )
        if self._exchangeable and even:
            return p
        # A small p must also hold if the variance differs between runs, or rests on a few of them.
        scale = np.sqrt(np.maximum(self._freedom, 0.1) * (1 - scores.fitted))
        terms = self._columns * (scores.rest / scale)
        if self._worlds is not None:
            terms = np.array([np.bincount(self._worlds, row) for row in terms])
        sums = np.einsum("in,n->i", self._columns, scores.rest)
        statistic, rank = quadratic_form(sums, np.einsum("in,jn->ij", terms, terms))
        return max(p, chi_square_p(statistic, rank)) if rank else 1.0

    def _across_streams(self, scores: Scores) -> float:
        """Repeated-measures ANOVA: the effect must exceed its own variation between streams."""
        assert self._streams is not None
        sums = np.array([np.bincount(self._streams, row * scores.rest) for row in self._columns])
        count = sums.shape[1]
        effect, noise = count * (sums.mean(1) ** 2).sum(), sums.var(1, ddof=1).sum()
        return _f_p(effect, noise, len(self), len(self) * (count - 1))


class Step:
    """The test of the best single knot, which sees a step that only a few runs lie beyond.

    Its p is Chernoff's bound on the sum of those runs' scores, times the number of possible knots.
    So the search for the knot cannot flatter it, whatever the distribution of the scores.
    """

    def __init__(self, levels: Codes, blocks: Blocks) -> None:
        self._order, self._blocks = np.argsort(levels, kind="stable"), blocks
        self._cuts = np.flatnonzero(np.diff(levels[self._order])) + 1
        self._spread = np.sqrt(self._cuts * (1 - self._cuts / len(levels)))

    def test(self, scores: Scores) -> float:
        order, blocks, runs = self._order, self._blocks, len(self._order)
        heights = np.abs(np.cumsum(scores.rest[order])[self._cuts - 1]) / self._spread
        if scores.is_empty or heights.max() < _CLEAR_STEP * math.sqrt(scores.total / runs):
            return 1.0
        cut = self._cuts[heights.argmax()]
        side = order[:cut] if 2 * cut < runs else order[cut:]
        rest = scores.rest * np.sign(scores.rest[side].sum())
        counts = np.bincount(blocks.numbers[side], minlength=len(blocks.sizes))
        seen = rest[side].sum() * math.sqrt(1 - scores.fitted)
        normal = seen / len(side) / (scores.total / runs + scores.floor)
        bounds = [
            (counts * np.log(blocks.means(np.exp(tilt * rest)))).sum()
            + len(side) * scores.floor * tilt**2 / 2
            - tilt * seen
            for tilt in np.minimum(normal * np.geomspace(1 / 27, 3, 5), 500 / rest.max())
        ]
        return min(1.0, 2 * len(self._cuts) * math.exp(min(0, *bounds)))


def detectable(dof: int, runs: float, level: float) -> float:
    """Give the share of the scores' variance that a test of contrasts finds four times in five."""
    from scipy.special import chdtri, chndtrinc

    if (needed := float(chdtri(dof, level))) >= runs:
        return 1.0
    # The statistic is about runs * R², so it falls behind chi-square as R² grows.
    shift = float(chndtrinc(needed / (1 - needed / runs), dof, 1 - _POWER))
    return shift / (shift + runs)


def kurtosis(gaps: Floats) -> float:
    """Give the kurtosis of values whose mean is 0."""
    squares = gaps**2
    return float((squares**2).mean() / squares.mean() ** 2) if squares.mean() > 1e-150 else math.nan


def _f_p(effect: float, noise: float, dof: int, noise_dof: float) -> float:
    from scipy.special import fdtrc

    return float(fdtrc(dof, noise_dof, effect / max(noise, 1e-30)))
