"""Means with Student's confidence intervals, gathered one value at a time."""

from __future__ import annotations

import math
from functools import cache

import attrs


@attrs.define
class Mean:
    """Welford's running mean. A NaN makes the mean NaN: nothing is dropped unseen."""

    count: int = 0
    mean: float = 0.0
    _squares: float = attrs.field(default=0.0, repr=False)

    def add(self, value: float) -> None:
        self.count += 1
        if not (math.isfinite(value) and math.isfinite(self.mean)):
            self.mean, self._squares = self.mean + value, math.nan
            return
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)

    @property
    def margin(self) -> float | None:
        """Half the width of the 95% interval, or None for a single value."""
        if self.count < 2:
            return None
        return _t_quantile(self.count - 1) * math.sqrt(
            self._squares / (self.count - 1) / self.count
        )


@cache
def _t_quantile(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))
