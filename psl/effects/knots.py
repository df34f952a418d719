"""Cutting a number's range into the pieces in which an output is a straight line.

The cuts are those of least penalised squared error, which dynamic programming finds among a grid
of quantiles (optimal partitioning). Each is then moved to the best run nearby, so that a step lies
exactly where the runs put it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from psl.effects.codes import Codes, Floats, first_of_each, standardised

FIT_ERROR = 1e-3
"""The share of an output's variance below which a residual may be the error of the fit."""
_GRID = 32
_SMALLEST_PIECE = 5


class Axis:
    """A number in the runs that use it. The runs of one world count as one observation."""

    def __init__(self, numbers: Floats, weights: Floats, worlds: Codes | None) -> None:
        self.numbers, self._weights = numbers, weights
        unit = np.arange(len(numbers)) if worlds is None else worlds
        values = numbers if worlds is None else numbers[first_of_each(worlds)]
        order = np.argsort(values, kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        self._place = places[unit]
        self._x, self._order = standardised(values[order]), order if worlds is None else None
        self._cuts = np.flatnonzero(np.diff(values[order] / 2, prepend=-np.inf, append=np.inf))

    def pieces(self, columns: Floats, groups: Codes | None = None) -> Codes:
        """Number each run's piece. With `groups`, each of those has lines of its own."""
        size, cuts = len(self._x), self._cuts
        if size < 2 * _SMALLEST_PIECE:
            return np.zeros(len(self._place), np.intp)
        cost = self._costs(columns, groups)
        grid = np.unique(cuts[cuts.searchsorted(np.linspace(0, size, _GRID + 1))])
        chosen = _partition(grid, cost(grid[:, None], grid, False))
        moved = []
        for at in grid.searchsorted(chosen[1:-1]):
            low, high = grid[at - 1], grid[at + 1]
            near = cuts[(cuts > low) & (cuts < high)]
            before, after = chosen[chosen <= low][-1:], chosen[chosen >= high][:1]
            moved.append(near[(cost(before, near, False) + cost(near, after, False)).argmin()])
        if moved:
            grid = np.union1d(chosen, moved)
            chosen = _partition(grid, cost(grid[:, None], grid, True))
        pieces: Codes = np.repeat(np.arange(len(chosen) - 1), np.diff(chosen))[self._place]
        return pieces

    def _by_unit(self, values: Floats) -> Floats:
        """Add up the runs of each observation, in the order of the number."""
        if self._order is None:
            return np.bincount(self._place, values).astype(float)
        return values.take(self._order)

    def _costs(self, columns: Floats, groups: Codes | None) -> Callable[[Any, Any, bool], Floats]:
        """Give the cost of a piece from one cut to another: its squared error and a penalty."""
        size, x = len(self._x), self._x
        masks = [True] if groups is None else [groups == n for n in range(groups.max() + 1)]
        weights = [self._weights * mask * size / self._weights.sum() for mask in masks]
        w = np.array([self._by_unit(own) for own in weights for _ in columns])
        wy = np.array([self._by_unit(own * c) for own in weights for c in columns])
        y = wy / np.maximum(w, 1e-300)
        pooled = y.reshape(len(masks), len(columns), size).sum(0)
        # Rice's estimate, from the differences between neighbours, needs no fit.
        noise = max((np.diff(pooled) ** 2).sum() / 2 / size, FIT_ERROR * pooled.var(1).sum())
        sums = np.zeros((6, len(w), size + 1))
        for total, moment in zip(sums, (w, w * x, w * x**2, wy, wy * x, wy * y), strict=True):
            np.cumsum(moment, 1, out=total[:, 1:])

        def cost(start: Codes, end: Codes, robust: bool) -> Floats:
            start, end = np.broadcast_arrays(start, end)
            n, sx, sxx, sy, sxy, syy = sums[:, :, end] - sums[:, :, start]
            n = np.maximum(n, 1e-9)
            spread = sxx - sx**2 / n
            line = (sxy - sx * sy / n) ** 2 / np.where(spread > 1e-9 * sxx + 1e-30, spread, np.inf)
            error = np.maximum(syy - sy**2 / n - line, 0).sum(0)
            # A piece pays by its own error if that is larger, so none is cut for one outlier.
            variance = np.maximum(noise, robust * error / np.maximum(end - start - 2, 1))
            # The BIC of a level, a slope and a knot.
            total = error + 3 * math.log(size) * variance
            return np.where(end - start >= _SMALLEST_PIECE, total, np.inf)

        return cost


def _partition(cuts: Codes, costs: Floats) -> Codes:
    """Give the cheapest path from the first cut to the last."""
    best, previous = np.zeros(len(cuts)), [0]
    for end in range(1, len(cuts)):
        totals = best[:end] + costs[:end, end]
        previous.append(int(totals.argmin()))
        best[end] = totals[previous[end]]
    path = [len(cuts) - 1]
    while path[-1]:
        path.append(previous[path[-1]])
    return cuts[path[::-1]]
