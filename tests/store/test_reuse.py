import shutil
import sys
import types
from contextlib import suppress

import pytest

import psl
from psl.store.records import Record


def sweep(lab, file, **options):
    return list(psl.Sweep(psl.load(file).space(), store=lab.store, **options).run().rows())


def x(values):
    return f'<property name="x" values="{values}"/>'


def scale(value):
    return f'<property name="scale" value="{value}"/>'


def options(*classes):
    beans = "".join(f'<bean class="{name}"/>' for name in classes)
    return f'<property name="noise"><values>{beans}</values></property>'


@pytest.mark.parametrize(
    ("before", "after", "rerun"),
    [
        (x("1, 3"), x("0, 1, 2, 3"), [0, 2]),
        (x("1, 3"), x("3, 1") + "<!-- a remark -->", []),
        ('<property name="x" value="1"/>', x("0, 1"), [0]),
        (x("1") + options("dict"), options("list", "dict") + x("1"), [1]),
        (x("1, 3") + scale(1), x("1, 3") + scale(2), [1, 3]),
    ],
)
def test_an_edit_runs_only_the_leaves_that_are_new(lab, before, after, rerun):
    sweep(lab, lab.experiment(before))
    lab.take_calls()
    file = lab.experiment(after)
    table = sweep(lab, file)
    assert lab.take_calls() == rerun
    assert table == list(psl.Sweep(psl.load(file).space()).run().rows())


@pytest.mark.parametrize(
    ("change", "runs"),
    [({"replications": 3}, 2), ({"seed": 1}, 1), ({"common_random_numbers": True}, 1)],
)
def test_seed_and_replication_are_part_of_a_run(lab, change, runs):
    sweep(lab, lab.over(1))
    lab.take_calls()
    sweep(lab, lab.over(1), **change)
    assert len(lab.take_calls()) == runs


DATA = '<property name="data" value="in/data.txt"/>'


def test_the_contents_of_an_input_count_and_its_folder_does_not(lab, tmp_path_factory):
    (lab.folder / "in").mkdir()
    for text in ("one", "two", "one"):
        (lab.folder / "in/data.txt").write_text(text)
        assert sweep(lab, lab.experiment(DATA))[0]["text"] == text
    assert len(lab.take_calls()) == 2
    lab.folder = shutil.copytree(lab.folder, tmp_path_factory.mktemp("moved") / "copy")
    assert sweep(lab, lab.folder / "experiment.xml")[0]["text"] == "one"
    assert lab.take_calls() == []


def test_an_input_that_changes_under_a_sweep_is_never_stored_as_the_old_one(lab):
    (lab.folder / "in").mkdir()
    (lab.folder / "in/data.txt").write_text("one")
    file = lab.experiment(DATA)
    lab.edit_model("time.sleep(self.pause)", "self.data.write_text('changed')")
    with pytest.raises(psl.Error, match="data.txt: This input changed"):
        sweep(lab, file)


@pytest.mark.slow
def test_changed_code_stops_the_run_and_offers_both_ways_on(lab, cli):
    def run(*flags):
        done = cli("run", file, "--workers", 1, "--output", lab.folder / "out.csv", *flags)
        return done, lab.take_calls(), [float(row["y"]) for row in lab.table()]

    file = lab.experiment(x("1"))
    run()
    lab.edit_model("def run(self):", 'def run(self):  # a remark\n        "A docstring."')
    assert run()[1:] == ([], [1])

    lab.edit_model("self.x * self.scale", "self.x * 10")
    done, calls, _ = run()
    assert (done.exit_code, calls) == (2, [])
    assert all(word in done.output for word in ("source of model has changed", "--keep", "--fresh"))
    assert run("--fresh")[1:] == ([1], [10])
    assert run("--fresh")[1:] == ([], [10])
    assert cli("export", lab.store, "--study", 1).stdout.splitlines()[1].split(",")[3] == "1"

    lab.edit_model("self.x * 10", "self.x * self.scale")
    assert run()[1:] == ([], [1])

    file = lab.experiment(x("1, 2"))
    lab.edit_model("self.x * self.scale", "self.x * 100")
    assert run("--keep")[1:] == ([2], [1, 200])
    assert run()[0].exit_code == 0


def test_a_module_that_the_model_imports_late_counts_as_its_code(lab):
    file = lab.over(1)
    lab.edit_model("time.sleep(self.pause)", "from parts import rates")
    (lab.folder / "parts").mkdir()
    (lab.folder / "parts/rates.py").write_text("RATE = 1")
    assert sweep(lab, file, workers=2)[0]["status"] == "ok"
    (lab.folder / "parts/rates.py").write_text("RATE = 2")
    with pytest.raises(psl.StoreError, match="source of parts.rates"):
        sweep(lab, file)


