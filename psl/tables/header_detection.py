"""Finding the table in a grid: its header under any title, and its rows above any notes."""

from __future__ import annotations

import re
from collections import Counter
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from psl.errors import Error, Place
from psl.tables.cells import is_gap, looks_like_number
from psl.tables.delimited import tidy
from psl.tables.grid import Grid, left_out
from psl.tables.table_file import TableFile, how_to_state

_SAMPLED_ROWS = 200
_RULE = "-–—=_ "
_NOTE = re.compile(r"[*†#]|(notes?|sources?)\b\s*[.:]", re.IGNORECASE)
_SURE_NOTE = re.compile(r"(notes?|sources?)\b\s*[.:]|# \D|[*†]+ *p ?[<≤]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|gesamt|summe", re.IGNORECASE)
_MEAN = re.compile(r"sum|mean|average|mittelwert|moyenne", re.IGNORECASE)


class Framed(NamedTuple):
    """The trimmed texts of each column, the line of each row, and notes on what was left out."""

    columns: dict[str, list[str]]
    lines: list[int]
    notes: list[str]


def frame(grid: Grid, source: TableFile | None = None) -> Framed:
    """Find the table in a grid, which starts and ends where `source` states, if it does."""
    source = source or TableFile(grid.file)
    if source.header and grid.lines[:1] != [source.header]:
        raise Error(
            f"header is {source.header}, but that line is empty or beyond the end. Give the line "
            "that names the columns: the first is 1.",
            Place(grid.file, source.header),
        )
    if not grid.rows:
        raise Error("The file is empty. It needs a header and a row below it.", Place(grid.file))
    top = 0 if source.header else _header_row(grid)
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
        *left_out(grid, range(top), above),
        *left_out(grid, repeats, "as the header again."),
        *left_out(grid, dashes, "as a rule between rows."),
        *left_out(grid, range(end, len(grid.rows)), below),
        *_merged(grid, lines),
    ]
    if not source.header:
        _check_names(columns, grid, top)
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


def _check_names(columns: dict[str, list[str]], grid: Grid, top: int) -> None:
    """Ask about a header whose names are also values in their own columns."""
    again = [name for name, cells in columns.items() if name in cells[:_SAMPLED_ROWS]]
    if len(again) > 1 and 2 * len(again) > len(columns):
        raise Error(
            f"Is this row the header? {again[0]!r} and {again[1]!r} are also values in their "
            "columns. If it is data, put the columns' names in a row above it. If it is the "
            f"header, {how_to_state('header', grid.lines[top])}.",
            grid.place(top),
        )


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


def _header_row(grid: Grid) -> int:
    """The index of the first row that is as wide as most, unless that row is a title."""
    sample = grid.rows[:_SAMPLED_ROWS]
    counts = Counter(extent for extent in map(_extent, sample) if extent > 1)
    usual = max(counts, key=lambda extent: (counts[extent], extent), default=1)
    wide = [
        at
        for at, row in enumerate(sample)
        if _extent(row) >= usual and _filled(row) >= min(2, usual - 1)
    ] or [0]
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
            raise Error(
                f"Is the header line {grid.lines[top]} or line {grid.lines[following]}? The first "
                "has numbers, and the second has none. To say which, "
                f"{how_to_state('header', grid.lines[top])}, or {grid.lines[following]}.",
                grid.place(top),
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
