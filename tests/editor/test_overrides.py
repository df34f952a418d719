"""A file that is opened with `--set bean.property=…` shows what it will run."""

import pytest

import psl

TEXT = """<beans>
  <alias name="m" alias="other"/>
  <value id="n">3</value>
  <bean id="base" abstract="true" class="model.Model"><property name="title" value="a"/></bean>
  <bean id="m" parent="base">
    <property name="rate" values="1, 2"/>
    <property name="fixed" ref="n"/>
    <property name="weights"><list><value>1</value><value>2</value></list></property>
    <property name="costs"><map><entry key="a" value="1"/></map></property>
    <property name="rule">
      <values>
        <bean class="model.Flat"/>
        <bean id="b" class="model.Steep"><property name="slope" value="1"/></bean>
      </values>
    </property>
  </bean>
</beans>"""


@pytest.mark.parametrize(
    ("key", "text", "row"),
    [
        ("m.rate", "3,4,5", ["m", "rate"]),
        ("other.size", "3,4", ["m", "size"]),
        ("m.fixed", "4", ["m", "fixed"]),
        ("n", "4", ["n"]),
        ("base.title", "x,y", ["m", "title"]),
        ("base.size", "7", ["m", "size"]),
        ("m.weights[1]", "5,6", ["m", "weights", 1]),
        ("m.costs[a]", "5", ["m", "costs", 0]),
        ("b.slope", "5,6", ["m", "rule", 1, "slope"]),
        ("m.rule.Flat.level", "5", ["m", "rule", 0, "level"]),
    ],
)
def test_the_overridden_row_shows_the_given_value_and_takes_no_edit(editing, key, text, row):
    session = editing(TEXT, properties={key: text})
    assert [each for each in session.rows() if each["override"]] == [session.row(*row)]
    assert session.row(*row)["override"] == {"key": key, "text": text}
    assert session.leaves == str(psl.load(session.file, {key: text}).space().size)
    with pytest.raises(psl.Error, match="does not fit"):
        session.set(*row, text="1")


def test_a_child_that_sets_a_field_is_not_marked_by_its_parents_override(editing):
    session = editing(TEXT, properties={"base.rate": "9"})
    assert session.row("m", "rate")["override"] is None


def test_the_options_that_an_override_picks_can_still_be_edited(editing):
    session = editing(TEXT, properties={"m.rule": "b"})
    assert session.row("m", "rule")["override"]["text"] == "b"
    session.set("m", "rule", 1, "slope", options=["1", "2", "3"])
    assert session.leaves == "6"
    assert session.row("m", "rule", 0)["key"] not in session.shown["form"]["targets"][0]["rows"]


def test_a_wrong_override_is_a_mistake_at_its_row(editing):
    session = editing(TEXT, properties={"m.size": "0"})
    (fault,) = session.shown["faults"]
    assert "at least 1" in fault["message"]
    assert fault["keys"] == [session.row("m", "size")["key"]]


def test_removing_what_an_override_names_is_a_mistake(editing):
    session = editing(TEXT, properties={"b.slope": "5"})
    session.do("remove", "m", "rule", 1)
    assert "would change nothing" in session.faults[0]
