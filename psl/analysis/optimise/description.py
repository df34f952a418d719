"""An Optimise result in sentences, tables and figures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from psl import charts, formats
from psl.blocks import Block, Chart, Group, Interval, Table, Text
from psl.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psl.analysis.optimise.result import Candidate, OptimiseResult

_MOST_DRAWN = 20
_INK = charts.COLOURS[3]


def describe(result: OptimiseResult) -> Iterator[Block]:
    findings, output = result.findings, result.output
    yield Text(_answer(result), "answer")
    if verdict := _verdict(result):
        yield Text(verdict, "answer")
    yield from (Text(warning, "warning") for warning in (*warnings_of(result), *result.notes))
    if result.guaranteed:
        seen = result.candidates[0].runs + result.estimate.runs
        rare = f"less than once in {max(seen // 3, 2):,} runs"
        yield Text(f"The guarantee does not cover a large loss that comes {rare}.", "note")
    if held := findings["held_by_the_worlds"]:
        yield Text(f"Held at one value by the worlds, and so not searched: {listed(held)}.", "note")
    if "history" in findings:
        yield Chart(
            "search",
            partial(_draw_search, result),
            "The search",
            "Each dot is a run, and each line the predicted mean of a branch's best configuration "
            "so far. The winner's mean and 95% interval come from fresh runs. Arrowheads at the "
            "edge mark runs beyond it.",
        )
    others = [one for one in result.candidates if one.difference]
    if others:
        yield Chart(
            "candidates",
            partial(_draw_candidates, result, others[:_MOST_DRAWN]),
            "How far the others are from the winner",
            "A candidate whose interval crosses the line cannot be told from the winner."
            + f" These are the best {_MOST_DRAWN}." * (len(others) > _MOST_DRAWN),
        )
    if len(result.candidates) > 1:
        yield Table(
            [_row(result, one) for one in result.candidates],
            "The race",
            f"A difference is the candidate's {output} less the winner's, on the same random "
            "numbers. The intervals hold together with 95% confidence.",
        )
    yield Group("Method", [Text(_method(result))], folded=True)


def _settings(
    result: OptimiseResult, point: Mapping[str, Any], *, short: bool = False
) -> list[str]:
    """Write each value to a thousandth of its range, and to at least four digits."""
    names = charts.short_labels(point) if short else {}
    written = []
    for name, value in point.items():
        text = formats.label(value)
        if isinstance(value, float) and len(text) > 6:
            unit = result.findings["widths"].get(name, math.inf) / 1000
            is_narrow = unit < abs(value) / 1000
            text = formats.to_precision(value, unit) if is_narrow else formats.number(value)
        written.append(f"{names.get(name, name)} = {text}")
    return written


def _name(result: OptimiseResult, candidate: Candidate) -> str:
    return ", ".join(_settings(result, candidate.point, short=True)) or candidate.branch


def _answer(result: OptimiseResult) -> str:
    mean, low, high, runs = result.estimate
    worlds = result.findings["worlds"]
    where = ""
    if worlds > 1:
        where = f" in {'all' if runs >= worlds else f'{runs:,} of the'} {worlds:,} worlds"
    settings = listed(_settings(result, result.best), 40) or "the only configuration"
    goal = "minimise" if "minimise" in result.settings else "maximise"
    found = f"To {goal} {result.output}, the best found is {settings}."
    if low == high:
        return f"{found} It gave {formats.number(mean, 6)} in each of {runs:,} fresh runs{where}."
    mean_text, low_text, high_text = (
        formats.to_precision(v, (high - low) / 20) for v in (mean, low, high)
    )
    return (
        f"{found} In {runs:,} fresh runs{where} its mean was {mean_text} "
        f"(95% interval {low_text} to {high_text})."
    )


def _verdict(result: OptimiseResult) -> str:
    rivals = [one for one in result.candidates[1:] if one.status != "failed"]
    tied = [_name(result, one) for one in rivals if one.status == "tied"]
    kind = "candidate" if "history" in result.findings else "configuration"
    sentences = []
    if result.guaranteed:
        sentences.append(
            f"With 95% confidence, none of the {counted(len(rivals), f'other {kind}')} is better "
            f"by more than {formats.label(result.settings['within'])}"
            f"{' in these worlds' * (result.findings['worlds'] > 1)}."
        )
    if tied:
        named = "; ".join(tied[:3]) + "; and more" * (len(tied) > 3)
        sentences.append(f"{counted(len(tied), f'other {kind}')} cannot be told from it: {named}.")
    elif rivals:
        sentences.append(f"Every other {kind} in the race did worse.")
    return " ".join(sentences)


def warnings_of(result: OptimiseResult) -> Iterator[str]:
    findings, output, within = result.findings, result.output, result.settings["within"]
    if names := findings["unused_names"]:
        yield (
            f"The worlds give {listed(names)}, which this space does not vary, so that had no "
            "effect. If the model should use it, declare it as <random> under the same name."
        )
    if result.improving:
        yield "The search was still improving when it ended. Raise runs: the search is reused."
    for name, (how, end) in findings["at_bounds"].items():
        yield f"{name} lies {how} its {end} bound. If it can go further, widen its range."
    has_rivals = sum(one.status != "failed" for one in result.candidates) > 1
    if within and has_rivals and not result.guaranteed:
        yield (
            "The runs were too few to guarantee that no candidate is better by more than "
            f"{formats.label(within)}. Raise runs or within."
        )
    if (needed := findings["runs_for_the_skew"]) or findings["race_was_skewed"]:
        doubt = "the race may have chosen wrongly"
        if needed:
            doubt = f"the interval may be too narrow: it needs about {needed:,} independent runs"
        remedy = "runs and the number of worlds" if findings["worlds"] > 1 else "runs"
        yield f"{output} is skewed, with rare extreme values, so {doubt}. Raise {remedy}."
    if count := findings["failed_points"]:
        yield (
            f"{counted(count, 'configuration')} failed in at least one run, and so could not win. "
            f"The commonest cause: {findings['commonest_failure']}"
        )
    if labels := findings["failed_branches"]:
        yield f"Every configuration that was tried failed under {'; '.join(labels)}."
    if labels := findings["impossible_branches"]:
        yield f"Left out, since nothing there is possible in every world: {'; '.join(labels)}."
    if findings["last_step"]:
        yield (
            f"{output} is a time series, so its last step was used. To use more of it, name an "
            "aggregate."
        )


def _row(result: OptimiseResult, candidate: Candidate) -> dict[str, Any]:
    difference = candidate.difference
    return {
        "candidate": _name(result, candidate),
        "status": candidate.status,
        "runs": candidate.runs,
        "difference": difference and Interval(*difference[:3], signed=True),
    }


def _method(result: OptimiseResult) -> str:
    runs = result.findings["runs"]
    race = f"All the configurations raced on common random numbers, in {runs['race']:,} runs."
    if runs["search"]:
        race = (
            f"A Gaussian process guided {runs['search']:,} runs of the search, which cannot prove "
            "that nothing better exists. Each branch's champion, and the middle of the best "
            f"branch, then raced on common random numbers, in {runs['race']:,} runs. Among those "
            "that survived, the winner has the best predicted mean, given all of these runs."
        )
    return (
        f"{race} The estimate comes from {runs['confirmation']:,} further runs alone. They may "
        f"have missed an event that comes less than once in {max(runs['confirmation'] // 3, 2):,}."
    )


def _draw_search(result: OptimiseResult, figure: Figure) -> None:
    findings, output, (mean, low, high, _) = result.findings, result.output, result.estimate
    (axes,) = charts.panels(figure, 1, height=2.7)
    labels = list(dict.fromkeys(one.branch for one in result.candidates))[: len(charts.COLOURS) - 1]
    dots: dict[str | None, list[tuple[int, float]]] = {label: [] for label in (None, *labels)}
    for run in result.iter_runs():
        value = run.outputs.get(output)
        if run.stage == "search" and isinstance(value, int | float) and math.isfinite(value):
            own = (b for b in labels if findings["branches"][b].items() <= run.point.items())
            dots[next(own, None)].append((run.position + 1, float(value)))
    values = [value for found in dots.values() for _, value in found] or [mean]
    lines = [value for label in labels for _, value in findings["history"].get(label, ())]
    # The worst runs may be so bad that they would flatten all the others.
    ends = np.quantile(values, [0, 0.85] if "minimise" in result.settings else [0.15, 1])
    bottom, top = min(*ends, *lines, low), max(*ends, *lines, high)
    bottom, top = bottom - (top - bottom) / 20, top + (top - bottom) / 10
    palette = [colour for colour in charts.COLOURS if colour != _INK]
    for place, (label, found) in enumerate(dots.items(), -1):
        colour = charts.GREY if label is None else charts.colour(place, palette)
        x, y = np.array(found, float).reshape(-1, 2).T
        shown = y.clip(bottom, top)
        for marker, chosen in {"o": y == shown, "^": y > shown, "v": y < shown}.items():
            axes.plot(x[chosen], shown[chosen], marker, color=colour, alpha=0.45, ms=3.5, mew=0)
        if label is not None and (steps := findings["history"].get(label)):
            name = label if len(findings["branches"]) > 1 else "best so far"
            x, y = np.array(steps).T
            axes.step(x, y, where="post", label=name, zorder=3, c=colour, ls=charts.DASHES[place])
    after = findings["runs"]["search"] * 1.04
    margins = [[mean - low], [high - mean]]
    axes.errorbar(after, mean, margins, fmt="D", color=_INK, label="winner, run afresh")
    axes.set(xlabel="run", ylabel=charts.wrapped(output, 36))
    charts.legend(figure)


def _draw_candidates(result: OptimiseResult, others: list[Candidate], figure: Figure) -> None:
    axes = figure.subplots()
    for row, candidate in enumerate(others):
        assert candidate.difference
        mean, low, high, _ = candidate.difference
        colour = charts.colour(0) if candidate.status == "tied" else charts.GREY
        axes.errorbar(mean, row, xerr=[[mean - low], [high - mean]], fmt="o", color=colour)
    axes.axvline(0, color=_INK, linewidth=0.8)
    axes.set_xlabel(charts.wrapped(f"{result.output}, less the winner's", 44))
    names = [_name(result, one).replace(" = ", "=") for one in others]
    charts.set_height(figure, charts.row_labels(axes, names, 38) + 0.8)
