"""Drivers of awkward outputs, whose true shares and directions follow from their formulas."""

from itertools import product

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import psl
from psl.analysis import ChiSquare, ChiSquareResult, analyse
from psl.effects.knots import Axis
from psl.studies import record_of


def analysed(formula, seed=0, runs=600):
    rng = np.random.default_rng(seed)
    a, b, luck = rng.random((3, runs))
    table = {"a": a, "b": b, "y": formula(a, b, luck) + rng.normal(0, 0.3, runs)}
    return analyse(table, parameters="a, b")


def names(result):
    return [driver.a for driver in result.drivers("y")]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([1, -1]), st.sampled_from([0, 0.01, 0.1, 0.3]))
def test_the_direction_is_that_of_the_true_mean(seed, sign, risk):
    """Most runs gain with a. With any risk of a loss, the mean falls by 50."""
    loss = 60 / risk if risk else 0
    result = analysed(lambda a, b, luck: sign * (10 * a - loss * (luck < risk * a)), seed, 1500)
    usual, other = ("rises", "falls")[::sign]
    [driver] = (driver for driver in result.drivers("y") if driver.a == "a")
    both = f"{other} on average, but {usual} in most runs"
    if risk == 0.01:  # some 7 losses may not show what the mean does, so nothing is said of it
        assert driver.effect in (both, f"{usual} in most runs")
    else:
        assert (driver.direction, driver.effect) == ((other, both) if risk else (usual, usual))


def test_the_highest_option_is_that_of_the_mean():
    rng = np.random.default_rng(0)
    risky = rng.random(600) < 0.5
    y = risky * (4 - 40 * (rng.random(600) < 0.25)) + rng.normal(size=600)
    result = analyse({"plan": np.where(risky, "risky", "safe"), "y": y}, parameters="plan")
    [driver], curve = result.drivers("y"), result.curve("plan", "y")
    assert (driver.highest, driver.in_most_runs) == ("safe", "highest at risky")
    assert dict(zip(curve.x, curve.mean, strict=True)) == pytest.approx(
        {"risky": y[risky].mean(), "safe": y[~risky].mean()}
    )


def test_a_tipping_point_comes_first_and_its_interval_holds_its_share():
    results = [analysed(lambda a, b, _: 10 * (a > 0.97) + 5 * b, seed, 1000) for seed in range(20)]
    assert sum(names(result) == ["a", "b"] for result in results) >= 18
    steps = [d for result in results for d in result.drivers("y") if d.a == "a"]
    assert sum(d.share_low <= 2.91 / 5.0833 <= d.share_high for d in steps) >= 18


def test_a_step_that_few_runs_lie_beyond_is_found_and_drawn():
    result = analysed(lambda a, b, _: 100 + 10 * (a > 0.97), runs=300)
    assert names(result) == ["a"] and result.explanation("y").measure == "variance"
    curve = result.curve("a", "y")
    assert curve.mean == pytest.approx(100 + 10 * (np.array(curve.x) > 0.97), abs=0.5)
    assert np.less(curve.low, curve.high).all() and result.curve("b", "y") is None


def test_a_knot_lies_at_a_step_and_none_is_spent_on_a_line_or_an_outlier():
    rng = np.random.default_rng(0)
    x, noise = rng.random(2000), rng.normal(0, 0.1, (1, 2000))
    axis = Axis(x, np.ones(2000), None)
    assert (axis.pieces((x > 0.4321) + noise) == (x > 0.4321)).all()
    assert not axis.pieces(x + noise + 50 * (np.arange(2000) < 3)).any()


def test_the_shares_of_ishigamis_function_are_its_first_order_indices():
    a, b, c = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 4000))
    y = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
    result = analyse({"a": a, "b": b, "c": c, "y": y}, parameters="a, b, c")
    shares = {driver.a: driver.share for driver in result.drivers("y")}
    assert [shares["a"], shares["b"], shares.get("c", 0)] == pytest.approx(
        [0.314, 0.442, 0], abs=0.03
    )
    assert [(joint.a, joint.b) for joint in result.interactions("y")] == [("a", "c")]


