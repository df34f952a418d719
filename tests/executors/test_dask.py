import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import psl
from psl.store.records import Record

# Each run notes its process, and then waits for as long as a file named after its x exists.
MODEL = """
    import os, pathlib, time
    HERE = pathlib.Path(__file__).parent

    @attrs.define
    class M:
        x: int

        def run(self):
            with open(HERE / "calls", "a") as calls:
                print(self.x, os.getpid(), file=calls)
            while (HERE / f"hold{self.x}").exists():
                time.sleep(0.02)
            return {"y": self.x, "order": hash("ann") % 1000, "seed": os.environ["PYTHONHASHSEED"]}

    class Launched(M, psl.Batched):
        streams_results = True

        @classmethod
        def run_many(cls, models):
            return (model.run() for model in models)
"""
SWEPT = '<property name="x"><range from="0" to="7" step="1"/></property>'


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **local
    ) as cluster:
        yield cluster


@pytest.fixture
def begin(lab, cluster):
    """Starts a sweep on the cluster while the runs of these x are held."""

    def begin(file, held):
        for x in held:
            (lab.folder / f"hold{x}").touch()
        space = psl.load(file).space()
        return pool.submit(
            psl.Sweep(space, scheduler=cluster.scheduler_address, store=lab.store).run
        )

    with ThreadPoolExecutor() as pool:
        yield begin
        release(lab)


def release(lab):
    for file in lab.folder.glob("hold*"):
        file.unlink()


def stored(lab):
    try:
        return Record.open(lab.store).counts[0]
    except psl.StoreError:
        return 0


def test_runs_are_stored_while_a_later_run_of_their_launch_goes_on(lab, write, begin):
    sweep = begin(write(f'<bean id="m" class="model.Launched">{SWEPT}</bean>', MODEL), held=[5])
    lab.wait_until(lambda: stored(lab) == 5)
    release(lab)
    assert [row["y"] for row in sweep.result().rows()] == lab.take_calls() == list(range(8))


@pytest.mark.slow
def test_programs_are_stored_while_a_later_one_goes_on(lab, write, begin):
    script = (
        "import os, sys, time\nwhile os.path.exists(sys.argv[1]): time.sleep(0.02)\nprint('y=1')"
    )
    (lab.folder / "sim.py").write_text(script)
    words = [sys.executable, "-IS", lab.folder / "sim.py", lab.folder / "hold{{x}}"]
    file = write(f"""
        <bean id="m" class="psl.external.Command">
          <property name="command"><list>{"".join(f"<value>{w}</value>" for w in words)}</list></property>
          <property name="parameters"><bean class="psl.external.Parameters">{SWEPT}</bean></property>
        </bean>""")
    sweep = begin(file, held=[7])
    lab.wait_until(lambda: stored(lab) >= 4)  # the last chunks may run in any order
    release(lab)
    assert sweep.result().complete


@pytest.mark.slow
def test_a_worker_that_joins_late_gets_its_share_of_a_launch(lab, write, cluster, begin):
    sweep = begin(write(f'<bean id="m" class="model.Launched">{SWEPT}</bean>', MODEL), held=[0])
    lab.wait_until(lab.calls)
    cluster.scale(2)
    lab.wait_until(lambda: stored(lab) == 4)
    assert [x for x, _ in lab.calls()] == [0, 4, 5, 6, 7]
    release(lab)
    assert [row["y"] for row in sweep.result().rows()] == list(range(8))


@pytest.mark.slow
def test_an_adaptive_cluster_sees_the_launches_that_wait_too(lab, write, cluster, begin):
    many = SWEPT.replace('to="7"', 'to="149"')
    sweep = begin(write(f'<bean id="m" class="model.Launched">{many}</bean>', MODEL), held=[0])
    lab.wait_until(lambda: cluster.scheduler.adaptive_target(0.1) == 2)
    release(lab)
    assert sweep.result().complete


def test_an_adaptive_cluster_grows_with_the_runs_that_wait(lab, write, cluster, begin):
    many = SWEPT.replace('to="7"', 'to="59"')
    sweep = begin(write(f'<bean id="m" class="model.M">{many}</bean>', MODEL), held=range(60))
    lab.wait_until(lambda: len(cluster.scheduler.tasks) > 60)
    assert cluster.scheduler.adaptive_target() > 2
    cluster.adapt(minimum=1, maximum=2, interval="50ms")
    lab.wait_until(lambda: len({process for _, process in lab.calls()}) == 2)
    release(lab)
    assert [row["y"] for row in sweep.result().rows()] == list(range(60))


@pytest.mark.slow
def test_results_equal_local_ones_whatever_hash_seed_dask_sets(write, cluster, monkeypatch):
    space = psl.load(write(f'<bean id="m" class="model.M">{SWEPT}</bean>', MODEL)).space()
    local = list(psl.Sweep(space, isolate=True).run().rows())
    monkeypatch.setitem(os.environ, "PYTHONHASHSEED", "6640")  # as a nanny does
    assert list(psl.Sweep(space, scheduler=cluster.scheduler_address).run().rows()) == local
