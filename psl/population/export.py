"""Writing drawn traits as a table, such as for another simulator."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from psl.errors import Error, Place
from psl.tables import Kind, Table, replacing
from psl.validators import require


def table_of(columns: Mapping[str, list[Any]]) -> Table:
    kinds: dict[str, Kind] = {
        name: "int" if cells and type(cells[0]) is int else "float"
        for name, cells in columns.items()
    }
    return Table(
        kinds,
        lambda: (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ),
    )


def write(columns: Mapping[str, list[Any]], path: Path | str, *, header: bool) -> None:
    require("path", path, (str, os.PathLike), "the path of a file")
    require("header", header, (int, np.bool_), "True or False")
    path = Path(path)
    if header:
        table_of(columns).write(path)
        return
    if path.suffix.lower() != ".csv":
        raise Error("Only CSV can go without a header. Use the extension .csv.", Place(path))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        table_of(columns).write_csv(stream, header=False)
