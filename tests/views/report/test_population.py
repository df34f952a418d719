import numpy as np
import pytest

import psl

MODEL = """
    from psl.population import Correlated

    def traits(r: float):
        return Correlated(means=[3, -1], sds=[2, 0.5], correlation=[[1, r], [r, 1]], names=["a", "b"])

    @attrs.define
    class Agent:
        a: float = 0
        b: float = 0

    @attrs.define
    class Model:
        people: object
        other: int

        def run(self):
            return len(self.people)
"""
BEANS = """<bean id="agent" class="model.Agent" scope="prototype"/>
  <bean id="m" class="model.Model">
    <property name="people"><bean id="people" class="psl.population.Population">
      <property name="size" value="${size:40}"/>
      <property name="agent"><provider bean="agent"/></property>
      <property name="traits">
        <bean id="traits" class="model.traits"><property name="r" values="0.6, -0.3"/></bean>
      </property>
      <property name="rng"><rng/></property>
    </bean></property>
    <property name="other" values="1, 2"/>
  </bean>"""


def numbers(cells):
    return [float(cell.replace("−", "-")) for cell in cells]


def test_target_stands_beside_what_the_named_run_drew(load, report_of):
    space = load(BEANS, MODEL).space()
    page = report_of(result := psl.Sweep(space).run())
    drawn = np.array([(agent.a, agent.b) for agent in space.build(0).people])
    assert "40 agents, leaf 0, replication 0" in page.text
    a, b = (numbers(row[1:]) for row in page.table("Means and standard deviations"))
    assert a == pytest.approx([3, drawn[:, 0].mean(), 2, drawn[:, 0].std(ddof=1)], abs=0.0051)
    assert b == pytest.approx([-1, drawn[:, 1].mean(), 0.5, drawn[:, 1].std(ddof=1)], abs=0.0051)
    achieved = np.corrcoef(drawn.T)[0, 1]
    (row,) = page.table("Correlations")
    assert numbers(row[2:]) == pytest.approx([0.6, achieved, achieved - 0.6], abs=6e-4)
    assert len(page.root.xpath("//*[@id = 'populations']//h3")) == 2
    [[point]] = (
        c.get_offsets() for c in result.figures()["people-correlations"].axes[0].collections
    )
    assert list(point) == pytest.approx([0.6, achieved])


def test_a_correlation_that_does_not_exist_is_not_shown_as_met(load, report_of):
    page = report_of(psl.Sweep(load(BEANS, MODEL, properties={"size": "1"}).space()).run())
    assert page.table("Correlations") == [["a", "b", "0.600", "–", "–"]]
    assert "1 of 1 pairs have no correlation" in page.text
