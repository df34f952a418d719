"""Scales with their ticks, and the frame of a plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import attrs
from markupsafe import Markup

from psl.views.report.drawing import EDGE, QUIET, RULE, picture, stroke, text, text_width
from psl.views.report.numbers import label, number, shortened, to_precision

Tick = tuple[float, str]


@attrs.frozen
class Scale:
    """An axis from `low` to `high`. Each tick is a value with its label."""

    low: float
    high: float
    ticks: Sequence[Tick]
    log: bool = False

    def share(self, value: float) -> float:
        """Give a value's place on the axis, from 0 at the low end to 1 at the high."""
        if self.log:
            return (math.log(value) - math.log(self.low)) / (
                math.log(self.high) - math.log(self.low)
            )
        return (value / 2 - self.low / 2) / (self.high / 2 - self.low / 2)  # halves never overflow


def linear(values: Iterable[float], *, whole: bool = False, steps: int = 5) -> Scale:
    """Make a scale over the finite values, with about `steps` round ticks, `whole` if asked."""
    finite = [float(value) for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    size = max(abs(low), abs(high))
    if high - low <= max(size * 1e-14, 1e-300):
        reach = size / 10 if size > 1e-290 else 1
        low, high = low - reach, high + reach
    rough = high / steps - low / steps
    power = 10.0 ** math.floor(math.log10(rough))
    step = max(next(power * f for f in (1, 2, 5, 10) if power * f >= rough * 0.8), float(whole))
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    if len(counts) < 3 and steps == 5:
        return linear([low, high], whole=whole, steps=8)
    return Scale(low, high, [(count * step, to_precision(count * step, step)) for count in counts])


def covering(values: Sequence[float], *, own_ticks: bool) -> Scale:
    """Make a scale for a parameter's rising values, logarithmic if that spreads them better.

    With `own_ticks`, the values themselves are the ticks, if their labels fit.
    """
    low, high, middle = values[0], values[-1], values[(len(values) - 1) // 2]
    if len(values) > 2 and low > 0 and high >= 50 * low and middle - low < (high - low) / 6:
        powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
        decades = [(10.0**p, number(10.0**p)) for p in powers[:: 1 + len(powers) // 6]]
        scale = Scale(low, high, decades, log=True)
    else:
        longest = max(len(words) for _, words in linear(values).ticks)
        whole = all(value == int(value) for value in values)
        scale = linear(values, whole=whole, steps=5 if longest < 7 else 2)
    own = [(value, label(value).replace("-", "−")) for value in values]
    apart = all(
        250 * (scale.share(right) - scale.share(left)) > (text_width(a) + text_width(b)) / 2 + 8
        for (left, a), (right, b) in pairwise(own)
    )
    return attrs.evolve(scale, ticks=own) if own_ticks and apart and len(own) <= 8 else scale


def categories(labels: Sequence[str]) -> Scale:
    """Make a scale with the labels at 0, 1, 2 and so on."""
    ticks = [(float(place), shortened(words, 20)) for place, words in enumerate(labels)]
    return Scale(-0.4, len(labels) - 0.6, ticks)


class Plot:
    """Two axes, and what is drawn between them.

    `x` and `y` turn values into coordinates, `add` takes elements, and `draw` gives the SVG.
    `width` is that of the whole drawing, and `depth` the height of the area between the axes.
    """

    def __init__(
        self, x: Scale, y: Scale, x_title: str, y_title: str, width: int = 340, depth: int = 160
    ) -> None:
        self._x, self._y, self._titles, self._width = x, y, (x_title, y_title), width
        self.left = 26 + max((text_width(words) for _, words in y.ticks), default=0)
        self.right, self.top, self.bottom = width - 8.0, 4.0, 4.0 + depth
        self._slanted = any(
            self.x(right) - self.x(left) < (text_width(a) + text_width(b)) / 2 + 4
            for (left, a), (right, b) in pairwise(x.ticks)
        )
        self._content: list[Markup] = []

    def x(self, value: float) -> float:
        return self.left + 20 + self._x.share(value) * (self.right - self.left - 40)

    def y(self, value: float) -> float:
        return self.bottom - 10 - self._y.share(value) * (self.bottom - self.top - 20)

    def add(self, *content: Markup) -> None:
        self._content += content

    def draw(self, description: str) -> Markup:
        """Give the whole drawing. `description` is for screen readers."""
        left, right, bottom = self.left, self.right, self.bottom
        grid = "".join(f"M{left:.0f} {self.y(at):.1f}H{right:.0f}" for at, _ in self._y.ticks)
        notches = "".join(f"M{self.x(at):.1f} {bottom:.0f}v4" for at, _ in self._x.ticks)
        longest = max((text_width(words) for _, words in self._x.ticks), default=0)
        height = bottom + (30 + longest * 0.87 if self._slanted else 38)
        x_title = shortened(self._titles[0], int(right - left) // 7)
        y_title = shortened(self._titles[1], int(bottom) // 6)
        x_title += " (log scale)" * self._x.log
        return picture(
            self._width,
            height,
            description,
            stroke(grid, RULE),
            stroke(f"M{left:.0f} {bottom:.0f}H{right:.0f}{notches}", EDGE),
            *(text(left - 5, self.y(at) + 4, words, "end") for at, words in self._y.ticks),
            *(self._x_label(self.x(at), words) for at, words in self._x.ticks),
            text((left + right) / 2, height - 4, x_title, "middle", room=right - left, fill=QUIET),
            text(
                -(bottom + 4) / 2,
                11,
                y_title,
                "middle",
                room=bottom,
                fill=QUIET,
                transform="rotate(-90)",
            ),
            *self._content,
        )

    def _x_label(self, x: float, words: str) -> Markup:
        if not self._slanted:
            half = text_width(words) / 2
            return text(min(max(x, half), self._width - half), self.bottom + 17, words, "middle")
        y = self.bottom + 10
        turned = f"rotate(-60 {x + 3:.0f} {y:.0f})"
        return text(x + 3, y, words, "end", room=2 * (x - 8), transform=turned)
