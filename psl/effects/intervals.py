"""Weighted means of groups of runs, with confidence intervals that follow how the runs were made.

Every mean that a sweep shows comes from here. These words are used:

unit
    A leaf or a sampled point, with its replications. The leaves of a grid are *fixed*: only the
    noise among their runs makes a mean uncertain. Sampled points are *drawn*, which adds to that.
stream
    With common random numbers, the runs of one replication. Their errors are correlated.
world
    One sample of a sampled dimension. The units that share it count as one observation.
share
    An output that is 0 or 1 in every run. It gets Wilson's interval, and others get Student's.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from psl.effects.codes import Codes, Floats, Mask
from psl.effects.inference import LEVEL, t_quantile, wilson


def as_floats(values: Sequence[Any]) -> Floats:
    """Convert to an array, with NaN for what is no number or is too large for a float."""
    if set(map(type, values)) <= {float, int, bool, type(None)}:
        with suppress(OverflowError):
            return np.array(values, float)
    most = sys.float_info.max
    numbers = [v if isinstance(v, int | float) and abs(v) <= most else None for v in values]
    return np.array(numbers, float)


class Units:
    """One output, summarised by unit. A run whose value is not finite is counted, and left out.

    Each run has a value, the number of its `unit`, perhaps a `stream`, and for each sampled
    dimension a world, or -1 where that is not in use.
    """

    def __init__(
        self,
        values: Floats,
        unit: Codes,
        stream: Codes | None = None,
        worlds: Sequence[Codes] = (),
        *,
        share: bool = False,
    ) -> None:
        finite = np.isfinite(values)
        size = int(unit.max(initial=-1)) + 1
        self.share = share
        self.asked = np.bincount(unit, minlength=size)
        self.unit = unit[finite]
        self.count = np.bincount(self.unit, minlength=size)
        self.stream = None if stream is None else stream[finite]
        self.worlds = [np.full(size, -1) for _ in worlds]
        for of_unit, of_run in zip(self.worlds, worlds, strict=True):
            of_unit[unit] = of_run
        self.scale = _scales(values[finite], self.unit, size)
        """Each unit's `mean`, `residual` and `squares` are in multiples of this."""
        scaled = values[finite] / self.scale[self.unit]
        self.mean = _means(scaled, self.unit, np.ones(len(scaled)), size)
        self.residual = scaled - self.mean[self.unit]
        self.squares = np.bincount(self.unit, self.residual**2, size)


@attrs.frozen
class _Variance:
    """The variance of each group's mean, as a sum of independent parts."""

    total: Floats
    uncertainty: Floats
    """The sum, over the parts, of variance squared over degrees of freedom."""

    def __add__(self, other: _Variance) -> _Variance:
        return _Variance(self.total + other.total, self.uncertainty + other.uncertainty)

    def of(self, group: int, factor: float) -> _Variance:
        """The variance of one group's mean, when that is multiplied by `factor`."""
        return _Variance(self.total[[group]] * factor**2, self.uncertainty[[group]] * factor**4)

    def only(self, where: Mask) -> _Variance:
        """The same, with 0 for the other groups."""
        return _Variance(np.where(where, self.total, 0), np.where(where, self.uncertainty, 0))

    def margin(self, level: float) -> Floats:
        """Student's margin, with Welch and Satterthwaite's degrees of freedom."""
        if not (self.total > 0).any():  # spares a sweep without noise the import of scipy
            return self.total.copy()
        freedom = np.where(self.uncertainty > 0, self.total**2 / self.uncertainty, 1)
        margin: Floats = t_quantile(freedom, level) * np.sqrt(self.total)
        return margin


