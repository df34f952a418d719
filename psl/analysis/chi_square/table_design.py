"""Recognising sampled worlds and derived values in a table, which does not declare them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from psl.analysis.chi_square.blocks import Blocks, neighbours, ranks, renumbered
from psl.analysis.chi_square.contingency import Counts
from psl.analysis.chi_square.dependence_checks import combined, distinct, go_together, in_order
from psl.analysis.chi_square.observations import Column

_FEWEST_WORLDS = 6
_MOST_ARGUMENTS = 3
_MOST_PARAMETERS = 30
_ENOUGH_POINTS = 2_000
_LEAST_FILLED = 0.4
_TELLING_CELLS = 15
_SURE = 0.001
_DETERMINED = 0.03
"""A value counts as computed if its arguments leave less than this of its ranks' variance."""


def sampled_together(parameters: Mapping[str, Column]) -> Iterator[tuple[str | None, list[str]]]:
    """Each sampled dimension: the column that numbers its worlds, if any, and its parameters.

    Such parameters always come in the same combinations, which repeat and have no common order.
    """
    values = {name: column.identities() for name, column in parameters.items()}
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
    values = {name: column.identities() for name, column in parameters.items()}
    points = np.unique(combined(list(values.values())), return_index=True)[1]
    points = np.random.default_rng(0).permutation(points)[:_ENOUGH_POINTS]
    left = {name: own[points] for name, own in values.items()}
    ordered = {name for name, column in parameters.items() if not column.labels}
    while True:
        # Of a + b = c, each follows from the other two. Only a and b fill their grid.
        scores = {n: _evidence(n, left, ordered) for n in reversed(left) if n not in sampled}
        if not any(scores.values()):
            return [name for name in parameters if name not in left]
        del left[max(scores, key=scores.__getitem__)]


def _evidence(name: str, values: Mapping[str, Counts], ordered: Collection[str]) -> float:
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


def _filled_grid(own: Counts, arguments: Sequence[Counts]) -> float:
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


def _settles(cells: Counts, values: Counts) -> bool:
    """Whether each cell has one value only."""
    of_cell = np.zeros(cells.max() + 1, values.dtype)
    of_cell[cells] = values
    return bool((of_cell[cells] == values).all())


def _is_smooth_function(
    own: Counts, others: Mapping[str, Counts], ordered: Collection[str]
) -> bool:
    """Whether two or more parameters that are independent of each other all but settle it."""
    free: dict[str, Counts] = {}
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
