"""Every parameter set that was tried, and the features of every run."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from psl.calibration.exploration import Point, key_of
from psl.calibration.features import Features
from psl.calibration.kmeans import Floats, Labels, Mask
from psl.labels import Cell
from psl.studies import Failure, Run, Runner

# A few runs come first, so that a missing feature shows before a whole cycle has been paid for.
_FIRST_RUNS = 16
# A time series is held only until it is reduced.
_RUNS_AT_ONCE = 2_000


@attrs.define
class TriedSet:
    labels: Point
    point: dict[str, Cell]
    cycle: int
    runs: int = 0


class TriedSets:
    """`values`, `owners`, `cycles` and `drawn` have a row for each run that gave features."""

    def __init__(self, runner: Runner[Any], features: Features) -> None:
        self._runner = runner
        self.features = features
        self.sets: list[TriedSet] = []
        self.numbers: dict[Hashable, int] = {}
        """By its key, each set's position in `sets`."""
        self.values: Floats = np.empty((0, 0))
        self.owners: Labels = np.empty(0, np.intp)
        self.cycles: Labels = np.empty(0, np.intp)
        self.drawn: Mask = np.empty(0, bool)
        """Whether each run's set came straight from the space."""
        self.runs = 0
        self.featureless = 0
        """How many runs ended well, but without all their features."""
        self.failed = 0
        self.first_failure: Failure | None = None
        self.gaps: Counter[str] = Counter()
        """By feature, how many runs gave no finite number for it."""

    def run(self, drawn: Sequence[Point], others: Sequence[Point], cycle: int) -> int:
        """Run a cycle's agents, and give how many of them can be clustered.

        `drawn` come straight from the space, and `others` were chosen by what earlier runs did.
        """
        batch, rows, owners, straight = [*drawn, *others], [], [], []
        for position, (run, row) in enumerate(self._features_of(batch)):
            owner = self.numbers.setdefault(key_of(batch[position]), len(self.sets))
            if owner == len(self.sets):
                self.sets.append(TriedSet(batch[position], run.point, cycle))
            self.sets[owner].runs += 1
            if row is not None:
                rows.append(row)
                owners.append(owner)
                straight.append(position < len(drawn))
        if owners:
            self.values = np.vstack([self.values, *rows] if len(self.values) else rows)
            self.owners = np.concatenate([self.owners, owners])
            self.cycles = np.concatenate([self.cycles, np.full(len(owners), cycle)])
            self.drawn = np.concatenate([self.drawn, straight])
        return len(owners)

    def run_aside(self, owners: Labels) -> Floats:
        """Run known sets anew and give their features, which count in no cycle and no weight."""
        found = self._features_of([self.sets[owner].labels for owner in owners])
        return np.vstack([self.values[:0], *(row for _, row in found if row is not None)])

    def _features_of(self, batch: Sequence[Point]) -> Iterator[tuple[Run, Floats | None]]:
        """Make each run, and give it with its features, or with None if it lacks any."""
        start = 0
        while start < len(batch):
            part = batch[start : start + (_RUNS_AT_ONCE if self.runs else _FIRST_RUNS)]
            start += len(part)
            runs = self._runner.run(part)
            self.runs += len(part)
            for run, row in zip(runs, self.features.of(runs), strict=True):
                if row is None:
                    self.failed += 1
                    self.first_failure = self.first_failure or run.failure
                elif not row or any(map(math.isnan, row)):
                    named = zip(self.features.names, row, strict=True)
                    self.gaps.update(name for name, value in named if math.isnan(value))
                    self.featureless += 1
                else:
                    yield run, np.array(row)
                    continue
                yield run, None
