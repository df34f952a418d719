import random
import tracemalloc

import numpy as np
import pytest
from lxml import etree
from scipy import stats

import psl
from psl.studies.result import record_of
from psl.views.report import sweep
from psl.views.report.sweep.columns import Columns
from psl.views.report.sweep.comparisons import Observations, comparisons
from psl.views.report.sweep.design import Design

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


@pytest.fixture
def run(load):
    def run(properties, returned="total", **options):
        beans = f"""<dimension id="CP" search="ceteris-paribus"/><dimension id="ZIP" search="zip"/>
          <dimension id="CP2" search="ceteris-paribus"/><dimension id="GRID"/>
          <bean id="m" class="model.Model"><property name="rng"><rng/></property>{properties}</bean>"""
        used = [name for name in ("CP", "CP2", "ZIP", "GRID") if f'"{name}"' in properties]
        container = load(beans, MODEL.replace("{returned}", returned))
        space = container.space(dimensions=["default", *used])
        return psl.Sweep(space, fail_fast=False, **options).run()

    return run


@pytest.fixture
def report(run, report_of):
    return lambda *given, **options: report_of(run(*given, **options))


def parsed(cell):
    return [float(part.replace("−", "-").replace(",", "")) for part in cell.split(" ± ")]


def test_a_parameter_is_shown_branch_by_branch_and_only_where_it_is_in_use(report):
    page = report(TREE)
    assert page.numbers("m.b") == [
        ["m.a = A", "10", "13", "3"],
        ["m.a = A", "20", "23", "3"],
        ["m.a = B", "10", "160", "2"],
        ["m.a = B", "20", "170", "2"],
    ]
    assert page.numbers("m.a") == [["A", "18", "6"], ["B", "165", "4"]]
    assert page.numbers("B.a") == [["100", "115", "2"], ["200", "215", "2"]]
    assert "where m.a = B" in page.says("B.a")
    assert "Averaged over m.b." in page.says("B.a")
    assert "There are no confidence intervals" in page.text


def test_the_marks_and_whiskers_lie_where_the_axis_says(report):
    page = report('<property name="a" values="1, 5"/>', "a + rng.normal()", replications=6)
    svg = page.figure("m.a").find("svg")
    ticks = [
        (float(t.get("y")) - 4, parsed(t.text)[0]) for t in svg.xpath("text[@text-anchor='end']")
    ]
    value_at = np.poly1d(np.polyfit(*zip(*ticks, strict=True), 1))
    whiskers, marks = (path.get("d").split("M")[1:] for path in svg.findall("path")[-2:])
    for row, whisker, mark in zip(page.numbers("m.a"), whiskers, marks, strict=True):
        mean, margin = parsed(row[1])
        ends = whisker.split()[1].split("h")[0], whisker.split("V")[1].split("h")[0]
        drawn = value_at([*map(float, ends), float(mark.split()[1].split("m")[0])])
        assert drawn == pytest.approx([mean - margin, mean + margin, mean], abs=0.06)


def test_ceteris_paribus_holds_the_others_at_their_defaults(report):
    page = report(ONE_AT_A_TIME)
    assert page.numbers("m.a") == [["1", "11", "1"], ["2", "12", "1"], ["4", "14", "1"]]
    assert "At the default of m.b." in page.says("m.a")


def test_the_tornado_ranks_the_changes_from_the_default(report):
    page = report(ONE_AT_A_TIME)
    assert page.numbers("Tornado") == [
        ["m.b", "10", "90", "12", "+80"],
        ["m.a", "2", "1", "12", "−1"],
        ["m.a", "2", "4", "12", "+2"],
    ]


def test_the_tornado_finds_an_extreme_inside_a_long_range(report):
    long = '<property name="a"><range from="0" to="99" step="1" dimension="CP"/></property>'
    page = report(long, "-abs(a - 37)")
    assert [row[2:] for row in page.numbers("Tornado")] == [
        ["99", "−37", "−25"],
        ["37", "−37", "+37"],
    ]
    assert "20 classes" in page.says("m.a")


def test_a_grid_has_no_tornado(report):
    assert "Tornado" not in report(GRID).text


