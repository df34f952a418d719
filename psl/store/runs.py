"""Runs and failures, as they are read from a store."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import attrs

from psl.errors import RunError
from psl.labels import Cell
from psl.outputs import Aggregation, Columns, Returned, encode_json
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
    model: int,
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
        store, [model, study, *values], start, where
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


def returned_in(store: Store, model: int, study: int, where: str = "1") -> Iterator[Returned]:
    """What each of a study's successful runs returned."""
    for *_, text, _, data in _pages(store, [model, study], 0, f"ok AND ({where})"):
        yield Returned(text, data)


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
