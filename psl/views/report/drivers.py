"""The findings that lead a chi-square study's report: what drives each output."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from psl.analysis import ChiSquareResult, Driver, Explanation, percent
from psl.views.drivers import (
    Effect,
    effects_on,
    fraction,
    interval_of,
    manner_of,
    name_of,
    remarks_on,
)
from psl.views.report import drawing
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import NOTHING, fixed, shortened
from psl.views.report.pairs import p_text
from psl.wording import counted, listed

_MOST_EFFECTS = 25
_MOST_BARS = 10
_MOST_IN_LEAD = 3
_WIDTH, _ROW = 440, 22
_MEASURES = {
    "variance": "Shares of variance",
    "ranks": "Shares of the variance of its ranks",
    "categories": "Shares of variation",
}


class Findings(NamedTuple):
    output: str
    explanation: str
    figure: Figure | None
    drivers: Grid
    interactions: Grid
    remarks: list[str]


def headline(result: ChiSquareResult) -> str:
    """The strongest effect on each of the first outputs that have any."""
    driven = [output for output in result.outputs if result.explanation(output).found]
    sentences = []
    for output in driven[:_MOST_IN_LEAD]:
        first, left = effects_on(result, output)[0], result.explanation(output).unexplained
        name = first.a if isinstance(first, Driver) else f"{first.a} and {first.b} together"
        sentences.append(
            f"{output} is driven most by {name} ({percent(first.share)}), "
            f"with {percent(left)} unexplained."
        )
    if more := len(driven) - len(sentences):
        sentences.append(f"Drivers were found for {counted(more, 'more output')}.")
    tested = [output for output in result.outputs if result.explanation(output).tested]
    if rest := [output for output in tested if output not in driven]:
        sentences.append(f"No driver was found for {listed(rest, 3, 'or')}.")
    return " ".join(sentences)


def findings_on(result: ChiSquareResult, output: str) -> Findings:
    explanation, effects = result.explanation(output), effects_on(result, output)
    drivers, interactions = [], []
    for effect in effects[:_MOST_EFFECTS]:
        row = [name_of(effect), manner_of(effect), fraction(effect.share), interval_of(effect)]
        if not isinstance(effect, Driver):
            row[1] = f"where {effect.branch}" if effect.branch else ""
            interactions.append([*row, p_text(effect.p_value), p_text(effect.p_holm)])
            continue
        table = [fixed(effect.cramers_v), p_text(effect.p_value)] if effect.valid else [NOTHING] * 2
        drivers.append([*row, *table, p_text(effect.p_trend), p_text(effect.p_driver)])
    remarks = list(remarks_on(result, output))
    remarks += list(dict.fromkeys(d.reason for d in result.drivers(output) if d.reason))[:5]
    if len(effects) > _MOST_EFFECTS:
        remarks.insert(0, f"And {len(effects) - _MOST_EFFECTS:,} weaker.")
    shares, tests = ["share", "95% interval"], ["V", "chi-square p", "trend p", "adjusted p"]
    return Findings(
        output,
        str(explanation),
        _figure(effects, explanation) if effects else None,
        Grid(["parameter", "effect", *shares, *tests], drivers, 2),
        Grid(["interaction", "", *shares, "p", "adjusted p"], interactions, 2),
        list(dict.fromkeys(remarks)),
    )


def _figure(effects: Sequence[Effect], explanation: Explanation) -> Figure:
    """A bar for each effect with its interval, and one for what is left."""
    shown = effects[:_MOST_BARS]
    names = [shortened(name_of(effect), 40) for effect in shown] + ["unexplained"]
    left = min(max(map(drawing.text_width, names)), 230) + 8
    span, bottom = _WIDTH - left - 44, _ROW * len(names) + 2

    def x(share: float) -> float:
        return left + span * share

    def bar(row: int, share: float, end: float, colour: str) -> list[Markup]:
        y = _ROW * row + 4.0
        return [
            drawing.text(left - 6, y + 11, names[row], "end", room=left - 8),
            drawing.element("rect", x=left, y=y, width=span * share, height=14, fill=colour),
            drawing.text(x(end) + 5, y + 11, percent(share), **drawing.HALO),
        ]

    ticks = (0, 0.25, 0.5, 0.75, 1)
    parts = [drawing.stroke("".join(f"M{x(at):.1f} 0V{bottom}" for at in ticks), drawing.RULE)]
    parts += [
        drawing.text(x(at), bottom + 13, f"{at:.0%}", "middle", fill=drawing.QUIET) for at in ticks
    ]
    for row, effect in enumerate(shown):
        colour = "#80b1d9" if isinstance(effect, Driver) else "#eab07c"
        low, high, y = x(effect.share_low), x(effect.share_high), _ROW * row + 8
        parts += bar(row, effect.share, effect.share_high, colour)
        parts.append(drawing.stroke(f"M{low:.1f} {y}v6v-3H{high:.1f}v-3v6", drawing.INK))
    parts += bar(len(shown), explanation.unexplained, explanation.unexplained, "#c5cbd1")
    title = _MEASURES[explanation.measure]
    picture = drawing.picture(_WIDTH, bottom + 18, f"{title}: {explanation.output}", *parts)
    notes = [f"The {_MOST_BARS} largest are drawn."] * (len(effects) > len(shown))
    return Figure(title, picture, f"{explanation.output}, with 95% intervals", notes=notes)