@attrs.frozen
class _Clusters:
    """Streams, or the worlds of one dimension: what each adds to the error of each group's mean.

    There is an entry for each pair of a group and a cluster that has runs, in order of the groups.
    """

    group: Codes
    cluster: Codes
    error: Floats
    count: Codes
    """For each group, how many clusters count as independent. 0 if it has no part in them."""

    @classmethod
    def of(cls, group: Codes, cluster: Codes, error: Floats, groups: int) -> _Clusters:
        """Add up the errors that have the same group and cluster."""
        size = int(cluster.max(initial=0)) + 1
        keys = group * size + cluster
        if groups * size <= 4 * len(keys):  # counting is quicker than sorting
            pairs = np.flatnonzero(np.bincount(keys))
            sums = np.bincount(keys, error)[pairs]
        else:
            pairs, pair = np.unique(keys, return_inverse=True)
            sums = np.bincount(pair, error)
        count = np.bincount(pairs // size, minlength=groups)
        return cls(pairs // size, pairs % size, sums.astype(float), count)

    def variance(self) -> _Variance:
        squares = np.bincount(self.group, self.error**2, len(self.count)).astype(float)
        return _among(squares, self.count).only(self.count > 0)

    def paired(self, factors: dict[int, float]) -> _Variance:
        """The variance of a sum of groups' means, each times its factor."""
        errors = np.zeros(int(self.cluster.max(initial=0)) + 1)
        for group, factor in factors.items():
            own = slice(*np.searchsorted(self.group, [group, group + 1]))
            errors[self.cluster[own]] += self.error[own] * factor
        count = np.array([min(filter(None, self.count[list(factors)]), default=0)])
        return _among((errors**2).sum(keepdims=True), count).only(count > 0)


class Means:
    """The weighted mean of each group of units, with its 95% confidence interval.

    Each unit has a `group`, or -1 to leave it out, and perhaps a `weight` within that. `drawn` says
    that the units are a sample.

    Attributes
    ----------
    mean, low, high : array
        Each group's mean and the ends of its interval, NaN where the runs cannot give them.
    margin : array
        The distance from the mean to the farther end of the interval.
    units, runs, asked : array
        How many units and runs have a value, and how many runs there are in all.
    """

    def __init__(
        self, units: Units, group: Codes, groups: int, weight: Floats | None, *, drawn: bool
    ) -> None:
        self.share = units.share
        self._units, self._groups = units, groups
        self._used = used = np.flatnonzero((group >= 0) & (units.count > 0))
        self._group = group[used]
        self._count = units.count[used]
        weight = np.ones(len(used)) if weight is None else weight[used]
        self._weight = weight / self._sum(weight)[self._group]
        self._scale = _scales(units.scale[used], self._group, groups)
        self._rescale = units.scale[used] / self._scale[self._group]
        scaled = units.mean[used] * self._rescale
        centre = _means(scaled, self._group, self._weight, groups)
        self._deviation = scaled - centre[self._group]
        self.mean = centre * self._scale
        known = self.mean[np.isfinite(self.mean)]
        self.spread = float(known.max()) - float(known.min()) if len(known) else 0.0
        self.units = np.bincount(self._group, minlength=groups)
        self.runs = self._sum(self._count).astype(np.int64)
        self.asked = np.bincount(group + 1, units.asked, groups + 1)[1:].astype(np.int64)
        self._replicated = self.runs > self.units
        self._drawn = drawn
        with np.errstate(all="ignore"):
            self._independent, self._clusters = self._sources_of_error()
            self._variance = sum((c.variance() for c in self._clusters), self._independent)
            self.margin = self._variance.margin(_level(1)) * self._scale
            self.low, self.high = self.mean - self.margin, self.mean + self.margin
            if self.share:
                self._trials = self._effective_trials()
                self.low, self.high = wilson(self.mean, self._trials, _level(1))
                self.margin = np.maximum(self.mean - self.low, self.high - self.mean)

    def difference(self, group: int, base: int, among: int = 1) -> tuple[float, float]:
        """Give one group's mean less another's, and the margin of that difference.

        It is paired by world and by stream, where the groups share them. If it is one `among`
        several differences, the margin widens so that all hold together (Šidák's correction).
        """
        pair, level = [group, base], _level(among)
        scale = self._scale[pair].max()
        ours, theirs = self._scale[pair] / scale
        with np.errstate(all="ignore"):
            variance = self._independent.of(group, ours) + self._independent.of(base, theirs)
            for clusters in self._clusters:
                variance += clusters.paired({group: ours, base: -theirs})
            margin = variance.margin(level)[0] * scale
            if self.share and margin == margin:
                margin = self._margin_of_shares(pair, margin, level)
            return float(self.mean[group] - self.mean[base]), float(margin)

    def noise_share(self) -> Floats:
        """Give the part of each mean's variance that more replications would remove."""
        with np.errstate(all="ignore"):
            noise = self._within_units(self._count > 1).total
            for streams in self._clusters[len(self._units.worlds) :]:
                noise = np.maximum(noise, streams.variance().total)
            share: Floats = np.where(self._variance.total > 0, noise / self._variance.total, 0)
        return share

    def _sources_of_error(self) -> tuple[_Variance, list[_Clusters]]:
        """The variance that each group has alone, and the clusters that groups may share."""
        clusters: list[_Clusters] = []
        in_world = np.zeros(len(self._used), bool)
        for world in self._units.worlds:
            found, members = self._by_world(world[self._used])
            clusters.append(found)
            in_world |= members
        has_worlds = np.any([worlds.count > 0 for worlds in clusters], axis=0)
        streams = self._units.stream is not None
        if in_world.all() or (streams and not self._drawn):
            variance = _Variance(np.zeros(self._groups), np.zeros(self._groups))
        elif self._drawn:
            variance = self._between_units(~in_world).only(self._sum(~in_world) > 0)
        else:
            variance = self._within_units(~in_world)
        unknown = np.zeros(self._groups, bool) if self._drawn else ~self._replicated & ~has_worlds
        if streams:
            clusters.append(self._by_stream(in_world))
            unknown |= ~self._replicated
        total = np.where(unknown | (self.units == 0), np.nan, variance.total)
        return _Variance(total, variance.uncertainty), clusters

    def _between_units(self, chosen: Mask) -> _Variance:
        return _among(self._sum(chosen * (self._weight * self._deviation) ** 2), self.units)

    def _within_units(self, chosen: Mask) -> _Variance:
        """If failures leave a unit one run, all its distance from the mean counts as noise."""
        freedom = np.maximum(self._count - 1, 1)
        noise = self._units.squares[self._used] * self._rescale**2 / freedom / self._count
        lone = self._deviation**2 * self._replicated[self._group]
        parts = chosen * self._weight**2 * np.where(self._count > 1, noise, lone)
        return _Variance(self._sum(parts), self._sum(parts**2 / freedom))

    def _by_world(self, world: Codes) -> tuple[_Clusters, Mask]:
        """The worlds of one dimension, and which units lie in any of them."""
        members = world >= 0
        if members.all():
            error = self._weight * self._deviation
            return _Clusters.of(self._group, world, error, self._groups), members
        # Only some of a group's units may use the dimension, so they have a centre of their own.
        weight = self._weight * members
        centre = self._sum(weight * self._deviation) / self._sum(weight)
        error = weight * (self._deviation - centre[self._group])
        found = _Clusters.of(self._group[members], world[members], error[members], self._groups)
        return found, members

    def _by_stream(self, in_world: Mask) -> _Clusters:
        units = self._units
        assert units.stream is not None
        place = np.full(len(units.count), -1)
        place[self._used] = np.arange(len(self._used))
        runs = np.flatnonzero(place[units.unit] >= 0)
        of = place[units.unit[runs]]
        lone = (self._count[of] == 1) & ~in_world[of] & (not self._drawn)
        error = np.where(lone, self._deviation[of], units.residual[runs] * self._rescale[of])
        error *= self._weight[of] / self._count[of]
        found = _Clusters.of(self._group[of], units.stream[runs], error, self._groups)
        if not self._drawn:
            return found
        # A point that is drawn again gets further streams, which few of the other points share.
        return attrs.evolve(found, count=np.minimum(found.count, self._count.max(initial=0)))

    def _effective_trials(self) -> Floats:
        """How many independent runs would give each share its precision (Korn and Graubard)."""
        runs = 1 / self._sum(self._weight**2 / self._count)
        fewest = 1 / self._sum(self._weight**2) if self._drawn else runs
        for clusters in self._clusters:
            fewest = np.where(clusters.count > 0, np.minimum(fewest, clusters.count), fewest)
        binomial = self.mean * (1 - self.mean)
        by_margin = binomial * (NormalDist().inv_cdf(_level(1)) / self.margin) ** 2
        trials = np.clip(np.where(binomial > 0, by_margin, 0), fewest, runs)
        return np.where(np.isnan(self.margin), np.nan, trials)

    def _margin_of_shares(self, pair: list[int], student: float, level: float) -> float:
        """Student's margin is 0 where no run differs, which few runs cannot show."""
        trials, mean = self._trials[pair], self.mean[pair]
        if any(clusters.count[pair].all() for clusters in self._clusters):
            return max(student, float(wilson(np.zeros(2), trials, level)[1].max()))
        low, high = wilson(mean, trials, level)  # Newcombe's interval, on its longer side
        return float(np.hypot(mean - low, (high - mean)[::-1]).max())

    def _sum(self, values: NDArray[Any]) -> Floats:
        return np.bincount(self._group, values, self._groups).astype(float)


def _level(among: int) -> float:
    """The quantile for two-sided intervals, `among` of which all hold with 95% confidence."""
    return float(1 + (1 - LEVEL) ** (1 / among)) / 2


def _among(squares: Floats, count: Codes) -> _Variance:
    """The variance of a mean whose error has `count` independent parts with this sum of squares."""
    total = np.where(count > 1, squares * count / (count - 1), np.nan)
    return _Variance(total, total**2 / (count - 1))


def _scales(values: Floats, group: Codes, size: int) -> Floats:
    """A power of two near each group's largest value.

    Dividing by it is exact, and keeps squares from overflowing or vanishing. Each group has its
    own, since a model may diverge in some leaves only.
    """
    largest = np.full(size, sys.float_info.min)
    np.maximum.at(largest, group, np.abs(values))
    scales: Floats = np.ldexp(0.5, np.frexp(largest)[1])
    return scales


def _means(values: Floats, group: Codes, weight: Floats, size: int) -> Floats:
    """Measured from one member of each group, so that equal values have exactly that mean."""
    member = np.full(size, np.nan)
    member[group] = values
    offsets = np.bincount(group, weight * (values - member[group]), size)
    with np.errstate(invalid="ignore"):
        means: Floats = member + offsets / np.bincount(group, weight, size)
    return means
