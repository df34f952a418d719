"""A branch of the space as a prior: standard normal in z, and cut by the constraints."""

from __future__ import annotations

from typing import Any

import numpy as np

from psl.analysis.fit.data import Array
from psl.errors import Error
from psl.space import Branch, Space

_FARTHEST = 5.5
_DIGITS = 9
_POINTS, _LEAST_POINTS = 512, 64
_BATCH, _MOST_DRAWS = 4096, 2**17


class Prior:
    """Turns z into a branch's points, and holds an even sample of those that are allowed."""

    def __init__(self, space: Space, branch: Branch, seed: int) -> None:
        from scipy.special import ndtri
        from scipy.stats import qmc

        self.branch, parameters = branch, space.parameters
        self._constrained = any(parameter.constrained for parameter in parameters)
        endless = {p.axis for p in parameters if p.distribution and not p.bounds}
        self.bounded = [axis not in endless for axis in branch.axes]
        engine = qmc.Sobol(max(len(branch.axes), 1), rng=seed)
        z, drawn = np.empty((0, len(branch.axes))), 0
        while len(z) < _POINTS and drawn < _MOST_DRAWS:
            batch = ndtri(engine.random(_BATCH))[:, : len(branch.axes)]
            z, drawn = np.vstack([z, batch[self.allows(batch)]]), drawn + _BATCH
        if len(z) < _LEAST_POINTS:
            where = f" where {branch.label}" if branch.choices else ""
            raise Error(
                f"The constraints allow only {len(z)} of {drawn:,} points of the prior{where}. "
                "Narrow the ranges that they name, or derive one value from another."
            )
        self.z = z[:_POINTS]
        self.allowed = len(z) / drawn
        """The proportion of the prior that the constraints leave."""

    def allows(self, z: Array) -> Array:
        allowed = np.asarray((abs(z) < _FARTHEST).all(axis=1))
        if self._constrained:
            allowed[allowed] = [self.branch.allows(row) for row in shares_at(z[allowed]).tolist()]
        return allowed

    def points(self, z: Array) -> list[dict[str, Any]]:
        return [self.branch.at(row) for row in shares_at(z).tolist()]


def shares_at(z: Array) -> Array:
    """They are rounded, so that every processor asks for the same points."""
    from scipy.special import ndtr

    return np.asarray(ndtr(z).round(_DIGITS))
