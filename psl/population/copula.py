"""The correlation that two normal scores need, for the traits made of them to have a given one.

This is NORTA (Cario and Nelson, 1997). By Mehler's formula the traits' correlation is a power
series in the scores', whose coefficients come from each trait's Hermite expansion alone. So no
pair needs an integral or a simulation of its own.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from psl.population.matrices import Floats
from psl.population.shapes import NORMAL, Shape, shares_between

_TERMS = 1500
# Up to here the series has converged. Beyond, the correlation is found from its exact value at 1.
_EDGE = 0.995
_FEW_STEPS = 10_000


@attrs.frozen(eq=False)
class _Expansion:
    """A trait as a step function with mean 0 and SD 1, and its Hermite coefficients from 1 on."""

    levels: Floats
    steps: Floats
    coefficients: Floats


def reach(one: Shape, other: Shape, *, rank: bool) -> tuple[float, float]:
    """The least and the greatest correlation that any two traits of these shapes can have."""
    return trait_correlation(one, other, -1, rank=rank), trait_correlation(one, other, 1, rank=rank)


def trait_correlation(one: Shape, other: Shape, latent: float, *, rank: bool) -> float:
    """The correlation of two traits whose normal scores have the correlation `latent`."""
    if one is NORMAL and other is NORMAL:
        return 6 / math.pi * math.asin(latent / 2) if rank else latent
    a, b = _expansion(one, rank), _expansion(other, rank)
    if abs(latent) <= _EDGE:
        return _series(a, b, latent)
    sign, edge = math.copysign(1, latent), math.acos(_EDGE)
    end = _extreme(a, b, sign)
    if len(a.steps) * len(b.steps) <= _FEW_STEPS:
        return end - sign * _shortfall(a, b, latent)
    # With a smooth trait, the gap to the extreme is a power of acos(latent), close to the square.
    near, far = (_series(a, b, sign * math.cos(n * edge)) - end for n in (1, 2))
    power = math.log2(far / near) if near and far / near > 2 else 1
    return end + near * float((math.acos(abs(latent)) / edge) ** power)


@functools.lru_cache(maxsize=2**14)
def latent_correlation(one: Shape, other: Shape, target: float, *, rank: bool) -> float | None:
    """The scores' correlation that gives the traits the target. None if none does."""
    if target == 0 or (one is NORMAL and other is NORMAL):
        return 2 * math.sin(math.pi * target / 6) if rank and abs(target) < 1 else target
    from scipy.optimize import brentq

    def miss(latent: float) -> float:
        return trait_correlation(one, other, latent, rank=rank) - target

    sign = math.copysign(1, target)
    for bound in (0.9, 1):
        if sign * miss(sign * bound) > 0:
            return float(brentq(miss, 0, sign * bound, xtol=1e-12))
    return sign if abs(miss(sign)) < 1e-4 else None


@functools.lru_cache(maxsize=512)
def _expansion(shape: Shape, rank: bool) -> _Expansion:
    shares, steps = shape.shares(), shape.steps
    levels = np.cumsum(shares) - shares / 2 if rank else shape.levels
    levels = levels - shares @ levels
    levels /= math.sqrt(shares @ levels**2)
    rises = np.diff(levels)
    # Term k of a unit step at t is the density at t times the Hermite polynomial k - 1, over √k.
    before, current = np.zeros_like(steps), np.exp(-(steps**2) / 2) / math.sqrt(2 * math.pi)
    coefficients = np.empty(_TERMS)
    for k in range(1, _TERMS + 1):
        coefficients[k - 1] = rises @ current / math.sqrt(k)
        before, current = current, (steps * current - math.sqrt(k - 1) * before) / math.sqrt(k)
    return _Expansion(levels, steps, coefficients)


def _series(a: _Expansion, b: _Expansion, latent: float) -> float:
    if latent == 0:
        return 0.0
    terms = min(_TERMS, math.ceil(-32 / math.log(abs(latent))))
    powers = np.cumprod(np.full(terms, latent))
    return float((a.coefficients[:terms] * b.coefficients[:terms]) @ powers)


def _extreme(a: _Expansion, b: _Expansion, sign: float) -> float:
    """The correlation when both traits are made of one score, or of it and its opposite."""
    levels, steps = (b.levels, b.steps) if sign > 0 else (b.levels[::-1], -b.steps[::-1])
    edges = np.union1d(a.steps, steps)
    upper = np.append(edges, np.inf)
    products = a.levels[np.searchsorted(a.steps, upper)] * levels[np.searchsorted(steps, upper)]
    return float(np.clip(shares_between(edges) @ products, -1, 1))


def _shortfall(a: _Expansion, b: _Expansion, latent: float) -> float:
    """How far the correlation is from its extreme: Plackett's integral, for each pair of steps."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    widest = math.acos(abs(latent))
    if widest == 0:
        return 0.0
    angles = widest * (nodes + 1) / 2
    h, k = a.steps[:, None, None], math.copysign(1, latent) * b.steps[:, None]
    density = np.exp(-(((h - k) / np.sin(angles)) ** 2) / 2 - h * k / (1 + np.cos(angles)))
    return float(np.diff(a.levels) @ (density @ weights) @ np.diff(b.levels)) * widest / 4 / math.pi
