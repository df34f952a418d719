"""What a Sobol study says: each output's main drivers, its indices, and its response curves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from psl import charts
from psl.analysis.driver_charts import Response, driver_map, response_chart
from psl.blocks import Block, Chart, Group, Table, Text, Widget
from psl.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psl.analysis.sobol.result import SobolIndex, SobolResult

_ANSWERS = 2
_IN_TERMINAL = 8
_FEW_BRANCHES = 4
_MOST_BARS = 20


def describe(result: SobolResult) -> Iterator[Block]:
    outputs = result.outputs
    names = [index.parameter for output in outputs for index in result.indices(output)]
    labels = charts.short_labels(names)
    for output in outputs[:_ANSWERS]:
        yield Text(_finding(output, result.indices(output)), "answer")
    if len(outputs) > 1:
        totals = {o: {labels[i.parameter]: i.total for i in result.indices(o)} for o in outputs}
        yield from driver_map(totals, "share of the variance", "Each is a total index.")
    for place, output in enumerate(outputs):
        blocks = _output(result, output, labels, with_finding=place >= _ANSWERS)
        yield Group(output if len(outputs) > 1 else "", blocks, in_terminal=place < _IN_TERMINAL)
    many = len(result.branches) > _FEW_BRANCHES
    if others := [
        *outputs[_IN_TERMINAL:],
        *[counted(len(result.branches), "branch", "branches")] * many,
    ]:
        yield Widget([Text(f"Not shown: {listed(others)}. --report has them.", "note")])
    if result.branches:
        yield Group("Within each branch", _branches(result), folded=True)
    if outputs:
        yield Text(
            "Each index is a share of the output's variance, with its 95% interval. The "
            "first-order index is what a factor causes alone, and the total adds what it causes "
            "together with others."
            + " A choice's total includes the parameters beneath it."
            * bool(result.branches),
            "note",
        )
    yield from (Text(note, "warning") for note in result.notes)


def _output(
    result: SobolResult, output: str, labels: Mapping[str, str], *, with_finding: bool
) -> Iterator[Block]:
    indices = result.indices(output)
    if with_finding:
        yield Text(_finding(output, indices))
    yield from _bars(f"{output}-indices", indices, labels)
    yield _table(indices)
    for branch in result.branches if len(result.branches) <= _FEW_BRANCHES else ():
        if within := result.indices(output, branch):
            yield Text(f"Where {branch}, {_finding(output, within)}")
    curves = [
        Response(labels.get(c["parameter"], c["parameter"]), c["points"], c["ordered"])
        for c in result.findings.get("curves", ())  # earlier releases stored none
        if c["output"] == output
    ]
    yield from response_chart(
        output, curves, "the mean of the runs with each value, or in each tenth of the values"
    )


def _branches(result: SobolResult) -> Iterator[Block]:
    yield Text("Within a branch, the shares are of the variance in that branch.", "note")
    for branch in result.branches:
        for output in result.outputs:
            yield _table(result.indices(output, branch), f"Where {branch}: {output}")


def _finding(output: str, indices: Sequence[SobolIndex]) -> str:
    """One sentence, which names a leader only if its interval stands clear of the others'."""
    known = [index for index in indices if not math.isnan(index.total)]
    if not known:
        return f"{output} has no total indices."
    top = known[0]
    leaders = [f"{i.parameter} ({i.total:.2f})" for i in known if i.total_high >= top.total_low]
    if len(leaders) > 1:
        return f"{output} depends most on {listed(leaders, 4)}, whose intervals overlap."
    return (
        f"{output} depends most on {top.parameter}, with a total index of {top.total:.2f} "
        f"({top.total_low:.2f} to {top.total_high:.2f})."
    )


def _table(indices: Sequence[SobolIndex], title: str = "") -> Table:
    def written(value: float, low: float, high: float) -> str | None:
        return None if math.isnan(value) else f"{value:z.3f} ({low:z.3f} to {high:z.3f})"

    rows = [
        {
            "parameter": index.parameter,
            "first order": written(index.first, index.first_low, index.first_high),
            "total": written(index.total, index.total_low, index.total_high),
        }
        for index in indices
    ]
    return Table(rows, title)


def _bars(name: str, indices: Sequence[SobolIndex], labels: Mapping[str, str]) -> Iterator[Chart]:
    if any(not math.isnan(index.first) for index in indices):
        cut = f" The largest {_MOST_BARS} of {counted(len(indices), 'factor')} are drawn."
        caption = "Lines are 95% intervals." + cut * (len(indices) > _MOST_BARS)
        draw = partial(_draw_bars, indices[:_MOST_BARS], labels)
        yield Chart(name, draw, f"Sobol indices of {indices[0].output}", caption)


def _draw_bars(indices: Sequence[SobolIndex], labels: Mapping[str, str], figure: Figure) -> None:
    axes = figure.subplots()
    totals = [(index.total, index.total_low, index.total_high) for index in indices]
    firsts = [(index.first, index.first_low, index.first_high) for index in indices]
    charts.bars(axes, totals, 0, 2, label="total")
    charts.bars(axes, firsts, 1, 2, label="first order")
    depth = charts.row_labels(axes, [labels[index.parameter] for index in indices])
    low, high = axes.get_xlim()
    axes.set_xlim(max(low, -0.25), min(high, 1.25))
    axes.axvline(0, color=charts.GREY, linewidth=0.8)
    axes.set_xlabel(charts.wrapped(f"share of the variance of {indices[0].output}", 44))
    charts.set_height(figure, max(depth, 0.4 * len(indices)) + 0.8)
    charts.legend(figure)
