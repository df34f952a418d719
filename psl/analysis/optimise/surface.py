"""What the runs so far say of the mean loss in every box."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from psl.analysis.optimise.gaussian_process import Data, GaussianProcess, fit
from psl.analysis.optimise.objective import Objective
from psl.analysis.optimise.policies import Box, Policy
from psl.effects.codes import Floats

_MOST_FITTED = 240
_REFIT_AT = 1.3
_OTHER_CHOICE = 0.7
"""The one-hot code, which puts two options of a choice as far apart as the ends of an axis."""


class Surface:
    """Holds the search's observations, and one Gaussian process for all the boxes."""

    def __init__(self, boxes: Sequence[Box], objective: Objective) -> None:
        self._objective = objective
        columns: dict[tuple[str, str], None] = {(a, ""): None for box in boxes for a in box.axes}
        columns |= {(name, repr(cell)): None for box in boxes for name, cell in box.choices.items()}
        self._columns = {column: number for number, column in enumerate(columns)}
        self._groups = np.unique([name for name, _ in columns], return_inverse=True)[1]
        self._policies: list[Policy] = []
        self._data = Data(np.zeros((0, len(columns))), np.zeros(0), np.zeros(0), np.zeros(0, int))
        self._settings: Floats | None = None
        self._fitted_at = 0
        self._ranked: dict[Box, list[Policy]] = {}
        self.tried: dict[Box, dict[Policy, None]] = {box: {} for box in boxes}
        self.model: GaussianProcess | None = None
        self.doubtful: list[Policy] = []
        """Policies with an extreme loss, which a repeat must show to be usual there or rare."""
        self.rare_losses = dict.fromkeys(boxes, 0.0)
        """The proportion of each box's observations that were extreme only by chance."""

    def coded(self, box: Box, shares: Any) -> Floats:
        """Give the model's rows for some shares. An axis that is not in use is at its middle."""
        rows = np.tile([0.0 if option else 0.5 for _, option in self._columns], (len(shares), 1))
        rows[:, [self._columns[n, repr(cell)] for n, cell in box.choices.items()]] = _OTHER_CHOICE
        rows[:, [self._columns[axis, ""] for axis in box.axes]] = shares
        return rows

    def learn(
        self, policies: Sequence[Policy], losses: Floats, runs: int, blocks: Sequence[int]
    ) -> None:
        """Add the mean loss of each policy's runs. The runs of a block had the same streams."""
        rows = np.vstack([self.coded(policy.box, [policy.shares]) for policy in policies])
        new = Data(rows, losses, np.full(len(rows), float(runs)), np.array(blocks))
        self._data = Data._make(map(np.concatenate, zip(self._data, new, strict=True)))
        self._policies += policies
        for policy in policies:
            self.tried[policy.box][policy] = None
        self._ranked = {}
        data = self._data._replace(y=self._compressed()).rows(np.isfinite(self._data.y))
        if not len(data.y):
            return
        if self._settings is None or len(data.y) >= _REFIT_AT * self._fitted_at:
            numbers = np.unique(data.blocks, return_inverse=True)[1]
            some = data.rows(numbers % math.ceil(len(data.y) / _MOST_FITTED) == 0)
            self._settings, self._fitted_at = fit(some, self._groups, self._settings), len(data.y)
        self.model = GaussianProcess(data, self._groups, self._settings)

    def _compressed(self) -> Floats:
        """Give the losses, with those of hopeless places on a logarithmic scale.

        A penalty or a pole would otherwise hide all detail near the best. But the objective is
        the mean, so a large loss that comes by chance must count in full. A place is hopeless only
        if the two nearest observations are as bad, and an extreme loss is repeated to find out.
        """
        losses, doubtful = self._data.y.copy(), []
        observed: dict[Box, list[int]] = {}
        for row in np.flatnonzero(np.isfinite(losses)).tolist():
            observed.setdefault(self._policies[row].box, []).append(row)
        for box, rows in observed.items():
            x, y = self._data.x[rows], losses[rows]
            low, median = np.quantile(y, [0.1, 0.5])
            if len(rows) < 8 or not box.axes or low == median:
                continue
            reach = 3 * (median - low)
            excess, rare = (y - median) / reach, 0
            for row in np.flatnonzero(excess > 1).tolist():
                distances = np.abs(x - x[row]).sum(axis=1)
                if (excess[np.argsort(distances, kind="stable")[:3]] <= 1).any():
                    if excess[row] < 2:
                        continue
                    if (excess[distances == 0] <= 1).any():
                        rare += 1
                        continue
                    doubtful.append(self._policies[rows[row]])
                losses[rows[row]] = median + reach * (1 + math.log(excess[row]) / 3)
            self.rare_losses[box] = rare / len(rows)
        self.doubtful = [p for p in dict.fromkeys(doubtful) if p not in self._objective.failures]
        return losses

    def mean(self, policy: Policy) -> float:
        """Predict a policy's mean loss."""
        assert self.model
        return float(self.model.mean(self.coded(policy.box, [policy.shares]))[0])

    def best_tried(self, box: Box) -> list[Policy]:
        """Rank a box's tried policies that never failed by their predicted means."""
        if box not in self._ranked:
            own = [policy for policy in self.tried[box] if policy not in self._objective.failures]
            if own and self.model:
                means = self.model.mean(self.coded(box, [policy.shares for policy in own]))
                own = [own[row] for row in np.argsort(means, kind="stable")]
            self._ranked[box] = own
        return self._ranked[box]

    def is_safe(self, box: Box, shares: Any, neighbours: int) -> Any:
        """Say for each row of shares whether none of its nearest tried policies has failed."""
        failed = np.array([policy in self._objective.failures for policy in self.tried[box]])
        if not failed.any():
            return np.ones(len(shares), bool)
        distances = cdist(shares, [policy.shares for policy in self.tried[box]])
        return ~failed[np.argsort(distances, kind="stable")[:, :neighbours]].any(axis=1)

    def champion(self, box: Box, neighbours: int = 0) -> Policy | None:
        """Give the tried policy of least predicted mean plus standard error, not the luckiest."""
        if not (own := self.best_tried(box)) or not self.model:
            return None
        safe = np.flatnonzero(self.is_safe(box, [policy.shares for policy in own], neighbours))[:32]
        if not len(safe):
            return None
        rows = self.coded(box, [own[row].shares for row in safe])
        return own[int(safe[np.argmin(self.model.mean(rows) + self.model.sd(rows))])]
