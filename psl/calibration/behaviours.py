"""Finding the behaviours: which humans the model reaches, and which runs no human resembles.

The humans' modes are the behaviours, so they stay the same from cycle to cycle. A mode is split
where some of its humans lie beyond the runs, and runs that lie beyond the humans form clusters of
their own. Each side is judged by its own spacing, so that a thin sample is not taken for a gap.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from psl.calibration.distances import Floats, Labels, Mask, nearest, thinned
from psl.calibration.modes import modes_of
from psl.calibration.records import OutOfRange
from psl.calibration.runs import TriedSets

_NEIGHBOURS = 3
_NEGLIGIBLE = 0.2
"""In the humans' standard deviations: a distance that never makes a lack or an error."""
_FALSE_DISCOVERIES = 0.1
_LEVEL, _RANGE_LEVEL = 0.001, 0.05
_FEWEST_RUNS = 20
_FEWEST_HUMANS = 10
_MOST_REFERENCES = 500
_FAR = 4


@attrs.frozen(eq=False)
class Behaviours:
    """A cluster for each human and each run, and what is known of how well runs reach humans."""

    of_humans: Labels
    of_runs: Labels
    unmatched: Mask
    """The humans whom the model does not produce, or only in a rare find."""
    remote: Mask
    """The humans with no run among their nearest fellows, whom a finer search might reach."""


