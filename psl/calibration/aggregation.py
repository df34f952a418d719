"""Reducing the humans' log to features, by the formulas that also reduce the model's runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from psl.store.aggregation import Aggregation, call
from psl.tables import UserTable
from psl.tables.formulas import Formula, has_numbers

__all__ = ["Formula", "arrays_of", "call", "formulas_of", "has_numbers"]


def formulas_of(aggregate: str | Mapping[str, str], log: UserTable) -> dict[str, Formula]:
    """The formula of each feature. A statistic alone applies to every column of numbers."""
    aggregation = Aggregation.of(aggregate)
    if aggregation.for_all is None:
        return dict(aggregation.formulas)
    names = [name for name in log.names if has_numbers(log.column(name))]
    return {name: Formula(aggregation.for_all, name) for name in names}


def arrays_of(log: UserTable) -> dict[str, Any]:
    """The columns as a user's aggregation gets them. Among numbers an empty cell is NaN."""
    return {
        name: log.numbers(name, gaps=True)
        if has_numbers(cells := log.column(name))
        else np.fromiter(cells, dtype=object)
        for name in log.names
    }
