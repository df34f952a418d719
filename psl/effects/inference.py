"""The quantiles, intervals and adjustments that all of psl's statistics share."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psl.effects.codes import Floats

LEVEL = 0.05
COCHRAN = 25
"""A t interval needs about so many runs, times the square of their skewness."""
_REDUNDANT = 1e-9
"""A variable adds no degree of freedom if the others leave less than this of its variance."""


def t_quantile(dof: ArrayLike, probability: float = 1 - LEVEL / 2) -> Any:
    """Give Student's quantile, by default that of a two-sided 95% interval."""
    from scipy.special import stdtrit

    return stdtrit(dof, probability)


def wilson(proportion: Any, trials: Any, probability: float = 1 - LEVEL / 2) -> tuple[Any, Any]:
    """Give the ends of Wilson's interval, by default the 95% one, for numbers or arrays."""
    pull = NormalDist().inv_cdf(probability) ** 2 / trials
    centre = (proportion + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * np.maximum(proportion * (1 - proportion), 0) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - reach, 0, proportion), np.clip(centre + reach, proportion, 1)


def chi_square_p(statistic: float, dof: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(dof, statistic))


def holm(p_values: ArrayLike) -> Floats:
    """Adjust p-values so that the chance of any false finding among them is at most the level."""
    given = np.asarray(p_values, dtype=float)
    order = np.argsort(given, kind="stable")
    adjusted = np.empty(len(given))
    adjusted[order] = np.maximum.accumulate(given[order] * np.arange(len(given), 0, -1))
    return np.minimum(adjusted, 1)


def quadratic_form(gaps: Floats, covariance: Floats) -> tuple[float, int]:
    """Give gapsᵀ · covariance⁺ · gaps and the rank of the covariance, by Cholesky's method.

    It is written out because the last digit of BLAS depends on the number of threads.
    """
    # On the scale of correlations, a rare class is not mistaken for a lost degree of freedom.
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0))
    spread = np.where(spread > 0, spread, 1)
    size, rank = len(gaps), 0
    matrix, factor = np.empty((size, size + 1)), np.zeros((size, size + 1))
    np.divide(covariance, spread[:, None] * spread, out=matrix[:, :-1])
    matrix[:, -1] = gaps / spread
    left = np.full(size + 1, -math.inf)  # the gaps' column is never a pivot
    left[:-1] = matrix.diagonal()
    while rank < size and (largest := left.item(pivot := int(left.argmax()))) > _REDUNDANT:
        row, earlier = factor[rank], factor[:rank]
        np.subtract(matrix[pivot], np.einsum("k,kj->j", earlier[:, pivot], earlier), row)
        row /= math.sqrt(largest)
        left -= row * row
        rank += 1
    return float((factor[:, -1] ** 2).sum()), rank


def skewness(values: Floats, size: float) -> float:
    """Give the absolute skewness, or 0 if the values differ only as rounding at `size` would."""
    scaled = values / (size or 1)
    if len(values) < 3 or scaled.std() <= 1e-9:
        return 0.0
    return abs(float(np.mean(((scaled - scaled.mean()) / scaled.std()) ** 3)))


def runs_by_cochran(values: Floats) -> float:
    """How many runs a t interval needs for the skew of these values, or 0 if that is mild."""
    skew = skewness(values, np.abs(values).max(initial=0))
    return COCHRAN * skew**2 if skew > 1 else 0
