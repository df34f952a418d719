import json
import os
import shutil

import pytest
from lxml import etree

import psl
from psl.store.records import Record

MODEL = """
    @attrs.define
    class M:
        x: object
        def run(self): return {f"output_{n}": n for n in range(40)}
"""
BEAN = '<bean id="m" class="model.M"><property name="x" values="${xs:1, 2}"/></bean>'


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("tree", "12 leaves, where a flat grid has 32"),
        ("market", "16 leaves, where a flat grid has 64"),
    ],
)
def test_tree_counts_the_leaves_and_the_flat_grid(cli, examples, name, last):
    assert cli("tree", examples / name / "experiment.xml").output.splitlines()[-1] == last


def test_list_gives_csv_and_json(cli, examples):
    file = examples / "tree/experiment.xml"
    assert cli("list", file, "--format", "csv").output.splitlines()[9] == "8,logicB,,,7,1.0"
    listed = json.loads(cli("list", file, "--format", "json").output)
    assert listed[11] == {"leaf": 11, "simC.logic": "logicB", "logicB.param_b": 8, "simC.param1": 2}


def test_a_huge_list_is_cut_and_says_so(cli, write):
    file = write(
        '<bean class="dict"><property name="x"><range from="1" to="1e30" step="1"/></property></bean>'
    )
    assert "200 of 1,000,000,000,000,000,000,000,000,000,000 leaves" in cli("list", file).output


def test_check_lists_every_mistake_without_a_traceback(cli, write):
    done = cli("check", write('<bean class="model.N"/>\n<bean class="model.M"/>', MODEL))
    assert (done.exit_code, len(done.stderr.splitlines())) == (2, 2)


def test_check_warns_of_a_value_that_is_never_varied(cli, write, examples):
    text = (
        (examples / "tree/experiment.xml").read_text("utf-8").replace('"grid"', '"ceteris-paribus"')
    )
    done = cli("check", write(text, (examples / "tree/model.py").read_text("utf-8")))
    (warning,) = [line for line in done.output.splitlines() if "warning" in line]
    assert done.exit_code == 0
    assert "logicB.param_b is never varied" in warning
    assert "another dimension" in warning


def test_every_example_checks_clean(cli, examples):
    for file in examples.rglob("*.xml"):
        if b"<beans" in file.read_bytes():
            done = cli("check", file)
            assert (done.exit_code, "warning" in done.output) == (0, False), done.output


def test_schema_prints_an_xsd(cli):
    assert etree.XMLSchema(etree.fromstring(cli("schema").stdout_bytes)).validate(
        etree.XML("<beans/>")
    )


def test_new_writes_an_experiment_that_runs_and_never_overwrites(cli, tmp_path):
    folder = tmp_path / "étude 1"
    assert cli("new", folder).exit_code == 0
    assert "90 runs" in cli("run", folder / "experiment.xml").output
    (folder / "model.py").write_text("mine")
    assert cli("new", folder).exit_code == 2
    assert (folder / "model.py").read_text() == "mine"


def test_flags_win_over_the_files_study_and_the_store_keeps_the_provenance(cli, examples, tmp_path):
    shutil.copytree(examples / "market", tmp_path / "m", ignore=shutil.ignore_patterns("*.sqlite*"))
    file = tmp_path / "m/experiment.xml"
    done = cli("run", file, "--replications", 2, "--seed", 7)
    assert (done.exit_code, "32 runs" in done.output, " ± " in done.output) == (0, True, True)
    record = Record.open(file.with_suffix(".sqlite"))
    provenance = record.description["provenance"]
    assert provenance["files"] == {"experiment.xml": file.read_text(encoding="utf-8")}
    assert {"psl", "python", "numpy"} <= provenance["versions"].keys()
    assert (record.settings["seed"], record.started < record.finished) == (7, True)


def test_set_fills_a_placeholder_and_a_misspelt_key_is_refused(cli, write):
    file = write(BEAN, MODEL)
    assert "has 3 leaves" in cli("check", file, "--set", "xs=1,2,3").output
    done = cli("run", file, "--set", "xss=1")
    assert (done.exit_code, "would change nothing" in done.output) == (2, True)


