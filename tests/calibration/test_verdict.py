"""Whole calibrations, with Anderson's iris data (as scikit-learn ships it) for the humans."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import load_breast_cancer, load_iris

import psl
from psl.calibration import CalibratedPopulation, Calibration

ROWS, SPECIES = load_iris(return_X_y=True)
ROWS = (ROWS - ROWS.mean(axis=0)) / ROWS.std(axis=0)
FITS = [
    (own.mean(axis=0).tolist(), np.linalg.cholesky(np.cov(own.T)).tolist())
    for own in (ROWS[kind == SPECIES] for kind in range(3))
]
UNIT = 'low="0" high="1"'
MODEL = f"""
    import numpy as np

    def same(**values):
        return values

    def flower(kind, **z):
        mean, root = {FITS}[kind]
        return {{f"f{{i}}": float(v) for i, v in enumerate(mean + np.dot(root, list(z.values())))}}

    def group(kind, u, v, height):
        return {{"f0": [0, 20, 0][kind] + u, "f1": [0, 0, 20][kind] + height * v}}
"""


def table(rows):
    return {f"f{i}": column for i, column in enumerate(rows.T)}


def randoms(names, how):
    return "".join(f'<property name="{name}"><random {how}/></property>' for name in names)


@pytest.fixture
def box(load):
    ranges = randoms(["f0", "f1", "f2", "f3"], 'low="-3" high="3.5"')
    return load(f'<bean id="a" class="model.same">{ranges}</bean>', MODEL).space()


@pytest.fixture
def flowers(load):
    def flowers(kinds, rows, **options):
        z = randoms("wxyz", 'distribution="normal" mean="0" sd="1"')
        kind = f'<property name="kind" values="{kinds}"/>'
        space = load(f'<bean id="a" class="model.flower">{kind}{z}</bean>', MODEL).space()
        return Calibration(space, humans=table(rows), agents=300, cycles=2, **options).run()

    return flowers


def test_a_wide_prior_is_brought_to_humans_that_it_never_saw(box):
    rng = np.random.default_rng(0)
    humans, held = np.split(rng.permutation(ROWS), 2)
    result = Calibration(box, humans=table(humans), agents=300, cycles=3).run()

    def energy(agents):
        return 2 * cdist(agents, held).mean() - pdist(agents).mean() - pdist(held).mean()

    ours = energy(np.array([list(point.values()) for point in result.sample(800)]))
    prior, verdict = energy(rng.uniform(-3, 3.5, (800, 4))), result.verdict
    assert ours < prior / 4 and not result.lacks
    assert verdict.interval.low <= ours <= verdict.interval.high
    assert verdict.prior_distance == pytest.approx(prior, rel=0.3)
    assert verdict.effective_sets > 50


def test_the_papers_weights_are_equal_within_a_cluster_and_the_verdict_shows_their_misfit(box):
    result = Calibration(box, humans=table(ROWS), cycles=1, weights="clusters", clusters=2).run()
    for cluster in result.clusters:
        weights = [one.weight for one in result.distribution if one.cluster == cluster.number]
        assert weights == pytest.approx([cluster.human_share / len(weights)] * len(weights))
    assert result.verdict.misfit and result.verdict.p_value < 0.01


def test_a_species_that_overlaps_its_neighbour_is_a_lack(flowers):
    result = flowers("0, 1", ROWS)
    [lack] = result.lacks
    assert lack.human_share == result.verdict.unmatched == pytest.approx(0.25, abs=0.1)
    assert np.mean(SPECIES[np.array(lack.participants) - 1] == 2) > 0.9
    assert result.verdict.misfit and "misfit;" in repr(result)


def test_a_species_that_no_human_shows_is_an_error(flowers):
    result = flowers("0, 1, 2", ROWS[SPECIES < 2])
    assert sum(one.weight for one in result.sets if one.point["a.kind"] == 2) <= 0.05
    assert result.cycles[0].scores.error == pytest.approx(0.3, abs=0.08)
    assert np.mean([one.point["a.kind"] == 2 for one in result.withdrawn]) > 0.9


@pytest.mark.parametrize("count", [22, 150])
def test_the_right_model_raises_no_alarm(flowers, count):
    result = flowers("0, 1, 2", np.random.default_rng(0).permutation(ROWS)[:count])
    assert not result.verdict.misfit and result.verdict.unmatched <= 0.05
    assert (1 - result.verdict.detectable_share) ** count == pytest.approx(0.05)
    for name, (low, high) in result.intervals.items():
        assert low <= result.scores[name] <= high


@pytest.mark.parametrize(("height", "clusters"), [(0, None), (2, None), (2, 2), (2, 9)])
def test_lines_and_patches_count_once_however_they_are_cut(load, height, clusters):
    fixed = f'<property name="kind" values="0, 1"/><property name="height" value="{height}"/>'
    uv = randoms("uv", 'low="0" high="2"')
    space = load(f'<bean id="a" class="model.group">{fixed}{uv}</bean>', MODEL).space()
    rows = np.repeat([[0, 0], [20, 0], [0, 20]], [40, 25, 15], axis=0)
    rows = rows + np.random.default_rng(0).uniform(0, 2, rows.shape) * [1, height]
    result = Calibration(space, humans=table(rows), agents=150, cycles=1, clusters=clusters).run()
    assert result.scores.capability == pytest.approx(2 / 3)
    assert result.verdict.unmatched == 15 / 80 and result.verdict.misfit
    assert any("count behaviours" in note for note in result.notes) == (clusters is not None)


def test_a_calibration_of_the_first_release_has_no_verdict_and_still_makes_agents(tmp_path, cli):
    fixtures = Path(__file__).parents[1] / "fixtures"
    old = shutil.copytree(fixtures / "format-1", tmp_path / "old")
    store = shutil.copy(fixtures / "format-1.sqlite", old / "experiment.sqlite")
    result = psl.read_store(store, 3)
    assert (result.verdict, result.intervals, result.comparisons) == (None, {}, [])
    assert all(
        c.human_interval.low <= c.human_share <= c.human_interval.high for c in result.clusters
    )
    assert cli("report", store, "--study", 3, "--output", old / "now.html").exit_code == 0
    assert "No verdict" in (old / "now.html").read_text("utf-8")
    space = psl.load(old / "experiment.xml").space("squares")
    agents = CalibratedPopulation(space, distribution=old / "calibration.csv", size=9, rng=0)
    assert {agent.x for agent in agents} <= {one.point["square.x"] for one in result.distribution}


def test_warmup_is_dropped_from_humans_and_runs_alike(load):
    model = """
    def drive(speed):
        return [{"speed": 99}, {"speed": speed}, {"speed": speed}]
    """
    beans = '<bean id="a" class="model.drive"><property name="speed" values="1, 2"/></bean>'
    log = [{"who": n, "speed": speed} for n in range(8) for speed in (50, 1 + n % 2, 1 + n % 2)]
    options = {"participant": "who", "aggregate": "mean", "agents": 20, "cycles": 1}
    result = Calibration(load(beans, model).space(), humans=log, warmup=1, **options).run()
    assert sorted((c.features["speed"], c.kind) for c in result.clusters) == [
        (1, "mixed"),
        (2, "mixed"),
    ]


def test_chance_alone_does_not_wear_away_the_sets_of_a_noisy_model(load):
    model = "def noisy(rng, x):\n    return {'f0': rng.normal(x, 3)}"
    x = randoms("x", 'low="-4" high="4"')
    beans = f'<bean id="a" class="model.noisy"><property name="rng"><rng/></property>{x}</bean>'
    humans = table(np.random.default_rng(0).uniform(-1, 1, (80, 1)))
    result = Calibration(load(beans, model).space(), humans=humans, agents=200, cycles=4).run()
    assert result.verdict.misfit and result.verdict.effective_sets > 10
    assert sum(one.weight * abs(one.point["a.x"]) for one in result.distribution) < 1.5


def cells(write, high):
    """Four features of 100 rows of the Wisconsin breast cancer data, and a box around them."""
    rows = np.random.default_rng(0).permutation(load_breast_cancer().data[:, [0, 1, 3, 4]])[:100]
    np.savetxt(
        write("").with_name("humans.csv"), rows, delimiter=",", header="f0,f1,f2,f3", comments=""
    )
    ranges = "".join(
        randoms([f"f{n}"], f'low="{low}" high="{high if n == 1 else top}"')
        for n, (low, top) in enumerate(zip(rows.min(0), rows.max(0), strict=True))
    )
    study = """<bean class="psl.calibration.Calibration"><property name="space"><space/></property>
      <property name="humans" value="humans.csv"/><property name="cycles" value="2"/></bean>"""
    return rows, write(f'<bean id="a" class="model.same">{ranges}</bean>{study}', MODEL)


def test_humans_beyond_every_run_in_one_feature_are_counted_and_a_misfit(write, cli):
    rows, file = cells(write, 22)
    printed = cli("run", file, "--workers", 1, "--no-verify").stdout
    result = psl.read_store(file)
    [beyond] = result.verdict.out_of_range
    highest = max(run.outputs["f1"] for run in result.iter_runs())
    count = (rows[:, 1] > highest).sum()
    assert (beyond.feature, beyond.humans, beyond.high) == ("f1", count, highest) and count > 15
    assert result.verdict.misfit and result.verdict.unmatched >= count / 100
    assert printed.startswith("Misfit") and f"In f1, {count} humans lie beyond" in printed
    assert "does not produce: at least" in printed


def test_one_human_out_of_range_is_reported_as_chance_with_no_limit_of_detection(load):
    space = load(f'<bean id="a" class="model.same">{randoms(["f0"], UNIT)}</bean>', MODEL).space()
    humans = {"f0": [*np.linspace(0, 1, 40), *[0] * 3, 1.1]}  # the zeros are out by a trifle
    result = Calibration(space, humans=humans, agents=200, cycles=1).run()
    [beyond] = result.verdict.out_of_range
    assert (beyond.humans, beyond.significant, result.verdict.misfit) == (2, False, False)
    said = " ".join(block.text for block in result.describe() if isinstance(block, psl.blocks.Text))
    assert "may be chance" in said and "no proof" in said and "%" not in said
