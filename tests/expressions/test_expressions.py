import itertools
import math
import random
from fractions import Fraction

import pytest

import psl
from psl.expressions import FAILS, Axis, Span, Undefined, evaluate, parse, truth_table


def value(text, **names):
    return evaluate(parse(text), names.__getitem__)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 0.2 eq 0.3", True),
        ("1 / 3 * 3 == 1", True),
        ("2 * 5", 10),
        ("-2 ** 2", -4),
        ("2 ** -1", Fraction(1, 2)),
        ("2 ** 3 ** 2", 512),
        ("-7 // 2", -4),
        ("-7 % 3", 2),
        ("0.3 % 0.1", Fraction(0)),
        ("1 lt 2 le 2 < 3", True),
        ("3 > 2 > 2", False),
        ("not 1 gt 2 and 2 ge 2", True),
        ("1 if false else 2 if true else 3", 2),
        ("false and 1 / 0", False),
        ("round(2.5) + round(3.5)", 6),
        ("round(2.675, 2)", Fraction("2.68")),
        ("int(-2.7) + floor(-2.1) + ceil(2.1) + abs(-1)", -1),
        ("min(3, 1, 2) + max(1, 2)", 3),
        ("sqrt(0.09)", Fraction("0.3")),
        ("log(1000, 10)", Fraction(3)),
        ("8 ** (1 / 3)", Fraction(2)),
        ("1_000 + 1e3", Fraction(2000)),
        ("'a' ne \"b\" and null eq None", True),
    ],
)
def test_numbers_count_as_the_decimals_that_they_are_written_as(text, expected):
    assert (value(text), type(value(text))) == (expected, type(expected))


