"""A store of each format, with its experiment and what it exported then. None may change."""

import shutil
from pathlib import Path

import pytest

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


def test_its_finished_runs_are_reused_and_a_new_store_gets_the_same_seeds(old, cli):
    sweep = ["run", old / "experiment.xml", "sweep", "--workers", 1]
    assert "8 runs: 2 new, 6 from the store, 2 failed" in cli(*sweep).output
    cli(*sweep, "--store", old / "new.sqlite", "--output", old / "now.csv")
    assert (old / "now.csv").read_text("utf-8") == (old / "sweep.csv").read_text("utf-8")


@pytest.mark.parametrize("study", ["chi-square", "calibration"])
def test_a_study_draws_the_same_runs_and_finds_them_stored(old, cli, study):
    assert " 0 new, " in cli("run", old / "experiment.xml", study).output
