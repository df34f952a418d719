"""Which clusters to keep: those of the Calinski-Harabasz index, checked against the two sides.

The index alone errs both ways. With one or two features it goes on rising as a group is cut into
slices, and each slice of humans without agents passes for a lack. With features that are only
noise it stops early, and an error hides in a mixed cluster.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from psl.calibration.kmeans import Floats, Labels, Mask, calinski_harabasz, scatter
from psl.calibration.weighted_points import WeightedPoints

_APART = 4
"""In standard deviations. The halves of an even spread, which has no gap, lie 3.5 apart."""
_PEAKS = 0.72
"""The share of the variance that one cut explains: 0.64 of a bell curve's, more of two peaks'."""
_WIDER = 1.5
_ENOUGH_HUMANS = 20
_CUTS = 3


def choose(crowd: WeightedPoints, partitions: Sequence[Labels]) -> Labels:
    """Of the partitions into 2, 3, … clusters the one with the highest index, split at its gaps.

    Where it only slices a separate group whose two sides coincide, the group is kept whole.
    """
    indices = [calinski_harabasz(crowd.points, crowd.weights, labels) for labels in partitions]
    best = 1 + int(np.argmax(indices))
    partitions = [np.zeros(len(crowd.points), np.intp), *partitions]
    slices = _split_at_gaps(crowd, partitions[best:])
    smaller = _last_sharp_fall(crowd, partitions[: best + 1])
    groups = slices if smaller == best else _split_at_gaps(crowd, partitions[smaller:])
    if groups is slices or not groups.any():
        return slices
    labels, usual = groups.copy(), crowd.usual(groups)
    served = np.sum([np.zeros_like(groups), *crowd.mixed(slices)], axis=0) > 0
    for inside in (groups == label for label in np.unique(groups)):
        humans, agents = crowd.sides(inside)
        if not humans.any() or not agents.any():
            continue
        # Slices that leave no human without agents do no harm, and may be real.
        doubtful = not served[humans].all() or _has_one_peak(crowd, agents)
        if not (doubtful and _coincide(crowd, humans, agents, usual)):
            labels[inside] = labels.max() + 1 + slices[inside]
    merged = np.unique(labels, return_inverse=True)[1]
    return merged if merged.max() < slices.max() or (labels == groups).all() else slices


def _last_sharp_fall(crowd: WeightedPoints, partitions: Sequence[Labels]) -> int:
    """Where the scatter last halves, and falls by more than slicing an even spread makes it."""
    within = [scatter(crowd.points, crowd.weights, labels) for labels in partitions]
    falls = [
        position
        for position in range(1, len(within))
        if within[position - 1] > max(2.2, 1.25 * (1 + 1 / position) ** 2) * within[position]
    ]
    return max(falls, default=0)


def _has_one_peak(crowd: WeightedPoints, group: Mask) -> bool:
    along = crowd.points[group] @ crowd.widest(group)
    return bool(np.ptp(along) < 1e-8 or _best_cut(along, crowd.weights[group])[0] < _PEAKS)


def _coincide(crowd: WeightedPoints, humans: Mask, agents: Mask, usual: Floats) -> bool:
    """Whether a group's agents sit amid its humans, and in no direction spread much wider."""

    def spread(line: Floats) -> float:
        return math.sqrt(max(((usual @ line) ** 2).sum(), float(crowd.moments(humans, line)[1])))

    distance, line = crowd.between(humans, agents, usual)
    if distance > max(0.5, 4 / math.sqrt(humans.sum())) * spread(line):
        return False
    return all(
        math.sqrt(crowd.moments(agents, way)[1]) <= _WIDER * spread(way) + 1e-8
        for way in (line, crowd.widest(agents), *np.eye(len(line)))
    )


def _split_at_gaps(crowd: WeightedPoints, partitions: Sequence[Labels]) -> Labels:
    """The first partition, with up to as many clusters as the last."""
    labels, *finer = partitions
    for _ in finer:
        parts = (
            part
            for inside in crowd.mixed(labels)
            for part in _parts(crowd, inside, finer)
            if _lies_apart(crowd, part, inside & ~part, labels)
        )
        if (part := next(parts, None)) is None:
            break
        labels = np.where(part, labels.max() + 1, labels)
    return labels


def _parts(crowd: WeightedPoints, inside: Mask, finer: Sequence[Labels]) -> Iterator[Mask]:
    """Where a cluster might come apart: at one feature's best cut, or as finer partitions do."""
    cuts = [_best_cut(values, crowd.weights[inside]) for values in crowd.points[inside].T]
    for feature in sorted(range(len(cuts)), key=cuts.__getitem__, reverse=True)[:_CUTS]:
        yield inside & (crowd.points[:, feature] <= cuts[feature][1])
    for labels in finer:
        yield from (inside & (labels == label) for label in np.unique(labels[inside]))


def _best_cut(values: Floats, weights: Floats) -> tuple[float, float]:
    """The greatest share of the variance that one threshold explains, and that threshold."""
    order = np.argsort(values, kind="stable")
    values, shares = values[order], weights[order] / weights.sum()
    offsets = values - shares @ values
    below, pull = np.cumsum(shares)[:-1], np.cumsum(shares * offsets)[:-1]
    explained = pull**2 / (below * (1 - below)) * (values[1:] > values[:-1])
    best = explained.argmax()
    return float(explained[best] / (shares @ offsets**2 or 1)), float(values[best])


def _lies_apart(crowd: WeightedPoints, part: Mask, rest: Mask, labels: Labels) -> bool:
    if not any(crowd.present(part)) or not any(crowd.present(rest)):
        return False
    usual = crowd.usual(np.where(part, -1, labels))
    distance, line = crowd.between(part, rest, usual)
    groups = filter(np.any, (*crowd.sides(part), *crowd.sides(rest)))
    variances = [float(crowd.moments(group, line)[1]) for group in groups]
    if (part | rest)[: crowd.humans].sum() < _ENOUGH_HUMANS:  # a few always have gaps
        variances.append(((usual @ line) ** 2).sum())
    return distance > _APART * math.sqrt(max(variances))
