"""Formulas such as mean(queue), which reduce a column to a number, and the warm-up before it."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import attrs

from psl.errors import Error, suggest

Statistic = Callable[[Any], Any]

_STEP_WORDS = ("step", "seriesstep", "timestep", "tick", "time", "t", "period")
# These may count a run's steps, but are also common as the names of parameters.
_OTHER_TIME_WORDS = (
    *("timestamp", "date", "datetime", "second", "minute", "hour", "day", "week", "month"),
    *("quarter", "year", "iteration", "generation", "epoch", "round", "cycle"),
)


def _median(values: Any) -> Any:
    import numpy as np

    return np.median(values)


def _percentile(values: Any, rank: float) -> Any:
    import numpy as np

    return np.percentile(values, rank)


def _sd(values: Any) -> Any:
    return values.std(ddof=1) if len(values) > 1 else math.nan


_STATISTICS: dict[str, Statistic] = {
    "mean": lambda values: values.mean(),
    "median": _median,
    "sd": _sd,
    "min": lambda values: values.min(),
    "max": lambda values: values.max(),
    "sum": lambda values: values.sum(),
    "count": len,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}


@attrs.frozen
class Formula:
    """A statistic of one column, such as sd(speed). It skips empty cells and NaN."""

    word: str
    column: str

    def __attrs_post_init__(self) -> None:
        _statistic_named(self.word)

    @classmethod
    def parse(cls, name: str, text: object) -> Formula:
        """Read the formula for `name`. A statistic alone applies to the column of that name."""
        found = re.fullmatch(r"\s*([\w.]+)\s*(?:\((.+)\))?\s*", str(text))
        if not found:
            raise Error(f"The aggregation {text!r} cannot be read. Write it like mean(speed).")
        return cls(found[1].lower(), (found[2] or name).strip())

    def of(self, values: Any) -> float:
        """The statistic of an array of floats. With no values it is NaN, and a count is 0."""
        import numpy as np

        known = values[~np.isnan(values)]
        if not len(known) and self.word != "count":
            return math.nan
        with np.errstate(invalid="ignore", over="ignore"):
            return float(_statistic_named(self.word)(known))

    def __str__(self) -> str:
        return f"{self.word}({self.column})"


def _statistic_named(word: str) -> Statistic:
    if word in _STATISTICS:
        return _STATISTICS[word]
    if re.fullmatch(r"p(100|\d\d?(\.\d+)?)", word):
        return partial(_percentile, rank=float(word[1:]))
    remedy = suggest(
        {"std": "sd", "avg": "mean"}.get(word, word), [*_STATISTICS, "p95"], "statistics"
    )
    raise Error(f"There is no statistic {word!r}. {remedy}")


def has_numbers(cells: list[Any]) -> bool:
    """Whether a column is meant to hold numbers, even if a few cells are mistyped."""
    filled = [cell for cell in cells if cell is not None]
    return 2 * sum(isinstance(cell, int | float) for cell in filled) >= len(filled)


def time_columns(names: Iterable[Any], *, steps_only: bool = False) -> list[Any]:
    """The names that stand for time, such as step, t, Year or [step]. `step` comes first.

    `steps_only` leaves out words such as day and generation, for a table in which they could
    as well name a parameter.
    """
    words = _STEP_WORDS if steps_only else _STEP_WORDS + _OTHER_TIME_WORDS
    found = [name for name in names if _word(name) in words]
    return sorted(found, key=lambda name: _word(name) != "step")


def _word(name: Any) -> str:
    word = re.sub(r"[\W_]", "", str(name)).lower()
    return word.removesuffix("s") if len(word) > 2 else word


def after_warmup(columns: Mapping[str, Any], warmup: int, *, series: bool = True) -> Any:
    """An index into a column, of the rows that remain when the first `warmup` steps are dropped.

    Without `series` the table may have any number of rows for each step, and if it then has no
    time column, the result is None.
    """
    import numpy as np

    if not warmup:
        return slice(None)
    for name in time_columns(columns):
        times = np.asarray(columns[name])
        if times.dtype.kind not in "iufM" or times.ndim != 1 or not len(times):
            continue
        distinct = np.unique(times)
        is_whole = times.dtype.kind in "iu" or (times.dtype.kind == "f" and (times % 1 == 0).all())
        if _word(name) == "step" and is_whole:
            first = int(distinct[0])
            # Rows for steps 5, 10, 15 count from 1, but a series may also count years from 1990.
            counts_on = series and len(distinct) > 1 and first > distinct[1] - first
            return times >= (first if counts_on else min(first, 1)) + warmup
        if not series and (times.dtype.kind != "f" or (np.diff(times) >= 0).all()):
            return np.searchsorted(distinct, times) >= warmup
    return slice(warmup, None) if series else None


def parse_aggregate(aggregate: Any) -> tuple[dict[str, Formula], Any]:
    """Give the formula for each name, or else one statistic or function for all columns."""
    if isinstance(aggregate, Mapping):
        formulas = {str(n): Formula.parse(str(n), text) for n, text in aggregate.items()}
        return formulas, None
    if isinstance(aggregate, str):
        if "(" in aggregate:
            raise Error(
                f"aggregate is {aggregate!r}, which leaves the feature without a name. Give "
                "one statistic for all columns, such as mean, or a formula for each name."
            )
        aggregate = aggregate.strip().lower()
        _statistic_named(aggregate)
    elif aggregate is not None and not callable(aggregate):
        raise Error(
            f"aggregate is {reprlib.repr(aggregate)}. Give a mapping from names to formulas, "
            'such as {"peak": "max(sick)"}.'
        )
    return {}, aggregate


def call_aggregate(aggregate: Any, columns: Mapping[str, Any]) -> dict[str, Any]:
    """The aggregates that a user's function makes of the columns."""
    import numpy as np

    found = aggregate(columns)
    if not hasattr(found, "items"):
        raise Error(
            f"aggregate returned a {type(found).__name__}. Return a mapping from names to numbers."
        )
    return {str(n): v.item() if isinstance(v, np.generic) else v for n, v in found.items()}
