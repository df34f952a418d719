"""What a user must know before trusting a calibration, as sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from psl.calibration.distances import constant
from psl.calibration.judgement import Judgement
from psl.calibration.records import Cluster, Kind, Verdict
from psl.calibration.runs import TriedSets
from psl.labels import Cell
from psl.wording import listed

_APART = 2
"""In standard deviations: how far the two sides of a mixed cluster may lie from each other."""
_OFF_TARGET = 0.02
_MOST_LOST = 0.035
_OUTLYING = 5
_MOST_REMOTE = 0.25


def about_distribution(judged: Judgement) -> Iterator[str]:
    if "mixed" not in judged.kinds:
        yield (
            "No cluster is mixed: no behaviour is shown by both humans and agents, so there is no "
            "calibrated distribution. Check that both give the features in the same units, then "
            "widen the space or change the model."
        )
    elif not judged.valid.any():
        yield (
            "No parameter set behaves like humans in most of its runs, so there is no calibrated "
            "distribution. Make the runs less noisy, for instance by making them longer."
        )


def about_runs(trials: TriedSets) -> Iterator[str]:
    if trials.failed:
        yield (
            f"{trials.failed:,} of {trials.runs:,} runs failed, and are in no cluster and no "
            f"score. The first: {trials.first_failure}"
        )
    if trials.featureless:
        yield (
            f"{trials.featureless:,} of {trials.runs:,} runs gave no finite number for "
            f"{listed(trials.gaps) or 'anything'}, and are in no cluster and no score. Make run() "
            "return a number for every feature."
        )
    if trials.features.cut_series:
        yield (
            "The model returns a time series, and only its last row was used. Return the "
            "features instead, or give the humans' logs and an aggregate, which reduces both."
        )


def about_features(trials: TriedSets, participants: Sequence[Cell]) -> Iterator[str]:
    names, humans, runs = trials.features.names, trials.features.of_humans, trials.values
    for name, ours, theirs in zip(names, humans.T, runs.T, strict=True):
        if constant(np.concatenate([ours, theirs])):
            yield f"The feature {name} is constant, at {ours[0]:g}, so it was left out."
        elif constant(ours):
            yield (
                f"The feature {name} is constant among the humans, at {ours[0]:g}, so any agent "
                "that differs may count as an error. If that is not meant, take it out of features."
            )
        elif constant(theirs):
            yield (
                f"The feature {name} is constant among the agents, at {theirs[0]:g}, but not among "
                "the humans. Check that the space varies what it depends on."
            )
        low, middle, high = np.percentile(ours, [5, 50, 95], method="nearest")
        far = np.flatnonzero(abs(ours - middle) > _OUTLYING * (high - low)).tolist()
        if high > low and far:
            who = listed(f"{participants[row]} ({ours[row]:g})" for row in far)
            yield (
                f"In {name}, participant {who} lies so far from the others that their differences "
                "hardly count. Check the value, or cluster its logarithm."
            )


def about_clusters(judged: Judgement, clusters: Sequence[Cluster], *, own: bool) -> Iterator[str]:
    """`own` says that psl found the clusters, and not the user's clusterer or k-means."""
    mixed = [cluster for cluster in clusters if cluster.kind == "mixed"]
    covered = sum(cluster.human_share for cluster in mixed)
    for cluster in mixed:
        if not own and (apart := _apart(cluster, clusters)):
            yield (
                f"Cluster {cluster.number} is mixed, but its humans and agents lie apart in "
                f"{listed(apart)}. It may hold several behaviours: leave out clusters and "
                "clusterer, and psl splits it."
            )
    misses = [abs(one.calibrated_share - one.human_share / covered) for one in mixed]
    if judged.valid.any() and max(misses) > _OFF_TARGET:
        yield (
            "The runs of one parameter set fall in several clusters, so the weights miss the "
            f"humans' shares by up to {max(misses):.0%}. Longer runs are less noisy."
        )
    lost = sum(one.human_share for one in clusters if one.kind in ("error", "stray"))
    lost -= judged.placing.human_shares[judged.placing.noise].sum()
    if lost > _MOST_LOST:
        yield (
            f"{lost:.0%} of the humans are scattered over clusters where they are too few to "
            "count, and the weights leave them out. Try a lower tolerance, fewer clusters, "
            "or only the features that tell behaviours apart."
        )
    for cluster, noise in zip(clusters, judged.placing.noise, strict=True):
        if leads := int((judged.leads & (judged.homes == cluster.number - 1)).sum()):
            yield (
                f"Cluster {cluster.number} counts as a lack, yet {leads:,} of the parameter sets "
                "behaved like it: too few agents to count. A further cycle, with exploration below "
                "1, would run them again."
            )
        if noise:
            yield (
                f"The clusterer left {cluster.human_share:.0%} of the humans and "
                f"{cluster.agent_share:.0%} of the agents out as noise (cluster {cluster.number}). "
                "They count as no behaviour."
            )


def about_behaviours(kinds: Sequence[Kind], behaviours: Sequence[Kind]) -> Iterator[str]:
    """Say so if the user's clusters would give another capability than the one reported."""
    ours, theirs = (
        [each.count(kind) for kind in ("mixed", "lack")] for each in (behaviours, kinds)
    )
    if ours[0] * theirs[1] != ours[1] * theirs[0]:
        yield (
            f"Capability and lack count behaviours ({ours[0]} mixed, {ours[1]} lacking), not the "
            f"clusters that you chose ({theirs[0]} mixed, {theirs[1]} lacking). To see those "
            "behaviours, leave out clusters and clusterer."
        )


def about_search(verdict: Verdict, remote: float) -> Iterator[str]:
    """`remote` is the share of matched humans with no run close by."""
    if verdict.distance is not None and remote > _MOST_REMOTE and verdict.misfit:
        yield (
            f"{remote:.0%} of the humans lie within the model's range, but have no run close by "
            "yet. More cycles or agents, or narrower ranges, may give a closer match."
        )


def _apart(cluster: Cluster, clusters: Sequence[Cluster]) -> list[str]:
    """The features whose means differ by more than the wider side's spread can account for."""
    apart = []
    for name, humans in cluster.human_features.items():
        agents = cluster.agent_features[name]
        # A few humans may happen to be alike, so the largest group's spread counts too.
        usual = clusters[0].human_features[name].sd
        spread = max(humans.sd or 0, agents.sd or 0, usual or 0, 1e-9 * abs(humans.mean))
        if humans.count > 2 and abs(humans.mean - agents.mean) > _APART * spread:
            apart.append(name)
    return apart
