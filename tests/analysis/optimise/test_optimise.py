"""Optimise, on models whose best configuration is known."""

import math
import re
import statistics
import subprocess

import numpy as np
import pytest
from scipy import stats

import psl
from psl.analysis import Fit, Optimise, OptimiseResult

P = "http://www.springframework.org/schema/p"
UNIT = '<random low="0" high="1"/>'
MODEL = """
import math, os, zlib
import numpy as np

def model(rng, **values):
    values |= values.pop("rule") if isinstance(values.get("rule"), dict) else {{}}
    # `own` differs from point to point, even under common random numbers.
    shared = rng.standard_normal()
    own = np.random.default_rng([rng.integers(2**62), zlib.crc32(repr(values).encode())])
    return formula(own, shared, **values)

def formula(own, shared, x=0, y=0, z=0, rule=None, **_):
    return {}
"""


def bean(name, kind="dict", **fields):
    written = (
        f'<property name="{field}">{value}</property>'
        if value.startswith("<")
        else f'<property name="{field}" values="{value}"/>'
        for field, value in fields.items()
    )
    return f'<bean id="{name}" class="{kind}">{"".join(written)}</bean>'


@pytest.fixture
def space_of(load):
    def space_of(formula, more="", **fields):
        beans = bean("m", "model.model", rng="<rng/>", **fields) + more
        return load(beans, MODEL.format(formula)).space()

    return space_of


def minimised(space, **options):
    return Optimise(space, minimise="value", **options).run()


def said(result):
    return " ".join(b.text for b in result.describe() if isinstance(b, psl.blocks.Text))


def at_stage(result, stage):
    return [run for run in result.iter_runs() if run.stage == stage]


RULES = f"<values>{bean('wide', x=UNIT)}{bean('steep', y=UNIT, z=UNIT)}</values>"
DECEPTIVE = "own.normal(0, 0.2) + (1 + (x - 0.3)**2 if x else 20 * ((y - 0.2)**2 + (z - 0.8)**2))"


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searched")
    (folder / "model.py").write_text(MODEL.format(DECEPTIVE), encoding="utf-8")
    beans = bean("m", "model.model", rng="<rng/>", rule=RULES)
    (folder / "e.xml").write_text(f"<beans>{beans}</beans>", encoding="utf-8")
    space = psl.load(folder / "e.xml").space()
    return minimised(space, runs=200, store=folder / "e.sqlite"), folder


def test_it_finds_the_best_branch_although_that_looks_worse_at_first(searched):
    result, _ = searched
    best = {"m.rule": "steep", "steep.y": 0.2, "steep.z": 0.8}
    assert result.best == pytest.approx(best, abs=0.08)
    assert 180 < result.runs <= 200
    winner, *others = result.candidates
    assert (winner.point, winner.status) == (result.best, "winner")
    (wide,) = (one for one in others if one.branch == "m.rule = wide")
    assert wide.status == "worse"
    assert wide.difference.low < 1 < wide.difference.high + 0.1
    assert result.warnings == []


def test_the_estimate_is_students_interval_of_runs_that_chose_nothing(searched):
    result, _ = searched
    fresh = at_stage(result, "confirmation")
    earlier = {run.replication for run in result.iter_runs() if run.stage != "confirmation"}
    assert all(run.point == result.best and run.replication not in earlier for run in fresh)
    values = [run.outputs["value"] for run in fresh]
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert result.estimate == pytest.approx((statistics.mean(values), *interval, 30))
    assert {row["stage"] for row in result.rows()} == {"search", "race", "confirmation"}


def test_a_store_gives_the_result_again_with_its_figures(searched, cli):
    result, folder = searched
    stored = psl.read_store(folder / "e.sqlite")
    assert isinstance(stored, OptimiseResult)
    assert (stored.best, stored.candidates) == (result.best, result.candidates)
    figures = stored.figures()
    assert list(figures) == ["search", "candidates"]
    dots = [line for line in figures["search"].axes[0].lines if line.get_marker() in ("o", "^")]
    assert sum(len(line.get_xdata()) for line in dots) == len(at_stage(result, "search"))
    assert re.search(
        r"best found is m.rule = steep, .* 95% interval", said(stored).replace("(", "")
    )


