"""A calibration's part of the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from psl.calibration import CalibrationResult, Cluster, ParameterSet, Spread
from psl.labels import Cell
from psl.views.report import calibration_features, calibration_figures
from psl.views.report.figures import Grid
from psl.views.report.numbers import NOTHING, fixed, label, number, percent, with_margin
from psl.views.terminal import calibration_verdict
from psl.views.terminal.calibration import ENDINGS, trait_text

_MOST_CLUSTERS = 40
_MOST_FEATURES = 24
_MOST_TRAITS = 5
_BYTES_FOR_A_SET = 20_000
"""This allows a notebook 15 sets in a table, and a report 175."""


class Account(NamedTuple):
    cluster: Cluster
    features: Grid
    facts: Sequence[tuple[str, str]]


def view(result: CalibrationResult, room: int) -> dict[str, Any]:
    """Give what calibration.html shows. `room` is the most bytes that it should take."""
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
    verdict, comparisons = result.verdict, result.comparisons
    if len(comparisons) > _MOST_FEATURES:
        warnings.append(f"Only the first {_MOST_FEATURES} features' distributions are drawn.")
    headers = ["population", "distance to the humans", "95% interval"]
    return {
        "headline": calibration_verdict.headline(verdict),
        "distances": verdict and Grid(headers, calibration_verdict.distances(verdict)),
        "details": calibration_verdict.details(verdict) if verdict else [],
        "distributions": list(map(calibration_features.distribution, comparisons[:_MOST_FEATURES])),
        "final": _final_scores(result),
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


def _final_scores(result: CalibrationResult) -> Grid:
    ends = {
        name: f"{fixed(low)} to {fixed(high)}" for name, (low, high) in result.intervals.items()
    }
    rows = [[name, fixed(score), ends.get(name, NOTHING)] for name, score in result.scores.items()]
    if verdict := result.verdict:
        low, high = verdict.unmatched_interval
        unmatched = [percent(verdict.unmatched), f"{percent(low)} to {percent(high)}"]
        rows.insert(2, ["humans not produced", *unmatched])
    return Grid(["last cycle", "score", "95% interval"], rows)


def _overview(clusters: Sequence[Cluster], features: Sequence[str]) -> Grid:
    rows = [
        [
            str(c.number),
            c.kind,
            f"{percent(c.human_share)} ({c.humans:,})",
            f"{percent(c.agent_share)} ({c.agents:,})",
            percent(c.calibrated_share),
            *map(calibration_verdict.shares, (c.human_interval, c.agent_interval)),
            *(number(c.features.get(name)) for name in features),
        ]
        for c in clusters
    ]
    shares = ["humans", "agents", "calibrated", "humans, 95%", "agents, 95%"]
    return Grid(["cluster", "kind", *shares, *features], rows, 2)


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
