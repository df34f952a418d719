"""A Sobol study's part of the report: bars for each output, in the whole space and by branch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from psl.analysis import SobolIndex, SobolResult
from psl.views.report import drawing
from psl.views.report.axes import Scale, linear
from psl.views.report.drawing import element, stroke, text, text_width
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import shortened
from psl.views.sobol_text import HEADERS, MEANING, cells, finding
from psl.wording import listed

_WIDTH, _ROW, _BAR = 420, 28, 10
_MOST_BARS = 20
_FIRST, _TOTAL = "#5b9bd0", "#cfe2f3"
_BYTES_FOR_A_FACTOR, _BYTES_FOR_A_FIGURE = 1_200, 3_000


def view(result: SobolResult, room: int) -> dict[str, Any]:
    """For sobol.html. Where the room runs out, the whole space's figures come first."""
    sections: dict[str, dict[str, Figure]] = {output: {} for output in result.outputs}
    scales = {output: _scale(result, output) for output in result.outputs}
    left_out = []
    for branch in ("", *result.branches):
        for output in result.outputs:
            if indices := result.indices(output, branch):
                room -= _BYTES_FOR_A_FIGURE + _BYTES_FOR_A_FACTOR * len(indices)
                if room < 0:
                    left_out.append(f"{output} where {branch}" if branch else output)
                else:
                    sections[output][branch] = _figure(output, branch, indices, scales[output])
    cut = [f"There is no room for the figures of {listed(left_out)}."] if left_out else []
    return {
        "warnings": [*result.notes, *cut],
        "meaning": MEANING,
        "findings": {output: finding(output, result.indices(output)) for output in result.outputs},
        "sections": {output: list(figures.values()) for output, figures in sections.items()},
    }


def _scale(result: SobolResult, output: str) -> Scale:
    """One scale for all the figures of an output, so that their bars can be compared."""
    indices = [i for branch in ("", *result.branches) for i in result.indices(output, branch)]
    ends = [end for i in indices for end in (i.first_low, i.first_high, i.total_high)]
    return linear([0, 0.1, *(min(max(end, -0.25), 1.25) for end in ends if not math.isnan(end))])


def _figure(output: str, branch: str, indices: Sequence[SobolIndex], scale: Scale) -> Figure:
    cut = len(indices) > _MOST_BARS
    return Figure(
        f"Where {branch}" if branch else "In the whole space",
        _bars(output, indices[:_MOST_BARS], scale),
        legend=[(_sample(_FIRST), "alone (first order)"), (_sample(_TOTAL), "in all (total)")],
        notes=["Whiskers are 95% intervals."]
        + [f"The largest {_MOST_BARS} of {len(indices):,} factors."] * cut,
        numbers=Grid(HEADERS, list(map(cells, indices))),
    )


def _sample(colour: str) -> Markup:
    square = element("path", d="M0 1h12v10H0z", fill=colour)
    return element("svg", square, width=12, height=12, aria_hidden="true")


def _bars(output: str, indices: Sequence[SobolIndex], scale: Scale) -> Markup:
    names = [shortened(index.parameter, 28) for index in indices]
    left = min(max(map(text_width, names)) + 14, _WIDTH / 2)
    bottom = len(indices) * _ROW + 4

    def x(share: float) -> float:
        return left + min(max(scale.share(share), 0), 1) * (_WIDTH - left - 16)

    def cap(end: float) -> str:
        """A whisker that runs off the scale is left open."""
        return "v-3v6v-3" if 0 <= scale.share(end) <= 1 else ""

    parts = [stroke("".join(f"M{x(at):.1f} 0V{bottom}" for at, _ in scale.ticks), drawing.RULE)]
    for row, (name, index) in enumerate(zip(names, indices, strict=True)):
        top = row * _ROW + 6
        parts.append(text(left - 8, top + _BAR + 4, name, "end", room=left - 10))
        first = (top, _FIRST, index.first, index.first_low, index.first_high)
        total = (top + _BAR, _TOTAL, index.total, index.total_low, index.total_high)
        for y, colour, share, low, high in (first, total):
            if not math.isnan(share):
                bar = f"M{x(0):.1f} {y}H{x(share):.1f}v{_BAR}H{x(0):.1f}z"
                whisker = f"M{x(low):.1f} {y + _BAR // 2}{cap(low)}H{x(high):.1f}{cap(high)}"
                parts.append(element("path", d=bar, fill=colour))
                parts += [stroke(whisker, drawing.INK)] if high > low else []
    title = f"share of the variance of {shortened(output, 24)}"
    return drawing.picture(
        _WIDTH,
        bottom + 38,
        f"Sobol indices: each factor's {title}",
        *parts,
        stroke(f"M{x(0):.1f} 0V{bottom}M{left:.0f} {bottom}H{_WIDTH - 8}", drawing.EDGE),
        *(text(x(at), bottom + 15, words, "middle") for at, words in scale.ticks),
        text(
            (left + _WIDTH) / 2,
            bottom + 33,
            title,
            "middle",
            room=_WIDTH - left - 4,
            fill=drawing.QUIET,
        ),
    )
