"""Working out how existing runs were made, so that no test is pooled where that would mislead.

A study draws its parameters independently. A table may hold anything, and an output then seems to
depend on every parameter that was varied together with its true cause.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import attrs
import numpy as np

from psl.effects import recognition
from psl.effects.codes import Codes, combined, distinct, first_of_each
from psl.effects.columns import Column
from psl.effects.design import Design
from psl.effects.inference import LEVEL
from psl.effects.pairs import PairSurvey
from psl.effects.runs import RunTable
from psl.effects.variables import Options
from psl.wording import listed

_DEPENDENT = 0.002
"""The proportion of sound tables whose parameters are taken for dependent."""
_CORNER = 2
"""So many runs, expected off both defaults and not there, show a ceteris-paribus design."""
_REPEATS = (
    "Only one run of each of the {:,} sampled points counts: their replications would blow up "
    "chance links between the parameters."
)


def examine(table: RunTable) -> RunTable:
    """Give the runs that may be tested, with what ties them in their design, and notes on both."""
    found = _Examination(_evenly_replicated(table))
    if not found.parameters and not table.sweep and found.find_crossed_parameters():
        found = _Examination(found.table)
    if fewer := found.without_repeats():
        found = _Examination(fewer)
    table = found.table
    found.check_random_numbers()
    found.separate_parameters()
    if table.sweep:
        return table
    if not table.design.worlds:
        found.check_order()
    if not found.parameters:
        table.notes.append(
            "The table does not say which columns are parameters, so a link may also come from "
            "the way its runs were chosen. Give parameters to have that checked."
        )
    return table.take(_shuffled(table))


def _evenly_replicated(table: RunTable) -> RunTable:
    """One run of each point that a sweep sampled, and as many of each leaf that it made precise."""
    sweep = table.sweep
    if sweep and sweep.sampled and sweep.stride > 1:
        last = np.flatnonzero(np.diff(table.point, append=-1))
        return table.take(last, _REPEATS.format(len(last)))
    if sweep and sweep.precision and len(table):
        fewest = np.bincount(table.point).min()
        if not (first := table.position % sweep.stride < fewest).all():
            note = f"Only the first {fewest:,} runs of each leaf count"
            return table.take(np.flatnonzero(first), f"{note}, or noisy leaves would weigh more.")
    return table.take(slice(None))


def _shuffled(table: RunTable) -> Codes:
    """An order of the runs that looks random, and depends on their values alone."""
    keys = np.zeros(len(table), np.uint64)
    for column in table.columns.values():
        keys = (keys + (column.codes + 2).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return np.argsort(keys, kind="stable")


class _Examination:
    """The checks of one table, which write what they find into its design and notes."""

    def __init__(self, table: RunTable) -> None:
        self.table, self.design = table, table.design
        self._declared = table.sweep.parameters if table.sweep else {}
        aside = (*self.design.unasked, *self.design.worlds)
        varying = [n for n, column in table.columns.items() if column.count > 1 and n not in aside]
        self.parameters = [name for name in varying if name in table.parameters]
        self._outputs = [name for name in varying if name not in table.parameters]
        self._codes = {name: column.codes for name, column in table.columns.items()}
        self._steady = [
            n for n in varying if not table.sweep and recognition.is_steady(self._codes[n])
        ]
        # The checks have classes of their own, so that the user's cannot hide anything from them.
        plain = attrs.evolve(table, design=Design(dict(self.design.domains)))
        self._survey = PairSurvey(plain, Options(classes=5))

    def _together(self, a: str, b: str) -> tuple[Codes, Codes]:
        both = (self._codes[a] >= 0) & (self._codes[b] >= 0)
        return self._codes[a][both], self._codes[b][both]

    def _crossed(self, a: str, b: str) -> bool:
        one, other = self._together(a, b)
        corner = recognition.missing_corner(one, other) if len(one) else 0
        searches = {self._declared.get(name, {}).get("search") for name in (a, b)}
        return corner > 0 if searches == {"ceteris-paribus"} else corner >= _CORNER

    def _in_step(self, a: str, b: str) -> bool:
        (one, other), sweep = self._together(a, b), self.table.sweep
        return len(one) > 0 and (
            b in sweep.in_step_with(a) if sweep else recognition.in_step(one, other)
        )

    def _figures(self, a: str, b: str) -> tuple[float, int, float]:
        """The statistic, degrees of freedom and p of a pair, or 0, 0 and 1."""
        pair = self._survey.status_of(a, b)
        if not pair.sides or not (test := pair.test()).dof:
            return 0, 0, 1
        return test.statistic, test.dof, test.p_value

    def find_crossed_parameters(self) -> bool:
        """Where no parameters are named, take the columns that were varied one at a time."""
        crossed = {
            name for pair in combinations(self._steady, 2) if self._crossed(*pair) for name in pair
        }
        if names := [name for name in self._steady if name in crossed]:
            self.table.parameters += names
            self.table.declare(names)
            self.table.notes.append(f"Taken as parameters varied one at a time: {listed(names)}.")
        return bool(names)

    def _linked_by_chance(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """The pairs of sampled parameters that look linked only because points are replicated."""
        counts = np.bincount(self.table.settings_of(names))
        grid = math.prod(self.table.columns[name].count for name in names)
        # In a grid that is much larger than the table, no point is drawn again by chance.
        if np.gcd.reduce(counts) < 2 and not 8 * len(counts) <= 4 * len(self.table) <= grid:
            return []
        pairs = [pair for pair in combinations(names, 2) if frozenset(pair) not in self.design.ties]
        pairs = [pair for pair in pairs if not (self._crossed(*pair) or self._in_step(*pair))]
        figures = [self._figures(*pair) for pair in pairs]
        if sum(statistic for statistic, _, _ in figures) <= sum(dof for _, dof, _ in figures):
            return []
        return [pair for pair, figure in zip(pairs, figures, strict=True) if figure[0] > 1e-6]

    def without_repeats(self) -> RunTable | None:
        """One run of each sampled point. A nearly full grid keeps all, and is stratified."""
        table, names = self.table, self.parameters or self._steady
        uneven = {name for pair in self._linked_by_chance(names) for name in pair}
        grid = math.prod(distinct(self._codes[name]) for name in uneven)
        if 4 * distinct(table.settings_of(uneven)) >= grid:
            return None
        order = np.arange(len(table))[::-1] if table.sweep else _shuffled(table)
        kept = np.sort(order[first_of_each(table.settings_of(names, order))])
        return table.take(kept, _REPEATS.format(len(kept))) if len(kept) < len(table) else None

    def separate_parameters(self) -> None:
        """Have each parameter tested among runs that agree in those that it was varied with."""
        design = self.design
        for a, b in combinations(design.worlds, 2):
            if design.worlds[a] == design.worlds[b]:
                if not self._declared and recognition.in_order(*self._together(a, b)):
                    design.tie_in_step(a, b)
                design.tie_by_world(a, b)
        pairs = list(self._dependent_parameters())
        for a, b in pairs:
            design.tie_as_partners(a, b, f"{a} and {b} were not varied independently.")
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        for name in names:
            if not all(design.domains[other].values for other in design.partners[name]):
                together = f"{name} was varied together with {listed(design.partners[name])}"
                for output in self._linked_with(design.partners[name]):
                    reason = f"{together}, so {output} may owe a link to either."
                    design.tie(name, output, "confounded", reason)
        for a, b in combinations(self._linked_with(names), 2):
            reason = f"{a} and {b} depend on parameters that were not varied independently."
            design.tie(a, b, "confounded", reason)
        if names:
            self.table.notes.append(
                f"{listed(names)} were not varied independently. Each is tested only "
                "among runs that agree in those it was varied with, where there are such runs."
            )

    def _dependent_parameters(self) -> Iterator[tuple[str, str]]:
        blown_up, pairs = (
            self._linked_by_chance(self.parameters),
            list(combinations(self.parameters, 2)),
        )
        for a, b in pairs:
            level = _DEPENDENT / len(pairs)
            if self._in_step(a, b):
                self.design.tie_in_step(a, b)
            elif frozenset((a, b)) not in self.design.ties and (
                self._crossed(a, b)
                or (a, b) in blown_up
                or self._figures(a, b)[2] < level
                or (
                    not self.table.strata.any()
                    and recognition.are_uneven(*self._together(a, b), level)
                )
            ):
                yield a, b

    def _linked_with(self, parameters: Sequence[str]) -> list[str]:
        level = LEVEL / max(len(parameters), 1)
        return [o for o in self._outputs if any(self._figures(p, o)[2] < level for p in parameters)]

    def check_random_numbers(self) -> None:
        """Find runs that share their random numbers. They are compared in pairs, not in tables."""
        table, sweep, shared = self.table, self.table.sweep, {}
        swept = {
            name: self._codes[name] for name in table.parameters if recognition.SEED.fullmatch(name)
        }
        for name, seeds in (swept | table.seeds).items():
            if (count := distinct(seeds[seeds >= 0])) == 1 < len(seeds):
                table.notes.append(f"Every run has the same {name}: the tests hold for it only.")
            elif count < 0.9 * (seeds >= 0).sum():
                shared[name] = seeds
        common = sweep and sweep.common_random_numbers
        if not sweep and len(table.leaf):  # an export does not say so
            groups = table.leaf + 1, table.replication + 1
            common = any(recognition.shares_noise(self._codes[n], *groups) for n in self._outputs)
        if common:
            shared["replication"] = table.replication
        for name in list(shared)[:1]:
            table.streams = shared[name]
            reason = f"Runs with the same {name} share their random numbers."
            remedy = f" For chi-square tests, name {name} in strata." * (name in swept or not sweep)
            table.notes.append(f"{reason} Drivers are found by comparing such runs.{remedy}")
            for a, b in product(self._outputs, [*self.design.domains, *self._outputs]):
                self.design.ties[frozenset((a, b))] = "confounded", reason
            self._take_for_worlds(name, table.streams)

    def _take_for_worlds(self, name: str, streams: Codes) -> None:
        """A value that each stream draws once is observed only once, as in a sampled world."""
        count, world = distinct(streams), f"({name})"
        for drawn in (other for other in self.parameters if other != name):
            if distinct(combined([streams, self._codes[drawn]])) == count:
                self.table.columns[world] = Column(streams.astype(float).tolist())
                self.table.parameters += [world] * (world not in self.table.parameters)
                self.design.worlds[drawn] = world
        self.parameters = [other for other in self.parameters if other not in self.design.worlds]

    def check_order(self) -> None:
        """Withhold the pairs that both drift along the table, since that looks like a link."""
        table, names = self.table, [*self.parameters, *self._outputs]
        if table.strata.any() or set(self._steady) & set(self.parameters or self._steady):
            return
        sorted_by = [
            name
            for name in names
            if recognition.is_sorted(numbers := table.columns[name].rounded)
            and (name in self.parameters or not recognition.is_counter(numbers))
        ]
        drifting = [
            n
            for n in names
            if n not in sorted_by and recognition.drifts(self._survey.classed(n).codes)
        ]
        if len(drifting) > 1 and sorted_by:
            table.notes.append(
                f"The table is sorted by {sorted_by[0]}, which would hide biased batches or a "
                "series. The tests take its rows to be independent runs, all drawn alike."
            )
        elif len(drifting) > 1:
            table.notes.append(
                f"{listed(drifting)} change along the table, like biased batches or a series, "
                "so they were not tested against each other. Name the column of batches in strata, "
                "or that of runs in run, or analyse the store."
            )
            for a, b in combinations(drifting, 2):
                reason = f"{a} and {b} both change along the table, which would pass for a link."
                self.design.spoil(a, b, reason)
