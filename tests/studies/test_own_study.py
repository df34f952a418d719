"""A study that psl has never heard of, written against the public names alone."""

import ast
import csv
import json
from pathlib import Path

import attrs
import numpy as np
import pytest

import psl

SEARCH = """
import attrs, psl

@attrs.define
class Search(psl.Study):
    rounds: int = 3

    def run(self):
        with psl.Runner(self) as runner:
            low = 0.0
            for _ in range(self.rounds):
                runs = runner.run(self.space.at([low + (1 - low) * n / 8]) for n in range(4))
                best = max(runs, key=lambda run: run.outputs["y"])
                low = (best.point["m.x"] + 0.5) / 100
            return runner.finish({"best": best.point, "note": "<b>mine</b>"})
"""
STUDY = '<space id="all" root="m"/><bean id="s" class="search.Search"><property name="space" ref="all"/></bean>'
SWEPT = '<property name="x"><range from="0" to="99" step="1"/></property>'


@pytest.fixture
def search(lab):
    (lab.folder / "search.py").write_text(SEARCH, encoding="utf-8")
    return lab.experiment(SWEPT, STUDY)


@pytest.fixture
def space(lab):
    return psl.load(lab.over(4)).space()


@pytest.mark.slow
def test_it_runs_from_the_command_line_and_is_read_without_its_class(search, lab, cli, launch):
    done = cli("run", search, "--workers", 2)
    assert done.exit_code == 0 and "12 runs: 12 new" in done.output
    assert "best > m.x 75" in " ".join(done.output.split())
    for source in ("search.py", "model.py"):
        (lab.folder / source).unlink()
    for words in (["export", "-o", lab.folder / "out.csv"], ["report"]):
        assert launch(*words, lab.store).wait() == 0
    assert [int(row["m.x"]) for row in lab.table()][:5] == [0, 12, 25, 37, 37]
    page = (lab.folder / "experiment.html").read_text("utf-8")
    assert "Search of m" in page and "&lt;b&gt;mine" in page and "<b>mine" not in page


@pytest.mark.slow
def test_it_resumes_after_a_kill(search, lab, cli, launch):
    lab.mishap(75, "hang")
    process = launch("run", search, "--workers", 1)
    lab.wait_until(lambda: 75 in [x for x, _ in lab.calls()])
    process.kill()
    process.wait()
    unfinished = cli("export", lab.store)
    assert "has not yet run to its end" in unfinished.output and unfinished.output.count(",ok") >= 8
    lab.mishap(75, "none")
    lab.take_calls()
    assert cli("run", search, "--workers", 1).exit_code == 0
    assert min(lab.take_calls()) >= 60  # the first two rounds are not made again


@pytest.mark.slow
def test_it_finds_the_same_on_dask(search):
    distributed = pytest.importorskip("distributed")
    study = psl.load(search).get("s")
    options = {
        "processes": False,
        "n_workers": 1,
        "dashboard_address": None,
        "host": "tcp://127.0.0.1",
    }
    with distributed.Client(threads_per_worker=2, **options) as client:
        remote = attrs.evolve(study, scheduler=client).run()
    local = study.run()
    assert remote.findings == local.findings and list(remote.rows()) == list(local.rows())


def test_studies_that_differ_in_a_field_are_kept_apart_and_share_runs(search, lab, cli):
    study = attrs.evolve(psl.load(search).get("s"), store=lab.store)
    results = [attrs.evolve(study, rounds=rounds).run() for rounds in (3, 1)]
    assert [result.runs for result in results] == [12, 4] and len(lab.calls()) == 12
    assert cli("export", lab.store, "--list").output.count("Search") == 2


def test_a_repeated_point_is_a_new_replication_unless_the_study_numbers_them(space, lab):
    with psl.Runner(psl.Study(space)) as runner:
        assert [run.replication for run in runner.run([1, {"m.x": 1}, np.int64(2)])] == [0, 1, 0]
        lab.take_calls()
        same = runner.run([3, 3, 1], replication=1) + runner.run([3], replication=[1])
    assert lab.take_calls() == [3] and [run.leaf for run in same] == [3, 3, 1, 3]
    assert same[0].outputs == same[3].outputs == space.build(3, replication=1).run()


def test_findings_take_numpy_and_refuse_other_objects_by_name(space):
    with psl.Runner(psl.Study(space)) as runner:
        with pytest.raises(psl.Error, match="'fit' in the findings cannot be stored"):
            runner.finish({"fit": {"inner": object()}})
        result = runner.finish({"a": np.arange(2), "b": np.float32(0.5), "c": np.True_})
    assert json.dumps(result.findings) == '{"a": [0, 1], "b": 0.5, "c": true}'


