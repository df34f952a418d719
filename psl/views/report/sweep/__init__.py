"""A sweep's part of the report: its findings, figures for each output, and tables of means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from psl.studies import record_of
from psl.sweeps import SweepResult, warnings_of
from psl.views.report.axes import linear
from psl.views.report.figures import Figure, heights
from psl.views.report.numbers import label, number
from psl.views.report.sweep.captions import what_is_shown
from psl.views.report.sweep.columns import UNUSED, Column, Columns, Output
from psl.views.report.sweep.comparisons import Comparison, Observations, comparisons
from psl.views.report.sweep.design import Design
from psl.views.report.sweep.effects import effect_figure, lines_of
from psl.views.report.sweep.findings import effects_in_words, extremes_in_words
from psl.views.report.sweep.heat_map import heat_map_figure
from psl.views.report.sweep.leaf_tables import leaf_table, policy_tables
from psl.views.report.sweep.pair_screening import Pair, Screen
from psl.views.report.sweep.tornado import Swing, swings_of, tornado_figure
from psl.wording import counted, listed

_MOST_FINDINGS = 8
_MOST_HEAT_MAPS = 60
_MOST_HEAT_MAPS_OF_AN_OUTPUT = 15
_BYTES_FOR_A_FIGURE = 1500
_BYTES_FOR_A_NUMBER = 40


class Section(NamedTuple):
    """What the report says and shows of one output."""

    output: str
    finding: str
    notes: Sequence[str]
    warnings: Sequence[str]
    figures: Sequence[Figure]


def view(result: SweepResult, room: int) -> dict[str, Any]:
    """Give the values for sweep.html. The figures take about `room` bytes at most."""
    record = record_of(result)
    design = Design(record)
    columns = Columns(record, design)
    sweep = _Sweep(columns, design)
    sections, cut = [], []
    for output in columns.outputs:
        section = sweep.section(output) if room > 0 else None
        fitting = []
        for figure in section.figures if section else ():
            room -= _size(figure)
            if room > 0:
                fitting.append(figure)
        if section and (fitting or not section.figures):
            sections.append(section._replace(figures=fitting))
            room -= _BYTES_FOR_A_FIGURE // 3 + len(section.finding)
        if section is None or len(fitting) < len(section.figures):
            cut.append(output.name)
    return {
        "warnings": [*_warnings(result, design, cut), *warnings_of(result, columns.survey)],
        "most_findings": _MOST_FINDINGS,
        "explanation": what_is_shown(design, columns, sweep.compared) if columns.outputs else [],
        "sections": sections,
        "not_numbers": listed(columns.not_numbers, 10),
        "tables": [*policy_tables(result, design), *leaf_table(columns, design, sweep.varying)],
    }


def _size(figure: Figure) -> int:
    """Estimate the bytes that a figure takes in the file."""
    rows = figure.numbers.rows if figure.numbers else ()
    words = [*figure.notes, *figure.warnings, *(name for _, name in figure.legend)]
    words += [figure.title, figure.subtitle, *(cell for row in rows for cell in row)]
    tags = _BYTES_FOR_A_FIGURE + _BYTES_FOR_A_NUMBER * len(words)
    return tags + len((figure.drawing + "".join(words)).encode(errors="replace"))


def _warnings(result: SweepResult, design: Design, cut: Sequence[str]) -> Iterator[str]:
    planned = record_of(result).planned or 0
    if result.runs < planned:
        yield (
            f"The sweep has only {result.runs:,} of its {planned:,} runs, and the figures show "
            "only those. Run it again to finish it, or merge its other shards."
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
    """Makes the section of each output, from comparisons that all outputs share."""

    def __init__(self, columns: Columns, design: Design) -> None:
        self._columns, self._design = columns, design
        self.compared = list(comparisons(columns, design))
        self.varying = [
            column
            for column in columns.parameters.values()
            if len(column.cells) > 1 and not columns.varies_within_units(column)
            if not design.is_drawn_by_each_run(column, columns)
        ]
        self._one_at_a_time = [
            Comparison(c.column, columns, design, classed=False) if c.classed else c
            for c in self.compared
            if design.is_ceteris_paribus(c.column.name)
        ]
        self._screen = Screen([c.column for c in self.compared], columns, design)
        self._compare_pair = cache(lambda a, b: Comparison(a, columns, design, across=b))
        each = _MOST_HEAT_MAPS // max(len(columns.outputs), 1)
        self._most_heat_maps = min(max(each, 1), _MOST_HEAT_MAPS_OF_AN_OUTPUT)

    def section(self, output: Output) -> Section:
        name, values = output.name, output.values
        finite = values[np.isfinite(values)]
        finding, notes, warnings = "", [], []
        courses = self._columns.courses
        names = {unit: self._name(self._columns.run_of(unit)) for unit in courses.units}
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
                f"finite value of it.{' Means are of the others.' if len(finite) else ''}"
            )
        if len(finite) and finite.min() == finite.max():
            runs = "run" if len(finite) == len(values) else "run that has it"
            notes.append(_constant(output, float(finite[0]), runs, series=bool(figures)))
        elif len(finite):
            if output.share:
                notes.append("Its mean is a share of the runs.")
            observed = Observations(output, self._columns, self._design)
            pairs = self._screen.pairs(values)
            pairs, further = pairs[: self._most_heat_maps], pairs[self._most_heat_maps :]
            if further:
                left_out = listed(f"{pair.a.name} with {pair.b.name}" for pair in further)
                notes.append(f"Pairs that matter less have no heat map: {left_out}.")
            finding, effects = self._effects(observed, pairs)
            figures = [*self._tornado(observed), *effects, *self._maps(observed, pairs), *figures]
        return Section(name, finding, notes, warnings, figures)

    def _effects(self, observed: Observations, pairs: Sequence[Pair]) -> tuple[str, list[Figure]]:
        """Give an output's finding, and its figure against each parameter."""
        name = observed.output.name
        effects = [(c, c.effect(observed)) for c in self.compared]
        y = linear(heights([line for c, effect in effects for line in lines_of(c, effect.means)]))
        if self._design.method == "given":
            first = self._columns.first
            words = extremes_in_words(name, observed.alone(), lambda u: self._name(first[u]))
        else:
            words = effects_in_words(observed.output, effects, pairs)
        return " ".join(words), [effect_figure(name, c, effect, y) for c, effect in effects]

    def _tornado(self, observed: Observations) -> Iterator[Figure]:
        swings, absent = [], []
        for comparison in self._one_at_a_time:
            default = self._design.default_code(comparison.column)
            found: list[Swing] = []
            for level in np.flatnonzero(comparison.codes == default).tolist():
                found += swings_of(comparison, comparison.effect(observed), level)
            swings += found
            if not found:
                absent.append(comparison.column.name)
        if swings:
            yield tornado_figure(observed.output.name, swings, absent)

    def _maps(self, observed: Observations, pairs: Sequence[Pair]) -> Iterator[Figure]:
        for pair in pairs:
            comparison = self._compare_pair(pair.a, pair.b)
            effect = comparison.effect(observed)
            if figure := heat_map_figure(observed.output.name, comparison, effect):
                yield figure

    def _name(self, run: int) -> str:
        """Name a run's leaf or point by its values, if they are few."""
        shown: list[Column] = [c for c in self.varying if not self._design.is_derived(c.name)]
        cells = [
            f"{column.name} = {label(column.cells[column.codes[run]])}"
            for column in shown
            if column.codes[run] != UNUSED
        ]
        if 0 < len(cells) <= 3:
            return ", ".join(cells)
        if self._design.method:
            return f"point {self._columns.number_of(run)}"
        return f"leaf {self._columns.leaves[run]}"


def _constant(output: Output, value: float, runs: str, *, series: bool) -> str:
    """Say that an output has one value in all the runs."""
    where = f"the last row of every {runs}" if series else f"every {runs}"
    if not output.condition:
        return f"It is {number(value, 15)} in {where}."
    return f"This is {'so' if value else 'not so'} in {where}."
