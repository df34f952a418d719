"""A Gaussian process for the mean of a noisy simulation, whose runs share random numbers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from psl.effects.codes import Floats

# The normal priors and the bounds of the log lengths, and of what follows them in `settings`: the
# log variances of the signal, the noise, a block's level and a block's shape.
_LENGTH = (math.log(0.7), 1.0, -4.0, 3.5)
_OTHERS = [(0, 3, -18, 9), (-2, 6, -22, 4), (-4, 6, -22, 3), (-5, 6, -22, 4)]
_STEPS = 25


class Data(NamedTuple):
    """The observations. Each is the mean of `runs` runs at a row of `x`."""

    x: Floats
    y: Floats
    runs: Floats
    blocks: NDArray[np.int64]
    """Observations in one block had the same random numbers and worlds."""

    def rows(self, chosen: Any) -> Data:
        return Data._make(column[chosen] for column in self)


class GaussianProcess:
    """A Matérn 5/2 kernel and a constant mean, plus noise that is partly shared in a block.

    `groups` says which of the lengths in `settings` each column of x has.
    """

    def __init__(self, data: Data, groups: NDArray[np.int64], settings: Floats) -> None:
        self._lengths = np.exp(settings[groups])
        self._signal, noise, level, shape = np.exp(settings[-4:])
        self._centre = float(data.y.mean())
        self.scale = math.hypot(*data.y - self._centre) / math.sqrt(len(data.y)) or 1.0
        """The standard deviation of the observations."""
        self._x, self._y = data.x / self._lengths, (data.y - self._centre) / self.scale
        self._distances = math.sqrt(5) * cdist(self._x, self._x)
        self._correlations = _matern(self._distances)
        self._pairs = np.nonzero(data.blocks[:, None] == data.blocks)
        self._noise = noise / data.runs
        self._level = level / data.runs[self._pairs[0]]
        self._shape = shape / data.runs[self._pairs[0]]
        covariance = self._signal * self._correlations
        covariance[self._pairs] += self._level + self._shape * self._correlations[self._pairs]
        self._factor = _cholesky(covariance, self._noise, self._signal)
        self._ones = self._solve(np.ones(len(self._y)))
        self._mean = self._ones @ self._y / self._ones.sum()
        self._weights = self._solve(self._y - self._mean)

    def _solve(self, values: Floats) -> Floats:
        return np.asarray(linalg.cho_solve((self._factor, True), values, check_finite=False))

    def mean(self, x: Floats) -> Floats:
        """Predict the mean at each row."""
        scaled = self._mean + self._with_data(x) @ self._weights
        return np.asarray(self._centre + self.scale * scaled)

    def _with_data(self, x: Floats) -> Floats:
        return np.asarray(self._signal * _matern(math.sqrt(5) * cdist(x / self._lengths, self._x)))

    def sd(self, x: Floats) -> Floats:
        """Give the standard deviation of the predicted mean at each row."""
        known = linalg.solve_triangular(self._factor, self._with_data(x).T, lower=True)
        return np.asarray(self.scale * np.sqrt(np.abs(self._signal - (known**2).sum(axis=0))))

    def joint(self, x: Floats) -> tuple[Floats, Floats]:
        """Predict the means, and give a lower triangular root of their covariance."""
        cross, scaled = self._with_data(x), x / self._lengths
        known = linalg.solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        prior = self._signal * _matern(math.sqrt(5) * cdist(scaled, scaled))
        root = _cholesky(prior - known.T @ known, 0.0, self._signal)
        return self._centre + self.scale * (self._mean + cross @ self._weights), self.scale * root

    def misfit(self, groups: NDArray[np.int64]) -> tuple[float, Floats]:
        """Give the negative log likelihood, and its gradient by the settings."""
        value = (self._y - self._mean) @ self._weights / 2 + np.log(np.diag(self._factor)).sum()
        # The gradient by a setting is the sum of `slopes` times the covariance's derivative.
        lower = linalg.lapack.dpotri(self._factor, lower=True)[0]
        slopes = (lower + np.tril(lower, -1).T - np.outer(self._weights, self._weights)) / 2
        in_blocks = slopes[self._pairs]
        by_others = [
            self._signal * np.vdot(slopes, self._correlations),
            np.diag(slopes) @ self._noise,
            in_blocks @ self._level,
            in_blocks @ (self._shape * self._correlations[self._pairs]),
        ]
        pull = slopes * self._signal
        pull[self._pairs] += in_blocks * self._shape
        pull *= 5 / 3 * (1 + self._distances) * np.exp(-self._distances)
        by_column = 2 * (pull.sum(axis=1) @ self._x**2 - (self._x * (pull @ self._x)).sum(axis=0))
        return float(value), np.concatenate([np.bincount(groups, by_column), by_others])


def fit(data: Data, groups: NDArray[np.int64], start: Floats | None) -> Floats:
    """Find the most probable settings."""
    centres, widths, lows, highs = np.array([_LENGTH] * (groups.max() + 1) + _OTHERS).T

    def cost(settings: Floats) -> tuple[float, Floats]:
        value, gradient = GaussianProcess(data, groups, settings).misfit(groups)
        away = (settings - centres) / widths
        return value + away @ away / 2, gradient + away / widths

    options = {"maxfun": _STEPS * (2 if start is None else 1), "ftol": 1e-4}
    found = optimize.minimize(
        cost,
        centres if start is None else start,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lows, highs),
        options=options,
    )
    # The last digits depend on the processor, and a resumed study must ask for the same points.
    return np.asarray(found.x.round(1))


def _matern(distances: Floats) -> Floats:
    return (1 + distances * (1 + distances / 3)) * np.exp(-distances)


def _cholesky(matrix: Floats, diagonal: Floats | float, size: float) -> Floats:
    """Factor a matrix plus a diagonal, adding as little more as rounding errors demand."""
    diagonal, jitter = np.diag(matrix) + diagonal, size * 1e-11
    while True:
        np.fill_diagonal(matrix, diagonal + jitter)
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
        if not failed:
            return np.asarray(factor)
        jitter *= 100
