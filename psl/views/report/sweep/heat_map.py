"""The heat map of one output against two numbers, which shows a model's phases."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from markupsafe import Markup

from psl.effects import estimates_of
from psl.effects.intervals import Floats
from psl.views.report.axes import Scale, linear
from psl.views.report.drawing import EDGE, INK, PAPER, QUIET, element, picture, stroke, text
from psl.views.report.drawing import text_width as width_of
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import shortened, to_precision, with_interval
from psl.views.report.sweep.comparisons import MOST_LEVELS, Comparison, Effect, Level
from psl.views.report.sweep.effects import notes_of, warnings_of
from psl.wording import listed

_WIDTH, _DEPTH, _TOP = 340, 190, 20
_SHADES = 32
# Lightness falls steadily, so that the map also reads in grey and to colour-blind eyes.
_RAMP = ((255, 247, 204), (166, 217, 180), (62, 168, 190), (35, 93, 165), (14, 30, 88))
_LONGEST_LABEL = 14


def heat_map_figure(output: str, comparison: Comparison, effect: Effect) -> Figure | None:
    """Give the figure, or None if no cell has a value."""
    assert comparison.across is not None
    x, y = comparison.column.name, comparison.across.name
    rows, levels = comparison.rows, comparison.levels
    means = effect.means.mean.reshape(len(rows), len(levels))
    if not np.isfinite(means).any():
        return None
    notes = notes_of(comparison)
    if np.isnan(means).any():
        notes.append("A crossed cell has no value.")
    numbers = None
    if means.size <= MOST_LEVELS**2:
        cells = [with_interval(e, effect.means.spread) for e in estimates_of(effect.means)]
        table = np.array(cells).reshape(means.shape).tolist()
        numbers = Grid(
            [y, *(f"{x} = {level.label}" for level in levels)],
            [[row.label, *cells] for row, cells in zip(rows, table, strict=True)],
        )
    return Figure(
        f"{x} and {y}",
        _draw(means, levels, rows, (x, y, output)),
        f"heat map, where {listed(comparison.where)}" if comparison.where else "heat map",
        notes=notes,
        warnings=warnings_of(comparison, effect),
        numbers=numbers,
    )


def _draw(
    means: Floats, levels: Sequence[Level], rows: Sequence[Level], titles: tuple[str, str, str]
) -> Markup:
    """Every level gets the same room, whatever the distance between the values."""
    scale = linear(means.ravel().tolist())
    across, up = _labels(levels), _labels(rows)
    left = 22 + max(map(width_of, up))
    right = _WIDTH - 28 - max(width_of(words) for _, words in scale.ticks)
    bottom = _TOP + _DEPTH
    wide, high = (right - left) / len(levels), _DEPTH / len(rows)
    every_x = math.ceil((max(map(width_of, across)) + 8) / wide)
    every_y = math.ceil(14 / high)
    notches = "".join(
        f"M{left + (at + 0.5) * wide:.1f} {bottom}v3" for at in range(0, len(levels), every_x)
    )
    x_title, y_title, output = (shortened(title, 32) for title in titles)
    return picture(
        _WIDTH,
        bottom + 38,
        f"A heat map of the mean of {titles[2]} against {titles[0]} and {titles[1]}",
        *_cells(means, scale, left, wide, high),
        stroke(f"M{left:.1f} {_TOP}H{right:.1f}V{bottom}H{left:.1f}z{notches}", EDGE),
        *(
            text(left + (at + 0.5) * wide, bottom + 16, across[at], "middle")
            for at in range(0, len(levels), every_x)
        ),
        *(
            text(left - 5, bottom - (at + 0.5) * high + 4, up[at], "end")
            for at in range(0, len(rows), every_y)
        ),
        text((left + right) / 2, bottom + 34, x_title, "middle", room=right - left, fill=QUIET),
        text(
            -(_TOP + bottom) / 2,
            11,
            y_title,
            "middle",
            room=_DEPTH,
            fill=QUIET,
            transform="rotate(-90)",
        ),
        text(_WIDTH - 2, 11, f"mean of {output}", "end", room=_WIDTH - 4, fill=QUIET),
        *_colour_bar(scale, right + 10),
    )


def _labels(levels: Sequence[Level]) -> list[str]:
    """A class goes by its mean, and a long value is rounded as far as its neighbours allow."""
    if all(len(level.label) <= 6 for level in levels):
        return [level.label.replace("-", "−") for level in levels]
    places = np.array([level.place for level in levels])
    gaps = np.diff(places / 2, prepend=-math.inf, append=math.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:]).tolist()
    return [
        shortened(to_precision(level.place, gap / 2), _LONGEST_LABEL)
        if " to " in level.label or len(level.label) > 6
        else level.label.replace("-", "−")
        for level, gap in zip(levels, nearest, strict=True)
    ]


def _cells(means: Floats, scale: Scale, left: float, wide: float, high: float) -> Iterator[Markup]:
    """Draw a path for each shade, and the means as text where they fit."""
    paths: dict[int, list[str]] = defaultdict(list)
    crosses, written = [], []
    unit = scale.high / 30 - scale.low / 30
    for (row, column), mean in np.ndenumerate(means):
        x, y = left + column * wide, _TOP + _DEPTH - (row + 1) * high
        if math.isnan(mean):
            crosses.append(f"M{x:.1f} {y:.1f}l{wide:.1f} {high:.1f}m0 {-high:.1f}")
            crosses.append(f"l{-wide:.1f} {high:.1f}")
            continue
        shade = min(max(int(scale.share(float(mean)) * _SHADES), 0), _SHADES - 1)
        paths[shade].append(f"M{x:.2f} {y:.2f}h{wide:.2f}v{high:.2f}h{-wide:.2f}z")
        if high >= 14:
            written.append((x + wide / 2, y + high / 2 + 3.5, to_precision(mean, unit), shade))
    for shade, cells in paths.items():
        colour = _colour(shade)
        yield element("path", d="".join(cells), fill=colour, stroke=colour, stroke_width=0.4)
    yield stroke("".join(crosses), EDGE, stroke_width=0.4)
    if all(width_of(words, 10) <= wide - 3 for _, _, words, _ in written):
        for x, y, words, shade in written:
            yield text(x, y, words, "middle", size=10, fill=PAPER if shade >= 19 else INK)


def _colour_bar(scale: Scale, x: float) -> Iterator[Markup]:
    bottom, high = _TOP + _DEPTH, _DEPTH / _SHADES
    for shade in range(_SHADES):
        band = f"M{x:.1f} {bottom - shade * high:.1f}h10V{_TOP}h-10z"
        yield element("path", d=band, fill=_colour(shade))
    places = [(bottom - scale.share(at) * _DEPTH, words) for at, words in scale.ticks]
    notches = "".join(f"M{x + 10:.1f} {y:.1f}h3" for y, _ in places)
    yield stroke(f"M{x:.1f} {_TOP}h10V{bottom}h-10z{notches}", EDGE, stroke_width=0.6)
    for y, words in places:
        yield text(x + 15, y + 4, words)


def _colour(shade: int) -> str:
    step, part = divmod((shade + 0.5) / _SHADES * (len(_RAMP) - 1), 1)
    ends = zip(_RAMP[int(step)], _RAMP[int(step) + 1], strict=True)
    return "#" + "".join(f"{round(low + part * (high - low)):02x}" for low, high in ends)
