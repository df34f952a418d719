"""A kind of value is one class, which cannot leave a question unanswered."""

import attrs
import pytest

import psl
from psl import definitions as d
from psl.dialect import read_experiment
from psl.errors import Faults, Place
from psl.injection import Injector
from psl.plan import make_plan, nodes
from psl.space.space import declared_space

BEANS = """<bean id="m" class="model.M" scope="{}">
    <property name="{}"><rng/></property></bean>"""
MODEL = """
    @attrs.define
    class M:
        anything: object = None
        number: int = 0
"""


def container_with(definition, file):
    """Loads the file with `definition` in place of the bean's only value."""
    experiment = read_experiment(file, Faults(), {}, (), {})
    bean = experiment.named["m"]
    bean = attrs.evolve(bean, arguments=(attrs.evolve(bean.arguments[0], value=definition),))
    plan = make_plan(attrs.evolve(experiment, named={"m": bean}), Faults())
    return psl.Container(Injector(plan, declared_space))


@pytest.mark.parametrize("method", sorted(nodes.Node.__abstractmethods__))
def test_a_kind_that_forgets_a_method_cannot_be_made(method):
    others = dict.fromkeys(nodes.Node.__abstractmethods__ - {method}, lambda *_: None)
    with pytest.raises(TypeError, match=method):
        type("Forgetful", (nodes.Node,), others)()


@pytest.mark.parametrize(
    "unknown",
    [d.Definition, d.Swept, lambda place: d.PerRun(kind="weather", place=place)],
)
def test_an_unknown_definition_raises(write, unknown):
    file = write(BEANS.format("singleton", "anything"), MODEL)
    with pytest.raises(TypeError, match="No kind of node"):
        container_with(unknown(place=Place(file)), file)


def test_one_small_class_adds_a_kind_that_is_built_hashed_and_checked(write, monkeypatch):
    class Die(nodes.PerRun):
        tag = "die"

        def hash_text(self):
            return [f"die:{self.site}"]

        def supplier(self, compiler):
            return lambda build: [build.entropy(self.site) % 6 + 1]

    def load(scope, field):
        file = write(BEANS.format(scope, field), MODEL)
        return container_with(d.PerRun(kind="die", place=Place(file)), file)

    monkeypatch.setitem(nodes.PER_RUN_KINDS, "die", Die)
    space = load("singleton", "anything").space()
    assert {space.build(0, seed).anything[0] for seed in range(60)} == {1, 2, 3, 4, 5, 6}
    with pytest.raises(psl.Error, match="number takes int, but this is <die/>"):
        load("singleton", "number")
    with pytest.raises(psl.Error, match="<die/> is beneath it"):
        load("shared", "anything")
