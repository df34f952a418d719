"""Every example model that Mesa ships, from XML, against Mesa's own loop or simulator."""

import enum
import importlib
import inspect
import pkgutil
import random

import mesa
import mesa.examples
import numpy as np
import pytest

import psl

STEPS, SEED = 4, 11
SMALL = {"width": 12, "height": 12}
# Sugarscape reads its map from a file of 50 by 50 cells.
OWN_SIZES = {"SugarscapeG1mt": {"initial_population": 60}}

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Random number generator")


def example_models():
    found = pkgutil.walk_packages(mesa.examples.__path__, "mesa.examples.")
    names = {f"{info.name}.model" for info in found if info.ispkg and info.name.count(".") == 3}
    # Some folders of examples are no regular packages, so what Mesa exports counts too.
    names |= {getattr(mesa.examples, name).__module__ for name in mesa.examples.__all__}
    members = (
        kind for name in sorted(names) for kind in vars(importlib.import_module(name)).values()
    )
    models = (kind for kind in members if inspect.isclass(kind) and issubclass(kind, mesa.Model))
    return [kind for kind in models if kind is not mesa.Model]


def dotted(kind):
    return f"{kind.__module__}.{kind.__name__}"


def scenario_of(kind):
    members = vars(importlib.import_module(kind.__module__)).values()
    return next(m for m in members if inspect.isclass(m) and m.__base__.__name__ == "Scenario")


def experiment_and_twin(kind):
    """The model's properties as XML, and the same model built by hand with what steps it."""
    names = inspect.signature(kind).parameters
    arguments = OWN_SIZES.get(kind.__name__, {n: v for n, v in SMALL.items() if n in names}).copy()
    if "scenario" not in names:
        arguments["seed" if "seed" in names else "rng"] = SEED
    xml = "".join(f'<property name="{name}" value="{value}"/>' for name, value in arguments.items())
    if "scenario" in names:
        scenario = scenario_of(kind)
        arguments["scenario"] = scenario(rng=SEED)
        inner = f'<bean class="{dotted(scenario)}"><property name="rng" value="{SEED}"/></bean>'
        xml += f'<property name="scenario">{inner}</property>'
    if "simulator" in names:
        from mesa.experimental.devs import ABMSimulator

        arguments["simulator"] = simulator = ABMSimulator()
        xml += '<property name="simulator"><bean class="mesa.experimental.devs.ABMSimulator"/></property>'
        return xml, kind(**arguments), lambda: simulator.run_for(1)
    model = kind(**arguments)
    return xml, model, model.step


def comparable(value):
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, list | tuple | np.ndarray):
        return [comparable(item) for item in value]
    return None if value is None or str(value) in ("nan", "<NA>") else value


def test_the_examples_are_found():
    assert {kind.__name__ for kind in example_models()} >= set(mesa.examples.__all__)


@pytest.mark.parametrize("kind", example_models(), ids=lambda kind: kind.__name__)
def test_an_example_gives_the_data_of_mesas_own_loop(load, kind):
    # VirusOnNetwork draws its network from the global generator, so both sides seed that alike.
    random.seed(SEED)
    properties, twin, step = experiment_and_twin(kind)
    first = next(iter(twin.agents))
    watched = next(name for name in ("position", "state", "unique_id") if hasattr(first, name))
    for _ in range(STEPS):
        if twin.running:
            step()
    if hasattr(getattr(twin, "recorder", None), "finalise"):
        twin.recorder.finalise()
    space = load(
        f"""<bean id="seeded" class="model.Seeded"/>
        <bean id="m" class="{dotted(kind)}" depends-on="seeded">{properties}</bean>
        <bean id="stepper" class="psl.external.Mesa">
          <property name="model" ref="m"/><property name="steps" value="{STEPS}"/>
          <property name="series" value="true"/><property name="agents" value="true"/>
          <property name="tables" value="true"/><property name="agent_metrics" value="{watched}"/>
        </bean>""",
        f"import random\nclass Seeded:\n    def __init__(self): random.seed({SEED})",
    ).space(root="stepper")
    result = psl.Sweep(space).run()
    assert not result.failed, next(result.failures()).detail
    assert not [note for note in result.notes if not note.startswith("Not shown")]

    last = result.to_frame("agent_metrics").query("step == step.max()")
    assert list(last["AgentID"]) == [agent.unique_id for agent in twin.agents]
    expected = [getattr(agent, watched, None) for agent in twin.agents]
    assert comparable(list(last[watched])) == comparable(expected)

    collector, series = getattr(twin, "datacollector", None), result.to_frame()
    for name, values in collector.model_vars.items() if collector else ():
        if not values:  # the model leaves collecting to whoever runs it
            collector.collect(twin)
        if hasattr(values[0], "edges"):
            assert comparable(list(series[f"{name}.nodes"])) == [list(g.nodes) for g in values]
            edges = [comparable(list(graph.edges)) for graph in values]
            assert comparable(list(series[f"{name}.edges"])) == edges
        else:
            assert comparable(list(series[name])) == comparable(values)
    if collector and collector.agent_reporters:
        theirs = collector.get_agent_vars_dataframe().reset_index().rename(columns={"Step": "step"})
        ours = result.to_frame("agents")
        assert len(ours) > 0
        for name in theirs:
            assert comparable(list(ours[name])) == comparable(list(theirs[name]))
    for name in twin.recorder.configs if hasattr(twin, "recorder") else ():
        theirs, ours = twin.recorder.get_table_dataframe(name), result.to_frame(name)
        assert all(list(ours[column]) == list(theirs[column]) for column in theirs)
