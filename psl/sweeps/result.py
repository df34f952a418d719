"""What a sweep found."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

from psl.blocks import Block
from psl.effects.design import SweepDesign
from psl.errors import Error
from psl.store import Record, Run
from psl.studies import Result, notes_on_outputs
from psl.sweeps.summaries import LeafSummary, best_lines, lines_of, summarise
from psl.sweeps.survey import Survey
from psl.validators import require
from psl.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psl.effects.findings import Effects
    from psl.effects.records import Driver, Interaction
    from psl.effects.runs import RunTable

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
        return [*_warnings_of(self), *note_on_texts(self)]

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

    def drivers(self, output: str) -> list[Driver]:
        """Give the parameters that move an output, the one with the largest `share` first.

        They are found as in a chi-square study, and the chance that any is false is about 5%.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        list of Driver
            Each has the parameter as `a`, its `share` of the variance, `share_low`, `share_high`,
            `direction` and `branch`.
        """
        return self._effects.drivers(output)

    def interactions(self, output: str) -> list[Interaction]:
        """Give the pairs of parameters that act together on an output, the largest `share` first.

        Parameters
        ----------
        output : str
            The output's name.

        Returns
        -------
        list of Interaction
            Each has the parameters as `a` and `b`, and the `share` that they explain beyond the sum
            of their own effects.
        """
        return self._effects.interactions(output)

    def describe(self, *, sort: str | None = None, top: int | None = None) -> Iterator[Block]:
        """Say what the sweep found: its answer, each output's figures, and the table of leaves.

        Parameters
        ----------
        sort : str, optional
            An output by which to order the table, as for `summary`.
        top : int, optional
            How many lines the table has.
        """
        from psl.sweeps.description import describe

        return describe(self, sort, top)

    def plot(
        self,
        output: str,
        x: str | None = None,
        by: str | None = None,
        panels: str | None = None,
        where: Mapping[str, Any] | None = None,
        ax: Axes | None = None,
        *,
        runs: bool = False,
    ) -> Figure:
        """Draw an output's means, with their 95% confidence intervals.

        A parameter may be named without its bean, if that is unambiguous. Runs that do not use
        `x`, `by` and `panels` are left out, and the other parameters are averaged over. Where a
        constraint or failed runs leave gaps, only the settings of the other parameters that have
        a value at every mark are used, and a warning says so. Drawn values are put into bins.

        Parameters
        ----------
        output : str
            An output or an aggregate. For a text, name a proportion, as in "state is dead".
        x : str, optional
            The parameter on the horizontal axis. Without it, a time series or a one-dimensional
            array is drawn step by step, and any other output against each parameter in turn.
        by : str, optional
            Draw a line for each value of this parameter.
        panels : str, optional
            Draw a panel for each value of this parameter.
        where : mapping, optional
            Use only the runs in which each named parameter has this value, or one of this list.
        ax : matplotlib.axes.Axes, optional
            Draw on these axes, in place of a new figure.
        runs : bool, default False
            Also draw each run, as a dot or a thin line.

        Returns
        -------
        matplotlib.figure.Figure
            pyplot does not know a new one, so save it with its `savefig`.
        """
        from psl.sweeps.plot import plot

        asked: dict[str, Any] = {"x": x, "by": by, "panels": panels, "where": where}
        return plot(self._record, self._table, output, **asked, ax=ax, runs=runs)

    @cached_property
    def _table(self) -> RunTable:
        from psl.effects.runs import RunTable

        return RunTable.of_record(self._record)

    @cached_property
    def _effects(self) -> Effects:
        from psl.effects.findings import find_effects

        return find_effects(self._table)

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


def note_on_texts(result: SweepResult) -> list[str]:
    """The one of a sweep's notes that is only about its summary."""
    return list(result._survey.note_on_texts())


def _warnings_of(result: SweepResult) -> Iterator[str]:
    design = result._design
    yield from notes_on_outputs(result)
    yield from result._survey.notes()
    if design.precision and not result.finished:
        yield "The sweep stopped before it reached its precision. Run it again to finish it."
    asked = listed(f"{name} ± {width}" for name, width in design.precision.items())
    for reason, why in _WHY_IMPRECISE.items():
        if lines := [line for line in imprecise_lines(result) if line["reason"] == reason]:
            why = why.format(most=design.stride)
            yield f"{_named(lines, design)} did not reach the precision of {asked} {why}"
    for name, needed in (result._record.summary or {}).get("skewed", {}).items():
        limit = ", and max_replications too" if needed > design.stride else ""
        yield (
            f"{name} is skewed, with rare extreme values, so its intervals may be too narrow. "
            f"Raise replications to about {needed:,}{limit}."
        )


def _named(lines: Sequence[Mapping[str, Any]], design: SweepDesign) -> str:
    if design.by_policy:
        points = (", ".join(f"{n}={c}" for n, c in line["point"].items()) for line in lines)
        names = listed((f"[{point}]" for point in points if point), _MOST_NAMED)
        return f"{counted(len(lines), 'policy', 'policies')} {names}".strip()
    key, one, many = (
        ("number", "Point", "Points") if design.by_point else ("leaf", "Leaf", "Leaves")
    )
    return f"{many if lines[1:] else one} {listed((line[key] for line in lines), _MOST_NAMED)}"
