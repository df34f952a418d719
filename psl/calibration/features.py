"""Taking the features from what the model returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from psl.calibration.humans import Humans
from psl.calibration.kmeans import Floats
from psl.errors import Error, suggest
from psl.studies import Run

_NUMBERS = (float, int, bool)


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
