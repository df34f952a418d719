"""Scenario discovery, on synthetic models whose regions are known."""

import itertools
import math
import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import psl
from psl.analysis import Discover, discover
from psl.analysis.discovery import boxes, regions

MODEL = """
import types
import numpy as np

def rule(**values):
    return types.SimpleNamespace(**values)

def model(rule, growth, noise, rng):
    fails = getattr(rule, "threshold", 0) > 0.6 and growth < 0.5
    if noise > 1.7:
        raise ValueError("too noisy")
    return {"stock": 50 if fails else 500, "path": np.array([growth, noise])}
"""
NESTED = """<bean id="m" class="model.model">
  <property name="rule"><values>
    <bean id="A" class="model.rule"><property name="level"><random low="0" high="1"/></property></bean>
    <bean id="B" class="model.rule"><property name="threshold"><random low="0" high="1"/></property></bean>
  </values></property>
  <property name="growth"><random low="0" high="1"/></property>
  <property name="noise"><random low="0" high="${noise:1}"/></property>
  <property name="rng"><rng/></property>
</bean>"""


@pytest.fixture
def nested(load):
    return lambda more="", **options: load(NESTED + more, MODEL, **options).space()


def uniform(rows, seed=0, names="abc"):
    return pd.DataFrame(np.random.default_rng(seed).random((rows, len(names))), columns=list(names))


def said(result):
    return " ".join(block.text for block in result.describe() if hasattr(block, "text"))


def test_a_nested_box_is_found_with_its_branch(nested):
    result = Discover(nested(), "stock lt 100").run()
    (region,) = result.regions
    assert region.sentence == "m.rule is B, B.threshold is above 0.6 and m.growth is below 0.5"
    assert (region.density, region.coverage, result.unexplained) == (1, 1, 0)
    assert 0.8 < region.density.low < 1
    assert result.complete
    assert list(result.to_frame()["test"]) == [region.test]


def test_a_nested_regions_test_keeps_just_its_points_in_a_sample(nested):
    (region,) = Discover(nested(), "stock lt 100").run().regions
    kept = nested(f'<constraint test="{region.test}"/>')
    assert all(map(region.contains, kept.sample(200)))
    whole = nested()
    for shares in np.random.default_rng(0).random((200, len(whole.axes))):
        assert kept.allows(shares) == region.contains(whole.at(shares))


GRID = """<bean id="m" class="dict">
  <property name="rule"><values>
    <null/>
    <bean id="plain" class="dict"/>
    <bean id="two-step" class="dict">
      <property name="size"><range from="1" to="1000" count="7" scale="log"/></property>
      <property name="then"><values>
        <value>it's off</value>
        <bean id="boost" class="dict"><property name="by" values="1, 2, 3, 4"/></bean>
      </values></property>
    </bean>
  </values></property>
  <property name="open" values="true, false"/>
  <property name="limit" values="1, 2.5, auto"/>
  <property name="rate"><range from="0.1" to="0.9" step="0.1"/></property>
</bean>"""


@pytest.mark.parametrize(
    "truth",
    [
        lambda p: p.get("boost.by", 0) >= 3 and p["m.rate"] <= 0.3,
        lambda p: 5 < p.get("two-step.size", 0) < 200 and p["m.open"],
        lambda p: p.get("two-step.then") == "it's off" and p["m.limit"] != 2.5,
        lambda p: p["m.rule"] != "two-step",
        lambda p: p["m.rate"] == 0.3 and p["m.limit"] == "auto",
    ],
)
def test_a_regions_test_keeps_just_its_leaves(load, truth):
    space = load(GRID).space()
    points = [space.point(leaf) for leaf in range(space.size)]
    points = [{name: "null" if v is None else v for name, v in p.items()} for p in points]
    rows = [{**point, "bad": bool(truth(point))} for point in points]
    (region,) = discover(pd.DataFrame(rows), "bad", parameters=space.names).regions
    assert [region.contains(space.point(n)) for n in range(space.size)] == [r["bad"] for r in rows]
    kept = load(f'{GRID}<constraint test="{region.test.replace(chr(34), "&quot;")}"/>').space()
    assert [space.index(kept.point(leaf)) for leaf in range(kept.size)] == [
        leaf for leaf, row in enumerate(rows) if row["bad"]
    ]


