from itertools import product

import numpy as np
import pytest
from sklearn.cluster import KMeans

from psl.calibration.clustering import centres_of, k_means


def scatter(points, weights, labels):
    return weights @ ((points - centres_of(points, weights, labels)[0][labels]) ** 2).sum(axis=1)


def blobs(seed, size, count=4, features=3):
    rng = np.random.default_rng(seed)
    centres = rng.normal(0, 3, (count, features))
    return rng.normal(centres[rng.integers(count, size=size)]), rng.integers(1, 20, size), rng


@pytest.mark.parametrize(("size", "count"), [(300, 2), (300, 4), (300, 9), (6000, 4), (6000, 7)])
def test_the_scatter_is_as_low_as_scikit_learns(size, count):
    points, weights, rng = blobs(count, size)
    peer = KMeans(count, n_init=10, random_state=0).fit(points, sample_weight=weights)
    labels = k_means(points, weights * 1.0, count, rng)
    assert scatter(points, weights * 1.0, labels) <= 1.02 * peer.inertia_
    assert scatter(points, weights * 1.0, peer.labels_) == pytest.approx(peer.inertia_, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_points_get_the_best_partition_whenever_scikit_learn_finds_it(seed):
    points, weights, rng = blobs(seed, 7)
    partitions = [np.array((0, *p)) for p in product(range(3), repeat=6) if {1, 2} <= set(p)]
    least = min(scatter(points, weights * 1.0, labels) for labels in partitions)
    peer = KMeans(3, n_init=10, random_state=0).fit(points, sample_weight=weights)
    ours = scatter(points, weights * 1.0, k_means(points, weights * 1.0, 3, rng))
    assert least - 1e-9 <= ours <= peer.inertia_ + 1e-9


def test_weights_decide_who_gets_a_cluster_of_their_own():
    points, rng = np.array([[0.0], [1.0], [3.0]]), np.random.default_rng(0)
    first, second, third = k_means(points, np.ones(3), 2, rng)
    assert first == second != third
    first, second, third = k_means(points, np.array([100, 100, 1.0]), 2, rng)
    assert first != second == third


def test_a_few_far_points_among_many_survive_the_sampling():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(size=(20_000, 2)), rng.normal(200, 1, (3, 2))])
    assert sorted(np.bincount(k_means(points, np.ones(20_003), 2, rng))) == [3, 20_000]


def test_equal_points_are_never_parted():
    points = np.array([[0.1, 0.7], [5, 5], [9, 0]]).repeat(4, axis=0)
    labels = k_means(points, np.ones(12), 8, np.random.default_rng(0))
    assert np.bincount(labels).tolist() == [4, 4, 4]
