"""Each guess of the reader is named, and can be stated instead."""

import pytest

import psl
from psl.errors import InputWarning, LimitError
from psl.tables import TableFile, limits, read_log, read_table, reading

pytestmark = pytest.mark.filterwarnings("error::psl.errors.InputWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
        table = read_table(TableFile(tmp_path / "t.csv", **options))
        return {name: table.column(name) for name in table.names}

    return read


@pytest.mark.parametrize("last", ["#3 cy,a,buy", "* cy,a,buy", "#3 cy,a,", "† cy,a,buy"])
def test_a_row_that_fills_the_columns_is_data_whatever_it_starts_with(read, last):
    found = read(f"who,group,choice\nann,a,buy\nbob,b,sell\n{last}\n#4 di,b,sell\n")
    assert found["group"] == ["a", "b", "a", "b"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Survey\nof May\na,b\n1,2\n3,4\n", r"lines 1-2 \('Survey', …\) as a title.*header=3"),
        ("a,b\n1,2\n3,4\n\n* p < .05, ** p < .01\n", r"line 5 .* as notes.*last_line=3"),
        ("a,b\n1,2\n3,4\n#checked twice, by Ann\n", r"line 4 .* as notes"),
        ("a,b\n1,2\na,b\n3,4\n", r"line 3 \('a, b'\) as the header again"),
        ("a,b\n1,2\n-,-\n3,4\n", r"line 3 \('-, -'\) as a rule"),
    ],
)
def test_every_row_that_is_left_out_is_named_with_its_line(read, text, note):
    with pytest.warns(InputWarning, match=f"t.csv: Left out {note}"):
        assert read(text) == {"a": [1, 3], "b": [2, 4]}


def test_stated_lines_are_obeyed_without_a_warning(read):
    text = '"Survey; of; May\na,b\n1,2\n3,4\nTotal,6\n'
    assert read(text, header=2, last_line=4) == {"a": [1, 3], "b": [2, 4]}
    assert read(text, header=2, last_line=5)["a"] == [1, 3, "Total"]
    assert read("2020,2021\n1,2\n", header=1) == {"2020": [1], "2021": [2]}
    with pytest.raises(psl.Error, match="header is 9, but that line is empty or beyond the end"):
        read(text, header=9)


def test_a_doubtful_header_is_named_in_a_warning(read):
    text = "name,2020,2021\nnorth,low,high\nsouth,1,2\neast,3,4\n"
    with pytest.warns(InputWarning) as caught:
        assert list(read(text)) == ["north", "low", "high"]
    assert "t.csv: Is the header line 1 or line 2?" in str(caught[0].message)
    assert list(read(text, header=2)) == ["north", "low", "high"]
    with pytest.warns(InputWarning, match="Line 2 was read as data"):
        assert read(text, header=1)["2020"] == ["low", 1, 3]
    with pytest.warns(InputWarning, match="Line 1 was taken for the header, but 'a' and 'buy'"):
        read("ann,a,buy\nbob,b,sell\ncy,a,buy\n")


def test_the_encoding_can_be_stated(read):
    with pytest.warns(InputWarning, match="read as cp1252, which gives 'á'.*encoding="):
        read("α,b\n1,2\n", "cp1253")
    assert read("α,b\n1,2\n", "cp1253", encoding="cp1253") == {"α": [1], "b": [2]}
    assert read("α\n1\n", "utf-16", encoding="UTF-16") == {"α": [1]}
    with pytest.raises(psl.Error, match="t.csv:2: This line is not in utf-8"):
        read("a\nö\n", "cp1252", encoding="utf-8")
    with pytest.raises(psl.Error, match="marks itself as UTF-8"):
        read("ö\n1\n", "utf-8-sig", encoding="cp1252")


def test_the_separator_can_be_stated(read):
    assert read("a;x,b\n1;2,3\n", separator="comma") == {"a;x": ["1;2"], "b": [3]}
    assert read("a:b\n1:2\n", separator=":") == {"a": [1], "b": [2]}


