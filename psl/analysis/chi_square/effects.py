"""Finding each output's drivers and interactions, and measuring them.

The chance of reporting any that is not there is held to 5% for the whole study. Each test has a
fixed part of that level, and Holm's method adjusts over all parameters and outputs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from psl.analysis.chi_square.blocks import Blocks, ranks
from psl.analysis.chi_square.comparisons import LEAST_RUNS, Comparisons, MainTests, among
from psl.analysis.chi_square.contingency import LEVEL, Floats, holm
from psl.analysis.chi_square.factors import Factor, Response
from psl.analysis.chi_square.pair_status import PairSurvey
from psl.analysis.chi_square.score_tests import Contrasts, detectable
from psl.analysis.chi_square.variance_shares import Share, Term, backfit, shares_of, spent_on

_PARTS = {"trend": 0.7, "shape": 0.1, "table": 0.2}
"""How the tests of a parameter divide its part of the level. Most effects are trends."""
_FOR_INTERACTIONS = 0.15
_BEYOND_DOUBT = 1e-6
_FLOOR = 1e-3
"""The share of an output's variance below which a residual may be the error of the fit."""
_SETTLED = 0.01
"""Effects that leave less than this of an output's ranks settle which class a run is in."""
_REVERSAL = 3.5
"""A step against the trend counts if it is this many standard errors."""


@attrs.define(eq=False)
class _Candidate:
    """A parameter that may drive an output."""

    name: str
    response: Response
    tests: MainTests | None
    p_values: dict[str, float]
    p_trend: float = math.nan
    p_adjusted: float = 1.0

    def part(self, test: str) -> float:
        return _PARTS[test] / sum(_PARTS[name] for name in self.p_values)

    @property
    def p(self) -> float:
        return min(1.0, *(p / self.part(test) for test, p in self.p_values.items()))

    @property
    def drives(self) -> bool:
        return self.p_adjusted < LEVEL

    def contrasts(self) -> Iterator[tuple[str, Contrasts]]:
        if self.tests and self.tests.trend:
            yield "trend", self.tests.trend
        if self.tests and self.tests.shape:
            yield "shape", self.tests.shape

    def test(self, scores: Sequence[Floats], fitted: float = 0, floor: float = 0) -> None:
        for name, contrasts in self.contrasts():
            assert self.tests
            observed = map(self.tests.observed, scores)
            least = min(contrasts.test(column, fitted=fitted, floor=floor) for column in observed)
            self.p_values[name] = min(1.0, least * len(scores))


@attrs.define(eq=False)
class _Joint:
    """Two parameters that may act together on an output."""

    a: str
    b: str
    p: float
    dof: int
    freedom: float
    """The number of runs, less what their blocks use up."""
    variance: float
    """Of the residuals in those runs, as a share of the output's."""
    p_adjusted: float = 1.0


