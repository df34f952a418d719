"""Signs of how a table's rows were made: series, zips, sampled worlds and derived values."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from psl.effects.additive import Blocks
from psl.effects.codes import (
    Codes,
    Floats,
    combined,
    cross,
    distinct,
    first_of_each,
    neighbours,
    ranks,
    renumbered,
)
from psl.effects.columns import Column
from psl.effects.contingency import independence
from psl.effects.inference import chi_square_p

SEED = re.compile(r"(.*\.)?(random|rng)?[ _-]?seed", re.IGNORECASE)
_STRETCH = 50
_BEYOND_DOUBT = 1e-6
_FEWEST_IN_ORDER = 8
_LONGEST_ZIP = 20
"""More values in step than this are taken for sampled points with replications."""
_FEWEST_WORLDS = 6
_MOST_ARGUMENTS = 3
_MOST_PARAMETERS = 30
_ENOUGH_POINTS = 2_000
_LEAST_FILLED = 0.4
_TELLING_CELLS = 15
_SURE = 0.001
_DETERMINED = 0.03
"""A value counts as computed if its arguments leave less than this of its ranks' variance."""


def in_step(a: Codes, b: Codes) -> bool:
    """Whether each value of one always comes with one value of the other, and not by chance."""
    if not 1 < (count := distinct(a)) == distinct(b) == distinct(combined([a, b])):
        return False
    return count <= min(_LONGEST_ZIP, len(a) / 2) or (count >= _FEWEST_IN_ORDER and in_order(a, b))


def in_order(a: Codes, b: Codes) -> bool:
    """Whether one always rises, or always falls, with the other."""
    return is_sorted(b[np.argsort(a)].astype(float))


def go_together(a: Codes, b: Codes, level: float) -> bool:
    """Whether their ranks are correlated: Spearman's test."""
    if len(a) < 3 or min(distinct(a), distinct(b)) < 2:
        return False
    return chi_square_p((len(a) - 1) * float(np.corrcoef(ranks(a), ranks(b))[0, 1]) ** 2, 1) < level


def are_uneven(a: Codes, b: Codes, level: float) -> bool:
    """Whether they are correlated, or part of their grid was run evenly and the rest never."""
    runs, grid = np.bincount(combined([a, b])), distinct(a) * distinct(b)
    cut = max(distinct(a), distinct(b), grid / 4) < len(runs) < grid
    return bool(cut and runs.min() == runs.max()) or go_together(a, b, level)


def missing_corner(a: Codes, b: Codes) -> float:
    """The runs expected with both off their commonest values, or 0 if there is such a run."""
    off_a, off_b = a != np.bincount(a).argmax(), b != np.bincount(b).argmax()
    return 0.0 if (off_a & off_b).any() else float(off_a.sum() * off_b.mean())


def is_steady(values: Codes) -> bool:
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


