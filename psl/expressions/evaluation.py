"""Computing the value of a term."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from psl.expressions.arithmetic import Value, compute
from psl.expressions.terms import Term


def evaluate(term: Term, value_of: Callable[[Any], Value]) -> Value:
    """Compute a term, looking up only the variables that it needs. Raises `Undefined`."""
    result: Value = _value(term, value_of, {})
    return result


def _value(term: Term, value_of: Callable[[Any], Value], known: dict[Term, Value]) -> Any:
    operation, operands = term.operation, term.operands
    if not operands:
        return term.content if operation == "literal" else value_of(term.content)
    if term in known:  # shared terms could otherwise take exponential time
        return known[term]
    first = _value(operands[0], value_of, known)
    if operation == "and":
        result = first and _value(operands[1], value_of, known)
    elif operation == "or":
        result = first or _value(operands[1], value_of, known)
    elif operation == "if":
        result = _value(operands[1 if first else 2], value_of, known)
    elif operation == "select":
        result = _value(operands[1 + first], value_of, known)
    else:
        result = compute(operation, [first, *[_value(o, value_of, known) for o in operands[1:]]])
    known[term] = result
    return result
