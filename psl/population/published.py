"""A table of means, SDs and correlations, as people copy it out of a paper."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from psl.errors import Error, Place, suggest
from psl.population.table_layout import Variable, by_spaces, numbered, variables_in
from psl.population.targets import Targets
from psl.tables import (
    Notation,
    Unclear,
    decimal_marks,
    decode,
    folded,
    read_bytes,
    split,
    with_plain_signs,
)

_MARKS = re.compile(r"(?:\s*(?:[*∗⁎†‡§+ᵃᵇᶜ]|\^?[a-c]\b|\(?n\.?s\.?\)?|[(\[][^()\[\]]*[)\]]))+$")
_BRACKETED = re.compile(r"[(\[].*[)\]][*†a-c]*")
_BLANK = re.compile(r"[-–—−_.·xX\s]*|n/?a|nan|\(\s*[-–—−]*\s*\)", re.IGNORECASE)


@attrs.frozen(eq=False)
class _Published:
    file: Path
    variables: list[Variable]
    notation: Notation


def published_targets(
    file: Path, variables: Sequence[str] | Mapping[str, str] | None, triangle: str | None
) -> Targets:
    """The targets of the chosen variables. The other variables need only be in line."""
    if triangle not in (None, "lower", "upper"):
        raise Error(f"triangle is {triangle!r}. Give 'lower' or 'upper', or leave it out.")
    if isinstance(variables, str):
        variables = [variables]
    chosen = None
    if variables is not None:
        own = variables if isinstance(variables, Mapping) else {}
        chosen = tuple((str(n), str(own[n])) if own else (None, str(n)) for n in variables)
    # By its contents, so that an edit is seen however soon it comes.
    known = _targets(read_bytes(file), file, chosen, triangle)
    return attrs.evolve(
        known,
        means=list(known.means),
        sds=list(known.sds),
        matrix=known.matrix.copy(),
        places=dict(known.places),
    )


@functools.lru_cache(maxsize=64)
def _targets(
    data: bytes, file: Path, chosen: tuple[tuple[str | None, str], ...] | None, triangle: str | None
) -> Targets:
    table = _read(data, file)
    _check_diagonal(table.variables)
    _check_halves(table, triangle)
    rows = list(range(len(table.variables)))
    if chosen is not None:
        rows = [_row_of(table, label) for _, label in chosen]
    variables = [table.variables[row] for row in rows]
    if len(set(rows)) < len(rows):
        twice = next(table.variables[row].name for row in rows if rows.count(row) > 1)
        raise Error(f"variables names {twice!r} twice. Remove one.")
    labels = tuple(variable.name for variable in variables)
    names = tuple(own or labels[n] for n, (own, _) in enumerate(chosen)) if chosen else labels
    means = [_value(table, v.mean, f"The mean of {v.name!r}", v.place) for v in variables]
    sds = [_value(table, v.sd, f"The SD of {v.name!r}", v.place) for v in variables]
    targets = Targets(names, labels, means, sds, np.eye(len(rows)), Place(file))
    for i, row in enumerate(rows):
        targets.places[i, i] = variables[i].place
        for j, other in enumerate(rows[:i]):
            value, targets.places[i, j] = _correlation(table, row, other, triangle)
            targets.matrix[i, j] = targets.matrix[j, i] = value
    return targets


@functools.lru_cache(maxsize=16)
def _read(data: bytes, file: Path) -> _Published:
    text = decode(data, file)
    grid = split(text, file)
    variables = None if grid.separator == " " else variables_in(grid)
    if variables is None:
        grid = by_spaces(text, grid)
        variables = variables_in(grid)
    if variables is None:
        raise Error(
            "No row is the header of a correlation table. Above the variables' rows, head the "
            "columns M, SD and then 1, 2, 3… or the variables' names. Part the cells with commas, "
            "semicolons or tabs.",
            Place(file),
        )
    texts = [text for v in variables for text in (v.mean, v.sd, *v.cells.values())]
    marks = decimal_marks(map(_bare, texts))
    return _Published(file, variables, Notation(grid.separator, lambda: marks))


def _check_diagonal(variables: list[Variable]) -> None:
    """A row that has slipped by a cell would give each value to the wrong pair."""
    diagonal = {n: v.cells[n] for n, v in enumerate(variables) if n in v.cells}
    # Where reliabilities stand on the diagonal, a variable that has none leaves it empty.
    reliabilities = any(map(_BRACKETED.fullmatch, diagonal.values()))
    for n, text in diagonal.items():
        variable = variables[n]
        if not (_BLANK.fullmatch(text) or _is_diagonal_mark(text)):
            raise Error(
                f"{variable.name!r} has {text!r} on the diagonal. If that is a reliability, put it "
                "in brackets. Otherwise line up the row's cells, and give correlations rather than "
                "covariances.",
                variable.place,
            )
        before = variable.cells.get(n - 1, "") if n else variable.sd
        slipped = not reliabilities or _BRACKETED.fullmatch(before)
        if not text and any(diagonal.values()) and slipped:
            raise Error(
                f"{variable.name!r} has nothing on the diagonal, unlike the others, so its row "
                "seems to have lost a cell. Line it up, and mark the diagonal with 1 or a dash.",
                variable.place,
            )


def _is_diagonal_mark(text: str) -> bool:
    return bool(_BRACKETED.fullmatch(text) or re.fullmatch(r"1(?:[.,]0*)?", _bare(text)))


def _check_halves(table: _Published, triangle: str | None) -> None:
    """A hole in a triangle, or two halves that differ, may also be a row that has slipped."""
    variables = table.variables
    lower = [(i, j) for i in range(len(variables)) for j in range(i)]
    for half, cells in (("lower", lower), ("upper", [(j, i) for i, j in lower])):
        texts = {(i, j): variables[i].cells.get(j) for i, j in cells}
        valued = sum(not _BLANK.fullmatch(text or "") for text in texts.values())
        holes = [cell for cell, text in texts.items() if text == ""]
        if holes and valued >= len(holes) and triangle in (None, half):
            row, column = (variables[n] for n in holes[0])
            raise Error(
                f"The cell of {row.name!r} with {column.name!r} is empty, so the row may have lost "
                "one. Put it back, or write NA for a value that is not known.",
                row.place,
            )
    for i, j in lower if triangle is None else ():
        texts_of_pair = variables[i].cells.get(j, ""), variables[j].cells.get(i, "")
        if len(set(texts_of_pair)) == 2 and not any(map(_BLANK.fullmatch, texts_of_pair)):
            _correlation(table, i, j, None)


def _row_of(table: _Published, label: str) -> int:
    """A variable is named with or without its number, in any case, or by its number alone."""
    number, name = numbered(label.strip())
    for wanted_number, wanted in ((None, label), (number, name)):
        rows = [
            row
            for row, variable in enumerate(table.variables)
            if (folded(wanted) == folded(variable.name) or (wanted_number and not wanted))
            and wanted_number in (None, variable.number or row + 1)
        ]
        if len(rows) == 1:
            return rows[0]
        if rows:
            message = f"{len(rows)} variables are named {label!r}. Choose one by its number."
            raise Error(message, table.variables[rows[1]].place)
    names = [variable.name for variable in table.variables]
    partly = [known for known in names if name and folded(name) in folded(known)]
    remedy = f"Did you mean {partly[0]!r}?" if partly else suggest(label, names, "variables")
    raise Error(f"The table has no variable {label!r}. {remedy}", Place(table.file))


def _correlation(table: _Published, a: int, b: int, triangle: str | None) -> tuple[float, Place]:
    """The value of a pair and where it stands. NaN if it is missing."""
    halves = {"lower": (max(a, b), min(a, b)), "upper": (min(a, b), max(a, b))}
    found = []
    for half, (row, column) in halves.items():
        variable = table.variables[row]
        what = f"{variable.name!r} with {table.variables[column].name!r}"
        if triangle in (None, half):
            text = variable.cells.get(column, "")
            value = _value(table, text, f"The correlation of {what}", variable.place)
            found += [] if value is None else [(value, variable.place, what)]
    if len(found) == 2 and abs(found[0][0] - found[1][0]) > 1e-9:
        (lower, place, what), (upper, other_place, other) = found
        raise Error(
            f"The matrix is not symmetric: {what} is {lower:g}, but {other} is {upper:g} in line "
            f"{other_place.line}. Make them equal, or choose a half with triangle='lower' or "
            "'upper'.",
            place,
        )
    return found[0][:2] if found else (math.nan, table.variables[max(a, b)].place)


def _bare(text: str) -> str:
    """A number without its stars, footnote marks or bracketed p-value."""
    word = with_plain_signs(_MARKS.sub("", text).replace("·", ".").replace("—", "-"))
    return re.sub(r"^([+-]) ", r"\1", word.strip())


def _value(table: _Published, text: str, what: str, place: Place) -> float | None:
    if _BLANK.fullmatch(text):
        return None
    word = _bare(text)
    try:
        value = table.notation.values([word])[word]
    except Unclear as doubt:
        raise Error(f"{what} is {text}, {doubt.reason}", place) from None
    if type(value) not in (int, float) or not math.isfinite(value):
        raise Error(f"{what} is {text!r}, not a number. Write it like 0.17 or -.17*.", place)
    return float(value)
