import os
import sys
import types
from pathlib import Path

import pytest

import psl

SIMPLE = '<bean id="m" class="model.Model"><property name="rate" values="1, 2"/></bean>'
RULES = """<beans>
  <bean id="m" class="model.Model">
    <property name="rule">
      <values default="b">
        <bean id="a" class="model.Flat"/>
        <bean id="b" class="model.Steep">
          <property name="slope" values="1, 2"/>
        </bean>
      </values>
    </property>
  </bean>
</beans>"""


def test_a_field_shows_its_type_bounds_help_and_modes(editing):
    session = editing(SIMPLE)
    rate, mood = session.row("m", "rate"), session.row("m", "mood")
    assert (rate["type"], rate["low"], rate["high"]) == ("float", "0", "10")
    assert rate["help"] == "chance of a <b>birth</b>"
    assert rate["modes"] == ["constant", "set", "range", "random", "expression"]
    assert (mood["choices"], mood["default"]) == (["CALM", "WILD"], "CALM")
    assert mood["modes"] == ["constant", "set", "expression"]
    assert session.row("m", "fixed")["modes"] == ["constant"]


def test_the_authors_comments_are_shown_beside_their_values(editing):
    session = editing("""<bean id="m" class="model.Model">
        <!-- From the census. -->
        <property name="rate" value="1"/> <!-- <property name="rate" value="2"/> -->
        <property name="size" value="1"/> <!-- Keep it small. -->
        <property name="title" value="a"/>
    </bean>""")
    remarks = [session.row("m", name)["remark"] for name in ("rate", "size", "title")]
    assert remarks == ["From the census.", "Keep it small.", ""]


def test_saving_an_unchanged_file_does_not_touch_it(editing):
    session = editing(SIMPLE)
    before = session.file.stat()
    session.editor.save()
    after = session.file.stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.slow
def test_writing_back_what_each_row_of_each_example_shows_changes_no_byte(examples, session):
    written = 0
    for file in [
        examples / name / "experiment.xml" for name in ("market", "shock", "tree", "policies")
    ]:
        opened = session(file)
        for row in list(opened.rows()):
            if row["modes"] or row["value"]["mode"] == "choice":
                opened.editor.edit({"action": "set", "key": row["key"], "value": row["value"]})
                assert opened.shown["changes"] == []
                written += 1
    assert written > 20


def test_a_mistake_is_shown_at_its_row_and_never_written(editing):
    session = editing(SIMPLE)
    before = session.file.read_bytes()
    session.set("m", "rate", options=["1", "11"])
    (fault,) = session.shown["faults"]
    assert "at most 10" in fault["message"]
    assert fault["keys"] == [session.row("m", "rate")["key"]]
    with pytest.raises(psl.Error, match="nothing was saved"):
        session.editor.save()
    assert session.file.read_bytes() == before


def test_a_studys_own_check_is_a_mistake_at_its_option(market, session):
    opened = session(market)
    opened.set("sweep", "replications", text="0")
    assert opened.shown["faults"][0]["keys"] == [opened.row("sweep", "replications")["key"]]


def test_a_file_with_mistakes_opens_and_can_be_mended(editing):
    session = editing(
        SIMPLE.replace("1, 2", "1,, x").replace(
            "</bean>", '<property name="sise" value="1"/></bean>'
        )
    )
    assert len(session.faults) == 2
    session.set("m", "rate", options=["1", "2", "3"])
    session.set("m", "sise", mode="unset")
    assert session.leaves == "3"


def test_a_model_that_cannot_be_imported_is_a_mistake_until_it_is_mended(written, session):
    file = written(SIMPLE)
    code = file.with_name("model.py").read_text()
    file.with_name("model.py").write_text(code + "\n1 / 0\n")
    opened = session(file)
    assert opened.faults == ["ZeroDivisionError: division by zero"]
    file.with_name("model.py").write_text(code)
    os.utime(file.with_name("model.py"), (1, 1))
    opened.editor.notice_disk()
    assert opened.leaves == "2"


def test_a_class_that_was_missing_is_found_once_it_is_written(written, session):
    opened = session(written(SIMPLE, "class Other: ..."))
    assert "has no 'Model'" in opened.faults[0]
    os.utime(written(SIMPLE).with_name("model.py"), (1, 1))
    opened.editor.notice_disk()
    assert opened.leaves == "2"


def test_a_value_is_changed_in_the_imported_file_where_it_lives(written, write, session):
    main = written(
        '<import resource="parts/base.xml"/><bean id="m" parent="base"><property name="size" ref="n"/></bean>'
    )
    base = '<beans><bean id="base" abstract="true" class="model.Model"><property name="rate" value="1"/></bean>\n<values id="n"><value>4</value></values></beans>'
    part = write(base, name="parts/base.xml")
    before = main.read_bytes()
    opened = session(main)
    assert opened.row("m", "rate")["notes"] == [
        "Inherited from base: a change applies to all its children.",
        "Written in parts/base.xml.",
    ]
    opened.set("m", "rate", text="2")
    opened.set("n", mode="range", from_="1", to="2", step="1")
    opened.editor.save()
    assert main.read_bytes() == before
    assert part.read_text() == base.replace('"1"', '"2"').replace(
        '<values id="n"><value>4</value></values>', '<range id="n" from="1" to="2" step="1"/>'
    )


