"""Finding each output's drivers and interactions, and measuring them.

Each candidate is tested on what the fit of the others leaves. The chance of reporting any that is
not there is held to 5% in all: each test has a fixed part of that level, and Holm's method adjusts
over all parameters and outputs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from psl.effects.additive import AdditiveFit, Blocks
from psl.effects.codes import Floats, ranks
from psl.effects.inference import LEVEL, holm
from psl.effects.knots import FIT_ERROR
from psl.effects.pairs import PairSurvey
from psl.effects.records import Scale
from psl.effects.responses import Partial, curve, direction
from psl.effects.score_tests import Scores, detectable, kurtosis
from psl.effects.terms import Factor, MainTests, Response, Terms

_PARTS = {"trend": 0.55, "shape": 0.1, "step": 0.05, "mean": 0.15, "table": 0.15}
"""How the tests of a parameter divide its part of the level. Most effects are trends."""
_FOR_INTERACTIONS = 0.15
_PROMISING = 0.05
"""A parameter that seems to have this share is fitted while others are tested, driver or not."""
_SETTLED = 0.01
"""Effects that leave less than this of an output's ranks explain any link in its tables."""
_HEAVY_KURTOSIS = 15
_FEW_RUNS = 10
"""A variance that rests on fewer runs than this says little about the others."""
_WELL_FITTED = 0.25
"""If a fit leaves less than this, the extreme runs are no accident but an effect."""


@attrs.define(eq=False)
class _Candidate:
    """A parameter that may drive an output."""

    name: str
    tests: MainTests | None
    by_rank: bool
    """Whether it and the output vary enough for rank tests."""
    p_values: dict[str, float] = attrs.Factory(dict)
    p_trend: float = math.nan
    p_adjusted: float = 1.0
    promise: float = 0.0

    def part(self, test: str) -> float:
        return _PARTS[test] / sum(_PARTS[name] for name in self.p_values)

    @property
    def p(self) -> float:
        return min(1.0, *(p / self.part(test) for test, p in self.p_values.items()))


@attrs.define(eq=False)
class _Joint:
    """Two parameters that may act together on an output."""

    a: str
    b: str
    p: float
    dof: int
    observations: float
    variance: float
    """Of the residuals in those runs, as a share of the output's."""
    p_adjusted: float = 1.0


