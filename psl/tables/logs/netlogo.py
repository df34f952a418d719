"""The table and spreadsheet outputs of BehaviorSpace: six lines of preamble, then CSV.

The spreadsheet has a group of columns for each run. Its first rows give each run's number,
variables and number of steps. Below a second header come the metrics, in one row or in a row for
each step. From NetLogo 6.4 on, each group starts with a column for the step.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.delimited import split
from psl.tables.logs.log import RUN, Log, columns_of, two_logs, wrong_length

_HEADER = re.compile(r'^[ \t]*"? *\[run number\] *"? *([,;\t|])', re.MULTILINE | re.IGNORECASE)

_STEP = "[step]"
_STEPS = ("[steps]", "[total steps]")
_SERIES = "[all run data]"
_DATA = (_SERIES, "[initial & final values]", "[final value]")
_STATISTICS = ("[reporter]", "[final]", "[min]", "[max]", "[mean]")
_CUT_SHORT = (
    "The file was cut short, as by a program that holds fewer columns. Give it as NetLogo wrote it."
)

Row = list[str]


def recognises(start: str, file: Path) -> bool:
    return bool(_HEADER.search(start)) or start.lstrip('" \n').startswith("BehaviorSpace results")


def parse(text: str, file: Path) -> Log:
    header = _HEADER.search(text)
    if header is None:
        raise _not_a_table(file)
    separator = header[1]
    # The preamble becomes a sep= line and empty lines, so that each row keeps its line number.
    above = text.count("\n", 0, header.start())
    declared = f"sep={separator}" + "\n" * above if above else ""
    grid = split(declared + text[header.start() :], file)
    names, rows, lines = [name.strip() for name in grid.rows[0]], grid.rows[1:], grid.lines[1:]
    if _is_spreadsheet(grid.rows):
        names, rows, lines = _as_table(grid.rows, grid.lines, file)
    names = [name.lower() if name.lower() == "[step]" else name for name in names]
    if "[step]" not in names:
        raise _not_a_table(file)
    for cells, line in zip(rows, lines, strict=True):
        if cells[0].startswith(("BehaviorSpace results", "[run number]")):
            raise two_logs(Place(file, line))
        if len(cells) != len(names):
            raise wrong_length(len(cells), len(names), Place(file, line))
    # A metric may be named like a variable, so only its position tells them apart.
    step = names.index("[step]")
    order = [0, step, *range(1, step), *range(step + 1, len(names))]
    names[0], names[step] = RUN, "step"
    columns = columns_of([names[at] for at in order], [[row[at] for at in order] for row in rows])
    return Log("NetLogo", file, columns, lines, "step", tuple(columns)[2 : step + 1], separator)


def _not_a_table(file: Path) -> Error:
    return Error(
        "This is neither the table nor the spreadsheet output of BehaviorSpace, which have a row "
        "that starts with [run number]. psl does not read its stats and lists outputs. Give the "
        "file of Table output (--table), with its header as NetLogo wrote it.",
        Place(file),
    )


def _is_spreadsheet(rows: Sequence[Row]) -> bool:
    """Whether a run's number follows [run number], where the table output has a name."""
    header = [cell.strip() for cell in rows[0]]
    return _STEP not in header and "".join(header[1:2]).isdecimal()


def _as_table(
    rows: Sequence[Row], lines: Sequence[int], file: Path
) -> tuple[Row, list[Row], list[int]]:
    """Return the header, the rows and their lines, as the table output would have them."""
    labels = [row[0].strip() for row in rows]
    for label, line in zip(labels[1:], lines[1:], strict=True):
        if label.startswith(("BehaviorSpace results", "[run number]")):
            raise two_logs(Place(file, line))
    steps_at = next((at for at, label in enumerate(labels) if label in _STEPS), None)
    if steps_at is None:
        raise Error(f"This spreadsheet output has no row [steps]. {_CUT_SHORT}", Place(file))
    sheet = _Sheet(rows, lines, file, steps_at)
    variables = [at for at in range(1, steps_at) if labels[at] not in _STATISTICS]
    header = ["[run number]", *(labels[at] for at in variables), _STEP, *sheet.metrics]
    table, table_lines = [], []
    for number, columns in sheet.runs:
        values = [sheet.cells(at, columns[:1])[0] for at in variables]
        for at, cells in sheet.measurements(number, columns):
            table.append([number, *values, *cells])
            table_lines.append(lines[at])
    return header, table, table_lines


