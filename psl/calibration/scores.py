"""From the clusters' composition to their kinds, the scores, and the parameter sets' weights."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from psl.calibration.kmeans import Floats, Labels
from psl.calibration.records import Interval, Kind, Scores

_STEPS = 500
_CLOSE = 1e-6
_RESAMPLES = 1_000
_Z = 1.959963984540054


def kind_of(human_share: float, agent_share: float, tolerance: float) -> Kind:
    """A side whose share of its own population is at most `tolerance` counts as absent."""
    if human_share > tolerance:
        return "mixed" if agent_share > tolerance else "lack"
    return "error" if agent_share > tolerance or not human_share else "stray"


def scores_of(
    kinds: list[Kind], human_shares: Floats, agent_shares: Floats, behaviours: list[Kind]
) -> Scores:
    """Score the clusters. Capability counts `behaviours`, so that slices of one count once."""
    mixed, lacks = behaviours.count("mixed"), behaviours.count("lack")
    capability = mixed / (mixed + lacks) if mixed else 0.0
    error = agent_shares[[kind == "error" for kind in kinds]].sum()
    reproduction = np.minimum(human_shares, agent_shares).sum()
    return Scores(capability, 1 - capability, min(float(error), 1), min(float(reproduction), 1))


def score_intervals(
    clusters: tuple[list[Kind], Floats, Floats],
    behaviours: tuple[list[Kind], Floats],
    sizes: tuple[int, int],
    tolerance: float,
    rng: Generator,
) -> dict[str, Interval]:
    """Give a 95% interval for each score, with the clusters held fixed.

    `clusters` has their kinds and the two sides' shares, `behaviours` the kinds and the humans'
    shares that capability counts, and `sizes` the numbers of humans and agents.
    """
    (kinds, humans, agents), (own_kinds, own_humans) = clusters, behaviours
    scores = scores_of(kinds, humans, agents, own_kinds)

    def resampled(shares: Floats, size: int) -> Floats:
        # numpy gives the last entry whatever the others leave, here the humans in no cluster.
        return rng.multinomial(size, [*shares * (1 - 1e-12), 0], _RESAMPLES)[:, :-1] / size

    def around(score: float, samples: Floats) -> Interval:
        low, high = np.quantile(samples, [0.025, 0.975], method="nearest").tolist()
        return Interval(min(low, score), max(high, score))

    seen = resampled(own_humans, sizes[0]) > tolerance
    mixed, lacks = (seen[:, np.array(own_kinds) == kind].sum(axis=1) for kind in ("mixed", "lack"))
    capability = around(scores.capability, mixed / np.maximum(mixed + lacks, 1))
    overlaps = np.minimum(resampled(humans, sizes[0]), resampled(agents, sizes[1])).sum(axis=1)
    return {
        "capability": capability,
        "lack": Interval(1 - capability.high, 1 - capability.low),
        "error": wilson(round(scores.error * sizes[1]), sizes[1]),
        "reproduction": around(scores.reproduction, overlaps.clip(max=1)),
    }


def wilson(count: int, total: int) -> Interval:
    """Give Wilson's 95% interval for the share `count / total`."""
    middle = (count + _Z**2 / 2) / (total + _Z**2)
    margin = _Z * math.sqrt(count * (total - count) / total + _Z**2 / 4) / (total + _Z**2)
    return Interval(middle - margin if count else 0.0, middle + margin if count < total else 1.0)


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
    for _ in range(_STEPS):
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
