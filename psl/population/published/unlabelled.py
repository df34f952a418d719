"""Supplying the labels that a table lacks: its rows' names, its header, or both."""

from __future__ import annotations

import math
import re
from itertools import groupby
from typing import NamedTuple

import attrs

from psl.errors import Error
from psl.population.published.words import (
    AS_NAME,
    BLANK,
    abbreviates,
    are_counting,
    is_dash,
    is_measured,
    is_name,
    is_statistic,
    is_value,
    numbered,
    role,
)
from psl.tables import Grid, folded

_ONE = re.compile(r"1([.,]0*)?([eE]\+?0+)?|[-–—−]+|\(.*\)")


class Hints(NamedTuple):
    """What the caller said that settles the shape of a bare triangle."""

    size: int | None
    covariances: bool


def has_row_names(grid: Grid) -> bool:
    """Whether most rows of numbers start with a name."""
    named = [any(map(is_name, row[:2])) for row in grid.rows if any(map(is_measured, row[1:]))]
    return 3 * sum(named) >= len(named) > 0 or not any(map(_is_numbers, grid.rows))


def with_numbers_as_names(grid: Grid) -> Grid:
    """A table in which names such as 2020 are marked, if they head both a row and a column."""
    for top, header in enumerate(grid.rows[:50]):
        names = [cell for cell in header[1:] if cell and not role(cell)]
        below = grid.rows[top + 1 : top + 1 + len(names)]
        labels = [row[0] for row in below if not any(map(is_name, row[1:2]))]
        odd = {name for name in names if is_value(name) and not numbered(name)[1][:1].isalpha()}
        counts = are_counting(names) and numbered(names[0])[0] in (0, 1)
        alike = {name for name, label in zip(names, labels, strict=False) if name == label}
        if odd and odd <= alike and len(alike) > 1 and not (counts or any(map(is_measured, odd))):
            rows = [[AS_NAME * (row[0] in odd) + row[0], *row[1:]] for row in grid.rows]
            rows[top] = [AS_NAME * (cell in odd) + cell for cell in header]
            return attrs.evolve(grid, rows=rows)
    return grid


def with_every_row(grid: Grid) -> Grid:
    """A triangle with its empty row put back: the first of a lower one, the last of an upper."""
    first = next((at for at, row in enumerate(grid.rows) if any(map(is_measured, row))), 0)
    headings = _filled(grid.rows[first - 1][1:]) if first else []
    names = _row_names(grid.rows[first:])
    if len(headings) != len(names) or len(names) < 2 or any(map(is_statistic, headings)):
        return grid
    lengths = [len(_filled(row[1:])) for row in grid.rows[first : first + len(names)]]
    rising = list(range(1, len(names) + 1))
    if headings[1:] == names[:-1] and lengths == rising:
        name, at = headings[0], first
    elif headings[:-1] == names[1:] and lengths == rising[::-1]:
        name, at = headings[-1], first + len(names)
    else:
        return grid
    if name in [row[0] for row in grid.rows[first:]]:
        return grid
    line = grid.lines[first - 1]
    return attrs.evolve(
        grid,
        rows=[*grid.rows[:at], [name], *grid.rows[at:]],
        lines=[*grid.lines[:at], line, *grid.lines[at:]],
        notes=[*grid.notes, f"Took the column {name!r} for a variable, though it has no row."],
    )


def _row_names(rows: list[list[str]]) -> list[str]:
    """The names of the rows that have values, apart from rows such as Mean."""
    names = (
        next(filter(is_name, row[:2]), "")
        for row in rows
        if any(is_value(cell) or is_dash(cell) for cell in row[1:])
    )
    return [name for name in names if name and not (len(name) > 1 and is_statistic(name))]


