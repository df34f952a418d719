"""Drawing parameter sets from a space, and among them sets that no cycle has tried."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterator
from itertools import islice, product
from typing import Any

from numpy.random import Generator

from psl.space import ParameterInfo, Space

_PATIENCE = 200
_MOST_VALUES = 100_000
_PROBES = 2_000

Point = dict[str, Any]


def key_of(point: Point) -> Hashable:
    """Equal for equal parameter sets."""
    return tuple((name, isinstance(label, bool), label) for name, label in point.items())


class Explorer:
    """`tried` holds the keys of the sets that were run, and grows between calls."""

    def __init__(self, space: Space, tried: Container[Hashable], rng: Generator) -> None:
        self._space = space
        self._tried = tried
        self._rng = rng
        self._offered: set[Hashable] = set()
        self._untried = self._search()
        self._waiting: list[Point] = []

    def draw(self) -> Point:
        """Any set, as `Space.sample` draws it."""
        return self._space.at(self._rng.random(len(self._space.axes)).tolist())

    def untried(self, count: int) -> list[Point]:
        """That many new sets, or all that are left."""
        self._look_ahead(count)
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken

    @property
    def used_up(self) -> bool:
        self._look_ahead(1)
        return not self._waiting

    def _look_ahead(self, count: int) -> None:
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
        """Lazily, so it passes over no more sets than were tried, however large the space."""
        space = self._space
        randoms = {p.name: p for p in space.parameters if p.distribution and p.axis}
        values: dict[str, list[Any]] = {}
        for point in map(space.point, range(space.size)):
            names = [name for name in point if name in randoms]
            values |= {name: self._values(randoms[name]) for name in names if name not in values}
            for drawn in product(*(values[name] for name in names)):
                yield point | dict(zip(names, drawn, strict=True))

    def _values(self, random: ParameterInfo) -> list[Any]:
        """All of a range of integers. What a bean's `ppf` can give is found by probing it."""
        if random.whole and random.bounds and random.bounds[1] - random.bounds[0] < _MOST_VALUES:
            return list(range(int(random.bounds[0]), int(random.bounds[1]) + 1))
        probes = _PROBES if random.distribution == "bean" else _MOST_VALUES
        shares = (self._rng.permutation(probes) + 0.5) / probes
        return list(dict.fromkeys(map(random.quantile, shares.tolist())))
