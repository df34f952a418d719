"""A table of results, streamed to CSV, JSON Lines, Parquet or pandas."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, TextIO

import attrs

from psl.errors import Error, Place
from psl.extras import require
from psl.tables.files import replacing

Kind = Literal["bool", "int", "float", "text", "mixed"]
Row = Mapping[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PARQUET_GROUP = 16_384


@attrs.frozen
class Table:
    """`rows` starts a new pass each time it is called. A missing key or None is an empty cell."""

    columns: Mapping[str, Kind]
    rows: Callable[[], Iterable[Row]]

    @classmethod
    def of(
        cls, rows: Callable[[], Iterable[Row]], first: Sequence[str] = (), last: Sequence[str] = ()
    ) -> Table:
        """Find the columns and their kinds in one pass. Others lie between `first` and `last`."""
        seen: dict[str, set[type]] = {name: set() for name in first}
        for row in rows():
            for name, value in row.items():
                kind = type(value)
                if kind is int and not -(2**53) <= value <= 2**53:
                    kind = _Long if -(2**63) <= value < 2**63 else object
                seen.setdefault(name, set()).add(kind)
        seen |= {name: seen.pop(name, set()) for name in last}
        return cls({name: _kind(types) for name, types in seen.items()}, rows)

    def write(self, path: Path) -> None:
        """Write in the format that the extension names."""
        writer = check_format(path)
        with replacing(path) as draft:
            writer(self, draft)

    def write_csv(self, stream: TextIO, *, header: bool = True) -> None:
        # Before Python 3.13, csv quotes a lone \r only if lines end in \r\n.
        lines = SimpleNamespace(write=lambda line: stream.write(line[:-2] + "\n"))
        writer = csv.writer(lines, lineterminator="\r\n")
        if header:
            writer.writerow(map(csv_cell, self.columns))
        names = list(self.columns)
        writer.writerows([csv_cell(row.get(name)) for name in names] for row in self.rows())

    def to_frame(self) -> Any:
        pandas = require("pandas", "pandas", "to_frame()")
        cells = self._by_column(self.rows())
        types = {"float": "float64", "text": "string", "mixed": "object"}
        with_gaps = {"bool": "boolean", "int": "Int64"}
        series = {}
        for name, kind in self.columns.items():
            whole = {"bool": "bool", "int": "int64"} if None not in cells[name] else with_gaps
            series[name] = pandas.Series(cells.pop(name), dtype=(types | whole)[kind])
        return pandas.DataFrame(series)

    def _by_column(self, rows: Iterable[Row]) -> dict[str, list[Any]]:
        cells: dict[str, list[Any]] = {name: [] for name in self.columns}
        for row in rows:
            for name, column in cells.items():
                column.append(row.get(name))
        for name, kind in self.columns.items():
            if kind == "text":
                cells[name] = _as_unicode(cells[name])
        return cells


class _Long:
    """Marks an integer that fits 64 bits but not a float."""


def _kind(types: set[type]) -> Kind:
    types = types - {type(None)}
    if types == {bool}:
        return "bool"
    if types and types <= {int, _Long}:
        return "int"
    if types <= {int, float}:
        return "float"
    return "text" if types == {str} else "mixed"


def csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    kind = type(value)
    if kind is float or kind is int or value is None:
        return value
    text = _as_text(value)
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _as_unicode(cells: Iterable[Any]) -> list[str | None]:
    """Arrow refuses the lone surrogates that stand for the odd bytes of a file's name."""
    return [
        None if cell is None else _as_text(cell).encode(errors="backslashreplace").decode()
        for cell in cells
    ]


def strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become the texts that `float()` reads back."""
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    return [strict_json(item) for item in value] if isinstance(value, list) else value


def _write_csv(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        table.write_csv(stream)


def _write_json_lines(table: Table, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as stream:
        for row in table.rows():
            record = {name: strict_json(row.get(name)) for name in table.columns}
            stream.write(json.dumps(record, ensure_ascii=False) + "\n")


def _write_parquet(table: Table, path: Path) -> None:
    arrow = require("pyarrow", "parquet", "Parquet")
    parquet = require("pyarrow.parquet", "parquet", "Parquet")
    types = {"bool": arrow.bool_(), "int": arrow.int64(), "float": arrow.float64()}
    schema = arrow.schema([(n, types.get(k, arrow.string())) for n, k in table.columns.items()])
    with parquet.ParquetWriter(path, schema) as writer:
        for group in _groups(table.rows()):
            cells = table._by_column(group)
            for name, kind in table.columns.items():
                if kind == "mixed":
                    cells[name] = _as_unicode(cells[name])
            writer.write_table(arrow.table(cells, schema=schema))


def _groups(rows: Iterable[Row]) -> Iterator[list[Row]]:
    remaining = iter(rows)
    while group := list(islice(remaining, _PARQUET_GROUP)):
        yield group


_WRITERS = {
    ".csv": _write_csv,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".parquet": _write_parquet,
}


def check_format(path: Path) -> Callable[[Table, Path], None]:
    """The writer for a path. Call it before a long study, to fail before and not after."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise Error("The extension names the format. Use .csv, .jsonl or .parquet.", Place(path))
    if writer is _write_parquet:
        require("pyarrow", "parquet", "Parquet")
    return writer
