"""Points in the unit cube, from which a space takes one number for each of its axes."""

from __future__ import annotations

import warnings
from typing import Literal, get_args

from psl.errors import Error, suggest

Method = Literal["random", "lhs", "sobol"]


def unit_sample(count: int, axes: int, seed: int, method: Method) -> list[list[float]]:
    import numpy as np

    if method not in get_args(Method):
        remedy = suggest(str(method), get_args(Method), "methods")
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
            warnings.filterwarnings("ignore", "The balance properties")  # the docs say it once
            shares = engine(axes, rng=rng).random(count)
    rows: list[list[float]] = np.clip(shares, 2.0**-53, 1 - 2.0**-53).tolist()
    return rows
