"""A table of results, streamed to CSV, JSON Lines, Parquet or pandas."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

import attrs

from psl.errors import Error, Place
from psl.extras import require
from psl.tables.cell_text import as_unicode, csv_cell, csv_label, strict_json
from psl.tables.columns import (
    ArrayType,
    Block,
    ColumnTypes,
    Kind,
    Part,
    Repeated,
    Row,
    batches,
    cells_of,
    rows_of,
)
from psl.tables.files import replacing
from psl.tables.parquet import write_parquet

__all__ = ["Kind", "Row", "Table", "check_format", "csv_cell", "csv_label", "strict_json"]

_FRAME_TYPES = {"float": "float64", "text": "string", "bool": "bool", "int": "int64"}
_FRAME_TYPES_WITH_GAPS = _FRAME_TYPES | {"bool": "boolean", "int": "Int64"}
_BATCH_BYTES = 16 * 2**20


@attrs.frozen
class Table:
    """A table that is read anew for each use, so that it need not fit in memory.

    Parameters
    ----------
    columns : mapping
        The kind of each column, by name.
    parts : callable
        Starts a pass over the table, and gives rows or blocks of rows. A missing key or None is
        an empty cell.
    parameters : collection of str, optional
        The columns that hold the options of parameters.
    arrays : mapping, optional
        The numpy type of each column that has one.
    objects : collection of str, optional
        Columns of numbers in which a DataFrame must keep ints apart from floats.
    """

    columns: Mapping[str, Kind]
    parts: Callable[[], Iterable[Part]]
    parameters: Collection[str] = ()
    arrays: Mapping[str, ArrayType] = attrs.Factory(dict)
    objects: Collection[str] = ()

    @classmethod
    def of(
        cls,
        parts: Callable[[], Iterable[Part]],
        first: Sequence[str] = (),
        last: Sequence[str] = (),
        parameters: Collection[str] = (),
    ) -> Table:
        """Find the columns and their types. Those not in `first` or `last` lie between them."""
        types = ColumnTypes(parts(), first, last)
        kinds = types.kinds()
        # To a model with no annotations, 1 and 1.0 may mean different things.
        objects = [name for name in parameters if types.has_ints_and_floats(name)]
        kinds |= dict.fromkeys(_with_equal_options(parts, objects), "mixed")
        return cls(kinds, parts, parameters, types.array_types(), objects)

    def rows(self) -> Iterator[Row]:
        """Give each row, with arrays as lists."""
        return rows_of(self.parts())

    def write(self, path: Path) -> None:
        """Write in the format that the extension names."""
        writer = check_format(path)
        with replacing(path) as draft:
            writer(self, draft)

    def write_csv(self, stream: TextIO, *, header: bool = True) -> None:
        """Write CSV to an open file."""
        # Before Python 3.13, csv quotes a lone \r only if lines end in \r\n.
        lines = SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n"))
        writer = csv.writer(lines, lineterminator="\r\n")
        if header:
            writer.writerow(map(csv_cell, self.columns))
        forms = [(n, csv_label if n in self.parameters else csv_cell) for n in self.columns]
        for part in self.parts():
            rows = part.rows() if isinstance(part, Block) else (part,)
            writer.writerows([form(row.get(name)) for name, form in forms] for row in rows)

    def to_frame(self) -> Any:
        """Give the table as a pandas DataFrame."""
        pandas = require("pandas", "pandas", "to_frame()")
        pieces: dict[str, list[Any]] = {name: [] for name in self.columns}
        for batch, _ in batches(self.parts(), self.columns, _BATCH_BYTES):
            for name, more in batch.items():
                pieces[name] += more
        series = {}
        for name in self.columns:
            cells, dtype = self._frame_column(name, pieces.pop(name))
            series[name] = pandas.Series(cells, dtype=dtype)
        return pandas.DataFrame(series)

    def _frame_column(self, name: str, pieces: list[Any]) -> tuple[Any, Any]:
        """A column's cells, and their pandas dtype."""
        import numpy as np

        kind = "mixed" if name in self.objects else self.columns[name]
        own = self.arrays.get(name)
        if own and not own.depth and kind != "text":
            has_gaps = any(isinstance(piece, Repeated | list) for piece in pieces)
            if not has_gaps or own.dtype.kind in "fcMm":
                gap = math.nan if own.dtype.kind in "fc" else "NaT"
                filled = [
                    p if isinstance(p, np.ndarray) else np.full(len(cells_of([p])), gap, own.dtype)
                    for p in pieces
                ]
                return np.concatenate(filled, dtype=own.dtype), None
        cells = cells_of(pieces)
        if kind == "mixed":
            return np.fromiter(cells, object, len(cells)), object
        types = _FRAME_TYPES_WITH_GAPS if None in cells else _FRAME_TYPES
        return as_unicode(cells) if kind == "text" else cells, types[kind]


def _with_equal_options(parts: Callable[[], Iterable[Part]], names: list[str]) -> list[str]:
    """The columns that hold both an int and the float that is equal to it."""
    seen: dict[str, dict[type, set[Any]]] = {name: {int: set(), float: set()} for name in names}
    for part in parts() if names else ():
        row = part.shared if isinstance(part, Block) else part
        for name in names:
            if (cell := row.get(name)) is not None and cell % 1 == 0:
                seen[name][type(cell)].add(cell)
    return [name for name, by_type in seen.items() if by_type[int] & by_type[float]]


def _write_csv(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        table.write_csv(stream)


def _write_json_lines(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as stream:
        for row in table.rows():
            record = {name: strict_json(row.get(name)) for name in table.columns}
            stream.write(json.dumps(record, ensure_ascii=False) + "\n")


def _write_parquet(table: Table, path: Path) -> None:
    write_parquet(table.parts(), table.columns, table.arrays, path)


_WRITERS = {
    ".csv": _write_csv,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".parquet": _write_parquet,
}


def check_format(path: Path) -> Callable[[Table, Path], None]:
    """The writer for a path. Call it before a long study, so that a bad path fails early."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise Error("The extension names the format. Use .csv, .jsonl or .parquet.", Place(path))
    if writer is _write_parquet:
        require("pyarrow", "parquet", "Parquet")
    return writer
