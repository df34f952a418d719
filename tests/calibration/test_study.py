from collections import Counter

import attrs
import numpy as np
import pytest

import psl
from psl.calibration import CalibratedPopulation, Calibration
from psl.executors.progress import Progress
from psl.store.records import Record
from psl.views import result_of

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))]


def assert_alike(one, other):
    """The last digits of a weight depend on the processor's matrix products."""
    assert [attrs.evolve(s, weight=0) for s in one.sets] == [
        attrs.evolve(s, weight=0) for s in other.sets
    ]
    weights = [s.weight for s in other.sets]
    assert [s.weight for s in one.sets] == pytest.approx(weights, rel=1e-4, abs=1e-8)
    for ours, theirs in zip(one.cycles, other.cycles, strict=True):
        assert dict(ours.scores) == pytest.approx(dict(theirs.scores))
        assert attrs.evolve(ours, scores=None) == attrs.evolve(theirs, scores=None)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_cycle_withdraws_the_invalid_and_restores_the_planted_shares(agents, people, seed):
    space = agents()
    result = Calibration(space, humans=people(seed), agents=1000, cycles=1, seed=seed).run()
    assert result.withdrawn == [one for one in result.sets if one.point["agent.x"] > 0.75]
    assert result.scores.error == pytest.approx(len(result.withdrawn) / 1000)
    assert (result.scores.capability, result.scores.lack, result.notes) == (1, 0, ())
    fresh = CalibratedPopulation(space, distribution=result, size=2000, rng=seed)
    shares = {style: n / 2000 for style, n in Counter(agent.style for agent in fresh).items()}
    assert shares == pytest.approx({"calm": 0.6, "fast": 0.3, "distant": 0.1}, abs=0.04)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_behaviour_that_no_set_produces_is_a_lack(agents, people, seed):
    space = agents("calm fast wild", (0.3, 0.7))
    result = Calibration(space, humans=people(seed), agents=1000, cycles=1, seed=seed).run()
    [lack] = result.lacks
    assert lack.participants == (46, 47, 48, 49, 50)
    assert lack.answers[0].shares == {"distant": 1}
    assert (result.scores.capability, result.scores.lack) == pytest.approx((2 / 3, 1 / 3))
    assert [c.calibrated_share for c in result.clusters] == pytest.approx([2 / 3, 1 / 3, 0, 0])


def test_a_lack_stays_one_and_keeps_the_search_going(agents, people):
    space = agents("calm fast wild", (0.3, 0.7))
    result = Calibration(space, humans=people(), agents=200, cycles=5).run()
    assert [cycle.scores.lack for cycle in result.cycles] == pytest.approx([1 / 3] * 5)
    assert result.ending == "cycles"


def test_later_cycles_reproduce_the_humans_and_settle(agents, people):
    result = Calibration(agents(), humans=people(), agents=200, exploration=0).run()
    assert (result.ending, len(result.cycles), result.runs) == ("settled", 3, 600 + 2 * 200)
    assert result.cycles[0].scores.reproduction < 0.65
    assert (result.scores.reproduction, result.scores.error) == pytest.approx((1, 0))
    assert result.complete


def test_explorers_who_meet_a_withdrawn_behaviour_again_are_withdrawn(agents, people):
    space = agents(edges=(0.3, 0.6, 0.9))
    result = Calibration(space, humans=people(), agents=200, exploration=0.15, cycles=4).run()
    wild = [one for one in result.sets if one.point["agent.x"] > 0.9]
    assert result.withdrawn == wild and max(one.cycle for one in wild) > 1


@pytest.mark.parametrize("unit", [1e-200, 0.3048, -1000, 1e200])
def test_rescaling_a_feature_changes_nothing(agents, people, unit):
    def calibrate(unit):
        humans = people() | {"gap": [gap * unit for gap in people()["gap"]]}
        space = agents(unit=unit, noise=0, x='<range from="0" to="1" count="400"/>')
        return Calibration(space, humans=humans, agents=100, cycles=3).run()

    plain, scaled = calibrate(1), calibrate(unit)
    assert_alike(scaled, plain)
    for before, after in zip(plain.clusters, scaled.clusters, strict=True):
        assert after.features["gap"] / unit == pytest.approx(before.features["gap"])


def test_each_cluster_is_told_in_the_features_units_with_its_parameters(agents, people):
    humans = people() | {"age": [30] * 30 + [20, 22, 24] * 5 + [None] * 5}
    result = Calibration(agents(), humans=humans, agents=400, cycles=1, answers="style, age").run()
    fast, speeds = result.clusters[1], humans["speed"][30:45]
    spread = fast.human_features["speed"]
    assert (spread.mean, spread.sd) == pytest.approx((np.mean(speeds), np.std(speeds, ddof=1)))
    drawn = [one.point["agent.x"] for one in result.sets if 0.2 < one.point["agent.x"] <= 0.45]
    assert (fast.humans, fast.agents, fast.agent_share) == (15, len(drawn), len(drawn) / 400)
    [x] = fast.parameters
    assert (x.spread.low, x.spread.high, x.contrast) == (min(drawn), max(drawn), pytest.approx(1))
    answers = {trait.name: trait for trait in fast.answers}
    assert (answers["age"].spread.mean, answers["style"].shares) == (pytest.approx(22), {"fast": 1})
    assert result.features == ("speed", "gap")
    assert Counter((m.side, m.cluster) for m in result.members)["agent", 2] == len(drawn)


