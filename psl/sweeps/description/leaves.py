"""The tables of a sweep's summary: the means of each leaf, point or policy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from psl.blocks import Interval, Table
from psl.effects import Mean
from psl.effects.design import SweepDesign
from psl.space import Outline
from psl.store import Record
from psl.studies import record_of
from psl.sweeps.precision import too_rare
from psl.sweeps.result import SweepResult, sort_order
from psl.sweeps.summaries import LeafSummary
from psl.wording import counted

_Row = dict[str, Any]


def kind_of_line(record: Record) -> tuple[str, str]:
    """What one line of the summary is called, and several."""
    design = SweepDesign.of(record)
    if design.by_point:
        return "point", "points"
    return ("policy", "policies") if design.by_policy else ("leaf", "leaves")


def leaf_tables(result: SweepResult, sort: str | None, room: int) -> Iterator[Table]:
    """Give the means of the first or the best lines, and for policies, their differences."""
    record, lines = record_of(result), result.summary(room + 1, sort=sort)
    design, is_cut, lines = SweepDesign.of(record), len(lines) > room, lines[:room]
    if not lines:
        return
    # The output that the lines are sorted by comes first, so that it is never cut.
    names = dict.fromkeys(name for line in lines for name in line.outputs)
    outputs = sorted(names, key=lambda name: not sort or name != sort_order(sort)[0])
    means = [
        counts | {name: _mean(line.outputs.get(name), line) for name in outputs}
        for line, counts in zip(lines, _counts(lines, outputs), strict=True)
    ]
    caption = [*_caption(lines, record, design), *_order(sort, lines)]
    if is_cut:
        count = counted(room, *kind_of_line(record))
        caption.append(f"Only {count} {'is' if room == 1 else 'are'} shown.")
        caption.append("--output writes everything.")
    yield _beside_parameters(record, lines, means, " ".join(caption))
    if compared := [name for name in outputs if any(name in line.differences for line in lines)]:
        rows = [{name: _difference(line, name, lines[0]) for name in compared} for line in lines]
        about = "Differences from the first policy, paired world by world."
        yield _beside_parameters(record, lines, rows, about)


def _counts(lines: Sequence[LeafSummary], outputs: Sequence[str]) -> list[_Row]:
    """The numbers of worlds and of runs, where the lines differ in them."""
    rows: list[_Row] = [{} for _ in lines]
    worlds, runs = ("worlds used" if "worlds" in outputs else "worlds"), "runs"
    runs = "runs made" if runs in outputs else runs
    worlds_differ, runs_differ = len({line.worlds for line in lines}) > 1, _runs_differ(lines)
    for row, line in zip(rows, lines, strict=True):
        if worlds_differ:
            row[worlds] = line.worlds
        if runs_differ:
            row[runs] = f"{line.runs - line.failed} of {line.runs}" if line.failed else line.runs
    return rows


def _runs_differ(lines: Sequence[LeafSummary]) -> bool:
    return len({line.runs for line in lines}) > 1 or any(line.failed for line in lines)


def _mean(mean: Mean | None, line: LeafSummary) -> Interval | float | str:
    if mean is None or not mean.finite.runs:
        return "" if mean is None else str(mean.mean)
    finite = mean.finite
    note = "" if finite.runs == line.runs - line.failed else f"n={finite.runs}"
    return Interval(finite.mean, finite.low, finite.high, note=note)


def _difference(line: LeafSummary, name: str, first: LeafSummary) -> Interval | int | str:
    if name not in line.differences:
        return 0 if line is first else ""
    finite = line.differences[name].finite
    note = counted(finite.runs, "world") if finite.runs < max(line.worlds, first.worlds) else ""
    return Interval(finite.mean, finite.low, finite.high, signed=True, note=note)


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
        if design.precision:
            yield too_rare(min(estimate.runs for estimate in with_intervals))
    if len(worlds - {0}) > 1:
        yield "The policies have values in different worlds, so compare them by their differences."
    if any(estimate.share for estimate in with_intervals):
        yield "A proportion has a Wilson interval, in brackets."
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


def _beside_parameters(
    record: Record, lines: Sequence[LeafSummary], rows: Sequence[_Row], caption: str
) -> Table:
    """Give each parameter a column, and in the narrow form, each top branch of the tree."""
    used = [name for name in record.names if any(name in line.point for line in lines)]
    cells = {name: _cells([line.point.get(name, "") for line in lines]) for name in used}
    branches = [b for b in (record.tree.children if record.tree else ()) if b.title in cells]
    folded = {b.title: [_folded(b, cells, row) for row in range(len(lines))] for b in branches}
    beneath = {name for branch in branches for name in _names_beneath(branch)}
    folded |= {name: cells[name] for name in used if name not in beneath and name not in folded}
    design = SweepDesign.of(record)
    # Points go by their place in the sweep, unless their leaves tell them apart.
    index = {"first\nleaf" if design.by_policy else "leaf": [str(line.leaf) for line in lines]}
    if design.by_point and (design.precision or len({line.leaf for line in lines}) < len(lines)):
        number = "point number" if "point" in (*used, *rows[0]) else "point"
        index = {number: [str(line.number) for line in lines]}

    def table(parameters: Mapping[str, Sequence[str]], narrow: Table | None) -> Table:
        keys = {**index, **parameters}
        named = ({name: keys[name][n] for name in keys} | row for n, row in enumerate(rows))
        return Table(named, caption=caption, keys=len(keys), narrow=narrow)

    return table(cells, table(folded, None))


def _cells(values: Sequence[object]) -> list[str]:
    """Write six digits, unless that would make different values look alike."""
    short = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    whole = list(map(str, values))
    return short if len(set(short)) == len(set(whole)) else whole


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
