"""The state of every pair of variables, given the runs so far."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from psl.analysis.chi_square import contingency
from psl.analysis.chi_square.blocks import neighbours, renumbered
from psl.analysis.chi_square.classes import Classed, classify, evenly_filled
from psl.analysis.chi_square.contingency import Counts, Floats, Independence, cross
from psl.analysis.chi_square.dependence_checks import combined, distinct
from psl.analysis.chi_square.design import Design, Domain, Status
from psl.analysis.chi_square.observations import Observations
from psl.analysis.chi_square.variables import Options
from psl.wording import counted, listed

TOO_FEW_WORLDS = "Runs that share a world count once"
_ENOUGH_TO_VARY = 30
_RUNS_IN_A_CELL = 5
_MOST_CELLS = 2_600
"""Beyond this, the covariance matrix of the stratified test takes too long to be worth having."""


@attrs.frozen(eq=False, slots=False)
class Side:
    """One variable of a pair, in the runs that have both."""

    name: str
    classed: Classed
    margins: Counts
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

    runs: Counts
    strata: Counts
    withheld: PairStatus | None = None
    """What becomes of the pair if these runs give no valid test."""


class PairSurvey:
    """The status of each pair, worked out on demand so that checking one pair is cheap.

    A survey that is `steering` a study counts all runs, whatever constraints and worlds tie them.
    More runs would never fill a table that those leave empty, so the study must not wait for it.
    """

    def __init__(
        self,
        observations: Observations,
        design: Design,
        options: Options,
        *,
        steering: bool = False,
    ) -> None:
        self._steering = steering
        self.observations = observations
        self.design = design
        self.options = options
        unasked = [*design.unasked, *observations.arrays]
        self.variables = options.select(list(observations.columns), unasked)
        self._classed: dict[str, Classed] = {}
        self._sides: dict[tuple[str, bytes, int], Side] = {}
        self._strata = renumbered(observations.strata)
        self._worlds: dict[str, Counts] = {}
        self._distinct: dict[str, int] = {}

    def classed(self, name: str) -> Classed:
        if name not in self._classed:
            column, domain = self.observations.columns[name], self.design.domains.get(name)
            variable = self.variables[name]
            self._classed[name] = classify(column, variable, domain or Domain(), self.options)
        return self._classed[name]

    @cached_property
    def standings(self) -> list[PairStatus]:
        return [self.standing(a, b) for a, b in combinations(self.variables, 2)]

    def standing(self, a: str, b: str) -> PairStatus:
        if tie := self.design.ties.get(frozenset((a, b))):
            return PairStatus(a, b, *tie)
        for name in (a, b):
            if reason := self.classed(name).reason:
                if self._seldom_in_use(name):
                    return PairStatus(a, b, "sparse", f"{name} has seldom been in use.")
                return PairStatus(a, b, "untestable", f"{name} {reason}.")
        scope = self._scope(a, b)
        withheld = scope.withheld if scope else None
        standing = self._with_sides(self._side(a, b, scope), self._side(b, a, scope))
        fewer = self.options.fewer_if_sparse or withheld
        if fewer and standing.status == "sparse" and standing.sides:
            standing = self._coarsened(standing, scope)
        return withheld if withheld and standing.status != "valid" else standing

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

    def _coarsened(self, standing: PairStatus, scope: _Scope | None) -> PairStatus:
        """Take a class from the variable that has more, until the table is valid."""
        assert standing.sides
        names, runs = (standing.a, standing.b), int(standing.sides[0].margins.sum())
        counts = [len(side.classed.labels) for side in standing.sides]
        free = [place for place, name in enumerate(names) if self._may_coarsen(name)]
        for place in free:
            counts[place] = min(self._values(names[place]), self.options.classes)
        while free:
            spare = [place for place in free if counts[place] > 2]
            if math.prod(counts) * _RUNS_IN_A_CELL <= runs or not spare:
                sides = [
                    self._side(names[n], names[1 - n], scope, counts[n] if n in free else 0)
                    for n in (0, 1)
                ]
                if (found := self._with_sides(*sides)).sides:
                    standing = attrs.evolve(found, coarsened=True)
                if found.status == "valid" or not spare:
                    break
            counts[max(reversed(spare), key=counts.__getitem__)] -= 1
        return standing

    def _values(self, name: str) -> int:
        if name not in self._distinct:
            numbers = self.observations.columns[name].numbers
            self._distinct[name] = distinct(numbers[~np.isnan(numbers)])
        return self._distinct[name]

    def _may_coarsen(self, name: str) -> bool:
        variable = self.variables[name]
        return self.classed(name).grid is not None and not (variable.classes or variable._bounded)

    def _scope(self, a: str, b: str) -> _Scope | None:
        design = self.design
        if self._steering or (a in design.domains and b in design.domains):
            return None
        name = b if b in design.domains else a
        if name in design.within:
            strata = design.within[name][0]
            return _Scope(strata >= 0, strata)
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
                f"{TOO_FEW_WORLDS}, and {counted(int(runs.sum()), 'world')} "
                "cannot fill a table. Raise the dimension's samples."
            )
            withheld = PairStatus(a, b, "untestable", reason)
        if name in design.constrained and runs.any():
            groups, slopes = self.alike(name, np.flatnonzero(runs))
            strata = np.full(len(runs), -1)
            strata[runs] = neighbours(groups, slopes, _RUNS_IN_A_CELL)
            runs = runs & (len(slopes) < 2)  # neighbours in two directions are too far apart
            reason = (
                f"A constraint ties {name} to {listed(design.partners[name])}, and too few runs "
                f"that agree in those differ in both {a} and {b} to fill a table."
            )
            withheld = PairStatus(a, b, "linked", reason)
        return _Scope(runs, strata, withheld) if withheld else None

    def worlds_of(self, name: str) -> Counts | None:
        """For a parameter of a sampled dimension, a number for each run's world."""
        if not (column := self.design.worlds.get(name)):
            return None
        if column not in self._worlds:
            numbers = self.observations.columns[column].identities()
            alone = numbers.max() + np.cumsum(numbers < 0)  # a run that uses no world shares none
            self._worlds[column] = np.where(numbers < 0, alone, numbers)
        return self._worlds[column]

    def _one_in_each_world(self, name: str, runs: Counts) -> Counts:
        """Picked in a fixed random order, so that a grid does not give its first policy only."""
        worlds = self.worlds_of(name)
        assert worlds is not None
        order = np.random.default_rng(0).permutation(len(runs))
        order = order[runs[order]]
        kept = np.zeros(len(runs), bool)
        kept[order[np.unique(worlds[order], return_index=True)[1]]] = True
        return kept

    def alike(self, name: str, runs: Counts) -> tuple[Counts, list[Floats]]:
        """Groups of these runs that agree in their stratum and in the parameter's partners.

        A partner with too many values for that is left out of the groups, and its values are given.
        """
        columns = [self.observations.columns[other] for other in self.design.partners.get(name, ())]
        exact = [column.identities()[runs] for column in columns]
        numeric = [n for n, column in enumerate(columns) if not column.labels]
        numeric.sort(key=lambda n: distinct(exact[n]))
        slopes: list[Floats] = []
        while True:
            groups = combined([self._strata[runs], *exact]) if exact else self._strata[runs]
            if not numeric or name in self.design.within or 3 * distinct(groups) <= len(runs):
                return groups, slopes
            finest = numeric.pop()
            slopes.append(np.nan_to_num(columns[finest].numbers[runs]))
            exact[finest] = np.minimum(exact[finest], 0)  # only whether it is in use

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

    def _side_among(self, name: str, runs: Counts | None, strata: Counts, count: int) -> Side:
        """A class that is common overall may be rare under one option, so it is merged there."""
        classed = self.classed(name)
        if count and classed.grid:
            present = classed.codes >= 0 if runs is None else (classed.codes >= 0) & runs
            numbers = self.observations.columns[name].numbers
            classed = evenly_filled(numbers, present, count, discrete=classed.grid.discrete)
        elif runs is not None:
            classed = classed.among(runs, self.options.rare)
        margins = cross(strata, classed.codes, int(strata.max()) + 1, len(classed.labels))
        return Side(name, classed, margins)

    def _seldom_in_use(self, name: str) -> bool:
        if not self.design.drawn or name not in self.design.domains or name in self.design.held:
            return False
        return int(self.observations.columns[name].present.sum()) < _ENOUGH_TO_VARY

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
