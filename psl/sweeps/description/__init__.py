"""What a sweep says of itself: its answer, its figures, and its table of leaves."""

from __future__ import annotations

from collections.abc import Iterator

from psl.blocks import Block, Group, Text
from psl.studies import record_of
from psl.sweeps.description.leaves import leaf_tables
from psl.sweeps.result import SweepResult, note_on_texts


def describe(result: SweepResult, sort: str | None, top: int | None) -> Iterator[Block]:
    """Give the blocks. A terminal shows only those that need no pass over all the runs."""
    yield Group("", _findings(result), in_terminal=False)
    yield from leaf_tables(result, sort, top)
    # A report draws arrays and texts, so these two notes are about the table alone.
    of_table = [*record_of(result).output_notes.note_on_arrays(), *note_on_texts(result)]
    yield Group("", [Text(note, "note") for note in of_table])
    yield from (Text(note, "warning") for note in result.notes if note not in of_table)


def _findings(result: SweepResult) -> Iterator[Block]:
    from psl.sweeps.description.outputs import Findings

    yield from Findings(record_of(result)).blocks()
