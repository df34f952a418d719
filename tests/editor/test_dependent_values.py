"""Expressions, constraints, tables, sampled dimensions and ranges among options."""

import os

import pytest

import psl

GRID = """<beans>
  <bean id="m" class="model.Model">
    <property name="rate" values="1, 2, 3"/>
    <property name="size" values="1, 2, 3"/>
  </bean>{}
</beans>"""
RULES = """<beans>
  <dimension id="W" search="lhs" samples="9"/>
  <bean id="m" class="model.Model">
    <property name="size" values="1, 2"/>
    <property name="rule">
      <values dimension="W">
        <bean id="a" class="model.Flat"/>
        <bean id="b" class="model.Steep"><property name="slope" values="1, 2" dimension="default"/></bean>
      </values>
    </property>
  </bean>
</beans>"""
TABLE = """<table id="case" resource="cases.csv" label="name"/>
<bean id="m" class="model.Model"><property name="rate" value="#{case.rate}"/></bean>"""


def leaves_of_options(session, *key):
    rows = session.shown["form"]["targets"][0]["rows"]
    return [int(rows[item["key"]]["leaves"]) for item in session.row(*key)["items"]]


def constraints(session):
    return session.shown["form"]["constraints"]


@pytest.mark.parametrize(
    "spelling",
    [
        '<property name="rate" value="{}"/>',
        '<property name="rate"><value>{}</value></property>',
        '<property name="rate" ref="r"/></bean><value id="r">{}</value><bean abstract="true">',
    ],
)
def test_an_expression_is_shown_as_one_and_edited_in_place(editing, spelling):
    text = f'<beans><bean id="m" class="model.Model"><property name="size" values="1, 2"/>{spelling}</bean></beans>'
    key = ["r"] if "ref" in spelling else ["m", "rate"]
    session = editing(text.format("#{2 * m.size}"))
    assert session.row(*key)["value"] == {"mode": "expression", "text": "2 * m.size"}
    session.set(*key, mode="expression", text="3 if m.size < 2 else 4")
    assert session.saved() == text.format("#{3 if m.size &lt; 2 else 4}")
    assert [m.rate for m in psl.load(session.file).space()] == [3, 4]


@pytest.mark.parametrize("typed", ["m.size + 1", " #{m.size + 1}"])
def test_a_swept_value_becomes_derived(editing, typed):
    session = editing(GRID.format(""))
    session.set("m", "rate", mode="expression", text=typed)
    assert session.leaves == "3"
    assert '<property name="rate" value="#{m.size + 1}"/>' in session.saved()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("m.sise", "no value 'm.sise'"),
        ("1 / abs(m.size - 2)", "zero"),
        ("m.size * 4", "at most 10"),
    ],
)
def test_a_faulty_expression_is_a_mistake_at_its_row(editing, text, said):
    session = editing(GRID.format(""))
    session.set("m", "rate", mode="expression", text=text)
    (fault,) = session.shown["faults"]
    assert said in fault["message"]
    assert fault["keys"] == [session.row("m", "rate")["key"]]


def test_a_comma_in_an_expression_does_not_split_an_option(editing):
    text = GRID.format("").replace("1, 2, 3", "9, #{max(m.size, 2)}", 1)
    session = editing(text)
    assert session.row("m", "rate")["value"]["options"] == ["9", "#{max(m.size, 2)}"]
    session.set("m", "rate", options=["8", "#{max(m.size, 2)}"])
    assert session.saved() == text.replace("9", "8")


def test_a_top_level_value_is_swept_and_made_constant_again(editing):
    text = '<beans><value id="n">2</value><bean id="m" class="model.Model"><property name="size" value="#{n + 1}"/></bean></beans>'
    session = editing(text)
    session.set("n", options=["2", "3"])
    assert session.leaves == "2"
    session.saved()
    session.set("n", text="2")
    assert session.saved() == text


def test_a_constraint_is_added_edited_and_removed(editing):
    session = editing(GRID.format(""))
    session.do("add-constraint", test="m.rate < m.size")
    assert session.leaves == "3"
    assert session.saved() == GRID.format('\n  <constraint test="m.rate &lt; m.size"/>')
    (shown,) = constraints(session)
    session.editor.edit({"action": "constraint", "key": shown["key"], "test": "m.rate le m.size"})
    assert session.leaves == "6"
    session.editor.edit({"action": "remove-constraint", "key": shown["key"]})
    assert session.saved() == GRID.format("")


