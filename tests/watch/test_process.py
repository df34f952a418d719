"""A study runs in the caller's process for as long as that can be trusted."""

import builtins
import importlib
import os
import sys

import pytest

import psl

WHERE = f"k = K * (1 if os.getpid() == {os.getpid()} else -1)"
"""The outputs are negative in a worker."""


def test_a_load_wraps_nothing(project):
    project.model(
        "k = 10", "import builtins\nSEEN = builtins.open, builtins.__import__, os.scandir"
    )
    before = builtins.open, builtins.__import__, os.scandir
    project.space()
    assert before == sys.modules["model"].SEEN


def test_a_reloaded_module_does_not_reach_the_store_under_the_old_code(project):
    project.model(WHERE, "K = 10")
    space = project.space()
    project.edit("model.py", "K = 10", "K = 999")
    importlib.reload(sys.modules["model"])
    project.edit("model.py", "K = 999", "K = 10")
    assert project.run(space) == [-10, -20]
    assert "in a fresh worker, since model was reloaded" in project.said
    assert project.run(rerun=True) == [10, 20]


def test_a_harmless_edit_or_reload_leaves_the_process_trusted(project):
    project.model(WHERE, "K = 10")
    space = project.space()
    importlib.reload(sys.modules["model"])
    assert (project.run(space), project.said) == ([10, 20], "")
    space = project.space()
    project.write("notes.txt", "")
    assert (project.run(space, rerun=True), project.said) == ([10, 20], "")


@pytest.mark.parametrize("store", [None, "s.sqlite"])
def test_a_file_that_changed_after_the_import_read_it_is_read_anew(project, store):
    project.model(WHERE, "K = int((HERE / 'data' / 'k.txt').read_text())")
    project.write("data/k.txt", 10)
    project.space()
    project.write("data/k.txt", 30)
    assert project.run(store=store) == [-30, -60]
    assert project.run(store=store, rerun=True) == [30, 60]


def test_the_probe_leaves_alone_a_file_that_the_import_empties(project):
    project.model("print(self.x, file=OUT, flush=True); k = 10", "OUT = open(HERE / 'out', 'w')")
    space = project.space()
    project.run(space, store=None)
    project.run(space)
    sys.modules["model"].OUT.close()
    assert (project.folder / "out").read_text().split() == ["1", "2", "1", "2"]


@pytest.mark.skipif(sys.version_info < (3, 15), reason="lazy imports came with Python 3.15")
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_lazy_import_counts_even_if_it_was_made_before_the_study(project, by_hand):
    project.model("k = rules.K", "lazy import rules")
    project.write("rules.py", "K = 10")
    space = project.space()
    if by_hand:
        space[0].run()
    project.run(space)
    project.write("rules.py", "K = 200")
    with pytest.raises(psl.StoreError, match="source of rules"):
        project.run()
    assert project.run(on_change="fresh") == [200, 400]


def test_a_file_that_only_a_failed_run_read_gets_a_note_if_no_run_can_be_repeated(project):
    project.model("open(HERE / 'log', 'a').close(); k = int((HERE / f'{self.x}.txt').read_text())")
    project.write("1.txt", "ten")
    project.write("2.txt", 10)
    project.sweep(fail_fast=False)
    project.write("1.txt", 10)
    assert (project.run(), project.progress.ran) == ([10, 20], 1)
    assert "1.txt has changed" in project.said