def test_a_tree_is_calibrated_by_its_branches(load, people):
    model = """
    @attrs.define
    class Steady:
        speed: float
        gap = 100
    @attrs.define
    class Aloof:
        gap: float
        speed = 10
    @attrs.define
    class Agent:
        rule: object
        def run(self):
            return {"speed": self.rule.speed, "gap": self.rule.gap}
    """
    space = load(
        """<bean id="agent" class="model.Agent"><property name="rule"><values>
          <bean id="steady" class="model.Steady"><property name="speed" values="10, 20, 40"/></bean>
          <bean id="aloof" class="model.Aloof"><property name="gap" values="200, 400"/></bean>
        </values></property></bean>""",
        model,
    ).space()
    result = Calibration(space, humans=people(), agents=100).run()
    weights = {space.index(one.point): one.weight for one in result.distribution}
    assert weights == pytest.approx({0: 0.6, 1: 0.3, 3: 0.1})
    assert sorted(space.index(one.point) for one in result.withdrawn) == [2, 4]
    frame = result.to_frame()
    assert list(frame) == ["weight", "cluster", "agent.rule", "steady.speed", "aloof.gap"]
    drawn = Counter(map(space.index, result.sample(3000, seed=1)))
    assert {leaf: count / 3000 for leaf, count in drawn.items()} == pytest.approx(weights, abs=0.03)


@pytest.mark.slow
def test_workers_and_dask_give_the_same_result(agents, people):
    distributed = pytest.importorskip("distributed")
    options = {"humans": people(), "agents": 60, "cycles": 2}
    alone = Calibration(agents(), **options).run()
    assert_alike(Calibration(agents(), workers=2, **options).run(), alone)
    local = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.Client(**local) as client:
        assert_alike(Calibration(agents(), scheduler=client, **options).run(), alone)


def test_an_interrupted_study_resumes_to_the_same_result(agents, people, tmp_path):
    class Impatient(Progress):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)
            if name == "ran" and value == 150:
                raise KeyboardInterrupt

    space, store, progress = agents(), tmp_path / "runs.sqlite", Progress()
    options = {"humans": people(), "agents": 100, "cycles": 3}
    with pytest.raises(KeyboardInterrupt):
        Calibration(space, store=store, progress=Impatient(), **options).run()
    resumed = Calibration(space, store=store, progress=progress, **options).run()
    whole = Calibration(space, **options).run()
    assert progress.reused == 150
    for result in resumed, result_of(Record.open(store)):
        assert_alike(result, whole)
        assert result.members == whole.members
        for ours, theirs in zip(result.clusters, whole.clusters, strict=True):
            assert ours.calibrated_share == pytest.approx(theirs.calibrated_share)
            assert attrs.evolve(ours, calibrated_share=theirs.calibrated_share) == theirs


def test_other_humans_make_another_study_from_the_same_runs(agents, people, tmp_path):
    store, progress = tmp_path / "runs.sqlite", Progress()
    for humans in people(), people(calm=10, fast=40):
        options = {"agents": 100, "cycles": 1, "store": store, "progress": progress}
        Calibration(agents(), humans=humans, **options).run()
    assert progress.reused >= 100 and progress.ran <= 200, "only the verdict's runs are new"
    assert [result_of(Record.open(store, n)).clusters[0].humans for n in (1, 2)] == [30, 40]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exploration": 10}, "exploration is 10. Give a probability"),
        ({"tolerance": 2}, "tolerance is 2. Give a share"),
        ({"tolerance": float("nan")}, "tolerance is nan"),
        ({"agents": 1.5}, "agents is 1.5"),
        ({"cycles": 0}, "cycles is 0"),
        ({"cycles": None}, "cannot be empty"),
        ({"weights": "equal"}, "weights is 'equal'"),
        ({"features": 3}, "features is 3"),
        ({"participant": 3}, "participant is 3"),
        ({"clusterer": "kmeans"}, "fit_predict"),
        ({"aggregate": "mean"}, "aggregate needs participant"),
        ({"features": ""}, "features is empty"),
        ({"features": "speed", "answers": "Speed"}, "both the features and the answers"),
        ({"answers": "stile"}, "'stile' is missing from the human table. Did you mean 'style'"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(agents, people, options, message):
    with pytest.raises(psl.Error, match=message):
        Calibration(agents(), humans=people(), **options)


def test_a_parameter_named_like_the_weights_is_refused(agents, people):
    space = agents(x='<ref bean="weight"/>', more='<random id="weight" low="0" high="1"/>')
    with pytest.raises(psl.Error, match="'weight' is one of the distribution's own columns"):
        Calibration(space, humans=people())
