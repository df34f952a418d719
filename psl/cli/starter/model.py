"""A model to start from: an epidemic, and two ways to respond to it."""

import attrs
import numpy as np

import psl


@attrs.define
class NoResponse:
    def contact(self, share_infected: float) -> float:
        return 1.0


@attrs.define
class Distancing:
    trigger: float = psl.managed(low=0, high=1, help="share infected at which it starts")
    reduction: float = psl.managed(default=0.5, low=0, high=1, help="share of contacts avoided")

    def contact(self, share_infected: float) -> float:
        return 1 - self.reduction if share_infected >= self.trigger else 1.0


@attrs.define
class Epidemic:
    rng: np.random.Generator
    response: NoResponse | Distancing = psl.managed()
    transmission: float = psl.managed(low=0, help="infections a day for each infected person")
    recovery: float = psl.managed(default=0.1, low=0.001, high=1, help="daily chance to recover")
    people: int = psl.managed(default=10_000, low=10)

    def run(self) -> dict[str, float]:
        susceptible, infected, peak = self.people - 10, 10, 10
        while infected:
            share = infected / self.people
            risk = 1 - np.exp(-self.transmission * self.response.contact(share) * share)
            new = self.rng.binomial(susceptible, risk)
            infected += new - self.rng.binomial(infected, self.recovery)
            susceptible -= new
            peak = max(peak, infected)
        return {"peak": peak / self.people, "ever_infected": 1 - susceptible / self.people}
