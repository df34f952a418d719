import json
import pickle
import re

import pandas as pd
import pytest

import psl
from psl.outputs import encode_json
from psl.studies.result import notes_on_outputs

MODEL = """
    import collections, dataclasses, datetime, enum
    import numpy as np, pandas as pd

    @dataclasses.dataclass
    class Data:
        a: int

    @attrs.define
    class M:
        x: int
        def run(self): return {}
"""
BEANS = '<values id="x"><value>0</value><value>1</value></values><bean class="model.M"><property name="x" ref="x"/></bean>'


@pytest.fixture
def sweep(load):
    return lambda returned: psl.Sweep(load(BEANS, MODEL.format(returned)).space()).run()


def outputs(result):
    own = ("leaf", "replication", "x", "status")
    return [
        {k: v for k, v in row.items() if k not in own} for row in result.rows() if not row["leaf"]
    ]


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        ("0.1 + 0.2", [{"value": 0.1 + 0.2}]),
        ("np.int32(3)", [{"value": 3}]),
        ("Data(1)", [{"a": 1}]),
        ("attrs.make_class('A', ['a'])(2)", [{"a": 2}]),
        ("collections.namedtuple('N', 'a b')(1, 2)", [{"a": 1, "b": 2}]),
        ("pd.Series({'a': 1.5})", [{"a": 1.5}]),
        (
            "{'f': np.float32(0.5), 'b': np.True_, 's': np.str_('é')}",
            [{"f": 0.5, "b": True, "s": "é"}],
        ),
        (
            "{'n': np.nan, 'i': -np.inf, 'big': 10**30}",
            [{"n": float("nan"), "i": float("-inf"), "big": 10**30}],
        ),
        ("{'a': {'b': 1}, 'v': np.arange(2), 3: None}", [{"a.b": 1, "v": [0, 1], "3": None}]),
        (
            "{'d': datetime.date(2024, 1, 2), 'e': enum.Enum('E', 'UP').UP}",
            [{"d": "2024-01-02", "e": "UP"}],
        ),
        ("[Data(5), Data(6)]", [{"step": 0, "a": 5}, {"step": 1, "a": 6}]),
        ("[{'step': 10, 'a': 5}]", [{"step": 10, "a": 5}]),
        ("np.array([1.0, 2.0])", [{"step": 0, "value": 1.0}, {"step": 1, "value": 2.0}]),
        ("pd.DataFrame({'a': [1], 'b': [0.5]})", [{"step": 0, "a": 1, "b": 0.5}]),
        (
            "pd.DataFrame({'a': [1]}, index=pd.Index([1990], name='year'))",
            [{"step": 0, "year": 1990, "a": 1}],
        ),
        ("pd.DataFrame({'a': [1]}, index=[50])", [{"step": 50, "a": 1}]),
        ("[]", [{}]),
        ("np.array([(1, 0.5)], [('a', int), ('b', float)])", [{"step": 0, "a": 1, "b": 0.5}]),
        ("{'p': collections.namedtuple('N', 'a b')(1, 2)}", [{"p.a": 1, "p.b": 2}]),
        (
            "(state.update(a=n) or state for state in [dict()] for n in (5, 6))",
            [{"step": 0, "a": 5}, {"step": 1, "a": 6}],
        ),
        (
            "pd.DataFrame({'a': [1]}, index=pd.MultiIndex.from_tuples([(7, 'b')]))",
            [{"step": 0, "level_0": 7, "level_1": "b", "a": 1}],
        ),
    ],
)
def test_what_run_returns_survives_the_store(sweep, returned, expected):
    assert repr(outputs(sweep(returned))) == repr(expected)


def test_a_models_own_status_is_kept_under_another_name(sweep):
    result = sweep("{'y': 1, 'status': -1}")
    row = next(iter(result.rows()))
    assert (row["y"], row["model_status"], row["status"]) == (1, -1, "ok")
    assert any("status is named model_status" in note for note in result.notes)


