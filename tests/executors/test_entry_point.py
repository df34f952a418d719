"""Models as they are: functions, other entry points, tuples, folders and global generators."""

import random

import numpy as np
import pytest

import psl

MODEL = """
    import pathlib, random
    import numpy as np
    import pandas as pd

    def shop(price=1.0, cost=0.5):
        return {"profit": price - cost}

    def pair(x):
        return x, 2 * x

    def frame(x):
        return pd.DataFrame({"run": [x, x]})

    def factory(x):
        return Bank(x)

    class Bank:
        def __init__(self, x): self.x = x
        def simulate(self): return {"wait": self.x}
        def needy(self, days): return days
        def run(self): return {"wait": -1}

    class NoModel:
        def go(self): return 1

    def walk(rng, steps=3, verbose=False, noise=0):
        return [{"x": x, "noise": noise} for x in rng.normal(size=steps).cumsum()]

    def plot(x, into: pathlib.Path, fail=None):
        assert not list(into.iterdir())
        (into / "x.txt").write_text(str(x))
        assert not (fail and pathlib.Path(fail).exists())
        return {"y": x}

    def text_path(into: str):
        return {"is_text": type(into) is str}

    def draws(x, table=None):
        return {"python": random.random(), "numpy": np.random.rand(), "table": table}

    def table():
        return random.random()
"""
X = '<property name="x" values="1, 2"/>'


def rows(space, **options):
    result = psl.Sweep(space, **options).run()
    assert result.complete, list(result.failures())
    return list(result.rows())


def bean(name, attributes="", properties=X):
    return f'<bean id="m" class="model.{name}" {attributes}>{properties}</bean>'


@pytest.mark.parametrize(
    ("beans", "column", "expected"),
    [
        (bean("shop", "", '<property name="price" values="1, 2"/>'), "profit", [0.5, 1.5]),
        (bean("pair", 'outputs="once, twice"'), "twice", [2, 4]),
        (bean("frame"), "run", [1, 1, 2, 2]),
        (bean("factory"), "wait", [-1, -1]),
        (bean("factory", 'run-method="simulate"'), "wait", [1, 2]),
        (bean("Bank", 'run-method="simulate"'), "wait", [1, 2]),
        (
            '<bean id="p" abstract="true" run-method="simulate"/>' + bean("Bank", 'parent="p"'),
            "wait",
            [1, 2],
        ),
    ],
)
def test_a_function_or_any_method_is_a_model(load, beans, column, expected):
    assert [row[column] for row in rows(load(beans, MODEL).space())] == expected


def test_too_few_names_fail_the_run_and_do_not_drop_a_value(load):
    [failure, _] = psl.Sweep(load(bean("pair", 'outputs="once"'), MODEL).space()).run().failures()
    assert "outputs has 1 name, but the model returned 2 values" in failure.cause


def test_another_entry_point_or_other_names_do_not_reuse_stored_runs(load, tmp_path):
    store = tmp_path / "s.sqlite"
    for attributes, wait in (("", -1), ('run-method="simulate"', 1)):
        assert rows(load(bean("Bank", attributes), MODEL).space(), store=store)[0]["wait"] == wait
    for names, first in (("a, b", 1), ("b, a", 2)):
        assert rows(load(bean("pair", f'outputs="{names}"')).space(), store=store)[0]["a"] == first


@pytest.mark.parametrize(
    ("beans", "status", "said"),
    [
        (
            bean("shop", "", '<property name="prize" value="1"/>'),
            2,
            "no argument 'prize'. Did you mean 'price'",
        ),
        (
            bean("factory", "", X + '<property name="colour" value="1"/>'),
            0,
            "warning: factory has no argument",
        ),
        (bean("Bank", 'run-method="simulat"'), 2, "Did you mean 'simulate'"),
        (bean("Bank", 'run-method="needy"'), 2, "needs 'days'"),
        (bean("NoModel", "", ""), 0, "psl run would refuse this. NoModel has no run() method"),
        (
            bean("NoModel", "", "")
            + '<bean class="psl.Sweep"><property name="space"><space/></property></bean>',
            2,
            "Its methods are go",
        ),
        (bean("pair", 'outputs="a, a"'), 2, "names 'a' twice"),
        (
            bean("pair", "", '<property name="x" values="1, 2" affects="outputs"/>'),
            2,
            "affects is for a constant",
        ),
        (
            bean("pair", "", '<property name="x" value="1" affects="output"/>'),
            2,
            "Did you mean 'outputs'",
        ),
    ],
)
def test_check_says_what_a_run_would_refuse(write, cli, beans, status, said):
    done = cli("check", write(beans, MODEL))
    assert said in done.output and done.exit_code == status


