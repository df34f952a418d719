"""Preparing humans and runs for the user's own `clusterer` or number of `clusters`.

The humans come first in every array, and the two sides weigh the same in total.
"""

from __future__ import annotations

import copy
import inspect
import re
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import constant
from psl.calibration.kmeans import Floats, Labels, Mask
from psl.errors import Error

NOISE = -1
_REACH = 3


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
        except (AttributeError, TypeError, ValueError):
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
