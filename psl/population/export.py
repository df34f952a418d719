"""Traits as a table, for other simulators."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psl.errors import Error, Place
from psl.tables import Kind, Table, replacing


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


def write(columns: Mapping[str, list[Any]], path: Path, *, header: bool) -> None:
    if header:
        table_of(columns).write(path)
        return
    if path.suffix.lower() != ".csv":
        raise Error("Only CSV can go without a header. Use the extension .csv.", Place(path))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        table_of(columns).write_csv(stream, header=False)
