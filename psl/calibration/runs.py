"""Every parameter set that was tried, and the features that its runs gave."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from psl.calibration.distances import Floats, Labels, Mask
from psl.calibration.exploration import Point, key_of
from psl.calibration.humans import Humans
from psl.errors import Error, suggest
from psl.labels import Cell
from psl.studies import Failure, Run, Runner

# A few runs come first, so that a missing feature shows before a whole cycle has been paid for.
_FIRST_RUNS = 16
# A time series is held only until it is reduced.
_RUNS_AT_ONCE = 2_000
_NUMBERS = (float, int, bool)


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
        self.aside: list[Floats] = []
        """The features of the runs that count in no cycle."""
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
        self.aside.append(np.vstack([self.values[:0], *(r for _, r in found if r is not None)]))
        return self.aside[-1]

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


class Features:
    """Takes the features from runs. If no names are given, the first good runs settle them."""

    def __init__(
        self,
        humans: Humans,
        names: Sequence[str] | None,
        answers: Sequence[str] | None,
        aggregate: Any,
        warmup: int = 0,
    ) -> None:
        self._humans = humans
        self._answers = {humans.table.find(name) for name in answers or ()}
        self._given = names
        self._aggregate, self._warmup = aggregate, warmup
        self.names: list[str] = []
        self.of_humans: Floats = np.empty((0, 0))
        self.cut_series = False
        """Whether a time series was taken by its last row."""

    def of(self, runs: Sequence[Run]) -> list[list[float] | None]:
        """Each run's features, with NaN for what is no finite number. None if it failed."""
        outputs = [None if run.failure else self._outputs(run) for run in runs]
        if not self.names and (good := [one for one in outputs if one]):
            self.names = self._match(good)
            self.of_humans = self._humans.values(self.names)
        return [None if one is None else self._row(one) for one in outputs]

    def _outputs(self, run: Run) -> Mapping[str, Any]:
        if not self._aggregate:
            self.cut_series |= len(run.series or ()) > 1
            return run.outputs
        if run.series:
            try:
                return run.aggregate(self._aggregate, self._warmup)
            except Error as problem:
                message = f"The model's time series does not fit the aggregation. {problem.message}"
                raise Error(message) from None
        # A feature that the model returns as a number needs no reducing.
        numbers = {name: cell for name, cell in run.outputs.items() if _may_be_number(cell)}
        if numbers and not isinstance(self._aggregate, Mapping):
            return run.outputs
        return run.outputs | run.aggregate(self._aggregate, self._warmup, strict=False) | numbers

    def _row(self, outputs: Mapping[str, Any]) -> list[float]:
        values: Any = map(outputs.get, self.names)
        return [float(v) if type(v) in _NUMBERS and abs(v) < 1e308 else math.nan for v in values]

    def _match(self, outputs: Sequence[Mapping[str, Any]]) -> list[str]:
        returned = list(dict.fromkeys(name for one in outputs for name in one))
        numeric = [n for n in returned if any(_may_be_number(one.get(n, "")) for one in outputs)]
        table = self._humans.table
        if self._given is not None:
            spelled = {table.find(name): name for name in returned}
            names = [n if n in returned else spelled.get(table.find(n), n) for n in self._given]
            for name in names:
                if name not in returned:
                    remedy = suggest(name, returned, "outputs")
                    raise Error(f"The feature {name!r} is missing from the model's runs. {remedy}")
                if name not in numeric:
                    raise Error(f"The model's {name} is not a number. Take it out of features.")
            return names
        numeric = [name for name in numeric if table.find(name) not in self._answers]
        if not numeric:
            raise Error("The model returns no numbers. Make run() return the humans' features.")
        try:
            for name in numeric:
                self._humans.check_has(name, "The model's output")
        except Error as problem:
            problem.message += " If it is no feature, list those that are in features."
            raise
        return numeric


def _may_be_number(value: Any) -> bool:
    return value is None or type(value) in _NUMBERS
