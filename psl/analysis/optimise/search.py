"""Searching the boxes by Thompson sampling from one Gaussian process.

What is tried next depends on the seed and the runs so far, and never on the budget. So a study
with more runs begins with the same ones, and finds them in the store.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, islice

import numpy as np
from scipy.stats import qmc
from threadpoolctl import ThreadpoolController

from psl.analysis.optimise.objective import Objective
from psl.analysis.optimise.policies import Box, Policy
from psl.analysis.optimise.surface import Surface
from psl.effects.codes import Floats

_BLOCK = 4
"""So many policies share their random numbers and their world."""
_LEAST_BATCH, _MOST_BATCH = 12, 32
_GROWTH = 1 / 8
_POOL = 480
_EXPLORE_EVERY = 12


def first_points(boxes: Sequence[Box]) -> list[int]:
    """Give the size of each box's first design. Boxes that share an axis share its cost."""
    users = Counter(axis for box in boxes for axis in box.axes)
    return [4 + math.ceil(4 * sum(1 / users[axis] for axis in box.axes)) for box in boxes]


class Search:
    """Tries policies in batches, and predicts the mean loss of any other."""

    def __init__(self, boxes: Sequence[Box], objective: Objective, seed: int) -> None:
        self._boxes, self._objective, self._seed = boxes, objective, seed
        self._rng = np.random.default_rng([seed, 1])
        self._designs = {box: self._design(box) for box in boxes}
        self._turns = cycle([box for box in boxes if box.axes])
        self._exploration = map(next, cycle([self._designs[box] for box in boxes if box.axes]))
        # Threads only slow down matrices as small as these, and would change their last digits.
        self._one_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")
        self.surface = Surface(boxes, objective)
        self.history: list[tuple[int, dict[Policy, float]]] = []
        """After each batch, the runs so far, and each box's champion with its predicted mean."""

    def step(self, most: int) -> bool:
        """Try one more batch, cut short at `most` runs. Say whether there was room for it all."""
        objective = self._objective
        size = max(_LEAST_BATCH, int(objective.spent * _GROWTH))
        # The model's cost is cubic, so later batches have more replications and no more policies.
        repeats = math.ceil(size / _MOST_BATCH)
        with self._one_thread():
            batch = self._proposals(size // repeats // _BLOCK * _BLOCK)
        requests = []
        for block in _blocks(batch):
            numbers = objective.runner.fresh_replications(repeats)
            requests += [(policy, number) for policy in block for number in numbers]
        if affordable := requests[: max(most, 0) // repeats * repeats]:
            losses = objective.losses(affordable, "search").reshape(-1, repeats).mean(axis=1)
            policies, blocks = zip(*affordable[::repeats], strict=True)
            with self._one_thread():
                self.surface.learn(policies, losses, repeats, blocks)
                champions = list(filter(None, map(self.surface.champion, self._boxes)))
            self.history.append((objective.spent, {c: self.surface.mean(c) for c in champions}))
        return len(requests) < most

    def _design(self, box: Box) -> Iterator[Policy]:
        """Spread allowed policies over a box without end, by a scrambled Sobol sequence."""
        rng = np.random.default_rng([self._seed, 2, self._boxes.index(box)])
        sequence = qmc.Sobol(max(len(box.axes), 1), rng=rng)
        while True:
            for shares in sequence.random(16)[:, : len(box.axes)]:
                if (allowed := box.allowed(shares, rng)) is not None:
                    yield Policy(box, allowed)

    def _proposals(self, count: int) -> list[Policy]:
        if (model := self.surface.model) is None:
            sizes = zip(self._boxes, first_points(self._boxes), strict=True)
            order = [(n / size, box) for box, size in sizes for n in range(size)]
            return [next(self._designs[box]) for _, box in sorted(order, key=lambda pair: pair[0])]
        draws = {}
        for box in self._boxes:
            if len(pool := self._pool(box)):
                means, root = model.joint(self.surface.coded(box, pool))
                draws[box] = pool, means + self._rng.standard_normal((count, len(pool))) @ root.T
        batch = self.surface.doubtful[: count // 2]
        batch += islice(self._exploration, count // _EXPLORE_EVERY)
        for number in range(count - len(batch)):
            # Half of the policies come from the boxes in turn, so that none is given up early.
            boxes = [next(self._turns)] if number % 2 else self._boxes
            found = (_least(b, draws[b][0], draws[b][1][number]) for b in boxes if b in draws)
            least = min(filter(None, found), key=lambda pair: pair[1], default=None)
            batch.append(least[0] if least else next(self._exploration))
        return batch

    def _pool(self, box: Box) -> Floats:
        """Draw shares at random and near the best so far, but not near policies that failed."""
        size, width, rng = min(max(_POOL // len(self._boxes), 48), 256), len(box.axes), self._rng
        pool = rng.random((size, width))
        if best := [policy.shares for policy in self.surface.best_tried(box)[:3]]:
            near = size * 2 // 3
            reach = np.maximum(10 ** rng.uniform(-2.3, -0.5, (near, 1)), 0.7 / box.counts)
            moved = rng.random((near, width)) < max(0.5, 2 / max(width, 1))
            steps = reach * moved * rng.standard_normal((near, width))
            pool[:near] = np.array(best)[np.arange(near) % len(best)] + steps
            pool[-len(best) :] = best
        pool = np.unique(box.snapped(pool), axis=0)
        return np.asarray(pool[self.surface.is_safe(box, pool, 1)])

    def finalists(self) -> list[Policy]:
        """Give each box's champion, and what should race in case the model has been misled."""
        surface, failures = self.surface, self._objective.failures
        champions = sorted(filter(None, map(surface.champion, self._boxes)), key=surface.mean)
        if not champions:
            return []
        box = champions[0].box
        middle = Policy(box, tuple(box.snapped(np.full(len(box.axes), 0.5)).tolist()))
        reserves = [middle] if box.allows(middle.shares) and middle not in failures else []
        # A champion beside policies that failed may well fail too, in one of its further runs.
        reserves += filter(None, [surface.champion(box, len(surface.tried[box]) // 3)])
        return list(dict.fromkeys(champions + reserves))

    def was_improving(self, negligible: float) -> bool:
        """Say whether the last third of the search found a clearly better policy."""
        spent, champions = self.history[-1]
        earlier = [found for runs, found in self.history if found and runs <= spent * 2 / 3]
        if not (earlier and self.surface.model):
            return True
        pair = [min(found, key=found.__getitem__) for found in (earlier[-1], champions)]
        rows = np.vstack([self.surface.coded(policy.box, [policy.shares]) for policy in pair])
        (old, new), root = self.surface.model.joint(rows)
        error = np.linalg.norm(root[0] - root[1])
        return bool(old - new > max(1.5 * error, negligible, self.surface.model.scale / 50))


def _blocks(policies: Sequence[Policy]) -> list[list[Policy]]:
    """Split policies into blocks. Twice in one block, a policy would only be the same run."""
    blocks: list[list[Policy]] = []
    for policy in policies:
        block = next((b for b in blocks if len(b) < _BLOCK and policy not in b), [])
        if not block:
            blocks.append(block)
        block.append(policy)
    return blocks


def _least(box: Box, pool: Floats, losses: Floats) -> tuple[Policy, float] | None:
    for row in np.argsort(losses, kind="stable"):
        if box.allows(shares := tuple(pool[row].tolist())):
            return Policy(box, shares), float(losses[row])
    return None
