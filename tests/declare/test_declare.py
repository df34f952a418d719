"""An experiment in Python is the same as the file that it spells."""

import contextlib
import datetime
import importlib
import inspect
import math
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import psl
from psl import declare as d
from psl.dialect import schema_path
from psl.space import layout_of

MODEL = """
import enum, pathlib
import attrs, psl

class Colour(enum.Enum):
    RED = 1

@attrs.define
class Markup:
    margin: float = psl.managed(low=0)

@attrs.define
class Fixed:
    level: float = psl.managed(low=0)

@attrs.define
class Shop:
    rule: Markup | Fixed
    cost: float
    noise: float
    rng: object
    limit: float

    def run(self):
        return {"profit": self.limit + self.noise + self.rng.random()}

class Clashing:
    def __init__(self, label="", scope="", name=""):
        self.given = label, scope, name
        self.outputs = None
"""
SHOP = """<beans>
  <bean id="shop" class="shops.Shop">
    <property name="rule"><values>
      <bean id="markup" class="shops.Markup"><property name="margin" values="0.25, 0.5"/></bean>
      <bean id="fixed" class="shops.Fixed"><property name="level" value="15"/></bean>
    </values></property>
    <property name="cost"><range from="8" to="12" step="2"/></property>
    <property name="noise"><random low="0" high="1"/></property>
    <property name="rng"><rng/></property>
    <property name="limit" value="#{2 * shop.cost}"/>
  </bean>
  <constraint test="shop.cost lt 12"/>
</beans>"""


@pytest.fixture(scope="module", autouse=True)
def in_an_empty_folder(tmp_path_factory):
    """`psl.loads` looks through the working folder for modules, which is slow in a checkout."""
    with contextlib.chdir(tmp_path_factory.mktemp("empty")):
        yield


