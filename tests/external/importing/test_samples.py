"""Real files of the three tools."""

import itertools

import pytest

from psl.tables.logs import read_log


@pytest.fixture
def sample(shared, imported):
    return lambda name, *words: imported(shared / "samples" / name, *words)


def test_the_enn_model_keeps_its_hundred_seeds_and_its_constant(sample):
    seeds = range(942167868231, 942167869231, 10)
    assert sample("repast3-params/EnnParams.txt").runs == [
        {"GridDensity": density, "Aspiration": aspiration, "seed": seed, "HappyPlay": 1}
        for density, aspiration, seed in itertools.product(
            range(10, 91, 10), range(2, 11, 2), seeds
        )
    ]


def test_repasts_own_test_file_and_its_heat_bugs(sample):
    assert sample("repast3-params/TestParams.txt").runs == [
        {"IntA": a, "StrB": b, "BooleanC": c, "FloatD": 2342.23423}
        for a, b, c in itertools.product((10, 20, 30), ("bob", "bill", "cormac"), (True, False))
    ]
    (run,) = sample("repast3-params/bugs.pf").runs
    assert (len(run), run["EvapRate"], run["WorldYSize"]) == (9, 0.99, 80)


@pytest.mark.parametrize("name", ["comma.pf", "fixedseed.pf", "nested.pf", "xml.params.xml"])
def test_the_runs_are_those_in_the_log_that_repast_wrote(sample, shared, name):
    file = shared / "samples" / "repast3-output" / f"{name.partition('.')[0]}.out.txt"
    result = sample(f"repast3-output/{name}", "--results", file)
    log = read_log(file, last=True)
    for parameter in result.runs[0]:
        logged = log.column("RngSeed" if parameter == "seed" else parameter)
        assert [run[parameter] for run in result.runs] == pytest.approx(list(logged))
    assert result.variables[-2:] == ["draw", "outcome"]


def test_simphonys_files(sample):
    assert sample("simphony-batch-params/test_batch_params.xml").runs == [{}, {}]
    assert sample("simphony-batch-params/jzombies-batch_params.xml").runs == [
        {"stop_at": 20.0, "human_count": 100, "seed": seed, "zombie_count": zombies}
        for seed, zombies in itertools.product((1, 2, 3), (5, 6))
    ]
    runs = sample("simphony-batch-params/test_batch_params2.xml").runs
    names = ("long_param", "float_param", "string_param", "seed")
    loops = itertools.product((1, 2, 3), (0.8, 0.9, 1.0), ("foo", "bar"), (1, 1, 2, 2))
    assert [tuple(run[name] for name in names) for run in runs] == list(loops)
    assert runs[0]["string_const"] == "hello cormac"


def test_a_simphony_sink_gives_its_outputs(sample, shared):
    (sink,) = (shared / "samples" / "simphony-output").glob("*_43.txt")
    result = sample("simphony-batch-params/jzombies-batch_params.xml", "--results", sink)
    assert result.variables[0] == "model.zombie_count"
    assert result.variables[-2:] == ["Human Count", "Zombie Count"]


def test_netlogos_examples(sample):
    runs = sample("netlogo-experiments/BehaviorSpaceExample.xml").runs
    assert [run["density"] for run in runs] == [40] * 10 + [0.1] * 10 + [70] * 10
    both = sample("netlogo-experiments/BehaviorSpaceMultiples.xml")
    assert [len(both.runs_of(name)) for name in ("experiment", "experiment-1")] == [3600, 1800]


@pytest.mark.slow
def test_netlogos_own_protocols(sample, shared):
    lists = shared / "samples" / "netlogo-table" / "noheader-testSimpleLists-table.csv"
    result = sample("netlogo-experiments/protocols-v6.4.0.xml", "--results", lists)
    assert "testSimpleLists-chi-square" in result.xml
    assert result.container.space("experiment1-space").size == 101 * 4 * 101 * 2
    assert len(result.runs_of("testBehaviorSpace1")) == 30
    assert len(result.runs_of("testComplexSubExperiments")) == 16 + 240 + 320 + 360
    assert [run["a"] for run in result.runs_of("testConstantOverride")] == [6, 7, 8, 9, 10]
    assert result.runs_of("testConstantReplace") == [{"a": 5, "b": 1}, {"a": 6, "b": 2}]
    assert [run["seed"] for run in result.runs_of("testRandomSeed")] == [0, 0, 1, 1, 2, 2]
