"""The cycle: draw, run, cluster, judge, and draw again."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from psl.calibration import behaviours, cautions, clustering
from psl.calibration.clustering import k_means
from psl.calibration.distances import Floats, Mask, Scale, constant, unrounded
from psl.calibration.exploration import Explorer, Point, vary
from psl.calibration.judgement import Assignment, Judgement, judge, score_intervals, scores_of
from psl.calibration.records import Cycle, Ending, Interval, Kind
from psl.calibration.runs import Features, TriedSets
from psl.calibration.weights import Weigher, redraw
from psl.errors import Error, RunError
from psl.space import Space
from psl.studies import Runner
from psl.wording import listed

_SETTLED = 0.02
_FEWEST_REMOTE = 0.25
"""Variations are tried while more than this share of the humans have no run close by."""
_MOST_VARIATIONS = 0.8


@attrs.frozen
class Method:
    """The options of `Calibration` that steer the cycle."""

    agents: int
    cycles: int
    exploration: float
    tolerance: float
    clusters: int | None
    clusterer: Any
    weights: str
    seed: int


@attrs.frozen(eq=False)
class Standing:
    """What is known at the end of a cycle."""

    scale: Scale
    judged: Judgement
    weigher: Weigher
    weights: Floats
    behaviours: list[Kind]
    """The kinds of psl's own clusters, which are `judged.kinds` unless the user chose others."""
    unmatched: Mask
    remote: Mask
    """These two have an entry for each human, as in `behaviours.Behaviours`."""
    intervals: dict[str, Interval]


