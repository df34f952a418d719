"""Writing a table to Parquet, in row groups of bounded size."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from psl.extras import require
from psl.tables.columns import (
    ArrayType,
    Kind,
    Part,
    Repeated,
    as_list,
    as_unicode,
    batches,
    cells_of,
    is_array,
)

GROUP_BYTES = 16 * 2**20


def write_parquet(
    parts: Iterable[Part], kinds: Mapping[str, Kind], arrays: Mapping[str, ArrayType], path: Path
) -> None:
    arrow = require("pyarrow", "parquet", "Parquet")
    parquet = require("pyarrow.parquet", "parquet", "Parquet")
    plain = {"bool": arrow.bool_(), "int": arrow.int64(), "float": arrow.float64()}
    types = {
        name: _type_of(arrays[name]) if name in arrays else plain.get(kind, arrow.string())
        for name, kind in kinds.items()
    }
    schema = arrow.schema(list(types.items()))
    # Looking for repeats among the numbers of long arrays takes longer than writing them.
    repeating = [name for name in kinds if name not in arrays or not arrays[name].depth]
    with parquet.ParquetWriter(path, schema, use_dictionary=repeating) as writer:
        for batch, size in batches(parts, kinds, GROUP_BYTES):
            columns = [
                arrow.chunked_array([_chunk(p, types[name], arrays.get(name)) for p in pieces])
                for name, pieces in batch.items()
            ]
            table = arrow.table(columns, schema=schema)
            groups = max(1, size // GROUP_BYTES)  # one run's table may be larger than a group
            writer.write_table(table, row_group_size=max(1, math.ceil(len(table) / groups)))


def _type_of(wanted: ArrayType) -> Any:
    import numpy as np

    return _from_numpy(np.empty((0,) * (wanted.depth + 1), wanted.dtype)).type


def _chunk(piece: Any, arrow_type: Any, wanted: ArrayType | None) -> Any:
    import pyarrow as arrow

    if isinstance(piece, Repeated):
        if piece.cell is None:
            return arrow.nulls(piece.length, arrow_type)
        return arrow.repeat(_chunk([piece.cell], arrow_type, wanted)[0], piece.length)
    if is_array(piece) and not piece.dtype.hasobject and (wanted or arrow_type != arrow.string()):
        return _from_numpy(piece).cast(arrow_type)
    cells = cells_of([piece])
    if wanted and wanted.depth and all(cell is None or is_array(cell) for cell in cells):
        return _from_arrays(cells, wanted, arrow_type)
    if arrow_type == arrow.string():
        return arrow.array(as_unicode(cells), arrow_type)
    return arrow.array([as_list(c) if is_array(c) else c for c in cells], arrow_type)


def _from_arrays(cells: list[Any], wanted: ArrayType, arrow_type: Any) -> Any:
    """A column of nested lists, from an array or None for each row."""
    import numpy as np
    import pyarrow as arrow

    present = [cell for cell in cells if cell is not None]
    if not present:
        return arrow.nulls(len(cells), arrow_type)
    flat = [cell.ravel() for cell in present]
    dtype = None if wanted.dtype.kind == "U" else wanted.dtype
    column = _from_numpy(np.concatenate(flat, dtype=dtype, casting="unsafe"))
    for axis in reversed(range(1, wanted.depth)):
        counts = [math.prod(cell.shape[:axis]) for cell in present]
        column = _as_lists(column, np.repeat([cell.shape[axis] for cell in present], counts))
    lengths = [0 if cell is None else len(cell) for cell in cells]
    gaps = arrow.array([cell is None for cell in cells]) if len(present) < len(cells) else None
    return _as_lists(column, lengths, gaps)


def _from_numpy(array: Any) -> Any:
    """A column with a row for each item along the first axis."""
    import numpy as np
    import pyarrow as arrow

    flat = array.reshape(-1).astype(array.dtype.newbyteorder("="), copy=False)
    if names := flat.dtype.names:
        column = arrow.StructArray.from_arrays([_from_numpy(flat[n]) for n in names], names)
    elif flat.dtype.kind == "c":
        parts = [_from_numpy(flat.real), _from_numpy(flat.imag)]
        column = arrow.StructArray.from_arrays(parts, ["real", "imag"])
    elif flat.dtype.kind == "U":
        column = arrow.array(as_unicode(flat.tolist()), arrow.string())
    else:
        column = arrow.array(np.ascontiguousarray(flat))
    for axis in reversed(range(1, array.ndim)):
        column = _as_lists(column, np.full(math.prod(array.shape[:axis]), array.shape[axis]))
    return column


def _as_lists(items: Any, lengths: Any, gaps: Any = None) -> Any:
    import numpy as np
    import pyarrow as arrow

    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return arrow.ListArray.from_arrays(offsets, items, mask=gaps)
