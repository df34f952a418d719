"""Reading a study back from a store. No model code is needed, and memory stays flat."""

from __future__ import annotations

import json
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from psl.errors import Error, Place, suggest
from psl.outputs import Aggregation, OutputNotes, Returned
from psl.space import Outline, Space
from psl.store.database import Store
from psl.store.journal import begin_study, finish_study
from psl.store.run_tables import Labels, run_parts, table_parts
from psl.store.runs import JOINED, Run, returned_in, runs_in
from psl.store.snapshots import Snapshot
from psl.store.versions import Version
from psl.tables import Part, Row, Table, rows_of
from psl.wording import counted

EXHIBITS = "exhibits"
"""The key in a study's summary under which the runner keeps what beans show in a report."""

SERIES = "series"
"""The name of the table that has every step of the runs' time series."""

_HAS_DATA = "{data} IS NOT NULL"
_HAS_LISTS = """instr(outcome, '":[')"""
_HAS_STAGE_OUTPUT = """ok AND instr(outcome, '"stage":')"""
_NO_TABLES = 'A model gives one by returning a DataFrame in a mapping, as in {"agents": frame}.'


class Origin(NamedTuple):
    """What is needed to build a study's runs again."""

    space: Space
    seed: int
    common_random_numbers: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # so that a pickled result opens without the model