def find_effects(survey: PairSurvey, pairs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """For each output, what the store keeps. `pairs` are the chi-square tests, as stored."""
    return _Search(survey, pairs).run()


class _Search:
    def __init__(self, survey: PairSurvey, pairs: Sequence[Mapping[str, Any]]) -> None:
        self._survey, self._design = survey, survey.design
        self._pairs = {frozenset((pair["a"], pair["b"])): pair for pair in pairs}
        self._names = [name for name in survey.variables if name in self._design.domains]
        factors = [
            Factor.of(name, survey.observations.columns[name], survey.classed(name))
            for name in survey.variables
            if self._names and not survey.classed(name).reason
        ]
        self._comparisons = Comparisons(survey, [f for f in factors if f.name in self._names])
        weights = survey.observations.weights
        self._responses = [Response(f, weights) for f in factors if f.name not in self._names]
        self._alike: dict[bytes, list[Response]] = defaultdict(list)
        for response in self._responses:
            self._alike[response.gaps].append(response)
        self._candidates: dict[str, list[_Candidate]] = {r.name: [] for r in self._responses}
        self._joints: dict[str, list[_Joint]] = {r.name: [] for r in self._responses}
        self._for_drivers = 1 - _FOR_INTERACTIONS * (len(self._comparisons.parameters) > 1)

    def run(self) -> dict[str, Any]:
        self._test_alone()
        self._adjust()
        for response in self._responses:
            self._test_beside_others(response)
        self._adjust()
        self._test_together()
        for response in filter(self._interactions, self._responses):
            self._test_beside_others(response)
        self._adjust()
        return {response.name: self._account(response) for response in self._responses}

    def _may_test(self, name: str, output: str) -> bool:
        """Bounds or edges ask about those very classes, so they wait for enough runs in them."""
        key = frozenset((name, output))
        fixed = any(self._survey.variables[one]._bounded for one in key)
        return key not in self._design.spoiled and not (
            fixed and self._pairs[key]["status"] == "sparse"
        )

    def _test_alone(self) -> None:
        for name in self._comparisons.parameters:
            for responses in self._alike.values():
                tests = self._comparisons.main_tests(name, responses[0])
                for response in (r for r in responses if self._may_test(name, r.name)):
                    varies = tests and response.factor.varies(response.runs[tests.rows], LEAST_RUNS)
                    candidate = _Candidate(name, response, tests if varies else None, {})
                    if (pair := self._pairs[frozenset((name, response.name))])["status"] == "valid":
                        candidate.p_values["table"] = pair["p_value"]
                    candidate.test(response.scores)
                    if response.has_trend:
                        candidate.p_trend = candidate.p_values.get("trend", math.nan)
                    if candidate.p_values:
                        self._candidates[response.name].append(candidate)

    def _adjust(self) -> None:
        everyone = [one for candidates in self._candidates.values() for one in candidates]
        for candidate, p in zip(everyone, holm([one.p for one in everyone]), strict=True):
            candidate.p_adjusted = min(1.0, p / self._for_drivers)

    def _drivers(self, response: Response) -> list[str]:
        return [one.name for one in self._candidates[response.name] if one.drives]

    def _leader(self, name: str, among: Sequence[str]) -> str:
        """Of the parameters that move in step, the one that stands for all in a fit."""
        twins = [twin for twin in among if twin in (name, *self._design.twins.get(name, ()))]
        levels = self._comparisons.parameters
        return max(twins or [name], key=lambda twin: int(levels[twin].levels.max()))

    def _terms(self, response: Response, names: Sequence[str]) -> dict[str, Term]:
        leaders = (self._leader(name, names) for name in names)
        return {name: self._comparisons.term(name, response) for name in leaders}

    def _interactions(self, response: Response) -> list[_Joint]:
        return [joint for joint in self._joints[response.name] if joint.p_adjusted < LEVEL]

    def _leading_pairs(self, joints: Sequence[_Joint]) -> list[tuple[str, str]]:
        names = [name for joint in joints for name in (joint.a, joint.b)]
        pairs = (sorted(self._leader(name, names) for name in (j.a, j.b)) for j in joints)
        return [(a, b) for a, b in pairs]

    def _test_beside_others(self, response: Response) -> None:
        """A strong effect is noise to the other parameters, so test them on what it leaves."""
        drivers, variance = self._drivers(response), _variance(response.scores)
        pairs = dict.fromkeys(self._leading_pairs(self._interactions(response)))
        left: dict[Any, tuple[list[Floats], float]] = {}
        settled: dict[Any, bool] = {}
        for candidate in self._candidates[response.name]:
            own = {candidate.name, *self._design.twins.get(candidate.name, ())}
            alone = tuple(name for name in drivers if name not in own)
            together = tuple(pair for pair in pairs if own.isdisjoint(pair))
            if not (alone or together) or candidate.p_adjusted < _BEYOND_DOUBT:
                continue
            if (alone, together) not in left:
                terms = list(self._terms(response, alone).values())
                terms += [self._comparisons.joint_term(*pair, response, alone) for pair in together]
                rests = [backfit(c, terms, response.weights).residuals for c in response.scores]
                left[alone, together] = rests, spent_on(terms) / len(response.runs)
                settled[alone, together] = _variance(rests) < _SETTLED * variance
            candidate.test(*left[alone, together], _FLOOR * variance)
            if settled[alone, together] and "table" in candidate.p_values:
                candidate.p_values["table"] = 1.0  # the other drivers explain any link in it

    def _test_together(self) -> None:
        design = self._design
        tested = {(o, c.name) for o, ones in self._candidates.items() for c in ones if c.tests}
        for responses in self._alike.values():
            left = {response.name: self._beyond_main_effects(response) for response in responses}
            overall = {output: _variance(columns) for output, (columns, *_) in left.items()}
            for a, b in combinations(self._comparisons.parameters, 2):
                if b in (*design.twins.get(a, ()), *design.partners.get(a, ())):
                    continue
                if not (found := self._comparisons.joint_test(a, b, responses[0])):
                    continue
                rows, contrasts = found
                for output, (columns, fitted, variance) in left.items():
                    if (output, a) in tested and (output, b) in tested:
                        rests, floor = (
                            [among(column, rows) for column in columns],
                            _FLOOR * variance,
                        )
                        p = min(contrasts.test(rest, fitted=fitted, floor=floor) for rest in rests)
                        everywhere = len(rows) == len(columns[0])
                        unfitted = overall[output] if everywhere else _variance(rests)
                        share = unfitted / variance * len(rows) / len(columns[0]) + _FLOOR
                        size = len(contrasts), contrasts.freedom, share
                        self._joints[output].append(_Joint(a, b, min(1.0, p * len(rests)), *size))
        joints = [joint for joints in self._joints.values() for joint in joints]
        for joint, p in zip(joints, holm([joint.p for joint in joints]), strict=True):
            joint.p_adjusted = min(1.0, p / _FOR_INTERACTIONS)

    def _beyond_main_effects(self, response: Response) -> tuple[list[Floats], float, float]:
        """The residuals, the share of the freedom that their fit used, and the output's variance.

        They are on the output's own scale, since in ranks even a plain sum has an interaction.
        """
        terms = list(self._terms(response, self._drivers(response)).values())
        found = [_robust_residuals(column, terms, response) for column in response.values]
        variance = max(float(np.mean([variance for _, variance in found])), 1e-300)
        return [rest for rest, _ in found], spent_on(terms) / len(response.runs), variance

    def _account(self, response: Response) -> dict[str, Any]:
        candidates, drivers = self._candidates[response.name], self._drivers(response)
        joints, terms = self._interactions(response), self._terms(response, drivers)
        keys = self._leading_pairs(joints)
        together = {(a, b): self._comparisons.joint_term(a, b, response, drivers) for a, b in keys}
        everything = [*terms.values(), *together.values()]
        clusters = self._comparisons.clusters(response.runs)
        found = shares_of(response.measured, everything, response.weights, clusters)
        shares: dict[Any, Share] = dict(zip([*terms, *together], found, strict=True))
        effects, rest = backfit(response.scores[0], everything, response.weights)
        further = [backfit(c, everything, response.weights).residuals for c in response.scores[1:]]
        own = {name: rest[terms[name].rows] + e for name, e in zip(terms, effects, strict=False)}
        return {
            "measure": response.measure,
            "by_drivers": sum(shares[name].share for name in terms),
            "by_interactions": sum(shares[key].share for key in together),
            "drivers": [
                {
                    "a": one.name,
                    "p_driver": one.p_adjusted,
                    "branch": self._comparisons.branch(one.name),
                    **self._direction(one.name, response, terms[leader], own[leader], leader),
                    **_plain(shares[leader]),
                }
                for one in candidates
                if one.drives
                for leader in [self._leader(one.name, drivers)]
            ],
            "interactions": [
                {
                    "a": joint.a,
                    "b": joint.b,
                    "p_value": joint.p,
                    "p_holm": joint.p_adjusted,
                    "branch": self._joint_branch(joint),
                    **_plain(shares[key]),
                }
                for joint, key in zip(joints, keys, strict=True)
            ],
            "p_trend": {c.name: c.p_trend for c in candidates if not math.isnan(c.p_trend)},
            "tested": [candidate.name for candidate in candidates],
            "pairs_tested": len(self._joints[response.name]),
            "detectable_interaction": self._detectable_interaction(response),
            **self._detectable(response, [rest, *further]),
        }

    def _joint_branch(self, joint: _Joint) -> str | None:
        branches = filter(None, map(self._comparisons.branch, (joint.a, joint.b)))
        parts = (part for branch in branches for part in branch.split(" and "))
        return " and ".join(dict.fromkeys(parts)) or None

    def _direction(
        self, name: str, response: Response, term: Term, scores: Floats, leader: str
    ) -> dict[str, str | None]:
        """`scores` are the output's ranks in the term's rows, less the other effects."""
        factor, runs = self._comparisons.parameters[name], response.runs[term.rows]
        if response.factor.numbers is None or (name != leader and not factor.present[runs].all()):
            return {"direction": None, "highest": None}
        ordered = factor.numbers is not None
        classes = factor.classes(runs, 10) if ordered else factor.levels[runs]
        blocks = Blocks(classes, weights=term.weights)
        means = blocks.sums(scores) / blocks.sizes
        errors = _errors(blocks, scores, term)
        steps = (means - means[:, None]) / np.sqrt(errors + errors[:, None] + 1e-12)
        later = steps[np.triu_indices(len(means), 1)]
        if not ordered:
            best = factor.labels[np.unique(classes)[means.argmax()]]
            return {"direction": None, "highest": best if np.abs(later).max() > 2 else None}
        places = ranks(classes, term.weights) - 0.5
        terms = term.weights * places * (scores - np.average(scores, weights=term.weights))
        trend = terms.sum() / math.sqrt((terms**2).sum() or 1)
        steady = abs(trend) > 2 and (later * np.sign(trend)).min() > -_REVERSAL
        direction = None if not steady else "rises" if trend > 0 else "falls"
        return {"direction": direction, "highest": None}

    def _detectable_interaction(self, response: Response) -> float | None:
        count = sum(map(len, self._joints.values())) * len(response.values)
        level = LEVEL * _FOR_INTERACTIONS / max(count, 1)
        others = (joint for joint in self._joints[response.name] if joint.p_adjusted >= LEVEL)
        shares = [min(detectable(j.dof, j.freedom, level) * j.variance, 1.0) for j in others]
        return max(shares, default=None)

    def _detectable(self, response: Response, rests: Sequence[Floats]) -> dict[str, float | None]:
        """The largest shares that a parameter which was not found may well have.

        `rests` are what the effects that were found leave of the scores.
        """
        count = sum(map(len, self._candidates.values())) * len(response.scores)
        total = _variance(response.scores) * len(response.runs)
        found: dict[str, list[float]] = {"trend": [], "shape": []}
        for one in self._candidates[response.name]:
            if one.drives or not one.tests:
                continue
            rows = one.tests.rows
            left = _variance([one.tests.observed(rest) for rest in rests]) * len(rows) / total
            for test, contrasts in one.contrasts():
                level = LEVEL * self._for_drivers * one.part(test) / count
                share = detectable(len(contrasts), contrasts.freedom, level) * (left + _FLOOR)
                found[test].append(min(share, 1.0))
        return {
            "detectable_trend": max(found["trend"], default=None) if response.has_trend else None,
            "detectable": max(found["trend"] + found["shape"], default=None),
        }


def _errors(blocks: Blocks, scores: Floats, term: Term) -> Floats:
    """The squared standard error of each block's mean, with the variance pooled over blocks."""
    variance = (blocks.residuals(scores) ** 2).sum() / max(len(scores) - len(blocks.sizes), 1)
    weights, numbers = term.weights, blocks.numbers
    if term.worlds is not None:
        weights = np.bincount(term.worlds, weights).astype(float)
        numbers = numbers[np.unique(term.worlds, return_index=True)[1]]
    errors: Floats = variance * np.bincount(numbers, weights**2) / blocks.sizes**2
    return errors


def _variance(columns: Sequence[Floats]) -> float:
    squares = (np.einsum("n,n", c, c) / len(c) - c.mean() ** 2 for c in columns)
    return max(float(sum(squares)) / len(columns), 0.0)


def _robust_residuals(
    values: Floats, terms: Sequence[Term], response: Response
) -> tuple[Floats, float]:
    """Huber's residuals, and the variance of the values without their far outliers.

    Only residuals that are large beside the output's whole spread are cut. So a few wild runs hide
    nothing, and an output without such runs gets plain least squares.
    """
    middle = np.median(values)
    reach = 2 * float(np.quantile(np.abs(values - middle), 0.8))
    rest = backfit(values, terms, response.weights).residuals
    if not reach or np.abs(rest).max() <= 2 * reach:
        return rest, float(values.var())
    tamed = np.clip(values, middle - reach, middle + reach)
    for _ in range(30):
        fitted = tamed - backfit(tamed, terms, response.weights).residuals
        rest, earlier = np.clip(values - fitted, -reach, reach), tamed
        tamed = fitted + rest
        if np.abs(tamed - earlier).mean() < 1e-3 * reach:
            break
    return rest, float(tamed.var())


def _plain(share: Share) -> dict[str, float]:
    return {"share": share.share, "share_low": share.low, "share_high": share.high}