def search(survey: PairSurvey, pairs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Give what the store keeps of each output. `pairs` are the chi-square tests, as stored."""
    design, tables = survey.design, {frozenset((pair["a"], pair["b"])): pair for pair in pairs}
    factors = [
        Factor.of(name, survey.table.columns[name], survey.classed(name))
        for name in survey.variables
        if design.domains.keys() & survey.variables.keys() and not survey.classed(name).reason
    ]
    parameters = [factor for factor in factors if factor.name in design.domains]
    outputs: list[_Output] = []
    alike: dict[bytes, list[_Output]] = defaultdict(list)
    for factor in (factor for factor in factors if factor.name not in design.domains):
        response = Response(factor, survey.table.weights)
        others = alike[response.gaps]
        terms = others[0].terms if others else Terms(survey, parameters, response)
        outputs.append(_Output(survey, response, terms))
        others.append(outputs[-1])
    for some in alike.values():
        tests = {factor.name: some[0].terms.main_tests(factor.name) for factor in parameters}
        for output in some:
            output.test_alone(tests, tables)
    candidates = [one for output in outputs for one in output.candidates]
    for_drivers = 1 - _FOR_INTERACTIONS * (len(parameters) > 1)
    _adjust(candidates, for_drivers)
    for output in outputs:
        output.test_beside_others()
    _adjust(candidates, for_drivers)
    for some in alike.values():
        _test_together(survey, some)
    joints = [joint for output in outputs for joint in output.joints]
    _adjust(joints, _FOR_INTERACTIONS)
    for output in (output for output in outputs if output.interactions):
        output.test_beside_others()
    _adjust(candidates, for_drivers)
    levels = (
        LEVEL * for_drivers / max(len(candidates), 1),
        LEVEL * _FOR_INTERACTIONS / max(len(joints), 1),
    )
    return {output.response.name: output.account(*levels) for output in outputs}


def _adjust(tested: Sequence[_Candidate | _Joint], part: float) -> None:
    for one, p in zip(tested, holm([one.p for one in tested]), strict=True):
        one.p_adjusted = min(1.0, float(p) / part)


def _test_together(survey: PairSurvey, outputs: Sequence[_Output]) -> None:
    """Test interactions on the outputs' own scale, since in ranks even a plain sum has one."""
    design, terms = survey.design, outputs[0].terms
    left = [output.robust_residuals() for output in outputs] if len(terms.parameters) > 1 else []
    prepared = [_Prepared(fit.residuals, fit, variance) for fit, variance in left]
    tested = [{one.name for one in output.candidates if one.by_rank} for output in outputs]
    for a, b in combinations(terms.parameters, 2):
        tied = b in (*design.twins.get(a, ()), *design.partners.get(a, ()))
        if tied or not (found := terms.joint_test(a, b)):
            continue
        rows, contrasts = found
        for output, names, ready in zip(outputs, tested, prepared, strict=True):
            if {a, b} <= names:
                scores = ready.scores(contrasts.blocks, rows)
                share = np.mean([one.total for one in scores]) / ready.whole + FIT_ERROR
                size = len(contrasts), contrasts.observations, float(share)
                output.joints.append(_Joint(a, b, _p(contrasts, scores), *size))


class _Prepared:
    """What a fit leaves, as scores. Parameters that have the same blocks share them."""

    def __init__(self, columns: Floats, fit: AdditiveFit | None, variance: float) -> None:
        self._columns, self.whole = columns, max(variance * columns.shape[1], 1e-300)
        self._fitted = fit.dof / (columns.shape[1] - 1) if fit else 0
        self._floor = FIT_ERROR * variance if fit and fit.terms else 0
        self._last: tuple[Blocks | None, list[Scores]] = None, []

    @classmethod
    def of(cls, fit: AdditiveFit) -> _Prepared:
        return cls(fit.residuals, fit, float(fit.columns.var(1).mean()))

    def scores(self, blocks: Blocks, rows: Any, worlds: Blocks | None = None) -> list[Scores]:
        if blocks is not self._last[0]:
            observed = (worlds.means(c) if worlds else c for c in self._columns[:, rows])
            self._last = blocks, [Scores(c, blocks, self._fitted, self._floor) for c in observed]
        return self._last[1]


def _p(test: Any, scores: Sequence[Scores], **options: bool) -> float:
    """The p of a test on each category of a text, by Bonferroni's inequality."""
    return float(min(1.0, len(scores) * min(test.test(one, **options) for one in scores)))


class _Output:
    """The search for one output's drivers."""

    def __init__(self, survey: PairSurvey, response: Response, terms: Terms) -> None:
        self._survey, self._twins = survey, survey.design.twins
        self.response, self.terms = response, terms
        self.candidates: list[_Candidate] = []
        self.joints: list[_Joint] = []
        self._fits: dict[bool, tuple[Any, AdditiveFit]] = {}

    @property
    def drivers(self) -> list[str]:
        return [one.name for one in self.candidates if one.p_adjusted < LEVEL]

    @property
    def interactions(self) -> list[_Joint]:
        return [joint for joint in self.joints if joint.p_adjusted < LEVEL]

    def test_alone(
        self, tests: Mapping[str, MainTests | None], tables: Mapping[frozenset[str], Any]
    ) -> None:
        response = self.response
        ready = [_Prepared(columns, None, 0) for columns in (response.values, response.ranks)]
        for name, own in tests.items():
            key = frozenset((name, response.name))
            # Bounds or edges ask about those very classes, so they wait for enough runs in them.
            fixed = any(self._survey.variables[one]._bounded for one in key)
            if key in self._survey.design.spoiled or (fixed and tables[key]["status"] == "sparse"):
                continue
            varies = own and own.enough and response.factor.varies(response.runs[own.rows])
            candidate = _Candidate(name, own, bool(varies))
            # A table cannot allow for the other parameters, so it counts only for a free one.
            if tables[key]["status"] == "valid" and not (own and own.tied):
                candidate.p_values["table"] = tables[key]["p_value"]
            self._test(candidate, *ready)
            if response.factor.numbers is not None or response.count == 2:
                candidate.p_trend = candidate.p_values.get("trend", math.nan)
            if candidate.p_values:
                self.candidates.append(candidate)

    def _test(self, candidate: _Candidate, values: _Prepared, ranked: _Prepared) -> None:
        if not (tests := candidate.tests):
            return
        response, where = self.response, (tests.blocks, tests.rows, tests.worlds)
        # An F test would take an output of few values that separates by luck for a certainty.
        balanced = 0 < tests.balanced < response.count and response.factor.numbers is not None
        if balanced or (candidate.by_rank and response.values is not response.ranks):
            scores = values.scores(*where)
            found = [_p(one, scores, balanced=balanced) for one in tests.contrasts.values()]
            candidate.p_values["mean"] = min(1.0, len(found) * min(found))
        scores = ranked.scores(*where)
        if candidate.by_rank:
            every = tests.contrasts | ({"step": tests.step} if tests.step else {})
            candidate.p_values |= {name: _p(test, scores) for name, test in every.items()}
        for one in tests.contrasts.values():
            share = sum(map(one.explained, scores)) / (sum(s.total for s in scores) or 1)
            candidate.promise = max(candidate.promise, share - len(one) / one.freedom)

    def _leader(self, name: str, among: Sequence[str]) -> str:
        """Of the parameters that move in step, the one that stands for all in a fit."""
        twins = [twin for twin in among if twin in (name, *self._twins.get(name, ()))]
        return max(twins or [name], key=lambda twin: int(self.terms.parameters[twin].levels.max()))

    def _pair_of(self, joint: _Joint) -> tuple[str, str]:
        names = [name for one in self.interactions for name in (one.a, one.b)]
        a, b = sorted(self._leader(name, names) for name in (joint.a, joint.b))
        return a, b

    def _fit(self, names: Sequence[str], *, ranked: bool) -> AdditiveFit:
        """The fit of these parameters and of the interactions that have been found."""
        response = self.response
        ranked = ranked and response.ranks is not response.values
        leaders = list(dict.fromkeys(self._leader(name, names) for name in names))
        wanted = leaders, list(dict.fromkeys(map(self._pair_of, self.interactions)))
        if ranked not in self._fits or self._fits[ranked][0] != wanted:
            columns = response.ranks if ranked else response.values
            earlier = self._fits.get(False) or self._fits.get(True)
            self._fits[ranked] = (
                wanted,
                self.terms.fit(columns, *wanted, earlier[1] if earlier else None),
            )
        return self._fits[ranked][1]

    def test_beside_others(self) -> None:
        """A strong effect hides a weak one, and lends itself to the parameters that go with it."""
        best = sorted(self.candidates, key=lambda one: -one.promise)[: len(self.response.runs) // 3]
        chosen = {*self.drivers, *(one.name for one in best if one.promise >= _PROMISING)}
        names = [one.name for one in self.candidates if one.name in chosen]
        if not (names or self.interactions) or len(self.candidates) < 2:
            return
        fits = [self._fit(names, ranked=ranked) for ranked in (False, True)]
        whole = list(map(_Prepared.of, fits))
        for candidate in self.candidates:
            own = {candidate.name, *self._twins.get(candidate.name, ())}
            keys = [key for key in fits[0].terms if not own.isdisjoint(_names_in(key))]
            if len(keys) < len(fits[0].terms):
                others = [fit.without(keys) for fit in fits]
                self._test(candidate, *(map(_Prepared.of, others) if keys else whole))
                if "table" in candidate.p_values and others[1].unexplained < _SETTLED:
                    candidate.p_values["table"] = 1.0

    def robust_residuals(self) -> tuple[AdditiveFit, float]:
        """Give the drivers' fit with Huber's residuals, and the variance without far outliers.

        Only residuals that are large beside the output's whole spread are cut. So a few wild runs
        hide nothing, and an output without such runs gets plain least squares.
        """
        fit, values = self._fit(self.drivers, ranked=False), self.response.values
        middle = np.median(values)
        reach = 2 * float(np.quantile(np.abs(values - middle), 0.8))
        if not reach or np.abs(fit.residuals).max() <= 2 * reach:
            return fit, float(values.var(1).mean())
        tamed = np.clip(values, middle - reach, middle + reach)
        fit = AdditiveFit(tamed, fit.terms, fit.weights).place_knots()
        for _ in range(30):
            fitted = tamed - fit.residuals
            rest, earlier = np.clip(values - fitted, -reach, reach), tamed
            tamed = fitted + rest
            if np.abs(tamed - earlier).mean() < 1e-3 * reach:
                break
            fit = AdditiveFit(tamed, fit.terms, fit.weights, fit)
        fit.residuals = rest
        return fit, float(tamed.var())

    def account(self, level: float, joint_level: float) -> dict[str, Any]:
        """Give the findings. The levels are those at which a first effect would be found."""
        response, drivers, table = self.response, self.drivers, self._survey.table
        values, ranked = (self._fit(drivers, ranked=ranked) for ranked in (False, True))
        scale, measured = self._scale(values), values
        if scale == "ranks":
            columns = ranks(response.factor.levels[response.runs], response.weights)[None]
            measured = AdditiveFit(columns, ranked.terms, response.weights, ranked)
        worlds = self.terms.worlds(response.runs)
        shared = self.terms.streams(response.runs) if worlds is None else worlds
        shares = measured.shares(shared)
        found, curves = [], {}
        for one in (one for one in self.candidates if one.name in drivers):
            leader, factor = self._leader(one.name, drivers), self.terms.parameters[one.name]
            about = {"a": one.name, "p_driver": one.p_adjusted, "branch": table.branch(one.name)}
            way: dict[str, str | None] = {"direction": None, "highest": None}
            if scale != "categories" and factor.present[self.terms.rows(leader)[1]].all():
                fits = values, measured if scale == "ranks" else ranked
                partials = [Partial.of(f, leader, factor, response.runs, shared) for f in fits]
                way = direction(partials[0], partials[1], by_ranks=scale == "ranks")
                curves[one.name] = curve(partials[scale == "ranks"], *self._unit(scale))
            found.append(about | way | shares[leader])
        self._fits.clear()
        return {
            "measure": scale,
            "by_drivers": sum(s["share"] for key, s in shares.items() if isinstance(key, str)),
            "by_interactions": sum(
                s["share"] for key, s in shares.items() if isinstance(key, tuple)
            ),
            "drivers": found,
            "curves": curves,
            "interactions": [self._plain(j) | shares[self._pair_of(j)] for j in self.interactions],
            "p_trend": {c.name: c.p_trend for c in self.candidates if not math.isnan(c.p_trend)},
            "tested": [candidate.name for candidate in self.candidates],
            "pairs_tested": len(self.joints),
            **self._detectable(
                ranked, level / len(response.ranks), joint_level / len(response.ranks)
            ),
        }

    def _scale(self, fit: AdditiveFit) -> Scale:
        if self.response.factor.numbers is None:
            return "categories"
        values = self.response.values[0]
        heavy = kurtosis(values - values.mean()) > max(_HEAVY_KURTOSIS, len(values) / _FEW_RUNS)
        accidental = heavy and self.response.count > 2 and fit.unpredicted() > _WELL_FITTED
        return "ranks" if accidental else "variance"

    def _unit(self, scale: Scale) -> tuple[float, float]:
        """What 0 and a step of 1 in the fitted values stand for."""
        if scale == "ranks" or (numbers := self.response.factor.numbers) is None:
            return 0.0, 1.0
        halves = numbers[self.response.runs] / 2
        return 2 * float(np.median(halves)), 2 * float(np.abs(halves - np.median(halves)).max())

    def _plain(self, joint: _Joint) -> dict[str, Any]:
        branches = filter(None, map(self._survey.table.branch, (joint.a, joint.b)))
        parts = dict.fromkeys(part for branch in branches for part in branch.split(" and "))
        names = {"a": joint.a, "b": joint.b, "branch": " and ".join(parts) or None}
        return names | {"p_value": joint.p, "p_holm": joint.p_adjusted}

    def _detectable(
        self, ranked: AdditiveFit, level: float, joint_level: float
    ) -> dict[str, float | None]:
        """The largest shares that the effects which were not found may well have."""
        found: dict[str, list[float]] = {"trend": [], "shape": []}
        whole = ranked.columns.var(1).sum() * len(ranked.weights)
        for one in self.candidates:
            if one.p_adjusted < LEVEL or not (tests := one.tests):
                continue
            variance = sum(tests.observed(rest).var() for rest in ranked.residuals)
            left = variance * len(ranked.weights[tests.rows]) / whole + FIT_ERROR
            for test, contrasts in tests.contrasts.items():
                size = len(contrasts), contrasts.observations
                share = detectable(*size, level * one.part(test)) * left if one.by_rank else 1
                found[test].append(min(float(share), 1.0))
        others = (joint for joint in self.joints if joint.p_adjusted >= LEVEL)
        joints = [
            min(detectable(j.dof, j.observations, joint_level) * j.variance, 1.0) for j in others
        ]
        has_trend = self.response.factor.numbers is not None or self.response.count == 2
        return {
            "detectable_trend": max(found["trend"], default=None) if has_trend else None,
            "detectable": max(found["trend"] + found["shape"], default=None),
            "detectable_interaction": max(joints, default=None),
        }


def _names_in(key: Hashable) -> tuple[Hashable, ...]:
    return key if isinstance(key, tuple) else (key,)
