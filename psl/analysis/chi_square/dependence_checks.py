"""Signs that a table's rows are not independent draws. Each distinct value is given as a number."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from psl.analysis.chi_square.blocks import ranks
from psl.analysis.chi_square.contingency import Counts, Floats, cross, independence, p_value

_BLOCK = 50
_SURE = 1e-6
_FEWEST_IN_ORDER = 8
_LONGEST_ZIP = 20
"""More values in step than this are taken for sampled points with replications."""


def combined(columns: Sequence[Counts]) -> Counts:
    """A number for each combination of values."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        numbers = np.unique(numbers * (column.max() + 2) + column + 1, return_inverse=True)[1]
    return numbers


def distinct(values: Counts) -> int:
    return len(np.unique(values))


def in_step(a: Counts, b: Counts) -> bool:
    """Whether each value of one always comes with one value of the other, and not by chance."""
    if not 1 < (count := distinct(a)) == distinct(b) == distinct(combined([a, b])):
        return False
    return count <= min(_LONGEST_ZIP, len(a) / 2) or (count >= _FEWEST_IN_ORDER and in_order(a, b))


def in_order(a: Counts, b: Counts) -> bool:
    """Whether one always rises, or always falls, with the other."""
    return is_sorted(b[np.argsort(a)].astype(float))


def go_together(a: Counts, b: Counts, level: float) -> bool:
    """Whether their ranks are correlated: Spearman's test."""
    if len(a) < 3 or min(distinct(a), distinct(b)) < 2:
        return False
    return p_value((len(a) - 1) * float(np.corrcoef(ranks(a), ranks(b))[0, 1]) ** 2, 1) < level


def is_cut_grid(a: Counts, b: Counts) -> bool:
    """Whether much of a grid was run equally often and the rest never, as under a constraint."""
    runs, grid = np.bincount(combined([a, b])), distinct(a) * distinct(b)
    cut = max(distinct(a), distinct(b), grid / 4) < len(runs) < grid
    return bool(cut and runs.min() == runs.max())


def missing_corner(a: Counts, b: Counts) -> float:
    """The runs expected with both off their commonest values, or 0 if there is such a run."""
    off_a, off_b = a != np.bincount(a).argmax(), b != np.bincount(b).argmax()
    return 0.0 if (off_a & off_b).any() else float(off_a.sum() * off_b.mean())


def is_steady(values: Counts) -> bool:
    """Whether it keeps its value from row to row, as the parameters of a sweep do."""
    chance = 1 - ((np.bincount(values + 1) / len(values)) ** 2).sum()
    changes = int((np.diff(values) != 0).sum())
    return bool(chance * len(values) >= 20 and changes <= 0.6 * chance * len(values))


def is_counter(numbers: Floats) -> bool:
    """Whether it mostly moves by one and the same step, like a clock or a replication's number."""
    steps = np.diff(numbers / 2)
    step = np.median(steps) if len(steps) else 0
    return bool(step and np.isclose(steps, step).mean() >= 0.5)


def is_sorted(numbers: Floats) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)] / 2)  # halved, so that no step overflows
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def is_replicated(points: Counts) -> bool:
    """Whether points were run several times on purpose, not drawn again by chance."""
    return is_steady(points) or int(np.gcd.reduce(np.bincount(points))) > 1


def drifts(classes: Counts) -> bool:
    """Whether the classes are spread differently in different stretches of the table."""
    classes = classes[classes >= 0]
    blocks = min(len(classes) // _BLOCK, 500)
    if blocks < 2:
        return False
    block = np.arange(len(classes)) * blocks // len(classes)
    table = cross(block, classes, blocks, int(classes.max()) + 1)
    return independence(table[:, table.sum(0) >= 2 * blocks]).p_value < 100 * _SURE


def _within(values: Counts, groups: Counts) -> Floats:
    """Ranks, about the mean of their group and in units of its spread."""
    counts = np.bincount(values + 1)
    ranks = (np.cumsum(counts) - counts / 2)[values + 1]
    sizes = np.maximum(np.bincount(groups), 1)
    gaps = ranks - (np.bincount(groups, ranks) / sizes)[groups]
    spread = np.sqrt(np.bincount(groups, gaps**2) / sizes)[groups]
    scaled: Floats = gaps / np.where(spread > 1e-6, spread, math.inf)
    return scaled


def follows_on(values: Counts, points: Counts) -> bool:
    """Whether neighbouring rows of one point are alike, as the steps of a time series are."""
    same = np.diff(points) == 0
    scaled = _within(values, np.append(0, np.cumsum(~same)))
    products = (scaled[1:] * scaled[:-1])[same]
    return bool(products.sum() > 5 * math.sqrt((products**2).sum()))


def shares_noise(values: Counts, leaves: Counts, replications: Counts) -> bool:
    """Whether the same replication is high or low in every leaf: Friedman's test."""
    sizes = np.bincount(replications)
    if (sizes > 1).sum() < 2 or np.bincount(values + 1).max() > 0.9 * len(values):
        return False
    sums = np.bincount(replications, _within(values, leaves))[sizes > 1]
    return p_value(float((sums**2 / sizes[sizes > 1]).sum()), len(sums)) < _SURE
