"""A file's cells as text, and the table among them: its header, its rows and any notes."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import attrs

from psl.errors import Error, InputWarning, Place
from psl.tables.cells import is_gap, looks_like_number
from psl.tables.decoding import plain
from psl.tables.table_file import TableFile, how_to_state

_MOST_RANGES = 12
_GUARD = re.compile(r"\A'(?= *[=+\-@\t\r\n])")
_UNTIDY = re.compile(r"[^!-&(-~]")

_SAMPLED_ROWS = 200
_RULE = "-–—=_ "
_NOTE = re.compile(r"[*†#]|(notes?|sources?)\b\s*[.:]", re.IGNORECASE)
_SURE_NOTE = re.compile(r"(notes?|sources?)\b\s*[.:]|# \D|[*†]+ *p ?[<≤]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|gesamt|summe", re.IGNORECASE)
_MEAN = re.compile(r"sum|mean|average|mittelwert|moyenne", re.IGNORECASE)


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
    example = f" ({quoted}{', …' if len(rows) > 1 else ''})" if start else ""
    return [f"Left out {lines}{example} {why}"]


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


def tidy(cells: list[str]) -> list[str]:
    """Trimmed cells, without the apostrophe that stops a spreadsheet from running a formula."""
    if not _UNTIDY.search("".join(cells)):
        return cells
    tidied = {cell: plain(_GUARD.sub("", cell)) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


class Framed(NamedTuple):
    """The trimmed texts of each column, the line of each row, and notes on what was left out."""

    columns: dict[str, list[str]]
    lines: list[int]
    notes: list[str]


def frame(grid: Grid, source: TableFile | None = None, *, by_rows: bool = False) -> Framed:
    """Find the table in a grid, which starts and ends where `source` states, if it does.

    With `by_rows` each row is a variable, so a row of words or a last row named Total is data.
    """
    source = source or TableFile(grid.file)
    if source.header and grid.lines[:1] != [source.header]:
        raise Error(
            f"header is {source.header}, but that line is empty or beyond the end. Give the line "
            "that names the columns: the first is 1.",
            Place(grid.file, source.header),
        )
    if not grid.rows:
        raise Error("The file is empty. It needs a header and a row below it.", Place(grid.file))
    doubts: list[str] = []
    top = 0
    if not source.header:
        top = _wide_rows(grid)[0][0] if by_rows else _header_row(grid, doubts)
    header = tidy(grid.rows[top])
    width = _extent(header)
    end = len(grid.rows) if source.last_line else _end(grid, top, width)
    rows, lines, repeats, dashes = [], [], [], []
    names = sorted(filter(None, header))
    first = set(header) - {""}
    for at in range(top + 1, end):
        row = grid.rows[at]
        if (row[0].strip() or row[-1].strip()) in first and sorted(
            filter(None, tidy(row))
        ) == names:
            if tidy(row)[:width] != header[:width]:
                message = "The header comes again here, in another order. Give all rows one order."
                raise Error(message, grid.place(at))
            repeats.append(at)
            continue
        if not row[0].strip(_RULE) and not "".join(row).strip(_RULE):
            dashes.append(at)
            continue
        if len(row) != width:
            if len(row) < width or "".join(row[width:]).strip():
                raise _ragged(grid, at, top, width)
            row = row[:width]
        rows.append(row)
        lines.append(grid.lines[at])
    cells = [tidy(list(map(itemgetter(n), rows))) for n in range(width)]
    columns = _named(header[:width], cells, grid.place(top))
    above = f"as a title. To settle it, {how_to_state('header', grid.lines[top])}."
    below = f"as notes. To settle it, {how_to_state('last_line', grid.lines[end - 1])}."
    notes = [
        *grid.notes,
        *doubts,
        *left_out(grid, range(top), above),
        *left_out(grid, repeats, "as the header again."),
        *left_out(grid, dashes, "as a rule between rows."),
        *left_out(grid, range(end, len(grid.rows)), below),
        *_merged(grid, lines),
    ]
    if by_rows:
        return Framed(columns, lines, notes)
    if not source.header:
        notes += _names_among_values(columns, grid.lines[top])
    if found := _second_header(columns, lines):
        line, doubt = found
        if not source.header:
            raise Error(
                f"This row {doubt}. Keep one header, and remove the rest. If it is a row like the "
                f"others, {how_to_state('header', grid.lines[top])}.",
                Place(grid.file, line),
            )
        notes.append(f"Line {line} was read as data, but it {doubt}.")
    if not source.last_line:
        _check_total(columns, lines, grid.file)
    return Framed(columns, lines, notes)


def _merged(grid: Grid, lines: list[int]) -> list[str]:
    ranges = [grid.merged[line] for line in lines if line in grid.merged] if grid.merged else []
    if not ranges:
        return []
    shown = ", ".join(ranges[:5]) + (f" and {len(ranges) - 5} more" if len(ranges) > 5 else "")
    return [f"The merged cells {shown} span columns. Their value counts for the first column only."]


def _names_among_values(columns: dict[str, list[str]], line: int) -> list[str]:
    """A note on a header whose names are also values in their own columns."""
    again = [name for name, cells in columns.items() if name in cells[:_SAMPLED_ROWS]]
    if len(again) < 2 or 2 * len(again) <= len(columns):
        return []
    return [
        f"Line {line} was taken for the header, but {again[0]!r} and {again[1]!r} are also values "
        "in their columns. If it is data, put the columns' names in a row above it. If it is the "
        f"header, {how_to_state('header', line)}."
    ]


def _second_header(columns: dict[str, list[str]], lines: list[int]) -> tuple[int, str] | None:
    """The line of a row of units or of a second table's header, and what is odd about it.

    Such a row would turn columns of numbers into text.
    """
    starts = [row for row in range(len(lines)) if row == 0 or lines[row] > lines[row - 1] + 1]
    for row in starts:
        if any(looks_like_number(cells[row]) for cells in columns.values()):
            continue
        for name, cells in columns.items():
            near = [*cells[max(0, row - 5) : row], *cells[row + 1 : row + 6]]
            if _are_numbers(near) and _is_word(cells[row]):
                return lines[row], (
                    f"has no numbers, and {cells[row]!r} among those of {name}: it seems to be a "
                    "row of units or another header"
                )
    return None


def _are_numbers(cells: list[str]) -> bool:
    values = [cell for cell in cells if not is_gap(cell.strip())]
    return bool(values) and all(map(looks_like_number, values))


def _is_word(cell: str) -> bool:
    """Whether a cell that is not a number would be out of place among numbers."""
    return not is_gap(cell.strip()) and "inf" not in cell.lower()


def _check_total(columns: dict[str, list[str]], lines: list[int], file: Path) -> None:
    """Refuse a last row that seems to be the total or the mean of the others."""
    labels = next(iter(columns.values()))
    if len(labels) < 3 or labels.count(labels[-1]) > 1:
        return
    numbered = all(map(looks_like_number, labels[-3:-1]))
    if _TOTAL.fullmatch(labels[-1]) or (numbered and _MEAN.fullmatch(labels[-1])):
        raise Error(
            f"The last row, {labels[-1]!r}, seems to sum up the others. Remove it, or "
            f"{how_to_state('last_line', lines[-2])}. If it is a row like them, state "
            f"{lines[-1]}.",
            Place(file, lines[-1]),
        )


def _extent(row: list[str]) -> int:
    """How many cells a row has, up to its last one that is not empty."""
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _wide_rows(grid: Grid) -> tuple[list[int], int]:
    """The indexes of the first rows that are as wide as most, and that width."""
    sample = grid.rows[:_SAMPLED_ROWS]
    counts = Counter(extent for extent in map(_extent, sample) if extent > 1)
    usual = max(counts, key=lambda extent: (counts[extent], extent), default=1)
    wide = [
        at
        for at, row in enumerate(sample)
        if _extent(row) >= usual and _filled(row) >= min(2, usual - 1)
    ]
    return wide or [0], usual


def _header_row(grid: Grid, doubts: list[str]) -> int:
    """The index of the first row that is as wide as most, unless that row is a title."""
    sample, (wide, usual) = grid.rows[:_SAMPLED_ROWS], _wide_rows(grid)
    top = wide[0]
    for following in wide[1:]:
        set_apart = grid.lines[following] > grid.lines[top] + 1 + "".join(sample[top]).count("\n")
        marked = set_apart or sample[top][0].startswith("#")
        numbers_follow = following + 1 < len(sample) and _has_number(sample[following + 1])
        all_names = not _has_number(sample[following]) and not any(
            map(is_gap, sample[following][1:usual])
        )
        if not ((marked or _has_number(sample[top])) and all_names and numbers_follow):
            break
        if not marked and _could_be_header(sample[top], usual):
            doubts.append(
                f"Is the header line {grid.lines[top]} or line {grid.lines[following]}? The first "
                "has numbers and the second has none, so the second was taken. If that is wrong, "
                f"{how_to_state('header', grid.lines[top])}."
            )
        top = following
    if not _is_data(sample[top], sample[top + 1 : top + 2]):
        return top
    if top and _filled(sample[top - 1]) > 1:
        return top - 1  # a header after all, and the rows are too long for it
    raise Error(
        "This row holds numbers, so the table seems to have no header. Put the columns' names "
        f"in a row above it. If these are their names, {how_to_state('header', grid.lines[top])}.",
        grid.place(top),
    )


def _could_be_header(row: list[str], width: int) -> bool:
    """Whether a row with numbers may name the columns, unlike a title or a `Seed: 42`."""
    if _filled(row[1:]) < width - 1:
        return False
    numbers = [cell.strip() for cell in row if looks_like_number(cell)]
    if len(numbers) > 1:
        return True
    is_prose = any(" " in cell.strip() or ":" in cell for cell in row)
    return not is_prose and width > 2


def _has_number(row: list[str]) -> bool:
    return any(map(looks_like_number, row))


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has numbers, and no word that could head a number in the next row."""
    pairs = zip(row, below[0] if below else row, strict=False)
    named = [a for a, b in pairs if looks_like_number(b) and not looks_like_number(a)]
    return _has_number(row) and not any(name.strip() not in ("", "NA", "nan") for name in named)


