"""An expression as a tree of terms, each of which knows the kinds of value that it can give."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Literal, get_args

import attrs

from psl.errors import Error
from psl.expressions.arithmetic import COMPARISONS, Value

MAX_DEPTH = 100
TOO_DEEP = (
    f"The expression is more than {MAX_DEPTH} operations deep, the limit, counting the derived "
    "values that it names. Compute it in a bean whose class is a function."
)

Kind = Literal["a number", "true or false", "text", "null"]
_NUMERIC: frozenset[Kind] = frozenset(("a number", "true or false"))


@attrs.frozen(eq=False, repr=False)
class Term:
    """A literal, a variable, or an operation on other terms. Terms may be shared.

    Besides the operators and functions there is `select`, whose first operand gives the position,
    among the others, of the one to take.
    """

    operation: str
    operands: tuple[Term, ...] = ()
    content: Any = None
    """A literal's value, or a variable's key."""
    kinds: frozenset[Kind] = frozenset(get_args(Kind))
    variables: tuple[Any, ...] = ()
    """The keys of the variables in it, from left to right."""
    depth: int = 0


def kind_of(value: Value) -> Kind:
    """Name the kind of a value."""
    if isinstance(value, bool):
        return "true or false"
    return "null" if value is None else "text" if isinstance(value, str) else "a number"


def literal(value: Value) -> Term:
    """Make a term that always has this value."""
    return Term("literal", content=value, kinds=frozenset([kind_of(value)]))


def variable(key: Hashable, kinds: Iterable[Kind] = get_args(Kind)) -> Term:
    """Make a term whose value is looked up by its key."""
    return Term("variable", content=key, kinds=frozenset(kinds), variables=(key,))


def apply(operation: str, *operands: Term) -> Term:
    """Make the term of an operation. Raises `Error` if no values of its operands could fit it."""
    depth = 1 + max(operand.depth for operand in operands)
    if depth > MAX_DEPTH:
        raise Error(TOO_DEEP)
    keys = tuple(dict.fromkeys(key for operand in operands for key in operand.variables))
    return Term(operation, operands, None, _result_kinds(operation, operands), keys, depth)


def _result_kinds(operation: str, operands: tuple[Term, ...]) -> frozenset[Kind]:
    if operation in ("and", "or", "if", "select"):
        results = operands if operation in ("and", "or") else operands[1:]
        return frozenset(kind for operand in results for kind in operand.kinds)
    if operation in COMPARISONS:
        left, right = (operand.kinds for operand in operands)
        numbers, texts = left & _NUMERIC and right & _NUMERIC, "text" in left & right
        if not (numbers or texts or (operation in ("eq", "ne") and "null" in left | right)):
            raise Error(
                f"This compares {_named(left)} with {_named(right)}. Compare like with like: "
                "write text in quotes, and numbers without."
            )
    if operation in COMPARISONS or operation == "not":
        return frozenset(["true or false"])
    for operand in operands:
        if not operand.kinds & _NUMERIC:
            raise Error(
                f"{operation} takes numbers, but here it gets {_named(operand.kinds)}. To get a "
                "number from a label, write `1 if name eq 'label' else 0`."
            )
    return frozenset(["a number"])


def _named(kinds: Iterable[Kind]) -> str:
    return " or ".join(sorted(kinds))


def bind(term: Term, term_for: Callable[[Any], Term]) -> Term:
    """Put a term in place of each variable, and check the kinds of value again."""
    bound: dict[Term, Term] = {}
    for part in subterms(term):
        if part.operation == "variable":
            bound[part] = term_for(part.content)
        elif part.variables:
            bound[part] = apply(part.operation, *(bound[operand] for operand in part.operands))
        else:
            bound[part] = part
    return bound[term]


def subterms(term: Term) -> list[Term]:
    """List each term within this one once, after its operands."""
    found: dict[Term, None] = {}

    def visit(part: Term) -> None:
        if part not in found:
            for operand in part.operands:
                visit(operand)
            found[part] = None

    visit(term)
    return list(found)


def conjuncts(term: Term) -> Iterator[Term]:
    """Split a test at its outermost `and`s, into parts that must all hold."""
    waiting, seen = [term], set()
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            if part.operation == "and":
                waiting.extend(reversed(part.operands))
            else:
                yield part


def possible_texts(term: Term) -> Iterator[str]:
    """Give the texts written in a term that can be its value, rather than only be compared."""
    if isinstance(term.content, str) and term.operation == "literal":
        yield term.content
    elif term.operation in ("and", "or", "if"):
        for operand in term.operands[term.operation == "if" :]:
            yield from possible_texts(operand)


def when_needed(term: Term, key: Hashable) -> Term | bool:
    """Give the test under which computing the term looks up a variable, or True or False."""
    tests: dict[Term, Term | bool] = {}
    for part in subterms(term):
        own = [tests[operand] for operand in part.operands]
        if part.operation in ("and", "or", "if") and key in part.variables:
            first = part.operands[0]
            opposite = apply("not", first)
            guards = {"and": [first], "or": [opposite], "if": [first, opposite]}[part.operation]
            own[1:] = [_both(guard, test) for guard, test in zip(guards, own[1:], strict=True)]
        found: Term | bool = part.operation == "variable" and part.content == key
        for test in own:
            found = _either(found, test)
        tests[part] = found
    return tests[term]


def _both(guard: Term, test: Term | bool) -> Term | bool:
    return apply("and", guard, test) if isinstance(test, Term) else test and guard


def _either(one: Term | bool, other: Term | bool) -> Term | bool:
    if isinstance(one, Term) and isinstance(other, Term):
        return apply("or", one, other)
    return one is True or other is True or one or other
