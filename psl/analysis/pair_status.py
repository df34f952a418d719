"""The state of every pair of variables, given the runs so far."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np

from psl.analysis import contingency
from psl.analysis.classes import Classed, classify
from psl.analysis.contingency import Counts, Floats, Independence, cross
from psl.analysis.design import Design, Domain, Status
from psl.analysis.observations import Observations
from psl.analysis.variables import Options
from psl.wording import counted

_ENOUGH_TO_VARY = 30
_MOST_CELLS = 2_600
"""Beyond this, the covariance matrix of the stratified test takes too long to be worth having."""


@attrs.frozen(eq=False)
class Side:
    """One variable of a pair, in the runs that have both."""

    name: str
    classed: Classed
    margins: Counts
    """The runs in each stratum and class."""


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

    @property
    def expected(self) -> Floats:
        """What Cochran's rule is applied to."""
        assert self.sides
        return contingency.telling_counts(self.sides[0].margins, self.sides[1].margins)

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


class PairSurvey:
    """Works out only what is asked for, so one pair can be watched at little cost."""

    def __init__(self, observations: Observations, design: Design, options: Options) -> None:
        self.observations = observations
        self.design = design
        self.options = options
        self.variables = options.select(list(observations.columns), design.held)
        self._classed: dict[str, Classed] = {}
        self._sides: dict[tuple[str, bytes], Side] = {}
        self._strata = (np.cumsum(np.bincount(observations.strata) > 0) - 1)[observations.strata]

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
        sides = self._side(a, b), self._side(b, a)
        rows, columns = sides[0].margins, sides[1].margins
        high, wide = rows.shape[1], columns.shape[1]
        if min(high, wide) < 2:
            return self._without_table(a, b, int(rows.sum()), (a, b) if high < 2 else (b, a))
        if len(rows) > 1 and high * wide > _MOST_CELLS:
            reason = f"{a} and {b} have too many classes for a stratified test."
            return PairStatus(a, b, "untestable", reason)
        shortfall = contingency.shortfall(contingency.telling_counts(rows, columns))
        return PairStatus(a, b, "valid" if shortfall <= 1 else "sparse", "", sides, shortfall)

    def _side(self, name: str, partner: str) -> Side:
        own, other = self.classed(name), self.classed(partner)
        within, parameters = self.design.within, self.design.domains
        for parameter, output in ((name, partner), (partner, name)):
            if parameter in within and output not in parameters:
                strata = within[parameter][0]
                return self._side_among(name, (other.codes >= 0) & (strata >= 0), strata)
        key = (name, other.gaps if other.gaps != own.gaps else b"")
        if key not in self._sides:
            runs = other.codes >= 0 if key[1] else None
            self._sides[key] = self._side_among(name, runs, self._strata)
        return self._sides[key]

    def _side_among(self, name: str, runs: Counts | None, strata: Counts) -> Side:
        """A class that is common overall may be rare under one option, so it is merged there."""
        classed = self.classed(name)
        if runs is not None:
            classed = classed.among(runs, self.options.rare)
        margins = cross(strata, classed.codes, int(strata.max()) + 1, len(classed.labels))
        return Side(name, classed, margins)

    def _seldom_in_use(self, name: str) -> bool:
        if not self.design.drawn or name not in self.design.domains or name in self.design.held:
            return False
        return int(self.observations.columns[name].present.sum()) < _ENOUGH_TO_VARY

    def _without_table(self, a: str, b: str, runs: int, order: tuple[str, str]) -> PairStatus:
        """The two have met in `runs` runs, in which the first of `order` has one class at most."""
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
