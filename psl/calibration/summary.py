"""The last cycle's findings in the user's own names and units, as the store keeps them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from psl.calibration.distances import Floats, Labels
from psl.calibration.judgement import Judgement, wilson
from psl.calibration.records import Cluster, Nearest, Side, Spread, Status, Trait
from psl.calibration.runs import TriedSets
from psl.labels import Cell, as_cell

_MEMBERS = 1_000
_MOST_LABELS = 12
_KUIPER_MEAN = math.sqrt(math.pi / 2)


def clusters_of(
    judged: Judgement,
    weights: Floats,
    trials: TriedSets,
    parameters: Sequence[str],
    participants: Sequence[Cell],
    answers: Mapping[str, Sequence[Any]],
) -> list[Cluster]:
    placing, count, names = judged.placing, len(judged.kinds), trials.features.names

    def spreads(values: Floats) -> dict[str, Spread]:
        return dict(zip(names, map(spread_of, values.T), strict=True)) if len(values) else {}

    def nearest(cluster: int) -> Nearest:
        run = placing.gaps(cluster).argmin()
        features = dict(zip(names, trials.values[run].tolist(), strict=True))
        point = trials.sets[trials.owners[run]].point
        return Nearest({name: point[name] for name in parameters if name in point}, features)

    columns = {name: [trial.point.get(name) for trial in trials.sets] for name in parameters}
    # A border may have moved since a set was withdrawn. It is no example of a valid behaviour.
    outcast = judged.withdrawn & judged.mixed[judged.homes]
    homes = np.where(outcast, -1, judged.homes)
    of_sets = traits_of(columns, homes, count)
    of_humans = traits_of(answers, placing.of_humans, count)
    calibrated = weights @ judged.conduct
    clusters = []
    for cluster, kind in enumerate(judged.kinds):
        humans, runs = placing.of_humans == cluster, placing.of_runs == cluster
        agents = runs & placing.current
        clusters.append(
            Cluster(
                number=cluster + 1,
                kind=kind,
                humans=int(humans.sum()),
                agents=int(agents.sum()),
                human_share=float(placing.human_shares[cluster]),
                agent_share=float(placing.agent_shares[cluster]),
                calibrated_share=float(calibrated[cluster]),
                sets=int((homes == cluster).sum()),
                human_features=spreads(trials.features.of_humans[humans]),
                agent_features=spreads(trials.values[agents if agents.any() else runs]),
                parameters=of_sets[cluster],
                answers=of_humans[cluster],
                participants=tuple(compress(participants, humans)),
                nearest=nearest(cluster) if kind == "lack" else None,
                human_interval=wilson(int(humans.sum()), len(humans)),
                agent_interval=wilson(int(agents.sum()), int(placing.current.sum())),
            )
        )
    return clusters


def sets_of(
    judged: Judgement, weights: Floats, trials: TriedSets, parameters: Sequence[str]
) -> list[list[Any]]:
    """Give the fields of each `ParameterSet`, with its point as a cell for each parameter."""
    rows = []
    for number, trial in enumerate(trials.sets):
        home = int(judged.homes[number])
        status: Status = "failed" if home < 0 else "unconfirmed"
        if judged.valid[number] or judged.withdrawn[number]:
            status = "valid" if judged.valid[number] else "withdrawn"
        cells, weight = list(map(trial.point.get, parameters)), float(weights[number])
        rows.append([cells, status, weight, home + 1 or None, trial.runs, trial.cycle])
    return rows


def members_of(judged: Judgement, trials: TriedSets) -> list[list[Any]]:
    """Give the fields of each `Member`."""
    placing, current = judged.placing, judged.placing.current
    return [
        *_thinned("human", placing.of_humans, trials.features.of_humans),
        *_thinned("agent", placing.of_runs[current], trials.values[current]),
    ]


def _thinned(side: Side, labels: Labels, values: Floats) -> list[list[Any]]:
    """Thin every cluster by the same factor, keeping at least one member of each."""
    kept = []
    for cluster in np.unique(labels).tolist():
        rows = np.flatnonzero(labels == cluster)
        count = math.ceil(len(rows) * min(1, _MEMBERS / len(labels)))
        chosen = rows[np.arange(count) * len(rows) // count]
        kept += [[side, cluster + 1, features] for features in values[chosen].tolist()]
    return kept


def spread_of(values: Floats) -> Spread:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return Spread(len(values), low, 0.0 if len(values) > 1 else None, low, high)
    unit = max(abs(low), abs(high))  # squares must neither overflow nor vanish
    mean, sd = (values / unit).mean() * unit, (values / unit).std(ddof=1) * unit
    return Spread(len(values), float(mean), float(sd), low, high)


def traits_of(
    columns: Mapping[str, Sequence[Any]], labels: Labels, clusters: int
) -> list[tuple[Trait, ...]]:
    """For each cluster, the most telling first. None is no value, and a label of -1 no cluster."""
    found: list[list[Trait]] = [[] for _ in range(clusters)]
    for name, cells in columns.items():
        rows = [row for row in np.flatnonzero(labels >= 0).tolist() if cells[row] is not None]
        filled, theirs = [cells[row] for row in rows], labels[rows]
        numeric = all(type(cell) in (int, float) and abs(cell) < 1e308 for cell in filled)
        if numeric:
            values = np.array(filled, dtype=float)
        else:
            values = np.array([_label(cell) for cell in filled], dtype=object)
        for cluster in np.unique(theirs):
            inside, outside = values[theirs == cluster], values[theirs != cluster]
            found[cluster].append((_numbers if numeric else _labels)(name, inside, outside))
    return [tuple(sorted(traits, key=lambda trait: -trait.contrast)) for traits in found]


def _label(cell: Any) -> str:
    return str(cell).lower() if isinstance(cell, bool) else str(as_cell(cell, Path()))


def _numbers(name: str, inside: Floats, outside: Floats) -> Trait:
    """The contrast is Kuiper's statistic: how much more of one side some interval can hold."""
    if not len(outside):
        return Trait(name, 0.0, spread_of(inside))
    ours, theirs = np.sort(inside), np.sort(outside)
    steps = np.concatenate([ours, theirs])
    lead = ours.searchsorted(steps, "right") / len(ours)
    lead -= theirs.searchsorted(steps, "right") / len(theirs)
    chance = _KUIPER_MEAN * math.sqrt(1 / len(ours) + 1 / len(theirs))
    return Trait(name, _beyond(chance, float(lead.max() - lead.min())), spread_of(inside))


def _labels(name: str, inside: Any, outside: Any) -> Trait:
    """The contrast is the total variation distance: the same, for any choice of labels."""
    ours, theirs = Counter(inside), Counter(outside)
    shares = {label: count / len(inside) for label, count in ours.most_common()}
    commonest = dict(list(shares.items())[:_MOST_LABELS])
    if not theirs:
        return Trait(name, 0.0, shares=commonest)
    excess = math.fsum(max(0, s - theirs[label] / len(outside)) for label, s in shares.items())
    overall = np.array(list((ours + theirs).values())) / (len(inside) + len(outside))
    variances = overall * (1 - overall) * (1 / len(inside) + 1 / len(outside))
    chance = float(np.sqrt(variances / (2 * math.pi)).sum())
    return Trait(name, _beyond(chance, excess), shares=commonest)


def _beyond(chance: float, contrast: float) -> float:
    """A few values always look special. What chance alone gives on average counts as 0."""
    return min(1.0, (contrast - chance) / (1 - chance)) if chance < min(contrast, 1) else 0.0
