import pytest

import psl
from psl.calibration import CalibratedPopulation, Calibration
from psl.executors.progress import Progress


@pytest.fixture
def calibrate(people):
    def calibrate(space, humans=None, **options):
        options = {"agents": 200, "cycles": 1} | options
        return Calibration(space, humans=humans or people(), **options).run()

    return calibrate


def test_a_feature_that_the_humans_lack_stops_the_study_early(agents, people, calibrate):
    humans, progress = people(), Progress()
    humans["gaps"] = humans.pop("gap")
    with pytest.raises(
        psl.Error, match="'gap' is missing from the human table. Did you mean 'gaps'"
    ):
        calibrate(agents(), humans, progress=progress)
    assert progress.ran < 20
    assert calibrate(agents(), humans, features="speed").features == ("speed",)


def test_a_feature_that_the_model_lacks_is_named(agents, people, calibrate):
    humans = people() | {"braking": list(range(50))}
    with pytest.raises(psl.Error, match="'braking' is missing from the model's runs"):
        calibrate(agents(), humans, features=["speed", "braking"])
    assert "The features do not include braking" in calibrate(agents(), humans).notes[0]


def test_a_constant_feature_is_left_out(agents, people, calibrate):
    result = calibrate(agents(fault="lanes"), people() | {"lanes": [2] * 50})
    assert result.notes == ("The feature lanes is constant, at 2, so it was left out.",)
    assert [cluster.humans for cluster in result.clusters] == [30, 15, 5, 0]
    with pytest.raises(psl.Error, match=r"Every feature is constant \(lanes\)"):
        calibrate(agents(fault="lanes"), people() | {"lanes": [2] * 50}, features="lanes")


def test_a_feature_that_is_constant_on_one_side_counts(agents, people, calibrate):
    result = calibrate(agents(fault="lanes"), people() | {"lanes": [2] * 45 + [9] * 5})
    assert "lanes is constant among the agents" in result.notes[0]
    assert result.lacks[0].features["lanes"] == 9
    result = calibrate(agents(noise=0), people(calm=30, fast=20) | {"gap": [100] * 50})
    assert "gap is constant among the humans" in result.notes[0]
    assert result.withdrawn == [one for one in result.sets if one.point["agent.x"] > 0.45]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("crash", "runs failed, and are in no cluster"),
        ("nan", "runs gave no finite number for gap"),
    ],
)
def test_runs_without_features_are_counted_and_kept_out(agents, calibrate, fault, message):
    result = calibrate(agents(fault=fault))
    failed = [one for one in result.sets if one.point["agent.x"] > 0.9]
    assert {(one.status, one.weight, one.cluster) for one in failed} == {("failed", 0, None)}
    assert result.notes[0].startswith(f"{len(failed)} of 600 {message}")
    assert result.scores.error == pytest.approx(len(result.withdrawn) / (200 - len(failed)))
    assert not result.complete


def test_a_model_that_always_fails_gives_its_cause(agents, calibrate):
    with pytest.raises(psl.RunError, match="No run gave its features.*ValueError: off the road"):
        calibrate(agents(fault="always"), agents=20, fail_fast=False)


def test_a_cycle_whose_runs_all_fail_has_no_scores(agents, calibrate):
    crashing = '<bean class="builtins.float"><constructor-arg><random low="0.95" high="1"/></constructor-arg></bean>'
    space = agents("calm", (), f"<values><value>0</value>{crashing}</values>", fault="crash")
    result = calibrate(space, agents=40, exploration=1, cycles=2, fail_fast=False)
    assert ([cycle.number for cycle in result.cycles], result.runs) == ([1], 80 + 2 * 40)
    assert [one.weight for one in result.distribution] == pytest.approx([1])


def test_without_a_mixed_cluster_there_is_no_distribution(agents, calibrate):
    space = agents("wild", ())
    result = calibrate(space, cycles=2)
    assert result.notes[0].startswith("No cluster is mixed")
    assert dict(result.scores) == pytest.approx(
        {"capability": 0, "lack": 1, "error": 1, "reproduction": 0}
    )
    assert (result.distribution, result.complete) == ([], False)
    with pytest.raises(psl.Error, match="No cluster is mixed"):
        result.sample(1)
    with pytest.raises(psl.Error, match="has no parameter sets"):
        CalibratedPopulation(space, distribution=result, size=1, rng=0)


def test_a_mistyped_human_is_pointed_out(agents, people, calibrate):
    humans = people()
    humans["gap"][6] = 99999
    assert "In gap, participant 7 (99999) lies so far" in calibrate(agents(), humans).notes[0]


def test_a_mixed_cluster_whose_sides_lie_apart_is_pointed_out(agents, people, calibrate):
    class AllOne:
        def fit_predict(self, points):
            return [0] * len(points)

    result = calibrate(agents("fast", ()), people(calm=20), clusterer=AllOne())
    assert "humans and agents lie apart in speed." in result.notes[0]


def test_humans_who_are_scattered_too_thinly_are_counted(agents, people, calibrate):
    result = calibrate(agents(), people(calm=46, fast=2, distant=2), tolerance=0.05, clusters=4)
    assert result.notes[-1].startswith("8% of the humans are scattered")


def test_shares_that_noisy_sets_cannot_reach_are_pointed_out(agents, people, calibrate):
    space = agents("calm", (), "<values><value>0</value></values>", noise=8)
    result = calibrate(space, people(calm=10, fast=40), features="speed", clusters=2)
    assert any("the weights miss the humans' shares" in note for note in result.notes)
