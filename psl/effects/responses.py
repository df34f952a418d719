"""Reading a driver's direction and response curve from the fit that gives its share."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from psl.effects.additive import AdditiveFit, Blocks
from psl.effects.codes import Codes, Floats, distinct, even_bins, first_of_each, ranks, renumbered
from psl.effects.inference import t_quantile
from psl.effects.terms import Factor

_CLEAR = 1.645
"""In standard errors. A driver is known to have an effect, so a one-sided test decides its sign."""
_REVERSAL = 3.5
"""A step against the trend counts if it is this many standard errors."""
_POINTS = 21
_JUMP = 0.1
"""A curve shows a jump at a knot if it is at least this part of the whole effect."""


class Partial(NamedTuple):
    """What the other drivers leave of an output, with an entry for each run, or for each world."""

    factor: Factor
    runs: Codes
    values: Floats
    weights: Floats
    pieces: Codes
    sloped: bool

    @classmethod
    def of(
        cls, fit: AdditiveFit, key: str, factor: Factor, runs: Codes, shared: Codes | None
    ) -> Partial:
        """`shared` numbers the groups of runs whose common luck says nothing of this parameter."""
        term, rest = fit.terms[key], fit.residuals[0]
        if term.worlds is None and shared is not None and 2 * distinct(shared) <= len(shared):
            rest = Blocks(shared, weights=fit.weights).residuals(rest)
        values = rest[term.rows] + fit.effects[key][0]
        values += np.average(fit.columns[0, term.rows] - values, weights=term.weights)
        units = Blocks(
            np.arange(len(values)) if term.worlds is None else term.worlds, (), term.weights
        )
        first = slice(None) if term.worlds is None else first_of_each(units.numbers)
        pieces, sloped = term.blocks.numbers[first], term.axis is not None
        return cls(factor, runs[term.rows][first], units.means(values), units.sizes, pieces, sloped)

    @property
    def levels(self) -> Codes:
        return self.factor.levels[self.runs]


def direction(means: Partial, ranked: Partial, by_ranks: bool) -> dict[str, str | None]:
    """Give what the mean does, and what most runs do if that is something else.

    `by_ranks` says that the share is of ranks, which then decide unless the mean opposes them.
    """
    ordered = means.factor.numbers is not None
    on_average, usually = _tendency(means), _tendency(ranked)
    found, usual = (max(one, key=one.__getitem__) for one in (on_average, usually))
    clear, is_usual = on_average[found] > _CLEAR, usually[usual] > 2
    squares = (means.values - np.median(means.values)) ** 2
    one_run_decides = squares.max() > 0.6 * squares.sum()  # then the mean cannot oppose the rest
    unopposed = by_ranks and is_usual and (on_average[usual] > 0 or one_run_decides)
    mean = found if clear else usual if unopposed else None
    differs = is_usual and (by_ranks or not clear or found != usual)
    return {
        "direction": mean if ordered else None,
        "highest": None if ordered else mean,
        "in_most_runs": (usual if ordered else f"highest at {usual}") if differs else None,
    }


def _tendency(partial: Partial) -> dict[str, float]:
    """The evidence, in standard errors, for "rises" and "falls", or that each option is highest."""
    levels, values, weights = partial.levels, partial.values, partial.weights
    ordered = partial.factor.numbers is not None
    bins = Blocks(even_bins(levels, 10) if ordered else levels, weights=weights)
    means, errors = (
        bins.means(values),
        _variances(bins, values) * bins.sums(weights) / bins.sizes**2,
    )
    steps = (means - means[:, None]) / np.sqrt(errors + errors[:, None] + 1e-24)
    if not ordered:
        # Options may tie for the highest, so that one need only stand out from the lowest.
        evidence = steps[means.argmax()].copy()
        evidence[means.argmax()] = steps[:, means.argmax()].max()
        labels = map(partial.factor.labels.__getitem__, np.unique(levels))
        return dict(zip(labels, evidence.tolist(), strict=True))
    terms = (
        weights * (ranks(levels, weights) - 0.5) * (values - np.average(values, weights=weights))
    )
    trend = float(terms.sum() / math.sqrt(len(terms) * terms.var() + 1e-24))
    later = steps[np.triu_indices(len(means), 1)]
    return {
        "rises": trend if later.min() > -_REVERSAL else min(trend, 0),
        "falls": -trend if later.max() < _REVERSAL else min(-trend, 0),
    }


def curve(partial: Partial, centre: float, unit: float) -> dict[str, list[Any]]:
    """Give the fit and its band at some runs: at quantiles, and on both sides of each jump."""
    factor, levels = partial.factor, partial.levels
    slopes = [factor.numbers[partial.runs]] if partial.sloped and factor.numbers is not None else []
    blocks = Blocks(partial.pieces if slopes else levels, slopes, partial.weights)
    means = blocks.fit(partial.values)
    dof = max(len(means) - blocks.leverage.sum(), 1)
    variances = _variances(blocks, partial.values)[blocks.numbers]
    # With weights, the variance of a mean is that of fewer runs.
    variances *= blocks.leverage / partial.weights * blocks.fit(partial.weights).clip(min=0)
    margins = t_quantile(dof) * np.sqrt(variances)
    shown = first_of_each(renumbered(levels))
    if slopes and len(shown) > _POINTS:
        steps = np.abs(np.diff(means[shown]))
        clear = np.maximum(_JUMP * np.ptp(means), margins[shown[1:]] + margins[shown[:-1]])
        jumps = np.flatnonzero((steps > clear) & (np.diff(partial.pieces[shown]) != 0))
        even = np.linspace(0, len(shown) - 1, _POINTS).round().astype(int)
        shown = shown[np.unique([*even, *jumps, *jumps + 1])]
    x: list[Any] = [factor.labels[level] for level in levels[shown]] if factor.labels else []
    if factor.numbers is not None and not x:
        x = factor.numbers[partial.runs[shown]].tolist()
    lines = {"mean": means, "low": means - margins, "high": means + margins}
    return {"x": x} | {n: [centre + unit * y for y in v[shown].tolist()] for n, v in lines.items()}


def _variances(blocks: Blocks, values: Floats) -> Floats:
    """Each block's variance about its fit. That of a small block leans on the others."""
    squares = np.bincount(blocks.numbers, blocks.residuals(values) ** 2)
    dof = np.bincount(blocks.numbers, 1 - blocks.leverage)
    variances: Floats = (squares + 5 * squares.sum() / max(dof.sum(), 1)) / (dof + 5)
    return variances
