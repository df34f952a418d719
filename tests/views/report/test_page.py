import sqlite3
import subprocess
import sys
from contextlib import closing
from xml.sax.saxutils import quoteattr

import lxml.html
import pytest
from lxml import etree

import psl
from psl.analysis import ChiSquare, analyse
from psl.calibration import Calibration

TAG = "</script><script>hit=1</script><img src=x onerror='hit=1'>\"&amp;{{7*7}}"
MODEL = f"""
    TAG = {TAG!r}

    @attrs.define
    class Model:
        rng: object
        word: str
        x: float

        def run(self):
            if self.rng.random() < 0.05:
                raise ValueError(TAG + "\\ud800\\x00")
            return {{TAG: self.x + self.rng.normal(0, 0.1), "a_very_long_name" * 8: len(self.word)}}
"""
BEANS = f"""<!-- </pre><script>hit=1</script> -->
  <bean id="m" class="model.Model"><property name="rng"><rng/></property>
    <property name="word" values={quoteattr("plain, " + TAG)}/>
    <property name="x" values="0, 5"/></bean>"""
HUMANS = {TAG: [0, 0.1, -0.1, 5, 5.1, 4.9] * 3, "a_very_long_name" * 8: [5, 5.1] * 9}
STUDIES = {
    "sweep": lambda space: psl.Sweep(space, replications=20).run(),
    "chi-square": lambda space: ChiSquare(space, classes=2, max_runs=300).run(),
    "calibration": lambda space: Calibration(space, humans=HUMANS, agents=80, cycles=2).run(),
}
SMALL = '<bean id="m" class="model.Model"><property name="x" values="1, ${top:2}"/></bean>'
SMALL_MODEL = """
    @attrs.define
    class Model:
        x: int

        def run(self):
            if self.x > 100:
                raise ValueError(f"x is {self.x}")
            return {"y": 2 * self.x}
"""


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.slow
def test_markup_stays_text_nothing_is_loaded_and_a_phone_needs_no_sideways_scroll(
    browser, load, report_of, kind
):
    report = report_of(STUDIES[kind](load(BEANS, MODEL).space()))
    # Without its content policy, so that it is the escaping that is tested.
    with browser.new_context(bypass_csp=True, viewport={"width": 360, "height": 700}) as context:
        page, requests = context.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.inner_text("#failures").count(TAG) >= 2
        assert TAG in page.inner_text("#tree")
        assert TAG in page.inner_text("#results")
        if kind == "chi-square":
            page.get_by_role("button", name=f"m.word and {TAG}:").click()
            assert page.inner_text("dialog").count(TAG) == 3
        assert page.evaluate("typeof hit") == "undefined"
        assert page.locator("img").count() == 0
        assert requests == [report.path.as_uri()]


@pytest.mark.slow
def test_a_downloaded_figure_is_named_after_its_own_output(page, load, report_of):
    model = SMALL_MODEL.replace('{"y": 2 * self.x}', '{"y": 2 * self.x, "z": -self.x}')
    result = ChiSquare(load(SMALL, model).space(), max_runs=100).run()
    page.goto(report_of(result).path.as_uri())
    names = []
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    for button in page.get_by_role("button", name="Download SVG").all():
        with page.expect_download() as download:
            button.click()
        names.append(download.value.suggested_filename)
        assert etree.parse(download.value.path()).getroot().get("width").endswith("pt")
    assert names == [f"{name}.svg" for name in result.figures()] and "z-shares.svg" in names


@pytest.mark.slow
def test_the_command_needs_only_the_store_and_no_extra(write, cli, tmp_path):
    file = write(SMALL, SMALL_MODEL)
    psl.Sweep(psl.load(file, {"top": "7"}).space(), seed=42, store=tmp_path / "s.sqlite").run()
    file.unlink()
    file.with_name("model.py").unlink()
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['pandas', 'pyarrow', 'distributed', 'flask']));"
        "from psl.cli import main; main(['report', 's.sqlite'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "Wrote s.html\n", done.stderr
    written = (tmp_path / "s.html").read_text(encoding="utf-8")
    page = lxml.html.fromstring(written)
    facts = dict(zip(page.xpath("//dt/text()"), page.xpath("//dd/text()"), strict=True))
    assert (facts["Seed"], facts["Placeholders"]) == ("42", "top = 7")
    assert f"psl {psl.__version__}" in facts["Software"]
    assert SMALL in page.find(".//pre").text
    assert "2 leaves" in page.get_element_by_id("tree").text_content()
    assert str(tmp_path) not in written


@pytest.fixture
def store(write, tmp_path):
    """With two studies."""
    file, store = write(SMALL, SMALL_MODEL), tmp_path / "experiment.sqlite"
    for replications in (3, 5):
        psl.Sweep(psl.load(file).space(), replications=replications, store=store).run()
    return store


def test_an_earlier_study_is_chosen_by_number_and_the_experiment_stands_for_its_store(cli, store):
    page = store.with_suffix(".html")
    assert cli("report", store.with_suffix(".xml")).exit_code == 0
    assert "10 runs" in page.read_text(encoding="utf-8")
    assert cli("report", store, "--study", 1).exit_code == 0
    assert "6 runs" in page.read_text(encoding="utf-8")


def test_a_report_never_takes_the_place_of_the_store(cli, store):
    before = store.read_bytes()
    done = cli("report", store, "--output", store)
    assert (done.exit_code, store.read_bytes()) == (2, before)
    assert "ends in .html" in done.output


def test_a_store_that_is_named_like_a_report_is_kept(cli, store):
    odd = store.rename(store.with_suffix(".html"))
    before = odd.read_bytes()
    assert (cli("report", odd).exit_code, odd.read_bytes()) == (2, before)


def test_a_sweep_that_was_stopped_before_its_first_run_is_reported(cli, store):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("DELETE FROM runs")
        connection.execute("UPDATE studies SET finished = NULL, summary = NULL")
    assert cli("report", store).exit_code == 0
    assert "only 0 of its 10 runs" in store.with_suffix(".html").read_text(encoding="utf-8")


def test_a_missing_store_is_bad_input(cli, tmp_path):
    done = cli("report", tmp_path / "none.sqlite")
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "There is no such store" in done.output


def test_failures_that_differ_only_in_numbers_are_counted_as_one_cause(load, report_of):
    beans = SMALL.replace(
        ' values="1, ${top:2}"/>', '><range from="91" to="130" step="1"/></property>'
    )
    page = report_of(psl.Sweep(load(beans, SMALL_MODEL).space(), fail_fast=False).run())
    assert page.root.xpath("//*[@id = 'failures']//summary/text()") == [
        "30 runs, such as: ValueError: x is 101"
    ]
    assert "(m.x=102): ValueError: x is 102" in page.text
    assert "and 20 more" in page.text
    assert "Traceback" in page.text


def test_an_analysis_of_a_table_has_a_report_without_a_tree(report_of):
    page = report_of(analyse({"a": [0, 1] * 30, "b": [0, 1] * 30}))
    assert page.table("Links")[0][:3] == ["a", "b", "1.00"]
    assert not page.root.xpath("//*[@id = 'tree']")
