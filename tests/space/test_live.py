import pytest

import psl

MODEL = """
    @attrs.define
    class Rule:
        rate: float = 0
        calls: int = 0

    @attrs.frozen
    class Frozen:
        rate: float

    @attrs.define
    class M:
        size: int = 0
        shock: float = 0
        rule: object = None
        live: object = None
"""
DIMENSIONS = '<dimension id="TIME"/><space id="PARAM" root="m" dimensions="default"/>'
SHOCK = '<property name="shock" values="0, 5, 9" dimension="TIME"/>'
SIZE = '<property name="size" values="1, 2"/>'


@pytest.fixture
def space(load):
    def space(properties, others=""):
        return load(
            f'{DIMENSIONS}{others}<bean id="m" class="model.M">{properties}</bean>', MODEL
        ).space()

    return space


def rule(inside):
    return f'<property name="rule">{inside}</property>'


def test_select_assigns_only_the_fields_that_change(space):
    live = space(SIZE + SHOCK).live(1)
    root = live.root
    root.size = 77
    assert live.size("TIME") == 3
    live.select(2, "TIME")
    assert (live.root is root, root.size, root.shock) == (True, 77, 9)
    assert live.point == {"m.size": 2, "m.shock": 9}
    live.select(0)
    assert (root.size, root.shock) == (1, 0)
    live.select(1, "PARAM")
    assert root.size == 2


def test_a_nested_bean_keeps_its_state_until_another_is_chosen(space):
    live = space(
        rule(
            """<values dimension="TIME"><bean id="a" class="model.Rule">
            <property name="rate" values="1, 2"/></bean><bean id="b" class="model.Rule"/></values>"""
        )
    ).live(0)
    first = live.root.rule
    first.calls = 4
    live.select(1, "TIME")
    assert (live.root.rule is first, first.rate, first.calls) == (True, 2, 4)
    live.select(2, "TIME")
    assert (live.root.rule.rate, live.root.rule.calls) == (0, 0)


def test_beans_beside_a_shocked_item_of_a_list_are_kept(space):
    items = (
        '<list><bean class="model.Rule"/><range from="1" to="2" step="1" dimension="TIME"/></list>'
    )
    live = space(rule(items)).live(0)
    kept = live.root.rule[0]
    live.select(1, "TIME")
    assert live.root.rule[0] is kept
    assert live.root.rule[1] == 2


def test_agents_from_a_provider_are_shocked_unless_they_were_given_their_own_value(space):
    agent = '<bean id="a" class="model.Rule"><property name="rate" values="1, 2" dimension="TIME"/></bean>'
    live = space(rule('<provider bean="a"/>'), agent).live(0)
    new = live.root.rule
    plain, special = new(), new(rate=7)
    live.select(1, "TIME")
    assert (plain.rate, special.rate, new().rate) == (2, 7, 2)


def test_a_random_value_is_not_drawn_again(space):
    live = space(SHOCK + rule('<random low="0" high="1"/>')).live(0)
    drawn = live.root.rule
    live.select(1, "TIME")
    live.select(0)
    assert live.root.rule == drawn == live.point["m.rule"]


def test_a_frozen_object_is_refused_before_anything_changes(space):
    frozen = (
        '<bean class="model.Frozen"><property name="rate" values="1, 2" dimension="TIME"/></bean>'
    )
    live = space(SHOCK + rule(frozen)).live(0)
    with pytest.raises(psl.Error, match="Frozen is frozen"):
        live.select(3, "TIME")
    assert live.root.shock == 0


def test_a_model_may_shock_itself_but_only_outside_the_space(space):
    built = space(SIZE + SHOCK + '<property name="live"><live/></property>').build(0)
    built.live.select(1, "TIME")
    assert built.shock == 5
    with pytest.raises(psl.Error, match="in the space"):
        built.live.select(1, "default")
    with pytest.raises(psl.Error, match="no leaf 3"):
        built.live.select(3, "TIME")


def test_an_argument_that_is_stored_changed_is_refused_rather_than_set_raw(load):
    model = "class M:\n    def __init__(self, shock: float): self.shock = 1 + shock / 100"
    live = load(f'{DIMENSIONS}<bean id="m" class="model.M">{SHOCK}</bean>', model).space().live(0)
    with pytest.raises(psl.Error, match="stores another value"):
        live.select(1, "TIME")
