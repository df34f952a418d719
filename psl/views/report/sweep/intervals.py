"""Weighted means of groups of units, with 95% intervals that follow how the runs were made.

A unit is a leaf or a sampled point, and has replications. Where the units are *fixed*, as the
leaves of a grid are, only the noise among each unit's runs makes a mean uncertain. Where they were
*drawn*, so does the luck of the draw. With common random numbers the runs of one replication share
a *stream*, and err together.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]


def as_floats(values: Sequence[Any]) -> Floats:
    """NaN for what is no number, or too large for a float."""
    if set(map(type, values)) <= {float, int, bool, type(None)}:
        with suppress(OverflowError):
            return np.array(values, float)
    most = sys.float_info.max
    numbers = [v if isinstance(v, int | float) and abs(v) <= most else None for v in values]
    return np.array(numbers, float)


class Units:
    """One output, summarised by unit. A run whose value is not finite is counted, and left out."""

    def __init__(self, values: Floats, unit: Codes, stream: Codes | None = None) -> None:
        finite = np.isfinite(values)
        size = int(unit.max(initial=-1)) + 1
        self.asked = np.bincount(unit, minlength=size)
        self.unit = unit[finite]
        self.count = np.bincount(self.unit, minlength=size)
        self.stream = None if stream is None else stream[finite]
        self.scale = _scales(values[finite], self.unit, size)
        """The unit's `mean`, `residual` and `squares` are in multiples of this."""
        scaled = values[finite] / self.scale[self.unit]
        self.mean = _means(scaled, self.unit, np.ones(len(scaled)), size)
        self.residual = scaled - self.mean[self.unit]
        self.squares = np.bincount(self.unit, self.residual**2, size)


@attrs.frozen
class _Variance:
    """Independent parts add up, and Welch and Satterthwaite's rule gives the sum's freedom."""

    total: Floats
    unsteadiness: Floats
    """The sum, over the parts, of variance squared over degrees of freedom."""

    def __add__(self, other: _Variance) -> _Variance:
        return _Variance(self.total + other.total, self.unsteadiness + other.unsteadiness)

    def of(self, group: int, factor: float) -> _Variance:
        """That of one group's mean, when it is multiplied by `factor`."""
        return _Variance(self.total[[group]] * factor**2, self.unsteadiness[[group]] * factor**4)

    def margin(self) -> Floats:
        from scipy.special import stdtrit

        freedom = np.where(self.unsteadiness > 0, self.total**2 / self.unsteadiness, 1)
        margin: Floats = stdtrit(freedom, 0.975) * np.sqrt(self.total)
        return margin


class Means:
    """`group` is each unit's group, or -1. A margin is NaN where the runs cannot give one."""

    def __init__(
        self, units: Units, group: Codes, groups: int, weight: Floats | None, *, drawn: bool
    ) -> None:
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
        self._apart = scaled - centre[self._group]
        self.mean = centre * self._scale
        known = self.mean[np.isfinite(self.mean)]
        self.spread = float(known.max()) - float(known.min()) if len(known) else 0.0
        self.units = np.bincount(self._group, minlength=groups)
        self.runs = self._sum(self._count).astype(np.int64)
        self.asked = np.bincount(group + 1, units.asked, groups + 1)[1:].astype(np.int64)
        self._replicated = self.runs > self.units
        with np.errstate(all="ignore"):
            self._variance = self._estimate(drawn)
            self.margin = self._variance.margin() * self._scale

    def difference(self, group: int, base: int) -> tuple[float, float]:
        """One mean of fixed units less another, and its margin: paired, if streams are shared."""
        scale = self._scale[[group, base]].max()
        ours, theirs = self._scale[[group, base]] / scale
        with np.errstate(all="ignore"):
            variance = self._variance.of(group, ours) + self._variance.of(base, theirs)
            if self._units.stream is not None and not np.isnan(variance.total[0]):
                errors, seen = self._by_stream(drawn=False)
                streams = min(seen[group].sum(), seen[base].sum())
                paired = errors[[group]] * ours - errors[[base]] * theirs
                variance = _among((paired**2).sum(axis=1), streams)
            margin = variance.margin()[0] * scale
            return float(self.mean[group] - self.mean[base]), float(margin)

    def _estimate(self, drawn: bool) -> _Variance:
        if self._units.stream is None:
            return self._between_units() if drawn else self._within_units()
        errors, seen = self._by_stream(drawn=drawn)
        streams = np.where(self._replicated, seen.sum(axis=1), 0)
        if not drawn:
            return _among((errors**2).sum(axis=1), streams)
        # A point that is drawn again gets further streams, which few of the other points share.
        streams = np.minimum(streams, self._count.max(initial=0))
        return _among((errors**2).sum(axis=1), streams) + self._between_units()

    def _between_units(self) -> _Variance:
        return _among(self._sum((self._weight * self._apart) ** 2), self.units)

    def _within_units(self) -> _Variance:
        """A unit that is down to one run counts all its distance from the mean as noise."""
        freedom = np.maximum(self._count - 1, 1)
        noise = self._units.squares[self._used] * self._rescale**2 / freedom / self._count
        parts = self._weight**2 * np.where(self._count > 1, noise, self._apart**2)
        total = np.where(self._replicated, self._sum(parts), np.nan)
        return _Variance(total, self._sum(parts**2 / freedom))

    def _by_stream(self, *, drawn: bool) -> tuple[Floats, NDArray[np.bool_]]:
        """What each stream adds to the error of each group's mean, and if it has runs there."""
        units = self._units
        assert units.stream is not None
        place = np.full(len(units.count), -1)
        place[self._used] = np.arange(len(self._used))
        runs = np.flatnonzero(place[units.unit] >= 0)
        of = place[units.unit[runs]]
        lone = (self._count[of] == 1) & (not drawn)
        error = np.where(lone, self._apart[of], units.residual[runs] * self._rescale[of])
        shape = (self._groups, int(units.stream.max(initial=0)) + 1)
        cell = self._group[of] * shape[1] + units.stream[runs]
        size = shape[0] * shape[1]
        errors = np.bincount(cell, error * self._weight[of] / self._count[of], size)
        seen = np.bincount(cell, minlength=size) > 0
        return errors.astype(float).reshape(shape), seen.reshape(shape)

    def _sum(self, values: Floats | Codes) -> Floats:
        return np.bincount(self._group, values, self._groups).astype(float)


def _among(squares: Floats, count: Codes) -> _Variance:
    """The variance of a mean, from the squared shares of its error in `count` independent parts."""
    total = np.where(count > 1, squares * count / (count - 1), np.nan)
    return _Variance(total, total**2 / (count - 1))


def _scales(values: Floats, group: Codes, size: int) -> Floats:
    """A power of two near each group's largest value, since some runs diverge and others don't.

    Dividing by it rounds nothing, and squares then neither overflow nor vanish.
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
