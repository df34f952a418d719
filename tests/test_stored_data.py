"""A store of each format, with its experiment and what it exported then. None may change."""

import csv
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import psl
import psl.analysis
from psl.store import Store

FIXTURES = Path(__file__).with_name("fixtures")
STUDIES = {"sweep": 1, "chi-square": 2, "calibration": 3}


@pytest.fixture(params=["format-1"])
def old(request, tmp_path):
    folder = shutil.copytree(FIXTURES / request.param, tmp_path / "old")
    shutil.copy(FIXTURES / f"{request.param}.sqlite", folder / "experiment.sqlite")
    return folder


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_exports_and_reports_as_it_did_with_no_model(old, cli, study):
    (old / "model.py").unlink()
    source = [old / "experiment.sqlite", "--study", STUDIES[study]]
    assert cli("export", *source, "--output", old / "now.csv").exit_code == 0
    assert (old / "now.csv").read_text("utf-8") == (old / f"{study}.csv").read_text("utf-8")
    assert cli("report", *source, "--output", old / "now.html").exit_code == 0
    expected = {"sweep": "achieved", "chi-square": "square.x", "calibration": "reproduction"}
    assert expected[study] in (old / "now.html").read_text("utf-8")


@pytest.mark.slow
def test_its_finished_runs_are_reused_and_a_new_store_gets_the_same_seeds(old, cli):
    sweep = ["run", old / "experiment.xml", "sweep", "--workers", 1, "--no-verify"]
    assert "8 runs: 2 new, 6 from the store, 2 failed" in cli(*sweep).output
    cli(*sweep, "--store", old / "new.sqlite", "--output", old / "now.csv")
    assert (old / "now.csv").read_text("utf-8") == (old / "sweep.csv").read_text("utf-8")


def test_a_chi_square_study_draws_the_same_runs_and_finds_them_stored(old, cli):
    assert " 0 new, " in cli("run", old / "experiment.xml", "chi-square", "--no-verify").output


@pytest.mark.slow
def test_a_calibration_finds_its_cycles_stored_and_runs_its_verdict_once(old, cli):
    run = ["run", old / "experiment.xml", "calibration", "--workers", 1, "--no-verify"]
    new, stored = map(int, re.search(r"120 runs: (\d+) new, (\d+) from", cli(*run).output).groups())
    assert stored >= 55
    assert new == 120 - stored  # 60 of the new are the verdict's fresh runs
    assert " 0 new, " in cli(*run).output


def contents(store):
    with closing(sqlite3.connect(store)) as database:
        queries = (
            "PRAGMA user_version",
            "SELECT key, outcome FROM runs",
            "SELECT study, position, leaf, replication, key, point FROM rows",
        )
        return [set(database.execute(query)) for query in queries]


def test_an_old_store_keeps_its_bytes_until_something_is_written_to_it(old, cli):
    store = old / "experiment.sqlite"
    before = store.read_bytes()
    assert cli("export", store).exit_code == 0
    cli("merge", store, "--output", old / "merged.sqlite")
    assert contents(old / "merged.sqlite")[1] == contents(store)[1]
    space = psl.load(old / "experiment.xml").space("squares")
    progress = psl.Progress()
    psl.analysis.ChiSquare(space, classes=3, batch=30, reuse=store, progress=progress).run()
    assert (progress.ran, progress.reused > 0) == (0, True)
    (old / "model.py").write_text((old / "model.py").read_text("utf-8") + "EDIT = 1", "utf-8")
    assert "in EDIT (new)" in cli("run", old / "experiment.xml", "sweep", "--no-verify").output
    assert store.read_bytes() == before


KILLED = """
import os, signal, sys
from pathlib import Path
from psl.store import Store

store = Store(Path(sys.argv[1]), writing=True)
fetch = store.fetch

def fetch_and_die(statement, values=()):
    rows = fetch(statement, values)
    if "user_version =" in statement:  # the last step before the commit
        fetch("PRAGMA cache_size = 1")  # so that the unfinished work reaches the disk
        fetch("INSERT INTO digests VALUES (zeroblob(1000000), '', '')")
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return rows

store.fetch = fetch_and_die
with store.transaction():
    pass
"""


