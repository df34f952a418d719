"""Dividing an output's variance among its drivers, by an additive model with a term for each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psl.analysis.chi_square.blocks import Blocks, renumbered
from psl.analysis.chi_square.contingency import LEVEL, Counts, Floats

_MOST_SWEEPS = 40
_SETTLED = 1e-7
_CLEAR_BEND = 1.5
"""A curve must gain this many times what chance would give it over a straight line."""


class Term:
    """The effect of one parameter in the runs, `rows`, that use it. Its mean there is 0.

    `worlds` numbers the groups of runs that share one draw of the parameter, if there are such.
    `straight` is the same effect as one straight line, if the parameter is a number.
    """

    straight: Term | None = None

    def __init__(
        self, rows: Counts, blocks: Blocks, weights: Floats, worlds: Counts | None = None
    ) -> None:
        self.rows, self.blocks, self.weights, self.worlds = rows, blocks, weights, worlds
        self._total = weights.sum()

    def places(self, count: int) -> Counts | slice:
        """`rows` as an index into `count` runs. If it is all of them, a slice saves a copy."""
        return slice(None) if len(self.rows) == count else self.rows

    def fit(self, values: Floats) -> Floats:
        fitted = self.blocks.fit(values)
        fitted -= (fitted * self.weights).sum() / self._total
        return fitted

    @cached_property
    def leverage(self) -> Floats:
        leverage: Floats = np.maximum(self.blocks.leverage - self.weights / self._total, 0)
        return leverage


class JointTerm(Term):
    """The means of the `cells` of two parameters, less the main effects that other terms have.

    `apart` holds the classes of each parameter that has a term of its own.
    """

    def __init__(
        self,
        rows: Counts,
        cells: Counts,
        apart: Sequence[Counts],
        weights: Floats,
        worlds: Counts | None = None,
    ) -> None:
        super().__init__(rows, Blocks(cells, weights=weights), weights, worlds)
        member = np.empty(len(self.blocks.sizes), np.intp)
        member[self.blocks.numbers] = np.arange(len(cells))
        sides = [side[member] for side in apart] or [np.zeros(len(member), np.intp)]
        self._sides = [Blocks(side, weights=self.blocks.sizes) for side in sides]

    def fit(self, values: Floats) -> Floats:
        means = self.blocks.sums(values) / self.blocks.sizes
        for side in self._sides * (10 if len(self._sides) > 1 else 1):
            means = side.residuals(means)
        return means[self.blocks.numbers]

    @cached_property
    def leverage(self) -> Floats:
        spent = 1 + sum(len(side.sizes) - 1 for side in self._sides)
        return self.blocks.leverage * max(1 - spent / len(self.blocks.sizes), 0)


class Fit(NamedTuple):
    effects: list[Floats]
    """Each term's value in each of its rows."""
    residuals: Floats


def backfit(values: Floats, terms: Sequence[Term], weights: Floats) -> Fit:
    """Fit each term to what the others leave, in turn, until none changes."""
    residuals = values - np.average(values, weights=weights)
    effects = [np.zeros(len(term.rows)) for term in terms]
    total = (residuals**2).sum()
    for _ in range(_MOST_SWEEPS if len(terms) > 1 else 1):
        moved = 0.0
        for term, effect in zip(terms, effects, strict=True):
            rows = term.places(len(values))
            change = term.fit(residuals[rows] + effect)
            change -= effect
            effect += change
            residuals[rows] -= change
            moved += (change**2).sum()
        if moved <= _SETTLED * total:
            break
    return Fit(effects, residuals)


def spent_on(terms: Sequence[Term]) -> float:
    """The degrees of freedom of these terms."""
    return sum(float(term.leverage.sum()) for term in terms)


class Share(NamedTuple):
    share: float
    low: float
    high: float


