"""A synthetic shop that reorders one product by one of three rules."""

from typing import Protocol

import attrs
import numpy as np


class Rule(Protocol):
    def order(self, day: int, position: float) -> float:
        """How much to order, given the stock on hand and on its way."""


@attrs.define
class Batch:
    """Orders a fixed quantity whenever the stock falls below a point."""

    below: int
    quantity: int

    def order(self, day: int, position: float) -> float:
        return self.quantity * (position < self.below)


@attrs.define
class TopUp:
    """Orders up to a level whenever the stock falls below a point."""

    below: int
    up_to: int

    def order(self, day: int, position: float) -> float:
        return (self.up_to - position) * (position < self.below)


@attrs.define
class Periodic:
    """Orders up to a level every few days."""

    every: int
    up_to: int

    def order(self, day: int, position: float) -> float:
        return (self.up_to - position) * (position < self.up_to) * (day % self.every == 0)


def shop(rule: Rule, rng: np.random.Generator, days: int = 100) -> dict[str, float]:
    """An order costs 60, and takes two days. A unit costs 0.5 a night to hold, and 9 if missed."""
    stock, on_its_way, cost, missed = 40, [0, 0], 0, 0
    demands = rng.negative_binomial(2, 1 / 6, days).tolist()  # 10 a day, in bursts
    for day, demand in enumerate(demands):
        stock += on_its_way.pop(0)
        sold = min(stock, demand)
        stock, missed = stock - sold, missed + demand - sold
        on_its_way.append(rule.order(day, stock + sum(on_its_way)))
        cost += 60 * (on_its_way[-1] > 0) + 0.5 * stock + 9 * (demand - sold)
    return {"cost": cost / days, "served": 1 - missed / sum(demands)}
