"""How large a table may be, and what happens when memory runs out before that."""

from __future__ import annotations

import functools
import traceback
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from psl.errors import LimitError, Place
from psl.tables.table_file import TableFile, as_table_file

MOST_BYTES = 500_000_000
MOST_CELLS = 50_000_000
"""A workbook stops at these limits, since a small one can unpack to any size. Any other file goes
on to what the machine's memory could hold at best."""

_LEAST_MEMORY_PER_BYTE, _LEAST_MEMORY_PER_CELL = 6, 50
_SMALLER = "Keep only the rows and columns that you need, or split the file."

_P = ParamSpec("_P")
_T = TypeVar("_T")


def check_bytes(source: TableFile, size: int, verb: str = "has", *, workbook: bool = False) -> None:
    if source.limits and size > MOST_BYTES:
        most = max(MOST_BYTES, 0 if workbook else memory() // _LEAST_MEMORY_PER_BYTE)
        if size > most:
            raise _beyond(source, f"{verb} {size / 1e6:,.0f} MB", f"{most / 1e6:,.0f} MB")


def check_cells(source: TableFile, cells: int, *, workbook: bool = False) -> None:
    if source.limits and cells > MOST_CELLS:
        most = max(MOST_CELLS, 0 if workbook else memory() // _LEAST_MEMORY_PER_CELL)
        if cells > most:
            raise _beyond(source, f"has {cells:,} cells or more", f"{most:,}")


@functools.cache
def memory() -> int:
    import psutil

    return int(psutil.virtual_memory().total)


def _beyond(source: TableFile, size: str, limit: str) -> LimitError:
    return LimitError(
        f"The file {size}, and the limit for such a table is {limit}. {_SMALLER} If you have the "
        "memory, about 100 bytes a cell, state limits=False (in psl.TableFile, or --no-limits).",
        Place(source.path),
    )


def within_memory(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Turn a MemoryError into a psl.Error, placed at the file of the first argument."""

    @functools.wraps(function)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return function(*args, **kwargs)
        except MemoryError as problem:
            traceback.clear_frames(problem.__traceback__)  # frees what was read so far
        first = args[0] if args else None
        source = as_table_file(first) or as_table_file(getattr(first, "file", None))
        raise LimitError(
            f"There is not enough memory to read this table. {_SMALLER}",
            Place(source.path) if source else None,
        )

    return guarded
