"""What a sweep found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

from psl.effects.design import SweepDesign
from psl.errors import Error
from psl.store import Record, Run
from psl.studies import Result, notes_on_outputs
from psl.sweeps.summaries import LeafSummary, best_lines, lines_of, summarise
from psl.sweeps.survey import Survey
from psl.validators import require
from psl.wording import counted, listed

_MOST_NAMED = 10
_WHY_IMPRECISE = {
    "limit": "within {most:,} replications. Raise max_replications: the runs so far are reused "
    "from the store. Where a mean is near 0, give the margin as a number, not a percentage.",
    "worlds": "because the sampled worlds differ, which replications cannot average out. Raise "
    "the samples of the dimension.",
    "values": "because the runs failed or gave no value.",
}


class SweepResult(Result):
    """What a sweep found. Get one from `Sweep.run`.

    Its table has a row for each run, with `leaf`, `replication`, the parameters, the outputs and
    `status`.

    Parameters
    ----------
    record : Record
        The stored sweep.
    expected : int, optional
        How many runs it should have, if it is one shard of the sweep.
    """

    kind = "sweep"

    def __init__(self, record: Record, expected: int | None = None) -> None:
        super().__init__(record)
        self._expected = (record.planned or 0) if expected is None else expected

    @property
    def missing(self) -> int:
        """How many runs are still to do, after an interruption or with shards not yet merged.

        It is 0 for a sweep with `precision`, which cannot know.
        """
        return max(0, self._expected - self.runs)

    @property
    def complete(self) -> bool:
        """Whether every run is made, none failed, and every leaf reached the `precision`."""
        precise = not self._design.precision or (self.finished and not self.imprecise)
        return precise and not self.missing and not self.failed

    @property
    def imprecise(self) -> list[int]:
        """The leaves that did not reach the `precision`. A policy goes by its first leaf."""
        return [line["leaf"] for line in imprecise_lines(self)]

    @property
    def notes(self) -> list[str]:
        """Sentences on what could mislead in this result or is left out, each with its remedy."""
        return [*warnings_of(self, self._survey), *self._survey.note_on_texts()]

    def summary(
        self, leaves: int | None = None, *, sort: str | None = None, by_world: bool = False
    ) -> list[LeafSummary]:
        """Give the mean of each output, with its 95% confidence interval, leaf by leaf.

        Given points have a line each. If the space has a sampled dimension, the leaves that differ
        only in their world are one policy: they share a line, in which each world counts as one
        observation. A time series counts by its last row.

        Parameters
        ----------
        leaves : int, optional
            Give only this many lines.
        sort : str, optional
            An output. The lines with its highest means come first, or with "cost:low" those with
            the lowest. Every leaf takes part, however few `leaves` are asked for. Policies are
            ordered by their paired differences.
        by_world : bool, default False
            Give each leaf its own line, even if the space has a sampled dimension.

        Returns
        -------
        list of LeafSummary
        """
        if leaves is not None and not (isinstance(leaves, Integral) and leaves >= 0):
            raise Error(f"leaves is {leaves!r}. Give a whole number, 0 or more.")
        design = SweepDesign.of(self._record)
        if by_world:
            design.worlds = []
        if sort is None:
            lines = list(lines_of(self._runs(), design, most=leaves))
        else:
            require("sort", sort, str, 'the name of an output, such as "profit" or "cost:low"')
            lines = best_lines(lines_of(self._runs(), design), design, *sort_order(sort), leaves)
        return summarise(lines, design, self._survey.is_share)

    def _runs(self) -> Iterator[Run]:
        return self._record.runs(series=False)

    @cached_property
    def _design(self) -> SweepDesign:
        return SweepDesign.of(self._record)

    @cached_property
    def _survey(self) -> Survey:
        return Survey.of(self._runs(), self._design)


def sort_order(sort: str) -> tuple[str, int]:
    """Read "cost:low" as the output's name, and 1 for the highest first or -1 for the lowest."""
    name, _, end = sort.rpartition(":")
    return (name, 1 if end == "high" else -1) if name and end in ("low", "high") else (sort, 1)


def imprecise_lines(result: SweepResult) -> Sequence[Mapping[str, Any]]:
    """The `number`, `leaf`, `point` and `reason` of each line that missed the precision."""
    lines: Sequence[Mapping[str, Any]] = (result._record.summary or {}).get("imprecise", ())
    return lines


def warnings_of(result: SweepResult, survey: Survey) -> Iterator[str]:
    """Give the notes that every view of a sweep shows."""
    design = result._design
    yield from notes_on_outputs(result)
    yield from survey.notes()
    if design.precision and not result.finished:
        yield "The sweep stopped before it reached its precision. Run it again to finish it."
    asked = listed(f"{name} ± {width}" for name, width in design.precision.items())
    for reason, why in _WHY_IMPRECISE.items():
        if lines := [line for line in imprecise_lines(result) if line["reason"] == reason]:
            why = why.format(most=design.stride)
            yield f"{_named(lines, design)} did not reach the precision of {asked} {why}"


def _named(lines: Sequence[Mapping[str, Any]], design: SweepDesign) -> str:
    if design.by_policy:
        points = (", ".join(f"{n}={c}" for n, c in line["point"].items()) for line in lines)
        names = listed((f"[{point}]" for point in points if point), _MOST_NAMED)
        return f"{counted(len(lines), 'policy', 'policies')} {names}".strip()
    key, one, many = (
        ("number", "Point", "Points") if design.by_point else ("leaf", "Leaf", "Leaves")
    )
    return f"{many if lines[1:] else one} {listed((line[key] for line in lines), _MOST_NAMED)}"
