"""What one clustering says of each behaviour and each parameter set, and its scores."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.random import Generator

from psl.calibration.clustering import NOISE
from psl.calibration.distances import Floats, Labels, Mask
from psl.calibration.records import Interval, Kind, Scores
from psl.effects import inference

_RESAMPLES = 1_000


@attrs.frozen(eq=False)
class Assignment:
    """Where the humans and all runs so far lie. Clusters count from 0, by their share of humans."""

    humans: Floats
    runs: Floats
    """Standardised features, as are `humans`."""
    of_humans: Labels
    of_runs: Labels
    current: Mask
    """The runs of the last cycle: the agents that are scored."""
    noise: Mask
    """By cluster: whether it only holds the points that a clusterer left out."""

    @classmethod
    def of(cls, points: Floats, labels: Labels, current: Mask) -> Assignment:
        """Number the clusters. `points` and `labels` have the humans first, then the runs."""
        humans = len(points) - len(current)
        found, first, labels = np.unique(labels, return_index=True, return_inverse=True)
        sides = labels[humans:][current], labels[:humans]
        sizes = [-np.bincount(side, minlength=len(found)) for side in sides]
        order = np.lexsort([first, *sizes, found == NOISE])
        labels = np.argsort(order)[labels]
        noise = found[order] == NOISE
        ours, theirs = slice(humans), slice(humans, None)
        return cls(points[ours], points[theirs], labels[ours], labels[theirs], current, noise)

    @property
    def human_shares(self) -> Floats:
        return self._shares(self.of_humans)

    @property
    def agent_shares(self) -> Floats:
        return self._shares(self.of_runs[self.current])

    def _shares(self, labels: Labels) -> Floats:
        return np.bincount(labels, minlength=len(self.noise)) / len(labels)

    def kinds(self, tolerance: float, unmatched: Mask | None = None) -> list[Kind]:
        """Class the clusters by their shares, or by which humans are known to be `unmatched`."""
        kinds: list[Kind] = []
        for cluster, shares in enumerate(zip(self.human_shares, self.agent_shares, strict=True)):
            if self.noise[cluster]:
                kinds.append("stray")
            elif unmatched is not None and shares[0] > tolerance:
                kinds.append("lack" if unmatched[self.of_humans == cluster].all() else "mixed")
            else:
                kinds.append(kind_of(*shares, tolerance))
        return kinds

    def gaps(self, cluster: int) -> Floats:
        """Give each run's distance from the middle of a cluster's humans."""
        middle = self.humans[self.of_humans == cluster].mean(axis=0)
        return np.asarray(np.linalg.norm(self.runs - middle, axis=1))

    def resembling(self, cluster: int) -> Mask:
        """Mark the runs that lie among a cluster's humans, not merely on their side of a border."""
        own = self.humans[self.of_humans == cluster]
        middle = own.mean(axis=0)
        spread = np.linalg.norm(own - middle, axis=1).max()
        gaps = self.gaps(cluster)
        outside = gaps[self.of_runs != cluster]
        clearance = outside.min() / 3 if len(outside) else 0
        return np.asarray((self.of_runs == cluster) & (gaps <= max(spread, clearance) + 1e-8))


@attrs.frozen(eq=False)
class Judgement:
    """The clusters' kinds, and the standing of each parameter set."""

    placing: Assignment
    kinds: list[Kind]
    conduct: Floats
    """For each set, the share of its runs in each cluster."""
    homes: Labels
    """For each set, the cluster of most of its runs (a mixed one if it is valid), or -1."""
    withdrawn: Mask
    valid: Mask
    leads: Mask
    """The sets that showed a lacking behaviour, but were too few of the agents to count."""

    @property
    def mixed(self) -> Mask:
        return np.asarray(np.array(self.kinds) == "mixed")


