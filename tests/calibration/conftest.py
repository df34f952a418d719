"""Synthetic humans in planted behaviours, and agents whose one parameter picks a behaviour."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import psl

CENTRES = {"calm": (10, 100), "fast": (20, 100), "distant": (10, 200), "wild": (20, 200)}
SPREAD = (1, 10)
MODEL = f"""
@attrs.define
class Agent:
    rng: object
    x: float
    styles: list[str]
    edges: list[float]
    noise: float = 1.0
    unit: float = 1.0
    fault: str = ""

    @property
    def style(self):
        return self.styles[sum(self.x > edge for edge in self.edges)]

    def run(self):
        speed, gap = {CENTRES}[self.style] + self.noise * self.rng.normal(0, {SPREAD})
        features = dict(speed=speed, gap=gap * self.unit)
        if self.fault == "always" or (self.fault == "crash" and self.x > 0.9):
            raise ValueError("off the road")
        if self.fault == "nan" and self.x > 0.9:
            features["gap"] = float("nan")
        if self.fault == "lanes":
            features["lanes"] = 2
        return features
"""


@pytest.fixture(autouse=True, scope="package")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def people():
    """A table with these counts of each behaviour, whose `style` column says who is which."""

    def people(seed=0, **counts):
        counts = counts or {"calm": 30, "fast": 15, "distant": 5}
        styles = [style for style, count in counts.items() for _ in range(count)]
        rows = np.random.default_rng([seed, 9]).normal([CENTRES[s] for s in styles], SPREAD)
        return {"speed": rows[:, 0].tolist(), "gap": rows[:, 1].tolist(), "style": styles}

    return people


@pytest.fixture
def agent_file(write):
    """An experiment in which x, between the `edges`, picks one of the `styles`."""

    def agent_file(
        styles="calm fast distant wild",
        edges=(0.2, 0.45, 0.75),
        x='<random low="0" high="1"/>',
        more="",
        **constants,
    ):
        def listed(values):
            return "<list>" + "".join(f"<value>{value}</value>" for value in values) + "</list>"

        fixed = "".join(f'<property name="{n}" value="{v}"/>' for n, v in constants.items())
        return write(
            f"""<bean id="agent" class="model.Agent">
              <property name="rng"><rng/></property>
              <property name="x">{x}</property>
              <property name="styles">{listed(styles.split())}</property>
              <property name="edges">{listed(edges)}</property>{fixed}
            </bean>{more}""",
            MODEL,
        )

    return agent_file


@pytest.fixture
def agents(agent_file):
    """The space of such an experiment."""
    return lambda *given, **named: psl.load(agent_file(*given, **named)).space()
