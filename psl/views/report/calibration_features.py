"""Each feature's cumulative distribution for the humans, the prior and the calibrated agents."""

from __future__ import annotations

from collections.abc import Sequence

from psl.calibration import Comparison
from psl.views.report import drawing
from psl.views.report.axes import Plot, Scale, linear
from psl.views.report.drawing import element, stroke, through
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import number

_PERCENTILES = (5, 25, 50, 75, 95)
_SHARES = Scale(0, 1, [(0, "0"), (0.5, "50%"), (1, "100%")])
_PENS = {
    "humans": (drawing.CONTRAST, None, 2.6),
    "prior": (drawing.EDGE, "2 3", 1.4),
    "calibrated": (drawing.ACCENT, "6 2", 1.5),
}
"""Colour, dashes and width."""


def distribution(comparison: Comparison) -> Figure:
    """Draw one feature. The axis covers the humans, and as much of the agents as lies near them."""
    humans = comparison.humans
    sides = {name: values for name in _PENS if (values := getattr(comparison, name))}
    everything = [value for values in sides.values() for value in values]
    room = (humans[-1] - humans[0]) or float("inf")
    low, high = max(min(everything), humans[0] - room), min(max(everything), humans[-1] + room)
    plot = Plot(linear([low, high]), _SHARES, comparison.feature, "share at or below", depth=130)
    legend = []
    for name, values in sides.items():
        colour, dashes, width = _PENS[name]
        pen = {"stroke_dasharray": dashes, "stroke_width": width, "stroke_linejoin": "round"}
        corners = [(plot.x(x), plot.y(y)) for x, y in _curve(values, low, high)]
        plot.add(stroke(through(corners), colour, **pen))
        sample = stroke("M0 6h28", colour, **pen)
        legend.append((element("svg", sample, width=28, height=12, aria_hidden="true"), name))
    rows = [[name, *(number(values[p]) for p in _PERCENTILES)] for name, values in sides.items()]
    beyond = min(everything) < low or max(everything) > high
    return Figure(
        comparison.feature,
        plot.draw(f"The distribution of {comparison.feature} for humans and agents"),
        legend=legend,
        notes=["Some agents lie beyond the axis."] * beyond,
        numbers=Grid(["percentile", *map(str, _PERCENTILES)], rows),
    )


def _curve(percentiles: Sequence[float], low: float, high: float) -> list[tuple[float, float]]:
    """Give the corners of the curve from `low` to `high`."""
    corners = [(x, n / 100) for n, x in enumerate(percentiles) if low <= x <= high]
    below, within = sum(x < low for x in percentiles), sum(x <= high for x in percentiles)
    return [(low, min(below / 100, 1)), *corners, (high, max(within - 1, 0) / 100)]
