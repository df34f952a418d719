"""The last cycle's findings in the user's own names and units, as the store keeps it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from psl.calibration.judgement import Judgement
from psl.calibration.kmeans import Floats, Labels
from psl.calibration.records import Cluster, Nearest, Side, Spread, Status
from psl.calibration.scores import wilson
from psl.calibration.traits import spread_of, traits_of
from psl.calibration.tried_sets import TriedSets
from psl.labels import Cell

_MEMBERS = 1_000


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
