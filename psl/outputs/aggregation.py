"""`aggregate` and `warmup`: reducing a run's series, arrays and tables to numbers."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, NamedTuple

import attrs

from psl.errors import Error, suggest
from psl.outputs.encoding import OWN_COLUMNS
from psl.outputs.returned import Returned
from psl.tables import (
    Formula,
    UserTable,
    after_warmup,
    call_aggregate,
    folded,
    has_numbers,
    is_array,
    parse_aggregate,
    time_columns,
)

Remark = Literal["missing", "gaps", "empty", "first axis", "no time"]
"""What a summary should say about one aggregate of a run."""

_NUMBERS = frozenset((float, int, bool, type(None)))
_INDEXED = re.compile(r"(.+?)\s*\[([-\d\s:,]+)\]")


class Reduced(NamedTuple):
    """A run's aggregates. One that could not be worked out is NaN, and has a problem."""

    values: dict[str, Any]
    remarks: list[tuple[Remark, str]]
    problems: dict[str, Error]


@attrs.frozen
class Aggregation:
    """The aggregates of a study. It is false if there are none."""

    formulas: Mapping[str, Formula] = attrs.Factory(dict)
    for_all: Any = None
    """In place of formulas: one statistic for every column, or a function of the columns."""
    warmup: int = 0

    @classmethod
    def of(cls, aggregate: Any, warmup: Any = 0) -> Aggregation:
        """Read the options as a user gives them."""
        if not isinstance(warmup, Integral) or int(warmup) < 0:
            raise Error(f"warmup is {reprlib.repr(warmup)}. Give a number of steps, 0 or more.")
        return cls(*parse_aggregate(aggregate), int(warmup))

    @classmethod
    def remembered_in(cls, description: Mapping[str, Any]) -> Aggregation:
        return cls.of(description.get("aggregate"), description.get("warmup", 0))

    def described(self) -> dict[str, Any]:
        """The entries by which a study's description remembers it. A function is only named."""
        if not self:
            return {}
        if callable(self.for_all):
            name = getattr(self.for_all, "__name__", type(self.for_all).__name__)
            return {"aggregate_function": name, "warmup": self.warmup}
        formulas = {name: str(formula) for name, formula in self.formulas.items()}
        return {"aggregate": formulas or self.for_all, "warmup": self.warmup}

    def __bool__(self) -> bool:
        return bool(self.formulas) or self.for_all is not None

    def check_names(self, parameters: Iterable[str]) -> None:
        """Refuse an aggregate that would take the place of another column."""
        for name in self.formulas.keys() & {*parameters, *OWN_COLUMNS}:
            other = "one of the table's own columns" if name in OWN_COLUMNS else "a parameter"
            raise Error(f"The aggregate {name!r} is named like {other}. Give it another name.")

    def check_against(self, runs: Iterable[Returned]) -> bool:
        """Refuse a formula that none of these runs has numbers for. False if there are no runs."""
        unmet: Set[str] | None = None
        problems: dict[str, Error] = {}
        names: dict[str, None] = {}
        for returned in runs:
            found = self.of_run(returned).problems
            unmet = found.keys() if unmet is None else unmet & found.keys()
            if not unmet:
                return True
            problems |= {n: p for n, p in found.items() if not isinstance(p, _NoSuchColumn)}
            names |= dict.fromkeys(_Columns.of(returned, 0).names)
        for name in (name for name in self.formulas if name in (unmet or ())):
            formula = self.formulas[name]
            problem = problems.get(name) or _NoSuchColumn.among(formula.column, names)
            raise Error(f"The aggregate {name}={formula} cannot be worked out. {problem.message}")
        return unmet is not None

    def of_run(self, returned: Returned, skipped: Iterable[str] = ("step",)) -> Reduced:
        """The aggregates of a stored run. A statistic for all columns leaves out `skipped`."""
        return self._reduce(_Columns.of(returned, self.warmup), skipped)

    def of_log(self, log: Mapping[str, Any]) -> dict[str, Any]:
        """The aggregates of one run's or one participant's rows, which are given by column."""
        reduced = self._reduce(_Columns(log, {}, {}, self.warmup), skipped=())
        for problem in reduced.problems.values():
            raise problem
        return reduced.values

    def _reduce(self, columns: _Columns, skipped: Iterable[str]) -> Reduced:
        if callable(self.for_all):
            return Reduced(call_aggregate(self.for_all, columns.as_arrays()), [], {})
        formulas = self.formulas or {
            name: Formula(self.for_all, name)
            for name in columns.names
            if name not in skipped and columns.holds_numbers(name)
        }
        reduced = Reduced({}, [], {})
        for name, formula in formulas.items():
            try:
                values, remarks = columns.numbers(formula)
            except Error as problem:
                reduced.problems[name] = problem
                reduced.values[name], remarks = math.nan, ["missing"]
            else:
                reduced.values[name] = formula.of(values)
            reduced.remarks.extend((remark, name) for remark in remarks)
        return reduced