@pytest.mark.parametrize("profile", ["quick", "full"])
def test_only_the_active_profile_is_changed(editing, profile):
    def text(**changed):
        parts = [
            f'<beans profile="{name}"><dimension id="D" search="{changed.get(name, "grid")}"/>'
            f'<bean id="m" class="model.Model"><property name="title" value="{changed.get(name, "grid")}"/></bean></beans>'
            for name in ("quick", "full")
        ]
        return f"<beans>{''.join(parts)}</beans>"

    session = editing(text(), profiles=[profile])
    session.set("m", "title", text="zip")
    session.do("search", name="D", search="zip")
    assert session.saved() == text(**{profile: "zip"})


def test_a_placeholder_is_shown_as_written_with_the_value_it_takes(editing):
    session = editing(SIMPLE.replace('values="1, 2"', 'value="${r:1}"'), properties={"r": "3"})
    row = session.row("m", "rate")
    assert row["value"]["text"] == "${r:1}"
    assert row["notes"] == ["${r} is set outside this file, to 3."]


def test_a_value_that_hides_a_parents_or_holds_a_position_cannot_be_reset(editing):
    session = editing(
        '<bean id="base" abstract="true" class="model.Model"><property name="title" value="a"/></bean>'
        '<bean id="m" parent="base"><constructor-arg value="1"/><constructor-arg value="2"/><property name="title" value="b"/></bean>'
    )
    for name in ("title", "rate"):
        with pytest.raises(psl.Error, match="does not fit"):
            session.set("m", name, mode="unset")


def test_a_file_that_changed_on_disk_is_not_overwritten(editing):
    session = editing(SIMPLE)
    session.set("m", "rate", text="3")
    theirs = session.file.read_text().replace("1, 2", "4, 5")
    session.file.write_text(theirs)
    with pytest.raises(psl.Error, match="changed on disk"):
        session.editor.save()
    assert session.file.read_text() == theirs
    assert session.row("m", "rate")["value"]["text"] == "3"
    session.editor.discard()
    assert session.row("m", "rate")["value"]["options"] == ["4", "5"]


def test_a_file_without_edits_follows_the_disk_even_through_broken_xml(editing):
    session = editing(SIMPLE)
    text = session.file.read_text()
    session.file.write_text(text[:-3])
    assert session.editor.notice_disk() == []
    assert session.shown["form"] is None
    assert "not well-formed" in session.faults[0]
    session.file.write_text(text.replace("1, 2", "1, 2, 3"))
    session.editor.notice_disk()
    assert session.leaves == "3"


def test_a_full_disk_leaves_every_file_as_it_was_and_the_edits_in_hand(
    written, write, session, monkeypatch
):
    main = written(
        '<import resource="n.xml"/><bean id="m" class="model.Model"><property name="size" ref="n"/></bean>'
    )
    write('<values id="n"><value>4</value></values>', name="n.xml")
    opened = session(main)
    opened.set("m", "rate", text="2")
    opened.set("n", options=["4", "5"])
    before = {file: file.read_bytes() for file in main.parent.iterdir()}
    write_bytes = Path.write_bytes

    def half(file, data):
        if "n.xml" not in file.name:
            return write_bytes(file, data)
        write_bytes(file, data[:9])
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(psl.Error, match="No space left"):
        patch.setattr(Path, "write_bytes", half)
        opened.editor.save()
    assert {file: file.read_bytes() for file in main.parent.iterdir()} == before
    opened.editor.save()
    assert [(m.rate, m.size) for m in psl.load(main).space()] == [(2, 4), (2, 5)]


def test_a_read_only_file_is_not_replaced(editing):
    session = editing(SIMPLE)
    session.file.chmod(0o444)
    session.set("m", "rate", text="3")
    with pytest.raises(psl.Error, match="read-only"):
        session.editor.save()


def test_undo_goes_back_one_value_at_a_time(editing):
    session = editing(SIMPLE)
    for typed in ("1", "12"):
        session.set("m", "size", options=["5", typed])
    session.set("m", "rate", text="1")
    assert session.leaves == "2"
    session.editor.undo()
    assert session.leaves == "4"
    session.editor.undo()
    assert (session.shown["changes"], session.shown["canUndo"]) == ([], False)


