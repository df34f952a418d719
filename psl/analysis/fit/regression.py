"""Learning which runs are near the observation, and a few summaries that say what the rest do.

The summaries are regression estimates of the parameters (semi-automatic ABC), so the user
writes no distance. The observation is at the origin of the statistics and of the summaries.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from psl.analysis.fit.data import Array, Statistics

_PENALTIES = 10.0 ** np.arange(-6, 2)
_LEAST_EXPLAINED = 0.02


def whitened(rows: Array) -> Array:
    """The rows in coordinates that are uncorrelated and have variance 1. The origin stays."""
    spread = rows.std(axis=0)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-12 * abs(rows).max(0))
    centred = (rows - rows.mean(axis=0)) * scale
    variances, directions = np.linalg.eigh(centred.T @ centred / len(rows))
    kept = variances > 1e-12
    return np.asarray(rows * scale @ directions[:, kept] / np.sqrt(variances[kept]))


def nearest(statistics: Statistics, z: Array, counts: Sequence[int]) -> tuple[Array, Array]:
    """Narrow the runs to each count in turn. Give the numbers of those left, and all summaries.

    The first step scales each statistic by its spread. The later ones measure the distance between
    predictions of `z`, each over its residual SD, so that mere noise counts for little.
    """
    distance = ((statistics.noisy / _spread(statistics.noisy)) ** 2).sum(axis=1)
    chosen = _least(distance, counts[0])
    candidates = []
    for count in [*counts[1:], counts[-1]]:
        predicted, unexplained = _predictions(statistics, z, chosen)
        candidates.append(_principal(predicted, chosen))
        chosen = chosen[_least((predicted[chosen] ** 2 / unexplained).sum(axis=1), count)]
    if statistics.noisy.shape[1] <= 2 * z.shape[1]:
        return chosen, statistics.noisy
    # An earlier step's regression has more runs behind it, and a later one's is more local.
    targets = _targets(z[chosen])
    return chosen, min(candidates, key=lambda known: _information_lost(known[chosen], targets))


def _principal(predicted: Array, chosen: Array) -> Array:
    """The combinations of the predictions that vary enough to tell something."""
    centred = predicted[chosen] - predicted[chosen].mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    informative = directions[:, variances > _LEAST_EXPLAINED]
    return np.asarray(predicted @ informative)


def _information_lost(known: Array, targets: Array) -> float:
    """Akaike's criterion for a linear regression of each target on the summaries."""
    white = whitened(known - known.mean(axis=0))
    explained = ((white.T @ targets / len(targets)) ** 2).sum(axis=0)
    return float((np.log(np.maximum(1 - explained, 1e-12)) + 2 * white.shape[1] / len(white)).sum())


def _targets(z: Array) -> Array:
    """`z`, and what its squares add, standardised. The squares show what two modes share."""
    centred = z - z.mean(axis=0)
    linear, squares = whitened(centred), centred**2 - centred.var(axis=0)
    added = squares - linear @ (linear.T @ squares) / len(z)
    spread = added.std(axis=0)
    varies = spread > 1e-6 * centred.var(axis=0)
    return np.hstack([linear, added[:, varies] / spread[varies]])


def _least(distance: Array, count: int) -> Array:
    """Ties are kept together, since choosing among them by position would favour early rounds."""
    limit = np.sort(distance)[min(count, len(distance)) - 1]
    return np.flatnonzero(distance <= limit * (1 + 1e-9))


def _spread(rows: Array) -> Array:
    """A robust SD of each column, which is positive even where most of its values are equal."""
    deviations = abs(rows - np.median(rows, axis=0))
    median, mean = np.median(deviations, axis=0), deviations.mean(axis=0)
    spread = np.where(median > 1e-12 * abs(rows).max(axis=0).clip(max=1), median, mean)
    return np.where(spread > 1e-12 * np.median(abs(rows), axis=0), spread, np.inf)


def _predictions(statistics: Statistics, z: Array, chosen: Array) -> tuple[Array, Array]:
    """Ridge-regress `z` and its square on the chosen runs, and predict them for every run.

    A run is left out of its own prediction, and that at the observation is subtracted. Also gives
    the proportion of each target's variance that is left. The observation error enters by its
    variance, which is the same as regressing on endless draws of it.
    """
    targets, count = _targets(z[chosen]), len(chosen)
    clean, noisy, variance = (part[chosen] for part in statistics)
    scale = np.where(np.isinf(_spread(noisy)), np.inf, noisy.std(axis=0))
    centre = clean.mean(axis=0) / scale
    clean, noisy = clean / scale - centre, noisy / scale - centre
    eigenvalues, basis = np.linalg.eigh(clean.T @ clean + np.diag(variance.sum(axis=0) / scale**2))
    clean, noisy = clean @ basis, noisy @ basis
    moments, squares, products = clean.T @ targets, clean**2, clean * noisy

    best_slopes, best_own = np.zeros_like(moments), np.zeros_like(targets)
    unexplained = np.full(targets.shape[1], 1 - _LEAST_EXPLAINED)
    for penalty in _PENALTIES:
        inverse = 1 / (eigenvalues + penalty * count)
        slopes = inverse[:, None] * moments
        influence = products @ inverse / np.maximum(1 - squares @ inverse - 1 / count, 1e-9)
        own = influence[:, None] * (targets - clean @ slopes)
        error = ((targets - noisy @ slopes + own) ** 2).mean(axis=0)
        better = error < unexplained
        best_slopes[:, better], best_own[:, better] = slopes[:, better], own[:, better]
        unexplained[better] = error[better]
    # Among runs with equal statistics, leaving each out would order them by their own z.
    key = (statistics.noisy[chosen] / scale * np.sqrt(np.arange(len(scale)) + np.pi)).sum(axis=1)
    _, group, sizes = np.unique(key, return_inverse=True, return_counts=True)
    best_own[sizes[group] > 1] = 0
    predicted = statistics.noisy / scale @ (basis @ best_slopes)
    predicted[chosen] -= best_own
    useful = best_slopes.any(axis=0)
    return predicted[:, useful], np.maximum(unexplained[useful], 1e-12)
