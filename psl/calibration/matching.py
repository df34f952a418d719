"""Weights for parameter sets under which their runs are distributed as the humans are."""

from __future__ import annotations

import numpy as np

from psl.calibration.distances import between, nearest, thinned
from psl.calibration.kmeans import Floats, Labels

_MOST_PLACES = 1_000
_MOST_HUMANS = 2_000
_STEPS = 150
_SPREADING = 0.5
"""The penalty on concentrated weights, in the humans' mean distance from each other."""
_CAUTION = 10
"""A further penalty, in the model's noise, on sets whose few runs may have been lucky."""


class Matcher:
    """Minimises the energy distance to some humans, plus a penalty on the squared weights.

    Without the penalty, the weights would go to the few runs that copy the participants.

    Parameters
    ----------
    runs : array
        The standardised features of the runs.
    owners : array of int
        Each run's parameter set, numbered from 0 with none left out.
    draws : array
        How often each set was drawn from the space. One that was drawn twice counts as two.
    """

    def __init__(self, runs: Floats, owners: Labels, draws: Floats) -> None:
        self._places, where = np.unique(runs, axis=0, return_inverse=True)
        self._where = where.ravel()
        self._pooled = len(self._places) > _MOST_PLACES
        if self._pooled:  # each run then stands at the nearest of a sample
            distinct = self._places
            self._places = distinct[thinned(len(distinct), _MOST_PLACES)]
            self._where = nearest(distinct, self._places)[1][self._where, 0]
        self._owners, self._draws = owners, draws
        self._doubt = _noise(runs, owners) * _CAUTION / np.bincount(owners)
        self._parts = 1 / np.bincount(owners)[owners]
        self._distances = between(self._places, self._places).astype(np.float32)

    def weights(self, humans: Floats) -> Floats:
        """Give a weight for each set. They sum to 1."""
        humans = humans[thinned(len(humans), _MOST_HUMANS)]
        few = humans[thinned(len(humans), 300)]
        penalty = _SPREADING * max(float(between(few, few).mean()), 1e-3) / self._draws
        penalty += self._doubt
        if self._pooled:  # the humans move as the runs did, so that the two errors cancel
            humans = self._places[nearest(humans, self._places)[1][:, 0]]
        pull = self._by_set(between(self._places, humans).mean(axis=1))

        def curvature(weights: Floats) -> Floats:
            masses = np.bincount(self._where, weights[self._owners] * self._parts)
            masses = np.pad(masses, (0, len(self._places) - len(masses))).astype(np.float32)
            return np.asarray(
                penalty * weights - self._by_set((self._distances @ masses).astype(float))
            )

        # Accelerated projected gradient descent (FISTA). Power iteration finds its step.
        probe, steepest = np.cos(np.arange(len(pull)) * 2.4), 1.0
        for _ in range(12):
            probe = curvature(probe - probe.mean())
            probe -= probe.mean()
            if not (steepest := float(np.linalg.norm(probe))):
                return np.asarray(self._draws / self._draws.sum())
            probe /= steepest
        weights = ahead = self._draws / self._draws.sum()
        for step in range(_STEPS):
            moved = _onto_simplex(ahead - (pull + curvature(ahead)) / (1.2 * steepest))
            weights, ahead = moved, moved + step / (step + 3) * (moved - weights)
        return np.asarray(weights)

    def _by_set(self, of_places: Floats) -> Floats:
        return np.asarray(np.bincount(self._owners, of_places[self._where] * self._parts), float)


def _noise(runs: Floats, owners: Labels) -> float:
    """Give the mean distance between two runs of one set, or 0 if no set was run twice."""
    order = np.argsort(owners, kind="stable")
    steps = np.diff(runs[order], axis=0)[np.diff(owners[order]) == 0]
    return float(np.linalg.norm(steps, axis=1).mean()) if len(steps) else 0.0


def _onto_simplex(values: Floats) -> Floats:
    """Give the nearest weights that are 0 or more and sum to 1."""
    falling = np.sort(values)[::-1]
    levels = (np.cumsum(falling) - 1) / np.arange(1, len(values) + 1)
    return np.asarray(np.maximum(values - levels.max(), 0))
