"""What a study found, read from its stored record."""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from psl import blocks, display
from psl.errors import Error, Place
from psl.formats import named_values
from psl.space import Space
from psl.store import EXHIBITS, Failure, Labels, Record, Run
from psl.studies.rebuilding import build_run, run_for
from psl.tables import Kind, Table, check_format
from psl.validators import require
from psl.watch import note_export

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RUNS = 200
_UNFINISHED = "The study has not yet run to its end, so it has no findings. Run it again to finish."

USERS_CLASSES: dict[str, type[Result]] = {}
"""The result classes that users have imported, by kind."""


class Result:
    """What a study found. Get one from a study's `run`, or from `Runner.finish`.

    A result is made from the stored record alone, so a store can give it again. A study with a
    description, table or methods of its own subclasses this, sets `kind`, and gives the class to
    its `Runner`. Once that class is imported, stored studies of its kind are read as it.

    Parameters
    ----------
    record : Record
        The study, as psl read it from its store.

    Attributes
    ----------
    kind : str
        The name under which a store lists such studies. If it is empty, the name of the study's
        class is used.
    """

    kind: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if vars(cls).get("kind") and not cls.__module__.startswith("psl."):
            USERS_CLASSES[cls.kind] = cls

    def __init__(self, record: Record) -> None:
        require("record", record, Record, "none: get a result from a study, or psl.read_store")
        self._record = record

    @property
    def runs(self) -> int:
        """How many runs the result rests on, failed ones included."""
        return self._record.counts[0]

    @property
    def failed(self) -> int:
        """How many of them failed."""
        return self._record.counts[1]

    @property
    def finished(self) -> bool:
        """Whether the study has run to its end, and so has findings."""
        return self._record.summary is not None

    @property
    def complete(self) -> bool:
        """Whether the study reached its goal, and no run failed."""
        return self.finished and not self.failed

    @property
    def settings(self) -> Mapping[str, Any]:
        """The seed and the study's own options, as JSON values."""
        return self._record.settings

    @cached_property
    def findings(self) -> Mapping[str, Any]:
        """What the study gave to `Runner.finish`, as JSON values."""
        record = self._record
        if record.summary is None:
            raise Error(
                f"This {record.kind} study has not yet run to its end. Run the same command again "
                "to finish it, or get its runs so far with `psl export --runs`.",
                Place(record.path) if record.path else None,
            )
        return {name: value for name, value in record.summary.items() if name != EXHIBITS}

    # These three are not plain properties, so that a subclass may set attributes of these names.
    @cached_property
    def notes(self) -> Sequence[str]:
        """What a reader of its summary should know about the runs and their outputs.

        They say which runs were kept from before a change or needed a retry, which arrays and
        tables a summary cannot show, what may have been taken for a time series by mistake, and
        what the aggregates leave out.
        """
        return notes_on_outputs(self)

    @cached_property
    def tables(self) -> list[str]:
        """The names of the tables that the runs returned, for `to_frame` and `export`."""
        return list(self._record.table_names)

    @cached_property
    def space(self) -> Space | None:
        """The space that the study ran on. None for a result that was read from a store."""
        origin = self._record.origin
        return origin.space if origin else None

    def with_aggregate(self, aggregate: Any = None, warmup: int | None = None) -> Self:
        """Give the same runs with other aggregates. Nothing is run, and the store is not changed.

        The findings stay as the study stored them.

        Parameters
        ----------
        aggregate : mapping, optional
            A formula for each name, such as {"peak": "max(sick)"}. An empty mapping removes the
            aggregates. By default, they stay.
        warmup : int, optional
            How many steps to drop before aggregating. By default, as many as before.

        Returns
        -------
        Result
            Of the same class as this one.
        """
        other = copy.copy(self)
        other._record = self._record.with_aggregate(aggregate, warmup)
        for name in list(vars(other)):
            if isinstance(inspect.getattr_static(type(other), name, None), cached_property):
                del vars(other)[name]
        return other

    def build(self, row: Mapping[str, Any] | Run | Failure | Any) -> Any:
        """Build the object that made a row, with the same random numbers, ready to be run.

        Like the study, this seeds `random` and numpy's global generator, so run the object before
        anything else draws from them. If the model is a function, building calls it.

        Parameters
        ----------
        row : mapping, pandas row, Run or Failure
            A row of `rows`, `to_frame` or an exported table, or one of `iter_runs` or `failures`.

        Returns
        -------
        object
            A new root object.
        """
        origin = self._record.origin
        if origin is None:
            raise Error(
                "This result was read from a store, so it has no space to build from. Run the "
                "study again with the same store, which reuses its runs, and use that result."
            )
        return build_run(origin, run_for(self._record, row))

    def iter_runs(self) -> Iterator[Run]:
        """Give each `Run`, in the order in which the study asked for them."""
        return self._record.runs()

    def failures(self) -> Iterator[Failure]:
        """Give each failed run, with its point and cause."""
        return (run.failure for run in self._record.runs(only_failed=True) if run.failure)

    def rows(self) -> Iterator[Mapping[str, Any]]:
        """Give the rows of the result's table, one at a time.

        There is a row for each run, or without aggregates, for each step of a time series. Arrays
        are lists. A parameter that is not in use has no key. To export another table, override
        this and `columns`.
        """
        return self._record.rows(_labels_of(self))

    def columns(self) -> Sequence[str] | Mapping[str, Kind] | None:
        """Give the columns of a table that is not the table of runs.

        Returns
        -------
        sequence, mapping or None
            The names that come first, or every name with its type: "bool", "int", "float" or
            "text". None stands for the table of runs.
        """
        return None

    def run_labels(self, run: Run) -> Mapping[str, Any]:
        """Give the cells that a study adds to a row of the table of runs. By default, none.

        Parameters
        ----------
        run : Run
            The run. Every run must get the same names.
        """
        return {}

    def to_frame(self, table: str | None = None) -> Any:
        """Give the result's table as a pandas DataFrame.

        Parameters
        ----------
        table : str, optional
            One of `tables`, to get its rows with each run's leaf, replication and parameters.
            "series" gives every step of the runs' time series.

        Returns
        -------
        pandas.DataFrame
        """
        return table_of(self, name=table).to_frame()

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> None:
        """Write the result's table.

        Parameters
        ----------
        path : path
            A file that ends in .csv, .jsonl or .parquet.
        table : str, optional
            One of `tables`, or "series", as for `to_frame`.
        """
        require("path", path, (str, os.PathLike), "the path of a .csv, .jsonl or .parquet file")
        check_format(Path(path))
        note_export(self._record.path, Path(path))
        table_of(self, name=table).write(Path(path))

    def describe(self) -> Iterable[blocks.Block]:
        """Say what the study found, for the terminal, the report, a notebook and `figures`.

        Override this to yield `psl.blocks`: the answer first, then tables and charts. By default,
        it gives the findings and the first runs.
        """
        if not self.finished:
            yield blocks.Text(_UNFINISHED, "warning")
        found = list(named_values(self.findings)) if self.finished else []
        yield blocks.Table([{"finding": name, "value": text} for name, text in found])
        yield blocks.Group("Runs" * bool(found), _first_runs(self._record), in_terminal=not found)
        yield from (blocks.Text(note, "warning") for note in notes_on_outputs(self))

    def figures(self) -> dict[str, Figure]:
        """Draw the report's figures, and any that it has no room for.

        Your `rcParams` apply, and pyplot is not used, so nothing is shown or has to be closed.

        Returns
        -------
        dict
            A new `matplotlib.figure.Figure` for each name.
        """
        return display.figures_of(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a report: one HTML file that works offline.

        Parameters
        ----------
        path : path
            A file that ends in .html.
        """
        require("path", path, (str, os.PathLike), "the path of an .html file")
        note_export(self._record.path, Path(path))
        display.write_report(self, Path(path))

    def _study_tables(self) -> Mapping[str, Table]:
        """Further tables of the study's own, by name, for `to_frame` and `export`."""
        return {}

    def _repr_html_(self) -> str:
        return display.result_html(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.runs:,} runs, {self.failed:,} failed>"


def record_of(result: Result) -> Record:
    """The record behind a result, for psl's own commands and views."""
    return result._record


def notes_on_outputs(result: Result) -> list[str]:
    """`Result.notes`, also for a result whose class gives that name another meaning."""
    record = result._record
    notes = [*record.notes, *record.output_notes.for_summary()]
    if not record.aggregation and (function := record.description.get("aggregate_function")):
        notes.append(
            f"The study's aggregates came from the function {function}, which a store cannot "
            "keep. Give it to with_aggregate(), or give formulas."
        )
    return notes


def table_of(result: Result, *, runs: bool = False, name: str | None = None) -> Table:
    """The table that a result exports, its table of runs, or the runs' tables of one name."""
    record = result._record
    if name is not None:
        require("table", name, str, 'the name of a table, such as "agents"')
        if name not in record.table_names and name in (own := result._study_tables()):
            return own[name]
    if runs or name is not None or exports_runs(result):
        return record.table(_labels_of(result), name)
    columns = result.columns()
    if isinstance(columns, Mapping):
        return Table(columns, result.rows, record.names)
    return Table.of(result.rows, columns or (), parameters=record.names)


def exports_runs(result: Result) -> bool:
    """Whether the result's table is its table of runs."""
    return result.columns() is None and type(result).rows is Result.rows


def _labels_of(result: Result) -> Labels | None:
    """None if the study adds no cells, since the runs can then be read faster."""
    is_own = getattr(result.run_labels, "__func__", None) is not Result.run_labels
    return result.run_labels if is_own else None


def _first_runs(record: Record) -> Iterator[blocks.Block]:
    runs, count = list(islice(record.runs(series=False), _MOST_RUNS)), record.counts[0]
    outputs = dict.fromkeys(name for run in runs for name in run.outputs)
    blank = dict.fromkeys(["leaf", "replication", *record.names, *outputs], "")
    rows = [
        {**blank, "leaf": run.leaf, "replication": run.replication, **run.point, **run.outputs}
        | {"status": "failed" if run.failure else "ok"}
        for run in runs
    ]
    caption = [f"The first {len(runs)} of {count:,} runs."] * (count > len(runs))
    caption += ["A time series is shown by its last row."] * any(run.series for run in runs)
    yield blocks.Table(rows, caption=" ".join(caption), keys=2 + len(record.names))
