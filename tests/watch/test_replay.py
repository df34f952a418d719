"""Repeating stored runs finds what no watching can see, and does no harm."""

import os
import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import psl
from psl.outputs import Outcome, encode_returned
from psl.studies import replay
from psl.watch import differences

UNSEEN = "k = os.stat(HERE / 'k').st_size"


@pytest.fixture(autouse=True)
def on_any_machine(monkeypatch):
    """However busy this one is, a light model's repeats fit."""
    monkeypatch.setattr(replay, "_LEAST_SECONDS", 12.0)


@pytest.fixture
def run(project, cli):
    return lambda *flags: cli("run", project.folder / "e.xml", "--workers", 1, *flags)


@pytest.fixture
def unseen(project):
    project.model(UNSEEN)
    project.write("k", "a")
    project.run()
    project.write("k", "abc")


@pytest.mark.slow
def test_a_change_that_psl_cannot_see_stops_the_command_until_the_user_decides(
    project, run, unseen
):
    done = run()
    assert done.exit_code == 2
    assert "psl cannot see" in done.stderr
    assert "y was 2 and is now 6 in leaf 1, replication 0" in done.stderr
    assert project.run() == [1, 2]  # Python does not verify unless asked
    assert project.run(verify=True, on_change="fresh") == [3, 6]
    done = run()
    assert "Repeated 2 runs as a check: the same outputs." in done.stderr
    assert done.stdout.splitlines()[-1].startswith("2 runs: 0 new, 2 from the store, 0 failed.")


@pytest.mark.slow
def test_runs_that_are_kept_across_it_say_so_and_stop_nothing_later(project, unseen):
    [note] = project.sweep(verify=True, on_change="keep").notes
    assert note.startswith("Kept 2 stored runs from before a change")
    assert "y was 2 and is now 6" in note
    assert project.sweep(verify=True).notes == [note]
    assert project.run(on_change="fresh") == [3, 6]


def test_a_keep_shows_in_every_later_result_report_export_and_merge(project, cli):
    project.model("k = 10")
    earlier = project.sweep(points=[0])
    project.edit("model.py", "k = 10", "k = 1000")
    project.run(on_change="keep")
    result = project.sweep(replications=2)
    [note] = result.notes
    assert "Kept 1 stored run from before a change" in note
    assert "model has changed, in M.run. No run was repeated" in note
    cli("merge", project.store, "--output", "all.sqlite")
    assert cli("report", "all.sqlite", "--output", "r.html").exit_code == 0
    assert "Kept 1 stored run" in (project.root / "r.html").read_text("utf-8")
    assert note in cli("export", "all.sqlite").stderr
    assert not earlier.notes
    assert not project.sweep(points=[1]).notes


@pytest.mark.slow
def test_keep_if_same_keeps_only_what_repeats_in_every_option(project, run):
    project.model(
        "k = 10 + (self.rule == 'c')",
        fields="rule: str",
        properties='<property name="rule" values="a, b, c"/>',
    )
    project.edit(
        "e.xml", '"x" values="1, 2"/>', '"x"><range from="1" to="40" step="1"/></property>'
    )
    project.run()
    project.edit("model.py", "'c')", "'c') * 2")
    done = run("--keep-if-same")
    assert (done.exit_code, "outputs differ: y was" in done.stderr) == (2, True)
    project.edit("model.py", "'c') * 2", "'c') * 1")
    [note] = project.sweep(on_change="verify").notes
    assert "Kept 120 stored runs" in note
    assert note.endswith("Repeated 20 stored runs, and the outputs agree.")


def test_an_output_that_never_repeats_is_named_once_and_stops_nothing(project):
    project.model("k = 10", "import random, time\nRNG = random.Random(42)")
    project.edit("model.py", "return {", "return {'t': time.time(), 'draw': RNG.random(), ")
    project.run(verify=True)
    assert "other values of t and draw, so the model has randomness or state" in project.said
    project.run(verify=True)
    assert project.said == "Repeated 2 runs as a check: the same outputs apart from t and draw."


