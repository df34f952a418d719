"""A sweep's summary: the mean and confidence interval of each output by leaf, cut to fit."""

from __future__ import annotations

from collections.abc import Sequence

from rich.console import Console

from psl.running import SweepResult
from psl.running.means import Mean
from psl.running.study import record_of
from psl.running.sweep import LeafSummary
from psl.views.terminal.text import column_width, new_table, number, say

_FEWEST_LINES = 16
_Column = tuple[str, list[str]]


def show(result: SweepResult, console: Console) -> None:
    room = max(_FEWEST_LINES, console.height - 9)
    leaves = result.summary(room + 1)
    more_leaves, leaves = len(leaves) > room, leaves[:room]
    if not leaves:
        return
    parameters = [
        (_header(name), [_cell(leaf.point.get(name, "")) for leaf in leaves])
        for name in record_of(result).names
        if any(name in leaf.point for leaf in leaves)
    ]
    outputs = [
        (name, [_mean(leaf.outputs.get(name), leaf) for leaf in leaves])
        for name in dict.fromkeys(name for leaf in leaves for name in leaf.outputs)
    ]
    counts = [("runs", [_runs(leaf) for leaf in leaves])]
    if all(cell == "1" for cell in counts[0][1]):
        counts = []
    index = ("leaf", [str(leaf.leaf) for leaf in leaves])
    tables, left_out = _fit(index, parameters, counts + outputs, console.width)
    for position, columns in enumerate(tables):
        if position:
            console.print()
        headers, cells = zip(*columns, strict=True)
        console.print(new_table(headers, zip(*cells, strict=True)))
    notes = ["Means ± 95% confidence intervals."] if counts and outputs else []
    notes += [f"Only {room} leaves are shown."] if more_leaves else []
    notes += [f"No room for {', '.join(left_out)}."] if left_out else []
    if more_leaves or left_out:
        notes.append("--output writes everything.")
    if notes:
        say(console, " ".join(notes), "dim")


def _fit(
    index: _Column, parameters: Sequence[_Column], outputs: Sequence[_Column], width: int
) -> tuple[list[list[_Column]], list[str]]:
    """The columns go into a second table where one is too narrow, and beyond that are left out."""
    tables, left_out = [[index]], []
    for column in (*parameters, *outputs):
        fits = sum(column_width(*c) for c in (*tables[-1], column)) <= width
        kept_for_outputs = len(tables) == 1 and column in parameters
        if fits:
            tables[-1].append(column)
        elif len(tables) == 1 and not kept_for_outputs:
            tables.append([index, column])
        else:
            left_out.append(column[0].replace("\n", ""))
    return tables, left_out


def _header(name: str) -> str:
    bean, dot, field = name.rpartition(".")
    return f"{bean}{dot}\n{field}" if dot else name


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _runs(leaf: LeafSummary) -> str:
    good = leaf.runs - leaf.failed
    return f"{good} of {leaf.runs}" if leaf.failed else str(good)


def _mean(mean: Mean | None, leaf: LeafSummary) -> str:
    if mean is None:
        return ""
    text = number(mean.mean)
    if mean.margin is not None:
        text += f" ± {number(mean.margin, 2)}"
    return text if mean.count == leaf.runs - leaf.failed else f"{text} (n={mean.count})"
