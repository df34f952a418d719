import numpy as np
import pytest

from psl.calibration import Calibration
from psl.calibration.exploration import Explorer, key_of
from psl.studies.result import record_of

CORNER = ("calm fast wild distant", (0.3, 0.7, 0.996))


@pytest.mark.parametrize(("seed", "exploration"), [(2, 0.5), (4, 0.9)])
@pytest.mark.slow
def test_exploration_finds_what_only_a_small_corner_produces(agents, people, seed, exploration):
    options = {"humans": people(), "agents": 150, "cycles": 30, "seed": seed}
    result = Calibration(agents(*CORNER), exploration=exploration, **options).run()
    corner = [one for one in result.sets if one.point["agent.x"] > 0.996]
    assert min(one.cycle for one in corner) > 1, "the first cycle must not have met it"
    assert sum(one.weight for one in corner) == pytest.approx(0.1)
    assert (result.cycles[0].scores.lack, result.scores.lack) == pytest.approx((1 / 3, 0))
    assert Calibration(agents(*CORNER), exploration=0, **options).run().lacks


def test_a_find_in_the_last_cycle_is_reported_though_it_does_not_count(agents, people):
    space = agents("calm fast distant", (0.5, 0.99))
    result = Calibration(space, humans=people(), agents=400, cycles=1).run()
    found = [one for one in result.sets if one.point["agent.x"] > 0.99]
    assert {(one.status, one.weight) for one in found} == {("unconfirmed", 0)}
    assert f"counts as a lack, yet {len(found)} of the parameter sets" in result.notes[0]
    assert result.lacks[0].nearest.point["agent.x"] > 0.99


def test_the_share_of_agents_that_explore_is_the_probability(agents, people):
    result = Calibration(agents(), humans=people(), agents=200, exploration=0.35, cycles=2).run()
    assert [cycle.explored for cycle in result.cycles] == [200, 70]


@pytest.mark.parametrize(
    "x",
    ['<range from="1" to="130" step="1"/>', '<random distribution="integer" low="1" high="130"/>'],
)
def test_no_set_is_explored_twice_and_a_used_up_space_ends_the_search(agents, people, x):
    space = agents("calm fast wild", (40, 90), x)
    result = Calibration(space, humans=people(), agents=50, exploration=1, cycles=20).run()
    tried = [run.point["agent.x"] for run in record_of(result).runs()]
    first = set(tried[:50])
    assert sorted([*first, *tried[50 : 180 - len(first)]]) == list(range(1, 131))
    assert (result.used_up, result.ending, result.cycles[-1].explored) == (True, "settled", 0)
    assert len(result.lacks) == 1


def test_a_used_up_space_without_a_valid_set_leaves_nothing_to_try(agents, people):
    space = agents("wild", (), '<range from="1" to="30" step="1"/>')
    result = Calibration(space, humans=people(), agents=20).run()
    assert (result.ending, len(result.withdrawn)) == ("nothing to try", 30)


def test_even_the_least_likely_leaves_of_a_lopsided_tree_are_reached(load):
    nested = "<value>0</value>"
    for depth in range(1, 21):
        inner = f'<bean id="b{depth}" class="builtins.dict"><property name="v">{nested}</property></bean>'
        nested = f"<values><value>{depth}</value>{inner}</values>"
    space = load(
        f'<bean id="a" class="builtins.dict"><property name="v">{nested}</property></bean>'
    )
    space = space.space()
    explorer = Explorer(space, {key_of(space.point(3))}, np.random.default_rng(0))
    assert not explorer.used_up
    leaves = [space.index(point) for point in explorer.untried(5) + explorer.untried(99)]
    assert sorted(leaves) == [leaf for leaf in range(21) if leaf != 3]
    assert explorer.used_up


def test_constraints_are_kept_and_derived_values_are_no_parameters(load):
    whole = '<random distribution="integer" low="0" high="3"/>'
    space = load(
        f"""<constraint test="a.x lt a.y"/><bean id="a" class="model.same">
          <property name="x">{whole}</property><property name="y">{whole}</property>
          <property name="total" value="#{{a.x + a.y}}"/>
        </bean>""",
        "def same(**values):\n    return values",
    ).space()
    humans = {"x": [0, 2] * 5, "y": [1, 3] * 5, "total": [1, 5] * 5}
    result = Calibration(space, humans=humans, agents=20, exploration=0.5, cycles=3).run()
    assert result.used_up and result.columns() == ["weight", "cluster", "a.x", "a.y"]
    tried = sorted(tuple(one.point.values()) for one in result.sets)
    assert tried == [(x, y) for x in range(4) for y in range(x + 1, 4)]
    assert {tuple(one.point.values()) for one in result.distribution} == {(0, 1), (2, 3)}
