"""The biased-values heuristic: drawing one parameter where it fills the class that is short.

Each parameter's value is the quantile of a number between 0 and 1, its share. The bias acts on
bins of that share, so it works for every distribution, list and zip.
"""

from __future__ import annotations

from collections.abc import Collection

import attrs
import numpy as np

from psl.analysis.chi_square.contingency import Counts, Floats, cross, p_value, runs_until_valid
from psl.analysis.chi_square.observations import joined
from psl.analysis.chi_square.pair_status import PairStatus
from psl.space import Space

# A batch that misses a class tells nothing about it, so some draws always stay unbiased.
_UNBIASED_SHARE = 0.2
_WORTH_WHILE = 0.75
"""A bias must promise to cut the remaining runs to this share."""
_EVIDENT = 0.05
_BINS, _MOST_BINS = 10, 30


@attrs.frozen
class Bias:
    axis: int
    parameter: str
    weights: tuple[float, ...] = attrs.field(converter=tuple)
    """The chance of each of as many equal bins."""

    def apply(self, shares: Floats) -> None:
        steps = np.append(0, np.cumsum(self.weights))
        bins = np.linspace(0, 1, len(steps))
        shares[:, self.axis] = np.interp(shares[:, self.axis], steps / steps[-1], bins)


def draw_shares(rng: np.random.Generator, runs: int, axes: int, bias: Bias | None) -> Floats:
    """One batch: a share strictly between 0 and 1 for each run and axis."""
    shares = rng.random((runs, axes))
    if bias:
        bias.apply(shares)
    return np.clip(shares, 2.0**-53, 1 - 2.0**-53)


class Draws:
    """The bin in which each run's share lay, on each axis."""

    def __init__(self, space: Space, tied: Collection[str]) -> None:
        first = {parameter.axis: parameter for parameter in reversed(space.parameters)}
        leaders = [first[axis] for axis in space.axes]
        self.names = [parameter.name for parameter in leaders]
        self.sizes = [_BINS if p.distribution or p.count > _MOST_BINS else p.count for p in leaders]
        fixed = {p.axis for p in space.parameters if p.name in tied or p.world}
        self.free = [axis not in fixed for axis in space.axes]
        """Whether each axis may be biased. One that is tied to others would drag them along."""
        self._batches: list[Counts] = []
        self._cells: Counts = np.empty(0, np.intp)
        self._tables: list[Counts] = []

    def add(self, shares: Floats) -> None:
        self._batches.append((shares * self.sizes).astype(np.int8).T)

    @property
    def bins(self) -> Counts:
        return joined(self._batches)

    def tables(self, cells: Counts, count: int) -> list[Counts]:
        """For each axis, the runs in each bin and each of `count` cells.

        The same pair often lags for many batches, and then only the new runs are counted.
        """
        known = len(self._cells)
        same = self._tables and self._tables[0].shape[1] == count
        if not (same and np.array_equal(cells[:known], self._cells)):
            known, self._tables = 0, [np.zeros((size, count), np.intp) for size in self.sizes]
        self._cells = cells
        self._tables = [
            table + cross(bins[known:], cells[known:], *table.shape)
            for table, bins in zip(self._tables, self.bins, strict=True)
        ]
        return self._tables


def choose_bias(standing: PairStatus, draws: Draws) -> Bias | None:
    """The bias that would soonest make this pair valid, if any is clearly better than none."""
    if not standing.sides:
        return None
    one, other = (side.classed for side in standing.sides)
    high, wide = len(one.labels), len(other.labels)
    lacking = high * wide  # the cell of the runs that are not in the table
    cells = np.where(one.codes >= 0, one.codes.astype(np.intp) * wide + other.codes, lacking)
    tables = draws.tables(cells, lacking + 1)
    expected = standing.expected
    row, column = np.unravel_index(expected.argmin(), expected.shape)
    best, best_share = None, _WORTH_WHILE
    for axis, (counts, size) in enumerate(zip(tables, draws.sizes, strict=True)):
        if not draws.free[axis]:
            continue
        table = counts[:, :lacking].reshape(size, high, wide)
        runs = np.maximum(counts.sum(1, keepdims=True), 1)
        chances = table.sum(2) / runs, table.sum(1) / runs
        for scarce in (chances[0][:, row], chances[1][:, column]):
            if not _differs(scarce, runs[:, 0], _EVIDENT / len(draws.sizes)):
                continue
            weights = weights_for(scarce)
            unbiased = _runs_needed(expected, np.full(size, 1 / size), *chances)
            share = _runs_needed(expected, weights, *chances) / max(unbiased, 1)
            if share < best_share - 1e-9:
                best, best_share = Bias(axis, draws.names[axis], weights.tolist()), share
    return best


def weights_for(chances: Floats) -> Floats:
    """The paper's scores: each bin by the square of its chance of giving the scarce class."""
    scores = chances**2
    mixed = (1 - _UNBIASED_SHARE) * scores / scores.sum() + _UNBIASED_SHARE / len(scores)
    weights: Floats = np.round(mixed, 4)  # the same draws on every machine
    return weights


def _differs(chances: Floats, runs: Counts, level: float) -> bool:
    """Whether the bins differ by more than chance. A bias that follows chance wastes runs."""
    overall = chances @ runs / runs.sum()
    spread = float(runs @ (chances - overall) ** 2 / max(overall * (1 - overall), 1e-12))
    return p_value(spread, len(runs) - 1) < level


def _runs_needed(expected: Floats, weights: Floats, rows: Floats, columns: Floats) -> float:
    down, across = weights @ rows, weights @ columns
    return runs_until_valid(expected, np.outer(down, across) / down.sum())
