"""Reading a point from a row of a user's table, whose labels a file may have changed."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from psl.errors import LeafError
from psl.labels import Cell, label_key
from psl.plan import Numbers, Parameter
from psl.signatures import infer
from psl.space.layout import Layout
from psl.tables import csv_cell
from psl.tree import Fork, walk

_GAPS = ("", "null", "na", "n/a", "nan", "-")


def point_from_row(layout: Layout, cells: Mapping[str, Any]) -> dict[str, Any]:
    """Give the point for a row's cells, in which None is an empty one."""
    point = {name: cell for name, cell in cells.items() if cell is not None}
    positions = {
        name: worlds.number.option(point[name]) or 0
        for name, worlds in layout.worlds.items()
        if name in point
    }

    def option(fork: Fork) -> int:
        parameter = layout.parameters[fork.slot]
        if parameter.derived or parameter.name not in cells:
            return positions.get(fork.dimension, fork.default)
        cell = cells[parameter.name]
        if not parameter.distribution and (cell is None or parameter.option(cell) is None):
            cell = _labels(parameter).get(label_key(cell), cell)
        if cell is None and not parameter.world:
            raise LeafError(f"{parameter.name} has no value. Fill it in, or remove the row.")
        if cell is not None:
            point[parameter.name] = cell
        chosen = 0 if parameter.distribution or cell is None else parameter.option(cell) or 0
        if parameter.world and fork.beneath and parameter.world not in positions:
            return next(iter(layout.worlds[parameter.world].taking(fork.slot, chosen)), 0)
        return positions.get(fork.dimension, chosen)

    walk(layout.top, option)
    layout.locate(point)
    return point


@lru_cache(maxsize=256)
def _labels(parameter: Parameter) -> dict[object, Cell]:
    """The labels by what a file may turn them into: the text 1.50 a number, and null a gap."""
    if parameter.distribution or isinstance(parameter.labels, Numbers):
        return {}
    found: dict[object, set[Cell]] = {}
    for cell in map(parameter.cell, range(parameter.count)):
        for form in _forms(cell):
            found.setdefault(label_key(form), set()).add(cell)
    return {key: cells.pop() for key, cells in found.items() if len(cells) == 1}


def _forms(cell: Cell) -> list[Any]:
    if not isinstance(cell, str):
        return [json.dumps(cell)]  # in a column that also holds text
    word = cell.strip().lower()
    read = None if word in _GAPS else math.inf if word in ("inf", "infinity") else infer(cell)
    return [csv_cell(cell), f"({cell})", cell.strip(), read]
