"""The neighbourhood of the defaults: each number drawn within a fraction of its default."""

from __future__ import annotations

import math
from fractions import Fraction

import attrs

from psl.plan import Distribution, Numbers, Parameter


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
