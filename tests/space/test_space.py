import pickle
import subprocess
import sys
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import psl


def model(*properties):
    return f'<bean id="m" class="dict">{"".join(properties)}</bean>'


def field(name, element):
    return f'<property name="{name}">{element}</property>'


def column(space, name="x"):
    return [built[name] for built in space]


def test_a_space_of_ten_to_the_thirty_counts_and_builds_its_last_leaf(load):
    space = load(
        model(*(field(f"x{n}", '<range from="0" to="9" step="1"/>') for n in range(30)))
    ).space()
    assert space.size == 10**30
    assert space
    assert set(space.build(10**30 - 1).values()) == {9} == set(space[-1].values())
    ix = 123456789012345678901234567890
    assert "".join(map(str, space.build(ix).values())) == str(ix)
    assert space.index(space.point(ix)) == ix


def test_thousands_of_swept_values_need_no_recursion(load):
    space = load(model(*(f'<property name="x{n}" values="0, 1"/>' for n in range(3000)))).space()
    assert space.size == 2**3000
    assert sum(space.build(5).values()) == 2


@pytest.mark.parametrize("search", ["grid", "ceteris-paribus", "zip"])
def test_a_range_of_a_billion_steps_takes_no_memory(load, search):
    load(model())
    tracemalloc.start()
    huge = '<range from="1" to="1e9" step="1" dimension="D"/>'
    space = load(
        f'<dimension id="D" search="{search}"/>' + model(field("x", huge), field("y", huge))
    ).space()
    last = space.build(space.size - 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert space.size == {"grid": 10**18, "ceteris-paribus": 2 * 10**9 - 1, "zip": 10**9}[search]
    assert last["x"] == 10**9
    assert space.index(space.point(space.size - 7)) == space.size - 7
    assert peak < 1_000_000


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('from="0.1" to="0.3" step="0.1"', [0.1, 0.2, 0.3]),
        ('from="0" to="1" step="0.6"', [0.0, 0.6]),
        ('from="3" to="1" step="-1"', [3, 2, 1]),
        ('from="2" to="2" step="1"', [2]),
        ('from="0" to="1" count="4"', [0.0, 1 / 3, 2 / 3, 1.0]),
        ('from="0.001" to="10" count="5" scale="log"', [0.001, 0.01, 0.1, 1.0, 10.0]),
        ('from="1" to="1000" count="4" scale="log"', [1, 10, 100, 1000]),
        ('from="0" to="1" step="0.01"', [float(Decimal(n) / 100) for n in range(101)]),
    ],
)
def test_ranges_are_exact(load, attributes, expected):
    space = load(model(field("x", f"<range {attributes}/>"))).space()
    assert repr(column(space)) == repr(expected)
    assert [space.index({"m.x": x}) for x in expected] == list(range(len(expected)))


def test_constants_are_never_swept(load):
    space = load(
        model(
            '<property name="text" value="a, b"/>',
            field("items", "<list><value>1</value><value>2</value></list>"),
            field("table", '<map><entry key="a" value="1"/><entry key="b" value="2"/></map>'),
        )
    ).space()
    assert (space.size, space.point(0), space.names) == (1, {}, ())
    assert space.build(0) == {"text": "a, b", "items": [1, 2], "table": {"a": 1, "b": 2}}


def test_values_in_collections_and_unnamed_beans_are_named_by_their_path(load):
    two = "<values><value>1</value><value>2</value></values>"
    space = load(
        model(
            field("items", f"<list><value>0</value>{two}</list>"),
            field("table", f'<map><entry key="k">{two}</entry></map>'),
            field("inner", f'<bean class="dict">{field("x", two)}</bean>'),
            field("choice", f'<values><bean class="dict">{field("x", two)}</bean><null/></values>'),
        )
    ).space()
    assert space.names == ("m.items[1]", "m.table[k]", "m.inner.x", "m.choice", "m.choice.dict.x")
    assert space[-1] == {"items": [0, 2], "table": {"k": 2}, "inner": {"x": 2}, "choice": None}


def test_one_and_true_are_different_options(load):
    space = load(model('<property name="x" values="1, true"/>')).space()
    assert repr(column(space)) == "[1, True]"
    assert [space.index({"m.x": x}) for x in (True, 1)] == [1, 0]


def test_an_inherited_swept_value_is_each_childs_own(load):
    space = load(
        """<bean id="base" abstract="true" class="dict">
             <property name="x" values="1, 2"/>
             <property name="in"><bean id="part" class="dict"><property name="y" values="3, 4"/></bean></property>
           </bean>
           <bean id="a" parent="base"/><bean id="b" parent="base"/>"""
        + model('<property name="a" ref="a"/><property name="b" ref="b"/>')
    ).space()
    assert space.names == ("a.x", "a.in.y", "b.x", "b.in.y")
    assert space.size == 16


