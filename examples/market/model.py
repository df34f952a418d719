"""The artificial market of section 4 of Szufel, Kamiński and Wojewnik (2013).

The paper gives the four decision rules. The rest is assumed here: each customer buys one unit a
period unless the price is above the reservation price, and firms never price below cost.
"""

from typing import Protocol

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import psl

Prices = NDArray[np.float64]


class CustomerRule(Protocol):
    def choose(self, prices: Prices, customers: int, rng: Generator) -> NDArray[np.intp]:
        """The firm that each customer goes to."""


class FirmRule(Protocol):
    def disturb(self, prices: Prices, rng: Generator) -> Prices:
        """The next prices, given those that have paid best."""


@attrs.define
class CustomerIMP:
    """Takes the lowest offer, but sees each price with an error."""

    randomness: float = psl.managed(low=0, help="standard deviation of the error in a seen price")

    def choose(self, prices: Prices, customers: int, rng: Generator) -> NDArray[np.intp]:
        return rng.normal(prices, self.randomness, (customers, len(prices))).argmin(axis=1)


@attrs.define
class CustomerVLT:
    """Sometimes takes a random firm, and otherwise the cheapest."""

    randomness: float = psl.managed(low=0, high=1, help="chance of taking a random firm")

    def choose(self, prices: Prices, customers: int, rng: Generator) -> NDArray[np.intp]:
        cheapest = rng.choice(np.flatnonzero(prices == prices.min()), customers)
        anywhere = rng.integers(len(prices), size=customers)
        return np.where(rng.random(customers) < self.randomness, anywhere, cheapest)


@attrs.define
class FirmANN:
    """Disturbs its best price by a normal error."""

    randomness: float = psl.managed(low=0, help="standard deviation of a price change (Range)")

    def disturb(self, prices: Prices, rng: Generator) -> Prices:
        return rng.normal(prices, self.randomness)


@attrs.define
class FirmDIF:
    """Moves its best price up or down by a fixed step."""

    randomness: float = psl.managed(low=0, help="size of a price change (Range)")

    def disturb(self, prices: Prices, rng: Generator) -> Prices:
        return prices + self.randomness * rng.choice((-1, 1), len(prices))


@attrs.define
class Market:
    rng: Generator
    customer_rule: CustomerRule = psl.managed(help="how customers choose a firm")
    firm_rule: FirmRule = psl.managed(help="how firms try a new price")
    firms: int = psl.managed(default=5, low=1)
    customers: int = psl.managed(default=200, low=1)
    marginal_cost: float = psl.managed(default=10.0, low=0)
    reservation_price: float = psl.managed(default=50.0, low=0, help="the most a customer pays")
    periods: int = psl.managed(default=200, low=2)

    def run(self) -> dict[str, float]:
        """The mean price paid and the profit per firm and period, over the second half."""
        prices = self.rng.uniform(self.marginal_cost, self.reservation_price, self.firms)
        last_prices, last_profits = prices, np.zeros(self.firms)
        revenue = sold = 0.0
        for period in range(self.periods):
            visits = self.customer_rule.choose(prices, self.customers, self.rng)
            demand = np.bincount(visits, minlength=self.firms) * (prices <= self.reservation_price)
            profits = demand * (prices - self.marginal_cost)
            if period >= self.periods // 2:
                revenue += demand @ prices
                sold += demand.sum()
            # Of its last two prices a firm keeps the one that paid more, or else the lower.
            best = np.where(profits > last_profits, prices, last_prices)
            best = np.where(profits == last_profits, np.minimum(prices, last_prices), best)
            last_prices, last_profits = prices, profits
            prices = np.maximum(self.firm_rule.disturb(best, self.rng), self.marginal_cost)
        measured = self.periods - self.periods // 2
        return {
            "price": revenue / sold if sold else float("nan"),
            "profit": (revenue - sold * self.marginal_cost) / self.firms / measured,
        }
