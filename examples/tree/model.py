"""The example of section 2.3 of Szufel, Kamiński and Wojewnik (2013): a choice of two logics."""

from typing import Protocol

import attrs

import psl


class Logic(Protocol):
    def decide(self) -> int: ...


@attrs.define
class LogicA:
    param_a1: int = psl.managed(low=0)
    param_a2: int = psl.managed()

    def decide(self) -> int:
        return self.param_a1 * self.param_a2


@attrs.define
class LogicB:
    param_b: int = psl.managed()

    def decide(self) -> int:
        return self.param_b


@attrs.define
class SimC:
    logic: Logic = psl.managed()
    param1: float = psl.managed(help="strength of the shock")

    def run(self) -> dict[str, float]:
        return {"outcome": self.param1 * self.logic.decide()}
