import enum
import json
import shutil
from typing import Literal

import attrs
import numpy as np
import pandas as pd
import pytest

import psl
from psl.population import Binary, Correlated, Ordinal, Population, Uniform

MODEL = """
import numpy as np

@attrs.frozen
class Agent:
    trust: float = psl.managed(default=0.0)
    security: float = 0.0
    manager: bool = False
    luck: float = 0.0
    wage: int = psl.managed(default=1)
    rng: object = None
    firm: object = None

@attrs.define
class Firm:
    staff: psl.population.Population

    def run(self):
        trust, security = np.array([(one.trust, one.security) for one in self.staff]).T
        r = np.corrcoef(trust, security)[0, 1]
        return {"n": len(trust), "mean": trust.mean(), "r": r, "pay": self.staff[0].wage}
"""
BEANS = """
<bean id="firm" class="model.Firm"><property name="staff" ref="staff"/></bean>
<bean id="agent" class="model.Agent" scope="prototype">{agent}</bean>
<bean id="staff" class="psl.population.Population">
  <property name="size" {size}/>
  <property name="agent"><provider bean="agent"/></property>
  <property name="traits" ref="traits"/>
  <property name="rng"><rng/></property>
  <property name="independent"><map><entry key="luck"><bean class="psl.population.Uniform">
    <property name="low" value="2"/><property name="high" value="3"/></bean></entry></map></property>
</bean>
<bean id="traits" class="psl.population.Correlated" factory-method="from_table">
  <property name="path" value="oreg-2006.csv"/>
  <property name="variables"><map><entry key="trust" value="Trust in management"/>
    <entry key="security" value="Improvement in job security"/></map></property>
  <property name="exact" value="true"/>
  {traits}
</bean>
"""
SWEPT_PAIR = (
    """<property name="correlation"><map><entry key="trust, security">{}</entry></map></property>"""
)


@pytest.fixture
def firm(write, oreg, tmp_path):
    shutil.copy(oreg, tmp_path)

    def firm(agent="", size='value="20"', traits="", more=""):
        return write(BEANS.format(agent=agent, size=size, traits=traits) + more, MODEL)

    return firm


def test_the_size_a_mean_a_correlation_and_an_agents_field_are_swept_alike(firm):
    mean = '<property name="means"><map><entry key="trust"><range from="3" to="4" step="1"/></entry></map></property>'
    pair = SWEPT_PAIR.format('<range from="-0.5" to="0.5" step="0.5"/>')
    file = firm('<property name="wage" values="5, 6"/>', 'values="10, 30"', mean + pair)
    frame = psl.Sweep(psl.load(file).space()).run().to_frame()
    assert len(frame) == 24
    swept = [
        "staff.size",
        "traits.means[trust]",
        "traits.correlation[trust, security]",
        "agent.wage",
    ]
    np.testing.assert_allclose(frame[["n", "mean", "r", "pay"]], frame[swept], atol=1e-10)


@pytest.mark.slow
def test_workers_draw_the_same_populations(firm):
    space = psl.load(
        firm(size='values="10, 30"', traits='<property name="strength" values="0, 1"/>')
    ).space()
    here, there = (psl.Sweep(space, workers=n).run().to_frame()[["mean", "r"]] for n in (1, 2))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


@pytest.mark.slow
def test_a_chi_square_study_on_workers_finds_what_a_drawn_correlation_drives(firm):
    pair = SWEPT_PAIR.format('<random distribution="uniform" low="-0.9" high="0.9"/>')
    space = psl.load(firm(size='values="10, 30"', traits=pair)).space()
    drawn = "traits.correlation[trust, security]"
    variables = [drawn, "staff.size", "r"]
    result = psl.analysis.ChiSquare(space, variables=variables, classes=3, workers=2).run()
    assert (result.valid, result.failed) == (True, 0)
    assert result.pair(drawn, "r").significant
    assert not result.pair("staff.size", "r").significant


def test_agents_are_built_by_the_container_and_may_refer_to_their_model(firm):
    agent = '<property name="rng"><rng/></property><property name="firm" ref="firm"/>'
    built = psl.load(firm(agent)).space(root="firm").build(0)
    staff = built.staff
    assert [[one.trust, one.security, one.luck] for one in staff] == staff.values.tolist()
    assert all(one.firm is built and 2 <= one.luck <= 3 for one in staff)
    assert len({one.rng.random() for one in staff}) == len(staff) == 20
    assert staff[-1] is list(staff)[-1]


