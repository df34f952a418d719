"""What newer Pythons allow in a model: `type` statements, deferred annotations and lazy imports."""

import sys
from pathlib import Path

import pytest

import psl

ONLY_FOR_CHECKERS = """
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypedDict
if TYPE_CHECKING:
    import nowhere
    from collections.abc import Sequence
    from pathlib import Path
"""
FIELDS = "x: float; weights: Sequence[float]; files: list[Path]; other: nowhere.Thing | None"
ARGUMENTS = FIELDS.replace(";", ",")
KEPT = "self.x, self.weights, self.files, self.other = x, weights, files, other"
MAKERS = {
    "function": f"def M({ARGUMENTS}) -> nowhere.Thing: return locals()",
    "class": f"class M:\n    def __init__(self, {ARGUMENTS}): {KEPT}",
    "attributes": f"class M: {FIELDS}",
    "dataclass": f"@dataclass\nclass M: {FIELDS}",
    "attrs": f"@attrs.define(slots=False)\nclass M: {FIELDS}",
    "named tuple": f"class M(NamedTuple): {FIELDS}",
    "base class": f"class B:\n    def __init__(self, {ARGUMENTS}): {KEPT}\n"
    "class M(B):\n    def __init__(self, **more): super().__init__(**more)",
    "setter": "class M:\n    x: float; files: list[Path]; other: nowhere.Thing\n"
    "    @property\n    def weights(self) -> Sequence[float]: ...\n"
    "    @weights.setter\n    def weights(self, new: Sequence[float]): vars(self)['weights'] = new",
    "wrapped": f"import functools\ndef f({ARGUMENTS}): return locals()\n"
    "@functools.wraps(f)\ndef M(**given): return f(**given)",
}
BEAN = """<bean id="m" class="model.M"><property name="x" value="1"/>
  <property name="weights" value="1, 2"/><property name="files" value="a.csv"/>
  <property name="other" value="3"/></bean>"""


def needs(*version):
    return pytest.mark.skipif(sys.version_info < version, reason="needs a newer Python")


@needs(3, 14)
@pytest.mark.parametrize("maker", MAKERS)
def test_unquoted_names_that_only_type_checkers_import_still_convert(load, tmp_path, maker):
    made = load(BEAN, ONLY_FOR_CHECKERS + MAKERS[maker]).get("m")
    got = made._asdict() if maker == "named tuple" else getattr(made, "__dict__", made)
    assert got == {"x": 1, "weights": [1, 2], "files": [tmp_path / "a.csv"], "other": 3}
    assert {type(got["x"]), *map(type, got["weights"])} == {float}


@needs(3, 14)
def test_a_typed_dict_may_have_such_names(load):
    model = "class D(TypedDict):\n    a: Sequence[float]\ndef f(d: D): return d"
    entry = '<property name="d"><map><entry key="a" value="1"/></map></property>'
    made = load(f'<bean id="m" class="model.f">{entry}</bean>', ONLY_FOR_CHECKERS + model).get("m")
    assert repr(made) == "{'a': [1.0]}"


@needs(3, 12)
def test_an_alias_may_have_such_names(load):
    model = ONLY_FOR_CHECKERS + "type Weights = Sequence[float]\ndef f(w: Weights): return w"
    items = '<property name="w"><list><value>1</value></list></property>'
    made = load(f'<bean id="m" class="model.f">{items}</bean>', model).get("m")
    assert repr(made) == ("[1.0]" if sys.version_info >= (3, 14) else "[1]")


@needs(3, 15)
@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_model_may_import_lazily_and_an_edit_to_that_module_is_seen(
    write, tmp_path, quote, workers
):
    model = f"""
        lazy import rates
        lazy import nowhere
        lazy from pathlib import Path
        def f(x: int, file: {quote}Path{quote}, idle: {quote}nowhere.Thing{quote} = None):
            return {{"y": x * rates.RATE, "is_path": isinstance(file, Path)}}
    """
    properties = """<property name="x" values="1, 2"/><property name="file" value="a.csv"/>
        <property name="idle" value="1"/>"""
    file = write(f'<bean id="m" class="model.f">{properties}</bean>', model)

    def rows():
        sweep = psl.Sweep(psl.load(file).space(), store=tmp_path / "s.sqlite", workers=workers)
        return [(row["y"], row["is_path"]) for row in sweep.run().rows()]

    Path(tmp_path, "rates.py").write_text("RATE = 10\n")
    assert rows() == [(10, True), (20, True)]
    Path(tmp_path, "rates.py").write_text("RATE = 200\n")
    with pytest.raises(psl.Error, match="rates.* has changed"):
        rows()
