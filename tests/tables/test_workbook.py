import datetime
import re
import zipfile

import openpyxl
import pytest
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

import psl
from psl.errors import InputWarning, LimitError
from psl.tables import TableFile, is_log, limits, read_log, read_table

pytestmark = pytest.mark.filterwarnings("error::psl.errors.InputWarning")

ROWS = [["who", "score"], ["ann", 1.234], ["bob", 2.345]]
TABLE = {"who": ["ann", "bob"], "score": [1.234, 2.345]}
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def saved(tmp_path):
    def saved(rows=ROWS, edit=None, **others):
        book = openpyxl.Workbook()
        book.active.title = "Data"
        for name, cells in {"Data": rows, **others}.items():
            sheet = book[name] if name in book else book.create_sheet(name)
            for row in cells:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return saved


def patched(file, pattern, new, part=SHEET):
    """Edit a workbook's XML, for what Excel writes and openpyxl does not."""
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts[part], count = re.subn(pattern, new, parts[part])
    assert count
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file


def columns(source):
    table = read_table(source)
    return {name: table.column(name) for name in table.names}


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_number_cells_keep_their_values_whatever_the_decimal_mark(saved, decimal):
    assert columns(TableFile(saved(), decimal=decimal)) == TABLE


def test_each_kind_of_cell_has_its_value(saved):
    day, moment = datetime.date(2024, 5, 1), datetime.datetime(2024, 5, 1, 9, 30)
    row = [3, 1e-7, True, day, moment, datetime.time(9, 30), "007", "0,5", None, "#N/A"]
    found = columns(saved([list("abcdefghij"), row]))
    assert [cells[0] for cells in found.values()] == [
        *(3, 1e-7, True, "2024-05-01", "2024-05-01 09:30:00", "09:30:00", "007", 0.5, None, None)
    ]


def test_a_number_that_excel_turned_into_a_date_is_not_read_as_its_serial_number(saved):
    with pytest.raises(psl.Error, match="t.xlsx:4: score is '2024-05-01', not a number"):
        read_table(saved([*ROWS, ["cy", datetime.date(2024, 5, 1)]])).numbers("score")


def test_an_error_cell_is_refused_only_when_its_column_is_used(saved):
    table = read_table(saved([*ROWS, ["#REF!", 3]]))
    assert table.column("score") == [1.234, 2.345, 3]
    with pytest.raises(psl.Error, match="t.xlsx:4: who is #REF!, a spreadsheet's error"):
        table.column("who")


def test_a_merged_title_and_a_margin_are_left_out_by_name(saved):
    rows = [[None, "Survey of 2024"], [], *([None, *row] for row in ROWS)]
    file = saved(rows, lambda book: book.active.merge_cells("B1:C1"))
    with pytest.warns(InputWarning, match=r"Left out row 1 \('Survey of 2024'\).*header=3"):
        assert columns(file) == TABLE
    assert columns(TableFile(file, header=3)) == TABLE


def test_cells_that_are_merged_downwards_give_each_row_their_value(saved):
    file = saved([*ROWS, [None, 3]], lambda book: book.active.merge_cells("A3:A4"))
    assert columns(file)["who"] == ["ann", "bob", "bob"]


def test_cells_that_are_merged_across_columns_are_noted(saved):
    rows = [["a", "b", "c"], [1, 2, 3], [4, 5]]
    with pytest.warns(InputWarning, match="merged cells B3:C3"):
        assert columns(saved(rows, lambda book: book.active.merge_cells("B3:C3")))["c"] == [3, None]


def test_hidden_rows_and_columns_are_read_with_a_warning_or_as_stated(saved):
    def hide(book):
        book.active.row_dimensions[2].hidden = True
        book.active.column_dimensions["A"].hidden = True

    file = saved(edit=hide)
    with pytest.warns(InputWarning, match="hidden row 2 and column A"):
        assert columns(file) == TABLE
    assert columns(TableFile(file, hidden=True)) == TABLE
    assert columns(TableFile(file, hidden=False)) == {"score": [2.345]}


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(saved):
    rows, empty = [*ROWS, ["cy", "=B2+B3"]], r"<v\s*/>|<v></v>"
    with pytest.raises(psl.Error, match="t.xlsx:4: The formula in B4 has no saved result"):
        read_table(saved(rows))
    assert columns(TableFile(saved(rows), last_line=3)) == TABLE
    assert columns(patched(saved(rows), empty, "<v>3.579</v>"))["score"][2] == 3.579
    assert columns(patched(saved(rows), 'r="B4"', 'r="B4" t="str"'))["score"][2] is None
    zero = patched(saved(rows), empty, "<v>0</v>")
    with pytest.raises(psl.Error, match="no saved result"):
        read_table(zero)
    calculated = patched(zero, 'fullCalcOnLoad="1"', "", "xl/workbook.xml")
    assert columns(calculated)["score"][2] == 0


