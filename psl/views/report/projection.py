"""Many features in two dimensions, and the outline of a group of points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Projection(NamedTuple):
    places: Floats
    loadings: Floats
    """A row for each feature, and a column for each of the two components."""
    shares: Floats
    """Of the variance."""


def principal_components(features: Floats, weight: Floats) -> Projection:
    """The first two, of the weighted and standardised features."""
    weight = weight / weight.sum()
    size = np.abs(features).max(axis=0)
    centred = (features - features[0]) / np.where(size > 0, size, 1)
    centred -= weight @ centred
    spread = np.sqrt(weight @ centred**2)
    standard = centred / np.where(spread > 0, spread, 1)
    variances, vectors = np.linalg.eigh(standard.T @ (standard * weight[:, None]))
    loadings = vectors[:, [-1, -2]]
    # A component's sign is arbitrary. This one is the same on every machine.
    loadings *= np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), [0, 1]])
    shares = variances[[-1, -2]].clip(0) / (variances.sum() or 1)
    return Projection(standard @ loadings, loadings, shares)


def outline(points: Floats) -> Floats:
    """The corners of the convex hull, or none if the points lie on one line."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        corners: Floats = points[ConvexHull(points).vertices]
    except QhullError:
        return points[:0]
    return corners
