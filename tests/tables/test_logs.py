import pytest

import psl
from psl.tables.logs import is_log, open_log, read_log

REPAST = """\
A note by the modeller: two runs
Timestamp: 2 janv. 2026 15:04:05
Label: a: b
Size: 10


"run","tick","Rate","RngSeed","score","mood"
1,1.0,0.1,7,1.0E-4,calm
1,2.0,0.1,7,2.5,calm
2,1.0,0.2,8,NaN,calm
2,2.0,0.2,8,4.0,fâché

End Time: 2 janv. 2026 15:04:06"""

NETLOGO = '''\
"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"
"ants.nlogo"
"first"
"01/02/2026 15:04:05:006 +0100"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-1","1","-1","1"
"[run number]","n","wind?","[step]","n","word"
"2","4","true","0","4","a, b"
"1","2","false","0","2","two
lines"
"2","4","true","1","3.5","say ""so"""
"1","2","false","1","1","[1 2]"
'''

SINK = '"run","tick","score","word"\n5,1.0,2,"a"\n5,2.0,3,"say "so", twice"\n1,1.0,4,"b"\n'
MAP = '"run","randomSeed","rate","flag"\n1,11,0.1,"true"\n5,15,0.5,"false"\n'


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="log.txt", **options):
        (tmp_path / name).write_text(text, **{"encoding": "utf-8"} | options)
        return tmp_path / name

    return saved


def columns(table):
    return {name: table.column(name) for name in table.names}


@pytest.mark.parametrize(
    "options", [{}, {"encoding": "utf-16", "newline": "\r\n"}, {"encoding": "utf-8-sig"}]
)
@pytest.mark.parametrize("separator", [",", "\t", ";", " | "])
def test_a_repast_log_has_its_constants_as_columns(saved, separator, options):
    file = saved(REPAST.replace(",", separator), **options)
    assert is_log(file)
    assert read_log(file).column("score") == [1e-4, 2.5, None, 4]
    assert columns(read_log(file, last=True)) == {
        **{"run": [1, 2], "tick": [2, 2], "Label": ["a: b"] * 2, "Size": [10, 10]},
        **{"Rate": [0.1, 0.2], "RngSeed": [7, 8], "score": [2.5, 4], "mood": ["calm", "fâché"]},
    }
    assert read_log(file).place(0).line == 8


@pytest.mark.parametrize("text", ["won, easily", "[1, 2, 3]"])
def test_repast_text_that_holds_the_separator_is_put_together(saved, text):
    assert read_log(saved(REPAST.replace("fâché", text))).column("mood")[-1] == text


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2,2.0,0,2,8,4.0,calm", "holds the separator"),
        ("2,2.0,0.2,8,4.0,a,b", "holds the separator"),
        ("2,2.0,0.2", "cut short"),
    ],
)
def test_a_repast_row_that_cannot_be_split_is_refused_by_line(saved, row, words):
    with pytest.raises(psl.Error, match=f"log.txt:11: .*{words}"):
        read_log(saved(REPAST.replace("2,2.0,0.2,8,4.0,fâché", row)))


def test_a_repast_log_without_its_end_is_read_with_a_warning(saved):
    with pytest.warns(UserWarning, match="last run may not have finished"):
        assert len(read_log(saved(REPAST.partition("End Time")[0]))) == 4


def test_repast_logs_of_one_run_and_in_blocks_have_run_numbers(saved):
    one = 'Timestamp: now\nRate: 0.5\n\n"tick","x"\n1.0,3\n\nEnd Time: now'
    assert columns(read_log(saved(one))) == {"run": [1], "tick": [1], "Rate": [0.5], "x": [3]}
    blocks = "".join(f'# run: {n}\n# Rate: 0.{n}\n"tick","x"\n1.0,{n}0\n\n' for n in (1, 2))
    table = read_log(saved(f"Timestamp: now\n\n{blocks}End Time: now"))
    assert columns(table) == {"run": [1, 2], "tick": [1, 1], "Rate": [0.1, 0.2], "x": [10, 20]}


def test_a_netlogo_table_is_split_at_the_step_and_ordered_by_run(saved):
    log = open_log(saved(NETLOGO))
    assert (log.parameters, log.outputs) == (("n", "wind?"), ("n (2)", "word"))
    assert log.table().column("word")[:2] == ["a, b", "two\nlines"]
    assert log.table().place(2).line == 11
    assert columns(log.table(last=True)) == {
        **{"run": [1, 2], "step": [1, 1], "n": [2, 4], "wind?": [False, True]},
        **{"n (2)": [1, 3.5], "word": ["[1 2]", 'say "so"']},
    }


