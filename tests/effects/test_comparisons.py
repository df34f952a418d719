"""A sweep's means against a parameter, beside pandas."""

import numpy as np
import pytest

import psl
from psl.effects.comparisons import Comparison, compared, point_means
from psl.effects.policies import Policies
from psl.effects.runs import RunTable
from psl.studies import record_of

MODEL = """
    def rule(k=10):
        return k

    def model(rng, a=0, b=0, c=0):
        return {"y": a + 2 * b + c + rng.normal(0, 0.1), "high": a > 0, "word": "pq"[b > 1]}
"""


@pytest.fixture
def swept(load):
    def swept(properties, around="", **options):
        beans = f"""{around}<bean id="m" class="model.model">
          <property name="rng"><rng/></property>{properties}</bean>"""
        result = psl.Sweep(load(beans, MODEL).space(), **options).run()
        table = RunTable.of_record(record_of(result))
        return table, table.columns["y"].numbers, result.to_frame()

    return swept


GRID = '<property name="a" values="0, 1, 2"/><property name="b" values="1, 2, 3"/>'


def test_a_grid_has_the_means_of_pandas(swept):
    table, y, frame = swept(GRID, replications=3)
    assert compared(table) == ["m.a", "m.b"]
    assert [m.name for m in table.measures()] == ["y", "high is true", "word is p", "word is q"]
    effect = Comparison(table, "m.a").effect(y)
    assert effect.means.mean == pytest.approx(frame.groupby("m.a").y.mean().to_numpy())
    assert (effect.averaged, effect.held, effect.worlds) == (["m.b"], {}, 0)
    cells = frame.groupby(["m.b", "m.a"]).y.mean().to_numpy()
    assert Comparison(table, "m.a", by=["m.b"]).effect(y).means.mean == pytest.approx(cells)
    only = Comparison(table, "m.a", where={"m.b": 2}).effect(y)
    assert only.means.mean == pytest.approx(cells[3:6]) and only.held == {"m.b": 2}
    assert Comparison(table, None).effect(y).means.mean == pytest.approx([frame.y.mean()])
    assert point_means(table, y).mean == pytest.approx(frame.groupby("leaf").y.mean().to_numpy())
    widest = Comparison(table, "m.b").contrasts(Comparison(table, "m.b").effect(y))[0]
    assert widest.stands_out and widest.size == pytest.approx(4, abs=widest.margin)


def test_a_constraint_that_leaves_one_setting_is_not_said_to_be_averaged_over(swept):
    table, y, frame = swept(GRID, '<constraint test="m.a lt m.b"/>', replications=2)
    comparison = Comparison(table, "m.a")
    effect = comparison.effect(y)
    kept = frame[frame["m.b"] == 3]
    assert effect.means.mean == pytest.approx(kept.groupby("m.a").y.mean().to_numpy())
    assert (effect.averaged, effect.held, effect.left_out) == ([], {"m.b": 3}, 2)
    assert np.flatnonzero(effect.used).tolist() == kept.index.tolist()
    curves = comparison.curves(np.outer(y, [1, 2]))[1]
    assert curves.high == pytest.approx(np.outer(effect.means.high, [1, 2]))


def test_the_options_of_a_choice_weigh_the_same_however_many_leaves_they_have(swept):
    tree = """<property name="a" values="0, 1"/><property name="c"><values>
      <bean id="one" class="model.rule"/>
      <bean id="many" class="model.rule"><property name="k" values="1, 2, 3"/></bean>
    </values></property>"""
    table, y, _ = swept(tree, replications=4)
    assert Comparison(table, "m.a").effect(y).means.mean == pytest.approx([6, 7], abs=0.1)
    assert [line["m.c"].label for line in Comparison(table, "m.a", by=["m.c"]).lines] == [
        "one",
        "many",
    ]
    assert Comparison(table, "many.k").branch == {"m.c": "many"}


def test_ceteris_paribus_holds_the_others_at_their_defaults(swept):
    table, y, _ = swept(GRID, '<dimension id="default" search="ceteris-paribus"/>')
    comparison = Comparison(table, "m.a")
    assert comparison.effect(y).held == {"m.b": 1}
    assert comparison.level_of(table.sweep.default("m.a")) == 0


def test_policies_are_paired_with_any_base(swept):
    drawn = '<property name="c"><random low="0" high="9" dimension="W"/></property>'
    table, y, frame = swept(GRID + drawn, '<dimension id="W" search="lhs" samples="8"/>')
    policies = Policies.of(table, y)
    matrix = frame.pivot_table("y", ["m.a", "m.b"], "W").to_numpy(float)
    assert policies.by_world == pytest.approx(matrix)
    assert policies.difference(2, 7).differences == pytest.approx(matrix[2] - matrix[7])
    assert policies.difference(2, 7).size == pytest.approx((matrix[2] - matrix[7]).mean())
    assert policies.order()[0] == 8 and Comparison(table, "m.a").effect(y).worlds == 8
    assert Comparison(table, "m.c").drawn and Comparison(table, "m.c").binned
