import csv
import json
import math
import shutil
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psl
from psl.external import Command, Parameters, ProgramError
from psl.external.parameters import text_of
from psl.external.templates import Filler

AWKWARD = 'it\'s "so"; $(touch owned) `id` & <é> \\ {{x}} *, 1'
needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="needs sh and POSIX signals")


def python(code, *words):
    return [sys.executable, "-IS", "-c", code, *words]


def arguments(*words, **options):
    echo = "import json, sys; print(json.dumps({'words': sys.argv[1:]}))"
    return Command(python(echo, *words), **options).run()["words"]


def printing(text, **options):
    code = "import sys; sys.stdout.buffer.write(bytes.fromhex(sys.argv[1]))"
    return Command(python(code, text.encode().hex()), **options).run()


def test_a_value_is_one_argument_whatever_it_holds():
    given = {"a": AWKWARD, "b": 1e-7, "c": True, "d": [1, 2]}
    words = arguments("{{a}}", "--b={{b}}", "{{*}}", parameters=given, seed=5)
    assert words == [AWKWARD, "--b=0.0000001", "--c=true", "--d=1,2", "--seed=5"]


def test_a_command_in_one_text_is_split_before_values_are_put_in():
    code = 'import sys; print("a=%s|%s" % tuple(sys.argv[1:]))'
    line = f"'{sys.executable}' -ISc '{code}' " + "{{ my name }} C:\\data"
    command = Command(line, parameters={"my name": "x y"})
    assert command.run() == {"a": "x y|C:\\data"}
    with pytest.raises(psl.Error, match="no shell runs it"):
        Command("model > out.txt")


def test_a_parameter_that_is_not_in_use_is_left_out_or_given_a_default():
    assert arguments("--a={{?a}}", "{{b|7}}", "{{*}}", parameters={"a": None}) == ["7"]
    assert arguments("-a", "{{?a}}", "-b", "{{?b}}", parameters={"b": 1}) == ["-b", "1"]
    with pytest.raises(psl.Error, match=r"names no parameter of this run\. Did you mean 'rate'"):
        arguments("{{rat}}", parameters={"rate": 1})


def test_a_parameter_that_would_not_reach_the_program_is_refused():
    with pytest.raises(psl.Error, match="'b' would not reach the program"):
        arguments("{{a}}", parameters={"a": 1, "b": 2})
    with pytest.raises(psl.Error, match="'a' would not reach"):  # its only place was left out
        arguments("{{a}}:{{?b}}", parameters={"a": 1})


def test_groups_of_parameters_are_merged_and_never_override():
    @attrs.define
    class Rule:
        gain: float = 0.5

    merged = Parameters(size=3, rule=Rule(), more={"a.b": Parameters(pop=1)})
    assert arguments("{{*}}", parameters=merged) == ["--size=3", "--gain=0.5", "--pop=1"]
    with pytest.raises(psl.Error, match="'gain' is given twice"):
        Command("x", parameters=Parameters(gain=1, rule=Rule()))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_written_in_full_without_an_exponent(number):
    assert float(text_of(number)) == number
    assert "e" not in text_of(number).lower()


@given(st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]) | st.sampled_from('"\\\n,')))
def test_text_survives_each_kind_of_template(text):
    def filled(template, suffix):
        return Filler({"t": text}).file(template, suffix)

    in_json = json.loads(filled('{"a": {"b": {{t}}}, "c": "<{{t}}>"}', ".json"))
    assert in_json == {"a": {"b": text}, "c": f"<{text}>"}
    assert tomllib.loads(filled("a = {{t}}", ".toml")) == {"a": text}
    assert ElementTree.fromstring(filled('<a b="{{t}}"/>', ".xml")).get("b") == text
    assert next(csv.reader([filled('1,{{t}},"{{t}}"', ".csv")])) == ["1", text, text]


def test_a_template_is_filled_in_the_runs_folder(tmp_path):
    template = tmp_path / "input.txt.template"
    template.write_text("a={{a}}\nb={{?b}}\nc={{c|3}}\n", encoding="utf-16")
    cat = python("import sys; sys.stdout.buffer.write(open('input.txt', 'rb').read())")
    run = Command(cat, template=template, parameters={"a": AWKWARD}).run()
    assert run == {"a": AWKWARD, "c": 3}
    with pytest.raises(psl.Error, match="line break"):
        Command(cat, template=template, parameters={"a": "1\nc=4"}).run()


