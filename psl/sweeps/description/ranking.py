"""The parameters in order of their effect on an output: in sentences, as bars, and as a tornado."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from psl import charts
from psl.blocks import Chart, Interval, Table
from psl.effects.codes import first_of_each
from psl.effects.columns import Measure
from psl.effects.comparisons import Contrast, Effect, point_means
from psl.effects.findings import Effects
from psl.effects.records import Driver, Interaction
from psl.formats import number, percent, to_precision, with_margin
from psl.sweeps import captions, figures
from psl.sweeps.figures import Swing
from psl.sweeps.panels import Panels, axis_title, cell, difference, mean_of
from psl.wording import listed

_MOST_BARS = 20
_MOST_PANELS = 4
_MOST_MAPS = 2
_SHARE_FOR_A_MAP = 0.02
_NO_BAR = Interval(math.nan, math.nan, math.nan)
_WHOLE = {"variance": "variance", "ranks": "variance of ranks", "categories": "variation"}


class Ranking:
    """One output's drivers and interactions. Where it has none, the differences of its means."""

    def __init__(self, panels: Panels, measure: Measure, found: Effects | None) -> None:
        self.measure, self._panels = measure, panels
        self.subject = f"whether {measure.name}" if measure.condition else measure.name
        self._found = found if found and measure.output in found.outputs else None
        self.drivers = self._found.drivers(measure.output) if self._found else []
        self.interactions = self._found.interactions(measure.output) if self._found else []
        self.shares: list[Driver | Interaction] = [*self.drivers, *self.interactions]
        self.shares.sort(key=lambda one: -one.share)

    @cached_property
    def differences(self) -> dict[str, tuple[Effect, Contrast]]:
        """For each parameter that can be compared, the widest difference between two means."""
        found, varied = {}, self._panels.varied
        for name in varied:
            effect = self._panels.effect(self.measure, name)
            contrasts = effect.comparison.contrasts(effect, len(varied))
            if contrasts and not any(captions.unfair(effect)):
                found[name] = effect, max(contrasts, key=_strength)
        return dict(sorted(found.items(), key=lambda item: _strength(item[1][1]), reverse=True))

    @cached_property
    def names(self) -> list[str]:
        """The parameters that are known to move the output, the strongest first."""
        if not self.shares:
            return [name for name, (_, widest) in self.differences.items() if widest.stands_out]
        names = (name for one in self.shares for name in _parameters(one))
        return list(dict.fromkeys(name for name in names if name in self._panels.varied))

    def pairs(self) -> list[tuple[str, str]]:
        """The pairs that deserve a heat map: those that act together, or the two top numbers."""
        panels, small = self._panels, {o.name for o in self.shares if o.share < _SHARE_FOR_A_MAP}
        pairs = [(one.a, one.b) for one in self.interactions if one.name not in small]
        numbers = [n for n in self.names if panels.table.columns[n].numeric and n not in small]
        numbers = [name for name in numbers if panels.table.columns[name].count > 2]
        # The lines of the output's own chart show the interactions of its choice.
        pairs = [pair for pair in pairs if panels.choice not in pair]
        return pairs[:_MOST_MAPS] or list(itertools.pairwise(numbers[:2]))

    @property
    def whole(self) -> str:
        """What the shares are parts of."""
        return _WHOLE[self._found.explanation(self.measure.output).measure] if self._found else ""

    @property
    def _is_by_points(self) -> bool:
        return self._panels.sweep.method == "given" and not self.shares

    @property
    def strongest(self) -> str:
        """Name the largest effect, or give "" if none is known."""
        if self.shares and isinstance(top := self.shares[0], Interaction):
            return f"the interaction of {top.a} and {top.b}"
        return self._with_zip(self.names[0]) if self.names and not self._is_by_points else ""

    def answer(self) -> str:
        """Say what the output depends on most."""
        if self._is_by_points:
            return self._extremes()
        if not self.strongest:
            return f"No average effect on {self.subject} stands out in these runs."
        most = "most " * (len(self._panels.varied) > 1)
        subject = f"Whether {self.measure.name}" if self.measure.condition else self.subject
        words = f"{subject} depends {most}on {self.strongest}"
        if self.shares:
            words += f", which explains {percent(self.shares[0].share)} of its {self.whole}"
        effect, widest = self.differences.get(self.names[0], (None, None))
        is_alone = not self.shares or isinstance(self.shares[0], Driver)
        if effect and widest and widest.stands_out and is_alone:
            words += f": {self._two_means(effect, widest)}"
        return words + "."

    def _two_means(self, effect: Effect, widest: Contrast) -> str:
        comparison, means = effect.comparison, effect.means.mean
        name = str(comparison.name)
        is_number = comparison.table.columns[name].numeric
        named = f"{self._panels.labels[name]} = " * is_number
        unit = max(widest.size / 100, np.nan_to_num(widest.margin) / 10)
        low, high = (
            f"{to_precision(means[end], unit)} for {named}{comparison.levels[end].label}"
            for end in (widest.low, widest.high)
        )
        where = listed(captions.settings(comparison.branch | captions.off_default(effect)))
        mean = "the proportion" if self.measure.condition else "its mean"
        return f"{f'where {where}, ' * bool(where)}{mean} is {low} and {high}"

    def _with_zip(self, name: str) -> str:
        partners = self._panels.comparison(name).in_step
        return f"{name} (zipped with {listed(partners)})" if partners else name

    def _extremes(self) -> str:
        """Name the given points with the highest and the lowest mean."""
        table, measure, ends = self._panels.table, self.measure, []
        means = point_means(table, measure.values, measure.proportion)
        for point in (int(np.nanargmax(means.mean)), int(np.nanargmin(means.mean))):
            run = first_of_each(table.point)[point]
            values = captions.settings(self._panels.values_in(run))
            if not 0 < len(values) <= 3:
                values = [f"point {table.position[run] // self._panels.sweep.stride}"]
            mean = with_margin(means.mean[point], means.margin[point], means.spread, digits=4)
            ends.append(f"{mean}, at {listed(values)}")
        return f"The {mean_of(measure)} is highest, {ends[0]}. It is lowest, {ends[1]}."

    def details(self) -> Iterator[str]:
        """Say what else the output depends on, and what the runs could have missed."""
        if self._found and self.shares:
            if others := [f"{one.name} ({percent(one.share)})" for one in self.shares[1:]]:
                yield f"After {self.strongest} come{'s' * (len(others) == 1)} {listed(others)}."
            for driver in (driver for driver in self.drivers if driver.in_most_runs):
                yield f"The effect of {driver.a} on {self.measure.output}: {driver.effect}."
            yield str(self._found.explanation(self.measure.output))
        elif not self._is_by_points:
            yield from self._differences_in_words()

    def _differences_in_words(self) -> Iterator[str]:
        widest = {name: contrast for name, (_, contrast) in self.differences.items()}
        if others := [
            f"{self._with_zip(name)} (by {with_margin(*widest[name][2:4], digits=4)})"
            for name in self.names[1:]
        ]:
            yield f"The {mean_of(self.measure)} also changes with {listed(others)}."
        if any(math.isnan(widest[name].margin) for name in self.names):
            yield "Without replications, the runs cannot tell how much of a change is noise."
        if rest := {name: one for name, one in widest.items() if not one.stands_out}:
            bound = number(max(one.size + np.nan_to_num(one.margin) for one in rest.values()), 2)
            names = listed(rest, word="or")
            if any(one.margin > 0 for one in rest.values()):
                yield f"The noise could hide a mean effect of {names} of about {bound}."
            else:
                yield f"Its mean is the same at every value of {names} that could be compared."
        if unjudged := [name for name in self._panels.varied if name not in widest]:
            yield (
                f"The runs cannot separate the effect of {listed(unjudged, word='or')} from noise "
                "or from that of other parameters."
            )