class _NoSuchColumn(Error):
    @classmethod
    def among(cls, name: str, names: Iterable[str]) -> _NoSuchColumn:
        known = list(names)
        in_tables = [other for other in known if other.endswith(f".{name}")]
        remedy = f"Did you mean {in_tables[0]!r}?" if in_tables else suggest(name, known, "columns")
        return cls(f"There is no column {name!r}. {remedy}")


class _Columns:
    """All that a formula may name in one run."""

    def __init__(
        self,
        series: Mapping[str, Any],
        outputs: Mapping[str, Any],
        tables: Mapping[str, Mapping[str, Any]],
        warmup: int,
    ) -> None:
        self._series, self._outputs, self._tables, self._warmup = series, outputs, tables, warmup
        self._table_of = {f"{t}.{n}": t for t, columns in tables.items() for n in columns}
        in_tables = {f"{t}.{n}": c for t, columns in tables.items() for n, c in columns.items()}
        self._cells = {**series, **outputs, **in_tables}
        self.names = list(self._cells)

    @classmethod
    def of(cls, returned: Returned, warmup: int) -> _Columns:
        if returned.is_series:
            return cls(returned.series_columns(), {}, returned.tables, warmup)
        return cls({}, returned.outputs, returned.tables, warmup)

    def holds_numbers(self, name: str) -> bool:
        """Whether this is a column or an array of numbers."""
        cells = self._cells[name]
        if is_array(cells) and not cells.dtype.hasobject:
            return cells.dtype.kind in "biuf"
        return (is_array(cells) or isinstance(cells, list)) and has_numbers(list(cells))

    def as_arrays(self) -> dict[str, Any]:
        """The columns as a user's function gets them. Among numbers an empty cell is NaN."""
        import numpy as np

        arrays = {}
        for name, cells in self._cells.items():
            if self.holds_numbers(name):
                cells = _floats(cells, name)
            elif isinstance(cells, list):
                cells = np.fromiter(cells, object, len(cells))
            if is_array(cells):
                axis, kept, _ = self._after_warmup(name, cells.shape)
                cells = cells[(slice(None),) * axis + (kept,)]
            arrays[name] = cells
        return arrays

    def numbers(self, formula: Formula) -> tuple[Any, list[Remark]]:
        """The floats that a formula applies to, and what there is to say about them."""
        import numpy as np

        name, index = self._find(formula.column)
        values = _floats(self._cells[name], name, only_counted=formula.word == "count")
        axis, kept, remarks = self._after_warmup(name, values.shape)
        if index is None:
            values = values[(slice(None),) * axis + (kept,)]
        else:  # an index counts from the start of the run
            is_kept = np.zeros(values.shape, bool)
            is_kept[(slice(None),) * axis + (kept,)] = True
            try:
                values = np.asarray(values[index])[is_kept[index]]
            except (IndexError, ValueError):
                shape = " by ".join(map(str, values.shape))
                raise Error(f"{name} has {shape} values. Give an index within that.") from None
        if values.dtype.hasobject:  # lists of unequal lengths
            values = np.concatenate([[], *(np.ravel(cell) for cell in values.ravel())])
        gaps = np.count_nonzero(np.isnan(values))
        if formula.word != "count" and (gaps or not values.size):
            remarks.append("empty" if gaps == values.size else "gaps")
        return values.ravel(), remarks

    def _find(self, written: str) -> tuple[str, Any]:
        """The column's own name, and the index that follows it, as in y[:, 0]."""
        if written in self._cells:
            return written, None
        alike = [name for name in self.names if folded(name) == folded(written)]
        if len(alike) == 1:
            return alike[0], None
        if indexed := _INDEXED.fullmatch(written):
            name, inner = self._find(indexed[1])
            if inner is None:
                return name, _index(indexed[2])
        raise _NoSuchColumn.among(written, self.names)

    def _after_warmup(self, name: str, shape: tuple[int, ...]) -> tuple[int, Any, list[Remark]]:
        """The axis along which a column's steps lie, and those that remain."""
        everything = slice(None)
        if not self._warmup:
            return 0, everything, []
        if name in self._table_of:
            kept = after_warmup(self._tables[self._table_of[name]], self._warmup, series=False)
            return (0, everything, ["no time"]) if kept is None else (0, kept, [])
        if name in self._series:
            return 0, after_warmup(self._series, self._warmup), []
        if not _is_sequence(self._cells[name]):
            return 0, everything, ["no time"]
        for clock, times in self._clocks.items():
            if len(times) in shape:
                return shape.index(len(times)), after_warmup({clock: times}, self._warmup), []
        if self._clocks:
            return 0, everything, ["no time"]
        return 0, slice(self._warmup, None), ["first axis"]

    @cached_property
    def _clocks(self) -> dict[str, Any]:
        """The arrays among the outputs that hold the times of others, as `t` does for `y`."""
        named = {name: self._outputs[name] for name in time_columns(self._outputs)}
        return {name: times for name, times in named.items() if _is_sequence(times)}