def test_a_run_shows_its_population_in_plain_json(firm):
    shown = psl.load(firm()).space().build(0).staff.exhibit()
    assert json.loads(json.dumps(shown, allow_nan=False)) == shown
    assert (shown["kind"], shown["size"]) == ("population", 20)
    assert shown["names"] == ["trust", "security", "luck"]
    assert shown["target"]["means"] == [3.82, 2.81, 2.5]
    assert shown["target"]["correlation"] == [[1, 0.25, 0], [0.25, 1, 0], [0, 0, 1]]
    assert shown["achieved"]["sds"][:2] == pytest.approx([1.39, 0.68])


@pytest.mark.parametrize("size", [0, 1])
def test_moments_that_do_not_exist_are_null(size):
    few = Population(size, dict, Correlated([1, 2], 1), rng=0)
    assert len(list(few)) == size
    assert few.exhibit()["achieved"]["sds"] == [None, None]
    assert "x1, x2" in str(few.compare())


class Grade(enum.Enum):
    LOW, HIGH = 1, 2


@attrs.define
class Typed:
    flag: bool
    count: int
    share: float
    grade: Grade
    level: Literal[1, 2]
    maybe: int | None
    trust_in_management: float


def test_each_trait_takes_its_fields_type(tmp_path):
    marginals = {"Flag": Binary(), "share": Binary()}
    traits = Correlated(0.5, 0.5, names=[*marginals, "Trust in management"], marginals=marginals)
    two = Ordinal(1, 2, shares=[1, 1])
    independent = dict.fromkeys(["count", "grade", "level", "maybe"], two)
    people = Population(30, Typed, traits, rng=0, independent=independent)
    kinds = {tuple(map(type, attrs.astuple(one))) for one in people}
    assert kinds == {(bool, int, float, Grade, int, int, float)}
    assert [one.grade.value for one in people] == people.to_frame()["grade"].tolist()
    people.export(tmp_path / "people.csv", header=False)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "people.csv", delimiter=","), people.values)


@attrs.define
class Strict:
    years: int = 0
    boss: bool = False
    trust: float = psl.managed(default=1, low=1)


@pytest.mark.parametrize(
    ("independent", "message"),
    [
        ({"years": Uniform(0, 9)}, "years takes int, but the trait 'years' drew .* never rounds"),
        ({"boss": Ordinal(1, 2, [1, 1])}, "boss takes bool, but the trait 'boss' drew 2"),
        ({"trust": Uniform(0, 9)}, "trust must be at least 1.*Bounded"),
        ({"turst": Uniform(1, 9)}, "'turst' has nowhere to go.*Did you mean 'trust'"),
        ({"trust": Uniform(1, 9), "Trust": Uniform(1, 9)}, "Two traits go to the field 'trust'"),
        ({"trust": 2.5}, "<random> draws once"),
        ({}, "needs traits"),
    ],
)
def test_a_trait_that_does_not_fit_its_field_is_refused(independent, message):
    with pytest.raises(psl.Error, match=message):
        Population(100, Strict, rng=0, independent=independent)


def test_a_swept_field_that_a_trait_would_hide_is_refused(firm):
    space = psl.load(firm('<property name="trust" values="1, 2"/>')).space()
    with pytest.raises(psl.Error, match="trust is swept, but the trait 'trust' would replace"):
        space.build(0)


def test_one_agent_in_place_of_a_provider_is_refused():
    with pytest.raises(psl.Error, match="<provider"):
        Population(3, Strict(), Correlated([1], [1]), rng=0)


def test_a_live_selection_cannot_pretend_to_resize_a_population(firm):
    live = psl.load(firm(size='values="10, 30"')).space().live(0)
    with pytest.raises(psl.Error, match="Population is frozen"):
        live.select(1)


def test_ignoring_the_correlations_hides_most_of_the_examples_resistance(examples):
    space = psl.load(examples / "organisation" / "experiment.xml").space()
    shares = {}
    for strength in (0, 1):
        leaf = space.index({"employee.tolerance": 0.4, "traits.strength": strength})
        organisation = space.build(leaf)
        assert len(organisation.staff) == 2500
        shares[strength] = organisation.run()["at_last"]
    assert shares[1] > 4 * shares[0] > 0
