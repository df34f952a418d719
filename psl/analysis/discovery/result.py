"""What scenario discovery found: regions as sentences, as expressions and as tests of a point."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from psl import formats
from psl.blocks import Block
from psl.labels import as_cell
from psl.studies import Result
from psl.validators import require
from psl.wording import listed

_COMPARISONS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "above"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "below"),
}
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(?:\.\w+|\[[^\[\]]+\])*")
_KEYWORDS = re.compile("[lg][te]|eq|ne|and|or|not|if|else|[tT]rue|[fF]alse|null|None")


class Proportion(float):
    """A proportion with its 95% interval. It is a float, so it can be compared and printed.

    Attributes
    ----------
    mean : float
        The proportion itself.
    low, high : float
        The ends of its interval.
    """

    def __new__(cls, value: float | None, low: float = 0.0, high: float = 1.0) -> Self:
        made = super().__new__(cls, math.nan if value is None else value)
        made.mean, made.low, made.high = float(made), low, high
        return made

    mean: float
    low: float
    high: float


class Region:
    """A part of the space in which a condition holds more often. Get these from `regions`.

    Attributes
    ----------
    sentence : str
        Its limits in words.
    test : str
        Its limits as an expression, which a `<constraint>` accepts.
    density : Proportion
        Of the held-out runs in it, the proportion in which the condition holds.
    coverage : Proportion
        Of the held-out runs in which the condition holds, the proportion that lie in it.
    size : float
        The proportion of all runs that lie in it.
    p : float
        The p-value of its higher rate, in the held-out runs that no earlier region holds.
    """

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._limits: Sequence[Mapping[str, Any]] = stored["limits"]
        self.sentence = listed(map(_in_words, self._limits), most=len(self._limits))
        always = " and ".join(_as_test(limit) for limit in self._limits if not limit["nested"])
        nested = [_as_test(limit) for limit in self._limits if limit["nested"]]
        # One constraint would hold wherever a nested name is not in use, so each part stands alone.
        self.test = f"all({', '.join(filter(None, [always, *nested]))})" if nested else always
        self.density = Proportion(**stored["density"])
        self.coverage = Proportion(**stored["coverage"])
        self.size: float = stored["size"]
        self.p: float = stored["p"]

    def contains(self, point: Mapping[str, Any]) -> bool:
        """Say whether a point lies in the region.

        Parameters
        ----------
        point : mapping or pandas row
            Values by name. One that is missing or empty is not in use, and meets no limit.

        Returns
        -------
        bool
        """
        if not hasattr(point, "items"):
            require("point", point, Mapping, "a dict from the names of parameters to their values")
        return all(
            limit["name"] in point and _meets(point[limit["name"]], limit) for limit in self._limits
        )

    def __str__(self) -> str:
        return self.sentence

    def __repr__(self) -> str:
        return f"<Region {self.test}>"


def _meets(value: Any, limit: Mapping[str, Any]) -> bool:
    value = math.nan if str(value) == "<NA>" else value
    if "options" in limit:
        if isinstance(value, Path):  # a table holds it relative to the experiment's folder
            return any(value.match(str(one).replace("../", "")) for one in limit["options"])
        cell = as_cell(value if value == value else None, Path())  # pandas reads null as NaN
        if cell in (*limit["options"], *limit["others"]):
            return cell in limit["options"]
        # In a column that also holds text, a file turns a number or a truth value into text.
        return formats.label(cell) in map(formats.label, limit["options"])
    try:
        number = float(value)
    except (TypeError, ValueError):
        return False
    return all(test(number, limit[key]) for key, (test, _) in _COMPARISONS.items() if key in limit)


def _in_words(limit: Mapping[str, Any]) -> str:
    if "options" in limit:
        options = list(map(formats.label, limit["options"]))
        return f"{limit['name']} is {listed(options, len(options), 'or')}"
    ends = {key: formats.label(limit[key]) for key in _COMPARISONS if key in limit}
    if len(ends) == 1:
        ((key, number),) = ends.items()
        return f"{limit['name']} is {_COMPARISONS[key][1]} {number}"
    low, high = ends.values()
    return f"{limit['name']} is {low if low == high else f'between {low} and {high}'}"


def _as_test(limit: Mapping[str, Any]) -> str:
    name = limit["name"]
    name = name if _PLAIN_NAME.fullmatch(name) and not _KEYWORDS.fullmatch(name) else f"`{name}`"
    if "options" not in limit:
        ends = [f"{name} {key} {_literal(limit[key])}" for key in _COMPARISONS if key in limit]
        is_one = "ge" in limit and limit["ge"] == limit.get("le")
        return f"{name} eq {_literal(limit['ge'])}" if is_one else " and ".join(ends)
    # An expression has no infinity, and a table cannot tell null from the text "null".
    if any(option in ("null", math.inf, -math.inf) for option in limit["options"]):
        return " and ".join(f"{name} ne {_literal(other)}" for other in limit["others"]) or "true"
    tests = [f"{name} eq {_literal(option)}" for option in limit["options"]]
    return tests[0] if len(tests) == 1 else f"({' or '.join(tests)})"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"' if "'" in value else f"'{value}'"
    return repr(value).lower().removesuffix(".0")


class DiscoverResult(Result):
    """Where a condition holds. Get one from `Discover.run` or `discover`.

    Its table has a row for each region.
    """

    kind = "discover"

    @cached_property
    def regions(self) -> list[Region]:
        """The regions that held-out runs confirm, the strongest first. There may be none."""
        return [Region(stored) for stored in self.findings["regions"]]

    @property
    def runs(self) -> int:
        """How many runs were read, failed ones included."""
        return int(self.findings["counts"][0]) if self.finished else super().runs

    @property
    def failed(self) -> int:
        """How many of them failed."""
        return int(self.findings["counts"][1]) if self.finished else super().failed

    @property
    def cases(self) -> int:
        """The number of runs in which the condition holds."""
        return int(self.findings["cases"])

    @property
    def unexplained(self) -> Proportion:
        """Of the held-out runs in which the condition holds, the proportion in no region."""
        return Proportion(**self.findings.get("unexplained", {"value": 1.0}))

    @property
    def complete(self) -> bool:
        """Whether there were enough cases to search, and no failed run had to be left out."""
        return self.finished and self.findings["searched"] and not self.findings["failed"]

    def describe(self) -> Iterable[Block]:
        """Say where the condition holds, how often, and how much of it no region explains."""
        from psl.analysis.discovery.description import describe

        return describe(self.findings, self.regions)

    def rows(self) -> Iterator[Mapping[str, Any]]:
        """Give a row for each region."""
        for number, region in enumerate(self.regions, 1):
            figures = [(one.mean, one.low, one.high) for one in (region.density, region.coverage)]
            cells = (number, region.sentence, region.test, *figures[0], *figures[1])
            yield dict(zip(self.columns(), (*cells, region.size, region.p), strict=True))

    def columns(self) -> Sequence[str]:
        """Give the columns of the table of regions."""
        ends = [f"{name}{end}" for name in ("density", "coverage") for end in ("", "_low", "_high")]
        return ["region", "sentence", "test", *ends, "size", "p"]
