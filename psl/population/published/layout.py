"""Finding the header, the variables, their means and SDs, and the matrix in a grid of cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from psl.errors import Error, Place
from psl.population.published.words import (
    AS_NAME,
    PLAIN_LAYOUT,
    is_dash,
    is_statistic,
    is_value,
    numbered,
    role,
)
from psl.tables import Grid, folded, how_to_state


@attrs.frozen
class Variable:
    """A row of the table, as text. `cells` has its matrix cells by the other variable's index."""

    name: str
    number: int | None
    place: Place
    mean: str
    sd: str
    cells: dict[int, str]


class Found(NamedTuple):
    """The variables of a table, and the lines that they and their headings were read from."""

    variables: list[Variable]
    lines: set[int]
    notes: list[str]


def variables_in(grid: Grid) -> Found | None:
    """The variables under the first row that heads a matrix, or None if no row does."""
    rows = grid.rows
    for top in range(min(len(rows) - 1, 50)):
        header = rows[top]
        if top and not any(map(role, header)):  # M and SD may stand beside a spanning heading
            above = {n: cell for n, cell in enumerate(rows[top - 1]) if role(cell)}
            header = [cell or above.get(n, "") for n, cell in enumerate(header)]
        # R and a paste from a PDF leave out the cell above the names.
        for headings in (header, ["", *header]):
            if columns := _matrix_columns(headings, rows[top + 1 :]):
                found = _Layout(grid, rows, top, headings, columns).variables()
                found.lines.update(grid.lines[top - (header != rows[top]) : top + 1])
                return found
    return None


def _matrix_columns(header: list[str], body: list[list[str]]) -> list[int]:
    """The columns that are headed by numbers in sequence, or by the names of rows."""
    labels = {folded(numbered(cell)[1]) for row in body for cell in row[:2] if not is_value(cell)}
    headings = [numbered(cell) for cell in header]
    counted = [n for n, (number, _) in enumerate(headings) if number and (n or number == 1)]
    numbers = [headings[n][0] for n in counted]
    in_sequence = any(numbers == list(range(first, first + len(numbers))) for first in (1, 2))
    named = [n for n, (_, name) in enumerate(headings) if name and folded(name) in labels]
    columns = counted if counted and in_sequence else named
    if len(columns) < (1 if any(map(role, header)) else 2) or columns[0] == 0 or role(header[0]):
        return []
    # A row of the table may pass for a header, with a 1 on its diagonal.
    others = [cell for n, cell in enumerate(header) if n and n not in columns]
    return [] if any(map(is_value, others)) else columns


