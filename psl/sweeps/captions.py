"""What a sweep's means and intervals are, in words. Each says only what holds of the runs used."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from psl.effects.comparisons import MOST_LEVELS, Curves, Effect
from psl.effects.design import SweepDesign
from psl.formats import label, number
from psl.sweeps.series import Steps
from psl.wording import counted, listed


def settings(values: Mapping[str, Any], names: Mapping[str, str] | None = None) -> list[str]:
    """Write each as `name = value`, perhaps with shorter `names`."""
    return [f"{names[name] if names else name} = {label(cell)}" for name, cell in values.items()]


def off_default(effect: Effect) -> dict[str, Any]:
    """The parameters that are held, except those that ceteris paribus holds at their defaults."""
    sweep = effect.comparison.sweep
    return {
        name: cell
        for name, cell in effect.held.items()
        if not (sweep.is_ceteris_paribus(name) and label(cell) == label(sweep.default(name)))
    }


def what_is_averaged(effects: Sequence[Effect]) -> Iterator[str]:
    """Say what the means in each panel are over, and what is held or left out."""
    panels: dict[str, list[str]] = {}
    for effect in effects:
        phrase = _means_are(effect, in_full=len(effects) == 1)
        panels.setdefault(phrase, []).append(_name(effect))
    for phrase, names in panels.items():
        if phrase:
            start = f"For {listed(names, 9)}, the" if len(panels) > 1 else "The"
            yield f"{start} means are {phrase}."
    for effect in effects:
        if others := listed(effect.comparison.in_step):
            yield f"A zip changes {others} with {_name(effect)}, so the effect is theirs too."
    if gaps := [effect for effect in effects if effect.left_out]:
        counts = (
            f"{e.left_out:,} of {e.settings:,}" + f" for {_name(e)}" * bool(effects[1:])
            for e in gaps
        )
        yield (
            "To compare like with like, settings of the other parameters are left out if they have "
            f"no value at some mark: {listed(counts, 9)}."
        )
        if tied := dict.fromkeys(name for effect in gaps for name in effect.comparison.tied):
            yield f"A constraint involves {listed(sorted(tied))}."


def _means_are(effect: Effect, *, in_full: bool) -> str:
    sweep, held = effect.comparison.sweep, off_default(effect)
    at = settings(held) + ["the defaults of the others"] * (len(held) < len(effect.held))
    over = [
        f"{name} = {listed(map(label, cells), 6, 'or')}" for name, cells in effect.narrowed.items()
    ]
    whole = [n for n in effect.averaged if n not in effect.narrowed and not sweep.world_of(n)]
    if whole:
        over += whole if in_full or at else ["the other parameters"]
    if effect.worlds:
        binned = sweep.world_of(effect.comparison.name) if effect.comparison.name else None
        over.append(counted(effect.worlds, "world") + " in all" * bool(binned))
    parts = {"at": at, "over": over}
    return ", ".join(f"{word} {listed(names)}" for word, names in parts.items() if names)


def unfair(effect: Effect) -> Iterator[str]:
    """Say where a difference between the means may be due to another parameter."""
    comparison = effect.comparison
    start = f"The means for {_name(effect)} do not compare like with like"
    if effect.unmatched:
        yield (
            f"{start}: no setting of the other parameters has a value at every mark, so a "
            "difference may be due to them."
        )
    elif comparison.confounded:
        tied = listed(comparison.confounded)
        yield f"{start}: a constraint involves {tied}, so a difference may be due to that."


def _name(effect: Effect) -> str:
    comparison = effect.comparison
    return comparison.name or listed(comparison.lines[0])


def about_levels(effects: Sequence[Effect]) -> Iterator[str]:
    """Say which values are binned, not drawn, or without a mean."""
    if binned := [_name(effect) for effect in effects if effect.comparison.binned]:
        yield f"The values of {listed(binned)} are in bins, each drawn at its mean."
    for effect in effects:
        name, levels, means = _name(effect), effect.comparison.levels, effect.means
        if len(levels) > MOST_LEVELS:
            yield f"Only the first {MOST_LEVELS} of {len(levels):,} options of {name} are drawn."
        runs, asked = (count.reshape(-1, len(levels)).sum(0) for count in (means.runs, means.asked))
        if empty := [levels[n].label for n in range(len(levels)) if asked[n] and not runs[n]]:
            yield f"No run gave a value at {name} = {listed(empty, 3, 'or')}."


def about_steps(steps: Steps, found: Sequence[Curves]) -> Iterator[str]:
    """Say what could mislead in curves of these steps."""
    if steps.stride > 1:
        yield f"One step in {steps.stride:,} is drawn."
    if steps.irregular:
        yield f"The runs do not share one rising {steps.irregular}, so that is not the axis."
    if any(((one.runs > 0) & (one.runs < one.runs.max(1, keepdims=True))).any() for one in found):
        yield (
            "Some runs end early or have gaps. A step's mean is of the runs that have a value "
            "there, and it has a band only where half of them do."
        )


def highest_step(steps: Steps, found: Sequence[tuple[Effect, Curves]]) -> str:
    """Say where the curves of the first panel that has any are highest."""
    found = [(effect, curves) for effect, curves in found if np.isfinite(curves.mean).any()]
    if not found:
        return f"Too few runs gave {steps.name} to compare its curves."
    effect, curves = found[0]
    group, step = np.unravel_index(np.nanargmax(curves.mean), curves.mean.shape)
    line = {name: level.label for name, level in effect.comparison.lines[group].items()}
    return (
        f"The mean of {steps.name} is highest, {number(curves.mean[group, step])}, at {steps.time} "
        f"{label(float(steps.places[step]))}{''.join(f' with {one}' for one in settings(line))}."
    )


def method(sweep: SweepDesign, *, drawn: bool, proportions: bool) -> Iterator[str]:
    """Give a paragraph on the means, and one on their intervals."""
    yield " ".join(_means(sweep))
    yield " ".join(_intervals(sweep, drawn, proportions))


def _means(sweep: SweepDesign) -> Iterator[str]:
    if sweep.method:
        kind = "sampled" if sweep.sampled else "given"
        yield f"Each mark is the mean over the {kind} points that have that value."
    else:
        yield (
            "Each mark is the mean over the leaves that have that value, and the marks of one "
            "line are for the same settings of the other parameters."
        )
    if any(map(sweep.branches, sweep.parameters)):
        yield (
            "A parameter is shown only where it is in use, and an option is averaged over the "
            "parameters that it brings."
        )
        if sweep.method != "given":
            yield "The options of a choice weigh the same, however many leaves lie beneath each."
    if derived := list(filter(sweep.is_derived, sweep.parameters)):
        yield f"Derived values follow from the parameters, and have no panel: {listed(derived)}."


def _intervals(sweep: SweepDesign, drawn: bool, proportions: bool) -> Iterator[str]:
    common = sweep.common_random_numbers
    if sweep.stride == 1 and (common or not (sweep.sampled or sweep.worlds)):
        but = ", except against a random parameter" if drawn and not common else ""
        yield (
            f"There are no confidence intervals{but}: one replication cannot tell noise from "
            "effect. Run with --replications 2 or more to get them."
        )
        return
    yield "Whiskers, bands and ± are 95% confidence intervals, each for its own mean."
    if sweep.worlds:
        yield (
            f"The runs in one sampled world of {listed(sweep.worlds)} count as one observation, "
            "so the intervals cover the sampling of the worlds. Differences are paired world by "
            "world, and may be real even where two intervals overlap widely."
        )
    elif sweep.sampled:
        yield "They cover the sampling of the points as well as the noise between runs."
        if sweep.method != "random":
            yield f"They treat this {sweep.method} sample as a random one, so they err wide."
    else:
        yield "They measure the noise between replications, not the spread among settings."
        if drawn:
            yield "Against a random parameter they also cover which runs happened to draw a value."
    if common:
        yield (
            "With common random numbers the runs of one replication err together, so a difference "
            "may be real even where two intervals overlap widely."
        )
    if proportions:
        yield "A proportion has a Wilson interval, whose two ends are given in brackets."
    yield "The margin of a difference in a sentence allows for all the pairs that were compared."
