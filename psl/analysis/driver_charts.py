"""The charts that the Sobol and chi-square studies share: the map, and the response curves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from psl import charts
from psl.blocks import Chart, Interval, Percent, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS = 25, 16


class Response(NamedTuple):
    """An output's mean against a parameter. Each point is x, the mean, and its interval's ends."""

    parameter: str
    points: Sequence[Sequence[Any]]
    ordered: bool


def driver_map(
    shares: Mapping[str, Mapping[str, float]], meaning: str, caption: str = ""
) -> Iterator[Chart]:
    """The map of parameters against outputs. `shares` has each output's, by parameter."""
    largest: dict[str, float] = {}
    for name, share in (item for of_output in shares.values() for item in of_output.items()):
        largest[name] = max(largest.get(name, 0), share)
    names = sorted(largest, key=lambda name: -largest[name])
    rows, columns = names[:_MOST_ROWS], list(shares)[:_MOST_COLUMNS]
    if len(rows) < len(names):
        caption += f" It has the {len(rows)} largest of {len(names):,} rows."
    if len(columns) < len(shares):
        caption += f" It has the first {len(columns)} of {len(shares):,} outputs."
    values = [[shares[output].get(name, math.nan) for output in columns] for name in rows]
    numbers = [
        {"": name} | {o: Percent(of_output.get(name, math.nan)) for o, of_output in shares.items()}
        for name in names
    ]
    if rows:
        yield Chart(
            "drivers",
            lambda figure: charts.proportion_map(figure, rows, columns, values, meaning),
            "What drives each output",
            caption.strip(),
            Table(numbers),
        )


def response_chart(
    output: str, curves: Sequence[Response], meaning: str, of: str = ""
) -> Iterator[Chart]:
    """An output's response to its main drivers. `of` replaces its name on the axis."""
    numbers = [
        {"parameter": curve.parameter, "value": x, "mean": Interval(*mean)}
        for curve in curves
        for x, *mean in curve.points
    ]
    if curves:
        yield Chart(
            f"{output}-response",
            partial(_draw_responses, of or output, curves),
            f"The response of {output} to its main drivers",
            f"Each panel has {meaning}, with 95% intervals.",
            Table(numbers),
        )


def _draw_responses(output: str, curves: Sequence[Response], figure: Figure) -> None:
    """A panel for each curve, on one scale. Numbers get a line and a band."""
    many_options = any(not curve.ordered and len(curve.points) > 6 for curve in curves)
    grid = charts.panels(figure, len(curves), columns=2 if many_options else 3, sharey=True)
    deepest = 0.0
    for axes, curve in zip(grid, curves, strict=True):
        x, means, lows, highs = zip(*curve.points, strict=True)
        if curve.ordered:
            axes.plot(x, means, marker="o" if len(x) <= 12 else "None", color=charts.colour(0))
            axes.fill_between(x, lows, highs, color=charts.colour(0), alpha=0.2, linewidth=0)
            axes.set_xscale("log" if charts.suits_log(x) else "linear")
            charts.few_ticks(axes, integer=all(v == int(v) for v in x))
        else:
            axes.plot(means, "o", color=charts.colour(0))
            axes.vlines(range(len(x)), lows, highs, color=charts.colour(0))
            deepest = max(deepest, charts.column_labels(axes, list(map(str, x))))
        axes.set_xlabel(charts.wrapped(curve.parameter, charts.panel_letters(axes)))
    charts.add_to_rows(figure, deepest)
    figure.supylabel(charts.wrapped(output, charts.letters_in(figure.get_figheight() - 0.3)))
