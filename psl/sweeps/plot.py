"""`SweepResult.plot`: checking what was asked for, and drawing that one figure."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psl import charts
from psl.effects.codes import Mask
from psl.effects.columns import Measure, as_label
from psl.effects.comparisons import MOST_LEVELS, Comparison, Effect, Level
from psl.effects.runs import RunTable
from psl.errors import Error, suggest
from psl.formats import label
from psl.labels import as_cell
from psl.store import Record
from psl.sweeps import captions, figures
from psl.sweeps.figures import Line
from psl.sweeps.panels import Panels, axis_title, drawable
from psl.sweeps.series import Series, Steps
from psl.tables import time_columns
from psl.validators import require, require_flag
from psl.wording import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STEPS = 2000
_MOST_BINS = 6


def plot(
    record: Record,
    table: RunTable,
    output: str,
    *,
    x: str | None,
    by: str | None,
    panels: str | None,
    where: Mapping[str, Any] | None,
    ax: Axes | None,
    runs: bool,
) -> Figure:
    """Draw what `SweepResult.plot` describes."""
    from matplotlib.axes import Axes

    require("output", output, str, 'the name of an output, such as "profit"')
    require("ax", ax, Axes | None, "one matplotlib Axes")
    require_flag("runs", runs)
    if ax and panels:
        raise Error("Panels need a figure of their own. Leave out ax, or pick a panel with where.")
    steps = _steps(record, table, output, x)
    drawn = drawable(steps) if steps else drawable(_measure(table, output, x))
    if table.has_series and not steps and output not in record.aggregation.formulas:
        drawn = drawn._replace(name=f"{drawn.name} at the last step")
    given = {"x": None if steps else x, "by": by, "panels": panels}
    roles = {role: _parameter(table, role, n) for role, n in given.items() if n is not None}
    kept = _kept(table, where, roles, drawn)
    if isinstance(drawn, Measure) and "x" not in roles:
        return _against_each(Panels(table, kept), drawn, wants_x=bool(roles or ax))

    splits = [roles[role] for role in ("by", "panels") if role in roles]
    is_drawn = table.sweep and any(not table.sweep.is_chosen(name) for name in splits)
    most = _MOST_BINS if is_drawn else MOST_LEVELS
    comparison = Comparison(
        table, roles.get("x"), by=splits, where=kept, most_lines=most, most_levels=len(table)
    )
    doubts: list[str] = []
    if isinstance(drawn, Steps):
        effect, curves = comparison.curves(drawn.values)
        doubts += captions.about_steps(drawn, [curves])
    else:
        effect = comparison.effect(drawn.values, drawn.proportion)
    panel_lines = _lines(comparison, roles)
    labels = charts.short_labels(table.columns)
    with charts.drawing(ax.figure.figure if ax else None) as figure:
        grid = [ax] if ax else _grid(figure, len(panel_lines), sharex=bool(steps))
        depths = []
        for axes, (panel, lines) in zip(grid, panel_lines.items(), strict=True):
            if isinstance(drawn, Steps):
                figures.curves(axes, drawn, effect, curves, lines, runs)
            else:
                depths.append(figures.means(axes, effect, lines, drawn.values if runs else None))
                figures.label_panel(axes, labels[roles["x"]])
            if panel:
                figures.label_panel(axes, title=f"{labels[roles['panels']]} = {panel.label}")
        title = axis_title(drawn) if isinstance(drawn, Measure) else drawn.name
        figures.label_output(grid, title, 0.7 * grid[0].bbox.height / figure.dpi + 0.6)
        if panels and depths:
            figures.make_room(figure, grid, depths)
        if by:
            fits_inside = not panels and len(comparison.lines) <= len(charts.COLOURS)
            charts.legend(grid[0] if ax or fits_inside else figure, labels[roles["by"]])
            if fits_inside and not ax:
                figures.keep_legend_off_whiskers(grid[0])
    _warn([effect], doubts)
    return figure


def _grid(figure: Figure, count: int, *, sharex: bool) -> list[Axes]:
    if count == 1:
        return [figure.subplots()]
    return charts.panels(figure, count, columns=2 if count == 4 else 3, sharex=sharex, sharey=True)


def _against_each(panels: Panels, measure: Measure, *, wants_x: bool) -> Figure:
    if wants_x or not panels.varied:
        remedy = f"Give one of {listed(panels.varied, 12, 'or')}." if panels.varied else ""
        raise Error(f"This figure needs a parameter as x. {remedy or 'None varies in these runs.'}")
    chart, effects = panels.against(measure, panels.varied)
    with charts.drawing() as figure:
        chart.draw(figure)
    _warn(effects, [], level=5)
    return figure


def _warn(effects: Sequence[Effect], doubts: list[str], level: int = 4) -> None:
    """A figure by itself has no caption, so what could mislead in it is said here."""
    for effect in effects:
        doubts += captions.unfair(effect)
        if effect.left_out:
            doubts += captions.what_is_averaged([effect])
    if doubts:
        warnings.warn(" ".join(doubts), stacklevel=level)


def _steps(record: Record, table: RunTable, output: str, x: object) -> Steps | None:
    """Read an output's steps, if it has them and `x` is left out or names the time."""
    column = table.columns.get(output)
    if column is None or not (table.has_series or column.has_arrays or column.labels):
        return None
    labels = charts.short_labels(table.columns)
    if x is not None and (
        not time_columns([x]) or any(x in (n, labels[n]) for n in table.parameters)
    ):
        return None
    series = Series(len(table), _MOST_STEPS, only=output)
    for _ in series.gather(record.runs(series=False)):
        pass
    return series.steps(output) if output in series.names else None


