"""One rule for the files that runs both write and read."""

import os
import sys

import pytest

import psl

SETTINGS = "if not (f := HERE / 'own').exists(): f.write_text('10')\nk = f.read_text()"


def test_a_file_that_runs_wrote_and_then_read_is_an_input(project):
    project.model(SETTINGS)
    project.run()
    (project.folder / "own").unlink()
    assert (project.run(replications=2), project.said) == ([10, 10, 20, 20], "")
    project.write("own", 1000)
    with pytest.raises(psl.StoreError, match="The file own has changed"):
        project.run()
    assert (project.run(on_change="fresh"), project.said) == ([1000, 2000], "")
    project.write("own", 10)
    assert (project.run(), project.progress.ran) == ([10, 20], 0)


def test_it_is_also_one_if_only_the_run_that_wrote_it_has_read_it(project):
    project.model(SETTINGS)
    project.run(points=[0])
    project.write("own", 1000)
    for _ in range(2):
        with pytest.raises(psl.StoreError, match="The file own has changed"):
            project.run()
    assert project.run(on_change="keep") == [10, 2000]


def test_a_cache_that_survives_a_change_of_code_is_named_in_every_later_result(project):
    project.model(
        "(HERE / 'cache').mkdir(exist_ok=True); f = HERE / 'cache' / str(self.x)\n"
        "k = f.read_text() if f.exists() else (f.write_text(str(K)), K)[1]",
        "K = 10",
    )
    assert (project.run(replications=2), project.said) == ([10, 10, 20, 20], "")
    project.edit("model.py", "K = 10", "K = 30")
    for options in ({"on_change": "fresh"}, {}):
        [note] = project.sweep(**options).notes
        assert "Runs read cache/1 and cache/2, which runs of another code version wrote" in note
        assert project.progress.said == [note]
    project.edit("model.py", "K = 30", "K = 50")
    with pytest.raises(psl.StoreError, match="No run was repeated, since the runs read cache/1"):
        project.run(on_change="verify")


@pytest.mark.parametrize(("raw", "warns"), [(1000, True), (10, False)])
def test_a_run_that_rewrites_what_stored_runs_read_is_pointed_out(project, raw, warns):
    project.model(
        "if (HERE / 'raw').exists(): os.replace(HERE / 'raw', HERE / 'own')\n"
        "k = (HERE / 'own').read_text()"
    )
    project.write("own", 10)
    project.run()
    project.write("raw", raw)
    project.run(replications=2)
    assert ("Runs wrote other contents into own" in project.said) == warns


def test_a_notebook_does_not_take_what_its_runs_rewrote_for_an_edit(project):
    project.model("f = HERE / 'own'; f.write_text(f.read_text() + ' '); k = f.read_text()")
    project.write("own", 10)
    for replications in (1, 2, 3):
        project.run(replications=replications)
        assert project.progress.ran == 2


def test_a_log_is_no_input_though_the_model_reads_it_first(project):
    project.model(
        "(HERE / 'log').read_text()\nwith open(HERE / 'log', 'a') as f: f.write('x')\nk = 10"
    )
    for replications in (1, 2):
        project.write("log", replications)
        project.run(replications=replications)
        assert (project.progress.ran, project.said) == (2, "")


def test_a_scratch_file_that_workers_share_is_named_and_their_log_is_not(project):
    project.model(
        "for name, mode in (('deck', 'w'), ('log', 'a'), (f'own{self.x}', 'w')):\n"
        "    with open(HERE / name, mode) as f: f.write('1')\n"
        "    (HERE / name).read_text()\nk = 10"
    )
    [note] = project.sweep(workers=2).notes
    assert "Runs on different workers wrote and read deck, so" in note
    assert not project.sweep(rerun=True).notes


def test_a_file_that_a_value_names_and_psl_exports_is_no_change(project, cli):
    project.model("k = 10", fields="name: str", properties='<property name="name" value="r.csv"/>')
    for replications in (1, 2, 3):
        project.sweep(replications=replications).export(project.folder / "r.csv")
        assert project.progress.ran == 2


@pytest.mark.parametrize(
    ("run", "top"),
    [
        (
            "k = POOL.submit((HERE / 'k.txt').read_text).result()",
            "import concurrent.futures as f\nPOOL = f.ThreadPoolExecutor(1); POOL.submit(int)",
        ),
        ("k = linecache.getline(str(HERE / 'k.txt'), 1)", "import linecache"),
    ],
    ids=["a thread from the import", "linecache"],
)
def test_a_file_counts_whoever_reads_it_for_the_model(project, run, top):
    project.model(run, top)
    project.write("k.txt", 10)
    project.run()
    project.write("k.txt", 200)
    with pytest.raises(psl.StoreError, match="The file k.txt has changed"):
        project.run()
    assert project.run(on_change="fresh") == [200, 400]


def test_a_variable_that_is_taken_from_a_copy_of_the_environment_counts(project, monkeypatch):
    project.model("k = {'RATE': '10', **os.environ}['RATE']")
    project.run()
    monkeypatch.setenv("OTHER", "1")
    assert project.run() == [10, 20]
    monkeypatch.setenv("RATE", "20")
    with pytest.raises(psl.StoreError, match="variable RATE has been set"):
        project.run()


def test_a_workers_number_is_no_dependency(project, monkeypatch):
    monkeypatch.delenv("DEVICE", raising=False)
    project.model(
        "k = 10 + 0 * int(os.environ['DEVICE'])",
        "os.environ['DEVICE'] = os.environ.get('PSL_WORKER', '7')",
    )
    project.run(workers=2)
    del os.environ["DEVICE"]
    project.restart()
    assert (project.run(), project.progress.ran) == ([10, 20], 0)
    del os.environ["DEVICE"]


def test_only_the_users_modules_go_without_bytecode(project, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    project.install("early", "1.0", "")
    project.install("late", "1.0", "")
    project.write("rules.py", "")
    project.write("a-b.py", "")
    project.model(
        "import late, rules, importlib.util as u; k = 10\n"
        "spec = u.spec_from_file_location('a', HERE / 'a-b.py')\n"
        "spec.loader.exec_module(u.module_from_spec(spec))",
        "import early",
    )
    project.run()
    assert {file.parent.parent.name for file in project.root.rglob("*.pyc")} == {"early", "late"}
