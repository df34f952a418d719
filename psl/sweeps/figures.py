"""Drawing a sweep's means with matplotlib. Every number that is drawn comes from `psl.effects`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from psl import charts
from psl.blocks import Interval
from psl.effects.codes import Floats
from psl.effects.comparisons import Curves, Effect, Level
from psl.formats import percent, to_precision
from psl.sweeps.series import Steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DOTS = 400
MOST_STYLES = 12
_LINE = 0.17
"""The inches that a line of text takes."""
_ON_DOTS: dict[str, Any] = {"markersize": 6, "markeredgecolor": "black", "markeredgewidth": 0.6}


class Line(NamedTuple):
    """The groups of an effect that are drawn in one style."""

    groups: Sequence[int]
    label: str = ""
    style: int | None = 0
    """None is for a line that the legend does not explain."""


class Row(NamedTuple):
    """A policy's mean, with its value in each world."""

    mean: Interval
    worlds: Floats


class Swing(NamedTuple):
    """A row of a tornado: the change from the default at up to two values, by their labels."""

    name: str
    changes: Mapping[str, Interval]


def means(axes: Axes, effect: Effect, lines: Sequence[Line], runs: Floats | None = None) -> float:
    """Draw means and intervals against the compared parameter, and behind them any `runs`.

    Gives the inches that the labels need under the axes.
    """
    comparison, found = effect.comparison, effect.means
    count = len(comparison.levels)
    levels = comparison.levels[: max(group % count for line in lines for group in line.groups) + 1]
    column = comparison.table.columns[str(comparison.name)]
    places = np.array([level.place for level in levels])
    if column.numeric:
        _number_axis(axes, levels, own_ticks=not comparison.binned)
    depth = _LINE if column.numeric else _option_axis(axes, levels)
    side_by_side = not column.numeric and all(len(line.groups) == len(levels) for line in lines)
    room = 0.7 / len(lines) if side_by_side else 0.5
    marks = {"markersize": 2.5} if count > MOST_STYLES else {} if runs is None else _ON_DOTS
    for number, line in enumerate(lines):
        groups, look = np.array(line.groups), _look(line.style, joined=column.numeric, **marks)
        shifted = places + (number - (len(lines) - 1) / 2) * room * side_by_side
        x, y = shifted[groups % count], found.mean[groups]
        errors = np.abs([y - found.low[groups], found.high[groups] - y])
        axes.errorbar(x, y, errors, label=line.label, elinewidth=1.1, **look)
        if (partial := found.runs[groups] < found.asked[groups]).any():
            hollow = _look(line.style, markerfacecolor="white", zorder=2.5)
            axes.plot(x[partial], y[partial], **hollow)
        if runs is not None:
            own = effect.used & np.isin(comparison.group, groups)
            across = shifted[comparison.group[own] % count]
            if not column.numeric:
                across += _jitter(len(across)) * min(room, 0.5) * 0.35
            else:
                across = column.numbers[own] if comparison.binned else _spread(axes, across, places)
            _dots(axes, across, runs[own], look["color"])
    return depth


def _look(style: int | None, *, joined: bool = False, **changes: Any) -> dict[str, Any]:
    look = charts.style(style or 0) | changes
    look |= {"color": charts.GREY} if style is None else {}
    return look if joined else look | {"linestyle": "none"}


