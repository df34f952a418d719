"""Six noisy problems whose true means are known, for benchmarks/optimise.py.

Each point has noise of its own, so none of it cancels under common random numbers.
"""

import runpy
import zlib
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy import optimize, special

import psl

EXAMPLE = runpy.run_path(str(Path(__file__).parent.parent / "examples/optimise/model.py"))
UNIT = (0.0, 1.0)

Values = Sequence[float]


@attrs.define(slots=False)
class Problem:
    """`ranges` has the ends of each rule's values. Whole ends make whole numbers."""

    ranges: dict[str, list[tuple[float, float]]]
    mean: Callable[[str, Values], float]
    draw: Callable[[str, Values, np.random.Generator], float]
    least: Callable[[], float]

    @cached_property
    def space(self) -> psl.Space:
        rules = ""
        for rule, ranges in self.ranges.items():
            rules += f'<bean id="{rule}" class="dict"><property name="rule" value="{rule}"/>'
            for n, (low, high) in enumerate(ranges):
                kind = "integer" if isinstance(low, int) else "uniform"
                value = f'<random distribution="{kind}" low="{low}" high="{high}"/>'
                rules += f'<property name="x{n}">{value}</property>'
            rules += "</bean>"
        name = next(name for name, problem in PROBLEMS.items() if problem is self)
        return psl.loads(
            f"""<beans><bean id="m" class="optimise_problems.model">
              <property name="problem" value="{name}"/><property name="rng"><rng/></property>
              <property name="rule"><values>{rules}</values></property>
            </bean></beans>"""
        ).space()

    def values(self, point: dict[str, Any]) -> tuple[str, Values]:
        rule = point["m.rule"]
        return rule, tuple(point[f"{rule}.x{n}"] for n in range(len(self.ranges[rule])))

    def run(self, point: dict[str, Any], rng: np.random.Generator) -> float:
        rule, x = self.values(point)
        own = [int(rng.integers(2**62)), zlib.crc32(repr((rule, x)).encode())]
        return float(self.draw(rule, x, np.random.default_rng(own)))

    def truth(self, point: dict[str, Any]) -> float:
        return float(self.mean(*self.values(point)))

    def loss(self, point: dict[str, Any]) -> float:
        return self.truth(point) - self.least()


def model(problem: str, rule: dict[str, Any], rng: np.random.Generator) -> dict[str, float]:
    point = {f"{rule['rule']}.{name}": value for name, value in rule.items()}
    return {"cost": PROBLEMS[problem].run(point | {"m.rule": rule["rule"]}, rng)}


def with_noise(mean: Callable[[str, Values], float], sd: float) -> Any:
    return lambda rule, x, rng: mean(rule, x) + rng.normal(0, sd)


BOWLS = {
    "wide": (1.0, 2, [0.3, 0.6]),
    "middling": (0.6, 5, [0.7, 0.4, 0.35]),
    "steep": (0.0, 12, [0.2, 0.75, 0.3, 0.8]),
}


def bowls(rule: str, x: Values) -> float:
    """The steepest bowl is the deepest, and on average by far the worst."""
    floor, steepness, centre = BOWLS[rule]
    return floor + steepness * float(np.sum(np.subtract(x, centre) ** 2))


HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(rule: str, x: Values) -> float:
    """Hartmann's function of six values, which is near 0 in most places, beside an easy bowl."""
    if rule == "bowl":
        return -2 + 3 * float(np.sum(np.subtract(x, [0.4, 0.6]) ** 2))
    return float(-HARTMANN_DEPTHS @ np.exp(-(HARTMANN_RATES * (x - HARTMANN_CENTRES) ** 2).sum(1)))


DEMANDS = np.array([4.0, 5.0])


def newsvendor(rule: str, x: Values) -> float:
    """Two products with normal demands of SD 1. A shortage costs nine times a surplus."""
    z = np.subtract(x, DEMANDS)
    short = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z)
    return float(np.sum(z + 10 * short))


def newsvendor_day(rule: str, x: Values, rng: np.random.Generator) -> float:
    surplus = x - rng.normal(DEMANDS)
    return float(np.maximum(surplus, -9 * surplus).sum())


def gamble(rule: str, x: Values) -> float:
    """Raising the first value saves a little in most runs, and loses 10 in up to one of eight."""
    return 2 * (x[0] - 0.7) ** 2 + 2 * (x[1] - 0.3) ** 2 + 10 * x[0] / 8


def gamble_once(rule: str, x: Values, rng: np.random.Generator) -> float:
    return gamble(rule, x) + 10 * ((rng.random() < x[0] / 8) - x[0] / 8) + rng.normal(0, 0.1)


def rosenbrock(rule: str, x: Values) -> float:
    return float(optimize.rosen(np.array(x)))


SHOP = {
    "Batch": [(0, 80), (10, 150)],
    "TopUp": [(0, 60), (61, 150)],
    "Periodic": [(1, 14), (10, 200)],
}
SHOP_DEMANDS = np.random.default_rng(0).negative_binomial(2, 1 / 6, (100, 10_000))


@cache
def shop(rule: str, x: Values) -> float:
    """The example's mean cost, over the same 10,000 runs for each point, all made at once."""
    order = EXAMPLE[rule](*x).order
    stock, on_its_way, cost = 40, [0, 0], 0
    for day, demand in enumerate(SHOP_DEMANDS):
        stock = stock + on_its_way.pop(0)
        sold = np.minimum(stock, demand)
        stock = stock - sold
        on_its_way.append(order(day, stock + sum(on_its_way)))
        cost = cost + 60 * (on_its_way[-1] > 0) + 0.5 * stock + 9 * (demand - sold)
    return float(np.mean(cost)) / len(SHOP_DEMANDS)


@cache
def least_shop_cost() -> float:
    """Descend each rule's grid from its middle."""
    costs = []
    for rule, ranges in SHOP.items():
        at, last = tuple((low + high) // 2 for low, high in ranges), None
        for step in (8, 3, 1):
            while at != last:
                sides = [{max(1, value + n * step) for n in (-1, 0, 1)} for value in at]
                at, last = min((shop(rule, x), x) for x in product(*sides))[1], at
            last = None
        costs.append(shop(rule, at))
    return min(costs)


PROBLEMS = {
    "bowls": Problem(
        {rule: [UNIT] * len(centre) for rule, (_, _, centre) in BOWLS.items()},
        bowls,
        with_noise(bowls, 0.5),
        lambda: 0,
    ),
    "Hartmann": Problem(
        {"bowl": [UNIT] * 2, "hartmann": [UNIT] * 6},
        hartmann,
        with_noise(hartmann, 0.2),
        lambda: -3.32237,
    ),
    "inventory": Problem(
        SHOP,
        shop,
        lambda rule, x, rng: EXAMPLE["shop"](EXAMPLE[rule](*x), rng)["cost"],
        least_shop_cost,
    ),
    "newsvendor": Problem(
        {"order": [(0.0, 10.0)] * 2},
        newsvendor,
        newsvendor_day,
        lambda: newsvendor("", DEMANDS + special.ndtri(0.9)),
    ),
    "rare loss": Problem(
        {"bet": [UNIT] * 2}, gamble, gamble_once, lambda: gamble("", [0.7 - 10 / 32, 0.3])
    ),
    "Rosenbrock": Problem(
        {"valley": [(-2.0, 2.0)] * 2}, rosenbrock, with_noise(rosenbrock, 1), lambda: 0
    ),
}
