"""Edits that cannot alter a result are no change, and their near relatives are."""

import pytest

import psl

MODEL = """\
import os
import math
import rules
from json import dumps, loads

def helper(x): return x * rules.K
def unused(x): return x + 1

def run(x):
    return {"y": math.floor(helper(loads(dumps(x))))}
"""
RULES = "K = 10\ndef idle(): return 1\n"
BEAN = '<bean id="m" class="model.run"><property name="x" values="1, 2"/></bean>'


@pytest.fixture
def edited(project):
    def edited(file, old, new, more=""):
        project.write("model.py", MODEL + more)
        project.write("rules.py", RULES)
        project.write("patches.py", "")
        project.write("e.xml", f"<beans>{BEAN}</beans>")
        assert project.run() == [10, 20]
        project.edit(file, old, new)
        return project

    return edited


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("model.py", "run(x)", "run(x: int) -> dict"),
        ("model.py", "def helper(x)", "from typing import Any\ndef helper(x: Any)"),
        ("model.py", "x + 1", "x + 2"),
        (
            "model.py",
            "def unused",
            "import csv as out\ndef plot(f): f.plot(unused(out))\ndef unused",
        ),
        ("model.py", "def unused(x): return x + 1", ""),
        ("model.py", "import math\nimport rules", "import rules, math"),
        ("model.py", "dumps, loads", "loads, dumps"),
        ("model.py", "import os\n", ""),
        ("rules.py", "return 1", "return 2"),
        ("patches.py", "", "raise ValueError"),
    ],
)
def test_a_harmless_edit_reuses_the_runs(edited, file, old, new):
    project = edited(file, old, new)
    assert (project.run(), project.progress.ran, project.said) == ([10, 20], 0, "")


@pytest.mark.parametrize(
    ("file", "old", "new", "more"),
    [
        ("model.py", "x * rules.K", "x * rules.K * 1", ""),
        ("model.py", "import os", "import patches", ""),
        ("model.py", "import os", "def dumps(x): ...", ""),
        ("model.py", "def unused", "@staticmethod\ndef unused", ""),
        ("model.py", "unused(x)", "unused(x=print())", ""),
        ("model.py", "x + 1", "x + 2", "TABLE = {'a': unused}"),
        ("model.py", "x + 1", "x + 2", "class C:\n    def f(self, n): return globals()[n]"),
        ("model.py", "x + 1", "x + 2", "import sys\nTHIS = sys.modules[__name__]"),
        ("rules.py", "return 1", "return 2", "PICK = lambda name: getattr(rules, name)"),
        ("rules.py", "return 1", "return 2", "import rules as r\nALL = r.__dict__"),
        ("rules.py", "return 1", "return 2", "from rules import idle as other"),
        (
            "model.py",
            "x: int)",
            "x: str)",
            "import functools\n@functools.singledispatch\ndef f(x: int): ...",
        ),
        (
            "model.py",
            "math as a\nimport json as a",
            "json as a\nimport math as a",
            "import math as a\nimport json as a\nb = a",
        ),
    ],
)
def test_an_edit_that_might_matter_stops_the_study(edited, file, old, new, more):
    with pytest.raises(psl.StoreError, match=f"source of {file[:-3]} has changed"):
        edited(file, old, new, more).run()


def test_the_stop_shows_the_lines_in_use_that_changed(edited):
    project = edited("rules.py", "K = 10\ndef idle(): return 1", "# why\nK = 11\ndef idle(): ...")
    with pytest.raises(psl.StoreError) as stop:
        project.run()
    assert "in K.\n    rules:\n    - K = 10\n    + K = 11\nTo continue" in str(stop.value)


def test_a_harmless_edit_for_one_model_is_still_a_change_for_another(edited):
    project = edited("e.xml", "model.run", "model.unused")
    project.sweep()
    project.edit("model.py", "x + 1", "x + 2")
    for _ in range(2):
        project.edit("e.xml", "model.unused", "model.run")
        project.run(replications=2, on_change="keep")
        project.edit("e.xml", "model.run", "model.unused")
        with pytest.raises(psl.StoreError, match="in unused"):
            project.sweep()
        project.edit("model.py", "x * rules.K", "x * rules.K * 1")


def test_the_module_of_a_study_is_no_part_of_the_model(edited):
    study = '<bean class="tune.Tune"><property name="space"><space/></property></bean>'
    project = edited("e.xml", "</beans>", f"{study}</beans>")
    for number in (2, 3):
        project.write("tune.py", f"import psl\nclass Tune(psl.Sweep): N = {number}")
        project.run(replications=number)
        assert project.progress.ran == 2


def test_an_annotation_that_makes_floats_is_named_as_the_cause_of_new_random_numbers(edited):
    project = edited("model.py", "run(x)", "run(x: float)")
    assert (project.run(), project.progress.ran) == ([10, 20], 2)
    assert "run.x was 1, 2 and is now 1.0, 2.0" in project.said
    assert "random numbers change" in project.said


def test_a_library_that_only_idle_code_names_may_be_upgraded(project):
    project.install("colours", "1.0", "")
    project.install("plots", "1.0", "import colours", requires=["colours"])
    project.model("k = 10", "import plots\ndef show(): plots.draw()")
    project.run()
    project.install("colours", "2.0", "")
    project.install("plots", "2.0", "import colours", requires=["colours"])
    assert (project.run(), project.progress.ran) == ([10, 20], 0)


def test_what_only_the_study_imports_is_no_dependency_even_if_a_library_requires_it(project):
    project.install("learn", "1.0", "")
    project.install("agents", "1.0", "K = 10", requires=["learn"])
    project.model("k = agents.K", "import agents")
    __import__("learn")
    project.run()
    project.install("learn", "2.0", "")
    assert (project.run(), project.progress.ran) == ([10, 20], 0)
