"""Programs that gave right results with 0.1.0. Each expected value is what that release gave."""

import math
import sqlite3
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import psl
from psl.external import Command
from psl.population import Correlated, Ordinal, Population

pytestmark = pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")

ECHO = """
import enum, math, typing
from pathlib import Path
import numpy as np
class Mode(enum.Enum):
    FAST = "fast"
def give(): return {value}
class M:
    def __init__(self, x{annotation}): self.x = x
    def run(self): return {{"y": 1}}
"""
FROM_A_FUNCTION = '<property name="x"><bean class="model.give"/></property>'


@pytest.fixture
def echo(load):
    """Loads a model that keeps its one argument."""

    def echo(written, annotation="", value=None, **options):
        model = ECHO.format(annotation=annotation, value=value)
        return load(f'<bean id="m" class="model.M">{written}</bean>', model, **options)

    return echo


def test_whole_and_fractional_options_are_one_column_of_floats(echo):
    frame = psl.Sweep(echo('<property name="x" values="0, 0.5, 1"/>').space()).run().to_frame()
    assert frame["m.x"].dtype == "float64"
    assert np.exp(frame["m.x"]).tolist() == pytest.approx([1, math.exp(0.5), math.e])


@pytest.mark.parametrize(
    ("annotation", "value", "expected"),
    [
        ("str", "Path('a.csv')", Path("a.csv")),
        ("bool", "1", 1),
        ("float", "None", None),
        ("float", "np.array([1.0, 2.0])", [1, 2]),
        ("float", "[1, 2]", [1, 2]),
        ("int", "math.inf", math.inf),
        ("int", "2.5", 2.5),
        ("list[int]", "[1, None]", [1, None]),
        ("Mode", "'fast'", "fast"),
        ("typing.Literal[1, 2]", "np.array([1, 2])", [1, 2]),
    ],
)
def test_a_function_beans_result_need_not_suit_the_annotation(echo, annotation, value, expected):
    space = echo(FROM_A_FUNCTION, f": {annotation}", value).space()
    with pytest.warns(psl.InputWarning, match="xml:1: m > x: x takes .* passed on as it is"):
        np.testing.assert_equal(space.build(0).x, expected)
    assert psl.Sweep(space).run().failed == 0


@pytest.mark.filterwarnings("error::psl.errors.InputWarning")
@pytest.mark.parametrize(
    ("annotation", "value"),
    [("float", "1"), ("int", "np.int64(1)"), ("bool", "np.True_"), ("float | None", "np.array(1)")],
)
def test_a_result_that_suits_the_annotation_gets_no_warning(echo, annotation, value):
    assert echo(FROM_A_FUNCTION, f": {annotation}", value).get("m").x == 1


@pytest.mark.parametrize(("pattern", "count"), [("*.csv", 2), ("?.csv", 2), ("*.txt", 0)])
def test_a_model_may_expand_a_pattern_itself(echo, tmp_path, pattern, count):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).touch()
    with pytest.warns(psl.InputWarning, match='"a.csv, b.csv"' if count else "No file matches"):
        files = echo(f'<property name="x" value="{pattern}"/>', ": Path").get("m").x
    assert len(list(files.parent.glob(files.name))) == count


def test_a_model_may_read_text_like_a_range_itself(echo):
    with pytest.warns(psl.InputWarning, match="does not read '1:5' as a range"):
        assert echo('<property name="x" value="1:5"/>', "=1").get("m").x == "1:5"


def test_such_text_may_be_an_item_where_a_list_is_allowed(echo):
    assert echo('<property name="x" value="1:5"/>', ": int | list[str]").get("m").x == ["1:5"]


def test_stored_arrays_have_the_type_of_new_ones(write, tmp_path):
    with closing(sqlite3.connect(tmp_path / "s.sqlite")) as store:
        store.executescript(Path(__file__).with_name("arrays.sql").read_text())
        (tmp_path / "model.py").write_text(store.execute("SELECT text FROM sources").fetchone()[0])
    space = psl.load(
        write('<bean id="m" class="model.M"><property name="x" values="1"/></bean>')
    ).space()
    progress = psl.Progress()
    result = psl.Sweep(space, replications=2, store=tmp_path / "s.sqlite", progress=progress).run()
    assert (progress.reused, progress.ran) == (1, 1)
    assert [doubled.tolist() for doubled in result.to_frame()["a"] * 2] == [[2, 20], [2, 20]]


@pytest.mark.parametrize(
    "options", [{"store": False}, {"reuse": False}, {"isolate": ""}, {"fail_fast": "yes"}]
)
def test_a_study_takes_options_whose_meaning_is_plain(echo, options):
    space = echo('<property name="x" values="1, 2"/>').space()
    assert psl.Sweep(space, **options).run().runs == 2


def test_beans_take_options_whose_meaning_is_plain():
    assert Command([sys.executable, "-S", "-c", "print('a=1')"], series="yes").run() == [{"a": 1}]
    traits = Correlated([1, 2], [1, 1], 0.3, marginals=[], exact="true")
    people = Population(5, dict, traits, rng=1, independent=[])
    assert people.values.mean(axis=0) == pytest.approx([1, 2])
    shares = Ordinal(1, 3, [Decimal(1), Decimal(2), Decimal(3)])
    assert Correlated(marginals={"a": shares}).means == pytest.approx([7 / 3])


@pytest.mark.parametrize("title", ["Pilot,2024,A\n", ""])
def test_a_header_is_found_under_a_title_with_a_number(tmp_path, title):
    rows = "".join(f"{n % 2},{n % 3},{n % 2}\n" for n in range(60))
    (tmp_path / "t.csv").write_text(f"{title}a,b,y\n{rows}")
    assert psl.analysis.analyse(tmp_path / "t.csv").runs == 60