def test_outputs_may_differ_in_keys_between_leaves(sweep):
    frame = sweep("{'b': True} if self.x else {'a': 1}").to_frame()
    assert frame[["a", "b"]].isna().to_numpy().tolist() == [[False, True], [True, False]]
    assert [str(frame[name].dtype) for name in "ab"] == ["Int64", "boolean"]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("{'x': 1}", "'x' is named like a parameter"),
        ("[{'status': 1}]", "'status' is named like one of the table's own"),
        ("None", "returned None"),
        ("pd.Series([1, 2], index=['a', 'a'])", "Two outputs"),
        ("{'a': object()}", "'a' is a object"),
        ("{'a': {'b': 1}, 'a.b': 2}", "Two outputs"),
    ],
)
def test_what_a_table_cannot_hold_is_refused_by_name(sweep, returned, message):
    assert message in next(sweep(returned).failures()).cause


@pytest.mark.parametrize(
    ("returned", "name"),
    [
        ("{'a': np.array([object()])}", "'a'"),
        ("{'a': np.array([b'x'])}", "'a'"),
        ("{'t': pd.DataFrame({'who': [object()]})}", "'t.who'"),
        ("{'t': pd.DataFrame([[1, 2]], columns=['a', 'a'])}", "'t'"),
        ("{'t': [pd.DataFrame({'a': [1]})]}", "'t'"),
        ("{'huge': np.broadcast_to(0.0, (10**9,))}", "'huge'"),
        ("1.0, np.zeros(3)", 'outputs="a, b"'),
    ],
)
def test_what_cannot_be_stored_fails_its_run_by_name(sweep, returned, name):
    assert name in next(sweep(returned).failures()).cause


def test_a_bare_matrix_is_one_output(sweep):
    result = sweep("np.eye(2, dtype='f4')")
    assert outputs(result) == [{"value": [[1, 0], [0, 1]]}]
    assert result.to_frame()["value"][0].dtype == "float32"


@pytest.mark.parametrize("steps", [3, 100])
@pytest.mark.parametrize(
    "returned",
    [
        "np.arange({}, dtype='f4') / 2",
        "[n / 2 for n in range({})]",
        "pd.DataFrame({{'value': np.arange({}) / 2}})",
    ],
)
def test_a_time_series_is_the_same_however_it_is_stored(sweep, returned, steps):
    result = sweep(returned.format(steps))
    assert outputs(result) == [{"step": n, "value": n / 2} for n in range(steps)]
    assert next(result.iter_runs()).series == [{"value": n / 2} for n in range(steps)]
    frame = result.to_frame()
    assert list(frame) == ["leaf", "replication", "x", "step", "value", "status"]
    assert list(map(str, frame.dtypes)) == ["int64"] * 4 + ["float64", "string"]


def test_a_masked_array_keeps_its_gaps(sweep):
    assert outputs(sweep("{'a': np.ma.array([1, 2], mask=[0, 1])}")) == [{"a": [1, None]}]


def test_a_named_table_has_its_runs_cells_and_its_index(sweep):
    table = "pd.DataFrame({'x': [5, 6], 'leaf': ['oak', None]}, index=pd.Index([7, 8], name='id'))"
    result = sweep(f"{{'n': 2, 'trees': {table}}}")
    assert (result.tables, outputs(result)) == (["trees"], [{"n": 2}])
    frame = result.to_frame("trees")
    assert list(frame) == ["leaf", "replication", "x", "id", "trees.x", "trees.leaf"]
    assert frame.iloc[2].tolist() == [1, 0, 1, 7, 5, "oak"]
    assert next(result.iter_runs()).tables["trees"]["x"].tolist() == [5, 6]
    with pytest.raises(psl.Error, match="no table 'tree'. Did you mean 'trees'"):
        result.to_frame("tree")


def test_tables_may_differ_between_runs_or_be_empty(sweep, tmp_path):
    result = sweep("{'t': pd.DataFrame({'a': [1], 'b': ['u']} if self.x else {'a': [], 'c': []})}")
    assert result.to_frame("t")["a"].dtype == "int64"
    result = sweep("{'t': pd.DataFrame({'a': [1], 'b': [True]} if self.x else {'a': [0.5]})}")
    result.export(tmp_path / "t.parquet", "t")
    for frame in (result.to_frame("t"), pd.read_parquet(tmp_path / "t.parquet")):
        assert (list(frame["a"]), list(frame["b"].isna())) == ([0.5, 1], [True, False])


