import pickle
import sys
from types import SimpleNamespace

import pytest

import psl

LIFE = """
    log = []

    class Part:
        def __init__(self, name, needs=None):
            self.name, self.needs = name, needs
            self.later = None
            log.append(f"new {name}")
        def start(self): log.append(f"start {self.name} {self.later}")
        def stop(self): log.append(f"stop {self.name}")
        def child(self, name: str) -> "Part": return Part(name, self)
        @classmethod
        def named(cls, number: int): return cls(number * 2)
"""


def part(name, attributes="", inside=""):
    return f'<bean id="{name}" class="model.Part" {attributes}><constructor-arg value="{name}"/>{inside}</bean>'


def needs(*names):
    refs = "".join(f'<ref bean="{name}"/>' for name in names)
    return f'<property name="needs"><list>{refs}</list></property>'


def log():
    return sys.modules["model"].log


def test_a_load_builds_nothing_and_a_build_only_what_the_root_needs(load):
    container = load(part("a") + part("b"), LIFE)
    assert log() == []
    container.space(root="a").build(0)
    assert log() == ["new a"]


def test_creation_goes_by_depends_on_constructor_properties_init(load):
    later = '<property name="later" value="1"/>'
    beans = (
        part("a", 'depends-on="c" init-method="start"', later + needs("b")) + part("b") + part("c")
    )
    load(beans, LIFE).get("a")
    assert log() == ["new c", "new b", "new a", "start a 1"]


def test_each_scope_has_its_lifetime(load):
    beans = part("root", inside=needs("one", "one", "each", "each", "all"))
    space = load(
        beans + part("one") + part("each", 'scope="prototype"') + part("all", 'scope="shared"'),
        LIFE,
    ).space()
    first, second = space.build(0).needs, space.build(0).needs
    assert first[0] is first[1] is not second[0]
    assert first[2] is not first[3]
    assert first[4] is second[4]
    assert first is not second


def test_destroy_runs_dependants_first_and_never_for_prototypes(load):
    stop = 'destroy-method="stop"'
    beans = part("root", stop, needs("b", "each", "all")) + part("b", stop)
    beans += part("each", f'{stop} scope="prototype"') + part("all", f'{stop} scope="shared"')
    with load(beans, LIFE) as container:
        with pytest.raises(ZeroDivisionError), container.space().open(0):
            log().clear()
            raise ZeroDivisionError
        assert log() == ["stop root", "stop b"]
    assert log() == ["stop root", "stop b", "stop all"]


def test_factories_are_methods_beans_or_functions(load):
    container = load(
        part("a")
        + """<bean id="b" factory-bean="a" factory-method="child"><constructor-arg value="7"/></bean>
        <bean id="c" class="model.Part" factory-method="named"><constructor-arg value="7"/>
          <property name="later" value="1"/></bean>
        <bean id="d" class="math.hypot"><constructor-arg value="3"/><constructor-arg value="4"/></bean>""",
        LIFE,
    )
    assert (container.get("b").name, container.get("b").needs) == ("7", container.get("a"))
    assert (container.get("c").name, container.get("c").later) == (14, 1)
    assert container.get("d") == 5


def test_arguments_go_by_index_name_or_free_slot(load):
    container = load(
        """<beans xmlns:c="http://www.springframework.org/schema/c">
        <bean id="m" class="model.f" c:_2="c"><constructor-arg value="a"/>
        <constructor-arg name="b" value="b"/><constructor-arg value="d"/></bean></beans>""",
        "def f(a, /, b, c, d): return a + b + c + d",
    )
    assert container.get("m") == "abcd"


@pytest.mark.parametrize("name", ["provides", "providers", "override", "a__b", "self", "args"])
def test_names_that_dependency_injector_uses_are_free(load, name):
    for source in ('value="1"', 'values="1, 2"'):
        bean = f'<bean id="{name}" class="dict"><property name="{name}" {source}/></bean>'
        assert load(bean).space().build(0) == {name: 1}


def test_camel_case_finds_snake_case_and_private_attrs_fields(load):
    built = load(
        '<bean id="m" class="model.M"><property name="firmDecisionRule" value="1"/>'
        '<property name="rate" values="2, 3"/></bean>',
        "@attrs.define\nclass M:\n    firm_decision_rule: int\n    _rate: float = psl.managed()",
    ).get("m")
    assert repr(built) == "M(firm_decision_rule=1, _rate=2.0)"


def test_singletons_in_a_cycle_are_whole_from_either_end(load):
    beans = part("a", inside='<constructor-arg ref="b"/>') + part(
        "b", inside='<property name="needs" ref="a"/>'
    )
    for start in "ab":
        built = load(beans, LIFE).get(start)
        assert built.needs.needs is built


def test_hundreds_of_agents_may_refer_back_to_their_model(load):
    names = [f"a{n}" for n in range(400)]
    back = '<property name="later" ref="m"/>'
    container = load(
        part("m", inside=needs(*names)) + "".join(part(n, inside=back) for n in names), LIFE
    )
    built = pickle.loads(pickle.dumps(container)).space(root="m").build(0)
    assert all(agent.later is built for agent in built.needs)


