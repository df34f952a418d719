"""The check, what the result says and draws, and its store."""

import shutil
import time

import numpy as np
import pytest

import psl
from psl.analysis import Fit, FitResult
from psl.analysis.fit.check import check
from psl.analysis.fit.data import Data, ObservationError
from psl.declare import derived, dimension, random, rng, values

DAYS = np.arange(20)


def hump(peak):
    return 2 + 60 * np.exp(-((DAYS - peak) ** 2) / 8)


def outbreak(x):
    return [{"cases": cases} for cases in hump(x)]


def test_a_missing_second_wave_is_said_first_and_named(fit):
    second = np.where((DAYS >= 14) & (DAYS <= 16), 30, 0)
    result = fit(outbreak, {"day": DAYS, "cases": hump(5).round() + second}, "poisson", runs=400)
    assert result.misfit
    first = next(iter(result.describe()))
    assert first.role == "answer"
    assert (
        "cannot reproduce the data: fresh runs from the fit miss cases at day 14 to 16."
        in first.text
    )
    assert "observed, missed" in [
        text.get_text() for text in result.figures()["fit"].legends[0].texts
    ]


def verdicts(draw, change, sets):
    generator, found = np.random.default_rng(0), []
    for _ in range(sets):
        *predicted, observed = draw(generator)
        data = Data({"y": observed + change}, {"y": ObservationError()})
        found.append(check(data, np.array(predicted)).misses.any())
    return np.mean(found)


@pytest.mark.parametrize(
    "draw",
    [
        lambda generator: generator.normal(size=(101, 30)).cumsum(axis=1),
        lambda generator: generator.poisson(0.02, (101, 30)).astype(float),
        lambda generator: generator.lognormal(0, 2, (41, 1)),
        lambda generator: generator.normal(size=(101, 3)) * [1, 0, 0] + 7,
    ],
)
def test_the_check_seldom_flags_data_that_come_from_the_model(draw):
    # Whatever the distribution, each of the two scores is the largest once in so many sets.
    assert verdicts(draw, 0, 200) <= max(0.025, 2 / len(draw(np.random.default_rng(0))))


def test_the_check_finds_a_wrong_shape_of_which_no_value_stands_out():
    def parallel(generator):
        return generator.normal(size=(101, 1)) + 0.05 * generator.normal(size=(101, 30))

    assert verdicts(parallel, np.linspace(-0.7, 0.7, 30), 20) == 1


def product(a, b, idle, rate, area):
    return {"area": area, "$rate$ <b>": rate}


@pytest.mark.slow
def test_it_says_what_was_not_learned_what_is_tied_and_what_presses(space_of, tmp_path):
    rate = random(distribution="loguniform", low=0.01, high=1)
    space = space_of(product, a=(1, 5), b=(1, 5), idle=(0, 1), rate=rate, area=derived("m.a * m.b"))
    result = Fit(space, observed={"area": 6, "$rate$ <b>": 1.1}, error=0.1, runs=2000).run()
    presses, together, nothing = result.notes
    assert "m.rate presses on the upper end of its prior" in presses
    assert "m.a and m.b are known only together" in together
    assert "taught next to nothing about m.idle:" in nothing
    frame = result.to_frame().set_index("parameter")
    assert list(frame.loc["m.area", ["low", "high"]]) == pytest.approx([5.8, 6.2], abs=0.05)
    assert list(result.figures()) == ["fit", "parameters", "pairs"]
    result.report(tmp_path / "fit.html")
    assert "$rate$ <b>" not in (tmp_path / "fit.html").read_text(encoding="utf-8")


def many(a, b, c, d, e, f):
    return {"y": np.array([a, b, c, d, e, f]) ** 3}


def test_it_says_when_the_runs_are_too_few_to_close_in(space_of):
    space = space_of(many, **dict.fromkeys("abcdef", (0, 1)))
    result = Fit(space, observed={"y": [0.1] * 6}, error=1e-4, runs=360).run()
    assert "have not yet closed in on the data" in " ".join(result.notes)
    assert all(row["low"] < 0.1 ** (1 / 3) < row["high"] for row in result.rows())


def stock(demand, order):
    return {"demand": demand, "cost": (order - demand) ** 2}


def test_a_sample_is_seeded_and_serves_as_points_and_as_worlds():
    order = values(1, 2, 3, 4, 5, dimension="POLICY")
    model = psl.declare.bean(stock, "m", demand=random(low=0, high=10), order=order)
    container = psl.declare.experiment(dimension("POLICY"), model)
    prior = container.space(dimensions=["default"])
    result = Fit(prior, observed={"demand": 4}, error=0.1, runs=200).run()
    points = result.sample(20)
    assert points == result.sample(20) != result.sample(20, seed=1)
    assert (list(points[0]), result.sample(0)) == (["m.demand"], [])
    assert psl.Sweep(prior, points=points).run().runs == 20
    best = psl.analysis.Optimise(container.space(), minimise="cost", worlds=points).run().best
    assert best == {"m.order": 4}
    with pytest.raises(psl.Error, match="n is -1"):
        result.sample(-1)


