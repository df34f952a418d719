"""Retries, each run's folder and log, and the worker's number."""

import logging
import os
import shutil

import pytest

import psl

MODEL = """
    import logging, os, pathlib, random, subprocess, sys, time

    HERE = pathlib.Path(__file__).parent
    os.environ["DEVICE"] = os.environ.get("PSL_WORKER", "none")
    logging.getLogger("library").addHandler(logging.NullHandler())

    def attempt(x):
        with open(HERE / f"attempts{x}", "a") as file:
            file.write(".")
            return file.tell()

    def flaky(x):
        draw = random.random()
        if attempt(x) <= x:
            if x == 2 and "PSL_WORKER" in os.environ:
                os._exit(3)
            raise OSError("the licence server is busy")
        return {"draw": draw}

    def fixed_names(x):
        with open("out.txt", "x") as file:
            file.write(str(x))
        print("printed", x)
        subprocess.run([sys.executable, "-ISc", f"print('child', {x})"], check=True)
        logging.getLogger("library").info("logged %s", x)
        logging.basicConfig(filename="own.log")
        logging.getLogger("talker").addHandler(logging.StreamHandler())
        logging.getLogger("talker").warning("warned %s", x)
        if x == 2:
            os._exit(3)
        return {"y": int(pathlib.Path("out.txt").read_text())}

    class Many:
        def __init__(self, x):
            self.x = x
        @classmethod
        def run_many(cls, models):
            return [fixed_names(model.x) for model in models]

    def own_log(x, out: pathlib.Path):
        logging.getLogger("own").addHandler(logging.FileHandler(out / "run.log"))
        logging.getLogger("own").warning("x is %s", x)
        return {"y": x}

    def trace(x, out: pathlib.Path, lane=0):
        (out / "trace.txt").write_text("begun")
        if x == 1 and os.environ.get("STOP") and attempt(x) == 1:
            os.kill(os.getppid(), 9) if os.environ["STOP"] == "kill" else 1 / 0
            time.sleep(60)
        (out / "trace.txt").write_text("ended")
        return {"file": out / "trace.txt"}

    def device(x):
        (HERE / f"began{x}").touch()
        while len(list(HERE.glob("began*"))) < 2:  # so that two workers are needed
            time.sleep(0.01)
        if x == 2:
            os._exit(3)
        return {"device": os.environ["DEVICE"]}
"""
OUT = '<property name="out"><folder/></property>'


def bean(name, values, more=""):
    return f'<bean id="m" class="model.{name}"><property name="x" values="{values}"/>{more}</bean>'


@pytest.fixture(params=["local", pytest.param("dask", marks=pytest.mark.slow)])
def two_workers(request):
    if request.param == "local":
        yield {"workers": 2}
        return
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **local
    ) as cluster:
        yield {"scheduler": cluster.scheduler_address}


def check_retries(load, tmp_path, **options):
    space = load(bean("flaky", "0, 1, 2, 3"), MODEL).space()
    progress = psl.Progress()
    result = psl.Sweep(space, retries=2, progress=progress, **options).run()
    assert [(tmp_path / f"attempts{x}").stat().st_size for x in range(4)] == [1, 2, 3, 3]
    assert (progress.ran, progress.failed, result.failed) == (4, 1, 1)
    assert any("2 runs" in note and "retry" in note for note in result.notes)
    first_time = [row["draw"] for row in psl.Sweep(space).run().rows()]
    assert [row.get("draw") for row in result.rows()] == [*first_time[:3], None]


def test_a_failed_run_is_tried_again_with_the_same_seed(load, tmp_path):
    check_retries(load, tmp_path)


@pytest.mark.slow
def test_a_crash_is_retried_too(load, tmp_path, two_workers):
    check_retries(load, tmp_path, **two_workers)


def test_fail_fast_waits_for_the_retries(load):
    space = load(bean("flaky", "1, 3"), MODEL).space()
    with pytest.raises(psl.RunError, match="m.x=3"):
        psl.Sweep(space, retries=1, fail_fast=True).run()


def check_folders_and_logs(load, tmp_path, capfd, model, **options):
    space = load(bean(model, "0, 1, 2, 3"), MODEL).space()
    result = psl.Sweep(space, chdir=True, log=True, **options).run()
    rows = [row for row in result.rows() if row["status"] == "ok"]
    assert [row["y"] for row in rows] == [0, 1, 3]
    for row in rows:
        x, folder = row["y"], tmp_path / row["folder"]
        lines = (folder / "psl.log").read_text().splitlines()
        assert lines[:2] == [f"printed {x}", f"child {x}"] and lines[3:] == [f"warned {x}"]
        assert lines[2].endswith(f"INFO library: logged {x}")
        assert (folder / "own.log").read_text() == f"WARNING:talker:warned {x}\n"
    [failure] = result.failures()
    [aside] = tmp_path.glob("*-unfinished-runs/*/*")
    assert "printed 2" in failure.printed and str(aside) in failure.detail
    assert "printed" not in capfd.readouterr().out
    assert not list(tmp_path.rglob("*.unfinished"))


