"""Finding the pairs of numbers that deserve a heat map: both matter, or they act together.

This is a two-way analysis of variance on a few classes of each, after the main effects of the
other parameters are taken out. It only chooses figures, so a large sweep is thinned for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from psl.effects.intervals import Codes, Floats
from psl.views.report.sweep.columns import UNUSED, Column, Columns
from psl.views.report.sweep.design import Design, renumbered

_MOST_RUNS = 5_000
_MOST_CLASSES = 6
_LEAST_SHARE = 0.001
_LARGE_SHARE = 0.05
_ERROR_RATE = 0.01


class Pair(NamedTuple):
    """`share` is the part of an output's variance that goes with the two."""

    a: Column
    b: Column
    share: float
    interact: bool


class Screen:
    """Screens the pairs among `compared`, for one output after another."""

    def __init__(self, compared: Sequence[Column], columns: Columns, design: Design) -> None:
        runs = columns.first if design.sampled else np.arange(len(columns.unit))
        if len(runs) > _MOST_RUNS:
            runs = np.random.default_rng(0).choice(runs, _MOST_RUNS, replace=False)
        self._runs = runs
        # With one run for each leaf, what the other parameters leave over may be no noise at all.
        self._noise_is_known = design.sampled or design.stride > 1
        self._independent = not (design.worlds or design.common_random_numbers)
        self._classes = {column: _classes(column, runs) for column in compared}
        numbers = [column for column in compared if column.numeric]
        self._pairs = [
            (a, b)
            for a, b in combinations(numbers, 2)
            if b.name not in design.in_step_with(a.name) and self._are_crossed(a, b)
        ]

    def _are_crossed(self, a: Column, b: Column) -> bool:
        """Whether the two are varied together, which under ceteris paribus they are not."""
        rows, columns = self._classes[a], self._classes[b]
        both = (rows > 0) & (columns > 0)
        cells = np.bincount((rows * (_MOST_CLASSES + 1) + columns)[both])
        lines = sum(np.count_nonzero(np.bincount(side[both])) for side in (rows, columns))
        return bool(both.any() and np.count_nonzero(cells) >= lines)

    def pairs(self, values: Floats) -> list[Pair]:
        """Give the pairs that matter to an output, with the one that matters most first."""
        finite = np.isfinite(values[self._runs])
        rest = values[self._runs][finite]
        if not self._pairs or len(rest) < 4 or rest.min() == rest.max():
            return []
        rest = rest / np.abs(rest).max()
        rest -= rest.mean()
        rest /= np.sqrt((rest**2).sum())  # so that sums of squares are shares of the variance
        classes = {column: codes[finite] for column, codes in self._classes.items()}
        main = {}
        for column, codes in classes.items():
            main[column] = (np.bincount(codes, rest) / np.bincount(codes).clip(1))[codes]
            rest = rest - main[column]
        found = []
        for a, b in self._pairs:
            both = (classes[a] > 0) & (classes[b] > 0)
            own = (rest + main[a] + main[b])[both]
            if len(own) >= 4 and (
                pair := self._judge(a, b, own, classes[a][both], classes[b][both])
            ):
                found.append(pair)
        return sorted(found, key=lambda pair: -pair.share)

    def _judge(self, a: Column, b: Column, values: Floats, rows: Codes, of_b: Codes) -> Pair | None:
        from scipy.special import fdtrc

        size = _MOST_CLASSES + 1
        cell = rows * size + of_b
        filled = np.flatnonzero(counts := np.bincount(cell))
        means = np.bincount(cell, values) / counts.clip(1)
        noise, freedom = float(((values - means[cell]) ** 2).sum()), len(values) - len(filled)
        root = np.sqrt(counts[filled])
        by_a, by_b = np.eye(size)[filled // size], np.eye(size)[filled % size]

        def misfit(terms: Floats) -> tuple[float, int]:
            """The sum of squares that these terms leave among the cells, and its freedom."""
            weighted, target = terms * root[:, None], means[filled] * root
            solution, _, rank, _ = np.linalg.lstsq(weighted, target, rcond=None)
            return float(((target - weighted @ solution) ** 2).sum()), len(filled) - int(rank)

        def chance(squares: float, count: int) -> float:
            if count < 1 or freedom < 1 or squares < _LEAST_SHARE:
                return 1.0
            return float(fdtrc(count, freedom, squares / count / max(noise / freedom, 1e-300)))

        def matters(squares: float, count: int) -> bool:
            least = _LARGE_SHARE if freedom else _LEAST_SHARE
            large = squares >= least and not (self._noise_is_known and freedom)
            return large or chance(squares, count) < _ERROR_RATE

        together = misfit(np.hstack([by_a, by_b]))
        alone = [(s - together[0], n - together[1]) for s, n in map(misfit, (by_a, by_b))]
        if not (matters(*together) or all(matters(*effect) for effect in alone)):
            return None
        certain = self._independent and chance(*together) < _ERROR_RATE / len(self._pairs)
        share = misfit(np.ones((len(filled), 1)))[0]
        return Pair(a, b, share, certain and together[0] >= _LARGE_SHARE)


def _classes(column: Column, runs: Codes) -> Codes:
    """Number classes of neighbouring values from 1. Class 0 has the runs that do not use it."""
    codes = column.codes[runs]
    used = codes != UNUSED
    ranks = renumbered(codes[used])
    count = int(ranks.max(initial=0)) + 1
    most = min(_MOST_CLASSES, max(2, int(np.sqrt(used.sum() / 3))))
    if count > _MOST_CLASSES and column.numeric:
        ranks = ranks * most // count
    classes = np.zeros(len(runs), np.int64)
    classes[used] = ranks + 1
    return classes
