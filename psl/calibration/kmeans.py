"""Weighted k-means with restarts.

A weight acts as that many copies of its point.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.intp]
Mask = NDArray[np.bool_]

_RESTARTS = 10
_STEPS = 100
# Restarts only look for the right valley, and a weighted sample shows it as well as all points.
_SAMPLE = 2_000
_SETTLED = 1e-5


def k_means(
    points: Floats, weights: Floats, count: int, rng: Generator, restarts: int = _RESTARTS
) -> Labels:
    """Labels from 0 for `count` clusters, or fewer if there are fewer distinct points."""
    few, their_weights = _sample(points, weights, rng)
    tries = [
        _descend(few, their_weights, _spread_out(few, their_weights, count, rng))
        for _ in range(restarts)
    ]
    centres, _ = min(tries, key=lambda attempt: attempt[1])
    centres, _ = _descend(points, weights, centres)
    return np.unique(_nearest(points, centres), return_inverse=True)[1]


def centres_of(points: Floats, weights: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """The mean and the total weight of each label that is in use."""
    shares = np.zeros((labels.max() + 1, len(points)))
    shares[labels, np.arange(len(points))] = weights
    masses = shares.sum(axis=1)
    used = masses > 0
    return (shares @ points)[used] / masses[used, None], masses[used]


def _sample(points: Floats, weights: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """Half of it goes by weight and half by spread, so that a small, far group is not missed."""
    if len(points) <= _SAMPLE:
        return points, weights
    spread = weights * _squares(points - weights @ points / weights.sum())
    chances = (weights / weights.sum() + spread / spread.sum()) / 2
    drawn, times = np.unique(rng.choice(len(points), _SAMPLE, p=chances), return_counts=True)
    return points[drawn], times * weights[drawn] / chances[drawn]


def _spread_out(points: Floats, weights: Floats, count: int, rng: Generator) -> Floats:
    """Greedy k-means++: each centre is the best of a few, drawn far from the earlier ones."""
    lengths = _squares(points)
    chosen: list[int] = []
    gaps, pull = np.full(len(points), np.inf), weights
    while len(chosen) < count and pull.any():
        ladder = np.cumsum(pull)
        draws = rng.random(2 + int(math.log(count)) if chosen else 1)
        offers = np.searchsorted(ladder, draws * ladder[-1], side="right").clip(max=len(points) - 1)
        distances = lengths[offers, None] + lengths - 2 * points[offers] @ points.T
        distances = np.minimum(gaps, np.where(distances > 1e-12, distances, 0))
        best = (distances @ weights).argmin()
        chosen.append(offers[best])
        gaps = distances[best]
        pull = gaps * weights
    return points[chosen]


def _descend(points: Floats, weights: Floats, centres: Floats) -> tuple[Floats, float]:
    """Lloyd's steps. Gives the centres, and the weighted sum of squares about them."""
    total, cost = float(weights @ _squares(points)), math.inf
    for _ in range(_STEPS):
        centres, masses = centres_of(points, weights, _nearest(points, centres))
        before, cost = cost, total - float(masses @ _squares(centres))
        if before - cost <= _SETTLED * abs(cost):
            break
    return centres, cost


def _nearest(points: Floats, centres: Floats) -> Labels:
    labels: Labels = (points @ centres.T - _squares(centres) / 2).argmax(axis=1)
    return labels


def _squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares
