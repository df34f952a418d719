import pytest

import psl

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
