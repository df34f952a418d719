"""The figure of one output against one parameter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from psl.views.report.axes import Plot, Scale, categories, covering
from psl.views.report.drawing import STYLES, key
from psl.views.report.figures import Figure, Grid, Line, Point, draw_points, legend_of
from psl.views.report.numbers import with_margin
from psl.views.report.sweep.comparisons import MOST_LEVELS, Comparison, Effect
from psl.studies.intervals import Means
from psl.wording import listed


def lines_of(comparison: Comparison, means: Means) -> list[Line]:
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
                )
                for group, level in enumerate(levels[:MOST_LEVELS], number * len(levels))
            ],
        )
        for number, name in enumerate(comparison.lines)
    ]


def effect_figure(output: str, comparison: Comparison, effect: Effect, y: Scale) -> Figure:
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
        _notes(comparison),
        [*warnings_of(effect), *_gaps(comparison, effect.means)],
        _numbers(comparison, effect.means),
    )


def _notes(comparison: Comparison) -> list[str]:
    notes = []
    if comparison.classed:
        notes.append(f"Its values are in {len(comparison.levels)} classes.")
    if comparison.in_step:
        notes.append(
            f"A zip changes {listed(comparison.in_step)} with it: the effect is theirs too."
        )
    if comparison.averaged:
        notes.append(f"Averaged over {listed(comparison.averaged)}.")
    if comparison.held:
        notes.append(f"At the default of {listed(comparison.held)}.")
    if len(comparison.levels) > MOST_LEVELS:
        notes.append(f"Only the first {MOST_LEVELS} of its {len(comparison.levels):,} options.")
    return notes


def warnings_of(effect: Effect) -> list[str]:
    warnings = []
    if effect.left_out:
        warnings.append(
            f"Left out, to compare like with like: {effect.left_out:,} of {effect.settings:,} "
            "settings of the other parameters, which lack a value somewhere."
        )
    if effect.unmatched:
        warnings.append(
            "Not like with like: no setting of the other parameters has a value at every point, "
            "so a difference may be due to them."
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
    rows = [
        [*[line] * split, level.label, *mean_cells(means, group)]
        for number, line in enumerate(comparison.lines)
        for group, level in enumerate(levels[:MOST_LEVELS], number * len(levels))
        if means.asked[group]
    ]
    return Grid([*["branch"] * split, "value", "mean", "runs"], rows, 1 + split)


def mean_cells(means: Means, group: int) -> tuple[str, str]:
    runs, asked = int(means.runs[group]), int(means.asked[group])
    mean = with_margin(float(means.mean[group]), float(means.margin[group]), means.spread)
    return mean, f"{runs:,}" if runs == asked else f"{runs:,} of {asked:,}"