def test_two_boxes_are_told_apart_and_the_rest_is_unexplained():
    runs = uniform(3000)
    first, second = (runs.a > 0.7) & (runs.b > 0.5), (runs.a < 0.2) & (runs.c < 0.4)
    stray = np.random.default_rng(1).random(len(runs)) < 0.03
    result = discover(runs.assign(bad=first | second | stray), "bad", parameters="a, b, c")
    assert [r.test for r in result.regions] == ["a gt 0.7 and b gt 0.5", "a lt 0.2 and c lt 0.4"]
    true = 0.77 * 0.03 / (0.23 + 0.77 * 0.03)
    assert result.unexplained.low < true < result.unexplained.high
    assert "lie in no region" in said(result)


def test_the_search_finds_what_brute_force_does():
    rng = np.random.default_rng(3)
    values = rng.integers(0, 6, (2, 500)).astype(float)
    cases = rng.random(500) < np.where(
        (values[0] >= 2) & (values[0] <= 4) & (values[1] <= 2), 0.7, 0.1
    )
    sample = boxes.Sample(values, [0, 0], cases, np.ones(2))
    ends = [-math.inf, *range(1, 6)], [*range(5), math.inf]
    spans = [boxes.Span(*pair) for pair in itertools.product(*ends)]

    def score(box):
        rows = boxes.inside(values, box)
        table = [[(cases & side).sum(), (~cases & side).sum()] for side in (rows, ~rows)]
        if rows.sum() < 15 or rows.all() or cases[rows].mean() <= cases.mean():
            return 0
        g = scipy.stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")[0]
        return g / 2 - 0.75 * math.log(1000) * sum(
            math.isfinite(e) for s in box.values() for e in s
        )

    assert sample.best_box(rng) == max(({0: a, 1: b} for a in spans for b in spans), key=score)


def test_the_test_is_fishers_and_exact_copies_add_nothing_to_it():
    rng = np.random.default_rng(0)
    within, cases = rng.random(80) < 0.3, rng.random(80) < 0.3
    table = pd.crosstab(within, cases)
    expected = scipy.stats.fisher_exact(table, alternative="greater").pvalue
    assert regions._exact_p(within, cases, [np.arange(80)]) == pytest.approx(expected)
    copied = [np.repeat(one, 5) for one in (within, cases, np.arange(80))]
    assert regions._exact_p(*copied[:2], copied[2:]) == pytest.approx(expected)


@pytest.mark.parametrize("copies", [1, 8])
def test_noise_gives_hardly_any_region(copies):
    found = 0
    for seed in range(20):
        runs = uniform(480 // copies, seed, "abcy").loc[lambda f: f.index.repeat(copies)]
        result = discover(runs, "y lt 0.3", parameters="a, b, c", run="row")
        found += bool(result.regions)
    assert found <= 1
    assert "no region stands out" in said(result)


def test_the_runs_of_a_world_stay_on_one_side(load, examples):
    sweep = psl.Sweep(psl.load(examples / "policies" / "experiment.xml").space()).run()
    result = discover(sweep, "lowest_stock lt 300")
    assert result.findings["split_by"] == "world"
    assert result.findings["held_out"] == 14 * 6
    assert "fishery.growth is below" in result.regions[0].sentence


def test_several_groupings_are_all_kept_apart():
    one, other = np.divmod(np.arange(400), 20)
    training, held = regions._split([one, other], np.random.default_rng(0))
    assert held.any()
    assert all(set(group[training]).isdisjoint(group[held]) for group in (one, other))


def test_the_order_of_rows_changes_nothing():
    runs = uniform(600, names="abcy").eval("y = y + 2 * (a > 0.63) * b")
    found = [
        discover(table, "y gt 1", parameters="a, b, c").to_frame()
        for table in (runs, runs.sample(frac=1, random_state=0))
    ]
    pd.testing.assert_frame_equal(*found)


def test_failed_runs_are_counted_apart_or_asked_for(nested, tmp_path):
    space, store = nested(properties={"noise": 2}), tmp_path / "runs.sqlite"
    crashes = Discover(space, "failed", samples=400, store=store).run()
    assert [region.test for region in crashes.regions] == ["m.noise gt 1.7"]
    assert crashes.complete
    apart = discover(store, "stock lt 100")
    assert (apart.findings["runs"], apart.complete) == (340, False)
    assert "60 failed runs are left out" in said(apart)
    assert discover(store, "stock lt 100 or failed").cases == apart.cases + 60
    assert psl.read_store(store).regions[0].test == "m.noise gt 1.7"


def test_an_output_whose_name_holds_failed_does_not_keep_a_broken_model_running(load):
    space = load(NESTED, MODEL.replace("noise > 1.7", "True")).space()
    progress = psl.Progress()
    with pytest.raises(psl.RunError, match="too noisy"):
        Discover(space, "failed_banks gt 0", samples=400, progress=progress).run()
    assert progress.failed < 100


def test_a_region_that_owes_its_density_to_an_earlier_one_says_so():
    runs = uniform(3000).assign(y=lambda f: (f.a > 0.5) | ((f.b > 0.7) & (f.c < 0.2)))
    result = discover(runs, "y", parameters="a, b")
    assert result.regions[1].density == pytest.approx(0.6, abs=0.1)
    own = re.search(r"but only (\d+)% outside the earlier regions", said(result))
    assert int(own[1]) == pytest.approx(20, abs=10)


def test_a_formula_over_a_series_is_sent_to_the_aggregates(nested):
    with pytest.raises(psl.Error, match=r'aggregate, as in {"a": "min\(path\)"}'):
        Discover(nested(), "min(path) lt 1")


def test_an_infinity_is_compared_and_a_nan_is_left_out():
    runs = uniform(300).assign(y=lambda f: np.select([f.a > 0.7, f.a < 0.1], [np.inf, np.nan], 1))
    result = discover(runs, "y gt 5", parameters="a, b, c")
    assert (result.cases, result.findings["undecided"]) == (
        (runs.a > 0.7).sum(),
        (runs.a < 0.1).sum(),
    )


def test_when_may_name_an_aggregate(nested):
    study = Discover(nested(), "top gt 0.8", samples=600, aggregate={"top": "max(path)"})
    assert {r.test for r in study.run().regions} == {"m.growth gt 0.8", "m.noise gt 0.8"}


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("stok lt 100", "Did you mean 'stock'"),
        ("stock", "is a number. Compare"),
        ("stock + 1", "is a number. Compare"),
        ("1 lt 2", "the same in every run"),
        ("stock eq 'low'", "compares a number with text"),
        ("stock lt", "ends too soon"),
    ],
)
def test_a_wrong_condition_is_refused_before_the_runs_are_spent(nested, when, message):
    progress = psl.Progress()
    with pytest.raises(psl.Error, match=message):
        Discover(nested(), when, progress=progress).run()
    assert progress.ran <= 20


