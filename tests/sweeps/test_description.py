import random
import subprocess
import sys
import tracemalloc

import lxml.html
import numpy as np
import pytest
from lxml import etree
from scipy import stats

import psl
from psl.blocks import Chart, Table, Text, Widget, leaves_of
from psl.sweeps.panels import Panels
from tests.studies.test_results import shown

MODEL = """
    from typing import Any
    import numpy as np

    @attrs.define
    class Part:
        a: Any = 0
        b: Any = 0
        c: Any = 0

        def total(self):
            return sum(p.total() if isinstance(p, Part) else p for p in (self.a, self.b, self.c))

    @attrs.define
    class Model(Part):
        rng: Any = None

        def run(self):
            a, b, c, total, rng = self.a, self.b, self.c, self.total(), self.rng
            return {returned}
"""
TREE = """<property name="a"><values>
    <bean id="A" class="model.Part"><property name="a" values="1, 2, 6"/></bean>
    <bean id="B" class="model.Part"><property name="a" values="100, 200"/></bean>
  </values></property><property name="b" values="10, 20"/>"""
GRID = '<property name="a" values="1, 2, 3"/><property name="b" values="10, 20, 90"/>'
ONE_AT_A_TIME = """<property name="a" values="1, 2, 4" default="2" dimension="CP"/>
  <property name="b" values="10, 20, 90" dimension="CP"/>"""
RANDOM = '<property name="c"><random distribution="uniform" low="0" high="1"/></property>'


class Described:
    """A result's blocks: all their words, and the charts by name."""

    def __init__(self, result):
        self.result, self.blocks = (
            result,
            [b for b in leaves_of(result.describe()) if not isinstance(b, Widget)],
        )
        self.charts = {block.name: block for block in self.blocks if isinstance(block, Chart)}
        self.tables = [block for block in self.blocks if isinstance(block, Table)]
        self.answer = " ".join(b.text for b in self.blocks if getattr(b, "role", "") == "answer")
        self.text = " ".join(b.text if isinstance(b, Text) else b.caption for b in self.blocks)

    def says(self, chart="value"):
        return self.charts[chart].caption

    def rows(self, parameter, chart="value"):
        return [row for row in self.charts[chart].numbers.rows if row["parameter"] == parameter]

    def means(self, parameter, chart="value"):
        return [row["mean"].value for row in self.rows(parameter, chart)]

    def drawn(self, chart="value"):
        with psl.charts.drawing() as figure:
            self.charts[chart].draw(figure)
        return figure


def with_margin(cell):
    return [cell.value, (cell.high - cell.low) / 2]


def marks(axes):
    """Each line's label, with the x, y, low and high of its marks."""
    found = {}
    for container in axes.containers:
        x, y = container.lines[0].get_xydata().T
        whiskers = container.lines[2][0].get_segments()
        ends = [one[:, 1] if len(one) else [np.nan, np.nan] for one in whiskers]
        label = container.get_label()
        found["" if label.startswith("_container") else label] = np.column_stack([x, y, ends])
    return found


def panel(figure, name):
    (axes,) = (axes for axes in figure.axes if axes.get_xlabel() == name)
    return axes


def interval(values):
    return [np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()]


