"""A trait's distribution, as a rising function of a standard normal score."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from psl.errors import Error
from psl.population.matrices import Floats

# A score beyond 8 comes once in 10^15 draws.
SCORES: Floats = np.linspace(-8, 8, 2049)
_BETWEEN = (SCORES[1:] + SCORES[:-1]) / 2


@attrs.frozen(eq=False)
class Shape:
    """A trait's distribution. `values` turns normal scores into the trait's values.

    To solve for correlations, the trait is taken as a step function, which rises from one of its
    `levels` to the next at each score in `steps`. That is exact for a discrete trait, and a close
    approximation for any other.
    """

    mean: float
    sd: float
    values: Callable[[Floats], Floats]
    levels: Floats
    steps: Floats = _BETWEEN

    @property
    def whole(self) -> bool:
        """Whether the trait takes only whole numbers."""
        return not (self.levels % 1).any()

    def shares(self) -> Floats:
        """The probability of each level."""
        return shares_between(self.steps)


def _unchanged(scores: Floats) -> Floats:
    return scores


NORMAL = Shape(0, 1, _unchanged, SCORES)


def below(scores: Floats) -> Floats:
    """The standard normal distribution function."""
    from scipy.special import ndtr

    shares: Floats = ndtr(scores)
    return shares


def shares_between(steps: Floats) -> Floats:
    edges = np.concatenate([[-np.inf], steps, [np.inf]])
    # Near 1, floats are too coarse for the far tail, so that is taken from the other side.
    return np.where(edges[:-1] > 0, -np.diff(below(-edges)), np.diff(below(edges)))


def discrete(levels: Floats, shares: Floats) -> Shape:
    from scipy.special import ndtri

    levels, shares = levels[shares > 1e-15], shares[shares > 1e-15] / shares.sum()
    steps = ndtri(np.minimum(np.cumsum(shares)[:-1], 1 - 1e-16))
    mean, sd = _moments(levels, shares)
    return Shape(mean, sd, _Staircase(levels, steps), levels, steps)


def beta(low: float, high: float, mean: float, sd: float) -> Shape:
    """The beta distribution on an interval that has this mean and SD."""
    from scipy.special import betainccinv, betaincinv

    centre, spread = (mean - low) / (high - low), sd / (high - low)
    total = centre * (1 - centre) / spread**2 - 1
    a, b = centre * total, (1 - centre) * total
    shares = np.where(
        SCORES > 0, betainccinv(a, b, below(-SCORES)), betaincinv(a, b, below(SCORES))
    )
    levels = np.clip(low + (high - low) * np.maximum.accumulate(np.nan_to_num(shares)), low, high)
    # Interpolating between such close scores is as accurate as the quantile function, and faster.
    return Shape(mean, sd, _Line(levels), levels)


def most_even_shares(count: int, mean: float, sd: float) -> Floats:
    """The shares of 0 to count - 1 that have this mean and SD, and the greatest entropy."""
    scaled = (np.arange(count) - mean) / sd
    terms = np.array([scaled, scaled**2 - 1])

    def weigh(weights: Floats) -> tuple[float, Floats]:
        logs = weights @ terms
        total = np.logaddexp.reduce(logs)
        return total, np.exp(logs - total)

    # Newton's method on the convex dual, whose slope is what the two moments miss by.
    weights = np.array([0, -0.5 * min(1, sd**2)])
    for _ in range(200):
        height, shares = weigh(weights)
        slope = terms @ shares
        if np.abs(slope).max() < 1e-12:
            break
        step = np.linalg.lstsq((terms * shares) @ terms.T - np.outer(slope, slope), slope)[0]
        while weigh(weights - step)[0] > height + 1e-14:
            step /= 2
        weights = weights - step
    return shares


def of_quantiles(
    quantiles: Callable[[Floats], Floats], mean: float | None, sd: float | None
) -> Shape:
    """The shape of any distribution, from its quantile function. A missing moment is computed."""
    values = _Quantiles(quantiles)
    on_grid = np.maximum.accumulate(values(SCORES))
    if not np.isfinite(on_grid).all():
        raise Error("Its quantiles are not all finite numbers. Check its parameters.")
    levels, first, counts = np.unique(on_grid, return_index=True, return_counts=True)
    low, high = SCORES[first[1:] - 1], SCORES[first[1:]]
    # Where several scores give one value, as in a discrete trait, bisection finds the exact step.
    dwells = (counts[1:] > 1) | (counts[:-1] > 1)
    for _ in range(30 if dwells.any() else 0):
        middle = (low[dwells] + high[dwells]) / 2
        past = values(middle) > ((levels[:-1] + levels[1:]) / 2)[dwells]
        low[dwells] = np.where(past, low[dwells], middle)
        high[dwells] = np.where(past, middle, high[dwells])
    steps = (low + high) / 2
    own_mean, own_sd = _moments(levels, shares_between(steps))
    mean, sd = own_mean if mean is None else mean, own_sd if sd is None else sd
    return Shape(mean, sd, values, levels, steps)


def has_light_tails(shape: Shape) -> bool:
    """Whether the scores from -8 to 8, the only ones ever drawn, give all of the variance."""
    return math.isclose(_moments(shape.levels, shape.shares())[1], shape.sd, rel_tol=0.005)


def _moments(levels: Floats, shares: Floats) -> tuple[float, float]:
    if len(levels) == 1:
        return float(levels[0]), 0.0
    mean = float(shares @ levels)
    return mean, math.sqrt(shares @ (levels - mean) ** 2)


@attrs.frozen(eq=False)
class _Staircase:
    levels: Floats
    steps: Floats

    def __call__(self, scores: Floats) -> Floats:
        return self.levels[np.searchsorted(self.steps, scores)]


@attrs.frozen(eq=False)
class _Line:
    levels: Floats

    def __call__(self, scores: Floats) -> Floats:
        return np.interp(scores, SCORES, self.levels)


@attrs.frozen(eq=False)
class _Quantiles:
    quantiles: Callable[[Any], Any]

    def __call__(self, scores: Floats) -> Floats:
        shares = below(np.clip(scores, SCORES[0], SCORES[-1]))
        return np.asarray(self.quantiles(shares), dtype=float)
