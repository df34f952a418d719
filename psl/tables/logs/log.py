"""A log of any simulator: rows of text, each for one run at one time."""

from __future__ import annotations

import csv
import functools
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import attrs

from psl.errors import Error, Place
from psl.tables.cells import Notation, decimal_marks
from psl.tables.decoding import read_bytes
from psl.tables.delimited import cropped
from psl.tables.limits import within_memory
from psl.tables.reading import UserTable, sheet_or_text
from psl.tables.table_file import TableFile

RUN = "run"
SEEDS = ("rngseed", "randomseed", "random_seed", "random-seed")

_QUOTED_NAMES = re.compile(r'"[^"]*"(?:([^"]+)"[^"]*"(?:\1"[^"]*")*)?')


@attrs.frozen(eq=False)
class Log:
    """A simulator's log, as columns of text, and the line of each row."""

    simulator: str
    file: Path
    columns: Mapping[str, list[str]]
    """The cells as they are written. The first column is the run's number."""
    lines: Sequence[int]
    clock: str
    """The name of the column that holds the time."""
    parameters: tuple[str, ...] = ()
    """The columns that the log itself shows to be parameters."""
    separator: str = ","
    cut_short: bool = False
    notes: tuple[str, ...] = ()
    """What was left out of the file, with its lines."""
    decimal: str | None = None
    """The decimal mark, if it was stated."""

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns that are not the run's number, the time, a parameter or a seed."""
        known = {RUN, self.clock, *self.parameters}
        return tuple(n for n in self.columns if n not in known and n.lower() not in SEEDS)

    def runs(self) -> dict[int, list[int]]:
        """The rows of each run, by the run's number."""
        rows = defaultdict(list)
        for row, run in enumerate(self.columns[RUN]):
            number = run.strip().removesuffix(".0")
            if not number.isdecimal():
                message = f"The run's number is {run!r}. Correct this line, or remove it."
                raise Error(message, Place(self.file, self.lines[row]))
            rows[int(number)].append(row)
        return dict(sorted(rows.items()))

    def final(self, rows: Sequence[int]) -> int:
        """The row of a run with its latest time. Refuses a run that has a row for each agent."""
        if self.clock not in self.columns:
            return rows[-1]
        times = [self._time(row) for row in rows]
        end = max(times)  # the file may have been sorted
        # A model that records at every tick and again at its end has the last tick twice.
        earlier = [time for time in times if time != end]
        apart = not earlier and rows[-1] - rows[0] > 1 and self._differ(rows[0], rows[-1])
        if len(set(earlier)) < len(earlier) or len(times) - len(earlier) > 2 or apart:
            raise Error(
                f"Run {self.columns[RUN][rows[0]]} has several rows for one {self.clock}, as if "
                "each were an agent's, so no one row sums it up. Record the run's totals. If run "
                "numbers start again, name the columns that tell runs apart in psl analyse --run.",
                Place(self.file, self.lines[rows[0]]),
            )
        return max(zip(times, rows, strict=True))[1]

    def _differ(self, one: int, other: int) -> bool:
        return any(cells[one] != cells[other] for cells in self.columns.values())

    def _time(self, row: int) -> float:
        text = self.columns[self.clock][row]
        with suppress(ValueError):
            if math.isfinite(time := float(text.replace(",", "."))):
                return time
        message = f"The {self.clock} is {text!r}, not a number. Correct this line, or remove it."
        raise Error(message, Place(self.file, self.lines[row]))

    @within_memory
    def table(self, *, last: bool = False) -> UserTable:
        """Every row, or with `last` the final row of each run in the order of their numbers."""
        runs = self.runs()
        rows = [self.final(run) for run in runs.values()] if last else range(len(self.lines))
        cells = {name: [texts[row].strip() for row in rows] for name, texts in self.columns.items()}
        marks = functools.cache(lambda: decimal_marks(set().union(*self.columns.values())))
        lines = [self.lines[row] for row in rows]
        return UserTable(
            cells, self.file, lines, Notation(self.separator, marks, self.decimal), self.notes
        )


def columns_of(names: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    columns = ((name, [row[at] for row in rows]) for at, name in enumerate(names))
    return distinct((name, cells) for name, cells in columns if name or any(cells))


def distinct(columns: Iterable[tuple[str, list[str]]]) -> dict[str, list[str]]:
    """Columns by name. A name that repeats, as a recorded parameter's does, becomes `name (2)`."""
    named: dict[str, list[str]] = {}
    for name, cells in columns:
        free, count = name, 1
        while free in named:
            count += 1
            free = f"{name} ({count})"
        named[free] = cells
    return named


def quoted_names(line: str) -> tuple[list[str], str] | None:
    """The names in a RePast header such as "run","tick", and the separator between them."""
    found = _QUOTED_NAMES.fullmatch(line.strip())
    if found is None:
        return None
    return [name.strip() for name in re.findall(r'"([^"]*)"', line)], found[1] or ","


def wrong_length(cells: int, names: int, place: Place) -> Error:
    remedy = (
        "The line was cut short: remove it."
        if cells < names
        else "A value holds the separator, and psl cannot tell which: change one of the two."
    )
    return Error(f"This row has {cells} cells, but the header has {names}. {remedy}", place)


def two_logs(place: Place) -> Error:
    return Error("A second log starts here, with run numbers of its own. Split the file.", place)


def text_of(source: TableFile, most_rows: int | None = None) -> tuple[str, list[str]]:
    """A log's text and notes on how it was read. A sheet becomes CSV, with a line for each row."""
    notes: list[str] = []
    sheet = sheet_or_text(read_bytes(source), source, notes, most_rows)
    if isinstance(sheet, str):
        return cropped(sheet, source), notes
    text, previous = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        text.write("\n" * (line - previous - 1))
        writer.writerow(row)
        previous = line
    return text.getvalue(), notes
