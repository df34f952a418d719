"""The means, SDs and correlations that traits should have, from lists and mappings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from psl.errors import Error, Place, suggest
from psl.population.matrices import Floats
from psl.tables import folded
from psl.validators import require

PerTrait = float | Sequence[float | None] | Mapping[str, float | None]
PerPair = float | Sequence[Sequence[float]] | Mapping[Any, float]
Pair = tuple[int, int]


@attrs.define(eq=False)
class Targets:
    """The means, SDs and correlations that were asked for.

    `labels` are the table's names for the traits, which `names` may replace. `places` has the line
    of each cell that came from a table.
    """

    names: tuple[str, ...]
    labels: tuple[str, ...]
    means: list[float | None]
    sds: list[float | None]
    matrix: Floats
    place: Place | None = None
    places: dict[Pair, Place] = attrs.Factory(dict)
    no_numbers: dict[Pair, str] = attrs.Factory(dict)
    """What a table has in place of a correlation, such as x or a dash."""
    layout_remedy: str = ""
    """What to add to the error for a missing correlation, if it may be in the file after all."""
    held: set[Pair] = attrs.Factory(set)
    """Correlations that were set over a table's, and that a repair must not move."""

    def __attrs_post_init__(self) -> None:
        if not self.names:
            raise Error("There are no traits. Name at least one.")
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise Error(f"Two traits are named {twice!r}. Give each its own name.", self.place)

    def index(self, name: Any, where: str) -> int:
        found = self._find(str(name))
        if found is None:
            remedy = suggest(str(name), [*self.names, *self.labels], "traits")
            raise Error(f"{where} names {name!r}, which is not one of the traits. {remedy}")
        return found

    def by_index(self, given: Mapping[str, Any], where: str) -> dict[int, Any]:
        found: dict[int, Any] = {}
        for name, value in given.items():
            if (index := self.index(name, where)) in found:
                raise Error(f"{where} names {self.names[index]!r} twice. Remove one.")
            found[index] = value
        return found

    def cell(self, row: int, column: int) -> str:
        return f"{self.names[row]!r} with {self.names[column]!r}"

    def set_moments(self, moments: list[float | None], given: Any, where: str) -> set[int]:
        """Put the given means or SDs into `moments`, and return the indexes of their traits."""
        if hasattr(given, "keys"):
            values = self.by_index(given, where)
        elif np.ndim(given) == 0:
            values = dict.fromkeys(range(len(self.names)), given)
        elif len(given) == len(self.names):
            values = dict(enumerate(given))
        else:
            raise Error(
                f"{where} has {len(given)} values for {len(self.names)} traits. Give one for each."
            )
        for index, value in values.items():
            what = f"{self.names[index]!r} in {where}"
            moments[index] = None if value is None else _number(value, what)
        return set(values)

    def set_correlation(self, given: Any) -> NDArray[np.bool_]:
        """Put the given correlations into the matrix, and return a mask of their cells."""
        values = self._cells(given)
        for i in np.flatnonzero(np.abs(np.diag(values) - 1) > 1e-9):
            raise Error(
                f"The correlation of {self.names[i]!r} with itself is {values[i, i]:g}. Make it 1, "
                "or for covariances use Correlated.from_table with covariances=True."
            )
        for j, i in np.argwhere(np.abs(values - values.T) > 1e-9):
            raise Error(
                f"The matrix is not symmetric: {self.cell(i, j)} is {values[i, j]:g}, but "
                f"{self.cell(j, i)} is {values[j, i]:g}. Make them equal."
            )
        values = np.fmax(values, values.T)
        np.fill_diagonal(values, np.nan)
        np.copyto(self.matrix, values, where=~np.isnan(values))
        return ~np.isnan(values)

    def check(self) -> None:
        """Refuse a negative SD, and a correlation that is missing or beyond ±1."""
        for index, sd in enumerate(self.sds):
            if sd is not None and sd < 0:
                raise Error(
                    f"The SD of {self.names[index]!r} is {sd:g}, but an SD cannot be negative. "
                    "Correct it.",
                    self.places.get((index, index)),
                )
        for i, j in np.argwhere(np.tril(~(np.abs(self.matrix) <= 1 + 1e-9))).tolist():
            what = f"The correlation of {self.cell(i, j)}"
            if math.isnan(self.matrix[i, j]):
                text = self.no_numbers.get((i, j))
                raise Error(
                    f"{what} is {f'{text!r}, not a number' if text else 'missing'}. Fill it in, "
                    f"set it in correlation, or leave one of the two out of variables."
                    f"{self.layout_remedy}",
                    self.places.get((i, j)),
                )
            message = f"{what} is {self.matrix[i, j]:g}, beyond ±1. Correct it."
            raise Error(message, self.places.get((i, j)))
        np.clip(self.matrix, -1, 1, out=self.matrix)

    def _cells(self, given: Any) -> Floats:
        """A matrix with NaN where nothing is given."""
        count = len(self.names)
        if hasattr(given, "columns"):
            given = {(a, b): given.loc[a, b] for a in given.index for b in given.columns}
        if isinstance(given, Mapping):
            cells = {self._pair(key): value for key, value in given.items()}
            if len(cells) < len(given):
                raise Error("correlation names one pair twice. Remove one.")
        elif isinstance(given, str) or not hasattr(given, "__len__"):
            cells = {(i, j): given for i in range(count) for j in range(i)}
        elif [len(row) if hasattr(row, "__len__") else None for row in given] == [count] * count:
            with suppress(TypeError, ValueError):
                if np.isfinite(values := np.array(given, dtype=float)).all():
                    return values
            cells = {(i, j): value for i, row in enumerate(given) for j, value in enumerate(row)}
        else:
            raise Error(
                f"correlation must have {count} rows of {count} values, one for each trait. Or "
                'give it by pairs, as in {"a, b": 0.3}.'
            )
        values = np.full((count, count), np.nan)
        for (i, j), value in cells.items():
            values[i, j] = _number(value, f"The correlation of {self.cell(i, j)}")
        return values

    def _find(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        for known in (self.names, self.labels):
            alike = [index for index, one in enumerate(known) if folded(one) == folded(name)]
            if len(alike) == 1:
                return alike[0]
        return None

    def _pair(self, key: Any) -> Pair:
        halves = key
        if isinstance(key, str):
            # A name may hold a comma itself.
            ways = [(key[:n], key[n + 1 :].strip()) for n, sign in enumerate(key) if sign == ","]
            known = [way for way in ways if None not in map(self._find, way)]
            halves = next(iter(known or ways), None)
        if not isinstance(halves, tuple | list) or len(halves) != 2:
            raise Error(f'correlation names {key!r}, which is no pair. Write it like "a, b".')
        return self.index(halves[0], "correlation"), self.index(halves[1], "correlation")


def names_of(names: Any) -> tuple[str, ...]:
    """The argument `names`, checked."""
    if isinstance(names, str):
        raise Error(f"names is the one text {names!r}. Give a list of names.")
    require("names", names, Iterable, "a list of names")
    return tuple(map(str, names))


def blank_targets(
    names: Sequence[str] | None, means: Any, sds: Any, marginals: Any, correlation: Any
) -> Targets:
    """Uncorrelated traits without means or SDs, named by `names` or by the other arguments."""
    if names is None:
        names = _implied_names(means, sds, marginals, correlation)
    texts = names_of(names)
    return Targets(texts, texts, [None] * len(texts), [None] * len(texts), np.eye(len(texts)))


def _implied_names(means: Any, sds: Any, marginals: Any, correlation: Any) -> list[Any]:
    """The traits' names, where `names` is not given.

    A list of means cannot follow the order of `marginals`, which may name only some traits.
    """
    keyed = [dict(one) for one in (means, sds) if hasattr(one, "keys")]
    lists = [one for one in (means, sds) if hasattr(one, "__len__") and not hasattr(one, "keys")]
    if hasattr(correlation, "columns") and (lists or not keyed):
        return list(correlation.columns)
    if keyed or (marginals and not lists):
        return list(dict.fromkeys(name for one in (*keyed, marginals or ()) for name in one))
    if hasattr(correlation, "__len__") and not hasattr(correlation, "keys"):
        lists.append(correlation)
    return [f"x{number}" for number in range(1, len(lists[0]) + 1)] if lists else []


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise Error(f"{what} is {value}, not a finite number. Correct it.")
    return number
