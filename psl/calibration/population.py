"""Drawing agents from a calibrated distribution, in another experiment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.kmeans import Floats
from psl.calibration.result import OWN_COLUMNS, CalibrationResult
from psl.calibration.scores import evenly
from psl.errors import Error, LeafError, Place, suggest
from psl.space import Space
from psl.tables import UserTable, read_table
from psl.wording import names_in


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
        points = _points(table, space, names_in(ignore or ()))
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
        distribution = list(distribution.rows())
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


def _points(table: UserTable, space: Space, ignored: Sequence[str]) -> list[dict[str, Any]]:
    """Every row is checked, so that a fault does not wait for the seed that draws it."""
    names = space.names
    known = {table.find(name) for name in (*OWN_COLUMNS, *names, *ignored)}
    for name in (name for name in table.names if name not in known):
        raise Error(
            f"The space has no parameter {name!r}. {suggest(name, names, 'parameters')} "
            "If these agents do without it, name it in ignore.",
            _place(table),
        )
    columns = {name: table.column(name) for name in names if table.find(name)}
    points = []
    for row in range(len(table)):
        try:
            points.append(space.read_point({n: cells[row] for n, cells in columns.items()}))
        except LeafError as problem:
            raise table.error(row, problem.message) from None
    return points