@pytest.mark.parametrize(
    ("text", "format", "rows"),
    [
        ("starting\nx = 1\ny=2.5e0\nok=TRUE\nid=007\n", None, [{"x": 1, "y": 2.5, "ok": True, "id": "007"}]),
        ("t=1\nx=5\nt=2\nx=6\n", None, [{"t": 1, "x": 5}, {"t": 2, "x": 6}]),
        ('size=3\n[INFO] go\n{\n "x": {"y": 1}\n}\ndone\n', None, [{"x": {"y": 1}}]),
        ('{"t": 1}\n{"t": 2}\n', None, [{"t": 1}, {"t": 2}]),
        ('[{"t": 1}, {"t": 2}]', "json", [{"t": 1}, {"t": 2}]),
        ("0.25\n", None, [{"value": 0.25}]),
        ("t;x\n1;0,5\n2;1,5\n", "csv", [{"t": 1, "x": 0.5}, {"t": 2, "x": 1.5}]),
    ],
)  # fmt: skip
def test_outputs_are_read_from_json_csv_or_lines(text, format, rows):
    assert printing(text, format=format, series=True) == rows
    assert printing(text, format=format) == rows[-1]


def test_the_last_line_for_each_name_counts():
    assert printing("n=5\nt=1\nt=2\n") == {"n": 5, "t": 2}


def test_outputs_that_are_not_finite_stay_so():
    outputs = printing("a=nan\nb=-Inf\n")
    assert math.isnan(outputs["a"])
    assert outputs["b"] == -math.inf


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "gave no outputs"), ("all done", "gave no outputs"), ('{"a": 1', "JSON is not valid"), ("a=1 b=2", "several values")],
)  # fmt: skip
def test_outputs_that_cannot_be_read_fail_the_run(text, words):
    with pytest.raises(ProgramError, match=words):
        printing(text)


def test_each_run_has_a_fresh_folder_with_copies_of_the_files(tmp_path):
    data = tmp_path / "data.txt"
    data.write_text("n=1\n")
    code = "import os; f = open('data.txt', 'r+'); print(f.read(), 'at=' + os.getcwd()); f.write('n=2')"
    command = Command(python(code), files=data)
    first, second = command.run(), command.run()
    assert first["n"] == second["n"] == 1
    assert first["at"] != second["at"]
    assert not Path(first["at"]).exists()


def test_an_output_file_must_be_the_runs_own(tmp_path):
    (tmp_path / "out.csv").write_text("x\n1\n")
    options = {"files": tmp_path / "out.csv", "output": "out.csv"}
    assert Command(python("open('out.csv', 'w').write('x\\n2')"), **options).run() == {"x": 2}
    with pytest.raises(ProgramError, match=r"wrote no out\.csv"):
        Command(python(""), **options).run()
    with pytest.raises(psl.Error, match="other runs would write too"):
        Command("true", output="../out.csv")


@needs_sh
def test_a_failure_carries_the_command_the_status_and_the_end_of_the_output():
    with pytest.raises(ProgramError) as raised:
        Command(["sh", "-c", "seq 1000; echo x=1; echo no memory >&2; exit 7"]).run()
    message = str(raised.value)
    assert message.startswith("sh exited with status 7.\ncommand: sh -c 'seq 1000;")
    assert message.endswith("  1000\n  x=1\n  no memory")
    assert "  500\n" not in message
    with pytest.raises(ProgramError, match="sh was ended by SIGSEGV"):
        Command(["sh", "-c", "kill -SEGV $$"]).run()
    with pytest.raises(ProgramError, match="no-such-program cannot be started"):
        Command("no-such-program").run()


def test_folders_are_kept_on_request(tmp_path, monkeypatch):
    monkeypatch.setenv("PSL_KEEP_FOLDERS", str(tmp_path / "kept"))
    with pytest.raises(ProgramError, match=r"folder: .*kept"):
        Command(python("open('clue', 'w'); raise SystemExit(1)")).run()
    assert len(list(tmp_path.glob("kept/*/run/clue"))) == 1


@needs_sh
def test_editing_the_program_runs_the_sweep_again(load, tmp_path):
    script = tmp_path / "model.sh"
    beans = """
        <bean id="program" class="psl.external.Command">
          <property name="command" value="./model.sh {{Pop}}"/>
          <property name="files" value="model.sh"/>
          <property name="parameters">
            <bean id="p" class="psl.external.Parameters"><property name="Pop" values="1, 2"/></bean>
          </property>
        </bean>"""
    for factor in (10, 20):
        script.write_text(f"#!/bin/sh\necho y=$(($1 * {factor}))\n")
        script.chmod(0o755)
        frame = psl.Sweep(load(beans).space(), store=tmp_path / "s.sqlite").run().to_frame()
        assert list(frame["y"]) == [factor, 2 * factor]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("perl"), reason="there is no perl")
def test_the_example_agrees_with_the_pollaczek_khinchine_formula(examples):
    frame = psl.load(examples / "external/command/experiment.xml").get("sweep").run().to_frame()
    for _, leaf in frame.groupby("leaf"):
        load, service, spread = leaf.iloc[0][["queue.load", "queue.service", "uniform.spread"]]
        variance = (
            {"fixed": 0, "exponential": 1}[service] if service != "uniform" else spread**2 / 3
        )
        exact = load * (1 + variance) / (2 * (1 - load))
        assert abs(leaf["mean_wait"].mean() - exact) < 4 * leaf["mean_wait"].sem()
