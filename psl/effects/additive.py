"""The additive fit of an output, with a term for each driver, and their shares of its variance.

Nothing here calls BLAS, whose sums depend on the number of threads in their last digit.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psl.effects.codes import Codes, Floats, first_of_each, renumbered, standardised
from psl.effects.inference import t_quantile
from psl.effects.knots import Axis

_MOST_SWEEPS = 40
_SETTLED = 1e-7


class Blocks:
    """A weighted least-squares fit that is separate in each block.

    `numbers` gives each run's block, and `slopes` the variables on which the fit is linear.
    """

    def __init__(
        self, numbers: Codes, slopes: Sequence[Floats] = (), weights: Floats | None = None
    ) -> None:
        self.numbers = renumbered(numbers)
        self._weights = weights
        self.sizes = np.bincount(self.numbers, weights).astype(float)
        self._directions: list[Floats] = []
        for values in map(standardised, slopes):
            rest = self.residuals(values)
            length = self.sums(rest**2)
            varies = length > 1e-20 * self.sums(values**2)
            self._directions.append(rest / np.sqrt(np.where(varies, length, np.inf))[self.numbers])

    def sums(self, values: Floats) -> Floats:
        weighted = values if self._weights is None else values * self._weights
        if len(self.sizes) == 1:  # as usual, and several times faster
            return np.array([weighted.sum()], float)
        return np.bincount(self.numbers, weighted).astype(float, copy=False)

    def means(self, values: Floats) -> Floats:
        means: Floats = self.sums(values) / self.sizes
        return means

    def fit(self, values: Floats) -> Floats:
        fitted: Floats = self.means(values).take(self.numbers)
        for direction in self._directions:
            fitted += direction * self.sums(direction * values).take(self.numbers)
        return fitted

    def residuals(self, values: Floats) -> Floats:
        return values - self.fit(values)

    @cached_property
    def leverage(self) -> Floats:
        """How much each run's own value counts in its fit. The sum is the degrees of freedom."""
        leverage: Floats = 1 / self.sizes[self.numbers] + sum(d**2 for d in self._directions)
        return leverage if self._weights is None else leverage * self._weights


class Term:
    """The effect of one parameter in the `rows` that use it. Its mean there is 0.

    It has a mean in each of the `bins`, or with an `axis` a straight line. `worlds` numbers the
    groups of runs that share one draw of the parameter, if there are such.
    """

    def __init__(
        self,
        rows: Codes | slice,
        bins: Codes,
        weights: Floats,
        worlds: Codes | None = None,
        axis: Axis | None = None,
    ) -> None:
        self.rows, self.weights, self.worlds, self.axis = rows, weights, worlds, axis
        self.blocks = Blocks(bins, [axis.numbers] if axis else [], weights)
        self._total = weights.sum()

    def fit(self, values: Floats) -> Floats:
        fitted = self.blocks.fit(values)
        fitted -= np.einsum("n,n", fitted, self.weights) / self._total
        return fitted

    def with_knots(self, columns: Floats) -> Term:
        """Give the term whose pieces suit these values best."""
        if not self.axis or np.array_equal(bins := self.axis.pieces(columns), self.blocks.numbers):
            return self
        return Term(self.rows, bins, self.weights, self.worlds, self.axis)

    @cached_property
    def leverage(self) -> Floats:
        leverage: Floats = np.maximum(self.blocks.leverage - self.weights / self._total, 0)
        return leverage


class JointTerm(Term):
    """The means of the `cells` of two parameters, less the main effects that other terms have.

    `apart` holds the bins of each parameter that has a term of its own.
    """

    def __init__(
        self,
        rows: Codes | slice,
        cells: Codes,
        weights: Floats,
        worlds: Codes | None,
        apart: Sequence[Codes],
    ) -> None:
        super().__init__(rows, cells, weights, worlds)
        member = first_of_each(cells)
        sides = [side[member] for side in apart] or [np.zeros(len(member), np.intp)]
        self._sides = [Blocks(side, weights=self.blocks.sizes) for side in sides]

    def fit(self, values: Floats) -> Floats:
        means = self.blocks.means(values)
        for side in self._sides * (10 if len(self._sides) > 1 else 1):
            means = side.residuals(means)
        return means[self.blocks.numbers]

    @cached_property
    def leverage(self) -> Floats:
        spent = 1 + sum(len(side.sizes) - 1 for side in self._sides)
        return self.blocks.leverage * max(1 - spent / len(self.blocks.sizes), 0)


