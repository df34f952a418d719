import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from psl.calibration import Calibration
from psl.calibration.figures import principal_components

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
def test_every_human_and_agent_is_in_one_plot_with_a_shape_for_each_side(calibrate, features):
    result = calibrate(features)
    [axes] = result.figures()["humans-and-agents"].axes
    agents, humans = axes.collections
    assert (len(agents.get_offsets()), len(humans.get_offsets())) == (60, 20)
    assert len(agents.get_paths()[0]) != len(humans.get_paths()[0])
    assert ("component 1" in axes.get_xlabel()) == (len(features) > 2)
    if len(features) < 3:
        own = [member.features[0] for member in result.members if member.side == "human"]
        assert list(humans.get_offsets()[:, 0]) == own


def test_the_clusters_and_scores_are_those_of_the_result(calibrate, report_of):
    result = calibrate("fg")
    page, figures = report_of(result), result.figures()
    rows = page.table("Behaviours")
    assert [row[1] for row in rows] == [cluster.kind for cluster in result.clusters]
    assert [row[2:4] for row in rows if row[1] == "lack"] == [["10% (2.8% to 30%)", "0%"]]
    assert [
        [bar.get_width() for bar in bars] for bars in figures["clusters"].axes[0].containers
    ] == [[getattr(c, side) for c in result.clusters] for side in ("human_share", "agent_share")]
    assert [row[-4:] for row in page.table("Scores")] == [
        [f"{score:.2f}" for score in cycle.scores.values()] for cycle in result.cycles
    ]
    for line in figures["scores"].axes[0].lines:
        assert list(line.get_ydata()) == [c.scores[line.get_label()] for c in result.cycles]
    assert [row[0] for row in page.table("The withdrawn sets")] == ["20"]
    assert "Nearest run" in page.text


def test_each_parameter_is_drawn_before_and_after(load):
    beans = BEANS.replace(
        "</bean>", '<property name="u"><random low="0" high="1"/></property></bean>'
    )
    model = MODEL.replace("x: float", "x: float\n        u: float").replace("fgh", "f")
    humans = {"f": np.random.default_rng(0).normal([0] * 15 + [10] * 5, 0.2)}
    result = Calibration(load(beans, model).space(), humans=humans, agents=90, cycles=2).run()
    panels = {axes.get_xlabel(): axes for axes in result.figures()["parameters"].axes}
    first = pd.DataFrame([run.point for run in result.iter_runs()][:90])
    prior, calibrated = ([bar.get_height() for bar in bars] for bars in panels["x"].containers)
    assert prior == pytest.approx(list(first["m.x"].value_counts(normalize=True).sort_index()))
    assert calibrated == pytest.approx([0.75, 0.25, 0])
    table = result.to_frame()
    before, after = (steps.get_data() for steps in panels["u"].patches)
    assert before.values == pytest.approx(np.histogram(first["m.u"], before.edges)[0] / 90)
    assert after.values == pytest.approx(
        np.histogram(table["m.u"], after.edges, weights=table["weight"])[0]
    )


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
    sides = ["humans", "prior", "calibrated"]
    assert [row[1] for row in page.numbers("The features' distributions")] == sides * 2
    for axes, compared in zip(result.figures()["features"].axes, result.comparisons, strict=True):
        drawn = {line.get_label(): tuple(line.get_xdata()) for line in axes.lines}
        assert drawn == {side: getattr(compared, side) for side in sides}


def test_the_projection_is_scikit_learns_with_a_weight_as_a_repeat():
    rng = np.random.default_rng(1)
    features = rng.normal(size=(30, 4)) @ rng.normal(size=(4, 4)) * [1, 1e6, 1e-6, 5]
    weight = rng.integers(1, 4, 30)
    peer = PCA(2)
    places = peer.fit_transform(scale(np.repeat(features, weight, axis=0)))
    ours, _, shares = principal_components(features, weight)
    assert shares == pytest.approx(peer.explained_variance_ratio_)
    assert np.repeat(ours, weight, axis=0) == pytest.approx(places)
