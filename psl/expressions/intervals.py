"""Interval arithmetic on arrays, which decides most combinations of a large test at once.

Each value is enclosed between two floats, and NaN stands for "unknown, or it may fail". What the
floats leave open, such as a tie, is then decided exactly.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from psl.expressions.arithmetic import COMPARISONS, Undefined, Value
from psl.expressions.evaluation import evaluate
from psl.expressions.terms import Term

_SLACK = 2.0**-48  # several units in the last place, which covers numpy's exp, log and power
_EXACT_BELOW = 2.0**52


class _Interval(NamedTuple):
    low: Any
    high: Any
    whole: bool = False
    """Whether both ends are whole numbers that floats hold exactly."""


def decide(
    test: Term,
    lengths: Sequence[int],
    columns: Mapping[Any, tuple[int, Sequence[Value]]],
    spans: Mapping[Any, tuple[float, float]],
) -> tuple[Any, Any]:
    """Give two arrays of this shape: where the test is surely true, and where surely false.

    `columns` holds, for each variable that has no span, the number of its axis and its values.
    """
    known: dict[Term, _Interval] = {}

    def on_one_axis(term: Term, axis: int | None) -> _Interval:
        def value(position: int) -> Value:
            try:
                return evaluate(term, lambda key: columns[key][1][position])
            except Undefined:
                return None

        shape = [length if number == axis else 1 for number, length in enumerate(lengths)]
        return _enclosing([value(p) for p in range(1 if axis is None else lengths[axis])], shape)

    def enclose(term: Term) -> _Interval:
        if term not in known:
            axes = {columns[key][0] for key in term.variables if key in columns}
            if len(axes) <= 1 and spans.keys().isdisjoint(term.variables):
                known[term] = on_one_axis(term, next(iter(axes), None))
            elif term.operation == "variable":
                known[term] = _Interval(*map(np.float64, spans[term.content]))  # type: ignore[arg-type]
            else:
                known[term] = _operate(term.operation, [enclose(o) for o in term.operands])
        return known[term]

    with np.errstate(all="ignore"):
        true, false = _truth(enclose(test))
    return np.broadcast_to(true, lengths), np.broadcast_to(false, lengths)


def _enclosing(values: list[Any], shape: list[int]) -> _Interval:
    numbers = [v if not isinstance(v, str | None) and abs(v) < 1e300 else np.nan for v in values]
    floats = np.array([float(number) for number in numbers]).reshape(shape)
    if all(n != n or (abs(n) < _EXACT_BELOW and n == int(n)) for n in numbers):
        return _Interval(floats, floats, whole=True)
    return _widened(floats, floats)


def _widened(low: Any, high: Any, whole: bool = False) -> _Interval:
    """Allow for rounding, unless the ends are whole and so small that there was none."""
    size = np.maximum(np.abs(low), np.abs(high))
    if whole and not np.any(size >= _EXACT_BELOW):
        return _Interval(low, high, whole=True)
    unknown = np.where(size < np.inf, 0.0, np.nan)
    return _Interval(
        low - np.abs(low) * _SLACK - 1e-300 + unknown,
        high + np.abs(high) * _SLACK + 1e-300 + unknown,
    )


def _truth(value: _Interval) -> tuple[Any, Any]:
    return (value.low > 0) | (value.high < 0), (value.low == 0) & (value.high == 0)


def _verdict(true: Any, false: Any, *operands: _Interval) -> _Interval:
    unknown = sum(operand.low * 0 for operand in operands)
    return _Interval(true + unknown, ~false + unknown, whole=True)


def _choice(test: _Interval, then: _Interval, otherwise: _Interval) -> _Interval:
    true, false = _truth(test)
    unknown = test.low * 0
    low, high = np.minimum(then.low, otherwise.low), np.maximum(then.high, otherwise.high)
    return _Interval(
        np.where(true, then.low, np.where(false, otherwise.low, low)) + unknown,
        np.where(true, then.high, np.where(false, otherwise.high, high)) + unknown,
        then.whole and otherwise.whole,
    )


def _compare(name: str, a: _Interval, b: _Interval) -> _Interval:
    if name in ("eq", "ne"):
        true, false = (a.low == b.high) & (a.high == b.low), (a.high < b.low) | (a.low > b.high)
    elif name in ("lt", "ge"):
        true, false = a.high < b.low, a.low >= b.high
    else:
        true, false = a.low > b.high, a.high <= b.low
    return (
        _verdict(true, false, a, b) if name in ("eq", "lt", "gt") else _verdict(false, true, a, b)
    )


def _corners(function: Any, a: _Interval, b: _Interval, valid: Any, whole: bool) -> _Interval:
    """Enclose a function that, wherever it is `valid`, has its extremes at the corners."""
    corners = [function(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    unknown = np.where(valid, 0.0, np.nan) + a.low * 0 + b.low * 0
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    return _widened(low + unknown, high + unknown, whole)


def _operate(name: str, operands: list[_Interval]) -> _Interval:
    a, b = operands[0], operands[-1]
    whole = all(operand.whole for operand in operands)
    if name in COMPARISONS:
        return _compare(name, a, b)
    match name, len(operands):
        case "not", _:
            return _verdict(*reversed(_truth(a)), a)
        case "and", _:
            return _choice(a, b, _Interval(0.0, 0.0, whole=True))
        case "or", _:
            return _choice(a, a, b)
        case "if", _:
            return _choice(*operands)
        case "+", _:
            return _widened(a.low + b.low, a.high + b.high, whole)
        case "-", _:
            return _widened(a.low - b.high, a.high - b.low, whole)
        case "*", _:
            return _corners(np.multiply, a, b, True, whole)
        case "/", _:
            return _corners(np.divide, a, b, _truth(b)[0], False)
        case "//", _ if whole:
            return _corners(np.floor_divide, a, b, _truth(b)[0], True)
        case "//", _:
            return _operate("floor", [_operate("/", operands)])
        case "%", _:
            return _operate("-", [a, _operate("*", [b, _operate("//", operands)])])
        case "**", _:
            square = (b.low == 2) & (b.high == 2)
            size = _operate("abs", [a])
            base = _Interval(np.where(square, size.low, a.low), np.where(square, size.high, a.high))
            return _corners(np.power, base, b, square | (base.low > 0), False)
        case "min" | "max", _:
            pick = np.minimum if name == "min" else np.maximum
            lows, highs = [o.low for o in operands], [o.high for o in operands]
            return _Interval(reduce(pick, lows), reduce(pick, highs), whole)
        case "abs", _:
            nearest = np.maximum(np.maximum(a.low, -a.high), 0)
            return _Interval(nearest, np.maximum(-a.low, a.high), whole)
        case "floor" | "ceil" | "int" | "round", 1:
            rounding = getattr(np, {"int": "trunc", "round": "rint"}.get(name, name))
            return _widened(rounding(a.low), rounding(a.high), whole=True)
        case "sqrt" | "exp" | "log", 1:
            return _widened(getattr(np, name)(a.low), getattr(np, name)(a.high))
        case "log", 2:
            return _operate("/", [_operate("log", [a]), _operate("log", [b])])
    return _Interval(np.float64("nan"), np.float64("nan"))
