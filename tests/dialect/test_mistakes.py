import pickle
import re

import pytest

import psl

MODEL = """
    @attrs.define
    class A:
        rate: float = psl.managed(default=0.5, low=0, high=1)
        part: object = psl.managed(default=None)
        label: str = "x"

    @attrs.frozen
    class Needs:
        thing: object
"""


def a(inside, attributes=""):
    return f'<bean id="a" class="model.A" {attributes}>{inside}</bean>'


def rate(source):
    return a(
        f'<property name="rate"{source}</property>'
        if source[0] == ">"
        else f'<property name="rate" {source}/>'
    )


def part(inside):
    return a(f'<property name="part">{inside}</property>')


def needs(name, other, attributes=""):
    return f'<bean id="{name}" class="model.Needs" {attributes}><property name="thing" ref="{other}"/></bean>'


CONTEXT = 'xmlns:x="http://www.springframework.org/schema/'
MISTAKES = [
    ('<bean id="a" class="model.Neds"/>', "model has no 'Neds'. Did you mean 'Needs'"),
    ('<bean id="a" class="modle.A"/>', "no module 'modle'.*Did you mean 'model'"),
    ('<bean id="a"/>', "has no class"),
    (a('<property name="rat" value="1"/>'), "a: A has no field 'rat'. Did you mean 'rate'"),
    (
        a('<property name="part" ref="bb"/>') + '<bean id="bbb" class="dict"/>',
        "a > part: .*Did you mean 'bbb'",
    ),
    ('<dimension id="SCEN"/>' + rate('values="0, 1" dimension="SCENE"'), "Did you mean 'SCEN'"),
    ('<space dimensions="X"/>' + a(""), "no dimension 'X'"),
    ('<bean id="n" class="model.Needs"/>', "Needs needs 'thing'. Add <property"),
    (rate('value="high"'), "not a number"),
    (rate('values="0.5, 1.5"'), "1.5 is out of bounds: rate must be at most 1"),
    (rate('value="nan"'), "out of bounds"),
    (rate('><range from="0" to="2" step="1"/>'), "out of bounds"),
    (rate('><random low="-1" high="1"/>'), "out of bounds"),
    (rate('value="0.5, 1"'), 'values="0.5, 1"'),
    (a('<property name="part" values="[1, 2]"/>'), "without brackets"),
    (a('<property name="part" values="(1, 2), (3, 4)"/>'), "without brackets"),
    ('<bean id="a" class="dict" init-method="get"/>', "get needs 'key'"),
    (
        '<bean id="a" class="dict"><constructor-arg index="9999" value="1"/></bean>',
        "needs argument 0",
    ),
    (rate('value="0,5"'), "decimal comma"),
    (rate('values="0,5; 0,7"'), "decimal comma"),
    (rate('values="0,5, 1,5"'), "decimal comma"),
    (rate('values="0.5 0.7"'), "Only commas separate"),
    (rate('values="0.5,,1"'), "empty option"),
    (rate('values=""'), "empty option"),
    (rate("><values/>"), "at least one option"),
    (rate('values="0.5, 0.50"'), "0.5 is repeated"),
    (rate('values="0, 1" default="0.5"'), "not an option"),
    (rate('value="0" values="1"'), "exactly one value"),
    (rate('value="0" dimension="default"'), "only with values"),
    (rate('><range from="0" to="1" step="0"/>'), "step is zero"),
    (rate('><range from="1" to="0" step="0.5"/>'), "Change its sign"),
    (rate('><range from="0" to="1"/>'), "step=.* or count="),
    (rate('><range from="0" to="1" step="1e-20"/>'), "too fine"),
    (rate('><range from="0" to="1" count="3" scale="log"/>'), "above 0"),
    (rate('><range from="0" step="1"/>'), "needs the attribute 'to'"),
    (rate('><random distribution="gauss"/>'), "cannot have distribution"),
    (rate('><random low="0" sd="1"/>'), "takes low and high"),
    (a('<property name="label" values="p, q"/>'), "not a managed field"),
    (a('<property name="rate" value="0"/><property name="rate" value="1"/>'), "already given"),
    (part("<values><list/><null/></values>"), "Add label="),
    (part('<values><bean class="model.A"/><bean class="model.A"/></values>'), "Give one a label"),
    (
        part('<values><bean id="p" class="dict"/><bean id="q" class="dict"/></values>'),
        "'p' and 'q' are equal",
    ),
    (part('<map><entry key="k" value="1"/><entry key="k" value="2"/></map>'), "already in the map"),
    (part("<live/>"), "must declare its space"),
    (
        '<dimension id="Z" search="zip"/>'
        + a(
            '<property name="rate" values="0, 1" dimension="Z"/><property name="part" values="1, 2, 3" dimension="Z"/>'
        ),
        "a.part has 3 options and a.rate has 2",
    ),
    (needs("p", "q") + needs("q", "p"), "cycle: p > q > p"),
    (a('<property name="part" ref="a"/>', 'scope="prototype"'), "cycle: a > a"),
    ('<bean id="p" parent="p"/>', "parents form a cycle"),
    (part('<bean parent="a"/>'), "contains itself"),
    ('<list id="l"><ref bean="l"/></list>', "contains itself"),
    ('<import resource="experiment.xml"/>', "imports form a cycle"),
    ('<space id="s" root="a"/>' + a('<property name="part" ref="s"/>'), "cannot hold the bean"),
    (a('<property name="rate" values="0, 1"/>', 'scope="shared"'), "swept value a.rate is beneath"),
    (a('<property name="part"><rng/></property>', 'scope="shared"'), "<rng/> is beneath"),
    (needs("p", "a", 'scope="shared"') + a(""), "singleton a"),
    (a("", 'init-method="begin"'), "no method 'begin'"),
    (rate('value="${nowhere}"'), "--set nowhere="),
    (a('<propery name="rate" value="1"/>'), "Did you mean 'property'"),
    (a('<property name="rate" valeu="1"/>'), "Did you mean 'value'"),
    (a('<property name="rate">0.5</property>'), "loose text"),
    ('<dimension id="D" search="ceteris"/>', "Did you mean 'ceteris-paribus'"),
    (a("", 'autowire="byType"'), "autowiring.*ref="),
    (a("", 'scope="request"'), 'cannot have scope="request"'),
    (rate('value="#{1 + 1}"'), "2.0 is out of bounds"),
    (a('<lookup-method name="f" bean="a"/>'), "<lookup-method>. Inject <provider"),
    (a('<replaced-method name="f"/>'), "subclass"),
    (f'<x:component-scan {CONTEXT}context"/>', "<x:component-scan>. Declare each bean"),
    (f'<x:config {CONTEXT}aop"/>', "aop"),
    (a('<property name="part.rate" value="1"/>'), "compound names"),
    ('<import resource="classpath:a.xml"/>', "relative to this file"),
    ('<import resource="missing.xml"/>', "no file 'missing.xml'"),
]


