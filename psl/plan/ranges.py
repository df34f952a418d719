"""`<range>`: numbers computed exactly from their position, never listed."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import attrs

from psl import definitions as d
from psl.errors import Error
from psl.signatures import exact_number, infer, number_types, type_name

_PRECISE = decimal.Context(prec=40)


@attrs.frozen(slots=False)
class Numbers:
    """`count` numbers of type `kind`, evenly spaced from `first` to `last`, or their logarithms."""

    first: Fraction
    last: Fraction
    count: int
    log: bool
    kind: type

    def __getitem__(self, position: int) -> Any:
        if not self.log and self.kind in (int, float):
            start, step, unit = self._in_units  # dividing ints rounds once, as a Fraction does
            units = start + step * position
            return units // unit if self.kind is int else units / unit
        number = self.exact(position)
        if self.kind is Decimal:
            return Decimal(number.numerator) / number.denominator
        return self.kind(number)

    @cached_property
    def _in_units(self) -> tuple[int, int, int]:
        """The first number and the step, over a common denominator."""
        step = (self.last - self.first) / max(self.count - 1, 1)
        unit = math.lcm(self.first.denominator, step.denominator)
        return int(self.first * unit), int(step * unit), unit

    def exact(self, position: int) -> Fraction:
        if position in (0, self.count - 1):
            return self.last if position else self.first
        share = Fraction(position, self.count - 1)
        if not self.log:
            return self.first + share * (self.last - self.first)
        return _between_logarithms(self.first, self.last, share)

    def position(self, number: Any) -> int | None:
        """Where `number` stands, if it is one of these."""
        if isinstance(number, bool) or not hasattr(number, "__float__"):
            return None
        if type(number) is float and self.kind in (Decimal, Fraction):  # as a table holds it
            return attrs.evolve(self, kind=float).position(number)
        sign = 1 if self.last >= self.first else -1
        low, high = 0, self.count - 1
        while low < high:  # bisect cannot go past 2**63
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sign * self[middle] < sign * number else (low, middle)
        return low if self[low] == number else None


@lru_cache(maxsize=4096)
def _between_logarithms(first: Fraction, last: Fraction, share: Fraction) -> Fraction:
    factor = _PRECISE.power(_decimal(last / first), _decimal(share))
    # Rounding off the last digits lets 1 to 1000 pass exactly through 10 and 100.
    return Fraction(decimal.Context(prec=30).multiply(_decimal(first), factor))


def _decimal(number: Fraction) -> Decimal:
    return _PRECISE.divide(number.numerator, number.denominator)


def numbers_of(written: d.Range, annotation: Any) -> Numbers:
    """Check a `<range>`, and give its numbers in the type that the annotation asks for."""
    first, last = exact_number(written.start), exact_number(written.stop)
    if (written.step is None) == (written.count is None):
        raise Error('A range needs step="…" or count="…". Give exactly one of them.')
    if written.log and (written.count is None or first <= 0 or last <= 0):
        raise Error('A log range needs count="…", and from and to above 0. Correct it.')
    if written.step is not None:
        step = exact_number(written.step)
        if step == 0:
            raise Error("The step is zero, so the range would never end. Give another step.")
        if (last - first) / step < 0:
            raise Error("The step leads away from the range's end. Change its sign.")
        count = math.floor((last - first) / step) + 1
        last = first + (count - 1) * step
    else:
        asked = exact_number(written.count or "")
        if asked.denominator != 1 or asked < 1 or (asked == 1) != (first == last):
            raise Error(
                f"count is {written.count}. Give a whole number: 1 if from equals to, else more."
            )
        count = int(asked)
    exact = Numbers(first, last, count, written.log, Fraction)
    numbers = attrs.evolve(exact, kind=_kind(exact, written, annotation))
    try:
        ends = [numbers[p] for p in sorted({0, 1, count - 2, count - 1}) if 0 <= p < count]
    except OverflowError:
        raise Error("The range goes beyond what a float can hold. Narrow it.") from None
    finest = abs(last - first) / max(count - 1, 1)
    coarse = numbers.kind is float and not written.log and count > 1
    if len(set(ends)) < len(ends) or (coarse and finest < math.ulp(max(map(abs, ends)))):
        raise Error("The steps are too fine for floats, so options would repeat. Widen them.")
    return numbers


def _kind(exact: Numbers, written: d.Range, annotation: Any) -> type:
    # So many whole numbers in a row span more than a float can hold, unless they are rounded.
    telling = range(min(2100 if exact.log else 2, exact.count))
    broken = next((n for n in map(exact.exact, telling) if n.denominator != 1), None)
    members = number_types(annotation)
    if Any in members or (int in members and float in members):
        texts = (written.start, written.step or written.stop)
        return int if broken is None and all(type(infer(t)) is int for t in texts) else float
    for kind in (float, Decimal, Fraction):
        if kind in members:
            return kind
    if int not in members:
        raise Error(f"A range gives numbers, but this takes {type_name(annotation)}. Use <values>.")
    if broken is not None:
        raise Error(
            f"The range reaches {float(broken):g}, which is not an int, and psl never truncates. "
            "Use whole steps, or make the field a float."
        )
    return int
