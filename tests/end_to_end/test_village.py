"""Everything together: a choice of rules, a swept correlation, a chi-square study and a kill."""

import csv
import math
import shutil
import time
from pathlib import Path

import pytest

import psl
from psl.store.records import Record

CORRELATION = "traits.correlation[Wealth, Daring]"


@pytest.fixture
def village(tmp_path):
    return shutil.copytree(Path(__file__).with_name("village"), tmp_path / "büro") / "village.xml"


def stored_runs(store):
    try:
        return Record.open(store).counts[0]
    except psl.StoreError:
        return 0


def rows(file):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_uninterrupted_result_and_reports_it(village, launch, cli):
    store, folder = village.with_suffix(".sqlite"), village.parent
    command = ["run", village, "--workers", 2, "--output", folder / "pairs.csv", "--report"]
    first = launch(*command)
    while stored_runs(store) < 150:
        assert first.poll() is None, first.stdout.read()
        time.sleep(0.02)
    first.kill()
    first.wait()
    safe = stored_runs(store)
    assert Record.open(store).summary is None

    second = launch(*command)
    printed = second.communicate()[0]
    assert second.returncode == 0, printed

    whole = psl.load(village).get("study").run()
    whole.export(folder / "uninterrupted.csv")
    assert rows(folder / "pairs.csv") == rows(folder / "uninterrupted.csv")
    assert f"{whole.runs - safe:,} new, {safe:,} from the store" in printed

    drivers = {name: {p.a for p in whole.drivers(name)} for name in ("adopted", "both", "noise")}
    assert drivers == {
        "adopted": {"farmer.rule", "cautious.bar", CORRELATION},
        "both": {CORRELATION},
        "noise": set(),
    }
    assert whole.pair("farmer.rule", "cautious.bar").status == "linked"

    # Sheppard's formula for the share of two correlated normals that are both above their means.
    assert cli("export", store, "--runs", "--output", folder / "runs.csv").exit_code == 0
    runs = rows(folder / "runs.csv")
    for correlation in (-0.8, 0.0, 0.8):
        shares = [float(run["both"]) for run in runs if float(run[CORRELATION]) == correlation]
        expected = 1 / 4 + math.asin(correlation) / (2 * math.pi)
        assert sum(shares) / len(shares) == pytest.approx(expected, abs=0.01)

    report = village.with_suffix(".html").read_text(encoding="utf-8")
    for shown in (whole.verdict, "cautious.bar", "achieved", "Daring"):
        assert shown in report


def test_a_bad_table_is_refused_before_any_run(village, cli):
    table = village.with_name("traits.csv")
    table.write_text(table.read_text().replace("Daring;0,0;1,0", "Daring;0,0;-1,0"))
    for command in ("check", "run"):
        done = cli(command, village)
        assert (done.exit_code, done.output.count("traits.csv:4: The SD of 'Daring'")) == (2, 1)
    assert not village.with_suffix(".sqlite").exists()


def test_check_finds_the_one_swept_correlation_that_cannot_be(village, cli):
    village.write_text(village.read_text().replace('to="0.8"', 'to="1.2"'))
    done = cli("check", village)
    assert (done.exit_code, "1.2" in done.output) == (2, True)
