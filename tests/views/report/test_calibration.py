import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from psl.calibration import Calibration
from psl.views.report.numbers import percent
from psl.views.report.projection import principal_components

MODEL = """
    @attrs.define
    class Model:
        rng: object
        x: float

        def run(self):
            return {name: self.rng.normal(self.x, 0.2) for name in "fgh"}
"""
BEANS = """<bean id="m" class="model.Model"><property name="rng"><rng/></property>
  <property name="x" values="0, 10, 20"/></bean>"""


@pytest.fixture
def calibrate(load):
    def calibrate(features, centres=(0,) * 12 + (10,) * 6 + (40,) * 2, cycles=2):
        rng = np.random.default_rng(0)
        humans = {name: rng.normal(centres, 0.2).tolist() for name in features}
        space = load(BEANS, MODEL.replace("fgh", features)).space()
        return Calibration(space, humans=humans, agents=60, cycles=cycles).run()

    return calibrate


@pytest.mark.parametrize("features", ["f", "fg", "fgh"])
def test_every_human_and_agent_is_in_one_plot_with_a_shape_for_each_side(
    calibrate, report_of, features
):
    page = report_of(calibrate(features))
    agents, humans = (p.get("d") for p in page.figure("Humans and agents").findall("svg/path")[-2:])
    assert (agents.count("M"), humans.count("M")) == (60, 20)
    assert "a" in agents and "a" not in humans  # arcs
    assert ("principal components" in page.text) == (len(features) > 2)


def test_the_clusters_and_scores_are_those_of_the_result(calibrate, report_of):
    result = calibrate("fg")
    page = report_of(result)
    rows = page.table("The clusters")
    assert [row[1] for row in rows] == [cluster.kind for cluster in result.clusters]
    assert [row[2:4] for row in rows if row[1] == "lack"] == [["10% (2)", "0% (0)"]]
    assert page.figure("Composition").xpath("svg/text[@font-size = 10]/text()") == [
        percent(share) for c in result.clusters for share in (c.human_share, c.agent_share)
    ]
    assert [row[-4:] for row in page.table("The cycles")] == [
        [f"{score:.2f}" for score in cycle.scores.values()] for cycle in result.cycles
    ]
    assert [row[0] for row in page.table("The withdrawn sets")] == ["20"]
    assert "Nearest run" in page.text


def test_a_calibration_with_no_mixed_cluster_shows_its_warnings(calibrate, report_of):
    result = calibrate("fg", centres=[50] * 20, cycles=1)
    page = report_of(result)
    assert result.notes
    assert all(note in page.text for note in result.notes)
    assert "0 valid" in page.text


def test_the_verdict_leads_and_each_feature_has_its_three_distributions(calibrate, report_of):
    result = calibrate("fg")
    page, verdict = report_of(result), result.verdict
    assert page.text.index("Misfit") < page.text.index("Capability")
    distances = verdict.distance, verdict.prior_distance, verdict.resampled_distance
    assert [row[1] for row in page.table("Distances to the humans")] == [
        f"{distance:.3f}" for distance in distances
    ]
    for name in "fg":
        assert [row[0] for row in page.table(name)] == ["humans", "prior", "calibrated"]
        assert len(page.figure(name).xpath("svg/path[@stroke-linejoin]")) == 3


def test_the_projection_is_scikit_learns_with_a_weight_as_a_repeat():
    rng = np.random.default_rng(1)
    features = rng.normal(size=(30, 4)) @ rng.normal(size=(4, 4)) * [1, 1e6, 1e-6, 5]
    weight = rng.integers(1, 4, 30)
    peer = PCA(2)
    places = peer.fit_transform(scale(np.repeat(features, weight, axis=0)))
    ours = principal_components(features, weight)
    assert ours.shares == pytest.approx(peer.explained_variance_ratio_)
    assert np.repeat(ours.places, weight, axis=0) == pytest.approx(places)
