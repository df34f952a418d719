import datetime
from decimal import Decimal
from pathlib import Path

import pytest

import psl

PREAMBLE = """\
from __future__ import annotations
import dataclasses, datetime, decimal, enum, typing
import attrs, psl
import numpy.typing
if typing.TYPE_CHECKING:
    from pathlib import Path
    from nowhere import Missing
class Colour(enum.Enum):
    RED = "r"
    DARK_BLUE = 2
"""
CLASSES = {
    "attrs": "@attrs.frozen\nclass M:\n    x: {}\n    other: Missing = None",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass M:\n    x: {}",
    "constructor": "class M:\n    def __init__(self, x: {}): self.x = x",
    "attribute": "class M:\n    x: {}",
}


@pytest.fixture
def converted(write):
    def converted(annotation, value, style="attrs"):
        inner = value if value.startswith("<") else f"<value>{value}</value>"
        file = write(f'<bean id="m" class="model.M"><property name="x">{inner}</property></bean>')
        file.with_name("model.py").write_text(PREAMBLE + CLASSES[style].format(annotation))
        return psl.load(file).get("m").x

    return converted


@pytest.mark.parametrize("style", CLASSES)
def test_every_kind_of_class_converts_by_its_annotation(converted, style, tmp_path):
    assert repr(converted("float", "3", style)) == "3.0"
    assert converted("Path | None", "data/a.csv", style) == tmp_path / "data" / "a.csv"


@pytest.mark.parametrize(
    ("annotation", "text", "expected"),
    [
        ("int", " 12 ", 12),
        ("int", "1e3", 1000),
        ("int", "9007199254740993", 9007199254740993),
        ("float", "−0.5", -0.5),
        ("float", "inf", float("inf")),
        ("str", "007", "007"),
        ("bool", " Yes", True),
        ("bool", "OFF", False),
        ("int | None", "none", None),
        ("typing.Optional[float]", "<null/>", None),
        ("str | int", "3", 3),
        ("bool | int", "1", 1),
        ("int | float", "2.5", 2.5),
        ("typing.Annotated[float, 'm']", "2", 2.0),
        ("typing.Literal['1', 2]", "1", "1"),
        ("typing.Literal['a', 2]", "2", 2),
        ("datetime.date", "2024-02-29", datetime.date(2024, 2, 29)),
        ("decimal.Decimal", "0.10", Decimal("0.10")),
        ("type", "pathlib.Path", Path),
        ("list[float]", "1, 2", [1.0, 2.0]),
        ("tuple[str, ...]", "<list><value>1</value></list>", ("1",)),
        ("tuple[int, str]", "<list><value>1</value><value>2</value></list>", (1, "2")),
        ("frozenset[float]", "<set><value>1</value></set>", frozenset([1.0])),
        ("dict[int, list[bool]]", '<map><entry key="1" value="on, no"/></map>', {1: [True, False]}),
        ("typing.Any", '<list value-type="java.lang.Double"><value>1</value></list>', [1.0]),
        ("typing.Any", '<value type="str">1</value>', "1"),
        ("typing.Any", '<constant static-field="math.inf"/>', float("inf")),
        ("Missing", "1.5", 1.5),
        ("object", "TRUE", True),
        ("object", "yes", "yes"),
        ("object", "1_000", "1_000"),
        ("object", "__import__('os')", "__import__('os')"),
    ],
)
def test_text_becomes_the_annotated_type(converted, annotation, text, expected):
    assert repr(converted(annotation, text)) == repr(expected)


@pytest.mark.parametrize("text", ["DARK_BLUE", "dark_blue", "2"])
def test_an_enum_is_found_by_name_or_value(converted, text):
    assert converted("Colour", text).name == "DARK_BLUE"


def test_a_list_becomes_an_array(converted):
    array = converted("numpy.typing.NDArray[numpy.float64]", "1, 2")
    assert (array.dtype.name, array.tolist()) == ("float64", [1, 2])


@pytest.mark.parametrize(
    ("annotation", "text", "message"),
    [
        ("int", "2.7", "never truncates"),
        ("int", '<value type="float">2.5</value>', "takes int"),
        ("int", "<null/>", "takes int"),
        ("int", "<list><value>1</value></list>", "write <values>"),
        ("int", '<bean class="dict"/>', "takes int"),
        ("int", '<range from="0" to="1" step="0.5"/>', "never truncates"),
        ("int", '<random low="0" high="9"/>', 'distribution="integer"'),
        ("str", '<range from="0" to="1" step="1"/>', "Use <values>"),
        ("float", "0,5", "decimal comma. Write 0.5"),
        ("float", "1+1", "not a number"),
        ("float", "1e999", "beyond"),
        ("bool", "2", "true or false"),
        ("Colour", "REED", "Did you mean 'RED'"),
        ("datetime.date", "01/02/2024", "2024-01-31"),
        ("tuple[int, int]", "1, 2, 3", "2 items"),
        ("list[int]", "1, x", "'x' is not a number"),
    ],
)
def test_text_that_does_not_fit_is_refused(converted, annotation, text, message):
    with pytest.raises(psl.Error, match=message):
        converted(annotation, text)


def test_a_path_is_relative_to_the_file_that_states_it(load, write, tmp_path):
    write(
        '<bean id="m" class="dict"><property name="x" type="Path" value="a.csv"/></bean>',
        name="in/b.xml",
    )
    assert load('<import resource="in/b.xml"/>').get("m") == {"x": tmp_path / "in" / "a.csv"}
