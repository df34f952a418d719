import subprocess
import sys

import numpy as np
import psutil
import pytest
from scipy import stats

import psl

NOISE = '<property name="noise"><random low="0" high="1"/></property>'


def rows(space, **options):
    return list(psl.Sweep(space, **options).run().rows())


def test_the_table_is_tidy_with_gaps_where_a_parameter_is_not_in_use(examples):
    frame = (
        psl.Sweep(psl.load(examples / "tree/experiment.xml").space(), replications=2)
        .run()
        .to_frame()
    )
    assert {name: str(kind) for name, kind in frame.dtypes.items()} == {
        "leaf": "int64",
        "replication": "int64",
        "simC.logic": "string",
        "logicA.param_a1": "Int64",
        "logicA.param_a2": "Int64",
        "logicB.param_b": "Int64",
        "simC.param1": "float64",
        "outcome": "float64",
        "status": "string",
    }
    assert list(frame.columns[-3:]) == ["simC.param1", "outcome", "status"]
    assert list(frame["leaf"]) == [n // 2 for n in range(24)]
    assert list(frame["logicB.param_b"].isna()) == [True] * 16 + [False] * 8


@pytest.mark.parametrize("common", [False, True])
def test_build_reproduces_any_row(lab, common):
    space = psl.load(lab.over(3, NOISE)).space()
    table = rows(space, replications=3, seed=5, common_random_numbers=common)
    for row in table:
        run = (row["leaf"], 5, row["replication"])
        assert space.build(*run, common_random_numbers=common).run()["draw"] == row["draw"]
        assert space.point(*run, common_random_numbers=common)["m.noise"] == row["m.noise"]
    for column in ("draw", "m.noise"):
        assert len({row[column] for row in table}) == (3 if common else 9)


@pytest.fixture
def in_one_process(lab):
    """An experiment, its space, and its result and table without workers."""
    file = lab.over(20, NOISE)
    space = psl.load(file).space()
    alone = psl.Sweep(space, replications=3, seed=1).run()
    alone.export(lab.folder / "alone.csv")
    return file, space, alone, lab.table("alone.csv")


@pytest.mark.slow
def test_workers_and_merged_shards_give_one_result(lab, cli, in_one_process):
    file, space, alone, expected = in_one_process
    options = ["--replications", 3, "--seed", 1]
    output = ["--output", lab.folder / "out.csv"]

    assert rows(space, replications=3, seed=1, workers=2) == list(alone.rows())

    for shard in (3, 1, 2):
        assert cli("run", file, *options, "--shard", f"{shard}/3", "--workers", 1).exit_code == 0
    shards = sorted(lab.folder.glob("*shard*.sqlite"))
    assert "only 40 of its 60 runs" in cli("merge", *shards[:2]).output
    assert cli("merge", *shards).exit_code == 0
    cli("export", lab.store, *output)
    assert lab.table() == expected


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_and_outlives_its_failures(
    lab, cli, launch, in_one_process
):
    distributed = pytest.importorskip("distributed")
    file, space, alone, expected = in_one_process
    options = ["--replications", 3, "--seed", 1]
    output = ["--output", lab.folder / "out.csv"]

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        address = ["--scheduler", cluster.scheduler_address, "--store", lab.folder / "dask.sqlite"]
        assert cli("run", file, *options, *address, *output).exit_code == 0
        assert lab.table() == expected

        lab.take_calls()
        lab.mishap(0, "hang")
        client_process = launch("run", file, *address)
        lab.wait_until(lambda: 0 in dict(lab.calls()))
        client_process.kill()
        lab.wait_until(lambda: not psutil.pid_exists(dict(lab.calls())[0]))
        lab.mishap(0, "")

        (lab.folder / "model.py").unlink()  # so the workers can have it only from us
        lab.mishap(2, "segfault")
        lab.mishap(3, "hang")
        table = rows(space, replications=1, seed=1, scheduler=client, timeout=2)
        assert [row["m.x"] for row in table if row["status"] == "failed"] == [2, 3]
        assert table[4:] == list(alone.rows())[12::3]


@pytest.mark.slow
def test_a_shard_reuses_what_was_merged_though_the_leaves_have_moved(lab, cli):
    for file in (lab.over(4), None):
        file = file or lab.experiment('<property name="x" values="9, 0, 1, 2, 3"/>')
        lab.take_calls()
        for shard in (1, 2):
            cli("run", file, "--shard", f"{shard}/2", "--workers", 1)
        assert cli("merge", *lab.folder.glob("*shard*.sqlite")).exit_code == 0
    assert lab.take_calls() == [9]


def test_a_point_drawn_again_is_a_new_replication(lab):
    space = psl.load(lab.over(2)).space()
    table = rows(space, samples=9, replications=2, seed=4)
    assert table == rows(space, points=space.sample(9, seed=4), replications=2, seed=4)
    assert len({row["draw"] for row in table}) == 18
    for leaf in (0, 1):
        replications = [row["replication"] for row in table if row["leaf"] == leaf]
        assert replications == list(range(len(replications)))


def test_a_leaf_beyond_64_bits_survives(load):
    digits = "".join('<range from="0" to="9" step="1"/>' for _ in range(30))
    space = load(
        f'<bean class="model.M"><property name="digits"><list>{digits}</list></property></bean>',
        "@attrs.define\nclass M:\n    digits: list\n    def run(self): return sum(self.digits)",
    ).space()
    (row,) = rows(space, points=[space.point(10**30 - 2)])
    assert (row["leaf"], row["value"]) == (10**30 - 2, 269)


def test_the_summary_has_students_interval(lab):
    result = psl.Sweep(psl.load(lab.over(2, NOISE)).space(), replications=7).run()
    draws = [row["draw"] for row in result.rows() if row["leaf"] == 1]
    leaf = result.summary()[1]
    low, high = stats.ttest_1samp(draws, 0).confidence_interval()
    assert (leaf.point, leaf.runs) == ({"m.x": 1}, 7)
    assert leaf.outputs["draw"].mean == pytest.approx(np.mean(draws))
    assert leaf.outputs["draw"].margin == pytest.approx((high - low) / 2)


SCRIPT = """
from __future__ import annotations
import multiprocessing, os, sys
import attrs, psl
multiprocessing.set_start_method("spawn")
FACTOR = int(sys.argv[1])

@attrs.define
class M:
    x: float = psl.managed()
    def run(self):
        import numpy, threadpoolctl
        threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return {"y": self.x * FACTOR, "threads": threads}

result = psl.Sweep(psl.load("experiment.xml").space(), workers=2, store="s.sqlite").run()
print([(row["y"], row["threads"]) for row in result.rows()])
"""


def test_classes_from_an_unguarded_script_reach_workers_with_one_blas_thread(write, tmp_path):
    write('<bean class="__main__.M"><property name="x" values="1, 2"/></bean>')

    def run(factor, script=SCRIPT):
        command = [sys.executable, "-c", script, factor]  # like a notebook, it has no file
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run("3").stdout == "[(3.0, 1), (6.0, 1)]\n"
    assert run("3", "\n\n" + SCRIPT + "print('more')").stdout.endswith("more\n")
    assert "source of __main__.M has changed" in run("4").stderr


BATCHED = """
    import os

    @attrs.define
    class M:
        x: int

        @classmethod
        def run_many(cls, models):
            if any(model.x == 13 for model in models):
                os._exit(1)
            return [ValueError("two") if m.x == 2 else {"y": m.x, "of": len(models)} for m in models]
"""


@pytest.mark.parametrize(("count", "workers", "failed"), [(10, 1, [2]), (14, 2, [2, 13])])
def test_a_costly_model_runs_many_at_once_and_fails_one_by_one(load, count, workers, failed):
    swept = f'<property name="x"><range from="0" to="{count - 1}" step="1"/></property>'
    table = rows(load(f'<bean class="model.M">{swept}</bean>', BATCHED).space(), workers=workers)
    assert [row["leaf"] for row in table if row["status"] == "failed"] == failed
    assert all(row["y"] == row["leaf"] for row in table if row["status"] == "ok")
    assert table[0]["of"] == count // workers


@pytest.mark.parametrize(
    ("given", "message"),
    [("[5]", "1 results for 2"), ("iter([5])", "1 results for 2"), ("iter(int, 1)", "3 results")],
)
def test_run_many_with_a_result_missing_or_over_is_trusted_for_none(load, given, message):
    model = BATCHED.replace("return [", f"return {given} or [")
    space = load('<bean class="model.M"><property name="x" values="0, 1"/></bean>', model).space()
    assert [message in failure.cause for failure in psl.Sweep(space).run().failures()] == [True] * 2


@pytest.mark.parametrize(
    "options",
    [
        {"replications": 0},
        {"workers": 0},
        {"timeout": 0},
        {"seed": 1.5},
        {"seed": None},
        {"replications": None},
        {"method": "lhs"},
        {"shard": "0/2"},
        {"on_change": "x"},
    ],
)
def test_a_bad_option_is_refused_by_name(lab, options):
    with pytest.raises(psl.Error, match=next(iter(options))):
        psl.Sweep(psl.load(lab.over(1)).space(), **options)


def test_a_classmethod_factory_shares_its_modules_globals_in_a_worker(load):
    model = """
    MADE = []
    class M:
        @classmethod
        def make(cls) -> "M":
            MADE.append(1)
            return cls()
        def run(self): return len(MADE)
    """
    space = load('<bean id="m" class="model.M" factory-method="make"/>', model).space()
    assert [row["value"] for row in psl.Sweep(space, isolate=True).run().rows()] == [1]


def test_all_workers_go_through_a_set_of_texts_in_one_order(lab, monkeypatch):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    file = lab.over(2)
    lab.edit_model('"text": text', '"text": "".join(set("abcdefghij"))')
    assert len({row["text"] for row in rows(psl.load(file).space(), workers=2)}) == 1
