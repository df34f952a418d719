import csv
import os
import shutil
import subprocess
import sys

import pytest

from psl.store.records import Record
from psl.views import result_of


@pytest.fixture
def drivers(examples, tmp_path):
    ignored = shutil.ignore_patterns("*.sqlite*", "calibrated.csv")
    return shutil.copytree(examples / "drivers", tmp_path / "drivers", ignore=ignored)


def test_the_shipped_logs_are_what_the_script_writes(drivers):
    shipped = (drivers / "logs.csv").read_text()
    (drivers / "logs.csv").unlink()
    subprocess.run([sys.executable, drivers / "make_logs.py"], check=True)
    assert (drivers / "logs.csv").read_text() == shipped


@pytest.mark.slow
def test_the_example_lacks_the_distracted_and_fills_a_road(drivers, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "79")
    saved = drivers / "calibrated.csv"
    done = cli("run", drivers / "experiment.xml", "--workers", 1, "--no-verify", "--output", saved)
    assert done.exit_code == 0
    assert "lack: the model does not produce this behaviour.\n  answers: phone often" in done.stdout
    assert all(len(line) < 80 for line in done.stdout.splitlines() if os.sep not in line)
    result = result_of(Record.open(drivers / "experiment.sqlite"))
    assert done.stdout.startswith("Misfit") and result.scores.capability == pytest.approx(2 / 3)
    [lack] = result.lacks
    assert lack.humans == 5 and lack.features["jerkiness"] > 3 * lack.nearest.features["jerkiness"]
    rows = list(csv.DictReader(saved.read_text(encoding="utf-8").splitlines()))
    hurried = sum(float(row["weight"]) for row in rows if float(row["driver.headway"]) < 1.5)
    assert hurried == pytest.approx(15 / 45, abs=0.03)
    assert cli("export", drivers / "experiment.xml").stdout == saved.read_text(encoding="utf-8")
    road = cli("run", drivers / "road.xml", "--workers", 1, "--no-verify", "--replications", 2)
    assert (road.exit_code, "cars_per_hour" in road.stdout) == (0, True)


def test_check_finds_a_fault_in_the_human_table(drivers, cli):
    logs = drivers / "logs.csv"
    logs.write_text(logs.read_text().replace("pedal", "pedals"))
    done = cli("check", drivers / "experiment.xml")
    assert (done.exit_code, "Did you mean 'pedals'?" in done.output) == (2, True)