def test_each_run_has_its_working_folder_and_its_log(load, tmp_path, capfd, two_workers):
    store = tmp_path / "s.sqlite"
    check_folders_and_logs(load, tmp_path, capfd, "fixed_names", store=store, **two_workers)


def test_so_has_each_run_of_a_batched_model_without_a_store(load, tmp_path, capfd):
    check_folders_and_logs(load, tmp_path, capfd, "Many")


def test_a_handler_in_a_runs_folder_ends_with_the_run(load, tmp_path):
    result = psl.Sweep(load(bean("own_log", "1, 2", OUT), MODEL).space()).run()
    logs = [(tmp_path / row["folder"] / "run.log").read_text() for row in result.rows()]
    assert logs == ["x is 1\n", "x is 2\n"] and not logging.getLogger("own").handlers


@pytest.mark.slow
def test_each_worker_has_its_number_before_the_model_is_imported(load, two_workers, monkeypatch):
    monkeypatch.setenv("DEVICE", "")
    space = load(bean("device", "0, 1, 2, 3, 4, 5"), MODEL).space()
    devices = [row.get("device") for row in psl.Sweep(space, **two_workers).run().rows()]
    assert set(devices) == {"0", "1", None}  # a worker that replaces another has its number


def traces(folder):
    return sorted(file.read_text() for file in folder.glob("*/*/trace.txt"))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_kill_changes_no_name_and_leaves_nothing_among_the_results(write, launch, tmp_path):
    file = write(bean("trace", "0, 1, 2", OUT), MODEL)
    store, runs = tmp_path / "experiment.sqlite", tmp_path / "experiment-runs"
    assert launch("run", file, "--workers", 1, env=os.environ | {"STOP": "kill"}).wait() == -9
    for half_written in (f.parent for f in runs.glob("*/*/*") if f.read_text() == "begun"):
        assert half_written.with_suffix(".unfinished").exists()
    sweep = psl.Sweep(psl.load(file).space(), store=store, on_change="keep")
    resumed = list(sweep.run().rows())
    assert traces(runs) == ["ended"] * 3 and len(list(runs.glob("*/*"))) == 3
    assert "begun" in traces(tmp_path / "experiment-unfinished-runs")
    shutil.rmtree(runs)
    sweep.store = tmp_path / "experiment.db"
    assert list(sweep.run().rows()) == resumed


def test_a_retry_gets_the_same_folder_empty(load, tmp_path, monkeypatch):
    monkeypatch.setenv("STOP", "raise")
    space = load(bean("trace", "1", OUT), MODEL).space()
    [row] = psl.Sweep(space, store=tmp_path / "s.sqlite", retries=1).run().rows()
    assert list(tmp_path.glob("s-runs/*/*")) == [tmp_path / row["folder"]]
    [aside] = tmp_path.glob("s-unfinished-runs/*/*")
    assert aside.name == (tmp_path / row["folder"]).name


def test_the_folders_of_a_renamed_store_stay_its_own(load, tmp_path):
    sweep = psl.Sweep(load(bean("trace", "0", OUT), MODEL).space(), store=tmp_path / "s.sqlite")
    [first] = sweep.run().rows()
    (tmp_path / first["folder"] / "trace.txt").write_text("of the first")
    sweep.store = tmp_path / "s.db"  # which has the same folder of runs, and knows nothing of it
    [second] = sweep.run().rows()
    assert first["folder"] != second["folder"]
    assert traces(tmp_path / "s-runs") == ["ended", "of the first"]


def test_two_leaves_that_are_one_run_share_its_folder(load, tmp_path):
    sign = '<values id="sign"><value>-1</value><value>1</value></values>'
    lane = '<property name="lane" value="#{abs(sign)}"/>'
    space = load(sign + bean("trace", "0", OUT + lane), MODEL).space()
    first, second = psl.Sweep(space, store=tmp_path / "s.sqlite").run().rows()
    assert first["folder"] == second["folder"] and traces(tmp_path / "s-runs") == ["ended"]


@pytest.mark.slow
def test_the_command_that_repeats_a_failed_run_keeps_chdir(write, cli):
    done = cli("run", write(bean("Many", "2"), MODEL), "--chdir", "--workers", 1)
    assert "--leaf 0 --seed 0 --chdir --pdb" in done.stderr


def test_one_leaf_runs_in_a_folder_too(write, cli, tmp_path):
    file = write(bean("Many", "1"), MODEL)
    done = cli("run", file, "--leaf", 0, "--chdir")
    assert done.exit_code == 0 and "{'y': 1}" in done.output
    assert [out.read_text() for out in tmp_path.glob("*-runs/*/*/out.txt")] == ["1"]
