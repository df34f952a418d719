"""An output's charts that have a panel for each parameter, with their captions and numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from psl import charts
from psl.blocks import Chart, Interval, Table
from psl.effects.codes import Mask, distinct
from psl.effects.columns import Measure
from psl.effects.comparisons import MOST_LEVELS, Comparison, Curves, Effect, compared
from psl.effects.intervals import Means
from psl.effects.runs import RunTable
from psl.formats import label
from psl.sweeps import captions, figures
from psl.sweeps.figures import MOST_DOTS, MOST_STYLES, Line
from psl.sweeps.series import Steps
from psl.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_DRAWS_FOR_A_LINE = 24
_MOST_THIN_LINES = 40
_BINS_OF_CURVES = 4
_ROWS_OF_STEPS = 20
_LEVELS_OF_A_MAP = 60
_LARGEST = 1e300
_Drawn = TypeVar("_Drawn", Measure, Steps)


def cell(means: Means, group: int) -> Interval:
    """Give a group's mean for a table."""
    return Interval(*(float(end[group]) for end in (means.mean, means.low, means.high)))


def difference(size: float, margin: float, *, signed: bool = True) -> Interval:
    return Interval(size, size - margin, size + margin, signed=signed)


def _runs_of(means: Means, group: int) -> str:
    runs, asked = int(means.runs[group]), int(means.asked[group])
    return f"{runs:,}" if runs == asked else f"{runs:,} of {asked:,}"


def drawable(output: _Drawn) -> _Drawn:
    """Give the numbers of a model that diverges in a larger unit, or the axes would overflow."""
    if not (np.abs(output.values[np.isfinite(output.values)]) > _LARGEST).any():
        return output
    return output._replace(name=f"{output.name} / {_LARGEST:g}", values=output.values / _LARGEST)


def axis_title(measure: Measure) -> str:
    return f"proportion in which {measure.name}" if measure.condition else measure.name


def mean_of(measure: Measure) -> str:
    return axis_title(measure) if measure.condition else f"mean of {measure.name}"


