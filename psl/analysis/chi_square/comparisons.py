"""Which runs may be compared with which, given how they were drawn."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import product

import attrs
import numpy as np

from psl.analysis.chi_square.blocks import Blocks, commonest_classes, neighbours, ranks, renumbered
from psl.analysis.chi_square.contingency import Counts, Floats, cross
from psl.analysis.chi_square.dependence_checks import combined
from psl.analysis.chi_square.factors import Factor, Response, even_count, indicators
from psl.analysis.chi_square.pair_status import PairSurvey
from psl.analysis.chi_square.score_tests import Contrasts
from psl.analysis.chi_square.variance_shares import JointTerm, Term

LEAST_RUNS = 5
"""So many runs must differ from a variable's commonest value before it is tested."""
_MOST_CONTINUOUS_PARTNERS = 3
_RUNS_FOR_A_SLOPE = 5
_MOST_JOINT_CATEGORIES = 8


@attrs.frozen(eq=False)
class MainTests:
    """The tests of one parameter. `rows` are places among the runs of an output."""

    rows: Counts
    trend: Contrasts | None
    shape: Contrasts | None
    worlds: Blocks | None
    """If given, each world is one observation: the mean of its runs."""

    def observed(self, scores: Floats) -> Floats:
        if self.worlds is None:
            return among(scores, self.rows)
        return self.worlds.sums(scores[self.rows]) / self.worlds.sizes


def among(values: Floats, rows: Counts) -> Floats:
    """The values in these rising rows. If that is all of them, no copy is made."""
    return values if len(rows) == len(values) else values[rows]


