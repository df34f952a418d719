"""New parameter sets near good ones, for humans whom the sets so far reach only roughly.

A wide prior with several features leaves few draws near any human, and no weighting of those
can match the humans. A variation is a step of differential evolution on the space's axes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import nearest
from psl.calibration.kmeans import Floats, Mask
from psl.space import Space

_PARENTS = 2
_PARTNERS = 10
_STEP = 0.5
_PLAUSIBLE = 0.9
_EDGE = 1e-6


def vary(space: Space, humans: Floats, runs: Floats, shares: Floats, rng: Generator) -> Floats:
    """Give a variation for each of these humans, as one share for each of the space's axes.

    `runs` and `shares` have a row for each known set: its features, and its place on the axes.
    """
    near = nearest(humans, runs, _PARTNERS)[1]
    each = np.arange(len(humans))
    parents = shares[near[each, rng.integers(min(_PARENTS, len(runs)), size=len(each))]]
    partners = rng.permuted(near, axis=1)
    moved = parents + _STEP * (shares[partners[:, 0]] - shares[partners[:, -1]])
    moved = (1 - abs(1 - abs(moved))).clip(_EDGE, 1 - _EDGE)  # reflected at both ends
    tailed = _tailed_axes(space)
    if tailed.any():
        stay = _too_unlikely(moved[:, tailed], parents[:, tailed])
        moved[np.ix_(stay, tailed)] = parents[np.ix_(stay, tailed)]
    return np.asarray(moved)


def _tailed_axes(space: Space) -> Mask:
    """Mark the axes whose distribution has no bounds, such as a normal one."""
    tailed = {p.axis for p in space.parameters if p.distribution and not (p.bounds or p.world)}
    axes: Sequence[str] = space.axes
    return np.array([axis in tailed for axis in axes], bool)


def _too_unlikely(moved: Floats, parents: Floats) -> Mask:
    """Mark the steps that lead further into the tails, where a model can be made to do anything."""
    from scipy.special import chdtri, ndtri

    after, before = ((ndtri(s.clip(_EDGE, 1 - _EDGE)) ** 2).sum(axis=1) for s in (moved, parents))
    return np.asarray(after > np.maximum(before, chdtri(moved.shape[1], 1 - _PLAUSIBLE)))
