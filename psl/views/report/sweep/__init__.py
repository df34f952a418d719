"""A sweep's part of the report: each output against each parameter, and the table of leaves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from psl.studies import SweepResult, record_of
from psl.views.report.axes import linear
from psl.views.report.figures import Figure, Grid, heights
from psl.views.report.numbers import label, number
from psl.views.report.sweep.captions import what_is_shown
from psl.views.report.sweep.columns import UNUSED, Columns, Output
from psl.views.report.sweep.comparisons import Comparison, comparisons
from psl.views.report.sweep.design import Design
from psl.views.report.sweep.effects import effect_figure, lines_of, mean_cells
from psl.studies.intervals import Means, Units
from psl.views.report.sweep.tornado import Swing, swings_of, tornado_figure
from psl.wording import counted, listed

_MOST_LEAVES = 200
_MOST_COLUMNS = 20
_BYTES_FOR_A_FIGURE = 1500
_BYTES_FOR_A_NUMBER = 40


class Section(NamedTuple):
    output: str
    notes: Sequence[str]
    warnings: Sequence[str]
    figures: Sequence[Figure]


def view(result: SweepResult, room: int) -> dict[str, Any]:
    """For sweep.html. The figures take about `room` bytes at most."""
    record = record_of(result)
    columns, design = Columns(record), Design(record)
    sweep = _Sweep(columns, design)
    sections, cut = [], []
    for output in columns.outputs:
        section = sweep.section(output) if room > 0 else None
        fitting = []
        for figure in section.figures if section else ():
            room -= _size(figure)
            fitting += [figure] * (room > 0)
        if section and (fitting or not section.figures):
            sections.append(section._replace(figures=fitting))
            room -= _BYTES_FOR_A_FIGURE // 3
        if section is None or len(fitting) < len(section.figures):
            cut.append(output.name)
    return {
        "warnings": list(_warnings(result, design, cut)),
        "explanation": what_is_shown(design, columns, sweep.compared) if columns.outputs else [],
        "sections": sections,
        "not_numbers": listed(columns.not_numbers, 10),
        "leaves": sweep.table(),
        "unit": "points" if design.method else "leaves",
    }


def _size(figure: Figure) -> int:
    """Roughly what it takes in the file."""
    rows = figure.numbers.rows if figure.numbers else ()
    words = [*figure.notes, *figure.warnings, *(name for _, name in figure.legend)]
    words += [figure.title, figure.subtitle, *(cell for row in rows for cell in row)]
    tags = _BYTES_FOR_A_FIGURE + _BYTES_FOR_A_NUMBER * len(words)
    return tags + len((figure.drawing + "".join(words)).encode(errors="replace"))


def _warnings(result: SweepResult, design: Design, cut: Sequence[str]) -> Iterator[str]:
    planned = record_of(result).planned or 0
    if result.runs < planned:
        yield (
            f"The sweep has only {result.runs:,} of its {planned:,} runs, and the figures know "
            "nothing of the rest. Run it again to finish it, or merge its other shards."
        )
    if design.method == "given":
        yield (
            "The points were given, so the parameters need not vary independently: what a figure "
            "shows against one of them may be due to another."
        )
    if cut:
        yield (
            f"To keep this small, figures of {listed(cut)} are left out. "
            "psl export gives every run."
        )


class _Sweep:
    def __init__(self, columns: Columns, design: Design) -> None:
        self._columns, self._design = columns, design
        self.compared = list(comparisons(columns, design))
        self._one_at_a_time = [
            Comparison(c.column, columns, design, classed=False) if c.classed else c
            for c in self.compared
            if design.is_ceteris_paribus(c.column.name)
        ]
        self._varying = [
            column
            for column in columns.parameters.values()
            if len(column.cells) > 1 and not design.is_drawn_by_each_run(column, columns)
        ]

    def _units(self, output: Output) -> Units:
        shared = self._columns.replication if self._design.common_random_numbers else None
        return Units(output.values, self._columns.unit, shared)

    def section(self, output: Output) -> Section:
        name, values = output.name, output.values
        finite = values[np.isfinite(values)]
        notes, warnings = [], []
        courses = self._columns.courses
        names = {unit: self._unit_name(unit) for unit in courses.units}
        figures = courses.figures(name, names)
        if figures and len(self._columns.first) > len(names):
            notes.append(f"Step by step, only the first {len(names)} settings are drawn.")
        if figures and len(courses.lengths) > 1:
            notes.append(
                f"The series have {min(courses.lengths):,} to {max(courses.lengths):,} rows, so "
                "their last rows are from different steps."
            )
        if len(finite) < len(values):
            warnings.append(
                f"{len(values) - len(finite):,} of {counted(len(values), 'run')} failed or gave no "
                f"finite value of it. {'Means are of the others.' * bool(len(finite))}"
            )
        if len(finite) and finite.min() == finite.max():
            runs = "run" if len(finite) == len(values) else "run that has it"
            same = "So" if output.share else f"It is {number(float(finite[0]), 15)}"
            same = "In no run." if output.share and not finite[0] else f"{same} in every {runs}."
            notes.append(same.replace("every", "the last row of every") if figures else same)
        elif len(finite):
            notes += ["The share of the runs."] * output.share
            figures = [*self._figures(output), *figures]
        return Section(name, notes, warnings, figures)

    def _figures(self, output: Output) -> Iterator[Figure]:
        units = self._units(output)
        swings, absent = [], []
        for comparison in self._one_at_a_time:
            default = self._design.default_code(comparison.column)
            found: list[Swing] = []
            for level in np.flatnonzero(comparison.codes == default).tolist():
                found += swings_of(comparison, comparison.effect(output.values, units), level)
            swings += found
            absent += [] if found else [comparison.column.name]
        if swings:
            yield tornado_figure(output.name, swings, absent)
        effects = [(c, c.effect(output.values, units)) for c in self.compared]
        y = linear(heights([line for c, effect in effects for line in lines_of(c, effect.means)]))
        for comparison, effect in effects:
            yield effect_figure(output.name, comparison, effect, y)

    def _unit_name(self, number: int) -> str:
        run = self._columns.run_of(number)
        cells = [
            f"{column.name} = {label(column.cells[column.codes[run]])}"
            for column in self._varying
            if column.codes[run] != UNUSED
        ]
        return ", ".join(cells) if 0 < len(cells) <= 3 else f"leaf {self._columns.leaves[run]}"

    def table(self) -> Grid | None:
        """Each leaf's means, if there are few enough to read."""
        columns = self._columns
        count = len(columns.first)
        if not 0 < count <= _MOST_LEAVES:
            return None
        fixed = self._varying
        outputs = columns.outputs[:_MOST_COLUMNS]
        each = np.arange(count)
        means = [Means(self._units(output), each, count, None, drawn=False) for output in outputs]
        rows = []
        for unit, run in enumerate(columns.first.tolist()):
            codes = [(column, column.codes[run]) for column in fixed]
            cells = [mean_cells(of, unit) for of in means]
            rows.append(
                [
                    str(columns.leaves[run]),
                    *("" if code == UNUSED else label(c.cells[code]) for c, code in codes),
                    *(f"{mean} ({runs})" if " of " in runs else mean for mean, runs in cells),
                ]
            )
        headers = ["leaf", *(c.name for c in fixed), *(output.name for output in outputs)]
        return Grid(headers, rows, 1 + len(fixed))
