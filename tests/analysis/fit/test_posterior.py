"""Posteriors and branch probabilities, against exact ones."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln

import psl
from psl.analysis import Fit
from psl.declare import bean, constraint, random, rng, values

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
LOADINGS = np.random.default_rng(1).normal(size=(2, 12))
X, Y = np.random.default_rng(2).random((2, 200_000))
NEAR = stats.norm.pdf(X, 0.5, 0.1) * stats.norm.pdf(Y, 0.45, 0.1)


def assert_like(result, name, mean, sd, error=0.3, width=0.2):
    (row,) = (row for row in result.rows() if row["parameter"] == name)
    assert row["mean"] == pytest.approx(mean, abs=error * sd)
    assert row["sd"] == pytest.approx(sd, rel=width)
    assert row["low"] < mean < row["high"]


def moments(draws, weights):
    mean = np.average(draws, weights=weights)
    return mean, math.sqrt(np.average((draws - mean) ** 2, weights=weights))


def linear(a, b, noise, rng):
    return {"y": np.array([a, b]) @ LOADINGS + noise * rng.standard_normal(12)}


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "error"), [(0, 1), (1, None), (0.8, 0.6)])
def test_a_linear_gaussian_model_gets_its_posterior_wherever_the_noise_is(space_of, noise, error):
    y = linear(0.7, -1.2, 1, np.random.default_rng(0))["y"]
    covariance = np.linalg.inv(np.eye(2) + LOADINGS @ LOADINGS.T)
    space = space_of(linear, a=random(**NORMAL), b=random(**NORMAL), noise=noise, rng=rng())
    result = Fit(space, observed={"y": y}, error=error, runs=1500).run()
    exact = zip("ab", covariance @ LOADINGS @ y, covariance.diagonal() ** 0.5, strict=True)
    for name, mean, sd in exact:
        assert_like(result, f"m.{name}", mean, sd)
    assert (result.runs, result.misfit, result.notes) == (1500, False, ())
    assert result.probabilities == {"all": 1}


def itself(x):
    return {"y": x}


@pytest.mark.parametrize(
    ("error", "likelihood"),
    [("poisson", stats.poisson.pmf(3, 10 * X)), ("20%", stats.norm.pdf(3, 10 * X, 2 * X))],
)
def test_an_error_may_be_poisson_or_relative(fit, error, likelihood):
    result = fit(itself, {"y": 3}, error, runs=600)
    assert_like(result, "m.x", *moments(10 * X, likelihood), error=0.15, width=0.12)


def ramp(x):
    return {"y": x * np.arange(3)}


def test_an_observed_zero_that_a_percentage_cannot_explain_is_pointed_out(fit):
    assert "y is observed as 0" in " ".join(fit(ramp, {"y": [0, 0, 6]}, "10%").notes)
    assert "observed as 0" not in " ".join(fit(ramp, {"y": [0, 3, 6]}, "10%").notes)


def dies_out(x, kind):
    return [{"day": day, "y": x * day} for day in range(1 + int(x))]


def test_a_model_whose_runs_mostly_end_before_the_last_observation_is_fitted(space_of):
    space = space_of(dies_out, x=(0, 10), kind=values("a", "b", "c"))
    observed = {"day": [1, 8], "y": [9, 72]}
    result = Fit(space, observed=observed, error=1, runs=1500).run()
    assert [row["mean"] for row in result.rows()] == pytest.approx([9] * 3, abs=0.05)
    assert [row["sd"] for row in result.rows()] == pytest.approx([65**-0.5] * 3, rel=0.2)


def test_a_posterior_far_narrower_than_the_prior_is_found(fit):
    assert_like(fit(itself, {"y": 3}, 1e-5, runs=600), "m.x", 3, 1e-5)


def explosive(x):
    return {"y": np.exp(x * np.arange(20))}


def test_a_prior_whose_runs_mostly_explode_is_no_obstacle(space_of):
    space, y = space_of(explosive, x=(0, 30)), explosive(0.1)["y"]
    slopes = np.arange(20) * y
    result = Fit(space, observed={"y": y}, error=0.1, runs=800).run()
    assert_like(result, "m.x", 0.1, 0.1 / np.linalg.norm(slopes))


def coin(p, rng):
    return {"heads": rng.binomial(5, p)}


def test_a_small_count_gets_its_skewed_posterior(space_of):
    result = Fit(space_of(coin, p=(0, 1), rng=rng()), observed={"heads": 0}, runs=1500).run()
    assert_like(result, "m.p", stats.beta(1, 6).mean(), stats.beta(1, 6).std())


def walk(sd, rng):
    return {"path": rng.normal(0, sd, 40).cumsum()}


def test_the_noisiness_of_a_series_is_learned(space_of):
    path = walk(0.3, np.random.default_rng(4))["path"]
    result = Fit(space_of(walk, sd=(0, 1), rng=rng()), observed={"path": path}, runs=800).run()
    logs = -40 * np.log(X) - (np.diff(path, prepend=0) ** 2).sum() / 2 / X**2
    assert_like(result, "m.sd", *moments(X, np.exp(logs - logs.max())), error=0.6, width=0.3)


def square(a, rng):
    return {"y": a * a * np.linspace(0.5, 1.5, 6) + 0.3 * rng.standard_normal(6)}


def test_two_modes_stay_two(space_of):
    observed = {"y": 4 * np.linspace(0.5, 1.5, 6)}
    result = Fit(space_of(square, a=(-3, 3), rng=rng()), observed=observed, runs=1200).run()
    drawn = np.array([point["m.a"] for point in result.sample(500)])
    assert abs(drawn) == pytest.approx(2, abs=0.15)
    assert (drawn > 0).mean() == pytest.approx(0.5, abs=0.15)
    assert "m.a has separate modes" in result.notes[0]


def pair(x, y, noise, rng, limit=1):
    if x > limit:
        raise ValueError("diverged")
    return {"a": x + noise * rng.normal(), "b": y + noise * rng.normal()}


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "error"), [(0, 0.1), (0.1, None)])
def test_a_constraint_cuts_the_prior(space_of, noise, error):
    space = space_of(pair, constraint("m.x lt m.y"), x=(0, 1), y=(0, 1), noise=noise, rng=rng())
    result = Fit(space, observed={"a": 0.5, "b": 0.45}, error=error, runs=1200).run()
    assert_like(result, "m.x", *moments(X, NEAR * (X < Y)))
    assert_like(result, "m.y", *moments(Y, NEAR * (X < Y)))
    assert all(point["m.x"] < point["m.y"] for point in result.sample(500))


def test_a_failed_run_has_no_weight(space_of):
    space = space_of(pair, x=(0, 1), y=(0, 1), noise=0.1, limit=0.55, rng=rng())
    result = Fit(space, observed={"a": 0.5, "b": 0.45}, runs=1200).run()
    assert result.failed > 100
    assert_like(result, "m.x", *moments(X, NEAR * (X < 0.55)))
    assert max(point["m.x"] for point in result.sample(1000)) <= 0.55


def test_swept_numbers_are_fitted_as_numbers(space_of):
    space = space_of(itself, x=values(4, 1, 3, 2))
    result = Fit(space, observed={"y": 2.4}, error=0.5, runs=600).run()
    exact = stats.norm.pdf(2.4, [1, 2, 3, 4], 0.5)
    drawn = np.bincount([point["m.x"] for point in result.sample(1000)], minlength=5)[1:]
    assert drawn / 1000 == pytest.approx(exact / exact.sum(), abs=0.05)


def rule_of(rule):
    return rule


def poisson(none, rng):
    counts = rng.poisson(-math.log(none), 20)
    return {"total": counts.sum(), "factorials": gammaln(counts + 1).sum()}


def geometric(chance, rng):
    counts = rng.geometric(chance, 20) - 1
    return {"total": counts.sum(), "factorials": gammaln(counts + 1).sum()}


@pytest.mark.slow
@pytest.mark.parametrize(("total", "factorials"), [(30, 17.0), (0, 0)])
def test_two_stochastic_rules_get_their_known_probabilities(space_of, total, factorials):
    of_poisson = gammaln(total + 1) - factorials - (total + 1) * math.log(21)
    exact = expit(of_poisson - gammaln(21) - gammaln(total + 1) + gammaln(22 + total))
    rule = values(
        bean(poisson, "poisson", none=random(low=0, high=1), rng=rng()),
        bean(geometric, "geometric", chance=random(low=0, high=1), rng=rng()),
    )
    observed = {"total": total, "factorials": factorials}
    result = Fit(space_of(rule_of, rule=rule), observed=observed, seed=19).run()
    assert 0.1 < exact < 0.9
    assert result.probabilities["m.rule = poisson"] == pytest.approx(exact, abs=0.08)
    chosen = [point["m.rule"] for point in result.sample(200)]
    assert chosen.count("poisson") / 200 == pytest.approx(exact, abs=0.09)


def shifted(x, noise, rng):
    if x < 0:
        raise ValueError("negative")
    return {"y": x + noise * rng.normal()}


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "error", "within"), [(0, 0.3, 0.03), (0.3, None, 0.07)])
def test_a_constraint_renormalises_its_branch_and_a_failure_does_not(
    space_of, noise, error, within
):
    def rule(name, low):
        return bean(shifted, name, x=random(low=low, high=4), noise=noise, rng=rng())

    rules = values(rule("free", 0), rule("cut", 0), rule("failing", -4))
    space = space_of(rule_of, constraint("cut.x lt 2"), rule=rules)
    result = Fit(space, observed={"y": 1}, error=error, runs=2000).run()
    assert list(result.probabilities.values()) == pytest.approx([2 / 7, 4 / 7, 1 / 7], abs=within)


def polynomial(rng, a, b=0):
    return {"y": a + b * np.linspace(-1, 1, 8) + 0.01 * rng.standard_normal(8)}


def test_a_simple_rule_that_misses_does_not_win_by_its_simplicity(space_of):
    flat = bean(polynomial, "flat", a=random(**NORMAL), rng=rng())
    line = bean(polynomial, "line", a=random(**NORMAL), b=random(**NORMAL), rng=rng())
    observed = polynomial(np.random.default_rng(5), 0.5, 0.2)
    result = Fit(space_of(rule_of, rule=values(flat, line)), observed=observed, runs=1200).run()
    assert result.probabilities["m.rule = line"] > 0.999


def named(rule):
    return {"y": {"low": 1, "high": 2}[rule]}


def test_a_choice_alone_can_be_fitted_and_one_that_always_fails_is_named(space_of):
    space = space_of(named, rule=values("broken", "low", "high"))
    result = Fit(space, observed={"y": 1.2}, error=0.5, runs=300).run()
    low = expit((0.8**2 - 0.2**2) / 2 / 0.25)
    assert list(result.probabilities.values()) == pytest.approx([0, low, 1 - low])
    assert result.notes == (
        "Where m.rule = broken, no run gave the observed outputs, so this branch has a probability of 0.",
    )
    assert psl.Sweep(space, points=result.sample(5)).run().failed == 0


def course(transmission, recovery):
    susceptible, infected, history = 990.0, 10.0, []
    for _ in range(15):
        new = susceptible * (1 - math.e ** (-transmission * infected / 1000))
        susceptible, infected = susceptible - new, infected + new - recovery * infected
        history.append(infected)
    return np.array(history)


def epidemic(transmission, recovery, rng):
    return {"y": rng.poisson(course(transmission, recovery))}


@pytest.mark.slow
def test_distant_runs_get_no_weight_when_the_truth_is_in_a_corner_of_the_prior():
    counts = np.array([15, 38, 70, 108, 231, 333, 339, 329, 224, 143, 115, 65, 45, 28, 15])
    priors = {"transmission": random(low=0.3, high=1.5), "recovery": random(low=0.05, high=0.5)}
    space = psl.declare.experiment(bean(epidemic, "m", rng=rng(), **priors)).space()
    result = Fit(space, observed={"y": counts}, seed=82).run()
    grid = np.meshgrid(np.linspace(1.35, 1.5, 200), np.linspace(0.38, 0.5, 200))
    means = course(*(line.ravel() for line in grid))
    logs = counts @ np.log(means) - means.sum(axis=0)
    for line, row in zip(grid, result.rows(), strict=True):
        mean, sd = moments(line.ravel(), np.exp(logs - logs.max()))
        assert abs(row["mean"] - mean) < 2 * sd