def test_a_series_keeps_its_labels_in_a_table(sweep):
    result = sweep("{'weights': pd.Series({'age': 0.7, 'sex': 0.3})}")
    assert outputs(result) == [{"weights": [0.7, 0.3]}]
    assert list(result.to_frame("weights")["index"][:2]) == ["age", "sex"]


def test_a_run_still_unpacks_into_seven(sweep):
    run = next(sweep("{'t': pd.DataFrame({'a': [1]})}").iter_runs())
    assert len(run) == 7
    assert list(pickle.loads(pickle.dumps(run._replace(position=9))).tables) == ["t"]


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        ("1.0, 40.0, 0.5", 'returns a tuple.*outputs="a, b"'),
        ("pd.DataFrame({'agent': [1, 2], 'wealth': [9, 0]})", r"no time column.*mean\(wealth\)"),
        ("pd.DataFrame({'step': [0, 0], 'wealth': [9, 0]})", "several rows for one time"),
        ("pd.DataFrame({'wealth': [9, 0]}, index=['Ann', 'Bo'])", "no time column"),
        (
            "{'time': np.arange(2), 'sick': [1, 2], 'n': 1}",
            r"Not shown: time and sick.*mean\(sick\)",
        ),
        (
            "{'n': 1} | ({'a': pd.DataFrame({'w': [1]})} if self.x else {})",
            r"--table a.*mean\(a.w\)",
        ),
        ("np.array([0.9, 0.8])", r"returns an array.*mean\(value\)"),
        ("[1.0, 40.0]", None),
        ("pd.DataFrame({'Year': [1990, 1991], 'wealth': [9, 0]})", None),
        ("pd.DataFrame({'wealth': [9, 0]}, index=pd.date_range('2020', periods=2))", None),
        ("{'n': 1}", None),
    ],
)
def test_the_notes_say_what_could_mislead(sweep, returned, said):
    notes = notes_on_outputs(sweep(returned))
    assert len(notes) == bool(said)
    assert not said or re.search(said, notes[0])


def test_export_gives_a_table_by_name_and_says_what_it_leaves_out(write, cli):
    file = write(BEANS, MODEL.format("{'n': 1, 'agents': pd.DataFrame({'w': [3, 4]})}"))
    psl.Sweep(psl.load(file).space(), store=file.with_suffix(".sqlite")).run()
    assert "Not included: the table agents. Give --table agents" in cli("export", file).stderr
    printed = cli("export", file, "--table", "agents").stdout.splitlines()
    assert printed[:3] == ["leaf,replication,x,w", "0,0,0,3", "0,0,0,4"]


OPTIONS = (
    '<bean id="m" class="model.model"><property name="depth"><values>{}</values></property></bean>'
)
ECHO = "def model(depth): return {'given': repr(depth) + '!'}"


def test_int_and_float_options_make_one_column_of_floats(load, tmp_path):
    result = psl.Sweep(
        load(OPTIONS.format("<value>0.5</value><value>1</value>"), ECHO).space()
    ).run()
    assert list(map(repr, result.to_frame()["m.depth"])) == ["0.5", "1.0"]
    result.export(tmp_path / "r.parquet")
    assert pd.read_parquet(tmp_path / "r.parquet")["m.depth"].dtype == "float64"


def test_an_option_that_looks_like_a_gap_survives_into_pandas(load, tmp_path):
    options = "<null/><value>3</value><value>NA</value>"
    result = psl.Sweep(load(OPTIONS.format(options), ECHO).space()).run()
    result.export(tmp_path / "r.csv")
    result.export(tmp_path / "r.parquet")
    from_csv = pd.read_csv(tmp_path / "r.csv")
    assert list(from_csv["m.depth"]) == ["(null)", "3", "(NA)"]
    for frame in (from_csv, pd.read_parquet(tmp_path / "r.parquet"), result.to_frame()):
        assert frame.groupby("m.depth").ngroups == 3


@pytest.mark.parametrize("value", ["é", None, {1: (0.1, float("nan"), True), "b": [10**30, {}]}])
def test_the_fast_encoder_gives_the_text_that_hashes_rest_on(value):
    assert encode_json(value) == json.dumps(value, separators=(",", ":"))
