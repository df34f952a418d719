"""How well each branch explains the data: the logarithm of its marginal likelihood."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np

from psl.analysis.fit.data import Array, Statistics
from psl.analysis.fit.posterior import Posterior, Sampler
from psl.analysis.fit.regression import nearest, whitened

_NEAREST = (0.9, 0.8)
_LOCAL = 0.65
_DECISIVE = 700.0


def log_evidences(samplers: Sequence[Sampler], posteriors: Sequence[Posterior]) -> Array:
    """One for each branch, less that of the best.

    Without an exact likelihood, it is how densely the branch's runs lie at the observation, times
    the prior weight that such runs have. Each branch is compared with the best one before it.
    """
    logs = np.zeros(len(samplers))
    for number in range(1, len(samplers)):
        best = int(logs[:number].argmax())
        one, other = posteriors[number], posteriors[best]
        if one.log_evidence is not None and other.log_evidence is not None:
            ratio = one.log_evidence - other.log_evidence
        else:
            ratio = _log_density_ratio(samplers[number], samplers[best])
            ratio += one.log_prior_weight - other.log_prior_weight
        logs[: number + 1] = np.append(logs[:number] - max(ratio, 0), min(ratio, 0))
    return logs


def _log_density_ratio(one: Sampler, other: Sampler) -> float:
    """Classify the two branches' runs that are near the observation, and read the odds there."""
    from scipy.linalg import block_diag

    pair = (one, other)
    stochastic = {*one.stochastic, *other.stochastic}
    parts = zip(*(sampler.statistics(stochastic) for sampler in pair), strict=True)
    statistics = Statistics(*map(np.vstack, parts))
    is_one = np.repeat([True, False], [len(sampler.z) for sampler in pair])
    z = block_diag(*(sampler.z - np.median(sampler.z, axis=0) for sampler in pair))
    counts = [math.ceil(part * len(z)) for part in _NEAREST]
    near, summaries = nearest(statistics, np.column_stack([is_one, z]), counts)
    summaries = whitened(summaries[near])
    distance = (summaries**2).sum(axis=1)
    local = distance <= np.quantile(distance, _LOCAL) * (1 + 1e-9)
    odds = _log_odds_at_origin(whitened(summaries[local]), is_one[near][local])
    # The runs cannot measure longer odds, and large prior weights must not then make up for them.
    return odds if abs(odds) < math.log(local.sum()) + 1 else math.copysign(_DECISIVE, odds)


def _log_odds_at_origin(summaries: Array, is_one: Array) -> float:
    from sklearn.linear_model import LogisticRegression

    if is_one.all() or not is_one.any():
        return math.inf if is_one[0] else -math.inf
    if not summaries.size:
        return math.log(is_one.sum() / (~is_one).sum())
    # Along these axes, the log ratio of two Gaussians needs squares but no products.
    centred = summaries[is_one] - summaries[is_one].mean(axis=0)
    rotated = summaries @ np.linalg.eigh(centred.T @ centred)[1]
    model = LogisticRegression(C=100, solver="newton-cholesky")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of slow convergence, where the branches lie apart
        model.fit(np.hstack([rotated, rotated**2]), is_one)
    return float(model.intercept_[0])
