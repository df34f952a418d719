"""Points in the unit cube, from which a space takes one number for each of its axes."""

from __future__ import annotations

import warnings

from psl.definitions import METHODS, Method
from psl.errors import Error, suggest
from psl.injection import Injector
from psl.plan import Distribution, Drawn, Parameter

MOST_DRAWS = 10_000
"""How often values are drawn again before a constraint is taken to be impossible."""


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