def walk(properties=""):
    random = '<property name="noise"><random low="0" high="1"/></property>'
    return bean("walk", "", f'<property name="rng"><rng/></property>{random}{properties}')


def test_more_steps_show_the_same_trajectory_and_are_another_run(load, tmp_path):
    store = tmp_path / "s.sqlite"
    unwritten = rows(load(walk(), MODEL).space(), store=store)
    steps = '<property name="steps" value="5" affects="outputs"/>'
    longer = rows(load(walk(steps)).space(), store=store)
    assert len(longer) == 5 and longer[:3] == unwritten
    assert load(walk(steps)).space().build(0)[-1]["x"] == longer[-1]["x"]
    assert rows(load(walk(steps.replace(' affects="outputs"', ""))).space())[:3] != unwritten


def test_a_constant_that_affects_nothing_reuses_the_stored_run(load, tmp_path):
    progress, options = psl.Progress(), {"store": tmp_path / "s.sqlite"}
    quiet = rows(load(walk(), MODEL).space(), **options)
    verbose = load(walk('<property name="verbose" value="true" affects="nothing"/>')).space()
    assert rows(verbose, progress=progress, **options) == quiet and progress.ran == 0


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_run_has_an_empty_folder_that_its_row_names(load, tmp_path, workers):
    space = load(bean("plot", "", X + '<property name="into"><folder/></property>'), MODEL).space()
    options = {"store": tmp_path / "s.sqlite", "replications": 2, "workers": workers}
    first, progress = rows(space, **options), psl.Progress()
    assert len({row["folder"] for row in first}) == 4
    assert [(tmp_path / row["folder"] / "x.txt").read_text() for row in first] == [
        "1",
        "1",
        "2",
        "2",
    ]
    assert rows(space, progress=progress, **options) == first and progress.ran == 0


def test_a_second_attempt_does_not_get_the_files_of_the_first(load, tmp_path):
    flag = tmp_path / "fail"
    properties = f'{X}<property name="into"><folder/></property><property name="fail" value="{flag}" affects="nothing"/>'
    sweep = psl.Sweep(
        load(bean("plot", "", properties), MODEL).space(), store=tmp_path / "s.sqlite"
    )
    flag.touch()
    assert sweep.run().failed == 2
    flag.unlink()
    assert sweep.run().complete and len(list(tmp_path.glob("s-runs/*/*/x.txt"))) == 2
    assert len(list(tmp_path.glob("s-unfinished-runs/*/*/x.txt"))) == 2


def test_a_folder_is_text_for_a_field_that_takes_text(load):
    space = load(bean("text_path", "", '<property name="into"><folder/></property>'), MODEL).space()
    assert space.build(0) == {"is_text": True}


def test_the_global_generators_are_seeded_for_each_run_and_given_back(load):
    shared = '<property name="table"><bean class="model.table" scope="shared"/></property>'
    space = load(bean("draws", "", X + shared), MODEL).space()
    random.seed(5), np.random.seed(5)
    here = rows(space, replications=2)
    assert (random.random(), np.random.rand()) == (
        random.Random(5).random(),
        np.random.RandomState(5).rand(),
    )
    assert len({row[name] for row in here for name in ("python", "numpy")}) == 8
    assert rows(space, replications=2, workers=2) == here
    assert rows(space, replications=2, seed=1)[0]["python"] != here[0]["python"]
    common = rows(space, common_random_numbers=True)
    assert common[0]["numpy"] == common[1]["numpy"]
