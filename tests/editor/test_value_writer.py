"""Each edit against the text that a careful person would have left."""

import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psl

SPRING = "http://www.springframework.org/schema"


def model(lines, head=""):
    return f'<beans>\n  <bean id="m" class="model.Model"{head}>\n    {lines}\n  </bean>\n</beans>\n'


LONG = """<property name="rate">
      <values>
        <value>1</value> <!-- one -->
        <!-- two -->
        <value> 2 </value>
      </values>
    </property>"""
RANGE = {"mode": "range", "from_": "1", "to": "3", "step": "1"}


@pytest.mark.parametrize(
    ("before", "edit", "after"),
    [
        ("<property value = '1'  name='rate' />", {"text": "2"}, "<property value = '2'  name='rate' />"),
        ('<property name="rate" value="1"/> <!-- c -->', {"options": ["1", "2"]}, '<property name="rate" values="1, 2"/> <!-- c -->'),
        ('<property values="1,2" name="rate"/>', {"options": ["1", "2", "3"]}, '<property values="1,2,3" name="rate"/>'),
        ('<property name="rate" values="1, 2,\n  3, 4"/>', {"options": ["2", "3", "5"]}, '<property name="rate" values="2,\n  3, 5"/>'),
        ('<property name="rate" values="1, 2"/>', {"options": ["1", "2"], "default": "2"}, '<property name="rate" values="1, 2" default="2"/>'),
        ('<property name="rate" values="1, 2" default="2"/>', {"text": "2"}, '<property name="rate" value="2"/>'),
        ('<property name="rate" values="${r:1, 2}, 3"/>', {"options": ["${r:1, 2}", "4"]}, '<property name="rate" values="${r:1, 2}, 4"/>'),
        ('<property name="rate" value="1"/>', RANGE, '<property name="rate"><range from="1" to="3" step="1"/></property>'),
        ('<property name="rate"><range to="2" step="1" from="1"/></property>', RANGE, '<property name="rate"><range to="3" step="1" from="1"/></property>'),
        ('<property name="rate"><range from="1" to="2" step="1"/></property>', {"mode": "random", "low": "1", "high": "2"}, '<property name="rate"><random low="1" high="2"/></property>'),
        ('<property name="rate">\n      <random low="1" high="2"/>\n    </property>', {"text": "1"}, '<property name="rate" value="1"/>'),
        ('<property name="rate"><value><![CDATA[1]]><!-- c --></value></property>', {"text": "2"}, '<property name="rate"><value>2<!-- c --></value></property>'),
        ('<property name="rate"><values type="int"><value>1</value></values></property>', {"text": "2"}, '<property name="rate" value="2" type="int"/>'),
        ('<constructor-arg index="0" value="1"/>', {"options": ["1", "2"]}, '<constructor-arg index="0" values="1, 2"/>'),
        ('<property name="size" value="1"/> <!-- c -->', {"text": "2"}, '<property name="size" value="1"/> <!-- c -->\n    <property name="rate" value="2"/>'),
        ('<property name="rate" value="1"/>\n    <!-- c -->', {"mode": "unset"}, "<!-- c -->"),
        (LONG, {"options": ["1", "3"]}, LONG.replace(" 2 ", " 3 ")),
        (LONG, {"options": ["1", "4", "2"]}, LONG.replace("one -->", "one -->\n        <value>4</value>")),
        (LONG, {"options": ["0", "1", "2"]}, LONG.replace("<values>", "<values>\n        <value>0</value>")),
        (LONG, {"options": ["1"]}, LONG.replace("        <value> 2 </value>\n", "")),
        (LONG, RANGE, '<property name="rate">\n      <!-- one -->\n      <!-- two -->\n      <range from="1" to="3" step="1"/>\n    </property>'),
        (LONG, {"text": "1"}, '<property name="rate" value="1">\n      <!-- one -->\n      <!-- two -->\n    </property>'),
    ],
)  # fmt: skip
def test_an_edit_changes_only_its_own_text(editing, before, edit, after):
    session = editing(model(before))
    session.set("m", "rate", **edit)
    assert session.saved() == model(after)


def test_a_decimal_comma_in_one_option_is_a_mistake_and_not_two_options(editing):
    session = editing(model('<property name="rate" values="1, 2"/>'))
    session.set("m", "rate", options=["0,5"])
    assert "decimal comma" in session.faults[0]


def test_a_text_with_a_comma_stays_one_option(editing):
    session = editing(model('<property name="title" values="a, b"/>'))
    session.set("m", "title", options=["a", "Warsaw, Poland"])
    session.saved()
    assert [built.title for built in psl.load(session.file).space()] == ["a", "Warsaw, Poland"]


