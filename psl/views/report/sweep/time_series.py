"""Time series: the course of each output in a sweep's first leaves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from psl.effects.intervals import Floats, Means, Units, as_floats
from psl.views.report.axes import Plot, linear
from psl.views.report.drawing import STYLES
from psl.views.report.figures import Figure, Line, Point, draw_curves, heights, legend_of

MOST_UNITS = 3 * len(STYLES)
_MOST_RUNS = 100
_MOST_STEPS = 200


class Courses:
    """Keeps the time series of the first runs of the first leaves or points, to draw them."""

    def __init__(self) -> None:
        self.lengths: set[int] = set()
        self.units: dict[int, list[dict[str, Floats]]] = {}
        self._capped = False

    def add(self, unit: int, series: Mapping[str, Any]) -> None:
        """Note one run's series, which is given by column."""
        self.lengths.add(max(map(len, series.values()), default=0))
        if unit not in self.units and len(self.units) == MOST_UNITS:
            return
        runs = self.units.setdefault(unit, [])
        if len(runs) == _MOST_RUNS:
            self._capped = True
            return
        runs.append({name: _floats(column) for name, column in series.items()})

    def figures(self, output: str, names: Mapping[int, str]) -> list[Figure]:
        """Draw an output's mean at each step, unless it never changes. `names` label the lines."""
        kept = {u: [run[output] for run in runs if output in run] for u, runs in self.units.items()}
        kept = {unit: runs for unit, runs in kept.items() if runs}
        moves = (
            len(np.unique(run[np.isfinite(run)])) > 1 for runs in kept.values() for run in runs
        )
        if output == "step" or not any(moves):
            return []
        steps = max(len(run) for runs in kept.values() for run in runs)
        rows = np.unique(np.linspace(0, steps - 1, min(steps, _MOST_STEPS)).round().astype(int))
        own_steps = self._own_steps(steps)
        places = rows if own_steps is None else own_steps[rows]
        x_title = "row of the series" if own_steps is None and self._has_steps else "step"
        lines, has_gaps = [], False
        for unit, runs in kept.items():
            values = np.concatenate([_padded(run, steps)[rows] for run in runs])
            row = np.arange(len(rows))
            means = Means(Units(values, np.tile(row, len(runs))), row, len(rows), None, drawn=False)
            has_gaps |= bool(((means.runs > 0) & (means.runs < len(runs))).any())
            points = zip(places.tolist(), means.mean.tolist(), means.margin.tolist(), strict=True)
            lines.append(Line(names[unit], [Point(*point) for point in points]))
        notes = [f"{len(rows)} of the {steps:,} steps are drawn."] if len(rows) < steps else []
        notes += [f"Each line is the mean of its first {_MOST_RUNS} runs."] if self._capped else []
        warnings = ["Some runs end early or have gaps: a step's mean is of those with a value."]
        x, y, figures = linear(places, whole=own_steps is None), linear(heights(lines)), []
        for start in range(0, len(lines), len(STYLES)):
            some = lines[start : start + len(STYLES)]
            plot = Plot(x, y, x_title, output)
            draw_curves(plot, some)
            drawing = plot.draw(f"The mean of {output} at each step")
            figures.append(
                Figure("Step by step", drawing, "", legend_of(some), notes, warnings * has_gaps)
            )
        return figures

    @property
    def _has_steps(self) -> bool:
        return any("step" in run for runs in self.units.values() for run in runs)

    def _own_steps(self, steps: int) -> Floats | None:
        """Give the model's own `step` output, if it rises in the same way in every run."""
        given = [run.get("step") for runs in self.units.values() for run in runs]
        known = [own for own in given if own is not None]
        longest = max(known, key=len, default=None)
        if longest is None or len(known) < len(given) or not np.isfinite(longest).all():
            return None
        alike = all(np.array_equal(own, longest[: len(own)]) for own in known)
        return longest if alike and len(longest) >= steps and (np.diff(longest) > 0).all() else None


def _floats(column: Any) -> Floats:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column.astype(float)
    return as_floats(list(column))


def _padded(values: Floats, length: int) -> Floats:
    return np.pad(values, (0, length - len(values)), constant_values=np.nan)