def test_raising_runs_reuses_the_whole_search(searched, tmp_path):
    result, folder = searched
    progress = psl.Progress()
    more = minimised(result.space, runs=260, reuse=folder / "e.sqlite", progress=progress)
    before = [(run.point, run.replication) for run in at_stage(result, "search")]
    assert [(run.point, run.replication) for run in more.iter_runs()][: len(before)] == before
    assert progress.reused >= len(before)


@pytest.mark.slow
def test_workers_and_dask_give_the_same_answer(searched):
    distributed = pytest.importorskip("distributed")
    result, _ = searched
    assert minimised(result.space, runs=200, workers=2).findings == result.findings
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        assert minimised(result.space, runs=200, scheduler=cluster).findings == result.findings


@pytest.mark.slow
def test_it_resumes_after_a_kill(write, launch, tmp_path):
    study = """<bean id="best" class="psl.analysis.Optimise" p:minimise="value" p:runs="120">
        <property name="space"><space root="m"/></property></bean>"""
    beans = bean("m", "model.model", rng="<rng/>", rule=RULES) + study
    model = MODEL.format(f"pause() or {DECEPTIVE}") + (
        "import itertools, time\ncalls = itertools.count()\n"
        "def pause():\n"
        "    if next(calls) == 50 and os.path.getsize(os.path.dirname(__file__) + '/../pause'):\n"
        "        time.sleep(2); os.write(1, b'paused\\n'); time.sleep(600)\n"
    )
    file = write(f'<beans xmlns:p="{P}">{beans}</beans>', model, "study/experiment.xml")
    (tmp_path / "pause").write_text("yes", encoding="utf-8")
    flags = ["--workers", 1, "--no-watch", "--no-verify"]
    first = launch("run", file, *flags, stderr=subprocess.DEVNULL)
    assert first.stdout.readline() == "paused\n"
    first.kill()
    first.wait()
    (tmp_path / "pause").write_text("", encoding="utf-8")
    printed = launch("run", file, *flags).communicate()[0]
    assert int(re.search(r"(\d+) from the store", printed)[1]) >= 36
    unbroken = minimised(psl.load(file).space(), runs=120)
    assert psl.read_store(file.with_suffix(".sqlite")).findings == unbroken.findings


def test_it_maximises_an_aggregate_and_says_that_a_value_is_at_its_bound(space_of):
    series = '[{"step": t, "level": t * x - (y - 0.6)**2} for t in range(3)]'
    space = space_of(series, x=UNIT, y=UNIT)
    result = Optimise(space, maximise="top", aggregate={"top": "max(level)"}, runs=90).run()
    assert result.best == pytest.approx({"m.x": 1, "m.y": 0.6}, abs=0.02)
    assert result.estimate.low == result.estimate.high == pytest.approx(2, abs=0.01)
    assert result.warnings == [
        "m.x lies at its upper bound. If it can go further, widen its range."
    ]
    assert "its last step was used" in said(Optimise(space, maximise="level", runs=30).run())


def test_a_whole_number_that_is_not_the_first_is_only_near_its_bound(space_of):
    space = space_of('{"cost": (x - 12)**2}', x='<range from="1" to="1000" step="1"/>')
    result = Optimise(space, minimise="cost").run()
    assert result.best == {"m.x": 12}
    assert result.warnings[-1].startswith("m.x lies near its lower bound")


def test_nothing_is_said_of_arrays_that_are_not_the_objective(space_of):
    space = space_of('{"cost": x, "path": np.ones(3)}', x="1, 2")
    assert "path" not in said(Optimise(space, minimise="cost", runs=60).run())


def test_a_stored_result_says_that_it_lacks_its_aggregate_function(space_of, tmp_path):
    space, store = space_of('[{"level": x}] * 2', x="1, 2"), tmp_path / "runs.sqlite"

    def top(columns):
        return {"top": max(columns["level"])}

    Optimise(space, maximise="top", aggregate=top, runs=60, store=store).run()
    assert "which a store cannot keep" in " ".join(psl.read_store(store).notes)


def test_the_search_for_a_truth_value_is_drawn(space_of):
    result = Optimise(space_of('{"won": own.random() < x}', x=UNIT), maximise="won", runs=90).run()
    dots = result.figures()["search"].axes[0].lines
    assert {y for line in dots if line.get_marker() == "o" for y in line.get_ydata()} == {0, 1}


