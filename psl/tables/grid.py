"""The cells of a file as text, before any row is taken for a header."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import attrs

from psl.errors import InputWarning, Place
from psl.tables.table_file import TableFile

_MOST_RANGES = 12


@attrs.frozen
class Grid:
    """The rows that are not empty, each with the line that it starts on. Cells are untrimmed."""

    file: Path
    separator: str
    rows: list[list[str]]
    lines: list[int]
    sheet: str | None = None
    """The name of the sheet, if the file is a workbook. Its rows count as lines."""
    notes: Sequence[str] = ()
    """What users should know of how the file was read."""
    merged: Mapping[int, str] = attrs.Factory(dict)
    """By row of a sheet, a range of merged cells that spans several columns."""

    def place(self, row: int) -> Place:
        return Place(self.file, self.lines[row])


def left_out(grid: Grid, rows: Sequence[int], why: str) -> list[str]:
    """A note that names these rows' lines and quotes the first, or no note if there are none."""
    if not rows:
        return []
    start = ", ".join(filter(None, (" ".join(cell.split()) for cell in grid.rows[rows[0]])))
    quoted = repr(start if len(start) <= 40 else start[:39] + "…")
    lines = numbered("row" if grid.sheet else "line", [grid.lines[row] for row in rows])
    return [f"Left out {lines} ({quoted}{', …' if len(rows) > 1 else ''}) {why}"]


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """Rising numbers in words, such as "lines 1-3, 7"."""
    ranges: list[list[int]] = []
    for number in numbers:
        if ranges and number <= ranges[-1][1] + 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    shown = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in ranges[:_MOST_RANGES])
    if more := sum(b - a + 1 for a, b in ranges[_MOST_RANGES:]):
        shown += f" and {more:,} more up to {ranges[-1][1]}"
    return f"{noun} {shown}" if shown.isdecimal() else f"{noun}s {shown}"


def warn(source: TableFile, notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(f"{Place(source.path)}: {note}", InputWarning, stacklevel=3)
