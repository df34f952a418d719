import pytest

import psl
from psl.space import injector_of

MODEL = """
@attrs.define
class Shop:
    unit_cost: float = 1.0
    name: str = "shop"
    sizes: list[int] = attrs.Factory(list)
    rule: object = None
    limit: int | None = 5

def shop(cost=1): return {"cost": cost}
"""
BEANS = """<dimension id="D"/><values id="tax"><value>0.1</value><value>0.2</value></values>
<bean id="base" abstract="true" class="model.Shop"/>
<bean id="shop" name="store" parent="base">
  <property name="unitCost" values="1, 2" dimension="D" default="2"/>
  <property name="sizes"><list><value>1</value><value>2</value></list></property>
  <property name="rule">
    <values>
      <bean id="flat" class="dict"><property name="rate" value="3"/></bean>
      <bean id="taxed" class="dict"><property name="rate" ref="tax"/></bean>
    </values>
  </property>
</bean>"""


@pytest.mark.parametrize(
    ("key", "value", "field", "expected"),
    [
        ("shop.unit_cost", "3,4", "unit_cost", [3, 4]),
        ("shop.unitCost", [3, 4], "unit_cost", [3, 4]),
        ("store.unit_cost", 7, "unit_cost", [7]),
        ("shop.unit_cost", "#{flat.rate * 2 if shop.rule eq 'flat' else 0}", "unit_cost", [6, 0]),
        ("shop.name", ["Paris, TX", "Rome"], "name", ["Paris, TX", "Rome"]),
        ("base.name", "mall", "name", ["mall"]),
        ("shop.limit", [None, 2], "limit", [None, 2]),
        ("shop.sizes", "5,6", "sizes", [[5, 6]]),
        ("shop.sizes", [[1], [2, 3]], "sizes", [[1], [2, 3]]),
        ("shop.sizes[1]", range(7, 9), "sizes", [[1, 7], [1, 8]]),
        ("shop.rule", "flat", "rule", [{"rate": 3}]),
        ("shop.rule", {"rate": 9}, "rule", [{"rate": 9}]),
        ("flat.rate", "4,5", "rule", [{"rate": 4}, {"rate": 5}, {"rate": 0.1}, {"rate": 0.2}]),
        ("tax", 0.5, "rule", [{"rate": 3}, {"rate": 0.5}]),
    ],
)
def test_any_property_can_be_set_or_swept(load, key, value, field, expected):
    values = [getattr(shop, field) for shop in load(BEANS, MODEL, properties={key: value}).space()]
    assert [v for n, v in enumerate(values) if v not in values[:n]] == expected


def test_a_swept_override_keeps_its_dimension_and_default_and_is_recorded(load):
    container = load(BEANS, MODEL, properties={"shop.unit_cost": [5, 2]})
    assert container.space(dimensions="default").build(0).unit_cost == 2
    assert injector_of(container).plan.experiment.properties == {"shop.unit_cost": "5, 2"}


def test_a_placeholder_of_the_same_name_wins(load):
    beans = """<bean id="shop" class="model.Shop"><property name="name" value="${shop.limit}"/></bean>"""
    built = load(beans, MODEL, properties={"shop.limit": "9"}).get("shop")
    assert (built.name, built.limit) == ("9", 5)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("shop.unit_cots", 1, "no field 'unit_cots'. Did you mean 'unit_cost'"),
        ("shopp.sizes", 1, "would change nothing.*Did you mean 'shop.sizes'"),
        ("shop.unit_cost", "cheap", "set as shop.unit_cost: 'cheap' is not a number"),
        ("shop.unit_cost", "range(1,5)", 'as in 1, 2, 3, 4, or write <range from="1" to="4"'),
        ("shop.rule", "flatt", "no option or bean 'flatt'. Did you mean 'flat'"),
        ("shop.rule", object(), "cannot give the object"),
    ],
)
def test_a_mistaken_override_is_refused(load, key, value, message):
    with pytest.raises(psl.Error, match=message):
        load(BEANS, MODEL, properties={key: value})


def test_a_misspelt_argument_of_a_function_is_refused(load):
    with pytest.raises(psl.Error, match="Did you mean 'cost'"):
        load('<bean id="f" class="model.shop"/>', MODEL, properties={"f.cots": 1})


def test_set_sweeps_from_the_command_line_and_takes_backslashes_in_paths(cli, write):
    model = "import pathlib\ndef read(data: pathlib.Path, n: int = 1): ..."
    file = write('<bean id="m" class="model.read"><property name="data" value="a"/></bean>', model)
    listed = cli("list", file, "--format", "csv", "--set", r"m.data=in\new.csv,in\two.csv").output
    assert listed.split() == ["leaf,m.data", "0,in/new.csv", "1,in/two.csv"]


def test_loads_reads_a_string_and_finds_modules_in_its_folder(write):
    folder = write("", "def model(x: int): return {'y': 2 * x}").parent
    text = '<beans>\n<bean id="m" class="model.model"><property name="x" value="1"/></bean></beans>'
    space = psl.loads(text, {"m.x": [3, 4]}, folder=folder).space()
    assert [
        row["y"] for row in psl.Sweep(space, workers=2, store=folder / "runs.sqlite").run().rows()
    ] == [6, 8]
    with pytest.raises(psl.ExperimentError, match=r"string\.xml:2: .*not a number"):
        psl.loads(text, {"m.x": "many"}, folder=folder)
    with pytest.raises(psl.Error, match=r"use psl\.loads"):
        psl.load(text)
