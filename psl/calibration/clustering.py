"""Clustering humans and runs together, by weighted k-means or by the user's own `clusterer`.

The humans come first in every array, and the two sides weigh the same in total.
"""

from __future__ import annotations

import copy
import inspect
import math
import re
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import Floats, Labels, Mask, constant
from psl.errors import Error

NOISE = -1
_REACH = 3
_RESTARTS = 10
_STEPS = 100
# Restarts only look for the right valley, and a weighted sample shows it as well as all points.
_SAMPLE = 2_000
_SETTLED = 1e-5


def balanced_weights(humans: int, owners: Labels, current: Mask) -> Floats:
    """Weights with a mean of 1. `owners` has each run's set, and `current` marks the last cycle.

    Earlier runs take half of the agents' weight, each set counting once. Without them a withdrawn
    behaviour would lose its cluster, and the few explorers who meet it again would pass as valid.
    """
    agents = current / current.sum()
    if not current.all():
        earlier = owners[~current]
        repeats = np.bincount(earlier)
        agents[~current] = 1 / repeats[earlier] / np.count_nonzero(repeats)
    weights = np.concatenate([np.full(humans, 1 / humans), agents / agents.sum()])
    scaled: Floats = weights * len(weights) / 2
    return scaled


def standardise(values: Floats, weights: Floats, humans: int) -> Floats:
    """Each feature that varies, with a weighted mean of 0 and variance of 1.

    An agent far beyond every human is first drawn in to a few times the humans' range. It is an
    error there too, and at its own distance it would press all the real behaviours into one.
    """
    points = values[:, ~constant(values)]
    low, high = points[:humans].min(axis=0), points[:humans].max(axis=0)
    reach = np.where(constant(points[:humans]), np.inf, _REACH * (high - low))
    points = points.clip(low - reach, high + reach)
    points /= abs(points).max(axis=0)
    points -= weights @ points / weights.sum()
    points /= np.sqrt(weights @ points**2 / weights.sum())
    # Rounded, so that the last bits, which do depend on the unit, cannot break a tie.
    return np.ascontiguousarray(points.round(9))


def by_clusterer(
    clusterer: Any, points: Floats, weights: Floats, humans: int, rng: Generator
) -> Labels:
    """Labels from 0, or `NOISE`. If it takes no weights, the smaller side is repeated instead."""
    if getattr(clusterer, "random_state", 0) is None:  # a resumed study must take the same path
        clusterer = copy.copy(clusterer)
        clusterer.random_state = int(rng.integers(2**31))
    if _takes_weights(clusterer):
        labels = clusterer.fit_predict(points.copy(), sample_weight=weights.copy())
        return _checked(labels, len(points))
    sides = sorted((np.arange(humans), np.arange(humans, len(points))), key=len)
    copies = np.resize(rng.permutation(sides[0]), len(sides[1]) - len(sides[0]))
    balanced = np.concatenate([points, points[copies]])
    return _checked(clusterer.fit_predict(balanced), len(balanced))[: len(points)]


def _takes_weights(clusterer: Any) -> bool:
    """scikit-learn's `fit_predict` often hands its keywords on to `fit`."""

    def parameters(method: str) -> Any:
        try:
            return inspect.signature(getattr(clusterer, method)).parameters
        except (AttributeError, NameError, TypeError, ValueError):
            return {}

    own = parameters("fit_predict")
    hands_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values())
    return "sample_weight" in own or (hands_on and "sample_weight" in parameters("fit"))


def _checked(given: Any, rows: int) -> Labels:
    labels = np.asarray(given)
    if labels.shape != (rows,):
        raise Error(
            f"The clusterer's fit_predict gave a result of shape {labels.shape} for {rows:,} rows. "
            "Return one label for each row."
        )
    noise = labels < 0 if labels.dtype.kind in "if" else np.zeros(rows, bool)
    numbered = np.full(rows, NOISE, np.intp)
    numbered[~noise] = np.unique(labels[~noise], return_inverse=True)[1]
    return numbered


def describe(clusterer: Any) -> str:
    """A clusterer and its options, in words that are the same in every process."""
    kind: Any = type(clusterer)
    if kind.__repr__ is object.__repr__:
        options = getattr(clusterer, "__dict__", {})
        plain = {n: v for n, v in options.items() if isinstance(v, int | float | str | None)}
        return f"{kind.__name__}({', '.join(f'{n}={v!r}' for n, v in plain.items())})"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(repr(clusterer).split()))


def k_means(
    points: Floats, weights: Floats, count: int, rng: Generator, restarts: int = _RESTARTS
) -> Labels:
    """Labels from 0 for `count` clusters, or fewer if there are fewer distinct points.

    A weight acts as that many copies of its point.
    """
    few, their_weights = _sample(points, weights, rng)
    tries = [
        _descend(few, their_weights, _spread_out(few, their_weights, count, rng))
        for _ in range(restarts)
    ]
    centres, _ = min(tries, key=lambda attempt: attempt[1])
    centres, _ = _descend(points, weights, centres)
    return np.unique(_nearest_centre(points, centres), return_inverse=True)[1]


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
        centres, masses = centres_of(points, weights, _nearest_centre(points, centres))
        before, cost = cost, total - float(masses @ _squares(centres))
        if before - cost <= _SETTLED * abs(cost):
            break
    return centres, cost


def _nearest_centre(points: Floats, centres: Floats) -> Labels:
    labels: Labels = (points @ centres.T - _squares(centres) / 2).argmax(axis=1)
    return labels


def _squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares
