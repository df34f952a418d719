import pytest
from rich.console import Console

import psl
from psl.analysis import ChiSquareResult
from psl.store.records import Record
from psl.studies import table_of
from psl.views import view_of
from psl.watch import merge_stores

NOISE = '<property name="noise"><random low="0" high="1"/></property>'


def shown(result, width=100):
    console = Console(width=width, height=24, markup=False)
    with console.capture() as captured:
        view_of(result).show(result, console)
    return captured.get()


def test_a_result_stays_as_it_was_when_its_failed_runs_are_tried_again(lab):
    lab.mishap(1, "raise")
    space = psl.load(lab.over(3)).space()
    first = psl.Sweep(space, store=lab.store).run()
    lab.mishap(1, "")
    assert psl.Sweep(space, replications=2, store=lab.store).run().complete
    assert [row["status"] for row in first.rows()] == ["ok", "failed", "ok"]
    assert (first.failed, len(list(first.failures()))) == (1, 1)


def test_shards_on_one_store_each_know_what_they_miss(lab):
    space = psl.load(lab.over(4)).space()
    first, second = (psl.Sweep(space, shard=f"{k}/2", store=lab.store).run() for k in (1, 2))
    assert [row["leaf"] for row in first.rows()] == [0, 2]
    assert (first.runs, first.complete, second.complete) == (2, True, True)


def test_a_result_never_shows_the_runs_of_a_store_that_took_its_place(lab):
    file = lab.over(2)
    old = psl.Sweep(psl.load(file).space(), store=lab.store).run()
    lab.store.unlink()
    lab.edit_model("self.x * self.scale", "self.x * 10")
    psl.Sweep(psl.load(file).space(), store=lab.store).run()
    with pytest.raises(psl.StoreError, match="no longer holds"):
        list(old.rows())


def test_the_replications_of_different_points_are_not_pooled_into_one_interval(lab):
    space = psl.load(lab.experiment(NOISE)).space()
    summary = psl.Sweep(space, samples=3, replications=4).run().summary()
    assert [(line.point, line.runs) for line in summary] == [(p, 4) for p in space.sample(3)]
    assert [line.runs for line in psl.Sweep(space, samples=3).run().summary()] == [3]


def test_the_summary_tells_close_values_apart(lab):
    file = lab.experiment('<property name="scale" values="1.0000001, 1.0000002"/>')
    assert "1.0000002" in shown(psl.Sweep(psl.load(file).space()).run())


def test_the_summary_names_a_series_though_the_first_run_failed(load):
    model = "@attrs.define\nclass M:\n    x: int\n    def run(self): return [1, 1 / self.x]"
    space = load('<bean class="model.M"><property name="x" values="0, 1"/></bean>', model).space()
    assert "by its last row" in shown(psl.Sweep(space).run())


def test_a_tilde_is_the_home_folder(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(lab.folder / "home"))
    psl.Sweep(psl.load(lab.over(1)).space(), store="~/s.sqlite").run().export("~/t.csv")
    assert {"s.sqlite", "t.csv"} <= {file.name for file in lab.folder.glob("home/*")}


def test_choices_are_folded_before_any_leaf_is_cut(examples):
    space = psl.load(examples / "market/experiment.xml").space()
    printed = shown(psl.Sweep(space, replications=2).run(), width=80)
    lines = [line.split() for line in printed.splitlines() if "randomness=" in line]
    assert [(line[0], line.count("±")) for line in lines] == [(str(n), 2) for n in range(16)]
    assert lines[2][1:5] == ["IMP", "randomness=1", "DIF", "randomness=0.5"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_merged_study_has_the_rows_that_its_summary_rests_on(lab, order):
    space = psl.load(lab.over(3)).space()
    stores = [lab.folder / "stopped.sqlite", lab.folder / "ended.sqlite"]
    for store, leaves in zip(stores, ([0, 1, 2], [0, 2]), strict=True):
        with psl.Runner(psl.Study(space, store=store)) as runner:
            runner.run(leaves)
            if store.stem == "ended":
                runner.finish({})
    assert [run.leaf for run in merge_stores(stores[::order], lab.store).runs()] == [0, 2]


def test_batches_beyond_an_earlier_summary_are_each_a_stratum(lab):
    study = psl.Sweep(psl.load(lab.over(3)).space(), store=lab.store)
    for leaves in (2, 3):
        with psl.Runner(study, ChiSquareResult, {"bias": True, "batch": 1}) as runner:
            runner.run(range(leaves))
            if leaves == 2:
                runner.finish({"biases": [None, None]})
    rows = table_of(ChiSquareResult(Record.open(lab.store)), runs=True).rows()
    assert [row["stratum"] for row in rows] == [0, 0, 2]
