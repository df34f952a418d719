"""From the rows of a user's table to runs: one row for each, and only the columns to test."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile
from typing import Any

import attrs

from psl.analysis.summary import listed
from psl.analysis.variables import find, no_such_variable
from psl.tables.reading import UserTable

_RUN = re.compile(r"\[?(run|sim|simulation)([ _.-]?(id|no|nr|num|number))?\]?", re.IGNORECASE)
_TIME = re.compile(r"\[?(series_step|(time_?)?steps?|ticks?|time|t|period)\]?", re.IGNORECASE)
_STRATUM = re.compile(r"(stratum|batch)([ _.-]?(id|no|nr|num|number))?", re.IGNORECASE)
_SEED = re.compile(r"(.*\.)?(random|rng)?[ _-]?seed", re.IGNORECASE)
_EXPORTED = ("leaf", "replication", "status")
_EXPORTED_STEPS = ["series_step", "step"]


@attrs.define
class Runs:
    """Existing runs, column by column."""

    cells: dict[str, list[Any]]
    parameters: list[str]
    strata: list[int]
    failed: list[bool]
    notes: list[str] = attrs.Factory(list)
    streams: dict[str, list[Any]] = attrs.Factory(dict)
    """The columns that may tell which runs share their random numbers."""

    def only(self, rows: Sequence[int], note: str) -> Runs:
        def kept(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
            return {name: [cells[row] for row in rows] for name, cells in columns.items()}

        strata, failed = [self.strata[row] for row in rows], [self.failed[row] for row in rows]
        notes = [*self.notes, note]
        return Runs(kept(self.cells), self.parameters, strata, failed, notes, kept(self.streams))


def runs_of(
    table: UserTable,
    *,
    parameters: Sequence[str],
    strata: Sequence[str],
    run: Sequence[str],
    wanted: Iterable[str],
) -> Runs:
    """A column that is `wanted` by name is never taken for a counter, a seed or a stratum."""
    parameters, strata, run = (_columns(table, names) for names in (parameters, strata, run))
    spoken_for = {*parameters, *strata, *run, *(find(name, table.names) for name in wanted)}
    exported = set(_EXPORTED) <= set(table.names)

    def named(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in table.names if pattern.fullmatch(name) and name not in spoken_for]

    notes = []
    if not strata and (strata := [n for n in named(_STRATUM) if n == "stratum" or not exported]):
        notes.append(f"The tests are stratified by the column {listed(strata)}.")
    seeds = [name for name in table.names if _SEED.fullmatch(name) and name not in strata]
    times = [name for name in named(_TIME) if _is_numeric(table.column(name))][:1]
    run = run or ([] if exported else named(_RUN)[:1])
    aside = {*strata, *run, *(_EXPORTED if exported else ()), *named(_SEED)}
    names = [name for name in table.names if name not in aside]
    if exported:
        times = [name for name in _EXPORTED_STEPS if name in names][:1]
        ahead = names[: names.index(times[0])] if times else []
        run = run or (["leaf", "replication", *ahead] if times else [])
        if not parameters and (parameters := list(takewhile(lambda name: "." in name, names))):
            notes.append(f"Taken as parameters: {listed(parameters)}. If not so, give parameters.")
    runs = Runs(
        {name: table.column(name) for name in names},
        [name for name in parameters if name in names],
        _numbered(table, strata),
        [cell == "failed" for cell in table.column("status")] if exported else [False] * len(table),
        notes,
        {
            name: table.column(name)
            for name in (*seeds, *(("leaf", "replication") if exported else ()))
            if name != "replication" or name not in strata
        },
    )
    clock = table.column(times[0]) if times else None
    last = _last_rows(_numbered(table, run), clock) if run else clock and _before_restarts(clock)
    if last and len(last) < len(table):
        by = listed(run[:2] + times)
        note = f"The {len(table):,} rows are taken as the steps of {len(last):,} runs, by {by}."
        runs = runs.only(last, f"{note} The last row of each counts.")
    for name, cells in list(runs.cells.items()):
        if name not in spoken_for and (
            _counts_rows(cells) or (name in times and len(set(cells)) < 2)
        ):
            del runs.cells[name]
            if name not in times:
                runs.notes.append(f"{name} only counts the rows, so it was not tested.")
    runs.parameters = [name for name in runs.parameters if name in runs.cells]
    return runs


def _columns(table: UserTable, asked: Sequence[str]) -> list[str]:
    names = []
    for name in asked:
        if not (found := table.find(name) or find(name, table.names)):
            raise no_such_variable(name, table.names)
        names.append(found)
    return list(dict.fromkeys(names))


def _numbered(table: UserTable, names: Sequence[str]) -> list[int]:
    """A number for each combination of these columns' values."""
    if not names:
        return [0] * len(table)
    numbers: dict[str, int] = {}
    keys = map(repr, zip(*map(table.column, names), strict=True))
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _is_numeric(cells: Iterable[Any]) -> bool:
    return all(cell is None or type(cell) in (int, float) for cell in cells)


def _counts_rows(cells: Sequence[Any]) -> bool:
    whole = len(cells) >= 10 and all(type(cell) is int for cell in cells[:10])
    return whole and list(cells) == list(range(cells[0], cells[0] + len(cells)))


def _last_rows(runs: Sequence[int], times: Sequence[Any] | None) -> list[int]:
    """The last row of each run. Rows of runs that ran side by side may be mixed."""
    open_rows: dict[int, int] = {}
    last = []
    for row, run in enumerate(runs):
        before = open_rows.get(run)
        if before is not None:
            then, now = (times[before], times[row]) if times else (0, 0)
            # A number that comes round again with no later time is a replication's, not a run's.
            if None in (then, now) or now < then or (now == then and before < row - 1):
                last.append(before)
        open_rows[run] = row
    return sorted([*last, *open_rows.values()])


def _before_restarts(times: Sequence[Any]) -> list[int]:
    """Every row, unless the time always starts over from the same value: else it is an output."""
    if None not in times:
        ends = [row for row, (then, now) in enumerate(pairwise(times)) if now <= then]
        if len(ends) < len(times) / 2 and all(times[row + 1] == times[0] for row in ends):
            return [*ends, len(times) - 1]
    return list(range(len(times)))
