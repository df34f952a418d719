"""Working out how existing runs were made, so that no test is pooled where that would mislead.

A study draws its parameters independently. A table may hold anything, and an output then seems to
depend on every parameter that was varied together with its true cause.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any

import attrs
import numpy as np

from psl.analysis.chi_square import dependence_checks
from psl.analysis.chi_square.contingency import LEVEL, Counts
from psl.analysis.chi_square.design import Design, Domain
from psl.analysis.chi_square.notes import repeats_note
from psl.analysis.chi_square.observations import Column, Observations
from psl.analysis.chi_square.pair_status import PairSurvey
from psl.analysis.chi_square.table_design import derived_among, sampled_together
from psl.analysis.chi_square.table_runs import Runs
from psl.analysis.chi_square.variables import MOST_CLASSES, Options
from psl.analysis.chi_square.weights import estimated_weights
from psl.wording import listed

_DEPENDENT = 0.002
"""The share of sound tables whose parameters are taken for dependent."""
_CORNER = 2
"""So many runs, expected off both defaults and not there, show a ceteris-paribus design."""


def examine(
    runs: Runs, declared: Sequence[Mapping[str, Any]] = ()
) -> tuple[Observations, Design, list[str]]:
    """Give the runs that may be tested, their design, and notes on both.

    `declared` is what a store says of the parameters. A store's rows are known to be whole runs.
    """
    found = _Examination(runs, declared)
    for improve in (found.with_crossed_parameters, found.without_steps, found.without_repeats):
        if better := improve():
            return examine(better, declared)
    found.describe()
    found.separate_parameters()
    found.check_random_numbers()
    if not declared and not found.design.worlds:
        found.check_order()
    if not found.parameters and not declared:
        runs.notes.append(
            "The table does not say which columns are parameters, so a link may also come from "
            "the way its runs were chosen. Give parameters to have that checked."
        )
    return found.observations, found.design, runs.notes


def _domain(cells: Sequence[Any]) -> Domain:
    scalar = (cell for cell in cells if type(cell) in (bool, int, float, str))
    domain = Domain(tuple(dict.fromkeys(scalar)))
    most = MOST_CLASSES if domain.is_choice else 4 * MOST_CLASSES
    return domain if len(domain.values) <= min(most, len(cells) / 2) else Domain()


def _variety(column: Column) -> int:
    return dependence_checks.distinct(column.identities())


def _identities(cells: Sequence[Any]) -> Counts:
    column = Column()
    column.extend(cells)
    return column.identities()


class _Examination:
    def __init__(self, runs: Runs, declared: Sequence[Mapping[str, Any]]) -> None:
        self.runs = runs
        self.declared = {parameter["name"]: parameter for parameter in declared}
        self.design = Design({name: _domain(runs.cells[name]) for name in runs.parameters})
        self.observations = self.design.observations()
        self.observations.add(runs.cells, runs.strata, runs.failed)
        if declared:
            self._follow_declarations()
        else:
            self._recognise_worlds()
            if runs.guessed:
                self.design.derived = derived_among(self._parameter_columns(), self.design.worlds)
        for name in (*self.design.derived, *self.design.worlds.values()):
            self.design.domains.pop(name, None)
        self.values = {n: column.identities() for n, column in self.observations.columns.items()}
        varying = [n for n, v in self.values.items() if dependence_checks.distinct(v[v >= 0]) > 1]
        self.design.held = [name for name in self.design.domains if name not in varying]
        varying = [n for n in varying if n not in (*self.design.unasked, *self.design.worlds)]
        self.parameters = [name for name in varying if name in runs.parameters]
        self.outputs = [name for name in varying if name not in runs.parameters]
        self.steady = [name for name in varying if dependence_checks.is_steady(self.values[name])]
        columns = self.observations.columns
        self.sorted_by = [
            name
            for name in varying
            if dependence_checks.is_sorted(columns[name].numbers)
            and (name in runs.parameters or not dependence_checks.is_counter(columns[name].numbers))
        ]
        # The checks have classes of their own, so that the user's cannot hide anything from them.
        options = Options(["*"], 5, True, 0.25, len(self.observations))
        self.survey = PairSurvey(self.observations, Design(self.design.domains), options)

    def _follow_declarations(self) -> None:
        design = self.design
        declared = {name: self.declared.get(name, {}) for name in design.domains}
        design.derived = [name for name, about in declared.items() if about.get("derived")]
        for name, about in declared.items():
            if name in design.derived:
                continue
            if (world := about.get("world")) != name and world in declared:
                design.worlds[name] = str(world)
            for other in about.get("tied_to", ()):
                if other in declared and other not in design.derived:
                    design.tie_by_constraint(name, other)

    def _parameter_columns(self) -> dict[str, Column]:
        numbers = self.design.worlds.values()
        return {n: self.observations.columns[n] for n in self.design.domains if n not in numbers}

    def _recognise_worlds(self) -> None:
        columns = self.observations.columns
        for number, members in sampled_together(self._parameter_columns()):
            world = number or f"({listed(members, 2)})"
            columns.setdefault(world, max((columns[name] for name in members), key=_variety))
            self.design.worlds |= dict.fromkeys(members, world)

    def describe(self) -> None:
        """Say what was guessed, and weigh biased batches back."""
        design, runs = self.design, self.runs
        if runs.guessed and design.domains:
            runs.notes.append(
                f"Taken as parameters: {listed(design.domains)}. If not so, give parameters."
            )
        for a, b in combinations(design.worlds, 2):
            if design.worlds[a] == design.worlds[b]:
                if not self.declared and dependence_checks.in_order(*self._together(a, b)):
                    design.tie_in_step(a, b)
                design.tie_by_world(a, b)
        if runs.biased and self.parameters and self.observations.strata.any():
            self.observations.weigh(estimated_weights(self.observations, self.parameters))
            runs.notes.append(
                "The batches' biases are estimated from the runs, to weigh them back."
            )

    def _together(self, a: str, b: str) -> tuple[Counts, Counts]:
        both = (self.values[a] >= 0) & (self.values[b] >= 0)
        return self.values[a][both], self.values[b][both]

    def _crossed(self, a: str, b: str) -> bool:
        one, other = self._together(a, b)
        corner = dependence_checks.missing_corner(one, other) if len(one) else 0
        searches = {self.declared.get(name, {}).get("search") for name in (a, b)}
        return corner > 0 if searches == {"ceteris-paribus"} else corner >= _CORNER

    def _in_step(self, a: str, b: str) -> bool:
        one, other = self._together(a, b)
        if not self.declared:
            return len(one) > 0 and dependence_checks.in_step(one, other)
        zips = {
            (self.declared[name]["search"], self.declared[name]["dimension"]) for name in (a, b)
        }
        return len(one) > 0 and len(zips) == 1 and zips.pop()[0] == "zip"

    def _figures(self, a: str, b: str) -> tuple[float, int, float]:
        """The statistic, degrees of freedom and p of a pair, or 0, 0 and 1."""
        standing = self.survey.standing(a, b)
        if not standing.sides or not (test := standing.test()).dof:
            return 0, 0, 1
        return test.statistic, test.dof, test.p_value

    def _points(self) -> tuple[list[str], Counts | None]:
        names = self.parameters or self.steady
        return names, dependence_checks.combined(
            [self.values[name] for name in names]
        ) if names else None

    def with_crossed_parameters(self) -> Runs | None:
        """Where no parameters are named, take the columns that were varied one at a time."""
        pairs = combinations(() if self.parameters or self.declared else self.steady, 2)
        crossed = {name for pair in pairs if self._crossed(*pair) for name in pair}
        if not (names := [name for name in self.steady if name in crossed]):
            return None
        note = f"Taken as parameters varied one at a time: {listed(names)}."
        return attrs.evolve(
            self.runs, parameters=[*self.runs.parameters, *names], notes=[*self.runs.notes, note]
        )

    def without_steps(self) -> Runs | None:
        """The last row of each point, if the rows look like the steps of time series."""
        names, points = self._points()
        if (
            points is None
            or self.declared
            or self.runs.whole
            or not dependence_checks.is_steady(points)
        ):
            return None
        last = np.flatnonzero(np.append(np.diff(points) != 0, True)).tolist()
        if set(self.sorted_by) - set(names) and len(last) > 2 * dependence_checks.distinct(points):
            return None
        for name in (name for name in self.outputs if name not in names):
            counter = dependence_checks.is_counter(self.observations.columns[name].numbers)
            if not counter and dependence_checks.follows_on(self.values[name], points):
                return self.runs.only(
                    last,
                    f"{name} carries on from row to row like a time series, so only the last row "
                    f"of each of {len(last):,} stretches of equal {listed(names)} counts. To use "
                    "every run, name the column that tells them apart in run.",
                )
        return None

    def _by_chance(self, names: Sequence[str], points: Counts) -> list[tuple[str, str]]:
        """The pairs of sampled parameters that look linked only because points are replicated."""
        if not dependence_checks.is_replicated(points):
            return []
        pairs = [
            pair
            for pair in combinations(names, 2)
            if not (
                frozenset(pair) in self.design.ties or self._crossed(*pair) or self._in_step(*pair)
            )
        ]
        figures = [self._figures(*pair) for pair in pairs]
        if sum(statistic for statistic, _, _ in figures) <= sum(dof for _, dof, _ in figures):
            return []
        return [pair for pair, figure in zip(pairs, figures, strict=True) if figure[0] > 1e-6]

    def without_repeats(self) -> Runs | None:
        """One run of each sampled point. A nearly full grid keeps all, and is stratified."""
        names, points = self._points()
        if points is None or not (pairs := self._by_chance(names, points)):
            return None
        uneven = [self.values[name] for name in {name for pair in pairs for name in pair}]
        grid = math.prod(map(dependence_checks.distinct, uneven))
        if 4 * dependence_checks.distinct(dependence_checks.combined(uneven)) >= grid:
            return None
        last = sorted({point: row for row, point in enumerate(points.tolist())}.values())
        return self.runs.only(last, repeats_note(len(last))) if len(last) < len(points) else None

    def separate_parameters(self) -> None:
        """Test each parameter among runs that agree in those that it was varied with."""
        partners = defaultdict(list)
        for a, b in self._dependent_parameters():
            self.design.tie(a, b, "linked", f"{a} and {b} were not varied independently.")
            partners[a].append(b)
            partners[b].append(a)
        for name, found in partners.items():
            others = self.design.partners[name] = [*self.design.partners.get(name, ()), *found]
            if all(self.design.domains[other].values for other in others):
                self.design.within[name] = self._strata_within(name, others), others
                continue
            for output in self._linked_with(others):
                reason = f"{name} was varied together with {listed(others)}, so {output} may owe "
                self.design.tie(name, output, "confounded", f"{reason}a link to either.")
        for a, b in combinations(self._linked_with(list(partners)), 2):
            reason = f"{a} and {b} depend on parameters that were not varied independently."
            self.design.tie(a, b, "confounded", reason)
        if partners:
            self.runs.notes.append(
                f"{listed(list(partners))} were not varied independently. Each is tested only "
                "among runs that agree in those it was varied with, where there are such runs."
            )

    def _dependent_parameters(self) -> Iterator[tuple[str, str]]:
        names, points = self._points()
        blown_up = self._by_chance(names, points) if self.parameters and points is not None else []
        pairs = list(combinations(self.parameters, 2))
        for a, b in pairs:
            if self._in_step(a, b):
                self.design.tie_in_step(a, b)
            elif frozenset((a, b)) not in self.design.ties and (
                self._crossed(a, b)
                or (a, b) in blown_up
                or self._figures(a, b)[2] < _DEPENDENT / len(pairs)
                or self._uneven(a, b, _DEPENDENT / len(pairs))
            ):
                yield a, b

    def _uneven(self, a: str, b: str, level: float) -> bool:
        """Dependence that a table of few runs is too coarse to show."""
        one, other = self._together(a, b)
        if not len(one) or self.observations.strata.any():
            return False
        return dependence_checks.is_cut_grid(one, other) or dependence_checks.go_together(
            one, other, level
        )

    def _strata_within(self, name: str, others: Sequence[str]) -> Counts:
        """Each run's group of equal `others`, or -1 where the parameter does not vary in it."""
        own = self.values[name]
        strata = dependence_checks.combined(
            [self.observations.strata, *map(self.values.__getitem__, others)]
        )
        seen = np.unique(np.column_stack([strata, own])[own >= 0], axis=0)[:, 0]
        return np.where(np.bincount(seen, minlength=strata.max() + 1)[strata] > 1, strata, -1)

    def _linked_with(self, parameters: Sequence[str]) -> list[str]:
        level = LEVEL / max(len(parameters), 1)
        return [o for o in self.outputs if any(self._figures(p, o)[2] < level for p in parameters)]

    def check_random_numbers(self) -> None:
        """Withhold the tests of outputs if runs share a seed, as they are then dependent."""
        streams = {name: _identities(cells) for name, cells in self.runs.streams.items()}
        leaves, replications = streams.pop("leaf", None), streams.pop("replication", None)
        shared = []
        for name, seeds in streams.items():
            count = dependence_checks.distinct(seeds[seeds >= 0])
            if count == 1 < len(seeds):
                self.runs.notes.append(
                    f"Every run has the same {name}: the tests hold for it only."
                )
            elif count < 0.9 * (seeds >= 0).sum():
                shared.append(name)
        if leaves is not None and replications is not None:
            groups = leaves + 1, replications + 1
            if any(
                dependence_checks.shares_noise(self.values[name], *groups) for name in self.outputs
            ):
                shared.append("replication")
        for name in shared[:1]:
            reason = f"Runs with the same {name} share their random numbers."
            self.runs.notes.append(f"{reason} To test within each, name {name} in strata.")
            for a, b in product(
                self.outputs, [*self.parameters, *self.design.worlds, *self.outputs]
            ):
                self.design.spoil(a, b, reason)

    def check_order(self) -> None:
        """Withhold the pairs that both drift along the table, since that looks like a link."""
        if self.observations.strata.any() or set(self.steady) & set(self._points()[0]):
            return
        names = [name for name in (*self.parameters, *self.outputs) if name not in self.sorted_by]
        drifting = [
            name for name in names if dependence_checks.drifts(self.survey.classed(name).codes)
        ]
        if len(drifting) > 1 and self.sorted_by:
            self.runs.notes.append(
                f"The table is sorted by {self.sorted_by[0]}, which would hide biased batches or a "
                "series. The tests take its rows to be independent runs, all drawn alike."
            )
            return
        if len(drifting) > 1:
            self.runs.notes.append(
                f"{listed(drifting)} change along the table, like biased batches or a series, "
                "so they were not tested against each other. Name the column of batches in strata, "
                "or that of runs in run, or analyse the store."
            )
        for a, b in combinations(drifting, 2):
            reason = f"{a} and {b} both change along the table, which would pass for a link."
            self.design.spoil(a, b, reason)
