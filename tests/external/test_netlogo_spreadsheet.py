import pytest

import psl
from psl.external import read_log

PREAMBLE = '"BehaviorSpace results (NetLogo 6.1.1)"\n"m.nlogo"\n"e"\n'
SERIES = [(1, 0, 5, 0, "a"), (1, 1, 5, 10, "b"), (2, 0, 6, 0, "c")]
FINAL = SERIES[1:]
SHEETS = {
    "old, final": (
        FINAL,
        "[run number],1,1,2,2\nn,5,,6,\n[steps],1,1,0,0\n\n[initial & final values],x,y,x,y\n"
        ",10,b,0,c\n",
    ),
    "old, every step": (
        SERIES,
        "[run number],1,1,2,2\nn,5,,6,\n[reporter],x,y,x,y\n[final],10,b,0,c\n[min],0,,0,\n"
        "[steps],1,1,0,0\n\n[all run data],x,y,x,y\n,0,a,0,c\n,10,b,,\n",
    ),
    "new, final": (
        FINAL,
        "[run number],1,1,1,2,2,2\nn,5,,,6,,\n[total steps],1,1,1,0,0,0\n\n"
        "[final value],[step],x,y,[step],x,y\n,1,10,b,0,0,c\n",
    ),
    "new, every step": (
        SERIES,
        "[run number],1,1,1,2,2,2\nn,5,,,6,,\n[reporter],[step],x,y,[step],x,y\n"
        "[final],1,10,b,0,0,c\n[total steps],1,1,1,0,0,0\n\n"
        "[all run data],[step],x,y,[step],x,y\n,0,0,a,0,0,c\n,1,10,b,,,\n",
    ),
}


def rows_of(tmp_path, text):
    (tmp_path / "sheet.csv").write_text(PREAMBLE + text, encoding="utf-8")
    table = read_log(tmp_path / "sheet.csv")
    assert list(table.names) == ["run", "step", "n", "x", "y"]
    return list(zip(*map(table.column, table.names), strict=True))


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("form", SHEETS)
def test_a_spreadsheet_has_the_rows_of_the_table_output(tmp_path, form, separator):
    rows, text = SHEETS[form]
    assert rows_of(tmp_path, text.replace(",", separator)) == rows


@pytest.mark.parametrize("form", SHEETS)
def test_a_spreadsheet_that_lacks_rows_or_columns_is_refused(tmp_path, form):
    lines = SHEETS[form][1].splitlines()
    for damaged in (lines[:-1], [",".join(line.split(",")[:-1]) for line in lines]):
        with pytest.raises(psl.Error, match="cut short"):
            rows_of(tmp_path, "\n".join(damaged))