def test_the_decimal_mark_can_be_stated(read):
    text = "a;b\n1.234;2,345\n"
    assert read(text, decimal=",") == {"a": [1234], "b": [2.345]}
    assert read(text, decimal="point") == {"a": [1.234], "b": [2345]}
    with pytest.raises(psl.Error, match="t.csv:2: a is 1.5, but decimal is stated as ','"):
        read("a;b\n1.5;2\n", decimal=",")


def test_a_log_takes_stated_options_and_names_what_it_leaves_out(tmp_path):
    file = tmp_path / "log.txt"
    file.write_text('My note\nTimestamp: now\n"run";"tick";"x"\n1;1;1,234\nEnd Time: now')
    with pytest.warns(InputWarning, match="Left out line 1 as comments"):
        assert read_log(TableFile(file, decimal=",")).column("x") == [1.234]


@pytest.mark.parametrize(
    "options",
    [{"header": 0}, {"header": "2"}, {"header": 3, "last_line": 2}, {"sheet": 1}, {"encoding": "rot13"}, {"encoding": 8}, {"separator": ";;"}, {"decimal": ";"}, {"hidden": "no"}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_says_what_is_wanted(options):
    with pytest.raises(psl.Error, match=list(options)[-1]):
        TableFile("t.csv", **options)


def test_an_option_that_does_not_apply_is_refused(read):
    with pytest.raises(psl.Error, match="a text file, so sheet does not apply"):
        read("a\n1\n", sheet="Data")


def test_a_table_file_is_a_bean_wherever_a_table_is_read(tmp_path):
    (tmp_path / "t.csv").write_text("Table 1\n;M;SD;1\nAge;45;12;\nIncome;2.345;800;0,19\n")
    (tmp_path / "e.xml").write_text(
        """<beans><bean id="traits" class="psl.population.Correlated" factory-method="from_table">
        <property name="path"><bean class="psl.TableFile">
          <property name="path" value="t.csv"/><property name="header" value="2"/>
          <property name="decimal" value=","/>
        </bean></property></bean></beans>"""
    )
    assert psl.load(tmp_path / "e.xml").get("traits").means.tolist() == [45, 2345]


@pytest.mark.parametrize("row", ["1,2\n", '"1","2"\n'])
def test_a_table_too_large_for_the_memory_is_refused_unless_limits_are_lifted(
    read, monkeypatch, row
):
    for limit, words in (("MOST_CELLS", "cells or more"), ("MOST_BYTES", "MB")):
        monkeypatch.setattr(limits, limit, 50)
        monkeypatch.setattr(limits, "memory", lambda: 10**6)
        assert len(read("a,b\n" + row * 100)["a"]) == 100
        monkeypatch.setattr(limits, "memory", lambda: 100)
        with pytest.raises(LimitError, match=f"t.csv: The file has .*{words}.*limits=False"):
            read("a,b\n" + row * 100)
        assert len(read("a,b\n" + row * 100, limits=False)["a"]) == 100


def test_running_out_of_memory_is_an_error_of_psls_own(read, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr(reading, "frame", exhaust)
    with pytest.raises(LimitError, match="t.csv: There is not enough memory"):
        read("a\n1\n")


@pytest.mark.parametrize("other", ["ANN LEE", "Ann  Lee", "AnnLee"])
def test_identifiers_that_differ_only_in_case_or_spaces_are_named(other):
    table = read_table({"who": ["Ann Lee", "Bob", other, "Bob"]})
    with pytest.warns(InputWarning, match=f"who has 'Ann Lee' and '{other}', which differ only"):
        assert len(set(table.identifiers("who"))) == 3
    assert table.identifiers("who")[2] == other  # and no second warning
    assert len(table.notes) == 1


def test_identifiers_that_plainly_differ_give_no_note():
    table = read_table({"who": ["P1", "P2", "P1", 3, None]})
    assert table.identifiers("who") == ["P1", "P2", "P1", 3, None]
    assert table.notes == ()
