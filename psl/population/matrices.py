"""Correlation matrices: their roots, their nearest valid ones, and samples that match them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDING = 1e-10
_ROUNDS = 5000


def least_eigenvalue(matrix: Floats) -> tuple[float, Floats]:
    """The eigenvalue, and each variable's share in its eigenvector."""
    values, vectors = np.linalg.eigh(matrix)
    return float(values[0]), vectors[:, 0] ** 2


def is_valid(matrix: Floats) -> bool:
    return least_eigenvalue(matrix)[0] >= -_ROUNDING


def symmetric_root(matrix: Floats) -> Floats:
    """The symmetric square root, which is the same whichever eigenvectors a machine finds."""
    values, vectors = np.linalg.eigh(matrix)
    # The root of an eigenvalue that is 0 but for rounding would be noise of 1e-8.
    values[values < 1e-14 * len(matrix)] = 0
    root: Floats = (vectors * np.sqrt(values)) @ vectors.T
    return root


def nearest_valid(matrix: Floats, held: NDArray[np.bool_]) -> Floats | None:
    """The nearest correlation matrix that keeps the `held` cells, or None if there is none.

    Higham (2002), "Computing the nearest correlation matrix": alternating projections with
    Dykstra's correction, in the Frobenius norm.
    """
    held = held | np.eye(len(matrix), dtype=bool)
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(_ROUNDS):
        corrected = current - correction
        values, vectors = np.linalg.eigh(corrected)
        valid = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = valid - corrected
        current = np.where(held, matrix, valid)
        if (gap := np.abs(current - valid).max()) < 1e-12:
            break
    if gap > 1e-4:
        return None
    scales = np.sqrt(np.diag(valid))
    nearest: Floats = np.clip((valid + valid.T) / 2 / np.outer(scales, scales), -1, 1)
    np.fill_diagonal(nearest, 1)
    return nearest


def whitened(sample: Floats) -> Floats:
    """The closest sample with means 0, SDs 1 (ddof=1) and correlations 0."""
    left, _, right = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    white: Floats = left @ right * np.sqrt(len(sample) - 1)
    return white


def correlations(sample: Floats, *, rank: bool) -> Floats:
    """Pearson's or Spearman's, and NaN for a column that does not vary."""
    if rank:
        from scipy.stats import rankdata

        sample = rankdata(sample, axis=0)
    centred = sample - sample.mean(axis=0)
    products = centred.T @ centred
    lengths = np.where(np.ptp(sample, axis=0) > 0, np.sqrt(np.diag(products)), np.nan)
    found: Floats = np.clip(products / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(found, lengths / lengths)
    return found
