"""Runs and failures, as they are read from a store."""

from __future__ import annotations

import json
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import attrs

from psl.errors import RunError
from psl.labels import Cell
from psl.outputs import Aggregation, Columns, Outcome, Returned, encode_json
from psl.store.database import Store

JOINED = "FROM rows CROSS JOIN runs ON runs.model = ? AND runs.key = rows.key WHERE rows.study = ?"

_PAGE = 500
_PAGE_BYTES = 2**22
_LARGE_DATA = 2**15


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


class _RunFields(NamedTuple):
    position: int
    leaf: int
    replication: int
    point: dict[str, Cell]
    outputs: dict[str, Any]
    series: list[dict[str, Any]] | None
    failure: Failure | None


class Run(_RunFields):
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
        The numbers, texts and arrays that the model returned, and the study's aggregates. Of a
        time series it has the last row. It is empty if the run failed.
    series : list of dict, or None
        Every row of a time series.
    failure : Failure or None
        Why the run failed, if it did.
    stage : str or None
        The part of the study that asked for it, as given to `Runner.run`.
    """

    # Not fields, so that a run still unpacks into seven.
    stage: str | None = None
    _stored: Returned | None = None

    @property
    def tables(self) -> Mapping[str, Columns]:
        """The run's named tables. Each is a dict with a numpy array for each column."""
        return self._stored.tables if self._stored else {}

    @property
    def returned(self) -> Mapping[str, Any]:
        """`outputs` as the model returned them, without the aggregates."""
        return self._stored.outputs if self._stored else self.outputs

    def aggregate(self, formulas: Any, warmup: int = 0, *, strict: bool = True) -> dict[str, Any]:
        """Reduce the run's series, arrays and tables to numbers.

        Parameters
        ----------
        formulas : mapping, str or callable
            What a study's `aggregate` takes, such as {"peak": "max(sick)"}.
        warmup : int, default 0
            How many steps to drop first.
        strict : bool, default True
            Whether a formula that cannot be worked out raises `psl.Error`, or is left out.

        Returns
        -------
        dict
            A number for each name. Empty if the run failed.
        """
        aggregation = Aggregation.of(formulas, warmup)
        if self.failure:
            return {}
        stored = self._stored or Returned(encode_json(self.outputs), b"")
        values, _, problems = aggregation.of_run(stored, skipped=() if self.series else ("step",))
        for problem in problems.values() if strict else ():
            raise problem
        return {name: value for name, value in values.items() if name not in problems}

    def _replace(self, /, **changes: Any) -> Self:
        changed: Self = super()._replace(**changes)
        vars(changed).update(vars(self))
        return changed


def stored_outputs(run: Run) -> Returned | None:
    """The source of a run's series, arrays and tables. None if it has only a row of JSON values."""
    return run._stored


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


def runs_in(
    store: Store,
    version: int,
    study: int,
    start: int,
    aggregation: Aggregation | None = None,
    *,
    series: bool = True,
    where: str = "1",
    values: Sequence[Any] = (),
) -> Iterator[Run]:
    """A study's runs from the position `start` on.

    Without `series`, a time series has only its last row. `where` is an SQL condition on the runs,
    which may have a placeholder for each of `values`.
    """
    aggregation = aggregation or None
    for position, leaf, replication, point, ok, text, stage, data in _pages(
        store, [version, study, *values], start, where
    ):
        head = (position, int(leaf), replication, json.loads(point))
        if not ok:
            failure = Failure(*head[1:], *json.loads(text))
            run = Run(*head, _NoOutputs(failure), None, failure)
        elif not data and aggregation is None and text[0] == "{":
            run = Run(*head, json.loads(text), None, None)
        else:
            stored = Returned(text, data)
            outputs = stored.outputs
            steps = stored.series() if series else stored.last_step()
            if aggregation is not None:
                outputs = outputs | aggregation.of_run(stored).values
            run = Run(*head, outputs, steps, None)
            run._stored = stored
        if stage is not None:
            run.stage = stage
        yield run


def returned_in(store: Store, version: int, study: int, where: str = "1") -> Iterator[Returned]:
    """What each of a study's successful runs returned."""
    for *_, text, _, data in _pages(store, [version, study], 0, f"ok AND ({where})"):
        yield Returned(text, data)


def finished_keys(store: Store, version: int, keys: Sequence[bytes]) -> set[bytes]:
    """Those of `keys` whose runs are stored, and succeeded."""
    marks = ",".join("?" * len(keys))
    query = f"SELECT key FROM runs WHERE model = ? AND key IN ({marks}) AND ok"
    return {key for (key,) in store.fetch(query, [version, *keys])}