class Comparisons:
    """Builds contrasts and terms, and keeps them for the outputs that have the same runs."""

    def __init__(self, survey: PairSurvey, parameters: Sequence[Factor]) -> None:
        self._survey, self._design = survey, survey.design
        self.parameters = {factor.name: factor for factor in parameters}
        self._all_strata = Blocks(survey.observations.strata)
        self._terms: dict[tuple[str, bytes], Term] = {}
        self._sides: dict[tuple[str, int], list[Floats]] = {}
        self._weighed_classes: dict[tuple[str, int], Counts] = {}

    def _rows(self, response: Response, *names: str) -> tuple[Counts, Counts]:
        """Where these are in use: the places among the output's runs, and among all runs."""
        used = np.logical_and.reduce([self.parameters[name].present for name in names])
        rows = np.flatnonzero(used[response.runs])
        return rows, response.runs[rows]

    def _worlds(self, name: str, runs: Counts) -> Counts | None:
        worlds = self._survey.worlds_of(name)
        return None if worlds is None else renumbered(worlds[runs] + 1)

    def clusters(self, runs: Counts, names: Sequence[str] = ()) -> Counts | None:
        """The worlds of these runs. Of several sampled dimensions, the one with the fewest."""
        found = [self._worlds(name, runs) for name in names or self._design.worlds]
        return min((w for w in found if w is not None), key=lambda w: int(w.max()), default=None)

    def _strata(self, runs: Counts) -> Blocks:
        strata = self._survey.observations.strata
        return self._all_strata if len(runs) == len(strata) else Blocks(strata[runs])

    def _blocks(self, name: str, runs: Counts) -> Blocks | None:
        """Runs of one stratum that are alike in the parameters to which this one is tied."""
        if name not in self._design.partners and not self._design.worlds:
            return self._strata(runs)
        groups, slopes = self._survey.alike(name, runs)
        if len(slopes) > _MOST_CONTINUOUS_PARTNERS:
            return None
        if name not in self._design.worlds and (worlds := self.clusters(runs)) is not None:
            within = combined([groups, worlds])
            groups = within if 2 * (within.max() + 1) <= len(runs) and not slopes else groups
        return Blocks(neighbours(groups, slopes, _RUNS_FOR_A_SLOPE * (1 + len(slopes))), slopes)

    def main_tests(self, name: str, response: Response) -> MainTests | None:
        factor, (rows, runs) = self.parameters[name], self._rows(response, name)
        if not factor.varies(runs, LEAST_RUNS):
            return None
        tied, clusters, worlds = name in self._design.partners, self._worlds(name, runs), None
        if clusters is not None and not tied:
            worlds, runs = Blocks(clusters), runs[np.unique(clusters, return_index=True)[1]]
            blocks, clusters = Blocks(np.zeros(len(runs), np.intp)), None
            if not factor.varies(runs, LEAST_RUNS):
                return None
        elif (found := self._blocks(name, runs)) is None:
            return None
        else:
            blocks = found

        def contrasts(columns: list[Floats]) -> Contrasts | None:
            return Contrasts(columns, blocks, clusters=clusters, exchangeable=not tied) or None

        classes = factor.classes(runs, min(max(len(runs) // 20, 3), 10))
        two = np.count_nonzero(np.bincount(factor.levels[runs])) == 2
        trend = (
            contrasts([ranks(factor.levels[runs])]) if factor.numbers is not None or two else None
        )
        shape = None if two else contrasts(indicators(classes))
        return MainTests(rows, trend, shape, worlds) if trend or shape else None

    def joint_test(self, a: str, b: str, response: Response) -> tuple[Counts, Contrasts] | None:
        """The products of two parameters' contrasts, which no sum of main effects goes with."""
        rows, runs = self._rows(response, a, b)
        if not all(self.parameters[name].varies(runs, LEAST_RUNS) for name in (a, b)):
            return None
        clusters = self.clusters(runs, (a, b))
        count = 3 if (len(runs) if clusters is None else clusters.max() + 1) >= 45 else 2
        one, other = (self._contrast_sides(name, runs, count) for name in (a, b))
        if 3 * (len(one) + 1) * (len(other) + 1) > len(runs):
            return None
        blocks = self._strata(runs)
        contrasts = Contrasts((u * v for u, v in product(one, other)), blocks, clusters=clusters)
        return (rows, contrasts) if contrasts else None

    def _contrast_sides(self, name: str, runs: Counts, count: int) -> list[Floats]:
        everywhere = len(runs) == len(self._survey.observations)
        key = name, count
        if everywhere and key in self._sides:
            return self._sides[key]
        blocks, classes = self._blocks(name, runs), self._joint_classes(name, runs, count)
        sides = [blocks.residuals(column) for column in indicators(classes)] if blocks else []
        if everywhere:
            self._sides[key] = sides
        return sides

    def _joint_classes(
        self, name: str, runs: Counts, count: int, weights: Floats | None = None
    ) -> Counts:
        factor = self.parameters[name]
        if factor.numbers is None:
            return commonest_classes(factor.levels[runs], _MOST_JOINT_CATEGORIES)
        return factor.classes(runs, count, weights)

    def term(self, name: str, response: Response) -> Term:
        """A mean for each value if they are few, else a line in each of up to ten classes."""
        if (name, response.gaps) not in self._terms:
            factor, (rows, runs) = self.parameters[name], self._rows(response, name)
            weights, worlds = response.weights[rows], self._worlds(name, runs)
            count = even_count((len(runs) if worlds is None else worlds.max() + 1) / 25)
            values = int(np.count_nonzero(np.bincount(factor.levels[runs])))
            if factor.numbers is None or values <= 2 * count:
                blocks = Blocks(factor.classes(runs, values), weights=weights)
            else:
                blocks = Blocks(
                    factor.classes(runs, count, weights), [factor.numbers[runs]], weights
                )
            term = self._terms[name, response.gaps] = Term(rows, blocks, weights, worlds)
            if factor.numbers is not None and values > 2:
                line = Blocks(np.zeros(len(runs), np.intp), [factor.numbers[runs]], weights)
                term.straight = Term(rows, line, weights, worlds)
        return self._terms[name, response.gaps]

    def joint_term(self, a: str, b: str, response: Response, fitted: Collection[str]) -> JointTerm:
        """The interaction of two parameters, beside the main effects of those that are `fitted`."""
        rows, runs = self._rows(response, a, b)
        weights, worlds = response.weights[rows], [self._worlds(name, runs) for name in (a, b)]
        shared = worlds[0] if worlds[1] is not None else None
        units = [len(runs) if w is None else int(w.max()) + 1 for w in worlds]
        most = math.sqrt((len(runs) if shared is None else units[0]) / 5)
        sides = []
        for name, count in zip((a, b), (even_count(min(most, n / 5)) for n in units), strict=True):
            values = np.count_nonzero(np.bincount(self.parameters[name].levels[runs]))
            key = name, count + int(values == count + 1)
            known = self._weighed_classes if len(runs) == len(self._survey.observations) else {}
            if key not in known:
                known[key] = self._joint_classes(name, runs, key[1], weights)
            sides.append(known[key])
        apart = [side for name, side in zip((a, b), sides, strict=True) if name in fitted]
        return JointTerm(rows, combined(sides), apart, weights, shared)

    def branch(self, name: str) -> str | None:
        """Where a parameter is in use, as in "shop.rule = A". None if it always is."""
        columns, used = self._survey.observations.columns, self._survey.observations.present(name)
        if used.all():
            return None
        for other in self._design.domains:
            labels, texts = list(columns[other].labels), columns[other].texts
            table = cross(texts + 1, used.astype(np.intp), len(labels) + 1, 2)
            options = [label for label, row in zip(labels, table[1:], strict=True) if row[1]]
            if table.all(1).any() or table[0, 1] or len(options) == len(labels):
                continue
            here = f"{other} = {' or '.join(sorted(options))}"
            return f"{above} and {here}" if (above := self.branch(other)) else here
        return f"{name} is in use"
