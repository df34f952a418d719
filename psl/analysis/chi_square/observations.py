"""The raw values of every run, kept as arrays so that any classes can be laid over them."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from psl.analysis.chi_square.contingency import Counts, Floats

DIGITS = 12


class Column:
    """One variable. A run has a number, a text, or neither: NaN and -1 mark the gaps."""

    def __init__(self, absent: int = 0, *, as_text: bool = False) -> None:
        self._numbers: Floats = np.full(absent, math.nan)
        self._unrounded: list[Floats] = []
        self._texts: list[Counts] = [np.full(absent, -1)]
        self.labels: dict[str, int] = {}
        """The texts that `texts` numbers."""
        self.not_finite = 0
        self.has_arrays = False
        self._as_text = as_text

    def extend(self, values: Sequence[Any]) -> None:
        texts = np.full(len(values), -1)
        if self._as_text or not set(map(type, values)) <= {float, type(None)}:
            values = list(values)
            for row, value in enumerate(values):
                if value is None or (type(value) is float and not self._as_text):
                    continue
                if type(value) is int and not self._as_text:
                    values[row] = value if abs(value) <= sys.float_info.max else math.inf
                elif isinstance(value, np.ndarray):
                    values[row], self.has_arrays = None, True
                else:
                    texts[row] = self.labels.setdefault(as_label(value), len(self.labels))
                    values[row] = None
        numbers = np.array(values, dtype=float)
        finite = np.isfinite(numbers)
        if not finite.all():
            self.not_finite += len(values) - int(finite.sum()) - values.count(None)
            numbers[~finite] = math.nan
        self._unrounded.append(numbers)
        self._texts.append(texts)

    @property
    def numbers(self) -> Floats:
        if self._unrounded:  # late and in bulk: most batches ask for two columns only
            self._numbers = np.append(self._numbers, rounded(joined(self._unrounded)))
            self._unrounded.clear()
        return self._numbers

    @property
    def texts(self) -> Counts:
        return joined(self._texts)

    @property
    def present(self) -> Counts:
        present: Counts = ~np.isnan(self.numbers) | (self.texts >= 0)
        return present

    def identities(self) -> Counts:
        """A number for each distinct value, and -1 for a gap."""
        numbered = np.unique(self.numbers, return_inverse=True)[1] + len(self.labels)
        return np.where(np.isnan(self.numbers), self.texts, numbered)


def joined(batches: list[Counts]) -> Counts:
    """Concatenate the batches. The result replaces them in the list, so this is done once."""
    if len(batches) > 1:
        batches[:] = [np.concatenate(batches, axis=-1)]
    return batches[0]


def rounded(numbers: Floats) -> Floats:
    """To 12 digits, so that 0.1 + 0.2 is 0.3 and a conserved total is a constant."""
    with np.errstate(all="ignore"):
        places = DIGITS - 1 - np.floor(np.log10(np.abs(numbers)))
        scale = 10.0**places
        short = np.round(numbers * scale) / scale
    return np.where((places > 0) & np.isfinite(short), short, numbers) + 0.0


def as_label(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return f"{value:.{DIGITS}g}" if isinstance(value, float) else str(value)


class Observations:
    """Runs in order. `strata` numbers the groups within which they were drawn alike."""

    def __init__(self, parameters: Iterable[str], as_text: Iterable[str] = ()) -> None:
        texts = set(as_text)
        self.columns = {name: Column(as_text=name in texts) for name in parameters}
        self.parameters = frozenset(self.columns)
        self.strata: Counts = np.empty(0, dtype=np.int64)
        self.failed: Counts = np.empty(0, dtype=bool)
        self.has_series = False
        self._weights: Floats | None = None

    def weigh(self, weights: Floats) -> None:
        """Make the runs stand for another distribution than the one that they were drawn from."""
        self._weights = weights

    @property
    def is_weighed(self) -> bool:
        return self._weights is not None

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self._weights is None else self._weights

    def present(self, name: str) -> Counts:
        return self.columns[name].present

    @property
    def arrays(self) -> list[str]:
        """The outputs that are arrays, and never a number or a text."""
        return [n for n, c in self.columns.items() if c.has_arrays and not c.present.any()]

    def __len__(self) -> int:
        return len(self.strata)

    def add(
        self, cells: Mapping[str, Sequence[Any]], strata: Sequence[int], failed: Sequence[bool]
    ) -> None:
        for name in cells:
            if name not in self.columns:
                self.columns[name] = Column(len(self))
        for name, column in self.columns.items():
            column.extend(cells[name] if name in cells else [None] * len(strata))
        self.strata = np.append(self.strata, np.array(strata, dtype=np.int64))
        self.failed = np.append(self.failed, np.array(failed, dtype=bool))

    def add_runs(self, runs: Sequence[Any], strata: Sequence[int]) -> None:
        """A failed run keeps its parameters, which were drawn like any others."""
        rows = [run.point | run.outputs for run in runs]
        cells: Mapping[str, Sequence[Any]]
        if len({tuple(row) for row in rows}) == 1:  # as usual, and several times faster
            cells = dict(zip(rows[0], zip(*map(dict.values, rows), strict=True), strict=True))
        else:
            names = dict.fromkeys(name for row in rows for name in row)
            cells = {name: [row.get(name) for row in rows] for name in names}
        self.add(cells, strata, [run.failure is not None for run in runs])
        self.has_series = self.has_series or any(run.series for run in runs)