def finished_run(store: Store, version: int, key: bytes) -> tuple[Outcome, int] | None:
    """A run that succeeded, and how many keeps there had been when it was made."""
    query = f"SELECT {store.run_columns} FROM runs WHERE model = ? AND key = ? AND ok"
    for _, _, text, seconds, data, retries, keeps in store.fetch(query, [version, key]):
        return Outcome(True, text, seconds, data or b"", retries=retries), keeps
    return None


def run_times(store: Store, version: int) -> tuple[int, list[float]]:
    """How many runs a version has, and the seconds of its first run and of up to 200 others."""
    count, first = store.fetch("SELECT count(*), min(rowid) FROM runs WHERE model = ?", [version])[
        0
    ]
    # Keys are hashes, so their order is as good as a random one.
    query = "SELECT seconds FROM runs WHERE model = ? AND ok ORDER BY key LIMIT 200"
    rows = store.fetch("SELECT seconds FROM runs WHERE rowid = ?", [first])
    return count, [seconds for (seconds,) in rows + store.fetch(query, [version])]


class StoredRow(NamedTuple):
    """A run that a study asked for, and that has succeeded."""

    leaf: int
    replication: int
    point: dict[str, Cell]
    key: bytes
    seconds: float
    keeps: int


def sample_rows(store: Store, version: int, study: int, count: int) -> list[StoredRow]:
    """About so many of a study's rows: the first, the last, and a fixed draw of the others."""
    ends = [f"(SELECT {end}(position) FROM rows WHERE study = :study)" for end in ("min", "max")]
    first, last = store.fetch(f"SELECT {', '.join(ends)}", {"study": study})[0]
    span = range(0) if first is None else range(first, last + 1)
    drawn = random.Random(0).sample(span, min(count, len(span)))
    query = f"""SELECT leaf, replication, point, key, seconds, {store.column("keeps")} FROM (
            SELECT * FROM rows WHERE study = ? AND position >= ? ORDER BY position LIMIT 1
        ) CROSS JOIN runs USING (key) WHERE model = ? AND ok"""
    rows = (store.fetch(query, [study, at, version]) for at in (*span[:1], *span[-1:], *drawn))
    found = {row[3]: row for one in rows for row in one}.values()
    return [StoredRow(int(leaf), n, json.loads(point), *rest) for leaf, n, point, *rest in found]


def lacking_outputs(store: Store, version: int, study: int) -> tuple[list[str], int]:
    """The outputs that a study's newest runs have and its oldest lacks, and how many lack them."""
    ordered, values = f"{JOINED} AND ok ORDER BY runs.rowid", [version, study]
    names: dict[str, None] = {}
    for row in store.fetch(f"SELECT runs.rowid {ordered} DESC LIMIT 100", values):
        outcome = json.loads(store.fetch("SELECT outcome FROM runs WHERE rowid = ?", row)[0][0])
        for step in outcome[-1:] if isinstance(outcome, list) else [outcome]:
            names |= dict.fromkeys(step)
    oldest = "".join(text for (text,) in store.fetch(f"SELECT outcome {ordered} LIMIT 1", values))
    if not (new := [name for name in names if f"{json.dumps(name)}:" not in oldest]):
        return [], 0
    query = f"SELECT count(*) {JOINED} AND ok AND NOT instr(outcome, ?)"
    return new, store.fetch(query, [*values, f"{json.dumps(new[0])}:"])[0][0]


def _pages(store: Store, values: list[Any], start: int, where: str) -> Iterator[tuple[Any, ...]]:
    """Page by page, so that memory stays flat and a slow reader never holds up a writer."""
    data, stage = store.column("data"), store.column("stage")
    # Large data is read run by run. Until then its key stands for it.
    query = (
        f"SELECT position, leaf, replication, point, ok, outcome, {stage}, "
        f"length({data}) > {_LARGE_DATA}, "
        f"CASE WHEN length({data}) > {_LARGE_DATA} THEN runs.key ELSE {data} END "
        f"{JOINED} AND ({where}) AND position >= ? ORDER BY position LIMIT ?"
    )
    data_query = f"SELECT {data} FROM runs WHERE model = ? AND key = ?"
    size = 1
    while page := store.fetch(query, [*values, start, size]):
        for *columns, is_large, blob in page:
            yield *columns, store.fetch(data_query, [values[0], blob])[0][0] if is_large else blob
        start = page[-1][0] + 1
        longest = max(len(columns[5]) for columns in page)
        size = max(1, min(_PAGE, 8 * size, _PAGE_BYTES // longest))
