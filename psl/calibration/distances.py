"""Distances between standardised features: nearest neighbours, and the energy distance."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.intp]
Mask = NDArray[np.bool_]

_CELLS_AT_ONCE = 500_000
_PERMUTATIONS = 499
_FARTHEST = 1_000
"""In standard deviations. A run beyond this is drawn in, so that its squares cannot overflow."""
_FEWEST_LEVELS = 4
_MOST_EXACT = 15
"""With more features than this, a matrix product is much faster, and nearly as exact."""


def constant(values: Floats) -> np.ndarray:
    """Mark the columns that vary by no more than rounding does."""
    low, high = values.min(axis=0), values.max(axis=0)
    return np.asarray(high / 2 - low / 2 <= 1e-13 * np.maximum(abs(low), abs(high)))


class Scale:
    """Puts features in the humans' standard deviations, so that no distance depends on the prior.

    A feature that is constant among the humans takes the runs' spread about that value instead,
    and one that is constant on both sides is left out.
    """

    def __init__(self, humans: Floats, runs: Floats) -> None:
        self._kept = ~constant(np.concatenate([humans, runs]))
        humans, runs = humans[:, self._kept], runs[:, self._kept]
        flat = constant(humans)
        self._unit = np.where(flat, abs(runs).max(axis=0), 0).clip(min=abs(humans).max(axis=0))
        self._centre = (humans / self._unit).mean(axis=0)
        self._spread = (humans / self._unit).std(axis=0)
        offsets = runs[:, flat] / self._unit[flat] - self._centre[flat]
        self._spread[flat] = np.sqrt((offsets**2).mean(axis=0))

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            points = (values[:, self._kept] / self._unit - self._centre) / self._spread
        # Rounded, so that the last bits, which do depend on the unit, cannot break a tie.
        return np.ascontiguousarray(points.clip(-_FARTHEST, _FARTHEST).round(9))


def unrounded(points: Floats, rng: Generator) -> Floats:
    """Spread each rounded feature evenly over its step, so that its levels are no behaviours."""
    steps = np.zeros(points.shape[1])
    for feature, column in enumerate(points.T):
        gaps = np.diff(np.unique(column))
        if _FEWEST_LEVELS <= len(gaps) + 1 <= len(column) / 2:
            steps[feature] = gaps.min()
    return points + steps * rng.uniform(-0.5, 0.5, points.shape)


def between(points: Floats, others: Floats) -> Floats:
    """Give the distance from each point (rows) to each of the others (columns)."""
    from scipy.spatial.distance import cdist

    if points.shape[1] <= _MOST_EXACT:
        return np.asarray(cdist(points, others))
    squares = points @ (-2 * others.T)
    squares += (points**2).sum(axis=1)[:, None]
    squares += (others**2).sum(axis=1)
    return np.asarray(np.sqrt(squares.clip(min=0, out=squares), out=squares))


def nearest(points: Floats, others: Floats, count: int = 1) -> tuple[Floats, Labels]:
    """Give the distances to each point's `count` nearest others, rising, and their rows."""
    count = min(count, len(others))
    distances, rows = np.empty((len(points), count)), np.empty((len(points), count), np.intp)
    size = max(1, _CELLS_AT_ONCE // len(others))
    for start in range(0, len(points), size):
        block = between(points[start : start + size], others)
        each = np.arange(len(block))
        for rank in range(count):
            rows[start + each, rank] = found = block.argmin(axis=1)
            distances[start + each, rank] = block[each, found]
            block[each, found] = np.inf
    return distances, rows


def mean_distances(points: Floats) -> Floats:
    """Give each point's mean distance to the other points."""
    return np.asarray(between(points, points).sum(axis=1) / max(1, len(points) - 1))


def energy_distance(one: Floats, other: Floats) -> float:
    """Estimate 2 E|X - Y| - E|X - X'| - E|Y - Y'| without bias, so it can fall just below 0."""
    within = mean_distances(one).mean() + mean_distances(other).mean()
    return float(2 * between(one, other).mean() - within)


def energy_test(one: Floats, other: Floats, rng: Generator) -> tuple[float, Floats]:
    """Test by permutation that two samples have one distribution.

    Gives the p-value, and the energy distance of each permutation.
    """
    points = np.concatenate([one, other])
    distances, n, m = between(points, points), len(one), len(other)
    observed = np.arange(n + m) < n
    sides = np.vstack([observed, rng.permuted(np.tile(observed, (_PERMUTATIONS, 1)), axis=1)]) * 1.0
    first = ((sides @ distances) * sides).sum(axis=1)
    across = sides @ distances.sum(axis=1) - first
    second = distances.sum() - first - 2 * across
    energies = 2 * across / (n * m) - first / max(1, n * (n - 1)) - second / max(1, m * (m - 1))
    return float((energies >= energies[0] - 1e-9).mean()), energies[1:]


def thinned(count: int, most: int) -> Labels:
    """Pick at most `most` of `count` rows, evenly spaced."""
    kept = min(count, most)
    return np.arange(kept) * count // max(kept, 1)
