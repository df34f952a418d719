"""Measuring groups of weighted points, with the humans and the agents told apart."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from psl.calibration.kmeans import Floats, Labels, Mask


@attrs.frozen(eq=False)
class WeightedPoints:
    """Standardised points, the first `humans` of them human, each side with half of the weight."""

    points: Floats
    weights: Floats
    humans: int
    tolerance: float

    def sides(self, group: Mask) -> tuple[Mask, Mask]:
        human = np.arange(len(group)) < self.humans
        return group & human, group & ~human

    def present(self, group: Mask) -> list[bool]:
        """For each side, whether more than the tolerance of it is in the group."""
        least = self.tolerance * self.weights.sum() / 2 * (1 + 1e-9)
        return [self.weights[side].sum() > least for side in self.sides(group)]

    def mixed(self, labels: Labels) -> Iterator[Mask]:
        clusters = (labels == label for label in np.unique(labels))
        return (inside for inside in clusters if all(self.present(inside)))

    def moments(self, group: Mask, line: Floats | None = None) -> tuple[Floats, Floats]:
        """The mean and the variance of each feature, or along a line."""
        shares = self.weights[group] / self.weights[group].sum()
        values = self.points[group] if line is None else self.points[group] @ line
        return (mean := shares @ values), shares @ (values - mean) ** 2

    def widest(self, group: Mask) -> Floats:
        """The direction in which a group spreads most."""
        offsets = self.points[group] - self.moments(group)[0]
        return np.asarray(np.linalg.eigh(offsets.T @ offsets)[1][:, -1])

    def usual(self, labels: Labels) -> Floats:
        """The humans about their clusters' means, scaled so that squares sum to a variance."""
        residuals, own = self.points[: self.humans].copy(), labels[: self.humans]
        for label in (found := np.unique(own)):
            residuals[own == label] -= residuals[own == label].mean(axis=0)
        return residuals / math.sqrt(max(1, self.humans - len(found)))

    def between(self, one: Mask, other: Mask, usual: Floats) -> tuple[float, Floats]:
        """The distance between two means, less what sampling adds to it, and its direction."""
        means, variances = zip(self.moments(one), self.moments(other), strict=True)
        variance = max((usual**2).sum(), *(each.sum() for each in variances))
        chance = sum((w @ w) / w.sum() ** 2 for w in (self.weights[one], self.weights[other]))
        length = float(np.linalg.norm(line := means[0] - means[1]))
        return math.sqrt(max(0, length**2 - variance * chance - 1e-16)), line / (length or 1)
