"""The human table: one row for each participant, made from a log where it has many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from psl.calibration.distances import Floats
from psl.errors import Error, Place, suggest
from psl.labels import Cell, as_cell
from psl.tables import (
    Formula,
    UserTable,
    after_warmup,
    call_aggregate,
    has_numbers,
    parse_aggregate,
    read_table,
    spelled_alike,
)

_FEWEST = 5
_USUAL_IDS = ("participant", "subject", "id", "participant_id", "subject_id", "person", "user")


class Humans:
    """`table` has a row for each of `participants`, and every column but the one naming them."""

    def __init__(
        self, source: Any, participant: str | None, aggregate: Any, warmup: int = 0
    ) -> None:
        log = self._log = read_table(source)
        self.place = Place(log.file) if log.file else None
        self._rows = self._rows_of_each(participant, repeats=aggregate is not None)
        self.participants = list(self._rows)
        if len(self._rows) < _FEWEST:
            raise Error(
                f"There are too few humans to find behaviours in: {len(self._rows)}. Give at least "
                f"{_FEWEST}, and for shares that can be trusted, several dozen.",
                self.place,
            )
        self._kept = [self._after_warmup(rows, warmup) for rows in self._rows.values()]
        """The rows of each participant that are aggregated."""
        key = participant and log.find(participant)
        self._formulas: dict[str, Formula] = {}
        self._reduced: dict[str, list[Any]] = {}
        self._changes: dict[str, list[int]] = {}
        """By column, the row of its first change for each participant whose value changes."""
        if callable(aggregate):
            self._reduced = self._reduce_with(aggregate)
        elif aggregate is not None:
            self._formulas = _formulas_of(aggregate, log)
            self._formulas.pop(key or "", None)
            self._reduced = {name: self._reduce(f) for name, f in self._formulas.items()}
        own = {name: cells for name in log.names if name != key and (cells := self._own(name))}
        self.table = UserTable.of_columns(own | self._reduced)
        # One statistic for all columns also reduces the time, and makes no sense of answers.
        self._descriptions = own if isinstance(aggregate, str) else own | self._reduced
        self._unnamed = participant is None

    def _rows_of_each(self, participant: str | None, *, repeats: bool) -> dict[Cell, list[int]]:
        log = self._log
        if participant is None:
            return {row + 1: [row] for row in range(len(log))}
        rows: dict[Cell, list[int]] = {}
        for row, cell in enumerate(log.identifiers(participant)):
            if cell is None:
                raise log.error(row, f"{participant} has no value. Fill it in, or remove the row.")
            name = as_cell(cell, Path())
            if name in rows and not repeats:
                raise log.error(
                    row,
                    f"{participant} {name} has several rows. Say how to reduce them to features "
                    'with aggregate, such as "mean".',
                )
            rows.setdefault(name, []).append(row)
        return rows

    def _after_warmup(self, rows: list[int], warmup: int) -> Any:
        if not warmup:
            return rows
        columns = {name: cells[rows] for name, cells in self._arrays.items()}
        return np.array(rows)[after_warmup(columns, warmup)]

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        return _arrays_of(self._log)

    def _reduce(self, formula: Formula) -> list[float]:
        values = self._log.numbers(formula.column, gaps=True)
        return [formula.of(values[rows]) for rows in self._kept]

    def _reduce_with(self, aggregate: Any) -> dict[str, list[Any]]:
        found = [
            call_aggregate(aggregate, {name: cells[rows] for name, cells in self._arrays.items()})
            for rows in self._kept
        ]
        names = dict.fromkeys(name for features in found for name in features)
        return {name: [features.get(name) for features in found] for name in names}

    def _own(self, name: str) -> list[Any] | None:
        """Give each participant's one value in a column, or None if it changes along their log."""
        cells, own = self._log.column(name), []
        changes: list[int] = []
        for rows in self._rows.values():
            filled = [row for row in rows if cells[row] is not None]
            own.append(cells[filled[0]] if filled else None)
            changes += islice((row for row in filled if cells[row] != own[-1]), 1)
        if changes:
            self._changes[name] = changes
        return None if changes else own

    def _change(self, name: str, remedy: str) -> Error:
        row = self._changes[name][0]
        cell = self._log.column(name)[row]
        return self._log.error(
            row, f"{name} changes along a participant's log, to {cell!r}. {remedy}"
        )

    def check_has(self, name: str, role: str) -> str:
        """Check that the table has a column, and give its own spelling of a name."""
        found = self.table.find(name)
        if found is None and (logged := self._log.find(name)) in self._changes:
            raise self._change(str(logged), "Reduce it to a number in aggregate, or mend the cell.")
        if found is None:
            remedy = suggest(name, self.table.names, "columns")
            raise Error(f"{role} {name!r} is missing from the human table. {remedy}", self.place)
        return found

    def values(self, features: Sequence[str]) -> Floats:
        """Give a row for each participant, and a column for each feature."""
        return np.column_stack([self._feature(self.check_has(n, "The feature")) for n in features])

    def _feature(self, name: str) -> Floats:
        firsts = [rows[0] for rows in self._rows.values()]
        cells = self.table.column(name)
        if name not in self._reduced:
            values = self._log.numbers(name, gaps=len(self._log) > len(firsts))
            cells = [np.fmax.reduce(values[rows]).item() for rows in self._rows.values()]
        for who, row, cell in zip(self.participants, firsts, cells, strict=True):
            if not isinstance(cell, int | float) or not np.isfinite(float(cell)):
                what = "has no value" if cell is None or cell != cell else f"is {cell!r}"
                raise self._log.error(
                    row,
                    f"{name} {what} for participant {who}, and a feature needs a finite number. "
                    "Complete their rows, or remove them.",
                )
        return np.array(cells, dtype=float)

    def answers(self, features: Sequence[str], named: Sequence[str] | None) -> dict[str, list[Any]]:
        """Give the columns that describe the clusters: those named, else all but the features."""
        if named is not None:
            found = [self.check_has(name, "The answer") for name in named]
            return {n: self._descriptions.get(n) or self.table.column(n) for n in found}
        taken = {self.table.find(name) for name in features}
        return {
            name: cells
            for name, cells in self._descriptions.items()
            if name not in taken and not _is_identifier(name, cells)
        }

    def notes(self, features: Sequence[str]) -> list[str]:
        log, found = self._log, list(self._log.notes)
        formulas = [self._formulas.get(self.table.find(name) or "") for name in features]
        for column in dict.fromkeys(formula.column for formula in formulas if formula):
            if empty := log.column(column).count(None):
                found.append(
                    f"The humans' {column} is empty in {empty:,} of {len(log):,} rows. "
                    "The aggregation skipped those cells."
                )
        for name, cells in self._descriptions.items():
            found += spelled_alike(name, cells)
        used = {*self.table.names, *(log.find(f.column) for f in self._formulas.values())}
        for name, changes in self._changes.items():
            # What changes for only a few participants is an answer with a slip, not a measurement.
            if name not in used and 5 * len(changes) <= len(self._rows):
                found.append(str(self._change(name, "So it does not describe the clusters.")))
        for name in filter(None, map(log.find, _USUAL_IDS)) if self._unnamed else ():
            if max(Counter(map(str, log.column(name))).values()) > 1:
                found.append(
                    f"The column {name} repeats, yet each row was taken for a human. If the "
                    f'table is a log, give participant="{name}" and an aggregate.'
                )
        return found


def _is_identifier(name: str, cells: list[Any]) -> bool:
    """A column that only tells the participants apart says nothing of a cluster."""
    distinct = len(set(map(str, cells))) == len(cells)
    return distinct and (name.casefold() in _USUAL_IDS or not has_numbers(cells))


def _formulas_of(aggregate: str | Mapping[str, str], log: UserTable) -> dict[str, Formula]:
    """The formula of each feature. A statistic alone applies to every column of numbers."""
    formulas, for_all = parse_aggregate(aggregate)
    if for_all is None:
        return formulas
    names = [name for name in log.names if has_numbers(log.column(name))]
    return {name: Formula(for_all, name) for name in names}


def _arrays_of(log: UserTable) -> dict[str, Any]:
    """The columns as a user's aggregation gets them. Among numbers an empty cell is NaN."""
    return {
        name: log.numbers(name, gaps=True)
        if has_numbers(cells := log.column(name))
        else np.fromiter(cells, dtype=object)
        for name in log.names
    }
