import pickle
from pathlib import Path

import pytest

import psl
from psl.errors import InputWarning
from psl.space import derived_errors, layout_of

MODEL = """
import enum, pathlib, typing
class Mode(enum.Enum):
    FAST = 1
    SLOW = 2

@attrs.define
class M:
    a: typing.Any = psl.managed(0)
    b: typing.Any = psl.managed(0)
    n: int = psl.managed(0)
    share: float = psl.managed(0.0, low=0, high=1)
    shares: list[float] = psl.managed(factory=list, low=0, high=1)
    name: str = psl.managed("")
    mode: Mode = psl.managed(Mode.FAST)
    fixed: int = 0
    def run(self): return {"y": self.n + self.share}

def half(x: float) -> float: return x / 2
def word(): return "many"
"""


def bean(**fields):
    properties = "".join(
        f'<property name="{name}">{text}</property>'
        if text.startswith("<")
        else f'<property name="{name}" values="{text}"/>'
        if "," in text and "#" not in text
        else f'<property name="{name}" value="{text}"/>'
        for name, text in fields.items()
    )
    return f'<bean id="m" class="model.M">{properties}</bean>'


def identity(space, leaf=0):
    layout = layout_of(space)
    return layout.identify(layout.drawn(leaf, 0, 0, False))[0]


def test_a_derived_value_is_converted_and_has_a_column_but_no_axis(load):
    beans = '<values id="density"><value>0.1</value><value>0.3</value></values>'
    space = load(beans + bean(a="10, 20", n="#{density * m.a ** 2}"), MODEL).space()
    assert [m.n for m in space] == [10, 30, 40, 120]
    assert type(space[1].n) is int
    assert space.point(1) == {"m.a": 10, "density": 0.3, "m.n": 30}
    assert space.axes == ("m.a", "density")
    assert [(p.derived, p.axis) for p in space.parameters][-1] == (True, None)
    assert space.index({"m.a": 20, "density": 0.1}) == 2
    assert pickle.loads(pickle.dumps(space)).build(3).n == 120
    with pytest.raises(psl.Error, match=r"m\.n is derived, and at this point it is 40, not 30"):
        space.build({"m.a": 20, "density": 0.1, "m.n": 30})


@pytest.mark.parametrize(
    ("field", "derived", "written"),
    [
        ("n", "#{2 * 5}", "10"),
        ("share", "#{m.a / 10 + 0.2}", "0.3"),
        ("b", "#{m.a * 4}", "4"),
        ("b", "#{4 / 2}", "2.0"),
    ],
)
def test_it_is_the_same_run_as_its_value(load, field, derived, written):
    one, other = (
        load(bean(a="1, 2", **{field: text}), MODEL).space() for text in (derived, written)
    )
    assert identity(one) == identity(other)


def test_it_follows_random_values_choices_of_beans_and_other_derived_values(load):
    rules = '<values><bean id="low" class="dict"/><bean id="high" class="list"/></values>'
    beans = '<random id="r" low="0" high="1"/><value id="twice">#{2 * r}</value>'
    mode = "#{'FAST' if m.a eq 'high' else 'SLOW'}"
    space = load(beans + bean(a=rules, share="#{twice / 4}", mode=mode), MODEL).space()
    point, built = space.point(1, seed=4), space.build(1, seed=4)
    assert built.share == point["m.share"] == pytest.approx(point["r"] / 2)
    assert [m.mode.name for m in space] == ["SLOW", "FAST"]
    assert space.build(point) == built


def test_it_may_be_an_option_an_item_or_name_an_item(load):
    options = '<property name="b" values="0, #{max(m.a, 5)}"/></bean>'
    beans = bean(a="1, 7", shares="#{m.a / 10}, 0.5", share="#{m.shares[0] + m.shares[1] / 5}")
    space = load(beans.replace("</bean>", options), MODEL).space()
    assert [(m.b, m.shares, m.share) for m in space][1:3] == [
        (5, [0.1, 0.5], 0.2),
        (0, [0.7, 0.5], 0.8),
    ]


