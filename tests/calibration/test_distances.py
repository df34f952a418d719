import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from psl.calibration.distances import energy_distance, energy_test, nearest
from psl.calibration.weights import Matcher


def test_the_neighbours_are_those_of_a_kd_tree():
    rng = np.random.default_rng(0)
    points, others = rng.normal(size=(700, 3)), rng.normal(size=(900, 3))
    distances, rows = KDTree(others).query(points, 3)
    found = nearest(points, others, 3)
    assert found[0] == pytest.approx(distances) and (found[1] == rows).all()


def test_the_energy_distance_is_the_square_of_scipys_less_its_bias():
    rng = np.random.default_rng(0)
    one, other = rng.normal(size=(40, 1)), rng.normal(1, 2, (70, 1))
    bias = sum(cdist(side, side).mean() / (len(side) - 1) for side in (one, other))
    expected = stats.energy_distance(one[:, 0], other[:, 0]) ** 2 - bias
    assert energy_distance(one, other) == pytest.approx(expected)


def test_the_energy_test_keeps_its_level_and_finds_a_shift():
    rng = np.random.default_rng(0)

    def p_value(shift):
        return energy_test(rng.normal(size=(15, 2)), rng.normal(shift, 1, (30, 2)), rng)[0]

    assert stats.kstest([p_value(0) for _ in range(100)], "uniform").pvalue > 0.05
    assert p_value(1.5) < 0.01


def test_the_weights_are_those_that_scipy_finds():
    rng = np.random.default_rng(0)
    runs, humans = rng.uniform(-3, 3, (25, 2)), rng.normal(size=(20, 2))
    among, across = cdist(runs, runs), cdist(runs, humans).mean(axis=1)
    penalty = 0.5 * cdist(humans, humans).mean()
    best = optimize.minimize(
        lambda w: 2 * w @ across - w @ among @ w + penalty * w @ w,
        np.full(25, 0.04),
        bounds=[(0, 1)] * 25,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    weights = Matcher(runs, np.arange(25), np.ones(25)).weights(humans)
    assert weights == pytest.approx(best.x, abs=1e-3)


def test_many_runs_are_pooled_and_still_match():
    rng = np.random.default_rng(0)
    runs, humans = rng.uniform(-4, 4, (3000, 2)), rng.normal(size=(200, 2))
    weights = Matcher(runs, np.arange(3000), np.ones(3000)).weights(humans)
    assert weights @ runs == pytest.approx(humans.mean(axis=0), abs=0.05)
    assert weights @ runs**2 == pytest.approx((humans**2).mean(axis=0), rel=0.15)
