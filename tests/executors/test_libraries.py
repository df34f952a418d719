"""Other projects' models, with no Python of ours, against direct calls with the same seed."""

import re
from pathlib import Path

import pytest

import psl

RECIPES = Path(__file__).parents[2] / "docs" / "recipes.md"
SEED = 11


def runs_of(load, name):
    """Sweeps a file of the recipes, with a known seed in place of the run's own."""
    text = RECIPES.read_text(encoding="utf-8")
    xml = re.search(rf"<!-- file: {name} -->\n```xml\n(.*?)```", text, re.DOTALL)[1]
    result = psl.Sweep(load(xml.replace("<seed/>", f"<value>{SEED}</value>")).space()).run()
    assert result.complete and result.runs == 2, list(result.failures())
    return [(*run.point.values(), run) for run in result.iter_runs()]


def test_ciw(load):
    ciw = pytest.importorskip("ciw")
    for servers, run in runs_of(load, "bank.xml"):
        ciw.seed(SEED)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.2)],
            service_distributions=[ciw.dists.Exponential(0.1)],
            number_of_servers=[servers],
        )
        bank = ciw.Simulation(network)
        bank.simulate_until_max_time(1440)
        waits = [record.waiting_time for record in bank.get_all_records()]
        assert any(waits) and run.tables["get_all_records"]["waiting_time"].tolist() == waits
        assert run.outputs["server_utilisation"] == bank.transitive_nodes[0].server_utilisation


@pytest.mark.slow
def test_ndlib(load):
    epidemics = pytest.importorskip("ndlib.models.epidemics")
    import networkx
    from ndlib.models.ModelConfig import Configuration

    for beta, run in runs_of(load, "spread.xml"):
        model = epidemics.SIRModel(networkx.erdos_renyi_graph(200, 0.05, seed=SEED), seed=SEED)
        settings = Configuration()
        for name, value in {"beta": beta, "gamma": 0.05, "fraction_infected": 0.05}.items():
            settings.add_model_parameter(name, value)
        model.set_initial_status(settings)
        infected = [step["node_count"][1] for step in model.iteration_bunch(30)]
        assert [step["node_count.1"] for step in run.series] == infected


@pytest.mark.slow
def test_covasim(load):
    covasim = pytest.importorskip("covasim")
    for beta, run in runs_of(load, "covid.xml"):
        sim = covasim.Sim(pop_size=1000, n_days=30, beta=beta, rand_seed=SEED, verbose=0).run()
        assert run.outputs["cum_infections"] == sim.summary["cum_infections"] > 20
        assert list(run.outputs["new_infections"]) == list(sim.results["new_infections"].values)


@pytest.mark.slow
def test_starsim(load):
    starsim = pytest.importorskip("starsim")
    beans = f"""<bean id="sim" class="starsim.Sim" outputs="results.sir.n_infected">
        <property name="n_agents" value="500"/><property name="networks" value="random"/>
        <property name="diseases" value="sir"/><property name="rand_seed" value="{SEED}"/></bean>"""
    [run] = psl.Sweep(load(beans).space()).run().iter_runs()
    sim = starsim.Sim(n_agents=500, networks="random", diseases="sir", rand_seed=SEED).run()
    assert list(run.outputs["n_infected"]) == list(sim.results.sir.n_infected.values)
