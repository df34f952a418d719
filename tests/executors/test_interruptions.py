import os
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

import psl
from psl.store.records import Record

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored(lab):
    try:
        return {run.point["m.x"] for run in Record.open(lab.store).runs()}
    except psl.StoreError:
        return set()


@pytest.mark.parametrize(
    "stop", ["kill", *(pytest.param(name, marks=posix_only) for name in ("SIGINT", "SIGTERM"))]
)
@pytest.mark.slow
def test_the_same_command_finishes_a_stopped_sweep(lab, launch, stop):
    file = lab.over(300, '<property name="pause" value="0.01"/>')
    lab.mishap(299, "hang")
    command = ["run", file, "--workers", 2, "--no-verify", "--output", lab.folder / "out.csv"]
    safe, begun = set(), set()
    for progress in (1, 80):
        process = launch(*command, start_new_session=True)
        lab.wait_until(lambda: len(lab.calls()) >= progress)  # noqa: B023
        family = psutil.Process(process.pid).children(recursive=True)
        # Ctrl-C goes to the whole group. A kill goes to the parent alone.
        if stop == "kill":
            process.kill()
        else:
            (os.killpg if stop == "SIGINT" else os.kill)(process.pid, signal.Signals[stop])
        printed = process.communicate()[0]
        lab.wait_until(lambda: not any(map(alive, family)))  # noqa: B023
        called = set(lab.take_calls())
        assert not called & safe
        safe, begun = stored(lab), begun | called
        if stop != "kill":
            assert (process.returncode, "the same command goes on" in printed) == (130, True)
    lab.mishap(299, "")
    assert launch(*command).wait() == 0
    assert lab.take_calls() == sorted(set(range(300)) - safe)
    assert len(begun - safe) <= 200  # a second of two workers' runs
    expected = psl.load(file).space()
    assert [float(row["draw"]) for row in lab.table()] == [m.rng.random() for m in expected]


@pytest.mark.parametrize("mishap", ["hang", pytest.param("spin", marks=pytest.mark.slow)])
def test_finished_runs_are_stored_while_the_next_one_hangs_and_its_worker_dies_with_us(
    lab, launch, mishap
):
    lab.mishap(200, mishap)
    process = launch("run", lab.over(201), "--workers", 1)
    lab.wait_until(lambda: len(stored(lab)) == 200 and len(lab.calls()) == 201)
    worker = psutil.Process(lab.calls()[-1][1])
    process.kill()
    lab.wait_until(lambda: not alive(worker))


def test_in_one_process_too_runs_are_stored_while_the_next_one_goes_on(lab):
    file = lab.over(2)
    waiting = "while self.x and not Record.open(HERE / 'experiment.sqlite').counts[0]: time.sleep(0.05); assert time.time() < END"
    lab.edit_model("time.sleep(self.pause)", waiting)
    lab.edit_model("HERE =", "from psl.store.records import Record\nEND = time.time() + 60\nHERE =")
    assert psl.Sweep(psl.load(file).space(), store=lab.store).run().complete


@pytest.mark.slow
def test_a_second_process_on_one_store_is_turned_away(lab, launch, cli):
    lab.mishap(2, "hang")
    file = lab.over(3)
    first = launch("run", file, "--workers", 1)
    lab.wait_until(lambda: len(stored(lab)) == 2)
    second = cli("run", file)
    assert (second.exit_code, "in use by another process" in second.output) == (2, True)
    assert "only 2 of its 3 runs" in cli("export", lab.store).stderr
    assert first.poll() is None


@posix_only
@pytest.mark.slow
def test_a_full_disk_gives_a_message_and_damages_nothing(lab, launch):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    assert launch("run", lab.over(10), "--workers", 1).wait() == 0
    file = lab.over(10_000)
    process = launch("run", file, "--workers", 1, preexec_fn=small_disk)
    printed = process.communicate()[0]
    assert (process.returncode, "disk is full" in printed, "Traceback" in printed) == (
        2,
        True,
        False,
    )
    with closing(sqlite3.connect(lab.store)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    lab.take_calls()
    assert psl.Sweep(psl.load(file).space(), store=lab.store).run().runs == 10_000
    assert min(lab.take_calls()) >= 10


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("PRAGMA user_version = 99", "newer version"),
        ("PRAGMA application_id = 0", "not a psl store"),
        (None, "not a psl store"),
    ],
)
def test_a_store_that_is_not_ours_to_write_is_left_as_it_is(lab, cli, damage, message):
    file = lab.over(1)
    psl.Sweep(psl.load(file).space(), store=lab.store).run()
    if damage:
        with closing(sqlite3.connect(lab.store)) as database:
            database.execute(damage)
    else:
        lab.store.write_text("someone's notes")
    before = lab.store.read_bytes()
    for command in (
        ["run", file],
        ["export", lab.store],
        ["merge", lab.store, "-o", lab.folder / "m.sqlite"],
    ):
        done = cli(*command)
        assert (done.exit_code, message in done.output) == (2, True)
    assert lab.store.read_bytes() == before


def test_an_sqlite_that_takes_only_999_values_at_once_will_do(lab, monkeypatch):
    def as_before_3_32(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        return connection

    monkeypatch.setattr(sqlite3, "connect", as_before_3_32)
    sweep = psl.Sweep(psl.load(lab.over(1)).space(), replications=600, store=lab.store)
    assert (sweep.run().runs, sweep.run().runs) == (600, 600)


def test_a_sweep_never_gets_far_ahead_of_its_store(lab, monkeypatch):
    monkeypatch.setattr("psl.store.journal._COMMIT_SECONDS", 3600)
    monkeypatch.setattr("psl.store.journal._MOST_WAITING", 10)
    file = lab.over(1)
    lab.edit_model("self.x * self.scale", "Record.open(HERE / 'experiment.sqlite').counts[0]")
    lab.edit_model("HERE =", "from psl.store.records import Record\nHERE =")
    result = psl.Sweep(psl.load(file).space(), replications=30, store=lab.store).run()
    assert max(row["replication"] - row["y"] for row in result.rows()) <= 10


INTERRUPT = "import os, signal, time\nos.killpg(0, signal.SIGINT)\ntime.sleep(60)"


def test_ctrl_c_while_psl_is_imported_gives_no_traceback(lab, launch, monkeypatch):
    (lab.folder / "early").mkdir()
    (lab.folder / "early/attrs.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)")
    monkeypatch.setenv("PYTHONPATH", str(lab.folder / "early"), prepend=os.pathsep)
    process = launch("check", lab.over(1), start_new_session=True)
    assert (process.communicate()[0], process.returncode) == ("", 130)


@posix_only
@pytest.mark.slow
def test_ctrl_c_while_a_worker_starts_gives_no_traceback(lab, launch, monkeypatch):
    (lab.folder / "early").mkdir()
    in_workers = f"import sys\nif '-c' in sys.orig_argv: exec({INTERRUPT!r})"
    (lab.folder / "early/sitecustomize.py").write_text(in_workers)
    monkeypatch.setenv("PYTHONPATH", str(lab.folder / "early"), prepend=os.pathsep)
    process = launch("run", lab.over(1), start_new_session=True)
    printed = process.communicate()[0]
    assert (process.returncode, "Traceback" in printed) == (130, False)
