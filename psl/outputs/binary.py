"""The binary part of a run's outputs. Nothing is pickled, so reading a store runs no code.

In a run's JSON text, {"array": n} stands for the nth array, and {"list": n} for a long list of
numbers that is stored as one. The bytes are the length of a header (4 bytes, little-endian), the
header as JSON, and the arrays in C order, each at a multiple of 16 bytes. The header may have:

arrays
    For each, numpy's type string (for a structured array, [name, type, shape] of each field), its
    shape, and its offset after the header.
tables
    The columns of each named table. A column is an array's number, a JSON list, or `texts` with
    `codes`, the number of the array that indexes them.
series
    The columns of a long time series whose rows have the same keys. The text has only its last row.
doubt, notes
    What was taken for a time series, and further sentences for the summary.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

from psl.errors import Error, StoreError

MOST_BYTES = 900_000_000
"""SQLite holds at most 10**9 bytes in a row."""

_ALIGNMENT = 16


def can_pack(dtype: Any) -> bool:
    """Whether the bytes of this dtype mean the same on every machine."""
    if dtype.names:
        return all(can_pack(dtype[name].base) for name in dtype.names)
    most = {"f": 8, "c": 16}.get(dtype.kind, math.inf)  # long doubles differ between machines
    return bool(dtype.kind in "biufcMmU" and 0 < dtype.itemsize <= most)


class Packer:
    """Gathers the arrays of one run. `header` takes any further JSON values."""

    def __init__(self) -> None:
        self.header: dict[str, Any] = {}
        self._buffers: list[bytes] = []
        self._size = 0

    def add(self, array: Any, name: str) -> int:
        """Copy an array, and give its number."""
        if self._size + array.nbytes > MOST_BYTES:
            raise Error(
                f"With the output {name!r} the run has more than {MOST_BYTES // 10**6} MB, which "
                "a store cannot hold. Return less, or write it to a file in the run's <folder/>."
            )
        description = _describe(array.dtype)
        if array.dtype.names:  # without the padding between its fields
            array = array.astype(_dtype(description))
        arrays = self.header.setdefault("arrays", [])
        arrays.append([description, list(array.shape), self._size])
        padding = bytes(-array.nbytes % _ALIGNMENT)
        self._buffers += [array.tobytes(), padding]
        self._size += array.nbytes + len(padding)
        return len(arrays) - 1

    def finish(self) -> bytes:
        if not self.header:
            return b""
        header = json.dumps(self.header, separators=(",", ":")).encode()
        if self._size + len(header) > MOST_BYTES:
            raise Error(
                f"The run's outputs have more than {MOST_BYTES // 10**6} MB, which a store cannot "
                "hold. Return less, or write it to a file in the run's <folder/>."
            )
        header += b" " * (-(len(header) + 4) % _ALIGNMENT)
        return b"".join([len(header).to_bytes(4, "little"), header, *self._buffers])


class Unpacker:
    """Reads what a `Packer` made."""

    def __init__(self, data: bytes) -> None:
        self._start = 4 + int.from_bytes(data[:4], "little")
        self._data = data
        try:
            self.header: Mapping[str, Any] = json.loads(data[4 : self._start]) if data else {}
        except ValueError:
            raise _damaged() from None

    def array(self, number: int) -> Any:
        import numpy as np

        try:
            description, shape, offset = self.header["arrays"][number]
            dtype = _dtype(description)
            if not can_pack(dtype):
                raise _damaged()
            flat = np.frombuffer(self._data, dtype, math.prod(shape), self._start + offset)
            # A view would be read-only, and would keep all of the run's data in memory.
            return flat.reshape(shape).copy()
        except (LookupError, TypeError, ValueError):
            raise _damaged() from None


def _describe(dtype: Any) -> Any:
    if not dtype.names:
        return dtype.str
    return [[name, _describe(dtype[name].base), list(dtype[name].shape)] for name in dtype.names]


def _dtype(description: Any) -> Any:
    import numpy as np

    if isinstance(description, str):
        return np.dtype(description)
    return np.dtype([(name, _dtype(inner), tuple(shape)) for name, inner, shape in description])


def _damaged() -> StoreError:
    return StoreError("The arrays of a stored run are damaged. Restore the store from a copy.")
