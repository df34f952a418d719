"""Parsing an expression. Its grammar is a small part of Python's, with Spring's comparisons."""

from __future__ import annotations

import re
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from psl.errors import Error, suggest
from psl.expressions.arithmetic import COMPARISONS
from psl.expressions.terms import MAX_DEPTH, TOO_DEEP, Term, apply, literal, variable

MAX_LENGTH = 10_000

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    | (?P<word>[^\W\d]\w*(?:\.\w+|\[[^\[\]]+\])*)
    | `(?P<name>[^`]+)`
    | (?P<text>'[^']*'|"[^"]*")
    | (?P<sign>\*\*|//|[<>=!]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_SPELLINGS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne", "−": "-"}
_KEYWORDS = COMPARISONS | {"and", "or", "not", "if", "else"}
_CONSTANTS = {
    "true": True,
    "false": False,
    "null": None,
    "True": True,
    "False": False,
    "None": None,
}
# How tightly each operator binds.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BINDING = {"if": _IF, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "**": _POWER}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARISON) | dict.fromkeys(("*", "/", "//", "%"), _PRODUCT)
# The least and the most arguments of each function.
_FUNCTIONS = {"min": (2, 100), "max": (2, 100), "round": (1, 2), "log": (1, 2)}
_FUNCTIONS |= dict.fromkeys(("abs", "int", "floor", "ceil", "sqrt", "exp"), (1, 1))
_INSTEAD = {
    "^": "For a power, write **.",
    "=": "To compare, write eq or ==.",
    **dict.fromkeys(("&", "&&"), "Write and."),
    **dict.fromkeys(("|", "||"), "Write or."),
    "!": "Write not.",
    "?": "For a choice, write `a if test else b`.",
    ",": "Write decimals with a point.",
    **dict.fromkeys((".", "["), "An expression names values, and cannot reach into an object."),
    **dict.fromkeys(("'", '"', "`"), "Close the quotation."),
    **dict.fromkeys(("in", "is"), "Write `x eq 1 or x eq 2`."),
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Term:
    """Parse an expression, without its `#{` and `}`. Its variables have their names as keys."""
    if len(text) > MAX_LENGTH:
        raise Error(
            f"The expression has more than {MAX_LENGTH:,} characters, the limit. "
            "Compute it in a bean whose class is a function."
        )
    if not text.strip():
        raise Error("The expression is empty. Write one, such as 2 * width.")
    parser = _Parser(text.strip())
    term = parser.expression(0, 0)
    parser.expect("", "an operator")
    return term


def separate_tests(text: str) -> list[str]:
    """Give the tests of a constraint that is written `all(a, b, …)`, or else the whole of it."""
    tokens = [_token(found) for found in _TOKEN.finditer(text)]
    if [token[:2] for token in tokens[:2]] != [("word", "all"), ("sign", "(")]:
        return [text]
    depth, cuts = 0, [tokens[1].start]
    for token in tokens[1:]:
        depth += {"(": 1, ")": -1}.get(token.text, 0) * (token.kind == "sign")
        if not depth or (depth == 1 and token[:2] == ("sign", ",")):
            cuts.append(token.start)
        if not depth:
            parts = [text[start + 1 : end].strip() for start, end in pairwise(cuts)]
            return parts if token is tokens[-1] else [text]
    return [text]


class _Parser:
    """Precedence climbing. The tokens are kept in reverse, so the next one is the last."""

    def __init__(self, text: str) -> None:
        self._text = text
        tokens = [_token(found) for found in _TOKEN.finditer(text)]
        self._tokens = [_Token("sign", "", len(text)), *reversed(tokens)]

    def _next_sign(self) -> str | None:
        return self._tokens[-1].text if self._tokens[-1].kind == "sign" else None

    def _take(self, sign: str) -> bool:
        if found := self._next_sign() == sign:
            self._tokens.pop()
        return found

    def expect(self, sign: str, wanted: str) -> None:
        if not self._take(sign):
            raise self._unexpected(wanted)

    def _unexpected(self, wanted: str) -> Error:
        token = self._tokens[-1]
        if token.start == len(self._text):
            return Error(f"The expression {self._text!r} ends too soon. Add {wanted}.")
        remedy = _INSTEAD.get(token.text, f"Write {wanted} there.")
        return Error(
            f"The expression {self._text!r} cannot have {token.text!r} at character "
            f"{token.start + 1}. {remedy}"
        )

    def expression(self, tighter_than: int, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise Error(TOO_DEEP)
        left = self._operand(tighter_than, depth + 1)
        compared: Term | None = None
        while (binding := _BINDING.get(self._next_sign() or "", 0)) > tighter_than:
            sign = self._tokens.pop().text
            right = self.expression(_PRODUCT if sign == "**" else binding, depth + 1)
            if sign == "if":
                self.expect("else", "else and a value")
                left = apply("if", right, left, self.expression(0, depth + 1))
            elif binding == _COMPARISON and compared:  # a lt b lt c
                left = apply("and", left, apply(sign, compared, right))
            else:
                left = apply(sign, left, right)
            compared = right if binding == _COMPARISON else None
        return left

    def _operand(self, tighter_than: int, depth: int) -> Term:
        if tighter_than <= _NOT and self._take("not"):
            return apply("not", self.expression(_NOT, depth))
        for sign in "+-":
            if self._take(sign):
                return apply(sign, literal(0), self.expression(_SIGN, depth))
        if self._take("("):
            inner = self.expression(0, depth)
            self.expect(")", "a closing parenthesis")
            return inner
        if self._next_sign() is not None:
            raise self._unexpected("a number or a name")
        kind, text, _ = self._tokens.pop()
        if kind == "number":
            return literal(_number(text))
        if kind == "text":
            return literal(text[1:-1])
        if self._take("("):
            return self._call(text, depth)
        return (
            literal(_CONSTANTS[text]) if kind == "word" and text in _CONSTANTS else variable(text)
        )

    def _call(self, name: str, depth: int) -> Term:
        if name == "all":
            raise Error("all(a, b) can only be the whole of a constraint. Write a and b here.")
        if name not in _FUNCTIONS:
            raise Error(
                f"An expression cannot call {name}. {suggest(name, _FUNCTIONS, 'functions')} "
                "For any other, use a bean whose class is that function."
            )
        arguments = [self.expression(0, depth)]
        while self._take(","):
            arguments.append(self.expression(0, depth))
        self.expect(")", "a closing parenthesis")
        least, most = _FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            wanted = "1 argument" if most == 1 else f"{least} to {most} arguments"
            raise Error(f"{name} takes {wanted}, but has {len(arguments)}. Correct the call.")
        return apply(name, *arguments)


def _token(found: re.Match[str]) -> _Token:
    kind = found.lastgroup or ""
    text = found[kind]
    if kind == "sign" or (kind == "word" and text in _KEYWORDS):
        return _Token("sign", _SPELLINGS.get(text, text), found.start(kind))
    return _Token(kind, text, found.start(kind))


def _number(text: str) -> int | Fraction:
    digits, _, exponent = text.lower().replace("_", "").partition("e")
    if len(digits) > 400 or len(exponent) > 4 or abs(int(exponent or 0)) > 400:
        raise Error(f"The number {text[:20]} is too long or too large. Keep within 1e±400.")
    return int(digits) if digits.isdigit() and not exponent else Fraction(Decimal(text))
