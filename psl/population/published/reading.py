"""From a file or a DataFrame to the variables of its correlation table, as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from psl.errors import Error, LimitError, Place
from psl.population.published import blocks, typeset, unlabelled
from psl.population.published.aligned import aligned_grid
from psl.population.published.layout import Found, Variable, variables_in
from psl.population.published.words import PLAIN_LAYOUT, is_measured, is_name
from psl.tables import (
    Grid,
    TableFile,
    as_table_file,
    cropped,
    left_out,
    read_bytes,
    refuse_markup,
    sheet_or_text,
    split,
    tidy,
    unambiguous,
)

_MOST_ROWS = 20_000
_QUOTED_AND_SPACED = re.compile(r'\A\s*"[^"]*"( +"[^"]*")+ *\n')  # as R's write.table writes


@attrs.frozen
class Source:
    """A table's contents and how to read them. Equal sources give equal tables."""

    file: TableFile
    contents: bytes | tuple[tuple[str, ...], ...]
    """The bytes of a file, or the cells of a DataFrame or an array."""
    names: tuple[str, ...] | None
    covariances: bool


def contents_of(table: Any, names: tuple[str, ...] | None, covariances: bool) -> Source:
    if file := as_table_file(table):
        return Source(file, read_bytes(file), names, covariances)
    if hasattr(table, "columns") and hasattr(table, "iloc"):
        cells = table.astype(object).where(table.notna(), None)
        rows = [("", *cells.columns), *cells.itertuples(name=None)]
        if list(table.index) == list(range(len(table))):  # pandas's own numbers name nothing
            rows = [row[1:] for row in rows]
    elif isinstance(table, np.ndarray) and table.ndim == 2:
        rows = table.tolist()
    else:
        raise Error(
            f"The table is a {type(table).__name__}. Give the path of a file, a psl.TableFile, a "
            "DataFrame or a two-dimensional array."
        )
    texts = tuple(tuple(map(_text, row)) for row in rows)
    return Source(TableFile(Path(type(table).__name__)), texts, names, covariances)


def _text(cell: Any) -> str:
    if cell is None:
        return "NA"
    return unambiguous(repr(float(cell))) if isinstance(cell, float | np.floating) else str(cell)


def read(source: Source) -> tuple[list[Variable], Grid, bool]:
    """The variables, their grid with notes on what was left out, and whether that has numbers."""
    tried = []
    hints = unlabelled.Hints(len(source.names) if source.names else None, source.covariances)
    guesses: list[str] = []
    for raw in _grids(source, guesses):
        _check_rows(len(raw.rows), source.file)
        grid = attrs.evolve(raw, rows=[tidy(row) for row in raw.rows])
        _check_whole(grid)
        if found := _find(grid, hints):
            notes = [*guesses, *found.notes, *_left_out(grid, found.lines)]
            unread = (r for r, n in zip(grid.rows, grid.lines, strict=True) if n not in found.lines)
            has_numbers = any(any(map(is_measured, row)) for row in unread)
            return _renamed(found.variables, source), attrs.evolve(grid, notes=notes), has_numbers
        tried.append(grid)
    raise _refusal(max(tried, key=lambda g: sum(sum(map(is_measured, row)) for row in g.rows)))


def _grids(source: Source, notes: list[str]) -> Iterator[Grid]:
    """The ways to split the table into cells, the likeliest first."""
    file, path = source.file, source.file.path
    if not isinstance(source.contents, bytes):
        rows = [list(row) for row in source.contents]
        yield Grid(path, "\t", rows, list(range(1, len(rows) + 1)))
        return
    text = sheet_or_text(source.contents, file, notes)
    if isinstance(text, Grid):
        yield text
        return
    _check_rows(text.count("\n"), file)
    refuse_markup(text, path, "Copy the table into a spreadsheet, or save it as CSV.")
    plain = typeset.undecorated(cropped(text, file))
    if not file.separator and (grid := typeset.latex_grid(plain, path)):
        yield grid
        return
    if not file.separator and (grid := typeset.markdown_grid(plain, path)):
        yield grid
    elif file.separator != " " and not _QUOTED_AND_SPACED.search(plain):
        grid = split(text if text.startswith(("sep=", '"sep=')) else plain, file)
        if grid.separator not in ("", " "):
            yield grid
    if file.separator in (None, " "):
        yield aligned_grid(typeset.without_rules(plain.replace('"', " ")), path)


