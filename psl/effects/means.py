"""One output's mean and confidence interval, as a sweep's summary gives them."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from psl.validators import require

if TYPE_CHECKING:
    from psl.effects.intervals import Means


class Estimate(NamedTuple):
    """The mean of an output's finite values. What the runs cannot give is NaN."""

    runs: int = 0
    mean: float = math.nan
    margin: float = math.nan
    low: float = math.nan
    high: float = math.nan
    share: bool = False


def estimates_of(means: Means) -> list[Estimate]:
    """Give an `Estimate` for each group."""
    columns = (means.runs, means.mean, means.margin, means.low, means.high)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [Estimate._make((*row, means.share)) for row in rows]


class Mean:
    """A mean with its 95% confidence interval. Get these from `SweepResult.summary`.

    The interval is Student's, or Wilson's for an output that is 0 or 1 in every run.

    Parameters
    ----------
    values : iterable of float, optional
        The value of each run.
    finite : Estimate, optional
        The mean of the finite values, if it is known. By default they count as independent.
    worlds : int, default 0
        For a policy, the number of sampled worlds in which it has a value.
    """

    def __init__(
        self, values: Iterable[float] = (), finite: Estimate | None = None, worlds: int = 0
    ) -> None:
        self.worlds = worlds
        self._values = array("d", values)
        self._finite = finite

    @property
    def count(self) -> int:
        """How many runs gave a value."""
        return len(self._values)

    @property
    def mean(self) -> float:
        """The mean. One NaN or infinity among the values makes it NaN or infinite too."""
        if self.finite.runs == self.count > 0:
            return self.finite.mean
        return float(sum(value for value in self._values if not math.isfinite(value)))

    @property
    def margin(self) -> float | None:
        """The distance from the mean to the farther end of the interval, or None without one."""
        return self._if_known(self.finite.margin)

    @property
    def low(self) -> float | None:
        """The lower end of the interval, or None without one."""
        return self._if_known(self.finite.low)

    @property
    def high(self) -> float | None:
        """The upper end of the interval, or None without one."""
        return self._if_known(self.finite.high)

    @property
    def finite(self) -> Estimate:
        """The `runs`, `mean`, `margin`, `low` and `high` of the finite values, which psl shows."""
        if self._finite is None:
            import numpy as np

            from psl.effects.intervals import Means, Units

            values, first = np.array(self._values or [math.nan]), np.zeros(1, np.int64)
            share = all(value in (0, 1) for value in self._values)
            units = Units(values, first.repeat(len(values)), share=share)
            (self._finite,) = estimates_of(Means(units, first, 1, None, drawn=False))
        return self._finite

    def add(self, value: float) -> None:
        """Add one value. All the values then count as independent runs.

        Parameters
        ----------
        value : float
        """
        require("value", value, Real, "a number")
        self._values.append(value)
        self._finite = None

    def _if_known(self, number: float) -> float | None:
        if self.finite.runs < self.count > 1:
            return math.nan
        return None if math.isnan(number) else number

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mean) and self._values == other._values

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"Mean(count={self.count}, mean={self.mean!r}, margin={self.margin!r})"
