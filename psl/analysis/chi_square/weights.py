"""Weights that make the runs of biased batches stand for the user's own distribution.

A run's weight is the density of the user's distribution over that of the mixture of all batches.
Some draws of every batch are unbiased, so no weight is large.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from psl.analysis.chi_square.bias import Bias, draw_shares
from psl.effects.codes import Codes, Floats, cross, even_bins
from psl.effects.contingency import independence
from psl.effects.runs import RunTable

_SHOWS_BIAS = 0.001


def replayed_shares(
    seed: int, batch: int, biases: Sequence[Bias | None], runs: int, axes: int
) -> Floats:
    """The shares that a study drew, with a row for each run and a column for each axis."""
    rng = np.random.default_rng(seed)
    sizes = (min(batch, runs - number * batch) for number in range(len(biases)))
    return np.vstack([draw_shares(rng, n, axes, b) for n, b in zip(sizes, biases, strict=True)])


def study_weights(shares: Floats, batch: int, biases: Sequence[Bias | None]) -> Floats:
    """The exact weights of a study's runs."""
    density = np.zeros(len(shares))
    mixtures: dict[int, Floats] = {}
    for number, bias in enumerate(biases):
        part = min(batch, len(shares) - number * batch) / len(shares)
        if bias:
            heights = part * np.array(bias.weights) / np.mean(bias.weights)
            mixtures[bias.axis] = mixtures.get(bias.axis, 0) + heights
        else:
            density += part
    for axis, heights in mixtures.items():
        density += heights[(shares[:, axis] * len(heights)).astype(np.intp)]
    return 1 / density


def count_axes(seed: int, batch: int, biases: Sequence[Bias | None], seen: RunTable) -> int:
    """For a study that did not store it: the count whose shares best sort a biased parameter."""
    used = [bias for bias in biases if bias]
    values = seen.columns[used[0].parameter].codes

    def disorder(axes: int) -> int:
        shares = replayed_shares(seed, batch, biases, len(seen), axes)[:, used[0].axis]
        ordered = values[np.argsort(shares)]
        return int(np.abs(np.diff(ordered[ordered >= 0])).sum())

    return min(
        range(max(bias.axis for bias in used) + 1, len(seen.design.domains) + 1), key=disorder
    )


def estimated_weights(seen: RunTable) -> Floats:
    """For a study's runs without its biases: each stratum but the first may bias a parameter."""
    strata, design = seen.strata, seen.design
    parameters = [n for n in design.domains if n not in (*design.held, *design.worlds)]
    if not parameters:
        return np.ones(len(strata))
    tables, classes = [], []
    for name in parameters:
        column = seen.columns[name]
        levels = column.codes + 1
        classes.append(levels if column.labels else even_bins(levels, 10))
        tables.append(cross(strata, classes[-1], strata.max() + 1, classes[-1].max() + 1))
    unbiased = np.zeros((len(parameters), strata.max() + 1), bool)
    unbiased[:, strata.min()] = True
    for _ in range(2):  # the second time, against all the strata that left the parameter alone
        p = np.array([_likeness(table, own) for table, own in zip(tables, unbiased, strict=True)])
        p[:, strata.min()] = 1
        unbiased = (p > _SHOWS_BIAS) | (np.arange(len(p))[:, None] != p.argmin(0))
    density: Floats = np.full(len(strata), (unbiased.sum(0) == len(parameters))[strata].mean())
    for table, own, codes in zip(tables, unbiased, classes, strict=True):
        usual = table[own].sum(0) + 0.5
        density += (table[~own].sum(0) / len(strata) / (usual / usual.sum()))[codes]
    return 1 / density


def _likeness(table: Codes, unbiased: Codes) -> Floats:
    """For each stratum, the p that it was drawn like the other unbiased ones."""
    usual = table[unbiased].sum(0)
    tests = (
        independence([row, usual - row * own]) for row, own in zip(table, unbiased, strict=True)
    )
    return np.array([test.p_value if test.dof else 1.0 for test in tests])
