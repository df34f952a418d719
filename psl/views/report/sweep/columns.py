"""A sweep's runs as arrays, read from the store in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

import attrs
import numpy as np

from psl.effects.intervals import Codes, Floats, as_floats
from psl.labels import Cell, label_key
from psl.store import Record, Run, stored_outputs
from psl.sweeps import Survey, SweepDesign
from psl.views.report.sweep.time_series import Courses

UNUSED = -1
_PAGE = 500
_MOST_TEXTS = 6
_SCALARS = frozenset((float, int, bool, str, type(None)))


@attrs.frozen(eq=False)
class Column:
    """A parameter. `codes` has each run's place in `cells`, or UNUSED."""

    name: str
    cells: Sequence[Cell]
    codes: Codes
    numeric: bool
    """Numbers are in rising order. Other cells are in that of the leaves, or else by name."""


@attrs.frozen(eq=False)
class Output:
    """An output's value in each run, which is NaN where the run failed or gave no such number."""

    name: str
    values: Floats
    share: bool = False
    """Whether it is 1 or 0 in each run."""
    condition: bool = False
    """Whether its name is a statement, such as "state is dead", that holds where it is 1."""


class Columns:
    """The parameters and outputs of all the runs.

    Attributes
    ----------
    unit : array
        Each run's leaf or point. Those that have runs are numbered from 0.
    first : array
        The first run of each unit.
    """

    def __init__(self, record: Record, design: SweepDesign) -> None:
        self.courses = Courses()
        self.aggregates = set(record.aggregation.formulas)
        self.survey = Survey(design)
        self.leaves: list[int] = []
        heads: list[tuple[int, int]] = []
        cells: dict[str, list[Any]] = {name: [] for name in record.names}
        gathered: dict[str, _Gathered] = {}
        runs = (self._lightened(run, design.stride) for run in record.runs(series=False))
        while page := list(islice(runs, _PAGE)):
            for name, column in cells.items():
                column += [run.point.get(name) for run in page]
            for names in dict.fromkeys(tuple(run.outputs) for run in page):
                gathered |= {name: _Gathered() for name in names if name not in gathered}
            rows = [tuple(map(run.outputs.get, gathered)) for run in page]
            for output, values in zip(gathered.values(), zip(*rows, strict=True), strict=True):
                output.add(len(heads), values)
            heads += [(run.position // design.stride, run.replication) for run in page]
            self.leaves += [run.leaf for run in page]
        numbers, self.replication = np.array(heads, np.int64).reshape(-1, 2).T
        self._numbers, self.first, self.unit = np.unique(
            numbers, return_index=True, return_inverse=True
        )
        self.parameters = {
            name: _column(name, column, in_order=design.method is None)
            for name, column in cells.items()
        }
        self.outputs: list[Output] = []
        self.not_numbers: list[str] = []
        for name, output in gathered.items():
            found = output.outputs(name, len(heads))
            self.outputs += found
            if not found:
                self.not_numbers.append(name)

    def _lightened(self, run: Run, stride: int) -> Run:
        """Let go of a run's series, arrays and tables, so that a page of runs stays small."""
        self.survey.compare(run)
        stored = stored_outputs(run)
        if stored and run.series:
            self.courses.add(run.position // stride, stored.series_columns())
        if not stored and list not in map(type, run.outputs.values()):
            return run
        outputs = {name: v if type(v) in _SCALARS else () for name, v in run.outputs.items()}
        return Run(run.position, run.leaf, run.replication, run.point, outputs, None, None)

    def run_of(self, number: int) -> int:
        """Give the first run of the leaf or point that has this number in the whole sweep."""
        return int(self.first[np.searchsorted(self._numbers, number)])

    def number_of(self, run: int) -> int:
        """Give the number, in the whole sweep, of a run's leaf or point."""
        return int(self._numbers[self.unit[run]])

    def varies_within_units(self, column: Column) -> bool:
        return bool((column.codes != column.codes[self.first][self.unit]).any())


def _column(name: str, cells: list[Any], *, in_order: bool) -> Column:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float}:
        distinct = set(cells) - {None}
        if all(abs(cell) <= (2**53 if type(cell) is int else 1e300) for cell in distinct):
            rising = sorted(distinct)
            places = {None: UNUSED} | {cell: place for place, cell in enumerate(rising)}
            return Column(name, rising, np.array([places[c] for c in cells], np.int64), True)
    keys = [None if cell is None else label_key(cell) for cell in cells]
    found = {key: cell for key, cell in zip(keys, cells, strict=True) if key is not None}
    if not in_order:
        found = dict(sorted(found.items(), key=lambda item: str(item[1])))
    places = {None: UNUSED} | {key: place for place, key in enumerate(found)}
    return Column(name, list(found.values()), np.array([places[k] for k in keys], np.int64), False)


class _Gathered:
    """Collects one output. If it is always one of a few texts, each of them becomes a share."""

    def __init__(self) -> None:
        self._pages: list[tuple[int, Floats]] = []
        self._kinds: set[type] = set()
        self._texts: dict[str, list[int]] = {}

    def add(self, start: int, values: Sequence[Any]) -> None:
        kinds = set(map(type, values))
        self._kinds |= kinds - {type(None)}
        if str in kinds and len(self._texts) <= _MOST_TEXTS:
            for run, value in enumerate(values, start):
                if type(value) is str:
                    self._texts.setdefault(value, []).append(run)
        plain = kinds <= {float, type(None)}  # the usual case, which needs no second look
        self._pages.append((start, np.array(values, float) if plain else as_floats(values)))

    def outputs(self, name: str, runs: int) -> list[Output]:
        values = np.full(runs, np.nan)
        for start, page in self._pages:
            values[start : start + len(page)] = page
        self._pages.clear()
        if self._kinds == {bool}:
            return [Output(f"{name} is true", values, share=True, condition=True)]
        if np.isfinite(values).any() or self._kinds <= {int, float}:
            share = ((values == 0) | (values == 1) | np.isnan(values)).all()
            return [Output(name, values, bool(share))]
        if len(self._texts) > _MOST_TEXTS:
            return []
        for where in self._texts.values():
            values[where] = 0
        shares = []
        for words, where in self._texts.items():
            shares.append(Output(f"{name} is {words}", values.copy(), share=True, condition=True))
            shares[-1].values[where] = 1
        return shares
