"""Weights for the parameter sets, under which their runs are distributed as the humans are."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import Floats, Labels, Mask, between, nearest, thinned
from psl.calibration.judgement import Judgement

_EVEN_PART = 0.01
"""This much of the weight follows the paper's formula, so that every valid set keeps some."""
_EM_STEPS, _CLOSE = 500, 1e-6
_MOST_PLACES = 1_000
_MOST_HUMANS = 2_000
_STEPS = 150
_SPREADING = 0.5
"""The penalty on concentrated weights, in the humans' mean distance from each other."""
_CAUTION = 10
"""A further penalty, in the model's noise, on sets whose few runs may have been lucky."""


class Weigher:
    """Weighs the valid sets so that each mixed cluster gets its share of the humans.

    With `within`, the weights also match the humans inside each cluster. Without it they are equal
    there, as in the paper. `draws` says how often each set was drawn from the space.
    """

    def __init__(self, judged: Judgement, owners: Labels, draws: Floats, *, within: bool) -> None:
        self._judged = judged
        self._matcher: Matcher | None = None
        if within and judged.valid.any():
            kept = judged.valid[owners]
            numbers = np.cumsum(judged.valid)[owners[kept]] - 1
            self._matcher = Matcher(judged.placing.runs[kept], numbers, draws[judged.valid])

    def weights(self, among: Mask | None = None) -> Floats:
        """Give a weight for each set, from all humans or only those marked. All 0 if none fits."""
        judged, placing = self._judged, self._judged.placing
        served = judged.mixed & judged.conduct[judged.valid].any(axis=0)
        humans = served[placing.of_humans] & (True if among is None else among)
        weights = np.zeros(len(judged.valid))
        if humans.any():
            conduct = judged.conduct[judged.valid]
            targets = np.bincount(placing.of_humans[humans], minlength=len(served)) / humans.sum()
            found = set_weights(conduct, targets)
            if self._matcher:
                matched = self._matcher.weights(placing.humans[humans])
                found = set_weights(conduct, targets, matched + _EVEN_PART * (found - matched))
            weights[judged.valid] = found
        return weights


def redraw(judged: Judgement, weights: Floats, count: int, fewest: float, rng: Generator) -> Labels:
    """Draw the sets of `count` agents: the valid ones by their weights, and the leads.

    The leads of a lack get its share of humans, which makes it mixed if they do it again. Each
    behaviour gets `fewest` agents if there is room, so that none is lost to the explorers' share.
    """
    homes, shares = judged.homes, judged.placing.human_shares
    chances = weights * shares[judged.mixed].sum()
    for cluster in np.unique(homes[judged.leads]):
        leads = judged.leads & (homes == cluster)
        chances[leads] += shares[cluster] / leads.sum()
    sets = np.flatnonzero(chances)
    totals = np.bincount(homes[sets], chances[sets] / chances.sum())[homes[sets]]
    chances[sets] *= np.maximum(1, min(fewest / count, 1) / totals)
    return evenly(chances, homes, count, rng)  # independent draws would keep scores noisy


def set_weights(conduct: Floats, targets: Floats, start: Floats | None = None) -> Floats:
    """Give the weights, summing to 1, that bring the sets' behaviours closest to the `targets`.

    `conduct[i, b]` is the share of set i's runs in cluster b, and `targets[b]` the share of humans
    there, or 0 if it is not mixed. Where each set keeps to one cluster, the first step gives
    p(b) / |P_j| and is the last. Otherwise the steps are those of expectation-maximisation.
    Sets that behave alike keep the proportions that they have in `start`, by default equal ones.
    """
    wanted = (targets > 0) & conduct.any(axis=0)
    conduct, targets = conduct[:, wanted], targets[wanted] / targets[wanted].sum()
    # Only the proportions among these clusters are fitted. Otherwise all weight would go to the
    # sets that were run too seldom to have strayed from them.
    inside = conduct.sum(axis=1)
    conduct = conduct / np.where(inside > 0, inside, 1)[:, None]
    weights = inside * (1 if start is None else start)
    weights /= weights.sum()
    for _ in range(_EM_STEPS):
        before, weights = weights, weights * (conduct @ (targets / (weights @ conduct)))
        if abs(weights - before).sum() < _CLOSE:
            break
    weights /= np.where(inside > 0, inside, 1)
    return np.asarray(weights / weights.sum())


def evenly(weights: Floats, groups: Labels, count: int, rng: Generator) -> Labels:
    """`count` rows, drawn by their weights so that each group has its share to within one."""
    rows = rng.permutation(np.flatnonzero(weights))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    ladder = np.cumsum(weights[rows])
    rungs = ladder.searchsorted((np.arange(count) + rng.random()) / max(count, 1) * ladder[-1])
    return np.asarray(rows[rungs.clip(max=len(rows) - 1)])


class Matcher:
    """Minimises the energy distance to some humans, plus a penalty on the squared weights.

    Without the penalty, the weights would go to the few runs that copy the participants.
    `owners` numbers each run's set from 0, and `draws` says how often each set was drawn.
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
