"""A fit's figures: the data over the predictive band, prior and posterior, and pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from psl import charts
from psl.analysis.fit.data import Array
from psl.analysis.fit.mixtures import resample
from psl.charts import colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Found = Mapping[str, Any]

_FITTED, _MISSED, _OBSERVED = 0, 2, 3  # places in the palette
_BINS = 24
_ZOOM = 12
_LEVELS = np.array([0, 0.02, 0.06, *np.linspace(0.12, 0.88, 11), 0.94, 0.98, 1])


def draw_fit(figure: Figure, observed: Sequence[Found]) -> None:
    """Each series with its residuals beneath, and a strip for each single number."""
    heights = [h for output in observed for h in ((2.1, 0.9) if output["values"][1:] else (0.62,))]
    charts.set_height(figure, sum(heights) + 0.3)
    grid = figure.subplots(
        len(heights), 1, squeeze=False, height_ratios=[h - 0.35 for h in heights]
    )
    panels = iter(grid.flat)
    for output in observed:
        if output["values"][1:]:
            _draw_series(next(panels), next(panels), output)
        else:
            _draw_number(next(panels), output)
    charts.legend(figure)


def _draw_series(axes: Axes, beneath: Axes, output: Found) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import MaxNLocator

    places = np.array(output["places"])
    if places.dtype.kind == "U":
        with suppress(ValueError):
            places = places.astype("datetime64[s]")
    is_text = places.dtype.kind == "U"
    order = slice(None) if is_text else np.argsort(places, kind="stable")
    quantiles = np.array(output["quantiles"])[:, order]
    axes.sharex(beneath)
    _bands(partial(axes.fill_between, places[order]), quantiles)
    axes.plot(places[order], quantiles[2], color=colour(_FITTED), linewidth=1)
    _mark(axes, places, np.array(output["values"]), output["misses"])
    axes.set_ylabel(charts.wrapped(output["name"], 22))
    axes.tick_params(labelbottom=False)
    beneath.axhspan(-2, 2, color=colour(_FITTED), alpha=0.17, linewidth=0)
    _mark(beneath, places, np.array(output["residuals"]), output["misses"])
    beneath.set(xlabel=output["along"], ylabel="residual")
    if places.dtype.kind == "M":
        dates = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        beneath.xaxis.set_major_locator(dates)
        beneath.xaxis.set_major_formatter(ConciseDateFormatter(dates))  # type: ignore[no-untyped-call]
    elif is_text or (places % 1 == 0).all():
        ticks = MaxNLocator(5 if is_text else 10, steps=[1, 2, 5, 10], integer=True)
        beneath.xaxis.set_major_locator(ticks)


def _draw_number(axes: Axes, output: Found) -> None:
    """Also the only observation of a series."""
    _bands(partial(axes.fill_betweenx, [-0.3, 0.3]), np.ravel(output["quantiles"]))
    _mark(axes, np.array(output["values"]), np.zeros(1), output["misses"])
    charts.row_labels(axes, [output["name"]], 16)
    axes.spines["left"].set_visible(False)
    axes.margins(x=0.1)


def _bands(fill: Callable[..., object], quantiles: Array) -> None:
    for end, alpha, label in ((0, 0.17, "95% band"), (1, 0.4, "50% band")):
        look = {"color": colour(_FITTED), "alpha": alpha, "linewidth": 0, "label": label}
        fill(quantiles[end], quantiles[-1 - end], **look)


def _mark(axes: Axes, x: Array, y: Array, misses: Sequence[int]) -> None:
    missed = np.isin(np.arange(len(x)), misses)
    size = 4 if len(x) <= 60 else 2
    if not missed.all():
        axes.plot(x[~missed], y[~missed], "o", color=colour(_OBSERVED), ms=size, label="observed")
    if missed.any():
        axes.plot(
            x[missed], y[missed], "X", color=colour(_MISSED), ms=size + 2, label="observed, missed"
        )


def draw_parameters(figure: Figure, branch: Found) -> None:
    parameters = branch["parameters"]
    labels = charts.short_labels(parameter["name"] for parameter in parameters)
    panels = charts.panels(figure, len(parameters), height=1.6)
    for axes, parameter in zip(panels, parameters, strict=True):
        before, after = np.array(parameter["prior"]), np.array(branch["points"][parameter["name"]])
        _draw_before_and_after(axes, before, after.repeat(branch["counts"]), log=parameter["log"])
        axes.set(
            yticks=[], xlabel=charts.wrapped(labels[parameter["name"]], charts.panel_letters(axes))
        )
        axes.spines["left"].set_visible(False)
    charts.legend(figure)


def _draw_before_and_after(axes: Axes, before: Array, after: Array, *, log: bool) -> None:
    """`before` is sorted. Each distribution has its own bins, and is drawn to a height of 1."""
    if log := log and before[0] > 0:
        before, after = np.log(before), np.log(after)
    options = np.unique(np.concatenate([before, after]))
    if len(options) <= _BINS:  # a bar for each option
        half = 0.4 * np.diff(options).min()
        edges = knots = np.column_stack([options - half, options + half]).ravel()
        prior = np.histogram(before, edges)[0]
    else:
        edges = _edges(after)
        knots, first = np.unique(np.quantile(before, _LEVELS), return_index=True)
        prior = np.diff(_LEVELS[first]) / np.diff(knots)
    posterior = np.histogram(after, edges)[0]
    back: Any = np.exp if log else np.asarray
    axes.stairs(prior / prior.max(), back(knots), fill=True, color="#d5d9de", label="prior")
    axes.stairs(
        posterior / posterior.max(), back(edges), color=colour(_FITTED), lw=1.4, label="posterior"
    )
    shown = before
    if np.ptp(knots) > _ZOOM * (width := np.ptp(edges)):
        shown = after
        axes.set_xlim(back(edges[0] - width), back(edges[-1] + width))
    _set_scale(axes, "x", back(shown), log=log)


def _edges(values: Array) -> Array:
    low, high = np.quantile(values, [0.002, 0.998])
    if (values % 1 == 0).all():  # each bin must hold as many whole numbers as the next
        step = np.ceil((high - low + 1) / _BINS)
        return np.arange(np.floor(low) - 0.5, high + step, step)
    return np.histogram_bin_edges(values, _BINS, (low, high))


def _set_scale(axes: Axes, side: str, values: Array, *, log: bool) -> None:
    """Within one decade, a logarithmic axis would have crowded labels and show nothing more."""
    if log and values.max() > 10 * values.min() > 0:
        axes.set(**{f"{side}scale": "log"})
        axes.minorticks_off()
    elif side == "x":
        charts.few_ticks(axes, integer=bool((values % 1 == 0).all()))


def draw_pairs(figure: Figure, branch: Found, pairs: Sequence[tuple[str, str, float]]) -> None:
    labels = charts.short_labels(parameter["name"] for parameter in branch["parameters"])
    is_log = {parameter["name"]: parameter["log"] for parameter in branch["parameters"]}
    rows = resample(np.array(branch["counts"]), 400)
    if len(pairs) == 1:
        figure.set_figwidth(min(figure.get_figwidth(), 3.8))
    panels = charts.panels(figure, len(pairs), columns=2, height=2.3)
    for axes, (*names, correlation) in zip(panels, pairs, strict=True):
        values = [np.array(branch["points"][name])[rows] for name in names]
        axes.plot(*values, "o", color=colour(_FITTED), alpha=0.35, markersize=3, markeredgewidth=0)
        axes.set_title(f"correlation {correlation:.2f}")
        for side, name, shown in zip("xy", names, values, strict=True):
            axes.set(**{f"{side}label": charts.wrapped(labels[name])})
            _set_scale(axes, side, shown, log=is_log[name])
