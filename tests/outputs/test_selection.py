"""`outputs` as paths, and values that carry units or labels."""

import pytest

import psl

MODEL = """
    import collections, dataclasses, types
    import numpy as np, pandas as pd

    Visit = collections.namedtuple("Visit", "who wait")

    @dataclasses.dataclass
    class Totals:
        cost: float
        gain: float

    class Report:
        total = 7
        by_year = {{2030: 1.5, "a.b": 2, "deep": {{"peak": 3}}}}
        def mean(self): return 0.5
        def quantile(self, q): return q
        def __getitem__(self, key): return {{"beta": 0.1}}[key]
        @property
        def broken(self): return self.missing

    class M:
        def __init__(self, x):
            self.total, self.status, self.stock = x, "full", types.SimpleNamespace(total=9, x=4)
            self.scores, self.visits = [4, 5, 6], [Visit("ann", 2.0), Visit("bo", 4.0)]
        def run(self):
            {}
"""
BEANS = """<values id="x"><value>1</value></values>
    <bean class="model.M" outputs="{}"><property name="x" ref="x"/></bean>"""


@pytest.fixture
def sweep(load):
    return lambda body, names="": psl.Sweep(
        load(BEANS.format(names), MODEL.format(body)).space()
    ).run()


def outputs(result):
    assert result.complete, list(result.failures())
    [run] = result.iter_runs()
    return {name: getattr(v, "tolist", lambda v=v: v)() for name, v in run.outputs.items()}


@pytest.mark.parametrize(
    ("body", "names", "expected"),
    [
        ("pass", "total", {"total": 1}),
        ("return self", "total", {"total": 1}),
        ("return self.scores.sort()", "total", {"total": 1}),
        ("pass", "scores[-1], scores.0", {"scores.-1": 6, "scores.0": 4}),
        ("pass", "total, stock.total", {"total": 1, "stock.total": 9}),
        ("pass", "stock.x, self.status", {"stock.x": 4, "self.status": "full"}),
        ("return Report()", "total, scores", {"total": 7, "scores": [4, 5, 6]}),
        ("return Report()", "self.total", {"total": 1}),
        ("return Report()", "mean, beta", {"mean": 0.5, "beta": 0.1}),
        ("return Report()", "mean(), by_year['deep'].peak", {"mean": 0.5, "peak": 3}),
        ("return Report()", "by_year.2030, by_year.a.b", {"by_year.2030": 1.5, "b": 2}),
        ("return Totals(1, 2)", "gain", {"gain": 2}),
        ("return Totals(1, 2)", "total", {"total": 1}),
        ("return Visit('cy', 3)", "wait, who", {"wait": 3, "who": "cy"}),
        ("return {'a': {'b': 1}, 'c.d': 2}", "a.b, c.d", {"b": 1, "c.d": 2}),
        ("return {'t': pd.DataFrame({'v': [1, 3]})}", "t.v.mean", {"mean": 2}),
        ("return 100", "stock.total", {"total": 9}),
        ("return 100", "total, scores", {"total": 1, "scores": [4, 5, 6]}),
    ],
)
def test_a_path_leads_into_the_result_or_else_the_model(sweep, body, names, expected):
    assert outputs(sweep(body, names)) == expected


@pytest.mark.parametrize(
    ("body", "names", "expected"),
    [
        ("return 2, 3", "total, scores", {"total": 2, "scores": 3}),
        ("return 2, 3", "a.low, a.high", {"a.low": 2, "a.high": 3}),
        ("return [2, 3]", "count", {"count": [2, 3]}),
        ("return np.array([2, 3])", "size", {"size": [2, 3]}),
        ("return Visit('cy', 3)", "a, b", {"a": "cy", "b": 3}),
        ("return Totals(1, 2)", "money", {"money.cost": 1, "money.gain": 2}),
        ("if self.total > 5: return self.total", "total", {"total": None}),
        ("return {}.get(1)", "time", {"time": None}),
    ],
)
def test_plain_values_are_still_named_in_order(sweep, body, names, expected):
    assert outputs(sweep(body, names)) == expected