def test_the_summary_is_cut_to_the_screen(cli, write, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setenv("LINES", "30")
    values = "xs=[red]a[/red]," + ",".join(map(str, range(99)))
    printed = cli("run", write(BEAN, MODEL), "--set", values, "--workers", 1).stdout
    table = [line for line in printed.splitlines() if "shown" not in line and "Store" not in line]
    assert max(map(len, table)) <= 60
    assert len(table) < 30
    assert "[red]a[/red]" in printed
    assert "--output writes everything" in printed


def test_a_bad_output_is_refused_before_anything_runs(cli, write, tmp_path):
    done = cli("run", write(BEAN, MODEL), "--output", tmp_path / "out.xlsx")
    assert (done.exit_code, list(tmp_path.glob("*.sqlite"))) == (2, [])


def test_one_of_several_studies_is_run_by_name(cli, write):
    study = '<bean id="{0}" class="psl.Sweep"><property name="space" ref="s"/><property name="replications" value="{1}"/></bean>'
    file = write(
        BEAN + '<space id="s"/>' + study.format("short", 1) + study.format("long", 3), MODEL
    )
    assert "short, long" in cli("run", file).output
    assert "6 runs" in cli("run", file, "long", "--workers", 1).output


def test_a_users_own_study_is_run(cli, write):
    model = (
        MODEL
        + "\n    @attrs.define\n    class Count:\n        space: psl.Space\n        def run(self): return self.space.size"
    )
    file = write(
        BEAN + '<bean class="model.Count"><property name="space"><space/></property></bean>', model
    )
    assert cli("run", file).output == "2\n"
    assert "--seed does not apply to Count" in cli("run", file, "--seed", 1).output


def test_a_piped_table_is_utf_8_in_any_locale(write, launch):
    file = write('<bean id="m" class="dict"><property name="town" values="Zürich, 東京"/></bean>')
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed, _ = launch("list", file, "--format", "json", env=ascii_only, text=False).communicate()
    assert [row["m.town"] for row in json.loads(printed)] == ["Zürich", "東京"]


def test_no_output_takes_the_place_of_a_store(cli, write, tmp_path):
    file, store = write(BEAN, MODEL), tmp_path / "results.csv"
    assert cli("run", file, "--store", store, "--output", store).exit_code == 2
    psl.Sweep(psl.load(file).space(), store=store).run()
    for command in (["export", store], ["schema"]):
        assert cli(*command, "--output", store).exit_code == 2
    assert Record.open(store).counts == (2, 0)


def test_no_output_takes_the_place_of_an_input(cli, write, tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    inputs = '<values><value type="path">data.csv</value><null/></values>'
    file = write(f'<bean class="model.M"><property name="x">{inputs}</property></bean>', MODEL)
    done = cli("run", file, "--output", tmp_path / "data.csv")
    assert (done.exit_code, (tmp_path / "data.csv").read_text()) == (2, "mine")


def test_paths_stay_put_when_the_model_changes_folder(cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(BEAN, MODEL + "\n    import os; os.chdir(os.path.dirname(__file__))", "é 1/e.xml")
    assert cli("run", "é 1/e.xml", "--store", "s.db", "-o", "t.csv", "--workers", 1).exit_code == 0
    assert {"s.db", "t.csv"} <= {file.name for file in tmp_path.iterdir()}


def test_fresh_says_when_it_ran_nothing_afresh(cli, write, tmp_path):
    file = write(BEAN, MODEL)
    psl.Sweep(psl.load(file).space(), store=file.with_suffix(".sqlite")).run()
    assert "give a new --store" in cli("run", file, "--fresh").output


def test_ctrl_c_while_the_model_is_imported_exits_with_130(cli, write):
    assert cli("run", write(BEAN, "raise KeyboardInterrupt")).exit_code == 130


def test_merging_a_store_that_is_not_there_makes_none(cli, tmp_path):
    done = cli("merge", tmp_path / "e.shard-*.sqlite")
    assert ("no such store" in done.output, list(tmp_path.iterdir())) == (True, [])


def test_merged_runs_that_failed_give_status_1(cli, write, tmp_path):
    space = psl.load(write(BEAN, MODEL.replace("return", "return 1 / 0,"))).space()
    psl.Sweep(space, store=tmp_path / "a.sqlite").run()
    assert cli("merge", tmp_path / "a.sqlite", "-o", tmp_path / "b.sqlite").exit_code == 1


def test_a_printed_table_that_fills_the_disk_gives_a_message(cli, write, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    file = write(BEAN, MODEL)
    psl.Sweep(psl.load(file).space(), store=file.with_suffix(".sqlite")).run()
    monkeypatch.setattr("psl.tables.writing.Table.write_csv", full)
    assert "cut short: No space left" in cli("export", file).output