class AdditiveFit:
    """Terms that are fitted by backfitting: each in turn to what the others leave.

    `columns` has one row of values, or for a text one for each category. So have `residuals`, and
    each of the `effects`, which holds a term's value in each of its runs.
    """

    def __init__(
        self,
        columns: Floats,
        terms: Mapping[Hashable, Term],
        weights: Floats,
        start: AdditiveFit | None = None,
        tolerance: float = _SETTLED,
    ) -> None:
        self.columns, self.terms, self.weights = columns, dict(terms), weights
        self.residuals: Floats = columns - np.average(columns, 1, weights)[:, None]
        self.total: Floats = (weights * self.residuals**2).sum(0)
        """Each run's part in the sum of squares."""
        self.effects: dict[Hashable, Floats] = {}
        for key, term in terms.items():
            known = start.effects.get(key) if start else None
            self.effects[key] = (
                np.zeros((len(columns), len(term.weights))) if known is None else known
            )
            self.residuals[:, term.rows] -= self.effects[key]
        self._settle(tolerance)

    def place_knots(self) -> AdditiveFit:
        """Give each number the pieces that suit what the other terms leave."""
        for _ in range(2 if len(self.terms) > 1 else 1):
            before = list(self.terms.values())
            for key, term in self.terms.items():
                if term.axis and (placed := term.with_knots(self.partial(key))) is not term:
                    self.terms[key] = placed
                    self._refit(key)
            if before == list(self.terms.values()):
                break
            self._settle(_SETTLED)
        return self

    def without(self, keys: Collection[Hashable]) -> AdditiveFit:
        """Fit the other terms alone, closely enough for a test."""
        terms = {key: term for key, term in self.terms.items() if key not in keys}
        if len(terms) == len(self.terms):
            return self
        return AdditiveFit(self.columns, terms, self.weights, self, 0.1 / len(self.weights))

    def partial(self, key: Hashable) -> Floats:
        """Give what the other terms leave in this one's runs."""
        return self.residuals[:, self.terms[key].rows] + self.effects[key]

    @property
    def dof(self) -> float:
        return sum(float(term.leverage.sum()) for term in self.terms.values())

    @property
    def unexplained(self) -> float:
        return float((self.weights * self.residuals**2).sum() / self.total.sum())

    def unpredicted(self) -> float:
        """Give the part of the variance that is left if each run is predicted from the others."""
        errors = self.residuals / np.maximum(1 - self._leverage(), 1e-6)
        return float((self.weights * errors**2).sum() / self.total.sum())

    def _leverage(self) -> Floats:
        leverage: Floats = self.weights / self.weights.sum()
        for term in self.terms.values():
            leverage[term.rows] += term.leverage
        return leverage

    def _settle(self, tolerance: float) -> None:
        for _ in range(_MOST_SWEEPS if len(self.terms) > 1 else 1):
            if sum(map(self._refit, self.terms)) <= tolerance * self.total.sum():
                break

    def _refit(self, key: Hashable) -> float:
        term = self.terms[key]
        effect = np.array([term.fit(column) for column in self.partial(key)])
        change, self.effects[key] = effect - self.effects[key], effect
        self.residuals[:, term.rows] -= change
        return float(np.einsum("in,in", change, change))

    def shares(self, clusters: Codes | None) -> dict[Hashable, dict[str, float]]:
        """Give each term's share of the variance, with its 95% interval.

        As in an adjusted η², what the terms would explain of pure noise is taken off. The intervals
        come from each run's influence on the share, summed within `clusters` of dependent runs.
        """
        weights, total = self.weights, self.total.sum()
        inflation = 1 / np.maximum(1 - self._leverage(), 0.1)
        errors, left = self.residuals * np.sqrt(inflation), (weights * self.residuals**2).sum(0)
        influences = np.zeros((len(self.terms), len(weights)))
        fitted, noise = np.zeros((2, len(self.terms)))
        for number, (key, term) in enumerate(self.terms.items()):
            effect, error = self.effects[key], errors[:, term.rows]
            influences[number, term.rows] = term.weights * (effect * (effect + 2 * error)).sum(0)
            fitted[number], noise[number] = (
                (term.weights * effect**2).sum(),
                self._noise(term, error),
            )
        parts, all_fitted = np.maximum(fitted - noise, 0), max(fitted.sum(), 1e-300)
        parts *= max(1 - (left.sum() + noise.sum()) / total, 0) / max(parts.sum(), 1e-300)
        explained, on_all = 1 - self.unexplained, influences.sum(0)
        on_explained = (self.unexplained * self.total - left) / total * np.sqrt(inflation)
        shares = {}
        for key, share, own, influence in zip(self.terms, parts, fitted, influences, strict=True):
            portion = own / all_fitted
            on_share = explained * (influence - portion * on_all) / all_fitted
            on_share += portion * on_explained
            on_share = on_share if clusters is None else np.bincount(clusters, on_share)
            shares[key] = _with_interval(float(share), explained * portion, on_share)
        return shares

    def _noise(self, term: Term, errors: Floats) -> float:
        """How much of the term's sum of squares is expected of chance alone."""
        if term.worlds is None:
            return float((term.leverage * term.weights * errors**2).sum())
        worlds = Blocks(term.worlds, weights=term.weights)
        squares = (
            sum(worlds.sums(rest) ** 2 for rest in self.residuals[:, term.rows]) / worlds.sizes
        )
        spent = 1 + sum(t.leverage.sum() for t in self.terms.values() if t.worlds is not None)
        leverage = np.bincount(worlds.numbers, term.leverage)
        return float((leverage * squares).sum() / max(1 - spent / len(leverage), 0.1))


def _with_interval(share: float, raw: float, errors: NDArray[Any]) -> dict[str, float]:
    """The interval of the `raw`, unadjusted share, moved to the adjusted one.

    It is worked out on the arcsine scale, where a share's error hardly depends on its size.
    """
    spread = math.sqrt((errors**2).sum() / max(4 * raw * (1 - raw), 1e-12))
    # Where a few runs make most of the error, the error itself is uncertain.
    telling = (errors**2).sum() ** 2 / max((errors**4).sum(), 1e-300)
    margin = spread * float(t_quantile(max(min(2 * telling, len(errors) - 1), 1)))
    raw = min(max(raw, 0), 1)
    angles = np.clip(math.asin(math.sqrt(raw)) + np.array([-margin, margin]), 0, math.pi / 2)
    low, high = np.clip(share + np.sin(angles) ** 2 - raw, 0, 1).tolist()
    return {"share": share, "share_low": min(low, share), "share_high": max(high, share)}
