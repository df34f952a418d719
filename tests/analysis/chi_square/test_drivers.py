import math
import os
import subprocess
import sys

import attrs
import numpy as np
import pytest
from scipy import stats

import psl
from psl.analysis import ChiSquare, ChiSquareResult, Pair, Variable, analyse, p_text
from psl.studies.result import record_of, table_of

TREE = """
    def rule(k=0.5, tag=0):
        return k

    def model(rng, rule, g):
        return {"y": (rule - 0.5 + 0.7 * (g - 0.5)) * 12**0.5 + rng.normal(0, 0.5)}
"""


def planted(formula, runs=1000, seed=0):
    rng = np.random.default_rng(seed)
    a, b, c = rng.random((3, runs))
    table = {"a": a, "b": b, "c": c, "y": formula(a, b, c, rng)}
    return analyse(table, parameters=["a", "b", "c"]), table


def names(result, output="y"):
    return [driver.a for driver in result.drivers(output)]


def noise(rng, like, sd=1):
    return rng.normal(0, sd, len(like))


def test_drivers_are_ranked_by_their_share_of_the_variance():
    result, table = planted(lambda a, b, c, rng: -(12**0.5) * a + (b > 0.5) + noise(rng, a))
    first, second = result.drivers("y")
    assert (first.a, first.direction, second.a, second.direction) == ("a", "falls", "b", "rises")
    assert first.share_low < 4 / 9 < first.share_high < first.share_low + 0.12
    assert second.share_low < 1 / 9 < second.share_high
    assert result.explanation("y").unexplained == pytest.approx(4 / 9, abs=0.04)
    rho = stats.spearmanr(table["b"], table["y"]).statistic
    assert second.p_trend == pytest.approx(stats.chi2.sf(999 * rho**2, 1))
    assert isinstance(first, Pair) and first.significant and first.branch is None
    assert first.observed.tolist() == result.pair("a", "y").observed.tolist()
    assert "unexplained" in repr(result) and "unexplained" in result._repr_html_()


def test_a_tiny_driver_beside_a_huge_one_is_second():
    result, _ = planted(lambda a, b, c, rng: 100 * a + (b > 0.5) + noise(rng, a, 0.3))
    assert names(result) == ["a", "b"]
    assert [driver.share for driver in result.drivers("y")] == pytest.approx([1, 0], abs=0.002)


def test_a_u_shape_is_found_and_has_no_direction():
    [driver] = planted(lambda a, b, c, rng: (a - 0.5) ** 2 + noise(rng, a, 0.1))[0].drivers("y")
    assert (
        driver.direction is None
        and driver.share_low < (1 / 180) / (1 / 180 + 0.01) < driver.share_high
    )


def test_two_inputs_that_act_only_together_are_named():
    result, _ = planted(lambda a, b, c, rng: 10 * ((a > 0.5) != (b > 0.5)) + c + noise(rng, a, 0.5))
    [joint] = result.interactions("y")
    assert (joint.a, joint.b) == ("a", "b") and joint.share == pytest.approx(0.987, abs=0.01)
    assert names(result) == ["c"] and result.explanation("y").by_drivers < 0.01


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b, c, rng: a + 2 * b,
        lambda a, b, c, rng: np.exp(6 * a) + 400 * b**5 + noise(rng, a),
        lambda a, b, c, rng: 10 * a + 10 * b + rng.standard_cauchy(len(a)),
        lambda a, b, c, rng: rng.random(len(a)) < (a + b) / 2,
    ],
)
def test_a_sum_of_effects_has_no_interaction(formula):
    result, _ = planted(formula, runs=3000)
    assert {"a", "b"} <= set(names(result)) and result.interactions("y") == []


def test_a_heavy_tail_is_measured_in_ranks_and_the_result_says_so():
    result, _ = planted(lambda a, b, c, rng: (1 + 3 * a) * rng.pareto(0.8, len(a)))
    assert names(result) == ["a"] and result.drivers("y")[0].direction == "rises"
    assert result.explanation("y").measure == "ranks" and "ranks" in str(result.explanation("y"))


def test_a_text_output_gets_goodman_and_kruskals_tau():
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=900)
    word = np.where(rng.random(900) < 0.6, x, rng.integers(3, size=900))
    result = analyse({"x": x, "y": np.array(list("pqr"))[word]}, parameters="x")
    table = stats.contingency.crosstab(x, word).count / 900
    alone, given = (table.sum(0) ** 2).sum(), (table**2 / table.sum(1, keepdims=True)).sum()
    [driver] = result.drivers("y")
    assert driver.share == pytest.approx((given - alone) / (1 - alone), abs=0.005)
    assert driver.direction is None and math.isnan(driver.p_trend)


def test_an_effect_of_the_size_that_could_have_been_missed_is_mostly_found():
    explanation = planted(lambda a, b, c, rng: noise(rng, a), runs=100, seed=1)[0].explanation("y")
    assert not explanation.found and "could have missed a driver" in str(explanation)

    def found(share):
        slope = math.sqrt(12 * share / (1 - share))
        results = (
            planted(lambda a, b, c, r: slope * a + noise(r, a), 100, s)[0] for s in range(20)
        )
        return sum("a" in names(result) for result in results)

    assert found(explanation.detectable_trend) >= 12 > found(explanation.detectable_trend / 3)


