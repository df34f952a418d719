"""Classes as people write them."""

import datetime

import pytest

import psl


def m(**properties):
    given = "".join(f'<property name="{n}" value="{v}"/>' for n, v in properties.items())
    return f'<bean id="m" class="model.M">{given}</bean>'


PASSED_ON = """
    class Base:
        def __init__(self, time_step: float = 1, **ignored):
            self.dt = time_step
    class M(Base):
        def __init__(self, size: int = 1, **keywords):
            super().__init__(**keywords)
            self.rate = 0.1
"""


def test_keywords_that_are_only_passed_on_swallow_nothing(load):
    built = load(m(size=2, timeStep=3, rate=0.7), PASSED_ON).get("m")
    assert repr(vars(built)) == "{'dt': 3.0, 'rate': 0.7}"
    with pytest.raises(psl.Error, match="no field 'time_stp'. Did you mean 'time_step'"):
        load(m(time_stp=3), PASSED_ON)


@pytest.mark.parametrize(
    "body", ["self.got = keywords", "super().__init__(); self.got = dict(**keywords)"]
)
def test_keywords_that_are_used_take_any_name(load, body):
    model = f"class M:\n    def __init__(self, **keywords): {body}"
    assert load(m(anyName=1), model).get("m").got == {"anyName": 1}


CASES = """
    class M:
        def __init__(self, k=0, N=0, n=0):
            self.k, self.K, self.N, self.n = k, 0, N, n
"""


def test_names_that_differ_in_case_are_different_fields(load):
    child = '<bean id="c" parent="m"><property name="n" value="2"/></bean>'
    built = load(m(K=5, N=100) + child, CASES).get("c")
    assert vars(built) == {"k": 0, "K": 5, "N": 100, "n": 2}


def test_a_decorated_factory_converts_by_its_own_modules_names(write):
    file = write(m(day="2024-01-31"))
    file.with_name("timing.py").write_text(
        "import functools\ndef timed(f): return functools.wraps(f)(lambda **k: f(**k))"
    )
    file.with_name("model.py").write_text(
        "from datetime import date as Day\nimport timing\n"
        "@timing.timed\ndef M(day: 'Day'): return day"
    )
    assert psl.load(file).get("m") == datetime.date(2024, 1, 31)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            "import dataclasses\n@dataclasses.dataclass\nclass M: x: int = psl.managed(1, low=0)",
            "@attrs.define",
        ),
        ("class M: x: int = psl.managed(1, low=0)", "@attrs.define"),
        (
            "import abc\nclass M(abc.ABC):\n    x = 1\n    @abc.abstractmethod\n    def run(self): ...",
            "abstract.*run",
        ),
    ],
)
def test_a_class_that_cannot_work_is_refused_at_load(load, model, message):
    with pytest.raises(psl.Error, match=message):
        load(m(x=-1), model)


def test_a_method_may_wrap_a_built_in(load):
    model = """
        import functools
        class M:
            x = 0
            size = functools.wraps(len)(lambda self: 1)
    """
    assert load(m(x=1), model).get("m").x == 1


@pytest.mark.parametrize(
    "model",
    [
        "class M:\n    def _set(self, x: float): self.got = x\n    x = property(fset=_set)",
        "class M:\n    def __init__(self, **more: float): self.got = more['x']",
        "class M:\n    class Rate(float): ...\n    def __init__(self, x: 'Rate'): self.got = x",
    ],
)
def test_an_annotation_is_found_wherever_it_stands(load, model):
    assert repr(load(m(x=1), model).get("m").got) == "1.0"


@pytest.mark.parametrize("body", ["x = 0.5", "def __init__(self): self.x = 0.5"])
def test_an_attributes_first_value_shows_a_decimal_comma(load, body):
    with pytest.raises(psl.Error, match="decimal comma"):
        load(m(x="0,5"), f"class M:\n    {body}")


@pytest.mark.parametrize("written", ["maxSpeed", "max-speed"])
def test_a_pydantic_field_is_given_by_its_alias(load, written):
    pytest.importorskip("pydantic")
    model = """
        import pydantic
        class M(pydantic.BaseModel, frozen=True):
            max_speed: float = pydantic.Field(1, alias="max-speed")
    """
    assert load(m(**{written: 3}), model).get("m").max_speed == 3