@attrs.frozen(slots=False, eq=False)
class Record:
    """One study in a store."""

    _snapshot: Snapshot
    number: int
    version: int
    kind: str
    description: Mapping[str, Any]
    """`settings`, `provenance`, `parameters` and `tree`, as docs/store-format.md lists them."""
    planned: int | None
    started: str
    resumed: str
    finished: str | None
    summary: Mapping[str, Any] | None
    """What the study concluded. None until it has once run to its end."""
    origin: Origin | None = None
    """How its runs were built, if the study ran in this process."""
    chosen_aggregation: Aggregation | None = None
    """What to use in place of the aggregation that the store remembers."""

    @classmethod
    def all_in(cls, store: Store) -> list[Record]:
        """The studies in a store, the one that ran most recently last."""
        found = store.fetch(
            "SELECT id, signature, model, kind, description, planned, started, resumed, finished, "
            "summary FROM studies ORDER BY resumed, id"
        )
        records = []
        for number, signature, version, kind, about, planned, *rest in found:
            started, resumed, finished, summary = rest
            snapshot = Snapshot(store, number, signature, started)
            about, summary = json.loads(about), json.loads(summary or "null")
            runs = planned and int(planned)
            records.append(
                cls(
                    snapshot,
                    number,
                    version,
                    kind,
                    about,
                    runs,
                    started,
                    resumed,
                    finished,
                    summary,
                )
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
        """The numbered study in the store at `path`, else the one that ran most recently."""
        with Store(path, writing=False) as store:
            return cls.read(store, number)

    @classmethod
    def without_runs(
        cls, kind: str, description: Mapping[str, Any], summary: Mapping[str, Any]
    ) -> Record:
        """A record in memory, for an analysis that ran no model."""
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
            query = f"SELECT count(*), coalesce(sum(NOT ok), 0) {JOINED}"
            total, failed = store.fetch(query, [self.version, self.number])[0]
        return total, failed

    @cached_property
    def notes(self) -> list[str]:
        """What every view of the study must say about where its runs came from."""
        retried = self._count("ok AND {retries}")
        retries = f"{counted(retried, 'run')} failed at first, and succeeded on a retry."
        return self.warnings + [retries] * bool(retried)

    @cached_property
    def warnings(self) -> list[str]:
        """Those of the `notes` that cast doubt on the runs: kept ones, and troubles with files."""
        version, root = Version(self.version), self.description.get("root", "")
        with self._snapshot.reading() as store:
            keeps, warnings = version.keeps(store, root), version.notes(store, root, "warning")
        kept = (
            (keep, self._count(f"ok AND keeps < {keep.number}"))
            for keep in keeps
            if keep.time <= self.resumed
        )
        return [
            f"Kept {counted(count, 'stored run')} from before a change, with the outputs of that "
            f"time. {keep.change} {keep.repeats}"
            for keep, count in kept
            if count
        ] + warnings

    @cached_property
    def stage_column(self) -> str | None:
        """The column of stages, if the study has any. It makes way for the model's own names."""
        if not self._count("{stage} IS NOT NULL"):
            return None
        is_taken = "stage" in (*self.names, *self.aggregation.formulas)
        return "study_stage" if is_taken or self._count(_HAS_STAGE_OUTPUT) else "stage"

    def _count(self, where: str) -> int:
        with self._snapshot.reading() as store:
            where = where.format(stage=store.column("stage"), retries=store.column("retries"))
            query = f"SELECT count(*) {JOINED} AND {where}"
            return int(store.fetch(query, [self.version, self.number])[0][0])

    def hold(self) -> None:
        """Freeze this record: later runs in the same store will not appear in it."""
        if self.counts != (self.planned, 0):
            self._snapshot.hold()

    @cached_property
    def aggregation(self) -> Aggregation:
        """The aggregates that count among the outputs of the runs."""
        chosen = self.chosen_aggregation
        return Aggregation.remembered_in(self.description) if chosen is None else chosen

    def with_aggregate(self, aggregate: Any = None, warmup: int | None = None) -> Record:
        """The same study with other aggregates. None keeps an option as it is."""
        if aggregate is None and warmup is None:
            return self
        aggregation = Aggregation.of(
            aggregate, self.aggregation.warmup if warmup is None else warmup
        )
        if aggregate is None:
            aggregation = attrs.evolve(self.aggregation, warmup=aggregation.warmup)
        elif not aggregation and warmup is None:
            aggregation = Aggregation()
        aggregation.check_names(self.names)
        if aggregation.formulas:
            with closing(self._returned()) as runs:
                aggregation.check_against(runs)
        return attrs.evolve(self, chosen_aggregation=aggregation)

    @cached_property
    def output_notes(self) -> OutputNotes:
        where = "1" if self.aggregation else f"{_HAS_DATA} OR {_HAS_LISTS}"
        return OutputNotes(self._returned(where), self.aggregation)

    @cached_property
    def table_names(self) -> list[str]:
        """The named tables that any run returned."""
        return list({name: None for run in self._returned(_HAS_DATA) for name in run.table_names})

    def runs(self, *, only_failed: bool = False, series: bool = True) -> Iterator[Run]:
        """The runs, in the order in which the study asked for them.

        Without `series`, a time series has only its last row, which is faster.
        """
        return self._runs(self.aggregation, series, "NOT ok" if only_failed else "1")

    def runs_at(self, leaf: int | None, replication: int) -> Iterator[Run]:
        """The runs with this replication number, in this leaf or in any, without aggregates."""
        if leaf is None:
            return self._runs(None, False, "replication = ?", [replication])
        stored = leaf if abs(leaf) < 2**63 else str(leaf)
        return self._runs(None, False, "replication = ? AND leaf = ?", [replication, stored])

    def table(self, labels: Labels | None = None, name: str | None = None) -> Table:
        """The table of runs, or the rows of the runs' tables of this name."""
        added = [n for run in islice(self.runs(), 1) for n in labels(run)] if labels else []
        stage = self.stage_column
        first = ["leaf", "replication", *filter(None, [stage]), *added, *self.names]
        parts: Callable[[], Iterator[Part]]
        if name is not None and name in self.table_names:
            runs = partial(self._runs, self.aggregation if labels else None, labels is not None)
            return Table.of(
                lambda: table_parts(runs(), self.names, labels, stage, name), first, (), self.names
            )
        if name is None:
            parts = partial(self._parts, labels, self.aggregation)
        elif name == SERIES and self._has_series():
            parts = partial(self._parts, labels, None)
        else:
            names = [*self.table_names, *[SERIES] * self._has_series()]
            remedy = suggest(name, names, "tables") if names else _NO_TABLES
            place = Place(self.path) if self.path else None
            raise Error(f"There is no table {name!r}. {remedy}", place)
        return Table.of(parts, first, ["status"], self.names)

    def rows(self, labels: Labels | None = None) -> Iterator[Row]:
        """The rows of the table of runs."""
        return rows_of(self._parts(labels, self.aggregation))

    def _parts(self, labels: Labels | None, aggregation: Aggregation | None) -> Iterator[Part]:
        runs = self._runs(self.aggregation if labels else aggregation, labels is not None)
        return run_parts(runs, self.names, labels, self.stage_column, by_step=not aggregation)

    def _has_series(self) -> bool:
        with closing(self._returned("substr(outcome, 1, 1) = '['")) as runs:
            return next(runs, None) is not None

    def _runs(
        self,
        aggregation: Aggregation | None,
        series: bool,
        where: str = "1",
        values: Sequence[Any] = (),
    ) -> Iterator[Run]:
        with self._snapshot.reading() as store:
            study = (store, self.version, self.number)
            yield from runs_in(*study, 0, aggregation, series=series, where=where, values=values)

    def _returned(self, where: str = "1") -> Generator[Returned, None, None]:
        with self._snapshot.reading() as store:
            condition = where.replace("{data}", store.column("data"))
            yield from returned_in(store, self.version, self.number, condition)
