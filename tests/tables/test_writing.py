import csv
import json
import math
import os
import sys

import numpy as np
import pandas
import pyarrow.parquet
import pytest

import psl
from psl.tables.columns import Block
from psl.tables.writing import Table

ROWS = [
    {"n": 1, "x": 0.1 + 0.2, "flag": True, "=text": "=1+1", "any": 1, "long": 2**62 + 1},
    {"n": -2, "x": math.nan, "=text": 'é, "q"\nline', "any": "a"},
    {"x": 3, "flag": False, "=text": "-1+cmd", "any": [1, math.inf]},
]
TABLE = Table.of(lambda: ROWS)


def test_in_csv_a_formula_stays_text_and_a_number_a_number(tmp_path):
    TABLE.write(tmp_path / "t.CSV")
    with (tmp_path / "t.CSV").open(encoding="utf-8", newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["n", "x", "flag", "'=text", "any", "long"],
            ["1", "0.30000000000000004", "true", "'=1+1", "1", "4611686018427387905"],
            ["-2", "nan", "", 'é, "q"\nline', "a", ""],
            ["", "3", "false", "'-1+cmd", "[1, Infinity]", ""],
        ]


def test_json_lines_are_strict_and_keep_nan_apart_from_a_gap(tmp_path):
    TABLE.write(tmp_path / "t.jsonl")
    lines = (tmp_path / "t.jsonl").read_text(encoding="utf-8").splitlines()
    rows = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert rows[0] == ROWS[0]
    assert (rows[1]["x"], rows[1]["flag"], rows[2]["any"]) == ("NaN", None, [1, "Infinity"])


def test_parquet_has_types(tmp_path):
    TABLE.write(tmp_path / "t.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "t.parquet")
    assert list(map(str, table.schema.types)) == [
        "int64",
        "double",
        "bool",
        "string",
        "string",
        "int64",
    ]
    assert table.to_pylist()[0] == ROWS[0] | {"any": "1"}
    assert math.isnan(table["x"][1].as_py())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def rows():
        yield {"a": 1}
        raise OSError(28, "No space left on device")

    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(psl.Error, match="No space left"):
        Table({"a": "int"}, rows).write(tmp_path / "t.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(psl.Error, match=r'pip install "parameter-sweep-library\[parquet\]"'):
        TABLE.write(tmp_path / "t.parquet")


def test_a_carriage_return_stays_in_its_csv_cell(tmp_path):
    Table.of(lambda: [{"a": "x\r=1", "b": "y\r\nz"}]).write(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as stream:
        assert list(csv.reader(stream)) == [["a", "b"], ["x\r=1", "y\r\nz"]]


def test_a_file_name_that_is_no_unicode_is_escaped_in_every_format(tmp_path):
    table = Table.of(lambda: [{"text": "caf\udce9", "any": ["\udce9"]}])
    table.write(tmp_path / "t.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet")["text"][0].as_py() == "caf\\udce9"
    assert table.to_frame()["text"][0] == "caf\\udce9"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_or_a_device_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "t.csv")
    with pytest.raises(psl.Error, match="no ordinary file"):
        TABLE.write(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("cells", "arrow_type"),
    [
        ([[1, 2], [], None], "list<element: int64>"),
        ([[1, None], [0.5]], "list<element: double>"),
        ([[[True]], [[], [False]]], "list<element: list<element: bool>>"),
        ([np.array([1], "i1"), [2.5]], "list<element: double>"),
        ([np.array([1], "i1"), np.array([300])], "list<element: int64>"),
        ([np.array([2**62 + 1]), np.array([0.5])], "string"),
        ([[1], 2], "string"),
        ([[1], [[2]]], "string"),
        ([[2**70]], "string"),
        ([["a"]], "string"),
    ],
)
def test_parquet_holds_lists_as_numbers_unless_that_would_change_one(tmp_path, cells, arrow_type):
    Table.of(lambda: [{"a": cell} for cell in cells]).write(tmp_path / "t.parquet")
    column = pyarrow.parquet.read_table(tmp_path / "t.parquet")["a"]
    assert str(column.type) == arrow_type
    read = [json.loads(c) if isinstance(c, str) else c for c in column.to_pylist()]
    assert read == [c.tolist() if isinstance(c, np.ndarray) else c for c in cells]


def test_row_groups_are_bounded_by_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("psl.tables.parquet.GROUP_BYTES", 100_000)
    values = np.random.default_rng(0).random(100_000)
    for parts in (
        [{"a": a} for a in values.reshape(50, -1)],
        [Block(len(values), {}, {"a": values})],
    ):
        Table.of(parts.copy).write(tmp_path / "t.parquet")
        file = pyarrow.parquet.read_metadata(tmp_path / "t.parquet")
        sizes = [file.row_group(n).total_byte_size for n in range(file.num_row_groups)]
        assert sum(sizes) > values.nbytes
        assert max(sizes) < 200_000


def test_options_that_are_equal_numbers_stay_apart_in_parquet(tmp_path):
    Table.of(lambda: [{"p": 1}, {"p": 1.0}], parameters=["p"]).write(tmp_path / "t.parquet")
    assert pyarrow.parquet.read_table(tmp_path / "t.parquet")["p"].to_pylist() == ["1", "1.0"]


def test_no_text_option_is_read_by_pandas_as_a_gap(tmp_path):
    options = sorted(pandas.io.parsers.readers.STR_NA_VALUES)
    Table.of(lambda: [{"p": text} for text in options], parameters=["p"]).write(tmp_path / "t.csv")
    assert pandas.read_csv(tmp_path / "t.csv")["p"].nunique() == len(options)


@pytest.mark.parametrize(
    ("options", "dtype"), [([0, 0.5, 1], "float64"), ([1, 1.0, 2], "object"), ([1, 2], "int64")]
)
def test_options_are_numbers_in_a_frame_unless_an_int_equals_a_float(options, dtype):
    column = Table.of(lambda: ({"x": x} for x in options), parameters=["x"]).to_frame()["x"]
    assert (str(column.dtype), column.tolist()) == (dtype, options)


@pytest.mark.parametrize(
    ("listed", "array", "dtype"),
    [
        ([1.5, 2.0], np.ones(3), "float64"),
        ([1.5, 2.0], np.arange(3), "float64"),
        ([[1], [2]], np.ones((1, 1)), "int64"),
        ([[1], [2, 3]], np.ones(2), "object"),
        ([1, "a"], np.ones(2), "object"),
    ],
)
def test_lists_among_arrays_become_arrays_with_the_same_items(listed, array, dtype):
    column = Table.of(lambda: [{"a": listed}, {"a": array}, {}]).to_frame()["a"]
    assert (str(column[0].dtype), column[0].tolist(), column[2]) == (dtype, listed, None)
