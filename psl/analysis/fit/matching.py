"""Finding in a run the value that each observation stands for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from psl.analysis.fit.data import Array, Data, ObservationError
from psl.analysis.fit.observed import Observed, as_time
from psl.errors import Error, suggest
from psl.formats import label
from psl.studies import Run
from psl.tables import folded, time_columns
from psl.wording import counted


class _Source(NamedTuple):
    """Where a run has an output: in a table, a series or among its outputs."""

    names: Sequence[str]
    column: Callable[[str], Any]
    name: str


class Matcher:
    """Reads runs as rows of numbers that line up with the observations.

    Whether a column such as `days` is a time or an observed output depends on the model, so it is
    made from some runs that succeeded.
    """

    def __init__(self, observed: Observed, runs: Sequence[Run]) -> None:
        self._observed = observed
        given = {name: v for name, v in observed.values.items() if not np.isnan(v).all()}
        self._times = {
            name: times
            for name, times in observed.times.items()
            if any(time is not None for time in times)
            and given.keys() - observed.times.keys()
            and not any(_is_one_number(run, name) for run in runs)
        }
        self._given = {name: values for name, values in given.items() if name not in self._times}
        if not self._given:
            raise observed.error("Nothing is observed. Give a number for at least one output.")
        self.positions = {n: np.flatnonzero(~np.isnan(v)) for n, v in self._given.items()}
        """Where each name's observations stand in its column, list or flattened array."""
        self._clocks: dict[str, str] = {}
        """For each name that is matched by time, the observed column of times."""
        self._single: set[str] = set()
        self.notes: dict[str, None] = {}
        """How the observations were matched, where that was not evident."""
        self._rows_at = lru_cache(64)(self._find_rows)

    def data(self, errors: Mapping[str, ObservationError]) -> Data:
        """The observations with their errors. One that is not given is none."""
        values = {name: self._given[name].ravel()[at] for name, at in self.positions.items()}
        data = Data(values, {name: errors.get(name, ObservationError()) for name in values})
        for name in (name for name, error in data.errors.items() if error.poisson):
            for position, value in zip(self.positions[name], values[name], strict=True):
                if value < 0 or value % 1:
                    message = f"{name} is {value:g}, which is no count. Give its error as an SD."
                    raise self._observed.error(message, position)
        return data

    def places(self, name: str) -> tuple[str, list[Any]]:
        """What tells a name's observations apart, such as "day", and that of each one."""
        given, positions = self._given[name], self.positions[name].tolist()
        if clock := self._clocks.get(name):
            return clock, [self._times[clock][row] for row in positions]
        if given.ndim > 1:
            return "index", [str(at) for at in np.argwhere(~np.isnan(given)).tolist()]
        return ("", [None]) if name in self._single else ("index", positions)

    def row(self, run: Run) -> Array:
        """A run's value for each observation. Raises `Error` if it lacks one."""
        return np.concatenate([self._values_of(run, name) for name in self._given])

    def _values_of(self, run: Run, name: str) -> Array:
        given, positions = self._given[name], self.positions[name]
        is_list = given.ndim > 0 and (self._observed.table is None or len(given) > 1 or self._times)
        source = _source_of(run, name, series_first=bool(is_list))
        if source is None:
            known = [*run.outputs, *(f"{t}.{n}" for t, c in run.tables.items() for n in c)]
            raise self._observed.error(
                f"The model has no output {name!r}. {suggest(name, known, 'outputs')}"
            )
        try:
            cells = np.asarray(source.column(source.name), float)
        except (TypeError, ValueError):
            raise Error(f"The output {name} holds more than numbers. Observe another.") from None
        if cells.ndim == 0 and len(positions) == 1:
            if run.series and source.name in run.returned:
                self.notes[f"The observed {name} is compared with the series' last step."] = None
            self._single.add(name)
            return cells.reshape(1)
        ours = [column for column, times in self._times.items() if given.shape == (len(times),)]
        if ours and cells.ndim == 1:
            return cells[self._matched_rows(name, ours, source, len(cells))]
        if cells.shape != given.shape:
            raise self._observed.error(
                f"The model's {name} has {_size(cells)}, and the observed one has {_size(given)}. "
                "Give them the same length, or add a column of times, such as step."
            )
        return cells.ravel()[positions]

    def _matched_rows(self, name: str, ours: list[str], source: _Source, length: int) -> Array:
        """Match with the model's time column of the same name, or its only one, or its rows."""
        clocks = {c: source.column(c) for c in _time_columns(tuple(source.names))}
        clocks = {c: t for c, t in clocks.items() if hasattr(t, "__len__") and len(t) == length}
        pairs = [(one, other) for one in ours for other in clocks if folded(one) == folded(other)]
        numbered = [c for c in ours if str not in map(type, self._times[c])] or ours
        own = [] if numbered == ["step"] else [c for c in clocks if c != "step"] or [*clocks]
        if not pairs and (len(numbered) > 1 or len(own) > 1):
            raise self._observed.error(
                f"It is not clear how to match the times of {name}. Keep one column of times, and "
                f"name it as the model does ({' or '.join(own) or 'step'})."
            )
        column, clock = pairs[0] if pairs else (numbered[0], own[0] if own else None)
        steps: Any = range(length) if clock is None else clocks[clock]
        if hasattr(steps, "dtype"):
            steps = (steps.astype(str) if steps.dtype.kind == "M" else steps).tolist()
        if not pairs and column != "step":
            what = f"the model's {clock}" if clock else "the model's steps, which count from 0"
            self.notes[f"The observed {column} is matched with {what}."] = None
        for other in (other for other in ours if other != column):
            self.notes[f"The observed {other} is taken for a time, and is not fitted."] = None
        self._clocks[name] = column
        return self._rows_at(name, column, clock or "step", tuple(steps))

    def _find_rows(self, name: str, column: str, clock: str, steps: tuple[Any, ...]) -> Array:
        times = list(map(as_time, steps))
        rows: dict[Any, list[int]] = {}
        for row, time in enumerate(times):
            rows.setdefault(time, []).append(row)
        found = []
        for position in self.positions[name]:
            time = self._times[column][position]
            if time is None:
                raise self._observed.error(f"{name} has no {column}. Fill it in.", position)
            if len(rows.get(time, ())) != 1:
                span = f"runs from {label(times[0])} to {label(times[-1])}" if times else "is empty"
                raise self._observed.error(
                    f"{name} is observed at {column} {label(time)}, where the model has "
                    f"{counted(len(rows.get(time, ())), 'value')}: its {clock} {span}. Let the "
                    f"model return one value for each observed time, with a column {column}."
                    + " Write dates like 2024-03-31."
                    * (str in map(type, [time, *times[:1]])),
                    position,
                )
            found += rows[time]
        return np.array(found)


