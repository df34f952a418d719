"""A price that adjusts to excess demand: it settles, demand is shocked, and it settles again."""

import attrs
from numpy.random import Generator

import psl


@attrs.define
class Economy:
    rng: Generator
    live: psl.Live
    adjustment: float = psl.managed(low=0, high=1, help="how fast the price follows demand")
    demand: float = psl.managed(low=0, dimension="TIME", help="demand at a price of zero")
    periods: int = psl.managed(default=50, low=1, help="the length of each phase")
    price: float = 1.0

    def step(self) -> None:
        excess = (self.demand - self.price) - self.price + self.rng.normal(0, 1)
        self.price += self.adjustment * excess

    def run(self) -> list[dict[str, float]]:
        series = []
        for phase in range(self.live.size("TIME")):
            self.live.select(phase, "TIME")  # sets demand, and keeps the price
            for _ in range(self.periods):
                self.step()
                series.append({"demand": self.demand, "price": self.price})
        return series
