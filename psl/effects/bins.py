"""Classes of numbers: choosing their edges, placing values in them, and merging rare ones."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property, lru_cache

import attrs
import numpy as np

from psl.effects.codes import Codes, Floats
from psl.effects.columns import as_label, rounded
from psl.effects.variables import Outside


@attrs.frozen(eq=False, slots=False)
class Grid:
    """Class i is shown as `lows[i]` to `highs[i]`, and holds all from its low up to the next.

    The last ends at its high, inclusive. Where the grid is `discrete`, every high is inclusive.
    """

    lows: Floats
    highs: Floats
    discrete: bool = False

    def __len__(self) -> int:
        return len(self.lows)

    @cached_property
    def beyond(self) -> tuple[Grid, Grid]:
        """As many classes again, below these and above them."""
        lows, highs = self.lows, self.highs
        steps, gap = np.arange(1, len(self) + 1), float(self.discrete)
        with np.errstate(over="ignore", invalid="ignore"):
            starts = rounded(lows[0] - steps[::-1] * (highs[0] - lows[0] + gap))
            ends = rounded(highs[-1] + steps * (highs[-1] - lows[-1] + gap))
            return (
                Grid(starts, np.append(starts[1:], lows[0]) - gap, self.discrete),
                Grid(np.append(highs[-1], ends[:-1]) + gap, ends, self.discrete),
            )

    def ending_at(self, low: float, high: float) -> Grid:
        """The same classes, shown no wider than the values: a share has no class from -0.03."""
        if not self.discrete and (width := float(np.median(self.highs - self.lows))) < math.inf:
            digits = 2 - math.floor(math.log10(width)) if width > 0 else 0
            low, high = _outwards(low, digits, ROUND_FLOOR), _outwards(high, digits, ROUND_CEILING)
        lows = np.where(np.isfinite(self.lows), np.maximum(self.lows, low), self.lows)
        highs = np.where(np.isfinite(self.highs), np.minimum(self.highs, high), self.highs)
        return Grid(lows, highs, self.discrete)

    def joined(self, groups: Sequence[Sequence[int]]) -> Grid:
        """A class for each group of neighbours."""
        lows, highs = self.lows[[g[0] for g in groups]], self.highs[[g[-1] for g in groups]]
        return Grid(lows, highs, self.discrete)

    def label(self, number: int) -> str:
        return _label(float(self.lows.item(number)), float(self.highs.item(number)), self.discrete)

    def place(self, values: Floats, outside: Outside) -> tuple[Grid, Codes, range]:
        """Give the grid, extended if need be, each value's class or -1, and the former classes."""
        least, greatest = np.fmin.reduce(values), np.fmax.reduce(values)
        # At most as many classes again, the last open, so that an outlier adds no millions.
        before = [self.beyond[0]] if outside == "extend" and least < self.lows[0] else []
        after = [self.beyond[1]] if outside == "extend" and greatest > self.highs[-1] else []
        lows = np.concatenate([part.lows for part in (*before, self, *after)])
        highs = np.concatenate([part.highs for part in (*before, self, *after)])
        if outside != "drop":
            lows[0] = -math.inf if least < lows[0] else lows[0]
            highs[-1] = math.inf if greatest > highs[-1] else highs[-1]
        laid = range(len(self) * len(before), len(self) * (len(before) + 1))
        codes = lows.searchsorted(values, side="right") - 1
        codes[values == self.highs[-1]] = laid[-1]
        codes[~(values <= highs[-1])] = -1
        return Grid(lows, highs, self.discrete), codes, laid


@lru_cache(maxsize=4096)  # a study lays the same classes after each batch
def _label(low: float, high: float, discrete: bool) -> str:
    if low == high:
        return as_label(low)
    if not discrete and high - low < math.inf:  # a third is written 0.3333
        places = 3 - math.floor(math.log10(high - low))
        low, high = (round(end, places) if len(as_label(end)) > 12 else end for end in (low, high))
    if low == -math.inf:
        return f"{as_label(high)} or less" if discrete else f"under {as_label(high)}"
    return f"{as_label(low)} " + ("or more" if high == math.inf else f"to {as_label(high)}")


def _outwards(number: float, digits: int, rounding: str) -> float:
    return float(Decimal(repr(number)).scaleb(digits).to_integral_value(rounding).scaleb(-digits))