class CalibrationLoop:
    """Runs the cycles. All randomness derives from the seed, so a resumed study repeats itself."""

    def __init__(
        self, method: Method, space: Space, runner: Runner[Any], features: Features
    ) -> None:
        self._method = method
        self._space = space
        self._progress = runner.progress
        self._withdrawn = np.zeros(0, bool)
        self._humanity: behaviours.Humanity | None = None
        self.trials = TriedSets(runner, features)
        self.cycles: list[Cycle] = []
        rng = np.random.default_rng(method.seed)
        self.explorer = Explorer(space, self.trials.numbers, rng)

    def run(self) -> tuple[Standing, Ending]:
        method, number = self._method, 1
        drawn: list[Point] = [self.explorer.draw() for _ in range(method.agents)]
        others: list[Point] = []
        while True:
            standing = self._cycle(drawn, others, number)
            if self._has_settled(standing, number):
                return standing, "settled"
            if number == method.cycles:
                return standing, "cycles"
            number += 1
            drawn, others = self._next_batch(standing, number)
            if not drawn and not others:
                return standing, "nothing to try"

    def _cycle(self, drawn: list[Point], others: list[Point], number: int) -> Standing:
        trials, known = self.trials, len(self.trials.sets)
        last = f", reproduction {self.cycles[-1].scores.reproduction:.2f}" if self.cycles else ""
        self._progress.note = f"cycle {number} of {self._method.cycles}{last}"
        agents = trials.run(drawn, others, number)
        if not len(trials.owners):
            causes = " ".join(cautions.about_runs(trials))
            raise RunError(f"No run gave its features, so there is nothing to cluster. {causes}")
        before = np.pad(self._withdrawn, (0, len(trials.sets) - known))
        standing = self._assess(before)
        judged = standing.judged
        self._withdrawn = judged.withdrawn
        if agents:  # a cycle whose runs all failed has no scores
            placing = judged.placing
            humans = placing.human_shares * ~placing.noise
            scores = scores_of(judged.kinds, humans, placing.agent_shares, standing.behaviours)
            sets = len(trials.sets) - known, int(judged.withdrawn.sum() - before.sum())
            unmatched = float(standing.unmatched.mean())
            self.cycles.append(Cycle(number, scores, len(judged.kinds), agents, *sets, unmatched))
        return standing

    def _assess(self, withdrawn: Mask) -> Standing:
        trials, method = self.trials, self._method
        humans, last = trials.features.of_humans, int(trials.cycles[-1])
        values = np.concatenate([humans, trials.values])
        if constant(values).all():
            raise Error(
                f"Every feature is constant ({listed(trials.features.names)}), so there "
                "are no behaviours to tell apart. Add a feature that varies."
            )
        scale, current = Scale(humans, trials.values), trials.cycles == last
        points = scale(values)
        humanity, runs = self._humanity_of(points[: len(humans)]), points[len(humans) :]
        beyond = behaviours.beyond_the_runs(trials)[1]
        found = behaviours.find(humanity, runs, trials.drawn, current, method.tolerance, beyond)
        own = Assignment.of(points, np.concatenate([found.of_humans, found.of_runs]), current)
        placing, kinds = own, (own_kinds := own.kinds(method.tolerance, found.unmatched))
        rng = np.random.default_rng([method.seed, last, 1])
        if method.clusters or method.clusterer is not None:
            placing = self._place_as_asked(values, current, rng)
            placing = attrs.evolve(placing, humans=own.humans, runs=own.runs)
            kinds = placing.kinds(method.tolerance)
        spared = None
        if method.weights == "humans":
            sets = len(withdrawn)
            spared = behaviours.centred_sets(humanity, ~found.unmatched, runs, trials.owners, sets)
        judged = judge(placing, kinds, trials.owners, withdrawn, method.tolerance, spared)
        draws = np.bincount(trials.owners[trials.drawn], minlength=len(withdrawn)).clip(min=1)
        weigher = Weigher(judged, trials.owners, draws * 1.0, within=method.weights == "humans")
        intervals = score_intervals(
            (kinds, placing.human_shares * ~placing.noise, placing.agent_shares),
            (own_kinds, own.human_shares),
            (len(humans), int(current.sum())),
            method.tolerance,
            rng,
        )
        weights, unmatched = weigher.weights(), found.unmatched
        return Standing(
            scale, judged, weigher, weights, own_kinds, unmatched, found.remote, intervals
        )

    def _humanity_of(self, points: Floats) -> behaviours.Humanity:
        """The humans' modes are found anew only if a feature that was constant starts to vary."""
        points = unrounded(points, np.random.default_rng(0))
        if self._humanity is None or not np.array_equal(self._humanity.given, points):
            self._humanity = behaviours.Humanity(points)
        return self._humanity

    def _place_as_asked(self, values: Floats, current: Mask, rng: Generator) -> Assignment:
        """Cluster with the user's `clusterer`, or by k-means into the user's `clusters`."""
        method, humans = self._method, len(values) - len(current)
        weights = clustering.balanced_weights(humans, self.trials.owners, current)
        points = clustering.standardise(values, weights, humans)
        if method.clusters:
            labels = k_means(points, weights, method.clusters, rng)
        else:
            labels = clustering.by_clusterer(method.clusterer, points, weights, humans, rng)
        return Assignment.of(points, labels, current)

    def _can_explore(self) -> bool:
        return self._method.exploration > 0 and not self.explorer.used_up

    def _varying(self, standing: Standing) -> float:
        """Give the share of the redrawn agents that get a variation instead of a known set."""
        remote = float(standing.remote.mean())
        wanted = self._method.weights == "humans" and remote > _FEWEST_REMOTE
        return min(remote, _MOST_VARIATIONS) if wanted and self._can_explore() else 0.0

    def _has_settled(self, standing: Standing, number: int) -> bool:
        """Steady scores do not end the search for humans who are still out of reach."""
        judged = standing.judged
        if len(self.cycles) < 2 or self.cycles[-1].number < number or not judged.valid.any():
            return False
        lacking = "lack" in (*judged.kinds, *standing.behaviours)
        if judged.leads.any() or (lacking and self._can_explore()) or self._varying(standing):
            return False
        before, now = self.cycles[-2].scores, self.cycles[-1].scores
        return all(abs(now[name] - before[name]) <= _SETTLED for name in now)

    def _next_batch(self, standing: Standing, number: int) -> tuple[list[Point], list[Point]]:
        """Give the sets that are drawn from the space, and those that follow from earlier runs."""
        method, judged = self._method, standing.judged
        if not judged.valid.any() and not judged.leads.any():
            return self.explorer.untried(method.agents) if method.exploration else [], []
        rng = np.random.default_rng([method.seed, number, 2])
        new = self.explorer.untried(int(method.exploration * method.agents + rng.random()))
        if not (left := method.agents - len(new)):
            return new, []
        varied = self._variations(standing, int(self._varying(standing) * left), rng)
        fewest = method.tolerance * method.agents + 2
        again = redraw(judged, standing.weights, left - len(varied), fewest, rng)
        return new, [*varied, *(self.trials.sets[owner].labels for owner in again)]

    def _variations(self, standing: Standing, count: int, rng: Generator) -> list[Point]:
        if not count:
            return []
        placing, trials = standing.judged.placing, self.trials
        runs = np.bincount(trials.owners)
        means = np.zeros((len(runs), placing.runs.shape[1]))
        np.add.at(means, trials.owners, placing.runs / runs[trials.owners, None])
        places = {n: self.explorer.shares_of(trials.sets[n].labels) for n in np.flatnonzero(runs)}
        known = [number for number, shares in places.items() if shares is not None]
        if not known:
            return []
        humans = placing.humans[np.resize(rng.permutation(np.flatnonzero(standing.remote)), count)]
        shares = np.array([places[number] for number in known])
        return [self.explorer.at(s) for s in vary(self._space, humans, means[known], shares, rng)]
