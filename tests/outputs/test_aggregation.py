import math

import attrs
import numpy as np
import pandas as pd
import pytest

import psl
from psl.outputs.aggregation import Aggregation
from psl.outputs.encoding import encode_returned
from psl.outputs.returned import Returned
from psl.store import Record

MODEL = """
    import numpy as np, pandas as pd

    def model(x: int):
        return [{"sick": x * min(n, 6 - n), "word": "a"} for n in range(6)]
"""
BEANS = '<bean id="m" class="model.model"><property name="x" values="1, 2, 3"/></bean>'
PEAK = {"peak": "max(sick)"}


def reduced(returned, formula, warmup=0):
    stored = Returned(*encode_returned(returned, frozenset()))
    values, remarks, problems = Aggregation.of({"a": formula}, warmup).of_run(stored)
    for problem in problems.values():
        raise problem
    return values["a"], [remark for remark, _ in remarks]


@pytest.mark.parametrize("steps", [20, 200])
@pytest.mark.parametrize(
    ("statistic", "theirs"),
    [
        *(
            (name, getattr(pd.Series, name))
            for name in ("mean", "median", "min", "max", "sum", "count")
        ),
        ("sd", pd.Series.std),
        ("p95", lambda values: values.quantile(0.95)),
        ("first", lambda values: values.dropna().iloc[0]),
        ("last", lambda values: values.dropna().iloc[-1]),
    ],
)
def test_a_statistic_agrees_with_pandas_however_the_values_are_returned(statistic, theirs, steps):
    values = np.random.default_rng(1).normal(size=steps)
    values[[5, 9]] = math.nan
    frame = pd.DataFrame({"step": range(steps), "q": values})
    expected = pytest.approx(theirs(frame["q"][5:]))
    for returned in (frame, frame[["q"]].to_dict("records"), {"q": values}, {"q": values.tolist()}):
        assert reduced(returned, f"{statistic}(q)", warmup=5)[0] == expected
    assert reduced({"log": frame}, f"{statistic}(log.q)", warmup=5)[0] == expected


@pytest.mark.parametrize(
    ("steps", "first_kept"),
    [(range(20), 10), (range(1, 21), 11), (range(5, 50, 5), 15), (range(1990, 2010), 2000)],
)
def test_the_warmup_counts_the_steps_of_a_step_column(steps, first_kept):
    assert reduced([{"step": step} for step in steps], "first(step)", warmup=10)[0] == first_kept


def test_the_warmup_drops_all_rows_of_a_tables_early_steps():
    agents = pd.DataFrame({"Step": [0, 0, 1, 1, 2, 2], "w": [9, 9, 9, 9, 1, 3]})
    assert reduced({"agents": agents}, "mean(agents.w)", warmup=2) == (2, [])
    assert reduced({"agents": agents[4:].assign(Step=100)}, "mean(agents.w)", warmup=2) == (2, [])
    assert reduced({"agents": agents[["w"]]}, "count(agents.w)", warmup=2) == (6, ["no time"])


def test_the_warmup_follows_the_axis_that_has_the_length_of_the_times():
    solution = {"t": np.linspace(0, 1, 5), "y": np.array([[9, 9, 1, 2, 3], [9, 9, 4, 5, 6]])}
    assert reduced(solution, "mean(y[1])", warmup=2) == (5, [])
    assert reduced(solution, "max(y)", warmup=2) == (6, [])
    assert reduced(solution, "sum(y[:, -1])", warmup=2) == (9, [])
    assert reduced({"y": solution["y"]}, "min(y)", warmup=1) == (4, ["first axis"])


