"""Bringing a table that is spread out into one row for each variable."""

from __future__ import annotations

import re
from itertools import pairwise

import attrs

from psl.errors import Error
from psl.population.published.words import (
    COEFFICIENT,
    are_counting,
    is_dash,
    is_measured,
    is_name,
    is_statistic,
    is_value,
)
from psl.tables import Grid, folded, how_to_state

_OTHER_STATISTIC = re.compile(
    r"sig\b.*|p([- ]value)?|n|df|.*\bci\b.*|covariance|sum of squares.*", re.IGNORECASE
)
_NOT_CORRELATIONS = re.compile(r"\$?(p|n|(p[- ]values?|probability|sample size)\b.*)", re.I)


def with_rows(grid: Grid, rows: dict[int, list[str]]) -> Grid:
    """A grid with these rows in place of its own, by their indexes in it."""
    return attrs.evolve(grid, rows=list(rows.values()), lines=[grid.lines[at] for at in rows])


def only_coefficients(grid: Grid) -> Grid:
    """A table without the rows for significance and N that SPSS, JASP and jamovi print."""
    if not any(any(map(COEFFICIENT.search, r[:3])) and any(map(is_value, r)) for r in grid.rows):
        return grid
    rows, wanted = {}, True
    for at, row in enumerate(grid.rows):
        if any(map(COEFFICIENT.search, row[:3])):
            wanted = True
        elif any(map(_OTHER_STATISTIC.fullmatch, row[:3])) and _has_values(row):
            wanted = False
        if wanted or not _has_values(row):
            rows[at] = [*(COEFFICIENT.sub("", cell) for cell in row[:3]), *row[3:]]
    return with_rows(grid, rows)


def without_margin(grid: Grid) -> Grid:
    """A table without the empty columns to its left."""
    margin = min((next((n for n, c in enumerate(row) if c), 99) for row in grid.rows), default=0)
    return attrs.evolve(grid, rows=[row[margin:] or [""] for row in grid.rows]) if margin else grid


def joined(grid: Grid) -> tuple[Grid, set[int]]:
    """A table that is wrapped into blocks of columns as one, and the lines that were moved up."""
    starts = _later_headers(grid.rows)
    if not starts:
        return grid, set()
    first = next(at for at, row in enumerate(grid.rows) if any(map(is_measured, row)))
    top = max(reversed(range(first)), key=lambda at: sum(map(bool, grid.rows[at])), default=None)
    if top is None:
        return grid, set()
    rows = {at: _trimmed(grid.rows[at]) for at in range(starts[0])}
    known = {_label(rows[at]): at for at in range(top + 1, starts[0])}
    moved = set()
    for start, end in pairwise([*starts, len(grid.rows)]):
        header, body = grid.rows[start], grid.rows[start + 1 : end]
        labels = 1 + any(is_name(cell) for row in body for cell in row[1:2] if _has_values(row))
        repeated = [
            n for n, cell in enumerate(header) if n >= labels and cell in rows[top] and cell
        ]
        if not all(is_statistic(header[n]) for n in repeated):
            if any(
                _NOT_CORRELATIONS.fullmatch(" ".join(r).strip()) for r in grid.rows[:start][-2:]
            ):
                break
            raise _second_matrix(grid, start)
        width = max(len(row) for at, row in rows.items() if at >= top)
        for at in range(start, end):
            row = grid.rows[at]
            home = top if at == start else known.setdefault(_label(row), at)
            if at > start and not (_label(row) and _has_values(row)):
                moved |= {grid.lines[at]} if home != at and _label(row) else set()
                continue
            before = rows.get(home, row[:labels])
            if len(before) > width:
                raise _second_matrix(grid, at)
            cells = [cell for n, cell in enumerate(row) if n >= labels and n not in repeated]
            rows[home] = _trimmed([*before, *[""] * (width - len(before)), *cells])
            moved.add(grid.lines[at])
    return with_rows(grid, rows), moved


def _later_headers(rows: list[list[str]]) -> list[int]:
    """The indexes of the rows of headings after which the variables start again."""
    starts, seen, header = [], set(), None
    for at, row in enumerate(rows):
        label = _label(row)
        again = label in seen and bool(row[0] or any(map(is_measured, row)))
        if _has_values(row) and label and (again or any(map(is_measured, row))):
            if (
                again
                and header is not None
                and any(any(map(is_measured, r)) for r in rows[:header])
            ):
                starts.append(header)
            header = None
            seen.add(label)
        elif any(row[1:]) and not again and _may_be_header(row):
            if row[0] and not is_value(row[0]) and header is not None and not starts:
                seen.add(label)  # a first row that holds only its diagonal
            else:
                header = at
        elif label and header is not None:
            seen.add(label)
    return starts


def _may_be_header(row: list[str]) -> bool:
    numbers = [cell for cell in row[1:] if is_value(cell)]
    return are_counting(numbers) or (len(numbers) < 2 and not any(map(is_measured, row)))


def _label(row: list[str]) -> str:
    """The name that a row starts with, and its number if that is in a column of its own."""
    names = [n for n, cell in enumerate(row[:2]) if is_name(cell) and (n == 0 or cell not in "xX")]
    return folded(" ".join(row[: names[-1] + 1])) if names else ""


def _has_values(row: list[str]) -> bool:
    return any(is_value(cell) or is_dash(cell) for cell in row[1:])


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((n for n, cell in enumerate(row, 1) if cell), default=1)]


def _second_matrix(grid: Grid, at: int) -> Error:
    return Error(
        "A second matrix of the same variables starts here. To read the first, "
        f"{how_to_state('last_line', grid.lines[at - 1])}. To read this one, state "
        f"header={grid.lines[at]}.",
        grid.place(at),
    )
