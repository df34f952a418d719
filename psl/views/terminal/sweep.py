"""A sweep's summary: the mean and confidence interval of each output by leaf, cut to fit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from rich.console import Console

from psl.effects import Mean
from psl.errors import Error
from psl.space import Outline
from psl.store import Record
from psl.studies import Result, record_of
from psl.sweeps import LeafSummary, SweepDesign, SweepResult, sort_order
from psl.views.terminal.text import column_width, new_table, number, say, signed, with_interval
from psl.wording import counted, listed

_FEWEST_LINES = 16
_DIGITS = 4
_Column = tuple[str, list[str]]
_Tables = tuple[list[list[_Column]], list[str]]
"""The columns of each table, and the names that are left out."""


def show(result: SweepResult, console: Console) -> None:
    """Print as many of the first leaves as fit on the screen."""
    show_best(result, console, None, None)


def show_best(result: Result, console: Console, sort: str | None, top: int | None) -> None:
    """Print the `top` leaves, in the order that `SweepResult.summary` gives for `sort`."""
    if not isinstance(result, SweepResult):
        raise Error("--sort and --top apply only to a sweep. Leave them out.")
    record = record_of(result)
    design = SweepDesign.of(record)
    room = top or max(_FEWEST_LINES, console.height - 7)
    lines = result.summary(room + 1, sort=sort)
    first = sort_order(sort)[0] if sort else None
    if lines:
        tables, left_out = _arrange(lines[:room], record, first, console.width)
        if len(tables) > 1 and not top:
            room = max(_FEWEST_LINES // 2, room // 2 - 2)
            tables, left_out = _arrange(lines[:room], record, first, console.width)
        _print(tables, console)
        shown = lines[:room]
        cuts = _cuts(design, room if len(lines) > room else None, left_out)
        if caption := [*_caption(shown, record, design), *_order(sort, shown), *cuts]:
            say(console, " ".join(caption), "dim")
        if any(line.differences for line in shown):
            _show_differences(shown, record, first, console)
    for note in result.notes:
        say(console, note, "yellow")


def _print(tables: Sequence[Sequence[_Column]], console: Console) -> None:
    for position, columns in enumerate(tables):
        if position:
            console.print()
        headers, cells = zip(*columns, strict=True)
        console.print(new_table(headers, zip(*cells, strict=True)))


def _caption(lines: Sequence[LeafSummary], record: Record, design: SweepDesign) -> Iterator[str]:
    means = [mean for line in lines for mean in line.outputs.values()]
    with_intervals = [mean.finite for mean in means if not math.isnan(mean.finite.margin)]
    worlds = {line.worlds for line in lines}
    if worlds != {0}:
        over = counted(max(worlds), "sampled world") if len(worlds) == 1 else "the sampled worlds"
        intervals = " ± 95% confidence intervals, in which a world counts once"
        yield f"Means over {over}{intervals * bool(with_intervals)}."
        if design.common_random_numbers and design.stride == 1:
            yield "With common random numbers, intervals need --replications 2 or more."
    elif with_intervals:
        of = "" if _runs_differ(lines) else f" of {lines[0].runs:,} runs"
        yield f"Means{of} ± 95% confidence intervals."
    if len(worlds - {0}) > 1:
        yield "The policies meet different worlds, so compare them by the differences below."
    if any(estimate.share for estimate in with_intervals):
        yield "A share has Wilson's interval, in brackets."
    if any(0 < mean.finite.runs < mean.count for mean in means):
        yield "Values that are NaN or infinite are left out, and n counts the others."
    if next((run.series for run in record.runs(series=False) if not run.failure), None):
        but = ", except in the aggregates" if record.aggregation else ""
        yield f"A time series counts by its last row{but}."


def _order(sort: str | None, lines: Sequence[LeafSummary]) -> Iterator[str]:
    if sort:
        name, sign = sort_order(sort)
        yield f"The {'highest' if sign > 0 else 'lowest'} {name} comes first."
        best = [line.outputs[name].finite for line in lines[:2] if name in line.outputs]
        unpaired = len(best) == 2 and not lines[0].worlds
        if unpaired and best[0].low < best[1].high and best[1].low < best[0].high:
            yield "The first two intervals overlap, so their order may be chance."


def _cuts(design: SweepDesign, shown: int | None, left_out: Sequence[str]) -> list[str]:
    cuts = []
    if shown:
        names = ("policy", "policies") if design.by_policy else ("leaf", "leaves")
        count = counted(shown, "point") if design.by_point else counted(shown, *names)
        cuts.append(f"Only {count} {'is' if shown == 1 else 'are'} shown.")
    if left_out:
        cuts.append(f"Not shown: {listed(left_out, 3)}.")
    return cuts + ["--output writes everything."] * bool(cuts)


def _show_differences(
    lines: Sequence[LeafSummary], record: Record, first: str | None, console: Console
) -> None:
    names = _in_order([name for line in lines for name in line.differences], first)
    outputs = [(name, [_difference(line, name) for line in lines]) for name in names]
    for _, cells in outputs:
        cells[0] = "0"
    tables, left_out = _fit_beside_parameters(lines, record, outputs, console.width)
    console.print()
    _print(tables, console)
    cut = f" Not shown: {listed(left_out, 3)}." if left_out else ""
    say(console, f"Differences from the first policy, paired world by world.{cut}", "dim")


def _arrange(
    lines: Sequence[LeafSummary], record: Record, first: str | None, width: int
) -> _Tables:
    names = _in_order([name for line in lines for name in line.outputs], first)
    outputs = [(name, [_mean(line.outputs.get(name), line) for line in lines]) for name in names]
    if _runs_differ(lines):
        outputs.insert(0, ("runs", [_runs(line) for line in lines]))
    if len({line.worlds for line in lines}) > 1:
        outputs.insert(0, ("worlds", [str(line.worlds) for line in lines]))
    return _fit_beside_parameters(lines, record, outputs, width)


def _in_order(names: Sequence[str], first: str | None) -> list[str]:
    """The output that the lines are sorted by comes first, so that it is never cut."""
    return sorted(dict.fromkeys(names), key=lambda name: name != first)


def _fit_beside_parameters(
    lines: Sequence[LeafSummary], record: Record, outputs: Sequence[_Column], width: int
) -> _Tables:
    """Give each parameter a column, or if only that fits, each top branch of the tree."""
    index = _index(lines, SweepDesign.of(record))
    cells = {
        name: _cells([line.point.get(name, "") for line in lines])
        for name in record.names
        if any(name in line.point for line in lines)
    }
    wide = [(_header(name), column) for name, column in cells.items()]
    branches = [b for b in (record.tree.children if record.tree else ()) if b.title in cells]
    folded = [
        (_header(branch.title), [_folded(branch, cells, row) for row in range(len(lines))])
        for branch in branches
    ]
    in_branches = {name for b in branches for name in (b.title, *_names_beneath(b))}
    folded += [(_header(name), column) for name, column in cells.items() if name not in in_branches]
    plain, narrow = (_fit(index, parameters, outputs, width) for parameters in (wide, folded))
    saves_a_table = len(narrow[0]) < len(plain[0])
    return narrow if not narrow[1] and (saves_a_table or plain[1]) else plain


def _index(lines: Sequence[LeafSummary], design: SweepDesign) -> _Column:
    """Points go by their place in the sweep, unless their leaves tell them apart."""
    leaves = [str(line.leaf) for line in lines]
    if design.by_point and (design.precision or len(set(leaves)) < len(leaves)):
        return "point", [str(line.number) for line in lines]
    return "first\nleaf" if design.by_policy else "leaf", leaves


def _folded(branch: Outline, cells: Mapping[str, Sequence[str]], row: int) -> str:
    """Write a choice with the values in use beneath it, as in `IMP randomness=1`."""
    choice = cells[branch.title][row]
    beneath = [
        f"{name.removeprefix(choice + '.')}={cells[name][row]}"
        for name in dict.fromkeys(_names_beneath(branch))
        if name in cells and cells[name][row]
    ]
    return " ".join([choice, *beneath])


def _names_beneath(outline: Outline) -> Iterator[str]:
    for child in outline.children:
        if child.kind == "parameter":
            yield child.title
        yield from _names_beneath(child)


def _fit(
    index: _Column, parameters: Sequence[_Column], outputs: Sequence[_Column], width: int
) -> _Tables:
    """Columns that do not fit go into a second table, and any beyond that are left out."""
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
    """Put each part of a name on its own line, which keeps the column narrow."""
    return re.sub(r"(?<=\.)(?=\D)|(?=\[)", "\n", name)


def _cells(values: Sequence[object]) -> list[str]:
    """Write six digits, unless that would make different values look alike."""
    short = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    whole = list(map(str, values))
    return short if len(set(short)) == len(set(whole)) else whole


def _runs_differ(lines: Sequence[LeafSummary]) -> bool:
    return len({line.runs for line in lines}) > 1 or any(line.failed for line in lines)


def _runs(line: LeafSummary) -> str:
    good = line.runs - line.failed
    return f"{good} of {line.runs}" if line.failed else str(good)


def _mean(mean: Mean | None, line: LeafSummary) -> str:
    if mean is None:
        return ""
    if not mean.finite.runs:
        return number(mean.mean)
    text = with_interval(mean.finite, digits=_DIGITS)
    runs = mean.finite.runs
    return text if runs == line.runs - line.failed else f"{text} (n={runs})"


def _difference(line: LeafSummary, name: str) -> str:
    if name not in line.differences:
        return ""
    estimate = line.differences[name].finite
    text = signed(estimate.mean, estimate.margin, _DIGITS)
    return f"{text} ({counted(estimate.runs, 'world')})" if estimate.runs < line.worlds else text