def _dots(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    """Many dots are fainter, and are saved as an image."""
    is_many = len(x) > MOST_DOTS
    size, alpha = (3, 0.15) if is_many else (8, 0.33)
    axes.scatter(x, y, size, color=colour, alpha=alpha, linewidths=0, zorder=1, rasterized=is_many)


def _jitter(count: int) -> Floats:
    """Offsets from -1 to 1 that are evenly spread, and the same every time."""
    return np.arange(count) * (math.sqrt(5) - 1) % 2 - 1


def _spread(axes: Axes, x: Floats, places: Floats) -> Floats:
    """Move dots aside by a small part of the axis."""
    scale = axes.xaxis.get_transform()
    ticks = scale.transform(places)
    reach = min(0.025 * np.ptp(ticks), 0.25 * np.diff(ticks).min(initial=math.inf))
    moved: Floats = scale.inverted().transform(scale.transform(x) + _jitter(len(x)) * reach)
    return moved


def _number_axis(axes: Axes, levels: Sequence[Level], *, own_ticks: bool) -> None:
    """Use a logarithmic axis where it spaces the values better, and label them if they fit."""
    places = np.array([level.place for level in levels])
    gaps = np.diff(places)
    if charts.suits_log(places.tolist()):
        axes.set_xscale("log")
        gaps = np.diff(np.log(places))
    letters = charts.panel_letters(axes)
    widths = np.array([len(level.label) + 0.5 for level in levels])
    if own_ticks and (gaps * letters * 0.85 >= gaps.sum() * (widths[1:] + widths[:-1]) / 2).all():
        axes.set_xticks(places, [level.label.replace("-", "−") for level in levels])
        axes.set_xticks([], minor=True)
    else:
        axes.update_datalim(np.column_stack([places, places]), updatey=False)
        axes.autoscale_view(scaley=False)
        charts.few_ticks(axes, integer=bool((places == places.round()).all()))
    axes.margins(x=0.1)


def _option_axis(axes: Axes, levels: Sequence[Level]) -> float:
    depth = charts.column_labels(axes, [level.label for level in levels])
    texts = axes.get_xticklabels()
    if not texts[0].get_rotation() or depth > 1.2 or len(levels) > 14:
        return depth
    for text in texts:  # short names read better at a slant than upright
        text.set(rotation=40, ha="right", rotation_mode="anchor")
    return 0.7 * depth


def curves(
    axes: Axes, steps: Steps, effect: Effect, found: Curves, lines: Sequence[Line], runs: bool
) -> None:
    """Draw each group's mean at every step with its interval as a band, and perhaps its runs."""
    from matplotlib.collections import LineCollection

    for line in lines:
        (group,) = line.groups
        look = _look(line.style, joined=True, marker="None")
        if runs:
            own = steps.values[effect.used & (effect.comparison.group == group)]
            paths = [np.column_stack([steps.places, values]) for values in own]
            axes.add_collection(LineCollection(paths, colors=look["color"], lw=0.5, alpha=0.3))
        axes.plot(steps.places, found.mean[group], label=line.label, **look)
        # The last few runs to end would give a band that dwarfs the curves.
        enough = 2 * found.runs[group] >= found.runs[group].max()
        band = found.low[group], found.high[group]
        axes.fill_between(steps.places, *band, enough, color=look["color"], alpha=0.22, linewidth=0)
    axes.set_xlabel(steps.time)
    axes.margins(x=0)
    charts.few_ticks(axes, integer=bool((steps.places == steps.places.round()).all()))


def label_output(grid: Sequence[Axes], name: str, inches: float) -> None:
    """Name the vertical axis of the panels on the left, which are so many inches high."""
    for axes in grid:
        if len(grid) == 1 or (spec := axes.get_subplotspec()) is None or spec.is_first_col():
            axes.set_ylabel(charts.wrapped(name, charts.letters_in(inches)))


def label_panel(axes: Axes, x: str = "", title: str = "") -> None:
    letters = charts.panel_letters(axes)
    if x:
        axes.set_xlabel(charts.wrapped(x, letters))
    if title:
        axes.set_title(charts.wrapped(title, int(letters * 1.15)), size="small")


def legend_above(axes: Axes, title: str) -> float:
    """Put a panel's own legend over it, and give the inches that this needs."""
    if not title:
        return 0
    letters = int(charts.panel_letters(axes) * 1.15)
    labels = charts.kept_apart([str(line.get_label()) for line in axes.lines], letters - 7, 1)
    rows = math.ceil(len(labels) / max(1, letters // (max(map(len, labels)) + 7)))
    look: dict[str, Any] = {"fontsize": "small", "columnspacing": 1, "handletextpad": 0.5}
    look |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    title, columns = charts.wrapped(title, letters - 4), math.ceil(len(labels) / rows)
    charts.legend_of(axes, axes.lines, labels, title=title, ncols=columns, **look)
    return 0.18 * (rows + title.count("\n") + 2)


def keep_legend_off_whiskers(axes: Axes) -> None:
    """Move the legend beside the axes if it lies on a whisker, which matplotlib does not avoid."""
    if not (legend := axes.get_legend()):
        return
    axes.autoscale_view()
    box = legend.get_window_extent().transformed(axes.transData.inverted())
    bars = (one for one in axes.collections if hasattr(one, "get_segments"))
    whiskers = (whisker for lines in bars for whisker in lines.get_paths())
    if any(whisker.intersects_bbox(box, filled=False) for whisker in whiskers):
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))


def make_room(figure: Figure, grid: Sequence[Axes], depths: Sequence[float]) -> None:
    """Heighten the figure for each row of panels, by its titles and the deepest of its labels."""
    rows: dict[int, float] = {}
    for axes, depth in zip(grid, depths, strict=True):
        row = spec.rowspan.start if (spec := axes.get_subplotspec()) else 0
        lines = len(axes.get_title().splitlines()) + axes.get_xlabel().count("\n") - 1
        rows[row] = max(rows.get(row, 0), depth + _LINE * lines)
    figure.set_figheight(figure.get_figheight() + sum(rows.values()) + 0.15 * (len(rows) - 1))
    if engine := figure.get_layout_engine():  # so that a title is not taken for the label above it
        engine.set(hspace=0.25 * len(rows) / figure.get_figheight())  # type: ignore[call-arg]


def heat_map(figure: Figure, effect: Effect, x: str, y: str, output: str) -> None:
    """Draw the means of a comparison whose lines are the levels of a second parameter."""
    comparison = effect.comparison
    rows = [level for line in comparison.lines for level in line.values()]
    cells = effect.means.mean.reshape(len(rows), -1)
    axes = figure.subplots()
    edges = (np.arange(count + 1) - 0.5 for count in cells.shape[::-1])
    mesh = axes.pcolormesh(*edges, cells, linewidth=0.3, edgecolors="face")
    if np.isnan(cells).any():
        axes.patch.set(hatch="////", edgecolor="#bbbbbb", linewidth=0)
    written = np.vectorize(to_precision)(cells, effect.means.spread / 30)
    letters = charts.letters_in(0.8 * figure.get_figwidth() - 2)
    if len(rows) <= 12 and cells.shape[1] * (max(map(len, written.flat)) + 1) <= letters * 0.8:
        for row, column in np.argwhere(np.isfinite(cells)):
            is_dark = np.dot(mesh.to_rgba(cells[row, column])[:3], (0.3, 0.59, 0.11)) < 0.5
            words, ink = written[row, column].replace("-", "−"), "white" if is_dark else "black"
            axes.text(column, row, words, ha="center", va="center", color=ink, size="small")
    across, up = _cell_labels(comparison.levels, letters), _cell_labels(rows, 0)
    depth = charts.column_labels(axes, across, letters) if all(across) else _LINE
    if not all(across):
        axes.set_xticks(np.flatnonzero(across), list(filter(None, across)))
    axes.set_yticks(np.flatnonzero(up), list(filter(None, up)))
    axes.spines[:].set_visible(False)
    axes.set_xlabel(charts.wrapped(x, letters))
    axes.set_ylabel(charts.wrapped(y, charts.letters_in(2.6)))
    figure.colorbar(mesh, label=charts.wrapped(output, charts.letters_in(2.6)))
    figure.set_figwidth(figure.get_figwidth() * 0.7 + max(map(len, up)) / 14)
    charts.set_height(figure, max(2.7, 0.2 * sum(map(bool, up))) + depth + 0.4)


def _cell_labels(levels: Sequence[Level], letters: int) -> list[str]:
    """A bin goes by its mean. Numbers that would not fit in a row, or a column, are thinned."""
    if not all(isinstance(level.low, float) for level in levels):
        names = [level.label for level in levels]
        return names if letters else charts.kept_apart(names, 22, 1)
    gap = np.diff([level.place for level in levels]).min(initial=math.inf)
    exact = all(level.low == level.high and len(level.label) < 8 for level in levels)
    labels = [one.label if exact else to_precision(one.place, gap / 3) for one in levels]
    every = math.ceil(len(labels) / (letters // (max(map(len, labels)) + 2) or 12))
    return [words.replace("-", "−") * (n % every == 0) for n, words in enumerate(labels)]


def ranking(
    figure: Figure, rows: Sequence[str], outputs: Mapping[str, Sequence[Interval]], meaning: str
) -> None:
    """Draw a panel of bars for each output, with a row for each parameter. NaN has no bar."""
    are_shares = any(cell.percent for cells in outputs.values() for cell in cells)
    grid = charts.panels(figure, len(outputs), columns=4, sharey=True, sharex=are_shares)
    letters = _letters_beside_rows(figure, len(grid))
    for axes, (output, cells) in zip(grid, outputs.items(), strict=True):
        charts.bars(axes, [(cell.value, cell.low, cell.high) for cell in cells])
        axes.set_title(charts.wrapped(output, letters))
        axes.locator_params(axis="x", nbins=min(max(letters // 8, 2), 5))
        axes.tick_params(axis="y", length=0)
        for row, cell in enumerate(cells if are_shares else ()):
            if not math.isnan(cell.value):
                _beside(axes, percent(cell.value), np.fmax(cell.value, cell.high), row)
        if all(math.isnan(cell.value) for cell in cells):
            _beside(axes, "none found", 0, 0)
        if are_shares:  # each bar has its number, which needs room and no scale
            axes.set_xticks([])
            axes.spines["bottom"].set_visible(False)
        else:
            axes.set_xlim(left=0)
    if are_shares:
        grid[0].set_xlim(0, grid[0].get_xlim()[1] * (1 + 6 / letters))
    lines = max(axes.get_title().count("\n") for axes in grid)
    charts.set_height(
        figure, charts.row_labels(grid[0], rows) + 0.9 - 0.25 * are_shares + _LINE * lines
    )
    figure.supxlabel(meaning)


def _beside(axes: Axes, words: str, x: float, row: int, side: int = 1) -> None:
    text = axes.annotate(words, (x, row), (4 * side, 0), textcoords="offset points")
    text.set(ha="left" if side > 0 else "right", va="center", size="small")


def _letters_beside_rows(figure: Figure, columns: int) -> int:
    return charts.letters_in((figure.get_figwidth() - 2) / columns - 0.2)


def tornado(figure: Figure, swings: Sequence[Swing], output: str) -> None:
    """Draw the changes from the default, each labelled with the value that gives it."""
    axes = figure.subplots()
    for row, swing in enumerate(swings):
        for value, change in swing.changes.items():
            colour = charts.colour(change.value < 0, charts.FILLS)
            is_noise = change.low <= 0 <= change.high
            axes.barh(row, change.value, 0.62, color=charts.FILLS[2] if is_noise else colour)
            side = 1 if change.value > 0 else -1
            height = row + 0.1 * side * (len(swing.changes) - 1)
            axes.hlines(height, change.low, change.high, color=charts.COLOURS[3], linewidth=1)
            end = side * np.nanmax(np.multiply(side, [change.value, change.low, change.high]))
            _beside(axes, charts.wrapped(f"at {value}", 14, 2), end, row, side)
    axes.axvline(0, color=charts.COLOURS[3], linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.35)
    axes.spines["left"].set_visible(False)
    axes.set_xlabel(charts.wrapped(f"change in {output} from the default", 50))
    depth = charts.row_labels(axes, [swing.name for swing in swings])
    charts.set_height(figure, max(depth, 0.36 * len(swings)) + 0.8)


def strips(
    figure: Figure,
    policies: Sequence[Sequence[str]],
    outputs: Mapping[str, Sequence[Row]],
    *,
    zero: bool = False,
) -> None:
    """Draw a panel for each output, with a row for each policy: its worlds, and their mean."""
    columns = 2 if len(outputs) == 4 else 3
    grid = charts.panels(figure, len(outputs), columns=columns, sharey=True)
    for axes, (output, rows) in zip(grid, outputs.items(), strict=True):
        for place, (mean, worlds) in enumerate(rows):
            look = _look(place if len(rows) <= MOST_STYLES else 0, **_ON_DOTS)
            worlds = worlds[np.isfinite(worlds)]
            _dots(axes, worlds, place + 0.26 * _jitter(len(worlds)), look["color"])
            errors = np.abs([[mean.value - mean.low], [mean.high - mean.value]])
            axes.errorbar(mean.value, place, xerr=errors, elinewidth=2, **look)
        if zero:
            axes.axvline(0, color=charts.GREY, linewidth=0.8, zorder=0)
        width = _letters_beside_rows(figure, min(columns, len(grid)))
        axes.set_xlabel(charts.wrapped(output, width))
        axes.tick_params(axis="y", length=0)
    labels, depth = _stacked(policies)
    grid[0].set_yticks(range(len(labels)), labels)
    grid[0].set_ylim(len(labels) - 0.5, -0.5)
    charts.set_height(figure, (depth + 0.8) * math.ceil(len(grid) / columns))


def trade_off(
    figure: Figure, policies: Sequence[Sequence[str]], outputs: Mapping[str, Sequence[Interval]]
) -> None:
    """Draw the policies' means against each other, for each pair of outputs."""
    pairs, few = list(itertools.combinations(outputs, 2)), len(policies) <= MOST_STYLES
    grid = charts.panels(figure, len(pairs), columns=2, height=2.6 if len(pairs) == 1 else 2.1)
    for axes, pair in zip(grid, pairs, strict=True):
        x, y = (np.array([(m.value, m.low, m.high) for m in outputs[name]]).T for name in pair)
        across, up = (np.abs(ends[1:] - ends[0]) for ends in (x, y))
        for n, parts in enumerate(policies if few else ()):
            look = _look(n, label=", ".join(parts), markersize=6.5)
            axes.errorbar(x[0, [n]], y[0, [n]], up[:, [n]], across[:, [n]], elinewidth=1, **look)
        if not few:
            axes.scatter(x[0], y[0], s=14, color=charts.colour(0), alpha=0.7, linewidths=0)
        letters = _letters_beside_rows(figure, min(len(pairs), 2)) - 6
        axes.set_xlabel(charts.wrapped(pair[0], letters))
        axes.locator_params(axis="x", nbins=letters // 6 + 1)
        axes.set_ylabel(charts.wrapped(pair[1], charts.letters_in(1.8)))
    if few:
        marks = [container[0] for container in grid[0].containers]
        labels, depth = _stacked(policies)
        charts.legend_of(figure, marks, labels, loc="outside right center", labelspacing=0.9)
        charts.set_height(figure, max(depth + 0.3, 3.4, 2.1 * math.ceil(len(pairs) / 2)))


def _stacked(policies: Sequence[Sequence[str]]) -> tuple[list[str], float]:
    """Put each part of a long name on its own line. Also gives the inches that all need."""
    if max(len(", ".join(parts)) for parts in policies) <= 26:
        policies = [[", ".join(parts)] for parts in policies]
    written = iter(charts.kept_apart([part for parts in policies for part in parts], 26, 2))
    labels = ["\n".join(next(written) for _ in parts) for parts in policies]
    return labels, len(labels) * (0.3 + _LINE * max(label.count("\n") for label in labels))
