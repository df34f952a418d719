"""Policies in sampled worlds: which is highest and lowest, their spread, and their trade-off."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from psl.blocks import Chart, Table
from psl.effects.codes import first_of_each
from psl.effects.columns import Measure
from psl.effects.policies import Policies
from psl.formats import label, with_margin
from psl.sweeps import figures
from psl.sweeps.figures import MOST_STYLES, Row
from psl.sweeps.panels import Panels, axis_title, cell, difference
from psl.wording import counted, listed

_MOST_OUTPUTS = 4
_MOST_POLICIES = 20
_MOST_VALUES_IN_A_NAME = 3


class PolicyFindings:
    """The policies of a sweep, compared on its first outputs."""

    def __init__(self, panels: Panels, measures: Sequence[Measure]) -> None:
        self._panels, self._others = panels, [m.name for m in measures[_MOST_OUTPUTS:]]
        self._outputs = {
            axis_title(m): Policies.of(panels.table, m.values, m.proportion)
            for m in measures[:_MOST_OUTPUTS]
        }
        first = next(iter(self._outputs.values()))
        self._names = [self._name(run) for run in first_of_each(first.policy)]
        self._shown = list(range(len(self._names)))
        if len(self._shown) > _MOST_POLICIES:
            order = [policy for policy in first.order() if first.means.runs[policy]]
            half = _MOST_POLICIES // 2
            self._shown = list(dict.fromkeys(order[:half] + order[-half:]))
        outputs = self._outputs.values()
        self._worlds = {int(count) for policies in outputs for count in policies.worlds}
        has_intervals = any(np.isfinite(policies.means.margin).any() for policies in outputs)
        self._intervals = " with 95% confidence intervals" * has_intervals

    def _name(self, run: int) -> list[str]:
        """The values that set a run's policy, or if they are many, its first leaf."""
        panels, parts = self._panels, []
        is_alone = sum(map(panels.sweep.is_chosen, panels.varied)) == 1
        for name, value in panels.values_in(run).items():
            is_clear = isinstance(value, str) and (is_alone or panels.sweep.branches(name))
            if panels.sweep.is_chosen(name):
                parts.append(value if is_clear else f"{panels.labels[name]} = {label(value)}")
        is_short = 0 < len(parts) <= _MOST_VALUES_IN_A_NAME
        return parts if is_short else [f"leaf {panels.table.leaf[run]}"]

    def _full_name(self, policy: int) -> str:
        return ", ".join(self._names[policy])

    def answers(self) -> Iterator[str]:
        """Name each output's highest and lowest policy. psl cannot know which end is the better."""
        for output, policies in self._outputs.items():
            order = [policy for policy in policies.order() if policies.means.runs[policy]]
            if len(order) < 2:
                continue
            among = math.comb(len(order), 2)
            size, margin, worlds = policies.difference(order[0], order[-1], among)
            if not len(worlds):
                yield f"The policies have no value of {output} in the same worlds."
            elif not size or size <= margin:
                yield f"No difference in {output} between the policies stands out from the noise."
            else:
                high, low = (self._end(policies, *two) for two in (order[:2], order[:-3:-1]))
                yield (
                    f"{output} is highest with {high}, and lowest with {low}: a difference of "
                    f"{with_margin(size, margin, digits=4)} over {counted(len(worlds), 'world')}."
                )

    def _end(self, policies: Policies, policy: int, neighbour: int) -> str:
        size, margin, _ = policies.difference(policy, neighbour)
        is_tied = not size or abs(size) <= margin
        return listed(self._names[policy]) + " (though the next is within the noise)" * is_tied

    def charts(self) -> Iterator[Chart]:
        yield self._spread()
        yield from self._differences()
        if len(self._outputs) > 1:
            yield self._trade_off()

    def _spread(self) -> Chart:
        rows = {
            output: [Row(cell(policies.means, n), policies.by_world[n]) for n in self._shown]
            for output, policies in self._outputs.items()
        }
        caption = [self._about_means(self._intervals), "Each dot is one world."]
        if len(self._shown) < len(self._names):
            caption.append(
                f"Of {len(self._names):,} policies, these have the highest and the lowest "
                f"{next(iter(self._outputs))}."
            )
        if self._others:
            caption.append(f"The table of policies also has {listed(self._others)}.")
        return self._strips("policies", "Each policy in each world", " ".join(caption), rows)

    def _about_means(self, intervals: str) -> str:
        advice = " The worlds differ, so compare policies by their paired differences."
        differ = len(self._worlds - {0}) > 1
        return f"Marks are means over {_worlds(self._worlds)}{intervals}.{advice * differ}"

    def _differences(self) -> Iterator[Chart]:
        base, rows, worlds = self._shown[0], {}, set()
        for output, policies in self._outputs.items():
            own = rows[f"difference in {output}"] = [Row(difference(0, math.nan), np.empty(0))]
            for policy in self._shown[1:]:
                size, margin, each = policies.difference(policy, base)
                own.append(Row(difference(size, margin), each))
                worlds.add(len(each))
        caption = (
            f"Marks are mean differences{self._intervals}, paired over {_worlds(worlds)}"
            f"{' in which both policies have a value' * (len(worlds) > 1)}. Each dot is one world."
        )
        title = f"Differences from the policy {self._full_name(base)}"
        if any(worlds):
            yield self._strips("differences", title, caption, rows, zero=True)

    def _strips(
        self, name: str, title: str, caption: str, rows: dict[str, list[Row]], *, zero: bool = False
    ) -> Chart:
        names = [self._names[policy] for policy in self._shown]
        numbers: list[dict[str, object]] = [{"policy": ", ".join(parts)} for parts in names]
        for output, own in rows.items():
            for line, (mean, worlds) in zip(numbers, own, strict=True):
                line[output] = mean
                line[f"worlds for {output}"] = int(np.isfinite(worlds).sum()) or ""
        draw = partial(figures.strips, policies=names, outputs=rows, zero=zero)
        return Chart(name, draw, title, caption, Table(numbers))

    def _trade_off(self) -> Chart:
        every = range(len(self._names))
        means = {output: [cell(p.means, n) for n in every] for output, p in self._outputs.items()}
        names = list(map(self._full_name, every))
        caption = self._about_means(self._intervals * (len(names) <= MOST_STYLES))
        caption += " The numbers name the policies." * (len(names) > MOST_STYLES)
        numbers = Table({"policy": names[n]} | {o: means[o][n] for o in means} for n in every)
        draw = partial(figures.trade_off, policies=self._names, outputs=means)
        return Chart("trade-off", draw, "The trade-off between the outputs", caption, numbers)


def _worlds(counts: set[int]) -> str:
    """Count the worlds that were used. A policy whose runs use none has a count of 0."""
    counts = counts - {0} or {0}
    fewest = f"{min(counts):,} to " * (len(counts) > 1)
    return fewest + counted(max(counts), "world")
