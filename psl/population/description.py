"""A report's section on populations: their targets beside what a run drew."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

from psl import charts
from psl.blocks import Block, Chart, Group, Table, Text
from psl.formats import number, to_precision
from psl.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POPULATIONS = 12


def describe(exhibits: Sequence[tuple[str, str, Mapping[str, Any]]]) -> Iterator[Block]:
    """Describe the first draw of each target. An exhibit is a bean, a run, and what it showed."""
    yield Text(
        "Each is the population of the first run with that target, for a bean's first few "
        "configurations. Other runs draw their own, and a draw that is not exact differs from "
        "its target by sampling error.",
        "note",
    )
    distinct: dict[str, Group] = {}
    for bean, run, shown in exhibits:
        target = repr([bean, *(shown[part] for part in ("size", "names", "target", "notes"))])
        distinct.setdefault(target, Group(bean, _population(bean, run, shown)))
    yield from list(distinct.values())[:_MOST_POPULATIONS]


def _population(bean: str, run: str, shown: Mapping[str, Any]) -> Iterator[Block]:
    names, target, achieved = shown["names"], shown["target"], shown["achieved"]
    yield Text(f"{counted(shown['size'], 'agent')}, {run}.", "note")
    yield from map(Text, shown["notes"])
    moments = [
        {
            "trait": name,
            "target mean": _mean(target["means"][n], target["sds"][n]),
            "achieved mean": _mean(achieved["means"][n], target["sds"][n]),
            "target SD": target["sds"][n],
            "achieved SD": achieved["sds"][n],
        }
        for n, name in enumerate(names)
    ]
    yield Table(moments, "Means and standard deviations")
    pairs: list[dict[str, Any]] = []
    for a, b in combinations(range(len(names)), 2):
        wanted, drawn = target["correlation"][a][b], achieved["correlation"][a][b]
        miss = None if None in (wanted, drawn) else drawn - wanted
        pair = {"trait": names[a], "with": names[b], "target": wanted, "achieved": drawn}
        pairs.append(pair | {"difference": miss})
    pairs.sort(
        key=lambda pair: -math.inf if pair["difference"] is None else -abs(pair["difference"])
    )
    known = [pair for pair in pairs if pair["difference"] is not None]
    what = "rank correlation" if shown.get("rank") else "correlation"
    title = f"{what.capitalize()}s"
    rounded = [{k: f"{v:z.3f}" if isinstance(v, float) else v for k, v in p.items()} for p in pairs]
    if len(known) < len(pairs):
        yield Text(
            f"{len(pairs) - len(known):,} of {len(pairs):,} pairs have no {what}.", "warning"
        )
    if not known:
        yield Table(rounded, title)
        return
    caption = (
        "One mark for each pair of traits; on the line, the target is met. The largest difference "
        f"is {number(abs(known[0]['difference']), 2)}, for {known[0]['trait']} with "
        f"{known[0]['with']}."
    )
    yield Chart(f"{bean}-correlations", partial(_draw, known, what), title, caption, Table(rounded))


def _mean(mean: float | None, sd: float | None) -> str | None:
    """A mean, with as many digits as its SD calls for."""
    return None if mean is None else to_precision(mean, (sd or 0) / 200)


def _draw(pairs: Sequence[Mapping[str, Any]], what: str, figure: Figure) -> None:
    figure.set_figwidth(0.6 * figure.get_figwidth())
    figure.set_figheight(0.9 * figure.get_figwidth())
    axes = figure.subplots()
    axes.scatter(*([pair[side] for pair in pairs] for side in ("target", "achieved")), alpha=0.6)
    ends = [-0.1, 0.1, *axes.get_xlim(), *axes.get_ylim()]
    axes.axline((0, 0), slope=1, color=charts.GREY, linewidth=1, zorder=0)
    axes.set(xlabel=f"target {what}", ylabel=f"achieved {what}")
    axes.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
