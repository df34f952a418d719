"""The tables under a sweep's figures: the means of each leaf, or of each policy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from psl.effects import Mean
from psl.sweeps import LeafSummary, SweepResult
from psl.views.report.figures import Grid
from psl.views.report.numbers import label, signed, with_interval
from psl.views.report.sweep.columns import UNUSED, Column, Columns
from psl.views.report.sweep.comparisons import Observations
from psl.views.report.sweep.design import Design
from psl.views.report.sweep.effects import mean_cells
from psl.wording import listed

MOST_ROWS = 200
_MOST_OUTPUTS = 20


class Table(NamedTuple):
    title: str
    grid: Grid
    note: str = ""


def leaf_table(columns: Columns, design: Design, shown: Sequence[Column]) -> Iterator[Table]:
    """Give the means of each leaf or point beside the `shown` parameters, if they are few."""
    if not 0 < len(columns.first) <= MOST_ROWS:
        return
    outputs = columns.outputs[:_MOST_OUTPUTS]
    means = [mean_cells(Observations(output, columns, design).alone()) for output in outputs]
    counted = ["runs"] if design.precision else []
    rows = []
    for unit, run in enumerate(columns.first.tolist()):
        codes = [(column, column.codes[run]) for column in shown]
        cells = [of_output[unit] for of_output in means]
        rows.append(
            [
                str(columns.leaves[run]),
                *("" if code == UNUSED else label(c.cells[code]) for c, code in codes),
                *(f"{(columns.unit == unit).sum():,}" for _ in counted),
                *(f"{mean} ({runs})" if " of " in runs else mean for mean, runs in cells),
            ]
        )
    headers = ["leaf", *(c.name for c in shown), *counted, *(output.name for output in outputs)]
    title = f"Means of the {'points' if design.method else 'leaves'}"
    note = _cut([output.name for output in columns.outputs])
    yield Table(title, Grid(headers, rows, 1 + len(shown)), note)


def policy_tables(result: SweepResult, design: Design) -> Iterator[Table]:
    """Give each policy's means over the worlds, and its differences from the first policy."""
    lines = result.summary(MOST_ROWS + 1) if design.by_policy else []
    if not lines:
        return
    outputs = list(dict.fromkeys(name for line in lines for name in line.outputs))
    note = _cut(outputs) + f" Only the first {MOST_ROWS} policies." * (len(lines) > MOST_ROWS)
    lines, outputs = lines[:MOST_ROWS], outputs[:_MOST_OUTPUTS]
    names = [name for name in design.parameters if any(name in line.point for line in lines)]

    def row(line: LeafSummary, cells: Sequence[str]) -> list[str]:
        return [*(label(line.point.get(name, "")) for name in names), *cells]

    means = [
        row(line, [f"{line.worlds:,}", *(_mean(line, name) for name in outputs)]) for line in lines
    ]
    yield Table(
        "Means of the policies",
        Grid([*names, "worlds", *outputs], means, len(names)),
        f"A policy is a setting of the parameters outside {listed(design.worlds)}. {note}",
    )
    if lines[1:]:
        differences = [
            row(line, [_difference(line.differences.get(name)) for name in outputs])
            for line in lines[1:]
        ]
        yield Table(
            "Differences from the first policy",
            Grid(
                [*names, *outputs], [row(lines[0], ["0"] * len(outputs)), *differences], len(names)
            ),
            "Each is paired world by world, over the worlds in which both policies have a value.",
        )


def _cut(outputs: Sequence[str]) -> str:
    return f"Not shown: {listed(outputs[_MOST_OUTPUTS:])}." if outputs[_MOST_OUTPUTS:] else ""


def _mean(line: LeafSummary, name: str) -> str:
    if name not in line.outputs:
        return ""
    estimate = line.outputs[name].finite
    lacking = f" ({estimate.runs:,} of {line.runs:,})" if estimate.runs < line.runs else ""
    return with_interval(estimate) + lacking


def _difference(difference: Mean | None) -> str:
    return signed(difference.finite.mean, difference.finite.margin) if difference else ""
