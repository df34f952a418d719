"""Drivers who follow a car, in the trial that the participants drove and in a queue on a road."""

import math
from collections.abc import Sequence
from typing import Protocol

import attrs
from numpy.random import Generator

import psl

STEP = 0.5
"""Seconds between two decisions."""
STEPS = 160
LOGGED = 4
"""A log has a row for every fourth step."""


def lead_speed(time: float) -> float:
    """The car ahead slows from 25 to 15 m/s and speeds up again, every 40 seconds."""
    return 20 + 5 * math.cos(2 * math.pi * time / 40)


class Rule(Protocol):
    def acceleration(self, speed: float, closing: float, gap: float, headway: float) -> float:
        """In m/s², for a driver who wants to stay `headway` seconds behind."""


@attrs.define
class IDM:
    """The Intelligent Driver Model of Treiber, Hennecke and Helbing (2000)."""

    power: float = psl.managed(low=0.1, help="greatest acceleration, in m/s²")
    braking: float = psl.managed(default=2.0, low=0.1, help="comfortable deceleration, in m/s²")
    top_speed: float = psl.managed(default=40.0, low=1)

    def acceleration(self, speed: float, closing: float, gap: float, headway: float) -> float:
        caution = closing / (2 * math.sqrt(self.power * self.braking))
        wanted = 2 + max(0.0, speed * (headway + caution))
        return self.power * (1 - (speed / self.top_speed) ** 4 - (wanted / gap) ** 2)


@attrs.define
class Helly:
    """The linear model of Helly (1959)."""

    sensitivity: float = psl.managed(low=0, help="response to a difference in speed, in 1/s")
    stiffness: float = psl.managed(default=0.1, low=0, help="response to a wrong gap, in 1/s²")

    def acceleration(self, speed: float, closing: float, gap: float, headway: float) -> float:
        return self.stiffness * (gap - 2 - speed * headway) - self.sensitivity * closing


@attrs.define
class Driver:
    rng: Generator
    rule: Rule = psl.managed()
    headway: float = psl.managed(low=0.1, help="the time gap that the driver aims for, in s")

    def acceleration(self, speed: float, closing: float, gap: float) -> float:
        wanted = self.rule.acceleration(speed, closing, max(gap, 0.1), self.headway)
        return min(max(wanted, -8), 3) + self.rng.normal(0, 0.1)


def follow(driver: Driver, ahead: Sequence[float]) -> list[dict[str, float]]:
    """Every step of a drive behind a car with these speeds."""
    speed, gap, steps = ahead[0], 2 + ahead[0] * driver.headway, []
    for step, lead in enumerate(ahead):
        pedal = driver.acceleration(speed, speed - lead, gap)
        steps.append(
            {"time": step * STEP, "speed": speed, "headway": gap / max(speed, 1), "pedal": pedal}
        )
        speed = max(0.0, speed + pedal * STEP)
        gap += (lead - speed) * STEP
    return steps


@attrs.define
class Trial:
    """One driver in the participants' situation."""

    driver: Driver

    def run(self) -> list[dict[str, float]]:
        """A log with the columns of the participants', so that one aggregation serves both."""
        return follow(self.driver, [lead_speed(step * STEP) for step in range(STEPS)])[::LOGGED]


@attrs.define
class Road:
    """A queue of drivers behind the same lead car."""

    drivers: Sequence[Driver]

    def run(self) -> dict[str, float]:
        speeds, headways = [lead_speed(step * STEP) for step in range(STEPS)], []
        for driver in self.drivers:
            steps = follow(driver, speeds)
            speeds = [step["speed"] for step in steps]
            headways += [step["headway"] for step in steps]
        return {"cars_per_hour": 3600 * len(headways) / sum(headways), "lowest_speed": min(speeds)}
