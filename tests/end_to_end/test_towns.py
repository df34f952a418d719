"""A function as the model, a workbook, a constraint, a table of agents, a kill and an edited file.

Every number is compared with a plain loop over the model.
"""

import csv
import itertools
import runpy
import shutil
import statistics
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import psl

SCENARIOS = {"calm": (0.02, 6), "boom": (0.10, 9)}
POLICIES = [(low, high) for low in (0.1, 0.3) for high in (0.2, 0.4) if low < high]
AGGREGATE = {"spread": "sd(agents.wealth)"}
PARAMETERS = ["scenario", "town.low_rate", "town.high_rate", "town.threshold"]


@pytest.fixture
def folder(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("towns"), tmp_path / "my towns")
    write_workbook(folder, SCENARIOS)
    return folder


def write_workbook(folder, scenarios):
    workbook = openpyxl.Workbook()
    workbook.active.append(["name", "growth", "households"])
    for name, cells in scenarios.items():
        workbook.active.append([name, *cells])
    workbook.save(folder / "scenarios.xlsx")


def plain_loop(folder, scenarios):
    """The point and the outputs of each run, without psl."""
    town = runpy.run_path(str(folder / "town.py"))["town"]
    for name, (low, high), threshold in itertools.product(scenarios, POLICIES, (20, 40)):
        yield (name, low, high, threshold), town(*scenarios[name], low, high, threshold)


def assert_equals_plain_loop(result, folder, scenarios):
    runs, agents = result.to_frame(), result.to_frame("agents")
    points, outputs = zip(*plain_loop(folder, scenarios), strict=True)
    wealth = [list(run["agents"]["wealth"]) for run in outputs]
    assert list(runs[PARAMETERS].itertuples(index=False, name=None)) == list(points)
    assert list(runs["revenue"]) == [run["revenue"] for run in outputs]
    assert list(runs["spread"]) == pytest.approx(list(map(statistics.stdev, wealth)))
    assert [list(rows["wealth"]) for _, rows in agents.groupby("leaf")] == wealth


def stored_runs(store):
    try:
        return psl.read_store(store).runs
    except psl.Error:
        return 0


@pytest.mark.slow
def test_a_sweep_survives_a_kill_and_notices_edited_files(folder, launch, cli):
    experiment, store = folder / "sweep.xml", folder / "sweep.sqlite"
    run = ["run", experiment, "--workers", 1]

    (folder / "hold").touch()
    first = launch(*run)
    while stored_runs(store) < 6:
        assert first.poll() is None, first.stdout.read()
        time.sleep(0.05)
    first.kill()
    first.wait()
    (folder / "hold").unlink()

    resumed = cli(*run, "--report")
    assert resumed.exit_code == 0, resumed.output
    assert "12 runs: 6 new, 6 from the store" in resumed.output
    assert_equals_plain_loop(psl.read_store(store), folder, SCENARIOS)
    report = (folder / "sweep.html").read_text(encoding="utf-8")
    for shown in ("revenue", "spread", "boom", "town.low_rate lt town.high_rate"):
        assert shown in report

    assert cli("export", store, "--table", "agents", "-o", folder / "agents.csv").exit_code == 0
    with (folder / "agents.csv").open(encoding="utf-8-sig", newline="") as stream:
        exported = [float(row["wealth"]) for row in csv.DictReader(stream)]
    runs = plain_loop(folder, SCENARIOS)
    assert exported == [wealth for _, outputs in runs for wealth in outputs["agents"]["wealth"]]

    edited = SCENARIOS | {"boom": (0.15, 9)}
    write_workbook(folder, edited)
    assert "12 runs: 6 new, 6 from the store" in cli(*run).output
    assert_equals_plain_loop(psl.read_store(store), folder, edited)

    before = psl.read_store(store).to_frame()
    incomes = folder / "incomes.txt"
    incomes.write_text(incomes.read_text(encoding="utf-8").replace("55", "75"), encoding="utf-8")
    stopped = cli(*run)
    assert (stopped.exit_code, "incomes.txt has changed" in stopped.output) == (2, True)
    assert "12 runs: 12 new, 0 from the store" in cli(*run, "--fresh").output
    assert_equals_plain_loop(psl.read_store(store), folder, edited)
    assert not psl.read_store(store).to_frame().equals(before)
    pd.testing.assert_frame_equal(psl.read_store(store, study=2).to_frame(), before)


def test_sobol_indices_of_an_aggregate_equal_scipys_on_the_plain_model(folder):
    with pytest.raises(psl.Error, match=r"constraint ties town\.low_rate to town\.high_rate"):
        psl.analysis.Sobol(psl.load(folder / "sweep.xml").space())

    space, store = psl.load(folder / "sobol.xml").space(), folder / "sobol.sqlite"
    result = psl.analysis.Sobol(space, samples=32, aggregate=AGGREGATE, store=store).run()
    assert space.axes == ("scenario", "town.low_rate", "step")

    town = runpy.run_path(str(folder / "town.py"))["town"]

    def outputs(row, low, step):
        run = town(*list(SCENARIOS.values())[int(row)], low, low + step, 20)
        return run["revenue"], statistics.stdev(run["agents"]["wealth"])

    expected = stats.sobol_indices(
        func=lambda points: np.transpose([outputs(*point) for point in points.T]),
        dists=[stats.uniform(0, 2), stats.uniform(0, 0.3), stats.uniform(0, 0.5)],
        n=32,
        rng=np.random.default_rng(0),
    )
    for line, output in enumerate(("revenue", "spread")):
        found = {index.parameter: index for index in psl.read_store(store).indices(output)}
        assert [found[a].first for a in space.axes] == pytest.approx(expected.first_order[line])
        assert [found[a].total for a in space.axes] == pytest.approx(expected.total_order[line])

    result.report(folder / "sobol.html")
    report = (folder / "sobol.html").read_text(encoding="utf-8")
    for shown in ("spread depends most on", "Where scenario = boom", "Raise samples"):
        assert shown in report
