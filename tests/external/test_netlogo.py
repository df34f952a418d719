import os
import re
import warnings
from pathlib import Path

import pytest

import psl
from psl.errors import InputWarning
from psl.external import NetLogo
from psl.external.launch import KEEP


@pytest.mark.parametrize("series", [False, True])
def test_an_error_that_netlogo_7_keeps_quiet_fails_its_run(netlogo_of, series):
    netlogo = netlogo_of("7.0.4")
    points = [{"Count": 13, "Mode": "a"}, {"Count": 1, "Mode": "raise"}, {"Count": 2, "Mode": "b"}]
    skipped, raised, fine = netlogo.run_many(points, series=series)
    assert "did not start the run" in str(skipped)
    assert "met a runtime error in go" in str(raised)
    assert (fine[-1] if series else fine)["seen"] == "2 false b"


def test_a_metric_that_raises_fails_the_run(netlogo):
    with pytest.raises(psl.Error, match="runtime error in the metric '1 / 0'"):
        netlogo(options={"metrics": "1 / 0"}).run()


def test_a_stop_in_the_code_itself_is_no_error(netlogo):
    assert netlogo(options={"go": "if ticks = 2 [stop]\ngo"}).run()["step"] == 2


def test_metrics_may_have_names_and_may_be_parameters_too(netlogo):
    options = {"metrics": {"n": "Count", "time": "ticks"}, "steps": 2}
    assert netlogo(options=options, Count=7).run() == {"step": 2, "n": 7, "time": 2}
    assert netlogo(options={"metrics": ["Count"]}, Count=7).run() == {"step": 3, "Count": 7}


def test_lists_are_written_as_netlogo_reads_them(netlogo):
    outputs = netlogo(options={"metrics": ["xs?"]}, **{"xs?": [1e-3, [True, 'a "b"']]}).run()
    assert outputs["xs?"] == '[0.001 [true "a \\"b\\""]]'


@pytest.mark.parametrize(
    "parameters", [{"x": float("inf")}, {"x": 2**53 + 1}, {"x": "\x00"}, {"max-pxcor": 2.5}]
)
def test_what_netlogo_cannot_hold_is_refused_before_any_launch(netlogo, parameters):
    with pytest.raises(psl.Error, match=f"The parameter '{next(iter(parameters))}' is"):
        netlogo(**parameters).run()
    assert netlogo.launches == []


@pytest.mark.parametrize(
    ("version", "called", "launches"),
    [
        ("6.0.4", "netlogo-headless.sh", 2),
        ("6.2.2", "a wrapper", 2),
        ("6.3.0", "NetLogo_Console", 2),
        ("6.4.0", "netlogo-headless.sh", 1),
        ("7.0.4", "NetLogo_Console", 1),
    ],
)
def test_each_version_gets_the_flags_and_the_file_that_it_reads(
    netlogo_of, version, called, launches
):
    netlogo = netlogo_of(version, called=called)
    options = {
        "exit_condition": "; enough\nticks = 9 or ; or sooner\nticks = 2",
        "metrics": {"seen": "; what it saw\nseen", "draw": "draw"},
    }
    results = netlogo.run_many([{"Count": n} for n in (1, 2, 1, 2)], **options)
    assert [(row["step"], row["seen"]) for row in results] == [
        (2, f"{n} false fine") for n in (1, 2, 1, 2)
    ]
    assert len({row["draw"] for row in results}) == 4
    assert len(netlogo.launches) == launches
    assert netlogo(2, options, Count=1).run() == results[2]


def test_what_an_old_version_lacks_is_refused_with_the_version(netlogo_of):
    netlogo = netlogo_of("6.3.0")
    with pytest.raises(psl.Error, match=r"NetLogo 6\.3, and metrics_condition needs 6\.4"):
        netlogo(options={"series": True, "metrics_condition": "ticks > 1"}).run()
    model = netlogo.options["model"]
    with pytest.raises(psl.Error, match="only NetLogo 7 opens"):
        netlogo(options={"model": model.rename(model.with_suffix(".nlogox"))}).run()
    assert netlogo.launches == []


