"""The numbers of a published table, and the checks that catch a row which has slipped."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from psl.errors import Error, Place, suggest
from psl.population.published.layout import Variable
from psl.population.published.reading import Source, contents_of, read
from psl.population.published.words import BLANK, PLAIN_LAYOUT, numbered
from psl.population.targets import Targets, names_of
from psl.tables import Notation, Unclear, decimal_marks, folded, warn, with_plain_signs
from psl.validators import require

_MARKS = re.compile(r"(?:\s*(?:[*∗⁎†‡§+ᵃᵇᶜ]|\^?[a-c]\b|\(?n\.?s\.?\)?|[(\[][^()\[\]]*[)\]]))+$")
_UNKNOWN = re.compile(r"n/?a|nan|<na>|\.", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[].*[)\]][*†a-c]*")
# A computed diagonal may be off by a rounding error.
_ONE = re.compile(
    r"1(?:[.,](?:0*|0{6}[0-9]+))?(?:[eE][+-]?0+)?|0?[.,]9{6}[0-9]*|9[.,]9{6}[0-9]*[eE]-0*1"
)


@attrs.frozen(eq=False)
class _Published:
    file: Path
    variables: list[Variable]
    notation: Notation
    has_unread_numbers: bool


def published_targets(
    table: Any,
    variables: Sequence[str] | Mapping[str, str] | None,
    triangle: str | None,
    names: Sequence[str] | None = None,
    covariances: bool = False,
) -> Targets:
    """The means, SDs and correlations of the chosen variables.

    The cells of the other variables must be in the right columns, but need not be numbers.
    """
    if not isinstance(triangle, str | None) or triangle not in (None, "lower", "upper"):
        raise Error(f"triangle is {triangle!r}. Give 'lower' or 'upper', or leave it out.")
    if isinstance(variables, str):
        variables = [variables]
    chosen = None
    if variables is not None:
        require("variables", variables, Iterable, "a list of names, or a mapping to them")
        own = variables if isinstance(variables, Mapping) else {}
        chosen = tuple((str(n), str(own[n])) if own else (None, str(n)) for n in variables)
    # The cache is keyed by the contents, so that an edit is seen however soon it comes.
    source = contents_of(table, None if names is None else names_of(names), covariances)
    known = _targets(source, chosen, triangle)
    return attrs.evolve(
        known,
        means=list(known.means),
        sds=list(known.sds),
        matrix=known.matrix.copy(),
        places=dict(known.places),
    )


@functools.lru_cache(maxsize=64)
def _targets(
    source: Source, chosen: tuple[tuple[str | None, str], ...] | None, triangle: str | None
) -> Targets:
    table = _read(source)
    if not source.covariances:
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
    scales = [1.0] * len(rows)
    if source.covariances:
        scales = [_sd_from_diagonal(table, row, sd) for row, sd in zip(rows, sds, strict=True)]
        sds = list(scales)
    targets = Targets(names, labels, means, sds, np.eye(len(rows)), Place(table.file))
    if table.has_unread_numbers:
        targets.layout_remedy = f" If it is in a line that was left out: {PLAIN_LAYOUT}"
    for i, row in enumerate(rows):
        targets.places[i, i] = variables[i].place
        for j, other in enumerate(rows[:i]):
            value, targets.places[i, j] = _correlation(table, row, other, triangle)
            targets.matrix[i, j] = targets.matrix[j, i] = value / (scales[i] * scales[j])
            if math.isnan(value):
                texts = variables[i].cells.get(other), variables[j].cells.get(row)
                targets.no_numbers[i, j] = next(
                    (t for t in texts if t and not _UNKNOWN.fullmatch(t)), ""
                )
    return targets


@functools.lru_cache(maxsize=16)
def _read(source: Source) -> _Published:
    variables, grid, has_unread_numbers = read(source)
    warn(source.file, grid.notes)  # behind the cache, since every run reads the table
    texts = {text for v in variables for text in (v.mean, v.sd, *v.cells.values())}
    marks = decimal_marks(map(_bare, texts))
    notation = Notation(grid.separator, lambda: marks, source.file.decimal, grid.sheet is not None)
    return _Published(grid.file, variables, notation, has_unread_numbers)


def _sd_from_diagonal(table: _Published, row: int, printed: float | None) -> float:
    variable = table.variables[row]
    what = f"The variance of {variable.name!r}"
    variance = _value(table, variable.cells.get(row, ""), what, variable.place)
    if variance is None or variance <= 0:
        raise Error(
            f"{what} is {'missing' if variance is None else variance}. With covariances=True, the "
            "diagonal must hold variances above 0.",
            variable.place,
        )
    if printed is not None and not math.isclose(printed, variance**0.5, rel_tol=0.05, abs_tol=0.01):
        raise Error(
            f"{what} is {variance:g}, which is not the square of its SD, {printed:g}. If the table "
            "holds correlations, leave covariances out.",
            variable.place,
        )
    return math.sqrt(variance)


def _check_diagonal(variables: list[Variable]) -> None:
    """Refuse an odd diagonal: a row that has slipped would give its values to the wrong pairs."""
    diagonal = {n: v.cells[n] for n, v in enumerate(variables) if n in v.cells}
    # Where reliabilities stand on the diagonal, a variable that has none leaves it empty.
    reliabilities = any(map(_BRACKETED.fullmatch, diagonal.values()))
    for n, text in diagonal.items():
        variable = variables[n]
        if not (BLANK.fullmatch(text) or _is_diagonal_mark(text)):
            raise Error(
                f"{variable.name!r} has {text!r} on the diagonal. If that is a reliability, put it "
                "in brackets. If it is a variance, give covariances=True. Otherwise line up the "
                "row's cells.",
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
    return bool(_BRACKETED.fullmatch(text) or _ONE.fullmatch(_bare(text)))


def _check_halves(table: _Published, triangle: str | None) -> None:
    """Refuse a hole in a triangle, and halves that differ. Either may be a row that has slipped."""
    variables = table.variables
    lower = [(i, j) for i in range(len(variables)) for j in range(i)]
    for half, cells in (("lower", lower), ("upper", [(j, i) for i, j in lower])):
        texts = {(i, j): variables[i].cells.get(j) for i, j in cells}
        valued = sum(not BLANK.fullmatch(text or "") for text in texts.values())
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
        if len(set(texts_of_pair)) == 2 and not any(map(BLANK.fullmatch, texts_of_pair)):
            _correlation(table, i, j, None)


def _row_of(table: _Published, label: str) -> int:
    """The index of a variable, given by its name in any case, by its number, or by both."""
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
            found += [] if value is None else [(value, variable.place, what, _decimals(text))]
    if len(found) == 2 and not math.isclose(found[0][0], found[1][0], abs_tol=1e-9):
        (lower, place, what, digits), (upper, other_place, other, other_digits) = found
        # R rounds each column to a number of decimals of its own.
        fewest = min(digits, other_digits)
        if digits != other_digits and fewest > 1 and abs(lower - upper) <= 0.51 * 10**-fewest:
            return (lower, place) if digits > other_digits else (upper, other_place)
        raise Error(
            f"The matrix is not symmetric: {what} is {lower:.12g}, but {other} is {upper:.12g} in "
            f"line {other_place.line}. Make them equal, or choose a half with triangle='lower' or "
            "'upper'.",
            place,
        )
    return found[0][:2] if found else (math.nan, table.variables[max(a, b)].place)


def _decimals(text: str) -> int:
    """How many decimals a number is written with, allowing for an exponent."""
    found = re.search(r"[.,]([0-9]*)(?:[eE]([+-]?[0-9]{1,3}))?", _bare(text))
    return len(found[1]) - int(found[2] or 0) if found else 0


def _bare(text: str) -> str:
    """A number without its stars, footnote marks or bracketed p-value."""
    word = with_plain_signs(_MARKS.sub("", text).replace("·", ".").replace("—", "-"))
    return re.sub(r"^([+-]) ", r"\1", word.strip())


def _value(table: _Published, text: str, what: str, place: Place) -> float | None:
    if BLANK.fullmatch(text):
        return None
    word = _bare(text)
    try:
        value = table.notation.values([word])[word]
    except Unclear as doubt:
        raise Error(f"{what} is {text}, {doubt.reason}", place) from None
    if type(value) not in (int, float) or not math.isfinite(value):
        raise Error(f"{what} is {text!r}, not a number. Write it like 0.17 or -.17*.", place)
    return float(value)