class _Layout:
    def __init__(
        self, grid: Grid, rows: list[list[str]], top: int, header: list[str], columns: list[int]
    ) -> None:
        self._grid, self._top, self._columns = grid, top, columns
        width = max(map(len, [header, *rows]))
        self._header = header + [""] * (width - len(header))
        self._body = {
            at: row + [""] * (width - len(row))
            for at, row in enumerate(rows)
            if at > top and row != rows[top]
        }
        self._moments: dict[str, int] = {}
        for n, heading in enumerate(header):
            kind = None if n in columns else role(heading)
            if kind and self._moments.setdefault(kind, n) != n:
                message = f"Two columns are headed {heading!r}. Remove or rename one."
                raise Error(message, grid.place(top))
        self._first_value = min([*columns, *self._moments.values()])
        self._name_column = max(range(min(2, self._first_value)), key=self._count_names)

    def variables(self) -> Found:
        rows, footers, used = {}, {}, {}
        headed = {folded(numbered(self._header[n])[1]) for n in self._columns} - {""}
        # Without a diagonal, the first or the last row of a triangle has no values.
        ends = {1, numbered(self._header[self._columns[-1]])[0] or 1}
        for at, row in self._body.items():
            number, name = self._label(row)
            kind = role(name) if number is None and folded(name) not in headed else None
            if kind and kind not in self._moments:
                footers[kind], used[kind] = row, at
            elif name and (folded(name) in headed or self._has_values(row) or number in ends):
                rows[at] = number, name
                ends -= {number} - {1}
        if any(number is not None for number, _ in rows.values()):
            rows = self._drop_extras(rows, headed)
        positions = self._positions(rows)
        # A footnote with commas may have a number under M, but it has no column or correlation.
        for at in reversed(list(rows)[max(positions.values()) + 1 :]):
            if not any(is_value(self._body[at][column]) for column in self._columns):
                del rows[at]
        return Found(
            [self._variable(at, n, rows[at], positions, footers) for n, at in enumerate(rows)],
            {self._grid.lines[at] for at in (*rows, *used.values())},
            self._other_columns([self._body[at] for at in rows]),
        )

    def _other_columns(self, rows: list[list[str]]) -> list[str]:
        """A note on the columns of numbers that are neither a variable's nor a known statistic."""
        others = [
            repr(heading)
            for n, heading in enumerate(self._header)
            if n > self._name_column and n not in self._columns and not is_statistic(heading)
            if heading and any(is_value(row[n]) for row in rows)
        ]
        what = f"column{'s' * (len(others) > 1)} {', '.join(others)}"
        return [f"Left out the {what}, since no row has that name."] if others else []

    def _count_names(self, column: int) -> int:
        return len({row[column] for row in self._body.values() if not is_value(row[column])} - {""})

    def _label(self, row: list[str]) -> tuple[int | None, str]:
        number, name = numbered(row[self._name_column])
        if number is None and self._name_column:
            number = numbered(row[0])[0]
        return number, name

    def _has_values(self, row: list[str]) -> bool:
        """False for section headings, notes, and row 1 of a triangle without a diagonal."""
        cells = [row[n] for n in (*self._columns, *self._moments.values())]
        return any(is_value(cell) or is_dash(cell) for cell in cells)

    def _drop_extras(
        self, rows: dict[int, tuple[int | None, str]], headed: set[str]
    ) -> dict[int, tuple[int | None, str]]:
        """The rows without those for N, skewness or reliability below the numbered variables."""
        last = max(at for at, (number, _) in rows.items() if number is not None)
        return {at: label for at, label in rows.items() if at <= last or folded(label[1]) in headed}

    def _positions(self, rows: dict[int, tuple[int | None, str]]) -> dict[int, int]:
        """For each column of the matrix, the index of its variable."""
        labels = list(rows.values())
        numbers = [number for number, _ in labels]
        if not any(numbers):
            numbers = list(range(1, len(labels) + 1))
        names = [folded(name) for _, name in labels]
        positions: dict[int, int] = {}
        for column in self._columns:
            number, name = numbered(self._header[column])
            by_name = bool(name) and (number is None or folded(name) in names)
            found = [
                n
                for n in range(len(labels))
                if (names[n] == folded(name) if by_name else numbers[n] == number)
            ]
            if len(found) > 1 and by_name:
                found = [n for n in found if numbers[n] == number] or found
            if len(found) != 1 or found[0] in positions.values():
                again = f" {PLAIN_LAYOUT}"
                if len(found) > 1:
                    at = list(rows)[found[1]]
                    again = (
                        f" If a second matrix starts in line {self._grid.lines[at]}, "
                        f"{how_to_state('last_line', self._grid.lines[at - 1])}."
                    )
                raise Error(
                    f"The column {self._header[column].removeprefix(AS_NAME)!r} has "
                    f"{'more than one' if found else 'no'} "
                    f"row of its own, numbered or named as it is.{again}",
                    self._grid.place(self._top),
                )
            positions[column] = found[0]
        return positions

    def _variable(
        self,
        at: int,
        position: int,
        label: tuple[int | None, str],
        positions: dict[int, int],
        footers: dict[str, list[str]],
    ) -> Variable:
        row, place = self._body[at], self._grid.place(at)
        own = [column for column, other in positions.items() if other == position]
        moments = {kind: footer[own[0]] for kind, footer in footers.items() if own}
        moments |= {kind: row[column] for kind, column in self._moments.items()}
        if "both" in moments:
            mean, sd, *_ = [*re.split(r"\s*[(±/]\s*", moments["both"].rstrip(")")), ""]
            moments = {"mean": mean, "sd": sd}
        cells = {positions[column]: row[column] for column in self._columns}
        for column in self._strays(row):
            if own or position in cells or column != self._columns[-1] + 1:
                raise Error(
                    f"The row of {label[1]!r} has {row[column]!r} under no heading, so its cells "
                    "seem shifted. Line them up, and quote a name that holds the separator.",
                    place,
                )
            cells[position] = row[column]  # the diagonal of a last column that has no heading
        return Variable(
            label[1].removeprefix(AS_NAME),
            label[0],
            place,
            moments.get("mean", ""),
            moments.get("sd", ""),
            cells,
        )

    def _strays(self, row: list[str]) -> Iterator[int]:
        for column in range(self._first_value, len(row)):
            if not self._header[column] and is_value(row[column]):
                yield column