def _check_rows(count: int, file: TableFile) -> None:
    if file.limits and count > _MOST_ROWS:
        raise LimitError(
            f"The file has {count:,} lines, and the limit for a correlation table is "
            f"{_MOST_ROWS:,}. If it holds raw data, give their correlations instead.",
            Place(file.path),
        )


def _find(grid: Grid, hints: unlabelled.Hints) -> Found | None:
    """The variables in a grid, or None if it holds no matrix."""
    grid = unlabelled.with_numbers_as_names(blocks.without_margin(blocks.only_coefficients(grid)))
    used: set[int] = set()
    if unlabelled.has_row_names(grid):
        grid, used = blocks.joined(grid)
        grid = unlabelled.with_full_headings(unlabelled.with_every_row(grid))
        found = variables_in(grid)
        if found is None and (headed := unlabelled.with_header(grid, hints)):
            found = variables_in(headed)
    elif named := unlabelled.with_row_names(grid, hints):
        found, used = variables_in(named[0]), named[1]
    else:
        return None
    return found and Found(found.variables, found.lines | used, [*grid.notes, *found.notes])


def _left_out(grid: Grid, used: set[int]) -> list[str]:
    unused = [at for at, line in enumerate(grid.lines) if line not in used]
    first, last = min(used), max(used)
    why = "as not part of the matrix."
    if not any(first < grid.lines[at] < last for at in unused):
        why += f" To settle it, state header={first} and last_line={last} in psl.TableFile."
    return left_out(grid, unused, why)


def _check_whole(grid: Grid) -> None:
    """Refuse a print whose middle columns were replaced by dots."""
    body = [at for at, row in enumerate(grid.rows) if any(map(is_measured, row))]
    rows = [[cell for cell in grid.rows[at] if cell] for at in body]
    after = {row[::-1].index("...") if "..." in row else 0 for row in rows}
    if len(after) == 1 and 0 not in after and len(rows[0]) > 4:
        raise Error(
            "The program that printed this matrix left part of it out, at the '...'. Print it "
            "whole, or write it to a CSV file.",
            grid.place(body[0]),
        )


def _renamed(variables: list[Variable], source: Source) -> list[Variable]:
    if source.names is None:
        return variables
    if len(source.names) != len(variables):
        raise Error(
            f"names has {len(source.names)} names, but the table has {len(variables)} variables. "
            "Name each, in the table's order, and choose among them with variables.",
            Place(source.file.path),
        )
    return [attrs.evolve(v, name=name) for v, name in zip(variables, source.names, strict=True)]


def _refusal(grid: Grid) -> Error:
    """Why a grid is not a correlation table, as exactly as can be told."""
    body = [at for at, row in enumerate(grid.rows) if any(map(is_measured, row))]
    if not body:
        return Error(
            "No row holds correlations, such as 0.30 or -.17. Check the file, and what separates "
            "its cells.",
            Place(grid.file),
        )
    counts = [sum(bool(cell) and not is_name(cell) for cell in grid.rows[at]) for at in body]
    shape = f"{min(counts)} to {max(counts)}" if len(set(counts)) > 1 else str(counts[0])
    rows = f"From line {grid.lines[body[0]]} on, {len(body)} rows have {shape} numbers each"
    if all(sum(map(is_name, grid.rows[at])) >= 2 for at in body) and len(body) > 2 * max(counts):
        cause = "This seems to be a list of pairs or of cases, not a matrix."
    elif not unlabelled.has_row_names(grid) or max(counts) < len(body) - 1:
        cause = "They make neither a square nor a triangle."
    else:
        cause = "No row above them has their numbers or names."
    return Error(
        f"No row is the header of a correlation table. {rows}. {cause} {PLAIN_LAYOUT}",
        Place(grid.file),
    )
