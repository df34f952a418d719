"""The posterior predictive check: does the observation stand out among fresh runs?"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from psl.analysis.fit.data import Array, Data

LEVEL = 0.01
"""The p-value below which the model is said to miss the data."""

LEAST_RUNS = 15

_RIDGE = 0.05
_TAIL = 0.1


class Check(NamedTuple):
    """The p-value of the whole, and for each observation its standardised residual."""

    p: float
    residuals: Array
    misses: Array
    """Whether each observation is one of those that the model misses. None is, if `p` is large."""


def check(data: Data, predicted: Array) -> Check:
    """Compare the observation with fresh runs, to which the observation error has been added.

    Each run is scored against all the others exactly as the observation is, so no distribution is
    assumed. One score finds a single value that is far off, and the other a wrong shape.
    """
    rows = np.vstack([predicted, data.vector])
    count = len(rows)
    centred = rows - rows.mean(axis=0)
    floor = np.concatenate([_least_sd(part) for part in data.split(rows).values()])
    scaled = centred * count / (count - 1)  # the distance from the mean of the others
    others = ((centred**2).sum(axis=0) - centred * scaled).clip(0) / (count - 2)
    residuals = scaled / np.sqrt(others + floor**2)

    # Ridge leverage rises with a row's Mahalanobis distance from the others.
    standard = centred / np.sqrt(centred.var(axis=0) + floor**2)
    inner = standard @ standard.T / (_RIDGE * count)
    distance = 1 / np.linalg.inv(inner + np.eye(count)).diagonal() - 1

    largest = abs(residuals).max(axis=1)
    p = min(1.0, 2 * min(_p_of_last(largest), _p_of_last(distance)))
    own = abs(residuals[-1])
    named = own >= min(np.quantile(largest[:-1], 0.95), 0.8 * own.max())
    return Check(p, residuals[-1], named & (p < LEVEL))


def _least_sd(columns: Array) -> Array:
    """Without a floor, one stray case in a column of zeros would be as odd as a whole new wave."""
    is_count = (columns == columns.round()).all() and np.ptp(columns) > 1
    least = max(0.02 * np.median(columns.std(axis=0)), 0.5 * is_count, 1e-150)
    return np.asarray(least + 1e-9 * abs(columns).mean(axis=0))


def _p_of_last(scores: Array) -> float:
    """The proportion of the others that reach the last score. The far tail is exponential."""
    own, others = scores[-1] * (1 - 1e-9), np.sort(scores[:-1])
    if own <= others[-1] or not own:
        return float(((others >= own).sum() + 1) / len(scores))
    tail = others[-max(5, round(_TAIL * len(others))) - 1 :]
    excess = (tail[1:] - tail[0]).mean()
    return (len(tail) - 1) / len(others) * math.exp(-(own - tail[0]) / max(excess, 1e-9 * own))
