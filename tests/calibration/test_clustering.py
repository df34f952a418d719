import numpy as np
import pytest
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline

import psl
from psl.calibration import Calibration
from psl.calibration.behaviours import Humanity, find
from psl.calibration.clustering import balanced_weights
from psl.calibration.distances import Scale, unrounded
from psl.calibration.modes import modes_of

SQUARE = np.array([(0, 0), (10, 0), (0, 10), (10, 10)])
LINE = np.array([[0], [10], [20], [30]])


def clustered(values, humans):
    points = Scale(values[:humans], values[humans:])(values)
    every = np.ones(len(values) - humans, bool)
    found = find(Humanity(points[:humans]), points[humans:], every, every, 0.02)
    return found, np.concatenate([found.of_humans, found.of_runs])


def planted(centres, seed, noise=1.0):
    truth = np.repeat([0, 1, 2, 0, 1, 2, 3], [30, 15, 5, 100, 100, 100, 100])
    spreads = np.repeat([1, noise], [50, 400])[:, None]
    return np.random.default_rng(seed).normal(centres[truth], spreads), truth


@pytest.mark.parametrize("shape", [(30, 1), (100, 2), (400, 4)])
@pytest.mark.parametrize("spread", ["uniform", "normal"])
def test_one_peak_or_an_even_patch_is_one_mode(spread, shape):
    for seed in range(3):
        assert not modes_of(getattr(np.random.default_rng(seed), spread)(size=shape)).any()


def test_the_levels_of_a_rating_scale_are_no_modes():
    rng = np.random.default_rng(0)
    assert not modes_of(unrounded(rng.binomial(6, 0.5, (200, 2)) * 1.0, rng)).any()


def test_humans_in_the_corner_of_a_thin_sample_are_not_unmatched():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.exponential(1, (100, 5)), rng.uniform(0, 8, (500, 5))])
    assert clustered(values, 100)[0].unmatched.mean() <= 0.05


@pytest.mark.parametrize(
    ("centres", "noise"),
    [(LINE, 1), (LINE, 0), (SQUARE, 0), (np.pad(SQUARE, ((0, 0), (0, 2))), 1)],
    ids=["one feature", "one feature, exact agents", "exact agents", "two features of noise"],
)
def test_planted_behaviours_are_found(centres, noise):
    for seed in range(4):
        values, truth = planted(centres, seed, noise)
        assert adjusted_rand_score(truth, clustered(values, 50)[1]) == 1


def test_one_absurd_run_does_not_press_the_behaviours_together():
    values, truth = planted(SQUARE, 0)
    values[-1] = 1e12, -1e300
    assert adjusted_rand_score(truth[:-1], clustered(values, 50)[1][:-1]) == 1


def test_humans_that_the_agents_cover_only_in_part_are_not_taken_for_one_behaviour():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.uniform(0, 10, 100), rng.uniform(0, 5, 500)])[:, None]
    labels = clustered(values, 100)[1]
    assert set(labels[values[:, 0] > 7]).isdisjoint(labels[100:])


def test_the_sides_weigh_the_same_and_earlier_sets_count_once():
    current = np.array([False, False, False, True, True, True, True])
    weights = balanced_weights(2, np.array([0, 0, 1, 0, 0, 2, 3]), current)
    assert weights / 9 == pytest.approx([1 / 4] * 2 + [1 / 16, 1 / 16, 1 / 8] + [1 / 16] * 4)


class Spy:
    def fit_predict(self, points):
        self.points = points
        return np.where(points[:, 0] > 0, "right", "left")


class WeighingSpy(KMeans):
    def fit_predict(self, points, sample_weight):
        self.weights = sample_weight
        return super().fit_predict(points, sample_weight=sample_weight)


def test_an_injected_clusterer_gets_the_weights_or_else_repeated_humans(agents, people):
    spy, weighing = Spy(), WeighingSpy(4, random_state=0)
    for clusterer in spy, weighing:
        Calibration(agents(), humans=people(), agents=200, cycles=1, clusterer=clusterer).run()
    assert weighing.weights[:50].sum() == pytest.approx(weighing.weights[50:].sum())
    repeats = np.unique(spy.points, axis=0, return_counts=True)[1]
    assert sorted(repeats) == [1] * 200 + [4] * 50


@pytest.mark.parametrize(
    "clusterer",
    [
        KMeans(4, n_init=3),
        GaussianMixture(4, n_init=3),
        AgglomerativeClustering(4),
        make_pipeline(KMeans(4, n_init=3, random_state=0)),
    ],
    ids=lambda clusterer: type(clusterer).__name__,
)
@pytest.mark.slow
def test_scikit_learns_clusterers_find_the_lack_among_twenty_agents_a_human(
    agents, people, clusterer
):
    space = agents("calm fast wild", (0.3, 0.7))
    result = Calibration(space, humans=people(), agents=1000, cycles=1, clusterer=clusterer).run()
    assert [cluster.kind for cluster in result.clusters] == ["mixed", "mixed", "lack", "error"]
    assert result.lacks[0].human_share == 0.1


def test_an_unseeded_clusterer_is_seeded_from_the_study(agents, people):
    clusterer = KMeans(9, n_init=1)
    study = Calibration(agents(), humans=people(), agents=100, cycles=2, clusterer=clusterer)
    assert study.run().sets == study.run().sets
    assert clusterer.random_state is None


def test_a_clusterers_noise_is_no_behaviour(agents, people):
    clusterer = DBSCAN(eps=0.12, min_samples=12)
    result = Calibration(agents(), humans=people(), agents=300, cycles=1, clusterer=clusterer).run()
    *found, noise = result.clusters
    assert noise.kind == "stray" and min(noise.human_share, noise.agent_share) > 0.02
    overlap = sum(min(cluster.human_share, cluster.agent_share) for cluster in found)
    assert result.scores.reproduction == pytest.approx(overlap)
    assert {one.status for one in result.sets if one.cluster == noise.number} == {"unconfirmed"}
    assert any("as noise" in note for note in result.notes)


def test_a_clusterer_that_gives_too_few_labels_is_refused(agents, people):
    class Lazy:
        def fit_predict(self, points):
            return [0, 1]

    with pytest.raises(psl.Error, match="one label for each row"):
        Calibration(agents(), humans=people(), agents=20, clusterer=Lazy()).run()
