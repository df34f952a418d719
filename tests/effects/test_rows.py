"""What a run is in a user's table, whatever the order of its rows and the names of its columns."""

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psl
from psl.analysis import analyse
from psl.effects.reading import read_runs


def log(seed=0, runs=30, steps=8, time="step", uneven=False):
    """Synthetic series in which gdp follows rate, and noise has a level of its own in each run."""
    rng = np.random.default_rng(seed)
    rate, level = rng.random(runs), rng.normal(size=runs)
    rows = [
        (
            run,
            1990 + step,
            rate[run],
            rate[run] * step + rng.normal(0, 0.3),
            level[run] + rng.random(),
        )
        for step in range(steps)
        for run in range(runs)
        if not uneven or step < 3 + run % steps
    ]
    return pandas.DataFrame(rows, columns=["run", time, "rate", "gdp", "noise"])


def shuffled(frame, seed=0):
    return frame.sample(frac=1, random_state=seed)


def last_values(frame, name="gdp", **options):
    return sorted(read_runs(frame, **options).columns[name].numbers)


def figures(result):
    drivers = [d for output in ("gdp", "noise") for d in result.drivers(output)]
    return result.runs, [(d.a, d.b, d.share, d.effect, d.p_driver) for d in drivers]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(["year", "Date", "generation", "iteration", "trial", "Woche", "k"]),
    st.booleans(),
)
def test_neither_the_order_of_rows_nor_the_name_of_the_time_matters(seed, time, uneven):
    frame = log(seed, time=time, uneven=uneven)
    plain = analyse(log(seed, uneven=uneven), parameters="rate")
    assert plain.runs == 30 and plain.drivers("gdp")[0].a == "rate"
    assert figures(analyse(shuffled(frame, seed), parameters="rate")) == figures(plain)
    by_pandas = frame.sort_values(time).groupby("run").gdp.last()
    assert last_values(shuffled(frame, seed)) == sorted(by_pandas)


