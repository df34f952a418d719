import datetime
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import psl

PREAMBLE = """\
from __future__ import annotations
import collections, dataclasses, datetime, decimal, enum, typing
import attrs, psl
import numpy.typing
if typing.TYPE_CHECKING:
    from pathlib import Path
    from nowhere import Missing
    import numpy as np
    from numpy.typing import NDArray
    from fractions import Fraction
class Row(typing.TypedDict):
    code: str
class Swap(enum.Enum):
    A = "B"
    B = "A"
    NONE = 0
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
        ("int | float", "1.0", 1.0),
        ("float | int", "1", 1),
        ("typing.Literal['l1', 'none'] | None", "none", "none"),
        ("Fraction", "1/3", Fraction(1, 3)),
        ("numpy.float64", '<range from="1" to="2" step="1"/>', 1.0),
        ("typing.SupportsFloat", '<random low="0" high="1" default="0.5"/>', 0.5),
        ("decimal.Decimal = psl.managed(low=0.1)", "0.1", Decimal("0.1")),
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
        ("Row", '<map><entry key="code" value="007"/></map>', {"code": "007"}),
        ("collections.defaultdict[str, str]", '<map><entry key="1" value="2"/></map>', {"1": "2"}),
        ("object", '<list value-type="float"><range from="1" to="2" step="1"/></list>', [1.0]),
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


@pytest.mark.parametrize("text", ["B", "NONE"])
def test_a_members_name_comes_before_any_other_meaning(converted, text):
    assert converted("Swap | None", text).name == text


@pytest.mark.parametrize("dtype", ["float64", "float32", "int8", "bool"])
@pytest.mark.parametrize("annotation", ["numpy.typing.NDArray[numpy.{}]", "NDArray[np.{}]"])
def test_a_list_becomes_an_array(converted, annotation, dtype):
    array = converted(annotation.format(dtype), "1, 0")
    assert (array.dtype.name, array.tolist()) == (dtype, [1, 0])


@pytest.mark.skipif(sys.version_info < (3, 12), reason="the type statement is new in 3.12")
def test_a_generic_alias_converts_as_what_it_stands_for(load):
    model = "type Row[T] = list[T]\ndef M(x: Row[float]): return x"
    bean = '<bean id="m" class="model.M"><property name="x" value="1, 2"/></bean>'
    assert repr(load(bean, model).get("m")) == "[1.0, 2.0]"


@pytest.mark.parametrize(("default", "text"), [("False", "no"), ("None", "None")])
def test_a_word_that_would_stay_text_and_so_be_true_is_refused(load, default, text):
    bean = f'<bean id="m" class="model.M"><property name="x" value="{text}"/></bean>'
    model = f"def M(x={default}): return x"
    with pytest.raises(psl.Error, match="would stay text"):
        load(bean, model)
    assert load(bean.replace("value=", 'type="str" value='), model).get("m") == text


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
        ("float | list[float]", "0,5", "decimal comma"),
        ("list[float]", "0,05", "decimal comma"),
        ("int | None", '<value type="float">2.5</value>', "takes int"),
        ("float", '<constant static-field="os.sep"/>', "takes float"),
        ("list[float]", '<map><entry key="a" value="1"/></map>', "takes list"),
        ("dict[str, float]", "<list><value>1</value></list>", "takes dict"),
        ("numpy.int8", "300", "int8"),
        ("NDArray[np.int64]", "1, 2.5", "never truncates"),
        ("Fraction", "1e99999", "not a"),
        (
            "object",
            '<map><entry value="1"><key><constant static-field="sys.path"/></key></entry></map>',
            "cannot be a key",
        ),
        ("object", "<set><list/></set>", "cannot be a key"),
        ("float", '<random distribution="loguniform" low="1e-200" high="1e200"/>', "beyond"),
        ("float", '<random distribution="loguniform" low="1e-999" high="1"/>', "beyond"),
        ("object", '<bean abstract="true"/>', "cannot be abstract"),
        ("object", '<set><bean class="dict"/></set>', "cannot be a key"),
        ("int", '<values><value>1</value><bean class="dict"/></values>', "takes int"),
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
