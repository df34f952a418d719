import numpy as np
import pytest
from scipy.stats import binomtest

from psl.calibration.judgement import Assignment, judge, kind_of, scores_of, wilson
from psl.calibration.weights import evenly, set_weights


@pytest.mark.parametrize(
    ("humans", "agents", "kind"),
    [
        (0.021, 0.021, "mixed"),
        (1 / 50, 0.3, "error"),
        (0.3, 20 / 1000, "lack"),
        (0.02, 0.02, "stray"),
        (0, 0.01, "error"),
    ],
)
def test_a_side_at_or_below_the_tolerance_is_absent(humans, agents, kind):
    assert kind_of(humans, agents, 0.02) == kind


def test_the_scores_follow_their_definitions():
    humans, agents = np.array([0.5, 0.3, 0.19, 0.01]), np.array([0.2, 0.44, 0.01, 0.35])
    kinds = ["mixed", "mixed", "lack", "error"]
    scores = scores_of(kinds, humans, agents, kinds)
    expected = {"capability": 2 / 3, "lack": 1 / 3, "error": 0.35, "reproduction": 0.52}
    assert dict(scores) == pytest.approx(expected)


def test_the_sets_of_a_behaviour_share_its_part_of_the_mixed_clusters_humans():
    weights = set_weights(np.eye(3)[[0, 0, 0, 1]], np.array([0.6, 0.3, 0]))
    assert weights == pytest.approx([2 / 9, 2 / 9, 2 / 9, 1 / 3], abs=1e-12)


def test_sets_whose_runs_vary_get_the_weights_that_solve_for_the_shares():
    conduct, targets = np.array([[0.9, 0.1], [0.4, 0.6]]), np.array([0.7, 0.3])
    expected = np.linalg.solve(conduct.T, targets)
    assert set_weights(conduct, targets) == pytest.approx(expected, abs=1e-4)


def test_a_set_is_withdrawn_by_half_of_its_runs_and_for_good():
    labels = np.array([0] * 5 + [0, 0, 1] + [0, 1] + [0] + [1])
    placing = Assignment.of(labels[:, None] * 1.0, labels, np.ones(7, bool))
    owners = np.array([0, 0, 0, 1, 1, 2, 3])
    before = np.array([False, False, True, False, False])
    judged = judge(placing, placing.kinds(0.02), owners, before, 0.02)
    assert judged.withdrawn.tolist() == [False, True, True, True, False]
    assert judged.valid.tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(("count", "total"), [(0, 22), (5, 50), (49, 50), (7, 7)])
def test_a_shares_interval_is_scipys(count, total):
    expected = binomtest(count, total).proportion_ci(method="wilson")
    assert wilson(count, total) == pytest.approx(tuple(expected))


def test_even_draws_keep_the_groups_shares_and_each_rows_chance():
    weights, groups = np.array([0.5, 0.05, 0, 0.3, 0.15]), np.array([0, 1, 1, 0, 1])
    rng = np.random.default_rng(0)
    draws = np.array([evenly(weights, groups, 7, rng) for _ in range(2000)])
    assert set(groups[draws].sum(axis=1)) == {1, 2}
    assert np.bincount(draws.ravel()) / draws.size == pytest.approx(weights, abs=0.006)