def test_common_random_numbers_pair_the_tornados_differences(run, report_of):
    result = run(
        ONE_AT_A_TIME,
        "total + rng.normal() * (50 + b / 50)",
        replications=8,
        common_random_numbers=True,
    )
    base, moved = (
        [row["value"] for row in result.rows() if (row["m.a"], row["m.b"]) == (2, b)]
        for b in (10, 90)
    )
    each_of_two = 0.95**0.5
    low, high = stats.ttest_rel(moved, base).confidence_interval(each_of_two)
    change = parsed(report_of(result).numbers("Tornado")[0][-1])
    assert change == pytest.approx([(high + low) / 2, (high - low) / 2], abs=0.06)


def test_a_zip_has_one_figure_that_names_its_other_members(report):
    page = report(GRID.replace('"/>', '" dimension="ZIP"/>'))
    assert [row[1] for row in page.numbers("m.a")] == ["11", "22", "93"]
    assert "A zip changes m.b with it" in page.says("m.a")
    assert len(page.root.xpath("//figure")) == 1


def test_a_leaf_that_fails_does_not_pass_for_an_effect(report):
    page = report(GRID, "b / ((a, b) != (3, 90))")
    assert [row[1] for row in page.numbers("m.a")] == ["15", "15", "15"]
    assert "like with like: 1 of 3 settings" in page.says("m.a")
    assert "1 run failed" in page.text
    assert "leaf 8, replication 0 (m.a=3, m.b=90)" in page.text
    assert "ZeroDivisionError" in page.text


def test_a_value_at_which_every_run_fails_leaves_a_gap_and_costs_the_others_nothing(report):
    page = report(GRID, "b / (a != 2)")
    assert page.numbers("m.a") == [["1", "40", "3"], ["2", "no value", "0 of 3"], ["3", "40", "3"]]
    assert "No run gave a value at 2." in page.says("m.a")


def test_a_comparison_that_cannot_be_matched_says_so(report):
    page = report(GRID, "b if (a, b) in ((1, 10), (2, 20), (3, 90)) else float('nan')")
    assert "Not like with like" in page.says("m.a")
    assert "6 of 9 runs failed or gave no finite value" in page.text


def test_a_leaf_keeps_its_weight_when_some_of_its_runs_give_nothing(report):
    page = report(GRID, "float('inf') if b == 90 and rng.random() < 0.5 else b", replications=20)
    assert {row[1] for row in page.numbers("m.a")} == {"40 ± 0"}
    assert all(row[2].endswith(" of 60") for row in page.numbers("m.a"))
    assert "hollow" in page.says("m.a")


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        ({"replications": 30}, ("leaf", "replication")),
        ({"replications": 60, "common_random_numbers": True}, ("replication",)),
        ({"replications": 3, "samples": 60}, ("m.c",)),
    ],
)
def test_a_random_parameter_is_classed_and_each_draw_counts_once(run, report_of, options, unit):
    noise = "0" if "samples" in options else "rng.normal()"
    result = run(f'<property name="a" values="1, 2"/>{RANDOM}', f"total + {noise}", **options)
    draws = result.to_frame().groupby(list(unit)).agg(c=("m.c", "first"), y=("value", "mean"))
    classes = draws.sort_values("c")["y"].to_numpy().reshape(5, 12)
    for row, values in zip(report_of(result).numbers("m.c"), classes, strict=True):
        low, high = stats.ttest_1samp(values, 0).confidence_interval()
        assert parsed(row[1]) == pytest.approx([values.mean(), (high - low) / 2], abs=0.051)


def test_given_points_come_with_a_caution(report):
    points = [{"m.a": 1, "m.b": 10}, {"m.a": 3, "m.b": 90}]
    page = report(GRID, points=points, replications=2)
    assert page.numbers("m.a") == [["1", "11 ± 0", "2"], ["3", "93 ± 0", "2"]]
    assert "may be due to another" in page.text


def test_a_shard_says_that_it_is_not_the_whole_sweep(report):
    assert "only 5 of its 9 runs" in report(GRID, shard="1/2").text


def test_a_time_series_counts_by_its_last_row_and_is_drawn_step_by_step(report):
    page = report(GRID, "[{'step': 10 * t, 'y': t * b} for t in range(a + 1)]")
    assert [row[1] for row in page.numbers("m.a", "y")] == ["40", "80", "120"]
    assert "The series have 2 to 4 rows" in page.text
    first = page.root.xpath("//figure[figcaption/b = 'Step by step']")[0]
    assert "m.a = 1, m.b = 10" in first.text_content()
    assert "30" in first.xpath("svg/text[@text-anchor = 'middle']/text()")


