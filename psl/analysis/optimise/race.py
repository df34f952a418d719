"""Racing policies on common random numbers, by the elimination of Kim and Nelson (2001)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from psl.analysis.optimise.objective import Objective
from psl.analysis.optimise.policies import Policy
from psl.effects.codes import Floats
from psl.effects.inference import LEVEL, skewness, t_quantile

LEAST_FIRST, ENOUGH_FIRST, _USUAL_FIRST = 3, 10, 20
_FLOOR = 60
"""So many runs are made before it is believed that there is no rare event to see."""
_MOST_JUDGES = 16


class Race:
    """Runs policies side by side, and drops each one once another is surely better.

    With `within`, a sole survivor is that near to the best with a probability of 95%.
    """

    def __init__(
        self, policies: Sequence[Policy], objective: Objective, within: float | None, worlds: int
    ) -> None:
        self._objective, self._within, self._worlds = objective, within, worlds
        self._replications = range(0)
        self._limit = self._first = 0
        self.losses: dict[Policy, list[float]] = {policy: [] for policy in policies}
        self.survivors = list(policies)
        self.is_skewed = False
        """Whether rare large values call for more first runs than the budget allowed."""

    def run(self, budget: int) -> None:
        """Race until one policy is left, or `budget` runs are made."""
        self._limit = self._objective.spent + budget
        if not self._first:
            each = budget // max(len(self.losses), 1)
            self._first = min(_USUAL_FIRST, max(each // 2, min(ENOUGH_FIRST, each), 1))
            self._replications = self._objective.runner.fresh_replications(budget)
        while entrants := self._sound():
            self._eliminate(entrants, self._first)
            # If a policy has failed, those that it had beaten come back.
            if self._sound() == entrants and not self._lengthen(self.ranking()[0], np.zeros(0)):
                return
        self.survivors = []

    def reconsider(self, winner: Policy, fresh: Floats, budget: int) -> bool:
        """Race again if fresh runs show a rare event that voids the guarantee. Say if it did."""
        self._limit = self._objective.spent + budget
        if again := bool(self._within and self._lengthen(winner, fresh)):
            self.run(budget)
        return again

    def _lengthen(self, leader: Policy, fresh: Floats) -> bool:
        """Raise the number of first runs if skewed losses call for that, and say if it was done.

        The method assumes normal means, which takes many runs if single runs are skewed.
        """
        own = np.append(self.losses[leader], fresh)
        others = [self.differences(p, leader) for p in self._sound() if p != leader]
        skew = max(skewness(values, np.abs(own).max(initial=0)) for values in (own, *others))
        needed = math.ceil(8 * skew**2) if others and skew > 2.2 else 0
        self.is_skewed = needed > 1.5 * self._first
        more = min(needed, self._affordable(self._sound(), self._left // 2))
        if is_raised := more > 1.5 * self._first:
            self._first = more
        return is_raised

    @property
    def _left(self) -> int:
        return self._limit - self._objective.spent

    def _sound(self) -> list[Policy]:
        return [policy for policy in self.losses if policy not in self._objective.failures]

    def _eliminate(self, entrants: list[Policy], first: int) -> None:
        alive = self.survivors = entrants
        count, start = 0, 0
        while len(alive) > 1:
            self._objective.runner.progress.note = f"racing {len(alive):,}"
            wanted = max(first, count + 1 + count // 8)
            if 0 < count < self._worlds < wanted:  # do not step over the first whole pass
                wanted = self._worlds
            if (reached := self._extend(alive, wanted)) <= count or self._sound() != entrants:
                return
            count, start = reached, start or reached
            if count > 1:
                losses = np.array([self.losses[policy][:count] for policy in alive])
                beaten = _beaten(losses, start, len(entrants), self._within)
                alive = self.survivors = [
                    p for p, out in zip(alive, beaten, strict=True) if not out
                ]
        if self._within and len(entrants) > 1:
            self._extend(alive, _FLOOR)

    def _affordable(self, policies: list[Policy], runs: int) -> int:
        """The most replications that these policies can all have, for so many more runs."""
        have = np.sort([len(self.losses[policy]) for policy in policies])
        return int(((runs + np.cumsum(have)) // np.arange(1, len(have) + 1)).min())

    def _extend(self, policies: list[Policy], wanted: int) -> int:
        """Give each policy so many replications, or as many as the budget allows."""
        objective, worlds = self._objective, self._worlds
        if wanted > worlds:  # so that every world counts alike
            wanted = math.ceil(wanted / worlds) * worlds
        count = min(wanted, self._affordable(policies, self._left))
        if count > worlds:
            count -= count % worlds
        requests = [
            (policy, self._replications[place])
            for place in range(min(len(self.losses[policy]) for policy in policies), count)
            for policy in policies
            if place >= len(self.losses[policy])
        ]
        for (policy, _), loss in zip(requests, objective.losses(requests, "race"), strict=True):
            self.losses[policy].append(loss)
        return count

    def differences(self, policy: Policy, other: Policy) -> Floats:
        """Give one policy's losses less another's, in the replications that both have."""
        count = min(len(self.losses[policy]), len(self.losses[other]))
        return np.subtract(self.losses[policy][:count], self.losses[other][:count])

    def ranking(self) -> list[Policy]:
        """Rank the policies that never failed: the survivors first, and each kind by its mean."""
        if not (sound := self._sound()):
            return []
        leader, survivors = max(sound, key=lambda p: len(self.losses[p])), set(self.survivors)
        excess = {p: self.differences(p, leader).mean() if self.losses[p] else 0 for p in sound}
        return sorted(sound, key=lambda policy: (policy not in survivors, excess[policy]))


def _beaten(losses: Floats, first: int, entrants: int, within: float | None) -> list[bool]:
    """Say for each row of losses whether another row is surely better."""
    count, risk = losses.shape[1], LEVEL / (entrants - 1)
    order = np.argsort(losses.sum(axis=1), kind="stable")
    beaten = np.zeros(len(losses), bool)
    for place, judge in enumerate(order[:_MOST_JUDGES], 1):
        differences = losses[order[place:]] - losses[judge]
        variances = differences.var(axis=1, ddof=1)
        if within:
            # A rare event after the first runs can only make the test more careful.
            variances = np.maximum(variances, differences[:, :first].var(axis=1, ddof=1))
            h_squared = (first - 1) * ((2 * risk) ** (-2 / (first - 1)) - 1)
            allowance = np.maximum(0, h_squared * variances / (2 * within) - within * count / 2)
        else:
            allowance = t_quantile(count - 1, 1 - risk / 2) * np.sqrt(variances * count)
        sums = differences.sum(axis=1)
        beaten[order[place:]] |= (sums > allowance) | ((allowance == 0) & (count >= _FLOOR))
    return list(beaten)
