import pickle

import attrs
import pandas as pd
import pytest

import psl
from psl.store import Record

MODEL = """
    import random
    import numpy as np

    @attrs.define
    class M:
        rng: np.random.Generator
        rate: float
        depth: object

        def run(self):
            if self.depth == "deep":
                raise ValueError(self.rng.random())
            return {"y": self.rate + self.rng.random() + random.random() + np.random.rand()}
"""
BEANS = """<bean id="m" class="model.M"><property name="rng"><rng/></property>
<property name="rate"><random low="0" high="1"/></property>
<property name="depth"><values><null/><value>3</value><value>true</value>{}</values></property></bean>"""


@pytest.fixture
def space(load):
    return load(BEANS.format(""), MODEL).space()


@pytest.mark.parametrize("options", [{}, {"samples": 8}, {"common_random_numbers": True}])
def test_a_row_of_any_form_builds_the_object_that_made_it(space, tmp_path, options):
    result = psl.Sweep(space, seed=7, replications=2, **options).run()
    result.export(tmp_path / "r.csv")
    expected = [{"y": row["y"]} for row in result.rows()]
    frames = (result.to_frame(), pd.read_csv(tmp_path / "r.csv"))
    from_pandas = [[row for _, row in frame.iterrows()] for frame in frames]
    for rows in (result.rows(), result.iter_runs(), *from_pandas):
        assert [result.build(row).run() for row in list(rows)] == expected
    assert result.space is space


def test_a_failure_is_built_too(load):
    result = psl.Sweep(load(BEANS.format("<value>deep</value>"), MODEL).space()).run()
    [failure] = result.failures()
    with pytest.raises(ValueError, match=failure.cause.removeprefix("ValueError: ")):
        result.build(failure).run()


def test_a_study_of_ones_own_builds_with_its_common_random_numbers(space):
    @attrs.define
    class Own(psl.Study):
        def run(self):
            with psl.Runner(self, common_random_numbers=True) as runner:
                runner.run([0, 1])
                return runner.finish()

    result = Own(space).run()
    assert all(result.build(run).run() == run.outputs for run in list(result.iter_runs()))


def test_a_row_that_names_no_one_run_is_refused(space):
    result = psl.Sweep(space, samples=9).run()
    row = next(result.rows())
    for wrong, message in (
        (3, "Give a row"),
        (result.to_frame(), "table of 9 rows"),
        ({"leaf": 0}, "no replication"),
        ({"replication": 0}, "fits 9 different runs"),
        (row | {"m.rate": 2.0}, "No run of this result"),
        (row | {"leaf": "first"}, "Give a whole number"),
    ):
        with pytest.raises(psl.Error, match=message):
            result.build(wrong)


def test_a_result_without_its_space_says_how_to_get_one(space, tmp_path):
    made = psl.Sweep(space, store=tmp_path / "s.sqlite").run()
    for result in (
        psl.Result(Record.open(tmp_path / "s.sqlite")),
        pickle.loads(pickle.dumps(made)),
    ):
        assert result.space is None
        with pytest.raises(psl.Error, match="Run the study again with the same store"):
            result.build(next(result.rows()))
