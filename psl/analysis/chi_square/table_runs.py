"""From the rows of a user's table to runs: one row for each, and only the columns to test."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import attrs

from psl.analysis.chi_square.variables import find, no_such_variable
from psl.errors import Error
from psl.tables import UserTable
from psl.wording import counted, listed

_RUN = re.compile(r"\[?(run|sim|simulation)([ _.-]?(id|no|nr|num|number))?\]?", re.IGNORECASE)
_TIME = re.compile(r"\[?(series_step|(time_?)?steps?|ticks?|time|t|period)\]?", re.IGNORECASE)
_STRATUM = re.compile(r"(stratum|batch)([ _.-]?(id|no|nr|num|number))?", re.IGNORECASE)
SEED = re.compile(r"(.*\.)?(random|rng)?[ _-]?seed", re.IGNORECASE)
_EXPORTED = ("leaf", "replication", "status")
_EXPORTED_STEPS = ["series_step", "step"]

Reduction = Callable[[Mapping[str, Any]], Mapping[str, Any]]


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
    whole: bool = False
    """Whether each row is known to be a run, and no step of one."""
    guessed: bool = False
    """Whether the parameters were guessed from the columns of an export."""
    biased: bool = False
    """Whether the strata are the batches of a chi-square study."""

    def only(self, rows: Sequence[int], note: str) -> Runs:
        def kept(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
            return {name: [cells[row] for row in rows] for name, cells in columns.items()}

        strata, failed = [self.strata[row] for row in rows], [self.failed[row] for row in rows]
        notes = [*self.notes, note]
        cells, streams = kept(self.cells), kept(self.streams)
        return attrs.evolve(
            self, cells=cells, strata=strata, failed=failed, notes=notes, streams=streams
        )


def runs_of(
    table: UserTable,
    *,
    parameters: Sequence[str],
    strata: Sequence[str],
    run: Sequence[str],
    wanted: Iterable[str],
    reduce: Reduction | None = None,
) -> Runs:
    """The runs in a table. `reduce` gives the aggregates of one run's rows.

    A column that is `wanted` by name is never taken for a counter, a seed or a stratum.
    """
    parameters, strata, run = (
        columns_named(names, table.names) for names in (parameters, strata, run)
    )
    spoken_for = {*parameters, *strata, *run, *(find(name, table.names) for name in wanted)}
    exported = set(_EXPORTED) <= set(table.names)

    def named(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in table.names if pattern.fullmatch(name) and name not in spoken_for]

    notes, guessed = [], exported and not parameters
    if not strata and (strata := [n for n in named(_STRATUM) if n == "stratum" or not exported]):
        notes.append(f"The tests are stratified by the column {listed(strata)}.")
    seeds = [name for name in table.names if SEED.fullmatch(name) and name not in strata]
    times = [name for name in named(_TIME) if _is_numeric(table.column(name))][:1]
    certain = bool(run) or exported
    run = run or ([] if exported else named(_RUN)[:1])
    aside = {*strata, *(set(run) - set(parameters)), *(_EXPORTED if exported else ()), *named(SEED)}
    names = [name for name in table.names if name not in aside]
    if exported:
        times = [name for name in _EXPORTED_STEPS if name in names][:1]
        # What stands before leaf was added later, as pandas adds its index.
        own = [name for name in table.names[table.names.index("leaf") :] if name in names]
        ahead = own[: own.index(times[0])] if times and times[0] in own else []
        run = run or (["leaf", "replication", *ahead] if times else [])
        parameters = parameters or _exported_parameters(table, own, times)
    runs = Runs(
        {name: table.column(name) for name in names},
        [name for name in parameters if name in names],
        numbered(list(map(table.identifiers, strata)), len(table)),
        [cell == "failed" for cell in table.column("status")] if exported else [False] * len(table),
        notes,
        {
            name: table.column(name)
            for name in (*seeds, *(("leaf", "replication") if exported else ()))
            if name != "replication" or name not in strata
        },
        whole=certain and (bool(run) or _count(table, ["leaf", "replication"]) == len(table)),
        guessed=guessed,
        biased=exported and strata == ["stratum"],
    )
    clock = table.column(times[0]) if times else None
    identities = numbered(list(map(table.identifiers, run)), len(table)) if run else None
    series = sorted(_rows_of_runs(identities, clock, certain=certain), key=lambda rows: rows[-1])
    last = [rows[-1] for rows in series]
    aggregates = _aggregates(runs, series, reduce) if reduce else {}
    if last and len(last) < len(table):
        found, by = counted(len(last), "run"), listed(run[:2] + times)
        note = f"The {len(table):,} rows are taken as the steps of {found}, by {by}."
        runs = runs.only(last, f"{note} The last row of each counts.")
    for name, cells in list(runs.cells.items()):
        if name not in spoken_for and (
            _counts_rows(cells)
            or _counts_rows(table.column(name))
            or (name in times and len(set(cells)) < 2)
        ):
            del runs.cells[name]
            if name not in times:
                runs.notes.append(f"{name} only counts the rows, so it was not tested.")
    runs.parameters = [name for name in runs.parameters if name in runs.cells]
    runs.cells |= aggregates
    return runs


def _aggregates(runs: Runs, series: Sequence[list[int]], reduce: Reduction) -> dict[str, list[Any]]:
    if not 0 < len(series) < len(runs.failed):
        raise Error(
            "aggregate reduces the rows of each run to a number, but this table seems to have one "
            "row for each run. Name the columns that tell its runs apart in run, or leave it out."
        )
    found = [
        {}
        if runs.failed[rows[-1]]
        else reduce({name: [cells[row] for row in rows] for name, cells in runs.cells.items()})
        for rows in series
    ]
    names = dict.fromkeys(name for values in found for name in values)
    return {name: [values.get(name) for values in found] for name in names}


def _exported_parameters(table: UserTable, names: Sequence[str], times: list[str]) -> list[str]:
    """The parameters of an export: its leading columns, most of which have dotted names.

    One without a dot is taken if it repeats, and tells apart more leaves or runs than those before.
    """
    leaves, rows, found = _count(table, ["leaf"]), len(table), list[str]()

    def tells_apart(name: str) -> bool:
        run = ["leaf", "replication", *times, *found]
        return 2 * _count(table, [name]) <= rows and (
            _count(table, found) < leaves == _count(table, ["leaf", name])
            or _count(table, run) < rows == _count(table, [*run, name])
        )

    for name in names:
        if name in times or not ("." in name or tells_apart(name)):
            break
        found.append(name)
    return found


def _count(table: UserTable, names: Sequence[str]) -> int:
    """How many combinations of values these columns have."""
    return len(set(numbered(list(map(table.column, names)), len(table))))


def columns_named(asked: Sequence[str], known: Sequence[str]) -> list[str]:
    names = []
    for name in asked:
        if not (found := find(name, known)):
            raise no_such_variable(name, known)
        names.append(found)
    return list(dict.fromkeys(names))


def numbered(columns: Sequence[Sequence[Any]], rows: int) -> list[int]:
    """A number for each combination of these columns' values."""
    if not columns:
        return [0] * rows
    numbers: dict[str, int] = {}
    keys = map(repr, zip(*columns, strict=True))
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _is_numeric(cells: Iterable[Any]) -> bool:
    return all(cell is None or type(cell) in (int, float) for cell in cells)