def test_a_name_that_could_also_be_a_path_gets_a_note(sweep):
    result = sweep("return 100", "total")
    assert outputs(result) == {"total": 100}
    assert any('outputs="self.total"' in note for note in result.notes)


def test_a_name_for_a_whole_record_gets_a_note_with_its_fields(sweep):
    assert "name some of cost and gain" in " ".join(sweep("return Totals(1, 2)", "gian").notes)


def test_returning_the_attribute_itself_needs_no_note(sweep):
    assert not any("self." in note for note in sweep("return float(self.total)", "total").notes)


@pytest.mark.parametrize(
    ("body", "names", "said"),
    [
        ("pass", "totl", "the M has no 'totl'. Did you mean 'total'? It has total, status, stock"),
        ("pass", "stock.size", "the SimpleNamespace has no 'size'. It has total and x."),
        ("return Totals(1, 2)", "gian.x", "Did you mean 'gain'?"),
        ("return 1, 2, 3", "total, scores", "outputs has 2 names, but the model returned 3"),
        ("pass", "scores.3", "the list has no '3'"),
        ("return Report()", "nothing", "the Report or M has no 'nothing'"),
        ("return Report()", "quantile", "missing a required argument: 'q'"),
        ("return Report()", "broken", "no attribute 'missing'"),
        ("return {'a': 1}", "total", "The model returned no 'total'. It has a."),
        ("return {'a': 1}", "clear", "The model returned no 'clear'"),
        ("pass", "stock", "The output 'stock' is a SimpleNamespace"),
        ("return Report()", "", "name attributes of the result or of the model"),
    ],
)
def test_a_path_that_leads_nowhere_says_what_is_there(sweep, body, names, said):
    [failure] = sweep(body, names).failures()
    assert said in failure.cause


def test_a_list_of_records_becomes_a_table(sweep):
    table = sweep("pass", "visits").to_frame("visits")
    assert table[["who", "wait"]].to_numpy().tolist() == [["ann", 2.0], ["bo", 4.0]]


@pytest.mark.parametrize(
    "value", ["Q(1.0, 'km')", "Q(np.ones(3), 'km')", "[Q(np.float64(1), 'km')]"]
)
def test_a_quantity_is_refused_by_its_name(sweep, value):
    pytest.importorskip("pint")
    [failure] = sweep(f"from pint import Quantity as Q; return {{'reach': {value}}}").failures()
    assert "The output 'reach' has a unit, kilometer" in failure.cause


LEVEL = "xr.DataArray([1.0, 2.0], {'year': [2030, 2050]})"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (f"xr.Dataset({{'level': {LEVEL}}})", {"level": [1, 2], "level.year": [2030, 2050]}),
        (LEVEL, {"value": [1, 2], "value.year": [2030, 2050]}),
        (f"{{'end': {LEVEL}[-1], 'all': {LEVEL}.sum()}}", {"end": 2, "end.year": 2050, "all": 3}),
    ],
)
def test_coordinates_are_stored_beside_their_array(sweep, value, expected):
    pytest.importorskip("xarray")
    assert outputs(sweep(f"import xarray as xr; return {value}")) == expected


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (f"{LEVEL}.assign_attrs(units='m')", "y is stored without its unit, m."),
        (f"{LEVEL}.assign_coords(year=[M, Visit])", "y is stored without its coordinate year."),
        (f"[{LEVEL}]", "y is stored without the labels"),
        ("[pd.Series({'a': 1})]", "y is stored without the labels"),
        ("self.visits", "y is stored without the labels"),
        ("np.ones(2).view(type('U', (np.ndarray,), {'units': 'kg'}))", "without its unit, kg."),
    ],
)
def test_what_is_dropped_is_named(sweep, value, said):
    pytest.importorskip("xarray")
    result = sweep(f"import xarray as xr; return {{'y': {value}}}")
    assert result.complete and said in " ".join(result.notes)
