"""Every parameter set that was tried, and the features of every run."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np

from psl.calibration.exploration import Point, key_of
from psl.calibration.features import Features
from psl.calibration.kmeans import Floats, Labels
from psl.labels import Cell
from psl.studies import Failure, Runner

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
    """`values`, `owners` and `cycles` have a row for each run that gave all its features."""

    def __init__(self, runner: Runner[Any], features: Features) -> None:
        self._runner = runner
        self.features = features
        self.sets: list[TriedSet] = []
        self.numbers: dict[Hashable, int] = {}
        """By its key, each set's position in `sets`."""
        self.values: Floats = np.empty((0, 0))
        self.owners: Labels = np.empty(0, np.intp)
        self.cycles: Labels = np.empty(0, np.intp)
        self.runs = 0
        self.failed = 0
        self.first_failure: Failure | None = None
        self.gaps: Counter[str] = Counter()
        """By feature, how many runs gave no finite number for it."""

    @property
    def featureless(self) -> int:
        """How many runs ended well, but without all their features."""
        return self.runs - self.failed - len(self.owners)

    def run(self, batch: Sequence[Point], cycle: int) -> int:
        """Run a cycle's agents. Gives how many of them can be clustered."""
        blocks, owners = [self.values] if len(self.values) else [], []
        start = 0
        while start < len(batch):
            part = batch[start : start + (_RUNS_AT_ONCE if self.runs else _FIRST_RUNS)]
            start += len(part)
            runs, rows = self._runner.run(part), []
            for labels, run, row in zip(part, runs, self.features.of(runs), strict=True):
                owner = self.numbers.setdefault(key_of(labels), len(self.sets))
                if owner == len(self.sets):
                    self.sets.append(TriedSet(labels, run.point, cycle))
                self.sets[owner].runs += 1
                if row is None:
                    self.failed += 1
                    self.first_failure = self.first_failure or run.failure
                elif not row or any(map(math.isnan, row)):
                    named = zip(self.features.names, row, strict=True)
                    self.gaps.update(name for name, value in named if math.isnan(value))
                else:
                    rows.append(row)
                    owners.append(owner)
            self.runs += len(part)
            blocks += [np.array(rows)] if rows else []
        if owners:
            self.values = np.concatenate(blocks)
            self.owners = np.concatenate([self.owners, owners])
            self.cycles = np.concatenate([self.cycles, np.full(len(owners), cycle)])
        return len(owners)
