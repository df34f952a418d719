"""Drawing parameter sets from a space, and among them sets that no cycle has tried."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterator
from itertools import islice, product
from typing import Any

from numpy.random import Generator

from psl.container.distributions import Distribution
from psl.container.layout import Layout
from psl.container.parameters import Choices

_PATIENCE = 200
_MOST_VALUES = 100_000
_PROBES = 2_000
_EDGE = 2.0**-53


def key_of(choices: Choices) -> Hashable:
    """Equal for equal parameter sets."""
    return tuple(choices.items())


class Explorer:
    """`tried` holds the keys of the sets that were run, and grows between calls."""

    def __init__(self, layout: Layout, tried: Container[Hashable], rng: Generator) -> None:
        self._layout = layout
        self._tried = tried
        self._rng = rng
        self._offered: set[Hashable] = set()
        self._untried = self._search()
        self._waiting: list[Choices] = []

    def draw(self) -> Choices:
        """Any set, as `Space.sample` draws it."""
        shares = self._rng.random(len(self._layout.axes)).clip(_EDGE, 1 - _EDGE)
        return self._layout.at_shares(shares.tolist())

    def untried(self, count: int) -> list[Choices]:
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

    def _search(self) -> Iterator[Choices]:
        """Random draws while they still find new sets, then a walk through whatever is left."""
        misses = 0
        while misses < _PATIENCE:
            misses += 1
            if self._is_new(choices := self.draw()):
                misses = 0
                yield choices
        yield from filter(self._is_new, self._every_set())

    def _is_new(self, choices: Choices) -> bool:
        key = key_of(choices)
        new = key not in self._tried and key not in self._offered
        self._offered.add(key)
        return new

    def _every_set(self) -> Iterator[Choices]:
        """Lazily, so it passes over no more sets than were tried, however large the space."""
        layout = self._layout
        values: dict[int, list[Any]] = {}
        for leaf in range(layout.tree.size):
            choices = layout.leaf(leaf)
            randoms = {slot: c for slot, c in choices.items() if type(c) is Distribution}
            if not randoms:
                yield choices
                continue
            values |= {s: self._values(d) for s, d in randoms.items() if s not in values}
            point = layout.point({s: c for s, c in choices.items() if s not in randoms})
            names = [layout.parameters[slot].name for slot in randoms]
            for drawn in product(*(values[slot] for slot in randoms)):
                yield layout.locate(point | dict(zip(names, drawn, strict=True)))[1]

    def _values(self, distribution: Distribution) -> list[Any]:
        """All of a range of integers. What a bean's `ppf` can give is found by probing it."""
        if distribution.kind == "integer" and distribution.high - distribution.low < _MOST_VALUES:
            return list(range(distribution.low, distribution.high + 1))
        probes = _PROBES if distribution.bean else _MOST_VALUES
        shares = (self._rng.permutation(probes) + 0.5) / probes
        quantile = self._layout.assembly.quantile
        return list(dict.fromkeys(quantile(distribution, share) for share in shares.tolist()))