def test_it_keeps_to_constraints_and_whole_numbers(space_of):
    space = space_of(
        "(x - 70)**2 + (y - 40)**2 + z",
        '<constraint test="m.x lt m.y"/>',
        x='<random distribution="integer" low="0" high="100"/>',
        y='<range from="100" to="0" step="-1"/>',
        z="30, 0, 90, 10",
    )
    result = minimised(space, runs=200)
    assert all(run.point["m.x"] < run.point["m.y"] for run in result.iter_runs())
    assert {type(value) for value in result.best.values()} == {int}
    assert result.estimate.mean <= 15**2 + 16**2 + 10


def test_lopsided_costs_are_judged_by_their_mean_and_the_skew_is_named(space_of):
    space = space_of(
        "max(surplus := x - own.normal(5), -9 * surplus)", x='<random low="0" high="10"/>'
    )
    result = minimised(space, runs=500)
    assert result.best["m.x"] == pytest.approx(5 + stats.norm.ppf(0.9), abs=0.45)


def test_a_rare_large_loss_counts_in_full(space_of):
    space = space_of("-x + 20 * (own.random() < x / 5) + own.normal(0, 0.05)", x=UNIT)
    assert minimised(space).best["m.x"] < 0.15


def test_a_skewed_output_is_warned_of(space_of):
    space = space_of("(x - 0.5)**2 + own.lognormal(0, 1.5)", x=UNIT)
    assert "value is skewed" in said(minimised(space, runs=150))


def test_a_penalty_does_not_hide_the_detail_beside_it(space_of):
    space = space_of("1e6 if x < 0.4 else (x - 0.5)**2 + (y - 0.3)**2", x=UNIT, y=UNIT)
    assert minimised(space, runs=200).best == pytest.approx({"m.x": 0.5, "m.y": 0.3}, abs=0.04)


def test_a_search_that_is_cut_short_says_that_it_was_still_improving(space_of):
    fields = dict.fromkeys(("x", "y", "z", "a", "b", "c"), UNIT)
    space = space_of("sum((v - 0.2)**2 for v in (x, y, z, *_.values()))", **fields)
    assert "still improving" in said(minimised(space, runs=90))


POLICIES = '<range from="0" to="19" step="1"/>'


def test_a_few_leaves_are_raced_to_a_guarantee(space_of):
    space = space_of("0.3 * abs(x - 12) + own.normal() + 50 * shared", x=POLICIES)
    result = minimised(space, runs=10_000, within=0.25)
    assert result.best == {"m.x": 12}
    assert result.guaranteed
    assert not at_stage(result, "search")
    runs = {one.point["m.x"]: one.runs for one in result.candidates}
    assert runs[0] == 20 < runs[11]
    assert result.runs < 2000
    assert "does not cover a large loss that comes less than once in" in said(result)
    assert "none of the 19 other configurations is better by more than 0.25" in said(result)


def test_a_race_that_runs_out_lists_the_ties_and_claims_no_guarantee(space_of):
    space = space_of("own.normal() + 9 * (rule == 'c')", rule="a, b, c")
    result = minimised(space, runs=120, within=0.01)
    assert [one.status for one in result.candidates] == ["winner", "tied", "worse"]
    assert not result.guaranteed
    assert result.runs <= 120
    assert "1 other configuration cannot be told from it" in said(result)
    assert "too few to guarantee" in said(result)


@pytest.mark.slow
def test_a_race_looks_longer_once_it_has_seen_a_rare_loss(space_of):
    gamble = "own.normal(0, 0.1) + (1 if rule == 'safe' else 60 * (own.random() < 0.04))"
    space = space_of(gamble, rule="gamble, safe")
    results = [minimised(space, runs=1200, within=0.5, seed=seed) for seed in range(6)]
    assert sum(result.best["m.rule"] == "safe" for result in results) >= 5


@pytest.mark.slow
def test_a_rare_loss_that_only_the_confirmation_shows_reopens_the_race(space_of):
    gamble = "own.normal(0, 0.1) + (1 if rule == 'safe' else 200 * (own.random() < 0.012))"
    space = space_of(gamble, rule="gamble, safe")
    results = (minimised(space, runs=2000, within=0.5, seed=seed) for seed in range(40))
    result = next(r for r in results if len(at_stage(r, "confirmation")) > r.estimate.runs)
    assert min(one.runs for one in result.candidates) > 200
    last = at_stage(result, "confirmation")[-result.estimate.runs :]
    assert result.estimate.mean == pytest.approx(statistics.mean(r.outputs["value"] for r in last))


