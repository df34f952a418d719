"""An SIR epidemic, solved as differential equations."""

import attrs
import numpy as np
from scipy.integrate import odeint

import psl


@attrs.define
class Epidemic:
    transmission: float = psl.managed(low=0, help="infections a day for each infected person")
    recovery: float = psl.managed(low=0, help="share of the infected who recover each day")
    people: int = 10_000
    days: int = 60

    def run(self) -> list[dict[str, float]]:
        def change(state: tuple[float, float], _: float) -> tuple[float, float]:
            susceptible, infected = state
            new = self.transmission * susceptible * infected / self.people
            return -new, new - self.recovery * infected

        course = odeint(change, (self.people - 10, 10), np.arange(self.days))
        return [{"infected": infected} for infected in course[:, 1]]
