"""The runs that BehaviorSpace makes of an experiment's value sets and sub-experiments."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import attrs

from psl.dialect.documents import Document, Element
from psl.errors import Error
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
from psl.external.importing.literals import literal
from psl.external.importing.shapes import MAX_LISTED, product_of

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
    order = 1 if last_fastest else -1
    # NetLogo's names know no case, so a sub-experiment overrides whatever is spelt alike.
    shared = {one.name.casefold(): one for one in constants}
    cases = [shared | {one.name.casefold(): one for one in own} for own in subexperiments]
    if len(cases) < 2:
        sets = cases[0] if cases else shared
        return product_of(list(sets.values())[::order], repetitions, notes)
    _note_unset(cases, notes)
    _note_overlaps(cases, notes)
    grids = [
        Grid(tuple((_without_repeats(one, notes),) for one in case.values())[::order])
        for case in cases
    ]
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


def _note_overlaps(cases: list[dict[str, Series]], notes: Notes) -> None:
    pairs = [
        (first, second)
        for (first, one), (second, other) in itertools.combinations(enumerate(cases, 1), 2)
        if one.keys() == other.keys() and all(_meet(one[key], other[key]) for key in one)
    ]
    if pairs and cases[pairs[0][1] - 1]:
        some = "; ".join(f"{first} and {second}" for first, second in pairs[:6])
        lines = [one.place for one in cases[pairs[0][1] - 1].values()]
        notes.add(
            f"Sub-experiments have combinations in common ({some}{'; …' * (len(pairs) > 6)}). "
            "psl gives equal configurations equal seeds, so such runs repeat each other exactly: "
            "do not count them as independent.",
            max(lines, key=lambda place: place.line or 0),
        )


def _meet(one: Series, other: Series) -> bool:
    shorter, longer = sorted((one, other), key=lambda series: series.count)
    values = itertools.islice(shorter.values, MAX_LISTED)
    if isinstance(longer.values, Steps):
        return any(value in longer.values for value in values)
    return not set(map(identity, longer.values)).isdisjoint(map(identity, values))
