"""Exact arithmetic on ints and fractions, with a bound on the size of every number.

What has no exact result, such as a root, is computed in decimal to 40 digits. It is therefore the
same on every machine, which a hash needs.
"""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from psl.errors import Error

Value = bool | int | Fraction | float | str | None
"""A `Fraction` is what Python would hold as a float. A float is only ever infinite or NaN."""

_MOST_BITS = 3400  # a little above 1e1000
_WORKING = decimal.Context(prec=50, Emax=1000, Emin=-1000)
_RESULT = decimal.Context(prec=40, Emax=1000, Emin=-1000)
TOO_LARGE = "a number is beyond 1e1000, the limit"


class Undefined(Error):
    """An expression has no value for these inputs. The message is a clause that says why."""


def exact(number: float | Decimal | Fraction) -> Value:
    """Give a number as the decimal that it is written as, so that 0.1 is one tenth."""
    if isinstance(number, int | Fraction):
        return number
    written = number if isinstance(number, Decimal) else Decimal(repr(float(number)))
    if not written.is_finite() or abs(written.adjusted()) > _RESULT.Emax:
        return float(written) or Fraction(0)
    return Fraction(written)


def shown(value: Value) -> str:
    """Write a value for a message."""
    if isinstance(value, Fraction):
        return repr(float(value)) if abs(value) < 1e308 else f"{_decimal(value):.6e}"
    return (
        str(value).lower() if isinstance(value, bool) else "null" if value is None else repr(value)
    )


def compute(name: str, operands: list[Any]) -> Value:
    """Apply an operator or a function to values."""
    if name not in _TAKE_ANYTHING:
        for operand in operands:
            ordered_text = name in _ORDERINGS and all(type(o) is str for o in operands)
            if operand is None or (type(operand) is str and not ordered_text):
                raise Undefined(f"{name} takes numbers, but gets {shown(operand)}")
    try:
        return _bounded(OPERATIONS[name](*operands))
    except ZeroDivisionError:
        raise Undefined("it divides by zero") from None
    except (OverflowError, decimal.Overflow):
        raise Undefined(TOO_LARGE) from None
    except (ArithmeticError, ValueError):
        raise Undefined(f"{name} has no value for {' and '.join(map(shown, operands))}") from None


def _bounded(result: Any) -> Value:
    if type(result) is Fraction:
        if max(result.numerator.bit_length(), result.denominator.bit_length()) > _MOST_BITS:
            return Fraction(_RESULT.plus(_decimal(result)))
    elif type(result) is int:
        if result.bit_length() > _MOST_BITS:
            raise OverflowError
    elif isinstance(result, float | Decimal):
        if result != result:
            raise ValueError
        return exact(_RESULT.plus(result) if isinstance(result, Decimal) else result)
    return result  # type: ignore[no-any-return]


def _decimal(number: Any) -> Decimal:
    if isinstance(number, float):
        return Decimal(number)
    return _WORKING.divide(int(number.numerator), number.denominator)


def _divide(top: Any, bottom: Any) -> Any:
    return (
        Fraction(top, bottom) if isinstance(top, int) and isinstance(bottom, int) else top / bottom
    )


def _floor_divide(top: Any, bottom: Any) -> Any:
    whole = top // bottom
    return whole if isinstance(top, int) and isinstance(bottom, int) else whole + Fraction(0)


def _power(base: Any, exponent: Any) -> Any:
    if base == 0 and exponent < 0:
        raise ZeroDivisionError
    if isinstance(base, float) or isinstance(exponent, float):
        return math.pow(base, exponent)
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    bits = max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    if exponent.denominator == 1 and max(bits, 0) * abs(exponent) <= _MOST_BITS:
        return base**exponent if whole else Fraction(base) ** int(exponent)
    if whole:
        raise OverflowError
    return _WORKING.power(_decimal(base), _decimal(exponent))


def _round(number: Any, places: Any = None) -> Any:
    if places is None:
        return round(number)
    if places != int(places) or abs(places) > _RESULT.Emax:
        raise ValueError
    return round(number, int(places))


def _log(number: Any, base: Any = None) -> Decimal:
    if number <= 0 or (base is not None and (base <= 0 or base == 1)):
        raise ValueError
    natural = _WORKING.ln(_decimal(number))
    return natural if base is None else _WORKING.divide(natural, _WORKING.ln(_decimal(base)))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "//": _floor_divide,
    "%": operator.mod,
    "**": _power,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "eq": operator.eq,
    "ne": operator.ne,
    "not": operator.not_,
    "min": min,
    "max": max,
    "abs": abs,
    "round": _round,
    "int": int,
    "floor": math.floor,
    "ceil": math.ceil,
    "sqrt": lambda number: _WORKING.sqrt(_decimal(number)),
    "exp": lambda number: _WORKING.exp(_decimal(number)),
    "log": _log,
}
_ORDERINGS = frozenset(("lt", "le", "gt", "ge"))
_TAKE_ANYTHING = frozenset(("eq", "ne", "not"))
COMPARISONS = _ORDERINGS | {"eq", "ne"}