def test_truth_values_and_a_few_texts_become_shares_and_the_rest_is_accounted_for(report):
    outputs = "dict(big=b > 10, size='low' if b < 90 else 'high', name=str(total), all=[a], k=7, huge=10**400)"
    page = report(GRID, outputs)
    assert page.numbers("m.a", "big is true")[0][1] == "0.666667"
    assert page.numbers("m.a", "size is high")[0][1] == "0.333333"
    assert "It is 7 in every run." in page.text
    assert "many different texts: name and all." in page.text
    assert "9 of 9 runs failed or gave no finite value" in page.text


@pytest.mark.parametrize(
    ("properties", "returned", "said"),
    [
        ("", "total", "It is 0 in every run"),
        (GRID, "1 / 0", "No run has given a number"),
        (GRID, "[]", "No run has given a number"),
        (GRID, "(a - 2) * 1.7e308", "−1.7e+308"),
        (ONE_AT_A_TIME, "(1 if a > 2 else -1) * 1.7e308", "Tornado"),
        (ONE_AT_A_TIME, "total / (total != 12)", "2 of 10 runs failed"),
        (GRID, "a * 5e-324", "4.94066e−324"),
        (GRID, "10**12 + a", "1,000,000,000,002"),
        ('<property name="a" values="1, inf, nan, true"/>', "rng.random()", "nan"),
    ],
)
def test_odd_results_are_reported(report, properties, returned, said):
    page = report(properties, returned, replications=2)
    assert said in page.text
    assert not [d for d in page.root.xpath("//path/@d") if "nan" in d or "inf" in d]


def test_what_does_not_fit_is_named(run):
    result = run(GRID, "{f'y{n}': total + n for n in range(30)}")
    view = sweep.view(result, 40_000)
    shown = sum(len(section.figures) == 2 for section in view["sections"])
    assert 0 < shown < 30
    assert f"figures of y{shown}, " in view["warnings"][0]
    assert f"{30 - shown - 5} others" in view["warnings"][0]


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
    record = record_of(run(properties, f"total if rng.random() >= {holes} else None"))
    design = Design(record)
    columns = Columns(record, design)
    for comparison in comparisons(columns, design):
        effect = comparison.effect(Observations(columns.outputs[0], columns, design))
        assert holes or not (effect.left_out or effect.unmatched)
        if comparison.column.numeric and not comparison.in_step and not effect.unmatched:
            places = [level.place for level in comparison.levels]
            for rest in effect.means.mean.reshape(-1, len(places)) - places:
                known = rest[np.isfinite(rest)]
                assert holes or len(known) == len(places)
                assert np.allclose(np.diff(known), 0)


NESTED = """<property name="a"><values>
    <bean id="A" class="model.Part"><property name="a" value="4"/></bean>
    <bean id="B" class="model.Part"><property name="a"><values>
      <bean id="B1" class="model.Part"><property name="a" values="4, 5, 6, 7, 8"/></bean>
      <bean id="B2" class="model.Part"><property name="a" value="-2"/></bean>
    </values></property></bean>
  </values></property>"""


def test_nested_options_weigh_the_same_in_a_grid_as_in_a_sample(report):
    grid, sample = report(NESTED), report(NESTED, samples=512, method="sobol")
    assert grid.numbers("m.a")[1][:2] == ["B", "2"]
    assert parsed(sample.numbers("m.a")[1][1])[0] == pytest.approx(2, abs=0.05)
    assert all("options of a choice weigh the same" in page.text for page in (grid, sample))


def test_a_random_parameter_weighs_the_branches_as_a_sample_does(report):
    part = '<bean id="P{0}" class="model.Part"><property name="b" value="{0}e-9"/></bean>'
    plain = "".join(map(part.format, range(6)))
    many = '<bean id="Q" class="model.Part"><property name="a" values="5, 6, 7, 8, 9"/></bean>'
    choice = f'<property name="a"><values>{plain}{many}</values></property>'
    page = report(choice + RANDOM.replace("uniform", "integer"), "a.total()", replications=60)
    assert [parsed(row[1])[0] for row in page.numbers("m.c")] == pytest.approx([1, 1], abs=0.25)


