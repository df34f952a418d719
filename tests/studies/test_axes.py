import pytest
from scipy import stats

import psl

MODEL = "def make(**values): return values"
BEANS = """
    <dimension id="Z" search="zip"/><dimension id="OUT"/>
    <bean id="m" class="model.make">
      <property name="rule"><values>
        <bean id="a" class="model.make"><property name="k"><random distribution="normal" mean="1" sd="2"/></property></bean>
        <bean id="b" class="model.make"/>
      </values></property>
      <property name="p" values="1, 2, 3" dimension="Z"/><property name="q" values="4, 5, 6" dimension="Z"/>
      <property name="held" values="7, 8" dimension="OUT"/>
    </bean>
    <space dimensions="default, Z"/>"""


def test_shares_choose_options_in_equal_parts_and_random_values_by_quantile(load):
    space = load(BEANS, MODEL).space()
    assert space.axes == ("m.rule", "a.k", "Z")
    point = space.at([0.49, 0.9, 0.34])
    k = pytest.approx(stats.norm(1, 2).ppf(0.9))
    assert point == {"m.rule": "a", "a.k": k, "m.p": 2, "m.q": 5, "m.held": 7}
    assert space.build(point)["rule"]["k"] == k
    assert space.at({"Z": 1, "a.k": 0, "m.rule": 1}) == space.point(space.size - 1)


def test_each_parameter_says_its_axis_and_when_it_is_in_use(load):
    found = {p.name: (p.axis, p.conditions) for p in load(BEANS, MODEL).space().parameters}
    assert found["a.k"] == ("a.k", ({"m.rule": 0},))
    assert found["m.q"] == ("Z", ({},)) and found["m.held"][0] is None


@pytest.mark.parametrize("shares", [[0.5], [0.5, 0.5, 1.1], [0.5, float("nan"), 0.5], 3, {"Z": 1}])
def test_shares_that_do_not_fit_are_refused_with_the_axes(load, shares):
    with pytest.raises(psl.Error, match="m.rule, a.k, Z"):
        load(BEANS, MODEL).space().at(shares)
