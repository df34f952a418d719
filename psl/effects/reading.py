"""Making the table of runs from a store, a user's table or a simulator's log."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from psl.effects.codes import Codes, combined, distinct, renumbered
from psl.effects.columns import MOST_CLASSES, Column
from psl.effects.recognition import SEED, derived_among, sampled_together, shares_noise
from psl.effects.rows import Reading, Rows
from psl.effects.runs import RunTable
from psl.effects.variables import find, names_among
from psl.errors import Error, Place
from psl.outputs import Aggregation
from psl.store import Record
from psl.tables import (
    RUN,
    TableFile,
    UserTable,
    as_table_file,
    is_log,
    open_log,
    read_table,
    spelled_alike,
)
from psl.validators import require
from psl.wording import counted, listed, names_in

Names = Sequence[str] | str

_RUN = re.compile(r"\[?(run|sim|simulation)([ _.-]?(id|no|nr|num|number))?\]?", re.IGNORECASE)
_STRATUM = re.compile(r"(stratum|batch)([ _.-]?(id|no|nr|num|number))?", re.IGNORECASE)
_EXPORTED = ("leaf", "replication", "status")
_EXPORTED_STEPS = ("series_step", "step")
_STAGES = ("stage", "study_stage")
_EACH_ROW = "row"


def read_runs(
    source: Any,
    *,
    parameters: Names = (),
    strata: Names = (),
    run: Names = (),
    time: str | None = None,
    aggregate: Any = None,
    warmup: int | None = None,
    wanted: Iterable[str] = (),
) -> RunTable:
    """Give the runs in a record, a store, a table or a log. The options are those of `analyse`.

    A column that is `wanted` by name is never taken for a counter, a seed or a stratum.
    """
    roles = {"parameters": parameters, "strata": strata, "run": run}
    for role, names in roles.items():
        require(role, names, Iterable, "a list of the names of columns")
    parameters, strata, run = map(names_in, roles.values())
    if record := record_in(source):
        refuse_columns(record, parameters=parameters, run=run, time=time)
        return _of_record(record.with_aggregate(aggregate, warmup), strata)
    aggregation, log = Aggregation.of(aggregate, warmup or 0), None
    if as_table_file(source) and is_log(source):
        with warnings.catch_warnings(action="ignore"):  # the notes say it
            log = open_log(source)
    by_number = all(name.lower() == RUN for name in run)
    rows = log.table(last=by_number and not aggregation) if log else read_table(source)
    place = Place(rows.file) if rows.file else None
    if not len(rows):
        raise Error("The table has no rows.", place)
    if log:
        parameters, run = [*parameters, *log.parameters], [RUN] if by_number else run
        time = time or (log.clock if log.clock in rows.names else None)
    try:
        table = _UserRows(rows, parameters, strata, run, time, wanted).runs(aggregation)
    except Error as problem:
        raise (problem if problem.place else Error(problem.message, place)) from None
    aggregation.check_names(table.parameters)
    table.notes += rows.notes
    if aggregation.warmup:
        left_out = f"The aggregates leave out a warm-up of {counted(aggregation.warmup, 'step')}."
        table.notes.append(left_out if aggregation else "warmup has no effect without aggregate.")
    if log:
        table.has_series = len(rows) < len(log.lines)
        table.notes += ["The log is cut short: its last run may be unfinished."] * log.cut_short
    return table


def record_in(source: Any) -> Record | None:
    """Give the study in a source that is a store."""
    if isinstance(source, str | os.PathLike) and _is_store(Path(source)):
        return Record.open(Path(source))
    if isinstance(source, TableFile) and _is_store(path := Path(source.path)):
        message = "This is a store, and the options for reading a table do not apply."
        raise Error(f"{message} Leave them out.", Place(path))
    return source if isinstance(source, Record) else None


def _is_store(path: Path) -> bool:
    if path.suffix.lower() in (".sqlite", ".sqlite3", ".db"):
        return True
    try:
        with path.open("rb") as stream:
            return stream.read(15) == b"SQLite format 3"
    except OSError:  # the reader of tables says why
        return False


def refusal(record: Record, message: str) -> Error:
    return Error(message, Place(record.path) if record.path else None)


def refuse_columns(record: Record, **roles: Any) -> None:
    for role in (role for role, names in roles.items() if names):
        raise refusal(record, f"{role} is for a table. A store knows its own: leave it out.")


def _of_record(record: Record, strata: Sequence[str]) -> RunTable:
    if not record.counts[0]:
        raise refusal(record, "This study holds no runs. Analyse its table, or run it first.")
    table = RunTable.of_record(record)
    table.strata = table.settings_of(within := names_among(strata, list(table.columns)))
    for name in within:
        table.drop(name)
    if (missing := (record.planned or 0) - len(table)) > 0 and record.kind == "sweep":
        table.notes.append(f"The sweep still lacks {counted(missing, 'run')}.")
    table.notes += [*record.notes, *record.output_notes.for_summary()]
    return table


class _UserRows:
    """A user's table, with the role of each column: as it was given, or as its name suggests."""

    def __init__(
        self,
        rows: UserTable,
        parameters: Sequence[str],
        strata: Sequence[str],
        run: Sequence[str],
        time: str | None,
        wanted: Iterable[str],
    ) -> None:
        self._rows, names = rows, rows.names
        self._each_row = list(run) == [_EACH_ROW] and not find(_EACH_ROW, names)
        roles = parameters, strata, () if self._each_row else run, [time] if time else ()
        self._parameters, self._strata, self._ids, times = (names_among(r, names) for r in roles)
        self._time, self._exported = next(iter(times), None), set(_EXPORTED) <= set(names)
        self._given = {*self._parameters, *self._strata, *self._ids}
        self._spoken_for = {*self._given, *(find(name, names) for name in wanted)}
        self._said: list[str] = []
        if not strata:
            self._strata = [
                n for n in self._named(_STRATUM) if n == "stratum" or not self._exported
            ]
            if self._strata:
                self._said.append(f"The tests are stratified by the column {listed(self._strata)}.")
        self._certain = bool(self._ids)
        self._ids = self._ids or ([] if self._exported else self._named(_RUN)[:1])
        self._aside = {*self._strata, *self._ids, *self._named(SEED)} - set(self._parameters)
        if self._exported:
            added = names[names.index("replication") + 1 :][:1]
            self._aside |= {*_EXPORTED, *set(added).intersection(_STAGES)}
        columns = {name: self._column(name) for name in names}
        # A column that counts the rows gives their order, however they have been sorted since.
        self._counters = [
            n for n in names if n not in self._parameters and _counts_rows(columns[n])
        ]
        counter = next((name for name in self._counters if name in self._ids), None)
        counter = counter or next((n for n in self._counters if n not in self._spoken_for), None)
        self._order = np.argsort(columns[counter].codes) if counter else np.arange(len(rows))
        self._columns = {n: column.take(self._order, sort=True) for n, column in columns.items()}

    def _named(self, pattern: re.Pattern[str]) -> list[str]:
        return [n for n in self._rows.names if pattern.fullmatch(n) and n not in self._spoken_for]

    def _column(self, name: str) -> Column:
        if name not in (*self._ids, *self._strata) or name in self._parameters:
            return Column(self._rows.column(name))
        cells = self._rows.identifiers(name)
        return Column(cells, as_text=any(type(c) is int and abs(c) > 2**53 for c in cells))

    def _key(self, names: Iterable[str]) -> Codes:
        return combined([self._columns[name].codes for name in names], len(self._rows))

    def runs(self, aggregation: Aggregation) -> RunTable:
        guessed = self._exported and not self._parameters
        reading, size = self._reading(), len(self._rows)
        times = self._columns[reading.clock].codes if reading.clock else np.arange(size)
        order = np.lexsort((times, reading.runs))[np.count_nonzero(reading.runs < 0) :]
        ends = np.flatnonzero(np.diff(reading.runs[order], append=-1))
        table = self._table(order[ends])
        sentence = self._sentence(reading, len(ends))
        if len(ends) < size and not aggregation:
            self._drop_unsettled(table, reading.runs[order], times[order], order)
        for name in [name for name in table.columns if name not in self._spoken_for]:
            if name == reading.clock and table.columns[name].count < 2:
                table.drop(name)
            elif name != reading.clock and (
                name in self._counters or _counts_rows(table.columns[name])
            ):
                table.drop(name)
                table.notes.append(f"{name} only counts the rows, so it was not tested.")
        if aggregation:
            if len(ends) == size or reading.runs.min() < 0:
                raise Error(
                    "aggregate reduces the rows of each run to a number, but this table seems to "
                    "have one row for each run. Name the columns that tell its runs apart in run, "
                    "or leave it out."
                )
            self._aggregate(table, np.split(self._order[order], ends[:-1] + 1), aggregation)
        for name, column in table.columns.items():
            table.notes += (
                spelled_alike(name, column.labels) if column.count <= MOST_CLASSES else []
            )
        if self._ids and not self._certain:
            _find_shared_luck(table, self._ids[0], self._columns[self._ids[0]].codes[order[ends]])
        _recognise_design(table, guessed)
        if guessed and table.design.domains:
            taken = listed(table.design.domains)
            self._said.append(f"Taken as parameters: {taken}. If not so, give parameters.")
        table.reading = " ".join(filter(None, [sentence, reading.doubt, *self._said]))
        if len(ends) < size or table.reading != sentence:
            table.notes.insert(0, table.reading)
        return table

    def _reading(self) -> Reading:
        free = [n for n in self._columns if n not in (*self._aside, *self._given, *self._counters)]
        each_row = Reading(np.arange(len(self._rows)))
        if not self._exported:
            rows = Rows(self._columns, self._parameters, free)
            return (
                each_row
                if self._each_row
                else rows.read(self._ids, self._time, certain=self._certain)
            )
        # What stands before leaf was added later, as pandas adds its index.
        names = self._rows.names
        own = [name for name in names[names.index("leaf") :] if name not in self._aside]
        ids = ["leaf", "replication"]
        time = self._time or next((name for name in _EXPORTED_STEPS if name in free), None)
        leading = own[: own.index(time)] if time in own else [name for name in own if "." in name]
        rows = Rows(
            self._columns, self._parameters or leading, [n for n in free if n not in leading]
        )
        if self._certain:
            reading = rows.read(self._ids, time, certain=True)
        elif self._each_row or distinct(self._key([*ids, *leading])) == len(self._rows):
            reading = each_row
        else:
            reading = (rows.read_by_clock([*ids, *leading], time) or each_row)._replace(by=ids)
        self._parameters = self._parameters or self._exported_parameters(own, reading.clock or time)
        return reading

    def _exported_parameters(self, names: Sequence[str], time: str | None) -> list[str]:
        """An export's leading columns, most of which have dotted names.

        One without a dot is taken if it repeats, and tells apart more leaves or runs than the rest.
        """

        def count(*columns: str) -> int:
            return distinct(self._key(columns))

        leaves, rows, found = count("leaf"), len(self._rows), list[str]()
        for name in names:
            run = ["leaf", "replication", *filter(None, [time]), *found]
            of_leaves = count(*found) < leaves == count("leaf", name)
            tells_apart = 2 * count(name) <= rows and (
                of_leaves or count(*run) < rows == count(*run, name)
            )
            if name == time or not ("." in name or tells_apart):
                break
            found.append(name)
        return found

    def _sentence(self, reading: Reading, runs: int) -> str:
        rows = len(self._rows)
        if runs == rows:
            told = f", told apart by {listed(reading.by)}" if reading.by else ""
            return f"The table is read as {counted(runs, 'run')} of one row each{told}."
        by = listed([*reading.by, *filter(None, [reading.clock])])
        found = f"The {rows:,} rows are taken as the steps of {counted(runs, 'run')}, by {by}."
        if reading.clock:
            return f"{found} The last row of each counts."
        return f"{found} No column gives the time (--time), so each one's last in the table counts."

    def _table(self, last: Codes) -> RunTable:
        columns = {n: c.take(last) for n, c in self._columns.items() if n not in self._aside}
        parameters = [name for name in self._parameters if name in columns]
        columns |= {name: columns[name].as_parameter() for name in parameters}
        table = RunTable(columns, parameters, failed=np.zeros(len(last), bool))
        table.strata = renumbered(self._key(self._strata)[last])
        seeds = [
            name for name in self._columns if SEED.fullmatch(name) and name not in self._strata
        ]
        table.seeds = {name: self._columns[name].codes[last] for name in seeds}
        if self._exported:
            table.failed = (np.array(self._rows.column("status")) == "failed")[self._order][last]
            table.biased = self._strata == ["stratum"]
            if "replication" not in self._strata:
                table.leaf, table.replication = (
                    self._columns[n].codes[last] for n in _EXPORTED[:2]
                )
        return table

    def _drop_unsettled(self, table: RunTable, runs: Codes, times: Codes, rows: Codes) -> None:
        """Where a run ends with a row for each agent, leave out the columns in which they vary."""
        runs = renumbered(runs)
        final = times == times[np.cumsum(np.bincount(runs)) - 1][runs]
        if np.bincount(runs[final]).max() <= 2:  # a model may record its last step twice
            return
        unsettled = [
            name
            for name in table.columns
            if distinct(combined([runs[final], self._columns[name].codes[rows[final]]]))
            > len(table)
        ]
        for name in unsettled:
            table.drop(name)
        self._said += [
            f"A run has several rows at its last time, which differ in {listed(unsettled)}, so "
            "those are left out. aggregate can reduce them, or run can name more columns."
        ] * bool(unsettled)

    def _aggregate(
        self, table: RunTable, series: Sequence[Codes], aggregation: Aggregation
    ) -> None:
        cells = {name: self._rows.column(name) for name in self._columns if name not in self._aside}
        found = [
            {}
            if failed
            else aggregation.of_log(
                {n: [c[row] for row in rows.tolist()] for n, c in cells.items()}
            )
            for rows, failed in zip(series, table.failed, strict=True)
        ]
        for name in dict.fromkeys(name for values in found for name in values):
            table.columns[name] = Column([values.get(name) for values in found])


