"""A calibration's charts: the features, the parameters, the clusters and the scores."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from psl import charts
from psl.blocks import Chart, Interval, Percent, Table
from psl.calibration.distances import Floats
from psl.calibration.records import Cluster, Comparison, Cycle, Member
from psl.formats import label, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psl.calibration.result import CalibrationResult

_PANELS = 12
"""In one figure."""
_MOST_OPTIONS, _BINS, _MOST_CLUSTERS = 12, 16, 20
_SIDES = ("humans", "prior", "calibrated")


def _pen(side: str) -> dict[str, Any]:
    if side == "humans":
        return {"color": charts.colour(1), "linewidth": 3}
    is_prior = side == "prior"
    return {
        "color": charts.GREY if is_prior else charts.colour(0),
        "linestyle": ":" if is_prior else "--",
    }


def features(result: CalibrationResult) -> Iterator[Chart]:
    comparisons = result.comparisons
    for start in range(0, len(comparisons), _PANELS):
        some = comparisons[start : start + _PANELS]
        rows = [
            {"feature": one.feature, "side": side}
            | {f"{p}%": values[p] for p in (5, 25, 50, 75, 95)}
            for one in some
            for side in _SIDES
            if (values := getattr(one, side))
        ]
        caption = (
            "Each curve gives the proportion of its side at or below a value. Where the calibrated "
            "agents match the humans, their curves lie together."
        )
        draw = partial(_draw_features, some)
        yield Chart("features", draw, "The features' distributions", caption, Table(rows))


def _draw_features(comparisons: Sequence[Comparison], figure: Figure) -> None:
    grid = charts.panels(figure, len(comparisons), sharey=True)
    for axes, one in zip(grid, comparisons, strict=True):
        for side in _SIDES:
            if values := getattr(one, side):
                axes.plot(values, np.linspace(0, 1, len(values)), label=side, **_pen(side))
        # The axis covers the humans, and as much of the agents as lies near them.
        if room := one.humans[-1] - one.humans[0]:
            low, high = axes.get_xlim()
            axes.set_xlim(max(low, one.humans[0] - room), min(high, one.humans[-1] + room))
        charts.few_ticks(axes)
        axes.set_xlabel(charts.wrapped(one.feature, charts.panel_letters(axes)))
    charts.percent_axis(grid[0].yaxis)
    figure.supylabel("at or below")
    charts.legend(figure)


class _Shift(NamedTuple):
    """One parameter's proportions before and after, in options or between the edges of bins."""

    name: str
    options: list[str]
    edges: Floats | None
    log: bool
    proportions: dict[str, Floats]

    @property
    def size(self) -> float:
        return float(abs(self.proportions["calibrated"] - self.proportions["prior"]).sum())


def parameters(result: CalibrationResult) -> Iterator[Chart]:
    if not (valid := result.distribution):
        return
    first_cycle = islice(result.iter_runs(), result.settings["agents"])
    sides: dict[str, list[tuple[Any, float]]] = {
        "prior": [(run.point, 1.0) for run in first_cycle],
        "calibrated": [(one.point, one.weight) for one in valid],
    }
    labels = charts.short_labels(result.findings["parameters"])
    found = (_shift(name, sides) for name in labels)
    shifts = sorted(filter(None, found), key=lambda shift: -shift.size)
    for start in range(0, len(shifts), _PANELS):
        some = shifts[start : start + _PANELS]
        rows = [
            {"parameter": shift.name, "value": option}
            | {side: Percent(values[n]) for side, values in shift.proportions.items()}
            for shift in some
            for n, option in enumerate(shift.options)
        ]
        caption = (
            "The first cycle's draws, and the valid sets by their weights, wherever the parameter "
            "is in use. Those that moved most come first."
        )
        draw = partial(_draw_parameters, some, labels)
        yield Chart("parameters", draw, "The parameters' distributions", caption, Table(rows))


