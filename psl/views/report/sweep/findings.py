"""What a sweep found, in sentences: which parameters change each output, and by how much."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psl.effects import estimates_of
from psl.effects.intervals import Floats, Means
from psl.views.report.numbers import to_precision, with_interval, with_margin
from psl.views.report.sweep.columns import Output
from psl.views.report.sweep.comparisons import Comparison, Effect
from psl.views.report.sweep.pair_screening import Pair
from psl.wording import listed


class Contrast(NamedTuple):
    """The difference between a high and a low mark on one line of a figure."""

    comparison: Comparison
    means: Means
    high: int
    low: int
    size: float
    margin: float

    @property
    def stands_out(self) -> bool:
        """Whether it exceeds the noise, or there is no telling."""
        rounding = 1e-12 * max(abs(float(self.means.mean[end])) for end in (self.high, self.low))
        return self.size > rounding and not self.size <= self.margin


def effects_in_words(
    of: Output, effects: Sequence[tuple[Comparison, Effect]], pairs: Sequence[Pair]
) -> Iterator[str]:
    """Name the parameters by the range of the output's means.

    The margins allow for all the marks that were compared. So if no parameter has an effect, at
    most one output in 20 has any named.
    """
    output = f"whether {of.name}" if of.condition else of.name
    subject = f"The share of runs in which {of.name}" if of.condition else f"The mean of {of.name}"
    doubtful = [c for c, effect in effects if c.confounded or effect.unmatched]
    fair = [(c, effect) for c, effect in effects if c not in doubtful]
    tried = [_contrasts(c, effect.means, len(fair)) for c, effect in fair]
    unjudged = [comparison for (comparison, _), some in zip(fair, tried, strict=True) if not some]
    found = [max(some, key=lambda c: (c.stands_out, c.size)) for some in tried if some]
    clear = sorted((c for c in found if c.stands_out), key=lambda contrast: -contrast.size)
    rest = [contrast for contrast in found if not contrast.stands_out]
    if clear:
        yield _largest(subject, clear[0], "most " * (len(found) > 1))
    if clear[1:]:
        yield f"It also changes with {listed(map(_with_size, clear[1:]), 4)}."
    if any(math.isnan(contrast.margin) for contrast in clear):
        yield "Where there is no margin, the runs cannot tell how much of a change is noise."
    if noisy := [contrast for contrast in rest if contrast.margin > 0]:
        hidden = {contrast.comparison for contrast in noisy}
        bound = max(
            c.size + c.margin
            for some in tried
            for c in some
            if c.comparison in hidden and c.margin > 0
        )
        names = listed((_name(contrast.comparison) for contrast in noisy), word="or")
        yield (
            f"No average effect of {names} on {output} stands out from the noise, which could "
            f"hide one of up to about {to_precision(bound, bound / 10)}."
        )
    if level := [contrast for contrast in rest if not contrast.margin > 0]:
        names = listed((_name(contrast.comparison) for contrast in level), word="or")
        yield f"{subject} does not change with {names}."
    if partial := [_name(comparison) for comparison, effect in fair if effect.left_out]:
        yield (
            f"For {listed(partial)}, this holds only for the settings of the other parameters "
            "that have a value throughout."
        )
    for pair in [pair for pair in pairs if pair.interact][:2]:
        yield f"The effect of {pair.a.name} depends on {pair.b.name}, as their heat map shows."
    if unjudged:
        yield f"There are too few runs to judge {listed(map(_name, unjudged), word='or')}."
    if doubtful:
        yield (
            f"The runs cannot separate the effect of {listed(map(_name, doubtful), word='or')} on "
            f"{output} from that of other parameters."
        )


def extremes_in_words(output: str, means: Means, name: Callable[[int], str]) -> Iterator[str]:
    """Name the points with the highest and the lowest mean."""
    if np.isfinite(means.mean).sum() > 1:
        high, low = int(np.nanargmax(means.mean)), int(np.nanargmin(means.mean))
        estimates = estimates_of(means)
        top, bottom = (with_interval(estimates[at], means.spread) for at in (high, low))
        yield (
            f"The mean of {output} is highest, {top}, at {name(high)}. It is lowest, {bottom}, at "
            f"{name(low)}."
        )


def _contrasts(comparison: Comparison, means: Means, figures: int) -> list[Contrast]:
    """Give the widest contrasts on each line, with margins for an output with so many figures."""
    levels, lines = len(comparison.levels), len(comparison.lines)
    among = figures * lines * levels * (levels - 1) // 2
    contrasts = []
    for start in range(0, lines * levels, levels):
        own = slice(start, start + levels)
        # The extreme means may be the noisiest, so the intervals farthest apart are tried too.
        for tops, bottoms in ((means.mean, means.mean), (means.low, means.high)):
            if np.isfinite(means.mean[own]).sum() > 1 and not np.isnan(tops[own]).all():
                high, low = (start + end for end in _ends(tops[own], bottoms[own]))
                size, margin = means.difference(high, low, among)
                contrasts.append(Contrast(comparison, means, high, low, size, margin))
    # Single draws also differ in all else that was drawn, so they show nothing of this parameter.
    return [c for c in contrasts if not (comparison.drawn and math.isnan(c.margin))]


def _ends(tops: Floats, bottoms: Floats) -> tuple[int, int]:
    return int(np.nanargmax(tops)), int(np.nanargmin(bottoms))


def _largest(subject: str, contrast: Contrast, most: str) -> str:
    comparison, means = contrast.comparison, contrast.means
    count = len(comparison.levels)
    exact = not contrast.margin > contrast.size * 1e-9
    ends = []
    for group in sorted((contrast.low, contrast.high)):
        mean = float(means.mean[group])
        written = with_margin(mean, math.nan, contrast.size)
        written = written if exact else to_precision(mean, contrast.margin / 10)
        value = comparison.levels[group % count].label
        ends.append(f"{written} for {comparison.column.name} = {value}")
    where = [*comparison.where, *filter(None, [comparison.lines[contrast.high // count]])]
    return (
        f"{subject} changes {most}with {_name(comparison)}. "
        f"{f'Where {listed(where)}, it' if where else 'It'} is {ends[0]} and {ends[1]}, "
        f"a difference of {with_margin(contrast.size, contrast.margin)}."
    )


def _with_size(contrast: Contrast) -> str:
    by = "by up to" if len(contrast.comparison.lines) > 1 else "by"
    return f"{_name(contrast.comparison)} ({by} {with_margin(contrast.size, contrast.margin)})"


def _name(comparison: Comparison) -> str:
    zipped = f" (zipped with {listed(comparison.in_step)})" if comparison.in_step else ""
    return comparison.column.name + zipped