def test_the_script_of_an_old_version_is_found_on_the_path(netlogo_of, monkeypatch):
    netlogo = netlogo_of("6.1.1", called="netlogo-headless.sh")
    monkeypatch.setenv("PATH", str(Path(netlogo.options.pop("program")).parent), prepend=os.pathsep)
    assert netlogo(Count=4).run()["seen"] == "4 false fine"


@pytest.mark.parametrize("version", ["6.2.2", "6.4.0", "7.0.4"])
def test_a_model_that_does_not_compile_fails_every_run_in_one_launch(netlogo_of, version, gone):
    netlogo = netlogo_of(version, "to setup sett x 0 end")
    failures = netlogo.run_many([{"Count": n} for n in range(9)], runs_per_launch=4)
    assert len(failures) == 9
    for failure in failures:
        assert "Nothing named SETT" in str(failure).partition("\n")[0]
    assert len(netlogo.launches) == 1
    assert gone(netlogo.launches)


def doubts(tmp_path, code, name="m.nlogo", **options):
    (tmp_path / name).write_text(code, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        NetLogo(model=tmp_path / name, seed=1, **options).check()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("m.nlogo", "to setup\nca RANDOM-SEED behaviorspace-run-number end"),
        ("m.nlogo", "to setup seed end to seed\nrandom-seed (7 + behaviorspace-run-number) end"),
        ("m.nlogo", '__includes ["seeds.nls"] to setup seed end'),
        (
            "m.nlogox",
            "<model>\n<code><![CDATA[to setup random-seed behaviorspace-run-number end]]></code>",
        ),
    ],
)
def test_a_model_that_is_seeded_by_the_run_number_is_refused(tmp_path, name, code):
    (tmp_path / "seeds.nls").write_text("to seed\nrandom-seed 2 * behaviorspace-run-number end")
    with pytest.raises(psl.Error, match="seeds itself with behaviorspace-run-number") as refused:
        doubts(tmp_path, code, name)
    assert refused.value.place.line == 2


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("to setup random-seed 42 end", "calls random-seed"),
        ("to go if fixed? [ random-seed behaviorspace-run-number ] end", "seeds itself"),
        ("to setup set n behaviorspace-run-number end", "reads behaviorspace-run-number"),
        ("to setup run method end to a random-seed 1 end", "calls random-seed"),
        ('to setup ; random-seed 1\nprint "random-seed 1" end', None),
        ("to setup with-local-randomness [ random-seed 1 ] end", None),
        ("to setup end to demo random-seed 1 end\n@#$#@#$#@\nBUTTON\nrandom-seed 2", None),
        ('to setup file-open (word "net" n) show file-read end', "works out the name of a file"),
        ('to setup file-open (word "out" n) file-print 1 end', None),
    ],
)
def test_code_that_may_spoil_the_runs_is_warned_of(tmp_path, code, words):
    assert [words in doubt for doubt in doubts(tmp_path, code)] == ([True] if words else [])


def test_importing_notes_that_the_model_seeds_itself(tmp_path, cli):
    experiment = '<experiments><experiment name="e"><setup>setup</setup></experiment></experiments>'
    sections = ["to setup\nrandom-seed behaviorspace-run-number end", *[""] * 6, experiment]
    (tmp_path / "m.nlogo").write_text("\n@#$#@#$#@\n".join(sections))
    done = cli("import", tmp_path / "m.nlogo", "--output", tmp_path / "e.xml")
    assert re.search(r"m\.nlogo:2: note: The model seeds itself", done.output)


