import select
import socket

import pytest
import xmlschema

import psl
from psl.dialect import documents, schema_path


def holding(value):
    return (
        f'<beans>\n<bean id="m" class="dict"><property name="x">{value}</property></bean></beans>'
    )


TEXT = holding("<value>Zoë €</value>")
DECLARED = '<?xml version="1.0" encoding="{}"?>\n'


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        (DECLARED.format("UTF-8") + TEXT).encode("utf-16"),
        (DECLARED.format("windows-1252") + TEXT).encode("cp1252"),
        (DECLARED.format("ISO-8859-1") + TEXT).encode("utf-8"),
        ("\n " + DECLARED.format("UTF-8") + TEXT).replace("\n", "\r\n").encode(),
    ],
)
def test_files_are_read_as_editors_save_them(tmp_path, data):
    file = tmp_path / "експеримент é.xml"
    file.write_bytes(data)
    assert psl.load(file).get("m") == {"x": "Zoë €"}


def test_an_undeclared_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a.xml").write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(psl.Error, match="a.xml:2: Byte 0xEB.*Save the file as UTF-8"):
        psl.load(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<beans>\n<bean></beans>", ":2: This is not well-formed"),
        ("<?xml version='1.0'?><sweep/>", "psl import"),
    ],
)
def test_a_file_that_is_no_experiment_is_refused(load, text, message):
    with pytest.raises(psl.Error, match=message):
        load(text)


def test_nothing_is_fetched(load, tmp_path):
    (tmp_path / "secret").write_text("secret")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x"
        located = f'<beans xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="{url}">'
        text = f'<!DOCTYPE beans SYSTEM "{url}">' + holding("<null/>").replace("<beans>", located)
        assert load(text).get("m") == {"x": None}
        with pytest.raises(psl.Error, match="nul"):
            load(text.replace("<null/>", "<nul/>"))
        for source in (url, (tmp_path / "secret").as_uri()):
            with pytest.raises(psl.Error, match="never fetched"):
                load(
                    f'<!DOCTYPE beans [<!ENTITY e SYSTEM "{source}">]>'
                    + holding("<value>&e;</value>")
                )
        with pytest.raises(psl.Error, match="URL"):
            load(f'<import resource="{url}"/>')
        assert select.select([server], [], [], 0)[0] == []


def test_an_entity_of_an_unread_dtd_is_not_dropped_silently(load):
    with pytest.raises(psl.Error, match="never fetched"):
        load('<!DOCTYPE beans SYSTEM "x.dtd">' + holding('<value label="&e;">1</value>'))


def test_internal_entities_work(load):
    assert load('<!DOCTYPE beans [<!ENTITY n "7">]>' + holding("<value>&n;</value>")).get("m") == {
        "x": 7
    }


def chain(link, count):
    return (
        "".join(link.format(n=n, next=n + 1) for n in range(count))
        + f'<bean id="b{count}" class="dict"/>'
    )


def tangled(count):
    """Each shared value is decided or not by an earlier choice, so no two subtrees are equal."""
    shared = "".join(f'<range id="s{n}" from="1" to="2" step="1"/>' for n in range(count))
    early = "".join(f'<values><null/><ref bean="s{n}"/></values>' for n in range(count))
    late = "".join(f'<ref bean="s{n}"/>' for n in range(count))
    return f'{shared}<space/><bean class="list"><constructor-arg><list>{early}{late}</list></constructor-arg></bean>'


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
BEYOND_LIMITS = {
    "size": lambda: holding(f"<value>{'x' * documents.MAX_BYTES}</value>"),
    "nesting": lambda: holding("<list>" * 101 + "</list>" * 101),
    "deep nesting": lambda: holding("<list>" * 5000 + "</list>" * 5000),
    "entities": lambda: (
        f'<!DOCTYPE beans [<!ENTITY e0 "ha">{LAUGHS}]>' + holding("<value>&e9;</value>")
    ),
    "refs": lambda: chain(
        '<bean id="b{n}" class="dict"><property name="x" ref="b{next}"/></bean>', 2000
    ),
    "values": lambda: chain('<list id="b{n}"><ref bean="b{next}"/></list>', 2000),
    "placeholders": lambda: holding("<value>" + "${a:" * 500 + "}" * 500 + "</value>"),
    "tree": lambda: tangled(40),
}


@pytest.mark.parametrize("kind", BEYOND_LIMITS)
def test_a_file_beyond_a_limit_is_refused_by_name(load, kind):
    with pytest.raises(psl.Error, match="experiment.xml.*the limit"):
        load(BEYOND_LIMITS[kind]())


def test_files_just_within_the_limits_build(load):
    refs = chain(
        '<bean id="b{n}" class="dict" depends-on="b199"><property name="x" ref="b{next}"/></bean>',
        199,
    )
    assert str(load(refs).space().build(0)).count("x") == 199
    assert str(load(holding("<list>" * 96 + "</list>" * 96)).get("m")).count("[") == 96
    assert load(chain('<bean id="b{n}" parent="b{next}"/>', 2000)).get("b0") == {}
    assert load(tangled(8)).space().size == 4**8


def test_every_element_and_attribute_of_the_schema_has_help():
    schema = xmlschema.XMLSchema(schema_path())
    for element in schema.elements.values():
        assert element.annotation, element.name
        assert all(a.annotation for name, a in element.attributes.items() if name), element.name


def test_the_examples_are_valid_as_an_editor_sees_them(examples):
    schema = xmlschema.XMLSchema(schema_path())
    files = [f for f in examples.rglob("*.xml") if b"<beans" in f.read_bytes()]
    assert len(files) >= 3
    for file in files:
        schema.validate(file, use_location_hints=False)
