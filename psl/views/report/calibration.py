"""A calibration's part of the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from psl.calibration import CalibrationResult, Cluster, ParameterSet, Spread
from psl.labels import Cell
from psl.views.report import calibration_figures
from psl.views.report.figures import Grid
from psl.views.report.numbers import NOTHING, fixed, label, number, percent, with_margin
from psl.views.terminal.calibration import ENDINGS, trait_text

_MOST_CLUSTERS = 40
_MOST_TRAITS = 5
_BYTES_FOR_A_SET = 20_000
"""Of the room, which so allows a notebook 15 sets in a table, and a report 175."""


class Account(NamedTuple):
    cluster: Cluster
    features: Grid
    facts: Sequence[tuple[str, str]]


def view(result: CalibrationResult, room: int) -> dict[str, Any]:
    """For calibration.html."""
    clusters, cycles = result.clusters, result.cycles
    shown = clusters
    warnings = list(result.notes)
    if len(clusters) > _MOST_CLUSTERS:
        largest = sorted(clusters, key=lambda c: -max(c.human_share, c.agent_share))
        shown = sorted(largest[:_MOST_CLUSTERS], key=lambda cluster: cluster.number)
        warnings.append(f"Only the largest {len(shown)} of {len(clusters):,} clusters are listed.")
    by_cycle = [
        [
            *(f"{count:,}" for count in (c.number, c.agents, c.explored, c.withdrawn, c.clusters)),
            *map(fixed, c.scores.values()),
        ]
        for c in cycles
    ]
    most = room // _BYTES_FOR_A_SET
    return {
        "warnings": warnings,
        "ending": ENDINGS[result.ending],
        "explorers": len(cycles) > 1 and cycles[-1].explored,
        "composition": calibration_figures.composition(shown),
        "together": calibration_figures.together(result),
        "scores": calibration_figures.scores(cycles),
        "clusters": _overview(shown, result.features),
        "accounts": [_account(cluster, result.features) for cluster in shown],
        "cycles": Grid(
            ["cycle", "agents", "new sets", "withdrawn", "clusters", *result.scores], by_cycle, 0
        ),
        "distribution": _sets(sorted(result.distribution, key=lambda one: -one.weight)[:most]),
        "withdrawn": _sets(result.withdrawn[:most]),
    }


def _overview(clusters: Sequence[Cluster], features: Sequence[str]) -> Grid:
    rows = [
        [
            str(c.number),
            c.kind,
            f"{percent(c.human_share)} ({c.humans:,})",
            f"{percent(c.agent_share)} ({c.agents:,})",
            percent(c.calibrated_share),
            *(number(c.features.get(name)) for name in features),
        ]
        for c in clusters
    ]
    return Grid(["cluster", "kind", "humans", "agents", "calibrated", *features], rows, 2)


def _account(cluster: Cluster, features: Sequence[str]) -> Account:
    nearest, sides = cluster.nearest, (cluster.human_features, cluster.agent_features)
    rows = [
        [
            name,
            *(_spread(side.get(name)) for side in sides),
            *([number(nearest.features[name])] if nearest else []),
        ]
        for name in features
    ]
    agents = "agents" if cluster.agents or not cluster.agent_features else "earlier agents"
    headers = ["mean ± SD", "humans", agents, *["nearest run"] * bool(nearest)]
    facts = [
        ("Parameters", "; ".join(map(trait_text, cluster.parameters[:_MOST_TRAITS]))),
        ("Nearest run", _values(nearest.point) if nearest else ""),
        ("Answers", "; ".join(map(trait_text, cluster.answers[:_MOST_TRAITS]))),
    ]
    return Account(cluster, Grid(headers, rows), [fact for fact in facts if fact[1]])


def _spread(spread: Spread | None) -> str:
    if spread is None:
        return NOTHING
    return number(spread.mean) if spread.sd is None else with_margin(spread.mean, spread.sd)


def _values(point: Mapping[str, Cell]) -> str:
    return ", ".join(f"{name} = {_cell(cell)}" for name, cell in point.items())


def _cell(cell: Cell) -> str:
    return number(cell, 5) if isinstance(cell, float) else label(cell)


def _sets(sets: Sequence[ParameterSet]) -> Grid:
    names = list(dict.fromkeys(name for one in sets for name in one.point))
    weighted = any(one.weight for one in sets)
    rows = [
        [
            *(_cell(one.point.get(name, "")) for name in names),
            NOTHING if one.cluster is None else str(one.cluster),
            f"{one.runs:,}",
            *[number(one.weight, 3)] * weighted,
        ]
        for one in sets
    ]
    return Grid([*names, "cluster", "runs", *["weight"] * weighted], rows, len(names))
