"""Sharing the budget among the search, the race and the confirmation, and what they conclude."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from typing import Any

import numpy as np

from psl.analysis.optimise.objective import Objective
from psl.analysis.optimise.policies import Policy, Worlds, boxes_of, few_leaves
from psl.analysis.optimise.race import ENOUGH_FIRST, LEAST_FIRST, Race
from psl.analysis.optimise.search import Search, first_points
from psl.effects.codes import Floats
from psl.effects.inference import COCHRAN, LEVEL, runs_by_cochran, t_quantile, wilson
from psl.errors import Error, RunError
from psl.space import Space
from psl.wording import counted

_CONFIRMATIONS, _LEAST_CONFIRMATIONS = 30, 5
_RACE_SHARES = 0.15, 0.3
"""The least and the most of the runs that a search leaves for the race."""


class Stages:
    """Plans a study within its runs, and carries it out."""

    def __init__(
        self, space: Space, worlds: Worlds, runs: int, within: float | None, seed: int
    ) -> None:
        self._space, self._worlds, self._runs, self._within = space, worlds, runs, within
        self._seed = seed
        self._boxes, self._left_out = boxes_of(space, worlds)
        self._search: Search | None = None
        self._leaves: list[Policy] | None = None
        spare = runs - self._confirmations(runs)
        design = sum(first_points(self._boxes))
        # Racing every leaf is better if each can have enough runs, or a search would try them all.
        most = max(spare // ENOUGH_FIRST, min(design, spare // LEAST_FIRST), 0)
        self._leaves = few_leaves(self._boxes, most)
        needed = LEAST_FIRST * len(self._boxes)
        if any(count > 1 for box in self._boxes for count in box.counts):
            needed += design // 2 + 2 * LEAST_FIRST
        if self._leaves is None and spare < needed:
            least = next(
                n for n in itertools.count(runs) if n - self._confirmations(n, n) >= needed
            )
            raise Error(
                f"runs is {runs:,}, which is too few to try and compare "
                f"{counted(len(self._boxes), 'branch', 'branches')}. Give at least {least:,}, and "
                "better several times that, or hold some of the values fixed."
            )

    def _confirmations(self, spent: int, runs: int | None = None) -> int:
        """How many fresh runs the winner gets. They meet all the worlds alike, if those are few."""
        quarter, worlds = (runs or self._runs) // 4, self._worlds.count
        tenth = 0 if self._leaves and self._within else spent // 10
        count = max(min(_CONFIRMATIONS, quarter), tenth, _LEAST_CONFIRMATIONS)
        return math.ceil(count / worlds) * worlds if worlds <= quarter else count

    def run(self, objective: Objective) -> dict[str, Any]:
        """Make the runs, and give the findings."""
        self._objective = objective
        finalists = self._leaves or self._search_boxes()
        searched = objective.spent
        race = self._race = Race(finalists, objective, self._within, self._worlds.count)
        race.run(self._left_before_confirming())
        while True:
            ranking = self._ranking()
            for winner in ranking:
                if (losses := self._confirm(winner)) is not None:
                    break
            else:
                raise RunError(_no_winner(objective, finalists))
            if not race.reconsider(winner, losses, self._left_before_confirming()):
                break
        objective.runner.progress.note = ""
        is_settled = race.survivors == [winner] and len(ranking) > 1 and not race.is_skewed
        raced = sum(map(len, race.losses.values()))
        return self._findings(winner, losses, ranking) | {
            "runs": {"search": searched, "race": raced, "confirmation": len(losses)},
            "guaranteed": bool(self._within and is_settled),
        }

    def _left_before_confirming(self) -> int:
        """Where runs fail, the winner may too, so some are kept back for the runner-up."""
        kept = self._confirmations(self._runs)
        kept += min(kept, self._runs // 10) if self._objective.failures else 0
        return max(self._runs - self._objective.spent - kept, 0)

    def _search_boxes(self) -> list[Policy]:
        least, most = (int(share * self._runs) for share in _RACE_SHARES)
        wanted = most if self._within else max(least, ENOUGH_FIRST * (len(self._boxes) + 1))
        room = self._left_before_confirming() - sum(first_points(self._boxes))
        for_race = max(min(wanted, most, room), LEAST_FIRST * (len(self._boxes) + 2))
        search = self._search = Search(self._boxes, self._objective, self._seed)
        self._objective.runner.progress.note = "searching"
        while search.step(self._left_before_confirming() - for_race):
            pass
        return search.finalists()

    def _ranking(self) -> list[Policy]:
        """Where a race leaves several tied, the search's many runs are evidence on them too."""
        race, ranking = self._race, self._race.ranking()
        tied = [policy for policy in race.survivors if not self._compare(policy, ranking[0])[1]]
        count = min((len(race.losses[policy]) for policy in tied), default=0)
        if self._search and count and len(tied) > 1:
            means = np.array([np.mean(race.losses[policy][:count]) for policy in tied])
            self._search.surface.learn(tied, means, count, [-count] * len(tied))
            return list(dict.fromkeys(sorted(tied, key=self._search.surface.mean) + ranking))
        return ranking

    def _compare(self, policy: Policy, other: Policy) -> tuple[dict[str, Any] | None, bool]:
        """Give the paired difference in the race, and whether it shows the first to be worse."""
        if policy == other or not len(differences := self._race.differences(policy, other)):
            return None, False
        difference = self._estimate(differences, len(self._race.losses) - 1)
        return difference, all(self._objective.sign * difference[e] > 0 for e in ("low", "high"))

    def _confirm(self, policy: Policy) -> Floats | None:
        """Give the losses of fresh runs, or None if one fails or too few are left."""
        objective, worlds = self._objective, self._worlds.count
        objective.runner.progress.note = "confirming"
        wanted = max(self._confirmations(objective.spent), self._runs_needed(policy, np.zeros(0)))
        count = min(wanted, self._runs - objective.spent)
        if count > worlds:
            count -= count % worlds
        if count < 2:
            return None
        numbers, losses = objective.runner.fresh_replications(count), np.zeros(0)
        for part in np.array_split(numbers, 3):  # a failure should leave runs for the runner-up
            losses = np.append(
                losses, objective.losses([(policy, n) for n in part.tolist()], "confirmation")
            )
            if policy in objective.failures:
                return None
        return losses

    def _runs_needed(self, policy: Policy, fresh: Floats) -> int:
        """How many runs an interval needs, for the skew that has been seen."""
        if self._objective.is_binary:
            return 0
        losses = np.append(self._race.losses[policy], fresh)
        rare = self._search.surface.rare_losses[policy.box] if self._search else 0
        # An event of probability p has a skewness of about 1 / sqrt(p).
        return math.ceil(max(runs_by_cochran(losses), COCHRAN * (1 / rare) if rare else 0))

    def _estimate(self, losses: Floats, among: int = 1) -> dict[str, Any]:
        """The mean in the output's own sign, with one of `among` simultaneous intervals."""
        values, worlds = self._objective.sign * losses + 0.0, self._worlds.count
        if len(values) > worlds > 1:  # the runs in one world are not independent
            values = np.array([values[world::worlds].mean() for world in range(worlds)])
        mean = float(values[0] if np.ptp(values) == 0 else values.mean())
        margin = math.nan
        if len(values) > 1:
            error = np.std(values - mean, ddof=1) / math.sqrt(len(values))
            margin = float(t_quantile(len(values) - 1, 1 - LEVEL / 2 / among) * error)
        return {"mean": mean, "low": mean - margin, "high": mean + margin, "runs": len(losses)}

    def _candidate(self, policy: Policy, winner: Policy) -> dict[str, Any]:
        objective, losses = self._objective, self._race.losses[policy]
        status, mean, difference = "failed", None, None
        if policy not in objective.failures:
            mean = objective.sign * float(np.mean(losses)) if losses else None
            difference, is_worse = self._compare(policy, winner)
            status = "winner" if policy == winner else "worse" if is_worse else "tied"
        used = objective.points.get(policy) or policy.box.point(policy.shares, 0)
        # With worlds, a derived value may depend on them.
        hidden = self._worlds.names
        hidden = hidden and hidden | {p.name for p in self._space.parameters if p.derived}
        return {
            "branch": policy.box.label,
            "point": {name: cell for name, cell in used.items() if name not in hidden},
            "status": status,
            "runs": len(losses),
            "mean": mean,
            "difference": difference,
        }

    def _findings(self, winner: Policy, losses: Floats, ranking: list[Policy]) -> dict[str, Any]:
        objective, worlds = self._objective, self._worlds.count
        estimate = self._estimate(losses)
        units = min(len(losses), worlds) if worlds > 1 else len(losses)
        if objective.is_binary and (units == len(losses) or not np.ptp(losses)):
            low, high = wilson(mean := estimate["mean"], units)
            estimate |= {"low": min(float(low), mean), "high": max(float(high), mean)}
        order = dict.fromkeys([winner, *ranking, *self._race.losses])
        candidates = [self._candidate(policy, winner) for policy in order]
        needed = self._runs_needed(winner, losses)
        raced = {policy.box for policy in order}
        findings = {
            "best": candidates[0]["point"],
            "estimate": estimate,
            "candidates": sorted(candidates, key=lambda one: one["status"] == "failed"),
            "branches": {box.label: box.choices for box in self._boxes},
            "widths": {
                p.name: p.bounds[1] - p.bounds[0] for p in self._space.parameters if p.bounds
            },
            "worlds": worlds,
            "held_by_the_worlds": self._worlds.constant,
            "at_bounds": winner.box.bounds_met(winner.shares),
            "runs_for_the_skew": needed if needed > units else None,
            "race_was_skewed": self._race.is_skewed,
            "failed_points": len(objective.failures),
            "commonest_failure": _commonest_failure(objective),
            "failed_branches": [box.label for box in self._boxes if box not in raced],
            "impossible_branches": self._left_out,
            "last_step": objective.is_last_step,
        }
        if self._search:
            findings |= self._of_the_search(self._search, estimate["high"] - estimate["mean"])
        return findings

    def _of_the_search(self, search: Search, margin: float) -> dict[str, Any]:
        sign = self._objective.sign
        history: dict[str, list[tuple[int, float]]] = {}
        for runs, champions in search.history:
            for policy, loss in champions.items():
                history.setdefault(policy.box.label, []).append((runs, sign * loss))
        return {"improving": search.was_improving(self._within or margin / 2), "history": history}


def _commonest_failure(objective: Objective) -> str | None:
    return next((cause for cause, _ in Counter(objective.failures.values()).most_common()), None)


def _no_winner(objective: Objective, finalists: list[Policy]) -> str:
    untested = any(policy not in objective.failures for policy in finalists)
    what = "too few runs were left to confirm another" if untested else "so did all the others"
    return (
        f"There is no winner: the best configuration failed in one of its runs, and {what}. "
        f"The commonest cause: {_commonest_failure(objective)}\n"
        f"{'Raise runs, mend' if untested else 'Mend'} the model, or let it return a penalty "
        "where it cannot go on. For failures that pass by themselves, give retries."
    )
