"""Reading a study back from a store. No model code is needed, and memory stays flat."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from psl.errors import RunError
from psl.labels import Cell
from psl.space import Outline
from psl.store.database import Store
from psl.store.journal import begin_study, finish_study
from psl.store.outputs import OWN_COLUMNS, check_names
from psl.store.snapshots import Snapshot
from psl.tables import Row, Table

EXHIBITS = "exhibits"
"""The key in a study's summary under which the runner keeps what beans show in a report."""

_PAGE = 500
_JOINED = "FROM rows CROSS JOIN runs ON runs.model = ? AND runs.key = rows.key WHERE rows.study = ?"


@attrs.frozen
class Failure:
    """A run that failed.

    Parameters
    ----------
    leaf : int
        The leaf that its point lies in.
    replication : int
        Its number among the runs of this point, from 0.
    point : mapping
        The values in use, by name.
    cause : str
        Why it failed, in one line.
    detail : str
        The traceback, if there is one.
    printed : str, optional
        The end of what the run printed.
    """

    leaf: int
    replication: int
    point: Mapping[str, Cell]
    cause: str
    detail: str
    printed: str = ""

    @property
    def where(self) -> str:
        """The leaf, the replication and the point, as text."""
        values = ", ".join(f"{name}={cell}" for name, cell in self.point.items())
        run = f"leaf {self.leaf}, replication {self.replication}"
        return f"{run} ({values})" if values else run

    def __str__(self) -> str:
        return f"{self.where} failed: {self.cause}"


class Run(NamedTuple):
    """One run of a model.

    Attributes
    ----------
    position : int
        Its place among the study's runs, from 0.
    leaf : int
        The leaf that its point lies in.
    replication : int
        Its number among the runs of this point, from 0.
    point : dict
        The values in use, by name, as a table holds them.
    outputs : dict
        What the model returned. For a time series, its last row. Empty if the run failed.
    series : list of dict, or None
        Every row of a time series.
    failure : Failure or None
        Why the run failed, if it did.
    """

    position: int
    leaf: int
    replication: int
    point: dict[str, Cell]
    outputs: dict[str, Any]
    series: list[dict[str, Any]] | None
    failure: Failure | None


Labels = Callable[[Run], Mapping[str, Any]]


class _OutputOfFailedRun(RunError, KeyError):
    pass


class _NoOutputs(dict[str, Any]):
    """A study that reads a failed run's output is told of the failure, not of a missing key."""

    def __init__(self, failure: Failure) -> None:
        self._failure = failure

    def __missing__(self, name: str) -> Any:
        raise _OutputOfFailedRun(
            f"The study needs the output {name!r}, but {self._failure}\n"
            "Mend the model, or let the study check run.failure first."
        )


def _run(position: int, leaf: int | str, replication: int, point: str, ok: int, text: str) -> Run:
    cells, outcome = json.loads(point), json.loads(text)
    head = (position, int(leaf), replication, cells)
    if not ok:
        failure = Failure(int(leaf), replication, cells, *outcome)
        return Run(*head, _NoOutputs(failure), None, failure)
    if isinstance(outcome, list):
        return Run(*head, outcome[-1] if outcome else {}, outcome, None)
    return Run(*head, outcome, None, None)


