"""Traits with given means, SDs and correlations."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from psl.errors import Error, Place
from psl.hooks import Checkable
from psl.population.comparison import Comparison, Moments, compare
from psl.population.copula import OutOfReach, Problem, solve
from psl.population.marginals import Binary, shape_of
from psl.population.matrices import Floats, whitened
from psl.population.published import published_targets
from psl.population.shapes import NORMAL, Shape, has_light_tails
from psl.population.targets import PerPair, PerTrait, Targets, blank_targets
from psl.tables import Kind, Table, TableFile, replacing
from psl.validators import require, require_flag

_BLOCK = 2**16


@attrs.frozen(init=False, eq=False)
class Correlated(Checkable):
    """Traits with given means, SDs and correlations, from which samples are drawn.

    The attributes `names`, `means`, `sds` and `correlation` hold what the traits will have, and
    `notes` says where that differs from what was given. See `from_table` for published tables.

    Parameters
    ----------
    means, sds
        A list, a mapping by name, or one number for all traits.
    correlation
        A matrix, one number for all pairs, or a mapping of pairs such as ``{"a, b": 0.3}``, in
        which a pair that is left out is 0.
    names
        The traits' names. By default they come from a mapping above, or are x1, x2 and so on.
    marginals
        The distribution of each trait that is not normal, by name: a `Binary`, `Ordinal`,
        `Bounded` or `Uniform`, or anything with ``ppf`` or ``icdf``.
    strength
        A factor from 0 to 1 for every correlation. 0 makes the traits independent.
    rank
        The correlations are Spearman's rather than Pearson's.
    exact
        Every sample has exactly these means, SDs and correlations, rather than on average.
        Only for normal traits.
    repair
        Replace a matrix that no population can have with the nearest valid one.

    Examples
    --------
    >>> from psl.population import Correlated
    >>> traits = Correlated({"age": 45, "trust": 3.8}, {"age": 12, "trust": 1.4}, 0.3, exact=True)
    >>> sample = traits.sample(100, rng=1)
    >>> sample.shape
    (100, 2)
    >>> sample.mean(axis=0).round(6).tolist()
    [45.0, 3.8]
    """

    names: tuple[str, ...]
    means: Floats = attrs.field(repr=False)
    sds: Floats = attrs.field(repr=False)
    correlation: Floats = attrs.field(repr=False)
    rank: bool
    exact: bool
    notes: tuple[str, ...]
    _not_normal: dict[int, Shape] = attrs.field(repr=False)
    _root: Floats = attrs.field(repr=False)

    def __init__(
        self,
        means: PerTrait | None = None,
        sds: PerTrait | None = None,
        correlation: PerPair = 0.0,
        names: Sequence[str] | None = None,
        *,
        marginals: Mapping[str, Any] | None = None,
        strength: float = 1.0,
        rank: bool = False,
        exact: bool = False,
        repair: bool = False,
    ) -> None:
        _check_options(marginals, strength, rank=rank, exact=exact, repair=repair)
        targets = blank_targets(names, means, sds, marginals, correlation)
        targets.set_moments(targets.means, means, "means")
        targets.set_moments(targets.sds, sds, "sds")
        targets.set_correlation(correlation)
        self._settle(targets, marginals or {}, strength, rank, exact, repair)

    @classmethod
    def from_table(
        cls,
        path: Path | str | TableFile | Any,
        variables: Sequence[str] | Mapping[str, str] | None = None,
        *,
        means: PerTrait | None = None,
        sds: PerTrait | None = None,
        correlation: PerPair | None = None,
        triangle: Literal["lower", "upper"] | None = None,
        names: Sequence[str] | None = None,
        covariances: bool = False,
        marginals: Mapping[str, Any] | None = None,
        strength: float = 1.0,
        rank: bool = False,
        exact: bool = False,
        repair: bool = False,
    ) -> Correlated:
        """Take the traits from a table of means, SDs and correlations.

        Parameters
        ----------
        path
            A text file or a workbook, a `psl.TableFile`, a DataFrame or a two-dimensional array.
        variables
            The variables to take, by name or number, or a mapping from your own names to them.
            By default, all.
        means, sds, correlation
            Values that replace the table's or fill its gaps, in the forms that `Correlated` takes.
        triangle
            ``"lower"`` or ``"upper"``: the half to read, where the two differ.
        names
            A name for each of the table's variables, in order. A table without names has x1, x2
            and so on.
        covariances
            The matrix holds covariances, from which the SDs and correlations are derived.
        marginals
            The distribution of each trait that is not normal, by name: a `Binary`, `Ordinal`,
            `Bounded` or `Uniform`, or anything with ``ppf`` or ``icdf``.
        strength
            A factor from 0 to 1 for every correlation. 0 makes the traits independent.
        rank
            The correlations are Spearman's rather than Pearson's.
        exact
            Every sample has exactly these means, SDs and correlations, rather than on average.
            Only for normal traits.
        repair
            Replace a matrix that no population can have with the nearest valid one.

        Returns
        -------
        Correlated

        Examples
        --------
        >>> from pathlib import Path
        >>> from psl.population import Correlated
        >>> _ = Path("table.csv").write_text(",M,SD,1,2\\nAge,45,12,1,\\nTrust,3.8,1.4,.30*,1")
        >>> traits = Correlated.from_table("table.csv")
        >>> traits.names, traits.correlation.tolist()
        (('Age', 'Trust'), [[1.0, 0.3], [0.3, 1.0]])
        """
        _check_options(
            marginals, strength, rank=rank, exact=exact, repair=repair, covariances=covariances
        )
        targets = published_targets(path, variables, triangle, names, covariances)
        new_means = set() if means is None else targets.set_moments(targets.means, means, "means")
        for index, marginal in targets.by_index(marginals or {}, "marginals").items():
            if index in new_means and isinstance(marginal, Binary):
                targets.sds[index] = None  # the table's SD went with the table's mean
        new_sds = set() if sds is None else targets.set_moments(targets.sds, sds, "sds")
        if correlation is not None:
            given = np.tril(targets.set_correlation(correlation))
            targets.held = {(i, j) for i, j in np.argwhere(given).tolist()}
        for cell in (*targets.held, *((index, index) for index in new_means | new_sds)):
            targets.places.pop(cell, None)
        traits = cls.__new__(cls)
        traits._settle(targets, marginals or {}, strength, rank, exact, repair)
        return traits

    def sample(self, n: int, rng: np.random.Generator | int) -> Floats:
        """Draw the traits of some agents.

        Parameters
        ----------
        n
            The number of agents.
        rng
            A numpy Generator, or a seed.

        Returns
        -------
        numpy.ndarray
            A row for each agent, and a column for each trait.
        """
        count = len(self.names)
        if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 0:
            raise Error(f"The size is {n!r}. Give a whole number, 0 or more.")
        if self.exact and n <= count:
            raise Error(
                f"An exact sample of {count} traits needs at least {count + 1} agents, not {n}. "
                "Draw more, or leave exact out."
            )
        scales, shifts = self.sds.copy(), self.means.copy()
        scales[list(self._not_normal)], shifts[list(self._not_normal)] = 1, 0
        stream, mixing, sample = generator(rng), self._root * scales, np.empty((n, count))
        # Blocks that fit the processor's cache keep the time linear in n.
        rows = n if self.exact else max(_BLOCK // count, 256)
        for start in range(0, n, rows):
            block = sample[start : start + rows]
            scores = stream.standard_normal(block.shape)
            np.matmul(whitened(scores) if self.exact else scores, mixing, out=block)
            block += shifts
        for index, shape in self._not_normal.items():
            sample[:, index] = shape.values(sample[:, index])
        return sample

    def compare(self, sample: Floats) -> Comparison:
        """Compare a sample's means, SDs and correlations with the targets.

        Parameters
        ----------
        sample
            What `sample` returned.

        Returns
        -------
        Comparison
        """
        target = Moments(self.means, self.sds, self.correlation)
        return compare(self.names, target, self._checked(sample), self.rank, self.notes)

    def export(self, sample: Floats, path: Path | str, *, header: bool = True) -> None:
        """Write a sample to a file, such as for another simulator.

        Parameters
        ----------
        sample
            What `sample` returned.
        path
            A .csv, .jsonl or .parquet file.
        header
            With False, a CSV file has no row of names.
        """
        write_traits(self._columns(self._checked(sample)), path, header=header)

    def check(self) -> None:
        """Do nothing: with this method, psl builds the bean, and so checks it, before a study."""

    def _columns(self, sample: Floats) -> dict[str, list[Any]]:
        """Each trait's values by its name, as ints if the trait takes only whole numbers."""
        columns = {}
        for index, (name, column) in enumerate(zip(self.names, sample.T, strict=True)):
            whole = self._not_normal.get(index, NORMAL).whole and not (column % 1).any()
            columns[name] = list(map(int, column.tolist())) if whole else column.tolist()
        return columns

    def _checked(self, sample: Floats) -> Floats:
        try:
            sample = np.asarray(sample, dtype=float)
        except (TypeError, ValueError):
            raise Error(
                "The sample is not an array of numbers. Give what sample() returned."
            ) from None
        if sample.shape[1:] != (len(self.names),):
            raise Error(
                f"A sample has a column for each of the {len(self.names)} traits, but this has the "
                f"shape {sample.shape}. Give what sample() returned."
            )
        return sample

    def _settle(
        self,
        targets: Targets,
        marginals: Mapping[str, Any],
        strength: float,
        rank: bool,
        exact: bool,
        repair: bool,
    ) -> None:
        """Check the targets, solve for the matrix that gives them, and set the attributes."""
        targets.check()
        if not 0 <= strength <= 1:
            raise Error(f"strength is {strength}. Give 0 for none, 1 for all, or a share between.")
        chosen = targets.by_index(marginals, "marginals")
        shapes = [_shape(targets, n, chosen.get(n), rank) for n in range(len(targets.names))]
        if exact and (rank or any(shape is not NORMAL for shape in shapes)):
            raise Error(
                "exact shifts and mixes the drawn values, so it serves only normal traits and "
                "Pearson's correlations. Leave out either exact, or marginals and rank."
            )
        pairs = list(zip(shapes, targets.means, targets.sds, strict=True))
        means = np.array(
            [mean if shape is NORMAL else shape.mean for shape, mean, _ in pairs], float
        )
        sds = np.array([sd if shape is NORMAL else shape.sd for shape, _, sd in pairs], float)
        problem = Problem(targets.names, targets.matrix.tobytes(), frozenset(targets.held), repair)
        varying = tuple(shape if sd else None for shape, sd in zip(shapes, sds, strict=True))
        try:
            solution = solve(problem, varying, strength, rank)
        except OutOfReach as fault:
            raise Error(fault.message, targets.places.get(fault.pair)) from None
        except Error as fault:
            raise Error(fault.message, targets.place) from None
        means.setflags(write=False)
        sds.setflags(write=False)
        self.__attrs_init__(
            names=targets.names,
            means=means,
            sds=sds,
            correlation=solution.correlation,
            rank=rank,
            exact=exact,
            notes=solution.notes,
            not_normal={n: shape for n, shape in enumerate(shapes) if shape is not NORMAL},
            root=solution.root,
        )


