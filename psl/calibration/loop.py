"""The cycle: draw, run, cluster, judge, and draw again."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from psl.calibration import cautions, clustering
from psl.calibration.exploration import Explorer, Point
from psl.calibration.features import Features
from psl.calibration.kmeans import k_means
from psl.calibration.records import Cycle, Ending
from psl.calibration.tried_sets import TriedSets
from psl.calibration.verdicts import Assignment, Verdict, judge, redraw
from psl.errors import Error, RunError
from psl.space import Space
from psl.studies import Runner
from psl.wording import listed

_SETTLED = 0.02


@attrs.frozen
class Method:
    """The options of `Calibration` that steer the cycle."""

    agents: int
    cycles: int
    exploration: float
    tolerance: float
    clusters: int | None
    clusterer: Any
    seed: int


class CalibrationLoop:
    """All randomness derives from the seed, so a resumed study asks for the same runs again."""

    def __init__(
        self, method: Method, space: Space, runner: Runner[Any], features: Features
    ) -> None:
        self._method = method
        self._progress = runner.progress
        self._withdrawn = np.zeros(0, bool)
        self.trials = TriedSets(runner, features)
        self.cycles: list[Cycle] = []
        rng = np.random.default_rng(method.seed)
        self.explorer = Explorer(space, self.trials.numbers, rng)

    def run(self) -> tuple[Verdict, Ending]:
        method, number = self._method, 1
        batch = [self.explorer.draw() for _ in range(method.agents)]
        while True:
            verdict = self._cycle(batch, number)
            if self._has_settled(verdict, number):
                return verdict, "settled"
            if number == method.cycles:
                return verdict, "cycles"
            number += 1
            batch = self._next_batch(verdict, number)
            if not batch:
                return verdict, "nothing to try"

    def _cycle(self, batch: list[Point], number: int) -> Verdict:
        trials, known = self.trials, len(self.trials.sets)
        last = f", reproduction {self.cycles[-1].scores.reproduction:.2f}" if self.cycles else ""
        self._progress.note = f"cycle {number} of {self._method.cycles}{last}"
        agents = trials.run(batch, number)
        if not len(trials.owners):
            causes = " ".join(cautions.about_runs(trials))
            raise RunError(f"No run gave its features, so there is nothing to cluster. {causes}")
        before = np.pad(self._withdrawn, (0, len(trials.sets) - known))
        verdict = judge(self._place(), trials.owners, before, self._method.tolerance)
        self._withdrawn = verdict.withdrawn
        if agents:  # a cycle whose runs all failed has no scores, and leaves the verdict as it was
            sets = len(trials.sets) - known, int(verdict.withdrawn.sum() - before.sum())
            self.cycles.append(Cycle(number, verdict.scores, len(verdict.kinds), agents, *sets))
        return verdict

    def _place(self) -> Assignment:
        trials, method = self.trials, self._method
        humans, last = len(trials.features.of_humans), int(trials.cycles[-1])
        values = np.concatenate([trials.features.of_humans, trials.values])
        if clustering.constant(values).all():
            raise Error(
                f"Every feature is constant ({listed(trials.features.names)}), so there "
                "are no behaviours to tell apart. Add a feature that varies."
            )
        current = trials.cycles == last
        weights = clustering.balanced_weights(humans, trials.owners, current)
        points = clustering.standardise(values, weights, humans)
        rng = np.random.default_rng([method.seed, last, 1])
        if method.clusterer is not None:
            labels = clustering.by_clusterer(method.clusterer, points, weights, humans, rng)
        elif method.clusters:
            labels = k_means(points, weights, method.clusters, rng)
        else:
            labels = clustering.by_k_means(points, weights, humans, method.tolerance, rng)
        return Assignment.of(points, labels, current)

    def _can_explore(self) -> bool:
        return self._method.exploration > 0 and not self.explorer.used_up

    def _has_settled(self, verdict: Verdict, number: int) -> bool:
        """Steady scores do not end the search for a behaviour that is still lacking."""
        if len(self.cycles) < 2 or self.cycles[-1].number < number or not verdict.valid.any():
            return False
        if verdict.leads.any() or ("lack" in verdict.kinds and self._can_explore()):
            return False
        before, now = self.cycles[-2].scores, verdict.scores
        return all(abs(now[name] - before[name]) <= _SETTLED for name in now)

    def _next_batch(self, verdict: Verdict, number: int) -> list[Point]:
        method = self._method
        if not verdict.valid.any() and not verdict.leads.any():
            return self.explorer.untried(method.agents) if method.exploration else []
        rng = np.random.default_rng([method.seed, number, 2])
        new = self.explorer.untried(int(method.exploration * method.agents + rng.random()))
        if len(new) == method.agents:
            return new
        fewest = method.tolerance * method.agents + 2
        again = redraw(verdict, method.agents - len(new), fewest, rng)
        return new + [self.trials.sets[owner].labels for owner in again]