class Panels:
    """The comparisons that a sweep's charts share, among all its runs or those `kept`.

    Attributes
    ----------
    varied : list of str
        The parameters that have a panel.
    choice : str or None
        The parameter whose options have a colour each, in every panel.
    """

    def __init__(self, table: RunTable, kept: Mask | None = None) -> None:
        assert table.sweep
        self.table, self.sweep = table, table.sweep
        self._kept = np.ones(len(table), bool) if kept is None else kept
        self.labels = charts.short_labels(table.columns)
        self.varied = [name for name in compared(table) if self._count(name) > 1]
        choices = sorted(
            filter(self._can_colour, self.varied), key=self.sweep.branches, reverse=True
        )
        self.choice = choices[0] if choices else None
        self.comparison = cache(self._comparison)

    def _count(self, name: str) -> int:
        column = self.table.columns[name]
        return distinct(column.codes[self._kept & column.present])

    def _can_colour(self, name: str) -> bool:
        column, sweep = self.table.columns[name], self.sweep
        most = len(charts.COLOURS)
        if sweep.method:
            most = min(most, distinct(self.table.point) // _FEWEST_DRAWS_FOR_A_LINE)
        is_crossed = column.present[self._kept].all() and not sweep.is_ceteris_paribus(name)
        is_choice = sweep.is_chosen(name) and not column.numeric
        return bool(is_choice and is_crossed and self._count(name) <= most)

    def _comparison(self, name: str | None, *by: str, **options: Any) -> Comparison:
        return Comparison(self.table, name, by=by, where=self._kept, **options)

    def effect(self, measure: Measure, name: str, *by: str, **options: Any) -> Effect:
        return self.comparison(name, *by, **options).effect(measure.values, measure.proportion)

    def values_in(self, run: int) -> dict[str, Any]:
        """Give the values that a run has of the varied parameters."""
        columns = {name: self.table.columns[name] for name in self.varied}
        return {n: c.levels[c.codes[run]] for n, c in columns.items() if c.codes[run] >= 0}

    def against(self, measure: Measure, names: Sequence[str]) -> tuple[Chart, list[Effect]]:
        """Give the chart of an output's means against each of these parameters."""
        effects = [self.effect(measure, name, *self._split(name)) for name in names]
        dots = not measure.proportion and max(int(e.used.sum()) for e in effects) <= MOST_DOTS
        dots = dots and any((e.means.runs > 1).any() for e in effects)

        def draw(figure: Figure) -> None:
            options = max(len(e.comparison.levels) * (not self._is_number(e)) for e in effects)
            columns = 1 if options > 14 else 2 if options > 6 or len(names) == 4 else 3
            grid = charts.panels(figure, len(names), columns=columns, sharey=True)
            if self.choice and len(names) > 1:
                for style, option in enumerate(self._options()):
                    grid[0].plot([], [], label=option, **charts.style(style))
            depths = []
            for axes, name, effect in zip(grid, names, effects, strict=True):
                runs = measure.values if dots else None
                depths.append(figures.means(axes, effect, list(self._lines(effect)), runs))
                figures.label_panel(axes, self.labels[name], self._title(effect))
            figures.label_output(grid, axis_title(measure), 1.7 if names[1:] else 2.4)
            figures.make_room(figure, grid, depths)
            if self.choice and len(names) > 1:
                charts.legend(figure, self.labels[self.choice])

        caption = " ".join(self._caption(effects, dots))
        numbers = Table([row for effect in effects for row in self._numbers(effect)], keys=2)
        title = f"{measure.name} against {'each parameter' if names[1:] else names[0]}"
        return Chart(measure.name, draw, title, caption, numbers), effects

    def _is_number(self, effect: Effect) -> bool:
        return self.table.columns[str(effect.comparison.name)].numeric

    def _split(self, name: str) -> list[str]:
        alone = self.choice is None or self.choice in (name, *self.sweep.in_step_with(name))
        return [] if alone else [str(self.choice)]

    def _options(self) -> list[str]:
        return [level.label for level in self.comparison(self.choice).levels]

    def _lines(self, effect: Effect) -> Iterator[Line]:
        comparison, count = effect.comparison, len(effect.comparison.levels)
        if comparison.name == self.choice:
            yield from (Line([n], option, n) for n, option in enumerate(self._options()))
            return
        for number, line in enumerate(comparison.lines):
            groups = range(number * count, (number + 1) * count)[:MOST_LEVELS]
            if self.choice in line:
                option = line[self.choice].label
                yield Line(groups, option, self._options().index(option))
            else:
                yield Line(groups, "", None if self.choice else 0)

    def _title(self, effect: Effect) -> str:
        """Say where a panel's runs lie, if that is only a part of the sweep."""
        comparison = effect.comparison
        lone = comparison.lines[0] if len(comparison.lines) == 1 else {}
        where = {name: level.label for name, level in lone.items()} | comparison.branch
        return ", ".join(captions.settings(where | captions.off_default(effect), self.labels))

    def _caption(self, effects: Sequence[Effect], dots: bool) -> Iterator[str]:
        whiskers = any(np.isfinite(effect.means.margin).any() for effect in effects)
        intervals = " with 95% confidence intervals" * whiskers
        yield f"Marks are means{intervals}{', and dots are runs' * dots}."
        if any((e.means.runs < e.means.asked)[e.means.runs > 0].any() for e in effects):
            yield "A hollow mark has runs that gave no value."
        yield from captions.what_is_averaged(effects)
        yield from captions.about_levels(effects)

    def _numbers(self, effect: Effect) -> Iterator[dict[str, Any]]:
        comparison, means = effect.comparison, effect.means
        for line in self._lines(effect):
            for group in (group for group in line.groups if means.asked[group]):
                level = comparison.levels[group % len(comparison.levels)]
                yield {
                    "parameter": comparison.name,
                    "value": level.label,
                    **({f"line ({self.labels[self.choice]})": line.label} if self.choice else {}),
                    "mean": cell(means, group),
                    "runs": _runs_of(means, group),
                }

    def heat_map(self, measure: Measure, x: str, y: str) -> Iterator[Chart]:
        """Give the chart against two parameters, if they are varied together."""
        if not (self.table.columns[x].present & self.table.columns[y].present).any():
            return
        effect = self.effect(measure, x, y, most_lines=_LEVELS_OF_A_MAP)
        comparison, filled = effect.comparison, np.isfinite(effect.means.mean)
        levels, lines = comparison.levels, comparison.lines
        sides = len(levels), len(lines)
        is_binned = any(one.low != one.high for one in (*levels, *(line[y] for line in lines)))
        is_coarse = is_binned and min(sides) < 3
        if is_coarse or max(sides) > _LEVELS_OF_A_MAP or filled.sum() < sum(sides):
            return
        mean = mean_of(measure)
        caption = [f"The colour is the {mean}."]
        caption += ["A hatched cell has no value."] * (not filled.all())
        caption += ["Values are in bins, each marked with its mean."] * is_binned
        caption += [*captions.what_is_averaged([effect]), *captions.unfair(effect)]
        groups = iter(range(len(filled)))
        numbers = Table(
            {y: line[y].label}
            | {f"{x} = {one.label}": cell(effect.means, next(groups)) for one in levels}
            for line in lines
        )
        where = listed(captions.settings(comparison.branch))
        yield Chart(
            f"{measure.name} by {self.labels[x]} and {self.labels[y]}",
            partial(
                figures.heat_map, effect=effect, x=self.labels[x], y=self.labels[y], output=mean
            ),
            f"{measure.name} against {x} and {y}{f', where {where}' * bool(where)}",
            " ".join(caption),
            numbers if max(sides) <= MOST_LEVELS else None,
        )

    def course(
        self, steps: Steps, names: Sequence[str]
    ) -> tuple[Chart, list[tuple[Effect, Curves]]]:
        """Give the chart of an output's mean at each step, with a curve for each value."""
        found = [self._by_value(name).curves(steps.values) for name in names]
        found = found or [self.comparison(None).curves(steps.values)]
        effects, curves = zip(*found, strict=True)
        thin = max(int(effect.used.sum()) for effect in effects) <= _MOST_THIN_LINES
        thin = thin and any((one.runs > 1).any() for one in curves)

        def draw(figure: Figure) -> None:
            is_slim = len(found) == 3 and all(len("".join(_curve_labels(e))) < 24 for e in effects)
            grid = charts.panels(figure, len(found), columns=2 + is_slim, sharey=True)
            depths = []
            for axes, (effect, means) in zip(grid, found, strict=True):
                values = _curve_labels(effect)
                lines = [Line([n], value, n) for n, value in enumerate(values)]
                figures.curves(axes, steps, effect, means, lines, thin)
                title = "".join(self.labels[name] for name in effect.comparison.lines[0])
                if title and (where := self._title(effect)):
                    title += f" ({where})"
                depths.append(figures.legend_above(axes, title))
            figures.label_output(grid, steps.name, 1.9)
            figures.make_room(figure, grid, depths)

        bands = any(np.isfinite(one.low).any() for one in curves)
        caption = [
            f"Curves are means{' with 95% confidence bands' * bands}"
            f"{', and thin lines are runs' * thin}.",
            *captions.what_is_averaged(effects),
            *(doubt for effect in effects for doubt in captions.unfair(effect)),
            *captions.about_steps(steps, curves),
        ]
        if any(len(effect.comparison.lines) > MOST_STYLES for effect in effects):
            caption.append(f"Only the first {MOST_STYLES} options of a choice are drawn.")
        title = f"{steps.name} at each step"
        numbers = _numbers_at_steps(steps, found)
        return Chart(f"{steps.name} by step", draw, title, " ".join(caption), numbers), found

    def _by_value(self, name: str) -> Comparison:
        most = len(charts.COLOURS) if self._count(name) <= len(charts.COLOURS) else _BINS_OF_CURVES
        return self.comparison(None, name, most_lines=most)


def _curve_labels(effect: Effect) -> list[str]:
    lines = effect.comparison.lines[:MOST_STYLES]
    return ["".join(level.label for level in line.values()) for line in lines]


def _numbers_at_steps(steps: Steps, found: Sequence[tuple[Effect, Curves]]) -> Table:
    shown = np.unique(np.linspace(0, len(steps.places) - 1, _ROWS_OF_STEPS).round().astype(int))
    rows: list[dict[str, Any]] = [{steps.time: label(float(steps.places[n]))} for n in shown]
    for effect, curves in found:
        name = "".join(effect.comparison.lines[0])
        for group, value in enumerate(_curve_labels(effect)):
            for row, step in zip(rows, shown, strict=True):
                ends = (float(end[group, step]) for end in (curves.mean, curves.low, curves.high))
                row[f"{name} = {value}" if name else "mean"] = Interval(*ends)
    cut = f"These are {len(shown)} of the steps." if len(shown) < len(steps.places) else ""
    return Table(rows, caption=cut)