def _check_options(marginals: Any, strength: Any, **flags: Any) -> None:
    require_distributions("marginals", marginals)
    require("strength", strength, numbers.Real, "a number from 0 to 1")
    for name, flag in flags.items():
        require_flag(name, flag)


def require_distributions(name: str, given: Any) -> None:
    if not isinstance(given, list | tuple) or given:
        require(name, given, Mapping | None, "a mapping from names to distributions")


def generator(rng: np.random.Generator | int) -> np.random.Generator:
    if not isinstance(rng, np.random.Generator) and (
        not isinstance(rng, numbers.Integral) or int(rng) < 0
    ):
        raise Error(f"rng is {rng!r}. Give a numpy Generator or a seed, or <rng/> in XML.")
    return np.random.default_rng(rng)


def _shape(targets: Targets, index: int, marginal: Any, rank: bool) -> Shape:
    mean, sd = targets.means[index], targets.sds[index]
    try:
        if marginal is None:
            if mean is None or sd is None:
                what, where = ("mean", "means") if mean is None else ("SD", "sds")
                raise Error(f"It has no {what}. Give one in {where}.")
            return NORMAL
        shape = shape_of(marginal, mean, sd)
        correlated = np.count_nonzero(targets.matrix[index]) > 1
        if correlated and not rank and not has_light_tails(shape):
            raise Error(
                "Its tails are too heavy for Pearson's correlation to describe a sample. Give rank "
                "correlations, with rank=True."
            )
    except Error as fault:
        place = targets.places.get((index, index))
        raise Error(f"Trait {targets.names[index]!r}: {fault.message}", place) from fault.__cause__
    return shape


def table_of(columns: Mapping[str, list[Any]]) -> Table:
    kinds: dict[str, Kind] = {
        name: "int" if cells and type(cells[0]) is int else "float"
        for name, cells in columns.items()
    }
    return Table(
        kinds,
        lambda: (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ),
    )


def write_traits(columns: Mapping[str, list[Any]], path: Path | str, *, header: bool) -> None:
    require("path", path, (str, os.PathLike), "the path of a file")
    require_flag("header", header)
    path = Path(path)
    if header:
        table_of(columns).write(path)
        return
    if path.suffix.lower() != ".csv":
        raise Error("Only CSV can go without a header. Use the extension .csv.", Place(path))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        table_of(columns).write_csv(stream, header=False)
