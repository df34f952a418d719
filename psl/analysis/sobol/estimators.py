"""Sobol indices with intervals, from the outputs of Saltelli's design.

The estimators are (b) and (f) in Table 2 of Saltelli et al. (2010), as in scipy. Each index is a
ratio of two means over the rows of the design, and its interval comes from the delta method. That
treats the rows as independent draws, so for a Sobol sequence the intervals err on the wide side.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from psl.effects.codes import Floats
from psl.effects.inference import t_quantile
from psl.formats import label

FEWEST_ROWS = 8
_BINS, _MOST_OPTIONS = 10, 12


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def indices(a: Floats, b: Floats, swapped: Floats) -> tuple[Estimate, Estimate]:
    """Give the first-order and the total index of one factor.

    `swapped` has the outputs at A's points with this factor taken from B. A NaN is a run that
    gave no value, or that lies outside the branch in question. Each mean uses the rows it can.
    """
    known = np.concatenate([a[~np.isnan(a)], b[~np.isnan(b)]])
    if len(known) < 2 * FEWEST_ROWS or known.min() == known.max():
        return UNKNOWN, UNKNOWN
    # Indices do not depend on the unit, and squares of a small one cannot overflow.
    centre, unit = np.mean(known / len(known)) * len(known), np.max(known / 2) - np.min(known / 2)
    a, b, swapped = ((values / 2 - centre / 2) / unit for values in (a, b, swapped))
    squares = np.stack([a**2, b**2])
    variance = float(np.nanmean(squares))
    variance_influence = np.nansum(squares - variance, axis=0) / len(known)

    def ratio(terms: Floats) -> tuple[float, float]:
        count = int((~np.isnan(terms)).sum())
        if count < FEWEST_ROWS:
            return math.nan, math.nan
        mean = float(np.nanmean(terms))
        influence = np.nan_to_num(terms - mean) / count - mean / variance * variance_influence
        error = math.sqrt(float((influence**2).sum()) * count / (count - 1)) / variance
        return mean / variance, float(t_quantile(count - 1)) * error

    first, margin = ratio(b * (swapped - a))
    total, total_margin = ratio((a - swapped) ** 2 / 2)
    # A mean of squares is skewed, so its interval is laid on a logarithmic scale.
    factor = math.exp(total_margin / total) if total > 0 else 1.0
    return Estimate(first, first - margin, first + margin), Estimate(
        total, total / factor, total * factor
    )


def rests_on_few_runs(a: Floats, b: Floats) -> bool:
    """Whether ten runs or fewer, and at most 1% of all, carry half of the variance."""
    known = np.concatenate([a[~np.isnan(a)], b[~np.isnan(b)]])
    if not len(known) or known.min() == known.max():
        return False
    known = known / np.abs(known).max()
    squares = np.sort((known - known.mean()) ** 2)[::-1]
    return bool(squares[: max(1, min(10, len(known) // 100))].sum() > squares.sum() / 2)


def binned_means(cells: Sequence[Any], values: Floats, *, ordered: bool) -> list[list[Any]]:
    """Give the x, the mean and its 95% interval for each option, or for ten bins of equal size.

    A cell is None where the parameter is not in use. Many unordered options give nothing.
    """
    rows = [row for row, cell in enumerate(cells) if cell is not None and not np.isnan(values[row])]
    if ordered and not all(isinstance(cells[row], int | float) for row in rows):
        return []
    groups: dict[str, list[int]] = {}
    for row in sorted(rows, key=lambda row: cells[row] if ordered else str(cells[row])):
        groups.setdefault(label(cells[row]), []).append(row)
    xs: list[Any] = [cells[group[0]] if ordered else name for name, group in groups.items()]
    bins = list(groups.values())
    if len(groups) > _MOST_OPTIONS:
        if not ordered:
            return []
        # Equal values stay in one bin.
        starts = np.cumsum([0, *map(len, bins[:-1])]) * _BINS // len(rows)
        bins = [
            [row for n in np.flatnonzero(starts == k) for row in bins[n]] for k in np.unique(starts)
        ]
        xs = [float(np.mean([cells[row] for row in group])) for group in bins]
    unit = float(np.abs(values[rows]).max(initial=0)) or 1  # so that squares cannot overflow
    points = []
    for x, own in zip(xs, (values[group] / unit for group in bins), strict=True):
        if (count := len(own)) > 1:
            mean, margin = own.mean(), t_quantile(count - 1) * own.std(ddof=1) / math.sqrt(count)
            points.append([x, *(float(unit * y) for y in (mean, mean - margin, mean + margin))])
    return points
