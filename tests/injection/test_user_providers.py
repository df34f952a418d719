"""A provider of the user's own dependency-injector container as a bean."""

import pickle
import subprocess
import sys

import pytest

import psl

MODEL = """
    from collections.abc import Iterator
    from dependency_injector import containers, providers, resources
    from dependency_injector.wiring import Provide, inject

    LOG = []

    class Tank:
        def __init__(self, litres: float = 100):
            self.litres = litres

    def open_tank(litres: float = 100) -> Iterator[Tank]:
        yield Tank(litres)
        LOG.append("tank")

    def open_pipe(pump):
        yield pump
        LOG.append("pipe")

    class Valve(resources.Resource):
        def init(self, width: float):
            return [width]

    async def later():
        return 1

    @attrs.define
    class Pump:
        tank: Tank
        rate: float = psl.managed(default=1.0, high=50)
        seen: list = attrs.Factory(list)

        def run(self):
            self.tank.litres -= self.rate
            self.seen.append(self.rate)
            return {"left": self.tank.litres, "runs": len(self.seen)}

        def close(self):
            LOG.append("pump")

    @inject
    def injected(tank=Provide["tank"]):
        return tank

    class Farm(containers.DeclarativeContainer):
        config = providers.Configuration(default={"seen": []})
        litres = providers.Dependency(instance_of=float, default=100.0)
        tank = providers.Resource(open_tank, litres=litres)
        factory = providers.Factory(Pump, tank, 2.0)
        singleton = providers.Singleton(Pump, tank=tank, rate=2.0, seen=config.seen)
        safe = providers.ThreadSafeSingleton(Pump, tank=tank)
        call = providers.Callable(Pump, tank=tank)
        pipe = providers.Resource(open_pipe, singleton)
        valve = providers.Resource(Valve)
        anything = providers.Factory(dict, a=1)
        constant = providers.Object(3)
        coroutine = providers.Coroutine(later)

    class Estate(containers.DeclarativeContainer):
        farm = providers.Container(Farm)

    farm = Farm()
    bare = providers.Singleton(Pump, providers.Singleton(Tank))

    def the_farm():
        return farm
"""
RATES = '<property name="rate" values="10, 30"/>'
FARM = '<bean id="farm" class="model.Farm"/>'
WAYS = [
    *(f'<bean class="model.Farm.{name}">' for name in ("factory", "singleton", "safe", "call")),
    '<bean class="model.farm.singleton">',
    '<bean class="model.Estate.farm.singleton">',
    '<bean class="model.bare">',
    '<bean class="model.Farm" factory-method="singleton">',
    *(
        f'<bean id="farm" {farm}/><bean factory-bean="farm" factory-method="singleton">'
        for farm in (
            'class="model.Farm"',
            'class="model.Farm" scope="shared"',
            'class="model.the_farm"',
        )
    ),
]
FRESH = [{"left": 90, "runs": 1}, {"left": 70, "runs": 1}]


def model():
    return sys.modules["model"]


@pytest.mark.parametrize("way", WAYS)
def test_no_run_gets_the_object_or_state_of_another(load, way):
    space = load(f"{way}{RATES}</bean>", MODEL).space()
    for one in (space, space, pickle.loads(pickle.dumps(space))):
        assert [pump.run() for pump in one] == FRESH


def test_a_sweep_runs_providers_in_worker_processes(load):
    space = load(f'<bean class="model.Farm.safe">{RATES}</bean>', MODEL).space()
    frame = psl.Sweep(space, replications=2, workers=2).run().to_frame()
    assert list(frame["left"]) == [90, 90, 70, 70]