def drifts(classes: Codes) -> bool:
    """Whether the classes are spread differently in different stretches of the table."""
    classes = classes[classes >= 0]
    blocks = min(len(classes) // _STRETCH, 500)
    if blocks < 2:
        return False
    block = np.arange(len(classes)) * blocks // len(classes)
    table = cross(block, classes, blocks, int(classes.max()) + 1)
    return independence(table[:, table.sum(0) >= 2 * blocks]).p_value < 100 * _BEYOND_DOUBT


def _within(values: Codes, groups: Codes, times: Codes | None = None) -> Floats:
    """Ranks, about the mean of their time and of their group, in units of the group's spread."""
    blocks, scores = Blocks(groups), ranks(values)
    gaps = blocks.residuals(scores if times is None else Blocks(times).residuals(scores))
    spread = np.sqrt(blocks.fit(gaps**2))
    scaled: Floats = gaps / np.where(spread > 1e-9, spread, math.inf)
    return scaled


def follows_on(values: Codes, points: Codes, times: Codes | None = None) -> bool:
    """Whether neighbouring rows of one point are alike, as the steps of a time series are."""
    same = np.diff(points) == 0
    scaled = _within(values, np.append(0, np.cumsum(~same)), times)
    products = (scaled[1:] * scaled[:-1])[same]
    return bool(products.sum() > 5 * math.sqrt((products**2).sum()))


def shares_noise(values: Codes, leaves: Codes, replications: Codes) -> bool:
    """Whether the same replication is high or low in every leaf: Friedman's test."""
    sizes = np.bincount(replications)
    if (sizes > 1).sum() < 2 or np.bincount(values + 1).max() > 0.9 * len(values):
        return False
    sums = np.bincount(replications, _within(values, leaves))[sizes > 1]
    return chi_square_p(float((sums**2 / sizes[sizes > 1]).sum()), len(sums)) < _BEYOND_DOUBT


def sampled_together(parameters: Mapping[str, Column]) -> Iterator[tuple[str | None, list[str]]]:
    """Each sampled dimension: the column that numbers its worlds, if any, and its parameters.

    Such parameters always come in the same combinations, which repeat and have no common order.
    """
    values = {name: column.codes for name, column in parameters.items()}
    groups: dict[bytes, list[str]] = {}
    for name, own in values.items():
        if not parameters[name].labels and _FEWEST_WORLDS <= distinct(own) <= 0.9 * len(own):
            _, first, places = np.unique(own, return_index=True, return_inverse=True)
            groups.setdefault(first[places].tobytes(), []).append(name)
    for names in groups.values():
        worlds = values[names[0]]
        ordered = (in_order(worlds, values[name]) for name in names[1:])
        crossed = any(
            distinct(combined([worlds, own])) > distinct(worlds) for own in values.values()
        )
        number = next((name for name in names if _numbers_worlds(name, parameters[name])), None)
        if all(ordered) or not (crossed or number):
            continue
        # A value that is drawn from a list repeats between worlds, and shows by following them.
        members = [
            n for n, own in values.items() if distinct(combined([worlds, own])) == distinct(worlds)
        ]
        yield number, [name for name in members if name != number and distinct(values[name]) > 1]


def _numbers_worlds(name: str, column: Column) -> bool:
    """A dimension's id has no dot, and its worlds count from 0. A study may not draw them all."""
    values = np.unique(column.numbers[column.present])
    whole = values[0] >= 0 and (values == np.floor(values)).all()
    return bool("." not in name and whole and values[-1] < 2 * len(values))


def derived_among(parameters: Mapping[str, Column], sampled: Collection[str]) -> list[str]:
    """The columns that follow from others which were varied freely. The `sampled` do not.

    A value that rises in step with one other could as well be its partner in a zip, so it stays.
    """
    if not 1 < len(parameters) <= _MOST_PARAMETERS:
        return []
    values = {name: column.codes for name, column in parameters.items()}
    points = first_of_each(combined(list(values.values())))
    points = np.random.default_rng(0).permutation(points)[:_ENOUGH_POINTS]
    left = {name: own[points] for name, own in values.items()}
    ordered = {name for name, column in parameters.items() if not column.labels}
    while True:
        # Of a + b = c, each follows from the other two. Only a and b fill their grid.
        scores = {n: _evidence(n, left, ordered) for n in reversed(left) if n not in sampled}
        if not any(scores.values()):
            return [name for name in parameters if name not in left]
        del left[max(scores, key=scores.__getitem__)]


def _evidence(name: str, values: Mapping[str, Codes], ordered: Collection[str]) -> float:
    """0 if the column does not follow from the others, and 1 if it surely does."""
    rows = values[name] >= 0
    varied = {
        n: renumbered(v[rows]) for n, v in values.items() if rows.any() and v[rows].min() >= 0
    }
    varied = {n: v for n, v in varied.items() if v.max()}
    if (own := varied.pop(name, None)) is None:
        return 0
    sizes = range(1, _MOST_ARGUMENTS + 1 if len(varied) <= 12 else 3)
    choices = (chosen for size in sizes for chosen in combinations(varied.values(), size))
    if filled := max((_filled_grid(own, chosen) for chosen in choices), default=0):
        return filled
    return float(name in ordered and _is_smooth_function(own, varied, ordered))


def _filled_grid(own: Codes, arguments: Sequence[Codes]) -> float:
    """If the arguments settle the value, the share of their grid that was run. Otherwise 0."""
    shape = [int(values.max()) + 1 for values in arguments]
    if _LEAST_FILLED * math.prod(shape) > len(own):
        return 0
    cells = np.ravel_multi_index(tuple(arguments), shape)
    if not _settles(cells, own):
        return 0
    count = int(np.count_nonzero(np.bincount(cells)))
    if len(arguments) == 1:
        # In a sample, any parameter follows from one that has a new value at each point.
        steps = np.count_nonzero(np.diff(own[np.argsort(cells)]))
        return float(own.max() + 1 < count and (2 * count <= len(own) or 4 * steps <= count))
    filled = count / math.prod(shape)
    if any(_settles(values, own) for values in arguments) or (
        filled < 1 and count < _TELLING_CELLS
    ):
        return 0
    # In a Latin square, too, two factors settle the third, but there it is crossed with each.
    crossed = all(distinct(combined([v, own])) == distinct(v) * distinct(own) for v in arguments)
    return filled if filled >= _LEAST_FILLED and not crossed else 0


def _settles(cells: Codes, values: Codes) -> bool:
    """Whether each cell has one value only."""
    of_cell = np.zeros(cells.max() + 1, values.dtype)
    of_cell[cells] = values
    return bool((of_cell[cells] == values).all())


def _is_smooth_function(own: Codes, others: Mapping[str, Codes], ordered: Collection[str]) -> bool:
    """Whether two or more parameters that are independent of each other all but settle it."""
    free: dict[str, Codes] = {}
    for name, values in others.items():
        if go_together(own, values, _SURE):
            if any(go_together(values, earlier, _SURE) for earlier in free.values()):
                continue
            free[name] = values
    smooth = [name for name, values in free.items() if name in ordered and values.max() >= 10]
    if len(free) < 2 or not smooth:
        return False
    slopes = [ranks(free[name]) for name in smooth]
    groups = combined([np.zeros_like(own), *(v for n, v in free.items() if n not in smooth)])
    blocks, scores = Blocks(neighbours(groups, slopes, 3 * (1 + len(slopes))), slopes), ranks(own)
    freedom = len(own) - blocks.leverage.sum()
    left = (blocks.residuals(scores) ** 2).sum() / max(freedom, 1)
    return bool(freedom >= 20 and left < _DETERMINED * scores.var())
