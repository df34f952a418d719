"""The figure of one output against one parameter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from psl.effects import estimates_of
from psl.effects.intervals import Means
from psl.views.report.axes import Plot, Scale, categories, covering
from psl.views.report.drawing import STYLES, key
from psl.views.report.figures import Figure, Grid, Line, Point, draw_points, legend_of
from psl.views.report.numbers import with_interval
from psl.views.report.sweep.comparisons import MOST_LEVELS, Comparison, Effect
from psl.wording import listed


def lines_of(comparison: Comparison, means: Means) -> list[Line]:
    """Give the marks of a comparison, line by line."""
    levels = comparison.levels
    return [
        Line(
            name,
            [
                Point(
                    level.place,
                    float(means.mean[group]),
                    float(means.margin[group]),
                    bool(means.runs[group] < means.asked[group]),
                    (float(means.low[group]), float(means.high[group])),
                )
                for group, level in enumerate(levels[:MOST_LEVELS], number * len(levels))
            ],
        )
        for number, name in enumerate(comparison.lines)
    ]


def effect_figure(output: str, comparison: Comparison, effect: Effect, y: Scale) -> Figure:
    """Draw an output's means against a parameter, on the vertical scale `y`."""
    name, joined = comparison.column.name, comparison.column.numeric
    levels = comparison.levels[:MOST_LEVELS]
    places, labels = [level.place for level in levels], [level.label for level in levels]
    x = covering(places, own_ticks=not comparison.classed) if joined else categories(labels)
    lines = lines_of(comparison, effect.means)
    plot = Plot(x, y, name, output)
    draw_points(plot, lines, joined=joined)
    legend = legend_of(lines, joined=joined)
    if any(point.hollow and point.y == point.y for line in lines for point in line.points):
        legend.append((key(STYLES[0], line=False, hollow=True), "hollow: some runs gave no value"))
    return Figure(
        name,
        plot.draw(f"The mean of {output} against {name}"),
        f"where {listed(comparison.where)}" if comparison.where else "",
        legend,
        notes_of(comparison),
        [*warnings_of(comparison, effect), *_gaps(comparison, effect.means)],
        _numbers(comparison, effect.means),
    )


def notes_of(comparison: Comparison) -> list[str]:
    """Say which runs a figure's means are of."""
    notes = []
    if comparison.across:
        if comparison.classed or any(" to " in line for line in comparison.lines):
            notes.append("Values are in classes, each marked with its mean.")
    elif comparison.classed:
        notes.append(f"Its values are in {len(comparison.levels)} classes.")
    if comparison.in_step:
        notes.append(
            f"A zip changes {listed(comparison.in_step)} with it: the effect is theirs too."
        )
    if comparison.averaged:
        notes.append(f"Averaged over {listed(comparison.averaged)}.")
    if comparison.held:
        notes.append(f"At the default of {listed(comparison.held)}.")
    if len(comparison.levels) > MOST_LEVELS and not comparison.across:
        notes.append(f"Only the first {MOST_LEVELS} of its {len(comparison.levels):,} options.")
    return notes


def warnings_of(comparison: Comparison, effect: Effect) -> list[str]:
    """Say where a figure leaves runs out to compare like with like, or cannot compare so."""
    warnings = []
    tied = f" A constraint ties it to {listed(comparison.tied)}." if comparison.tied else ""
    if effect.left_out:
        warnings.append(
            f"Left out, to compare like with like: {effect.left_out:,} of {effect.settings:,} "
            f"settings of the other parameters, which lack a value somewhere.{tied}"
        )
    if effect.unmatched:
        warnings.append(
            "Not like with like: no setting of the other parameters has a value at every point, "
            f"so a difference may be due to them.{tied}"
        )
    elif comparison.confounded:
        warnings.append(
            f"Not like with like: a constraint ties it to {listed(comparison.confounded)}, so a "
            "difference may be due to that."
        )
    return warnings


def _gaps(comparison: Comparison, means: Means) -> Sequence[str]:
    levels = comparison.levels
    empty = [
        levels[group % len(levels)].label
        + (f" ({line})" if (line := comparison.lines[group // len(levels)]) else "")
        for group in np.flatnonzero((means.runs == 0) & (means.asked > 0)).tolist()
    ]
    return [f"No run gave a value at {listed(empty, 2)}."] if empty else []


def _numbers(comparison: Comparison, means: Means) -> Grid:
    levels, split = comparison.levels, len(comparison.lines) > 1
    cells = mean_cells(means)
    rows = [
        [*[line] * split, level.label, *cells[group]]
        for number, line in enumerate(comparison.lines)
        for group, level in enumerate(levels[:MOST_LEVELS], number * len(levels))
        if means.asked[group]
    ]
    return Grid([*["branch"] * split, "value", "mean", "runs"], rows, 1 + split)


def mean_cells(means: Means) -> list[tuple[str, str]]:
    """Write each group's mean with its interval, and its number of runs."""
    return [
        (
            with_interval(estimate, means.spread),
            f"{asked:,}" if estimate.runs == asked else f"{estimate.runs:,} of {asked:,}",
        )
        for estimate, asked in zip(estimates_of(means), means.asked.tolist(), strict=True)
    ]
