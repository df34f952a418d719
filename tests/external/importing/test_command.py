import pytest

import psl

PARAMETERS = "runs: 1\nRate { set_list: 1 2 { runs: 1 RngSeed { set_list: 5 6 } } }\n"
LOG = """Timestamp: Jan 5, 2024, 1:00:00 PM
Size: 10


"run","tick","rate","RngSeed","price","winner"
1,1.0,1,5,99.0,none
1,2.0,1,5,0.5,buyer
2,1.0,1,6,99.0,none
2,3.0,1,6,1.25,seller

End Time: Jan 5, 2024, 1:00:01 PM"""


@pytest.fixture
def log(tmp_path):
    def log(text=LOG):
        (tmp_path / "log.txt").write_text(text)
        return tmp_path / "log.txt"

    return log


@pytest.fixture
def source(tmp_path):
    (tmp_path / "market.pf").write_text(PARAMETERS)
    return tmp_path / "market.pf"


def test_without_an_output_the_experiment_alone_is_printed(cli, source, tmp_path):
    done = cli("import", source)
    (tmp_path / "printed.xml").write_bytes(done.stdout_bytes)
    assert psl.load(tmp_path / "printed.xml").space().size == 4
    assert "4 runs of RePast 3" in done.stderr


def test_a_file_is_replaced_only_when_that_is_asked(cli, source, tmp_path):
    output = tmp_path / "mine.xml"
    output.write_text("my work")
    done = cli("import", source, "--output", output)
    assert (done.exit_code, output.read_text()) == (2, "my work")
    assert cli("import", source, "--output", output, "--force").exit_code == 0
    assert "<beans>" in output.read_text()


def test_what_is_imported_is_never_replaced(cli, source, log):
    for read in (source, log()):
        assert cli("import", source, "--results", log(), "-o", read, "--force").exit_code == 2
    assert source.read_text() == PARAMETERS


def test_the_notes_stay_in_the_experiment(imported):
    result = imported("runs: 1\n\nA { start: 3 end: 1 incr: -1 }")
    assert "source.txt:3: note: RePast does not count down" in result.notes
    assert "Line 3: RePast does not count down" in result.xml


def test_a_log_adds_a_study_of_the_parameters_and_what_the_runs_end_with(imported, log):
    result = imported(PARAMETERS, "--results", log())
    assert result.variables == ["model.Rate", "tick", "price", "winner"]
    assert "0.5 to 1.25" in result.printed
    assert "buyer | seller" in result.printed
    assert len(result.runs) == 4


def test_the_study_draws_fresh_seeds_where_the_file_fixes_them(imported, log):
    space = imported(PARAMETERS, "--results", log()).container.get("chi-square").space
    assert list(space.names) == ["model.Rate"]
    assert len({space.build(0, replication=number).seed for number in range(20)}) == 20


def test_a_log_that_does_not_fit_the_file_is_noticed(imported, refusal, log):
    other = imported("runs: 1 A { set_list: 1 2 } B { set_list: 3 4 }", "--results", log())
    assert "no column for A, B" in other.notes
    assert "no test can tell their effects apart" in other.notes
    assert "This is a log of RePast 3" in refusal('<sweep runs="1"/>', "--results", log())
    assert "not a log" in refusal(PARAMETERS, "--results", log("a,b\n1,2\n"))


def test_a_log_that_was_cut_short_is_said(imported, log):
    result = imported(PARAMETERS, "--results", log(LOG.partition("End Time")[0]))
    assert "its last run may not have finished" in result.printed


def test_a_table_goes_with_the_experiment_that_has_its_columns(imported, log):
    sets = '<steppedValueSet variable="n" first="1" step="1" last="2"/>'
    text = f"""<experiments>
      <experiment name="wolves"><metric>count wolves</metric>{sets}</experiment>
      <experiment name="sheep"><metric>count sheep</metric>{sets}</experiment>
    </experiments>"""
    table = log('"[run number]","n","[step]","count sheep"\n"1","1","0","4"\n"2","2","0","6"\n')
    result = imported(text, "--results", table)
    assert result.container.get("sheep-chi-square").variables[-1] == "count sheep"
    assert "wolves-chi-square" not in result.xml


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_are_read_as_windows_saves_them(imported, encoding):
    text = "// Größe\r\nruns: 1\r\nTown { set_string: Köln }\r\n"
    assert imported(text.encode(encoding)).runs == [{"Town": "Köln"}]
    xml = f'<?xml version="1.0" encoding="{encoding}"?>\r\n<sweep runs="1"><parameter name="Town" type="constant" constant_type="string" value="Köln"/></sweep>'
    assert imported(xml.encode(encoding)).runs == [{"Town": "Köln"}]


def test_an_external_entity_is_not_read(refusal, tmp_path):
    (tmp_path / "other.txt").write_text("contents")
    doctype = f'<!DOCTYPE experiments [<!ENTITY e SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    message = refusal(f"{doctype}<experiments><experiment><go>&e;</go></experiment></experiments>")
    assert "never fetched" in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a parameter file"),
        ("a,b\n1,2\n", "not a parameter file"),
        (b' <?xml version="1.0" encoding="other"?><a>\xe9</a>', "encoding 'other' is unknown"),
        ("<beans/>", "a psl experiment already"),
        ("<html/>", "XML with the root <html>"),
        ('<sweep runs="1">', "not well-formed"),
        ("runs: 1\nA { set_string: a\x01b }", ":2: A: An experiment cannot hold"),
    ],
)
def test_other_files_are_refused(refusal, text, message):
    assert message in refusal(text)
