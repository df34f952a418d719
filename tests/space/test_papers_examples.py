"""The examples of Szufel, Kamiński and Wojewnik (2013)."""

import itertools
import subprocess
import sys

import psl

TABLE_1 = [
    (1, "logicA", 3, 5, None),
    (2, "logicA", 3, 5, None),
    (1, "logicA", 3, 6, None),
    (2, "logicA", 3, 6, None),
    (1, "logicA", 4, 5, None),
    (2, "logicA", 4, 5, None),
    (1, "logicA", 4, 6, None),
    (2, "logicA", 4, 6, None),
    (1, "logicB", None, None, 7),
    (2, "logicB", None, None, 7),
    (1, "logicB", None, None, 8),
    (2, "logicB", None, None, 8),
]
COLUMNS = ["simC.param1", "simC.logic", "logicA.param_a1", "logicA.param_a2", "logicB.param_b"]


def rows(space):
    return [tuple(map(space.point(ix).get, COLUMNS)) for ix in range(space.size)]


def test_the_grid_is_table_1_in_its_order(examples):
    assert rows(psl.load(examples / "tree/experiment.xml").space()) == TABLE_1


def test_ceteris_paribus_has_five_leaves(examples):
    space = psl.load(examples / "tree/experiment.xml").space(search="ceteris-paribus")
    assert rows(space) == [TABLE_1[n] for n in (0, 1, 2, 4, 8)]


def test_a_grid_of_logics_with_the_rest_ceteris_paribus_has_seven(examples, load):
    text = (examples / "tree/experiment.xml").read_text("utf-8")
    text = text.replace('<values dimension="SCEN">', "<values>").replace(
        '"grid"', '"ceteris-paribus"'
    )
    for values in ("3, 4", "5, 6", "7, 8"):
        text = text.replace(f'"{values}"', f'"{values}" dimension="SCEN"')
    space = load(text, (examples / "tree/model.py").read_text("utf-8")).space()
    assert rows(space) == [TABLE_1[n] for n in (0, 1, 2, 4, 8, 9, 10)]


def market_points(space):
    return [tuple(space.point(ix).values()) for ix in range(space.size)]


MARKETS = [
    customer + firm
    for customer, firm in itertools.product(
        [("IMP", 1), ("IMP", 10), ("VLT", 0.1), ("VLT", 0.9)],
        [("ANN", 1), ("ANN", 10), ("DIF", 0.5), ("DIF", 1)],
    )
]


def test_the_market_has_sixteen_leaves(examples):
    assert market_points(psl.load(examples / "market/experiment.xml").space()) == MARKETS


def test_the_market_may_be_spelt_as_in_appendix_3(examples, load):
    def array(kind, name, values):
        return f"""<bean class="dynsimconfig.arrays.{kind}" id="vals {name}">
            <property name="dimension" ref="SCEN"/>{values}</bean>"""

    def choice(field, rules):
        beans = [
            f'<bean class="model.{cls}" id="{cls[-3:]}"><property name="randomness">'
            + array("ArrayValueD", cls, f'<property name="values" value="{values}"/>')
            + "</property></bean>"
            for cls, values in rules.items()
        ]
        listed = f'<property name="values"><list>{"".join(beans)}</list></property>'
        return f'<property name="{field}">{array("ArrayValue", field, listed)}</property>'

    sim = (
        '<bean id="sim1" class="model.Market" scope="prototype">'
        + choice("customerRule", {"CustomerIMP": "1,10", "CustomerVLT": "0.1,0.9"})
        + choice("firmRule", {"FirmANN": "1,10", "FirmDIF": "0.5,1"})
        + '<property name="rng"><rng/></property></bean>'
    )
    for dimension in ("", '<dimension id="SCEN"/>'):
        space = load(dimension + sim, (examples / "market/model.py").read_text("utf-8")).space()
        assert market_points(space) == MARKETS
        assert space.build(15).firm_rule.randomness == 1


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)


def test_the_drivers_run(examples):
    assert len(python(examples / "tree/driver.py").stdout.splitlines()) == 12
    assert "ten periods after the shock" in python(examples / "shock/driver.py").stdout


def test_the_shocked_price_settles_at_half_of_each_demand(examples):
    series = psl.load(examples / "shock/experiment.xml").space().build(2).run()
    assert abs(series[49]["price"] - 50) < 1.5
    assert abs(series[-1]["price"] - 70) < 1.5


def test_loading_the_market_imports_neither_scipy_nor_xmlschema(examples):
    code = "import psl, sys; psl.load(sys.argv[1]).space(); print(*sys.modules)"
    modules = python("-c", code, examples / "market/experiment.xml").stdout.split()
    assert "lxml" in modules
    assert not {"scipy", "xmlschema", "pandas", "rich"} & set(modules)
