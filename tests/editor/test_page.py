"""The page, in Chromium."""

import pytest

import psl
from psl.analysis import Variable
from psl.store.records import Record

pytestmark = pytest.mark.slow  # each starts a browser's page and a server

SIMPLE = '<bean id="m" class="model.Model"><property name="rate" values="1, 2"/></bean>'


@pytest.fixture
def expect(page):
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    page.set_default_timeout(90_000)
    return expect


@pytest.fixture
def visit(page, serve, expect):
    def visit(file):
        page.goto(serve(file).address)
        expect(page.get_by_role("heading", level=1)).to_have_text(file.name)
        return file

    return visit


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def save(page, expect):
    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()


def test_the_market_goes_from_16_leaves_to_20_and_is_saved_and_run(page, expect, visit, market):
    before = market.read_bytes()
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    visit(market)
    expect(page.locator(".count strong")).to_have_text("16 leaves")
    rule = page.get_by_role("group", name="option IMP")
    rule.get_by_label("randomness: add a value").click()
    page.keyboard.type("20")
    expect(page.locator(".count strong")).to_have_text("20 leaves")
    expect(rule.locator(".badge")).to_have_text("12 leaves")
    assert market.read_bytes() == before

    press(page, "Save")
    expect(page.get_by_text("Saved", exact=True)).to_be_visible()
    assert market.read_bytes() == before.replace(b'"1, 10"', b'"1, 10, 20"', 1)

    press(page, "Run")
    expect(page.get_by_text("200 runs: 200 new")).to_be_visible()
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("IMP.randomness")
    assert len({run.leaf for run in Record.open(market.with_suffix(".sqlite")).runs()}) == 20
    assert all(url.startswith(page.url) for url in asked)


def test_it_works_by_keyboard_alone(page, expect, visit, written):
    file = visit(written(SIMPLE))

    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to('[aria-label="rate: option 2"]')
    page.keyboard.type("3, 4")
    page.keyboard.press("Enter")
    page.keyboard.type("5")
    tab_to('[aria-label="size: kind of value"]')
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    tab_to('[aria-label="size: to"]')
    page.keyboard.type("12")
    save(page, expect)
    built = [(m.rate, m.size) for m in psl.load(file).space()]
    assert built == [(rate, size) for rate in (1, 3, 4, 5) for size in (10, 12)]


def test_a_mistake_is_told_in_words_as_it_is_typed_and_blocks_saving(page, expect, visit, written):
    visit(written(SIMPLE))
    page.get_by_label("rate: option 2").press_sequentially("1")
    expect(page.get_by_role("group", name="rate", exact=True)).to_contain_text("must be at most 10")
    expect(page.get_by_role("button", name="Save", exact=True)).to_be_disabled()
    expect(page.get_by_label("rate: option 2")).to_be_focused()
    press(page, "Undo")
    expect(page.get_by_label("rate: option 2")).to_have_value("2")
    expect(page.locator(".count strong")).to_have_text("2 leaves")


def test_a_decimal_comma_in_a_field_without_a_type_is_pointed_out(page, expect, visit, written):
    visit(written(SIMPLE, "class Model:\n    def __init__(self, rate): ...\n"))
    page.get_by_label("rate: option 2").fill("2,5")
    expect(page.get_by_text("2,5 is one text, not a number")).to_be_visible()


def test_the_default_stays_with_its_option_while_that_is_retyped(page, expect, visit, written):
    file = visit(written(SIMPLE.replace('"1, 2"', '"1, 2, 3" default="3"')))
    page.get_by_label("rate: remove 1").click()
    for text in ("", "2", "2.5"):
        page.get_by_label("rate: option 2").fill(text)
    save(page, expect)
    assert 'values="2, 2.5" default="2.5"' in file.read_text()


def test_the_dimension_and_default_are_folded_away_until_asked_for(page, expect, visit, written):
    file = visit(written(SIMPLE))
    expect(page.get_by_label("rate: default")).to_be_hidden()
    page.get_by_label("rate: more settings").click()
    page.get_by_label("rate: default").select_option("2")
    expect(page.get_by_label("rate: more settings")).to_have_text("default 2")
    save(page, expect)
    assert 'default="2"' in file.read_text()


def test_a_field_that_starts_to_vary_joins_the_space(page, expect, visit, market):
    visit(market)
    firms = page.get_by_role("group", name="firms", exact=True)
    firms.get_by_label("firms: kind of value").select_option(label="Set")
    firms.get_by_label("firms: option 2").fill("8")
    expect(page.locator(".count strong")).to_have_text("32 leaves")
    firms.get_by_label("firms: kind of value").select_option(label="Constant")
    expect(page.get_by_role("heading", name="Unsaved changes")).to_be_hidden()


