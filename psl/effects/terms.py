"""For each parameter, which runs its tests compare, and which term it has in the fit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import product

import attrs
import numpy as np

from psl.effects.additive import AdditiveFit, Blocks, JointTerm, Term
from psl.effects.classes import Classed
from psl.effects.codes import (
    Codes,
    Floats,
    Mask,
    combined,
    commonest_bins,
    distinct,
    even_bins,
    first_of_each,
    neighbours,
    ranks,
    renumbered,
    standardised,
)
from psl.effects.columns import Column
from psl.effects.knots import Axis
from psl.effects.pairs import PairSurvey
from psl.effects.score_tests import Contrasts, Step

LEAST_RUNS = 5
"""So many runs must differ from a variable's commonest value before a rank test is made."""
_MOST_CATEGORIES = 12
_MOST_JOINT_CATEGORIES = 8
_MOST_CONTINUOUS_PARTNERS = 3
_RUNS_FOR_A_SLOPE = 5


@attrs.frozen(eq=False, slots=False)
class Factor:
    """A variable's value in each run. `levels` numbers its distinct values, with -1 for a gap."""

    name: str
    levels: Codes
    numbers: Floats | None
    """None if its values have no order."""
    labels: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, column: Column, classed: Classed) -> Factor:
        """A run that has no class has no value here either."""
        present = classed.codes >= 0
        if classed.grid is not None:
            return cls(name, np.where(present, column.codes, -1), column.rounded)
        levels = classed.codes.astype(np.intp)
        if sorted(classed.labels) == ["false", "true"]:
            truth = levels == classed.labels.index("true")
            return cls(name, np.where(present, truth, -1), truth.astype(float), ["false", "true"])
        return cls(name, levels, None, classed.labels)

    @cached_property
    def present(self) -> Mask:
        return self.levels >= 0

    def bins(self, runs: Codes, count: int, weights: Floats | None = None) -> Codes:
        """Make at most `count` bins of about equal weight. Each option of a choice has its own."""
        if self.numbers is None:
            return commonest_bins(self.levels[runs], max(count, len(runs) // 2))
        return even_bins(self.levels[runs], count, weights)

    def varies(self, runs: Codes) -> bool:
        """Whether enough of these runs differ from their commonest value."""
        return len(runs) - int(np.bincount(self.levels[runs]).max(initial=0)) >= LEAST_RUNS


class Response:
    """An output in the `runs` that have it, as `values` and as `ranks`.

    Each is one row, or for a text an indicator of each category.
    """

    def __init__(self, factor: Factor, weights: Floats | None) -> None:
        self.name, self.factor = factor.name, factor
        self.runs = np.flatnonzero(factor.present)
        self.gaps = np.packbits(factor.present).tobytes()
        self.weights = np.ones(len(self.runs)) if weights is None else weights[self.runs]
        levels = renumbered(factor.levels[self.runs])
        self.count = distinct(levels)
        if factor.numbers is None:
            bins = commonest_bins(levels, _MOST_CATEGORIES)
            # Of two categories, each tells all about the other.
            categories = np.arange(bins.max() + 1 if self.count > 2 else 1)
            self.values = self.ranks = (bins == categories[:, None]).astype(float)
        else:
            self.values = standardised(factor.numbers[self.runs])[None]
            self.ranks = self.values if self.count == 2 else ranks(levels)[None]


@attrs.frozen(eq=False)
class MainTests:
    """The tests of one parameter. `rows` are places among the runs of an output."""

    rows: Codes | slice
    blocks: Blocks
    contrasts: dict[str, Contrasts]
    """Those of a "trend" and of any "shape", as far as its values allow."""
    step: Step | None
    worlds: Blocks | None
    """If given, each world is one observation: the mean of its runs."""
    balanced: int
    """The number of its values if each was run equally often, else 0."""
    enough: bool
    """Whether it varies enough for a rank test."""
    tied: bool

    def observed(self, scores: Floats) -> Floats:
        return self.worlds.means(scores[self.rows]) if self.worlds else scores[self.rows]


class Terms:
    """Makes the contrasts and terms for the outputs that have a value in the same runs."""

    def __init__(
        self, survey: PairSurvey, parameters: Sequence[Factor], response: Response
    ) -> None:
        self._survey, self._table, self._design = survey, survey.table, survey.design
        self.parameters = {factor.name: factor for factor in parameters}
        self._runs, self._weights = response.runs, response.weights
        self._strata = Blocks(self._table.strata[self._runs])
        # Among the runs that are left, the parameters that decide which are lost go together.
        causes = survey.causes_of(~response.factor.present, np.ones(len(self._table), bool))
        self._causes = [name for name in causes if name not in self._design.worlds]
        self._terms: dict[str, Term] = {}
        self._sides: dict[tuple[str, int], list[Floats]] = {}

    def rows(self, *names: str) -> tuple[Codes | slice, Codes]:
        """Where these are in use: the places among the output's runs, and among all runs."""
        used = np.logical_and.reduce([self.parameters[name].present for name in names])[self._runs]
        rows = slice(None) if used.all() else np.flatnonzero(used)  # a slice saves copies
        return rows, self._runs[rows]

    def worlds(self, runs: Codes, names: Sequence[str] = ()) -> Codes | None:
        """Number these runs' worlds. Of several sampled dimensions, take that with the fewest."""
        found = (self._table.worlds_of(name) for name in names or self._design.worlds)
        return min(
            (renumbered(w[runs]) for w in found if w is not None), key=distinct, default=None
        )

    def streams(self, runs: Codes) -> Codes | None:
        streams = self._table.streams
        return (
            renumbered(streams[runs])
            if streams is not None and distinct(streams[runs]) > 1
            else None
        )

    def _partners(self, name: str, runs: Codes) -> list[str]:
        own = name, *self._design.twins.get(name, ())
        causes = [
            n for n in self._causes if n not in own and self.parameters[n].present[runs].all()
        ]
        return [*self._design.partners.get(name, ()), *(causes if name in self._causes else ())]

    def _blocks(self, name: str, partners: Sequence[str], runs: Codes) -> Blocks | None:
        """Runs of one stratum, stream and world that are alike in the parameter's partners."""
        groups, slopes = self._survey.alike(name, list(dict.fromkeys(partners)), runs)
        if len(slopes) > _MOST_CONTINUOUS_PARTNERS:
            return None
        for shared in (
            () if name in self._design.worlds else (self.worlds(runs), self.streams(runs))
        ):
            if shared is not None and not slopes:
                within = combined([groups, shared])
                groups = within if 2 * distinct(within) <= len(runs) else groups
        if not slopes and np.array_equal(groups, self._strata.numbers):
            return self._strata
        return Blocks(neighbours(groups, slopes, _RUNS_FOR_A_SLOPE * (1 + len(slopes))), slopes)

    def main_tests(self, name: str) -> MainTests | None:
        factor, (rows, runs) = self.parameters[name], self.rows(name)
        if distinct(factor.levels[runs]) < 2:
            return None
        partners, shared, worlds = self._partners(name, runs), self.worlds(runs, [name]), None
        streams = self.streams(runs) if shared is None else None
        if shared is not None and not partners:
            worlds, runs, shared = Blocks(shared), runs[first_of_each(shared)], None
            blocks: Blocks | None = Blocks(np.zeros(len(runs), np.intp))
        else:
            declared = self._design.partners.get(name, ())
            blocks = self._blocks(name, partners, runs) or self._blocks(name, declared, runs)
        if blocks is None:
            return None
        levels = renumbered(factor.levels[runs])
        count = distinct(levels)
        balanced = shared is None and _is_balanced(levels, blocks.numbers)
        bins = factor.bins(
            runs, count if balanced and count <= 10 else min(max(len(runs) // 20, 3), 10)
        )
        columns = {
            "trend": [ranks(levels)] if factor.numbers is not None or count == 2 else [],
            "shape": _indicators(bins) if count > 2 else [],
        }
        contrasts = {
            test: found
            for test, some in columns.items()
            if (
                found := Contrasts(
                    some, blocks, worlds=shared, streams=streams, exchangeable=not partners
                )
            )
        }
        free = factor.numbers is not None and count > 2 and not partners and streams is None
        step, enough = Step(levels, blocks) if free else None, factor.varies(runs)
        tests = MainTests(
            rows, blocks, contrasts, step, worlds, count * balanced, enough, bool(partners)
        )
        return tests if contrasts else None

    def joint_test(self, a: str, b: str) -> tuple[Codes | slice, Contrasts] | None:
        """The products of two parameters' contrasts, which no sum of main effects goes with."""
        rows, runs = self.rows(a, b)
        if not all(self.parameters[name].varies(runs) for name in (a, b)):
            return None
        worlds = self.worlds(runs, (a, b))
        count = 3 if (len(runs) if worlds is None else distinct(worlds)) >= 45 else 2
        one, other = (self._side(name, runs, count) for name in (a, b))
        if 3 * (len(one) + 1) * (len(other) + 1) > len(runs):
            return None
        blocks = self._strata if len(runs) == len(self._runs) else Blocks(self._table.strata[runs])
        products = (u * v for u, v in product(one, other))
        contrasts = Contrasts(products, blocks, worlds=worlds, streams=self.streams(runs))
        return (rows, contrasts) if contrasts else None

    def _side(self, name: str, runs: Codes, count: int) -> list[Floats]:
        known = self._sides if len(runs) == len(self._runs) else {}
        if (name, count) not in known:
            blocks = self._blocks(name, self._design.partners.get(name, ()), runs)
            columns = _indicators(self._joint_bins(name, runs, count))
            known[name, count] = list(map(blocks.residuals, columns)) if blocks else []
        return known[name, count]

    def _joint_bins(
        self, name: str, runs: Codes, count: int, weights: Floats | None = None
    ) -> Codes:
        factor = self.parameters[name]
        if factor.numbers is None:
            return commonest_bins(factor.levels[runs], _MOST_JOINT_CATEGORIES)
        return factor.bins(runs, count, weights)

    def fit(
        self,
        columns: Floats,
        names: Sequence[str],
        pairs: Sequence[tuple[str, str]],
        earlier: AdditiveFit | None,
    ) -> AdditiveFit:
        """Fit these parameters and interactions, starting from the knots of an `earlier` fit."""
        known = earlier.terms if earlier else {}
        terms: dict[Hashable, Term] = {name: known.get(name) or self._term(name) for name in names}
        fit = AdditiveFit(columns, terms, self._weights)
        if pairs and not terms.keys() <= known.keys():
            fit.place_knots()
        for pair in pairs:
            same = pair in known and all((name in known) == (name in terms) for name in pair)
            terms[pair] = known[pair] if same else self._joint_term(*pair, fit)
        if pairs:
            fit = AdditiveFit(columns, terms | fit.terms, self._weights, fit)
        return fit.place_knots()

    def _term(self, name: str) -> Term:
        """A mean for each value if each has enough runs, and otherwise straight lines."""
        if name not in self._terms:
            factor, (rows, runs) = self.parameters[name], self.rows(name)
            weights, worlds = self._weights[rows], self.worlds(runs, [name])
            values = distinct(factor.levels[runs])
            each = (len(runs) if worlds is None else distinct(worlds)) / values
            if factor.numbers is None or values == 2 or each >= (2 if values <= 12 else 10):
                self._terms[name] = Term(rows, factor.bins(runs, values), weights, worlds)
            else:
                axis = Axis(factor.numbers[runs], weights, worlds)
                self._terms[name] = Term(rows, np.zeros(len(runs), np.intp), weights, worlds, axis)
        return self._terms[name]

    def _joint_term(self, a: str, b: str, fit: AdditiveFit) -> JointTerm:
        """A mean in each cell of even bins, which are also cut where the interaction jumps."""
        rows, runs = self.rows(a, b)
        weights, worlds = self._weights[rows], [self.worlds(runs, [name]) for name in (a, b)]
        shared = worlds[0] if worlds[1] is not None else None
        units = [len(runs) if world is None else distinct(world) for world in worlds]
        most = math.sqrt((len(runs) if shared is None else units[0]) / 5)
        sides, axes = {}, {}
        for name, world, size in zip((a, b), worlds, units, strict=True):
            factor, count = self.parameters[name], min(max(int(min(most, size / 5)), 2), 10)
            values = distinct(factor.levels[runs])
            sides[name] = self._joint_bins(name, runs, count + (values == count + 1), weights)
            if factor.numbers is not None and values > distinct(sides[name]) and world is None:
                same = self._term(name).axis if len(runs) == len(self._runs) else None
                axes[name] = same or Axis(factor.numbers[runs], weights, None)
        # Each one's knots are placed within the other's pieces, which at first are only thirds.
        groups = {name: self._joint_bins(name, runs, 3) for name in (a, b)}
        knots: dict[str, Codes] = {}
        for name in list(axes) * len(axes):
            if len(knots) == len(axes) and not any(map(np.any, knots.values())):
                break
            knots[name] = axes[name].pieces(fit.residuals[:, rows], groups[b if name == a else a])
            groups[name] = knots[name] if knots[name].any() else groups[name]
        sides |= {name: combined([sides[name], pieces]) for name, pieces in knots.items()}
        apart = [side for name, side in sides.items() if name in fit.terms]
        return JointTerm(rows, combined(list(sides.values())), weights, shared, apart)


def _indicators(bins: Codes) -> list[Floats]:
    """A column of 0 and 1 for each bin but the first."""
    return [(bins == number).astype(float) for number in range(1, int(bins.max()) + 1)]


def _is_balanced(levels: Codes, blocks: Codes) -> bool:
    """Whether every value has as many runs, 2 or more, in the blocks where the parameter varies."""
    varies = np.bincount(blocks[first_of_each(combined([blocks, levels]))])[blocks] > 1
    counts = np.bincount(levels[varies])
    return bool(len(counts) and 2 <= counts.min() == counts.max())