def shares_of(
    columns: Sequence[Floats], terms: Sequence[Term], weights: Floats, clusters: Counts | None
) -> list[Share]:
    """Each term's share of the summed variance of the columns, with its 95% interval.

    As in an adjusted η², what the terms would explain of pure noise is taken off. The intervals
    come from each run's influence on the share, summed within `clusters` of dependent runs.
    """
    terms = _simplified(columns, terms, weights)
    total, left = np.zeros(len(weights)), np.zeros(len(weights))
    influences = np.zeros((len(terms), len(weights)))
    fitted, noise = np.zeros(len(terms)), np.zeros(len(terms))
    leverage = weights / weights.sum()
    for term in terms:
        leverage[term.places(len(weights))] += term.leverage
    inflation = 1 / np.maximum(1 - leverage, 0.1)
    for column in columns:
        effects, residuals = backfit(column, terms, weights)
        total += weights * (column - np.average(column, weights=weights)) ** 2
        left += weights * residuals**2
        errors = residuals * np.sqrt(inflation)
        for number, (term, effect) in enumerate(zip(terms, effects, strict=True)):
            rows = term.places(len(weights))
            influences[number, rows] += term.weights * effect * (effect + 2 * errors[rows])
            fitted[number] += (term.weights * effect**2).sum()
            noise[number] += _noise(term, residuals, inflation, terms)
    parts = np.maximum(fitted - noise, 0)
    whole = max(parts.sum(), 1e-300)
    explained = max(1 - (left.sum() + noise.sum()) / total.sum(), 0)
    raw_explained = 1 - left.sum() / total.sum()
    on_explained = ((1 - raw_explained) * total - left) / total.sum() * np.sqrt(inflation)
    on_whole = influences.sum(0)
    shares = []
    for part, raw, influence in zip(parts, fitted, influences, strict=True):
        portion = raw / max(fitted.sum(), 1e-300)
        on_portion = (influence - portion * on_whole) / max(fitted.sum(), 1e-300)
        errors = raw_explained * on_portion + portion * on_explained
        errors = errors if clusters is None else np.bincount(clusters, errors).astype(float)
        shares.append(_interval(explained * part / whole, raw_explained * portion, errors))
    return shares


def _simplified(columns: Sequence[Floats], terms: Sequence[Term], weights: Floats) -> list[Term]:
    """A straight line for each term whose bends are no more than chance, as its share is surer."""
    bends, chance = np.zeros(len(terms)), np.zeros(len(terms))
    for column in columns:
        effects, residuals = backfit(column, terms, weights)
        inflation = np.full(len(weights), len(weights) / max(len(weights) - spent_on(terms), 1))
        for number, (term, effect) in enumerate(zip(terms, effects, strict=True)):
            if line := term.straight:
                bends[number] += (term.weights * (effect - line.fit(effect)) ** 2).sum()
                noise = [_noise(one, residuals, inflation, terms) for one in (term, line)]
                chance[number] += noise[0] - noise[1]
    return [
        term.straight if term.straight and bend <= _CLEAR_BEND * by_chance else term
        for term, bend, by_chance in zip(terms, bends, chance, strict=True)
    ]


def _noise(term: Term, residuals: Floats, inflation: Floats, terms: Sequence[Term]) -> float:
    """How much of the term's sum of squares is expected of chance alone."""
    if term.worlds is None:
        squares = (residuals**2 * inflation)[term.places(len(residuals))]
        return float((term.leverage * term.weights * squares).sum())
    worlds = Blocks(renumbered(term.worlds), weights=term.weights)
    squares = worlds.sums(residuals[term.rows]) ** 2 / worlds.sizes
    spent = 1 + spent_on([other for other in terms if other.worlds is not None])
    leverage = np.bincount(worlds.numbers, term.leverage)
    return float((leverage * squares).sum() / max(1 - spent / len(squares), 0.1))


def _interval(share: float, raw: float, errors: Floats) -> Share:
    """The interval of the `raw`, unadjusted share, moved to the adjusted one.

    It is worked out on the arcsine scale, where a share's error hardly depends on its size.
    """
    from scipy.special import stdtrit

    spread = math.sqrt((errors**2).sum() / max(4 * raw * (1 - raw), 1e-12))
    # Where a few runs make most of the error, the error itself is uncertain.
    telling = (errors**2).sum() ** 2 / max((errors**4).sum(), 1e-300)
    freedom = max(min(2 * telling, len(errors) - 1), 1)
    margin = spread * float(stdtrit(freedom, 1 - LEVEL / 2))
    raw = min(max(raw, 0), 1)
    angle = math.asin(math.sqrt(raw))
    low, high = (
        math.sin(np.clip(end, 0, math.pi / 2)) ** 2 for end in (angle - margin, angle + margin)
    )
    return Share(float(share), float(max(share + low - raw, 0)), float(min(share + high - raw, 1)))