def test_a_proportion_gets_wilsons_interval(space_of):
    result = minimised(space_of("bool(own.random() < x)", x="0, 0.5, 0.9"), runs=120)
    interval = stats.binomtest(0, 30).proportion_ci(method="wilson")
    assert result.estimate == pytest.approx((0, *interval, 30), abs=1e-9)


WORLDS = '<dimension id="W" search="lhs" samples="16"/>'
IN_WORLDS = '<random low="0" high="1" dimension="W"/>'


@pytest.mark.parametrize("x", [UNIT, '<range from="0" to="1" step="0.1"/>'])
def test_it_averages_over_sampled_worlds_and_does_not_choose_one(space_of, x):
    space = space_of(
        "(x - y * y)**2 + 100 * y", WORLDS, x=x, y=IN_WORLDS, z="<value>#{m.y}</value>"
    )
    ys = np.array([space.point({"m.x": 0.5, "W": n})["m.y"] for n in range(16)])
    result = minimised(space)
    assert result.best == pytest.approx({"m.x": np.mean(ys**2)}, abs=0.07)
    by_world = (result.best["m.x"] - ys**2) ** 2 + 100 * ys
    interval = stats.ttest_1samp(by_world, 0).confidence_interval()
    assert result.estimate == pytest.approx((by_world.mean(), *interval, 32))
    assert "in all 16 worlds" in said(result)


@pytest.mark.slow
def test_the_winner_is_allowed_in_every_world(space_of):
    constraint = "<constraint test=\"m.x le m.y + 0.5 and (m.rule eq 'a' or m.y gt 0.5)\"/>"
    space = space_of("-x - (rule == 'b')", WORLDS + constraint, x=UNIT, y=IN_WORLDS, rule="a, b")
    least = min(space.point({"m.x": 0, "m.rule": "a", "W": n})["m.y"] for n in range(16))
    result = minimised(space, runs=120)
    assert least + 0.45 < result.best["m.x"] <= least + 0.5
    assert "nothing there is possible in every world: m.rule = b" in said(result)


LAWS = f"<values>{bean('one', y=UNIT)}{bean('two', z=UNIT)}</values>"
POINTS = [
    {"m.rule": "one", "one.y": 0.1},
    {"m.rule": "one", "one.y": 0.1},
    {"m.rule": "two", "two.z": 0.7},
]


@pytest.mark.parametrize("as_file", [False, True])
def test_given_points_are_worlds_with_their_own_choices(space_of, tmp_path, as_file):
    space, file = space_of("(x - y - z)**2", x=UNIT, rule=LAWS), tmp_path / "points.csv"
    file.write_text("M.Rule,one.y,two.z\none,0.1,\none,0.1,\ntwo,,0.7\n", encoding="utf-8")
    result = minimised(space, worlds=file if as_file else POINTS, runs=200)
    assert result.best == pytest.approx({"m.x": 0.3}, abs=0.07)
    x = result.best["m.x"]
    assert result.estimate.mean == pytest.approx((2 * (x - 0.1) ** 2 + (x - 0.7) ** 2) / 3)


def test_a_name_of_the_worlds_that_the_space_lacks_is_warned_of(space_of):
    space = space_of("(x - y)**2", x="0, 0.5, 1", y=UNIT)
    result = minimised(space, worlds=[{"m.y": 0.4, "m.yy": 1}, {"m.y": 0.4, "m.yy": 2}], runs=60)
    assert "not searched: m.y." in said(result)
    assert result.best == {"m.x": 0.5}
    assert result.warnings[0].startswith("The worlds give m.yy, which this space does not vary")


def test_a_policy_is_optimised_over_the_points_of_a_fit(load):
    beans = '<dimension id="POLICY"/><space id="prior" root="m" dimensions="default"/>' + bean(
        "m",
        "model.model",
        rng="<rng/>",
        y=UNIT,
        x='<random low="0" high="1" default="0" dimension="POLICY"/>',
    )
    container = load(beans, MODEL.format('{"seen": y, "value": (x - y)**2}'))
    fit = Fit(
        container.space("prior"), observed={"seen": 0.7}, error={"seen": 0.05}, runs=400
    ).run()
    result = minimised(container.space(root="m"), worlds=fit.sample(40), runs=200)
    assert result.best == pytest.approx({"m.x": 0.7}, abs=0.04)
    assert result.estimate.mean == pytest.approx(0.05**2, rel=0.7)


