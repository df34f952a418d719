import gc
import weakref

import mesa
import pytest
from mesa.examples.advanced.pd_grid.model import PdGrid
from mesa.experimental.devs import ABMSimulator, DEVSimulator

import psl
from psl.external import Mesa

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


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


class Tank(mesa.Model):
    """Loses 1 a step, and an event adds 100 at time 3."""

    def __init__(self, simulator, keep="simulator"):
        super().__init__(rng=1)
        simulator.setup(self)
        if keep:
            setattr(self, keep, simulator)
        self.level = 10
        simulator.schedule_event_relative(self.refill, 3)
        self.datacollector = mesa.DataCollector({"level": "level"})

    def refill(self):
        self.level += 100

    def step(self):
        self.level -= 1
        self.datacollector.collect(self)


@pytest.mark.parametrize("keep", ["simulator", "clock"])
def test_scheduled_events_fire(keep):
    assert Mesa(Tank(ABMSimulator(), keep), steps=5).run() == {"step": 5, "level": 105}


def test_a_discrete_event_simulator_runs_for_as_many_units_of_time():
    assert Mesa(Tank(DEVSimulator()), steps=2).run() == {"step": 2, "level": 10}
    assert Mesa(Tank(DEVSimulator()), steps=3).run() == {"step": 3, "level": 110}


def test_events_are_not_skipped_when_the_model_drops_its_simulator():
    simulator = ABMSimulator()
    assert Mesa(Tank(simulator, None), steps=5, simulator=simulator).run()["level"] == 105
    dropped = Mesa(Tank(ABMSimulator(), None), steps=5)
    if hasattr(dropped.model, "run_for"):
        assert dropped.run()["level"] == 105
    else:
        with pytest.raises(psl.Error, match="Give the same bean to the property simulator"):
            dropped.run()


class Ant(mesa.Agent):
    food = 0

    def step(self):
        self.food += 1


class Nest(mesa.Model):
    """Three ants, which each find 1 a step."""

    def __init__(self, collects=lambda step: "after", until=99, rng=1):
        super().__init__(rng=rng)
        self.collects, self.until = collects, until
        Ant.create_agents(self, 3)
        self.datacollector = mesa.DataCollector(
            {"food": self.total},
            agent_reporters={"own": "food"},
            agenttype_reporters={Ant: {"twice": lambda ant: 2 * ant.food}},
            tables={"meals": ["at", "kind"]},
        )

    def total(self):
        return sum(ant.food for ant in self.agents)

    def per_step(self):
        return self.total() / self.steps

    def step(self):
        if self.collects(self.steps) == "before":
            self.datacollector.collect(self)
        self.agents.do("step")
        self.datacollector.add_table_row("meals", {"at": self.steps, "kind": "seed"})
        if self.collects(self.steps) == "after":
            self.datacollector.collect(self)
        self.running = self.steps < self.until


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("until", [7, 99])
@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("when", ["before", "after"])
def test_a_row_describes_one_moment(series, until, every, when):
    nest = Nest(lambda step: step % every == 0 and when, until)
    outputs = Mesa(nest, steps=12, metrics="total", series=series).run()
    rows = outputs if series else [outputs]
    assert rows
    assert all(row["food"] == row["total"] for row in rows)
    assert series or outputs["step"] == min(until, 12)
    assert "collect" not in vars(nest.datacollector)


def test_a_metric_is_read_only_where_there_is_a_row():
    rows = Mesa(Nest(), steps=3, metrics="per_step", series=True).run()
    assert [(row["step"], row["per_step"]) for row in rows] == [(1, 3), (2, 3), (3, 3)]


def test_a_metric_that_divides_by_zero_at_the_start_leaves_a_gap_and_says_so():
    nest = Nest()
    nest.datacollector.collect(nest)
    rows = Mesa(nest, steps=1, metrics="per_step", series=True).run()
    assert [row["per_step"] for row in rows] == [None, 3]
    assert "per_step has no value at step 0" in rows.notes[0]


def test_what_is_not_recorded_is_named():
    agents, tables = Mesa(Nest(), steps=2).run().notes
    assert "agent reporters own and twice" in agents and 'name="agents"' in agents
    assert "table meals" in tables and 'name="tables"' in tables