def _end(grid: Grid, top: int, width: int) -> int:
    """The index of the first row of the notes under the table."""
    end = len(grid.rows)
    for at in range(end - 1, top + 1, -1):
        row = grid.rows[at]
        marked = bool(_NOTE.match(row[0].strip()))
        if _has_number(row) or (_filled(row) >= width and not (marked and " " in row[0])):
            break
        set_apart = grid.lines[at] > grid.lines[at - 1] + 1
        if marked and not set_apart and _is_like_data(row, grid.rows[top + 1 : top + 21], width):
            break
        if marked or (_filled(row) == 1 and " " in row[0].strip() and (set_apart or len(row) == 1)):
            end = at
    return end


def _is_like_data(row: list[str], body: list[list[str]], width: int) -> bool:
    """Whether a row that starts with # or * fills the columns as the table's first rows do."""
    if _SURE_NOTE.match(row[0].strip()) or not min(2, width) <= _filled(row) <= width <= len(row):
        return False
    others = [other for other in body if len(other) >= width and not _NOTE.match(other[0])]
    return not any(
        _is_word(row[n]) and _are_numbers([other[n] for other in others]) for n in range(width)
    )


def _ragged(grid: Grid, at: int, top: int, width: int) -> Error:
    count = len(grid.rows[at])
    if count < width:
        remedy = "Give it a cell for each column, empty where there is no value, or remove it."
    elif grid.separator == ",":
        remedy = "Name every column. Quote text that holds a comma, and write 1.5 rather than 1,5."
    else:
        remedy = "Name every column, and quote text that holds the separator."
    return Error(
        f"This row has {count} {'cell' if count == 1 else 'cells'}, but the header in line "
        f"{grid.lines[top]} has {width}. {remedy}",
        grid.place(at),
    )


def _named(header: list[str], columns: list[list[str]], place: Place) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for number, (name, cells) in enumerate(zip(header, columns, strict=True), 1):
        if number == 1:
            name = name.removeprefix("# ")  # as numpy writes a header
        if (name or any(cells)) and named.setdefault(name or f"column {number}", cells) != cells:
            raise Error(f"Two different columns are named {name!r}. Rename one.", place)
    return named