def _is_sequence(cells: Any) -> bool:
    return is_array(cells) or isinstance(cells, list)


def _index(text: str) -> tuple[Any, ...]:
    try:
        bounds = [[int(b) if b.strip() else None for b in p.split(":")] for p in text.split(",")]
        if [None] not in bounds:
            return tuple(slice(*part) if len(part) > 1 else part[0] for part in bounds)
    except (TypeError, ValueError):
        pass
    raise Error(f"The index [{text}] cannot be read. Write it like [0] or [:, 1].")


def _floats(cells: Any, name: str, *, only_counted: bool = False) -> Any:
    """An array of floats, with NaN for an empty cell. Lists of unequal lengths stay objects."""
    import numpy as np

    if is_array(cells) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    if is_array(cells) and cells.dtype.kind not in "OU":
        if only_counted:
            return np.where(cells != cells, math.nan, 0.0)
        raise Error(f"{name} holds {cells.dtype} values. Name a column of real numbers.")
    cells = cells.tolist() if is_array(cells) else cells if isinstance(cells, list) else [cells]
    if any(map(_is_sequence, cells)):
        inner = [_floats(cell, name, only_counted=only_counted) for cell in cells]
        if any(one.dtype.hasobject for one in inner):
            inner = [np.concatenate([[], *map(np.ravel, one)]) for one in inner]
        is_regular = len({one.shape for one in inner}) == 1
        return np.stack(inner) if is_regular else np.fromiter(inner, object, len(inner))
    if only_counted:
        return np.array([math.nan if c is None or c != c else 0.0 for c in cells])
    try:
        if _NUMBERS.issuperset(map(type, cells)):
            return np.array(cells, float)
        return UserTable({name: cells}).numbers(name, gaps=True)
    except OverflowError:
        raise Error(f"{name} holds a number that is too large for a float. Scale it.") from None
