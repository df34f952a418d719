from functools import partial

import pytest

import psl
from psl.errors import InputWarning, LimitError

MODEL = """
import pathlib
class M:
    def __init__(self, a: float = 0, b: float = 0, free=3, data: pathlib.Path | None = None):
        self.a, self.b, self.free, self.data = a, b, free, data

class Node:
    next = None
    def __init__(self, label: str = ""): self.label = label
"""
SPRING = "http://www.springframework.org/schema"


def bean(*properties):
    return f'<bean id="m" class="model.M">{"".join(properties)}</bean>'


def test_a_range_among_options_gives_one_for_each_number(load):
    options = '<values default="20"><value>0</value><range from="10" to="30" step="10"/></values>'
    container = load(bean(f'<property name="a">{options}</property>'), MODEL)
    assert [container.space().point(leaf) for leaf in range(4)] == [
        {"m.a": a} for a in (0, 10, 20, 30)
    ]
    assert container.get("m").a == 20


def zipped(a, b):
    fields = (f'<property name="{n}" values="{v}" dimension="Z"/>' for n, v in (("a", a), ("b", b)))
    return f'<dimension id="Z" search="zip"/>{bean(*fields)}'


def test_a_zip_may_repeat_a_value_where_its_rows_differ(load):
    space = load(zipped("1, 1, 2, 2", "8, 9, 9, 7"), MODEL).space()
    points = [{"m.a": a, "m.b": b} for a, b in ((1, 8), (1, 9), (2, 9), (2, 7))]
    assert [space.point(leaf) for leaf in range(4)] == points
    assert [space.index(space.read_point(point)) for point in points] == [0, 1, 2, 3]
    with pytest.raises(psl.Error, match="move in step"):
        space.index({"m.a": 1, "m.b": 7})
    with pytest.raises(psl.Error, match="at both position 1 and position 3"):
        load(zipped("1, 2, 1", "8, 8, 8"), MODEL)


def test_an_int_and_an_equal_float_are_two_options_where_there_is_no_annotation(load):
    space = load(bean('<property name="free" values="1, 1.0, 2"/>'), MODEL).space()
    assert [repr(m.free) for m in space] == ["1", "1.0", "2"]
    assert [space.index({"m.free": label}) for label in (1, 1.0, "1.0", 2.0)] == [0, 1, 1, 2]
    with pytest.raises(psl.Error, match="repeated"):
        load(bean('<property name="a" values="1, 1.0"/>'), MODEL)


@pytest.mark.parametrize("field", ["a", "free"])
@pytest.mark.parametrize(
    "written",
    ['values="range(1,5)"', 'value="range(5)"', 'values="1:5"', 'value="np.linspace(0, 1, 5)"'],
)
def test_a_range_written_as_in_another_language_is_refused(load, field, written):
    # An untyped field gets the text with a warning, as its model may read that itself.
    stays_text = field == "free" and "range(1,5)" not in written
    expected = (
        partial(pytest.warns, psl.InputWarning) if stays_text else partial(pytest.raises, psl.Error)
    )
    with expected(match=r"does not read .* as a range.*<range from="):
        load(bean(f'<property name="{field}" {written}/>'), MODEL)


def test_a_path_with_a_wildcard_gets_a_warning_with_the_files_to_list(load, tmp_path):
    for name in ("a.txt", "b.txt"):
        (tmp_path / name).touch()
    with pytest.warns(psl.InputWarning, match=r'values="a\.txt, b\.txt"'):
        load(bean('<property name="data" values="*.txt"/>'), MODEL)
    assert (
        load(bean('<property name="data" value="*.txt" type="str"/>'), MODEL).get("m").data
        == "*.txt"
    )


def test_util_properties_is_a_dict_from_its_entries_and_files(load, tmp_path):
    (tmp_path / "more.properties").write_text("rate=0.75\nname=x", encoding="utf-8")
    container = load(
        f"""<beans xmlns="{SPRING}/beans" xmlns:util="{SPRING}/util">
        <util:properties id="own"><prop key="rate">0.5</prop></util:properties>
        <util:properties id="read" location="more.properties"><prop key="rate">0.5</prop></util:properties>
        </beans>"""
    )
    assert (container.get("own"), container.get("read")) == (
        {"rate": 0.5},
        {"rate": 0.75, "name": "x"},
    )


