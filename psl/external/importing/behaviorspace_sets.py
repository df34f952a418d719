"""The runs that BehaviorSpace makes of an experiment's value sets and sub-experiments."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import attrs

from psl.dialect import Document, Element
from psl.errors import Error, Place
from psl.external.importing import attributes
from psl.external.importing.batches import (
    NETLOGO,
    Grid,
    Notes,
    Runs,
    Series,
    Steps,
    as_written,
    check_distinct,
    identity,
    plain,
)
from psl.external.importing.grid_detection import MAX_LISTED, product_of
from psl.external.importing.literals import literal

VALUE_SETS = ("enumeratedValueSet", "steppedValueSet")


def read_sets(document: Document, elements: Sequence[Element], notes: Notes) -> list[Series]:
    sets = [_value_set(document, element, notes) for element in elements]
    check_distinct(sets)
    return sets


def _value_set(document: Document, element: Element, notes: Notes) -> Series:
    name, place = attributes.name_in(document, element, "variable"), document.place(element)
    if attributes.tag_of(element) == "enumeratedValueSet":
        values = [
            literal(attributes.needed(document, value, "value"), document.place(value))
            for value in attributes.children(document, element, ("value",))
        ]
        if not values:
            raise Error(f"{name} has no <value>. Give it one.", place)
        return Series(name, tuple(values), place)
    first, step, last = (
        as_written(attributes.number(attributes.needed(document, element, key), place))
        for key in ("first", "step", "last")
    )
    if first == last:
        if step >= 0:
            notes.add(f"{name} starts at its last value, so it is a constant.", place)
        return Series(name, (plain(float(first)),), place)
    if (last - first) * step <= 0:
        raise Error(f"The step never takes {name} to its last value. Correct it.", place)
    whole = first.denominator == step.denominator == 1
    return Series(name, Steps(first, step, math.floor((last - first) / step) + 1, whole), place)


def runs_of(
    constants: list[Series],
    subexperiments: list[list[Series]],
    repetitions: int,
    last_fastest: bool,
    notes: Notes,
) -> Runs:
    """Return a grid for each sub-experiment, or one for an experiment that has none."""
    order = 1 if last_fastest else -1
    # NetLogo ignores letter case, so a sub-experiment's `Rate` overrides the constant `rate`.
    shared = {one.name.casefold(): one for one in constants}
    cases = [shared | {one.name.casefold(): one for one in own} for own in subexperiments]
    if len(cases) < 2:
        sets = cases[0] if cases else shared
        return product_of(list(sets.values())[::order], repetitions, notes)
    _note_unset(cases, notes)
    grids = [
        Grid(tuple((_without_repeats(one, notes),) for one in case.values())[::order])
        for case in cases
    ]
    _note_overlaps(grids, notes)
    return Runs(tuple(grids), repetitions)


def _without_repeats(series: Series, notes: Notes) -> Series:
    if not series.repeats:
        return series
    notes.add(
        f"{series.name} has a value twice. Among sub-experiments psl runs it only once, so there "
        "are fewer runs than in NetLogo. Raise the replications to make up for them.",
        series.place,
    )
    distinct = {identity(value): value for value in series.values}
    return attrs.evolve(series, values=tuple(distinct.values()))


def _note_unset(cases: list[dict[str, Series]], notes: Notes) -> None:
    everywhere = set.intersection(*map(set, cases))
    partial = {key: one for case in cases for key, one in case.items() if key not in everywhere}
    for one in partial.values():
        instead = "a seed of psl's" if NETLOGO.is_seed(one.name) else "the model's own value"
        notes.add(f"Some sub-experiments do not set {one.name}. They get {instead}.", one.place)


def _note_overlaps(grids: list[Grid], notes: Notes) -> None:
    consequence = (
        "psl gives equal configurations equal seeds, so such runs repeat each other exactly: "
        "do not count them as independent."
    )
    if sum(grid.size for grid in grids) > MAX_LISTED:
        message = f"Sub-experiments may share combinations. {consequence}"
        notes.add(message, _own_place(max(grids, key=lambda grid: grid.size)))
        return
    first_in: dict[frozenset[object], int] = {}
    for number, grid in enumerate(grids, 1):
        loops = [[(s.name.casefold(), identity(value)) for value in s.values] for s in grid.series]
        for combination in map(frozenset, itertools.product(*loops)):
            if (earlier := first_in.setdefault(combination, number)) != number and combination:
                message = f"Sub-experiments such as {earlier} and {number} share combinations."
                notes.add(f"{message} {consequence}", _own_place(grid))
                return


def _own_place(grid: Grid) -> Place:
    """Return a line within the sub-experiment: its own sets follow the shared ones in the file."""
    return max((series.place for series in grid.series), key=lambda place: place.line or 0)
