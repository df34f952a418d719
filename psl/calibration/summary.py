"""The last cycle's verdict in the user's own names and units, as the store keeps it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from psl.calibration.kmeans import Floats, Labels
from psl.calibration.records import Cluster, Nearest, Side, Spread, Status
from psl.calibration.traits import spread_of, traits_of
from psl.calibration.tried_sets import TriedSets
from psl.calibration.verdicts import Verdict
from psl.labels import Cell

_MEMBERS = 1_000


def clusters_of(
    verdict: Verdict,
    trials: TriedSets,
    parameters: Sequence[str],
    participants: Sequence[Cell],
    answers: Mapping[str, Sequence[Any]],
) -> list[Cluster]:
    placing, count, names = verdict.placing, len(verdict.kinds), trials.features.names

    def spreads(values: Floats) -> dict[str, Spread]:
        return dict(zip(names, map(spread_of, values.T), strict=True)) if len(values) else {}

    def nearest(cluster: int) -> Nearest:
        run = placing.gaps(cluster).argmin()
        features = dict(zip(names, trials.values[run].tolist(), strict=True))
        return Nearest(trials.sets[trials.owners[run]].point, features)

    columns = {name: [trial.point.get(name) for trial in trials.sets] for name in parameters}
    # A border may have moved since a set was withdrawn. It is no example of a valid behaviour.
    outcast = verdict.withdrawn & (np.array(verdict.kinds) == "mixed")[verdict.homes]
    homes = np.where(outcast, -1, verdict.homes)
    of_sets = traits_of(columns, homes, count)
    of_humans = traits_of(answers, placing.of_humans, count)
    calibrated = verdict.weights @ verdict.conduct
    clusters = []
    for cluster, kind in enumerate(verdict.kinds):
        humans, runs = placing.of_humans == cluster, placing.of_runs == cluster
        agents = runs & placing.current
        clusters.append(
            Cluster(
                number=cluster + 1,
                kind=kind,
                humans=int(humans.sum()),
                agents=int(agents.sum()),
                human_share=float(verdict.human_shares[cluster]),
                agent_share=float(verdict.agent_shares[cluster]),
                calibrated_share=float(calibrated[cluster]),
                sets=int((homes == cluster).sum()),
                human_features=spreads(trials.features.of_humans[humans]),
                agent_features=spreads(trials.values[agents if agents.any() else runs]),
                parameters=of_sets[cluster],
                answers=of_humans[cluster],
                participants=tuple(compress(participants, humans)),
                nearest=nearest(cluster) if kind == "lack" else None,
            )
        )
    return clusters


def sets_of(verdict: Verdict, trials: TriedSets, parameters: Sequence[str]) -> list[list[Any]]:
    """Each as the fields of a `ParameterSet`, with its point as a cell for each parameter."""
    rows = []
    for number, trial in enumerate(trials.sets):
        home = int(verdict.homes[number])
        status: Status = "failed" if home < 0 else "unconfirmed"
        if verdict.valid[number] or verdict.withdrawn[number]:
            status = "valid" if verdict.valid[number] else "withdrawn"
        cells, weight = list(map(trial.point.get, parameters)), float(verdict.weights[number])
        rows.append([cells, status, weight, home + 1 or None, trial.runs, trial.cycle])
    return rows


def members_of(verdict: Verdict, trials: TriedSets) -> list[list[Any]]:
    """Each as the fields of a `Member`."""
    placing, current = verdict.placing, verdict.placing.current
    return [
        *_thinned("human", placing.of_humans, trials.features.of_humans),
        *_thinned("agent", placing.of_runs[current], trials.values[current]),
    ]


def _thinned(side: Side, labels: Labels, values: Floats) -> list[list[Any]]:
    """Each cluster by the same factor, and none to nothing."""
    kept = []
    for cluster in np.unique(labels).tolist():
        rows = np.flatnonzero(labels == cluster)
        count = math.ceil(len(rows) * min(1, _MEMBERS / len(labels)))
        chosen = rows[np.arange(count) * len(rows) // count]
        kept += [[side, cluster + 1, features] for features in values[chosen].tolist()]
    return kept