@pytest.mark.parametrize("seed", range(3))
def test_a_parameter_that_only_decides_which_runs_are_lost_is_no_driver(seed):
    result = analysed(lambda a, b, _: np.where(a + b > 1.2, np.nan, 3 * a), seed, 1500)
    assert result.pair("b", "y").significant and names(result) == ["a"]
    assert "does not hold once the other parameters" in result.remarks("y")[0]


def test_a_small_grid_gets_the_p_of_an_analysis_of_variance():
    x = np.repeat([0, 1], 3)
    y = x + np.random.default_rng(0).normal(0, 0.2, 6)
    [driver] = analyse({"x": x, "y": y}, parameters="x").drivers("y")
    assert driver.p_driver == pytest.approx(stats.f_oneway(y[:3], y[3:]).pvalue)
    assert analyse({"x": x, "y": x == 1}, parameters="x").drivers("y") == []  # luck, 1 time in 10


def test_a_small_grid_without_noise_has_its_exact_shares():
    a, b = np.array(list(product(range(3), repeat=2))).T
    drivers = analyse({"a": a, "b": b, "y": a - 2 * b}, parameters="a, b").drivers("y")
    assert [(d.a, d.direction) for d in drivers] == [("b", "falls"), ("a", "rises")]
    assert [d.share for d in drivers] == pytest.approx([0.8, 0.2], abs=0.001)


def test_luck_that_runs_share_through_their_seed_makes_no_driver():
    a, b, c, seed = np.array(list(product((0, 1, 2), (0, 1), range(5), range(6)))).T
    found = []
    for luck in np.random.default_rng(0).normal(size=(20, 2, 6)):
        table = {"a": a, "b": b, "c": c, "seed": seed, "y": a + luck[b, seed]}
        found.append(names(analyse(table, parameters="a, b, c")))
    assert found.count(["a"]) >= 18


def test_a_value_that_common_random_numbers_share_is_observed_once_in_each_stream(load):
    drawn = "".join(f'<property name="{n}"><random low="0" high="1"/></property>' for n in "bc")
    beans = f"""<bean id="m" class="model.model"><property name="rng"><rng/></property>
      <property name="a" values="0, 1, 2"/>{drawn}</bean>"""
    model = 'def model(rng, a, b, c): return {"y": 3 * a + b + rng.normal(0, 0.3)}'
    sweep = psl.Sweep(load(beans, model).space(), replications=30, common_random_numbers=True)
    assert names(sweep.run()) == ["m.a", "m.b"]


def test_a_sweep_and_the_analysis_of_its_runs_agree(examples):
    sweep = psl.Sweep(psl.load(examples / "policies" / "experiment.xml").space()).run()
    shares = {driver.a: driver.share for driver in sweep.drivers("catch")}
    assert shares == {driver.a: driver.share for driver in analyse(sweep).drivers("catch")}
    assert 0.05 < shares["fishery.capacity"] < 0.2


def test_an_old_study_shows_what_it_stored_until_it_is_analysed_again(load):
    beans = '<bean id="m" class="math.exp"><constructor-arg><random low="0" high="1"/></constructor-arg></bean>'
    study = ChiSquare(load(beans).space(), classes=3).run()
    stored = {name: value for name, value in study.findings.items() if name != "method"}
    [driver] = stored["effects"]["value"]["drivers"]
    driver = {n: v for n, v in driver.items() if n != "in_most_runs"} | {"direction": "falls"}
    stored["effects"] = {"value": stored["effects"]["value"] | {"drivers": [driver], "curves": {}}}
    old = ChiSquareResult(attrs.evolve(record_of(study), summary=stored))
    assert old.drivers("value")[0].effect == "falls" and "psl analyse" in old.notes[0]
    again = analyse(old)
    assert again.drivers("value")[0].effect == "rises" and again.notes == ()
    assert again.history == study.history
