"""What a sweep says of itself: its answer, its figures, and its table of leaves."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from psl.blocks import Block, Group, Text, Widget
from psl.studies import record_of
from psl.sweeps.description.leaves import kind_of_line, leaf_tables
from psl.sweeps.result import SweepResult, note_on_texts

_LINES_IN_A_TERMINAL = 32
_LINES_IN_A_REPORT = 200


def describe(result: SweepResult, sort: str | None, top: int | None) -> Iterator[Block]:
    """Give the blocks. A terminal shows only the table, which needs no pass over all the runs."""
    record = record_of(result)
    yield Group("", _findings(result), in_terminal=False)
    tables = leaf_tables(result, sort, top or _LINES_IN_A_REPORT)
    yield Group(f"The means of each {kind_of_line(record)[0]}", tables, in_terminal=False)
    # A report draws arrays and texts, so these two notes are true of a terminal alone.
    undrawn = [*record.output_notes.note_on_arrays(), *note_on_texts(result)]
    tables = leaf_tables(result, sort, top or _LINES_IN_A_TERMINAL)
    yield Widget(chain(tables, (Text(note, "warning") for note in undrawn)))
    yield from (Text(note, "warning") for note in result.notes if note not in undrawn)


def _findings(result: SweepResult) -> Iterator[Block]:
    from psl.sweeps.description.outputs import Findings

    yield from Findings(record_of(result)).blocks()