def test_a_shared_value_is_converted_for_each_field(load):
    space = load(
        """<values id="n"><value>1</value><value>2</value></values>
           <bean class="model.M"><property name="a" ref="n"/><property name="b" ref="n"/></bean>""",
        "@attrs.define\nclass M:\n    a: int\n    b: float",
    ).space()
    assert [repr(built) for built in space] == ["M(a=1, b=1.0)", "M(a=2, b=2.0)"]
    assert space.names == ("n",)


def test_the_walk_goes_by_depends_on_then_shortcuts_then_arguments(load):
    space = load(
        """<beans xmlns:p="http://www.springframework.org/schema/p">
        <bean id="m" class="dict" p:b-ref="b" depends-on="a"><property name="c" values="1, 2"/></bean>
        <bean id="b" class="dict"><property name="x" values="1, 2"/></bean>
        <bean id="a" class="dict"><property name="x" values="1, 2"/></bean></beans>"""
    ).space()
    assert space.names == ("a.x", "b.x", "m.c")


def test_a_dimension_is_the_written_one_then_the_fields(load):
    container = load(
        """<dimension id="A"/><dimension id="B"/>
        <bean class="model.M"><property name="x" values="1, 2"/>
        <property name="y" values="1, 2, 3" dimension="B" default="2"/></bean>""",
        """
        @attrs.define
        class M:
            x: int = psl.managed(dimension="A")
            y: int = psl.managed(dimension="A")
        """,
    )
    assert [(m.x, m.y) for m in container.space(dimensions=["A"])] == [(1, 2), (2, 2)]
    assert container.space(dimensions=["B"]).size == 3


def test_named_spaces_are_beans_and_the_first_is_the_default(load):
    container = load(
        '<space id="one" search="ceteris-paribus"/><space id="two"/>'
        + model('<property name="x" values="1, 2"/><property name="y" values="1, 2"/>')
    )
    assert (container.space().size, container.space("two").size) == (3, 4)
    assert container.get("two") is container.space("two")
    with pytest.raises(psl.Error, match="Did you mean 'two'"):
        container.space("twoo")


def test_two_free_beans_leave_the_root_to_be_named(load):
    container = load('<bean id="a" class="dict"/><bean id="b" class="list"/>')
    with pytest.raises(psl.Error, match="a, b.*root="):
        container.space()
    assert container.space(root="b").build(0) == []


@pytest.mark.parametrize("leaf", [12, -1, 1.0, "3"])
def test_an_index_that_is_no_leaf_is_refused(examples, leaf):
    with pytest.raises(IndexError, match="0 to 11"):
        psl.load(examples / "tree/experiment.xml").space().build(leaf)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"simC.param1": 3}, "no option 3"),
        ({"simC.parm1": 1}, "Did you mean 'simC.param1'"),
        ({"logicB.param_b": 7}, "not in use"),
        ({"simC.logic": "logicB"}, "no value for logicB.param_b"),
        ({"simC.param1": 2, "logicA.param_a1": 4}, "one default at a time"),
    ],
)
def test_a_point_that_is_no_leaf_is_refused(examples, change, message):
    space = psl.load(examples / "tree/experiment.xml").space(search="ceteris-paribus")
    with pytest.raises(psl.Error, match=message):
        space.index(space.point(np.int64(0)) | change)


RANDOMS = {
    'low="2" high="5"': stats.uniform(2, 3),
    'distribution="loguniform" low="0.01" high="10"': stats.loguniform(0.01, 10),
    'distribution="normal" mean="3" sd="2"': stats.norm(3, 2),
    'distribution="triangular" low="0" mode="1" high="4"': stats.triang(0.25, 0, 4),
    'ref="beta"': stats.beta(2, 5),
}
BETA = """<bean id="beta" class="scipy.stats.beta">
    <constructor-arg value="2"/><constructor-arg value="5"/></bean>"""


@pytest.mark.parametrize("attributes", RANDOMS)
def test_random_values_follow_their_distribution(load, attributes):
    space = load(BETA + model(field("x", f"<random {attributes}/>"))).space(root="m")
    assert space.size == 1
    drawn = [space.build(0, replication=n)["x"] for n in range(600)]
    assert stats.kstest(drawn, RANDOMS[attributes].cdf).pvalue > 0.01
    assert drawn[7] == space.point(0, replication=7)["m.x"]


def test_a_random_integer_includes_both_ends(load):
    space = load(model(field("x", '<random distribution="integer" low="1" high="3"/>'))).space()
    counts = Counter(space.build(0, seed=n)["x"] for n in range(600))
    assert sorted(counts) == [1, 2, 3]
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def test_a_random_value_outside_the_space_keeps_its_default(load):
    container = load(
        '<dimension id="D"/>' + model(field("x", '<random low="0" high="1" default="0.5"/>'))
    )
    assert container.space(dimensions=["D"]).build(0) == {"x": 0.5} == container.get("m")
    assert container.space().build(0) != {"x": 0.5}


