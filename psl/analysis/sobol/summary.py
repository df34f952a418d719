"""From the outputs of Saltelli's design to the indices and notes that a store keeps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from psl.analysis.sobol.design import Branch, Design
from psl.analysis.sobol.estimators import UNKNOWN, binned_means, indices, rests_on_few_runs
from psl.analysis.sobol.result import CHANCE
from psl.effects.codes import Floats
from psl.wording import counted, listed

MOST_BRANCHES = 60
_WIDE = 0.5
_NEARLY_ALL = 0.95
_MOST_CURVES, _LEAST_TOTAL = 6, 0.05


class Outputs:
    """Each output's values, with a line for each swapped axis, then for chance, A and B."""

    def __init__(self, axes: int, samples: int) -> None:
        self.chance, self.a, self.b = axes, axes + 1, axes + 2
        self.values: dict[str, Floats] = {}
        self.made = np.zeros((axes + 3, samples), bool)
        self.failed = np.zeros((axes + 3, samples), bool)
        self.in_use = np.zeros((axes, samples), bool)
        self.names: dict[str, None] = {}
        """Every output that was seen, be it a number or not."""
        self.wanted: Sequence[str] = ()
        self.series = False
        self.stochastic = False
        self.points: list[dict[str, Any]] = []
        """A's and B's, in turn."""
        self.unrepeatable: Sequence[str] = ()

    def add(
        self, slot: tuple[int, int], numbers: Mapping[str, float], names: list[str], *, failed: bool
    ) -> None:
        self.made[slot], self.failed[slot] = True, failed
        self.names |= dict.fromkeys(names)
        for name, value in numbers.items():
            if name not in self.values:
                self.values[name] = np.full(self.made.shape, np.nan)
            self.values[name][slot] = value

    def of(self, name: str) -> Floats:
        """A run that was not made would have been A's own."""
        values = self.values[name]
        return np.where(self.made, values, values[self.a])

    def by_chance(self, row: int) -> bool:
        """Whether other random numbers changed any output of A's run in this row."""
        pairs = (values[[self.a, self.chance], row] for values in self.values.values())
        return any(abs(one - other) > 0 for one, other in pairs)


def leaves_variance(design: Design, outputs: Outputs) -> bool:
    """Whether an output's total indices sum to under 1, which they cannot without chance."""
    return any(
        sum(indices(*values[[outputs.a, outputs.b, n]])[1].value for n in design.factors)
        < _NEARLY_ALL
        for values in map(outputs.of, outputs.values)
    )


def summarise(design: Design, outputs: Outputs) -> dict[str, Any]:
    branches = list(islice(design.branches(), MOST_BRANCHES + 1))
    whole_space: Branch = {}
    found: list[dict[str, Any]] = []
    notes, withheld = list(_notes(design, outputs)), False
    for name in outputs.values:
        values = outputs.of(name)
        gaps = np.isnan(values) & outputs.made
        usable = gaps.sum() < outputs.made.sum() / 2
        notes += _notes_on_output(name, outputs, values, usable=bool(usable))
        withheld |= not usable or name in outputs.unrepeatable
        for branch in [whole_space] * bool(usable) + branches[:MOST_BRANCHES]:
            found += _indices(design, outputs, name, values, branch)
    if rough := _rough(found):
        notes.insert(
            int(outputs.failed.any()),  # first, or after the note on failed runs
            f"The indices of {listed(rough)} are rough: some of their intervals are wider than "
            f"{_WIDE}, and an estimate may lie below 0 or above 1. Raise samples.",
        )
    if len(branches) > MOST_BRANCHES:
        notes.append(f"Only the first {MOST_BRANCHES} branches have indices of their own.")
    missing = [name for name in outputs.wanted if name not in outputs.values]
    return {
        "indices": found,
        "curves": [
            curve for name in outputs.values for curve in _curves(design, outputs, name, found)
        ],
        "notes": notes,
        "withheld": withheld or bool(missing) or not found,
    }


def _curves(
    design: Design, outputs: Outputs, name: str, found: Sequence[Mapping[str, Any]]
) -> Iterator[dict[str, Any]]:
    """The mean of an output against each of its main drivers, from the runs of A and B."""
    totals = {
        index["parameter"]: index["figures"][3] or index["figures"][0] or 0
        for index in found
        if index["output"] == name and not index["branch"] and index["parameter"] != CHANCE
    }
    main = sorted(
        (axis for axis in totals if totals[axis] >= _LEAST_TOTAL), key=lambda a: -totals[a]
    )
    values = outputs.values[name][[outputs.a, outputs.b]].T.ravel()
    for leader in map(design.leader, main[:_MOST_CURVES]):
        cells = [point.get(leader.name) for point in outputs.points]
        if points := binned_means(cells, values, ordered=leader.ordered):
            yield {
                "output": name,
                "parameter": leader.name,
                "ordered": leader.ordered,
                "points": points,
            }