def test_lists_of_any_length_and_texts_can_be_reduced():
    assert reduced([{"v": [9]}, {"v": [1, 2]}, {"v": [6]}], "mean(v)", warmup=1)[0] == 3
    assert reduced({"t": pd.DataFrame({"who": ["a", None, "b"]})}, "count(t.who)")[0] == 2


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("mean(w)", "Did you mean 't.w'"),
        ("mean(t.who)", "not a number"),
        ("mean(v[3])", "v has 2 values"),
        ("mean(v[,])", "cannot be read"),
        ("std(v)", "Did you mean 'sd'"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(psl.Error, match=message):
        reduced({"v": [1, 2], "t": pd.DataFrame({"who": ["a"], "w": [1]})}, formula)


@pytest.fixture
def sweep(load, tmp_path):
    space = load(BEANS, MODEL).space()

    def sweep(**options):
        study = psl.Sweep(space, store=tmp_path / "experiment.sqlite", **options)
        study.progress = sweep.progress = psl.Progress()
        return study.run()

    return sweep


def test_with_aggregates_a_run_is_one_row_and_its_steps_are_a_table(sweep):
    result = sweep(aggregate=PEAK)
    assert list(result.to_frame()["peak"]) == [3, 6, 9]
    assert [leaf.outputs["peak"].mean for leaf in result.summary()] == [3, 6, 9]
    assert result.to_frame("series").equals(result.with_aggregate({}).to_frame())
    assert len(result.to_frame("series")) == 18


def test_changing_them_reruns_nothing(sweep):
    first = sweep(aggregate=PEAK)
    assert list(sweep(aggregate=PEAK, warmup=4).to_frame()["peak"]) == [2, 4, 6]
    assert sweep.progress.ran == 0
    assert list(first.with_aggregate(warmup=5).to_frame()["peak"]) == [1, 2, 3]
    assert list(first.with_aggregate("sum").to_frame()["sick"]) == [9, 18, 27]
    own = first.with_aggregate(lambda columns: {"n": len(columns["word"])}, warmup=1)
    assert list(own.to_frame()["n"]) == [5, 5, 5]
    assert list(first.to_frame()["peak"]) == [3, 6, 9]


def test_the_commands_use_the_last_ones_given_or_their_own(sweep, cli, tmp_path):
    sweep(aggregate={"old": "min(sick)"})
    sweep(aggregate=PEAK, warmup=4)
    store = tmp_path / "experiment.sqlite"
    exported = cli("export", store)
    assert exported.stdout.splitlines()[:2] == [
        "leaf,replication,m.x,sick,word,peak,status",
        "0,0,1,1,a,2.0,ok",
    ]
    assert "--table series" in exported.stderr and "warm-up of 4 steps" in exported.stderr
    assert (
        "0,0,1,1,a,9.0,ok"
        in cli("export", store, "--aggregate", "all=sum(sick)", "--warmup", 0).stdout
    )
    assert len(cli("export", store, "--aggregate", "none").stdout.splitlines()) == 19
    for flags, name in (([], "peak"), (["--aggregate", "lowest=min(sick)"], "lowest")):
        cli("report", store, *flags)
        assert name in store.with_suffix(".html").read_text("utf-8")


def test_a_formula_that_names_nothing_stops_the_study_at_its_first_run(sweep):
    with pytest.raises(psl.Error, match="no column 'sik'. Did you mean 'sick'"):
        sweep(aggregate={"peak": "max(sik)"})
    assert sweep.progress.ran == 1
    result = sweep()
    assert sweep.progress.ran == 2
    for refused in (sweep, result.with_aggregate):
        with pytest.raises(psl.Error, match="Did you mean 'sick'"):
            refused(aggregate={"peak": "max(sik)"})
        with pytest.raises(psl.Error, match="named like a parameter"):
            refused(aggregate={"m.x": "max(sick)"})
        with pytest.raises(psl.Error, match="Give a mapping"):
            refused(aggregate=["max(sick)"])


def test_the_notes_say_where_values_are_lacking(load):
    model = "def model(x: int): return [{'n': 1}, {'v': [1, None]}, {'v': []}][x - 1]"
    result = psl.Sweep(load(BEANS, model).space(), aggregate={"v": "mean"}, fail_fast=False).run()
    assert result.notes == [
        "v is NaN in 1 run, which had no numbers for it.",
        "v skips empty cells or NaN in 1 run.",
        "v is NaN in 1 run, where no values were left to aggregate.",
    ]


@attrs.define
class Best(psl.Study):
    def run(self):
        with psl.Runner(self) as runner:
            return runner.finish({"best": max(run.outputs["peak"] for run in runner.run([0, 1]))})


def test_a_study_of_ones_own_sees_them_and_keeps_the_findings_of_each(load, tmp_path):
    space, store = load(BEANS, MODEL).space(), tmp_path / "s.sqlite"
    for warmup in (0, 5):
        Best(space, aggregate=PEAK, warmup=warmup, store=store).run()
    assert [Record.open(store, number).summary["best"] for number in (1, 2)] == [6, 2]


def test_a_study_with_its_own_field_of_that_name_keeps_it(load):
    @attrs.define
    class Own(psl.Study):
        aggregate: str = attrs.field(default="by hand", kw_only=True)

        def run(self):
            with psl.Runner(self) as runner:
                return runner.finish(runner.run([0])[0].outputs)

    result = Own(load(BEANS, MODEL).space()).run()
    assert (result.settings["aggregate"], list(result.findings)) == ("by hand", ["sick", "word"])