def between(edges: Sequence[float] | Floats) -> Grid:
    distinct = np.unique(rounded(np.array(edges, dtype=float)))
    return Grid(distinct[:-1], distinct[1:]) if len(distinct) > 1 else Grid(distinct, distinct)


def of_values(values: Floats, count: int) -> Grid:
    """One class for each of these rising values, or `count` classes with as many in each."""
    groups = np.array_split(values, min(count, len(values)))
    return Grid(np.array([g[0] for g in groups]), np.array([g[-1] for g in groups]), discrete=True)


@lru_cache(maxsize=1024)
def equal_widths(low: float, high: float, count: int, *, log: bool = False) -> Grid:
    if log:
        inner = [float(f"{edge:.3g}") for edge in np.geomspace(low, high, count + 1)[1:-1]]
        close = high / low < 2  # three digits would not keep such edges apart
        return between(np.geomspace(low, high, count + 1) if close else [low, *inner, high])
    shares = np.arange(count + 1) / count
    edges = low * (1 - shares) + high * shares
    return between(np.where(np.abs(edges) < 1e-13 * max(abs(low), abs(high)), 0, edges))


def whole_widths(low: float, high: float, count: int) -> Grid:
    if high - low < count:
        return of_values(np.arange(low, high + 1), count)
    edges = np.unique(low + np.ceil((high - low + 1) * np.arange(count + 1) / count))
    return Grid(edges[:-1], edges[1:] - 1, discrete=True)


def around(lows: Floats, highs: Floats) -> Grid:
    """Classes for groups of values with these least and greatest, with edges of few digits."""
    span = highs[-1] / 2 - lows[0] / 2
    below = [lows[0] - min(span / 50, abs(lows[0])), *highs[:-1], highs[-1]]
    above = [lows[0], *lows[1:], highs[-1] + min(span / 50, abs(highs[-1]))]
    edges = np.array([_roundest(float(a), float(b)) for a, b in zip(below, above, strict=True)])
    return Grid(edges[:-1], edges[1:])


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and at most `high`."""
    shortened = (float(f"{low / 2 + high / 2:.{digits}g}") for digits in range(1, 13))
    return next((number for number in shortened if low < number <= high), high)


def bulk(distinct: Floats) -> tuple[float, float]:
    """The range of these sorted values, without outliers that would crowd the rest together."""
    margin = math.ceil(len(distinct) / 20)
    if len(distinct) > 2 * margin + 1:
        low, high = float(distinct[margin]), float(distinct[-1 - margin])
        reach = 2 * (high - low)
        distinct = distinct[(distinct >= low - reach) & (distinct <= high + reach)]
    return float(distinct[0]), float(distinct[-1])


def readable(low: float, high: float, count: int) -> tuple[float, float]:
    """Slightly wider bounds, between which the edges of `count` classes have few digits."""
    width = high / count - low / count
    if not 1e-290 < width < 1e290:
        return low, high
    unit = 10.0 ** (math.floor(math.log10(width / 3)) - 1)
    start = math.floor(low / unit + 1e-9)
    return start * unit, (start + count * math.ceil((high / unit - start) / count - 1e-9)) * unit


def merge_rare(counts: Codes, below: float, fixed: Collection[int] = ()) -> list[list[int]]:
    """Groups of neighbouring classes, none with less than `below` of the mean group's count.

    The rarest joins its smaller neighbour, over and over. Empty classes are in no group, a group
    with a `fixed` class joins no other, and two groups always remain.
    """
    groups = [[number] for number in np.flatnonzero(counts).tolist()]
    sizes = counts[counts > 0].tolist()
    while len(groups) > 2 and min(sizes) < (least := below * sum(sizes) / len(sizes)):
        pinned = [any(number in fixed for number in group) for group in groups]
        moves = [
            (sizes[rare], sizes[other], min(rare, other))
            for rare in range(len(groups))
            for other in (rare - 1, rare + 1)
            if sizes[rare] < least and 0 <= other < len(groups) and not pinned[rare]
        ]
        if not moves:
            break
        left = min(moves)[2]
        groups[left] += groups.pop(left + 1)
        sizes[left] += sizes.pop(left + 1)
    return groups