def with_full_headings(grid: Grid) -> Grid:
    """A table whose abbreviated headings are replaced by the names of the rows, in order."""
    for top, header in enumerate(grid.rows[:50]):
        if any(map(is_measured, header)):
            break
        names = _row_names(grid.rows[top + 1 :])
        columns = [n for n, cell in enumerate(header) if n and cell and not role(cell)]
        below = "".join(grid.rows[top + 1][:1]) if names else ""
        if len(columns) == len(names) + 1 and below and below != names[0]:
            names.insert(0, below)  # row 1 of a triangle without a diagonal
        known = {folded(numbered(name)[1]) for name in names}
        if len(columns) != len(names) or len(names) < 2:
            continue
        pairs = [(header[n], name) for n, name in zip(columns, names, strict=True)]
        short = [(a, b) for a, b in pairs if folded(numbered(a)[1]) != folded(numbered(b)[1])]
        if short and all(
            is_name(a) and folded(a) not in known and abbreviates(a, b) for a, b in short
        ):
            full = dict(zip(columns, names, strict=True))
            rows = list(grid.rows)
            rows[top] = [full.get(n, cell) for n, cell in enumerate(header)]
            note = (
                f"Took the headings in line {grid.lines[top]} for the rows' names in order, such "
                f"as {short[0][0]!r} for {short[0][1]!r}. To settle it, write them alike."
            )
            return attrs.evolve(grid, rows=rows, notes=[*grid.notes, note])
    return grid