def test_a_rare_share_never_has_an_interval_of_zero(report):
    page = report(GRID, "b == 90 and rng.random() < 0.1", replications=3)
    assert page.numbers("m.b")[0][1] == "0.00 (0.00 to 0.30)"


def test_the_tornado_seldom_credits_a_parameter_for_having_many_values(run):
    properties = """<property name="a"><range from="0" to="19" step="1" dimension="CP"/></property>
      <property name="b" values="0, 1" dimension="CP"/>"""
    returned = "{f'y{n}': 1.5 * b + rng.normal() for n in range(100)}"
    view = sweep.view(run(properties, returned, replications=8), 10**8)
    tornados = [section.figures[0].numbers.rows for section in view["sections"]]
    inert = [[parsed(row[-1]) for row in rows if row[0] == "m.a"] for rows in tornados]
    assert sum(any(abs(size) > margin for size, margin in bars) for bars in inert) <= 8
    assert sum(rows[0][0] == "m.b" for rows in tornados) >= 85


@pytest.mark.parametrize("options", [{}, {"common_random_numbers": True}, {"samples": 30}])
def test_the_findings_seldom_name_a_parameter_that_has_no_effect(run, options):
    returned = (
        "{f'y{n}': np.random.default_rng([rng.integers(99999), a, b]).normal() for n in range(60)}"
    )
    view = sweep.view(run(GRID, returned, replications=4, **options), 10**8)
    assert sum("changes" in section.finding for section in view["sections"]) <= 6


def test_the_findings_come_first_and_the_provenance_last(report):
    page = report(
        GRID + '<property name="c" values="0, 1"/>', "a + b + rng.normal()", replications=30
    )
    headings = page.root.xpath("//h2/text()")
    assert (headings[0], headings[-1]) == ("Findings", "Provenance")
    (finding,) = page.root.xpath("//ul[@class = 'findings']/li")
    said = finding.text_content()
    assert "changes most with m.b" in said
    assert "also changes with m.a" in said
    assert "No average effect of m.c" in said


def test_two_numbers_that_act_only_together_get_a_heat_map_and_an_inert_one_does_not(report):
    properties = "".join(f'<property name="{name}" values="-1, 0, 1"/>' for name in "abc")
    page = report(properties, "a * b + rng.normal(0, 0.1)", replications=3)
    assert page.root.xpath("//figure[contains(figcaption, 'heat map')]//b/text()") == [
        "m.a and m.b"
    ]
    cells = [[parsed(cell)[0] for cell in row[1:]] for row in page.numbers("m.a and m.b")]
    assert np.array(cells) == pytest.approx(np.outer([-1, 0, 1], [-1, 0, 1]), abs=0.15)
    assert "The effect of m.a depends on m.b" in page.text


def test_a_heat_map_draws_each_mean_in_its_own_row_and_column(report):
    page = report(GRID, "a * b / ((a, b) != (3, 10))")
    texts = page.figure("m.a and m.b").xpath("svg/text[@font-size = '10']")
    from_top_left = sorted(texts, key=lambda t: (float(t.get("y")), float(t.get("x"))))
    assert [t.text for t in from_top_left] == ["90", "180", "270", "20", "40", "60", "10", "20"]
    assert "A crossed cell has no value" in page.says("m.a and m.b")


def test_numbers_that_are_never_varied_together_have_no_heat_map(report):
    assert "heat map" not in report(ONE_AT_A_TIME, "a * b").text


def test_a_figure_downloads_as_an_svg_that_stands_alone(report, page, tmp_path):
    page.goto(report(TREE, "{'<y> & z': total}").path.as_uri())
    figure = page.locator("xpath=//figure[figcaption/b = 'm.b']")
    with page.expect_download() as download:
        figure.get_by_role("button", name="Download SVG").click()
    download.value.save_as(tmp_path / "figure.svg")
    svg = etree.parse(tmp_path / "figure.svg").getroot()
    assert svg.tag == "{http://www.w3.org/2000/svg}svg"
    assert {"<y> & z: m.b", "m.a = A", "m.a = B", "10", "20"} <= set(svg.itertext())
    assert not svg.xpath("//@class | //@href | //*[local-name() = 'script']")
    assert page.locator("figure").count() == page.get_by_role("button").count()


