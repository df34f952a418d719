"""Constraints, sampled worlds and derived values, in a study, a sweep and their exports."""

import numpy as np
import pytest

import psl
from psl.analysis import ChiSquare, analyse
from psl.studies.result import table_of

MODEL = """
    def model(rng, a, b, c, d=0):
        return {"y": b + 0.05 * c + rng.normal(0, 0.01)}
"""
UNIFORM = '<random low="0" high="1"/>'
STEPS = '<range from="0" to="0.9" step="0.1"/>'
SAMPLED = '<random low="0" high="1" dimension="W"/>'


@pytest.fixture
def results(load):
    def results(a, b, around="", derived="0", **sweep):
        beans = f"""{around}<bean id="m" class="model.model"><property name="rng"><rng/></property>
          <property name="a">{a}</property><property name="b">{b}</property>
          <property name="c" values="0, 1"/><property name="d" value="{derived}"/></bean>"""
        space = load(beans, MODEL).space()
        study, swept = ChiSquare(space, classes=4).run(), psl.Sweep(space, **sweep).run()
        exports = table_of(study, runs=True).to_frame(), swept.to_frame()
        return [study, analyse(swept), *map(analyse, exports)]

    return results


def names(result):
    return [driver.a for driver in result.drivers("y")]


@pytest.mark.parametrize(("values", "sweep"), [(UNIFORM, {"samples": 200}), (STEPS, {})])
def test_a_parameter_is_no_driver_for_being_tied_to_one(results, values, sweep):
    found = results(values, values, '<constraint test="m.a lt m.b"/>', **sweep)
    for result in found:
        assert names(result) == ["m.b", "m.c"] and not result.pair("a", "y").significant
        assert result.pair("a", "b").status == "linked"
    assert found[0].valid and found[0].runs < 1000 and "Constraints tie" in " ".join(found[0].notes)


@pytest.mark.parametrize(("values", "sweep"), [(UNIFORM, {"samples": 200}), (STEPS, {})])
def test_a_derived_value_is_no_parameter(results, values, sweep):
    for result in results(values, values, derived="#{m.a + m.b}", **sweep):
        assert [v.name for v in result.variables] == ["m.a", "m.b", "m.c", "y"]
        assert names(result) == ["m.b", "m.c"] and "so not tested: m.d" in " ".join(result.notes)


def test_a_world_is_one_observation_and_policies_are_compared_within_it(results):
    world = '<dimension id="W" search="random" samples="24"/>'
    for result in results(SAMPLED, SAMPLED, world, "#{m.b * m.c}", replications=5):
        assert [v.name for v in result.variables if v.name != "m.c"] == ["m.a", "m.b", "y"]
        assert names(result) == ["m.b", "m.c"] and result.pair("b", "y").runs <= 24


def test_few_worlds_that_are_run_often_raise_few_false_alarms():
    alarms = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        world = np.repeat(np.arange(20), 15)
        rain, sun, luck = rng.random((3, 20))[:, world]
        table = {"rain": rain, "sun": sun, "policy": np.tile([0, 1, 2], 100)}
        result = analyse(table | {"y": luck + rng.normal(0, 0.1, 300)}, parameters=list(table))
        assert result.explanation("y").tested == tuple(table)
        alarms += result.explanation("y").found
    assert alarms <= 2
