"""A table of results, streamed to CSV, JSON Lines, Parquet or pandas."""

from __future__ import annotations

import csv
import json
import math
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

import attrs

from psl.errors import Error, Place
from psl.extras import require
from psl.tables.columns import (
    ArrayType,
    Block,
    ColumnTypes,
    Kind,
    Part,
    Repeated,
    Row,
    as_text,
    as_unicode,
    batches,
    cells_of,
    is_array,
    rows_of,
)
from psl.tables.parquet import write_parquet

_FRAME_TYPES = {"float": "float64", "text": "string", "bool": "bool", "int": "int64"}
_FRAME_TYPES_WITH_GAPS = _FRAME_TYPES | {"bool": "boolean", "int": "Int64"}
_BATCH_BYTES = 16 * 2**20

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The texts that pandas.read_csv takes for an empty cell. Those with a minus get an apostrophe.
_READ_AS_GAPS = frozenset(
    (
        *("", "null", "NULL", "None", "NA", "N/A", "n/a", "<NA>", "NaN", "nan"),
        *("#NA", "#N/A", "#N/A N/A", "1.#IND", "1.#QNAN"),
    )
)

_SQLITE = b"SQLite format 3\0"


@attrs.frozen
class Table:
    """A table that is read anew for each use, so that it need not fit in memory."""

    columns: Mapping[str, Kind]
    parts: Callable[[], Iterable[Part]]
    """Starts a pass over the rows or blocks of rows. A missing key or None is an empty cell."""
    parameters: Collection[str] = ()
    """The columns that hold the options of parameters."""
    arrays: Mapping[str, ArrayType] = attrs.Factory(dict)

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
        of_both = [name for name in parameters if types.has_ints_and_floats(name)]
        kinds |= dict.fromkeys(_with_equal_options(parts, of_both), "mixed")
        return cls(kinds, parts, parameters, types.array_types())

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
        forms = [(n, _csv_label if n in self.parameters else csv_cell) for n in self.columns]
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

        kind, own = self.columns[name], self.arrays.get(name)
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
            # Runs that 0.1.0 stored have lists where later runs have arrays.
            if (like := next(filter(is_array, cells), None)) is not None:
                cells = [_as_array(cell, like) if type(cell) is list else cell for cell in cells]
            return np.fromiter(cells, object, len(cells)), object
        types = _FRAME_TYPES_WITH_GAPS if None in cells else _FRAME_TYPES
        return as_unicode(cells) if kind == "text" else cells, types[kind]


def _as_array(items: list[Any], like: Any) -> Any:
    """A list as an array in which no item has changed its value. `like` tells dates from text."""
    import numpy as np

    with suppress(ValueError):  # its rows differ in length
        array = np.array(items)
        if array.dtype.kind != "U":
            return array
        if array.tolist() == items:
            return array.astype("datetime64") if like.dtype.kind == "M" else array
    return np.fromiter(items, object, len(items))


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


def csv_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    kind = type(value)
    if kind is float or kind is int or value is None:
        return value
    text = as_text(value)
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _csv_label(value: Any) -> Any:
    """A parameter's cell. An option that would be read as "not in use" goes in parentheses."""
    return f"({value})" if type(value) is str and value in _READ_AS_GAPS else csv_cell(value)


def strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become the texts that `float()` reads back."""
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    return [strict_json(item) for item in value] if isinstance(value, list) else value


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` if the block succeeds."""
    target = path.expanduser().resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
    try:
        if target.exists():
            _check_replaceable(target, Place(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as problem:
        raise Error(
            f"Cannot write it: {problem.strerror or problem}. "
            "Free some space, close the program that holds it, or choose another path.",
            Place(path),
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_replaceable(target: Path, place: Place) -> None:
    if not target.is_file():
        raise Error("This is no ordinary file, so it is not replaced. Give another path.", place)
    with target.open("rb") as stream:
        if stream.read(len(_SQLITE)) == _SQLITE:
            raise Error("This is a store, so it is not replaced. Give another path.", place)
