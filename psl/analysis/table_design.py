"""Recognising sampled worlds and derived values in a table, which does not declare them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from psl.analysis.blocks import Blocks, neighbours, ranks
from psl.analysis.contingency import Counts
from psl.analysis.dependence_checks import combined, distinct, go_together, in_order
from psl.analysis.observations import Column

_FEWEST_WORLDS = 6
_MOST_ARGUMENTS = 3
_DETERMINED = 0.03
"""A value counts as computed if its arguments leave less than this of its ranks' variance."""


def sampled_together(parameters: Mapping[str, Column]) -> Iterator[tuple[str | None, list[str]]]:
    """Each sampled dimension: the column that numbers its worlds, if any, and its parameters.

    Such parameters always come in the same combinations, which repeat and have no common order.
    """
    values = {name: column.identities() for name, column in parameters.items()}
    groups: dict[bytes, list[str]] = {}
    for name, own in values.items():
        if not parameters[name].labels and _FEWEST_WORLDS <= distinct(own) <= len(own) / 2:
            _, first, places = np.unique(own, return_index=True, return_inverse=True)
            groups.setdefault(first[places].tobytes(), []).append(name)
    for names in groups.values():
        worlds = values[names[0]]
        ordered = (in_order(worlds, values[name]) for name in names[1:])
        crossed = any(
            distinct(combined([worlds, own])) > distinct(worlds) for own in values.values()
        )
        number = next((name for name in names if _numbers_from_zero(parameters[name])), None)
        if all(ordered) or not (crossed or number):
            continue
        # A value that is drawn from a list repeats between worlds, and shows by following them.
        members = [
            n for n, own in values.items() if distinct(combined([worlds, own])) == distinct(worlds)
        ]
        yield number, [name for name in members if name != number and distinct(values[name]) > 1]


def _numbers_from_zero(column: Column) -> bool:
    values = np.unique(column.numbers)
    return bool((values == np.arange(len(values))).all())


def derived_among(parameters: Mapping[str, Column]) -> list[str]:
    """The columns that follow from others which were varied freely.

    A value that rises in step with one other could as well be its partner in a zip, so it stays.
    """
    found: list[str] = []
    for name in reversed(list(parameters)):
        rows = np.flatnonzero(parameters[name].present)
        others = {
            other: column
            for other, column in parameters.items()
            if other not in (name, *found) and distinct(column.identities()[rows]) > 1
        }
        if distinct(parameters[name].identities()[rows]) > 1 and len(others) < 30:
            found += [name] * _is_derived(parameters[name], list(others.values()), rows)
    return found[::-1]


def _is_derived(column: Column, others: Sequence[Column], rows: Counts) -> bool:
    own = column.identities()[rows]
    usable = [(other, other.identities()[rows]) for other in others if other.present[rows].all()]
    usable = [(other, values) for other, values in usable if distinct(values) > 1]
    points = distinct(combined([own, *(values for _, values in usable)]))
    for count in range(1, _MOST_ARGUMENTS + 1):
        for chosen in combinations(usable[:12], count):
            values = [values for _, values in chosen]
            if _is_function_on_grid(own, values, points):
                return True
    linked = [(other, values) for other, values in usable if go_together(own, values, 0.001)]
    free = [
        (other, values)
        for place, (other, values) in enumerate(linked)
        if not any(go_together(values, earlier, 0.001) for _, earlier in linked[:place])
    ]
    if len(free) < 2 or column.labels:
        return False
    exact = [values for other, values in free if other.labels or distinct(values) <= 10]
    slopes = [ranks(values) for other, values in free if not other.labels and distinct(values) > 10]
    groups = combined(exact) if exact else np.zeros(len(own), np.intp)
    blocks, scores = Blocks(neighbours(groups, slopes, 3 * (1 + len(slopes))), slopes), ranks(own)
    freedom = len(own) - blocks.leverage.sum()
    left = (blocks.residuals(scores) ** 2).sum() / max(freedom, 1)
    return bool(slopes and freedom >= 20 and left < _DETERMINED * scores.var())


def _is_function_on_grid(own: Counts, arguments: Sequence[Counts], points: int) -> bool:
    """Whether the arguments are fully crossed, and settle the value."""
    cells = combined(arguments)
    count = distinct(cells)
    if count != np.prod([distinct(values) for values in arguments], dtype=float):
        return False
    if distinct(combined([cells, own])) > count:
        return False
    if len(arguments) == 1:
        # In a replicated sample, any parameter follows from one that has a new value at each point.
        steps = int(np.count_nonzero(np.diff(own[np.argsort(cells)])))
        return distinct(own) < count and (2 * count <= points or 4 * steps <= count)
    if any(distinct(combined([values, own])) == distinct(values) for values in arguments):
        return False
    # In a Latin square, too, two factors settle the third, but there it is crossed with each.
    return any(distinct(combined([v, own])) < distinct(v) * distinct(own) for v in arguments)