def _indices(
    design: Design, outputs: Outputs, name: str, values: Floats, branch: Branch
) -> Iterator[dict[str, Any]]:
    in_a, in_b = design.within(design.a, branch), design.within(design.b, branch)
    a, b = np.where(in_a, values[outputs.a], np.nan), np.where(in_b, values[outputs.b], np.nan)
    factors = {
        design.axes[column]: column
        for column in design.factors
        if design.axes[column] not in branch and (not branch or outputs.in_use[column, in_a].any())
    }
    if outputs.stochastic and np.any(np.abs(values[outputs.chance] - values[outputs.a]) > 0):
        factors[CHANCE] = outputs.chance
    for parameter, line in factors.items():
        first, total = indices(a, b, values[line])
        if not outputs.made[line, in_a].any():  # no run shows what it does
            first = total = UNKNOWN
        elif name in outputs.unrepeatable:
            first, total = (UNKNOWN, total) if parameter == CHANCE else (first, UNKNOWN)
        if branch and math.isnan(first.value) and math.isnan(total.value):
            continue
        figures = [None if math.isnan(figure) else figure for figure in (*first, *total)]
        yield {
            "output": name,
            "branch": design.title(branch),
            "parameter": parameter,
            "figures": figures,
        }


def _rough(found: Sequence[Mapping[str, Any]]) -> list[str]:
    """The outputs with a wide interval over the whole space."""
    wide = (
        index["output"]
        for index in found
        for _, low, high in (index["figures"][:3], index["figures"][3:])
        if not index["branch"] and None not in (low, high) and high - low > _WIDE
    )
    return list(dict.fromkeys(wide))


def _notes(design: Design, outputs: Outputs) -> Iterator[str]:
    samples = len(design.a)
    if failed := int(outputs.failed.sum()):
        rows = int(outputs.failed.any(axis=0).sum())
        yield (
            f"{counted(failed, 'run')} failed, in {rows:,} of the {samples:,} samples. Each index "
            "leaves out the samples in which one of its runs failed, so it is biased if failing "
            "depends on the parameters."
        )
    if not outputs.values:
        yield "No run gave a number, so there are no indices."
    if others := [name for name in outputs.names if name not in outputs.values]:
        yield f"Left out, as no run gave a finite number: {listed(others)}."
    for world, (count, members) in design.worlds().items():
        yield (
            f"{world} is one factor, whose values are its {counted(count, 'world')}. To tell the "
            f"effects of {listed(members)} apart, take them out of that dimension."
        )
    if absent := [name for name in outputs.wanted if name not in outputs.names]:
        yield f"No run gave {listed(absent)}. Check the spelling in outputs."
    if outputs.series:
        yield "A time series counts by its last row. For its mean or its peak, use aggregate."
    if unseen := [design.axes[n] for n in design.factors if not outputs.made[n].any()]:
        yield f"No sample changed {listed(unseen)} while it was in use. Raise samples."
    if outputs.values and not outputs.stochastic:
        tried = int(outputs.made[outputs.chance].sum())
        yield (
            f"Other random numbers changed no output at {tried:,} points, so the model is taken "
            "to be deterministic, and chance has no index."
            + " If it has rare random events, give it an <rng/>."
            * (tried < samples)
        )
    if samples & (samples - 1):
        yield f"{samples:,} samples are no power of 2, at which the indices are more precise."


def _notes_on_output(name: str, outputs: Outputs, values: Floats, *, usable: bool) -> Iterator[str]:
    gaps = int((np.isnan(values) & outputs.made & ~outputs.failed).sum())
    a, b = values[outputs.a], values[outputs.b]
    if not usable:
        yield f"{name} has no value in most runs, so it has no indices for the whole space."
    elif gaps:
        yield (
            f"{name} is missing or not finite in {counted(gaps, 'run')}. Its indices leave those "
            "out, so they are biased if that depends on the parameters."
        )
    known = np.concatenate([a[~np.isnan(a)], b[~np.isnan(b)]])
    if len(known) and known.min() == known.max():
        yield f"{name} is constant, so it has no indices."
    if rests_on_few_runs(a, b):
        yield (
            f"A few runs carry most of the variance of {name}, so its indices and their intervals "
            "are not reliable. Raise samples, or analyse its logarithm."
        )
    if name in outputs.unrepeatable:
        yield (
            f"{name} differs between two runs with the same seed, so the total indices of its "
            "parameters cannot be told from chance, and are withheld. Take all the model's "
            "randomness from <rng/> or <seed/>."
        )