def _counts_rows(column: Column) -> bool:
    numbers = np.sort(column.numbers)
    return len(numbers) >= 10 and numbers[0] % 1 == 0 and bool((np.diff(numbers / 2) == 0.5).all())


def _find_shared_luck(table: RunTable, name: str, numbers: Codes) -> None:
    """Rows with the same number may be replications, but then their outputs must not be alike."""
    count = distinct(numbers := renumbered(numbers))
    within = (
        n for n in table.parameters if distinct(combined([numbers, table.columns[n].codes])) > count
    )
    cells = table.settings_of(within)
    if any(shares_noise(table.columns[output].codes, cells, numbers) for output in table.outputs):
        table.seeds[name] = numbers


def _recognise_design(table: RunTable, guessed: bool) -> None:
    """Find the sampled worlds, and among parameters that were `guessed` the derived values."""
    design, columns = table.design, table.columns
    for number, members in sampled_together({name: columns[name] for name in table.parameters}):
        world = number or f"({listed(members, 2)})"
        columns.setdefault(world, max((columns[name] for name in members), key=lambda c: c.count))
        design.worlds |= dict.fromkeys(members, world)
    free = [name for name in table.parameters if name not in design.worlds.values()]
    table.parameters = list(dict.fromkeys([*table.parameters, *design.worlds.values()]))
    if guessed:
        design.derived = derived_among({name: columns[name] for name in free}, design.worlds)
    table.declare(name for name in free if name not in design.derived)
