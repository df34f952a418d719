"""The report's section on a population: its targets beside what a run drew."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from psl.store import EXHIBITS, Record
from psl.views.report.axes import Plot, linear
from psl.views.report.drawing import EDGE, STYLES, marks, stroke, through
from psl.views.report.figures import Figure, Grid
from psl.views.report.numbers import fixed, label, number, to_precision

_MOST_POPULATIONS = 12
_MOST_PAIRS = 66
_MOST_TRAITS = 100


class Population(NamedTuple):
    bean: str
    size: int
    run: str
    notes: Sequence[str]
    moments: Grid
    correlations: Grid | None
    figure: Figure | None


class _Pair(NamedTuple):
    a: str
    b: str
    target: float
    achieved: float

    @property
    def miss(self) -> float:
        """Infinite if it is undefined, which must not pass for a match."""
        miss = abs(self.achieved - self.target)
        return math.inf if math.isnan(miss) else miss


def populations_of(record: Record) -> list[Population]:
    """The populations to show: for each distinct target, the first that a run drew."""
    distinct: dict[str, Mapping[str, Any]] = {}
    for exhibit in (record.summary or {}).get(EXHIBITS, ()):
        if is_population(exhibit):
            asked = [exhibit[part] for part in ("bean", "size", "names", "target", "notes")]
            distinct.setdefault(repr(asked), exhibit)
    return [_population(exhibit) for exhibit in list(distinct.values())[:_MOST_POPULATIONS]]


def is_population(exhibit: Mapping[str, Any]) -> bool:
    return exhibit.get("kind") == "population" and {"target", "achieved"} <= exhibit.keys()


def run_text(exhibit: Mapping[str, Any]) -> str:
    values = ", ".join(f"{name} = {label(cell)}" for name, cell in exhibit["point"].items())
    run = f"leaf {exhibit['leaf']}, replication {exhibit['replication']}"
    return f"{run} ({values})" if values else run


def _population(exhibit: Mapping[str, Any]) -> Population:
    names, sides = exhibit["names"], (exhibit["target"], exhibit["achieved"])
    notes = list(exhibit.get("notes", ()))
    moments = [
        [
            name,
            *(_mean(side["means"][trait], sides[0]["sds"][trait]) for side in sides),
            *(number(side["sds"][trait]) for side in sides),
        ]
        for trait, name in enumerate(names[:_MOST_TRAITS])
    ]
    if len(names) > _MOST_TRAITS:
        notes.append(f"The table has the first {_MOST_TRAITS} of {len(names):,} traits.")
    pairs = [
        _Pair(names[a], names[b], *(_known(side["correlation"][a][b]) for side in sides))
        for a, b in combinations(range(len(names)), 2)
    ]
    shown = pairs
    if len(pairs) > _MOST_PAIRS:
        shown = sorted(pairs, key=lambda pair: -pair.miss)[:_MOST_PAIRS]
        notes.append(f"The table has the {_MOST_PAIRS} of {len(pairs):,} pairs that differ most.")
    rows = [
        [p.a, p.b, *(fixed(value, 3) for value in (p.target, p.achieved, p.achieved - p.target))]
        for p in shown
    ]
    what = "rank correlation" if exhibit.get("rank") else "correlation"
    return Population(
        exhibit["bean"],
        exhibit["size"],
        run_text(exhibit),
        notes,
        Grid(["trait", "target mean", "achieved", "target SD", "achieved"], moments),
        Grid(["trait", "with", f"target {what}", "achieved", "difference"], rows, 2)
        if rows
        else None,
        _figure(pairs, what),
    )


def _mean(mean: float | None, sd: float | None) -> str:
    """A mean, with as many digits as its SD calls for."""
    return to_precision(_known(mean), _known(sd) / 200)


def _known(value: float | None) -> float:
    return math.nan if value is None else value


def _figure(pairs: Sequence[_Pair], what: str) -> Figure | None:
    known = [pair for pair in pairs if pair.miss < math.inf]
    if not known:
        return None
    scale = linear([-0.1, 0.1, *(value for p in known for value in (p.target, p.achieved))])
    plot = Plot(scale, scale, f"target {what}", f"achieved {what}", width=420, depth=220)
    diagonal = through((plot.x(end), plot.y(end)) for end in (scale.low, scale.high))
    places = dict.fromkeys((round(plot.x(p.target)), round(plot.y(p.achieved))) for p in known)
    plot.add(stroke(diagonal, EDGE), marks(list(places)[:1000], STYLES[0], fill_opacity=0.5))
    worst = max(known, key=lambda pair: pair.miss)
    notes = [
        "One mark for each pair of traits; on the line, the target is met.",
        f"The largest difference is {number(worst.miss, 2)}, for {worst.a} with {worst.b}.",
    ]
    undefined = f"{len(pairs) - len(known):,} of {len(pairs):,} pairs have no {what}."
    drawing = plot.draw(f"Achieved against target {what}s")
    title = f"{what.capitalize()}s"
    return Figure(title, drawing, notes=notes, warnings=[undefined] * (len(known) < len(pairs)))
