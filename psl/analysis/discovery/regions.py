"""From a table of runs to regions: the split, rounded limits, and figures from held-out runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from psl.analysis.discovery import boxes
from psl.analysis.discovery.boxes import Box, Sample, Span, inside
from psl.analysis.discovery.cases import Condition
from psl.effects.codes import Codes, Floats, Mask
from psl.effects.inference import LEVEL, wilson
from psl.effects.runs import RunTable
from psl.errors import Error
from psl.wording import counted

LEAST_GROUPS = 12
LEAST_CASES = 12
"""With fewer, the third that is held out can confirm nothing."""
_MOST_LEVELS = 30
_MOST_OPTIONS = 200
_MOST_PLOTTED = 1500

Json = dict[str, Any]


def findings_for(table: RunTable, condition: Condition, seed: int) -> Json:
    """Search a table, and give all that a result shows as JSON values."""
    truths = condition.holds_in(table)
    judged = np.flatnonzero(~np.isnan(truths))
    left_out = table.failed & np.isnan(truths)
    cases = truths[judged] == 1
    found: Json = {
        "when": condition.text,
        "counts": [len(table), int(table.failed.sum())],
        "runs": len(judged),
        "cases": int(cases.sum()),
        "failed": int(left_out.sum()),
        "undecided": len(table) - len(judged) - int(left_out.sum()),
        "regions": [],
        "notes": list(table.notes),
        "searched": min(cases.sum(), (~cases).sum()).item() >= LEAST_CASES,
    }
    if found["searched"]:
        parameters = _Parameters(table.take(judged))
        found["notes"] += parameters.notes
        found |= _search(parameters, cases, np.random.default_rng(seed))
    return found


def _search(parameters: _Parameters, cases: Mask, rng: np.random.Generator) -> Json:
    values, groupings = parameters.values, parameters.groupings
    training, held = _split(parameters.split_by, rng)
    sample = Sample(
        values[:, training],
        parameters.options,
        cases[training],
        _inflation(values[:, training], cases[training], [g[training] for g in groupings]),
    )

    def proportion(of: Mask, among: Mask) -> Json:
        return _proportion(of[among], [grouping[among] for grouping in groupings])

    regions, ranked = [], []
    explained = np.zeros(len(cases), bool)
    for box, rest in boxes.find_boxes(sample, rng):
        ranked += sorted(box, key=lambda number: -rest.importance(box, number))
        rounded, limits = parameters.written(box, rest)
        within, unexplained = inside(values, rounded), held & ~explained
        p = _exact_p(within[unexplained], cases[unexplained], [g[unexplained] for g in groupings])
        if p >= LEVEL:  # stopping here keeps the chance of any false region at the level
            break
        explained |= within
        regions.append(
            {
                "limits": limits,
                "density": proportion(cases, held & within),
                "density_of_its_own": proportion(cases, unexplained & within),
                "coverage": proportion(within, held & cases),
                "size": float(within.mean()),
                "p": p,
            }
        )
    return {
        "regions": regions,
        "unexplained": proportion(~explained, held & cases),
        "held_out": int(held.sum()),
        "split_by": parameters.unit,
        "plot": parameters.plot(ranked, cases, explained, rng),
    }


def require_groups(count: int, unit: str) -> None:
    """Refuse runs that cannot be split into some that find a region and others that test it."""
    if count < LEAST_GROUPS:
        remedy = (
            "Raise the samples of the sampled dimension."
            if unit == "world"
            else "Give the parameters more values, or make them <random>. To compare so few "
            "points, sweep them and read the means."
        )
        raise Error(
            f"The runs have only {counted(count, 'distinct ' + unit)}. A region is found on some "
            f"{unit}s and tested on others, which needs at least {LEAST_GROUPS}. {remedy}"
        )


def _split(groupings: Sequence[Codes], rng: np.random.Generator) -> tuple[Mask, Mask]:
    """Give the training runs and the held-out ones, which share no group of any grouping."""
    fraction = 1 / (1 + 2 ** (1 / len(groupings)))  # so that twice as many train as are held out
    sides = []
    for grouping in groupings:
        groups, member_of = np.unique(grouping, return_inverse=True)
        sides.append((rng.permutation(len(groups)) < fraction * len(groups))[member_of])
    return ~np.any(sides, axis=0), np.all(sides, axis=0)


def _design_effect(terms: Floats, groupings: Sequence[Codes]) -> float:
    """How many times more a sum varies because the runs of a group go together. At least 1."""
    terms = terms - terms.mean()
    if np.abs(terms).max() < 1e-12:  # the runs cannot show it, so take each group as one
        terms = np.ones(len(terms))
    squares = [np.square(np.bincount(grouping, terms)).sum() for grouping in groupings]
    return float(max(1, max(squares) / np.square(terms).sum()))


def _inflation(values: Floats, cases: Mask, groupings: Sequence[Codes]) -> Floats:
    above = [row > np.nanmean(row) if (row == row).any() else row == row for row in values]
    excess = cases - cases.mean()
    return np.array([_design_effect((half - half.mean()) * excess, groupings) for half in above])


def _exact_p(within: Mask, cases: Mask, groupings: Sequence[Codes]) -> float:
    """Fisher's one-sided test, on counts that are divided by the design effect (Rao and Scott)."""
    from scipy.stats import hypergeom

    if within.all() or not (within & cases).any():
        return 1.0
    effect = _design_effect((within - within.mean()) * (cases - cases.mean()), groupings)
    counts = np.bincount(2 * within + cases, minlength=4)
    neither, missed, clear, caught = np.round(counts / effect).astype(int).tolist()
    total = neither + missed + clear + caught
    return (
        float(hypergeom.sf(caught - 1, total, missed + caught, clear + caught)) if caught else 1.0
    )