def test_typing_the_old_value_again_restores_every_byte(editing):
    session = editing(model(LONG))
    for edit in ({"options": ["1"]}, RANGE, {"text": "x"}, {"options": ["1", "2"]}):
        session.set("m", "rate", **edit)
    assert session.shown["changes"] == []


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "codec", "declared"),
    [
        (b"", "utf-8", "UTF-8"),
        (codecs.BOM_UTF8, "utf-8", "UTF-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "UTF-16"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "UTF-16"),
        (b"", "utf-16-le", "UTF-16"),
        (codecs.BOM_UTF32_BE, "utf-32-be", "UTF-32"),
        (b"", "cp1250", "windows-1250"),
        (b"", "utf-8", "windows-1250"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(editing, mark, codec, declared, newline):
    def spelt(lines):
        text = f'<?xml version="1.0" encoding="{declared}"?>\n<!-- Łódź -->\n' + model(lines)
        return mark + text.replace("\n", newline).replace("  ", "\t").encode(codec)

    session = editing(spelt('<property name="title" value="żuk"/>'))
    session.set("m", "title", text="Kamiński")
    session.set("m", "size", text="3")
    session.editor.save()
    expected = '<property name="title" value="Kamiński"/>\n    <property name="size" value="3"/>'
    assert session.file.read_bytes() == spelt(expected)


@pytest.mark.parametrize("title", ["é", "東京 😀", "Ã©"])
def test_a_code_page_holds_any_text_for_psl_and_for_other_parsers(editing, title):
    from lxml import etree

    head = '<?xml version="1.0" encoding="windows-1252"?>\n'
    session = editing((head + model('<property name="title" value="a"/>')).encode())
    session.set("m", "title", text=title)
    session.editor.save()
    assert psl.load(session.file).get("m").title == title
    assert etree.parse(session.file).find(".//property").get("value") == title


@pytest.mark.slow
def test_whatever_is_typed_is_what_the_model_gets(editing):
    spellings = [
        "<property name='title' value='a'/>",
        '<property name="title"><value>a</value></property>',
    ]
    pieces = [
        "<script>",
        "&amp;",
        '"',
        "'",
        "]]>",
        "-->",
        "\n",
        "\r",
        "\t",
        " ",
        "é",
        "😀",
        ",",
        "\\",
    ]

    @settings(max_examples=25)
    @given(st.sampled_from(spellings), st.lists(st.sampled_from(pieces)).map("".join))
    def check(spelling, text):
        session = editing(model(spelling).replace("\n", "\r\n").encode())
        session.set("m", "title", text=text)
        session.editor.save()
        assert psl.load(session.file).get("m").title == text

    check()


@pytest.mark.slow
def test_any_list_of_options_is_what_the_space_gets(editing):
    options = st.lists(st.integers(1, 8).map(str), min_size=1, max_size=6, unique=True)

    @settings(max_examples=40)
    @given(options, options, st.sampled_from([None, "", "\n      "]))
    def check(before, after, gap):
        if gap is None:
            lines = f'<property name="size" values=" {" ,".join(before)} "/>'
        else:
            values = "".join(f"{gap}<value>{n}</value><!--{n}-->" for n in before)
            lines = f'<property name="size"><values>{values}{gap}</values></property>'
        session = editing(model(lines))
        session.set("m", "size", options=after)
        assert session.saved().count("<!--") == lines.count("<!--")
        assert [str(built.size) for built in psl.load(session.file).space()] == after

    check()


def test_a_character_that_xml_cannot_hold_is_refused(editing):
    session = editing(model(""))
    with pytest.raises(psl.Error, match="U\\+0007"):
        session.set("m", "title", text="\a")
    assert session.shown["changes"] == []


def test_springs_prefixes_and_shortcuts_are_kept(editing):
    head = f'<b:beans xmlns:b="{SPRING}/beans" xmlns:q="{SPRING}/p" xmlns:c="{SPRING}/c">\n'
    bean = '  <b:bean id="m" class="model.Model" q:size="2" c:_0="1"/>\n</b:beans>'
    session = editing((head + bean).encode())
    session.set("m", "size", text="3")
    session.set("m", "rate", options=["1", "2"])
    assert session.saved() == head + (
        '  <b:bean id="m" class="model.Model" q:size="3">\n'
        '    <b:constructor-arg index="0" values="1, 2"/>\n  </b:bean>\n</b:beans>'
    )


def test_elements_from_an_entity_do_not_shift_the_edit(editing):
    head = (
        "<!DOCTYPE beans [<!ENTITY two '2'><!ENTITY r '<property name=\"rate\" value=\"1\"/>'>]>\n"
    )
    lines = '&r;<property name="size" values="1, &two;"/>'
    session = editing(head + model(lines))
    assert session.row("m", "rate")["modes"] == []
    session.set("m", "size", options=["1", "2", "3"])
    assert session.saved() == head + model(lines.replace("&two;", "&two;, 3"))


def test_the_items_of_lists_and_maps_can_be_swept(editing):
    lines = """<property name="weights"><list><value>1</value></list></property>
    <property name="costs"><map><entry key="a" value="1"/></map></property>"""
    session = editing(model(lines))
    session.set("m", "weights", 0, **RANGE)
    session.set("m", "costs", 0, options=["5", "6"])
    session.do("add", "m", "weights", id="value")
    session.set("m", "weights", 1, text="9")
    assert '<entry key="a" values="5, 6"/>' in session.saved()
    built = [(*m.weights, m.costs["a"]) for m in psl.load(session.file).space()]
    assert built == [(w, 9, c) for w in (1, 2, 3) for c in (5, 6)]


def test_an_entry_is_added_named_and_given_a_value(editing):
    session = editing(
        model('<property name="costs"><map><entry key="a" value="1"/></map></property>')
    )
    session.do("add", "m", "costs", id="entry")
    session.do("rename", "m", "costs", 1, name="b")
    session.set("m", "costs", 1, text="2")
    session.saved()
    assert psl.load(session.file).get("m").costs == {"a": 1, "b": 2}


PAPER = """<property name="rate">
      <bean class="dynsimconfig.arrays.ArrayValueD">
        <property name="dimension" ref="SCEN"/>
        <property name="values" value="1,2"/>
      </bean>
    </property>"""


def test_the_papers_spelling_is_edited_in_place(editing):
    session = editing(model(PAPER))
    session.set("m", "rate", options=["1", "2", "3"], dimension="SCEN")
    assert session.saved() == model(PAPER.replace("1,2", "1,2,3"))


def test_a_dimension_of_the_papers_spelling_is_declared_once_that_is_replaced(editing):
    session = editing(model(PAPER))
    session.set("m", "rate", **RANGE, dimension="SCEN")
    assert session.leaves == "3"
    assert session.saved().startswith('<beans>\n  <dimension id="SCEN"/>\n  <bean')
