"""Programs written for 0.2.0. Each expected value is what that release gave."""

import pkgutil

import pytest

import psl

# An experiment may name a class by the module that defines it, and its hash then has that name.
CLASSES = """
    external.command.Command external.mesa.Mesa external.netlogo.NetLogo external.repast3.Repast3
    external.simphony.Simphony external.parameters.Parameters external.launch.ProgramError
    population.correlated.Correlated population.population.Population population.marginals.Binary
    population.marginals.Bounded population.marginals.Ordinal population.marginals.Uniform
    population.comparison.Comparison tables.table_file.TableFile tables.reading.UserTable
"""


@pytest.mark.parametrize("path", CLASSES.split())
def test_a_class_keeps_the_path_that_a_hash_or_a_store_may_hold(path):
    cls = pkgutil.resolve_name(f"psl.{path}")
    assert f"{cls.__module__}.{cls.__qualname__}" == f"psl.{path}"


@pytest.mark.parametrize(
    ("path", "seed"),
    [("psl.external.NetLogo", 731860049), ("psl.external.netlogo.NetLogo", 394512248)],
)
def test_a_simulator_keeps_its_seed(load, path, seed):
    properties = '<property name="model" value="m.nlogo"/><property name="seed"><seed/></property>'
    assert load(f'<bean id="m" class="{path}">{properties}</bean>').space().build(0).seed == seed


def test_a_whole_float_from_a_function_bean_can_count(load):
    model = "def half(x: int): return x / 2\ndef count(n: int): return list(range(n))"
    half = '<bean class="model.half"><property name="x" value="6"/></bean>'
    beans = f'<bean id="m" class="model.count"><property name="n">{half}</property></bean>'
    assert load(beans, model).get("m") == [0, 1, 2]


def test_one_and_one_point_zero_stay_apart_in_a_frame(load):
    beans = '<bean id="m" class="model.f"><property name="x" values="1, 1.0, 2"/></bean>'
    frame = psl.Sweep(load(beans, "def f(x): return {'y': repr(x)}").space()).run().to_frame()
    assert list(map(repr, frame["m.x"])) == list(frame["y"]) == ["1", "1.0", "2"]
