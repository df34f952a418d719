"""Are the drivers of awkward outputs right? The tables are synthetic, so their answers are known.

python benchmarks/effects.py [TABLES]

Each row is measured on TABLES tables, 200 by default.
"""

import sys
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from measuring import verdict

from psl.analysis import ChiSquareResult, analyse

Rng = np.random.Generator
Table = dict[str, Any]


def sample(rng: Rng, formula: Callable[..., Any], runs: int = 600) -> Table:
    a, b, c = rng.random((3, runs))
    return {"a": a, "b": b, "c": c, "y": formula(a, b, c, rng.normal(size=runs))}


def grid(replications: int, noise: Callable[[int], Any]) -> Table:
    a, b, c = np.repeat(list(product((0, 1, 2), (0, 1), (0, 1))), replications, axis=0).T
    return {"a": a, "b": b, "c": c, "y": a + noise(len(a))}


def with_failures(rng: Rng) -> Table:
    table = sample(rng, lambda a, b, c, e: np.exp(3 * a) + 0.3 * e)
    return table | {"y": np.where(table["a"] + table["b"] > 1.2, np.nan, table["y"])}


def constrained(rng: Rng) -> Table:
    table = sample(rng, lambda a, b, c, e: 5 * (a > 0.7) + a * (1 + e), 900)
    return {name: values[table["b"] < table["a"]] for name, values in table.items()}


def common_numbers(rng: Rng) -> Table:
    """b changes which random numbers are drawn, and so the luck of all the runs that share it."""
    a, b, c, seed = np.array(list(product((0, 1, 2), (0, 1), range(5), range(6)))).T
    return {"a": a, "b": b, "c": c, "seed": seed, "y": a + rng.normal(size=(2, 6))[b, seed]}


def in_worlds(rng: Rng) -> Table:
    a, b, luck = rng.random((3, 30)).repeat(6, axis=1)
    return {"a": a, "b": b, "c": np.tile([0, 1, 2], 60), "y": a + luck + rng.normal(0, 0.1, 180)}


ONLY_A: dict[str, Callable[[Rng], Table]] = {
    "a step": lambda r: sample(r, lambda a, b, c, e: 10 * (a > 0.95) + e),
    "rare losses": lambda r: sample(r, lambda a, b, c, e: a + e - 99 * (r.random(600) < 0.01)),
    "30 runs": lambda r: sample(r, lambda a, b, c, e: 3 * a + e, 30),
    "failures that depend on a and b": with_failures,
    "b below a": constrained,
    "a grid of 12 runs": lambda r: grid(1, lambda n: r.normal(0, 0.3, n)),
    "a grid of 36 runs, lognormal": lambda r: grid(3, lambda n: r.lognormal(0, 1, n)),
    "a grid of 24 runs, counts": lambda r: grid(2, lambda n: r.poisson(0.5, n)),
    "common random numbers": common_numbers,
    "30 worlds": in_worlds,
}
SHARE_OF_A: dict[str, tuple[Callable[..., Any], float]] = {
    "a step in the top 3%": (lambda a, b, c, e: 10 * (a > 0.97) + 5 * b + 0.3 * e, 2.91 / 5.0833),
    "a step in the top 7%": (lambda a, b, c, e: 10 * (a > 0.93) + b + 0.3 * e, 6.51 / 6.6833),
    "a step under heavy noise": (lambda a, b, c, e: (a > 0.3) + e, 0.21 / 1.21),
    "two waves": (lambda a, b, c, e: np.sin(4 * np.pi * a) + e, 1 / 3),
    "a weak U": (lambda a, b, c, e: 4 * (a - 0.5) ** 2 + e, 16 / 196),
    "a line, with a loss in one run of ten": (lambda a, b, c, e: 12 * a - 20 * (e > 1.2816), 0.25),
}


def analysed(make: Callable[[Rng], Table], tables: int) -> list[ChiSquareResult]:
    return [analyse(make(np.random.default_rng(n)), parameters="a, b, c") for n in range(tables)]


def main(tables: int = 200) -> None:
    for title, make in ONLY_A.items():
        results = analysed(make, tables)
        found = [[one.name for one in (*r.drivers("y"), *r.interactions("y"))] for r in results]
        false = 100 * np.mean([bool(set(names) - {"a"}) for names in found])
        right = np.mean(["a" in names for names in found])
        verdict(f"% with a false finding ({right:.0%} find a); {title}", false, most=7)
    for title, (formula, truth) in SHARE_OF_A.items():
        results = analysed(lambda rng, formula=formula: sample(rng, formula), tables)
        drivers = [d for result in results for d in result.drivers("y") if d.a == "a"]
        covered = 100 * sum(d.share_low <= truth <= d.share_high for d in drivers) / tables
        mean = np.mean([driver.share for driver in drivers])
        verdict(
            f"% of intervals that hold {truth:.3f} (mean {mean:.3f}); {title}", covered, least=90
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
