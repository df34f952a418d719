"""What scenario discovery says of itself: the answer, a figure of the regions, and the method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from psl import charts
from psl.blocks import Block, Chart, Group, Interval, Percent, PValue, Table, Text
from psl.formats import label, percent
from psl.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Json = Mapping[str, Any]


def describe(found: Json, regions: Sequence[Any]) -> Iterator[Block]:
    """`regions` are the `Region`s of these findings."""
    yield Text(_answer(found, regions), "answer")
    yield from (Text(warning, "warning") for warning in _warnings(found))
    if not found["searched"]:
        return
    yield _chart(found)
    if regions:
        yield Table(
            [
                {
                    "region": number,
                    "where": region.sentence,
                    "density": _interval(stored["density"]),
                    "coverage": _interval(stored["coverage"]),
                    "of all runs": Percent(region.size),
                    "p": PValue(region.p),
                }
                for number, (region, stored) in enumerate(
                    zip(regions, found["regions"], strict=True), 1
                )
            ],
            caption="Density is how often the condition holds in a region, and coverage is the "
            f"part of all cases that lie in it. Both come from {found['held_out']:,} held-out "
            "runs, with 95% intervals. They are proportions of the sampled runs, not real risks.",
        )
        for number, region in enumerate(regions, 1):
            yield Text(f"Region {number} as a constraint: {region.test}", "note")
    method = (
        f"The runs were split by {found['split_by']}, and {found['held_out']:,} of "
        f"{found['runs']:,} were held out. Up to three boxes were fitted to the others, each by "
        "adding, moving or dropping one limit at a time while that raised the penalised "
        "likelihood. A box was kept only if a one-sided exact test on the held-out runs gave "
        "p < 0.05. The test and the Wilson intervals use the effective sample size."
    )
    yield Group("Method", [Text(method)], folded=True)


def _answer(found: Json, regions: Sequence[Any]) -> str:
    runs, cases = found["runs"], found["cases"]
    count = f"“{found['when']}” holds in {cases:,} of {counted(runs, 'run')}"
    if not runs:
        return f"“{found['when']}” could not be judged in any run."
    if not found["searched"]:
        side = "cases" if cases <= runs / 2 else "other runs"
        return (
            f"{count}, which leaves too few {side} to find a region. Move the threshold in when, "
            "widen the ranges, or make more runs."
        )
    if not regions:
        return (
            f"{count} ({percent(cases / runs)}), but no region stands out: the cases are spread "
            "evenly, or these runs are too few to show where they gather."
        )
    first, *more = regions
    also = "".join(map(_also, more, found["regions"][1:]))
    left = found["unexplained"]
    return (
        f"{count} ({percent(cases / runs)}), above all where {first.sentence}: there it holds in "
        f"{percent(first.density)} of the runs.{also} Of the cases, {percent(left['value'])} "
        f"lie in no region (95% interval {percent(left['low'])} to {percent(left['high'])})."
    )


def _also(region: Any, stored: Json) -> str:
    """A later region may owe most of its density to its overlap with earlier ones."""
    density, own = percent(region.density), stored["density_of_its_own"]
    if own["high"] < region.density:
        density += f", but only {percent(own['value'])} outside the earlier regions"
    return f" It also holds where {region.sentence} ({density})."


def _warnings(found: Json) -> Iterator[str]:
    yield from found["notes"]
    if found["failed"]:
        yield (
            f"{counted(found['failed'], 'failed run is', 'failed runs are')} left out. To find "
            'where runs fail, give when="failed", or add "or failed" to count them as cases.'
        )
    if found["undecided"]:
        yield (
            f"{counted(found['undecided'], 'run is', 'runs are')} left out, because the condition "
            "has no value there: an output is missing or NaN, or it divides by zero."
        )
    for number, region in enumerate(found["regions"], 1):
        if names := [limit["name"] for limit in region["limits"] if not limit["guarded"]]:
            yield (
                f"No choice tells where {listed(names)} has a value. Region {number} holds no "
                "point without one, but as a constraint it would keep those points."
            )


def _interval(stored: Json) -> Interval:
    return Interval(stored["value"], stored["low"], stored["high"], percent=True)


def _chart(found: Json) -> Chart:
    plot, regions = found["plot"], found["regions"]
    names = [axis["name"] for axis in plot["axes"]]
    said = []
    if plot["in_use"] < found["runs"]:
        said.append(f"Only the {plot['in_use']:,} runs that use {listed(names)} are shown.")
    if len(plot["cases"]) < plot["in_use"]:
        said.append(f"The points are a random {len(plot['cases']):,} of {plot['in_use']:,} runs.")
    limited = (limit["name"] for region in regions for limit in region["limits"])
    if others := [name for name in dict.fromkeys(limited) if name not in names]:
        said.append(f"A run within an outline may miss the region's limits on {listed(others)}.")
    if any(_is_listed(axis) for axis in plot["axes"]) or len(names) == 1:
        said.append("Points are spread a little, so that they do not hide each other.")
    title = f"Where “{found['when']}” holds"
    return Chart("regions", partial(_draw, plot, regions), title, " ".join(said))


def _is_listed(axis: Json) -> bool:
    return bool(axis["options"]) or len(set(axis["values"])) <= 12


def _draw(plot: Json, regions: Sequence[Json], figure: Figure) -> None:
    import numpy as np
    from matplotlib.patches import Rectangle

    (ax,) = charts.panels(figure, 1, height=3.2)
    rng, cases, explained = np.random.default_rng(0), np.array(plot["cases"]), plot["explained"]
    names = charts.short_labels(axis["name"] for axis in plot["axes"])
    places = [
        _placed(ax, side, axis, names, rng) for side, axis in zip("xy", plot["axes"], strict=False)
    ]
    if len(places) == 1:
        places.append(rng.random(len(cases)))
        ax.set_yticks([])
    size = min(18, 9000 / len(cases))
    for words, rows, look in (
        ("does not hold", ~cases, {"facecolors": "none", "edgecolors": charts.GREY, "alpha": 0.6}),
        ("holds, in a region", cases & explained, {"color": charts.COLOURS[0]}),
        ("holds, in no region", cases & ~np.array(explained), {"color": "#BB5566", "marker": "x"}),
    ):
        if rows.any():
            words = words if regions else words.removesuffix(", in no region")
            ax.scatter(places[0][rows], places[1][rows], size, label=words, linewidths=0.8, **look)
    views = ax.get_xlim(), ax.get_ylim()
    for number, region in enumerate(regions):
        limits = {limit["name"]: limit for limit in region["limits"]}
        if limits.keys().isdisjoint(names):
            continue
        sides = [[view] for view in views]
        for side, axis in enumerate(plot["axes"]):
            if axis["name"] in limits:
                sides[side] = _extents(axis, limits[axis["name"]], views[side])
        outline: dict[str, Any] = {
            "fill": False,
            "linewidth": 1.6,
            "linestyle": charts.DASHES[number],
            "clip_on": False,
        }
        for (left, right), (bottom, top) in ((x, y) for x in sides[0] for y in sides[1]):
            ax.add_patch(
                Rectangle(
                    (left, bottom),
                    right - left,
                    top - bottom,
                    label=f"region {number + 1}",
                    **outline,
                )
            )
    ax.set(xlim=views[0], ylim=views[1])
    charts.legend(figure)


def _placed(ax: Axes, side: str, axis: Json, names: Mapping[str, str], rng: Any) -> Any:
    """Label one axis, and give the runs' places on it. Listed values stand at equal distances."""
    import numpy as np

    values = np.array(axis["values"])
    ax.set(**{f"{side}label": charts.wrapped(names[axis["name"]], 44)})
    if not _is_listed(axis):
        if charts.suits_log(axis["values"]):
            ax.set(**{f"{side}scale": "log"})
        return values
    levels = _levels(axis)
    labels = [label(level) for level in levels]
    if side == "x":
        charts.column_labels(ax, labels)
    else:
        ax.set_yticks(range(len(labels)), [charts.wrapped(words) for words in labels])
        ax.set_ylim(-0.5, len(labels) - 0.5)
    at = values if axis["options"] else np.searchsorted(levels, values)
    return at + rng.uniform(-0.3, 0.3, len(values))


def _levels(axis: Json) -> list[Any]:
    return list(axis["options"] or sorted(set(axis["values"])))


def _extents(axis: Json, limit: Json, view: tuple[float, float]) -> list[tuple[float, float]]:
    """Give the stretches of an axis that a limit allows."""
    low, high = (
        limit.get("ge", limit.get("gt", -math.inf)),
        limit.get("le", limit.get("lt", math.inf)),
    )
    if not _is_listed(axis):
        return [(max(low, view[0]), min(high, view[1]))]
    stretches: list[tuple[float, float]] = []
    for place, level in enumerate(_levels(axis)):
        if level in limit["options"] if axis["options"] else low <= level <= high:
            is_next = stretches and stretches[-1][1] > place - 1
            stretches.append((stretches.pop()[0] if is_next else place - 0.45, place + 0.45))
    return stretches
