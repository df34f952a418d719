"""Drawing agents from a calibrated distribution, in another experiment."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import Floats
from psl.calibration.result import OWN_COLUMNS, CalibrationResult
from psl.calibration.weights import evenly
from psl.errors import Error, LeafError, Place, suggest
from psl.space import Space
from psl.tables import TableFile, UserTable, read_table
from psl.validators import require
from psl.wording import names_in


class CalibratedPopulation(Sequence[Any]):
    """A sequence of agents, each built from a row of a calibrated distribution.

    Parameters
    ----------
    space : Space
        The agents' space. Each agent is a fresh root of it, with random streams of its own.
    distribution : path, TableFile, CalibrationResult or table
        A calibration's result, or the table that it exported.
    size : int
        The number of agents.
    rng : numpy.random.Generator or int
        The source of the draws, or a seed.
    exact : bool, default False
        Give each cluster its share to within one agent. By default, rows are drawn independently.
    ignore : str or sequence of str, optional
        The table's parameters that this space does not have.

    Attributes
    ----------
    points : list of dict
        Each agent's parameter set.
    clusters : list
        The cluster of each agent's set.

    Examples
    --------
    >>> import pathlib
    >>> from psl.calibration import CalibratedPopulation
    >>> _ = pathlib.Path("walker.xml").write_text(
    ...     '''<beans><bean id="walker" class="builtins.dict">
    ...       <property name="pace" values="3, 5"/>
    ...     </bean></beans>'''
    ... )
    >>> space = psl.load("walker.xml").space()
    >>> table = {"weight": [0.75, 0.25], "cluster": [1, 2], "walker.pace": [3, 5]}
    >>> walkers = CalibratedPopulation(space, distribution=table, size=4, rng=0, exact=True)
    >>> sorted(walker["pace"] for walker in walkers)
    [3, 3, 3, 5]
    """

    def __init__(
        self,
        space: Space,
        *,
        distribution: Path | TableFile | Any,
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
        require("exact", exact, bool | np.bool_ | int, "True or False")
        require("ignore", ignore, Collection | None, "the names of parameters")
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
    """Read the weights. They need not sum to 1, so that rows can be removed by hand."""
    weights = table.numbers("weight")
    for row, weight in enumerate(weights.tolist()):
        if not 0 <= weight < math.inf:
            raise table.error(row, f"weight is {weight:g}. Give a finite number, 0 or more.")
    if not weights.any():
        raise Error("Every weight is 0. Raise at least one.", _place(table))
    return np.asarray(weights / weights.sum())


def _points(table: UserTable, space: Space, ignored: Sequence[str]) -> list[dict[str, Any]]:
    """Read every row's point, so that a faulty row shows whether or not it is drawn."""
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