def test_what_a_failed_run_printed_is_shown(report):
    page = report(GRID, "print(f'<b>solving {a * b}') or 1 / (a * b != 270)", isolate=True)
    assert "printed: <b>solving 270" in page.text


def test_large_arrays_do_not_pile_up_while_the_report_is_made(run):
    result = run(GRID, "{'y': total, 'field': rng.random(50_000)}", replications=12)
    sweep.view(run(GRID, replications=2), 10**6)  # so that the imports are not counted
    tracemalloc.start()
    sweep.view(result, 10**6)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 9 * 12 * 50_000 * 8 / 4


@pytest.fixture
def report_on(load, report_of):
    def report_on(properties, more, returned="total", **options):
        beans = f"""{more}<bean id="m" class="model.Model">
          <property name="rng"><rng/></property>{properties}</bean>"""
        result = psl.Sweep(
            load(beans, MODEL.replace("{returned}", returned)).space(), **options
        ).run()
        return result, report_of(result)

    return report_on


def test_a_world_counts_once_and_the_findings_pair_the_policies(report_on):
    properties = """<property name="a" values="0, 1"/>
      <property name="b"><random low="0" high="100" dimension="W"/></property>"""
    worlds = '<dimension id="W" search="lhs" samples="24"/>'
    result, page = report_on(properties, worlds, "total + rng.normal(0, 0.1)", replications=3)
    table = result.to_frame().pivot_table("value", "W", "m.a").astype(float)
    low, high = stats.ttest_1samp(table[0], 0).confidence_interval()
    assert parsed(page.numbers("m.a")[0][1])[1] == pytest.approx((high - low) / 2, abs=0.5)
    low, high = stats.ttest_1samp(np.sort(table.mean(axis=1))[:12], 0).confidence_interval()
    assert parsed(page.numbers("m.b")[0][1])[1] == pytest.approx((high - low) / 2, abs=0.06)
    assert "also changes with m.a" in page.text
    assert parsed(page.table("Differences from the first policy")[1][1])[1] < 0.1
    assert not page.root.xpath("//figure[figcaption/b = 'W']")


def test_a_few_worlds_are_classed_and_never_compared_one_against_one(report_on):
    drawn = '<property name="b"><random low="0" high="1" dimension="W"/></property>'
    for worlds, said in ((8, "No average effect of m.b"), (2, "too few runs to judge m.b")):
        dimension = f'<dimension id="W" search="lhs" samples="{worlds}"/>'
        _, page = report_on(drawn, dimension, "rng.normal()", replications=2)
        assert (len(page.numbers("m.b")), said in page.text) == (2, True)


def test_a_derived_value_has_a_column_and_no_figure(report_on):
    _, page = report_on(GRID + '<property name="c" value="#{m.a * 100}"/>', "")
    assert [row[1] for row in page.numbers("m.a")] == ["141", "242", "343"]
    assert page.table("Means of the leaves")[0][1:4] == ["1", "10", "100"]
    assert not page.root.xpath("//figure[contains(., 'm.c')]")


ORDERED = '<property name="a" values="1, 2, 3"/><property name="b" values="2, 3, 4"/>'


def test_a_constraint_does_not_pass_for_an_effect(report_on):
    _, page = report_on(ORDERED, '<constraint test="m.a lt m.b"/>', "b")
    assert [row[1] for row in page.numbers("m.a")] == ["4", "4", "4"]
    assert "A constraint ties it to m.b" in page.says("m.a")
    assert "does not change with m.a. For m.a and m.b, this holds only for" in page.text


@pytest.mark.parametrize(
    ("test", "options"), [("m.a + 1 eq m.b", {}), ("m.a lt m.b", {"samples": 60})]
)
def test_where_a_constraint_allows_no_fair_comparison_the_report_says_so(report_on, test, options):
    _, page = report_on(ORDERED, f'<constraint test="{test}"/>', "b", **options)
    assert "Not like with like" in page.says("m.a")
    assert "cannot separate the effect of m.a or m.b" in page.text
    assert "changes" not in page.text
