"""Dividing points into groups that have a valley of low density between them.

A bell, a line or an even patch has no valley, so it stays whole however large it is. A group is
cut where the points thin out along a feature, a principal component or a line between two k-means
centres. Parts with no valley between them are then joined again.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from psl.calibration.clustering import centres_of, k_means
from psl.calibration.distances import Floats, Labels, Mask, thinned

_MOST_GROUPS = 16
_LEVEL = 0.01
"""For a valley, before it is divided by the numbers of points and directions that are tried."""
_WIDE = 3.0
"""Groups too small for that test need a gap of this many standard deviations, or their means
twice as far apart. The halves of an even spread have means 3.5 apart."""
_BLUR = 1.0
_SURE = 1e-9
_PLACES = 48
_SAMPLE = 600


def modes_of(points: Floats) -> Labels:
    """Label the points from 0, with one label for each group."""
    waiting = [np.arange(len(points))]
    groups: list[Labels] = []
    while waiting:
        rows = waiting.pop(0)
        room = len(groups) + len(waiting) + 2 <= _MOST_GROUPS
        side = _cut(points[rows]) if room and len(rows) > 3 else None
        if side is None:
            groups.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    labels = np.empty(len(points), np.intp)
    for label, rows in enumerate(_rejoined(points, groups)):
        labels[rows] = label
    return labels


def _cut(points: Floats) -> Mask | None:
    """Mark one side of the clearest valley, if there is one."""
    lines = _directions(points[thinned(len(points), _SAMPLE)])
    found = [(*_valley(along), along) for along in lines @ points.T]
    chance, place, along = min(found, key=lambda valley: valley[0])
    return along < place if chance < _LEVEL / (min(len(points), _SAMPLE) * len(lines)) else None


def _directions(points: Floats) -> Floats:
    lines = [np.eye(points.shape[1])]
    if points.shape[1] > 1 and np.ptp(points, axis=0).any():
        centred = points - points.mean(axis=0)
        lines.append(np.linalg.eigh(centred.T @ centred)[1].T[-3:])
        weights = np.ones(len(points))
        # Among few points, a line that was fitted to part them would show a valley by itself.
        if len(points) >= 10 * points.shape[1]:
            labels = k_means(points, weights, 3, np.random.default_rng(0), restarts=2)
            centres = centres_of(points, weights, labels)[0]
            lines += [(one - other)[None] for one, other in combinations(centres, 2)]
    return np.concatenate(lines)


def _valley(along: Floats) -> tuple[float, float]:
    """Give the p-value of the clearest valley among these numbers, and where to cut it."""
    ordered = np.sort(along)
    if ordered[-1] - ordered[0] < 1e-7:
        return 1.0, 0.0
    gaps = np.diff(ordered)
    widest = np.argsort(-gaps, kind="stable")[:5]
    # Rounded and repeated values would be peaks of infinite density, so every gap is widened.
    blurred = ordered + np.linspace(0, _BLUR * ordered.std(), len(ordered))
    chance, start, stop = _thinnest(blurred, np.union1d(thinned(len(gaps), _PLACES), widest))
    if _falls_apart(ordered, widest):
        chance, start, stop = min(chance, _SURE), widest[0], widest[0] + 1
    below = start + gaps[start:stop].argmax()
    return (chance, float(ordered[below] + gaps[below] / 2)) if gaps[below] > 1e-8 else (1.0, 0.0)


def _thinnest(ordered: Floats, starts: Labels) -> tuple[float, int, int]:
    """Find the stretch that is most surely thinner than those on both its sides.

    With one peak, a stretch is at least as dense as one of its neighbours. At equal density, the
    share of their joint width that a gaps take beside b gaps has the distribution Beta(a, b).
    """
    from scipy.special import betainc

    last = len(ordered) - 1
    sizes = np.unique(np.geomspace(1, last, 9).round().astype(np.intp))
    start = starts[:, None, None]
    stop = np.minimum(start + sizes[:-1, None], last) if last > 1 else start + 1
    width = ordered[stop] - ordered[start] + 1e-12

    def denser(edge: Labels, end: Labels) -> Floats:
        peak, count = abs(ordered[end] - ordered[edge]), abs(end - edge)
        own, other, share = np.broadcast_arrays(count, stop - start, peak / (peak + width))
        # betainc is slow, and a share near or above its mean cannot be significant.
        mean = own / (own + other)
        low = (own > 2) & (share < mean - np.sqrt(mean * (1 - mean) / (own + other + 1)))
        chances = np.ones(share.shape)
        chances[low] = betainc(own[low], other[low], share[low])
        return np.asarray(chances.min(axis=2))

    left = denser(start, np.maximum(start - sizes, 0))
    chances = np.maximum(left, denser(stop, np.minimum(stop + sizes, last)))
    place, size = np.unravel_index(chances.argmin(), chances.shape)
    return float(chances[place, size]), int(starts[place]), int(stop[place, size, 0])


def _falls_apart(ordered: Floats, widest: Labels) -> bool:
    """Whether the few widest gaps leave pieces that are far apart for their spread."""
    for count in range(1, min(len(widest) - 1, len(ordered) // 3 - 1) + 1):
        pieces = np.split(ordered, np.sort(widest[:count]) + 1)
        freedom = len(ordered) - len(pieces)
        spreads = np.array([piece.std() for piece in pieces])
        sizes = np.array([len(piece) for piece in pieces])
        pooled, doubt = np.sqrt(sizes @ spreads**2 / freedom), 1 + 5 * count / freedom
        if sizes.min() > 2:
            steps = np.diff([piece.mean() for piece in pieces])
            wider = np.maximum(spreads[1:], spreads[:-1]).clip(min=pooled)
            if (steps > 2 * _WIDE * doubt * wider).all():
                return True
        # A piece of one or two points needs more: in a long tail, the gaps grow gradually.
        gap, next_gap = np.diff(ordered)[widest[count - 1 : count + 1]]
        longest = max(piece[-1] - piece[0] for piece in pieces)
        if gap > max(_WIDE * doubt * pooled, 2 * next_gap, longest / 2):
            return True
    return False


def _rejoined(points: Floats, groups: list[Labels]) -> list[Labels]:
    """A cut through one valley may clip a group that lies beside it. Join such parts."""
    apart: set[tuple[int, ...]] = set()
    while len(groups) > 2:
        centres = [points[rows].mean(axis=0) for rows in groups]
        pairs = sorted(
            combinations(range(len(groups)), 2),
            key=lambda pair: float(np.linalg.norm(centres[pair[0]] - centres[pair[1]])),
        )
        for one, other in pairs[: len(groups)]:
            name = (groups[one][0], len(groups[one]), groups[other][0], len(groups[other]))
            if name not in apart and _touch(points[groups[one]], points[groups[other]]):
                groups[one] = np.concatenate([groups[one], groups.pop(other)])
                break
            apart.add(name)
        else:
            break
    return groups


def _touch(one: Floats, other: Floats) -> bool:
    line = one.mean(axis=0) - other.mean(axis=0)
    spread = max((one @ line).std(), (other @ line).std())
    return bool(line @ line < 2 * _WIDE * spread) and _cut(np.concatenate([one, other])) is None
