"""What a run returned, read back from its stored text and data."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from psl.outputs.binary import Unpacker

Columns = dict[str, Any]
"""A numpy array for each column. Its dtype is object unless it holds plain numbers or times."""


class Returned:
    """The outputs of a run that succeeded. Series and tables are decoded only when asked for."""

    def __init__(self, text: str, data: bytes | None) -> None:
        self._binary = Unpacker(data or b"")
        self._header = self._binary.header
        stored = json.loads(text)
        self.is_series = isinstance(stored, list)
        self._rows: list[dict[str, Any]] = stored if self.is_series else [stored]
        for row in self._rows if "arrays" in self._header else ():
            for name, cell in row.items():
                if type(cell) is dict:
                    [(form, number)] = cell.items()
                    array = self._binary.array(number)
                    row[name] = array if form == "array" else array.tolist()
        self.outputs = self._rows[-1] if self._rows else {}
        """The run's one row, or the last of its time series."""

    @property
    def doubt(self) -> str | None:
        """What was taken for a time series and may be none: "tuple", "array" or "table"."""
        return self._header.get("doubt")

    @property
    def notes(self) -> list[str]:
        """What the model itself has to say about its outputs."""
        return list(self._header.get("notes", ()))

    @property
    def has_binary_series(self) -> bool:
        return "series" in self._header

    @property
    def table_names(self) -> list[str]:
        return list(self._header.get("tables", ()))

    @cached_property
    def tables(self) -> dict[str, Columns]:
        return {name: self.table(name) for name in self.table_names}

    def table(self, name: str) -> Columns:
        return {n: self._column(stored) for n, stored in self._header["tables"][name].items()}

    def series(self) -> list[dict[str, Any]] | None:
        """The rows of the time series, if the run returned one."""
        if not self.has_binary_series:
            return self._rows if self.is_series else None
        columns = self.series_columns()
        names, cells = list(columns), [column.tolist() for column in columns.values()]
        return [dict(zip(names, row)) for row in zip(*cells)]  # noqa: B905

    def last_step(self) -> list[dict[str, Any]] | None:
        """`series`, cut down to its last row."""
        return self._rows[-1:] if self.is_series else None

    def series_columns(self) -> Mapping[str, Any]:
        """The time series by column: arrays if it is stored as binary, else lists."""
        if not self.has_binary_series:
            names = dict.fromkeys(name for row in self._rows for name in row)
            return {name: [row.get(name) for row in self._rows] for name in names}
        import numpy as np

        # The numbers of a series are Python's, however the model held them.
        widest = {"f": np.float64, "i": np.int64, "u": np.int64}
        columns = {}
        for name, stored in self._header["series"].items():
            column = self._column(stored)
            columns[name] = column.astype(widest.get(column.dtype.kind, column.dtype), copy=False)
        for name in [name for name in self.outputs if name not in columns]:  # the run's folder
            columns[name] = np.full(len(column), self.outputs[name], object)
        return columns

    def _column(self, stored: Any) -> Any:
        import numpy as np

        if isinstance(stored, int):
            return self._binary.array(stored)
        if isinstance(stored, list):
            return np.fromiter(stored, object, len(stored))
        return np.array(stored["texts"], object)[self._binary.array(stored["codes"])]
