"""Numbering, ranking and grouping runs. A code is a whole number from 0, and -1 marks a gap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[Any]
Mask = NDArray[np.bool_]


def renumbered(values: NDArray[Any]) -> Codes:
    """Number the distinct values from 0, in rising order."""
    whole = values.dtype.kind == "i" and len(values)
    if whole and 0 <= values.min() <= values.max() < 8 * len(values):
        codes: Codes = (np.cumsum(np.bincount(values) > 0) - 1)[values]  # quicker than sorting
        return codes
    return np.unique(values, return_inverse=True)[1]


def combined(columns: Sequence[Codes], runs: int | None = None) -> Codes:
    """Number the combinations of codes, a gap being one. With no column, all `runs` have 0."""
    numbers = np.zeros(len(columns[0]) if runs is None else runs, np.int64)
    for column in columns:
        if numbers.max(initial=0) == len(numbers) - 1:  # each run is told apart already
            break
        numbers = renumbered(numbers * (int(column.max(initial=0)) + 2) + column + 1)
    return numbers


def distinct(values: NDArray[Any]) -> int:
    return int(renumbered(values).max(initial=-1)) + 1


def first_of_each(codes: Codes) -> Codes:
    """Give the first place of each code, in the order of the codes."""
    return np.unique(codes, return_index=True)[1]


def ranks(values: NDArray[Any], weights: Floats | None = None) -> Floats:
    """Give each value's rank as a proportion between 0 and 1. Ties get their mean rank."""
    levels = renumbered(values)
    counts = np.bincount(levels, weights)
    proportions: Floats = ((np.cumsum(counts) - counts / 2) / counts.sum())[levels]
    return proportions


def standardised(values: Floats) -> Floats:
    """Shift and scale to lie between -1 and 1, so that no square overflows."""
    gaps = values / 2 - np.median(values / 2)
    scaled: Floats = gaps / (np.abs(gaps).max() or 1)
    return scaled


def even_bins(levels: Codes, count: int, weights: Floats | None = None) -> Codes:
    """Make at most `count` bins of neighbouring levels, with about as many runs in each."""
    if distinct(levels) > count:
        levels = (ranks(levels, weights) * count).astype(np.intp)
    return renumbered(levels)


def commonest_bins(levels: Codes, count: int) -> Codes:
    """Make at most `count` bins of levels that have no order. The rarest share the last."""
    order = np.argsort(-np.bincount(levels), kind="stable")
    places: Codes = np.minimum(np.argsort(order), count - 1)[levels]
    return places


def neighbours(groups: Codes, coordinates: Sequence[Floats], size: int) -> Codes:
    """Halve the groups along each coordinate in turn, while the halves keep `size` runs."""
    groups, turn = renumbered(groups), 0
    while coordinates and (sizes := np.bincount(groups)).max() >= 2 * size:
        order = np.lexsort((coordinates[turn % len(coordinates)], groups))
        places = np.empty(len(groups), np.intp)
        places[order] = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
        upper = (sizes[groups] >= 2 * size) & (2 * places >= sizes[groups])
        groups, turn = renumbered(2 * groups + upper), turn + 1
    return groups


def cross(a: Codes, b: Codes, high: int, wide: int) -> Codes:
    """Count the runs at each pair of codes. A run with a gap in either is left out."""
    numbers = np.multiply(a, wide + 1, dtype=np.intp)
    numbers += b
    numbers += wide + 2
    cells = np.bincount(numbers, minlength=(high + 1) * (wide + 1))
    return cells.reshape(high + 1, wide + 1)[1:, 1:]