@pytest.fixture
def shops(tmp_path, monkeypatch):
    (tmp_path / "shops.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("shops")
    sys.modules.pop("shops", None)


def declared_shop(shops):
    markup = d.bean(shops.Markup, "markup", margin=d.values(0.25, 0.5))
    shop = d.bean(
        shops.Shop,
        "shop",
        rule=d.values(markup, d.bean(shops.Fixed, "fixed", level=15)),
        cost=d.steps(8, 12, 2),
        noise=d.random(low=0, high=1),
        rng=d.rng(),
        limit=d.derived("2 * shop.cost"),
    )
    return d.experiment(shop, d.constraint("shop.cost lt 12"))


def leaves(container):
    """Each leaf's point and hash."""
    space = container.space()
    layout, count = layout_of(space), min(space.size, 40)
    indices = [n * (space.size - 1) // max(count - 1, 1) for n in range(count)]
    hashes = [layout.identify(layout.drawn(ix, 0, 0, False))[0] for ix in indices]
    return space.size, [space.point(ix) for ix in indices], hashes


def built(value):
    return d.experiment(d.bean(dict, "m", x=value)).get("m")["x"]


def test_both_spellings_share_their_stored_runs(shops):
    first = psl.Sweep(psl.loads(SHOP).space(), store="s.sqlite").run()
    progress = psl.Progress()
    second = psl.Sweep(declared_shop(shops).space(), store="s.sqlite", progress=progress).run()
    assert (progress.ran, progress.reused) == (0, 6)
    assert list(second.rows()) == list(first.rows())


def test_its_xml_runs_as_a_file(shops, cli):
    Path("shop.xml").write_text(declared_shop(shops).to_xml(), encoding="utf-8")
    assert leaves(psl.load("shop.xml")) == leaves(psl.loads(SHOP))
    assert cli("check", "shop.xml").exit_code == 0


# Each strategy gives one value in both spellings. The XML is written here, not by psl.
NUMBERS = st.one_of(st.integers(-50, 50), st.integers(-500, 500).map(lambda n: n / 8 + 1 / 16))
WORDS = st.sampled_from(["red", "a, b", "x < y & z", "é", " padded "])


def plain(value):
    return value, f"<value>{quoteattr(str(value))[1:-1]}</value>"


def choice(options, dimension):
    written = f' dimension="{dimension}"' if dimension else ""
    xml = f"<values{written}>{''.join(xml for _, xml in options)}</values>"
    return d.values(*(python for python, _ in options), dimension=dimension), xml


@st.composite
def a_value(draw, ids, depth):
    kinds = ["plain", "choice", "range", "random", "null", "seed", "shared", "derived"]
    kind = draw(st.sampled_from(kinds + ["bean", "beans", "list", "map"] * (depth < 2)))
    dimension = draw(st.sampled_from([None, None, "C"]))
    match kind:
        case "plain":
            return plain(draw(st.one_of(NUMBERS, WORDS, st.booleans())))
        case "choice":
            options = draw(st.lists(st.one_of(NUMBERS, WORDS), min_size=1, max_size=3, unique=True))
            return choice([plain(option) for option in options], dimension)
        case "range":
            start, count = draw(st.integers(1, 5)), draw(st.integers(2, 3))
            xml = f'<range from="{start}" to="{start + 6}" count="{count}"/>'
            return d.steps(start, start + 6, count=count), xml
        case "random":
            world = draw(st.sampled_from(["W", "default"]))
            xml = f'<random distribution="normal" mean="1" sd="0.5" dimension="{world}"/>'
            return d.random("normal", mean=1, sd=0.5, dimension=world), xml
        case "null":
            return None, "<null/>"
        case "seed":
            return d.seed(), "<seed/>"
        case "shared":
            return d.ref("size"), '<ref bean="size"/>'
        case "derived":
            return d.derived("size ** 2"), "<value>#{size ** 2}</value>"
        case "bean":
            return draw(a_bean(ids, depth + 1))
        case "beans":
            return choice([draw(a_bean(ids, depth + 1)) for _ in range(2)], dimension)
    python, xml = draw(a_value(ids, depth + 1))
    if kind == "list":
        return [python, 1], f"<list>{xml}<value>1</value></list>"
    return {"k": python}, f'<map><entry key="k">{xml}</entry></map>'


@st.composite
def a_bean(draw, ids, depth):
    name = f"b{len(ids)}"
    ids.append(name)
    fields = {f"{name}_{n}": draw(a_value(ids, depth)) for n in range(draw(st.integers(1, 3)))}
    body = "".join(f'<property name="{key}">{xml}</property>' for key, (_, xml) in fields.items())
    python = d.bean(dict, name, **{key: value for key, (value, _) in fields.items()})
    return python, f'<bean id="{name}" class="dict">{body}</bean>'


@settings(max_examples=120)
@given(st.data(), st.booleans())
def test_random_experiments_have_the_same_leaves_and_hashes_in_all_three_forms(data, constrained):
    root, xml = data.draw(a_bean([], 0))
    declared = d.experiment(
        d.dimension("C", "ceteris-paribus"),
        d.dimension("W", "lhs", samples=3, seed=2),
        d.values(1, 2, 3, id="size"),
        root,
        *[d.constraint("size ne 2")] * constrained,
    )
    written = psl.loads(
        '<beans><dimension id="C" search="ceteris-paribus"/>'
        '<dimension id="W" search="lhs" samples="3" seed="2"/>'
        '<values id="size"><value>1</value><value>2</value><value>3</value></values>'
        + xml
        + '<constraint test="size ne 2"/>' * constrained
        + "</beans>"
    )
    assert leaves(declared) == leaves(written) == leaves(psl.loads(declared.to_xml()))


def test_every_element_of_the_schema_can_be_spelt(tmp_path):
    (tmp_path / "p.properties").write_text("rate=0.5\n")
    (tmp_path / "t.csv").write_text("name,beta\nmild,1\nsevere,2\n")
    (tmp_path / "other.xml").write_text('<beans><value id="days">7</value></beans>')
    part = d.bean(dict, "part", scope="prototype")
    model = d.bean(
        dict,
        "m",
        d.description("All of it."),
        d.meta("author", "nobody"),
        d.constructor_arg([("first", 1)]),
        d.property_("quiet", True, affects="nothing"),
        rate=d.placeholder("rate"),
        days=d.ref("days"),
        beta=d.derived("scenario.beta"),
        pick=d.values(d.null("none"), d.array(1, label="one"), d.set_(2, label="two")),
        size=d.steps(1, 2, dimension=d.dimension("D")),
        noise=d.random(ref=d.bean(scipy.stats.beta, "b", a=2, b=3), dimension="D"),
        others=d.list_(
            d.idref(part), d.constant("math.pi"), d.map_({"2": 2}), d.ref("days"), d.props({"a": 1})
        ),
        read=d.properties({"size": 2}, location="p.properties"),
        of_the_run=[d.rng(), d.seed(), d.folder(), d.live(), d.provider(part)],
    )
    container = d.experiment(
        d.import_("other.xml"),
        d.property_placeholder("p.properties"),
        d.table("scenario", "t.csv", label="name"),
        d.beans(d.constraint("m.size lt 2"), profile="small"),
        d.alias(model, "model"),
        d.space("all", root=model),
        model,
        folder=tmp_path,
        profiles="small",
    )
    used = {element.tag for element in etree.fromstring(container.to_xml()).iter(etree.Element)}
    assert {
        e.get("name") for e in etree.parse(schema_path()).getroot().findall("{*}element")
    } - used == set()
    with container.space().open(0) as first:
        assert (first["first"], first["rate"], first["days"], first["beta"]) == (1, 0.5, 7, 1)
        assert first["others"] == ["part", math.pi, {"2": 2}, 7, {"a": 1}]
        assert first["read"] == {"size": 2, "rate": 0.5}
    assert container.space().size == 2 * 3
    assert container.to_xml().startswith("<!-- To get the same runs, load this with rate=0.5; the")


@pytest.mark.parametrize(
    "value",
    [
        *(
            "007",
            "true",
            "1e3",
            "a, b",
            "${HOME}",
            "#{1}",
            "\\${x}",
            "\\#{",
            " a\r\n\tb ",
            "",
            "<&>",
        ),
        *(True, 10**30, 1e-7, 1.0, -math.inf, None, 2 + 3j, Decimal("0.10"), Fraction(1, 3)),
        *(datetime.date(2024, 1, 31), datetime.datetime(2024, 1, 31, 12), datetime.time(14, 30)),
        *([1, "2", [3.0]], {1: "1", "2": None}, {1, 2}, [], {}, math.cos, Fraction, np.mean),
    ],
)
def test_a_value_reaches_the_model_as_it_was_given(value):
    found = built(value)
    assert (found, type(found)) == (value, type(value))


def test_numpy_values_paths_and_enums_reach_the_model(shops, tmp_path):
    found = built(np.array([[1, 2]], dtype="float32"))
    assert (found.tolist(), found.dtype) == ([[1, 2]], np.float32)
    assert built(np.int64(3)) == 3
    assert built(Path("data/a.csv")) == tmp_path / "data" / "a.csv"
    assert built(shops.Colour.RED).name == "RED"


@pytest.mark.parametrize("options", [[1, 2], range(1, 3), np.array([1, 2]), {2, 1}])
def test_one_collection_gives_the_options(options):
    space = d.experiment(d.bean(dict, "m", x=d.values(options))).space()
    assert list(space) == [{"x": 1}, {"x": 2}]


def test_an_element_with_an_id_is_one_thing_and_one_without_is_written_twice():
    named, unnamed = d.values(1, 2, id="size"), d.values(1, 2)
    assert d.experiment(d.bean(dict, a=named, b=named)).space().size == 2
    assert d.experiment(d.bean(dict, a=unnamed, b=unnamed)).space().size == 4
    part = d.bean(dict, "part", x=d.values(1, 2))
    space = d.experiment(d.bean(dict, "m", a=part, b=part)).space()
    assert space.size == 2
    assert (made := space.build(1))["a"] is made["b"]


def test_a_field_wins_over_an_attribute_of_the_same_name(shops):
    for maker in (shops.Clashing, "shops.Clashing"):
        container = d.experiment(
            d.bean(maker, "m", label="a", scope="b", name="c", scope_="prototype")
        )
        assert container.get("m").given == ("a", "b", "c")
        assert container.get("m") is not container.get("m")
    with pytest.raises(psl.Error, match="outputs_= for the first"):
        d.experiment(d.bean(shops.Clashing, outputs="given"))


def test_a_mistake_is_shown_at_its_line_of_python(shops):
    line = inspect.currentframe().f_lineno
    markup = d.bean(shops.Markup, "markup", margin=-1)
    fixed = d.bean(shops.Fixed, "fixed", level=d.steps(1, 3, stpe=2))
    with pytest.raises(psl.ExperimentError) as raised:
        d.experiment(markup, fixed)
    first, second = map(str, raised.value.faults)
    assert f"test_declare.py:{line + 1}: markup > margin: " in first
    assert f"test_declare.py:{line + 2}: " in second
    assert "Did you mean 'step'?" in second


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (lambda: d.bean(lambda: 1), "Define it with def or class"),
        (lambda: d.bean(dict, x=object()), r"Use bean\(object"),
        (lambda: d.bean(dict, x="\0"), "XML cannot hold"),
        (lambda: d.bean(dict, x=d.ref(d.bean(dict))), "Give it an id"),
        (lambda: d.bean(dict, x=d.random(low=d.values(1, 2), high=3)), "Give it an id"),
        (lambda: d.bean(dict, x=d.random(low=object(), high=3)), "Give a number or text"),
    ],
)
def test_what_the_dialect_cannot_say_is_refused_with_the_remedy(make, remedy):
    with pytest.raises(psl.Error, match=rf"test_declare.py:\d+: .*{remedy}"):
        d.experiment(make())


def test_a_maker_of_the_wrong_type_is_refused():
    with pytest.raises(psl.Error, match="Give a class, a function or a dotted name"):
        d.bean(3)


def test_a_module_of_the_same_name_in_the_folder_is_never_taken_instead(shops, tmp_path):
    (other := tmp_path / "other").mkdir()
    (other / "shops.py").write_text(MODEL)
    with pytest.raises(psl.Error, match="another module of that name"):
        d.experiment(d.bean(shops.Clashing), folder=other)
