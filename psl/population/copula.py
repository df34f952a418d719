"""Solving for the matrix that turns independent normal scores into correlated traits.

This is NORTA (Cario and Nelson, 1997). By Mehler's formula the traits' correlation is a power
series in the scores', whose coefficients come from each trait's Hermite expansion alone. So no
pair needs an integral or a simulation of its own.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from psl.errors import Error
from psl.population import matrices
from psl.population.matrices import Floats
from psl.population.shapes import NORMAL, Shape, shares_between
from psl.population.targets import Pair

_REMEMBERED = 256
_CHANGES_SHOWN = 5
_ASK_FOR_REPAIR = 'repair=True (in XML, <property name="repair" value="true"/>)'

_TERMS = 1500
# Up to here the series has converged. Beyond, the correlation is found from its exact value at 1.
_EDGE = 0.995
_FEW_STEPS = 10_000


class OutOfReach(Error):
    """No two traits with these marginals have this correlation."""

    pair: Pair


@attrs.frozen
class Problem:
    """Target correlations in a hashable form, so that each process solves them only once."""

    names: tuple[str, ...]
    cells: bytes
    held: frozenset[Pair]
    repair: bool

    def matrix(self) -> Floats:
        return np.frombuffer(self.cells).reshape(len(self.names), -1)

    def nearest(self, matrix: Floats) -> Floats:
        """The nearest valid matrix that keeps the correlations in `held`."""
        held = np.zeros(matrix.shape, dtype=bool)
        for i, j in self.held:
            held[i, j] = held[j, i] = True
        nearest = matrices.nearest_valid(matrix, held)
        if nearest is None:
            pairs = "; ".join(self.cell(*pair) for pair in sorted(self.held))
            raise Error(
                f"No repair keeps the correlations that you set ({pairs}): they contradict each "
                "other, or lie too near ±1. Weaken one of them."
            )
        return nearest

    def cell(self, row: int, column: int) -> str:
        return f"{self.names[row]!r} with {self.names[column]!r}"


@attrs.frozen(eq=False)
class Solution:
    """`correlation` is what the traits will have, and `root` mixes the scores to give it."""

    correlation: Floats
    root: Floats
    notes: tuple[str, ...]


@functools.lru_cache(maxsize=_REMEMBERED)
def solve(
    problem: Problem, shapes: tuple[Shape | None, ...], strength: float, rank: bool
) -> Solution:
    """Solve for the scores' matrix. In `shapes`, None stands for a trait that is constant."""
    target, notes = _valid_target(problem)
    target = np.where(np.eye(len(target), dtype=bool), 1, target * strength + 0.0)
    for index, shape in enumerate(shapes):
        if shape is None:
            target[index] = target[:, index] = np.eye(len(target))[index]
            notes += (f"{problem.names[index]!r} is constant, so it has no correlations.",)
    varying = [shape or NORMAL for shape in shapes]
    latent = target
    if rank or any(shape is not NORMAL for shape in varying):
        latent = _latent(problem, target, varying, rank)
    if not matrices.is_valid(latent):
        if not problem.repair:
            raise Error(
                f"Each of these {'rank ' * rank}correlations can be reached, but psl cannot reach "
                "them all at once: the normal scores behind the traits would need a matrix whose "
                f"{_diagnosis(problem, latent)} Weaken their correlations, or come close to "
                f"them with {_ASK_FOR_REPAIR}."
            )
        latent = problem.nearest(latent)
        reached = np.eye(len(target))
        for i, j in zip(*np.tril_indices(len(target), -1), strict=True):
            reached[i, j] = reached[j, i] = trait_correlation(
                varying[i], varying[j], latent[i, j], rank=rank
            )
        notes += (
            "The correlations could not all be reached at once, and were moved to ones that can. "
            + _changes(problem, target, reached),
        )
        target = reached
    target.setflags(write=False)
    return Solution(target, matrices.symmetric_root(latent), notes)


@functools.lru_cache(maxsize=_REMEMBERED)
def _valid_target(problem: Problem) -> tuple[Floats, tuple[str, ...]]:
    matrix = problem.matrix()
    if matrices.is_valid(matrix):
        return matrix, ()
    if not problem.repair:
        raise Error(
            f"No population can have these correlations: the matrix's "
            f"{_diagnosis(problem, matrix)} Look there for a misprint or a lost minus sign, choose "
            f"fewer variables, or take the nearest valid matrix with {_ASK_FOR_REPAIR}."
        )
    nearest = problem.nearest(matrix)
    note = (
        f"The matrix was not valid (least eigenvalue {matrices.least_eigenvalue(matrix)[0]:.4g}), "
        f"and was repaired to the nearest valid one, at a distance of "
        f"{np.linalg.norm(nearest - matrix):.4g}. {_changes(problem, matrix, nearest)}"
    )
    return nearest, (note,)


def _latent(problem: Problem, target: Floats, shapes: list[Shape], rank: bool) -> Floats:
    """The correlations that the normal scores need, for the traits to have the target's."""
    latent = np.eye(len(target))
    for i, row in enumerate(target.tolist()):
        for j, wanted in enumerate(row[:i]):
            found = latent_correlation(shapes[i], shapes[j], wanted, rank=rank)
            if found is None:
                least, most = reach(shapes[i], shapes[j], rank=rank)
                fault = OutOfReach(
                    f"The correlation of {problem.cell(i, j)} is {wanted:.4g}, but with their "
                    f"marginals it can only lie between {least:.3f} and {most:.3f}. Change the "
                    "correlation, or a marginal."
                )
                fault.pair = i, j
                raise fault
            latent[i, j] = latent[j, i] = found
    return latent


def _diagnosis(problem: Problem, matrix: Floats) -> str:
    """The end of a message on an invalid matrix: its least eigenvalue, and who causes it."""
    least, shares = matrices.least_eigenvalue(matrix)
    order = np.argsort(-shares.round(9), kind="stable")
    enough = int(np.searchsorted(np.cumsum(shares[order]), 0.8)) + 1
    involved = [f"{problem.names[n]!r} ({shares[n]:.0%})" for n in order[: min(max(enough, 3), 6)]]
    return (
        f"least eigenvalue is {least:.4g}, and none may be below 0. The variables most involved "
        f"are {', '.join(involved[:-1])} and {involved[-1]}."
    )


def _changes(problem: Problem, before: Floats, after: Floats) -> str:
    sizes = np.tril(np.abs(after - before))
    largest = np.argsort(-sizes.round(9), axis=None, kind="stable")[:_CHANGES_SHOWN]
    cells = [divmod(int(position), len(sizes)) for position in largest]
    shown = [
        f"{problem.cell(i, j)} from {before[i, j]:.3f} to {after[i, j]:.3f}"
        for i, j in cells
        if sizes[i, j] >= min(0.0005, sizes.max())
    ]
    return f"The largest changes: {'; '.join(shown)}."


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