@pytest.mark.slow
def test_a_time_in_a_store_that_was_never_checked_is_no_change(project):
    project.model("k = 10", "import time")
    project.edit(
        "model.py",
        "return {",
        "return {'t': int(time.time()), 'exact': time.time(), 'pid': os.getpid(), ",
    )
    project.run()
    assert project.run(verify=True) == [10, 20]
    assert "the same outputs apart from" in project.said


@pytest.mark.slow
def test_a_repeat_prints_nothing_and_leaves_no_folder(project, run):
    project.model(
        "print('hello'); (self.out / 'f').write_text(''); k = 10",
        fields="out: pathlib.Path",
        properties='<property name="out"><folder/></property>',
    )
    project.edit("model.py", "return {", "return {'file': str(self.out / 'f'), ")
    done = run()
    assert done.output.count("hello") == 2
    assert "Repeated 2 runs as a check: the same outputs." in done.stderr
    assert len(list(project.root.rglob("f"))) == 2


APPEND = "with open(HERE / 'results', 'a') as f: f.write('x')"
HARMFUL = {
    "a results file": (APPEND, ""),
    "a file from the import": (
        "print('x', end='', file=OUT, flush=True)",
        "OUT = open(HERE / 'results', 'a')",
    ),
    "a program's file": (
        "subprocess.run([sys.executable, '-Sc', \"open('res' + 'ults', 'a').write('x')\"], cwd=HERE)",
        "",
    ),
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("harm", HARMFUL)
@pytest.mark.slow
def test_a_model_that_writes_its_own_files_is_never_repeated(project, harm):
    project.model(f"{HARMFUL[harm][0]}\nk = 10", HARMFUL[harm][1])
    for _ in range(2):
        assert (project.run(verify=True), project.said) == ([10, 20], "")
    project.edit("model.py", "k = 10", "k = 10 * 1")
    with pytest.raises(psl.StoreError, match="No run was repeated, since the runs write .*results"):
        project.run(on_change="verify")
    assert (project.folder / "results").read_text() == "xx"


def test_a_repeat_is_stopped_before_it_writes_what_the_stored_runs_did_not(project):
    project.model("k = 10")
    project.run()
    project.model(f"{APPEND}\nk = 10")
    with pytest.raises(psl.StoreError, match="No run was repeated, since the runs write"):
        project.run(verify=True)
    assert not (project.folder / "results").exists()


def test_a_model_that_uses_the_network_is_never_repeated(project):
    with socket.create_server(("127.0.0.1", 0)) as server:
        project.model(
            f"socket.create_connection({server.getsockname()}).close(); k = 10", "import socket"
        )
        assert (project.run(verify=True), project.said) == ([10, 20], "")


@pytest.mark.parametrize(("seconds", "fits"), [(13, False), (0.5, True)])
@pytest.mark.slow
def test_repeats_are_made_only_if_the_stored_times_fit(project, seconds, fits):
    project.model("k = 10")
    project.run()
    with closing(sqlite3.connect(project.store)) as database, database:
        database.execute("UPDATE runs SET seconds = ?", [seconds])
    project.run(verify=True)
    assert ("Repeated" in project.said) == fits


@pytest.mark.slow
def test_verify_names_what_differs_with_the_seed_of_the_stored_runs(project, cli):
    project.model(UNSEEN, "import random")
    project.edit("model.py", "return {", "return {'draw': random.random(), ")
    project.write("k", "a")
    verify = ["verify", project.folder / "e.xml"]
    assert "no such store" in cli(*verify).stderr
    project.run(seed=5, common_random_numbers=True, replications=3)
    before = project.store.read_bytes()
    done = cli(*verify, "--runs", 4)
    assert (done.exit_code, done.output) == (0, "Repeated 4 stored runs, and the outputs agree.\n")
    project.write("k", "ab")
    done = cli(*verify)
    assert (done.exit_code, "outputs differ: y was" in done.output, "draw" in done.output) == (
        1,
        True,
        False,
    )
    assert project.store.read_bytes() == before


@pytest.mark.slow
def test_repeats_run_on_dask(project, unseen):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with (
        distributed.Client(dashboard_address=None, **options) as client,
        pytest.raises(psl.StoreError, match="cannot see"),
    ):
        project.run(verify=True, scheduler=client)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the program is a shell script")
def test_a_file_that_an_external_program_opens_by_itself_is_found(project):
    project.write("sim.sh", f"#!/bin/sh\necho y=$(($1 * $(cat '{project.folder}/k')))").chmod(0o755)
    project.write(
        "e.xml",
        f"""<beans><bean class="psl.external.Command">
        <property name="command" value="{project.folder}/sim.sh {{{{x}}}}"/><property name="parameters">
        <bean class="psl.external.Parameters"><property name="x" values="1, 2"/></bean>
        </property></bean></beans>""",
    )
    project.write("k", 10)
    assert project.run() == [10, 20]
    project.write("k", 30)
    with pytest.raises(psl.StoreError, match="cannot see.* y was 20 and is now 60"):
        project.run(verify=True)


def test_a_dry_run_counts_and_writes_nothing(project, run):
    project.model("k = 10")
    assert "2 runs: 2 new, 0 from the store. No stored run shows" in run("--dry-run").output
    assert {file.name for file in project.folder.iterdir()} == {"e.xml", "model.py"}
    project.run()
    with closing(sqlite3.connect(project.store)) as database, database:
        database.execute("UPDATE runs SET seconds = 600")
    before = project.store.read_bytes()
    expected = "6 runs: 4 new, 2 from the store. The new ones take about 40 minutes on 1 worker."
    assert expected in run("--dry-run", "--replications", 3).output
    assert "2 runs: 0 new, 2 from the store." in run("--dry-run").output
    assert "2 runs: 2 new, 0 from" in run("--dry-run", "--rerun").output
    assert "At least" in run("--dry-run", "--precision", "y=1").output
    project.edit("model.py", "k = 10", "k = 11")
    done = run("--dry-run")
    assert (done.exit_code, "+         k = 11" in done.output) == (0, True)
    assert "With --fresh: 2 runs: 2 new" in done.output
    assert project.store.read_bytes() == before


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        (sum([0.1] * 10), 1.0, True),
        (1.0, 1.000001, False),
        (1.8e9, 1.8e9 + 0.1, False),
        (np.array([1.8e9]), np.array([1.8e9 + 0.1]), False),
        (1e15, 1e15 + 1, True),
        (np.array([np.nan, np.inf]), np.array([np.nan, np.inf]), True),
        (1e-19, 2e-19, False),
        (2**60, 2**60 + 1, False),
        (float("nan"), float("nan"), True),
        (np.float32(0.1), np.nextafter(np.float32(0.1), 1, dtype="f4"), True),
        (np.array([1, 1e-17]), np.array([1.0, 0]), True),
        (np.array([1, 1e-9]), np.array([1.0, 0]), False),
        (np.zeros(2), np.zeros(3), False),
        ([1.0, 2.0], np.array([1.0, 2.0]), True),
        ("a", "b", False),
    ],
)
def test_only_the_last_digits_of_a_number_may_differ(one, other, is_same):
    def outcome(value):
        text, data = encode_returned({"y": value, "z": 0}, frozenset())
        return Outcome(True, text, 0.0, data)

    assert (differences(outcome(one), outcome(other), "folder")["y"] is None) == is_same


@pytest.mark.slow
def test_numbas_generators_are_seeded_and_its_stale_cache_is_named(project):
    pytest.importorskip("numba")
    project.write("rates.py", "K = 0.0")
    project.write(
        "fast.py",
        "import numba, numpy as np, random\nfrom rates import K\n@numba.njit(cache=True)\n"
        "def draw(): return K + np.random.random() + random.random()",
    )
    project.model("from fast import draw; k = 0")
    project.edit("model.py", "self.x * int(k)", "self.x + draw()")
    first = project.run(common_random_numbers=True, replications=2, isolate=True)
    assert first[2:] == pytest.approx([y + 1 for y in first[:2]])
    assert first[0] != first[1]
    project.write("rates.py", "K = 5.0")
    options = {"common_random_numbers": True, "replications": 2, "isolate": True}
    assert project.run(on_change="fresh", **options) == pytest.approx(first)
    assert "numba's cache in __pycache__" in project.said