@pytest.mark.parametrize("failure", ["math.sqrt(-1)", "math.nan", "-math.inf"])
def test_a_point_that_fails_never_wins(space_of, failure):
    result = minimised(space_of(f"{failure} if x > 0.7 else -x", x=UNIT), runs=120)
    assert 0.66 < result.best["m.x"] <= 0.7
    failed = {run.point["m.x"] for run in result.iter_runs() if run.point["m.x"] > 0.7}
    assert f"{len(failed)} configurations failed in at least one run" in said(result)
    assert list(result.figures()) == ["search", "candidates"]


def test_a_leaf_that_fails_now_and_then_gives_way_to_those_that_it_had_beaten(space_of):
    space = space_of("x + 1 // int(x > 0 or own.random() > 0.03) + own.normal(0, 0.1)", x="0, 1, 2")
    result = minimised(space, runs=400, within=0.2)
    assert result.best == {"m.x": 1}
    assert [one.status for one in result.candidates] == ["winner", "worse", "failed"]


def test_a_branch_that_always_fails_is_named(space_of):
    result = minimised(space_of("(x - 0.5)**2 / bool(x)", rule=RULES), runs=100)
    assert result.best == pytest.approx({"m.rule": "wide", "wide.x": 0.5}, abs=0.02)
    assert "failed under m.rule = steep" in said(result)


def test_there_is_no_winner_if_every_candidate_fails(space_of):
    with pytest.raises(psl.RunError, match=r"(?s)no winner.*ZeroDivisionError"):
        minimised(space_of("x // int(own.random() > 0.3)", x="1, 2, 3"))


@pytest.mark.parametrize(
    ("options", "message", "most_runs"),
    [
        ({}, "neither minimise nor maximise", 0),
        ({"minimise": "cost", "maximise": "cost"}, "both minimise and maximise", 0),
        ({"minimise": ["cost"]}, "the name of one output", 0),
        ({"minimise": "cots"}, "There is no output 'cots'. Did you mean 'cost'", 8),
        ({"minimise": "max(cost)"}, "Name the formula in aggregate", 8),
        ({"minimise": "name"}, "only a number can be optimised", 8),
        ({"minimise": "cost", "runs": 20}, "too few to try and compare 2 branches", 0),
        ({"minimise": "cost", "within": 0}, "above 0", 0),
        ({"minimise": "cost", "within": math.nan}, "above 0", 0),
        ({"minimise": "cost", "worlds": [{"y": 1}]}, "no value to any parameter", 0),
        ({"minimise": "cost", "worlds": [POINTS[0] | {"m.x": 0}]}, "nothing to choose", 0),
        ({"minimise": "cost", "worlds": []}, "no value to any parameter", 0),
        ({"minimise": "cost", "worlds": [{"m.x": 1}, {"one.y": 1}]}, "has no value for", 0),
        ({"minimise": "cost", "worlds": [{"m.rule": "three"}]}, "has no option 'three'", 0),
    ],
)
def test_mistakes_are_refused_before_the_budget_is_spent(space_of, options, message, most_runs):
    space, progress = space_of('{"cost": x, "name": "a"}', x=UNIT, rule=LAWS), psl.Progress()
    with pytest.raises(psl.Error, match=message):
        Optimise(space, progress=progress, **options).run()
    assert progress.ran <= most_runs


@pytest.mark.parametrize("fields", [{"rule": RULES}, {"rule": "a, b, c, d"}, {"x": UNIT}, {}])
def test_the_least_budget_that_the_error_names_is_enough(space_of, fields):
    space = space_of(DECEPTIVE, **fields)
    with pytest.raises(psl.Error) as refusal:
        minimised(space, runs=4)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    result = minimised(space, runs=least)
    assert result.runs <= least
    assert result.estimate.low < result.estimate.high
    assert "best found" in said(result)


@pytest.mark.slow
def test_the_example_orders_about_the_economic_quantity(examples, cli, tmp_path):
    store = tmp_path / "shop.sqlite"
    done = cli("run", examples / "optimise/experiment.xml", "--store", store, "--workers", 1)
    assert done.exit_code == 0, done.output
    best = psl.read_store(store).best
    assert best["shop.rule"] != "periodic"
    ordered = best.get("batch.quantity") or best["top_up.up_to"] - best["top_up.below"]
    assert ordered == pytest.approx(math.sqrt(2 * 60 * 10 / 0.5), abs=15)