def test_the_output_of_a_failed_run_says_why_it_failed(space, lab):
    lab.mishap(1, "raise")
    with psl.Runner(psl.Study(space)) as runner:
        [run] = runner.run([1])
    assert run.outputs == {}
    with pytest.raises(psl.RunError, match="'y', but leaf 1.*no good"):
        run.outputs["y"]


@pytest.mark.parametrize(
    ("use", "said"),
    [
        (lambda runner: runner.run({"m.x": 1}), r"give \[point\]"),
        (lambda runner: runner.run([9]), "no leaf 9"),
        (lambda runner: runner.run([0, 1], replication=[0]), "one for each point"),
        (lambda runner: runner.finish([1]), "Give a dict"),
        (lambda runner: psl.Runner(runner), "takes a psl.Study"),
    ],
)
def test_a_slip_in_a_study_gets_a_remedy(space, use, said):
    with psl.Runner(psl.Study(space)) as runner, pytest.raises(psl.Error, match=said):
        use(runner)
    with pytest.raises(psl.Error, match="not open"):
        runner.run([0])


def test_a_study_may_bring_its_own_table_and_view(space, tmp_path):
    class Ranking(psl.Result):
        kind = "ranking"

        def rows(self):
            return ({"rank": n} for n in self.findings["ranks"])

    class RankingView(psl.View, kind="ranking"):
        title = "Ranks"

        def section(self, result, room, interactive):
            return psl.Section("In short.", "<h2>My part</h2>", ["a < b"])

    with psl.Runner(psl.Study(space), Ranking) as runner:
        runner.run([0])
        result = runner.finish({"ranks": [2, 1]})
    assert result.to_frame().to_dict("list") == {"rank": [2, 1]}
    result.report(tmp_path / "r.html")
    for page in ((tmp_path / "r.html").read_text("utf-8"), result._repr_html_()):
        assert "Ranks of m" in page and "<h2>My part</h2>" in page and "a &lt; b" in page


@pytest.mark.parametrize("base", ["", "(psl.Study)"])
def test_report_is_refused_and_not_ignored_where_a_study_gives_no_result(write, cli, base):
    fields = "pass" if base else "space: object"
    model = f"""
        class M:
            def run(self): return 1
        @attrs.define
        class S{base}:
            {fields}
            def run(self): return "my answer"
    """
    beans = '<bean id="m" class="model.M"/>' + STUDY.replace("search.Search", "model.S")
    done = cli("run", write(beans, model), "--report")
    assert done.exit_code == 0 and "my answer" in done.output
    assert "warning: --report needs" in done.output
    done = cli("run", write(beans, model), "--output", "runs.csv")
    assert done.exit_code == 2 and "--output needs" in done.output


@pytest.mark.slow
def test_the_fit_recovers_the_values_that_made_its_data(examples, tmp_path, cli):
    command = ["run", examples / "fit/experiment.xml", "--store", tmp_path / "fit.sqlite"]
    printed = cli(*command, "--output", tmp_path / "runs.csv").output
    found = dict(line.split() for line in printed.splitlines() if line.startswith("epidemic."))
    assert float(found["epidemic.transmission"]) == pytest.approx(0.45, abs=0.005)
    assert float(found["epidemic.recovery"]) == pytest.approx(0.15, abs=0.005)
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as stream:
        assert "infected" in next(csv.reader(stream))
    assert " 0 new, " in cli(*command).output
    observed, fitted = psl.read_store(tmp_path / "fit.sqlite").figures()["fit"].axes[0].lines
    misses = observed.get_ydata() - np.array(fitted.get_ydata())
    assert f"by {np.sqrt(np.mean(misses**2)):.3g} (RMSE)" in printed


@pytest.mark.parametrize("package", ["analysis", "calibration"])
def test_our_own_studies_use_only_what_is_public_of_the_engine(package):
    engine = {"studies", "executors", "store", "space", "injection", "plan", "tree"}
    engine |= {"importing", "signatures", "outputs", "watch"}
    private = [
        f"{file.name}: {name.name}"
        for file in (Path(psl.__file__).parent / package).rglob("*.py")
        if file.name != "existing_runs.py"  # it reads stores, and is no study
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.removeprefix("psl.") in engine
        for name in node.names
        if name.name not in psl.__all__
    ]
    assert private == []