def with_header(grid: Grid, hints: Hints) -> Grid | None:
    """Named rows under a header of their names. None if they are not just a matrix."""
    body = [at for at, row in enumerate(grid.rows) if is_name(row[0]) and _is_numbers(row[1:])]
    above = [body[0] - 1] if body and body[0] and not any(grid.rows[body[0] - 1][1:]) else []
    if not body or any(any(row[2:]) and not row[0] for row in grid.rows[: body[0]]):
        return None
    # With no header to confirm it, a matrix must account for all the numbers in the file.
    if any(any(map(is_measured, row)) for at, row in enumerate(grid.rows) if at not in body):
        return None
    feet = [at for at in body if len(grid.rows[at][0]) > 1 and role(grid.rows[at][0])]
    body = [at for at in body if at not in feet]
    values = [_filled(grid.rows[at][1:]) for at in body]
    if above and _is_rising(values) and not _has_diagonal(values, hints):
        body, values = [*above, *body], [[], *values]  # row 1 of a triangle without a diagonal
    matrix = _square(values) if len(body) > 1 else None
    if matrix is None or (body[0] and len(_filled(grid.rows[body[0] - 1])) >= len(body)):
        return None
    names = [grid.rows[at][0] for at in body]
    if any(is_measured(word) for name in names for word in name.split()):
        return None
    rows = [["", *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]
    rows += [[grid.rows[at][0], *_filled(grid.rows[at][1:])] for at in feet]
    return attrs.evolve(grid, rows=rows, lines=[grid.lines[at] for at in (body[0], *body, *feet)])


def with_row_names(grid: Grid, hints: Hints) -> tuple[Grid, set[int]] | None:
    """Rows of bare numbers, named after their columns or else x1, x2…, and the lines used."""
    blocks = [
        _block(grid, list(run))
        for is_numbers, run in groupby(range(len(grid.rows)), lambda at: _is_numbers(grid.rows[at]))
        if is_numbers
    ]
    blocks = [block for block in blocks if any(any(map(is_measured, r)) for r in block.rows)]
    if not blocks or len({len(block.rows) for block in blocks}) > 1:
        return None
    header = [cell for block in blocks for cell in block.header]
    rows = [[c for block in blocks for c in block.rows[n]] for n in range(len(blocks[0].rows))]
    lines = blocks[0].lines[-len(rows) :]
    names = [cell for cell in header if cell]
    if len(names) > len(rows):
        names = [name for name in names if not is_statistic(name)]
    if len(names) == len(rows):
        own = [name if is_name(name) else f"x{n}" for n, name in enumerate(names, 1)]
        header = [dict(zip(names, own, strict=True)).get(cell, cell) for cell in header]
        if len(header) == len(own):
            rows = _square([_filled(row) for row in rows]) or rows
    else:
        hints = hints._replace(size=hints.size or len(names) or None)
        matrix = _bare([_filled(row) for row in rows], hints, grid, lines[0])
        if matrix is None or len(names) not in (0, len(matrix)):
            return None
        if len(matrix) != len(rows):
            lines = [lines[0], *lines] if len(matrix) == len(rows) + 1 else lines[:1] * len(matrix)
        rows = matrix
        header = own = [f"x{n}" for n in range(1, len(rows) + 1)]
        if names and all(map(is_name, names)):
            header = own = names
    rows = [["", *header], *([name, *row] for name, row in zip(own, rows, strict=True))]
    used = {line for block in blocks for line in block.lines}
    return attrs.evolve(grid, rows=rows, lines=[blocks[0].lines[0], *lines]), used


class _Block(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    lines: list[int]


def _block(grid: Grid, run: list[int]) -> _Block:
    """Rows of numbers without any column that counts them, and their header if they have one."""
    above = grid.rows[run[0] - 1] if run[0] else []
    header: list[str] = []
    if len(run) > 2 and are_counting(_filled(grid.rows[run[0]])):
        header = grid.rows[run[0]]
    elif above and len(_filled(above)) >= max(len(_filled(grid.rows[at])) for at in run) - 1:
        is_title = len(_filled(above)) == 1 or any(map(is_value, above))
        header, run = ([], run) if is_title else (above, [run[0] - 1, *run])
    rows = [grid.rows[at] for at in run[bool(header) :]]
    skipped = 0 if any(row[0] for row in rows) else 1
    if are_counting([row[skipped] for row in rows]):
        skipped += 1
    rows = [row[skipped:] for row in rows]
    header = header[skipped:] if len(_filled(header)) > len(rows) else _filled(header)
    return _Block(header, rows, [grid.lines[at] for at in run])


def _bare(rows: list[list[str]], hints: Hints, grid: Grid, line: int) -> list[list[str]] | None:
    """The square that these rows stand for, with or without a diagonal, wrapped or not."""
    if _is_rising(rows) and not _has_diagonal(rows, hints):
        negative = any(row[-1][0] in "-−–" for row in rows)
        if hints.size != len(rows) + 1 and not negative:
            raise Error(
                f"Do the rows of this triangle end in the diagonal? {rows[0][0]!r} is not 1. If "
                "they are variances, give covariances=True. If there is no diagonal, give the "
                f"{len(rows) + 1} variables' names in names.",
                grid.place(grid.lines.index(line)),
            )
        rows = [[], *rows]
    if len(rows) > 1 and (square := _square(rows)):
        return square
    # Long rows may be wrapped. The ones on the diagonal then show where each ends.
    cells = [cell for row in rows for cell in row]
    full, half = math.isqrt(len(cells)), (math.isqrt(8 * len(cells) + 1) - 1) // 2
    for lengths in ([full] * full, list(range(1, half + 1))):
        if sum(lengths) == len(cells) and len(lengths) > 2:
            remaining = iter(cells)
            rows = [[next(remaining) for _ in range(length)] for length in lengths]
            if all(_ONE.fullmatch(row[n]) for n, row in enumerate(rows)):
                return _square(rows)
    return None


def _square(rows: list[list[str]]) -> list[list[str]] | None:
    """A full matrix or a triangle, padded to a square. None for rows of any other lengths."""
    size, lengths = len(rows), [len(row) for row in rows]
    if lengths in ([size] * size, list(range(1, size + 1)), list(range(size))):
        return [row + [""] * (size - len(row)) for row in rows]
    if lengths == list(range(size, 0, -1)):
        return [[""] * (size - len(row)) + row for row in rows]
    return None


def _is_rising(rows: list[list[str]]) -> bool:
    return [len(row) for row in rows] == list(range(1, len(rows) + 1)) and bool(rows)


def _has_diagonal(triangle: list[list[str]], hints: Hints) -> bool:
    ends_in_one = any(_ONE.fullmatch(row[-1]) for row in triangle)
    return hints.covariances or hints.size == len(triangle) or ends_in_one


def _is_numbers(row: list[str]) -> bool:
    """Whether a row has nothing but single values and gaps."""
    single = (
        is_value(cell) and not re.search(r"^[^(\[]*[0-9*] +[-−]?[0-9.]", cell) for cell in row
    )
    return any(row) and all(a or BLANK.fullmatch(c) for a, c in zip(single, row, strict=True))


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]
