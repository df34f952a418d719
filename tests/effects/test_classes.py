import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psl
from psl.analysis import Variable
from psl.effects.bins import equal_widths, merge_rare
from psl.effects.classes import classify
from psl.effects.columns import Column
from psl.effects.design import Domain
from psl.effects.variables import Options

EVEN = np.linspace(0, 1, 100).tolist()


def classed(values, domain=None, merge=False, **settings):
    column = Column()
    column.extend(values)
    options = Options(["*"], 10, merge, 0.25, first=100)
    return classify(column, Variable("y", **settings), domain or Domain(), options)


def table(values, **settings):
    found = classed(values, **settings)
    return dict(zip(found.labels, found.counts.tolist(), strict=True))


def test_the_first_batch_sets_equal_widths_and_later_values_add_classes():
    assert table([*EVEN, 1.2, -0.7], classes=2) == {
        "-0.7 to -0.5": 1,
        "0 to 0.5": 50,
        "0.5 to 1": 50,
        "1 to 1.2": 1,
    }


def test_a_declared_range_sets_the_widths_whatever_was_drawn():
    found = classed([0.3, 0.6, 0.7], Domain(low=0, high=1), classes=4)
    assert found.labels == ["0.25 to 0.5", "0.5 to 0.75"]
    assert found.unreached == ["0 to 0.25", "0.75 to 1"]


def test_a_log_range_has_equal_ratios():
    found = classed([2.0, 20.0, 200.0], Domain(low=1, high=1000, log=True), classes=3)
    assert found.labels == ["1 to 10", "10 to 100", "100 to 1000"]


@pytest.mark.parametrize(
    ("outside", "expected"),
    [
        ("open", {"under 0.5": 3, "0.5 or more": 3}),
        ("drop", {"0 to 0.5": 2, "0.5 to 1": 2}),
        ("extend", {"-0.5 to 0": 1, "0 to 0.5": 2, "0.5 to 1": 2, "1.5 or more": 1}),
    ],
)
def test_values_outside_the_classes_go_where_the_user_says(outside, expected):
    values = [-0.2, 0.0, 0.4, 0.5, 1.0, 9.0]
    assert table(values, low=0, high=1, classes=2, outside=outside) == expected
    assert table(values, edges=[0, 0.5, 1], outside=outside) == expected
    assert classed(values, edges=[0, 0.5, 1], outside=outside).dropped == 6 - sum(expected.values())


def test_a_value_on_an_edge_belongs_to_the_class_above_despite_rounding():
    values = [0.1 * n for n in range(10)] + [0.7 - 0.4]
    assert list(table(values, low=0, high=1).values()) == [1, 1, 1, 2, 1, 1, 1, 1, 1, 1]


def test_few_values_have_a_class_each():
    assert table([1, 100, 1, 3]) == {"1": 2, "3": 1, "100": 1}
    assert table([True, False, True]) == {"false": 1, "true": 2}
    assert table(["b", "a", 3, "b"]) == {"3": 1, "a": 1, "b": 2}


def test_many_whole_numbers_have_whole_edges():
    assert table(list(range(1, 31)), classes=3) == {"1 to 10": 10, "11 to 20": 10, "21 to 30": 10}


def test_an_output_that_only_later_varies_gets_its_range_then():
    assert len(table([0.0] * 150 + [1.0] + EVEN)) == 10


@pytest.mark.parametrize("outlier", [1e6, -1e300, 1.7e308])
def test_one_huge_outlier_leaves_the_other_classes_alone(outlier):
    values = [0.0, 1.0, *EVEN * 3]
    with_it, without = classed([outlier, *values], merge=True), classed(values, merge=True)
    assert with_it.codes[1:].tolist() == without.codes.tolist()
    assert len(with_it.labels) == 10


def test_rounding_errors_do_not_make_a_constant_vary():
    assert classed([x + (0.3 - x) for x in EVEN]).reason == "is always 0.3"


def test_a_rare_class_joins_its_smaller_neighbour():
    assert merge_rare(np.array([90, 2, 60, 0, 80]), 0.25) == [[0], [1, 2], [4]]
    assert merge_rare(np.array([1000, 3, 1]), 0.25) == [[0], [1, 2]]


def test_fixed_and_unordered_classes_are_not_merged():
    values = [0.1] * 50 + [0.5] + [0.9] * 50
    assert len(table(values, merge=True)) == 2
    assert len(table(values, merge=True, low=0, high=1)) == 3
    assert len(table(list(map(str, values)), merge=True)) == 3


@settings(max_examples=150)
@given(
    st.lists(st.floats() | st.integers() | st.none(), min_size=1, max_size=40),
    st.sampled_from(["extend", "open", "drop"]),
    st.booleans(),
    st.sampled_from([{}, {"low": 0}, {"high": 5}, {"edges": [-math.inf, 0, 1]}, {"classes": 2}]),
)
@pytest.mark.filterwarnings("error")
def test_any_numbers_fall_into_ordered_classes_and_none_is_lost(values, outside, merge, bounds):
    found = classed(values, merge=merge, outside=outside, **bounds)
    finite = [row for row, value in enumerate(values) if value is not None and math.isfinite(value)]
    assert found.counts.sum() + found.dropped == len(finite)
    assert found.counts.all()
    codes = [c for row in sorted(finite, key=values.__getitem__) if (c := found.codes[row]) >= 0]
    assert codes == sorted(codes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes": 1}, "from 2 to 50"),
        ({"low": 2, "high": 1}, "below high"),
        ({"low": math.nan}, "finite"),
        ({"edges": [0, 2, 1]}, "rising"),
        ({"edges": "0,5, 10,25"}, "rising"),
        ({"edges": [0.5]}, "both ends"),
        ({"edges": [0, 1, 2], "classes": 2}, "Remove"),
        ({"outside": "dorp"}, "Did you mean 'drop'"),
    ],
)
def test_classes_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(psl.Error, match=message):
        Variable("y", **settings)


@pytest.mark.parametrize("outside", ["extend", "open", "drop"])
def test_values_lie_in_the_classes_that_show_them(outside):
    rng = np.random.default_rng(0)
    drawn = np.concatenate([[np.nan] * 5, rng.normal(0.5, np.geomspace(0.01, 3, 195)).round(2)])
    for values in (drawn[:end] for end in range(5, 201, 15)):
        grid, codes, laid = equal_widths(0, 1, 4).place(values, outside)
        inside = (values >= grid.lows[0]) & (values <= grid.highs[-1])
        assert ((codes >= 0) == inside).all()
        assert (grid.lows[codes[inside]] <= values[inside]).all()
        assert (grid.highs[codes[inside]] >= values[inside]).all()
        assert outside == "drop" or inside.sum() == np.isfinite(values).sum()
        assert grid.lows[laid[1:]].tolist() == [0.25, 0.5, 0.75]
