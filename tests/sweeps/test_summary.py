import math

import lxml.html
import pytest
from rich.console import Console
from scipy import stats

import psl
from psl.blocks import Interval, Table
from psl.effects import Mean
from psl.sweeps import summaries
from psl.views import show_result
from psl.views.cells import columns_of
from tests.studies.test_results import shown


@pytest.fixture
def sweep(load):
    def sweep(returned, leaves=2, **options):
        beans = f"""<bean id="m" class="model.model"><property name="rng"><rng/></property>
          <property name="x"><range from="1" to="{leaves}" step="1"/></property></bean>"""
        imports = "import numpy as np, pandas as pd"
        space = load(beans, f"{imports}\ndef model(rng, x: int): return {returned}").space()
        return psl.Sweep(space, **options).run()

    return sweep


def report_text(result, tmp_path):
    result.report(tmp_path / "r.html")
    return lxml.html.fromstring((tmp_path / "r.html").read_text(encoding="utf-8")).text_content()


@pytest.mark.parametrize("kind", ["bool", "int", "float"])
def test_a_share_has_wilsons_interval_even_if_no_run_has_it(sweep, kind):
    result = sweep(f"{kind}(rng.random() < (x - 1) / 3)", replications=12)
    for line in result.summary():
        mean = line.outputs["value"]
        wilson = stats.binomtest(round(mean.mean * 12), 12).proportion_ci(method="wilson")
        assert (mean.low, mean.high) == pytest.approx(wilson)
    assert "0.00 (0.00 to 0.24)" in shown(result)


def test_a_count_is_no_share_however_late_it_exceeds_one(sweep):
    result = sweep("2 if x == 60 else int(rng.random() < 0.5)", leaves=60, replications=20)
    mean = result.summary(1)[0].outputs["value"]
    assert mean.high - mean.mean == pytest.approx(mean.mean - mean.low)
    assert not mean.finite.share


def test_the_terminal_and_the_report_write_the_same_means(sweep, tmp_path):
    returned = "dict(y=rng.normal(x), hit=rng.random() < .3, gap=x + rng.choice([0, 1, np.nan]))"
    result = sweep(returned, replications=9)
    printed, page = shown(result, 160), report_text(result, tmp_path).replace("−", "-")
    for line in result.summary():
        for mean in line.outputs.values():
            cell = Interval(mean.finite.mean, mean.finite.low, mean.finite.high)
            [[_, [written]]] = columns_of(Table([{"": cell}]), 1)
            assert written in printed
            assert written in page
    assert "NaN or infinite are left out" in printed


def test_one_nan_makes_a_summarys_mean_nan_and_the_finite_values_have_their_own():
    mean = Mean()
    for value in (1, 2, 6):
        mean.add(value)
    low, high = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert (mean.count, mean.mean, mean.margin) == pytest.approx((3, 3, (high - low) / 2))
    mean.add(math.nan)
    assert (mean.count, math.isnan(mean.mean), math.isnan(mean.margin)) == (4, True, True)
    assert mean.finite.mean == 3


def test_the_best_leaves_are_found_among_all_a_page_at_a_time(sweep, monkeypatch):
    monkeypatch.setattr(summaries, "_RUNS_IN_A_PAGE", 10)
    result = sweep("{'y': None if x % 7 == 0 else rng.normal()}", leaves=50, replications=2)
    means = result.to_frame().groupby("leaf")["y"].mean().dropna().sort_values()
    assert [line.leaf for line in result.summary(4, sort="y:low")] == list(means.index[:4])
    everything = [line.leaf for line in result.summary(sort="y")]
    assert (len(everything), everything[: len(means)]) == (50, list(means.index[::-1]))


def test_the_best_leaves_are_shown_with_a_word_on_chance(sweep):
    console = Console(width=200)
    with console.capture() as captured:
        result = sweep("rng.normal()", leaves=40, replications=3)
        show_result(result, console, result.describe(sort="value", top=2), 2)
    assert captured.get().count("±") == 3
    assert "their order may be chance. Only 2 leaves are shown" in captured.get()


def test_sorting_by_an_unknown_output_names_the_known(sweep):
    with pytest.raises(psl.Error, match="Did you mean 'profit'"):
        sweep("{'profit': x}").summary(sort="proft")


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        ("x + np.random.default_rng(42).random()", "<seed/>"),
        ("x, rng.random(), 3", "outputs="),
        ("pd.DataFrame({'agent': [1, 2], 'wealth': rng.random(2)})", "no time column"),
        ("{'y': rng.random(), 'sick': np.ones(3)}", "sick"),
        ("{'y': rng.random(), 'note': str(rng.random()), 'z': x}", "note"),
    ],
)
def test_what_could_mislead_is_said_everywhere(sweep, tmp_path, returned, said):
    result = sweep(returned, replications=5)
    (note,) = result.notes
    assert said in note
    assert note in " ".join(shown(result).split())
    assert said in report_text(result, tmp_path)


@pytest.mark.parametrize(
    "returned",
    ["rng.random()", "np.random.random()", "[rng.random(), 0.5]", "x if x < 2 else rng.random()"],
)
def test_replications_that_differ_anywhere_are_not_called_identical(sweep, returned):
    assert sweep(returned, replications=3).notes == []


def test_an_aggregate_is_summarised_like_any_output(sweep):
    result = sweep("{'sick': np.arange(4.0) * x}", aggregate={"peak": "max(sick)"})
    assert [line.outputs["peak"].mean for line in result.summary(sort="peak")] == [6, 3]