AGENTS = """
    @attrs.define
    class Agent:
        rng: object
        wealth: float = psl.managed(low=0)
        mood: float = psl.managed(default=0)
        memory: list = attrs.Factory(list)
"""
FACTORY = """<bean id="m" class="dict"><property name="new"><provider bean="agent"/></property></bean>
    <bean id="agent" class="model.Agent"><property name="rng"><rng/></property>
      <property name="wealth" values="1, 2"/><property name="memory"><list/></property></bean>"""


def test_a_provider_builds_anew_with_the_leafs_values_and_its_keywords(load):
    new = load(FACTORY, AGENTS).space().build(1)["new"]
    one, two = new(), new(wealth=5.0, mood=-1)
    assert (one.wealth, one.mood, two.wealth, two.mood) == (2, 0, 5, -1)
    assert one.memory is not two.memory
    assert one.rng.random() != two.rng.random()
    with pytest.raises(psl.Error, match="Did you mean 'mood'"):
        new(moood=1)
    with pytest.raises(psl.Error, match="at least 0"):
        new(wealth=-1)


def test_a_provider_may_build_a_choice_of_beans(load):
    space = load(
        """<bean id="m" class="dict"><property name="new"><provider bean="kind"/></property></bean>
        <values id="kind"><bean class="list"/><bean class="set"/></values>"""
    ).space()
    assert [built["new"]() for built in space] == [[], set()]


def test_a_provider_called_too_early_names_the_cycle(load):
    container = load(
        """<bean id="m" class="model.M"><constructor-arg><provider bean="a"/></constructor-arg></bean>
        <bean id="a" class="dict" scope="prototype"><property name="model" ref="m"/></bean>""",
        "class M:\n    def __init__(self, new): new()\n    def run(self): ...",
    )
    with pytest.raises(psl.Error, match="init-method"):
        container.space().build(0)


def test_an_override_holds_within_its_block_and_leaves_shared_beans_clean(load):
    shared = 'scope="shared"'
    container = load(
        part("a", inside=needs("b")) + part("b", shared, needs("c")) + part("c", shared), LIFE
    )
    space = container.space()
    with container.override("c", "stub"):
        assert space.build(0).needs[0].needs == ["stub"] == container.get("b").needs
    assert space.build(0).needs[0].needs[0].name == "c" == container.get("c").name


def test_an_exception_from_the_model_keeps_its_traceback_and_gains_its_place(load):
    container = load('<bean id="m" class="model.f"/>', "def f(): return 1 / 0")
    with pytest.raises(ZeroDivisionError) as caught:
        container.get("m")
    assert caught.traceback[-1].name == "f"
    assert "experiment.xml:1" in caught.value.__notes__[0]


def test_a_draw_beyond_the_fields_bounds_is_an_error_not_a_value(load):
    beans = FACTORY.replace(
        'values="1, 2"/>', '><random distribution="normal" mean="0" sd="1"/></property>'
    )
    space = load(beans, AGENTS).space(root="agent")
    negative = next(n for n in range(20) if space.point(0, n)["agent.wealth"] < 0)
    with pytest.raises(psl.Error, match="at least 0"):
        space.build(0, negative)


def test_a_managed_class_works_without_the_container():
    import attrs

    @attrs.define
    class Plain:
        rate: float = psl.managed(default=0.5, low=0, help="a rate")

    assert (Plain().rate, Plain(2).rate) == (0.5, 2)


def test_only_a_bean_that_providers_alone_use_may_leave_arguments_to_them(load):
    model = "@attrs.define\nclass Agent:\n    trust: float\n    mood: int = 0"
    beans = """<bean id="m" class="dict"><property name="new"><provider bean="kind"/></property>{}</bean>
        <values id="kind"><bean class="model.Agent"><property name="mood" values="1, 2"/></bean></values>"""
    new = load(beans.format(""), model).space().build(1)["new"]
    assert (new(trust=0.5).trust, new(trust=0).mood) == (0.5, 2)
    with pytest.raises(psl.Error, match="Agent needs 'trust'"):
        load(beans.format('<property name="one" ref="kind"/>'), model)


HOLDERS = """
    @attrs.define
    class M:
        a: list
        b: list[object] = psl.managed()
        c: tuple[float, ...] = ()
"""


def test_a_top_level_collection_is_one_object_in_every_field_that_converts_it_alike(load):
    refs = "".join(f'<property name="{name}" ref="log"/>' for name in "abc")
    beans = f'<list id="log"><value>1</value></list><bean id="m" class="model.M">{refs}</bean>'
    built = load(beans, HOLDERS).space().build(0)
    assert built.a is built.b
    assert repr(built.c) == "(1.0,)"


