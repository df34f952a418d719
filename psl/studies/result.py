"""What a study found, read from its stored record."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from psl import display
from psl.errors import Error, Place
from psl.store import EXHIBITS, Failure, Record, Run
from psl.tables import Kind, Table


class Result:
    """What a study found. Get one from a study's `run`, or from `Runner.finish`.

    A result is made from the stored record alone, so a store can give it again. A study with a
    table or methods of its own subclasses this, sets `kind`, and gives the class to its `Runner`.

    Attributes
    ----------
    kind : str
        The name under which a store lists such studies. If it is empty, the name of the study's
        class is used.
    """

    kind: ClassVar[str] = ""

    def __init__(self, record: Record) -> None:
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

    def iter_runs(self) -> Iterator[Run]:
        """Give each `Run`, in the order in which the study asked for them."""
        return self._record.runs()

    def failures(self) -> Iterator[Failure]:
        """Give each failed run, with its point and cause."""
        return (run.failure for run in self._record.runs(only_failed=True) if run.failure)

    def rows(self) -> Iterator[Mapping[str, Any]]:
        """Give the rows of the result's table, one at a time.

        There is a row for each run, or for each step of a time series. A parameter that is not in
        use has no key. To export another table, override this and `columns`.
        """
        return self._record.rows(self.run_labels)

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

    def to_frame(self) -> Any:
        """Give the result's table as a pandas DataFrame."""
        return table_of(self).to_frame()

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the result's table.

        Parameters
        ----------
        path : path
            A file that ends in .csv, .jsonl or .parquet.
        """
        table_of(self).write(Path(path))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a report: one HTML file that works offline.

        Parameters
        ----------
        path : path
            A file that ends in .html.
        """
        display.write_report(self, Path(path))

    def _repr_html_(self) -> str:
        return display.result_html(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.runs:,} runs, {self.failed:,} failed>"


def record_of(result: Result) -> Record:
    """The record behind a result, for psl's own commands and views."""
    return result._record


def table_of(result: Result, *, runs: bool = False) -> Table:
    """The table that a result exports, or with `runs` its table of runs."""
    columns = None if runs else result.columns()
    if isinstance(columns, Mapping):
        return Table(columns, result.rows)
    if columns is not None:
        return Table.of(result.rows, columns)
    if not runs and type(result).rows is not Result.rows:
        return Table.of(result.rows)
    return result._record.table(result.run_labels)