def test_what_has_no_exact_value_agrees_with_the_math_module():
    assert float(value("exp(1.5) * log(7) / sqrt(2)")) == pytest.approx(
        math.exp(1.5) * math.log(7) / math.sqrt(2), rel=1e-15
    )
    assert float(value("0.9999 ** 100000")) == pytest.approx(0.9999**100000, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("9 ** 9 ** 9", "beyond 1e1000"),
        ("9.5 ** 9 ** 9", "beyond 1e1000"),
        ("2 ** 2 ** 2 ** 2 ** 2 ** 2", "beyond 1e1000"),
        ("exp(1e300)", "beyond 1e1000"),
        ("round(1, 10 ** 9)", "no value"),
        ("1 / 0", "divides by zero"),
        ("1 % 0.0", "divides by zero"),
        ("0 ** -1", "divides by zero"),
        ("sqrt(-1)", "sqrt has no value for -1"),
        ("log(0)", "log has no value"),
        ("(-8) ** 0.5", "no value"),
    ],
)
def test_an_expression_without_a_value_says_why_at_once(text, why):
    with pytest.raises(Undefined, match=why):
        value(text)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("__import__('os')", "cannot call __import__"),
        ("x.upper()", "cannot call x.upper"),
        ("(1).real", "cannot reach into an object"),
        ("'a'.upper", "cannot reach into an object"),
        ("'a' * 10 ** 9", "takes numbers"),
        ("lambda: 1", "cannot have ':'"),
        ("[1, 2]", "cannot have"),
        ("2 ^ 3", r"write \*\*"),
        ("x = 1", "write eq"),
        ("x && y", "Write and"),
        ("0,5 * x", "with a point"),
        ("1 +", "ends too soon"),
        ("1 if x", "else"),
        ("sqrt(1, 2)", "takes 1 argument"),
        ("1 lt 'a'", "compares a number with text"),
        ("1e999999999", "too large"),
        ("(" * 500 + "1" + ")" * 500, "deep, the limit"),
        ("-" * 5000 + "1", "deep, the limit"),
        ("1" + "+1" * 4000, "deep, the limit"),
        (" ", "empty"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_outside_the_grammar_is_refused_with_a_remedy(text, remedy):
    with pytest.raises(psl.Error, match=remedy):
        parse(text)


def test_random_text_gives_a_value_or_an_error_of_psl():
    pieces = "+ - * ** / // % ( ) ( ) , . lt >= eq and or not if else min round exp log sqrt int"
    pieces = [
        *pieces.split(),
        *[
            "x",
            "x.y",
            "0",
            "1",
            "9",
            "99",
            ".5",
            "1e308",
            "9e-400",
            "'a'",
            "null",
            "true",
            "'",
            "`",
            "[",
            "]",
            "é",
            "²",
            "\x00",
        ],
    ]
    rng, outcomes = random.Random(1), set()
    for _ in range(8000):
        text = rng.choice(["", " ", " "]).join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            outcomes.add(
                type(evaluate(parse(text), lambda _: rng.choice([2, "a", None, math.inf])))
            )
        except psl.Error as problem:
            outcomes.add(type(problem))
    assert outcomes >= {int, Fraction, bool, str, psl.Error, Undefined}


def random_expression(rng, depth, leaves, signs, functions):
    def part():
        inner = random_expression(rng, depth - 1, leaves, signs, functions)
        return f"({inner})" if rng.random() < 0.6 else inner

    kind = rng.randrange(10) if depth else 0
    if kind == 0:
        return rng.choice(leaves)
    if kind == 1:
        return f"({part()} if {part()} else {part()})"
    if kind == 2:
        return rng.choice(["-{}", "(not {})"]).format(part())
    if kind == 3:
        return rng.choice(functions).format(part(), part())
    return f"{part()} {rng.choice(signs)} {part()}"


SIGNS = ["+", "-", "*", "//", "%", "<", "<=", "==", "!=", ">", ">=", "and", "or"]
FUNCTIONS = ["abs({})", "min({}, {})", "max({}, {})", "round({})", "int({})"]


def test_precedence_and_meaning_are_those_of_python():
    rng = random.Random(2)
    for _ in range(1500):
        text = random_expression(rng, 3, ["0", "1", "2", "7", "x", "(x ** 2)"], SIGNS, FUNCTIONS)
        try:
            expected = eval(text, {"x": -3})
        except ZeroDivisionError:
            with pytest.raises(Undefined):
                value(text, x=-3)
        else:
            assert value(text, x=-3) == expected, text


@pytest.mark.slow
def test_a_large_truth_table_is_that_of_deciding_each_combination_exactly(monkeypatch):
    monkeypatch.setattr("psl.expressions.truth_tables._FEW", 0)
    rng = random.Random(3)
    functions = [
        *FUNCTIONS,
        "sqrt({})",
        "log({})",
        "exp({})",
        "floor({})",
        "log({}, {})",
        "({}) ** 2",
    ]
    columns = [
        [Fraction(n, 10) for n in range(-3, 5)],
        list(range(-3, 5)),
        [0, 2**53, 2**53 + 1, math.inf],
    ]
    for _ in range(400):
        xs, ys = rng.choice(columns), rng.choice(columns)
        sides = [
            random_expression(
                rng, 2, ["x", "y", "x", "y", "0.3", "2"], [*SIGNS, "/", "**"], functions
            )
            for _ in "ab"
        ]
        text = f"({sides[0]}) {rng.choice(['<', '<=', '=='])} ({sides[1]})"
        expected = []
        for x, y in itertools.product(xs, ys):
            try:
                expected.append(int(value(text, x=x, y=y)))
            except Undefined:
                expected.append(FAILS)
        axes = [Axis(len(xs), {"x": xs.__getitem__}), Axis(len(ys), {"y": ys.__getitem__})]
        assert list(truth_table(parse(text), axes, {})) == expected, text


def test_with_a_span_only_what_is_false_throughout_it_is_false():
    table = truth_table(parse("x + r gt 2.5"), [Axis(4, {"x": lambda n: n})], {"r": Span(0, 1)})
    assert list(table) == [0, 0, 1, 1]