def test_the_model_reads_its_neighbours_unless_files_replace_them(netlogo_of, tmp_path):
    netlogo = netlogo_of("6.4.0", 'to setup file-open "in.txt" end')
    (tmp_path / "models/in.txt").write_text("111")
    (tmp_path / "in.txt").write_text("222")
    assert netlogo(options={"metrics": "read"}).run()["read"] == 111
    assert netlogo(options={"metrics": "read", "files": tmp_path / "in.txt"}).run()["read"] == 222
    netlogo.options["model"].write_text('to setup file-open "../in.txt" end')
    assert netlogo(options={"metrics": "read"}).run()["read"] == 222


@pytest.mark.filterwarnings("ignore::psl.errors.InputWarning")
def test_a_launch_has_the_files_that_the_code_names_in_part(netlogo_of, tmp_path, monkeypatch):
    code = """extensions [own gis] __includes ["lib/a.nls"]
        to setup import-world (word "net-" n ".csv") csv:from-file Mode end"""
    netlogo = netlogo_of("6.4.0", code)
    wanted = ["own/own.jar", "lib/a.nls", "net-1.csv", "7.csv", "karate.csv"]
    wanted += ["maps/m.shp", "maps/m.dbf"]
    for name in [*wanted, "results.csv", "net-x.sqlite", "maps/other.shp"]:
        (tmp_path / "models" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "models" / name).write_text('to b gis:load-dataset "maps/m.shp" end')
    monkeypatch.setenv(KEEP, str(tmp_path / "kept"))
    netlogo(Mode="karate").run()
    [copy] = (tmp_path / "kept").rglob("probe.nlogo")
    found = {f.relative_to(copy.parent).as_posix() for f in copy.parent.rglob("*.*")}
    assert found == {*wanted, "probe.nlogo"}


def test_a_file_that_the_model_writes_is_not_lost_in_silence(netlogo_of, tmp_path):
    netlogo = netlogo_of("6.4.0", 'to setup export-world "out/world.csv" end')
    (tmp_path / "models/out").mkdir()
    with pytest.warns(InputWarning, match=r"writes .?world\.csv.? beside itself"):
        netlogo().run()


@pytest.mark.slow
def test_a_study_stops_when_a_file_beside_the_model_has_changed(netlogo_of, write, cli, tmp_path):
    netlogo = netlogo_of("7.0.4", 'to setup random-seed 1 file-open "in.txt" end')
    file = write(f"""
        <bean id="netlogo" class="psl.external.NetLogo">
          <property name="model" value="models/probe.nlogo"/>
          <property name="program" value="{netlogo.options["program"]}"/>
          <property name="metrics" value="read"/>
          <property name="seed"><seed/></property>
        </bean>""")
    (tmp_path / "models/in.txt").write_text("111")
    first = cli("run", file, "--workers", 1, "--keep-going")
    assert (first.exit_code, first.stderr.count("calls random-seed")) == (0, 1)
    assert "0 new, 1 from the store" in cli("run", file, "--workers", 1).output
    (tmp_path / "models/in.txt").write_text("2222")
    second = cli("run", file, "--workers", 1)
    assert (second.exit_code, "in.txt" in second.output) == (2, True)


def test_a_semicolon_in_a_metrics_string_is_refused_only_for_netlogo_7(netlogo_of):
    options = {"metrics": {"pair": 'word a ";" b', "draw": "draw ; a comment"}}
    assert "pair" in netlogo_of("6.4.0")(options=options).run()
    newer = netlogo_of("7.0.4")
    with pytest.raises(psl.Error, match="metric 'pair' has a ; in a string.*to-report"):
        newer(options=options).run()


def test_a_model_that_needs_netlogo_7_shows_such_a_metric_without_a_launch(tmp_path):
    (tmp_path / "m.nlogox").write_text("<model><code></code></model>")
    with pytest.raises(psl.Error, match="has a ; in a string"):
        NetLogo(model=tmp_path / "m.nlogox", seed=1, metrics=['word a ";"']).check()
