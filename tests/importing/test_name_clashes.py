"""Files beside an experiment that are named like the driver's modules or like a library."""

import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import psl

SWEPT = '<bean id="m" class="model.M"><property name="x" values="1, 2"/></bean>'
STRAYS = "queue random select json numpy statistics socket tempfile attrs click loky csv inspect"


def put(folder, **modules):
    folder.mkdir(exist_ok=True)
    for name, source in modules.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(source), encoding="utf-8")


def python(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.slow
def test_the_driver_and_the_model_each_keep_their_own_modules(write, tmp_path):
    model = """
    import importlib, pickle
    from kinds import Kind
    @attrs.define
    class M:
        x: int
        kind: "Kind" = Kind.A
        def late(self):
            import utils
            return utils.WHOSE
        def run(self):
            import utils
            assert self.kind is Kind.A
            assert type(pickle.loads(pickle.dumps(utils.Thing()))) is utils.Thing
            return {"whose": self.late() + importlib.import_module("utils").WHOSE}
    """
    beans = SWEPT.replace("</bean>", '<property name="kind" value="A"/></bean>')
    folder = write(beans, model, name="study/experiment.xml").parent
    put(
        folder,
        utils="WHOSE = 'm'\nclass Thing: ...",
        kinds="from enum import *\nclass Kind(Enum): A = 1",
    )
    driver = """
    import multiprocessing, pickle, psl, utils

    def check():
        import kinds, utils as again
        assert again is utils and kinds.WHOSE == "d"
        assert type(pickle.loads(pickle.dumps(utils.Thing()))) is utils.Thing

    if __name__ == "__main__":
        space = psl.load("study/experiment.xml").space()
        check()
        assert space.build(0).late() == "m"
        check()
        for workers in (1, 2):
            result = psl.Sweep(space, workers=workers).run()
            assert [row["whose"] for row in result.rows()] == ["mm", "mm"]
            check()
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert pool.apply(utils.whose, [utils.Thing()]) == "d"
    """
    utils = "class Thing: WHOSE = 'd'\ndef whose(thing): return thing.WHOSE"
    put(tmp_path, driver=driver, utils=utils, kinds="WHOSE = 'd'")
    assert python(tmp_path, "driver.py").returncode == 0


def test_a_model_that_puts_its_folder_first_does_not_hide_the_drivers_module(write, tmp_path):
    model = """
    import os, sys
    sys.path.insert(0, os.path.dirname(__file__))
    from utils import WHOSE as M
    """
    beans = '<bean id="m" class="str"><constructor-arg><constant static-field="model.M"/>'
    folder = write(f"{beans}</constructor-arg></bean>", model, name="study/e.xml").parent
    put(folder, utils="WHOSE = 'model'")
    put(tmp_path, utils="WHOSE = 'driver'")
    driver = "import psl; m = psl.load('study/e.xml').get('m'); import utils; print(m, utils.WHOSE)"
    assert python(tmp_path, "-c", driver).stdout.split() == ["model", "driver"]


API = "import psl, sys; psl.Sweep(psl.load(sys.argv[1]).space(), workers=2).run().export('o.csv')"


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        (True, ["-m", "psl", "run", "experiment.xml", "--workers", "2", "--no-verify"]),
        (True, ["-c", API, "experiment.xml"]),
        (False, ["-m", "psl", "run", "study/experiment.xml", "--workers", "2", "--no-verify"]),
    ],
)
@pytest.mark.slow
def test_stray_files_named_like_libraries_are_ignored(write, tmp_path, inside, words):
    model = """
    import random
    @attrs.define
    class M:
        x: int
        def run(self):
            import numpy, os, queue
            from statistics import mean
            assert "PYTHONSAFEPATH" not in os.environ
            return {"y": mean([queue.Queue().qsize(), numpy.pi, random.Random(1).random()])}
    """
    folder = write(SWEPT, model, name="study/experiment.xml").parent
    put(folder, **dict.fromkeys(STRAYS.split(), "raise SystemExit('the stray file ran')"))
    if "-m" not in words:  # which needs these before it reaches psl
        put(folder, types="", warnings="", functools="", importlib="")
    done = python(folder if inside else tmp_path, *words)
    assert done.returncode == 0 and "stray" not in done.stderr, done.stdout + done.stderr


def test_a_file_named_like_a_library_is_used_where_the_experiment_means_it(write, tmp_path):
    folder = write(SWEPT.replace("model.", "sched."), name="study/experiment.xml").parent
    model = """
    import dataclasses
    from random import lucky
    @dataclasses.dataclass
    class M:
        x: "int"
        def run(self):
            import queue
            return {"y": queue.wait(self.x) + lucky}
    """
    put(folder, sched=model, random="lucky = 7", queue="def wait(x): return 10 * x")
    driver = """
    import psl
    space = psl.load("study/experiment.xml").space()
    for workers in (1, 2):
        print(*(row["y"] for row in psl.Sweep(space, workers=workers).run().rows()))
    import queue, random
    queue.Queue, random.Random
    """
    put(tmp_path, driver=driver)
    assert python(tmp_path, "driver.py").stdout.split() == ["17", "27"] * 2


def test_an_import_that_could_mean_the_file_or_the_library_is_refused(write, tmp_path):
    model = "def M(x):\n    import json\n    return json.dumps(x)"
    put(write(SWEPT, model, name="study/e.xml").parent, json="def dumps(x): ...")
    done = python(tmp_path, "-c", "import json, psl.cli; psl.cli.main()", "check", "study/e.xml")
    assert done.returncode == 2 and "Rename the file json.py" in done.stderr


def test_the_folder_that_holds_an_imported_library_itself_is_no_clash(tmp_path):
    put(tmp_path, rules="import psl\ndef M(): return psl.Sweep.__name__")
    script = f"""
import sys; sys.path.append({str(tmp_path)!r}); import psl
print(psl.loads('<beans><bean id="m" class="rules.M"/></beans>').get("m"))
"""
    assert python(Path(psl.__file__).parents[1], "-c", script).stdout.split() == ["Sweep"]


@pytest.mark.slow
def test_a_file_may_have_the_name_of_a_library_that_only_psls_studies_import(write, tmp_path):
    study = write(
        SWEPT, "import statistics\ndef M(x): return {'y': statistics.mean([x])}", name="study/e.xml"
    ).parent
    put(study, statistics="def mean(xs): return 100 + sum(xs)\ndef M(x): return {'y': -x}")
    write(SWEPT.replace("model.M", "statistics.M"), name="study/named.xml")
    driver = """
    import psl
    from psl import Sweep
    import statistics
    for name, workers in (("e", 1), ("named", 1), ("named", 2)):
        sweep = Sweep(psl.load(f"study/{name}.xml").space(), workers=workers)
        print(*(row["y"] for row in sweep.run().rows()))
    print(statistics.mean([1, 3]))
    """
    put(tmp_path, driver=driver)
    done = python(tmp_path, "driver.py")
    assert done.stdout.split() == ["101", "102", "-1", "-2", "-1", "-2", "2"], done.stderr
    assert "For now, the file is used" in done.stderr
