"""Reducing a log of many rows to features: a participant's, or the time series of a run."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from psl.calibration.kmeans import Floats
from psl.errors import Error, suggest
from psl.tables import UserTable

Statistic = Callable[[Floats], Any]

_STATISTICS: dict[str, Statistic] = {
    "mean": np.mean,
    "median": np.median,
    "sd": lambda values: np.std(values, ddof=1) if len(values) > 1 else math.nan,
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "count": len,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}


@attrs.frozen
class Formula:
    """A statistic of one column, such as sd(speed). It skips empty cells."""

    statistic: Statistic
    column: str

    @classmethod
    def parse(cls, feature: str, text: object) -> Formula:
        """A statistic alone applies to the column that is named like the feature."""
        found = re.fullmatch(r"\s*([\w.]+)\s*(?:\((.+)\))?\s*", str(text))
        if not found:
            raise Error(f"The aggregation {text!r} cannot be read. Write it like mean(speed).")
        return cls(_statistic(found[1].lower()), (found[2] or feature).strip())

    def of(self, values: Floats) -> float:
        known = values[~np.isnan(values)]
        with np.errstate(invalid="ignore"):
            return float(self.statistic(known)) if len(known) or self.statistic is len else math.nan


def _statistic(word: str) -> Statistic:
    if re.fullmatch(r"p(100|\d\d?(\.\d+)?)", word):
        return partial(np.percentile, q=float(word[1:]))
    if word not in _STATISTICS:
        remedy = suggest(word, [*_STATISTICS, "p95"], "statistics")
        raise Error(f"There is no statistic {word!r}. {remedy}")
    return _STATISTICS[word]


def formulas_of(aggregate: str | Mapping[str, str], log: UserTable) -> dict[str, Formula]:
    """By feature. One statistic for the whole log stands for that of each column with numbers."""
    if isinstance(aggregate, Mapping):
        return {name: Formula.parse(name, text) for name, text in aggregate.items()}
    if "(" in aggregate:
        raise Error(
            f"aggregate is {aggregate!r}, which leaves the feature without a name. Give one "
            "statistic for all columns, such as mean, or a mapping from features to formulas."
        )
    statistic = _statistic(aggregate.strip().lower())
    return {name: Formula(statistic, name) for name in log.names if has_numbers(log.column(name))}


def has_numbers(cells: list[Any]) -> bool:
    """Whether a column is meant to hold numbers, even if a few cells are mistyped."""
    filled = [cell for cell in cells if cell is not None]
    return 2 * sum(isinstance(cell, int | float) for cell in filled) >= len(filled)


def arrays_of(log: UserTable) -> dict[str, Any]:
    """The columns as a user's aggregation gets them. Among numbers an empty cell is NaN."""
    return {
        name: log.numbers(name, gaps=True)
        if has_numbers(cells := log.column(name))
        else np.fromiter(cells, dtype=object)
        for name in log.names
    }


def call(aggregate: Callable[..., Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    features = aggregate(columns)
    if not hasattr(features, "items"):
        raise Error(
            f"aggregate returned a {type(features).__name__}. Return a mapping from the "
            "features' names to their values."
        )
    return {str(n): v.item() if isinstance(v, np.generic) else v for n, v in features.items()}


def reduce_series(aggregate: Any, series: list[dict[str, Any]]) -> dict[str, Any]:
    """The features of a run that returned a log like the humans'."""
    names = dict.fromkeys(name for step in series for name in step)
    log = UserTable({name: [step.get(name) for step in series] for name in names})
    if callable(aggregate):
        return call(aggregate, arrays_of(log))
    try:
        formulas = formulas_of(aggregate, log)
        return {name: f.of(log.numbers(f.column, gaps=True)) for name, f in formulas.items()}
    except Error as problem:
        message = f"The model's time series does not fit the aggregation. {problem.message}"
        raise Error(message) from None
