"""The runs that a fit asks for: a trial, rounds that close in on the data, and the check."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from psl.analysis.fit.data import Array, ObservationError
from psl.analysis.fit.evidence import log_evidences
from psl.analysis.fit.matching import Matcher
from psl.analysis.fit.mixtures import normalised, resample
from psl.analysis.fit.observed import Observed
from psl.analysis.fit.posterior import Sampler, round_size
from psl.analysis.fit.prior import Prior
from psl.analysis.fit.summary import summarise_check, summarise_posterior
from psl.errors import Error, RunError
from psl.space import Branch, Space
from psl.studies import Run, Runner
from psl.wording import counted, listed

_TRIAL_POINTS, _LEAST_TRIAL_POINTS, _TRIALS = 12, 4, 4
_LEAST_CHECKS, _MOST_CHECKS = 40, 200

Point = Mapping[str, Any]


def least_runs(branches: Sequence[Branch]) -> int:
    return _LEAST_CHECKS + sum(2 * round_size(len(branch.axes), 0) for branch in branches)


@attrs.define(eq=False)
class _BranchRuns:
    """One branch's prior and sampler, and the points of its usable runs."""

    prior: Prior
    sampler: Sampler
    points: list[Point] = attrs.Factory(list)


class Fitting:
    """Makes the runs of one fit, and gives its findings."""

    def __init__(
        self,
        runner: Runner[Any],
        space: Space,
        observed: Observed,
        errors: Mapping[str, ObservationError],
        seed: int,
    ) -> None:
        self._runner, self._space, self._seed = runner, space, seed
        self._observed, self._stated_errors = observed, errors
        self._priors = [Prior(space, branch, seed) for branch in space.branches]
        self._made = 0
        self._unusable: Counter[str] = Counter()
        self._warnings: list[str] = []

    def findings(self, runs: int) -> dict[str, Any]:
        branches = self._trial()
        checks = min(max(runs // 10, _LEAST_CHECKS), _MOST_CHECKS)
        rounds = 0
        while self._made < runs - checks:
            self._runner.progress.note = f"round {rounds + 1}"
            self._round(branches, rounds, runs - checks - self._made)
            rounds += 1

        live = [branch for branch in branches if branch.points]
        if not live:
            raise RunError("No run after the trial gave the observed outputs. Mend the model.")
        posteriors = [branch.sampler.posterior() for branch in live]
        evidences = log_evidences([branch.sampler for branch in live], posteriors)
        probabilities = normalised(evidences + np.log([b.prior.branch.probability for b in live]))
        found = {
            branch.label: {"label": branch.label, "prior": branch.probability, "probability": 0.0}
            for branch in self._space.branches
        }
        for branch, posterior, probability in zip(live, posteriors, probabilities, strict=True):
            found[branch.prior.branch.label] |= summarise_posterior(
                self._space, branch.prior, branch.sampler, branch.points, posterior
            ) | {"probability": probability}

        weights = np.hstack([p * q.weights for p, q in zip(probabilities, posteriors, strict=True)])
        predicted = self._check([p for branch in live for p in branch.points], weights, checks)
        for cause, _ in self._unusable.most_common(1):
            self._warnings.append(
                f"{counted(self._unusable.total(), 'run')} lacked an observed value, and so count "
                f"as unable to reproduce the data. The commonest cause: {cause}"
            )
        return {
            "branches": list(found.values()),
            **summarise_check(self._data, self._matcher, predicted),
            "rounds": rounds,
            "matching": list(self._matcher.notes),
            "warnings": self._warnings,
        }

    def _trial(self) -> list[_BranchRuns]:
        """Run a few points twice each, to find what is amiss and what varies by chance."""
        self._runner.progress.note = "trial runs"
        count = max(_LEAST_TRIAL_POINTS, _TRIAL_POINTS // len(self._priors))
        tried: list[list[Run]] = [[] for _ in self._priors]
        pairs: list[Array] = []
        mismatches: list[list[Error]] = [[] for _ in self._priors]
        for start in range(0, _TRIALS * count, count):
            # Whole numbers may well repeat by chance, so they get more tries.
            in_doubt = any((part % 1 == 0).all() for part in self._noiseless(pairs).values())
            batches = [
                prior.points(prior.z[start : start + count].repeat(2, axis=0))
                if in_doubt or problems or sum(not run.failure for run in runs) < count
                else []
                for prior, runs, problems in zip(self._priors, tried, mismatches, strict=True)
            ]
            if not any(batches):
                break
            for runs, more in zip(tried, self._run(batches, "trial"), strict=True):
                runs += more
            if succeeded := [run for runs in tried for run in runs if not run.failure]:
                self._matcher = Matcher(self._observed, succeeded)
                self._data = self._matcher.data(self._stated_errors)
                self._unusable.clear()
                mismatches = list(map(self._mismatches, self._priors, tried))
                for problems in mismatches:
                    # Where runs differ, as in their length, other points may yet match.
                    if len({problem.message for problem in problems}) == 1:
                        raise problems[0]
                pairs = list(map(self._usable_pairs, tried))
        for problems in filter(None, mismatches):
            raise problems[0]
        if not pairs:
            failure = tried[0][0].failure
            raise RunError(f"Every trial run failed, so nothing can be fitted. {failure}")
        self._demand_errors(list(self._noiseless(pairs)))
        branches = []
        for number, (prior, values) in enumerate(zip(self._priors, pairs, strict=True)):
            parts = self._data.split(values).items()
            stochastic = [name for name, part in parts if _by_chance(part) or not len(part)]
            seed = (self._seed, number)
            sampler = Sampler(self._data, prior.bounded, prior.allowed, stochastic, seed)
            branches.append(_BranchRuns(prior, sampler))
        return branches

    def _mismatches(self, prior: Prior, runs: Sequence[Run]) -> list[Error]:
        """Why each of a branch's runs lacks an observed value. Empty if one run has them all."""
        problems = []
        for run in (run for run in runs if not run.failure):
            try:
                self._matcher.row(run)
            except Error as problem:
                if prior.branch.choices and len(self._priors) > 1:
                    problem.message += f" This is where {prior.branch.label}."
                problems.append(problem)
            else:
                return []
        return problems

    def _usable_pairs(self, runs: Sequence[Run]) -> Array:
        """The values of the trial's runs, by point and repeat."""
        pairs = self._values(runs).reshape(len(runs) // 2, 2, -1)
        return pairs[np.isfinite(pairs).all(axis=(1, 2))]

    def _noiseless(self, pairs: Sequence[Array]) -> dict[str, Array]:
        """The outputs with no error that vary, in a branch or between them, but not by chance."""
        return {
            name: part
            for values in ([*pairs, np.vstack(pairs)] if pairs else [])
            for name, part in self._data.split(values).items()
            if not self._data.errors[name] and not _by_chance(part) and (part != part[:1]).any()
        }

    def _demand_errors(self, exact: Sequence[str]) -> None:
        """With no noise, the posterior is a point or a curve, and its intervals are wrong."""
        if unstated := [name for name in exact if name not in self._stated_errors]:
            raise Error(
                f"The model is deterministic in {listed(unstated)}: repeated runs gave the same "
                "values. So the fit needs to know how far an observation may lie from the model's "
                f'value. Give error, such as {{"{unstated[0]}": "10%"}}, an SD, or "poisson" for '
                'counts. If chance plays a part only rarely, give "none".'
            )
        if exact:
            self._warnings.append(
                f"The error of {listed(exact)} is none, and repeated runs gave the same values. "
                "Unless the data can be matched exactly, the intervals mean little. Give an error."
            )

    def _round(self, branches: Sequence[_BranchRuns], number: int, left: int) -> None:
        sizes = [round_size(branch.sampler.axes, number) for branch in branches]
        ends = np.cumsum([0, *sizes]) * min(left, sum(sizes)) // sum(sizes)
        drawn = [
            branch.sampler.propose(number, count, branch.prior.allows)
            for branch, count in zip(branches, np.diff(ends), strict=True)
        ]
        batches = [branch.prior.points(z) for branch, z in zip(branches, drawn, strict=True)]
        for branch, z, runs in zip(branches, drawn, self._run(batches, "fit"), strict=True):
            values = self._values(runs)
            usable = np.flatnonzero(np.isfinite(values).all(axis=1))
            branch.sampler.add(z[usable], values[usable])
            branch.points += [runs[row].point for row in usable]

    def _check(self, points: Sequence[Point], weights: Array, count: int) -> Array:
        """What fresh runs from the posterior give, with the observation error added."""
        self._runner.progress.note = "checking the fit"
        (runs,) = self._run([[points[row] for row in resample(weights, count)]], "check")
        self._runner.progress.note = ""
        values = self._values(runs)
        usable = values[np.isfinite(values).all(axis=1)]
        if names := self._data.zeros_beyond_a_percentage(usable):
            self._warnings.append(
                f"{listed(names)} is observed as 0 where the model is not 0, which an error in "
                "percent cannot explain. That drags the estimates towards smaller outputs. Give "
                'the error as an SD, or "poisson" for counts.'
            )
        return self._data.with_error(usable, np.random.default_rng([self._seed, len(self._priors)]))

    def _run(self, batches: Sequence[Sequence[Point]], stage: str) -> list[list[Run]]:
        """Run each branch's points. The branches take turns, so one that fails stops no other.

        No two runs of a branch share a replication, since `affects` may let their points share
        random numbers. A round that is cut short has the same first numbers as a whole one.
        """
        order = sorted((row, b) for b, batch in enumerate(batches) for row in range(len(batch)))
        points = [batches[b][row] for row, b in order]
        numbers = [self._made + row for row, _ in order]
        runs: list[list[Run]] = [[] for _ in batches]
        for (_, b), run in zip(order, self._runner.run(points, numbers, stage=stage), strict=True):
            runs[b].append(run)
        self._made += len(order)
        return runs

    def _values(self, runs: Sequence[Run]) -> Array:
        """A row for each run. It has NaN if the run failed, or lacks an observed value."""
        values = np.full((len(runs), len(self._data.vector)), np.nan)
        for row, run in zip(values, runs, strict=True):
            try:
                if not run.failure:
                    row[:] = self._matcher.row(run)
                    if not np.isfinite(row).all():
                        self._unusable["An output is empty, NaN or infinite."] += 1
            except Error as problem:
                self._unusable[problem.message] += 1
        return values


def _by_chance(pairs: Array) -> bool:
    """Whether two runs of one point ever differ by more than the last digits of a sum."""
    return not np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-9, atol=0)
