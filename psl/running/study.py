"""What every study shares: its options, and what its result can do."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, get_args

import attrs

from psl import display
from psl.container import Space
from psl.errors import Error, suggest
from psl.running.progress import Progress
from psl.running.records import Failure, Record
from psl.running.versions import OnChange
from psl.tables.writing import Table


def at_least(least: int) -> Any:
    """A validator for a whole number, or for None where the field's annotation allows that."""

    def check(_: object, field: attrs.Attribute[Any], value: Any) -> None:
        if value is None and "None" not in str(field.type):
            raise Error(f"{field.name} cannot be empty. Give a whole number, or leave it out.")
        if value is not None and (not hasattr(value, "__index__") or value < least):
            raise Error(f"{field.name} is {value!r}. Give a whole number, {least} or more.")

    return check


@attrs.define(eq=False)
class Study:
    """The options of all studies. docs/sweeps.md explains each."""

    space: Space = attrs.field()
    seed: int = attrs.field(default=0, kw_only=True, validator=at_least(0))
    workers: int | None = attrs.field(default=1, kw_only=True, validator=at_least(1))
    timeout: float | None = attrs.field(default=None, kw_only=True)
    scheduler: Any = attrs.field(default=None, kw_only=True)
    store: Path | str | None = attrs.field(default=None, kw_only=True)
    reuse: Path | str | None = attrs.field(default=None, kw_only=True)
    on_change: OnChange = attrs.field(default="stop", kw_only=True)
    fail_fast: bool | None = attrs.field(default=None, kw_only=True)
    isolate: bool = attrs.field(default=False, kw_only=True)
    progress: Progress | None = attrs.field(default=None, kw_only=True, repr=False)

    @space.validator
    def _check_space(self, _: object, space: Any) -> None:
        if not isinstance(space, Space):
            raise Error(
                f"A study takes a space, not a {type(space).__name__}. "
                "Give it container.space(), or in XML a ref to a <space>."
            )

    @timeout.validator
    def _check_timeout(self, _: object, timeout: float | None) -> None:
        if timeout is not None and not timeout > 0:
            raise Error(f"timeout is {timeout}. Give the seconds that a run may take, above 0.")

    @on_change.validator
    def _check_on_change(self, _: object, word: str) -> None:
        if word not in get_args(OnChange):
            raise Error(f"on_change is {word!r}. {suggest(word, get_args(OnChange), 'choices')}")

    def run(self) -> Result:
        raise NotImplementedError


class Result:
    """What a study found. It is made from the stored record alone, so a store can give it again."""

    kind: ClassVar[str]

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
    def complete(self) -> bool:
        """Whether the study reached its goal, and no run failed."""
        return self._record.summary is not None and not self.failed

    def failures(self) -> Iterator[Failure]:
        """Each failed run, with its point and cause."""
        return (run.failure for run in self._record.runs(only_failed=True) if run.failure)

    def to_frame(self) -> Any:
        """The result's table, as a pandas DataFrame."""
        return self._table().to_frame()

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the result's table as .csv, .jsonl or .parquet."""
        self._table().write(Path(path))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that works offline."""
        display.write_report(self, Path(path))

    def _table(self) -> Table:
        return self._record.table()

    def _repr_html_(self) -> str:
        return display.result_html(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.runs:,} runs, {self.failed:,} failed>"


def record_of(result: Result) -> Record:
    """The record behind a result, for psl's own commands and views."""
    return result._record


def table_of(result: Result) -> Table:
    """The table that a result exports, for psl's own commands and views."""
    return result._table()