CHOICE = (
    '<values><bean id="x" class="dict"><property name="k" values="1, 2"/></bean>'
    '<bean id="y" class="dict"/></values>'
)


def test_it_may_name_a_value_under_an_option_if_it_needs_that_only_there(load):
    space = load(bean(n="#{x.k * 10 if m.a eq 'x' else 0}", a=CHOICE), MODEL).space()
    assert [m.n for m in space] == [10, 20, 0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"n": "#{m.aa}", "a": "1"}, "There is no value 'm.aa'. Did you mean 'm.a'"),
        ({"n": "#{m.a}"}, 'add <property name="a"'),
        ({"n": "#{m.a.real}", "a": "1"}, "There is no value 'm.a.real'"),
        ({"n": "#{x.k}", "a": CHOICE}, "needs x.k.* not in use in 1 of the leaves. Move"),
        ({"n": "#{x.k if m.a eq 'y' else 0}", "a": CHOICE}, "needs x.k"),
        ({"a": "#{m.b}", "b": "#{m.a + 1}"}, "cycle: m.a > m.b > m.a. Give"),
        ({"n": "#{m.name + 1}", "name": "u, v"}, r"\+ takes numbers, but here it gets text"),
        ({"n": "#{m.a gt 1}", "a": "1, 2"}, "n takes int, but this gives true or false. Change"),
        ({"a": "<values/>", "n": "#{m.a}"}, "This <values> is empty"),
        ({"n": "#{m}"}, "m is a bean"),
        ({"n": "#{3 / 2}"}, "1.5 is not an int.*round"),
        ({"share": "#{m.a * 2}", "a": "1"}, "out of bounds"),
        ({"n": "#{9 ** 9 ** 9}"}, "beyond 1e1000"),
        ({"fixed": "#{m.a}", "a": "1, 2"}, "not a managed field"),
        ({"name": "run #{m.a}", "a": "1"}, "must be the whole value"),
        ({"n": "#{1 + 2"}, "never closed"),
        ({"n": '<range from="0" to="#{2}" step="1"/>'}, "can only be the value of a property"),
    ],
)
def test_a_mistake_gives_its_file_line_and_remedy_at_load(load, fields, message):
    with pytest.raises(psl.ExperimentError, match=rf"experiment\.xml:2: .*{message}") as caught:
        load("\n" + bean(**fields), MODEL)
    assert len(caught.value.faults) == 1


def test_a_misspelt_label_is_pointed_out(load):
    with pytest.warns(InputWarning, match="m.name is never 'slw'. Did you mean 'slow'"):
        load(bean(name="fast, slow", n="#{1 if m.name eq 'slw' else 2}"), MODEL)


def test_a_division_by_zero_names_its_leaf_and_fails_only_that_run(load):
    space = load(bean(a="2, 0, 4", share="#{1 / m.a}"), MODEL).space()
    message = r"In leaf 1, #\{1 / m.a\}, where m.a = 0, has no value: it divides by zero"
    for attempt in (space.build, space.point):
        with pytest.raises(psl.Error, match=message):
            attempt(1)
    assert "In leaf 1," in str(*derived_errors(layout_of(space)))
    rows = list(psl.Sweep(space, workers=1, fail_fast=False).run().rows())
    assert [row.get("y") for row in rows] == [0.5, None, 0.25]


def test_a_derived_value_out_of_bounds_names_its_leaf(load):
    space = load(bean(a="1, 3", share="#{m.a / 2}"), MODEL).space()
    with pytest.raises(
        psl.Error, match=r"In leaf 1, .*1.5 is out of bounds: share must be at most 1"
    ):
        space.build(1)


def test_shared_derived_values_cannot_take_exponential_time(load):
    chain = "".join(f'<value id="v{n + 1}">#{{v{n} + v{n}}}</value>' for n in range(45))
    space = load(
        f'<values id="v0"><value>1</value></values>{chain}{bean(n="#{v45}")}', MODEL
    ).space()
    assert space.build(0).n == 2**45


