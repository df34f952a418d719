"""Reading the observations, and matching them with what the model returns."""

import datetime

import numpy as np
import pandas as pd
import pytest

import psl
from psl.analysis import Fit
from psl.declare import dimension, random, rng, values


def mean_of(result):
    assert not result.misfit
    return next(iter(result.rows()))["mean"]


def steps(x):
    return [{"y": x * step} for step in range(6)]


def years(x):
    return [{"year": 2000 + step, "y": x * step} for step in range(6)]


def dated(x):
    return [{"date": datetime.date(2024, 3, 1 + step), "y": x * step} for step in range(6)]


def arrays(x):
    return {"t": np.arange(6) * 0.1, "y": x * np.arange(6), "grid": x * np.arange(4).reshape(2, 2)}


def laps(x):
    return {"time": [x, 2 * x]}


def with_table(x):
    return {"wards": pd.DataFrame({"week": [3, 2, 1], "beds": [3 * x, 2 * x, x]}), "days": 2 * x}


@pytest.mark.parametrize(
    ("model", "observed"),
    [
        (steps, {"y": [0, 3, None, 9, float("nan"), 15]}),
        (steps, {"y": 15}),
        (steps, {"step": [4, 1, 1], "y": [12, 3.02, 2.98]}),
        (steps, [{"Day": 2, "Y": 6}]),
        (years, pd.DataFrame({"step": [0, 1], "year": [2002, 2005], "y": [6, 15]})),
        (years, {"step": [2, 5], "y": [6, 15]}),
        (laps, {"time": [3, 6]}),
        (years, pd.Series([6, 15], pd.Index([2002, 2005], name="time"), name="y")),
        (dated, pd.DataFrame({"date": pd.to_datetime(["2024-03-03", "2024-03-05"]), "y": [6, 12]})),
        (arrays, {"t": [0.3, 0.5], "y": [9, 15]}),
        (arrays, {"grid": [[None, 3], [6, 9]]}),
        (with_table, {"week": [1, 2], "wards.beds": [3, 6]}),
        (with_table, [{"days": 6}]),
    ],
)
def test_observations_find_their_values(fit, model, observed):
    assert mean_of(fit(model, observed)) == pytest.approx(3, abs=0.03)


def test_dates_are_drawn_on_an_axis_of_time(fit):
    result = fit(dated, {"date": ["2024-03-02", "2024-03-03", "2024-03-06"], "y": [3, 6, 15]})
    (points,) = result.figures()["fit"].axes[1].lines
    assert list(np.diff(points.get_xydata()[:, 0])) == [1, 3]


def test_a_number_means_an_aggregate_and_a_list_its_series(fit):
    assert mean_of(fit(steps, {"y": 45}, aggregate={"y": "sum(y)"})) == pytest.approx(3, abs=0.01)
    observed = {"y": [0, 3, 6, 9, 12, 15]}
    assert mean_of(fit(steps, observed, aggregate={"y": "sum(y)"})) == pytest.approx(3, abs=0.01)


def test_a_file_may_have_gaps_dates_and_decimal_commas_and_the_matching_is_told(fit, tmp_path):
    file = tmp_path / "cases.csv"
    file.write_text("date;day;y\n2 May;1;3,5\n3 May;2;\n;;\n5 May;4;14,0\n", encoding="utf-16")
    result = fit(steps, file)
    assert mean_of(result) == pytest.approx(3.5, abs=0.02)
    said = [block.text for block in result.describe() if isinstance(block, psl.blocks.Text)]
    assert "The observed day is matched with the model's steps, which count from 0." in said


