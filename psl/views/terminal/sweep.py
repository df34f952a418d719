"""A sweep's summary: the mean and confidence interval of each output by leaf, cut to fit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from rich.console import Console

from psl.space import Outline
from psl.store import Record
from psl.studies import LeafSummary, Mean, SweepResult, record_of
from psl.views.terminal.text import column_width, new_table, number, say

_FEWEST_LINES = 16
_Column = tuple[str, list[str]]
_Tables = tuple[list[list[_Column]], list[str]]
"""The columns of each table, and the names that are left out."""


def show(result: SweepResult, console: Console) -> None:
    lines = max(_FEWEST_LINES, console.height - 7)
    leaves = result.summary(lines + 1)
    if not leaves:
        return
    record = record_of(result)
    room = lines
    tables, left_out = _arrange(leaves[:room], record, console.width)
    if len(tables) > 1:
        room = max(_FEWEST_LINES // 2, lines // 2 - 2)
        tables, left_out = _arrange(leaves[:room], record, console.width)
    for position, columns in enumerate(tables):
        if position:
            console.print()
        headers, cells = zip(*columns, strict=True)
        console.print(new_table(headers, zip(*cells, strict=True)))
    intervals = any(mean.count > 1 for leaf in leaves[:room] for mean in leaf.outputs.values())
    cuts = [f"Only {room} leaves are shown."] if len(leaves) > room else []
    if left_out:
        more = f" and {len(left_out) - 3} more" if len(left_out) > 3 else ""
        cuts.append(f"Not shown: {', '.join(left_out[:3])}{more}.")
    alike = len({(leaf.runs, leaf.failed) for leaf in leaves[:room]}) == 1 and not leaves[0].failed
    of = f" of {leaves[0].runs:,} runs" if alike else ""
    notes = [f"Means{of} ± 95% confidence intervals."] if intervals else []
    if next((run.series for run in record.runs() if not run.failure), None):
        notes.append("A time series counts by its last row.")
    if notes := notes + cuts + (["--output writes everything."] if cuts else []):
        say(console, " ".join(notes), "dim")


def _arrange(leaves: Sequence[LeafSummary], record: Record, width: int) -> _Tables:
    """A column for each parameter, or where only that fits, one for each branch of the tree."""
    index, outputs = ("leaf", [str(leaf.leaf) for leaf in leaves]), _outputs(leaves)
    cells = {
        name: _cells([leaf.point.get(name, "") for leaf in leaves])
        for name in record.names
        if any(name in leaf.point for leaf in leaves)
    }
    wide = [(_header(name), column) for name, column in cells.items()]
    branches = record.tree.children if record.tree else ()
    folded = [
        (_header(branch.title), [_folded(branch, cells, line) for line in range(len(leaves))])
        for branch in branches
        if branch.title in cells
    ]
    plain, narrow = (_fit(index, parameters, outputs, width) for parameters in (wide, folded))
    saves_a_table = len(narrow[0]) < len(plain[0])
    return narrow if not narrow[1] and (saves_a_table or plain[1]) else plain


def _folded(branch: Outline, cells: Mapping[str, Sequence[str]], line: int) -> str:
    """The choice, and the values in use beneath it: `IMP randomness=1`."""
    choice = cells[branch.title][line]
    beneath = [
        f"{name.removeprefix(choice + '.')}={cells[name][line]}"
        for name in dict.fromkeys(_names_beneath(branch))
        if name in cells and cells[name][line]
    ]
    return " ".join([choice, *beneath])


def _names_beneath(outline: Outline) -> Iterator[str]:
    for child in outline.children:
        if child.kind == "parameter":
            yield child.title
        yield from _names_beneath(child)


def _outputs(leaves: Sequence[LeafSummary]) -> list[_Column]:
    outputs = [
        (name, [_mean(leaf.outputs.get(name), leaf) for leaf in leaves])
        for name in dict.fromkeys(name for leaf in leaves for name in leaf.outputs)
    ]
    if len({_runs(leaf) for leaf in leaves}) > 1 or leaves[0].failed:
        outputs.insert(0, ("runs", [_runs(leaf) for leaf in leaves]))
    return outputs


def _fit(
    index: _Column, parameters: Sequence[_Column], outputs: Sequence[_Column], width: int
) -> _Tables:
    """The columns go into a second table where one is too narrow, and beyond that are left out."""
    tables, left_out = [[index]], []
    for column in (*parameters, *outputs):
        fits = sum(column_width(*c) for c in (*tables[-1], column)) <= width
        if fits:
            tables[-1].append(column)
        elif len(tables) == 1 and column not in parameters:
            tables.append([index, column])
        else:
            left_out.append(column[0].replace("\n", ""))
    return tables, left_out


def _header(name: str) -> str:
    """A line for each part of the name keeps the columns narrow."""
    return re.sub(r"(?<=\.)(?=\D)|(?=\[)", "\n", name)


def _cells(values: Sequence[object]) -> list[str]:
    """Six digits, unless that would make different values look alike."""
    short = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    whole = list(map(str, values))
    return short if len(set(short)) == len(set(whole)) else whole


def _runs(leaf: LeafSummary) -> str:
    good = leaf.runs - leaf.failed
    return f"{good} of {leaf.runs}" if leaf.failed else str(good)


def _mean(mean: Mean | None, leaf: LeafSummary) -> str:
    if mean is None:
        return ""
    text = number(mean.mean) if mean.margin is None else _interval(mean.mean, mean.margin)
    return text if mean.count == leaf.runs - leaf.failed else f"{text} (n={mean.count})"


def _interval(mean: float, margin: float) -> str:
    """Two digits of the margin, and the mean to the same place."""
    if not (1e-7 < margin < 1e12 and abs(mean) < 1e12):
        return f"{number(mean)} ± {number(margin, 2)}"
    places = max(0, 1 - math.floor(math.log10(margin)))
    return f"{mean:,.{places}f} ± {margin:,.{places}f}"
