import mesa
import pytest
from mesa.examples.advanced.pd_grid.model import PdGrid

import psl
from psl.external import Mesa


class Counting(mesa.Model):
    def __init__(self, every=1, until=99):
        super().__init__(rng=1)
        self.every, self.until, self.trail = every, until, []
        self.data = mesa.DataCollector({"square": lambda model: model.steps**2})

    def step(self):
        self.trail.append(self.steps)
        self.running = self.steps < self.until
        if self.every and self.steps % self.every == 0:
            self.data.collect(self)

    def total(self):
        return sum(self.trail)


def dilemma():
    return PdGrid(10, 10, "Random", None, 3)


def test_a_series_is_what_the_model_collects_on_its_own():
    alone = dilemma()
    for _ in range(8):
        alone.step()
    expected = alone.datacollector.get_model_vars_dataframe()["Cooperating_Agents"]
    rows = Mesa(dilemma(), steps=8, series=True).run()
    assert rows == [{"step": step, "Cooperating_Agents": count} for step, count in expected.items()]
    assert Mesa(dilemma(), steps=8).run() == rows[-1]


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
    first, again = ([space.build(2, replication=r).run() for r in range(3)] for _ in range(2))
    assert first == again
    assert len({run["Cooperating_Agents"] for run in first}) > 1


def test_a_scenario_is_an_inner_bean(load):
    schelling = "mesa.examples.basic.schelling.model"
    if not hasattr(pytest.importorskip(schelling), "SchellingScenario"):
        pytest.skip("this Mesa's models take no scenario")
    space = load(
        f"""<bean class="psl.external.Mesa"><property name="steps" value="2"/>
        <property name="model"><bean class="{schelling}.Schelling"><property name="scenario">
          <bean class="{schelling}.SchellingScenario">
            <property name="rng"><seed/></property><property name="density" values="0.2, 0.8"/>
          </bean></property></bean></property></bean>"""
    ).space()
    sparse, dense = (space.build(leaf).run() for leaf in (0, 1))
    assert sparse["population"] < 150 < 250 < dense["population"]
    assert space.build(0).run() == sparse