@pytest.mark.parametrize(
    ("model", "observed", "error", "message"),
    [
        (steps, {"yy": 3}, 1, "no output 'yy'. Did you mean 'y'"),
        (steps, {"y": [1, 2, 3]}, 1, "model's y has 6 values, and the observed one has 3 values"),
        (arrays, {"grid": [1, 2, 3, 4]}, 1, "has 2 by 2 values"),
        (arrays, {"y": 3}, 1, "observed one has 1 value"),
        (steps, {"day": [1, 6], "y": [1, 2]}, 1, "at day 6, where the model has 0 .* from 0 to 5"),
        (steps, {"day": [1, None], "y": [1, 2]}, 1, "y has no day"),
        (steps, {"day": [1, 2], "week": [1, 1], "y": [1, 2]}, 1, "Keep one column of times"),
        (dated, [{"date": "3/2/2024", "y": 1}], 1, "Write dates like 2024-03-31"),
        (steps, [{"y": 1, "remark": "checked"}], 1, "holds no observations, remove it"),
        (steps, {"y": [None] * 6}, 1, "Nothing is observed"),
        (steps, {"y": 3}, None, "deterministic in y.*Give error"),
        (arrays, {"y": range(6), "grid": np.eye(2)}, {"y": 1}, "deterministic in grid"),
        (steps, {"y": 2.5}, "poisson", "2.5, which is no count"),
        (steps, {"y": 3}, {"x": 1}, "error names 'x', which is not observed"),
        (steps, {"y": "three"}, 1, "is the text 'three'"),
        (steps, {"y": [1, "two"]}, 1, "Give a number, or a list"),
        (steps, {"y": float("inf")}, 1, "y is infinite"),
        (steps, 3, 1, "observed is 3"),
        (steps, {"y": 3}, {"y": "gauss"}, "error of y is 'gauss'. Give an SD"),
        (steps, {"y": 3}, -1, "error is -1"),
    ],
)
def test_a_mistake_is_named_before_the_budget_is_spent(fit, model, observed, error, message):
    progress = psl.Progress()
    with pytest.raises(psl.Error, match=message):
        fit(model, observed, error, runs=3000, progress=progress)
    assert progress.ran <= 24


def test_an_error_in_a_file_has_its_line(fit, tmp_path):
    file = tmp_path / "cases.csv"
    file.write_text("day,y\n1,3\n9,27\n")
    with pytest.raises(psl.Error, match=r"cases.csv:3: y is observed at day 9"):
        fit(steps, file)


def test_too_few_runs_are_refused_with_the_number_that_will_do(fit):
    with pytest.raises(psl.Error, match="too few to fit 1 parameter.*at least 160"):
        fit(steps, {"y": 15}, runs=159)
    assert mean_of(fit(steps, {"y": 15}, runs=160)) == pytest.approx(3, abs=0.05)


def test_a_space_that_cannot_be_a_prior_is_refused(space_of):
    with pytest.raises(psl.Error, match="nothing to fit"):
        Fit(space_of(steps, x=3), observed={"y": 1})
    worlds = dimension("WORLD", search="lhs", samples=5)
    space = space_of(steps, worlds, x=random(low=0, high=1, dimension="WORLD"))
    with pytest.raises(psl.Error, match="WORLD is a sampled dimension"):
        Fit(space, observed={"y": 1})


def by_rule(rule, x, rng):
    return {"y": x + rng.normal() * (rule == "noisy")} if rule != "other" else {"z": x}


@pytest.mark.parametrize(
    ("rule", "message"),
    [("plain", "deterministic in y"), ("other", "no output 'y'.*where m.rule = other")],
)
def test_every_branch_is_tried(space_of, rule, message):
    space = space_of(by_rule, rule=values("noisy", rule), x=(0, 1), rng=rng())
    with pytest.raises(psl.Error, match=message):
        Fit(space, observed={"y": 1}).run()


def toss(rule, p, rng):
    return {"heads": int(rng.random() < p)}


def test_a_coin_that_happens_to_repeat_is_not_called_deterministic(space_of):
    space = space_of(toss, rule=values(*"abcdef"), p=(0, 1), rng=rng())
    result = Fit(space, observed={"heads": 1}, runs=800).run()
    assert sum(run.stage == "trial" for run in result.iter_runs()) > 48
    assert list(result.probabilities.values()) == pytest.approx([1 / 6] * 6, abs=0.07)


def test_a_deterministic_model_whose_error_is_none_is_warned_of(fit):
    assert "the intervals mean little" in " ".join(fit(steps, {"y": 15}, "none").notes)


def ending(x):
    return steps(x)[: 2 if x > 8 else 6] if x > 1 else [{"y": float("nan")}] * 6


def test_runs_that_lack_an_observation_have_no_weight_and_are_counted(fit):
    result = fit(ending, {"step": [1, 5], "y": [3, 15]})
    assert mean_of(result) == pytest.approx(3, abs=0.02)
    assert "runs lacked an observed value" in result.notes[0]


def broken(x):
    raise ValueError("no licence")


def test_a_model_that_always_fails_stops_even_if_told_to_keep_going(fit):
    with pytest.raises(psl.RunError, match="Every trial run failed.*no licence"):
        fit(broken, {"y": 1}, fail_fast=False)