def test_agents_and_tables_are_recorded_on_request():
    outputs = Mesa(Nest(), steps=2, agents=True, tables=True).run()
    assert not outputs.notes
    assert outputs["agents"].to_dict("list") == {
        "step": [1, 1, 1, 2, 2, 2],
        "AgentID": [1, 2, 3, 1, 2, 3],
        "own": [1, 1, 1, 2, 2, 2],
    }
    assert list(outputs["Ant"]["twice"]) == [2, 2, 2, 4, 4, 4]
    assert outputs["meals"].to_dict("list") == {"at": [1, 2], "kind": ["seed", "seed"]}
    last = Mesa(Nest(), steps=2, agents="last", agent_metrics="food").run()
    assert list(last["agents"]["own"]) == list(last["agent_metrics"]["food"]) == [2, 2, 2]


def test_every_collector_is_read():
    class Twice(Nest):
        def __init__(self):
            super().__init__()
            self.others = [mesa.DataCollector({"food": self.total, "status": lambda _: "well"})]

        def step(self):
            super().step()
            if self.steps == 2:
                self.others[0].collect(self)

    assert Mesa(Twice(), steps=3, series=True).run() == [
        {"step": 1, "food": 3},
        {"step": 2, "food": 6, "others.0.food": 6, "others.0.status": "well"},
        {"step": 3, "food": 9},
    ]
    last = Mesa(Twice(), steps=3).run()
    assert (last["step"], last["food"], last["others.0.food"]) == (3, 9, 9)


def test_agents_and_sets_become_plain_values_and_other_objects_are_named():
    nest = Nest()
    nest.best, nest.seen, nest.odd = nest.agents[1], {3, 1}, object()
    outputs = Mesa(nest, steps=1, metrics=["best", "seen", "agents", "odd"]).run()
    assert [outputs[name] for name in ("best", "seen", "agents", "odd")] == [
        2,
        [1, 3],
        [1, 2, 3],
        None,
    ]
    assert "Not recorded: odd" in outputs.notes[-1]


def test_a_model_with_no_seed_is_noticed():
    assert "got no seed" in Mesa(Nest(rng=None), steps=1).run().notes[0]


def test_a_finished_model_is_freed_but_one_that_is_kept_still_works():
    freed, kept = dilemma(), Nest()
    Mesa(freed, steps=2).run()
    Mesa(kept, steps=2).run()
    freed = weakref.ref(freed)
    gc.collect()
    assert freed() is None
    assert Ant(kept).unique_id == 4


WALK = """
    import mesa

    class Walk(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            self.x = 0.0
            mesa.Agent(self)
            self.datacollector = mesa.DataCollector({"x": "x"}, {"id": "unique_id"})

        def step(self):
            self.x += self.random.gauss(0, 1)
            self.datacollector.collect(self)
"""


def test_recording_more_shows_the_same_trajectory(load):
    def walk(properties):
        beans = f"""<bean id="m" class="model.Walk"><property name="rng"><seed/></property></bean>
        <bean id="stepper" class="psl.external.Mesa"><property name="model" ref="m"/>{properties}</bean>"""
        return next(psl.Sweep(load(beans, WALK).space()).run().iter_runs())

    five = '<property name="steps" value="5"/>'
    recording = '<property name="agents" value="true"/><property name="tables" value="true"/><property name="agent_metrics" value="pos"/>'
    assert walk(five + recording).outputs == walk(five).outputs
    short = walk('<property name="steps" value="5" affects="outputs"/>')
    long = walk(
        '<property name="steps" value="9" affects="outputs"/><property name="series" value="true" affects="outputs"/>'
    )
    assert long.series[4] == short.outputs


@pytest.mark.parametrize(
    "wrong", [{"series": "no"}, {"metrics": 3}, {"agents": "all"}, {"tables": []}, {"simulator": 1}]
)
def test_an_argument_of_the_wrong_type_is_refused(wrong):
    with pytest.raises(psl.Error, match="Give"):
        Mesa(Counting(), steps=1, **wrong)


def test_a_collector_that_the_model_replaces_is_followed():
    class Restarting(Counting):
        def step(self):
            if self.steps == 3:
                self.data = mesa.DataCollector({"late": "steps"})
            super().step()

    rows = Mesa(Restarting(), steps=4, series=True).run()
    assert rows == [{"step": 3, "late": 3}, {"step": 4, "late": 4}]