def test_a_shock_derives_again(load):
    beans = '<dimension id="T"/><space dimensions="default"/>'
    time = '<values dimension="T"><value>1</value><value>5</value><value>0</value></values>'
    live = load(beans + bean(a=time, b="10, 20", n="#{m.b / m.a}"), MODEL).space().live(1)
    live.select(1, "T")
    assert (live.root.n, live.point) == (4, {"m.a": 5, "m.b": 20, "m.n": 4})
    with pytest.raises(psl.Error, match="divides by zero"):
        live.select(2, "T")
    assert (live.root.a, live.root.n) == (5, 4)


def half(value):
    return f'<bean class="model.half"><constructor-arg value="{value}"/></bean>'


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"share": half(3)}, "1.5 is out of bounds"),
        ({"share": f"<values>{half(3)}<value>0</value></values>"}, "1.5 is out of bounds"),
        ({"shares": f"<list>{half(1)}{half(3)}</list>"}, "1.5 is out of bounds"),
    ],
)
def test_what_a_function_bean_computes_is_checked_against_its_field(load, fields, message):
    with pytest.raises(psl.Error, match=rf"experiment\.xml:1: .*{message}"):
        load(bean(**fields), MODEL).space().build(0)


@pytest.mark.parametrize(
    "fields",
    [{"n": half(3)}, *({name: '<bean class="model.word"/>'} for name in ("share", "mode"))],
)
def test_what_does_not_suit_the_annotation_gets_a_warning(load, fields):
    with pytest.warns(psl.InputWarning, match=rf"experiment\.xml:1: m > {min(fields)}: .* takes"):
        load(bean(**fields), MODEL).space().build(0)


def test_a_whole_float_from_a_function_bean_becomes_an_int(load):
    assert repr(load(bean(n=half(8)), MODEL).space().build(0).n) == "4"


def test_the_tree_and_the_list_show_derived_values(cli, write, tmp_path):
    file = write(bean(a="1, 2", n="#{m.a * 3}"), MODEL)
    assert "m.n = #{m.a * 3}  [derived]" in cli("tree", file).output
    assert cli("list", file, "--format", "csv").output.split() == ["leaf,m.a,m.n", "0,1,3", "1,2,6"]
    cli("tree", file, "--unfolded", "--output", tmp_path / "tree.svg")
    assert "m.n = 6" in Path(tmp_path, "tree.svg").read_text(encoding="utf-8")


def test_a_bean_may_hold_only_values_for_expressions(load):
    beans = """<bean id="settings" class="dict"><property name="k" values="1, 2"/></bean>
    <bean id="f" class="model.half"><property name="x" value="#{settings.k * 3}"/></bean>"""
    assert list(load(beans, MODEL).space()) == [1.5, 3]


def test_a_path_stays_relative_to_the_file_that_gives_it(write, tmp_path):
    model = "import pathlib\ndef f(data: pathlib.Path, copy: pathlib.Path): return copy"
    write(
        """<bean id="f" class="model.f"><property name="data" ref="data"/><property name="copy"
        value="#{data if data eq 'a.csv' else 'own.csv'}"/></bean>""",
        name="sub/f.xml",
    )
    data = '<values id="data"><value>a.csv</value><value>b.csv</value></values>'
    space = psl.load(write(f'{data}<import resource="sub/f.xml"/>', model)).space()
    assert list(space) == [tmp_path / "a.csv", tmp_path / "sub" / "own.csv"]


def test_a_provider_cannot_replace_a_value_that_another_is_derived_from(load):
    maker = '<bean id="d" class="dict"><property name="make"><provider bean="m"/></property></bean>'
    make = load(maker + bean(a="2", n="#{m.a * 2}"), MODEL).get("d")["make"]
    assert make(b=1).n == 4
    with pytest.raises(psl.Error, match=r"m\.n is derived from m\.a"):
        make(a=5)
