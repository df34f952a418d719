import html
import pickle

import numpy as np
import pytest

import psl

SWEPT = '<bean id="m" class="model.M"><property name="x" values="${x}"/></bean>'
FIXED = SWEPT.replace("values=", "value=")
AWKWARD = [
    "Paris, TX",
    "Rome",
    "${no such key}",
    "${",
    "#{1}",
    " a ",
    "0,5",
    "1 2",
    "[1, 2]",
    "a\\",
    "\x000\x00",
]


def model(kind):
    return f"@attrs.define\nclass M:\n    x: {kind}\n    def run(self): return {{'y': 1}}"


def values(container):
    space = container.space()
    return [space.build(leaf).x for leaf in range(len(space))]


@pytest.mark.parametrize("items", [AWKWARD, ("Paris, TX",), np.array(["Paris, TX", "Rome"])])
def test_each_item_is_one_leaf_whatever_it_holds(load, items):
    container = load(SWEPT, model("str"), properties={"x": items})
    assert values(container) == values(pickle.loads(pickle.dumps(container))) == list(items)
    assert {type(value) for value in values(container)} == {str}


def test_items_stay_whole_in_a_field_that_takes_a_list(load):
    assert load(FIXED, model("list[str]"), properties={"x": AWKWARD}).get("m").x == AWKWARD


def test_items_stay_whole_among_written_options_and_through_another_placeholder(load):
    beans = SWEPT.replace("${x}", "Oslo, ${y}")
    container = load(beans, model("str"), properties={"y": "${x}, Bern", "x": ["Paris, TX"]})
    assert values(container) == ["Oslo", "Paris, TX", "Bern"]


@pytest.mark.parametrize("items", [[[1, 2], [3, 4]], np.array([[1, 2], [3, 4]])])
def test_a_list_of_lists_is_a_choice_of_lists(load, items):
    assert values(load(SWEPT, model("list[int]"), properties={"x": items})) == [[1, 2], [3, 4]]


@pytest.mark.parametrize("items", [[0.1, 2.5], np.array([0.1, 2.5], np.float32), {2.5, 0.1}])
def test_numbers_give_the_same_runs_as_their_text(load, items):
    given, written = (load(SWEPT, model("float"), properties={"x": x}) for x in (items, "0.1, 2.5"))
    assert values(given) == values(written) == [0.1, 2.5]


def test_an_item_with_a_decimal_comma_is_refused_as_a_number(load):
    with pytest.raises(psl.Error, match="0,5"):
        load(SWEPT, model("float"), properties={"x": ["0,5", "1"]})


def test_the_provenance_shows_where_each_item_ends(load, tmp_path):
    container = load(SWEPT, model("str"), properties={"x": ["Paris, TX", "Rome"]})
    psl.Sweep(container.space()).run().report(tmp_path / "report.html")
    assert '"Paris, TX", Rome' in html.unescape((tmp_path / "report.html").read_text("utf-8"))


@pytest.mark.parametrize("key", ["x", "m.x"])
def test_a_placeholder_in_an_item_is_filled_and_the_item_stays_whole(load, key, monkeypatch):
    monkeypatch.setenv("STATE", "TX, USA")
    beans = SWEPT if key == "x" else SWEPT.replace("${x}", "Oslo")
    given = {key: ["Paris, ${STATE}", "${town:Rome}", "\\${STATE}", "${root}/a"], "root": "data"}
    container = load(beans, model("str"), properties=given)
    assert values(container) == ["Paris, TX, USA", "Rome", "${STATE}", "data/a"]
