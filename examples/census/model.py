"""A population that grows towards a ceiling, by one of two rival rules."""

import math

import attrs

import psl


@attrs.define
class Logistic:
    """Growth slows in proportion to the population."""

    rate: float = psl.managed(low=0, help="yearly growth of a very small population")
    ceiling: float = psl.managed(low=0, help="millions of people")

    def size(self, start: float, years: int) -> float:
        return self.ceiling / (1 + (self.ceiling / start - 1) * math.exp(-self.rate * years))


@attrs.define
class Gompertz:
    """Growth slows by the same fraction every year."""

    slowing: float = psl.managed(low=0, help="that fraction")
    ceiling: float = psl.managed(low=0, help="millions of people")

    def size(self, start: float, years: int) -> float:
        return self.ceiling * (start / self.ceiling) ** math.exp(-self.slowing * years)


@attrs.define
class Country:
    rule: Logistic | Gompertz = psl.managed(help="how growth slows")
    start: float = psl.managed(low=0, help="millions of people in 1790")

    def run(self) -> list[dict[str, float]]:
        return [
            {"year": year, "population": self.rule.size(self.start, year - 1790)}
            for year in range(1790, 2001, 10)
        ]