class Humanity:
    """The standardised humans, with their modes and their spacing.

    `points` are multiplied by `emphasis`, which evens out the spread within the modes. So a
    feature that is only noise counts for less than one that tells the modes apart.
    """

    def __init__(self, points: Floats) -> None:
        self.given = points
        self.modes = modes_of(points)
        self.members = [self.modes == mode for mode in range(self.modes.max() + 1)]
        within = sum(points[inside].var(axis=0) * inside.mean() for inside in self.members)
        emphasis = 1 / np.sqrt(within).clip(min=_NEGLIGIBLE)
        emphasis[points.std(axis=0) < _NEGLIGIBLE] = 1  # the humans all share one value
        self.emphasis: Floats = emphasis / np.sqrt((emphasis**2).mean())
        self.points = points = points * self.emphasis
        self.spacings = np.zeros((len(points), _NEIGHBOURS))
        """The distances to the nearest humans of the same mode, rising."""
        for inside in self.members:
            found = nearest(points[inside], points[inside], _NEIGHBOURS + 1)[0]
            ranks = np.arange(1, _NEIGHBOURS + 1).clip(max=found.shape[1] - 1)
            self.spacings[inside] = found[:, ranks]

    def reach(self, inside: Mask) -> tuple[float, float]:
        """How far from its second nearest human a member of this mode may lie.

        Also gives the largest share of like runs that chance would put farther out.
        """
        from scipy.special import betaincinv

        count = int(inside.sum())
        pool = np.sort(self.spacings[:, 1] if count < _FEWEST_HUMANS else self.spacings[inside, 1])
        rank = max(1, count // 20)
        usual = max(pool[-max(1, len(pool) // 20)], np.sort(self.spacings[inside, 1])[-rank])
        return max(usual, _NEGLIGIBLE), float(betaincinv(rank, count + 1 - rank, 1 - _LEVEL))


def find(
    humans: Humanity,
    runs: Floats,
    drawn: Mask,
    current: Mask,
    tolerance: float,
    beyond: Mask | bool = False,
) -> Behaviours:
    """Cluster the humans and all runs so far.

    `drawn` marks the runs that are independent draws from the space, and `current` the last cycle.
    The humans `beyond` the range of all runs join the lack of their mode, if it has one.
    """
    runs = runs * humans.emphasis
    clouds = np.empty(len(runs), np.intp)
    clouds[drawn] = modes_of(runs[drawn])
    clouds[~drawn] = clouds[drawn][nearest(runs[~drawn], runs[drawn])[1][:, 0]]
    distances, rows = nearest(humans.points, runs)
    gaps, closest = distances[:, 0], rows[:, 0]
    unmatched = _outlying(humans, runs[drawn], clouds[drawn], clouds[closest], gaps)
    remote = gaps > np.maximum(humans.spacings[:, -1], _NEGLIGIBLE)
    for inside in humans.members:
        part = inside & unmatched
        if part.any() and _only_narrower(humans, inside, part, runs[closest]):
            unmatched[part] = remote[inside] = False
        elif (inside & ~part).sum() < min(_NEIGHBOURS, part.sum() / 3):
            unmatched[inside] = True
        elif part.sum() < min(_NEIGHBOURS, inside.sum()):
            unmatched[part] = False
        else:
            unmatched |= inside & beyond
    foreign = _foreign(humans, runs, drawn, clouds, ~unmatched)

    of_humans = 2 * _with_tails(humans, clouds[closest], ~unmatched) + unmatched
    of_runs = np.empty(len(runs), np.intp)
    hosts = ~unmatched if not unmatched.all() else unmatched
    of_runs[~foreign] = of_humans[hosts][nearest(runs[~foreign], humans.points[hosts])[1][:, 0]]
    if foreign.any():
        of_runs[foreign] = of_humans.max() + 1 + _error_groups(runs[foreign])
    shares = np.bincount(clouds[current], minlength=clouds.max() + 1) / current.sum()
    for label in np.unique(of_humans[~unmatched]):
        # The paper's tolerance: a behaviour that only a few runs show, away from all others.
        if shares[np.unique(clouds[of_runs == label])].sum() <= tolerance:
            unmatched[of_humans == label] = True
    return Behaviours(of_humans, of_runs, unmatched, remote)


def beyond_the_runs(trials: TriedSets) -> tuple[list[OutOfRange], Mask]:
    """Find the humans beyond all runs in each feature, and mark those that chance cannot explain.

    If humans and draws had one distribution, every order of them would be equally likely. That
    gives the exact chance that the k most extreme are all humans. Bonferroni's correction allows
    for both ends of all features. Only humans who are out by more than a negligible distance count.
    """
    humans, runs = trials.features.of_humans, np.vstack([trials.values, *trials.aside])
    count, draws, names = len(humans), int(trials.drawn.sum()), trials.features.names
    found, marked = [], np.zeros(count, bool)
    for name, ours, low, high in zip(names, humans.T, runs.min(0), runs.max(0), strict=True):
        unit = max(abs(ours).max(), 1e-300)
        margin = max(_NEGLIGIBLE * (ours / unit).std(), 1e-9) * unit
        clear = [int(side.sum()) for side in (ours < low - margin, ours > high + margin)]
        if most := max(clear):
            chance = math.prod((count - k) / (count + draws - k) for k in range(most))
            significant = chance <= _RANGE_LEVEL / (2 * len(names))
            outside = ((ours < low) & bool(clear[0])) | ((ours > high) & bool(clear[1]))
            found.append(OutOfRange(name, int(outside.sum()), float(low), float(high), significant))
            marked |= outside & significant
    return found, marked


def centred_sets(humans: Humanity, matched: Mask, runs: Floats, owners: Labels, sets: int) -> Mask:
    """Mark the sets whose runs vary, and whose mean lies among the humans, within its error.

    Chance alone may put many of such a set's runs in an error cluster.
    """
    runs, counts = runs * humans.emphasis, np.bincount(owners, minlength=sets)
    means = np.zeros((sets, runs.shape[1]))
    np.add.at(means, owners, runs / counts[owners, None])
    squares = np.bincount(owners, ((runs - means[owners]) ** 2).sum(axis=1), minlength=sets)
    noisy = squares > 1e-12
    if noisy.any() and matched.any():
        errors = np.sqrt(squares[noisy] / (counts[noisy] - 1) / counts[noisy])
        gaps, rows = nearest(means[noisy], humans.points[matched])
        reaches = np.array([humans.reach(inside)[0] for inside in humans.members])
        noisy[noisy] = gaps[:, 0] <= reaches[humans.modes[matched][rows[:, 0]]] / 2 + errors
    return np.asarray(noisy & matched.any())


def _with_tails(humans: Humanity, clouds: Labels, matched: Mask) -> Labels:
    """Join one or two lone humans to their neighbour's mode, if one cloud of runs reaches both."""
    modes = humans.modes.copy()
    lone = np.bincount(modes)[modes] < _NEIGHBOURS
    tails, hosts = np.flatnonzero(lone & matched), np.flatnonzero(~lone & matched)
    if len(hosts):
        neighbours = hosts[nearest(humans.points[tails], humans.points[hosts])[1][:, 0]]
        same = clouds[tails] == clouds[neighbours]
        modes[tails[same]] = modes[neighbours[same]]
    return modes


def _outlying(humans: Humanity, draws: Floats, clouds: Labels, homes: Labels, gaps: Floats) -> Mask:
    """Mark the humans who lie outside their nearest cloud of runs, with no run close by.

    A human's distance to the cloud is ranked among the runs' own, which gives a conformal p-value.
    """
    outside = np.zeros(len(gaps), bool)
    for cloud in np.unique(homes):
        own, theirs = np.flatnonzero(homes == cloud), draws[clouds == cloud]
        if len(theirs) < _FEWEST_RUNS:
            reaches = np.array([humans.reach(inside)[0] for inside in humans.members])
            outside[own] = gaps[own] > reaches[humans.modes[own]]
            continue
        sample = theirs[thinned(len(theirs), _MOST_REFERENCES)]
        usual = np.sort(nearest(sample, theirs, _NEIGHBOURS + 1)[0][:, -1])
        scores = nearest(humans.points[own], theirs, _NEIGHBOURS)[0][:, -1]
        chances = (1 + len(usual) - usual.searchsorted(scores)) / (1 + len(usual))
        chances[scores > 2 * usual[-1]] = 0
        # In the very corner of an even cloud, neighbours are twice as far away as in its middle.
        outside[own] = _discoveries(chances) & (scores > 2 * np.median(usual))
    return np.asarray(outside & (gaps > np.maximum(humans.spacings[:, 0], _NEGLIGIBLE)))


def _discoveries(chances: Floats) -> Mask:
    """Apply the procedure of Benjamini and Hochberg."""
    ordered = np.sort(chances)
    passed = ordered[ordered <= _FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(ordered)]
    return np.asarray(chances <= passed.max(initial=-1))


def _only_narrower(humans: Humanity, inside: Mask, part: Mask, closest: Floats) -> bool:
    """Whether a mode's outlying humans surround its runs, which then show it with less spread."""
    own, served = humans.points[part], closest[part]
    centre = humans.points[inside].mean(axis=0)
    radius = np.linalg.norm(humans.points[inside] - centre, axis=1).max()
    if np.linalg.norm(closest[inside] - centre, axis=1).min() > max(radius, _NEGLIGIBLE):
        return False
    offsets = own - served
    squared = (offsets**2).sum(axis=1).mean()
    one_sided = (offsets.mean(axis=0) ** 2).sum() > (0.25 + 2.5 / len(own)) * squared
    in_a_hole = served.var(axis=0).sum() > 1.5 * own.var(axis=0).sum()
    # A lone behaviour has no other for scale, so a gap counts if it is a large part of its spread.
    vast = inside.all() and squared > 0.25 * own.shape[1] and part.mean() > 0.25
    return not (one_sided or in_a_hole or vast)


def _foreign(humans: Humanity, runs: Floats, drawn: Mask, clouds: Labels, matched: Mask) -> Mask:
    """Mark the runs that behave as no human does."""
    if not matched.any():
        return np.ones(len(runs), bool)
    distances, rows = nearest(runs, humans.points, 2)
    modes = humans.modes[rows[:, 0]]
    scores = np.where(humans.modes[rows[:, 1]] == modes, distances[:, 1], distances[:, 0])
    reaches, chances = np.array([humans.reach(inside) for inside in humans.members]).T
    served = np.bincount(humans.modes[matched], minlength=len(reaches)) > 0
    beyond = (scores > reaches[modes]) | ~served[modes]
    # Where runs are sparse, a human's nearest runs may lie far off. They are not errors.
    gaps, best = nearest(humans.points[matched], runs, 2 * _NEIGHBOURS)
    needed = np.zeros(len(runs), bool)
    needed[best[gaps <= 1.5 * gaps[:, :1]]] = True
    foreign = (scores > _FAR * reaches[modes]) | ~served[modes]
    for cloud in np.unique(clouds):
        inside = clouds == cloud
        foreign[inside] |= not needed[inside].any() and beyond[inside].mean() > 0.5
    for mode, chance in enumerate(chances):
        inside = (modes == mode) & ~np.isin(clouds, _wholly(foreign, clouds))
        count = int((inside & drawn).sum())
        if count and beyond[inside & drawn].mean() > chance + 1 / np.sqrt(count):
            foreign |= inside & beyond
    return np.asarray(foreign & ~needed)


def _wholly(marked: Mask, clouds: Labels) -> Labels:
    return np.setdiff1d(clouds, clouds[~marked])


def _error_groups(runs: Floats) -> Labels:
    """Label the errors by their modes. A run that was repeated counts once."""
    distinct, rows = np.unique(runs, axis=0, return_inverse=True)
    return modes_of(distinct)[rows.ravel()] if len(distinct) > _FEWEST_RUNS else modes_of(runs)