@pytest.mark.slow
def test_a_container_in_a_script_reaches_worker_processes(write):
    file = write(f'<bean class="__main__.Farm.safe">{RATES}</bean>', MODEL)
    script = file.with_name("script.py")
    sweep = f"psl.Sweep(psl.load({str(file)!r}).space(), workers=2)"
    driver = f"\nif __name__ == '__main__':\n    print(list({sweep}.run().to_frame()['left']))"
    script.write_text(file.with_name("model.py").read_text("utf-8") + driver, encoding="utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "[90.0, 70.0]", done.stderr


def test_a_container_that_the_driver_has_used_and_wired_is_left_as_it_is(load):
    space = load(f'<bean class="model.farm.singleton">{RATES}</bean>', MODEL).space()
    farm = model().farm
    farm.wire(modules=[model()])
    farm.singleton().run()
    with space.open(0) as pump:
        assert pump.tank.litres == 100 and model().injected() is pump.tank
    assert model().injected() is farm.tank() and farm.tank().litres == 98


def test_resources_are_shut_down_after_the_beans_that_use_them(load):
    beans = """<bean id="pump" class="model.Farm.singleton" destroy-method="close"/>
        <bean class="model.Farm.pipe" depends-on="pump"/>"""
    with load(beans, MODEL).space().open(0):
        assert model().LOG == []
    assert model().LOG == ["pipe", "pump", "tank"]


def test_a_resource_that_the_model_opens_is_shut_down_too(load):
    with load(FARM, MODEL).space().open(0) as farm:
        farm.pipe()
    assert model().LOG == ["pipe", "tank"]


def test_a_shared_resource_lasts_until_the_container_closes(load):
    beans = f"""<bean id="tank" class="model.Farm.tank" scope="shared"/>
        <bean class="model.Pump"><property name="tank" ref="tank"/>{RATES}</bean>"""
    with load(beans, MODEL) as container:
        with container.space().open(0) as one, container.space().open(1) as other:
            assert one.tank is other.tank
        assert model().LOG == []
    assert model().LOG == ["tank"]


def test_a_property_of_a_container_overrides_its_provider(load):
    beans = """<bean id="farm" class="model.Farm" destroy-method="shutdown_resources">
        <property name="litres" values="5, 7"/></bean>
        <bean factory-bean="farm" factory-method="singleton"/>"""
    assert [pump.run()["left"] for pump in load(beans, MODEL).space()] == [3, 5]


def test_properties_that_a_singleton_would_ignore_are_an_error(load):
    beans = """<bean id="tank" class="model.Farm.tank"><property name="litres" values="5, 7"/></bean>
        <bean id="pump" class="model.Farm.factory" {}/>
        <bean class="dict"><property name="p" ref="pump"/><property name="t" ref="tank"/></bean>"""
    with pytest.raises(psl.Error, match=r"already made its object.*depends-on"):
        load(beans.format(""), MODEL).space().build(1)
    built = load(beans.format('depends-on="tank"'), MODEL).space().build(1)
    assert built["p"].tank is built["t"] and built["t"].litres == 7


def test_no_keyword_is_dropped(load):
    bean = '<bean class="model.Farm.{}"><property name="{}" value="2"/></bean>'
    assert load(bean.format("anything", "b__c"), MODEL).space()[0] == {"a": 1, "b__c": 2}
    assert repr(load(bean.format("valve", "width"), MODEL).space()[0]) == "[2.0]"
    with pytest.raises(psl.Error, match="takes no arguments"):
        load(bean.format("constant", "x"), MODEL).space().build(0)


def test_the_default_of_the_class_is_another_run_than_the_value_of_the_provider(load):
    def hash_of(inside):
        layout = load(f'<bean class="model.Farm.singleton">{inside}</bean>', MODEL).space()._layout
        return layout.identify({})[0]

    assert hash_of("") != hash_of('<property name="rate" value="1"/>')


@pytest.mark.parametrize(
    ("beans", "message"),
    [
        ('<bean class="model.Farm.safe"><property name="rat" value="1"/></bean>', "no field 'rat'"),
        ('<bean class="model.Farm.safe"><property name="rate" value="51"/></bean>', "at most 50"),
        ('<bean class="model.Farm.tank"><property name="litres" value="x"/></bean>', "a number"),
        ('<bean class="model.Farm.tank" destroy-method="drain"/>', "Tank has no method"),
        ('<bean class="model.Farm.valve"/>', "needs 'width'"),
        ('<bean class="model.Farm.coroutine"/>', "asynchronous"),
        ('<bean class="model.Farm"><property name="liters" value="1"/></bean>', "litres"),
        (FARM + '<bean factory-bean="farm" factory-method="saf"/>', "no provider 'saf'"),
    ],
)
def test_a_mistake_is_found_at_load(load, beans, message):
    with pytest.raises(psl.ExperimentError, match=message):
        load(beans, MODEL)
