"""Resistance to change spreading through an organisation, after Nissen and Saft.

The employees' traits come from Oreg's (2006) table. How they add up to resistance, and how that
spreads, is assumed here: the model shows what correlations do, and is fitted to nothing.
"""

import attrs
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import psl
from psl.population import Population


@attrs.define
class Employee:
    manager: bool
    disposition: float = psl.managed(low=1, high=6, help="to resist any change")
    power: float = psl.managed(low=1, high=5, help="expected gain in prestige")
    security: float = psl.managed(low=1, high=5, help="expected gain in job security")
    rewards: float = psl.managed(low=1, high=5, help="expected gain in enjoyment")
    trust: float = psl.managed(low=1, high=7, help="in management")
    conformity: float = psl.managed(low=0, help="weight of colleagues' resistance")
    tolerance: float = psl.managed(default=0.3, help="the most concern borne without resisting")

    def concern(self) -> float:
        """From -1 to 1: the mean of five scales, each taken from its midpoint to its ends."""
        losses = (3 - self.power) / 2 + (3 - self.security) / 2 + (3 - self.rewards) / 2
        return (losses + (4 - self.trust) / 3 + (self.disposition - 3.5) / 2.5) / 5


@attrs.define
class Organisation:
    staff: Population[Employee]
    rng: Generator
    contacts: int = psl.managed(default=8, low=2, help="colleagues whom each employee listens to")
    distant: float = psl.managed(default=0.1, low=0, high=1, help="share of contacts far away")
    authority: float = psl.managed(default=2.0, low=0, help="how many voices a manager's counts as")

    def run(self) -> dict[str, float]:
        """The share who resist on their own, and the share once nobody else joins them."""
        margin = np.array([one.concern() - one.tolerance for one in self.staff])
        conformity = np.array([one.conformity for one in self.staff])
        heard = self.network()
        voices = np.array([self.authority if one.manager else 1 for one in self.staff])[heard]
        at_first = resists = margin > 0
        rounds = 0
        while True:
            pressure = (voices * resists[heard]).sum(axis=1) / voices.sum(axis=1).clip(min=1e-9)
            joining = ~resists & (margin + conformity * pressure > 0)
            if not joining.any():
                return {"at_first": at_first.mean(), "at_last": resists.mean(), "rounds": rounds}
            resists = resists | joining
            rounds += 1

    def network(self) -> NDArray[np.int64]:
        """Whom each listens to: neighbours on a ring, and now and then anybody else."""
        size = len(self.staff)
        near = np.array([(n // 2 + 1) * (-1) ** n for n in range(self.contacts)])
        far = self.rng.integers(1, size, (size, self.contacts))
        offsets = np.where(self.rng.random(far.shape) < self.distant, far, near)
        return (np.arange(size)[:, None] + offsets) % size