def test_markup_in_names_and_values_stays_text(page, expect, visit, written):
    text = "<script>window.ran=1</script><img src=x>"
    safe = text.replace("<", "&lt;")
    visit(written(
        f'<description>{safe}</description><bean id="{safe}" class="model.Model"><property name="title" values="{safe}, b"/>'
        f'<property name="rule"><values><bean id="x{safe}" class="model.Flat"/></values></property></bean>'
    ))  # fmt: skip
    page.get_by_label("size: value").fill(text)
    expect(page.locator(".notice.bad")).to_contain_text(text)
    expect(page.get_by_role("heading", name=text)).to_be_visible()
    expect(page.get_by_text("chance of a <b>birth</b>")).to_be_visible()
    assert page.locator("#editor :is(script, img)").count() == 0


def test_a_change_on_disk_is_taken_up_or_else_announced(page, expect, visit, written):
    file = visit(written(SIMPLE))
    file.write_text(file.read_text().replace("1, 2", "1, 2, 3"))
    expect(page.locator(".count strong")).to_have_text("3 leaves")
    page.get_by_label("size: value").fill("4")
    expect(page.get_by_text("Not saved")).to_be_visible()
    file.write_text(file.read_text().replace("1, 2, 3", "1, 2, 3, 4"))
    press(page, "Discard my edits and reload")
    expect(page.locator(".count strong")).to_have_text("4 leaves")
    expect(page.get_by_label("size: value")).to_have_value("")


def test_a_chi_square_study_is_added_and_its_variables_picked(page, expect, visit, written):
    file = visit(written(SIMPLE))
    press(page, "Add a chi-square study")
    page.get_by_text("variables and their classes").click()
    press(page, "Save and find the outputs by one run")
    page.get_by_label("total: classes").fill("3")
    page.get_by_label("Only those ticked").check()
    page.get_by_role("checkbox", name="double").uncheck()
    save(page, expect)
    chosen = psl.load(file).get("chi-square").variables
    assert set(chosen) == {"m.rate", Variable("total", classes=3)}
    assert not file.with_suffix(".sqlite").exists()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_policies_example_has_its_constraint_worlds_and_expression_edited(
    page, expect, visit, written, examples
):
    text, code = (
        (examples / "policies" / n).read_text("utf-8") for n in ("experiment.xml", "model.py")
    )
    file = visit(written(text, code))
    count = page.locator(".count strong")
    expect(count).to_have_text("240 leaves")
    page.get_by_label("WORLD: samples").fill("10")
    expect(count).to_have_text("60 leaves")
    page.get_by_label("constraint 1: test").fill("fishery.close_below lt full")
    expect(page.get_by_role("group", name="constraint 1")).to_contain_text("no value 'full'")
    press(page, "Remove constraint 1")
    expect(count).to_have_text("90 leaves")
    page.get_by_label("test of a new constraint").fill("fishery.full_above gt 400")
    press(page, "Add a constraint")
    expect(count).to_have_text("30 leaves")
    page.get_by_label("start: expression").fill("fishery.capacity / 2")
    save(page, expect)
    assert file.read_text("utf-8") == (
        text.replace('samples="40"', 'samples="10"')
        .replace('  <constraint test="fishery.close_below lt fishery.full_above"/>\n', "")
        .replace("</bean>\n", '</bean>\n  <constraint test="fishery.full_above gt 400"/>\n')
        .replace("0.6 * fishery.capacity", "fishery.capacity / 2")
    )


def test_a_table_and_an_override_are_shown(page, expect, serve, written, tmp_path):
    (tmp_path / "cases.csv").write_bytes(b"name,size\n<b>dry</b>,1\nwet,2\n")
    text = SIMPLE.replace("</bean>", '<property name="size" value="#{case.size}"/></bean>')
    file = written(f'{text}<table id="case" resource="cases.csv" label="name"/>')
    page.goto(serve(file, properties={"m.rate": "7,8,9"}).address)
    expect(page.locator(".count strong")).to_have_text("6 leaves")
    rate = page.get_by_role("group", name="rate", exact=True)
    expect(rate.locator(".override")).to_have_text("7,8,9")
    expect(rate.get_by_role("textbox")).to_have_count(0)
    page.get_by_text("2 rows, 2 columns").click()
    expect(page.get_by_role("cell", name="<b>dry</b>")).to_be_visible()


def test_stop_ends_a_run_that_shows_its_progress(page, expect, visit, written):
    slow = "import time\n@attrs.define\nclass Model:\n    rate: float\n    def run(self):\n        time.sleep(600 * (self.rate > 1))\n        return 1\n"
    file = visit(written(SIMPLE, slow))
    press(page, "Run")
    expect(page.get_by_text("1 of 2 runs")).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_text("Stopped.")).to_be_visible()
    assert Record.open(file.with_suffix(".sqlite")).counts == (1, 0)
