"""Farmers who adopt a new crop by one of two rules. Rainfall and noise are linked to nothing."""

import attrs
import numpy as np

import psl
from psl.population import Population


@attrs.define
class Cautious:
    bar: float = psl.managed(low=0, high=2)

    def adopts(self, farmer):
        return min(farmer.wealth, farmer.daring) > self.bar


@attrs.define
class Hopeful:
    def adopts(self, farmer):
        return farmer.wealth + farmer.daring > 0


@attrs.define
class Farmer:
    wealth: float
    daring: float
    rule: Cautious | Hopeful = psl.managed()


@attrs.define
class Village:
    farmers: Population[Farmer]
    rng: np.random.Generator
    rainfall: float = psl.managed(help="plays no part")

    def run(self):
        adopted = np.mean([farmer.rule.adopts(farmer) for farmer in self.farmers])
        both = np.mean([farmer.wealth > 0 and farmer.daring > 0 for farmer in self.farmers])
        return {"adopted": adopted, "both": both, "noise": self.rng.random()}
