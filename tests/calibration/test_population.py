from collections import Counter

import pytest

import psl
from psl.calibration import CalibratedPopulation, Calibration

TABLE = {"weight": [6, 3, 1, 0], "cluster": [1, 2, 3, 3], "agent.x": [0.1, 0.3, 0.5, 0.6]}


def test_agents_with_one_parameter_set_have_streams_of_their_own(agents):
    def speeds(rng):
        fleet = CalibratedPopulation(agents(), distribution=TABLE, size=40, rng=rng)
        assert [agent.x for agent in fleet] == [point["agent.x"] for point in fleet.points]
        return [agent.run()["speed"] for agent in fleet]

    assert speeds(0) == speeds(0)
    assert len({*speeds(0), *speeds(1)}) == 80


def test_an_exact_population_has_the_shares_in_no_order(agents):
    fleet = CalibratedPopulation(agents(), distribution=TABLE, size=50, rng=0, exact=True)
    assert Counter(agent.x for agent in fleet) == {0.1: 30, 0.3: 15, 0.5: 5}
    assert fleet.clusters != sorted(fleet.clusters)


@pytest.mark.parametrize("extension", ["csv", "jsonl", "parquet"])
def test_awkward_labels_survive_the_saved_table(load, tmp_path, extension):
    labels = ["=1+1", "-x", "007", "1.50", "true", "a, b", "NA", "Жук"]
    texts = "".join(f'<value type="str">{label}</value>' for label in labels)
    model = """
    @attrs.define
    class Agent:
        label: object
        code: object
        limit: object
        step: int
        def run(self):
            return {"y": self.step}
    """
    space = load(
        f"""<bean id="a" class="model.Agent">
          <property name="label"><values>{texts}</values></property>
          <property name="code"><values><value type="str">1.50</value><value type="str">2</value></values></property>
          <property name="limit"><values><null/><value>0.5</value><value type="float">inf</value></values></property>
          <property name="step" values="0, 1"/>
        </bean>""",
        model,
    ).space()
    result = Calibration(space, humans={"y": [0, 0, 0, 1, 1]}, agents=200, cycles=1).run()
    result.export(file := tmp_path / f"calibrated.{extension}")
    saved, direct = (
        CalibratedPopulation(space, distribution=source, size=200, rng=0)
        for source in (file, result)
    )
    assert list(saved) == list(direct)
    assert {agent.label for agent in saved} == set(labels)
    assert {agent.limit for agent in saved} == {None, 0.5, float("inf")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weight,agent.x\n1,1\n-1,2", "table.csv:3: weight is -1"),
        ("weight,agent.x\n0,1\n0,2", "Every weight is 0"),
        ("weight,agent.x\n1,1\n0,7", "table.csv:3: agent.x has no option 7"),
        ("weight,agent.x\n1,1\n1,", "table.csv:3: agent.x has no value"),
        ("weight,agent.y\n1,1", "no parameter 'agent.y'. Did you mean 'agent.x'"),
        ("weight,cluster\n1,1", "no value for agent.x"),
        ("leaf,agent.x\n1,1", "no column 'weight'"),
        ("weight,agent.x\n", "no parameter sets"),
    ],
)
def test_a_table_that_does_not_fit_the_space_is_refused(agents, tmp_path, text, message):
    (file := tmp_path / "table.csv").write_text(text)
    space = agents(x='<range from="1" to="3" step="1"/>')
    with pytest.raises(psl.Error, match=message):
        CalibratedPopulation(space, distribution=file, size=1, rng=0)


def test_the_parameters_of_the_trial_can_be_ignored(agents):
    table = TABLE | {"trial.length": [1, 2, 3, 4]}
    fleet = CalibratedPopulation(agents(), distribution=table, size=3, rng=0, ignore="trial.length")
    assert [list(point) for point in fleet.points] == [["agent.x"]] * 3


def test_a_swept_value_that_would_not_reach_the_agents_is_refused(load, tmp_path):
    (tmp_path / "sets.csv").write_text("weight,driver.gap\n1,2\n")
    container = load(
        """<dimension id="SCENE"/><dimension id="AGENT"/>
        <values id="rain" dimension="SCENE"><value>0</value><value>1</value></values>
        <bean id="driver" class="types.SimpleNamespace">
          <property name="gap" values="1, 2" dimension="AGENT"/><property name="rain" ref="rain"/>
        </bean>
        <bean id="road" class="types.SimpleNamespace">
          <property name="leader" ref="driver"/>
          <property name="queue">
            <bean class="psl.calibration.CalibratedPopulation">
              <property name="space" ref="DRIVERS"/><property name="distribution" value="sets.csv"/>
              <property name="size" value="1"/><property name="rng"><rng/></property>
            </bean>
          </property>
        </bean>
        <space id="DRIVERS" root="driver" dimensions="AGENT"/>"""
    )
    with pytest.raises(psl.Error, match="rain varies .* DRIVERS holds it at its default"):
        container.space(root="road")
    road = container.space(root="road", dimensions=["AGENT"]).build(0)
    assert (road.leader.gap, road.queue[0].gap) == (1, 2)
