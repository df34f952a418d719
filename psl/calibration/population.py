"""Drawing agents from a calibrated distribution, in another experiment."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.kmeans import Floats
from psl.calibration.result import OWN_COLUMNS, CalibrationResult
from psl.calibration.scoring import evenly
from psl.container import Space
from psl.container.conversion import infer
from psl.container.layout import Layout
from psl.container.parameters import Cell, Parameter, label_key
from psl.container.ranges import Numbers
from psl.container.space import layout_of
from psl.errors import Error, LeafError, Place, suggest
from psl.running.study import table_of
from psl.tables.reading import UserTable, read_table
from psl.tables.writing import csv_cell
from psl.tree import Fork, walk
from psl.wording import names_in

_GAPS = ("", "null", "na", "n/a", "nan", "-")


class CalibratedPopulation(Sequence[Any]):
    """`size` agents, each a fresh root of `space` built from a row of `distribution`.

    `distribution` is a `CalibrationResult`, or the table that it exported. Rows are drawn
    independently by their weights, or with `exact` so that each cluster has its share to within
    one agent. `ignore` names the table's parameters that this space does not have.
    """

    def __init__(
        self,
        space: Space,
        *,
        distribution: Path | Any,
        size: int,
        rng: Generator | int,
        exact: bool = False,
        ignore: str | Sequence[str] = (),
    ) -> None:
        if not isinstance(space, Space):
            raise Error(
                f"space is a {type(space).__name__}. Give the agents' space: in XML, a ref to a "
                '<space root="…"/>.'
            )
        if not hasattr(size, "__index__") or size < 0:
            raise Error(f"size is {size!r}. Give a whole number, 0 or more.")
        if not isinstance(rng, Generator) and (not hasattr(rng, "__index__") or rng < 0):
            raise Error(f"rng is {rng!r}. Give <rng/>, or in Python a Generator or a seed.")
        table = _table(distribution)
        weights = _weights(table)
        points = _points(table, layout_of(space), names_in(ignore or ()))
        clusters = table.column("cluster") if table.find("cluster") else [None] * len(table)
        rng = np.random.default_rng(rng)
        if exact:
            groups = np.unique(list(map(str, clusters)), return_inverse=True)[1]
            rows = rng.permutation(evenly(weights, groups, size, rng))
        else:
            rows = rng.choice(len(points), size, p=weights)
        self.points: list[dict[str, Any]] = [dict(points[row]) for row in rows]
        """Each agent's parameter set."""
        self.clusters: list[Any] = [clusters[row] for row in rows]
        """The cluster that each agent's set belongs to."""
        seed = int(rng.integers(2**63))
        # As replications, two agents with one parameter set have streams of their own.
        self._agents = [space.build(point, seed, n) for n, point in enumerate(self.points)]

    def __getitem__(self, index: Any) -> Any:
        return self._agents[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._agents)

    def __len__(self) -> int:
        return len(self._agents)

    def __repr__(self) -> str:
        return f"<CalibratedPopulation: {len(self):,} agents>"


def _table(distribution: Any) -> UserTable:
    if isinstance(distribution, CalibrationResult):
        distribution = list(table_of(distribution).rows())
    table = read_table(distribution)
    if not len(table):
        raise Error(
            "The distribution has no parameter sets. If its calibration found no valid one, "
            "its notes say why.",
            _place(table),
        )
    return table


def _place(table: UserTable) -> Place | None:
    return Place(table.file) if table.file else None


def _weights(table: UserTable) -> Floats:
    """They need not sum to 1, so that rows can be removed by hand."""
    weights = table.numbers("weight")
    for row, weight in enumerate(weights.tolist()):
        if not 0 <= weight < math.inf:
            raise table.error(row, f"weight is {weight:g}. Give a finite number, 0 or more.")
    if not weights.any():
        raise Error("Every weight is 0. Raise at least one.", _place(table))
    return np.asarray(weights / weights.sum())


def _points(table: UserTable, layout: Layout, ignored: Sequence[str]) -> list[dict[str, Any]]:
    """Every row is checked, so that a fault does not wait for the seed that draws it."""
    names = [parameter.name for parameter in layout.parameters.values()]
    known = {table.find(name) for name in (*OWN_COLUMNS, *names, *ignored)}
    for name in (name for name in table.names if name not in known):
        raise Error(
            f"The space has no parameter {name!r}. {suggest(name, names, 'parameters')} "
            "If these agents do without it, name it in ignore.",
            _place(table),
        )
    columns = {name: table.column(name) for name in names if table.find(name)}
    labels = {parameter.slot: _labels(parameter) for parameter in layout.parameters.values()}
    points = []
    for row in range(len(table)):
        try:
            points.append(_point({n: cells[row] for n, cells in columns.items()}, layout, labels))
        except LeafError as problem:
            raise table.error(row, problem.message) from None
    return points


def _point(
    cells: Mapping[str, Any], layout: Layout, labels: Mapping[int, Mapping[object, Any]]
) -> dict[str, Any]:
    point = {name: cell for name, cell in cells.items() if cell is not None}

    def option(fork: Fork) -> int:
        parameter = layout.parameters[fork.slot]
        if parameter.name not in cells:
            return fork.default
        cell = cells[parameter.name]
        if not parameter.distribution and (cell is None or parameter.option(cell) is None):
            cell = labels[fork.slot].get(label_key(cell), cell)
        if cell is None:
            raise LeafError(f"{parameter.name} has no value. Fill it in, or remove the row.")
        point[parameter.name] = cell
        return 0 if parameter.distribution else parameter.option(cell) or 0

    walk(layout.top, option)
    layout.locate(point)
    return point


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
    return [csv_cell(cell), cell.strip(), read]