def _measure(table: RunTable, output: str, x: str | None) -> Measure:
    measures = table.measures()
    own = [m for m in measures if m.name == output] or [m for m in measures if m.output == output]
    if len(own) == 1:
        return own[0]
    if own:
        names = listed((repr(measure.name) for measure in own), word="or")
        raise Error(f"{output} is text, which has no mean. Plot a proportion of runs: {names}.")
    if output in table.outputs:
        against = f" to draw against {x}" if x else ""
        raise Error(
            f"{output} is not one number for each run, so it has no mean{against}. If it is a row "
            "of numbers, leave out x to draw it step by step, and give the parameter as by. Or "
            f'reduce it first, with result.with_aggregate({{"average": "mean({output})"}}).'
        )
    is_parameter = f" {output} is a parameter: give it as x." * (output in table.parameters)
    remedy = is_parameter or f" {suggest(output, table.outputs, 'outputs')}"
    raise Error(f"No run gave an output {output!r}.{remedy}")


def _parameter(table: RunTable, role: str, name: str) -> str:
    """Give a parameter's full name. It may be given without its bean's, if only one has it."""
    require(role, name, str, "the name of one parameter")
    ending = [full for full in table.parameters if full.endswith(f".{name}")]
    if name in table.parameters or len(ending) == 1:
        return name if name in table.parameters else ending[0]
    if ending:
        raise Error(
            f"{role} names {name!r}, which could be {listed(ending, word='or')}. Say which."
        )
    remedy = suggest(name, table.parameters, "parameters")
    raise Error(f"{role} names {name!r}, which is no parameter of this sweep. {remedy}")


def _kept(
    table: RunTable, where: Mapping[str, Any] | None, roles: Mapping[str, str], of: Measure | Steps
) -> Mask:
    """The runs that `where` asks for. Some must use all of `roles`, and have a value."""
    require("where", where, Mapping | None, 'a value for each name, as in {"shop.cost": 8}')
    if len(set(roles.values())) < len(roles):
        raise Error(f"One parameter is given twice in {listed(roles)}. Give each another.")
    kept = np.ones(len(table), bool)
    for given, wanted in (where or {}).items():
        column = table.columns[name := _parameter(table, "where", given)]
        codes = {as_label(level): code for code, level in enumerate(column.levels)}
        is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        cells = [as_label(as_cell(one, Path())) for one in (wanted if is_many else [wanted])]
        if unknown := [one for one in cells if one not in codes]:
            values = listed(map(label, column.levels), 12)
            raise Error(f"No run has {name} = {unknown[0]}. Its values are {values}.")
        kept &= np.isin(column.codes, [codes[one] for one in cells])
    if not kept.any():
        raise Error("No run has all the values in where. Give fewer, or other ones.")
    used = np.logical_and.reduce([kept, *(table.columns[n].present for n in roles.values())])
    among = " among those that where keeps" if where else ""
    if not used.any():
        together = " together" * (len(roles) > 1)
        raise Error(
            f"No run{among} uses {listed(roles.values())}{together}. `psl tree` shows the branch "
            "in which each parameter is used."
        )
    if not np.isfinite(of.values[used]).any():
        raise Error(f"No run{among} has a finite value of {of.name}, so there is nothing to draw.")
    return kept


def _lines(comparison: Comparison, roles: Mapping[str, str]) -> dict[Level | None, list[Line]]:
    """Give the lines of each panel. A value of `by` has the same style in all of them."""

    def levels(role: str) -> list[Any]:
        if role not in roles:
            return [None]
        found = sorted({line[roles[role]] for line in comparison.lines}, key=lambda one: one.place)
        if len(found) > MOST_LEVELS:
            raise Error(
                f"{role} names {roles[role]}, whose {len(found):,} options are too many to draw. "
                f"Keep up to {MOST_LEVELS} of them with where."
            )
        return found

    styles, count = levels("by"), len(comparison.levels)
    lines: dict[Level | None, list[Line]] = {panel: [] for panel in levels("panels")}
    for number, line in enumerate(comparison.lines):
        level, groups = line.get(roles.get("by", "")), range(number * count, (number + 1) * count)
        own = Line(groups, level.label if level else "", styles.index(level))
        lines[line.get(roles.get("panels", ""))].append(own)
    return lines
