"""Mixtures of Gaussians or Student t's: fitting, conditioning, drawing and their densities."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from psl.analysis.fit.data import Array

_FREEDOM = 5


@attrs.frozen(eq=False)
class Mixture:
    """Each component has a weight, a mean and the Cholesky factor of its scale matrix."""

    weights: Array
    means: Array
    factors: Array
    student: bool = False

    @classmethod
    def standard(cls, dimensions: int) -> Mixture:
        """The standard normal distribution."""
        return cls(np.ones(1), np.zeros((1, dimensions)), np.eye(dimensions)[None])

    @classmethod
    def fitted(cls, rows: Array, sizes: Sequence[int], effective: float = math.inf) -> Mixture:
        """Fit one Gaussian, and a mixture of each of these sizes, and keep the best by BIC.

        A size may be repeated, to try another start. `effective` is the effective sample size,
        where the rows were resampled.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        count, dimensions = rows.shape
        size = min(effective, count)
        centre = rows.mean(axis=0)
        covariance = np.atleast_2d(np.cov(rows.T))
        factor = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-18))
        white = np.linalg.solve(factor, (rows - centre).T).T
        cost = math.log(size) / size * (dimensions + 1) * (dimensions + 2) / 4
        best = cls.standard(dimensions)
        score = best.log_density(white).mean() - cost
        for start, parts in enumerate(sizes):
            if parts > min(2 * len(best.weights) + 2, size / (4 * dimensions + 4)):
                continue
            model = GaussianMixture(
                parts, tol=3e-3, reg_covar=1e-5, init_params="k-means++", random_state=start
            )
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                model.fit(white)
            # A component that rests on a few rows is a spike, which the BIC would reward.
            is_sound = model.weights_.min() * size > dimensions + 2
            if is_sound and model.lower_bound_ - parts * cost > score:
                score = model.lower_bound_ - parts * cost
                best = cls(model.weights_, model.means_, np.linalg.cholesky(model.covariances_))
        return cls(best.weights, centre + best.means @ factor.T, factor @ best.factors)

    def given(self, first: Array) -> Mixture:
        """The distribution of the other coordinates, where the first ones have these values."""
        known = len(first)
        offsets = np.linalg.solve(
            self.factors[:, :known, :known], (first - self.means[:, :known])[..., None]
        )
        log_scales = np.log(self.factors.diagonal(axis1=1, axis2=2)[:, :known]).sum(axis=1)
        log_weights = np.log(self.weights) - (offsets**2).sum(axis=(1, 2)) / 2 - log_scales
        weights = normalised(log_weights)
        kept = weights > 1e-9
        means = self.means[:, known:] + (self.factors[:, known:, :known] @ offsets)[..., 0]
        return Mixture(weights[kept], means[kept], self.factors[kept, known:, known:])

    def first(self, count: int) -> Mixture:
        """The marginal distribution of the first coordinates."""
        return Mixture(self.weights, self.means[:, :count], self.factors[:, :count, :count])

    def log_density(self, rows: Array) -> Array:
        dimensions = rows.shape[1]
        offsets = np.linalg.inv(self.factors) @ (rows.T - self.means[..., None])
        squares = (offsets**2).sum(axis=1)
        if self.student:
            power = (_FREEDOM + dimensions) / 2
            logs = math.lgamma(power) - math.lgamma(_FREEDOM / 2)
            logs -= dimensions / 2 * math.log(_FREEDOM * math.pi)
            parts = logs - power * np.log1p(squares / _FREEDOM)
        else:
            parts = -(squares + dimensions * math.log(2 * math.pi)) / 2
        log_scales = np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return log_sum(parts + (np.log(self.weights) - log_scales)[:, None])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        ends = np.cumsum(self.weights)
        parts = np.searchsorted(ends, rng.random(count) * ends[-1])
        steps = rng.standard_normal((count, self.means.shape[1], 1))
        if self.student:
            steps /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1, 1)) / _FREEDOM)
        return np.asarray(self.means[parts] + (self.factors[parts] @ steps)[..., 0])


def log_sum(logs: Array) -> Array:
    """The logarithm of the sum of the exponentials, along the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def resample(weights: Array, count: int, start: float = 0.5) -> Array:
    """Systematic resampling: the numbers of `count` rows of equal weight. `start` is in (0, 1)."""
    ends = np.cumsum(weights)
    return np.asarray(ends.searchsorted((np.arange(count) + start) / max(count, 1) * ends[-1]))