def test_the_classes_that_fit_a_field_are_offered_and_say_what_they_need(editing):
    session = editing(RULES)
    offered = [addition["id"] for addition in session.row("m", "rule")["additions"]]
    assert offered == ["class model.Flat", "class model.Steep"]
    session.do("add", "m", "rule", id="class model.Steep")
    (fault,) = session.shown["faults"]
    assert fault["keys"] == [session.row("m", "rule", 2, "slope")["key"]]
    session.set("m", "rule", 2, "slope", text="7")
    added = '<bean id="Steep" class="model.Steep">\n          <property name="slope" value="7"/>\n        </bean>'
    assert session.saved() == RULES.replace("      </values>", f"        {added}\n      </values>")


def test_each_option_shows_its_leaves(editing):
    rows = editing(RULES).shown["form"]["targets"][0]["rows"]
    assert [rows[f'["m", "rule", {n}]']["leaves"] for n in (0, 1)] == ["1", "2"]


def test_the_default_follows_a_renamed_option_and_goes_with_a_removed_one(editing):
    session = editing(RULES)
    session.do("rename", "m", "rule", 1, name="steep")
    assert session.saved() == RULES.replace('"b"', '"steep"')
    session.do("remove", "m", "rule", 1)
    assert session.leaves == "1"
    assert "default" not in session.saved()


def test_a_duplicate_has_a_name_of_its_own(editing):
    session = editing(RULES)
    session.do("copy", "m", "rule", 1)
    session.set("m", "rule", 2, "slope", options=["3", "4"])
    session.saved()
    assert list(psl.load(session.file).space().names) == ["m.rule", "b.slope", "b2.slope"]


@pytest.mark.parametrize(
    "given",
    [
        'ref="one"/>',
        '>\n      <bean class="model.Steep">\n        <property name="slope" value="1"/>\n      </bean>\n    </property>',
    ],
)
def test_a_single_bean_becomes_a_choice(editing, given):
    session = editing(
        '<space root="m"/><bean id="one" class="model.Steep"><property name="slope" value="1"/></bean>\n'
        f'  <bean id="m" class="model.Model">\n    <property name="rule" {given}\n  </bean>'
    )
    session.do("add", "m", "rule", id="class model.Flat")
    session.saved()
    assert [type(m.rule).__name__ for m in psl.load(session.file).space()] == ["Steep", "Flat"]


def test_searches_and_spaces_give_the_papers_counts(examples, written, session):
    tree = examples / "tree"
    opened = session(
        written(*((tree / name).read_text("utf-8") for name in ("experiment.xml", "model.py")))
    )
    assert opened.leaves == "12"
    opened.do("search", name="SCEN", search="ceteris-paribus")
    assert opened.leaves == "5"
    opened.do("add-dimension", name="LOGIC")
    opened.set("simC", "logic", mode="choice", dimension="LOGIC")
    for key in ((0, "param_a1"), (0, "param_a2"), (1, "param_b")):
        options = opened.row("simC", "logic", *key)["value"]["options"]
        opened.set("simC", "logic", *key, options=options, dimension="SCEN")
    assert opened.leaves == "7"
    opened.do("space", position=0, space={"dimensions": ["LOGIC"]})
    assert opened.leaves == "2"
    assert (
        "not in the space"
        in opened.shown["form"]["targets"][0]["rows"]['["simC", "param1"]']["warning"]
    )
    opened.saved()
    assert psl.load(opened.file).space().size == 2


def test_a_new_dimension_joins_the_space_and_leaves_it_again(market, session):
    before = market.read_bytes()
    opened = session(market)
    opened.do("add-dimension", name="SIZE")
    assert 'dimensions="SCEN, SIZE"' in opened.saved()
    opened.do("remove-dimension", name="SIZE")
    opened.editor.save()
    assert market.read_bytes() == before


def test_a_value_that_no_leaf_uses_is_pointed_out(editing):
    session = editing(SIMPLE + '<range id="spare" from="1" to="3" step="1"/>')
    assert "Never varied" in session.shown["form"]["targets"][0]["rows"]['["spare"]']["warning"]


def test_the_models_classes_are_offered_when_this_process_has_a_module_of_that_name(
    editing, monkeypatch, tmp_path_factory
):
    other = types.ModuleType("model")
    other.__file__ = str(tmp_path_factory.mktemp("driver") / "model.py")
    Path(other.__file__).touch()
    monkeypatch.setitem(sys.modules, "model", other)
    offered = [addition["id"] for addition in editing(RULES).row("m", "rule")["additions"]]
    assert offered == ["class model.Flat", "class model.Steep"]


def test_a_count_beyond_a_float_is_exact(editing):
    session = editing(SIMPLE)
    session.set("m", "size", mode="range", from_="1", to=str(10**18 + 1), step="1")
    assert session.leaves == "2,000,000,000,000,000,002"


def test_types_are_shown_in_words(editing):
    session = editing('<bean id="m" class="model.Model"/>')
    assert {row["name"]: row["typeInWords"] for row in session.row("m")["bean"]["fields"]} == {
        "rate": "number",
        "size": "whole number",
        "title": "text",
        "mood": "choice",
        "weights": "list, each a number",
        "costs": "named values",
        "rule": "Rule",
        "fixed": "whole number",
    }
