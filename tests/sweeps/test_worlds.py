import pytest
from scipy import stats

import psl
from tests.studies.test_results import shown

BEANS = """<dimension id="W" search="random" samples="{worlds}"/>
  <bean id="m" class="model.model"><property name="rng"><rng/></property>
    <property name="rain"><random low="0" high="{spread}" dimension="W"/></property>
    <property name="dam" values="0, 1, 2"/>
    <property name="cost" value="#{{m.dam * 10}}"/>
  </bean>{more}"""
MODEL = """
    def model(rng, rain: float, dam: int, cost: int):
        return {"y": rain + dam + rng.normal(0, 0.5)}
"""


@pytest.fixture
def space(load):
    def space(worlds=12, spread=100, more=""):
        return load(BEANS.format(worlds=worlds, spread=spread, more=more), MODEL).space()

    return space


def by_world(result):
    return result.to_frame().pivot_table("y", "W", "m.dam").astype(float)


def margin_of(values):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    return (high - low) / 2


@pytest.mark.parametrize("replications", [1, 4])
def test_a_policy_has_one_line_in_which_each_world_counts_once(space, replications):
    result = psl.Sweep(space(), replications=replications).run()
    table, lines = by_world(result), result.summary()
    assert [(line.point, line.worlds) for line in lines] == [
        ({"m.dam": dam, "m.cost": 10 * dam}, 12) for dam in range(3)
    ]
    assert lines[1].outputs["y"].mean == pytest.approx(table[1].mean())
    assert lines[1].outputs["y"].margin == pytest.approx(margin_of(table[1]))
    paired = lines[2].differences["y"]
    assert paired.mean == pytest.approx((table[2] - table[0]).mean())
    assert paired.margin == pytest.approx(margin_of(table[2] - table[0]))
    assert len(result.summary(by_world=True)) == 36


def test_the_terminal_shows_the_differences_from_the_best_policy(space):
    result = psl.Sweep(space()).run()
    assert "paired world by world" in shown(result)
    best, *others = result.summary(sort="y")
    assert (best.point["m.dam"], best.differences) == (2, {})
    assert all(line.differences["y"].high < 0 for line in others)


def test_policies_that_meet_different_worlds_are_compared_in_those_that_they_share(space):
    result = psl.Sweep(space(30, more='<constraint test="m.dam lt 2 or m.rain lt 50"/>')).run()
    table, last = by_world(result).dropna(), result.summary()[2]
    assert last.worlds == len(table) < 30
    assert last.differences["y"].mean == pytest.approx((table[2] - table[0]).mean())
    assert last.differences["y"].margin == pytest.approx(margin_of(table[2] - table[0]))
    assert "different worlds" in shown(result)


@pytest.mark.parametrize("common", [False, True])
def test_precision_replicates_a_policy_in_all_its_worlds(space, common):
    study = psl.Sweep(space(spread=0.01), precision={"y": 0.15}, common_random_numbers=common)
    result = study.run()
    assert result.complete
    assert all(x.outputs["y"].margin <= 0.15 and x.runs % 12 == 0 for x in result.summary())


def test_precision_asks_for_more_worlds_where_replications_cannot_help(space):
    result = psl.Sweep(space(), precision={"y": 1}).run()
    assert (result.complete, result.runs) == (False, 3 * 12 * 2)
    assert "3 policies [m.dam=0" in result.notes[0]
    assert "Raise the samples" in result.notes[0]


def test_a_sample_of_policies_and_worlds_is_summarised_by_policy(space):
    lines = psl.Sweep(space(), samples=60).run().summary()
    assert sorted(line.point["m.dam"] for line in lines) == [0, 1, 2]
    assert all(line.outputs["y"].margin > 10 for line in lines)


def test_a_policy_that_fails_in_poor_worlds_is_compared_only_where_both_have_values(load):
    model = MODEL.replace("return", "assert dam < 2 or rain > 40\n        return")
    beans = BEANS.format(worlds=30, spread=100, more="")
    result = psl.Sweep(load(beans, model.replace("+ dam", "- dam")).space(), fail_fast=False).run()
    table, lines = by_world(result), result.summary(sort="y")
    survived = len(table.dropna())
    assert table.mean().idxmax() == 2 and survived < 25
    assert [(line.point["m.dam"], line.worlds) for line in lines] == [
        (0, 30),
        (1, 30),
        (2, survived),
    ]
    assert lines[2].outputs["y"].worlds == lines[2].differences["y"].count == survived
    assert lines[2].differences["y"].mean == pytest.approx((table[2] - table[0]).mean())
    assert result.summary(1, sort="y:low")[0].point["m.dam"] == 2