@pytest.mark.parametrize("test", ["", "m.rate lt", "m.rate gt 9", "m.rate", "#{m.rate", "${x"])
def test_a_faulty_constraint_keeps_its_row_and_has_its_mistake_there(editing, test):
    session = editing(
        GRID.format('<constraint test="m.size gt 1"/><constraint test="m.rate gt 1"/>')
    )
    key = constraints(session)[1]["key"]
    session.editor.edit({"action": "constraint", "key": key, "test": test})
    assert [shown["test"] for shown in constraints(session)] == ["m.size gt 1", test]
    assert [fault["keys"] for fault in session.shown["faults"]] == [[key]]


def test_only_the_constraints_of_active_profiles_are_listed(editing):
    text = GRID.format('<beans profile="few"><constraint test="m.size gt 1"/></beans>')
    assert constraints(editing(text)) == []
    assert len(constraints(editing(text, profiles=["few"]))) == 1


def test_a_constraint_that_never_applies_and_a_misspelt_label_are_warned_of(editing):
    session = editing(
        RULES.replace(' dimension="W"', "")
        .replace('"model.Flat"/>', '"model.Flat"><property name="level" values="1, 2"/></bean>')
        .replace(
            "</beans>", '<constraint test="a.level lt b.slope"/><constraint test="m.rule ne \'c\'"/></beans>'
        )
    )  # fmt: skip
    warnings = {tuple(each["keys"]): each["message"] for each in session.shown["warnings"]}
    assert "never applies" in warnings[constraints(session)[0]["key"],]
    assert "is never 'c'" in warnings[()]


@pytest.mark.parametrize("constraint", ["", '<constraint test="m.size le b.slope"/>'])
def test_the_options_of_a_sampled_choice_show_their_own_leaves(editing, constraint):
    session = editing(RULES.replace("</beans>", f"{constraint}</beans>"))
    built = [type(m.rule).__name__ for m in psl.load(session.file).space()]
    assert leaves_of_options(session, "m", "rule") == [built.count("Flat"), built.count("Steep")]


def test_a_sampled_dimension_is_edited_and_loses_its_samples_as_a_grid(editing):
    session = editing(RULES)
    shown = session.shown["form"]["dimensions"][0]
    assert (shown["search"], shown["samples"], shown["seed"]) == ("lhs", "9", "")
    session.do("search", name="W", search="sobol", samples="0", seed="")
    assert [fault["keys"] for fault in session.shown["faults"]] == [[shown["key"]]]
    session.do("search", name="W", search="sobol", samples="8", seed="3")
    assert session.saved() == RULES.replace('"lhs" samples="9"', '"sobol" samples="8" seed="3"')
    session.do("search", name="W", search="grid", samples="8", seed="3")
    assert session.saved() == RULES.replace('"lhs" samples="9"', '"grid"')


def test_an_undeclared_dimension_can_be_sampled(editing):
    session = editing(GRID.format(""))
    session.do("search", name="default", search="random", samples="5")
    assert session.leaves == "5"


def test_a_range_among_options_has_the_leaves_of_all_its_numbers(editing):
    options = '<value>0</value><range from="1" to="2" step="0.25"/><values><value>5</value><value>6</value></values><value>9</value>'
    text = GRID.format("").replace(
        ' values="1, 2, 3"/>', f"><values>{options}</values></property>", 1
    )
    session = editing(text)
    assert leaves_of_options(session, "m", "rate") == [3, 15, 6, 3]
    session.set("m", "rate", 1, mode="range", from_="1", to="3", step="0.25")
    assert leaves_of_options(session, "m", "rate") == [3, 27, 6, 3]
    assert session.saved() == text.replace('to="2"', 'to="3"')


def test_a_table_shows_its_rows_and_follows_its_file(editing, tmp_path):
    file = tmp_path / "cases.csv"
    file.write_bytes(b"name,rate\ndry,1.50\nwet,2\n")
    session = editing(TABLE)
    table = session.row("case")["table"]
    assert (table["columns"], table["rows"]) == (["name", "rate"], [["dry", "1.50"], ["wet", "2"]])
    session.set("case", mode="table", default="wet")
    assert session.leaves == "2"
    assert 'label="name" default="wet"/>' in session.saved()

    file.write_bytes(b"name,rate\ndry,1.50\nwet,2\nflood,11\n")
    os.utime(file, (1, 1))
    session.editor.notice_disk()
    (fault,) = session.shown["faults"]
    assert fault["keys"] == [session.row("case")["key"]]
    assert fault["message"].startswith("cases.csv:4: ")
