"""The observations as one vector, their errors, and the statistics that runs are compared by."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_LARGEST = 1e100  # squares of this are still finite
_MOST_BLOCKS = 200
_SHORTEST_SERIES = 8


@attrs.frozen
class ObservationError:
    """How an observation scatters around the model's value. With no field set, it does not."""

    sd: float = 0.0
    relative: float = 0.0
    poisson: bool = False

    def __bool__(self) -> bool:
        return bool(self.sd or self.relative or self.poisson)

    def __str__(self) -> str:
        if self.relative:
            return f"{100 * self.relative:.12g}%"
        return "poisson" if self.poisson else f"{self.sd:.12g}" if self.sd else "none"

    def variance(self, values: Array) -> Array:
        return np.maximum(values, 0) if self.poisson else self.sd**2 + (self.relative * values) ** 2

    def added_to(self, values: Array, rng: np.random.Generator) -> Array:
        if self.poisson:
            return rng.poisson(np.clip(values, 0, 1e18)).astype(float)
        return values + np.sqrt(self.variance(values)) * rng.standard_normal(values.shape)

    def log_likelihood(self, observed: Array, values: Array) -> Array:
        """That of each row of `values`, up to a constant that depends on `observed` alone."""
        if not self:
            return np.where(np.isclose(values, observed, 1e-9, 0).all(axis=1), 0, -np.inf)
        # The floors keep a simulated zero comparable with other values.
        if self.poisson:
            means = np.maximum(values, 1e-12)
            return np.asarray((observed * np.log(means) - means).sum(axis=1))
        variance = np.maximum(self.variance(values), (1e-12 * (abs(observed).max() or 1)) ** 2)
        return np.asarray(-0.5 * ((values - observed) ** 2 / variance + np.log(variance)).sum(1))


class Statistics(NamedTuple):
    """Runs' statistics less the observed ones, with a row for each run."""

    clean: Array
    noisy: Array
    """The same, with a draw of the observation error."""
    variance: Array
    """That of the observation error."""


@attrs.frozen(eq=False)
class Data:
    """The observed values of each output. A run's values are one row, in the same order."""

    observed: Mapping[str, Array]
    errors: Mapping[str, ObservationError]

    @property
    def vector(self) -> Array:
        return np.concatenate(list(self.observed.values()))

    def split(self, values: Array) -> dict[str, Array]:
        """The columns of each output."""
        ends = np.cumsum([len(observed) for observed in self.observed.values()])
        parts = np.split(np.clip(values, -_LARGEST, _LARGEST), ends[:-1], axis=-1)
        return dict(zip(self.observed, parts, strict=True))

    def with_error(self, values: Array, rng: np.random.Generator) -> Array:
        return np.hstack([self.errors[n].added_to(v, rng) for n, v in self.split(values).items()])

    def zeros_beyond_a_percentage(self, values: Array) -> list[str]:
        """The outputs with a relative error that are observed as 0 where most runs are not."""
        return [
            name
            for name, part in self.split(values).items()
            if self.errors[name].relative
            and (2 * np.count_nonzero(part[:, self.observed[name] == 0], axis=0) > len(part)).any()
        ]

    def log_likelihood(self, values: Array) -> Array:
        """That of the observations, given each run. Without an error, a value must be equal."""
        parts = self.split(values).items()
        return np.asarray(sum(self.errors[n].log_likelihood(self.observed[n], v) for n, v in parts))

    def statistics(
        self, values: Array, stochastic: Collection[str], rng: np.random.Generator
    ) -> Statistics:
        """The values themselves, and for a `stochastic` series also how it fluctuates."""
        parts = []
        for name, clean in self.split(values).items():
            observed, error = self.observed[name], self.errors[name]
            noisy = error.added_to(clean, rng)
            # Neighbours in a long series are averaged, which bounds the cost of the regression.
            starts = np.arange(0, len(observed), -(-len(observed) // _MOST_BLOCKS))
            columns = (clean - observed, noisy - observed, error.variance(clean))
            parts.append([np.add.reduceat(column, starts, axis=1) for column in columns])
            if name in stochastic and len(observed) >= _SHORTEST_SERIES:
                unit = observed.std() or 1.0
                shape = _fluctuation(noisy / unit) - _fluctuation(observed[None] / unit)
                parts.append([shape, shape, np.zeros_like(shape)])
        return Statistics(*map(np.hstack, zip(*parts, strict=True)))


def _fluctuation(series: Array) -> Array:
    """The log variances of each row and of its first two differences.

    No linear function of a series shows how noisy or how persistent it is.
    """
    variances = [np.diff(series, order).var(axis=1) for order in range(3)]
    return np.asarray(np.log(np.column_stack(variances) + 1e-6))