def test_c_underscore_takes_the_next_free_place(load):
    beans = f'<beans xmlns:c="{SPRING}/c"><bean id="n" class="model.Node" c:_="hello"/></beans>'
    assert load(beans, MODEL).get("n").label == "hello"


def test_one_singleton_is_enough_for_a_cycle_of_properties(load):
    beans = """<bean id="a" class="model.Node" scope="{}"><property name="next" ref="b"/></bean>
    <bean id="b" class="model.Node" scope="prototype"><property name="next" ref="a"/></bean>"""
    container = load(beans.format("singleton"), MODEL)
    b = container.get("b")
    a = container.get("a")
    assert a.next.next is a is b.next
    assert b is not a.next
    with pytest.raises(psl.Error, match="none of them is a singleton"):
        load(beans.format("prototype"), MODEL)


TOWN = '<property-placeholder location="in\\s.properties" {}/><value id="town">${{town}}</value>'


def test_the_encoding_of_a_properties_file_is_found_or_stated(load, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "s.properties").write_bytes("town=Нижний Новгород".encode("cp1251"))
    with pytest.warns(InputWarning, match="cp1251"):
        assert load(TOWN.format("")).get("town") == "Нижний Новгород"
    for attribute in ("encoding", "file-encoding"):
        assert load(TOWN.format(f'{attribute}="cp1251"')).get("town") == "Нижний Новгород"


@pytest.mark.parametrize("path", [r"C:\data\new", r"data\towns.csv"])
def test_a_windows_path_in_a_properties_file_is_pointed_out(load, tmp_path, path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "s.properties").write_text(
        f"a=C:\\\\x\\\\y.csv\ntown={path}", encoding="utf-8"
    )
    with pytest.warns(
        InputWarning, match=r"s\.properties:2: This looks like a Windows path"
    ) as seen:
        load(TOWN.format(""))
    assert len(seen) == 1


@pytest.mark.parametrize("resource", [r"Q:\models\b.xml", "Q:/models/b.xml"])
def test_a_drive_letter_is_not_taken_for_a_url(load, resource):
    with pytest.raises(psl.Error, match="There is no file"):
        load(f'<import resource="{resource}"/>')


def test_too_many_values_are_refused_before_any_is_read(load, monkeypatch):
    monkeypatch.setattr("psl.dialect.documents.MAX_VALUES", 50)
    with pytest.raises(LimitError, match="There are more than"):
        load(f'<list id="x">{"<value>1</value>" * 51}</list>')


@pytest.mark.parametrize(
    "call",
    [
        lambda c: psl.load(3),
        lambda c: psl.load("e.xml", properties=["a"]),
        lambda c: psl.load("e.xml", properties={1: 2}),
        lambda c: psl.load("e.xml", profiles=3),
        lambda c: psl.loads(None),
        lambda c: c.get(["m"]),
        lambda c: c.override({}, 1).__enter__(),
        lambda c: c.space(3),
        lambda c: c.space(root=3),
        lambda c: c.space(dimensions=3),
        lambda c: c.space(search=[]),
        lambda c: c.space().build("0"),
        lambda c: c.space().build(0, seed="1"),
        lambda c: c.space().point(0, replication=0.5),
        lambda c: c.space().point(0, common_random_numbers="false"),
        lambda c: c.space().index([1]),
        lambda c: c.space().index({"m.a": [1, 2]}),
        lambda c: c.space().read_point(3),
        lambda c: c.space().sample("3"),
        lambda c: c.space().sample(3, method=[]),
        lambda c: c.space().around("10%"),
        lambda c: c.space().at(None),
        lambda c: c.space()[1:2],
        lambda c: c.space().live().select("1"),
        lambda c: c.space().live().size([]),
        lambda c: c.space().parameters[0].option("1"),
    ],
)
def test_an_argument_of_the_wrong_type_gives_an_error_of_psl(load, call):
    container = load(bean('<property name="a" values="1, 2"/>'), MODEL)
    with pytest.raises(psl.Error):
        call(container)
