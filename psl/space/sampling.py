"""Drawing values: points in the unit cube, the value at a quantile, and drawing again."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

import attrs

from psl.definitions import METHODS, Method
from psl.errors import Error, suggest
from psl.injection import Injector
from psl.plan import Constraint, Distribution, Drawn, Numbers, Parameter

MOST_DRAWS = 10_000
"""How often values are drawn again before a constraint is taken to be impossible."""

_Tied = TypeVar("_Tied", bound=Hashable)


def option_at(share: float, count: int) -> int:
    """Give the option whose equal part of the unit interval holds a share."""
    return min(int(share * 2**53) * count >> 53, count - 1)


def drawn_at(
    injector: Injector, parameter: Parameter, distribution: Distribution, share: float
) -> Drawn:
    """Give the value of a random parameter at a share of its distribution."""
    value = injector.quantile(distribution, float(share))
    return Drawn(int(value) if parameter.numeric is int and value == int(value) else value)


def choice_at(injector: Injector, parameter: Parameter, share: float) -> int | Drawn:
    """Give any parameter's option or value at a share."""
    if parameter.distribution:
        return drawn_at(injector, parameter, parameter.distribution, share)
    return option_at(share, parameter.count)


def unit_sample(count: int, axes: int, seed: int, method: Method) -> list[list[float]]:
    """Give `count` rows of one share for each axis, all strictly between 0 and 1."""
    import numpy as np

    if method not in METHODS:
        remedy = suggest(str(method), METHODS, "methods")
        raise Error(f"There is no sampling method {method!r}. {remedy}")
    if count < 0 or seed < 0:
        raise Error("The size of a sample and its seed cannot be negative. Give 0 or more.")
    rng = np.random.default_rng(seed)
    if method == "random" or not axes or not count:
        shares = rng.random((count, axes))
    else:
        from scipy.stats import qmc

        engine = qmc.LatinHypercube if method == "lhs" else qmc.Sobol
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            shares = engine(axes, rng=rng).random(count)
    rows: list[list[float]] = np.clip(shares, 2.0**-53, 1 - 2.0**-53).tolist()
    return rows


def redraws(
    broken: Callable[[], Constraint | None],
    tied: Callable[[Constraint], Iterable[_Tied]],
    what: Callable[[], str],
) -> Iterator[tuple[Constraint, dict[_Tied, int]]]:
    """While a constraint is broken, give it with what to draw again, and each one's count of draws.

    This samples the allowed part of a space evenly. Only the values that the constraint ties
    together are drawn again, so all others keep what they would have had without it.
    """
    draws: Counter[_Tied] = Counter()
    while constraint := broken():
        again = list(tied(constraint))
        draws.update(again)
        if not again or max(draws.values()) > MOST_DRAWS:
            raise Error(
                f"{constraint.text} is false in each of {MOST_DRAWS:,} draws for {what()}. "
                "Loosen it, narrow the values that it names, or derive values that always meet it. "
                "For shares that sum to 1, draw a uniform u for each, and derive its share as "
                'log(u) over the sum of all log(u): see "Shares that sum to 1" in docs/spaces.md.',
                constraint.place,
                ["constraint"],
            )
        yield constraint, {one: draws[one] for one in again}


def near(parameter: Parameter, centre: float, fraction: float) -> Parameter | None:
    """The parameter as a uniform draw about `centre`, or None if no other value is that near."""
    exact = Fraction(str(centre))
    reach = abs(exact) * Fraction(str(fraction))
    lows, highs = [exact - reach, parameter.low], [exact + reach, parameter.high]
    if parameter.distribution:
        lows.append(parameter.distribution.low)
        highs.append(parameter.distribution.high)
    elif isinstance(parameter.labels, Numbers):
        ends = parameter.labels.first, parameter.labels.last
        lows.append(min(ends))
        highs.append(max(ends))
    low = max(bound for bound in lows if bound is not None)
    high = min(bound for bound in highs if bound is not None)
    if parameter.numeric is int:
        distribution = Distribution("integer", math.ceil(low), math.floor(high))
    else:
        distribution = Distribution("uniform", float(low), float(high))
    if distribution.low >= distribution.high:
        return None
    return attrs.evolve(parameter, distribution=distribution, default=0, default_value=centre)
