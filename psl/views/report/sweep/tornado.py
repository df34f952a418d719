"""The tornado: how far each ceteris-paribus parameter moves an output from its default."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from psl.effects import estimates_of
from psl.views.report import drawing
from psl.views.report.axes import linear
from psl.views.report.drawing import element, stroke, text
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import NOTHING, shortened, signed, with_interval
from psl.views.report.sweep.comparisons import Comparison, Effect
from psl.views.report.sweep.effects import warnings_of
from psl.wording import listed

_MOST_ROWS = 24
_WIDTH, _SIDE, _ROW = 400, 66, 38
_UP, _DOWN, _WITHIN_NOISE = "#8fb8dc", "#eeb883", "#d9dde1"


class Change(NamedTuple):
    """How far the mean at one value lies from the mean at the default."""

    value: str
    size: float
    margin: float

    @property
    def within_noise(self) -> bool:
        return abs(self.size) <= self.margin


class Swing(NamedTuple):
    """One row. `changes` go to the lowest and the highest mean, unless that is the default's."""

    name: str
    default: str
    at_default: str
    changes: Sequence[Change]
    doubtful: bool
    averaged: Sequence[str]

    @property
    def rank(self) -> tuple[float, float]:
        """The width of its bars beyond the noise, then how near the others come to that."""
        clear = sum(abs(change.size) for change in self.changes if not change.within_noise)
        near = [abs(c.size) / c.margin for c in self.changes if c.within_noise]
        return clear, max(near, default=0)


def swings_of(comparison: Comparison, effect: Effect, default: int) -> Iterator[Swing]:
    """Give a swing for each line that has a mean at the level `default` and at another."""
    means, levels = effect.means, comparison.levels
    estimates = estimates_of(means)
    for number, line in enumerate(comparison.lines):
        start = number * len(levels)
        own = slice(start, start + len(levels))
        base, along = start + default, means.mean[own]
        if np.isnan(means.mean[base]) or np.isfinite(along).sum() < 2:
            continue
        ends = dict.fromkeys(int(end) for end in (np.nanargmin(along), np.nanargmax(along)))
        compared = int(np.isfinite(along).sum()) - 1
        changes = [
            Change(levels[end].label, *means.difference(start + end, base, compared))
            for end in ends
            if along[end] != along[default]
        ]
        yield Swing(
            comparison.column.name + (f" ({line})" if line else ""),
            levels[default].label,
            with_interval(estimates[base], means.spread),
            changes,
            bool(warnings_of(comparison, effect) or (means.runs[own] < means.asked[own]).any()),
            comparison.averaged,
        )


def tornado_figure(output: str, swings: Sequence[Swing], absent: Sequence[str]) -> Figure:
    """Draw the swings, the widest first. `absent` names the parameters that have none."""
    swings = sorted(swings, key=lambda swing: swing.rank, reverse=True)
    bases = {swing.at_default for swing in swings}
    changes = [change for swing in swings for change in swing.changes]
    notes = ["The bars go to each parameter's values with the lowest and the highest mean."]
    if any(change.margin > 0 for change in changes):
        notes.append("Whiskers are 95% intervals that allow for the number of values compared.")
    legend = []
    if any(change.within_noise for change in changes):
        sample = element("path", d="M0 1h12v10H0z", fill=_WITHIN_NOISE)
        key = element("svg", sample, width=12, height=12, aria_hidden="true")
        legend.append((key, "within the noise, and ranked last"))
    if averaged := list(dict.fromkeys(name for swing in swings for name in swing.averaged)):
        notes.append(f"Averaged over {listed(averaged)}.")
    if len(swings) > _MOST_ROWS:
        notes.append(f"Only the first {_MOST_ROWS} of {len(swings):,} are drawn.")
    warnings = []
    if any(swing.doubtful for swing in swings):
        warnings.append("† Some leaves or values are missing: see that parameter's own figure.")
    if absent:
        warnings.append(f"Left out for lack of values: {listed(absent)}.")
    rows = [
        [swing.name, swing.default, change.value, swing.at_default, signed(*change[1:])]
        for swing in swings
        for change in swing.changes or [Change(NOTHING, 0, math.nan)]
    ]
    return Figure(
        "Tornado",
        _draw(output, swings[:_MOST_ROWS]),
        f"at the defaults, {output} averages {bases.pop()}" if len(bases) == 1 else "",
        legend=legend,
        notes=notes,
        warnings=warnings,
        numbers=Grid(["parameter", "default", "value", "mean at default", "change"], rows, 3),
        wide=True,
    )


def _draw(output: str, swings: Sequence[Swing]) -> Markup:
    changes = [change for swing in swings for change in swing.changes]
    reaches = [c.size + side * c.margin for c in changes for side in (-1, 1)]
    reach = max(
        (abs(v) for v in (*reaches, *(c.size for c in changes)) if math.isfinite(v)), default=0
    )
    scale = linear([-reach, reach], steps=4)

    def x(value: float) -> float:
        return _SIDE + min(max(scale.share(value), 0), 1) * (_WIDTH - 2 * _SIDE)

    bottom = len(swings) * _ROW + 4
    parts = [stroke("".join(f"M{x(at):.1f} 0V{bottom}" for at, _ in scale.ticks), drawing.RULE)]
    for row, swing in enumerate(swings):
        top = row * _ROW + 18
        name = shortened(swing.name, 56) + " †" * swing.doubtful
        parts.append(text(x(0), top - 5, name, "middle", room=_WIDTH - 4, **drawing.HALO))
        for change in swing.changes:
            bar = f"M{x(0):.1f} {top}H{x(change.size):.1f}v16H{x(0):.1f}z"
            colour = _WITHIN_NOISE if change.within_noise else _UP if change.size > 0 else _DOWN
            parts.append(element("path", d=bar, fill=colour))
        for change in swing.changes:
            side = math.copysign(1, change.size)
            margin = change.margin if 0 < change.margin < math.inf else 0
            near, far = (x(change.size + way * side * margin) for way in (-1, 1))
            if margin:
                middle = top + 8 + 3 * side * (len(swing.changes) - 1)
                parts.append(stroke(f"M{near:.1f} {middle - 3}v6v-3H{far:.1f}v-3v6", drawing.INK))
            room, anchor = (_WIDTH - far, "start") if side > 0 else (far, "end")
            value = f"at {shortened(change.value, int(room - 20) // 6)}"
            parts.append(
                text(far + side * 5, top + 12, value, anchor, room=room - 7, fill=drawing.QUIET)
            )
        parts.append(stroke(f"M{x(0):.1f} {top - 1}v18", drawing.INK))
    title = f"change in {shortened(output, 30)} from the default"
    return drawing.picture(
        _WIDTH,
        bottom + 38,
        f"A tornado of the {title}",
        *parts,
        stroke(f"M{_SIDE - 10} {bottom}H{_WIDTH - _SIDE + 10}", drawing.EDGE),
        *(text(x(at), bottom + 15, words, "middle") for at, words in scale.ticks),
        text(_WIDTH / 2, bottom + 33, title, "middle", room=_WIDTH - 4, fill=drawing.QUIET),
    )