@attrs.frozen(slots=False, eq=False)
class Record:
    """One study in a store."""

    _snapshot: Snapshot
    number: int
    model: int
    kind: str
    description: Mapping[str, Any]
    """`settings`, `provenance`, `parameters` and `tree`, as docs/store.md lists them."""
    planned: int | None
    started: str
    finished: str | None
    summary: Mapping[str, Any] | None
    """What the study concluded. None until it has once run to its end."""

    @classmethod
    def all_in(cls, store: Store) -> list[Record]:
        """The studies in a store, the one that ran most recently last."""
        found = store.fetch(
            "SELECT id, signature, model, kind, description, planned, started, finished, summary "
            "FROM studies ORDER BY resumed, id"
        )
        records = []
        for number, signature, model, kind, about, planned, started, finished, summary in found:
            snapshot = Snapshot(store, number, signature, started)
            about, summary = json.loads(about), json.loads(summary or "null")
            runs = planned and int(planned)
            records.append(
                cls(snapshot, number, model, kind, about, runs, started, finished, summary)
            )
        return records

    @classmethod
    def read(cls, store: Store, number: int | None = None) -> Record:
        """The numbered study, else the one that ran most recently."""
        records = cls.all_in(store)
        chosen = [record for record in records if number in (None, record.number)]
        if not chosen:
            numbers = ", ".join(str(record.number) for record in records)
            held = f"Its studies are {numbers}." if records else "Run an experiment first."
            raise store.error(
                f"This store has no study {'yet' if number is None else number}. {held}"
            )
        return chosen[-1]

    @classmethod
    def open(cls, path: Path, number: int | None = None) -> Record:
        with Store(path, writing=False) as store:
            return cls.read(store, number)

    @classmethod
    def without_runs(
        cls, kind: str, description: Mapping[str, Any], summary: Mapping[str, Any]
    ) -> Record:
        """For an analysis that ran no model."""
        store = Store(None, writing=True)
        finish_study(store, begin_study(store, 0, b"", kind, description, None), summary)
        return cls.read(store)

    @property
    def path(self) -> Path | None:
        return self._snapshot.path

    @property
    def settings(self) -> Mapping[str, Any]:
        return dict(self.description.get("settings", {}))

    @property
    def names(self) -> list[str]:
        """The parameters, in the order of the walk."""
        return [parameter["name"] for parameter in self.description.get("parameters", ())]

    @property
    def tree(self) -> Outline | None:
        return Outline.from_plain(self.description["tree"]) if "tree" in self.description else None

    @cached_property
    def counts(self) -> tuple[int, int]:
        """How many rows have a run, and how many of those failed."""
        with self._snapshot.reading() as store:
            query = f"SELECT count(*), coalesce(sum(NOT ok), 0) {_JOINED}"
            total, failed = store.fetch(query, [self.model, self.number])[0]
        return total, failed

    def hold(self) -> None:
        """Freeze this record: later runs in the same store will not appear in it."""
        if self.counts != (self.planned, 0):
            self._snapshot.hold()

    def runs(self, *, only_failed: bool = False) -> Iterator[Run]:
        """The runs, in the order in which the study asked for them."""
        with self._snapshot.reading() as store:
            yield from runs_in(store, self.model, self.number, 0, only_failed=only_failed)

    def table(self, labels: Labels = lambda _: {}) -> Table:
        """One row for each run, or for each step of a time series."""
        added = [name for run in islice(self.runs(), 1) for name in labels(run)]
        first = ["leaf", "replication", *added, *self.names]
        return Table.of(partial(self.rows, labels), first, ["status"])

    def rows(self, labels: Labels = lambda _: {}) -> Iterator[Row]:
        taken = {*OWN_COLUMNS, *self.names}
        for run in self.runs():
            added = labels(run)
            taken.update(added)
            head = {"leaf": run.leaf, "replication": run.replication, **run.point, **added}
            status = "failed" if run.failure else "ok"
            for step, outputs in enumerate(run.series or [run.outputs]):
                if not taken.isdisjoint(outputs):  # a column that was named after the run
                    check_names(outputs, taken, added)
                counter = {"series_step" if "step" in taken else "step": step} if run.series else {}
                yield {**head, **counter, **outputs, "status": status}


def runs_in(
    store: Store, model: int, study: int, start: int, *, only_failed: bool = False
) -> Iterator[Run]:
    """Page by page, so that a slow reader never holds up a writer."""
    query = (
        f"SELECT position, leaf, replication, point, ok, outcome {_JOINED} AND position >= ? "
        f"{'AND NOT ok' if only_failed else ''} ORDER BY position LIMIT ?"
    )
    size = 1
    while page := store.fetch(query, [model, study, start, size]):
        for columns in page:
            yield _run(*columns)
        start = page[-1][0] + 1
        size = max(1, min(_PAGE, 2**22 // max(len(columns[-1]) for columns in page)))