def _counts_rows(cells: Sequence[Any]) -> bool:
    whole = len(cells) >= 10 and all(type(cell) is int for cell in cells[:10])
    return whole and list(cells) == list(range(cells[0], cells[0] + len(cells)))


def _rows_of_runs(
    runs: Sequence[int] | None, times: Sequence[Any] | None, *, certain: bool
) -> list[list[int]]:
    """The rows of each run in order of time, or none if the rows are no series.

    Unless it is `certain`, a run's number may be a replication's, and the time an output.
    """
    clock = [-math.inf if time is None else time for time in times or ()]
    groups: defaultdict[int, list[int]] = defaultdict(list)
    for row, run in enumerate(runs or [0] * len(clock)):
        groups[run].append(row)
    series = list(groups.values())
    if not clock and (certain or not runs):
        return series
    if clock and not (certain and runs):
        if not runs or len(set(zip(runs, clock, strict=True))) < len(clock):
            series = [part for rows in series for part in _split_at_restarts(rows, clock, runs)]
        starts = Counter(min(clock[row] for row in rows) for rows in series)
        if max(starts.values()) < 0.9 * len(series) or 2 * len(series) > len(clock):
            clock = []
    if clock:
        return [sorted(rows, key=clock.__getitem__) for rows in series]
    return [list(rows) for _, rows in groupby(range(len(runs)), runs.__getitem__)] if runs else []


def _split_at_restarts(
    rows: Sequence[int], clock: Sequence[float], runs: Sequence[int] | None
) -> Iterator[list[int]]:
    part = [rows[0]]
    for row in rows[1:]:
        recorded_twice = runs and row == part[-1] + 1 and clock[row] == clock[part[-1]]
        if clock[row] <= clock[part[-1]] and not recorded_twice:
            yield part
            part = []
        part.append(row)
    yield part
