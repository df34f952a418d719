"""The distributions of traits that are not normal, and the `Shape` that each gives."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np

from psl.errors import Error
from psl.population import shapes
from psl.population.shapes import Shape
from psl.validators import require

_MOST_LEVELS = 10_000
# A printed SD is rounded, and that of a small sample is a little above its distribution's.
_AGREEMENT = 0.01
_BINARY_AGREEMENT = 0.02


def _check_interval(marginal: Any, _: object, high: Any) -> None:
    require("low", marginal.low, Real, "a number")
    require("high", high, Real, "a number")
    if not -math.inf < marginal.low < high < math.inf:
        raise Error(f"{marginal} needs finite bounds, with low below high. Correct them.")


def _shares(given: Sequence[float]) -> tuple[float, ...]:
    require("shares", given, Iterable, "a list of numbers")
    shares = tuple(given)
    for share in shares:
        require("One of shares", share, Real | Decimal, "a number")
    return shares


@attrs.frozen
class Binary:
    """A trait with two values. Its mean gives the share of each, and so its SD.

    Parameters
    ----------
    low, high
        The two values.
    """

    low: float = 0
    high: float = attrs.field(default=1, validator=_check_interval)


@attrs.frozen
class Bounded:
    """A continuous trait within bounds: the beta distribution that has its mean and SD.

    Parameters
    ----------
    low, high
        The least and the greatest value.
    """

    low: float
    high: float = attrs.field(validator=_check_interval)


@attrs.frozen
class Uniform:
    """A trait that is spread evenly between two bounds.

    Parameters
    ----------
    low, high
        The least and the greatest value.
    """

    low: float
    high: float = attrs.field(validator=_check_interval)


@attrs.frozen
class Ordinal:
    """A trait that takes whole numbers, such as the answers on a scale.

    Parameters
    ----------
    low, high
        The least and the greatest value.
    shares
        A share or a count for each value. By default the values are spread as evenly as the
        trait's mean and SD allow.
    """

    low: int
    high: int = attrs.field(validator=_check_interval)
    shares: Sequence[float] | None = attrs.field(
        default=None, converter=attrs.converters.optional(_shares)
    )

    def __attrs_post_init__(self) -> None:
        count = self.high - self.low + 1
        if self.low % 1 or self.high % 1 or count > _MOST_LEVELS:
            raise Error(
                f"An Ordinal takes whole bounds and at most {_MOST_LEVELS:,} values, not "
                f"{self.low} to {self.high}. Use Bounded."
            )
        if self.shares is not None and not (
            len(self.shares) == count and min(self.shares) >= 0 and 0 < sum(self.shares) < math.inf
        ):
            raise Error(
                f"The values {self.low} to {self.high} need {count} shares, none below 0, not "
                f"{list(self.shares)}. Give a share or a count for each."
            )


def shape_of(marginal: Any, mean: float | None, sd: float | None) -> Shape:
    """The shape of a trait with this marginal, mean and SD.

    Equal arguments give the same object, so that what is solved for a shape can be cached.
    """
    if isinstance(marginal, Binary | Bounded | Ordinal | Uniform):
        shape = _own_shape(marginal, mean, sd) if _is_fitted(marginal) else _fixed_shape(marginal)
    else:
        shape = _foreign_shape(_Distribution.of(marginal))
    slack = _AGREEMENT * shape.sd
    if isinstance(marginal, Binary):
        slack = _BINARY_AGREEMENT * (marginal.high - marginal.low)
    for what, stated, own in (("mean", mean, shape.mean), ("SD", sd, shape.sd)):
        if stated is not None and not (math.isfinite(own) and abs(stated - own) <= slack + 1e-9):
            raise Error(
                f"Its {what} is {stated:g}, but its marginal gives {own:.4g}. Change the marginal, "
                f"or set the {what} to None (<null/>) to take the marginal's."
            )
    return shape


def _is_fitted(marginal: Any) -> bool:
    """Whether the marginal takes its mean and SD from the trait, rather than having its own."""
    return not isinstance(marginal, Uniform) and getattr(marginal, "shares", None) is None


@functools.lru_cache(maxsize=512)
def _fixed_shape(marginal: Uniform | Ordinal) -> Shape:
    low, high = marginal.low, marginal.high
    if isinstance(marginal, Ordinal):
        return shapes.discrete(np.arange(low, high + 1.0), np.array(marginal.shares, dtype=float))
    values = functools.partial(_uniform, low, high)
    return Shape((low + high) / 2, (high - low) / math.sqrt(12), values, values(shapes.SCORES))


def _uniform(low: float, high: float, scores: Any) -> Any:
    return np.minimum(low + (high - low) * shapes.below(scores), high)


@functools.lru_cache(maxsize=512)
def _own_shape(marginal: Binary | Bounded | Ordinal, mean: float | None, sd: float | None) -> Shape:
    low, high = marginal.low, marginal.high
    if mean is None:
        raise Error(f"{type(marginal).__name__} needs the trait's mean. Give it in means.")
    if not low <= mean <= high:
        raise Error(
            f"Its mean, {mean:g}, is outside {low:g} to {high:g}. Correct it or the bounds."
        )
    if isinstance(marginal, Binary) or (isinstance(marginal, Ordinal) and high - low == 1):
        return shapes.discrete(np.array([low, high], float), np.array([high - mean, mean - low]))
    if sd is None:
        raise Error(f"{type(marginal).__name__} needs the trait's SD. Give it in sds.")
    most = math.sqrt((mean - low) * (high - mean))
    least = math.sqrt(mean % 1 * (1 - mean % 1)) if isinstance(marginal, Ordinal) else 0
    if sd == least == 0:
        return shapes.discrete(np.array([mean]), np.ones(1))
    if not least - 1e-9 <= sd <= most + 1e-9:
        raise Error(
            f"With a mean of {mean:g}, the SD of {type(marginal).__name__}({low:g}, {high:g}) lies "
            f"between {least:.3g} and {most:.3g}, not at {sd:g}. Correct the SD or the bounds."
        )
    if isinstance(marginal, Bounded):
        if sd > 0.99 * most:
            raise Error(f"An SD of {sd:g} puts nearly all at {low:g} or {high:g}. Use Binary.")
        return shapes.beta(low, high, mean, sd)
    levels = np.arange(low, high + 1.0)
    return shapes.discrete(levels, shapes.most_even_shares(len(levels), mean - low, sd))


@attrs.frozen
class _Distribution:
    """A distribution of another library. Each run builds it anew, so its quantiles identify it."""

    fingerprint: bytes
    quantiles: Callable[[Any], Any] = attrs.field(eq=False)
    mean: float | None = attrs.field(eq=False)
    sd: float | None = attrs.field(eq=False)

    @classmethod
    def of(cls, distribution: Any) -> _Distribution:
        quantiles = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
        if quantiles is None:
            raise Error(
                f"{distribution!r} is not a distribution. Give a Binary, Ordinal, Bounded or "
                "Uniform, or anything with ppf, such as one of scipy.stats."
            )
        try:
            mean = _stated(distribution, "mean")
            sd = _stated(distribution, "std", "standard_deviation")
            probes = shapes.SCORES if mean is None or sd is None else shapes.SCORES[512:-512:32]
            numbers = np.array([mean, sd, *quantiles(shapes.below(probes))], dtype=float)
        except (TypeError, ValueError) as problem:
            raise Error(
                f"Its distribution gives no quantiles for an array: {problem}. Give it its "
                "parameters, as in scipy.stats.gamma(2)."
            ) from problem
        return cls(numbers.tobytes(), quantiles, mean, sd)


def _stated(distribution: Any, *names: str) -> float | None:
    for name in names:
        if callable(method := getattr(distribution, name, None)):
            return float(method())
    return None


@functools.lru_cache(maxsize=512)
def _foreign_shape(distribution: _Distribution) -> Shape:
    return shapes.of_quantiles(distribution.quantiles, distribution.mean, distribution.sd)