@pytest.mark.parametrize("time", ["step", "year", "Woche"])
@pytest.mark.parametrize("gone", ["run", "rate"])
def test_series_are_found_without_a_number_or_without_parameters(time, gone):
    frame, options = log(time=time), {"parameters": "rate"} if gone == "run" else {}
    assert last_values(shuffled(frame.drop(columns=gone)), **options) == last_values(log())


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("name", ["experiment", "seed", "run"])
def test_runs_of_one_setting_are_told_apart_by_a_column_of_any_name(name, uneven):
    frame = log(time="Woche", uneven=uneven)
    frame = frame.assign(rate=frame.run % 3, run=frame.run // (3 if name == "run" else 1))
    found = last_values(shuffled(frame.rename(columns={"run": name})), parameters="rate")
    assert found == last_values(log(uneven=uneven))


def test_a_time_that_is_named_as_a_parameter_makes_no_more_runs_of_the_others():
    result = analyse(shuffled(log(time="year")), parameters="rate, year")
    assert result.runs == 240 and result.drivers("noise") == []
    assert {driver.a for driver in result.drivers("gdp")} == {"rate", "year"}


def test_dates_and_irregular_times_order_a_run():
    frame = log(time="when")
    dated = frame.assign(when=frame.when.map("{}-06-30".format))
    observed = frame.assign(when=(frame.when - 1990) ** 2)
    assert last_values(shuffled(dated)) == last_values(shuffled(observed)) == last_values(log())


@pytest.fixture
def batch():
    """As Mesa's batch_run gives a grid: a RunId, and one Step."""
    levels = [range(3), [10, 20, 30], range(5), np.arange(5) / 4, np.arange(5) / 5]
    names = ["iteration", "farms", "wells", "tax", "rain"]
    frame = pandas.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    noise = np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(Step=100, harvest=frame.rain + noise).reset_index(names="RunId")


@pytest.mark.parametrize("parameters", [(), "farms, wells, tax, rain"])
def test_a_runs_number_beats_the_order_in_which_runs_finished(batch, parameters):
    finished = batch.RunId + np.random.default_rng(0).normal(0, 12, len(batch))
    tables = batch, batch.iloc[np.argsort(finished)], shuffled(batch)
    first, *others = (analyse(table, parameters=parameters) for table in tables)
    assert [(p.a, p.b) for p in first.pairs if p.significant] == [("rain", "harvest")]
    assert first.reading == "The table is read as 1,125 runs of one row each, told apart by RunId."
    assert all(result.findings == first.findings for result in others)


def test_a_replications_number_is_no_runs_number_however_the_table_is_sorted(batch):
    frame = batch.drop(columns="RunId").rename(columns={"iteration": "run"})
    for table in (frame, frame.sort_values("rain"), shuffled(frame)):
        assert len(read_runs(table, parameters="farms, wells, tax, rain")) == len(frame)


def test_a_grid_with_an_interaction_is_no_series():
    a, b = np.tile(range(4), 100), np.arange(400) // 80
    y = a * b + np.random.default_rng(0).normal(0, 0.2, 400)
    assert analyse({"a": a, "b": b, "y": y}).runs == 400


def test_a_treatment_that_is_called_t_is_no_time():
    assert (
        len(read_runs({"t": [0] * 20 + [1] * 20, "y": np.random.default_rng(0).random(40)})) == 40
    )


def test_shuffling_an_export_of_sampled_points_changes_nothing():
    rng = np.random.default_rng(0)
    a, b = rng.random((2, 50)).repeat(4, axis=1)
    table = {"leaf": 0, "replication": [0, 1, 2, 3] * 50, "m.a": a, "m.b": b}
    frame = pandas.DataFrame(table | {"y": a + rng.random(200), "status": "ok"})
    assert analyse(shuffled(frame)).findings == analyse(frame).findings


def test_rows_for_each_agent_count_as_their_run():
    frame = log().merge(pandas.DataFrame({"AgentID": range(4)}), how="cross")
    frame["wealth"] = np.random.default_rng(0).random(len(frame))
    table = read_runs(shuffled(frame), parameters="rate")
    assert table.outputs == ["gdp", "noise"] and "AgentID and wealth" in table.reading
    assert sorted(table.columns["gdp"].numbers) == last_values(log())


def test_two_possible_clocks_are_refused_until_one_is_named():
    frame = shuffled(log(time="a").assign(b=lambda frame: 3000 - frame.a))
    with pytest.raises(psl.Error, match="a and b each count.*--time"):
        read_runs(frame)
    assert last_values(frame, time="a") == last_values(log())


def test_a_time_that_would_sort_as_text_is_refused():
    frame = log().assign(step=lambda frame: frame.step.map("30/06/{}".format))
    with pytest.raises(psl.Error, match="step holds text"):
        read_runs(frame, time="step")


def test_scattered_steps_without_a_time_are_refused():
    with pytest.raises(psl.Error, match="no column shows their order.*--time"):
        analyse(shuffled(log().drop(columns="step")), parameters="rate")


def test_rows_that_may_be_steps_or_runs_are_refused_until_the_user_says_which():
    walks = np.random.default_rng(0).normal(size=(6, 40)).cumsum(1)
    table = {"x": np.arange(6).repeat(40), "y": walks.ravel()}
    with pytest.raises(psl.Error, match="like a time series.*--run row"):
        analyse(table, parameters="x")
    assert len(read_runs(table, parameters="x", run="row")) == 240
    assert last_values(table, "y", parameters="x", run="x") == sorted(walks[:, -1])


def test_the_command_says_the_reading_before_any_finding(cli, tmp_path):
    shuffled(log(time="year")).to_csv(tmp_path / "log.csv", index=False)
    shown = cli("analyse", tmp_path / "log.csv", "--parameters", "rate").output
    assert shown.startswith("The 240 rows are taken as the steps of 30 runs, by run and year.")
    assert shown.count("are taken as the steps") == 1