def test_several_sheets_with_tables_are_a_question(saved):
    file = saved(Pilot=[["who", "score"], ["cy", 9]], Empty=[])
    with pytest.raises(psl.Error, match="could be meant: 'Data', 'Pilot'. .*sheet='Data'"):
        read_table(file)
    assert columns(TableFile(file, sheet="pilot")) == {"who": ["cy"], "score": [9]}
    with pytest.raises(psl.Error, match="no sheet 'Pilto'. Did you mean 'Pilot'"):
        read_table(TableFile(file, sheet="Pilto"))


def test_a_cover_page_and_a_hidden_sheet_are_passed_over_by_name(saved):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    assert columns(saved(Empty=[])) == TABLE
    with pytest.warns(InputWarning, match=r"sheet 'Data', and not 'About', 'Old' \(hidden\)"):
        assert columns(saved(edit=hide, About=[["A survey"], ["Made in May"]], Old=ROWS)) == TABLE


def test_a_wrong_size_in_the_sheet_does_not_cut_the_table_short(saved):
    assert columns(patched(saved(), 'ref="A1:B3"', 'ref="A1:A1"')) == TABLE


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused_unread(saved, monkeypatch):
    file = patched(saved(), "<sheetData>", " " * 2_000_000 + "<sheetData>")
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    with pytest.raises(LimitError, match="unpacks to 2 MB, and the limit .* is 1 MB"):
        read_table(file)
    assert columns(TableFile(file, limits=False)) == TABLE


def test_damaged_workbooks_and_other_archives_say_what_they_are(saved, tmp_path):
    with pytest.raises(psl.Error, match="damaged.*row 1 follows row 2"):
        read_table(patched(saved(), '<row r="3"', '<row r="1"'))
    file = saved()
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(psl.Error, match="damaged or cut short"):
        read_table(file)
    for name, what in (("content.xml", r"\.ods"), ("t.csv", "zip archive")):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, "")
        with pytest.raises(psl.Error, match=what):
            read_table(file)


@pytest.mark.parametrize(
    "rows",
    [
        [["BehaviorSpace results (NetLogo 6.4.0)"], ["a.nlogo"], ["[run number]", "Rate", "[step]", "x"], [1, 0.5, 1, 9], [1, 0.5, 2, 1.234]],
        [["Timestamp: Jan 2", " 2026"], ["Rate: 0.5"], [], ["run", "tick", "x"], [1, 1, 9], [1, 2, 1.234], ["End Time: Jan 2"]],
        [["run", "tick", "Rate", "x"], [1, 1, 0.5, 9], [1, 2, 0.5, 1.234]],
    ],
    ids=["NetLogo", "RePast 3", "Simphony"],
)  # fmt: skip
def test_a_log_may_have_been_saved_as_a_workbook(saved, rows):
    assert is_log(saved(rows))
    table = read_log(saved(rows), last=True)
    assert [table.column(name) for name in ("run", "Rate", "x")] == [[1], [0.5], [1.234]]


@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        ("control_x000D_\n", "control"),
        ("a_x0009_b", "a\tb"),
        ("_x005F_x000D_", "_x000D_"),
        ("box005F_1", "box005F_1"),
        ("_xD83D__xDE00_", "😀"),
        ("max_x_1", "max_x_1"),
    ],
)
@pytest.mark.parametrize("shared", [True, False])
def test_escapes_in_text_are_decoded(saved, stored, meant, shared):
    file = saved([["group", "score"], [7, 1]])
    cell = '<c r="A2".*?</c>'
    if not shared:
        patched(file, cell, f'<c r="A2" t="inlineStr"><is><t>{stored}</t></is></c>')
    else:
        patched(file, cell, '<c r="A2" t="s"><v>0</v></c>')
        item = f"<si><r><t>{stored[:3]}</t></r><r><t>{stored[3:]}</t></r><rPh sb='0' eb='1'><t>no</t></rPh></si>"
        declared = f'<Override PartName="/xl/strings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
        patched(file, "</Types>", declared, "[Content_Types].xml")
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr("xl/strings.xml", f'<sst xmlns="{SHEET_MAIN_NS}">{item}</sst>')
    assert columns(file) == {"group": [meant], "score": [1]}
