"""Solving for the matrix that turns independent normal scores into correlated traits."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from psl.errors import Error
from psl.population import copula, matrices
from psl.population.matrices import Floats
from psl.population.shapes import NORMAL, Shape
from psl.population.targets import Pair

_REMEMBERED = 256
_CHANGES_SHOWN = 5
_ASK_FOR_REPAIR = 'repair=True (in XML, <property name="repair" value="true"/>)'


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
            reached[i, j] = reached[j, i] = copula.trait_correlation(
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
            found = copula.latent_correlation(shapes[i], shapes[j], wanted, rank=rank)
            if found is None:
                least, most = copula.reach(shapes[i], shapes[j], rank=rank)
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
