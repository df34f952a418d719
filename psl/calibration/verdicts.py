"""What one clustering says of each behaviour and each parameter set, and whom to run next."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.random import Generator

from psl.calibration.clustering import NOISE
from psl.calibration.kmeans import Floats, Labels, Mask
from psl.calibration.records import Kind, Scores
from psl.calibration.scores import evenly, kind_of, scores_of, set_weights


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
        humans = len(points) - len(current)
        found, first, labels = np.unique(labels, return_index=True, return_inverse=True)
        sides = labels[humans:][current], labels[:humans]
        sizes = [-np.bincount(side, minlength=len(found)) for side in sides]
        order = np.lexsort([first, *sizes, found == NOISE])
        labels = np.argsort(order)[labels]
        noise = found[order] == NOISE
        ours, theirs = slice(humans), slice(humans, None)
        return cls(points[ours], points[theirs], labels[ours], labels[theirs], current, noise)

    def shares(self, labels: Labels) -> Floats:
        return np.bincount(labels, minlength=len(self.noise)) / len(labels)

    def gaps(self, cluster: int) -> Floats:
        """Each run's distance from the middle of a cluster's humans."""
        middle = self.humans[self.of_humans == cluster].mean(axis=0)
        return np.asarray(np.linalg.norm(self.runs - middle, axis=1))

    def resembling(self, cluster: int) -> Mask:
        """The runs that lie among a cluster's humans, and not merely on their side of a border."""
        own = self.humans[self.of_humans == cluster]
        middle = own.mean(axis=0)
        spread = np.linalg.norm(own - middle, axis=1).max()
        gaps = self.gaps(cluster)
        outside = gaps[self.of_runs != cluster]
        clearance = outside.min() / 3 if len(outside) else 0
        return np.asarray((self.of_runs == cluster) & (gaps <= max(spread, clearance) + 1e-8))


@attrs.frozen(eq=False)
class Verdict:
    placing: Assignment
    human_shares: Floats
    agent_shares: Floats
    kinds: list[Kind]
    scores: Scores
    conduct: Floats
    """For each set, the share of its runs in each cluster."""
    homes: Labels
    """For each set, the cluster of most of its runs, or -1 if none gave features."""
    withdrawn: Mask
    valid: Mask
    weights: Floats
    leads: Mask
    """The sets that showed a lacking behaviour, but were too few of the agents to count."""


def judge(placing: Assignment, owners: Labels, withdrawn: Mask, tolerance: float) -> Verdict:
    """`withdrawn` has an entry for each set, and says whether an earlier cycle withdrew it."""
    humans, noise = placing.shares(placing.of_humans), placing.noise
    agents = placing.shares(placing.of_runs[placing.current])
    kinds: list[Kind] = [
        "stray" if left_out else kind_of(human, agent, tolerance)
        for human, agent, left_out in zip(humans, agents, noise, strict=True)
    ]
    mixed = np.array(kinds) == "mixed"
    counts = np.zeros((len(withdrawn), len(kinds)))
    np.add.at(counts, (owners, placing.of_runs), 1)
    runs = counts.sum(axis=1)
    conduct = counts / np.maximum(runs, 1)[:, None]

    def mostly(among: Mask) -> Mask:
        """The sets that have half of their runs, or more, among these."""
        return np.asarray(
            (2 * np.bincount(owners[among], minlength=len(runs)) >= runs) & (runs > 0)
        )

    withdrawn = withdrawn | mostly(((humans <= tolerance) & ~noise)[placing.of_runs])
    valid = mostly(mixed[placing.of_runs]) & ~withdrawn
    weights, leads = np.zeros(len(runs)), np.zeros(len(runs), bool)
    if valid.any():
        weights[valid] = set_weights(conduct[valid], humans * mixed)
    homes = np.where(runs > 0, counts.argmax(axis=1), -1)
    for cluster in (number for number, kind in enumerate(kinds) if kind == "lack"):
        leads |= mostly(placing.resembling(cluster)) & (homes == cluster) & ~withdrawn
    scores = scores_of(kinds, humans * ~noise, agents)
    return Verdict(
        placing, humans, agents, kinds, scores, conduct, homes, withdrawn, valid, weights, leads
    )


def redraw(verdict: Verdict, count: int, fewest: float, rng: Generator) -> Labels:
    """The sets of `count` agents: the valid ones by their weights, and the leads.

    The leads of a lack get its share of humans, which makes it mixed if they do it again. Each
    behaviour gets `fewest` agents if there is room, so that none is lost to the explorers' share.
    """
    homes, shares = verdict.homes, verdict.human_shares
    chances = verdict.weights * shares[np.array(verdict.kinds) == "mixed"].sum()
    for cluster in np.unique(homes[verdict.leads]):
        leads = verdict.leads & (homes == cluster)
        chances[leads] += shares[cluster] / leads.sum()
    sets = np.flatnonzero(chances)
    totals = np.bincount(homes[sets], chances[sets] / chances.sum())[homes[sets]]
    chances[sets] *= np.maximum(1, min(fewest / count, 1) / totals)
    return evenly(chances, homes, count, rng)  # with the noise of free draws, no score would settle