@lru_cache(64)
def _time_columns(names: tuple[str, ...]) -> list[str]:
    return time_columns(names)


@lru_cache(256)
def _named(name: str, names: tuple[str, ...]) -> str | None:
    """As in a table, case and spacing do not matter if no name matches exactly."""
    alike = [name] if name in names else [n for n in names if folded(n) == folded(name)]
    return alike[0] if len(alike) == 1 else None


def _source_of(run: Run, name: str, *, series_first: bool) -> _Source | None:
    """An aggregate may be named like the series that it reduces. A list means the series."""
    if run.series and series_first and (found := _named(name, tuple(run.returned))):
        return _Source(tuple(run.returned), partial(_column, run.series), found)
    if found := _named(name, tuple(run.outputs)):
        return _Source(tuple(run.outputs), run.outputs.__getitem__, found)
    for table, columns in run.tables.items():
        if found := _named(name, tuple(f"{table}.{column}" for column in columns)):
            return _Source(tuple(columns), columns.__getitem__, found[len(table) + 1 :])
    return None


def _column(series: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
    return [row.get(name) for row in series]


def _is_one_number(run: Run, name: str) -> bool:
    found = _named(name, tuple(run.outputs))
    is_step = bool(run.series) and found in run.returned
    return found is not None and not is_step and np.ndim(run.outputs[found]) == 0


def _size(values: Array) -> str:
    if values.ndim > 1:
        return f"{' by '.join(map(str, values.shape))} values"
    return counted(values.size, "value")