def _shift(name: str, sides: Mapping[str, Sequence[tuple[Any, float]]]) -> _Shift | None:
    used = {side: [(p[name], w) for p, w in each if name in p] for side, each in sides.items()}
    cells = [cell for pairs in used.values() for cell, _ in pairs]
    numeric = all(type(cell) in (int, float) and abs(cell) < 1e300 for cell in cells)
    options = list(dict.fromkeys(map(label, sorted(cells, key=None if numeric else label))))
    if len(options) < 2:
        return None
    edges, log = None, False
    if numeric and len(options) > _MOST_OPTIONS:
        low, high = min(cells), max(cells)
        log = low > 0 and charts.suits_log([cell for cell, _ in used["prior"]])
        edges = (np.geomspace if log else np.linspace)(low, high, _BINS + 1)
        if not log and all(type(cell) is int for cell in cells):  # as many integers in each bin
            step = -(-(high - low + 1) // _BINS)
            edges = np.arange(low, high + step + 1, step) - 0.5
        options = [f"{number(a)} to {number(b)}" for a, b in pairwise(edges)]
        masses = {
            side: np.histogram([c for c, _ in pairs], edges, weights=[w for _, w in pairs])[0]
            for side, pairs in used.items()
        }
    else:
        sums: dict[str, Counter[str]] = {side: Counter() for side in used}
        for side, pairs in used.items():
            for cell, weight in pairs:
                sums[side][label(cell)] += weight  # type: ignore[assignment]
        if len(options) > _MOST_OPTIONS + 1:
            options = sorted(options, key=lambda o: -sums["calibrated"][o])[:_MOST_OPTIONS]
            for own in sums.values():
                own["(others)"] = own.total() - sum(own[option] for option in options)
            options.append("(others)")
        masses = {side: np.array([own[o] for o in options], float) for side, own in sums.items()}
    proportions = {side: mass / (mass.sum() or 1) for side, mass in masses.items()}
    return _Shift(name, options, edges, log, proportions)


def _draw_parameters(shifts: Sequence[_Shift], labels: Mapping[str, str], figure: Figure) -> None:
    many_options = any(shift.edges is None and len(shift.options) > 6 for shift in shifts)
    grid = charts.panels(figure, len(shifts), columns=2 if many_options else 3, height=1.9)
    deepest = 0.0
    for axes, shift in zip(grid, shifts, strict=True):
        for offset, (side, values) in zip((-0.2, 0.2), shift.proportions.items(), strict=True):
            look: dict[str, Any] = {
                "color": charts.FILLS[2] if side == "prior" else charts.colour(0),
                "label": side,
            }
            if shift.edges is None:
                axes.bar(np.arange(len(values)) + offset, values, 0.4, **look)
            else:
                axes.stairs(values, shift.edges, fill=side == "prior", linewidth=1.5, **look)
        if shift.edges is None:
            deepest = max(deepest, charts.column_labels(axes, shift.options))
        else:
            axes.set_xscale("log" if shift.log else "linear")
            charts.few_ticks(axes)
        axes.set_xlabel(charts.wrapped(labels[shift.name], charts.panel_letters(axes)))
        charts.percent_axis(axes.yaxis)
    charts.add_to_rows(figure, deepest)
    charts.legend(figure)


def clusters(result: CalibrationResult) -> Iterator[Chart]:
    every = result.clusters
    largest = sorted(every, key=lambda c: -max(c.human_share, c.agent_share))[:_MOST_CLUSTERS]
    shown = sorted(largest, key=lambda cluster: cluster.number)
    rows = [
        {
            "cluster": c.number,
            "humans": Interval(c.human_share, *c.human_interval, percent=True),
            "agents": Interval(c.agent_share, *c.agent_interval, percent=True),
        }
        for c in every
    ]
    caption = "Lines are 95% intervals." + " Only the largest are drawn." * (shown != every)
    yield Chart("clusters", partial(_draw_shares, shown), "Composition", caption, Table(rows))
    yield _together(result)


def _draw_shares(shown: Sequence[Cluster], figure: Figure) -> None:
    axes = figure.subplots()
    humans = [(c.human_share, *c.human_interval) for c in shown]
    agents = [(c.agent_share, *c.agent_interval) for c in shown]
    charts.bars(axes, humans, 0, 2, label="humans", color=charts.colour(1, charts.FILLS))
    charts.bars(
        axes, agents, 1, 2, label="agents of the last cycle", color=charts.colour(0, charts.FILLS)
    )
    charts.row_labels(axes, [f"{cluster.number} {cluster.kind}" for cluster in shown])
    charts.percent_axis(axes.xaxis)
    axes.set_xlabel("proportion of its own side")
    charts.set_height(figure, 0.4 * len(shown) + 0.7)
    charts.legend(figure)


def _together(result: CalibrationResult) -> Chart:
    members, names = result.members, result.features
    places, titles = np.array([member.features for member in members], float), list(names)
    caption, numbers = "Each cluster has its outline and its number.", None
    if len(names) > 2:
        # The two sides weigh the same, however they were thinned.
        drawn = Counter((member.side, member.cluster) for member in members)
        sizes = {
            c.number: {"human": c.human_share, "agent": c.agent_share} for c in result.clusters
        }
        weights = np.array([sizes[m.cluster][m.side] / drawn[m.side, m.cluster] for m in members])
        places, loadings, shares = principal_components(places, weights)
        titles = [f"component {n} ({percent(s)} of variance)" for n, s in enumerate(shares, 1)]
        caption += (
            f" The axes are the principal components of the {len(names)} standardised features, "
            "so clusters that overlap here may lie apart in other directions."
        )
        numbers = Table(
            {"feature": name, "loading on 1": one, "loading on 2": other}
            for name, (one, other) in zip(names, loadings.round(2), strict=True)
        )
    if len(members) < (whole := sum(c.humans + c.agents for c in result.clusters)):
        caption += f" {len(members):,} of the {whole:,} are drawn."
    draw = partial(_draw_members, members, places, titles)
    return Chart("humans-and-agents", draw, "Humans and agents", caption, numbers)


def principal_components(values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The first two of the weighted, standardised values: places, loadings, shares of variance."""
    weights = weights / weights.sum()
    size = np.abs(values).max(axis=0)
    centred = (values - values[0]) / np.where(size > 0, size, 1)
    centred -= weights @ centred
    spread = np.sqrt(weights @ centred**2)
    standard = centred / np.where(spread > 0, spread, 1)
    variances, vectors = np.linalg.eigh(standard.T @ (standard * weights[:, None]))
    loadings = vectors[:, [-1, -2]]
    # A component's sign is arbitrary. This one is the same on every machine.
    loadings *= np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), [0, 1]])
    return standard @ loadings, loadings, variances[[-1, -2]].clip(0) / (variances.sum() or 1)


def _draw_members(
    members: Sequence[Member], places: Floats, titles: Sequence[str], figure: Figure
) -> None:
    axes = figure.subplots()
    figure.set_figheight(0.62 * figure.get_figwidth())
    human = np.array([member.side == "human" for member in members])
    if len(titles) == 1:  # two strips, spread out so that the marks do not hide each other
        spread = np.arange(len(members)) * 0.618034 % 1 * 0.6 - 0.3
        places = np.column_stack([places[:, 0], human + spread])
        axes.set_yticks([0, 1], ["agents", "humans"])
    else:
        axes.set_ylabel(charts.wrapped(titles[1], 36))
    axes.set_xlabel(charts.wrapped(titles[0], 60))
    blue, yellow = charts.colour(0), charts.colour(1)
    x, y = places.T
    axes.scatter(x[~human], y[~human], 14, "none", edgecolors=blue, lw=0.6, label="agents")
    axes.scatter(x[human], y[human], 14, yellow, marker="s", edgecolors="k", lw=0.4, label="humans")
    of_members = np.array([member.cluster for member in members])
    for cluster in np.unique(of_members):
        _outline(axes, places[of_members == cluster], str(cluster))
    axes.margins(y=0.08)
    charts.legend(figure)


def _outline(axes: Axes, points: Floats, name: str) -> None:
    from scipy.spatial import ConvexHull, QhullError

    # Just above the cluster, so as not to hide a small one.
    top = points[points[:, 1].argmax()]
    axes.annotate(name, top, (0, 4), textcoords="offset points", ha="center", weight="bold")
    try:
        corners = points[ConvexHull(points / (abs(points).max(axis=0) + 1e-300)).vertices]
    except QhullError:  # the points lie on one line
        return
    axes.fill(*corners.T, facecolor="#0000000a", edgecolor="#b9c0c7", zorder=0)


def scores(cycles: Sequence[Cycle]) -> Iterator[Chart]:
    def draw(figure: Figure) -> None:
        [axes] = charts.panels(figure, 1, height=1.8)
        for place, name in enumerate(cycles[0].scores):
            values = [cycle.scores[name] for cycle in cycles]
            axes.plot([c.number for c in cycles], values, label=name, **charts.style(place))
        axes.set(xlabel="cycle", ylabel="score", ylim=(-0.04, 1.04))
        axes.locator_params(axis="x", integer=True)
        charts.legend(figure)

    if len(cycles) > 1:
        yield Chart("scores", draw, "Scores by cycle")
