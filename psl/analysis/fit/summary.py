"""What a fit keeps of its posteriors and its check, as JSON values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, compress
from typing import Any

import numpy as np

from psl.analysis.fit.check import LEAST_RUNS, LEVEL, check
from psl.analysis.fit.data import Array, Data
from psl.analysis.fit.matching import Matcher
from psl.analysis.fit.mixtures import resample
from psl.analysis.fit.posterior import Posterior, Sampler
from psl.analysis.fit.prior import Prior, shares_at
from psl.space import Space

_KEPT_POINTS = 2000
_TIED = 0.85
"""The part of a parameter's variance that others must explain, for it to be known with them."""


def summarise_posterior(
    space: Space,
    prior: Prior,
    sampler: Sampler,
    points: Sequence[Mapping[str, Any]],
    posterior: Posterior,
) -> dict[str, Any]:
    """One branch's parameters, which of them are known together, and its weighted points."""
    weights, axes, before = posterior.weights, prior.branch.axes, prior.points(prior.z)
    parameters: list[dict[str, Any]] = []
    named = list(axes)
    for info in reversed(space.parameters):  # so that a zip is named after its first value
        values, prior_values = _numbers(points, info.name), _numbers(before, info.name)
        if values is None or prior_values is None or not np.ptp(prior_values):
            continue
        found = {"name": info.name, "log": info.log, **_estimates(values, weights, prior_values)}
        if info.axis in axes:
            z = sampler.z[:, axes.index(info.axis)]
            named[axes.index(info.axis)] = info.name
            bounded = prior.bounded[axes.index(info.axis)]
            found["modes"] = _has_gap(z, weights)
            found["presses"] = [
                "upper" if values[(side * z).argmax()] > np.median(prior_values) else "lower"
                for side in (-1, 1)
                if _presses(shares_at(-side * z), weights, bounded=bounded)
            ]
        parameters.insert(0, found)
    rows, counts = np.unique(resample(weights, _KEPT_POINTS), return_counts=True)
    # In a wider space, what this one holds may vary, and with it whatever is derived.
    holds = any(not (info.axis or info.derived) for info in space.parameters)
    used = [info for info in space.parameters if any(info.name in points[row] for row in rows)]
    return {
        "exact": posterior.log_evidence is not None,
        "effective": posterior.effective,
        "tempered": posterior.tempered,
        "parameters": parameters,
        **_dependence(sampler.z, weights, named),
        "points": {info.name: [points[row].get(info.name) for row in rows] for info in used},
        "sampled": [info.name for info in used if info.axis or not holds],
        "counts": counts,
    }


def _numbers(points: Sequence[Mapping[str, Any]], name: str) -> Array | None:
    values = np.array([point.get(name) for point in points])
    return (
        values.astype(float) if values.dtype.kind in "iuf" and np.isfinite(values).all() else None
    )


def _quantiles(values: Array, weights: Array, levels: Any) -> Array:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def _estimates(values: Array, weights: Array, before: Array) -> dict[str, Any]:
    low, median, high = _quantiles(values, weights, [0.025, 0.5, 0.975])
    mean = median + weights @ (values - median)  # exact, where one value has all the weight
    edges = np.unique(np.quantile(before, np.arange(1, 10) / 10, method="inverted_cdf"))
    prior = np.bincount(np.searchsorted(edges, before), minlength=10) / len(before)
    posterior = np.bincount(np.searchsorted(edges, values), weights, minlength=10)
    return {
        "mean": mean,
        "low": low,
        "high": high,
        "sd": np.sqrt(weights @ (values - mean) ** 2),
        "prior_low": np.quantile(before, 0.025, method="inverted_cdf"),
        "prior_high": np.quantile(before, 0.975, method="inverted_cdf"),
        "overlap": np.minimum(prior, posterior).sum(),
        "prior": np.sort(before)[1::2],
    }


def _presses(shares: Array, weights: Array, *, bounded: bool) -> bool:
    """Whether the posterior is still dense at share 0, or with no bound, lies far in that tail."""
    least, quarter, median = _quantiles(shares, weights, [0.025, 0.25, 0.5])
    return bool(quarter < 0.1 and least < 0.1 * median if bounded else median < 0.005)


def _has_gap(z: Array, weights: Array) -> bool:
    """Whether 2% of the posterior, between its modes, spans a fifth of its interval."""
    quantiles = _quantiles(z, weights, np.arange(2, 99) / 100)
    return bool((quantiles[8:-6] - quantiles[6:-8]).max() > np.ptp(quantiles) / 5)


def _dependence(z: Array, weights: Array, names: Sequence[str]) -> dict[str, Any]:
    """The pairs by their rank correlation, and the groups in which each fixes the others."""
    from scipy.sparse.csgraph import connected_components
    from scipy.special import ndtri

    if len(names) < 2 or len(z) < 10 * len(names):
        return {"pairs": [], "together": []}
    order = z.argsort(axis=0)
    scores = np.empty_like(z)
    levels = (weights[order].cumsum(axis=0) - weights[order] / 2).clip(1e-4, 1 - 1e-4)
    np.put_along_axis(scores, order, ndtri(levels), axis=0)
    covariance = np.cov(scores.T, aweights=weights, ddof=0) + 1e-9 * np.eye(len(names))
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    precision = np.linalg.inv(correlation)
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    tied = 1 - 1 / precision.diagonal() > _TIED
    _, group_of = connected_components((abs(partial) > 0.6) & (tied | tied[:, None]))
    groups = [list(compress(names, group_of == group)) for group in np.unique(group_of)]
    pairs = combinations(range(len(names)), 2)
    strongest = sorted(pairs, key=lambda pair: -abs(correlation[pair]))
    return {
        "pairs": [[names[i], names[j], correlation[i, j]] for i, j in strongest],
        "together": [group for group in groups if len(group) > 1],
    }


def summarise_check(data: Data, matcher: Matcher, predicted: Array) -> dict[str, Any]:
    """The verdict, and each observation beside the quantiles of the fresh runs."""
    if len(predicted) < LEAST_RUNS:
        return {"misfit": False, "p": None, "checks": len(predicted), "observed": []}
    p, residuals, misses = check(data, predicted)
    quantiles = np.quantile(predicted, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    quantiles_of, residuals_of, misses_of = map(data.split, (quantiles, residuals, misses))

    def outputs() -> Iterator[dict[str, Any]]:
        for name, observed in data.observed.items():
            along, places = matcher.places(name)
            yield {
                "name": name,
                "error": str(data.errors[name]),
                "along": along,
                "places": places,
                "values": observed,
                "quantiles": quantiles_of[name],
                "residuals": residuals_of[name],
                "misses": np.flatnonzero(misses_of[name]),
            }

    return {"misfit": p < LEVEL, "p": p, "checks": len(predicted), "observed": list(outputs())}
