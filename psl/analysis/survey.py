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

_ENOUGH_TO_VARY = 30
_MOST_CELLS = 2_600
"""Beyond this, the covariance matrix of the stratified test takes too long to be worth having."""


@attrs.frozen(eq=False)
class Standing:
    """Whether a pair can be tested. It rests on the margins alone, never on the association."""

    a: str
    b: str
    status: Status
    reason: str = ""
    rows: Counts | None = None
    """The runs in each stratum and class of `a`, among those that have both variables."""
    columns: Counts | None = None
    shortfall: float = math.inf

    @property
    def used(self) -> tuple[Counts, Counts]:
        """The classes that these runs reach."""
        assert self.rows is not None and self.columns is not None
        return np.flatnonzero(self.rows.any(0)), np.flatnonzero(self.columns.any(0))

    @property
    def expected(self) -> Floats:
        """What Cochran's rule is applied to."""
        assert self.rows is not None and self.columns is not None
        down, across = self.used
        return contingency.telling_counts(self.rows[:, down], self.columns[:, across])


class Survey:
    """Works out only what is asked for, so one pair can be watched at little cost."""

    def __init__(self, observations: Observations, design: Design, options: Options) -> None:
        self.observations = observations
        self.design = design
        self.options = options
        self.variables = options.select(list(observations.columns), design.held)
        self._classed: dict[str, Classed] = {}
        self._margins: dict[tuple[str, bytes], Counts] = {}
        self._strata = np.unique(observations.strata, return_inverse=True)[1]

    def classed(self, name: str) -> Classed:
        if name not in self._classed:
            column, domain = self.observations.columns[name], self.design.domains.get(name)
            variable = self.variables[name]
            self._classed[name] = classify(column, variable, domain or Domain(), self.options)
        return self._classed[name]

    @cached_property
    def standings(self) -> list[Standing]:
        return [self.standing(a, b) for a, b in combinations(self.variables, 2)]

    def standing(self, a: str, b: str) -> Standing:
        if tie := self.design.ties.get(frozenset((a, b))):
            return Standing(a, b, *tie)
        for name in (a, b):
            if reason := self.classed(name).reason:
                if self._seldom_in_use(name):
                    return Standing(a, b, "sparse", f"{name} has seldom been in use.")
                return Standing(a, b, "untestable", f"{name} {reason}.")
        rows, columns = self._margin(a, b), self._margin(b, a)
        standing = Standing(a, b, "valid", "", rows, columns)
        down, across = standing.used
        if min(len(down), len(across)) < 2:
            return self._without_table(a, b, int(rows.sum()), (a, b) if len(down) < 2 else (b, a))
        if len(rows) > 1 and len(down) * len(across) > _MOST_CELLS:
            reason = f"{a} and {b} have too many classes for a stratified test. Use bias=False."
            return Standing(a, b, "untestable", reason)
        shortfall = contingency.shortfall(standing.expected)
        status: Status = "valid" if shortfall <= 1 else "sparse"
        return Standing(a, b, status, "", rows, columns, shortfall)

    def test(self, standing: Standing) -> Independence:
        assert standing.rows is not None and standing.columns is not None
        one, other = self.classed(standing.a), self.classed(standing.b)
        codes = one.codes
        if (strata := self._own_strata(standing.a, standing.b)) is not None:
            codes = np.where(strata >= 0, codes, -1)
        observed = cross(codes, other.codes, len(one.labels), len(other.labels))
        down, across = standing.used
        return contingency.judge(
            observed[np.ix_(down, across)],
            standing.rows[:, down],
            standing.columns[:, across],
            stratified=int(standing.rows.any(1).sum()) > 1,
        )

    def scarcest(self, standing: Standing) -> str:
        """What a sparse pair waits for."""
        if standing.rows is None or standing.columns is None:
            return standing.reason.removesuffix(".")
        expected = standing.expected
        cell = np.unravel_index(expected.argmin(), expected.shape)
        down, across = (used[place] for used, place in zip(standing.used, cell, strict=True))
        count, name, number = min(
            (int(standing.rows[:, down].sum()), standing.a, down),
            (int(standing.columns[:, across].sum()), standing.b, across),
        )
        runs = f"{count:,} run{'' if count == 1 else 's'}"
        return f"{name} is {self.classed(name).labels[number]} in only {runs}"

    def _own_strata(self, a: str, b: str) -> Counts | None:
        for parameter, other in ((a, b), (b, a)):
            if parameter in self.design.within and other not in self.design.domains:
                return self.design.within[parameter][0]
        return None

    def _margin(self, name: str, partner: str) -> Counts:
        own, other = self.classed(name), self.classed(partner)
        strata = self._own_strata(name, partner)
        key = (name, other.gaps if other.gaps != own.gaps else b"")
        if strata is None and key in self._margins:
            return self._margins[key]
        used = self._strata if strata is None else strata
        codes = np.where(other.codes >= 0, own.codes, -1) if key[1] else own.codes
        margin = cross(used, codes, int(used.max()) + 1, len(own.labels))
        if strata is None:
            self._margins[key] = margin
        return margin

    def _seldom_in_use(self, name: str) -> bool:
        if not self.design.drawn or name not in self.design.domains or name in self.design.held:
            return False
        return int(self.observations.columns[name].present.sum()) < _ENOUGH_TO_VARY

    def _without_table(self, a: str, b: str, runs: int, order: tuple[str, str]) -> Standing:
        """The two have met in `runs` runs, in which the first of `order` has one class at most."""
        parameters = a in self.design.domains and b in self.design.domains
        if self.design.drawn and runs < _ENOUGH_TO_VARY:
            will_meet = parameters and not (self.classed(a).dropped or self.classed(b).dropped)
            if will_meet or self._seldom_in_use(a) or self._seldom_in_use(b):
                return Standing(a, b, "sparse", f"{a} and {b} have seldom been in use together.")
        if not runs:
            return Standing(a, b, "apart", f"{a} and {b} never have a value in the same run.")
        reason = f"{order[0]} has only one class in the runs that have {order[1]}."
        by_design = order[0] in self.design.domains and runs >= _ENOUGH_TO_VARY
        return Standing(a, b, "linked" if parameters or by_design else "untestable", reason)