def test_a_run_cannot_change_a_shared_bean_through_a_top_level_collection(load):
    items = '<property name="items" ref="items"/>'
    space = load(
        f'<list id="items"/><bean id="data" class="dict" scope="shared">{items}</bean>'
        f'<bean id="m" class="dict">{items}<property name="data" ref="data"/></bean>'
    ).space()
    space.build(0)["items"].append(1)
    assert space.build(0)["data"] == {"items": []}


def test_an_inner_bean_belongs_to_its_owner_though_its_parent_is_a_singleton(load):
    container = load(
        '<bean id="base" class="list" scope="singleton" abstract="true"/>'
        '<bean id="agent" class="dict" scope="prototype">'
        '<property name="memory"><bean parent="base"/></property></bean>'
    )
    assert container.get("agent")["memory"] is not container.get("agent")["memory"]


MARKET = """
    started = []

    class Firm:
        market = None
        cost = 0
        def start(self): started.append((self.cost, self.market is not None))

    class Market:
        def __init__(self, first=None):
            self.seen, self.firms = first and first.cost, []
        def start(self): started.append([firm.cost for firm in self.firms])
"""


def firm(cost):
    return (
        f'<bean class="model.Firm" label="{cost}" init-method="start">'
        f'<property name="market" ref="m"/><property name="cost" value="{cost}"/></bean>'
    )


def test_beans_in_a_cycle_are_complete_before_any_starts_and_their_owner_starts_last(load):
    firms = f'<property name="firms"><list>{firm(1)}{firm(2)}</list></property>'
    load(f'<bean id="m" class="model.Market" init-method="start">{firms}</bean>', MARKET).get("m")
    assert sys.modules["model"].started == [(1, True), (2, True), [1, 2]]


def test_a_cycle_keeps_no_more_from_a_constructor_than_it_must(load):
    plain = '<bean class="model.Firm"><property name="cost" value="1"/></bean>'
    first = f'<property name="first"><values>{plain}{firm(2)}</values></property>'
    model = MARKET.replace("self.seen,", "self.first = first; self.seen,")
    space = load(f'<bean id="m" class="model.Market">{first}</bean>', model).space(root="m")
    assert [market.seen for market in space] == [1, 2]


def test_overrides_that_end_out_of_order_leave_nothing_behind(load):
    container = load('<bean id="a" class="list"/><bean id="b" class="dict"/>')
    first, second = container.override("a", 1), container.override("b", 2)
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert (container.get("a"), container.get("b")) == ([], 2)
    second.__exit__(None, None, None)
    assert container.space(root="a").build(0) == []


def test_a_distribution_is_overridden_within_the_block_and_no_longer(load):
    container = load(
        '<bean id="d" class="model.D"/>'
        '<bean id="m" class="dict"><property name="x"><random ref="d"/></property></bean>',
        "class D:\n    def ppf(self, share): return 1",
    )
    with container.override("d", SimpleNamespace(ppf=lambda _: 2)):
        assert container.space().build(0) == {"x": 2}
    assert container.space().build(0) == {"x": 1}


def test_a_provider_passes_on_a_keyword_with_two_underscores(load):
    new = '<property name="new"><provider bean="a"/></property>'
    built = load(f'<bean id="a" class="dict"/><bean id="m" class="dict">{new}</bean>').get("m")
    assert built["new"](tree__depth=3) == {"tree__depth": 3}


PLACEHOLDER = '<bean id="m" class="dict"><property name="x" values="${rate:1}"/></bean>'


@pytest.mark.parametrize("key", ["rat", "old"])
def test_a_property_that_would_change_nothing_is_refused(load, key):
    with pytest.raises(psl.Error, match=key):
        load("<!-- ${old} -->" + PLACEHOLDER, properties={key: 2})


def test_a_property_may_be_a_list(load):
    assert list(load(PLACEHOLDER, properties={"rate": [2, 3]}).space()) == [{"x": 2}, {"x": 3}]


def chain(length, link, last=None):
    bean = '<bean id="b{}" class="model.Link"><property name="next">{}</property></bean>'
    links = [link.format(n + 1) for n in range(length)] + [last or "<null/>"]
    return "".join(bean.format(n, inside) for n, inside in enumerate(links))


LINK = "@attrs.define(eq=False)\nclass Link: next: object = None"


def test_a_ring_of_hundreds_of_beans_pickles(load):
    space = load(chain(500, '<ref bean="b{}"/>', '<ref bean="b0"/>'), LINK).space(root="b0")
    link = first = pickle.loads(pickle.dumps(space)).build(0)
    for _ in range(501):
        link = link.next
    assert link is first


def test_the_longest_chain_of_refs_can_be_live(load):
    assert load(chain(199, '<ref bean="b{}"/>'), LINK).space().live(0).root.next


@pytest.mark.parametrize("link", ['<provider bean="b{}"/>', '<space root="b{}"/>'])
def test_the_limit_on_chains_counts_providers_and_spaces(load, link):
    with pytest.raises(psl.Error, match="more than 200 deep"):
        load(chain(201, link), LINK)
