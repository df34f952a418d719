"""The table of runs on which all the statistics work: one row for each run."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import attrs
import numpy as np

from psl.effects.codes import Codes, Floats, Mask, combined, cross, renumbered
from psl.effects.columns import MOST_CLASSES, Column, Measure
from psl.effects.design import Design, Domain, SweepDesign
from psl.space import Space, describe_parameters, layout_of
from psl.store import Record, Run

_PAGE = 500
_AN_ARRAY = np.empty(0)
_LONGEST_LIST = 10
"""A longer list counts as an array, and a shorter one as a label."""


def _no_codes() -> Codes:
    return np.empty(0, np.int64)


@attrs.define(eq=False)
class RunTable:
    """Runs, column by column, with what is known of how they were made.

    A failed run keeps its parameters. A time series counts by its last row, and by its aggregates.
    """

    columns: dict[str, Column]
    parameters: list[str]
    """The columns that are no outputs, derived values and the numbers of worlds included."""
    design: Design = attrs.Factory(Design)
    failed: Mask = attrs.Factory(lambda: np.empty(0, bool))
    strata: Codes = attrs.Factory(_no_codes)
    """Numbers the groups within which the runs were drawn alike."""
    weights: Floats | None = None
    """What makes biased batches stand for the space's own distribution."""
    position: Codes = attrs.Factory(_no_codes)
    leaf: Codes = attrs.Factory(_no_codes)
    replication: Codes = attrs.Factory(_no_codes)
    """These three are empty where the source does not give them."""
    seeds: dict[str, Codes] = attrs.Factory(dict)
    """The columns that may tell which runs share their random numbers."""
    streams: Codes | None = None
    """Numbers the groups of runs that are known to share them."""
    biased: bool = False
    """Whether the strata are the batches of a chi-square study, whose biases are not known."""
    sweep: SweepDesign | None = None
    """What a store declares. None for a user's table."""
    has_series: bool = False
    reading: str = ""
    """How a user's rows were read as runs, to be said before any finding."""
    notes: list[str] = attrs.Factory(list)

    @classmethod
    def of_design(cls, design: Design) -> RunTable:
        """Give an empty table, to which a study adds its runs."""
        columns = {n: Column(as_text=domain.is_choice) for n, domain in design.domains.items()}
        return cls(columns, [*columns, *design.derived, *design.worlds.values()], design)

    @classmethod
    def of_record(cls, record: Record, runs: Iterable[Run] | None = None) -> RunTable:
        """Read a stored study in one pass. `runs` may stand in for `record.runs(series=False)`."""
        return cls._of(SweepDesign.of(record), record.runs(series=False) if runs is None else runs)

    @classmethod
    def of_space(cls, space: Space, runs: Iterable[Run]) -> RunTable:
        """Give the table of the runs that a study has made at points of its own choosing."""
        parameters = describe_parameters(layout_of(space))
        return cls._of(SweepDesign({"method": "given"}, parameters), runs)

    @classmethod
    def _of(cls, sweep: SweepDesign, runs: Iterable[Run]) -> RunTable:
        names = list(sweep.parameters)
        table = cls({name: Column() for name in names}, names, sweep=sweep)
        table.extend(runs)
        for name in table.parameters:
            column = table.columns[name].as_parameter()
            table.columns[name] = column.take(slice(None), sort=True) if sweep.method else column
        design = table.design
        design.derived = list(filter(sweep.is_derived, table.parameters))
        free = [n for n in table.parameters if n not in (*design.derived, *sweep.worlds)]
        design.worlds = {name: world for name in free if (world := sweep.world_of(name))}
        table.declare(free)
        for name in free:
            for other in (other for other in sweep.tied_to(name) if other in free):
                design.tie_by_constraint(name, other)
        return table

    def declare(self, names: Iterable[str]) -> None:
        """Make these columns the parameters that may be drivers, with the values that they show."""
        for name in names:
            column = self.columns[name]
            most = min(MOST_CLASSES * (4 if column.numeric else 1), len(self) / 2)
            self.design.domains[name] = Domain(tuple(column.levels) if column.count <= most else ())
            self.design.held += [name] * (column.count < 2)

    def drop(self, name: str) -> None:
        """Remove a column, and all that the design says of it."""
        del self.columns[name]
        self.parameters = [other for other in self.parameters if other != name]
        self.design.domains.pop(name, None)
        self.design.worlds = {a: b for a, b in self.design.worlds.items() if name not in (a, b)}
        for names in (self.design.held, self.design.constrained, *self.design.partners.values()):
            names[:] = [other for other in names if other != name]

    def extend(self, runs: Iterable[Run], stratum: int = 0) -> None:
        """Add runs. Their arrays, series and tables are let go at once."""
        heads: list[tuple[int, int, int, bool]] = []

        def cells_of(run: Run) -> dict[str, Any]:
            heads.append((run.position, run.leaf, run.replication, run.failure is not None))
            self.has_series = self.has_series or bool(run.series)
            row = run.point | run.outputs
            if {np.ndarray, list}.isdisjoint(map(type, row.values())):
                return row
            return {name: _AN_ARRAY if _is_array(cell) else cell for name, cell in row.items()}

        rows = map(cells_of, runs)
        while page := list(islice(rows, _PAGE)):
            shapes = dict.fromkeys(map(tuple, page))
            for name in (name for shape in shapes for name in shape if name not in self.columns):
                self.columns[name] = Column([None] * (len(self) + len(heads) - len(page)))
            cells: dict[str, Sequence[Any]] = {}
            if len(shapes) == 1:  # as usual, and several times faster
                cells = dict(zip(page[0], zip(*map(dict.values, page), strict=True), strict=True))
            for name, column in self.columns.items():
                column.extend(cells.get(name) or [row.get(name) for row in page])
        names = ("position", "leaf", "replication", "failed")
        for name, values in zip(names, zip(*heads, strict=True), strict=False):
            huge = name == "leaf" and max(values) >= 2**63
            added = np.array(values, object if huge else None)
            setattr(self, name, np.append(getattr(self, name), added))
        self.strata = np.append(self.strata, np.full(len(heads), stratum))

    def __len__(self) -> int:
        return len(self.failed)

    def take(self, rows: Codes | slice, *notes: str) -> RunTable:
        """Give a table of some runs, which shares nothing that can change with this one."""
        each = ("failed", "strata", "position", "leaf", "replication")
        return attrs.evolve(
            self,
            columns={name: column.take(rows) for name, column in self.columns.items()},
            parameters=list(self.parameters),
            design=copy.deepcopy(self.design),
            weights=None if self.weights is None else self.weights[rows],
            streams=None if self.streams is None else self.streams[rows],
            seeds={name: codes[rows] for name, codes in self.seeds.items()},
            notes=[*self.notes, *notes],
            **{name: values[rows] for name in each if len(values := getattr(self, name))},
        )

    @property
    def outputs(self) -> list[str]:
        return [name for name in self.columns if name not in self.parameters]

    def measures(self) -> list[Measure]:
        """Give all that can be averaged of the outputs."""
        return [measure for name in self.outputs for measure in self.columns[name].measures(name)]

    @property
    def point(self) -> Codes:
        """Numbers a sweep's leaves or points from 0, and otherwise the parameters' settings."""
        if self.sweep:
            return renumbered(self.position // self.sweep.stride)
        return self.settings_of(self.design.domains)

    def settings_of(self, names: Iterable[str], rows: Codes | slice = slice(None)) -> Codes:
        """Number the combinations of values that these columns have in some runs, or in all."""
        return combined([self.columns[name].codes[rows] for name in names], len(self.failed[rows]))

    def worlds_of(self, name: str) -> Codes | None:
        """For a parameter of a sampled dimension, number each run's world."""
        if not (column := self.design.worlds.get(name)):
            return None
        numbers = self.columns[column].codes
        alone = numbers.max() + np.cumsum(numbers < 0)  # a run that uses no world shares none
        return np.where(numbers < 0, alone, numbers)

    def clusters(self) -> Codes:
        """Number the groups of runs that belong together: those of one world, or else one point.

        Of several sampled dimensions, the one with the fewest worlds counts.
        """
        if not self.design.domains:
            return np.arange(len(self))
        points = self.settings_of(self.design.domains)
        worlds = [self.columns[name].codes for name in self.design.worlds.values()]
        world = min(worlds, key=lambda codes: int(codes.max()), default=np.full(len(self), -1))
        return combined([world, np.where(world < 0, points, -1)])

    def branch(self, name: str) -> str | None:
        """Say where a parameter is in use, as in "shop.rule = A". None if it always is."""
        used = self.columns[name].present
        if used.all():
            return None
        for other in self.design.domains:
            labels, texts = list(self.columns[other].labels), self.columns[other].texts
            table = cross(texts + 1, used.astype(np.intp), len(labels) + 1, 2)
            options = [label for label, row in zip(labels, table[1:], strict=True) if row[1]]
            if table.all(1).any() or table[0, 1] or len(options) == len(labels):
                continue
            here = f"{other} = {' or '.join(sorted(options))}"
            return f"{above} and {here}" if (above := self.branch(other)) else here
        return f"{name} is in use"


def _is_array(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) or (type(cell) is list and len(cell) > _LONGEST_LIST)