def test_a_parameter_of_one_branch_is_weighed_by_it_and_names_it(load):
    uniform = '<random low="0" high="1"/>'
    plain = "".join(
        f'<bean id="P{n}" class="model.rule"><property name="tag" value="{n}"/></bean>'
        for n in range(4)
    )
    beans = f"""<bean id="m" class="model.model"><property name="rng"><rng/></property>
      <property name="g">{uniform}</property>
      <property name="rule"><values>{plain}
        <bean id="R" class="model.rule"><property name="k">{uniform}</property></bean>
      </values></property></bean>"""
    result = ChiSquare(load(beans, TREE).space()).run()
    first, second = result.drivers("y")[:2]
    assert result.weighed and (first.a, second.a, second.branch) == ("m.g", "R.k", "m.rule = R")
    assert (first.share, second.share) == pytest.approx((49 / 94, 20 / 94), abs=0.04)


def test_biased_batches_are_weighed_back_from_a_study_an_old_store_and_an_export(space_of):
    space = space_of('return {"y": 2 * x + z}')
    variables = ["x", "z", Variable("y", edges=[-9, 1, 2.7, 9])]
    result = ChiSquare(space, variables=variables, batch=50).run()
    frame = table_of(result, runs=True).to_frame()
    assert result.weighed and abs(frame["y"].mean() - 1.5) > 0.15
    record = record_of(result)
    newer = ("effects", "axes", "weighed")
    summary = {name: value for name, value in record.summary.items() if name not in newer}
    old = ChiSquareResult(attrs.evolve(record, summary=summary))
    shares = [driver.share for driver in result.drivers("y")]
    assert shares == pytest.approx([0.8, 0.2], abs=0.04)
    assert [driver.share for driver in old.drivers("y")] == pytest.approx(shares)
    assert [d.share for d in analyse(frame).drivers("y")] == pytest.approx([0.8, 0.2], abs=0.05)


def test_an_ordinary_sweep_gets_classes_that_its_runs_can_fill():
    buses = np.repeat(np.arange(0, 100, 10), 10)
    table = {
        "buses": buses,
        "y": np.exp(-0.1 * buses + noise(np.random.default_rng(0), buses, 0.3)),
    }
    result = analyse(table, parameters="buses")
    assert result.valid and names(result) == ["buses"] and result.pair("buses", "y").significant
    assert result.pair("buses", "y").observed.shape == (5, 4)
    assert not analyse(table, parameters="buses", classes=10, merge=False).valid


def test_a_name_may_differ_in_case_unless_that_makes_it_ambiguous():
    table = {"PRICE": [1, 2] * 20, "Sold": [3, 4] * 20}
    assert names(analyse(table, parameters="price", variables="price, sold"), "sold") == ["PRICE"]
    with pytest.raises(psl.Error, match="may mean"):
        analyse(table | {"Price": [0] * 40}, parameters="price")


def test_aggregates_count_as_outputs_and_arrays_are_left_out_with_the_remedy(space_of):
    space = space_of('import numpy\nreturn {"path": numpy.array([9 * z, x, x]), "w": z}')
    study = ChiSquare(space, classes=3).run()
    assert study.outputs == ("w",) and "--aggregate" in " ".join(study.notes)
    for source in (study, psl.Sweep(space, samples=100).run()):
        assert "--aggregate" in " ".join(analyse(source, classes=2).notes)
        assert names(analyse(source, aggregate={"y": "mean(path)"}, warmup=1)) == ["m.x"]


def test_the_rows_of_a_series_in_a_table_are_aggregated(space_of):
    space = space_of('return [{"q": 9 * z}, {"q": x}, {"q": 0}]')
    frame = psl.Sweep(space, samples=100).run().to_frame()
    assert names(analyse(frame, aggregate={"y": "max(q)"}))[0] == "m.z"
    assert names(analyse(frame, aggregate={"y": "max(q)"}, warmup=1)) == ["m.x"]
    with pytest.raises(psl.Error, match="one row for each run"):
        analyse({"x": [1, 5], "q": [2, 3]}, aggregate={"y": "max(q)"})


def test_no_view_rounds_a_p_onto_the_threshold():
    assert [p_text(p) for p in (0.0496, 0.05004, 0.012)] == ["0.0496", "0.05004", "0.012"]
    assert [p_text(p, decimals=3) for p in (0.0496, 0.0004, 0.5)] == ["0.0496", "<0.001", "0.500"]


@pytest.mark.slow
def test_the_stored_digits_do_not_depend_on_how_blas_adds():
    script = """if True:
        import numpy as np
        from psl.analysis import analyse
        a, b, e = np.random.default_rng(0).random((3, 4000))
        table = {"batch": np.arange(4000) // 100, "a": a, "b": b, "y": a * b + e}
        print(analyse(table, parameters="a, b").findings)
    """
    settings = (
        {"OPENBLAS_NUM_THREADS": "1", "OPENBLAS_CORETYPE": "Nehalem"},
        {"OPENBLAS_NUM_THREADS": "2"},
    )
    one, other = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | env)
        for env in settings
    )
    assert b"share_low" in one and one == other
