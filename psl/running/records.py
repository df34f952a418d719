"""Reading a study back from a store. No model code is needed, and memory stays flat."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from psl.container.outline import Outline
from psl.container.parameters import Cell
from psl.running.home import Home
from psl.running.journal import begin_study, finish_study
from psl.running.outputs import OWN_COLUMNS, check_names
from psl.running.store import Store
from psl.tables.writing import Row, Table

_PAGE = 500
_JOINED = "FROM rows CROSS JOIN runs ON runs.model = ? AND runs.key = rows.key WHERE rows.study = ?"


@attrs.frozen
class Failure:
    """A run that failed. `cause` is one line, and `detail` the traceback, if there is one."""

    leaf: int
    replication: int
    point: Mapping[str, Cell]
    cause: str
    detail: str

    @property
    def where(self) -> str:
        values = ", ".join(f"{name}={cell}" for name, cell in self.point.items())
        run = f"leaf {self.leaf}, replication {self.replication}"
        return f"{run} ({values})" if values else run

    def __str__(self) -> str:
        return f"{self.where} failed: {self.cause}"


class Run(NamedTuple):
    position: int
    leaf: int
    replication: int
    point: dict[str, Cell]
    outputs: dict[str, Any]
    """For a time series, its last row. Empty if the run failed."""
    series: list[dict[str, Any]] | None
    failure: Failure | None


def _run(position: int, leaf: int | str, replication: int, point: str, ok: int, text: str) -> Run:
    cells, outcome = json.loads(point), json.loads(text)
    head = (position, int(leaf), replication, cells)
    if not ok:
        return Run(*head, {}, None, Failure(int(leaf), replication, cells, *outcome))
    if isinstance(outcome, list):
        return Run(*head, outcome[-1] if outcome else {}, outcome, None)
    return Run(*head, outcome, None, None)


@attrs.frozen(slots=False, eq=False)
class Record:
    """One study in a store."""

    _home: Home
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
            home = Home(store, number, signature, started)
            about, summary = json.loads(about), json.loads(summary or "null")
            runs = planned and int(planned)
            records.append(cls(home, number, model, kind, about, runs, started, finished, summary))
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
        return self._home.path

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
        with self._home.reading() as store:
            query = f"SELECT count(*), coalesce(sum(NOT ok), 0) {_JOINED}"
            total, failed = store.fetch(query, [self.model, self.number])[0]
        return total, failed

    def hold(self) -> None:
        """Stay as it is when failed or missing runs are made later. Finished runs never change."""
        if self.counts != (self.planned, 0):
            self._home.hold()

    def runs(self, *, only_failed: bool = False) -> Iterator[Run]:
        """The runs, in the order in which the study asked for them."""
        with self._home.reading() as store:
            yield from runs_in(store, self.model, self.number, 0, only_failed=only_failed)

    def table(self) -> Table:
        """One row for each run, or for each step of a time series."""
        stratum = ["stratum"] if self._is_stratified else []
        return Table.of(self.rows, ["leaf", "replication", *stratum, *self.names], ["status"])

    def rows(self) -> Iterator[Row]:
        stratified = self._is_stratified
        taken = frozenset((*OWN_COLUMNS, *self.names, *(["stratum"] if stratified else [])))
        for run in self.runs():
            head = {"leaf": run.leaf, "replication": run.replication, **run.point}
            if stratified:
                head["stratum"] = self.stratum_of(run.position)
            status = "failed" if run.failure else "ok"
            for step, outputs in enumerate(run.series or [run.outputs]):
                if not taken.isdisjoint(outputs):  # a parameter that was named after the run
                    check_names(outputs, taken)
                counter = {"series_step" if "step" in taken else "step": step} if run.series else {}
                yield {**head, **counter, **outputs, "status": status}

    @property
    def _is_stratified(self) -> bool:
        """Pooling batches that were drawn with different biases would show links that are not."""
        return bool(self.settings.get("bias"))

    def stratum_of(self, position: int) -> int:
        """In a chi-square study: 0 for a batch that is known to be unbiased, else its number."""
        batch: int = position // self.description["settings"]["batch"]
        biases = self.summary["biases"] if self.summary else ()  # a stopped rerun may have more
        return batch if batch >= len(biases) or biases[batch] else 0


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
