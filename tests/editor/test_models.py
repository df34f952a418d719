"""Functions as models, `outputs`, `run-method`, `affects` and `<folder/>`."""

import pytest

import psl

MODEL = '''
import pathlib

def lake(rate: float, out: pathlib.Path, steps: int = 5, depth: float = 1.0):
    """A shallow lake."""
    return rate, steps

@attrs.define
class Bank:
    tills: int = 1
    def simulate(self): return self.tills
'''
LAKE = """<beans>
  <bean id="lake" class="model.lake" outputs="peak, length">
    <property name="rate" values="1, 2"/>
    <property name="out"><folder/></property>
    <property name="steps" value="500" affects="outputs"/>
  </bean>
</beans>"""


@pytest.fixture
def opened(written, session):
    return lambda text: session(written(text, MODEL))


def test_a_function_is_shown_as_a_model_with_its_outputs(opened):
    session = opened(LAKE)
    lake = session.row("lake")
    assert (lake["bean"]["help"], lake["notes"]) == (
        "A shallow lake.",
        ["Its outputs are peak, length."],
    )
    assert session.row("lake", "out")["summary"] == "the run's own folder"
    assert session.shown["form"]["models"] == ["lake"]
    assert session.shown["warnings"] == []


def test_a_constant_keeps_its_affects_and_the_rest_is_untouched(opened):
    session = opened(LAKE)
    assert 'affects="outputs"' in session.row("lake", "steps")["notes"][0]
    session.set("lake", "steps", options=["1", "2"])
    session.set("lake", "steps", text="600")
    assert session.saved() == LAKE.replace("500", "600")


@pytest.mark.parametrize(
    "edit",
    [
        {"options": ["1", "2"]},
        {"mode": "range", "from_": "1", "to": "2", "step": "1"},
        {"mode": "random", "distribution": "integer", "low": "1", "high": "2"},
        {"mode": "expression", "text": "round(lake.rate)"},
    ],
)
@pytest.mark.parametrize("given", ['value="500"', 'ref="n"', 'value="#{n + 1}"'])
def test_sweeping_a_value_removes_the_affects_that_would_refuse_it(opened, given, edit):
    session = opened(
        LAKE.replace('value="500"', given).replace("</beans>", '<value id="n">5</value></beans>')
    )
    session.set(*(["lake", "steps"] if "500" in given else ["n"]), **edit)
    assert "affects" not in session.saved()
    assert psl.load(session.file).space().size >= 2


def test_a_misspelt_argument_of_a_function_is_a_mistake_at_its_row(opened):
    session = opened(LAKE.replace('"steps"', '"stepz"'))
    (fault,) = session.shown["faults"]
    assert fault["keys"] == [session.row("lake", "stepz")["key"]]


def test_a_model_that_cannot_run_is_a_warning_and_with_a_study_a_mistake(opened):
    session = opened('<bean id="bank" class="model.Bank"/>')
    (warning,) = session.shown["warnings"]
    assert (session.faults, warning["keys"]) == ([], [session.row("bank")["key"]])
    session.do("add-study", kind="sweep")
    assert "has no run() method" in session.faults[0]


def test_a_run_method_is_shown_and_kept(opened):
    session = opened('<bean id="bank" class="model.Bank" run-method="simulate"/>')
    assert session.row("bank")["notes"] == ["A run calls its method simulate()."]
    session.do("add-study", kind="sweep")
    session.set("bank", "tills", options=["1", "2"])
    assert 'run-method="simulate"' in session.saved()
