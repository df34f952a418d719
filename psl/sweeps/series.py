"""The time series and one-dimensional arrays of a sweep's runs, thinned to fit in memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from psl.effects.codes import Floats
from psl.effects.intervals import as_floats
from psl.store import Run, stored_outputs
from psl.tables import time_columns

_MOST_OUTPUTS = 12
_MOST_VALUES_OF_AN_OUTPUT = 2_000_000
_FEWEST_STEPS = 20


class Steps(NamedTuple):
    """One output, with a row for each run and a column for each step. NaN is no value."""

    name: str
    values: Floats
    time: str
    places: Floats
    """What the horizontal axis is called, and the place of each step on it."""
    stride: int
    """One step in so many was kept."""
    irregular: str
    """The model's own time, if that cannot be the axis."""

    @property
    def moves(self) -> bool:
        """Whether it changes in the course of any run."""
        return bool((np.fmax.reduce(self.values, 1) > np.fmin.reduce(self.values, 1)).any())


class _Kept:
    """Every `stride`-th value of one output. The stride doubles when a run would not fit."""

    def __init__(self, runs: int, most_steps: int, in_series: bool) -> None:
        self.values, self.stride, self.in_series = np.empty((runs, 0)), 1, in_series
        self._most_steps = most_steps

    def add(self, run: int, values: Floats) -> None:
        while math.ceil(len(values) / self.stride) > self._most_steps:
            self.values, self.stride = self.values[:, ::2], 2 * self.stride
        values = values[:: self.stride]
        if run >= len(self.values) or len(values) > self.values.shape[1]:
            self.grow(run + 1, len(values))
        self.values[run, : len(values)] = values

    def grow(self, runs: int, steps: int = 0) -> None:
        more = np.maximum(np.subtract((runs, steps), self.values.shape), 0)
        self.values = np.pad(self.values, [(0, more[0]), (0, more[1])], constant_values=np.nan)


class Series:
    """Gathers the first outputs that have steps, or `only` one, while the runs are read.

    Attributes
    ----------
    left_out : dict
        The names of the outputs for which there was no room. Only the keys count.
    lengths : set of int
        The numbers of rows that the time series have.
    """

    def __init__(self, runs: int, most_steps: int, only: str | None = None) -> None:
        self._runs, self._only = runs, only
        affordable = max(_FEWEST_STEPS, _MOST_VALUES_OF_AN_OUTPUT // max(runs, 1))
        self._most_steps = min(most_steps, affordable)
        self._kept: dict[str, _Kept] = {}
        self._wanted: dict[str, bool] = {}
        self.left_out: dict[str, None] = {}
        self.lengths: set[int] = set()

    def gather(self, runs: Iterable[Run]) -> Iterator[Run]:
        """Pass the runs on."""
        row = -1
        for row, run in enumerate(runs):
            if run.series and (stored := stored_outputs(run)):
                for name, cells in stored.series_columns().items():
                    self.lengths.add(len(cells))
                    self._add(row, name, cells, in_series=True)
            elif not {list, np.ndarray}.isdisjoint(map(type, run.outputs.values())):
                for name, cells in run.outputs.items():
                    if isinstance(cells, list | np.ndarray):
                        self._add(row, name, cells, in_series=False)
            yield run
        self._runs = row + 1

    def _add(self, row: int, name: str, cells: Any, *, in_series: bool) -> None:
        if self._wanted.get(name) is False or (values := _numbers(cells)) is None:
            return
        if name not in self._kept:
            has_room = name == self._only if self._only else len(self._kept) < _MOST_OUTPUTS
            self._wanted[name] = has_room or bool(time_columns([name]))
            if not self._wanted[name]:
                self.left_out[name] = None
                return
            self._kept[name] = _Kept(self._runs, self._most_steps, in_series)
        self._kept[name].add(row, values)

    @property
    def names(self) -> list[str]:
        """The outputs that have two steps or more."""
        return [name for name, kept in self._kept.items() if kept.values.shape[1] > 1]

    def steps(self, name: str) -> Steps:
        """Give an output against the model's own time, if that rises alike in every run."""
        kept = self._kept[name]
        values = self._values(kept)
        numbers = np.arange(values.shape[1], dtype=float) * kept.stride
        for time in time_columns(other for other in self._kept if other != name):
            clock = self._kept[time]
            times = self._values(clock)
            if (times.shape, clock.stride) != (values.shape, kept.stride):
                continue
            places = np.fmax.reduce(times)
            if ((times == places) | np.isnan(values)).all() and (np.diff(places) > 0).all():
                return Steps(name, values, time, places, kept.stride, "")
            title = "row of the series" if kept.in_series else "position in the array"
            return Steps(name, values, title, numbers, kept.stride, time)
        return Steps(name, values, "step", numbers, kept.stride, "")

    def _values(self, kept: _Kept) -> Floats:
        kept.grow(self._runs)
        return kept.values[: self._runs]


def _numbers(cells: Any) -> Floats | None:
    """None for what is no row of numbers."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "O":
        return cells.astype(float) if cells.ndim == 1 and cells.dtype.kind in "biuf" else None
    has_numbers = any(isinstance(cell, int | float) for cell in cells)
    return as_floats(list(cells)) if has_numbers else None
