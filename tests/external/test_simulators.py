"""What holds for RePast 3, Simphony and NetLogo alike."""

import re

import pytest

import psl
from psl.external import ProgramError

STAND_INS = ["repast3", "simphony", "netlogo"]
on_all = pytest.mark.parametrize(
    "probe", [*STAND_INS, "real_repast3", "real_simphony"], indirect=True
)
on_stand_ins = pytest.mark.parametrize("probe", STAND_INS, indirect=True)


def seen(results):
    return [result["seen"] if isinstance(result, dict) else None for result in results]


@on_all
def test_each_run_gets_its_own_values_and_rows(probe):
    rates = [1e-3, 0.1 + 0.2, 1e22, -2.5e-12, 7]
    points = [
        {"Count": n, "Rate": rate, "Flag": n % 2 == 1, "Mode": f"m{n}"}
        for n, rate in enumerate(rates)
    ]
    results = probe.run_many(points)
    assert seen(results) == ["0 false m0", "1 true m1", "2 false m2", "3 true m3", "4 false m4"]
    assert [result["rate"] for result in results] == pytest.approx(rates, rel=1e-15, abs=0)
    assert set(results[0]) - {"tick", "step"} == {"seen", "rate", "draw"}
    assert results[0].get("tick", results[0].get("step")) == 3


@on_all
def test_a_seed_gives_the_same_run_alone_as_among_others(probe):
    together = [result["draw"] for result in probe.run_many([{"Count": 1}] * 3)]
    assert len(set(together)) == 3
    assert probe(seed=2, Count=1).run()["draw"] == together[2]


@on_all
def test_a_parameter_that_is_not_in_use_has_the_models_default(probe):
    results = probe.run_many([{"Count": 5}, {}, {"Count": 6}, {"Count": None}])
    assert seen(results) == ["5 false fine", "-1 false fine", "6 false fine", "-1 false fine"]


@on_all
def test_a_series_has_every_row(probe):
    first, second = probe.run_many([{"Count": 1}, {"Count": 2}], series=True)
    assert [row.get("tick", row.get("step")) for row in second][-3:] == [1, 2, 3]
    assert {row["seen"] for row in first} == {"1 false fine"}


@on_all
@pytest.mark.parametrize(
    ("mode", "words"),
    [("raise", "the probe raised"), ("crash", "exit status: 3"), ("quit", "exit status: 0")],
)
def test_a_run_that_breaks_off_fails_and_harms_no_other(probe, mode, words):
    results = probe.run_many([{"Mode": "a"}, {"Mode": mode}, {"Mode": "b"}, {"Mode": "c"}])
    assert seen(results) == ["-1 false a", None, "-1 false b", "-1 false c"]
    assert isinstance(results[1], ProgramError)
    assert words in str(results[1])
    assert "\ncommand: " in str(results[1])


@pytest.mark.slow
@on_all
def test_a_run_that_cannot_start_is_not_blamed_on_the_one_before(probe):
    results = probe.run_many([{"Count": 12}, {"Count": 13}, {"Count": 14}])
    assert seen(results) == ["12 false fine", None, "14 false fine"]
    # RePast 3 itself loses the message of a setter that raises in a launch's first run.
    assert re.search("13 is unlucky|could not set a parameter", str(results[1]))


@pytest.mark.slow
@on_all
def test_a_run_that_hangs_is_ended_at_the_time_limit(probe, limit, request, gone):
    is_real = "real" in request.node.name
    limit(20 if is_real else 2)
    results = probe.run_many([{"Mode": "a"}, {"Mode": "hang"}, {"Mode": "b"}])
    assert seen(results) == ["-1 false a", None, "-1 false b"]
    assert "took more than" in str(results[1])
    assert is_real or gone(probe.launches, seconds=0)


@on_stand_ins
def test_many_runs_share_a_launch(probe):
    assert len(probe.run_many([{"Count": n} for n in range(20, 60)])) == 40
    assert len(probe.launches) == 1
    probe.run_many([{"Count": n} for n in range(5)], runs_per_launch=2)
    assert len(probe.launches) == 1 + 3


@on_stand_ins
def test_runs_that_all_fail_cost_one_launch_each(probe):
    assert seen(probe.run_many([{"Mode": "crash"}] * 4)) == [None] * 4
    assert len(probe.launches) == 1 + 4


@on_stand_ins
def test_a_finished_run_is_given_while_the_launch_goes_on(probe, gone):
    results = probe.simulator.run_many([probe(Mode=mode) for mode in ("a", "b", "hang")])
    assert next(results)["seen"] == "-1 false a"
    assert not gone(probe.launches, seconds=0)
    results.close()
    assert gone(probe.launches, seconds=0)


@on_stand_ins
def test_a_missing_simulator_fails_every_run_with_the_command(probe):
    option = "java" if "java" in probe.options else "program"
    for failure in probe.run_many([{}, {}], **{option: "no-such-simulator"}):
        assert str(failure).startswith("no-such-simulator cannot be started: ")
        assert "Put it on the PATH" in str(failure)
        assert "command: no-such-simulator " in str(failure)


@on_stand_ins
def test_the_seed_is_not_a_parameter(probe):
    name = {"Repast3": "rngseed", "Simphony": "randomSeed", "NetLogo": "random-seed"}
    with pytest.raises(psl.Error, match="Give it as the property seed"):
        probe(**{name[probe.simulator.__name__]: 5})
    with pytest.raises(psl.Error, match="takes one below"):
        probe(seed=2**60)


@pytest.mark.parametrize("probe", ["simphony", "netlogo", "real_simphony"], indirect=True)
def test_text_arrives_as_it_is(probe):
    texts = ["a b", "won, easily", 'it\'s "so"; $(id) & <é>\\', " padded\t"]
    assert seen(probe.run_many([{"Mode": text} for text in texts])) == [
        f"-1 false {text}" for text in texts
    ]


def test_a_subclass_that_works_on_the_outputs_is_not_bypassed(repast3):
    class Doubling(repast3.simulator):
        def run(self):
            return {"twice": 2 * super().run()["rate"]}

    models = [Doubling(seed=1, parameters={"Rate": r}, **repast3.options) for r in (1, 2)]
    assert list(Doubling.run_many(models)) == [{"twice": 2}, {"twice": 4}]


@pytest.mark.slow
def test_a_sweep_on_workers_keeps_the_runs_beside_one_that_hangs(load, repast3, gone):
    container = load(f"""
        <bean id="repast" class="psl.external.Repast3">
          <property name="model" value="Probe"/>
          <property name="class_path"><list/></property>
          <property name="java" value="{repast3.options["java"]}"/>
          <property name="seed"><seed/></property>
          <property name="parameters">
            <bean id="probe" class="psl.external.Parameters">
              <property name="Mode" values="a, hang, b"/>
            </bean>
          </property>
        </bean>""")
    result = psl.Sweep(container.space(), timeout=2).run()
    frame = result.to_frame()
    assert list(frame["seen"].dropna()) == ["-1 false a", "-1 false b"]
    [failure] = result.failures()
    assert failure.point == {"probe.Mode": "hang"}
    assert "took more than 2 s" in failure.cause
    assert "SimInit -b Probe" in failure.detail
    assert "Run: 2" in failure.detail
    assert gone(repast3.launches)
