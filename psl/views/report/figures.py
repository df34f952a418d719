"""A figure with its legend and its numbers, and the plot of lines that most figures are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
from markupsafe import Markup

from psl.views.report.axes import Plot
from psl.views.report.drawing import STYLES, Style, element, key, marks, stroke, through


@attrs.frozen
class Grid:
    """A table of text. The columns after the first `labels` hold numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


@attrs.frozen
class Figure:
    """A drawing with its caption, for `parts.figure`. A report offers each as an SVG file.

    `legend` pairs a small drawing with its words, `numbers` is the table behind the drawing, and a
    `wide` figure has a row of the page to itself.
    """

    title: str
    drawing: Markup
    subtitle: str = ""
    legend: Sequence[tuple[Markup, str]] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    numbers: Grid | None = None
    wide: bool = False


class Point(NamedTuple):
    """A mark. Its interval is y ± `margin`, unless `ends` gives one that is not symmetric."""

    x: float
    y: float
    margin: float = math.nan
    hollow: bool = False
    ends: tuple[float, float] | None = None

    @property
    def low(self) -> float:
        return self.ends[0] if self.ends else self.y - self.margin

    @property
    def high(self) -> float:
        return self.ends[1] if self.ends else self.y + self.margin


class Line(NamedTuple):
    name: str
    points: Sequence[Point]


def heights(lines: Sequence[Line]) -> Iterator[float]:
    """Give the values that the vertical scale must cover."""
    for line in lines:
        for point in line.points:
            yield from (point.y, point.low, point.high)


def legend_of(lines: Sequence[Line], *, joined: bool = True) -> list[tuple[Markup, str]]:
    """Give a legend's entry for each line that has a name."""
    styled = zip(lines, STYLES, strict=False)
    return [(key(style, line=joined), line.name) for line, style in styled if line.name]


def draw_points(plot: Plot, lines: Sequence[Line], *, joined: bool) -> None:
    """Draw marks with whiskers. The lines are set a little apart, so that all whiskers show."""
    apart = min(8.0, 120 / max(len(line.points) for line in lines) / len(lines), 30 / len(lines))
    for position, line in enumerate(lines):
        style, shift = STYLES[position], (position - (len(lines) - 1) / 2) * apart
        places = [(plot.x(point.x) + shift, plot.y(point.y)) for point in line.points]
        whiskers = "".join(
            f"M{x - 3:.1f} {plot.y(p.low):.1f}h6h-3V{plot.y(p.high):.1f}h-3h6"
            for (x, _), p in zip(places, line.points, strict=True)
            if 0 < p.margin < math.inf
        )
        if joined:
            plot.add(stroke(through(places), style.colour, stroke_dasharray=style.dashes))
        plot.add(stroke(whiskers, style.colour, stroke_width=1.2))
        for hollow in (False, True):
            chosen = [at for at, p in zip(places, line.points, strict=True) if p.hollow == hollow]
            plot.add(marks(chosen, style, hollow=hollow))


def draw_curves(plot: Plot, lines: Sequence[Line]) -> None:
    """Draw lines of many points, each with a band for its intervals and a few marks."""
    for position, line in enumerate(lines):
        style = STYLES[position]
        places = [(plot.x(point.x), plot.y(point.y)) for point in line.points]
        gap = 1 if len(places) <= 20 else len(places) // 4
        plot.add(
            *_bands(plot, line.points, style),
            stroke(through(places), style.colour, stroke_dasharray=style.dashes, stroke_width=1.3),
            marks(places[gap * position // len(lines) :: gap], style),
        )


def _bands(plot: Plot, points: Sequence[Point], style: Style) -> Iterator[Markup]:
    """Draw a band for each unbroken stretch of points that have intervals."""
    stretch: list[Point] = []
    for point in (*points, Point(0, 0)):  # the extra point ends the last stretch
        if math.isfinite(point.margin):
            stretch.append(point)
        elif stretch:
            upper = [(plot.x(p.x), plot.y(p.high)) for p in stretch]
            lower = [(plot.x(p.x), plot.y(p.low)) for p in reversed(stretch)]
            yield element("path", d=through(upper + lower), fill=style.colour, opacity="0.15")
            stretch = []