SAMPLED = '<dimension id="Z" search="zip"/>' + model(
    field("x", '<random low="0" high="1"/>'),
    field(
        "c",
        '<values><null/><bean id="a" class="dict"><property name="y" values="1, 2, 3"/></bean></values>',
    ),
    '<property name="p" values="1, 2" dimension="Z"/><property name="q" values="10, 20" dimension="Z"/>',
)


@pytest.mark.parametrize("method", ["random", "lhs", "sobol"])
def test_samples_draw_values_not_leaves_and_zips_as_one(load, method):
    space = load(SAMPLED).space()
    points = space.sample(1024, seed=3, method=method)
    assert points == space.sample(1024, seed=3, method=method) != space.sample(1024, 4, method)
    assert abs(sum(point["m.c"] is None for point in points) - 512) < 60
    assert all(point["m.q"] == 10 * point["m.p"] for point in points)
    assert all(("a.y" in point) == (point["m.c"] == "a") for point in points)
    assert [space.build(point)["x"] for point in points] == [point["m.x"] for point in points]
    if method != "random":
        assert sorted(int(point["m.x"] * 1024) for point in points) == list(range(1024))


def test_a_ceteris_paribus_space_refuses_sampling(load):
    with pytest.raises(psl.Error, match='search="grid"'):
        load(SAMPLED).space(search="ceteris-paribus").sample(3)


def test_around_draws_near_the_defaults_within_bounds(load):
    space = (
        load(
            """<bean id="m" class="model.M">
        <property name="share" values="0.5, 0.95" default="0.95"/>
        <property name="count"><range from="10" to="97" step="1" default="20"/></property>
        <property name="flag" values="true, false"/></bean>""",
            """
        @attrs.define
        class M:
            share: float = psl.managed(high=1)
            count: int = psl.managed()
            flag: bool = psl.managed()
        """,
        )
        .space()
        .around(0.1)
    )
    built = [space.build(point) for point in space.sample(300)]
    assert 0.855 <= min(m.share for m in built) < 0.86 < 0.995 < max(m.share for m in built) <= 1
    assert {m.count for m in built} == {18, 19, 20, 21, 22}
    assert {m.flag for m in built} == {True}


def prices(space, ix):
    market = space.build(ix, seed=2)
    return market.customer_rule, market.firm_rule, market.rng.random()


def test_threads_build_what_one_thread_builds(examples):
    space = psl.load(examples / "market/experiment.xml").space()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            together = list(pool.map(lambda ix: prices(space, ix % 16), range(1600)))
    finally:
        sys.setswitchinterval(interval)
    assert together == [prices(space, ix) for ix in range(16)] * 100


def test_a_space_pickles_into_another_process(examples):
    space = psl.load(examples / "market/experiment.xml").space()
    assert prices(pickle.loads(pickle.dumps(space)), 9) == prices(space, 9)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).build(9, seed=2).rng.random())"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(space), capture_output=True
    )
    assert float(done.stdout) == prices(space, 9)[2]


def test_an_entry_takes_the_short_form_of_values(load):
    entry = '<map><entry key="a" values="1, 2"/><entry key="b" value="\\#{x}"/></map>'
    space = load(f'<bean id="m" class="dict"><property name="x">{entry}</property></bean>').space()
    assert [built["x"] for built in space] == [{"a": 1, "b": "#{x}"}, {"a": 2, "b": "#{x}"}]


def tied(one, other):
    return (
        '<dimension id="Z" search="zip"/><bean id="m" class="dict">'
        f'<property name="a" values="1, 2" dimension="Z" {one}/>'
        f'<property name="b" values="3, 4" dimension="Z" {other}/></bean>'
    )


@pytest.mark.parametrize(("first", "held", "warned"), [("", 1, True), ('default="2"', 2, False)])
def test_check_warns_of_a_zip_that_is_held_out_of_step(write, cli, first, held, warned):
    file = write(tied(first, 'default="4"') + '<space dimensions="default"/>')
    assert list(psl.load(file).space()) == [{"a": held, "b": 4}]
    assert ("different positions" in cli("check", file).output) == warned


def test_a_tables_cell_finds_its_leaf_in_a_range_of_decimals(load):
    swept = '<property name="x"><range from="0.1" to="0.9" step="0.1"/></property>'
    model = "import decimal\ndef M(x: decimal.Decimal): return x"
    space = load(f'<bean id="m" class="model.M">{swept}</bean>', model).space()
    assert [space.index({"m.x": n / 10}) for n in range(1, 10)] == list(range(9))