def _strength(contrast: Contrast) -> tuple[bool, float]:
    return contrast.stands_out, contrast.size


def _parameters(effect: Driver | Interaction) -> list[str]:
    return [effect.a] if isinstance(effect, Driver) else [effect.a, effect.b]


def ranked_effects(panels: Panels, rankings: Sequence[Ranking]) -> Iterator[Chart]:
    """Rank by share of variance, or if no output has shares, by the widest difference of means."""
    bars: dict[str, dict[str, Interval]] = {}
    numbers: list[dict[str, Any]] = []
    if wholes := {ranking.whole for ranking in rankings if ranking.shares}:
        meaning = f"share of the {wholes.pop() if len(wholes) == 1 else 'variation'} explained"
        outputs = {ranking.measure.output: ranking for ranking in rankings}
        caption = "Only effects that stand out from the noise have a share."
        caption += " A whisker is its 95% interval." * (len(outputs) <= _MOST_PANELS)
        if any(ranking.interactions for ranking in rankings):
            caption += " A × marks an interaction. Those under 1% are only among the numbers."
        for ranking in outputs.values():
            measure = ranking.measure
            own = bars[output := measure.output if measure.condition else measure.name] = {}
            for one in ranking.shares:
                share = Interval(one.share, one.share_low, one.share_high, percent=True)
                if isinstance(one, Driver) or one.share >= 0.01:
                    own[" × ".join(panels.labels[name] for name in _parameters(one))] = share
                row = {"output": output, "parameter": one.name, "share": share}
                numbers.append(row | {"effect": one.effect})
    else:
        meaning = "highest mean less lowest mean"
        caption = "A whisker is a 95% interval that allows for all the pairs that were compared."
        for ranking in rankings[:_MOST_PANELS] if panels.sweep.method != "given" else ():
            own = bars[output := ranking.measure.name] = {}
            for name, (_, widest) in ranking.differences.items():
                own[panels.labels[name]] = change = difference(
                    widest.size, widest.margin, signed=False
                )
                numbers.append({"output": output, "parameter": name, meaning: change})
        caption *= any(math.isfinite(row[meaning].low) for row in numbers)
    if not numbers:
        return
    # The first output sets the order, and then each gives its next.
    places = {
        (bool(n), rank, n): row
        for n, own in enumerate(bars.values())
        for rank, row in enumerate(own)
    }
    rows = [*map(places.get, sorted(places)), *map(panels.labels.get, panels.varied)]
    shown = list(map(str, dict.fromkeys(rows)))
    caption += f" Not drawn: {listed(shown[_MOST_BARS:])}." * (len(shown) > _MOST_BARS)
    del shown[_MOST_BARS:]
    cells = {output: [own.get(row, _NO_BAR) for row in shown] for output, own in bars.items()}
    draw: Callable[..., object] = partial(
        figures.ranking, rows=shown, outputs=cells, meaning=meaning
    )
    if len(bars) > _MOST_PANELS:
        shares = np.transpose([[one.value for one in own] for own in cells.values()]).tolist()
        draw = partial(
            charts.proportion_map,
            rows=shown,
            columns=list(bars),
            proportions=shares,
            meaning=meaning,
        )
    yield Chart("effects", draw, "The effects, ranked", caption.strip(), Table(numbers, keys=2))


