import json

import lxml.html
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from psl.analysis import ChiSquare, analyse
from psl.blocks import Widget, leaves_of
from psl.formats import p_text

expect = pytest.importorskip("playwright.sync_api").expect

COUNTS = np.array([[90, 30, 10], [20, 40, 60]])
MODEL = """
    @attrs.define
    class Model:
        rng: object
        x: float
        idle: int

        def run(self):
            return {"y": self.x + self.rng.normal(0, 0.2), "fixed": 1}
"""
BEANS = """<bean id="m" class="model.Model"><property name="rng"><rng/></property>
  <property name="x"><random distribution="uniform" low="0" high="1"/></property>
  <property name="idle" values="1, 2"/></bean>"""


@pytest.fixture
def known(report_of):
    """A table with COUNTS for rule and size, an independent coin, and a very rare value."""
    cells = [(r, c) for (r, c), count in np.ndenumerate(COUNTS) for _ in range(count)]
    table = {
        "rule": ["AB"[r] for r, _ in cells],
        "size": [c + 1 for _, c in cells],
        "coin": ["ht"[n % 2] for n in range(len(cells))],
        "rare": ["yes" if n == 0 else "no" for n in range(len(cells))],
    }
    return report_of(analyse(table, parameters=["rule", "coin"]))


def cell(page, a, b):
    return page.get_by_role("button", name=f"{a} and {b}:")


def shown_counts(page):
    """Observed, expected and residual, each as rows by columns."""
    rows = page.locator(".counts tbody tr").evaluate_all(
        "rows => rows.map(r => [...r.querySelectorAll('td:has(b)')].map(c => [...c.children].map(p => p.textContent)))"
    )
    numbers = [[[float(p.strip("▲▼† ").replace("−", "-")) for p in c] for c in r] for r in rows]
    return np.moveaxis(numbers, 2, 0)


def test_a_click_on_a_cell_opens_its_observed_and_expected_table(page, known):
    page.goto(known.path.as_uri())
    expect(page.get_by_role("dialog")).to_be_hidden()
    cell(page, "rule", "size").click()
    test = stats.chi2_contingency(COUNTS)
    observed, expected, residuals = shown_counts(page)
    assert observed.tolist() == COUNTS.tolist()
    assert expected == pytest.approx(test.expected_freq, abs=0.051)
    assert residuals == pytest.approx((COUNTS - expected) / np.sqrt(expected), abs=0.06)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(f"chi-square {test.statistic:.6g}, 2 degrees of freedom")
    expect(dialog).to_contain_text(f"V {stats.contingency.association(COUNTS):.2f}")
    expect(dialog.locator("tbody td").first).to_contain_text("▲")
    assert dialog.locator("tfoot td").all_inner_texts() == ["110", "70", "70", "250"]


def test_the_mirrored_cell_turns_the_table_with_its_labels(page, known):
    page.goto(known.path.as_uri())
    cell(page, "size", "rule").click()
    assert shown_counts(page)[0].tolist() == COUNTS.T.tolist()
    assert page.locator(".counts tbody th").all_inner_texts() == ["1", "2", "3"]
    assert page.locator(".counts thead th").all_inner_texts() == ["size", "rule", "A", "B", "total"]


def test_the_matrix_works_by_keyboard_alone(page, known):
    page.goto(known.path.as_uri())
    page.get_by_text("The shares as bars").last.focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    expect(cell(page, "rare", "rule")).to_be_focused()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog", name="size and rule")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(cell(page, "size", "rule")).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.locator(".matrix :focus")).to_have_count(0)


def test_a_test_that_is_not_valid_shows_no_figure(page, known):
    page.goto(known.path.as_uri())
    cell(page, "rule", "size").click()
    page.get_by_role("button", name="Close").click()
    expect(cell(page, "rule", "rare")).to_have_text("?")
    cell(page, "rule", "rare").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("No valid test")
    expect(dialog).not_to_contain_text("Holm")
    expect(dialog).not_to_contain_text("chi-square")


def test_significance_is_a_star_as_well_as_a_colour(known):
    matrix = known.root.xpath("//table[@class = 'matrix']/tbody/tr")
    rows = {row[0].text_content(): [c.text_content() for c in row[1:]] for row in matrix}
    assert rows["size"][:3] == [f"{stats.contingency.association(COUNTS):.2f}*"[1:], ".00", ""]
    assert [row[0] for row in known.table("size")] == ["rule"]
    assert "No valid test with rule and coin." in known.text


def test_a_study_shows_its_way_to_validity_and_all_its_notes(load, report_of):
    result = ChiSquare(load(BEANS, MODEL).space(), classes=5, batch=30).run()
    page = report_of(result)
    batches = page.numbers("Batch by batch")
    assert len(batches) > 1
    assert [row[0] for row in batches] == [str(step.runs) for step in result.history]
    assert batches[-1][1] == "3 of 3"
    assert result.notes
    assert all(note in page.text for note in (result.verdict, *result.notes))


def test_a_study_that_ran_out_of_runs_warns_at_the_top(load, report_of):
    result = ChiSquare(load(BEANS, MODEL).space(), batch=30, max_runs=30, merge=False).run()
    warnings = report_of(result).root.xpath("//header/p[@class = 'notice warning']/text()")
    assert result.verdict in warnings


def test_a_large_matrix_keeps_its_strongest_links_and_says_what_it_cut():
    rng = np.random.default_rng(0)
    table = {f"v{n}": rng.integers(8, size=1500).tolist() for n in range(14)}
    blocks = leaves_of(analyse(table | {"twin": table["v13"]}).describe())
    [html] = filter(None, (b.html(35_000, True) for b in blocks if isinstance(b, Widget)))
    page = lxml.html.fromstring(html)
    assert page.xpath("//thead//span/text()")[-2:] == ["v13", "twin"]
    details = page.get_element_by_id("pairs").text
    assert "tables" in json.loads(details)["pairs"][-1] and len(details) < 35_000
    assert "10 of 15 variables" in html and "without a table" in html


def test_the_figures_show_the_shares_and_the_mean_response():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"m.x": rng.random(2000), "m.rule": rng.choice(["$5 to $9", "_a"], 2000)})
    runs["y"] = 2 * runs["m.x"] + (runs["m.rule"] == "_a") + rng.normal(0, 0.1, 2000)
    result = analyse(runs, parameters=["m.x", "m.rule"])
    figures, shares = result.figures(), [driver.share for driver in result.drivers("y")]
    mapped = figures["drivers"].axes[0]
    assert [label.get_text() for label in mapped.get_yticklabels()] == ["x", "rule"]
    assert list(mapped.collections[0].get_array().ravel()) == pytest.approx(shares)
    bars = [bar.get_width() for bar in figures["y-shares"].axes[0].patches]
    assert bars == pytest.approx([*shares, 1 - sum(shares)])
    line, options = figures["y-response"].axes
    x, means = line.lines[0].get_data()
    assert means == pytest.approx(2 * np.array(x) + 0.5, abs=0.06)
    drawn = dict(
        zip(
            (t.get_text() for t in options.get_xticklabels()),
            options.lines[0].get_ydata(),
            strict=True,
        )
    )
    assert drawn == pytest.approx(runs.groupby("m.rule")["y"].mean().to_dict(), abs=0.04)


def test_rounding_never_moves_a_p_value_onto_the_threshold():
    assert [p_text(p) for p in (0.04996, 0.0503, 0.5, 0)] == ["0.04996", "0.0503", "0.5", "<1e-99"]
