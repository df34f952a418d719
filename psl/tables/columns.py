"""The columns of a table that is being written: their types, and their cells in batches."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any, Literal, NamedTuple

Kind = Literal["bool", "int", "float", "text", "mixed"]
Row = Mapping[str, Any]

_SCALARS = frozenset((float, int, str, bool, type(None)))
_ARROW_UNITS = ("s", "ms", "us", "ns")
_BYTES_FOR_AN_OBJECT = 32


class Block(NamedTuple):
    """Many rows at once: the cells that they all share, and a numpy array for each other column.

    `shared` may also name those columns, with None, to give them their place in a row.
    """

    length: int
    shared: Row
    columns: Mapping[str, Any]

    def rows(self) -> Iterator[Row]:
        names, shared = list(self.columns), self.shared
        for cells in zip(*map(column_cells, self.columns.values()), strict=True):
            yield {**shared, **dict(zip(names, cells, strict=True))}


Part = Row | Block


class Repeated(NamedTuple):
    """One cell, for `length` rows."""

    cell: Any
    length: int


class ArrayType(NamedTuple):
    """A column's numpy type. `depth` is the number of dimensions of each cell: 0 for scalars."""

    dtype: Any
    depth: int


def is_array(value: Any) -> bool:
    """Whether this is a plain numpy array, without importing numpy."""
    return type(value).__name__ == "ndarray"


def as_list(array: Any) -> Any:
    """An array as nested lists of JSON values. Times and complex numbers become text."""
    kind = array.dtype.kind
    if kind in "Mmc":
        import numpy as np

        texts = [str(item) for item in array.ravel()]
        return np.array(texts, dtype=object).reshape(array.shape).tolist()
    if not array.dtype.names:
        return array.tolist()
    if array.ndim:
        return [as_list(array[at, ...]) for at in range(len(array))]
    return [as_list(array[name]) for name in array.dtype.names]


def column_cells(column: Any) -> list[Any]:
    """A numpy column as JSON values. A missing time is None."""
    cells: list[Any] = as_list(column)
    return [None if c == "NaT" else c for c in cells] if column.dtype.kind in "Mm" else cells


def _with_lists(row: Row) -> Row:
    """The row, with each array as a list."""
    if _SCALARS.issuperset(map(type, row.values())):
        return row
    return {name: as_list(cell) if is_array(cell) else cell for name, cell in row.items()}


def rows_of(parts: Iterable[Part]) -> Iterator[Row]:
    """Every row, with JSON values."""
    for part in parts:
        if isinstance(part, Block):
            yield from part.rows()
        else:
            yield _with_lists(part)


def cells_of(pieces: Iterable[Any]) -> list[Any]:
    """The pieces of a column in a batch, as one list."""
    cells: list[Any] = []
    for piece in pieces:
        if isinstance(piece, Repeated):
            cells += repeat(*piece)
        else:
            cells += piece if isinstance(piece, list) else column_cells(piece)
    return cells


def batches(
    parts: Iterable[Part], columns: Mapping[str, Kind], most_bytes: float
) -> Iterator[tuple[dict[str, list[Any]], float]]:
    """Gather rows into batches of about `most_bytes`, and give each with its size.

    A batch has a list of pieces for each column. A piece is a list, a numpy array or `Repeated`.
    """
    wide = [name for name, kind in columns.items() if kind in ("text", "mixed")]
    pieces: dict[str, list[Any]] = {name: [] for name in columns}
    rows: list[Row] = []
    size = 0

    def add_rows() -> None:
        for name in columns if rows else ():
            pieces[name].append([row.get(name) for row in rows])
        rows.clear()

    for part in parts:
        if isinstance(part, Block):
            if not part.length:
                continue
            add_rows()
            for name, column in pieces.items():
                own = part.columns.get(name)
                column.append(Repeated(part.shared.get(name), part.length) if own is None else own)
            size += part.length * 8 * len(columns) + 1_000 * len(columns)
            size += sum(_size(part.columns[name]) for name in wide if name in part.columns)
        else:
            rows.append(part)
            size += 3 * _BYTES_FOR_AN_OBJECT * len(columns)
            size += sum([_size(part.get(name)) for name in wide])
        if size >= most_bytes:
            add_rows()
            yield pieces, size
            pieces, size = {name: [] for name in columns}, 0
    add_rows()
    if size:
        yield pieces, size


def _size(cell: Any) -> int:
    if isinstance(cell, str):
        return len(cell)
    if isinstance(cell, list):
        nested = cell and isinstance(cell[0], list)
        return sum(map(_size, cell)) if nested else _BYTES_FOR_AN_OBJECT * len(cell)
    if is_array(cell):
        return sum(map(_size, cell.flat)) if cell.dtype.hasobject else int(cell.nbytes)
    return 0


class _Long:
    """Marks an integer that fits 64 bits but not a float."""


class _Inside(NamedTuple):
    """Marks what was found `depth` lists deep: a Python type, or None for the list itself."""

    type: Any
    depth: int


