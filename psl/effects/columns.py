"""One parameter or output in every run, as arrays."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from psl.effects.codes import Codes, Floats, Mask, distinct

MOST_CLASSES = 50
_DIGITS = 12
_MOST_TEXTS_TO_MEASURE = 6


class Measure(NamedTuple):
    """Something that has a mean: a numeric output, or whether an output has one of its values."""

    name: str
    values: Floats
    """NaN where the run failed or gave no such value."""
    proportion: bool
    """Whether it is 0 or 1 in every run."""
    condition: bool
    """Whether its name is a statement, such as "state is dead", that holds where it is 1."""
    output: str


class Column:
    """A variable's value in each run: a number, a text or neither. Truth values count as texts.

    With `as_text`, its numbers are labels too, and have no order.
    """

    def __init__(self, cells: Sequence[Any] = (), *, as_text: bool = False) -> None:
        self.labels: dict[str, Any] = {}
        """Each text, with the cell that it stands for, in the order in which `texts` counts."""
        self.has_arrays = False
        self._as_text = as_text
        self._places: dict[str, int] = {}
        self._parts: list[tuple[Floats, Codes, Mask]] = []
        self._rounded: Floats = np.empty(0)
        self.extend(cells)

    def extend(self, cells: Sequence[Any]) -> None:
        texts = np.full(len(cells), -1, np.int32)
        kinds = set(map(type, cells))
        if self._as_text or not kinds <= {float, type(None)}:
            cells = list(cells)
            for row, cell in enumerate(cells):
                if cell is None or (type(cell) is float and not self._as_text):
                    continue
                if type(cell) is int and not self._as_text:
                    cells[row] = cell if abs(cell) <= sys.float_info.max else math.inf
                elif isinstance(cell, np.ndarray):
                    cells[row], self.has_arrays = None, True
                else:
                    self.labels.setdefault(label := as_label(cell), cell)
                    texts[row] = self._places.setdefault(label, len(self._places))
                    cells[row] = None
        numbers = np.array(cells, dtype=float)
        not_finite = ~np.isfinite(numbers)
        if not_finite.any():
            not_finite &= [cell is not None for cell in cells]
        self._parts.append((numbers, texts, not_finite))
        self._codes: Codes | None = None

    def _whole(self) -> tuple[Floats, Codes, Mask]:
        if len(self._parts) > 1:  # joined late: most of a study's batches ask for two columns only
            numbers, texts, not_finite = map(np.concatenate, zip(*self._parts, strict=True))
            self._parts = [(numbers, texts, not_finite)]
        return self._parts[0]

    @property
    def numbers(self) -> Floats:
        """NaN where the run has no finite number."""
        numbers, _, not_finite = self._whole()
        return np.where(not_finite, math.nan, numbers) if not_finite.any() else numbers

    @property
    def rounded(self) -> Floats:
        """The numbers to 12 digits, so that 0.1 + 0.2 is 0.3 and a conserved total is constant."""
        if len(new := self.numbers[len(self._rounded) :]):
            self._rounded = np.append(self._rounded, rounded(new))
        return self._rounded

    @property
    def texts(self) -> Codes:
        """Each run's place among the `labels`, or -1."""
        return self._whole()[1]

    @property
    def not_finite(self) -> int:
        """How many runs gave NaN or an infinity."""
        return int(self._whole()[2].sum())

    @property
    def numeric(self) -> bool:
        return not self.labels

    @property
    def present(self) -> Mask:
        numbers, texts, _ = self._whole()
        present: Mask = np.isfinite(numbers) | (texts >= 0)
        return present

    @property
    def codes(self) -> Codes:
        """Each run's place among the `levels`, or -1 if it has no value."""
        if self._codes is None:
            numbered = np.unique(self.rounded, return_inverse=True)[1] + len(self.labels)
            self._codes = np.where(np.isnan(self.rounded), self.texts, numbered)
        return self._codes

    @property
    def count(self) -> int:
        """How many distinct values it has."""
        return int(self.codes.max(initial=-1)) + 1

    @property
    def levels(self) -> list[Any]:
        """Its distinct values: any texts, and then the numbers in rising order."""
        numbers = np.empty(self.count + 1)
        numbers[self.codes] = self.numbers
        return [*self.labels.values(), *numbers[len(self.labels) : -1].tolist()]

    def take(self, rows: Codes | slice, *, sort: bool = False) -> Column:
        """Give the column of some runs. With `sort`, its labels are in alphabetical order."""
        numbers, texts, not_finite = self._whole()
        numbers, texts, not_finite = numbers[rows], texts[rows], not_finite[rows]
        names = list(self.labels)
        used = np.unique(texts[texts >= 0]).tolist()
        used.sort(key=names.__getitem__ if sort else None)
        places = np.full(len(names) + 1, -1, np.int32)
        places[used] = range(len(used))
        taken = Column(as_text=self._as_text)
        taken.labels = {names[old]: self.labels[names[old]] for old in used}
        taken.has_arrays, taken._parts = self.has_arrays, [(numbers, places[texts], not_finite)]
        taken._places = {name: place for place, name in enumerate(taken.labels)}
        return taken

    def as_parameter(self) -> Column:
        """Make a choice of a few numbers that stand beside a text or an infinity."""
        numbers, _, not_finite = self._whole()
        given = np.isfinite(numbers) | not_finite
        mixed = self.labels or not_finite.any()
        if not (mixed and 0 < distinct(numbers[given]) <= MOST_CLASSES):
            return self
        return Column(self.cells(), as_text=True)

    def cells(self) -> list[Any]:
        """Give each run's own value: a float, which may not be finite, a label's cell, or None."""
        numbers, texts, not_finite = self._whole()
        given, cells = np.isfinite(numbers) | not_finite, [*self.labels.values(), None]
        each = zip(given.tolist(), numbers.tolist(), texts.tolist(), strict=True)
        return [number if known else cells[text] for known, number, text in each]

    def measures(self, name: str) -> list[Measure]:
        """Give what can be averaged of an output. Each of a few texts gives a proportion."""
        numbers = self.numbers
        truths = [place for place, cell in enumerate(self.labels.values()) if type(cell) is bool]
        if truths:
            cells = [float(c) if type(c) is bool else math.nan for c in self.labels.values()]
            only_truths = len(truths) == len(cells) and np.isnan(numbers).all()
            numbers = np.where(self.texts >= 0, np.array(cells)[self.texts], numbers)
            if only_truths:
                return [Measure(f"{name} is true", numbers, True, True, name)]
        if np.isfinite(numbers).any() or not (self.labels or self.has_arrays):
            proportion = bool(((numbers == 0) | (numbers == 1) | np.isnan(numbers)).all())
            return [Measure(name, numbers, proportion, False, name)]
        if len(self.labels) > _MOST_TEXTS_TO_MEASURE:
            return []
        gaps = np.where(self.texts < 0, math.nan, 0)
        return [
            Measure(f"{name} is {label}", gaps + (self.texts == place), True, True, name)
            for place, (label, cell) in enumerate(self.labels.items())
            if type(cell) is str
        ]


def rounded(numbers: Floats) -> Floats:
    """Round to 12 significant digits."""
    with np.errstate(all="ignore"):
        places = _DIGITS - 1 - np.floor(np.log10(np.abs(numbers)))
        scale = 10.0**places
        short = np.round(numbers * scale) / scale
    return np.where((places > 0) & np.isfinite(short), short, numbers) + 0.0


def as_label(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)