@pytest.mark.parametrize(("when", "side"), [("a gt 0.99", "cases"), ("a gt 0.01", "other runs")])
def test_a_condition_that_nearly_never_or_always_holds_is_called_so(when, side):
    result = discover(uniform(300), when, parameters="b, c")
    assert (result.regions, result.complete) == ([], False)
    assert f"too few {side}" in said(result)


def test_too_few_points_are_refused_before_any_run(load):
    space = load('<bean id="m" class="math.cos"><constructor-arg values="1, 2, 3"/></bean>').space()
    with pytest.raises(psl.Error, match="only 3 distinct points"):
        Discover(space, "value gt 0").run()


def test_guessed_parameters_are_named_and_hold_no_replication_number():
    runs = uniform(100).loc[lambda f: f.index.repeat(3)].assign(replication=[0, 1, 2] * 100)
    result = discover(runs.eval("y = a * 2"), "y gt 1")
    assert "Taken as parameters: a, b and c." in said(result)
    assert result.findings["held_out"] == 34 * 3


def test_the_figure_has_the_runs_and_the_region(nested):
    result = Discover(nested(), "stock lt 100", samples=400).run()
    (axes,) = result.figures()["regions"].axes
    runs = pd.DataFrame([run.point | run.outputs for run in result.iter_runs()])
    names = [
        {"threshold": "B.threshold", "growth": "m.growth"}[label]
        for label in (axes.get_xlabel(), axes.get_ylabel())
    ]
    for points, stock in zip(axes.collections, (500, 50), strict=True):
        expected = runs[runs.stock == stock][names].dropna().to_numpy()
        assert np.asarray(points.get_offsets()) == pytest.approx(expected)
    assert [
        axes.patches[0].get_bbox().contains(*xy) for xy in axes.collections[1].get_offsets()
    ] == [True] * len(expected)


def test_the_command_reads_a_table_and_writes_its_files(cli, tmp_path):
    runs = uniform(400, names=["<b>$a$</b>", "b"]).assign(y=lambda f: f.iloc[:, 0] > 0.5)
    runs.to_csv(table := tmp_path / "runs.csv", index=False)
    done = cli("discover", table, "--when", "y", "--report", "--output", tmp_path / "regions.csv")
    assert done.exit_code == 0
    assert "<b>$a$</b> is above 0.5" in done.output
    assert pd.read_csv(tmp_path / "regions.csv").test[0] == "`<b>$a$</b>` gt 0.5"
    assert "<b>$a$" not in (tmp_path / "runs.regions.html").read_text(encoding="utf-8")
