"""Finding the table in a grid: its header under any title, and its rows above any notes."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from psl.errors import Error, Place
from psl.tables.cells import is_gap, looks_like_number
from psl.tables.delimited import Grid, tidy

_SAMPLED_ROWS = 200
_RULE = "-–—=_ "
_NOTE = re.compile(r"[*†#]|(notes?|sources?)\b\s*[.:]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?|gesamt|summe", re.IGNORECASE)
_MEAN = re.compile(r"sum|mean|average|mittelwert|moyenne", re.IGNORECASE)


def frame(grid: Grid) -> tuple[dict[str, list[str]], list[int]]:
    """The tidy texts of each column by its name, and the line of each row."""
    if not grid.rows:
        raise Error("The file is empty. It needs a header and a row below it.", Place(grid.file))
    top = _header_row(grid)
    header = tidy(grid.rows[top])
    width = _extent(header)
    rows, lines = [], []
    names = sorted(filter(None, header))
    first = set(header) - {""}
    for at in range(top + 1, _end(grid, top, width)):
        row = grid.rows[at]
        if (row[0].strip() or row[-1].strip()) in first and sorted(
            filter(None, tidy(row))
        ) == names:
            if tidy(row)[:width] != header[:width]:
                message = "The header comes again here, in another order. Give all rows one order."
                raise Error(message, grid.place(at))
            continue
        if not row[0].strip(_RULE) and not "".join(row).strip(_RULE):
            continue
        if len(row) != width:
            if len(row) < width or "".join(row[width:]).strip():
                raise _ragged(grid, at, top, width)
            row = row[:width]
        rows.append(row)
        lines.append(grid.lines[at])
    cells = [cell for row in rows for cell in row]
    columns = _named(header[:width], [tidy(cells[n::width]) for n in range(width)], grid.place(top))
    _check_second_header(columns, lines, grid.file)
    _check_total(columns, lines, grid.file)
    return columns, lines


def _check_second_header(columns: dict[str, list[str]], lines: list[int], file: Path) -> None:
    """Units under the header, or another table under this one, would turn numbers into text."""
    starts = [row for row in range(len(lines)) if row == 0 or lines[row] > lines[row - 1] + 1]
    for row in starts:
        if any(looks_like_number(cells[row]) for cells in columns.values()):
            continue
        for name, cells in columns.items():
            near = [*cells[max(0, row - 5) : row], *cells[row + 1 : row + 6]]
            numbers = [looks_like_number(cell) for cell in near if not is_gap(cell)]
            if (
                numbers
                and all(numbers)
                and not is_gap(cells[row])
                and "inf" not in cells[row].lower()
            ):
                raise Error(
                    f"This row has no numbers, and {cells[row]!r} among those of {name}: it seems "
                    "to be a row of units or another header. Keep one header, and remove the rest.",
                    Place(file, lines[row]),
                )


def _check_total(columns: dict[str, list[str]], lines: list[int], file: Path) -> None:
    labels = next(iter(columns.values()))
    if len(labels) < 3 or labels.count(labels[-1]) > 1:
        return
    numbered = all(map(looks_like_number, labels[-3:-1]))
    if _TOTAL.fullmatch(labels[-1]) or (numbered and _MEAN.fullmatch(labels[-1])):
        raise Error(
            f"The last row, {labels[-1]!r}, seems to sum up the others. Remove it, or rename it "
            "if it is a row like them.",
            Place(file, lines[-1]),
        )


def _extent(row: list[str]) -> int:
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _header_row(grid: Grid) -> int:
    """The first row that is as wide as most, unless it is a title that happens to be."""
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
        doubtful = set_apart or sample[top][0].startswith("#") or _has_number(sample[top])
        numbers_follow = following + 1 < len(sample) and _has_number(sample[following + 1])
        all_names = not _has_number(sample[following]) and not any(
            map(is_gap, sample[following][1:usual])
        )
        if not (doubtful and all_names and numbers_follow):
            break
        top = following
    if not _is_data(sample[top], sample[top + 1 : top + 2]):
        return top
    if top and _filled(sample[top - 1]) > 1:
        return top - 1  # a header after all, and the rows are too long for it
    raise Error(
        "This row holds numbers, so the table seems to have no header. Put the columns' names "
        "in a row above it.",
        grid.place(top),
    )


def _has_number(row: list[str]) -> bool:
    return any(map(looks_like_number, row))


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has numbers, and no name over any number of the next."""
    pairs = zip(row, below[0] if below else row, strict=False)
    named = [a for a, b in pairs if looks_like_number(b) and not looks_like_number(a)]
    return _has_number(row) and not any(name.strip() not in ("", "NA", "nan") for name in named)


def _end(grid: Grid, top: int, width: int) -> int:
    """Where the notes under the table begin."""
    end = len(grid.rows)
    for at in range(end - 1, top + 1, -1):
        row = grid.rows[at]
        marked = bool(_NOTE.match(row[0].strip()))
        if _has_number(row) or (_filled(row) >= width and not (marked and " " in row[0])):
            break
        set_apart = grid.lines[at] > grid.lines[at - 1] + 1
        if marked or (_filled(row) == 1 and " " in row[0].strip() and (set_apart or len(row) == 1)):
            end = at
    return end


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