def _proportion(hits: Mask, groupings: Sequence[Codes]) -> Json:
    if not len(hits):
        return {"value": None, "low": 0.0, "high": 1.0}
    value = float(hits.mean())
    low, high = wilson(value, len(hits) / _design_effect(hits.astype(float), groupings))
    return {"value": value, "low": float(low), "high": float(high)}


class _Parameters:
    """The parameters that a region may limit, as arrays, and the groups of related runs."""

    def __init__(self, table: RunTable) -> None:
        columns = {name: table.columns[name] for name in table.design.domains}
        varying = {name: column for name, column in columns.items() if column.count > 1}
        many = [n for n, c in varying.items() if not c.numeric and c.count > _MOST_OPTIONS]
        self.notes = [
            f"{name} has over {_MOST_OPTIONS} texts, so it was not used." for name in many
        ]
        self._columns = {name: column for name, column in varying.items() if name not in many}
        if not self._columns:
            raise Error(
                "No parameter varies in these runs. Sweep some, or name them in parameters."
            )
        self._names = list(self._columns)
        self.options = [0 if c.numeric else c.count for c in self._columns.values()]
        self.values = np.array(
            [
                c.numbers if c.numeric else np.where(c.codes < 0, math.nan, c.codes)
                for c in self._columns.values()
            ]
        )
        points = table.settings_of(table.design.domains)
        worlds = (table.columns[name].codes for name in dict.fromkeys(table.design.worlds.values()))
        # A run that uses no world goes with the other runs of its point.
        self.split_by = [np.where(w < 0, w.max() + 1 + points, w) for w in worlds] or [points]
        self.unit = "world" if table.design.worlds else "point"
        require_groups(min(len(np.unique(groups)) for groups in self.split_by), self.unit)
        shares_streams = table.sweep is not None and table.sweep.common_random_numbers
        streams = [table.replication] if shares_streams and table.replication.any() else []
        self.groupings = self.split_by + streams

    def written(self, box: Box, sample: Sample) -> tuple[Box, list[Json]]:
        """Round a box's limits, add the choices that they imply, and give both forms of them."""
        rounded, limits = dict(box), {}
        for number, span in box.items():
            if isinstance(span, Span):
                ends = dict(self._rounded_ends(box, number, span, sample))
                low = ends.get("ge", math.nextafter(ends.get("gt", -math.inf), math.inf))
                high = ends.get("le", math.nextafter(ends.get("lt", math.inf), -math.inf))
                rounded[number], limits[number] = Span(low, high), ends
        unguarded = self._add_choices(rounded)
        return rounded, [
            {
                "name": self._names[number],
                "nested": bool(np.isnan(self.values[number]).any()),
                "guarded": number not in unguarded,
                **(
                    limits[number]
                    if isinstance(limit, Span)
                    else self._split_options(number, limit)
                ),
            }
            for number, limit in sorted(rounded.items(), key=lambda pair: pair[0])
        ]

    def _rounded_ends(
        self, box: Box, number: int, span: Span, sample: Sample
    ) -> Iterator[tuple[str, float]]:
        """A limit on listed or whole numbers is one of them. Any other lies between two runs."""
        column = self._columns[self._names[number]]
        is_listed = column.count <= _MOST_LEVELS or not np.nansum(column.numbers % 1)
        for end, at, beyond in (("low", "ge", "gt"), ("high", "le", "lt")):
            if math.isfinite(place := getattr(span, end)):
                if is_listed and float(f"{place:.9g}") == place:
                    yield at, place
                    if place == column.levels[-(end == "low")] and column.count <= _MOST_LEVELS:
                        yield "ge" if at == "le" else "le", place  # "is 0", not "is at most 0"
                else:
                    yield beyond, boxes.roundest(*sample.gap_at(box, number, end))

    def _split_options(self, number: int, chosen: frozenset[int]) -> Json:
        levels = list(enumerate(self._columns[self._names[number]].levels))
        return {
            "options": [level for code, level in levels if code in chosen],
            "others": [level for code, level in levels if code not in chosen],
        }

    def _add_choices(self, box: dict[int, boxes.Limit]) -> set[int]:
        """Limit the choices under which the box's parameters are in use. No run enters or leaves.

        Gives the parameters for which no such limits say where they are in use.
        """
        unguarded, waiting = set(), list(box)
        for number in waiting:
            used = ~np.isnan(self.values[number])
            choices = [n for n, count in enumerate(self.options) if count and n != number]
            while True:
                rows = inside(self.values, {n: box[n] for n in choices if n in box})
                if used[rows].all():
                    break
                ruled_out = {}
                for choice in choices:
                    seen = self.values[choice][rows & used]
                    if not np.isnan(seen).any():
                        limit = frozenset(seen.astype(int).tolist())
                        ruled_out[choice, limit] = (
                            rows & ~boxes.meets(self.values[choice], limit)
                        ).sum()
                if not any(ruled_out.values()):
                    unguarded.add(number)
                    break
                choice, limit = max(ruled_out, key=ruled_out.__getitem__)
                box[choice] = limit
                waiting += [choice] * (choice not in waiting)
        return unguarded

    def plot(
        self, ranked: Sequence[int], cases: Mask, explained: Mask, rng: np.random.Generator
    ) -> Json:
        """Give some runs on the two parameters that matter most. Numbers go before choices."""
        order = list(dict.fromkeys([*ranked, *range(len(self._names))]))
        order.sort(key=lambda number: (number not in ranked, bool(self.options[number])))
        axes = order[:2]
        rows = np.flatnonzero(~np.isnan(self.values[axes]).any(axis=0))
        if not len(rows):  # the two lie under different options
            axes = axes[:1]
            rows = np.flatnonzero(~np.isnan(self.values[axes[0]]))
        shown = np.sort(rng.permutation(rows)[:_MOST_PLOTTED])
        return {
            "axes": [
                {
                    "name": self._names[number],
                    "options": self._columns[self._names[number]].levels
                    * bool(self.options[number]),
                    "values": self.values[number, shown].tolist(),
                }
                for number in axes
            ],
            "cases": cases[shown].tolist(),
            "explained": explained[shown].tolist(),
            "in_use": len(rows),
        }
