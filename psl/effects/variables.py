"""Which variables are tested, and what the user says about their classes."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, get_args

import attrs

from psl.effects.columns import MOST_CLASSES
from psl.errors import Error, suggest
from psl.validators import is_flag, require

Outside = Literal["extend", "open", "drop"]


def check_classes(count: Any, owner: str = "") -> None:
    if not isinstance(count, numbers.Integral) or not 2 <= int(count) <= MOST_CLASSES:
        raise Error(
            f"classes is {count!r}{owner}. Give a whole number from 2 to {MOST_CLASSES}. To set "
            "one variable's classes, list a psl.analysis.Variable in variables."
        )


def _as_edges(given: Sequence[float] | str | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        if not isinstance(given, str):
            return tuple(map(float, given))
        if ", " not in given or not re.search(r",\S", given):  # else, decimal commas
            return tuple(map(float, given.split(",")))
    raise Error(f"edges is {given!r}. Give rising numbers, such as 0, 0.2, 1.")


@attrs.frozen
class Variable:
    """A variable to test, and how to put its values into classes.

    Parameters
    ----------
    name : str
        A parameter or an output. `*` stands for any text.
    classes : int, optional
        The number of its classes, from 2 to 50. By default, that of the study.
    low : float, optional
        The lower bound of classes of equal width. Such classes are never merged.
    high : float, optional
        Their upper bound.
    edges : sequence of float, optional
        All the edges of its classes, both ends included. Such classes are never merged.
    outside : {"extend", "open", "drop"}, optional
        What happens to a value beyond the classes. "extend" adds classes, "open" counts it in the
        end class, and "drop" leaves it out and says so. The default is "open" where bounds or
        edges are given, and "extend" otherwise.

    Examples
    --------
    >>> from psl.analysis import Variable
    >>> Variable("waiting", edges="0, 1, 3, 10").edges
    (0.0, 1.0, 3.0, 10.0)
    """

    name: str
    classes: int | None = attrs.field(default=None, kw_only=True)
    low: float | None = attrs.field(default=None, kw_only=True)
    high: float | None = attrs.field(default=None, kw_only=True)
    edges: tuple[float, ...] | None = attrs.field(default=None, kw_only=True, converter=_as_edges)
    outside: Outside | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise Error(f"A variable's name is {self.name!r}. Name a parameter or an output.")
        if self.classes is not None:
            check_classes(self.classes, f" for {self.name}")
        if self.outside not in (None, *get_args(Outside)):
            remedy = suggest(str(self.outside), get_args(Outside), "choices")
            raise Error(f"outside is {self.outside!r} for {self.name}. {remedy}")
        for bound in (self.low, self.high):
            if bound is not None and not (isinstance(bound, numbers.Real) and math.isfinite(bound)):
                raise Error(f"A bound of {self.name} is {bound!r}. Give a finite number.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise Error(f"low must be below high for {self.name}. Correct them.")
        if self.edges is not None:
            self._check_edges(self.edges)

    def _check_edges(self, edges: Sequence[float]) -> None:
        if (self.classes, self.low, self.high) != (None, None, None):
            raise Error(f"The edges of {self.name} settle its classes, low and high. Remove those.")
        if not all(lower < upper for lower, upper in pairwise(edges)):
            raise Error(f"The edges of {self.name} must be rising numbers, such as 0, 0.2, 1.")
        if not 2 <= len(edges) - 1 <= MOST_CLASSES:
            raise Error(
                f"{self.name} needs 3 to {MOST_CLASSES + 1} edges, both ends included. "
                "For two classes that meet at 0.2, give 0, 0.2, 1, or -inf, 0.2, inf."
            )

    @property
    def _bounded(self) -> bool:
        return self.edges is not None or self.low is not None or self.high is not None


def as_variables(given: Iterable[str | Variable] | str | Variable | None) -> list[Variable]:
    if isinstance(given, str):
        given = given.split(",")
    listed = ["*"] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if hasattr(given, "items") or not all(isinstance(one, str | Variable) for one in listed):
        raise Error(
            "variables is a list of names and psl.analysis.Variable objects. Write it like "
            '["*", Variable("price", classes=3)].'
        )
    variables = [Variable(one.strip()) if isinstance(one, str) else one for one in listed]
    if len(variables) < 2 and not any("*" in variable.name for variable in variables):
        raise Error('A test needs two variables. Name another, or add "*" for all the others.')
    return variables


@attrs.frozen
class Options:
    """What the study and `analyse` share.

    The `first` values settle a variable's range, by default all. With `fewer_if_sparse`, a pair
    whose runs cannot fill so many classes gets fewer.
    """

    variables: list[Variable] = attrs.field(default=None, converter=as_variables)
    classes: int = attrs.field(default=10, validator=lambda _, __, count: check_classes(count))
    merge: bool = attrs.field(default=True, validator=is_flag)
    merge_below: float = attrs.field(default=0.25)
    first: int | None = None
    fewer_if_sparse: bool = False

    @merge_below.validator
    def _check_merge_below(self, _: object, share: Any) -> None:
        if not isinstance(share, numbers.Real) or not 0 < float(share) < 1:
            raise Error(f"merge_below is {share!r}. Give a share between 0 and 1, such as 0.25.")

    @property
    def rare(self) -> float:
        """The share of the mean class below which a class is merged."""
        return self.merge_below if self.merge else 0

    def plain(self) -> dict[str, Any]:
        """As the store keeps them."""
        return {
            "variables": [_plain(variable) for variable in self.variables],
            "classes": int(self.classes),
            "merge": bool(self.merge),
            "merge_below": float(self.merge_below),
        }

    def select(self, names: Sequence[str], unasked: Iterable[str] = ()) -> dict[str, Variable]:
        """The variables to test, in the order of `names`. No pattern matches the `unasked`."""
        chosen: dict[str, Variable] = {}
        for variable in self.variables:
            if name := find(variable.name, names):
                if name in chosen:
                    raise Error(f"{name} is listed twice in variables. Remove one.")
                chosen[name] = variable
        for variable in self.variables:
            if not find(variable.name, names):
                matched = set(_matching(variable.name, names)).difference(unasked)
                chosen = dict.fromkeys(matched, variable) | chosen
        return {name: chosen[name] for name in names if name in chosen}

    def unknown(self, names: Sequence[str]) -> list[str]:
        asked = [variable.name for variable in self.variables if variable.name != "*"]
        return [name for name in asked if not find(name, names) and not _matching(name, names)]

    def check_known(self, names: Sequence[str]) -> None:
        for name in self.unknown(names):
            raise _no_such_variable(name, names)


def find(name: str, names: Sequence[str]) -> str | None:
    """The variable of this name. `size` finds `market.size`, unless another ends so too.

    Case and spacing matter only where two names differ in nothing else.
    """
    require("A variable's name", name, str, "the name of a parameter or an output")
    if name in names:
        return name
    loose = _folded(name)
    found = (
        [known for known in names if known.endswith(f".{name}")]
        or [known for known in names if _folded(known) == loose]
        or [known for known in names if _folded(known).endswith(f".{loose}")]
    )
    if len(found) > 1:
        raise Error(f"{name!r} may mean {' or '.join(found)}. Give the whole name, as it is there.")
    return found[0] if found else None


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def names_among(asked: Iterable[str], names: Sequence[str]) -> list[str]:
    """Find each of the variables that a user has named, or raise an error."""
    found = []
    for name in asked:
        if not (known := find(name, names)):
            raise _no_such_variable(name, names)
        found.append(known)
    return list(dict.fromkeys(found))


def _no_such_variable(name: str, names: Sequence[str]) -> Error:
    remedy = suggest(name, names, "variables")
    if not remedy.startswith("Did"):
        by_ending = suggest(name, [known.rpartition(".")[2] for known in names], "variables")
        remedy = by_ending if by_ending.startswith("Did") else remedy
    return Error(f"There is no variable {name!r}. {remedy}")


def _matching(pattern: str, names: Sequence[str]) -> list[str]:
    expression = ".*".join(map(re.escape, pattern.split("*")))
    exact = list(filter(re.compile(expression, re.DOTALL).fullmatch, names))
    return exact or [n for n in names if re.fullmatch(expression, n, re.DOTALL | re.IGNORECASE)]


def _plain(variable: Variable) -> dict[str, Any]:
    forms: dict[str, Any] = {"classes": int, "low": float, "high": float, "edges": list}
    given = attrs.asdict(variable, recurse=False)
    return {key: forms.get(key, str)(value) for key, value in given.items() if value is not None}