def test_mending_a_model_that_never_worked_needs_no_flag(lab):
    file = lab.over(1)
    lab.edit_model("time.sleep(self.pause)", "1 / 0")
    assert sweep(lab, file)[0]["status"] == "failed"
    lab.edit_model("1 / 0", "pass")
    assert sweep(lab, file)[0]["status"] == "ok"


def test_a_stubs_results_stay_out_of_the_store(lab):
    container = psl.load(
        lab.experiment('<property name="noise"><bean id="n" class="dict"/></property>')
    )
    with container.override("n", None), pytest.raises(psl.Error, match="without a store"):
        psl.Sweep(container.space(), store=lab.store).run()


def test_an_input_folder_counts_its_hidden_files_and_what_it_links_to(lab):
    for folder in ("in/.git", "elsewhere"):
        (lab.folder / folder).mkdir(parents=True)
    with suppress(OSError):
        (lab.folder / "in/link").symlink_to(lab.folder / "elsewhere")
    if not (lab.folder / "in/link").is_symlink():
        pytest.skip("this user may not make symbolic links")
    (lab.folder / "elsewhere/back").symlink_to(lab.folder / "in")
    file = lab.experiment('<property name="noise"><value type="path">in</value></property>')
    sweep(lab, file)
    for name, counts in (("elsewhere/a.csv", True), ("in/.zattrs", True), ("in/.git/HEAD", False)):
        lab.take_calls()
        (lab.folder / name).write_text("new")
        sweep(lab, file)
        assert bool(lab.take_calls()) == counts, name


def test_a_shared_bean_reads_an_edited_input_again_and_only_then(load, tmp_path):
    model = """
    import pathlib
    READ = []
    class Data:
        def __init__(self, file: pathlib.Path): READ.append(file.read_text()); self.text = READ[-1]
    @attrs.define
    class M:
        data: Data
        def run(self): return {"text": self.data.text, "reads": len(READ)}
    """
    data = '<bean id="d" class="model.Data" scope="shared"><property name="file" value="d.txt"/></bean>'
    space = load(
        f'{data}<bean class="model.M"><property name="data" ref="d"/></bean>', model
    ).space()
    found = []
    for text in ("one", "two", "two"):
        (tmp_path / "d.txt").write_text(text)
        found += [(row["text"], row["reads"]) for row in psl.Sweep(space).run().rows()]
    assert found == [("one", 1), ("two", 2), ("two", 2)]


def test_fresh_undoes_a_keep_that_was_a_mistake(lab):
    file = lab.experiment(x("1"))
    sweep(lab, file)
    lab.edit_model("self.x * self.scale", "self.x * 10")
    ways = ("keep", "fresh", "stop")
    assert [sweep(lab, file, on_change=way)[0]["y"] for way in ways] == [1, 10, 10]


@pytest.mark.parametrize(("way", "expected"), [("keep", [1, 20]), ("fresh", [10, 20])])
def test_a_new_shard_too_stops_at_changed_code_and_goes_either_way(lab, cli, way, expected):
    sweep(lab, lab.experiment(x("1")))
    lab.edit_model("self.x * self.scale", "self.x * 10")
    space, shard = psl.load(lab.experiment(x("1, 2"))).space(), lab.folder / "shard.sqlite"
    with pytest.raises(psl.StoreError, match="source of model has changed"):
        psl.Sweep(space, store=shard, reuse=lab.store).run()
    psl.Sweep(space, store=shard, reuse=lab.store, on_change=way).run()
    cli("merge", shard, "--output", lab.store)
    lab.take_calls()
    assert [row["y"] for row in sweep(lab, lab.folder / "experiment.xml")] == expected
    assert lab.take_calls() == []


def test_a_resumed_study_keeps_the_versions_that_made_its_runs(lab, monkeypatch):
    for version in ("3.11.1", "3.11.2", "3.11.2"):
        monkeypatch.setattr("platform.python_version", lambda version=version: version)
        sweep(lab, lab.over(1))
    versions = Record.open(lab.store).description["provenance"]["versions"]
    assert versions["python"] == "3.11.1, 3.11.2"


def test_a_notebooks_constant_counts_as_it_is_when_the_study_runs(lab, load, monkeypatch):
    notebook = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec("RATE = 1\nclass M:\n    def run(self): return RATE", vars(notebook))
    space = load('<bean class="__main__.M"/>').space()
    psl.Sweep(space, store=lab.store).run()
    notebook.RATE = 2
    with pytest.raises(psl.StoreError, match="source of __main__.M has changed"):
        psl.Sweep(space, store=lab.store).run()
