"""Whether each pair of variables has a valid chi-square test, given the runs so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from psl.effects import contingency
from psl.effects.classes import Classed, classify, evenly_filled
from psl.effects.codes import (
    Codes,
    Floats,
    combined,
    cross,
    distinct,
    first_of_each,
    neighbours,
    renumbered,
)
from psl.effects.contingency import Independence
from psl.effects.design import Domain, Status
from psl.effects.runs import RunTable
from psl.effects.variables import Options
from psl.wording import counted, listed

_ENOUGH_TO_VARY = 30
_RUNS_IN_A_CELL = 5
_TELLING = 0.01
_MOST_CELLS = 2_600
"""Beyond this, the covariance matrix of the stratified test takes too long to be worth having."""


@attrs.frozen(eq=False, slots=False)
class Side:
    """One variable of a pair, in the runs that have both."""

    name: str
    classed: Classed
    margins: Codes
    """The runs in each stratum and class."""

    @cached_property
    def _ready(self) -> contingency.Margins:
        return contingency.Margins(self.margins)

    def telling_counts(self, other: Side) -> Floats:
        return self._ready.telling_counts(other._ready)


@attrs.frozen(eq=False)
class PairStatus:
    """Whether a pair can be tested. It rests on the margins alone, never on the association."""

    a: str
    b: str
    status: Status
    reason: str = ""
    sides: tuple[Side, Side] | None = None
    """None where there is no table."""
    shortfall: float = math.inf
    """How many times larger its counts must be to be valid."""
    coarsened: bool = False
    """Whether it has fewer classes than its variables, because the runs could not fill those."""
    lacks_worlds: bool = False

    @property
    def expected(self) -> Floats:
        """What Cochran's rule is applied to."""
        assert self.sides
        return self.sides[0].telling_counts(self.sides[1])

    @property
    def waiting(self) -> str:
        """What a sparse pair waits for."""
        if not self.sides:
            return self.reason.removesuffix(".")
        expected = self.expected
        if not expected.any():
            return f"no stratum has runs that differ in both {self.a} and {self.b}"
        cell = np.unravel_index(expected.argmin(), expected.shape)
        count, name, label = min(
            (int(side.classed.counts[number]), side.name, side.classed.labels[number])
            for side, number in zip(self.sides, cell, strict=True)
        )
        return f"{name} is {label} in only {counted(count, 'run')}"

    def test(self) -> Independence:
        assert self.sides
        rows, columns = (side.margins for side in self.sides)
        one, other = (side.classed.codes for side in self.sides)
        observed = cross(one, other, rows.shape[1], columns.shape[1])
        return contingency.judge(observed, rows, columns, stratified=int(rows.any(1).sum()) > 1)


@attrs.frozen(eq=False)
class _Scope:
    """The runs that a pair's table may count, and their strata, where these are not the usual."""

    runs: Codes
    strata: Codes
    withheld: PairStatus | None = None
    """What becomes of the pair if these runs give no valid test."""