def test_a_kill_in_the_middle_of_a_migration_loses_nothing(old, cli):
    store = old / "experiment.sqlite"
    before = contents(store)
    killed = subprocess.run([sys.executable, "-c", KILLED, store], check=False)
    assert killed.returncode in (-9, 15)
    assert Path(f"{store}-wal").stat().st_size > 500_000
    assert cli("export", store, "--study", 1).stdout == (old / "sweep.csv").read_text("utf-8")
    assert contents(store) == before
    with Store(store, writing=True) as migrated, migrated.transaction():
        assert migrated.fetch("PRAGMA fullfsync") == [(1,)]
    assert contents(store) == [{(3,)}, *before[1:]]


@pytest.fixture
def second(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "second")
    shutil.copy(FIXTURES / "format-2.sqlite", folder / "experiment.sqlite")
    return folder


def test_format_2_gives_its_arrays_tables_and_series_with_no_model(second, cli):
    (second / "model.py").unlink()

    def export(*options):
        return cli("export", second / "experiment.sqlite", "--study", *options).stdout.splitlines()

    assert export(1) == [
        "leaf,replication,town.size,total,grid,richest,status",
        '0,0,2,1.5,"[[0, 1], [2, 3]]",1.5,ok',
        '1,0,3,4.5,"[[0, 1, 2], [3, 4, 5]]",3.0,ok',
        "2,0,0,,,,failed",
    ]
    assert export(1, "--table", "agents")[-2:] == ["1,0,3,é1,1.5", "1,0,3,é2,3.0"]
    series = csv.DictReader(export(2, "--table", "series"))
    assert [int(step["sick"]) for step in series] == [*range(70), *range(0, 140, 2)]


def test_format_2_knows_what_its_runs_used_and_gives_them_again(second, cli):
    run = ["run", second / "experiment.xml", "towns", "--workers", 1, "--no-verify"]
    (second / "rate.txt").write_text("2", "utf-8")
    assert "The file rate.txt has changed" in cli(*run).output
    assert "3 runs: 1 new, 2 from the store" in cli(*run, "--keep").output


def test_merge_and_reuse_copy_arrays_and_tables(second, cli):
    store, merged = second / "experiment.sqlite", second / "merged.sqlite"
    cli("merge", store, "--output", merged)
    space = psl.load(second / "experiment.xml").space("towns")
    result = psl.Sweep(space, reuse=merged, on_change="keep", points=[{"town.size": 3}]).run()
    assert list(result.to_frame("agents")["wealth"]) == [0, 1.5, 3]


@pytest.mark.parametrize(("name", "study"), [("format-1", "sweep"), ("format-2", "towns")])
@pytest.mark.slow
def test_the_runs_of_an_older_store_repeat_and_it_keeps_its_bytes(tmp_path, cli, name, study):
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    store = Path(shutil.copy(FIXTURES / f"{name}.sqlite", folder / "experiment.sqlite"))
    done = cli("verify", folder / "experiment.xml", study)
    assert (done.exit_code, "and the outputs agree" in done.output) == (0, True)
    assert store.read_bytes() == (FIXTURES / f"{name}.sqlite").read_bytes()


def test_what_format_2_has_kept_is_said_in_later_results(second):
    with closing(sqlite3.connect(second / "experiment.sqlite")) as database, database:
        query = "SELECT * FROM dependencies WHERE name = 'rate.txt'"
        rows = database.execute(query).fetchall()
        database.execute("UPDATE dependencies SET state = 'before' WHERE name = 'rate.txt'")
        database.executemany("INSERT INTO dependencies VALUES (?, ?, ?, ?, ?, ?)", rows)
        database.execute("DELETE FROM dependencies WHERE kind = 'library'")
    space = psl.load(second / "experiment.xml").space("towns")
    note = psl.Sweep(space, store=second / "experiment.sqlite").run().notes[0]
    assert note.startswith("Kept 2 stored runs from before a change")
    assert "rate.txt has changed" in note


def test_format_3_knows_its_stages_retries_and_keeps_and_gives_its_runs_again(tmp_path, cli):
    folder = shutil.copytree(FIXTURES / "format-3", tmp_path / "third")
    store = shutil.copy(FIXTURES / "format-3.sqlite", folder / "experiment.sqlite")
    done = cli("export", store)
    assert done.stdout.splitlines() == [
        "leaf,replication,stage,shop.price,profit,status",
        "0,0,search,1,10,ok",
        "1,0,confirmation,2,40,ok",
    ]
    assert "Kept 1 stored run from before a change" in done.stderr
    assert "1 run failed at first" in done.stderr
    progress = psl.Progress()
    psl.Sweep(psl.load(folder / "experiment.xml").space(), store=store, progress=progress).run()
    assert (progress.ran, progress.reused) == (0, 2)
