"""What a sweep found: its answer, and a section for each of its first outputs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from psl.blocks import Block, Chart, Group, Text
from psl.effects.columns import Measure
from psl.effects.findings import find_effects
from psl.effects.runs import RunTable
from psl.formats import label
from psl.store import Record
from psl.sweeps import captions
from psl.sweeps.description.policies import PolicyFindings
from psl.sweeps.description.ranking import Ranking, ranked_effects, tornado
from psl.sweeps.panels import Panels, drawable
from psl.sweeps.series import Series
from psl.tables import time_columns
from psl.wording import counted, listed

_MOST_OUTPUTS = 8
_MANY_RUNS = 20_000
"""With more, each output takes seconds, so only half as many are described."""
_MOST_PANELS = 9
_MOST_PANELS_OF_CURVES = 4
_MOST_STEPS = 250


class Findings:
    """Reads a sweep's runs once, and describes them."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._series = series = Series(record.counts[0], _MOST_STEPS)
        self._table = table = RunTable.of_record(record, series.gather(record.runs(series=False)))
        self._panels = panels = Panels(table)
        self._time = time_columns(series.names)[:1] if series.names[1:] else []
        steps = (series.steps(name) for name in series.names if name not in self._time)
        self._steps = {one.name: drawable(one) for one in steps if one.moves}
        self._measures = list(self._in_order(table.measures()))
        varying = list(filter(_varies, self._measures)) if panels.varied else []
        self._echoes = {
            one.name: name for one in varying if (name := self._parameter_equal_to(one))
        }
        varying = [one for one in varying if one.name not in self._echoes] or varying
        numbers = list(dict.fromkeys(one.output for one in varying))
        arrays = [name for name in self._steps if name not in numbers]
        most = _MOST_OUTPUTS if len(table) <= _MANY_RUNS else _MOST_OUTPUTS // 2
        self._outputs = numbers[:most] + arrays[: most // 2]
        self._further = [*numbers[most:], *arrays[most // 2 :], *series.left_out]
        shown = [drawable(measure) for measure in varying if measure.output in self._outputs]
        # Under ceteris paribus, a share of variance would tell more of the design than the model.
        self._is_one_at_a_time = all(map(panels.sweep.is_ceteris_paribus, panels.varied))
        self._found = None
        if shown and not self._is_one_at_a_time:
            self._found = find_effects(table, numbers[:most] if numbers[most:] else None)
        self._rankings = [Ranking(panels, measure, self._found) for measure in shown]

    def _in_order(self, measures: Sequence[Measure]) -> Iterator[Measure]:
        """Give the aggregates first and the time last, with names that say what they measure."""
        aggregates, time = self._record.aggregation.formulas, self._time
        for one in sorted(measures, key=lambda m: (m.output not in aggregates, m.output in time)):
            texts = list(self._table.columns[one.output].labels.values())
            if len(texts) == 2 and one.name == f"{one.output} is {texts[1]}":
                continue  # the proportion of the other text says it all
            if one.output in aggregates or one.output not in (*time, *self._steps):
                yield one
            elif one.output in time:
                yield one._replace(name=f"the last {one.name}")
            else:
                yield one._replace(name=f"{one.name} at the last step")

    def _parameter_equal_to(self, measure: Measure) -> str | None:
        """An output that only repeats a parameter, such as the number of steps, is no finding."""
        known = np.isfinite(measure.values)
        for name in self._table.parameters:
            if (self._table.columns[name].numbers == measure.values)[known].all():
                return name
        return None

    def blocks(self) -> Iterator[Block]:
        panels, sweep = self._panels, self._panels.sweep
        ranked: list[Chart] = []
        if panels.varied[1:] and not self._is_one_at_a_time:
            ranked += ranked_effects(panels, self._rankings)
        by_policy = sweep.by_policy and self._rankings and any(map(sweep.is_chosen, panels.varied))
        answered = None
        if by_policy:
            policies = PolicyFindings(panels, [ranking.measure for ranking in self._rankings])
            answers = list(policies.answers())
            yield from (Text(answer, "answer") for answer in answers[:2])
            yield from policies.charts()
            yield from map(Text, answers[2:])
            yield Group("What the outputs depend on", ranked)
        else:
            answered = min(self._rankings, key=lambda one: not one.strongest, default=None)
            answered = None if answered and self._steps and not answered.strongest else answered
            yield Text(" ".join(self._answer(answered)), "answer")
            yield from ranked
        yield from (Text(warning, "warning") for warning in self._warnings())
        first = [answered.measure.output] if answered else []
        for output in dict.fromkeys(first + self._outputs):
            yield Group(output, self._section(output, answered))
        yield Group("Other outputs" * bool(self._outputs), list(map(Text, self._others())))
        if self._outputs:
            drawn = any(map(sweep.is_random, panels.varied))
            proportions = any(ranking.measure.proportion for ranking in self._rankings)
            method = captions.method(sweep, drawn=drawn, proportions=proportions)
            of_shares = " ".join(self._found.findings["notes"]) if self._found else ""
            yield Group("Method", [*map(Text, method), Text(of_shares)], folded=True)

    def _answer(self, first: Ranking | None) -> Iterator[str]:
        if first:
            yield first.answer()
            outputs: dict[str, list[str]] = {}
            for other in self._rankings:
                if other.strongest and other.measure.output != first.measure.output:
                    outputs.setdefault(other.strongest, []).append(other.subject)
            clauses: list[str] = []
            for name, own in list(outputs.items())[:3]:
                verb = f"{'also ' * (name == first.strongest)}depend{'s' * (len(own) == 1)} most "
                clauses.append(f"{listed(own, 3)} {'' if clauses else verb}on {name}")
            if clauses:
                yield f"{', and '.join(clauses)}."
        elif self._steps:
            output, steps = next(iter(self._steps.items()))
            _, found = self._panels.course(steps, self._for_curves(output))
            yield captions.highest_step(steps, found)
        elif not any(np.isfinite(measure.values).any() for measure in self._measures):
            yield "No run has given a number."
        elif self._panels.varied:
            yield "No output changes from one run to another."
        else:
            yield "No parameter varies, so there is nothing to compare."

    def _section(self, output: str, answered: Ranking | None) -> Iterator[Block]:
        if steps := self._steps.get(output):
            yield self._panels.course(steps, self._for_curves(output))[0]
        for ranking in (one for one in self._rankings if one.measure.output == output):
            measure, varied = ranking.measure, self._panels.varied
            order = list(dict.fromkeys([*ranking.names, *varied]))
            rest = order[_MOST_PANELS:]
            chart, effects = self._panels.against(measure, [n for n in varied if n not in rest])
            yield from tornado(self._panels, measure)
            answer = [] if ranking is answered else [ranking.answer()]
            yield Text(" ".join([*answer, *ranking.details()]))
            yield chart
            if rest:
                how = f"result.plot({output!r}, x={rest[0]!r})"
                yield Text(f"Not drawn: {listed(rest)}. In Python, {how} draws one.", "note")
            doubts = [doubt for effect in effects for doubt in captions.unfair(effect)]
            if lacking := int((np.isnan(measure.values) & ~self._table.failed).sum()):
                doubts.append(
                    f"{lacking:,} of {counted(len(self._table), 'run')} gave no finite value of "
                    f"{output}. The means are of the others."
                )
            yield from (Text(doubt, "warning") for doubt in doubts)
            for x, y in ranking.pairs():
                yield from self._panels.heat_map(measure, x, y)

    def _for_curves(self, output: str) -> list[str]:
        """The parameters that matter most to this output, or if it is an array, to the first."""
        rankings = [one for one in self._rankings if one.measure.output == output] + self._rankings
        names = [*(rankings[0].names if rankings else ()), *self._panels.varied]
        return list(dict.fromkeys(names))[:_MOST_PANELS_OF_CURVES]

    def _warnings(self) -> Iterator[str]:
        runs, planned, lengths = len(self._table), self._record.planned or 0, self._series.lengths
        if runs < planned:
            yield (
                f"The sweep has only {runs:,} of its {planned:,} runs, and the figures show only "
                "those. Run it again to finish it, or merge its other shards."
            )
        if self._panels.sweep.method == "given" and self._panels.varied[1:]:
            yield (
                "The points were given, so the parameters need not vary independently: what a "
                "figure shows against one of them may be due to another."
            )
        if len(lengths) > 1:
            yield (
                f"The series have {min(lengths):,} to {max(lengths):,} rows, so their last rows "
                "are from different steps."
            )

    def _others(self) -> Iterator[str]:
        """Account for the outputs that have no chart."""
        valued = [one for one in self._measures if np.isfinite(one.values).any()]
        constant = [_constant(one) for one in valued if not _varies(one)]
        if constant := constant + [
            f"{name} equals {other}" for name, other in self._echoes.items()
        ]:
            yield f"In every run that has it, {listed(constant, 10)}."
        if empty := [one.name for one in self._measures if not np.isfinite(one.values).any()]:
            yield f"No run gave a finite value of {listed(empty, 10, 'or')}."
        if further := [name for name in dict.fromkeys(self._further) if name not in self._outputs]:
            yield (
                f"To keep this short, there are no figures of {listed(further)}. In Python, "
                f"psl.read_store(STORE).plot({further[0]!r}) draws one."
            )
        known = {*(one.output for one in self._table.measures()), *self._steps, *further}
        known.update(steps.time for steps in self._steps.values())
        if rest := [name for name in self._table.outputs if name not in known]:
            yield f"Not drawn, being many texts or arrays with no curve: {listed(rest, 10)}."


def _varies(measure: Measure) -> bool:
    lowest = np.fmin.reduce(measure.values, initial=math.inf)
    return bool((measure.values > lowest).any())


def _constant(measure: Measure) -> str:
    value = float(np.nanmax(measure.values))
    if measure.condition:
        return measure.name if value else f"{measure.output} is false"
    return f"{measure.name} is {label(value)}"
