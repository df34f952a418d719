"""Parameter sets to try: draws from the space, untried sets, and variations of good ones."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterator, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.random import Generator

from psl.calibration.distances import Floats, Mask, nearest
from psl.errors import LeafError
from psl.space import ParameterInfo, Space

_PATIENCE = 200
_MOST_VALUES = 100_000
_PROBES = 2_000

Point = dict[str, Any]
_PARENTS = 2
_PARTNERS = 10
_STEP = 0.5
_PLAUSIBLE = 0.9
_EDGE = 1e-6


def key_of(point: Point) -> Hashable:
    """Give a key that is equal for equal parameter sets."""
    return tuple((name, isinstance(label, bool), label) for name, label in point.items())


class Explorer:
    """Draws sets from a space. `tried` holds the keys of those that were run, and keeps growing."""

    def __init__(self, space: Space, tried: Container[Hashable], rng: Generator) -> None:
        self._space = space
        self._derived = {parameter.name for parameter in space.parameters if parameter.derived}
        self._tried = tried
        self._rng = rng
        self._offered: set[Hashable] = set()
        self._shares: dict[Hashable, Floats] = {}
        self._untried = self._search()
        self._waiting: list[Point] = []

    def draw(self) -> Point:
        """Draw any set, as `Space.sample` does."""
        return self.at(self._rng.random(len(self._space.axes)))

    def at(self, shares: Floats) -> Point:
        """Give the set at these shares of the space's axes, and remember where it lies."""
        point = self._without_derived(self._space.at(shares.tolist()))
        self._shares.setdefault(key_of(point), shares)
        return point

    def shares_of(self, point: Point) -> Floats | None:
        """Give a set's place on the axes, or None if it was found by listing the space."""
        return self._shares.get(key_of(point))

    def untried(self, count: int) -> list[Point]:
        """Give that many new sets, or all that are left."""
        self._look_ahead(count)
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken

    @property
    def used_up(self) -> bool:
        self._look_ahead(1)
        return not self._waiting

    def _look_ahead(self, count: int) -> None:
        self._waiting = [point for point in self._waiting if key_of(point) not in self._tried]
        self._waiting += islice(self._untried, max(0, count - len(self._waiting)))

    def _search(self) -> Iterator[Point]:
        """Random draws while they still find new sets, then a walk through whatever is left."""
        misses = 0
        while misses < _PATIENCE:
            misses += 1
            if self._is_new(point := self.draw()):
                misses = 0
                yield point
        yield from filter(self._is_new, self._every_set())

    def _is_new(self, point: Point) -> bool:
        key = key_of(point)
        new = key not in self._tried and key not in self._offered
        self._offered.add(key)
        return new

    def _every_set(self) -> Iterator[Point]:
        """List the space lazily, so that no more sets are passed over than were tried."""
        space = self._space
        randoms = {p.name: p for p in space.parameters if p.distribution and p.axis and not p.world}
        values: dict[str, list[Any]] = {}
        for point in map(self._without_derived, map(space.point, range(space.size))):
            names = [name for name in point if name in randoms]
            values |= {name: self._values(randoms[name]) for name in names if name not in values}
            for drawn in product(*(values[name] for name in names)):
                candidate = point | dict(zip(names, drawn, strict=True))
                if not any(randoms[name].constrained for name in names) or self._allows(candidate):
                    yield candidate

    def _allows(self, point: Point) -> bool:
        try:
            self._space.index(point)
        except LeafError:
            return False
        return True

    def _without_derived(self, point: Point) -> Point:
        return {name: label for name, label in point.items() if name not in self._derived}

    def _values(self, random: ParameterInfo) -> list[Any]:
        """List a random value's options: all of a range of integers, else by probing quantiles."""
        if random.whole and random.bounds and random.bounds[1] - random.bounds[0] < _MOST_VALUES:
            return list(range(int(random.bounds[0]), int(random.bounds[1]) + 1))
        probes = _PROBES if random.distribution == "bean" else _MOST_VALUES
        shares = (self._rng.permutation(probes) + 0.5) / probes
        return list(dict.fromkeys(map(random.quantile, shares.tolist())))


def vary(space: Space, humans: Floats, runs: Floats, shares: Floats, rng: Generator) -> Floats:
    """Give a variation for each of these humans, as one share for each of the space's axes.

    A wide prior leaves few draws near any human, and no weighting of those can match the humans.
    A variation is a step of differential evolution from the sets that came nearest.
    `runs` and `shares` have a row for each known set: its features, and its place on the axes.
    """
    near = nearest(humans, runs, _PARTNERS)[1]
    each = np.arange(len(humans))
    parents = shares[near[each, rng.integers(min(_PARENTS, len(runs)), size=len(each))]]
    partners = rng.permuted(near, axis=1)
    moved = parents + _STEP * (shares[partners[:, 0]] - shares[partners[:, -1]])
    moved = (1 - abs(1 - abs(moved))).clip(_EDGE, 1 - _EDGE)  # reflected at both ends
    tailed = _tailed_axes(space)
    if tailed.any():
        stay = _too_unlikely(moved[:, tailed], parents[:, tailed])
        moved[np.ix_(stay, tailed)] = parents[np.ix_(stay, tailed)]
    return np.asarray(moved)


def _tailed_axes(space: Space) -> Mask:
    """Mark the axes whose distribution has no bounds, such as a normal one."""
    tailed = {p.axis for p in space.parameters if p.distribution and not (p.bounds or p.world)}
    axes: Sequence[str] = space.axes
    return np.array([axis in tailed for axis in axes], bool)


def _too_unlikely(moved: Floats, parents: Floats) -> Mask:
    """Mark the steps that lead further into the tails, where a model can be made to do anything."""
    from scipy.special import chdtri, ndtri

    after, before = ((ndtri(s.clip(_EDGE, 1 - _EDGE)) ** 2).sum(axis=1) for s in (moved, parents))
    return np.asarray(after > np.maximum(before, chdtri(moved.shape[1], 1 - _PLAUSIBLE)))
