import pickle
import sys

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
    assert (new(trust=0.5).trust, new.sweeps("mood"), new.sweeps("trust")) == (0.5, True, False)
    with pytest.raises(psl.Error, match="Agent needs 'trust'"):
        load(beans.format('<property name="one" ref="kind"/>'), model)