def test_a_netlogo_table_may_have_been_through_a_spreadsheet(saved):
    text = "BehaviorSpace results (NetLogo 6.2.0);;;\n;;;\n[run number];n;[step];x\n1;0,5;3;1,25\n;;;\n"
    assert columns(read_log(saved(text))) == {"run": [1], "step": [3], "n": [0.5], "x": [1.25]}


def test_netlogos_spreadsheet_output_is_refused_if_it_is_cut_short(saved):
    text = '"BehaviorSpace results (NetLogo 6.4.0)"\n"[run number]","1","2"\n"n","2","4"\n'
    with pytest.raises(psl.Error, match="cut short"):
        read_log(saved(text))


@pytest.mark.parametrize("text", [REPAST + "\n", NETLOGO])
def test_two_logs_in_one_file_are_refused_since_their_runs_would_merge(saved, text):
    with pytest.raises(psl.Error, match="A second log starts here"):
        read_log(saved(text + text.removeprefix("A note by the modeller: two runs\n")))


def test_a_simphony_sink_is_joined_with_its_map_by_run(saved):
    saved(MAP, "out.2026.Jan.02.batch_param_map.txt")
    assert columns(read_log(saved(SINK, "out.2026.Jan.02.txt"), last=True)) == {
        **{"run": [1, 5], "tick": [1, 2], "randomSeed": [11, 15], "rate": [0.1, 0.5]},
        **{"flag": [True, False], "score": [4, 3], "word": ["b", 'say "so", twice']},
    }


def test_a_simphony_sink_may_have_been_through_a_spreadsheet(saved):
    saved(MAP, "log.batch_param_map.txt")
    table = read_log(saved("Run;Tick;score;\n1;1;0,5;\n1;2;1,5;\n"), last=True)
    assert (table.column("score"), table.column("rate")) == ([1.5], [0.1])


def test_a_run_that_the_simphony_map_lacks_is_refused(saved):
    saved(MAP.replace("5,15", "6,15"), "log.batch_param_map.txt")
    with pytest.raises(psl.Error, match=r"log.txt:2: Run 5 has 0 rows in log.batch_param_map"):
        read_log(saved(SINK))


def test_simphonys_line_format_is_read(saved):
    text = 'run: 1, tick: 1.0, Human Count: 2, word: "a, b: c"\nrun: 2, tick: 1.0, Human Count: 3, word: "d"\n'
    assert columns(read_log(saved(text))) == {
        **{"run": [1, 2], "tick": [1, 1], "Human Count": [2, 3], "word": ["a, b: c", "d"]}
    }


def test_rows_of_agents_have_no_last_one(saved):
    file = saved('"run","tick","wealth"\n1,1.0,5\n1,1.0,6\n1,2.0,7\n1,2.0,8\n')
    assert len(read_log(file)) == 4
    with pytest.raises(psl.Error, match="several rows for one tick"):
        read_log(file, last=True)


def test_other_files_are_not_logs(saved, tmp_path):
    assert not is_log(saved("leaf,run,tick\n0,1,2\n"))
    assert not is_log(saved(MAP, "log.batch_param_map.csv"))
    assert not is_log(tmp_path / "absent")
    with pytest.raises(psl.Error, match="not a log of"):
        read_log(saved(""))


@pytest.mark.parametrize(
    ("name", "rows", "runs", "column", "last"),
    [
        ("repast3-output/comma.out.txt", 4, 2, "outcome", "won, easily"),
        ("repast3-output/fixedseed.out.txt", 20, 10, "RngSeed", 7),
        ("repast3-output/fixedseed.autorecorder.out", 10, 10, "A (2)", 0.5),
        ("repast3-output/nested.out.txt", 12, 6, "draw", 0.9875467780511826),
        ("repast3-output/xml.out.txt", 16, 8, "RngSeed", 1797626649681),
        ("netlogo-table/noheader-stringMetrics-table.csv", 2, 1, "s2", '"x"'),
        ("netlogo-table/noheader-testSimpleLists-table.csv", 6, 2, "[ycor] of turtles", "[4 4 4 4]"),
        ("netlogo-table/v6.2.0-Fire-experiment-table.csv", 300, 300, "density", 100),
        ("simphony-output/instance_1-ModelOutput.2012.Aug.21.11_58_43.txt", 735, 35, "zombie_count", 49),
    ],
)  # fmt: skip
def test_the_real_tools_logs_read_whole(shared, name, rows, runs, column, last):
    file = shared / "samples" / name
    assert is_log(file)
    assert len(read_log(file)) == rows
    assert len(read_log(file, last=True)) == runs
    assert read_log(file, last=True).column(column)[-1] == last