def tornado(panels: Panels, measure: Measure) -> Iterator[Chart]:
    """Give the chart of how far each ceteris-paribus parameter moves the mean from its default."""
    names = filter(panels.sweep.is_ceteris_paribus, panels.varied)
    effects = {name: panels.effect(measure, name, binned=False) for name in names}
    swings, numbers = {}, {}
    for name, effect in effects.items():
        means, levels = effect.means, effect.comparison.levels
        default = effect.comparison.level_of(panels.sweep.default(name))
        others = int(np.isfinite(means.mean).sum()) - 1
        if default is None or np.isnan(means.mean[default]) or not others:
            continue
        changes = {
            levels[end].label: difference(*means.difference(end, default, others))
            for end in (int(np.nanargmin(means.mean)), int(np.nanargmax(means.mean)))
            if means.mean[end] != means.mean[default]
        }
        swings[name] = Swing(panels.labels[name], changes)
        row = {"parameter": name, "default": levels[default].label, "mean": cell(means, default)}
        numbers[name] = [row | {"value": at, "change": change} for at, change in changes.items()]
    if not swings:
        return
    order = sorted(swings, key=lambda name: _reach(swings[name]), reverse=True)
    caption = ["The bars go to each parameter's values with the lowest and the highest mean."]
    if any(one.high > one.low for swing in swings.values() for one in swing.changes.values()):
        caption.append(
            "Whiskers are 95% intervals that allow for the number of values compared. Grey bars "
            "are within the noise, and are ranked last."
        )
    caption += captions.what_is_averaged(list(effects.values()))
    if absent := [name for name in effects if name not in swings]:
        caption.append(f"Left out for lack of values: {listed(absent)}.")
    caption += [f"Only the first {_MOST_BARS} are drawn."] * (len(order) > _MOST_BARS)
    shown = [swings[name] for name in order[:_MOST_BARS]]
    yield Chart(
        f"{measure.name} tornado",
        partial(figures.tornado, swings=shown, output=axis_title(measure)),
        f"How far each parameter moves {axis_title(measure)} from the default",
        " ".join(caption),
        Table([row for name in order for row in numbers[name]]),
    )


def _reach(swing: Swing) -> tuple[float, float]:
    """The width of a row's bars beyond the noise, and then how near the others come to that."""
    changes = swing.changes.values()
    clear = sum(abs(change.value) for change in changes if not change.low <= 0 <= change.high)
    near = (abs(c.value) / (c.high - c.value) for c in changes if c.low <= 0 <= c.high > c.value)
    return clear, max(near, default=0)