def html_of(result, folder):
    result.report(folder / "report.html")
    return lxml.html.fromstring((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def run(load):
    def run(properties, returned="total", more="", **options):
        beans = f"""<dimension id="CP" search="ceteris-paribus"/><dimension id="ZIP" search="zip"/>
          <dimension id="CP2" search="ceteris-paribus"/><dimension id="GRID"/>{more}
          <bean id="m" class="model.Model"><property name="rng"><rng/></property>{properties}</bean>"""
        used = [name for name in ("CP", "CP2", "ZIP", "GRID", "W") if f'"{name}"' in properties]
        container = load(beans, MODEL.replace("{returned}", returned))
        space = container.space(dimensions=["default", *used])
        return psl.Sweep(space, fail_fast=False, **options).run()

    return run


@pytest.fixture
def report(run):
    return lambda *given, **options: Described(run(*given, **options))


def test_a_parameter_is_shown_branch_by_branch_and_only_where_it_is_in_use(report):
    page = report(TREE)
    assert [
        (row["line (m.a)"], row["value"], row["mean"].value, row["runs"])
        for row in page.rows("m.b")
    ] == [("A", "10", 13, "3"), ("A", "20", 23, "3"), ("B", "10", 160, "2"), ("B", "20", 170, "2")]
    assert page.means("m.a") == pytest.approx([18, 165])
    assert page.means("B.a") == pytest.approx([115, 215])
    assert "The means are over the other parameters." in page.says()
    assert "There are no confidence intervals" in page.text
    figure = page.drawn()
    assert panel(figure, "B.a").get_title() == "m.a = B"
    assert marks(panel(figure, "b"))["B"][:, :2].tolist() == [[10, 160], [20, 170]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["A", "B"]
    assert len({axes.get_ylim() for axes in figure.axes}) == 1


def test_the_marks_whiskers_and_dots_are_those_of_pandas(report):
    page = report('<property name="a" values="1, 5"/>', "a + rng.normal()", replications=6)
    (axes,), runs = page.drawn().axes, page.result.to_frame()
    expected = [[a, *interval(group)] for a, group in runs.groupby("m.a")["value"]]
    assert marks(axes)[""] == pytest.approx(np.array(expected))
    x, y = axes.collections[-1].get_offsets().T
    assert list(y) == pytest.approx(list(runs["value"]))
    assert list(x) == pytest.approx(list(runs["m.a"]), abs=0.11)


def test_many_runs_are_not_drawn_as_dots(report):
    page = report('<property name="a" values="1, 5"/>', "a + rng.normal()", replications=201)
    assert "dots" not in page.says()
    assert len(page.drawn().axes[0].collections) == 1


def test_ceteris_paribus_holds_the_others_at_their_defaults(report):
    page = report(ONE_AT_A_TIME)
    assert page.means("m.a") == [11, 12, 14]
    assert "at the defaults of the others" in page.says()


def swings(page, output="value"):
    rows = page.charts[f"{output} tornado"].numbers.rows
    return [
        (row["parameter"], row["default"], row["value"], row["mean"].value, row["change"].value)
        for row in rows
    ]


def test_the_tornado_ranks_the_changes_from_the_default(report):
    page = report(ONE_AT_A_TIME)
    assert swings(page) == [
        ("m.b", "10", "90", 12, 80),
        ("m.a", "2", "1", 12, -1),
        ("m.a", "2", "4", 12, 2),
    ]
    assert next(iter(page.charts)) == "value tornado"
    (axes,) = page.drawn("value tornado").axes
    assert [bar.get_width() for bar in axes.patches] == [80, -1, 2]
    assert [bar.get_center()[1] for bar in axes.patches] == pytest.approx([0, 1, 1])
    assert [text.get_text() for text in axes.get_yticklabels()] == ["b", "a"]


def test_the_tornado_finds_an_extreme_inside_a_long_range(report):
    long = '<property name="a"><range from="0" to="99" step="1" dimension="CP"/></property>'
    page = report(long, "-abs(a - 37)")
    assert [row[2:] for row in swings(page)] == [("99", -37, -25), ("37", -37, 37)]
    assert (len(page.rows("m.a")), "are in bins" in page.says()) == (20, True)


def test_a_grid_has_no_tornado(report):
    assert "value tornado" not in report(GRID).charts


def test_common_random_numbers_pair_the_tornados_differences(report):
    noisy = "total + rng.normal() * (50 + b / 50)"
    page = report(ONE_AT_A_TIME, noisy, replications=8, common_random_numbers=True)
    base, moved = (
        [row["value"] for row in page.result.rows() if (row["m.a"], row["m.b"]) == (2, b)]
        for b in (10, 90)
    )
    each_of_two = 0.95**0.5
    change = page.charts["value tornado"].numbers.rows[0]["change"]
    expected = stats.ttest_rel(moved, base).confidence_interval(each_of_two)
    assert (change.low, change.high) == pytest.approx(expected)


def test_a_zip_has_one_panel_that_names_its_other_members(report):
    page = report(GRID.replace('"/>', '" dimension="ZIP"/>'))
    assert page.means("m.a") == [11, 22, 93]
    assert "A zip changes m.b with m.a" in page.says()
    assert (list(page.charts), page.rows("m.b")) == (["value"], [])


def test_a_leaf_that_fails_does_not_pass_for_an_effect(report, tmp_path):
    page = report(GRID, "b / ((a, b) != (3, 90))")
    assert page.means("m.a") == pytest.approx([15, 15, 15])
    assert "For m.a, the means are over m.b = 10 or 20." in page.says()
    assert "1 of 3 for m.a" in page.says()
    text = " ".join(html_of(page.result, tmp_path).text_content().split())
    assert "1 run failed" in text
    assert "leaf 8, replication 0 (m.a=3, m.b=90)" in text
    assert "ZeroDivisionError" in text


def test_a_value_at_which_every_run_fails_leaves_a_gap_and_costs_the_others_nothing(report):
    page = report(GRID, "b / (a != 2)")
    assert page.means("m.a") == pytest.approx([40, np.nan, 40], nan_ok=True)
    assert [row["runs"] for row in page.rows("m.a")] == ["3", "0 of 3", "3"]
    assert "No run gave a value at m.a = 2." in page.says()


def test_a_comparison_that_cannot_be_matched_says_so(report):
    page = report(GRID, "b if (a, b) in ((1, 10), (2, 20), (3, 90)) else float('nan')")
    assert "The means for m.a do not compare like with like" in page.text
    assert "6 of 9 runs gave no finite value" in page.text


def test_a_leaf_keeps_its_weight_when_some_of_its_runs_give_nothing(report):
    page = report(GRID, "float('inf') if b == 90 and rng.random() < 0.5 else b", replications=20)
    for row in page.rows("m.a"):
        assert with_margin(row["mean"]) == pytest.approx([40, 0])
        assert row["runs"].endswith(" of 60")
    assert "hollow" in page.says()
    assert panel(page.drawn(), "a").lines[-1].get_markerfacecolor() == "white"


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        ({"replications": 30}, ("leaf", "replication")),
        ({"replications": 60, "common_random_numbers": True}, ("replication",)),
        ({"replications": 3, "samples": 60}, ("m.c",)),
    ],
)
def test_a_random_parameter_is_binned_and_each_draw_counts_once(report, options, unit):
    noise = "0" if "samples" in options else "rng.normal()"
    page = report(f'<property name="a" values="1, 2"/>{RANDOM}', f"total + {noise}", **options)
    runs = page.result.to_frame()
    draws = runs.groupby(list(unit)).agg(c=("m.c", "first"), y=("value", "mean"))
    bins = draws.sort_values("c").to_numpy(float).reshape(5, 12, 2)
    expected = [[one[:, 0].mean(), *interval(one[:, 1])] for one in bins]
    assert marks(panel(page.drawn(), "c"))[""] == pytest.approx(np.array(expected))


def test_given_points_come_with_a_caution(report):
    page = report(GRID, points=[{"m.a": 1, "m.b": 10}, {"m.a": 3, "m.b": 90}], replications=2)
    assert [with_margin(row["mean"]) for row in page.rows("m.a")] == [[11, 0], [93, 0]]
    assert "may be due to another" in page.text
    assert "highest, 93 ± 0, at m.a = 3 and m.b = 90" in page.answer


def test_a_shard_says_that_it_is_not_the_whole_sweep(report):
    assert "only 5 of its 9 runs" in report(GRID, shard="1/2").text


def test_a_time_series_counts_by_its_last_row_and_is_drawn_step_by_step(report):
    page = report(GRID, "[{'step': 10 * t, 'y': t * b} for t in range(a + 1)]")
    assert page.means("m.a", "y at the last step") == pytest.approx([40, 80, 120])
    assert page.means("m.a", "the last step") == pytest.approx([10, 20, 30])
    assert "The series have 2 to 4 rows" in page.text
    assert "Some runs end early" in page.says("y by step")
    by_name = {a.get_legend().get_title().get_text(): a for a in page.drawn("y by step").axes}
    longest = by_name["a"].lines[-1]
    assert longest.get_label() == "3"
    assert longest.get_xydata() == pytest.approx(np.array([[0, 0], [10, 40], [20, 80], [30, 120]]))


def test_an_array_is_drawn_as_mean_curves_with_bands(report):
    returned = "{'year': np.arange(2000, 2020), 'sick': rng.normal(a, 1, 20)}"
    page = report('<property name="a" values="1, 5"/>', returned, replications=4)
    assert "Not shown" not in page.text
    assert (list(page.charts), "with m.a = 5" in page.answer) == (["sick by step"], True)
    (axes,) = page.drawn("sick by step").axes
    runs = np.array(page.result.to_frame()["sick"].tolist()[4:])
    mean, low, high = np.transpose([interval(step) for step in runs.T])
    assert axes.get_xlabel() == "year"
    assert pytest.approx(np.array([range(2000, 2020), mean])) == axes.lines[1].get_xydata().T
    band = axes.collections[-1].get_paths()[0].vertices
    assert np.unique(band[:, 1]) == pytest.approx(np.sort([*low, *high]))


def test_times_that_differ_between_runs_are_not_the_axis(report):
    page = report(GRID, "[{'time': t * a, 'y': t * b} for t in range(3)]")
    assert "do not share one rising time" in page.says("y by step")
    assert page.drawn("y by step").axes[0].get_xlabel() == "row of the series"


def test_long_arrays_are_thinned_alike_whichever_comes_first(report):
    page = report('<property name="a" values="100, 1000, 300"/>', "{'y': np.arange(a) * 2.0}")
    assert "One step in 4 is drawn" in page.says("y by step")
    for line, length in zip(page.drawn("y by step").axes[0].lines, (100, 300, 1000), strict=True):
        x, y = line.get_xydata()[np.isfinite(line.get_ydata())].T
        assert (list(x), list(y)) == (list(range(0, length, 4)), list(range(0, 2 * length, 8)))


def test_truth_values_and_a_few_texts_become_proportions_and_the_rest_is_accounted_for(report):
    outputs = "dict(big=b > 10, size='low' if b < 90 else 'high', name=str(total), all=[a], k=7, echo=a, huge=10**400)"
    page = report(GRID, outputs)
    assert page.means("m.a", "big is true")[0] == pytest.approx(2 / 3)
    assert page.means("m.a", "size is low")[0] == pytest.approx(2 / 3)
    assert "size is high" not in page.charts
    assert "In every run that has it, k is 7 and echo equals m.a." in page.text
    assert "arrays with no curve: name and all." in page.text
    assert "No run gave a finite value of huge." in page.text


@pytest.mark.parametrize(
    ("properties", "returned", "said"),
    [
        ("", "total", "value is 0"),
        ("", "rng.random(5).tolist()", "The mean of value is highest"),
        (GRID, "1 / 0", "No run has given a number"),
        (GRID, "[]", "No run has given a number"),
        (GRID, "(a - 2) * 1.7e308", "−1.7e+308"),
        (ONE_AT_A_TIME, "(1 if a > 2 else -1) * 1.7e308", "from the default"),
        (ONE_AT_A_TIME, "total / (total != 12)", "10 runs, 2 failed"),
        (GRID, "a * 5e-324", "4.94066e−324"),
        (GRID, "10**12 + a", "1,000,000,000,002"),
        ('<property name="a" values="1, inf, nan, true"/>', "rng.random()", "nan"),
    ],
)
def test_odd_results_are_reported(run, tmp_path, properties, returned, said):
    page = html_of(run(properties, returned, replications=2), tmp_path)
    assert said in " ".join(page.text_content().split())
    assert "cannot be drawn" not in page.text_content()
    assert not [d for d in page.xpath("//path/@d") if "nan" in d or "inf" in d]


def test_what_does_not_fit_is_named_and_can_be_plotted(report):
    page = report(GRID, "{f'y{n}': total + n for n in range(30)} | {'curve': [a, b]}")
    assert "curve by step" in page.charts
    assert ("y7" in page.charts, "y8" in page.charts) == (True, False)
    assert "no figures of y8, y9, y10, y11, y12 and 17 others" in page.text
    assert "plot('y8')" in page.text
    assert marks(panel(page.result.plot("y8"), "a"))[""][:, 1] == pytest.approx([49, 50, 51])


def random_tree(rng, names, depth=0):
    properties = ""
    for field in "abc"[: rng.randint(1, 3 - min(depth, 1))]:
        dimension = rng.choice(["GRID", "GRID", "CP", "CP", "CP2", "ZIP"])
        count = 2 if dimension == "ZIP" else rng.randint(2, 3)
        if depth < 2 and rng.random() < 0.35:
            options = "".join(
                f'<bean id="p{next(names)}" class="model.Part">{random_tree(rng, names, depth + 1)}</bean>'
                for _ in range(2)
            )
        else:
            options = "".join(f"<value>{v}</value>" for v in rng.sample(range(1000), count))
        properties += f'<property name="{field}"><values dimension="{dimension}">{options}</values></property>'
    return properties


@pytest.mark.parametrize("seed", range(30))
def test_in_any_tree_an_additive_model_shows_each_parameters_own_effect(run, seed):
    """The output is the sum of the values, so each line must have a slope of exactly 1."""
    properties = random_tree(random.Random(seed), iter(range(1000)))
    holes = 0.1 * (seed % 2)
    table = run(properties, f"total if rng.random() >= {holes} else None")._table
    panels = Panels(table)
    for effect in panels.against(table.measures()[0], panels.varied)[1]:
        comparison = effect.comparison
        assert holes or not (effect.left_out or effect.unmatched)
        is_number = table.columns[comparison.name].numeric
        if is_number and not comparison.in_step and not effect.unmatched:
            places = [level.place for level in comparison.levels]
            for rest in effect.means.mean.reshape(-1, len(places)) - places:
                known = rest[np.isfinite(rest)]
                assert holes or len(known) == len(places)
                assert np.allclose(np.diff(known), 0)


def test_a_failure_or_a_constraint_within_one_branch_does_not_pass_for_an_effect(report):
    page = report(TREE, "a.a / ((a.a, b) != (6, 20))")
    assert page.means("m.b") == pytest.approx([1.5, 1.5, 150, 150])
    siblings = TREE.replace('"1, 2, 6"/>', '"1, 2, 6"/><property name="b" values="3, 7"/>')
    page = report(siblings, "a.b", '<constraint test="A.a lt A.b"/>')
    assert page.means("A.a") == [7, 7, 7]
    assert "do not compare" not in page.text


NESTED = """<property name="a"><values>
    <bean id="A" class="model.Part"><property name="a" value="4"/></bean>
    <bean id="B" class="model.Part"><property name="a"><values>
      <bean id="B1" class="model.Part"><property name="a" values="4, 5, 6, 7, 8"/></bean>
      <bean id="B2" class="model.Part"><property name="a" value="-2"/></bean>
    </values></property></bean>
  </values></property>"""


def test_nested_options_weigh_the_same_in_a_grid_as_in_a_sample(report):
    grid, sample = report(NESTED), report(NESTED, samples=512, method="sobol")
    assert grid.means("m.a")[1] == pytest.approx(2)
    assert sample.means("m.a")[1] == pytest.approx(2, abs=0.05)
    assert all("options of a choice weigh the same" in page.text for page in (grid, sample))


def test_a_random_parameter_weighs_the_branches_as_a_sample_does(report):
    part = '<bean id="P{0}" class="model.Part"><property name="b" value="{0}e-9"/></bean>'
    plain = "".join(map(part.format, range(6)))
    many = '<bean id="Q" class="model.Part"><property name="a" values="5, 6, 7, 8, 9"/></bean>'
    choice = f'<property name="a"><values>{plain}{many}</values></property>'
    page = report(choice + RANDOM.replace("uniform", "integer"), "a.total()", replications=60)
    assert page.means("m.c") == pytest.approx([1, 1], abs=0.25)


def test_a_rare_proportion_never_has_an_interval_of_zero(report):
    page = report(GRID, "b == 90 and rng.random() < 0.3", replications=3)
    cell = page.rows("m.b", "value is true")[0]["mean"]
    assert (cell.value, cell.low, cell.high) == pytest.approx((0, 0, 0.30), abs=0.005)


@pytest.fixture
def all_outputs(monkeypatch):
    monkeypatch.setattr("psl.sweeps.description.outputs._MOST_OUTPUTS", 100)


def test_the_tornado_seldom_credits_a_parameter_for_having_many_values(report, all_outputs):
    properties = """<property name="a"><range from="0" to="19" step="1" dimension="CP"/></property>
      <property name="b" values="0, 1" dimension="CP"/>"""
    page = report(
        properties, "{f'y{n}': 1.5 * b + rng.normal() for n in range(100)}", replications=8
    )
    tornados = [page.charts[f"y{n} tornado"].numbers.rows for n in range(100)]
    inert = [[row["change"] for row in rows if row["parameter"] == "m.a"] for rows in tornados]
    assert sum(any(not bar.low <= 0 <= bar.high for bar in bars) for bars in inert) <= 8
    assert sum(rows[0]["parameter"] == "m.b" for rows in tornados) >= 85


@pytest.mark.parametrize("options", [{}, {"common_random_numbers": True}, {"samples": 30}])
def test_the_findings_seldom_name_a_parameter_that_has_no_effect(report, all_outputs, options):
    returned = (
        "{f'y{n}': np.random.default_rng([rng.integers(99999), a, b]).normal() for n in range(60)}"
    )
    text = report(GRID, returned, replications=4, **options).text
    assert text.count("No average effect on y") >= 54
    assert text.count(" depends ") <= 6


def test_the_answer_and_the_ranked_effects_come_first_and_the_provenance_last(report, tmp_path):
    inert = '<property name="c" values="0, 1"/>'
    page = report(GRID + inert, "10 * a + b + rng.normal()", replications=30)
    drivers = page.result.drivers("value")
    assert [driver.a for driver in drivers] == ["m.b", "m.a"]
    runs = page.result.to_frame()
    by_b = runs.groupby("m.b")["value"].mean()
    assert drivers[0].share == pytest.approx(by_b.var(ddof=0) / runs["value"].var(ddof=0), abs=0.01)
    assert page.answer.startswith("value depends most on m.b, which explains 95% of its variance")
    assert f"{by_b[10]:.1f} for b = 10 and {by_b[90]:.1f} for b = 90" in page.answer
    assert "After m.b comes m.a (5.0%)" in page.text
    (axes,) = page.drawn("effects").axes
    assert [text.get_text() for text in axes.get_yticklabels()] == ["b", "a", "c"]
    assert [bar.get_width() for bar in axes.patches[:2]] == [driver.share for driver in drivers]
    html = html_of(page.result, tmp_path)
    assert html.xpath("//figure/@data-name")[0] == "effects"
    assert html.xpath("//h2/text()")[-1] == "Provenance"


def test_the_first_figure_shows_the_output_that_the_answer_is_about(report):
    page = report(
        '<property name="a" values="1, 5"/>', "{'noise': rng.normal(), 'y': 2 * a}", replications=3
    )
    assert (page.answer[:9], list(page.charts)) == ("y depends", ["y", "noise"])


def test_a_sweep_too_small_for_shares_ranks_the_differences_of_its_means(report):
    page = report('<property name="a" values="1, 2"/><property name="b" values="10, 30"/>', "a * b")
    assert "depends most on m.b: its mean is 15.0 for b = 10 and 45.0 for b = 30" in page.answer
    assert [bar.get_width() for bar in page.drawn("effects").axes[0].patches] == [30, 20]


def test_two_numbers_that_act_only_together_get_a_heat_map_and_an_inert_one_does_not(report):
    properties = "".join(f'<property name="{name}" values="-1, 0, 1"/>' for name in "abc")
    page = report(properties, "a * b + rng.normal(0, 0.1)", replications=3)
    assert list(page.charts) == ["effects", "value", "value by a and b"]
    cells = page.drawn("value by a and b").axes[0].collections[0].get_array()
    expected = page.result.to_frame().pivot_table("value", "m.b", "m.a").to_numpy(float)
    assert cells.data == pytest.approx(expected)
    assert "depends most on the interaction of m.a and m.b" in page.answer
    assert [(one.a, one.b) for one in page.result.interactions("value")] == [("m.a", "m.b")]


def test_a_heat_map_draws_each_mean_in_its_own_row_and_column(report):
    page = report(GRID, "a * b / ((a, b) != (3, 10))", replications=2)
    (name,) = (name for name in page.charts if " by " in name)
    axes = page.drawn(name).axes[0]
    across, up = ([int(t.get_text()) for t in a.get_ticklabels()] for a in (axes.xaxis, axes.yaxis))
    written = {text.get_position(): int(text.get_text()) for text in axes.texts}
    assert len(written) == 8
    assert all(value == across[x] * up[y] for (x, y), value in written.items())
    assert "A hatched cell has no value" in page.says(name)


def test_numbers_that_are_never_varied_together_have_no_heat_map(report):
    assert list(report(ONE_AT_A_TIME, "a * b").charts) == ["value tornado", "value"]


@pytest.mark.slow
def test_a_figure_downloads_as_an_svg_that_stands_alone(run, page, tmp_path):
    run(TREE, "{'<y> & z': total}").report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    figure = page.locator("xpath=//figure[@data-name = '<y> & z']")
    with page.expect_download() as download:
        figure.get_by_role("button", name="Download SVG").click()
    download.value.save_as(tmp_path / "figure.svg")
    svg = etree.parse(tmp_path / "figure.svg").getroot()
    assert svg.tag == "{http://www.w3.org/2000/svg}svg"
    assert {"<y> & z", "m.a = A", "m.a = B", "10", "20"} <= set(svg.itertext())
    assert not svg.xpath("//@class | //*[local-name() = 'script']")
    assert all(link.startswith("#") for link in svg.xpath("//@*[local-name() = 'href']"))
    assert page.locator("figure").count() == page.get_by_role("button").count()


def test_what_a_failed_run_printed_is_shown(run, tmp_path):
    result = run(GRID, "print(f'<b>solving {a * b}') or 0 / (a * b != 270)", isolate=True)
    assert "printed: <b>solving 270" in " ".join(html_of(result, tmp_path).text_content().split())


def test_large_arrays_do_not_pile_up_while_the_report_is_made(run):
    result = run(GRID, "{'y': total, 'field': rng.random(50_000)}", replications=12)
    Described(run(GRID, "rng.random()", replications=2))  # so that the imports are not counted
    tracemalloc.start()
    Described(result)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 9 * 12 * 50_000 * 8 / 4


IN_WORLDS = """<property name="a" values="0, 1, 2"/>
  <property name="b"><random low="0" high="100" dimension="W"/></property>"""
WORLDS = '<dimension id="W" search="lhs" samples="24"/>'


def test_a_world_counts_once_and_the_findings_pair_the_policies(report):
    page = report(IN_WORLDS, "total + rng.normal(0, 0.1)", WORLDS, replications=3)
    table = page.result.to_frame().pivot_table("value", "W", "m.a").astype(float)
    figure = page.drawn()
    assert marks(panel(figure, "a"))[""][0, 1:] == pytest.approx(interval(table[0]))
    lower_half = np.sort(table.mean(axis=1))[:12]
    assert marks(panel(figure, "b"))[""][0, 1:] == pytest.approx(interval(lower_half))
    assert "value is highest with a = 2, and lowest with a = 0" in page.answer
    assert with_margin(page.tables[1].rows[1]["value"])[1] < 0.1
    assert not page.rows("W")


def rows_drawn(axes):
    """For each policy, its dots, and its mean with the ends of its interval."""
    dots = [list(one.get_offsets()[:, 0]) for one in axes.collections[::2]]
    whiskers = [container.lines[2][0].get_segments()[0] for container in axes.containers]
    centres = [container.lines[0].get_xdata()[0] for container in axes.containers]
    return dots, [
        [x, *ends[:, 0]] if len(ends) else [x] for x, ends in zip(centres, whiskers, strict=True)
    ]


def test_policies_have_their_spread_their_paired_differences_and_their_trade_off(report):
    page = report(IN_WORLDS, "{'y': a * b + rng.normal(), 'z': b - a * a}", WORLDS)
    assert list(page.charts)[:3] == ["policies", "differences", "trade-off"]
    runs = page.result.to_frame()
    y, z = (runs.pivot_table(name, "W", "m.a").astype(float) for name in "yz")
    dots, means = rows_drawn(panel(page.drawn("policies"), "y"))
    assert np.array(dots) == pytest.approx(y.to_numpy().T)
    assert np.array(means) == pytest.approx(np.array([interval(y[a]) for a in y]))
    dots, means = rows_drawn(panel(page.drawn("differences"), "difference in y"))
    assert dots[2] == pytest.approx(list(y[2] - y[0]))
    assert means[2] == pytest.approx(interval(y[2] - y[0]))
    (axes,) = page.drawn("trade-off").axes
    places = {one.get_label(): list(one.lines[0].get_xydata()[0]) for one in axes.containers}
    assert places == {f"a = {a}": pytest.approx([y[a].mean(), z[a].mean()]) for a in y}


def test_the_captions_count_the_worlds_in_which_policies_were_compared(report):
    page = report(IN_WORLDS, "total / (a != 1 or b < 75)", WORLDS)
    assert "means over 18 to 24 worlds" in page.says("policies")
    assert "18 to 24 worlds in which both policies have a value" in page.says("differences")
    assert "For m.a, the means are over 18 worlds." in page.says()
    change = page.tables[1].rows[1]["value"]
    assert (change.value, change.note) == (pytest.approx(1), "18 worlds")


def test_of_many_policies_the_highest_and_the_lowest_are_drawn(report):
    many = IN_WORLDS.replace('values="0, 1, 2"/>', '><range from="1" to="25" step="1"/></property>')
    page = report(many, "{'y': total, 'z': -a}", WORLDS.replace("24", "4"))
    names = [row["policy"] for row in page.charts["policies"].numbers.rows]
    assert names == [f"a = {a}" for a in (*range(25, 15, -1), *range(10, 0, -1))]
    assert len(page.drawn("trade-off").axes[0].collections[0].get_offsets()) == 25


def test_a_caption_names_the_one_setting_that_a_constraint_leaves(examples):
    page = Described(psl.Sweep(psl.load(examples / "policies/experiment.xml").space()).run())
    assert "close_below, the means are at fishery.full_above = 600, over 40 worlds" in page.says(
        "catch"
    )
    at_600 = page.result.to_frame().query("`fishery.full_above` == 600")
    expected = at_600.groupby("fishery.close_below")["catch"].mean()
    axes = panel(page.drawn("catch"), "close_below")
    assert axes.get_title() == "full_above = 600"
    assert marks(axes)[""][:, 1] == pytest.approx(list(expected))
    assert "fishery.capacity" in [driver.a for driver in page.result.drivers("catch")]


def test_a_few_worlds_are_binned_and_never_compared_one_against_one(report):
    drawn = '<property name="b"><random low="0" high="1" dimension="W"/></property>'
    for worlds, said in ((8, "hide a mean effect of m.b"), (2, "separate the effect of m.b")):
        page = report(drawn, "rng.normal()", WORLDS.replace("24", str(worlds)), replications=2)
        assert (len(page.rows("m.b")), said in page.text) == (2, True)


def test_a_derived_value_has_a_column_and_no_panel(report):
    page = report(GRID + '<property name="c" value="#{m.a * 100}"/>')
    assert page.means("m.a") == pytest.approx([141, 242, 343])
    assert list(page.tables[0].rows[0].values())[1:4] == ["1", "10", "100"]
    assert not page.rows("m.c")


ORDERED = '<property name="a" values="1, 2, 3"/><property name="b" values="2, 3, 4"/>'


def test_a_constraint_does_not_pass_for_an_effect(report):
    page = report(ORDERED, "b", '<constraint test="m.a lt m.b"/>')
    assert page.means("m.a") == [4, 4, 4]
    assert "For m.a, the means are at m.b = 4." in page.says()
    assert "A constraint involves m.a and m.b" in page.says()
    assert "value depends most on m.b" in page.answer


@pytest.mark.parametrize(
    ("test", "options"), [("m.a + 1 eq m.b", {}), ("m.a lt m.b", {"samples": 60})]
)
def test_where_a_constraint_allows_no_fair_comparison_the_report_says_so(report, test, options):
    page = report(ORDERED, "b", f'<constraint test="{test}"/>', **options)
    assert "The means for m.a do not compare like with like" in page.text
    assert "on m.a" not in page.answer
    if not options:
        assert "cannot separate the effect of m.a or m.b" in page.text
        assert "depends" not in page.text


def test_a_terminal_has_fewer_leaves_than_a_report_and_says_so(report):
    page = report('<property name="a"><range from="1" to="40" step="1"/></property>')
    assert [len(table.rows) for table in page.tables] == [40]
    assert "Only 32 leaves are shown" in shown(page.result)


def test_a_run_in_the_terminal_neither_imports_matplotlib_nor_looks_for_drivers(write):
    file = write(
        f'<bean id="m" class="model.Model">{GRID}</bean>', MODEL.replace("{returned}", "total")
    )
    script = f"""import atexit, sys; from psl.cli import main
atexit.register(lambda: print({{'matplotlib', 'psl.effects.findings'}} & set(sys.modules)))
main(['run', {str(file)!r}, '--workers', '1', '--no-verify'])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert ("9 runs: 9 new" in done.stdout, done.stdout.split()[-1]) == (True, "set()")
