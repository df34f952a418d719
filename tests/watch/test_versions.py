"""What psl says of a change, and what --keep, --fresh and --rerun do about it."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import psl
from psl.store import Record
from psl.store.database import sqlite_uri
from psl.watch import Inputs

READ = "k = (HERE / 'k.txt').read_text()"
RNG = '<property name="rng"><rng/></property>'


def test_the_functions_that_differ_are_named(project):
    top = "K = 10\ndef plot(): return 'a'\ndef idle(): pass\ndef old(): pass\nALL = globals()"
    project.model("k = K", top)
    project.run()
    for old, new in (("'a'", "'b'"), ("k = K", "k = K + 0"), ("def old", "def young")):
        project.edit("model.py", old, new)
    with pytest.raises(psl.StoreError) as stop:
        project.run()
    assert stop.value.cause == (
        "The source of model has changed since these results were stored, in plot, young (new), "
        "M.run and old (removed)."
    )


def test_the_main_block_is_no_part_of_a_model_but_its_else_is(project):
    project.model("k = K", "if __name__ == '__main__':\n    print(1)\nelse:\n    K = 10")
    project.run()
    project.edit("model.py", "print(1)", "print(2)")
    assert (project.run(), project.progress.ran) == ([10, 20], 0)
    project.edit("model.py", "K = 10", "K = 20")
    with pytest.raises(psl.StoreError, match="in K"):
        project.run()


@pytest.mark.parametrize(
    ("file", "old", "new", "options", "reason"),
    [
        (
            "model.py",
            "tax: float = 0.5",
            "tax: float = psl.managed(default=0.5)",
            {},
            "M.tax is new",
        ),
        ("e.xml", 'id="m"', 'id="shop"', {}, "stream m.rng is now shop.rng"),
        ("e.xml", 'value="3"', 'value="4"', {}, "M.size was 3 and is now 4"),
        ("e.xml", RNG, RNG + '<property name="k" values="10, 20"/>', {}, "M.k is now swept"),
        ("e.xml", "1, 2", "3, 4", {}, "M.x has other values"),
        ("in.txt", "a", "b", {}, "the contents of in.txt have changed"),
        ("in.txt", "a", "a", {"seed": 1}, "the seed was 0 and is now 1"),
    ],
)
def test_a_study_that_reuses_nothing_says_why(project, file, old, new, options, reason):
    given = RNG + '<property name="size" value="3"/><property name="f" value="in.txt"/>'
    fields = (
        "rng: object = None; size: int = 0; f: pathlib.Path = None; tax: float = 0.5; k: int = 10"
    )
    project.model("k = self.k", fields=fields, properties=given)
    if file == "model.py":
        project.edit(file, "x: int", "x: int = psl.managed()")
    project.write("in.txt", "a")
    project.run()
    assert project.said == ""
    project.edit(file, old, new)
    project.run(on_change="keep", **options)
    [note] = project.progress.said
    assert note.startswith("None of the stored runs could be reused: ")
    assert reason in note
    assert ";" not in note


def test_keep_says_that_a_new_output_is_empty_in_the_old_rows_for_as_long_as_it_is(project):
    project.model("k = 10")
    project.run()
    project.edit("model.py", "return {", "return {'z': 1, ")
    project.edit("e.xml", "1, 2", "1, 2, 3")
    project.run(on_change="keep")
    assert "Kept 2 stored runs" in project.said
    assert "The output z is empty in 2 runs" in project.said
    project.run()
    assert "The output z is empty in 2 runs" in project.said
    project.run(on_change="fresh")
    assert (project.progress.ran, project.said) == (3, "")


@pytest.fixture
def unseen(project):
    """A model whose k is the size of a file, which psl cannot see."""
    project.model(
        "k = os.stat(HERE / 'k').st_size\nif self.x == 2 and (HERE / 'stop').exists(): raise KeyboardInterrupt"
    )
    project.write("k", "a")
    assert project.run() == [1, 2]
    project.write("k", "ab")


def test_rerun_makes_every_run_again_and_destroys_nothing(project, unseen):
    assert project.run(on_change="fresh") == [1, 2]
    assert "found no change" in project.said
    assert "--rerun" in project.said
    for _ in range(2):
        assert (project.run(rerun=True), project.progress.ran) == ([2, 4], 2)
    assert (project.run(), project.progress.ran) == ([2, 4], 0)
    assert [run.outputs["y"] for run in Record.open(project.store, 1).runs()] == [1, 2]


@pytest.mark.parametrize("flag", [True, False])
def test_an_interrupted_rerun_is_finished_with_or_without_the_flag(project, unseen, flag):
    stop = project.write("stop", "")
    with pytest.raises(KeyboardInterrupt):
        project.run(rerun=True)
    stop.unlink()
    assert (project.run(rerun=flag), project.progress.ran) == ([2, 4], 1)


def shard(project, number, **options):
    store = project.folder / f"e.shard-{number}-of-2.sqlite"
    reuse = project.store if project.store.exists() else None
    project.run(store=store, shard=f"{number}/2", reuse=reuse, **options)


def test_shards_of_a_rerun_take_the_place_of_the_old_runs_when_merged(project, unseen, cli):
    for number in (1, 2):
        shard(project, number, rerun=True)
    assert cli("merge", project.folder / "e.shard-*.sqlite").exit_code == 0
    assert (project.run(), project.progress.ran) == ([2, 4], 0)


def test_merge_keeps_what_runs_depend_on_and_never_mixes_two_states(project, cli):
    project.model(READ)
    for number, k in ((1, 10), (2, 20)):
        project.write("k.txt", k)
        shard(project, number)
    assert cli("merge", project.folder / "e.shard-?-of-2.sqlite").exit_code == 1
    assert (project.run(), project.progress.ran) == ([20, 40], 1)
    project.write("k.txt", 30)
    with pytest.raises(psl.StoreError, match="k.txt"):
        project.run()


def test_merge_refuses_a_pattern_that_matches_nothing(project, cli):
    done = cli("merge", "none-*.sqlite", "--output", "all.sqlite")
    assert (done.exit_code, "No file matches" in done.output) == (2, True)


def test_runs_that_are_copied_from_another_store_bring_what_they_depend_on(project):
    project.model(READ)
    project.write("k.txt", 10)
    project.run()
    project.run(store="new.sqlite", reuse=project.store)
    project.write("k.txt", 20)
    with pytest.raises(psl.StoreError, match="k.txt"):
        project.run(store="new.sqlite")


def test_a_sweep_that_cannot_finish_says_so_and_starts(project):
    project.model("raise KeyboardInterrupt")
    huge = '<property name="x"><range from="1" to="1000000000000" step="1"/></property>'
    project.edit("e.xml", '<property name="x" values="1, 2"/>', huge)
    with pytest.raises(KeyboardInterrupt):
        project.run()
    assert "1,000,000,000,000 runs" in project.said
    assert "--samples" in project.said


def test_a_store_is_reused_whole_with_the_line_ends_and_clutter_of_windows(project):
    given = '<property name="f" value="in"/>'
    project.model(f"import rules; {READ}", fields="f: pathlib.Path", properties=given)
    files = {"k.txt": "10\n", "rules.py": "A = 1\n", "in/B.csv": "b\n1\n", "in/a.csv": "a\n"}
    for name, text in files.items():
        project.write(name, "").write_bytes(text.encode())
    project.run()
    for name, text in files.items():
        project.write(name, "").write_bytes(text.replace("\n", "\r\n").encode())
    for name in ("Thumbs.db", "desktop.ini", "~$a.xlsx", ".~lock.a.csv#"):
        project.write(f"in/{name}", "x")
    assert (project.run(), project.progress.ran) == ([10, 20], 0)


def test_a_folders_digest_is_the_same_on_every_system(project):
    project.write("in/a.csv", "a")
    project.write("in/B.csv", "b")
    inputs = Inputs(project.folder / "e.xml", None)
    assert inputs.digest([project.folder / "in"]).startswith("ef73c15c663fca16")


def test_a_binary_files_line_ends_count(project):
    project.model("k = len((HERE / 'k').read_bytes())")
    project.write("k", "").write_bytes(b"\0\n")
    project.run()
    project.write("k", "").write_bytes(b"\0\r\n")
    with pytest.raises(psl.StoreError, match="file k has changed"):
        project.run()


def test_another_systems_program_cannot_be_compared_and_psl_says_so(project):
    project.model("k = 10")
    project.run()
    name = "cmd" if shutil.which("cmd") else "ls"
    with closing(sqlite3.connect(project.store)) as database, database:
        row = (1, "model.M", "program", name, "plan9:" + "0" * 64, "")
        database.execute("INSERT INTO dependencies VALUES (?, ?, ?, ?, ?, ?)", row)
    assert (project.run(), project.progress.ran) == ([10, 20], 0)
    assert f"another system's build of {name}" in project.said


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\vm\share\a b.sqlite"), "file:////vm/share/a%20b.sqlite"),
        (PureWindowsPath(r"\\?\UNC\vm\share\a"), "file:////vm/share/a"),
        (PureWindowsPath(r"C:\50%\a#1"), "file:///C:/50%25/a%231"),
        (PurePosixPath("/a?b"), "file:///a%3Fb"),
    ],
)
def test_sqlite_is_given_no_host_for_a_network_path(path, uri):
    assert sqlite_uri(path, "ro") == f"{uri}?mode=ro"


def test_a_project_inside_the_environments_folder_is_no_library(tmp_path, monkeypatch):
    from psl.importing.module_files import _library_folders

    monkeypatch.setattr("sys.prefix", str(tmp_path))
    monkeypatch.setattr("site.getsitepackages", lambda: [str(tmp_path), str(tmp_path / "Lib")])
    folders = _library_folders.__wrapped__()
    assert (tmp_path in folders, tmp_path / "Lib" in folders) == (False, True)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.slow
def test_a_file_system_without_locks_is_named_as_such(project, launch):
    project.model("k = 10")
    source = project.write(
        "nolock.c",
        "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }",
    )
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", "nolock.so"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(project.root / "nolock.so")}
    said = launch("run", project.folder / "e.xml", env=environment).communicate()[0]
    assert "has no file locks" in said
    assert len(said.splitlines()) == 1