class PairSurvey:
    """The status of each pair, worked out on demand so that checking one pair is cheap.

    A survey that is `steering` a study counts all runs, whatever constraints and worlds tie them.
    More runs would never fill a table that those leave empty, so the study must not wait for it.
    """

    def __init__(self, table: RunTable, options: Options, *, steering: bool = False) -> None:
        self.table, self.design, self.options = table, table.design, options
        self._steering = steering
        arrays = [n for n, c in table.columns.items() if c.has_arrays and not c.present.any()]
        self.variables = options.select(list(table.columns), [*self.design.unasked, *arrays])
        self._classed: dict[str, Classed] = {}
        self._sides: dict[tuple[str, bytes, int], Side] = {}
        self._strata = renumbered(table.strata)

    def classed(self, name: str) -> Classed:
        if name not in self._classed:
            column, domain = self.table.columns[name], self.design.domains.get(name)
            variable = self.variables[name]
            self._classed[name] = classify(column, variable, domain or Domain(), self.options)
        return self._classed[name]

    @cached_property
    def statuses(self) -> list[PairStatus]:
        return [self.status_of(a, b) for a, b in combinations(self.variables, 2)]

    def furthest_from_valid(self) -> PairStatus | None:
        """The sparsest pair. One that has a table comes first, since a bias can help it."""
        sparse = [pair for pair in self.statuses if pair.status == "sparse"]
        return max(sparse, key=lambda p: (bool(p.sides), round(p.shortfall, 9)), default=None)

    def status_of(self, a: str, b: str) -> PairStatus:
        if tie := self.design.ties.get(frozenset((a, b))):
            return PairStatus(a, b, *tie)
        for name in (a, b):
            if reason := self.classed(name).reason:
                if self._seldom_in_use(name):
                    return PairStatus(a, b, "sparse", f"{name} has seldom been in use.")
                return PairStatus(a, b, "untestable", f"{name} {reason}.")
        scope = self._scope(a, b)
        withheld = scope.withheld if scope else None
        pair = self._with_sides(self._side(a, b, scope), self._side(b, a, scope))
        fewer = self.options.fewer_if_sparse or withheld
        if fewer and pair.status == "sparse" and pair.sides:
            pair = self._coarsened(pair, scope)
        return withheld if withheld and pair.status != "valid" else pair

    def _with_sides(self, one: Side, other: Side) -> PairStatus:
        a, b, rows, columns = one.name, other.name, one.margins, other.margins
        high, wide = rows.shape[1], columns.shape[1]
        if min(high, wide) < 2:
            return self._without_table(a, b, int(rows.sum()), (a, b) if high < 2 else (b, a))
        if len(rows) > 1 and high * wide > _MOST_CELLS:
            reason = f"{a} and {b} have too many classes for a stratified test."
            return PairStatus(a, b, "untestable", reason)
        shortfall = contingency.shortfall(one.telling_counts(other))
        return PairStatus(
            a, b, "valid" if shortfall <= 1 else "sparse", "", (one, other), shortfall
        )

    def _coarsened(self, pair: PairStatus, scope: _Scope | None) -> PairStatus:
        """Take a class from the variable that has more, until the table is valid."""
        assert pair.sides
        names, runs = (pair.a, pair.b), int(pair.sides[0].margins.sum())
        counts = [len(side.classed.labels) for side in pair.sides]
        free = [place for place, name in enumerate(names) if self._may_coarsen(name)]
        for place in free:
            counts[place] = min(self.table.columns[names[place]].count, self.options.classes)
        while free:
            spare = [place for place in free if counts[place] > 2]
            if math.prod(counts) * _RUNS_IN_A_CELL <= runs or not spare:
                sides = [
                    self._side(names[n], names[1 - n], scope, counts[n] if n in free else 0)
                    for n in (0, 1)
                ]
                if (found := self._with_sides(*sides)).sides:
                    pair = attrs.evolve(found, coarsened=True)
                if found.status == "valid" or not spare:
                    break
            counts[max(reversed(spare), key=counts.__getitem__)] -= 1
        return pair

    def _may_coarsen(self, name: str) -> bool:
        variable = self.variables[name]
        return self.classed(name).grid is not None and not (variable.classes or variable._bounded)

    def _scope(self, a: str, b: str) -> _Scope | None:
        design = self.design
        if self._steering or (a in design.domains and b in design.domains):
            return None
        name = b if b in design.domains else a
        if self.is_matched(name):
            own = self.table.columns[name].codes
            strata = self.alike(name, design.partners[name], np.arange(len(own)))[0]
            cells = first_of_each(combined([strata, own]))
            seen = strata[cells[own[cells] >= 0]]
            varies = np.bincount(seen, minlength=strata.max() + 1)[strata] > 1
            return _Scope(varies, np.where(varies, strata, -1))
        if not design.worlds and name not in design.constrained:
            return None
        runs = (self.classed(a).codes >= 0) & (self.classed(b).codes >= 0)
        strata, withheld = self._strata, None
        if name in design.worlds or name not in design.domains:
            for member in [name] if name in design.worlds else design.worlds:
                runs = self._one_in_each_world(member, runs)
            # No bias acts on a world, so its parameters are drawn alike in every batch.
            strata = np.zeros(len(runs), np.intp) if name in design.worlds else strata
            reason = (
                f"Runs that share a world count once, and {counted(int(runs.sum()), 'world')} "
                "cannot fill a table. Raise the dimension's samples."
            )
            withheld = PairStatus(a, b, "untestable", reason, lacks_worlds=True)
        if name in design.constrained and runs.any():
            groups, slopes = self.alike(name, design.partners[name], np.flatnonzero(runs))
            strata = np.full(len(runs), -1)
            strata[runs] = neighbours(groups, slopes, _RUNS_IN_A_CELL)
            runs = runs & (len(slopes) < 2)  # neighbours in two directions are too far apart
            reason = (
                f"A constraint ties {name} to {listed(design.partners[name])}, and too few runs "
                f"that agree in those differ in both {a} and {b} to fill a table."
            )
            withheld = PairStatus(a, b, "linked", reason)
        return _Scope(runs, strata, withheld) if withheld else None

    def _one_in_each_world(self, name: str, runs: Codes) -> Codes:
        """Picked in a fixed random order, so that a grid does not give its first policy only."""
        worlds = self.table.worlds_of(name)
        assert worlds is not None
        order = np.random.default_rng(0).permutation(len(runs))
        order = order[runs[order]]
        kept = np.zeros(len(runs), bool)
        kept[order[first_of_each(worlds[order])]] = True
        return kept

    def is_matched(self, name: str) -> bool:
        """Whether it was varied with listed values, so that runs can agree exactly in those."""
        design, partners = self.design, self.design.partners.get(name)
        if not partners or name in design.constrained:
            return False
        return all(design.domains[other].values for other in partners)

    def alike(self, name: str, partners: Sequence[str], runs: Codes) -> tuple[Codes, list[Floats]]:
        """Group runs that agree in their stratum and in a parameter's partners.

        A partner with too many values for that is left out of the groups, and its values are given.
        """
        columns = [self.table.columns[other] for other in partners]
        exact = [column.codes[runs] for column in columns]
        numeric = [n for n, column in enumerate(columns) if column.numeric]
        numeric.sort(key=lambda n: distinct(exact[n]))
        slopes: list[Floats] = []
        while True:
            groups = combined([self._strata[runs], *exact])
            if not numeric or self.is_matched(name) or 3 * distinct(groups) <= len(runs):
                return groups, slopes
            finest = numeric.pop()
            slopes.append(np.nan_to_num(columns[finest].rounded[runs]))
            exact[finest] = np.minimum(exact[finest], 0)  # only whether it is in use

    def causes_of(self, lost: Codes, among: Codes) -> list[str]:
        """Name the parameters on which it depends whether one of these runs is `lost`."""
        parameters = [name for name in self.variables if name in self.design.domains]
        causes = []
        for name in parameters if lost[among].any() else ():
            classed = self.classed(name)
            counts = cross(np.where(among, classed.codes, -1), lost, len(classed.labels), 2)
            test = contingency.independence(counts)
            if test.dof and test.expected[test.expected > 0].min() >= 1:
                causes += [name] * (test.p_value < _TELLING / len(parameters))
        return causes

    def _side(self, name: str, partner: str, scope: _Scope | None, count: int = 0) -> Side:
        """With a `count`, the variable gets that many evenly filled classes in place of its own."""
        own, other = self.classed(name), self.classed(partner)
        if scope:
            return self._side_among(name, (other.codes >= 0) & scope.runs, scope.strata, count)
        key = (name, other.gaps if other.gaps != own.gaps else b"", count)
        if key not in self._sides:
            runs = other.codes >= 0 if key[1] else None
            self._sides[key] = self._side_among(name, runs, self._strata, count)
        return self._sides[key]

    def _side_among(self, name: str, runs: Codes | None, strata: Codes, count: int) -> Side:
        """A class that is common overall may be rare under one option, so it is merged there."""
        classed = self.classed(name)
        if count and classed.grid:
            present = classed.codes >= 0 if runs is None else (classed.codes >= 0) & runs
            numbers = self.table.columns[name].rounded
            classed = evenly_filled(numbers, present, count, discrete=classed.grid.discrete)
        elif runs is not None:
            classed = classed.among(runs, self.options.rare)
        margins = cross(strata, classed.codes, int(strata.max()) + 1, len(classed.labels))
        return Side(name, classed, margins)

    def _seldom_in_use(self, name: str) -> bool:
        if not self.design.drawn or name not in self.design.domains or name in self.design.held:
            return False
        return int(self.table.columns[name].present.sum()) < _ENOUGH_TO_VARY

    def _without_table(self, a: str, b: str, runs: int, order: tuple[str, str]) -> PairStatus:
        """The status of a pair in whose `runs` the first of `order` has one class at most."""
        parameters = a in self.design.domains and b in self.design.domains
        if self.design.drawn and runs < _ENOUGH_TO_VARY:
            will_meet = parameters and not (self.classed(a).dropped or self.classed(b).dropped)
            if will_meet or self._seldom_in_use(a) or self._seldom_in_use(b):
                return PairStatus(a, b, "sparse", f"{a} and {b} have seldom been in use together.")
        if not runs:
            return PairStatus(a, b, "apart", f"{a} and {b} never have a value in the same run.")
        reason = f"{order[0]} has only one class in the runs that have {order[1]}."
        by_design = order[0] in self.design.domains and runs >= _ENOUGH_TO_VARY
        return PairStatus(a, b, "linked" if parameters or by_design else "untestable", reason)