class _Sheet:
    def __init__(
        self, rows: Sequence[Row], lines: Sequence[int], file: Path, steps_at: int
    ) -> None:
        self._rows, self._lines, self._file, self._steps_at = rows, lines, file, steps_at
        self._final_at = next((at for at in range(steps_at) if rows[at][0] == "[final]"), None)
        numbered = [(cell.strip(), at) for at, cell in enumerate(rows[0]) if at and cell.strip()]
        for cell in (cell for cell, _ in numbered if not cell.isdecimal()):
            raise self._error(0, f"{cell!r} is not a run's number. Remove that column.")
        groups = groupby(numbered, key=lambda pair: pair[0])
        self.runs = [(number, [at for _, at in pairs]) for number, pairs in groups]
        """Each run's number with its columns."""
        if len(dict(self.runs)) < len(self.runs):
            raise self._error(0, "A run's columns are not side by side. Put them back in order.")
        self._data_at = steps_at + 1
        self._names = self._data_names()
        self._has_step = self._names[:1] == [_STEP]
        self.metrics = self._names[self._has_step :]

    def _data_names(self) -> Row:
        """The names of one run's columns below the second header."""
        if self._data_at == len(self._rows):  # as for an experiment with no metrics
            if self._final_at or len(self.runs[0][1]) > 1:
                raise self._error(self._steps_at, f"The metrics are missing. {_CUT_SHORT}")
            return []
        if self._rows[self._data_at][0].strip() not in _DATA:
            raise self._error(self._data_at, f"This row should start with {_SERIES}. Remove it.")
        for at in range(self._data_at + 1, len(self._rows)):
            if self._rows[at][0].strip():
                raise self._error(at, "This row is not among those that NetLogo writes. Remove it.")
        first, *others = (self.cells(self._data_at, columns) for _, columns in self.runs)
        if any(names != first for names in others):
            raise self._error(self._data_at, f"The runs' metrics differ. {_CUT_SHORT}")
        return [name.strip() for name in first]

    def cells(self, at: int, columns: Sequence[int]) -> Row:
        if len(self._rows[at]) <= columns[-1]:
            raise self._error(at, f"This row lacks the cells of some runs. {_CUT_SHORT}")
        return [self._rows[at][column] for column in columns]

    def measurements(self, number: str, columns: Sequence[int]) -> list[tuple[int, Row]]:
        """For each of a run's measurements, its row, and its step followed by its metrics."""
        steps = self.cells(self._steps_at, columns[:1])[0].strip()
        if not steps.isdecimal():
            raise self._error(self._steps_at, f"Run {number} has {steps!r} steps. Correct that.")
        if not self._names:
            return [(self._steps_at, [steps])]
        below = range(self._data_at + 1, len(self._rows))
        is_series = self._rows[self._data_at][0].strip() == _SERIES
        if self._has_step:
            own = [at for at in below if "".join(self._rows[at][columns[0] : columns[0] + 1])]
            found = [(at, self.cells(at, columns)) for at in own]
            last = self.cells(self._final_at, columns[:1])[0] if self._final_at else steps
            is_whole = (found[-1][1][0] if found else "") == last
        else:
            wanted = range(int(steps) + 1) if is_series else [int(steps)]
            pairs = zip(below, wanted, strict=False)
            found = [(at, [str(step), *self.cells(at, columns)]) for at, step in pairs]
            is_whole = len(found) == len(wanted)
        if not is_whole:
            raise self._error(-1, f"Run {number} lacks its last measurement. {_CUT_SHORT}")
        # A run whose condition never held has no measurement, but it is still a run.
        return found or [(self._steps_at, [steps, *[""] * len(self.metrics)])]

    def _error(self, at: int, message: str) -> Error:
        return Error(message, Place(self._file, self._lines[at]))
