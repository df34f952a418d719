"""Laying runs out as a table: by run, by step, or by the rows of their named tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from psl.outputs import OWN_COLUMNS, check_names
from psl.store.runs import Run, stored_outputs
from psl.tables import Block, Part

Labels = Callable[[Run], Mapping[str, Any]]
"""Gives the cells that a study adds to each row of a run."""


def run_parts(
    runs: Iterable[Run],
    parameters: Sequence[str],
    labels: Labels | None,
    stage: str | None,
    *,
    by_step: bool,
) -> Iterator[Part]:
    """A row for each run, or with `by_step` for each step of a time series."""
    taken = {*OWN_COLUMNS, *parameters}
    for run in runs:
        added = _added(run, labels, stage)
        taken.update(added)
        head = {"leaf": run.leaf, "replication": run.replication, **run.point, **added}
        stored = stored_outputs(run)
        if not (by_step and stored and run.series):
            if not taken.isdisjoint(run.outputs):  # a column that was named after the run was made
                check_names(run.outputs, taken, added)
            yield {**head, **run.outputs, "status": "failed" if run.failure else "ok"}
            continue
        counter = "series_step" if "step" in taken else "step"
        if stored.has_binary_series:
            import numpy as np

            columns = stored.series_columns()
            check_names(columns, taken, added)
            length = _length(columns)
            columns = {counter: np.arange(length), **columns}
            yield Block(length, {**head, **dict.fromkeys(columns), "status": "ok"}, columns)
            continue
        for step, outputs in enumerate(stored.series() or ()):
            if not taken.isdisjoint(outputs):
                check_names(outputs, taken, added)
            yield {**head, counter: step, **outputs, "status": "ok"}


def table_parts(
    runs: Iterable[Run],
    parameters: Sequence[str],
    labels: Labels | None,
    stage: str | None,
    name: str,
) -> Iterator[Part]:
    """The rows of each run's table of this name, after the run's own cells."""
    for run in runs:
        stored = stored_outputs(run)
        if stored and name in stored.table_names:
            added = _added(run, labels, stage)
            head = {"leaf": run.leaf, "replication": run.replication, **run.point, **added}
            columns = stored.table(name)
            taken, renamed = {*head, *parameters}, {}
            for column, cells in columns.items():
                label = column
                while label in taken or (label != column and label in columns):
                    label = f"{name}.{label}"
                renamed[label] = cells
            yield Block(_length(columns), head, renamed)


def _added(run: Run, labels: Labels | None, stage: str | None) -> Mapping[str, Any]:
    added = labels(run) if labels else {}
    return {stage: run.stage, **added} if stage else added


def _length(columns: Mapping[str, Any]) -> int:
    return len(next(iter(columns.values()), ()))
