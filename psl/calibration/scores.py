"""From the clusters' composition to their kinds, the scores, and the parameter sets' weights."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from psl.calibration.kmeans import Floats, Labels
from psl.calibration.records import Kind, Scores

_STEPS = 500
_CLOSE = 1e-6


def kind_of(human_share: float, agent_share: float, tolerance: float) -> Kind:
    """A side whose share of its own population is at most `tolerance` counts as absent."""
    if human_share > tolerance:
        return "mixed" if agent_share > tolerance else "lack"
    return "error" if agent_share > tolerance or not human_share else "stray"


def scores_of(kinds: list[Kind], human_shares: Floats, agent_shares: Floats) -> Scores:
    mixed, lacks = kinds.count("mixed"), kinds.count("lack")
    capability = mixed / (mixed + lacks) if mixed else 0.0
    error = agent_shares[[kind == "error" for kind in kinds]].sum()
    reproduction = np.minimum(human_shares, agent_shares).sum()
    return Scores(capability, 1 - capability, min(float(error), 1), min(float(reproduction), 1))


def set_weights(conduct: Floats, targets: Floats) -> Floats:
    """The weights, summing to 1, that bring the sets' behaviours closest to the `targets`.

    `conduct[i, b]` is the share of set i's runs in cluster b, and `targets[b]` the share of humans
    there, or 0 if it is not mixed. Where each set keeps to one cluster, the first step gives
    p(b) / |P_j| and is the last. Otherwise the steps are those of expectation-maximisation.
    """
    wanted = (targets > 0) & conduct.any(axis=0)
    conduct, targets = conduct[:, wanted], targets[wanted] / targets[wanted].sum()
    weights = np.full(len(conduct), 1 / len(conduct))
    for _ in range(_STEPS):
        before, weights = weights, weights * (conduct @ (targets / (weights @ conduct)))
        if abs(weights - before).sum() < _CLOSE:
            break
    return np.asarray(weights / weights.sum())


def evenly(weights: Floats, groups: Labels, count: int, rng: Generator) -> Labels:
    """`count` rows, drawn by their weights so that each group has its share to within one."""
    rows = rng.permutation(np.flatnonzero(weights))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    ladder = np.cumsum(weights[rows])
    rungs = ladder.searchsorted((np.arange(count) + rng.random()) / max(count, 1) * ladder[-1])
    return np.asarray(rows[rungs.clip(max=len(rows) - 1)])