class ColumnTypes:
    """Finds the names and types of columns, in one pass over a table."""

    def __init__(self, parts: Iterable[Part], first: Sequence[str], last: Sequence[str]) -> None:
        # A mark is a Python type, an `_Inside` or an `ArrayType`.
        self._marks: dict[str, set[Any]] = {name: set() for name in first}
        for part in parts:
            if isinstance(part, Block):
                self._add_row(part.shared)
                for name, column in part.columns.items():
                    self._add_column(name, column)
            else:
                self._add_row(part)
        self._marks |= {name: self._marks.pop(name, set()) for name in last}
        for marks in self._marks.values():
            marks.discard(type(None))

    def kinds(self) -> dict[str, Kind]:
        return {name: _kind(self._python_types(name)) for name in self._marks}

    def array_types(self) -> dict[str, ArrayType]:
        """For the columns that hold arrays or lists of numbers, or that came as numpy arrays."""
        return {name: found for name in self._marks if (found := self._array_type(name))}

    def has_ints_and_floats(self, name: str) -> bool:
        return self._marks.get(name) == {int, float}

    def _add_row(self, row: Row) -> None:
        marks = self._marks
        for name, value in row.items():
            kind = type(value)
            if kind is int and not -(2**53) <= value <= 2**53:
                kind = _int_type(value, value)
            if kind in _SCALARS or kind is _Long or kind is object:
                marks.setdefault(name, set()).add(kind)
            elif is_array(value):
                self._add_array(name, value, value.ndim)
            else:
                _mark(marks.setdefault(name, set()), [value], 0)

    def _add_column(self, name: str, column: Any) -> None:
        if column.dtype.hasobject or not len(column):  # the type of an empty one is by chance
            _mark(self._marks.setdefault(name, set()), column.tolist(), 0)
        else:
            self._add_array(name, column, 0)

    def _add_array(self, name: str, array: Any, depth: int) -> None:
        dtype = array.dtype
        native = type(dtype)(1) if dtype.kind == "U" else dtype.newbyteorder("=")
        self._marks.setdefault(name, set()).add(ArrayType(native, depth))
        is_wide = dtype.kind in "iu" and dtype.itemsize == 8 and array.size
        if is_wide and (kind := _int_type(int(array.min()), int(array.max()))) is not int:
            self._marks[name].add(_Inside(kind, -1))  # matters only if the types are mixed

    def _python_types(self, name: str, depth: int = 0) -> set[Any]:
        """The types of what lies `depth` lists deep. Anything at another depth is `object`."""
        found = set()
        for mark in self._marks[name]:
            kind, at = mark if isinstance(mark, tuple) else (mark, 0)
            if isinstance(mark, ArrayType):
                kind = {"b": bool, "i": int, "u": int, "f": float, "U": str}.get(kind.kind, object)
            if kind is not None:
                found.add(kind if at in (depth, -1) else object)
            elif at > depth:
                found.add(object)
        return found

    def _array_type(self, name: str) -> ArrayType | None:
        marks = [m for m in self._marks[name] if not isinstance(m, _Inside) or m.depth >= 0]
        if len(marks) == 1 and isinstance(marks[0], ArrayType):
            return marks[0] if _arrow_holds(marks[0].dtype) else None
        depth = max((m.depth for m in marks if isinstance(m, ArrayType | _Inside)), default=0)
        if not depth:
            return None
        import numpy as np

        dtypes = {"bool": np.bool_, "int": np.int64, "float": np.float64}
        dtype = dtypes.get(_kind(self._python_types(name, depth)))
        return ArrayType(np.dtype(dtype), depth) if dtype else None


def _mark(marks: set[Any], values: list[Any], depth: int) -> None:
    kinds: set[Any] = set(map(type, values)) - {type(None)}
    if int in kinds:
        whole = values if len(kinds) == 1 and None not in values else _only(int, values)
        kinds.add(_int_type(min(whole), max(whole)))
    if list in kinds:
        kinds.remove(list)
        marks.add(_Inside(None, depth + 1))
        for inner in _only(list, values):
            _mark(marks, inner, depth + 1)
    marks.update(_Inside(kind, depth) if depth else kind for kind in kinds)


def _only(kind: type, values: list[Any]) -> list[Any]:
    return [value for value in values if type(value) is kind]


def _int_type(low: int, high: int) -> type:
    if low >= -(2**53) and high <= 2**53:
        return int
    return _Long if low >= -(2**63) and high < 2**63 else object


def _kind(types: set[Any]) -> Kind:
    if types == {bool}:
        return "bool"
    if types and types <= {int, _Long}:
        return "int"
    if types <= {int, float}:
        return "float"
    return "text" if types == {str} else "mixed"


def _arrow_holds(dtype: Any) -> bool:
    """Arrow has only some of numpy's units of time. The others are written as text."""
    import numpy as np

    if dtype.names:
        return all(_arrow_holds(dtype[name].base) for name in dtype.names)
    if dtype.kind not in "Mm":
        return True
    unit, count = np.datetime_data(dtype)
    return count == 1 and (unit in _ARROW_UNITS or (unit, dtype.kind) == ("D", "M"))


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(as_list(value) if is_array(value) else value, ensure_ascii=False)


def as_unicode(cells: Iterable[Any]) -> list[str | None]:
    """Cells as valid text. Arrow refuses the surrogates that stand for odd bytes in a file name."""
    return [
        None if cell is None else as_text(cell).encode(errors="backslashreplace").decode()
        for cell in cells
    ]