def judge(
    placing: Assignment,
    kinds: list[Kind],
    owners: Labels,
    withdrawn: Mask,
    tolerance: float,
    spared: Mask | None = None,
) -> Judgement:
    """Judge the sets.

    `withdrawn` marks those that an earlier cycle withdrew, and `spared` those that stay valid as
    long as any of their runs is in a mixed cluster.
    """
    counts = np.zeros((len(withdrawn), len(kinds)))
    np.add.at(counts, (owners, placing.of_runs), 1)
    runs = counts.sum(axis=1)

    def mostly(among: Mask) -> Mask:
        """Mark the sets that have half of their runs, or more, among these."""
        return np.asarray(
            (2 * np.bincount(owners[among], minlength=len(runs)) >= runs) & (runs > 0)
        )

    without_humans = (placing.human_shares <= tolerance) & ~placing.noise
    mixed = np.array(kinds) == "mixed"
    kept = counts[:, mixed].any(axis=1) & (False if spared is None else spared)
    withdrawn = withdrawn | (mostly(without_humans[placing.of_runs]) & ~kept)
    valid = (mostly(mixed[placing.of_runs]) | kept) & ~withdrawn
    homes = np.where(runs > 0, counts.argmax(axis=1), -1)
    homes[valid] = (counts[valid] * mixed).argmax(axis=1)
    leads = np.zeros(len(runs), bool)
    for cluster in (number for number, kind in enumerate(kinds) if kind == "lack"):
        leads |= mostly(placing.resembling(cluster)) & (homes == cluster) & ~withdrawn
    conduct = counts / np.maximum(runs, 1)[:, None]
    return Judgement(placing, kinds, conduct, homes, withdrawn, valid, leads)


def kind_of(human_share: float, agent_share: float, tolerance: float) -> Kind:
    """A side whose share of its own population is at most `tolerance` counts as absent."""
    if human_share > tolerance:
        return "mixed" if agent_share > tolerance else "lack"
    return "error" if agent_share > tolerance or not human_share else "stray"


def scores_of(
    kinds: list[Kind], human_shares: Floats, agent_shares: Floats, behaviours: list[Kind]
) -> Scores:
    """Score the clusters. Capability counts `behaviours`, so that slices of one count once."""
    mixed, lacks = behaviours.count("mixed"), behaviours.count("lack")
    capability = mixed / (mixed + lacks) if mixed else 0.0
    error = agent_shares[[kind == "error" for kind in kinds]].sum()
    reproduction = np.minimum(human_shares, agent_shares).sum()
    return Scores(capability, 1 - capability, min(float(error), 1), min(float(reproduction), 1))


def score_intervals(
    clusters: tuple[list[Kind], Floats, Floats],
    behaviours: tuple[list[Kind], Floats],
    sizes: tuple[int, int],
    tolerance: float,
    rng: Generator,
) -> dict[str, Interval]:
    """Give a 95% interval for each score, with the clusters held fixed.

    `clusters` has their kinds and the two sides' shares, `behaviours` the kinds and the humans'
    shares that capability counts, and `sizes` the numbers of humans and agents.
    """
    (kinds, humans, agents), (own_kinds, own_humans) = clusters, behaviours
    scores = scores_of(kinds, humans, agents, own_kinds)

    def resampled(shares: Floats, size: int) -> Floats:
        # numpy gives the last entry whatever the others leave, here the humans in no cluster.
        return rng.multinomial(size, [*shares * (1 - 1e-12), 0], _RESAMPLES)[:, :-1] / size

    def around(score: float, samples: Floats) -> Interval:
        low, high = np.quantile(samples, [0.025, 0.975], method="nearest").tolist()
        return Interval(min(low, score), max(high, score))

    seen = resampled(own_humans, sizes[0]) > tolerance
    mixed, lacks = (seen[:, np.array(own_kinds) == kind].sum(axis=1) for kind in ("mixed", "lack"))
    capability = around(scores.capability, mixed / np.maximum(mixed + lacks, 1))
    overlaps = np.minimum(resampled(humans, sizes[0]), resampled(agents, sizes[1])).sum(axis=1)
    return {
        "capability": capability,
        "lack": Interval(1 - capability.high, 1 - capability.low),
        "error": wilson(round(scores.error * sizes[1]), sizes[1]),
        "reproduction": around(scores.reproduction, overlaps.clip(max=1)),
    }


def wilson(count: int, total: int) -> Interval:
    """Give Wilson's 95% interval for the share `count / total`."""
    low, high = inference.wilson(count / total, total)
    return Interval(float(low) if count else 0.0, float(high) if count < total else 1.0)
