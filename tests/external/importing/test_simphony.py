"""The expected runs are those that Simphony's own sweep parser makes of the same text."""

import pytest


def sweep(body, runs=1):
    return f'<sweep runs="{runs}">{body}</sweep>'


def listed(name, values, nested="", kind="int"):
    return f'<parameter name="{name}" type="list" value_type="{kind}" values="{values}">{nested}</parameter>'


def stepped(start, end, step, more=""):
    return f'<parameter name="a" type="number" start="{start}" end="{end}" step="{step}" {more}/>'


def constant(kind, value):
    return f'<parameter name="a" type="constant" constant_type="{kind}" value="{value}"/>'


def test_nesting_is_a_grid_and_the_seed_goes_to_the_simulator(imported):
    result = imported(sweep(listed("randomSeed", "1 2", listed("a", "5 6")), runs=2))
    assert result.runs == [{"seed": s, "a": a} for s in (1, 2) for a in (5, 5, 6, 6)]


def test_siblings_of_one_length_are_a_zip_within_the_grid(imported):
    result = imported(sweep(listed("a", "1 2", listed("b", "3 4") + listed("c", "5 6"))))
    assert [(run["a"], run["b"], run["c"]) for run in result.runs] == [
        (1, 3, 5), (1, 4, 6), (2, 3, 5), (2, 4, 6),
    ]  # fmt: skip
    assert "points" not in result.xml
    assert not result.notes


def test_the_shorter_sibling_keeps_its_last_value(imported):
    result = imported(sweep(listed("a", "1 2 3") + listed("b", "10 20")))
    assert result.runs == [{"a": 1, "b": 10}, {"a": 2, "b": 20}, {"a": 3, "b": 20}]
    assert "b runs out before a" in result.notes


@pytest.mark.parametrize(
    ("parameter", "expected", "note"),
    [
        (stepped(0, 1, 0.6), [0.0, 0.6, 1.2], "reaches 1.2"),
        (stepped(0.1, 0.3, 0.1), [0.1, 0.2, 0.3], ""),
        (stepped(1, 0, -0.5), [1.0, 0.5, 0.0], ""),
        (stepped(1, 2, 1, 'number_type="double"'), [1.0, 2.0], ""),
        (stepped("1L", 6, 2), [1, 3, 5], ""),
        (stepped(".8f", "1.0f", ".1f"), [0.8, 0.9, 1.0], "where Simphony has 0.90000004"),
        (stepped(1, 4, 1.9, 'number_type="int"'), [1, 2, 3, 4], "reads 1.9 as the int 1"),
        (stepped(3, 1, -1), [3], "takes no step"),
        (stepped(2, 2, 0), [2], "the constant 2"),
        (constant("number", "-0.5"), [0], "reads -0.5 as the int 0"),
        (constant("number", "4.0"), [4.0], ""),
        (constant("java.lang.Long", "11L"), [11], ""),
        (constant("boolean", "yes"), [False], "reads 'yes' as false"),
        (constant("String", "007"), ["007"], ""),
        (constant("my.Colour", "red"), ["red"], "kept as text"),
        (listed("a", "9007199254740993 1", kind="long"), [9007199254740993, 1], ""),
        (listed("a", "'a b' lost 'c'", kind="string"), ["a b", "c"], "is without 'lost'"),
        (listed("a", "TRUE false", kind="boolean"), [True, False], ""),
    ],
)
def test_values_are_read_as_simphony_reads_them(imported, parameter, expected, note):
    result = imported(sweep(parameter))
    assert repr([run["a"] for run in result.runs]) == repr(expected)
    assert note in result.notes if note else not result.notes


def test_java_types_are_carried_over(imported):
    result = imported(sweep(listed("a", "1 2", kind="java.lang.Long") + listed("randomSeed", "1")))
    assert '<entry key="a" value="long"/>' in result.xml
    assert 'key="randomSeed"' not in result.xml


def test_the_scenario_of_a_project_is_found(imported, tmp_path):
    (tmp_path / "Town.rs").mkdir()
    (tmp_path / "Town.rs" / "scenario.xml").touch()
    result = imported(sweep(""), name="batch/batch_params.xml")
    assert '"scenario" value="Town.rs"' in result.xml


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<sweep/>", 'needs runs="…"'),
        (sweep(stepped(1, 5, 0)), "would run for ever"),
        (sweep(stepped(1, "5,5", 1)), "'5,5' is not a number"),
        (sweep(listed("a", "1.5")), "not a Java int"),
        (sweep(constant("int", 2**31)), "does not fit a Java int"),
        (sweep(listed("a", "")), "is empty"),
        (sweep(listed("a", "1") + listed("a", "2")), "already set"),
        (sweep("<paramter/>"), "Did you mean 'parameter'?"),
    ],
)
def test_a_faulty_file_is_refused(refusal, text, message):
    assert message in refusal(text)
