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
_CLEARLY = 0.04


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
    everything = np.arange(len(z))
    candidates = [_principal(_predictions(statistics, z, everything)[0], everything)]
    for count in [*counts[1:], counts[-1]]:
        predicted, unexplained = _predictions(statistics, z, chosen)
        candidates.append(_principal(predicted, chosen))
        chosen = chosen[_least((predicted[chosen] ** 2 / unexplained).sum(axis=1), count)]
    if statistics.noisy.shape[1] <= 2 * z.shape[1]:
        return chosen, statistics.noisy
    # An earlier step's regression has more runs behind it, so a more local one must be clearly
    # better.
    targets = np.hstack([whitened(z[chosen] - z[chosen].mean(axis=0)), _squares(z[chosen])])
    lost = np.array([_information_lost(known[chosen], targets) for known in candidates])
    return chosen, candidates[np.argmax(lost <= lost.min() + _CLEARLY * z.shape[1])]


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


def _squares(z: Array) -> Array:
    """What the squares add to `z`, standardised. They show what two modes have in common."""
    centred = z - z.mean(axis=0)
    linear, squares = whitened(centred), centred**2 - centred.var(axis=0)
    added = squares - linear @ (linear.T @ squares) / len(z)
    spread = added.std(axis=0)
    varies = spread > 1e-6 * centred.var(axis=0)
    return np.asarray(added[:, varies] / spread[varies])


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
    """Regress `z` on the chosen runs, and then its squared residuals, and predict every run's.

    Also gives the proportion of each target's variance that is left unexplained.
    """
    ridge, centred = _Ridge(statistics, chosen), z[chosen] - z[chosen].mean(axis=0)
    white = whitened(centred)
    means, left = ridge.predict(white)
    residuals = centred - means[chosen] @ (white.T @ centred) / len(chosen)
    variances, left_of_squares = ridge.predict(_squares(residuals))
    predicted, unexplained = np.hstack([means, variances]), np.append(left, left_of_squares)
    useful = predicted.any(axis=0)
    return predicted[:, useful], np.maximum(unexplained[useful], 1e-12)


class _Ridge:
    """Ridge regression on the chosen runs' statistics, with the penalty chosen by leave-one-out.

    The observation error enters by its variance, which is like regressing on endless draws of it.
    """

    def __init__(self, statistics: Statistics, chosen: Array) -> None:
        clean, noisy, variance = (part[chosen] for part in statistics)
        scale = np.where(np.isinf(_spread(noisy)), np.inf, noisy.std(axis=0))
        centre = clean.mean(axis=0)
        clean, noisy = (clean - centre) / scale, (noisy - centre) / scale
        gram = clean.T @ clean + np.diag(variance.sum(axis=0) / scale**2)
        self._eigenvalues, basis = np.linalg.eigh(gram)
        self._clean, self._noisy = clean @ basis, noisy @ basis
        self._all, self._chosen = statistics.noisy / scale @ basis, chosen
        key = (noisy * np.sqrt(np.arange(len(scale)) + np.pi)).sum(axis=1)
        _, group, sizes = np.unique(key, return_inverse=True, return_counts=True)
        self._is_tied = sizes[group] > 1

    def predict(self, targets: Array) -> tuple[Array, Array]:
        """Each run's prediction less that at the observation, and the variance that is left.

        The targets are standardised. A run is left out of its own prediction, and a target that
        cannot be predicted gets zeros.
        """
        clean, noisy, count = self._clean, self._noisy, len(targets)
        moments, squares, products = clean.T @ targets, clean**2, clean * noisy
        best_slopes, best_own = np.zeros_like(moments), np.zeros_like(targets)
        unexplained = np.full(targets.shape[1], 1 - _LEAST_EXPLAINED)
        for penalty in _PENALTIES:
            inverse = 1 / (self._eigenvalues + penalty * count)
            slopes = inverse[:, None] * moments
            influence = products @ inverse / np.maximum(1 - squares @ inverse - 1 / count, 1e-9)
            own = influence[:, None] * (targets - clean @ slopes)
            error = ((targets - noisy @ slopes + own) ** 2).mean(axis=0)
            better = error < unexplained
            best_slopes[:, better], best_own[:, better] = slopes[:, better], own[:, better]
            unexplained[better] = error[better]
        # Among runs with equal statistics, leaving each out would order them by their own z.
        best_own[self._is_tied] = 0
        predicted = self._all @ best_slopes
        predicted[self._chosen] -= best_own
        return predicted, unexplained