@pytest.mark.parametrize(("beans", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_reported_once_at_load_with_its_line(load, beans, message):
    with pytest.raises(psl.ExperimentError) as caught:
        load("\n\n" + beans, MODEL)
    (fault,) = caught.value.faults
    assert re.search(f"experiment.xml:3: .*{message}", str(fault))


def test_the_message_gives_file_line_path_fault_and_remedy(examples, load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (examples / "tree/experiment.xml").read_text("utf-8").replace("param_a2", "param_a3")
    with pytest.raises(psl.Error) as caught:
        load(text, (examples / "tree/model.py").read_text("utf-8"))
    assert str(pickle.loads(pickle.dumps(caught.value))) == (
        "experiment.xml:11: simC > logic > logicA: LogicA has no field 'param_a3'. "
        "Did you mean 'param_a1'?"
    )


def test_all_mistakes_come_at_once_from_unchosen_options_and_unused_beans_too(load):
    beans = """<bean id="a" class="model.A" colour="red"/>
        <bean id="b" class="model.A"><property name="part"><values><null/>
          <bean class="model.A"><property name="rate" value="7"/></bean>
          <bean class="model.Gone"/></values></property></bean>
        <bean id="c" abstract="true"><property name="x" ref="nothing"/></bean>
        <thing/>"""
    with pytest.raises(psl.ExperimentError) as caught:
        load(beans, MODEL)
    assert [fault.place.line for fault in caught.value.faults] == [1, 3, 4, 5, 6]


def test_a_misspelt_profile_is_refused(load):
    with pytest.raises(psl.Error, match="Did you mean 'cluster'"):
        load('<beans><beans profile="cluster"/></beans>', profiles=["clustre"])
