"""A store reuses runs while the code is the same, so every edit of a notebook must show."""

import pickle
import sys
import types

import pytest

import psl
from psl.space.container import injector_of

HEAD = "import dataclasses, datetime, enum, functools, types, attrs\n"
WRAPS = "def timed(f): return functools.wraps(f)(lambda: f())\n"
EDITS = [
    "@functools.cache\ndef RATE(): return {}",
    WRAPS + "@timed\ndef RATE(): return {}",
    "def make(n): return lambda: n\nRATE = make({})",
    "RATE = functools.partial(pow, {})",
    "RATE = types.SimpleNamespace(high={})",
    "@attrs.define\nclass Rate: high: int\nRATE = Rate({})",
    "@dataclasses.dataclass\nclass RATE: x: list = dataclasses.field(default_factory=lambda: [{}])",
    "import pydantic\nclass RATE(pydantic.BaseModel): high: int = {}",
    "class RATE(enum.Enum): HIGH = {}",
    "class RATE:\n    def __mul__(self, other): return {}",
    "class RATE:\n    @functools.cached_property\n    def high(self): return {}",
    "RATE = {{'a', {}}}",
    "RATE = datetime.date(2024, 1, {})",
    "RATE = range({})",
    "import math\nRATE = [0, math.sin, math.cos][{}]",
    "import http\nRATE = http.HTTPStatus(200 + {})",
    "class Link: ...\nRATE = {}\nfor _ in range(2000): last, RATE = RATE, Link(); RATE.next = last",
]


@pytest.mark.parametrize("code", EDITS)
def test_an_edit_of_what_a_scripts_model_uses_changes_its_source(write, monkeypatch, code):
    file = write('<bean id="m" class="__main__.M"/>')

    def source(number):
        script = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", script)
        exec(
            HEAD + code.format(number) + "\nclass M:\n    def run(self): return RATE", vars(script)
        )
        return injector_of(psl.load(file)).plan.sources["__main__.M"].text

    assert source(1) == source(1) != source(2)


def test_a_scripts_cached_function_travels_with_its_model(write, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    code = "@functools.cache\ndef fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\n"
    exec(HEAD + code + "def M(): return fib(50)", vars(script))
    packed = pickle.dumps(psl.load(write('<bean id="m" class="__main__.M"/>')))
    monkeypatch.setitem(sys.modules, "__main__", types.ModuleType("__main__"))
    assert pickle.loads(packed).get("m") == 12586269025


def test_a_scripts_source_does_not_change_when_a_library_defines_a_class(write, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    exec(HEAD + "@attrs.frozen(order=True)\nclass M: x: int = 1", vars(script))
    file = write('<bean id="m" class="__main__.M"/>')
    before = injector_of(psl.load(file)).plan.sources
    exec(HEAD + "@attrs.frozen(order=True)\nclass Other: x: int = 1", {"__name__": "library"})
    assert injector_of(psl.load(file)).plan.sources == before


def test_a_study_says_when_its_space_predates_an_edit_of_the_model(write, monkeypatch, caplog):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    cell = "def M(rate): return rate * {}"
    exec(cell.format(2), vars(script))
    rate = '<property name="rate"><bean class="model.rate"/></property>'
    file = write(f'<bean id="m" class="__main__.M">{rate}</bean>', "def rate(): return 1\n")
    space, module = psl.load(file).space(), file.with_name("model.py")
    source = module.read_text(encoding="utf-8")

    exec(cell.format(2), vars(script))
    module.write_text(source + "# a comment\n", encoding="utf-8")
    psl.Sweep(space).run()
    assert not caplog.text

    exec(cell.format(3), vars(script))
    module.write_text(source.replace("return 1", "return 10"), encoding="utf-8")
    assert next(psl.Sweep(space).run().iter_runs()).outputs == {"value": 2}
    assert "uses the old code of __main__.M and model.py" in caplog.text

    caplog.clear()
    assert next(psl.Sweep(psl.load(file).space()).run().iter_runs()).outputs == {"value": 30}
    assert not caplog.text


def test_a_comment_above_a_scripts_annotated_class_is_no_change(write, monkeypatch):
    file = write('<bean id="m" class="__main__.M"/>')

    def source(above):
        script = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", script)
        exec(
            above + "class M:\n    rate: float = 2.0\n    def run(self, n: int = 1): ...",
            vars(script),
        )
        return injector_of(psl.load(file)).plan.sources["__main__.M"].text

    assert source("") == source("# a comment\n")
