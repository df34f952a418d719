"""Reducing the humans' log to features, by the formulas that also reduce the model's runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from psl.tables import Formula, UserTable, has_numbers, parse_aggregate


def formulas_of(aggregate: str | Mapping[str, str], log: UserTable) -> dict[str, Formula]:
    """The formula of each feature. A statistic alone applies to every column of numbers."""
    formulas, for_all = parse_aggregate(aggregate)
    if for_all is None:
        return formulas
    names = [name for name in log.names if has_numbers(log.column(name))]
    return {name: Formula(for_all, name) for name in names}


def arrays_of(log: UserTable) -> dict[str, Any]:
    """The columns as a user's aggregation gets them. Among numbers an empty cell is NaN."""
    return {
        name: log.numbers(name, gaps=True)
        if has_numbers(cells := log.column(name))
        else np.fromiter(cells, dtype=object)
        for name in log.names
    }
