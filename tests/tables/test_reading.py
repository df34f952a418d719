import collections
import csv
import dataclasses
import io
import math

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psl
from psl.tables import time_columns
from psl.tables.reading import UserTable, read_table
from psl.tables.writing import Table

CLEAN = "id,speed,n\nJosé,1.5,3\nAnn Lee,-0.25,\nBo,1234.5,12\n"
COLUMNS = {"id": ["José", "Ann Lee", "Bo"], "speed": [1.5, -0.25, 1234.5], "n": [3, None, 12]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(("library", "make"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_a_table_of_another_library_is_read_by_its_columns(library, make):
    table = read_table(getattr(pytest.importorskip(library), make)(COLUMNS))
    assert {name: table.column(name) for name in table.names} == COLUMNS


@pytest.fixture
def read(tmp_path):
    def read(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_table(tmp_path / name)

    return read


def columns(table):
    return {name: table.column(name) for name in table.names}


SAVED = {
    "clean": CLEAN,
    "semicolons": EUROPEAN,
    "tabs with decimal commas": EUROPEAN.replace(";", "\t"),
    "sep line": "sep=;\n" + EUROPEAN,
    "declared odd separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": "Results\n" + CLEAN,
    "title with commas": "Trial 2, March, lab A\nby Ann, Bo\n\n" + EUROPEAN,
    "title as wide as the table": "Results, March, lab A\n\n" + CLEAN,
    "title with semicolons": "Trial; March\n" + CLEAN,
    "padded title": "Results,,\nExported:,2024\n,,\n" + CLEAN + ",,\n,,\n",
    "comments": "# made by x, y, z\n# " + CLEAN,
    "notes": EUROPEAN + "\nNote. Speeds, as measured, in m/s.\n* p < .05, ** p < .01\n",
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "a rule of dashes": CLEAN.replace("n\n", "n\n,---,-\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "quotes and spaces": CLEAN.replace("José,", ' "José" ,'),
    "quoted decimal commas": 'id,speed,n\nJosé,"1,5",3\nAnn Lee,"-0,25",\nBo,"1234,5",12\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "unicode minus": CLEAN.replace("-", "−"),
    "wide digits": CLEAN.replace("1.5", "１．５"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "NA": CLEAN.replace(",\n", ",NA\n"),
    "two files joined": CLEAN.replace("Bo,", "\ufeffid,speed,n\nBo,"),
    "markdown": "|id|speed|n|\n|---|--:|---|\n|José|1.5|3|\n|Ann Lee|-0.25||\n|Bo|1234.5|12|\n",
    "spaces": 'id   speed n\n José 1.5 3\n"Ann Lee" -0.25 NA\nBo 1234.5 12 \n',
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_gives_the_clean_files_table(read, text):
    assert repr(columns(read(text))) == repr(COLUMNS)


REFUSED = {
    "": "t.csv: The file is empty",
    "a,b\n1,2\n3\n4,5\n": "t.csv:3: This row has 1 cell, but the header in line 1 has 2",
    "a,b\n1,2\n3": "t.csv:3: This row has 1 cell",
    "a,b\n1,5,2,5\n3,5,4,5\n": r"t.csv:2: This row has 4 cells.*1\.5 rather than 1,5",
    "1,2\n3,4\n": "t.csv:1: .* no header",
    "p1,2\np2,4\n": "t.csv:1: .* no header",
    "a,b,a\n1,2,3\n": "t.csv:1: Two different columns are named 'a'",
    "a,b\n1,2\nb,a\n3,4\n": "t.csv:3: The header comes again here, in another order",
    "a,b\nm,s\n1,2\n3,4\n": "t.csv:2: .* units",
    "a,b\n1,2\n3,4\n\nc,d\n5,6\n": "t.csv:5: .* another header",
    'a,b\n1,"x\n2,y\n': "t.csv:2: A quotation mark opens a cell",
    "id,x\np,1\nq,2\nTotal,3\n": "t.csv:4: The last row, 'Total'",
    "id,x\n1,1\n2,2\nMean,1.5\n": "t.csv:4: The last row, 'Mean'",
    "a,b\n1,2\n3,#DIV/0!\n": "t.csv:3: b is #DIV/0!, a spreadsheet's error",
    "a,b\n1,2\n3,(0.25)\n": r"t.csv:3: b is \(0.25\), which may be negative",
    '[{"a": 1, "b": 2}]': "JSON",
}


@pytest.mark.parametrize(("text", "message"), REFUSED.items())
def test_what_could_be_misread_is_refused_with_its_line_and_cause(read, text, message):
    with pytest.raises(psl.Error, match=message):
        columns(read(text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x;y\n1,234;1\n0,5;2\n", 1.234),
        ("x;y\n1,234;0,5\n2;2\n", 1.234),
        ("x;y\n1.234;1\n1.234.567;2\n", 1234),
        ("x;y\n1.234;0.5\n", 1.234),
        ("x,y\n1.234,1\n", 1.234),
        ("x\ty\n1.234\t1\n", 1.234),
        ('x,y\n"1,234",0.5\n', 1234),
        ('x,y\n"1,234",1\n"1,234,567",1\n', 1234),
        ("x\n1,234\n2,5\n", 1.234),
        ('x,y\n"1,234",1\n', None),
        ("x;y\n1,234;1\n", None),
        ("x;y\n1.234;1\n", None),
        ("x;y\n1.234;0,5\n", None),
        ("x;y\n1.234;1\n0,5;1\n", None),
        ('x,y\n1.234,"0,5"\n', None),
        ("x\ty\n1,234\t0.5\n", None),
    ],
)
def test_three_digits_after_a_mark_are_read_only_where_other_cells_settle_it(read, text, value):
    table = read(text)
    if value is None:
        with pytest.raises(psl.Error, match=r"t.csv:2: x is 1.234, which may mean 1234"):
            table.column("x")
        assert len(table.column("y")) == len(table)
    else:
        assert table.column("x")[0] == value


def test_text_that_only_looks_like_something_else_stays_text(read):
    table = read(
        'code,land,list,odd,hash,x\n007,NA,"1,2",1_000,1e999,0.5\n7,DE,"3,4",1-2,2e999,1\n'
    )
    assert columns(table) == {
        "code": ["007", "7"],
        "land": ["NA", "DE"],
        "list": ["1,2", "3,4"],
        "odd": ["1_000", "1-2"],
        "hash": ["1e999", "2e999"],
        "x": [0.5, 1.0],
    }
    assert table.numbers("code").tolist() == [7, 7]


def test_semicolons_inside_the_cells_of_a_comma_file_do_not_split_it(read):
    assert columns(read("id,tags\n1,a;b\n2,c;d\n")) == {"id": [1, 2], "tags": ["a;b", "c;d"]}


def test_a_first_row_of_gaps_is_not_taken_for_the_header(read):
    assert columns(read("id,x\n\np,NA\n\nq,1\n")) == {"id": ["p", "q"], "x": [None, 1]}


def test_numbers_names_the_line_of_a_cell_that_is_none(read):
    table = read('Title\n\na,b,c\n1,2,"two\nlines"\n\n3 kg,,4\n')
    with pytest.raises(psl.Error, match=r"t.csv:7: a is '3 kg', not a number"):
        table.numbers("a")
    with pytest.raises(psl.Error, match=r"t.csv:7: b has no value"):
        table.numbers("b")
    np.testing.assert_array_equal(table.numbers("b", gaps=True), [2, np.nan])
    with pytest.raises(psl.Error, match="row 2: a is 'x'"):
        read_table({"a": [1, "x"]}).numbers("a")


def test_a_name_is_found_in_any_case_unless_two_differ_only_in_that(read):
    table = read("Mean Speed,ab,AB\n1,2,3\n")
    assert (table.column(" mean  speed"), table.column("AB"), table.find("Ab")) == ([1], [3], None)
    with pytest.raises(psl.Error, match="Did you mean 'Mean Speed'"):
        table.column("mean sped")


@pytest.mark.parametrize("suffix", [".csv", ".jsonl", ".parquet"])
def test_psls_own_exports_read_back(tmp_path, suffix):
    written = {
        "leaf": [0, 1, 2**60 + 1],
        "=rule": ["=SUM(A1)", "-fast", '\'tis, "so"; \nit is'],
        "y": [1.234, -math.inf, None],
        "z": [1e-300, 1.125, 2e22],
        "ok": [True, False, None],
        "long": ["x" * 200_000, "@a", None],
    }
    rows = [dict(zip(written, row, strict=True)) for row in zip(*written.values(), strict=True)]
    Table.of(lambda: rows).write(tmp_path / f"t{suffix}")
    assert columns(read_table(tmp_path / f"t{suffix}")) == written


def test_broken_json_lines_and_parquet_are_named(read):
    with pytest.raises(psl.Error, match=r"t.jsonl:3: This line is not a whole JSON object"):
        read('{"a": 1}\n\n{"a": ', "t.jsonl")
    with pytest.raises(psl.Error, match="not a whole Parquet file"):
        read(CLEAN, "t.parquet")


def test_tables_from_python_all_give_plain_values():
    rows = list(zip(*COLUMNS.values(), strict=True))
    frame = pd.DataFrame(COLUMNS).astype({"n": "Int64", "id": "category"})
    makers = [
        collections.namedtuple("Row", COLUMNS),
        dataclasses.make_dataclass("Row", list(COLUMNS)),
        attrs.make_class("Row", list(COLUMNS)),
    ]
    sources = [
        frame,
        frame.set_index("id"),
        COLUMNS | {"speed": np.array(COLUMNS["speed"]), "n": [np.int8(3), math.nan, 12]},
        [{k: v for k, v in zip(COLUMNS, row, strict=True) if v is not None} for row in rows],
        *([make(*row) for row in rows] for make in makers),
    ]
    for source in sources:
        assert repr(columns(read_table(source))) == repr(COLUMNS)


def test_python_objects_that_are_no_table_are_refused():
    with pytest.raises(psl.Error, match="a has 1, b has 2"):
        UserTable.of_columns({"a": [1], "b": [1, 2]})
    with pytest.raises(psl.Error, match="'a' is not a list"):
        read_table({"a": "text"})
    with pytest.raises(psl.Error, match="list is not a record"):
        read_table([[1, 2]])


NUMBERS = st.one_of(
    st.integers(-(10**6), 10**6), st.integers(-(10**7), 10**7).map(lambda n: n / 1000), st.none()
)


@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t|"),
    european=st.booleans(),
    grouped=st.booleans(),
)
def test_numbers_in_any_convention_are_read_rightly_or_refused(
    tmp_path_factory, rows, separator, european, grouped
):
    # Points that may set off thousands, in a file with no decimal comma, are taken as decimal.
    rows = [*rows, (None, 0.5)] if european and grouped else rows
    marks = str.maketrans(".,", ",.") if european else {}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerow(["id", "a", "b"])
    for row in rows:
        cells = ["" if x is None else format(x, "," * grouped).translate(marks) for x in row]
        writer.writerow(["p", *cells])
    file = tmp_path_factory.getbasetemp() / "conventions.csv"
    file.write_text(text.getvalue(), newline="")
    try:
        table = read_table(file)
        assert list(zip(table.column("a"), table.column("b"), strict=True)) == rows
    except psl.Error as problem:
        assert "may mean" in problem.message


def test_words_for_time_that_also_name_parameters_can_be_left_out():
    names = ["days", "Ticks", "speed", "[step]", "generation", "series_step"]
    assert time_columns(names) == ["[step]", "days", "Ticks", "generation", "series_step"]
    assert time_columns(names, steps_only=True) == ["[step]", "Ticks", "series_step"]
