"""One analysis from end to end: fit, optimise over the fit, find failures, verify, save figures."""

import numpy as np
import pytest

import psl

MODEL = """
def fishery(growth: float, capacity: float, effort: float, rng):
    stock, years = 100.0, []
    for weather in rng.lognormal(0, 0.02, 20):
        catch = effort * stock
        stock = (stock + growth * stock * (1 - stock / capacity) - catch) * weather
        years.append({"stock": stock, "catch": catch})
    return years
"""
EXPERIMENT = """<beans>
  <dimension id="NATURE"/>
  <dimension id="POLICY"/>
  <bean id="fishery" class="model.fishery">
    <property name="growth"><random low="0.1" high="0.9" dimension="NATURE"/></property>
    <property name="capacity"><random low="400" high="1600" dimension="NATURE"/></property>
    <property name="effort"><random low="0" high="0.6" default="0" dimension="POLICY"/></property>
    <property name="rng"><rng/></property>
  </bean>
  <space id="unfished" dimensions="NATURE"/>
  <space id="fished"/>

  <bean id="fit" class="psl.analysis.Fit">
    <property name="space" ref="unfished"/>
    <property name="observed" value="survey.csv"/>
    <property name="error" value="5%"/>
    <property name="runs" value="1000"/>
  </bean>
  <bean id="best" class="psl.analysis.Optimise">
    <property name="space" ref="fished"/>
    <property name="aggregate"><map><entry key="late_catch" value="last(catch)"/></map></property>
    <property name="maximise" value="late_catch"/>
    <property name="worlds" value="posterior.csv"/>
    <property name="runs" value="200"/>
  </bean>
  <bean id="failures" class="psl.analysis.Discover">
    <property name="space" ref="unfished"/>
    <property name="aggregate"><map><entry key="lowest" value="min(stock)"/></map></property>
    <property name="when" value="lowest lt 60"/>
    <property name="samples" value="400"/>
  </bean>
</beans>"""


def last_year(effort, growth=0.5, capacity=1000.0):
    """The synthetic truth without its weather, written apart from the model."""
    stocks = [100.0]
    for _ in range(20):
        stocks.append(stocks[-1] * (1 + growth * (1 - stocks[-1] / capacity) - effort))
    return np.array(stocks[1:]), effort * stocks[-2]


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_policy_is_chosen_for_a_fitted_model_and_its_failures_are_found(write, cli, tmp_path):
    file = write(EXPERIMENT, MODEL)
    survey = last_year(0)[0] * np.random.default_rng(0).normal(1, 0.05, 20)
    (tmp_path / "survey.csv").write_text("stock\n" + "\n".join(f"{n:.0f}" for n in survey))

    def run(*words):
        done = cli(*words)
        assert done.exit_code == 0, done.output
        return psl.read_store(file)

    fit = run("run", file, "fit", "--workers", 1)
    assert not fit.misfit
    growth = [point["fishery.growth"] for point in fit.sample(200)]
    assert np.quantile(growth, 0.01) < 0.5 < np.quantile(growth, 0.99) < 0.6

    run("export", file, "--table", "sample", "--output", tmp_path / "posterior.csv")
    best = run("run", file, "best", "--workers", 1)
    ((name, effort),) = best.best.items()
    possible = max(last_year(one)[1] for one in np.linspace(0, 0.6, 61))
    assert name == "fishery.effort"
    assert last_year(effort)[1] > 0.97 * possible
    assert best.estimate.mean == pytest.approx(possible, rel=0.1)

    failures = run("run", file, "failures", "--workers", 1, "--set", f"fishery.effort={effort}")
    region = failures.regions[0]
    assert region.contains({"fishery.growth": effort - 0.05, "fishery.capacity": 1000})
    assert not region.contains({"fishery.growth": effort + 0.05, "fishery.capacity": 1000})

    for study in ("fit", "best"):
        run("verify", file, study)
    for number in (1, 2, 3):
        run(
            "report", file, "--study", number, "--figures", folder := tmp_path / f"figures-{number}"
        )
        saved = list(folder.iterdir())
        assert saved
        assert all(figure.read_bytes().startswith(b"%PDF") for figure in saved)
