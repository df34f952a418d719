"""Deciding a test for every combination of some values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from psl.errors import LimitError
from psl.expressions.arithmetic import Undefined, Value
from psl.expressions.evaluation import evaluate
from psl.expressions.terms import Term

MAX_COMBINATIONS = 4_000_000
MAX_ONE_BY_ONE = 250_000
MAX_OPTIONS = 100_000
FAILS = 2
"""In a truth table, a combination for which the test has no value."""
_FEW = 2000  # for so few combinations, importing numpy takes longer than deciding each


class Axis(NamedTuple):
    """Variables that move together: for each key, the function from a position to its value."""

    length: int
    columns: Mapping[Any, Callable[[int], Value]]


class Span(NamedTuple):
    """The ends between which a variable lies, when its value is not known yet."""

    low: float
    high: float


def truth_table(test: Term, axes: Sequence[Axis], spans: Mapping[Any, Span]) -> bytes:
    """Decide a test for each combination of positions on the axes.

    Parameters
    ----------
    test : Term
        Each of its variables is on an axis or has a span.
    axes : sequence of Axis
        The last varies fastest.
    spans : mapping
        By key. A test with these counts as false only where it is false throughout them.

    Returns
    -------
    bytes
        For each combination, 0 for false, 1 for true or `FAILS`.
    """
    count = math.prod(axis.length for axis in axes)
    if count > MAX_COMBINATIONS or any(axis.length > MAX_OPTIONS for axis in axes):
        raise LimitError(
            f"its values have {count:,} combinations, and the limits are {MAX_COMBINATIONS:,} "
            f"combinations and {MAX_OPTIONS:,} options of one value"
        )
    columns = {
        key: (number, [column(position) for position in range(axis.length)])
        for number, axis in enumerate(axes)
        for key, column in axis.columns.items()
    }

    def verdict(positions: Sequence[int]) -> int:
        try:
            return bool(evaluate(test, lambda key: columns[key][1][positions[columns[key][0]]]))
        except Undefined:
            return FAILS

    lengths = [axis.length for axis in axes]
    if not spans and (count <= _FEW or len(axes) == 1):
        return bytes(map(verdict, itertools.product(*map(range, lengths))))

    import numpy as np

    from psl.expressions.intervals import decide

    true, false = decide(test, lengths, columns, spans)
    if spans:
        return bytes((~false).tobytes())
    table, close = true.astype(np.uint8), ~(true | false)
    if close.sum() > MAX_ONE_BY_ONE:
        raise LimitError(
            f"{close.sum():,} combinations of its values need exact arithmetic one by one, and "
            f"the limit is {MAX_ONE_BY_ONE:,}"
        )
    table[close] = [verdict(positions) for positions in np.argwhere(close).tolist()]
    return bytes(table.tobytes())
