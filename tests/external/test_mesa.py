import mesa
import pytest
from mesa.examples.basic.boltzmann_wealth_model.model import BoltzmannWealth

import psl
from psl.external import Mesa


class Counting(mesa.Model):
    def __init__(self, every=1, until=99):
        super().__init__(seed=1)
        self.every, self.until, self.trail = every, until, []
        self.data = mesa.DataCollector({"square": lambda model: model.steps**2})

    def step(self):
        self.trail.append(self.steps)
        self.running = self.steps < self.until
        if self.every and self.steps % self.every == 0:
            self.data.collect(self)

    def total(self):
        return sum(self.trail)


def test_a_series_is_what_the_model_collects_on_its_own():
    alone = BoltzmannWealth(n=20, seed=3)
    for _ in range(8):
        alone.step()
    expected = alone.datacollector.get_model_vars_dataframe()["Gini"]
    rows = Mesa(BoltzmannWealth(n=20, seed=3), steps=8, series=True).run()
    assert rows == [{"step": step, "Gini": gini} for step, gini in expected.items()]
    assert Mesa(BoltzmannWealth(n=20, seed=3), steps=8).run() == rows[-1]


def test_a_model_that_stops_running_is_not_stepped_again():
    assert Mesa(Counting(until=3), steps=10).run() == {"step": 3, "square": 9}


def test_each_row_has_the_step_at_which_it_was_collected():
    rows = Mesa(Counting(every=2), steps=5, series=True, metrics=["total", "trail"]).run()
    assert rows == [
        {"step": 2, "square": 4, "total": 3, "trail": [1, 2]},
        {"step": 4, "square": 16, "total": 10, "trail": [1, 2, 3, 4]},
    ]


def test_reporters_that_the_model_never_collected_are_collected_at_the_end():
    assert Mesa(Counting(every=0), steps=3).run() == {"step": 3, "square": 9}


def test_a_model_with_nothing_to_report_is_told_so():
    with pytest.raises(psl.Error, match="no DataCollector with model reporters"):
        Mesa(mesa.Model(), steps=1).run()
    with pytest.raises(psl.Error, match="Did you mean 'total'"):
        Mesa(Counting(), steps=1, metrics="totl").run()
    with pytest.raises(psl.Error, match="Give a <bean>"):
        Mesa(Counting, steps=1)


def test_the_examples_runs_differ_by_replication_and_can_be_repeated(examples):
    space = psl.load(examples / "mesa/experiment.xml").space()
    first, again, other = (space.build(0, replication=r).run() for r in (0, 0, 1))
    assert first == again != other
    assert first["pct_happy"] == pytest.approx(100 * first["happy"] / first["population"])
