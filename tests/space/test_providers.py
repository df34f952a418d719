"""`space.providers`: a leaf as a real dependency-injector container."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from dependency_injector import containers, providers

import psl

MODEL = """
    from dependency_injector.wiring import Provide, inject

    LOG = []

    @attrs.define(eq=False)
    class Part:
        name: str = ""
        seed: int = 0
        size: int = 0
        a: object = None
        b: object = None
        c: object = None

        def close(self):
            LOG.append(self.name)

    @inject
    def parts(shop=Provide["shop"], till=Provide["till"], agent=Provide["agent"]):
        return shop, till, agent

    @inject
    def odd(a=Provide["town.bank"], b=Provide["parent_"], c=Provide["the-shop"]):
        return a, b, c
"""


def part(name, inside="", more="", **refs):
    linked = "".join(f'<property name="{field}" ref="{to}"/>' for field, to in refs.items())
    return f"""<bean id="{name}" class="model.Part" destroy-method="close" {more}>
        <property name="name" value="{name}"/>{linked}{inside}</bean>"""


def holding(field, inside):
    return f'<property name="{field}">{inside}</property>'


SEED = holding("seed", "<seed/>")
TOWN = (
    part("agent", SEED, 'scope="prototype"')
    + part("shop", SEED + '<property name="size" values="1, 2"/>' + holding("a", part("till")))
    + f'<values id="rule">{part("greedy")}{part("fair")}</values>'
    + part("town", SEED, a="shop", b="agent", c="rule")
    + '<alias name="shop" alias="store"/>'
)


def test_inject_reaches_the_objects_that_the_root_holds(load):
    beans = load(TOWN, MODEL).space().providers(3)
    assert type(beans) is containers.DynamicContainer
    model = sys.modules["model"]
    beans.wire(modules=[model])
    shop, till, agent = model.parts()
    town = beans.town()
    assert shop is town.a is beans.store() and shop.size == 2
    assert till is shop.a
    assert len({id(agent), id(town.b), id(other := model.parts()[2])}) == 3
    assert len({agent.seed, town.b.seed, other.seed}) == 3
    assert beans.rule() is beans.fair() is town.c
    assert set(beans.providers) >= {"town", "shop", "store", "till", "agent", "rule", "fair"}
    assert "greedy" not in beans.providers


@pytest.mark.parametrize("common", [False, True])
def test_the_numbers_are_those_of_build_whichever_bean_is_asked_for_first(load, common):
    space = load(TOWN, MODEL).space()
    run = {"seed": 5, "replication": 2, "common_random_numbers": common}
    beans, built = space.providers(space.point(1), **run), space.build(1, **run)
    beans.agent()
    town = beans.town()
    assert (town.seed, town.a.seed, town.b.seed) == (built.seed, built.a.seed, built.b.seed)


def test_shutdown_destroys_dependants_first_and_a_later_call_builds_again(load):
    beans = load(TOWN, MODEL).space().providers(0)
    first = beans.shop()
    beans.shutdown_resources()
    beans.shutdown_resources()
    log = sys.modules["model"].LOG
    assert sorted(log) == ["greedy", "shop", "till", "town"]
    assert log.index("town") < log.index("shop") < log.index("till")
    assert beans.shop() is not first and beans.shop().seed == first.seed


def test_only_a_prototype_takes_keywords(load):
    beans = load(TOWN, MODEL).space().providers(0)
    assert beans.agent(size=9).size == 9
    with pytest.raises(psl.Error, match="no field 'a__b'"):
        beans.agent(a__b=9)
    with pytest.raises(psl.Error, match="Only a prototype"):
        beans.shop(size=9)


def test_an_overridden_provider_reaches_what_is_built_from_it(load):
    space = load(TOWN, MODEL).space()
    beans = space.providers(0)
    with beans.shop.override(providers.Object("stub")):
        assert beans.town().a == "stub"
        assert space.build(0).a.name == "shop"
    assert beans.shop().name == "shop"


def test_dotted_odd_and_clashing_ids_are_reached(load):
    names = ["town.bank", "parent", "the-shop", "providers", "override", "override_", "x.y.z"]
    refs = "".join(f'<ref bean="{name}"/>' for name in names)
    town = part("town", holding("a", f"<list>{refs}</list>"))
    with pytest.warns(UserWarning, match="has its own use for the name") as warned:
        beans = load("".join(map(part, names)) + town, MODEL).space().providers(0)
    assert len(warned) == 3
    model = sys.modules["model"]
    beans.wire(modules=[model])
    assert list(model.odd()) == beans.town().a[:3]
    assert [beans.providers[name]().name for name in names] == names
    assert (beans.override_().name, beans.override__().name) == ("override_", "override")
    assert beans.x.y.z().name == "x.y.z"


def test_a_shared_bean_and_its_inner_bean_outlast_the_leaf(load):
    shared = part("atlas", holding("a", part("page")), 'scope="shared"')
    with load(shared + part("town", a="atlas"), MODEL) as container:
        built = container.space().build(0)
        beans = container.space().providers(0)
        assert beans.page() is built.a.a and beans.atlas() is built.a
        beans.shutdown_resources()
        assert sys.modules["model"].LOG == ["town"]
    assert sys.modules["model"].LOG == ["town", "atlas", "page"]


def test_threads_get_one_singleton_and_distinct_streams(load):
    beans = load(TOWN, MODEL).space().providers(0)
    with ThreadPoolExecutor(8) as pool:
        got = list(pool.map(lambda _: (beans.shop(), beans.agent().seed), range(200)))
    assert len({shop for shop, _ in got}) == 1
    assert len({seed for _, seed in got}) == 200


def test_a_wrong_leaf_or_seed_is_refused_at_once(load):
    space = load(TOWN, MODEL).space()
    with pytest.raises(psl.Error, match="no leaf 4"):
        space.providers(4)
    with pytest.raises(psl.Error, match="seed is 'a'"):
        space.providers(0, seed="a")
