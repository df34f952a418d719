"""What one clustering says of each behaviour and each parameter set, and what to run next."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.random import Generator

from psl.calibration.clustering import NOISE
from psl.calibration.kmeans import Floats, Labels, Mask
from psl.calibration.matching import Matcher
from psl.calibration.records import Kind
from psl.calibration.scores import evenly, kind_of, set_weights

_EVEN_PART = 0.01
"""This much of the weight follows the paper's formula, so that every valid set keeps some."""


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


class Weigher:
    """Weighs the valid sets so that each mixed cluster gets its share of the humans.

    With `within`, the weights also match the humans inside each cluster. Without it they are equal
    there, as in the paper. `draws` says how often each set was drawn from the space.
    """

    def __init__(self, judged: Judgement, owners: Labels, draws: Floats, *, within: bool) -> None:
        self._judged = judged
        self._matcher: Matcher | None = None
        if within and judged.valid.any():
            kept = judged.valid[owners]
            numbers = np.cumsum(judged.valid)[owners[kept]] - 1
            self._matcher = Matcher(judged.placing.runs[kept], numbers, draws[judged.valid])

    def weights(self, among: Mask | None = None) -> Floats:
        """Give a weight for each set, from all humans or only those marked. All 0 if none fits."""
        judged, placing = self._judged, self._judged.placing
        served = judged.mixed & judged.conduct[judged.valid].any(axis=0)
        humans = served[placing.of_humans] & (True if among is None else among)
        weights = np.zeros(len(judged.valid))
        if humans.any():
            conduct = judged.conduct[judged.valid]
            targets = np.bincount(placing.of_humans[humans], minlength=len(served)) / humans.sum()
            found = set_weights(conduct, targets)
            if self._matcher:
                matched = self._matcher.weights(placing.humans[humans])
                found = set_weights(conduct, targets, matched + _EVEN_PART * (found - matched))
            weights[judged.valid] = found
        return weights


def redraw(judged: Judgement, weights: Floats, count: int, fewest: float, rng: Generator) -> Labels:
    """Draw the sets of `count` agents: the valid ones by their weights, and the leads.

    The leads of a lack get its share of humans, which makes it mixed if they do it again. Each
    behaviour gets `fewest` agents if there is room, so that none is lost to the explorers' share.
    """
    homes, shares = judged.homes, judged.placing.human_shares
    chances = weights * shares[judged.mixed].sum()
    for cluster in np.unique(homes[judged.leads]):
        leads = judged.leads & (homes == cluster)
        chances[leads] += shares[cluster] / leads.sum()
    sets = np.flatnonzero(chances)
    totals = np.bincount(homes[sets], chances[sets] / chances.sum())[homes[sets]]
    chances[sets] *= np.maximum(1, min(fewest / count, 1) / totals)
    return evenly(chances, homes, count, rng)  # independent draws would keep scores noisy