def noisy(x, y, rng):
    return {"a": x + 0.1 * rng.normal(), "b": y + 0.1 * rng.normal()}


@pytest.mark.slow
def test_raising_runs_reuses_all_but_the_check_and_changes_no_answer(space_of, tmp_path):
    space, progress = space_of(noisy, x=(0, 1), y=values(0, 1), rng=rng()), psl.Progress()
    options = {"observed": {"a": 0.3, "b": 1}, "progress": progress}
    Fit(space, runs=500, store=tmp_path / "runs.sqlite", **options).run()
    raised = Fit(space, runs=700, store=tmp_path / "runs.sqlite", **options).run()
    assert progress.reused >= 450
    assert list(raised.rows()) == list(Fit(space, runs=700, **options).run().rows())
    assert {run.stage for run in raised.iter_runs()} == {"trial", "fit", "check"}


EXPERIMENT = """
<bean id="m" class="model.model">
  <property name="x"><random low="0" high="10"/></property>
  <property name="rng"><rng/></property>
</bean>
<bean id="fit" class="psl.analysis.Fit">
  <property name="space"><space root="m"/></property>
  {}
  <property name="runs" value="300"/>
</bean>
"""
MODEL = """
import os, time
def model(x, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"y": x + 0.1 * rng.normal(), "twice": [x, 2 * x]}
"""


@pytest.mark.slow
def test_a_changed_table_gives_a_new_fit(write, cli, tmp_path):
    file = write(EXPERIMENT.format('<property name="observed" value="seen.csv"/>'), MODEL)
    for y in (3, 7, 3):
        (tmp_path / "seen.csv").write_text(f"y\n{y}\n")
        assert cli("run", file, "--workers", 1, "--no-verify").exit_code == 0
        stored = psl.read_store(file.with_suffix(".sqlite"))
        assert isinstance(stored, FitResult)
        assert next(stored.rows())["mean"] == pytest.approx(y, abs=0.1)
    exported = cli("export", file, "--table", "sample").output.split()
    assert (exported[0], len(exported)) == ("m.x", 1001)


def test_observations_and_errors_may_be_written_in_xml(load):
    properties = """
      <property name="observed"><map>
        <entry key="y" value="3"/>
        <entry key="twice"><list><null/><value>6.0</value></list></entry>
      </map></property>
      <property name="error"><map><entry key="twice" value="0.02"/></map></property>"""
    result = load(EXPERIMENT.format(properties), MODEL).get("fit").run()
    assert next(result.rows())["mean"] == pytest.approx(3, abs=0.01)


@pytest.mark.slow
def test_it_resumes_after_a_kill_with_the_same_answer(write, launch, cli, tmp_path, monkeypatch):
    file = write(EXPERIMENT.format('<property name="observed" value="seen.csv"/>'), MODEL)
    (tmp_path / "seen.csv").write_text("y\n3\n")
    store = file.with_suffix(".sqlite")
    with monkeypatch.context() as patch:
        patch.setenv("PAUSE", "0.04")
        process = launch("run", file, "--workers", 1, "--no-verify")

    def stored_runs():
        try:
            return psl.read_store(store).runs
        except psl.Error:
            return 0

    while stored_runs() < 110:
        assert process.poll() is None
        time.sleep(0.1)
    process.kill()
    process.wait()
    killed = psl.read_store(store)
    assert not killed.finished
    assert "has not yet run to its end" in killed._repr_html_()
    progress = psl.Progress()
    study = psl.load(file).get("fit")
    whole = study.run()
    study.store, study.progress, study.on_change = store, progress, "keep"
    assert list(study.run().rows()) == list(whole.rows())
    assert progress.reused >= 110


@pytest.mark.slow
def test_the_example_agrees_with_integration_on_a_grid(examples, tmp_path):
    folder = shutil.copytree(examples / "census", tmp_path / "census")
    years, people = np.loadtxt(folder / "census.csv", delimiter=",", skiprows=1).T
    shares = (np.arange(60) + 0.5) / 60
    start, share, ceiling, t = np.ix_(3 + 1.6 * shares, shares, 100 * 50**shares, years - 1790)

    def evidence(curve, width):
        logs = (-(((people - curve) / (0.05 * curve)) ** 2) / 2 - np.log(curve)).sum(axis=-1)
        return np.exp(logs).mean() * width

    # The grids cover only where there is mass: a fifth and a half of the two priors.
    logistic = ceiling / (1 + (ceiling / start - 1) * np.exp(-(0.025 + 0.01 * share) * t))
    gompertz = ceiling * (start / ceiling) ** np.exp(-(0.004 + 0.005 * share) * t)
    odds = evidence(logistic, 0.2) / evidence(gompertz, 0.5)
    result = psl.load(folder / "experiment.xml").get("fit").run()
    assert result.probabilities["country.rule = logistic"] == pytest.approx(
        odds / (1 + odds), abs=0.03
    )
    assert not result.misfit
