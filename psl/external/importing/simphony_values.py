"""The values that Repast Simphony gives to one `<parameter>`."""

from __future__ import annotations

import math
import re
import struct
from fractions import Fraction

import attrs

from psl.dialect import Document, Element
from psl.errors import Error, Place, suggest
from psl.external.importing import attributes
from psl.external.importing.batches import Notes, Series, Steps, Value, as_written
from psl.external.java import INTEGER_BITS

_NUMBERS = (*INTEGER_BITS, "float", "double")
_TYPES = (*_NUMBERS, "boolean", "string")
_FORMS = ("constant", "number", "list")

_Typed = tuple[tuple[Value, ...] | Steps, str]


def series_of(document: Document, element: Element, notes: Notes) -> tuple[Series, str | None]:
    """Return a parameter's values and its Java type, or None for a class of the model's own."""
    name = attributes.name_in(document, element, "name")
    reader = _Reader(document, element, name, document.place(element), notes)
    form = reader.text("type").strip()
    if form not in _FORMS:
        remedy = suggest(form, _FORMS, "types")
        raise Error(f"Simphony has no type {form!r}. {remedy}", reader.place)
    read = {"constant": reader.constant, "number": reader.stepped, "list": reader.listed}[form]
    values, kind = read()
    return Series(name, values, reader.place), kind if kind in _TYPES else None


def _short_name(java_type: str) -> str:
    name = java_type.strip().removeprefix("java.lang.").lower()
    return "int" if name == "integer" else name


def _inferred(texts: list[str], decimal: str) -> str:
    """Return the type that Simphony infers from how numbers are written, such as 1.5f or 2L."""
    for kind, pattern in (("float", r".*[fF]"), ("long", r".*[lL]"), ("double", decimal)):
        if any(re.fullmatch(pattern, text) for text in texts):
            return kind
    return "int"


def _single(number: float) -> float:
    """Round a number to Java's 32-bit float."""
    try:
        return float(struct.unpack("f", struct.pack("f", number))[0])
    except OverflowError:
        return math.copysign(math.inf, number)


@attrs.frozen
class _Reader:
    """Reads one `<parameter>`, with a method for each of its three types."""

    document: Document
    element: Element
    name: str
    place: Place
    notes: Notes

    def text(self, attribute: str) -> str:
        return attributes.needed(self.document, self.element, attribute)

    def constant(self) -> _Typed:
        kind, text = _short_name(self.text("constant_type")), self.text("value")
        if kind == "number":
            # Here Simphony's pattern for a double has no sign, so -0.5 is taken for an int.
            kind = _inferred([text], r"\d*\.\d+")
        return (self._value(text, kind),), kind

    def listed(self) -> _Typed:
        kind, text = _short_name(self.text("value_type")), self.text("values")
        words = [word for word in text.split(" ") if word]
        if kind not in (*_NUMBERS, "boolean"):
            words = self._quoted(text) if "'" in text else words or [""]
        if not words:
            raise Error(f"The list of {self.name} is empty. Give it a value.", self.place)
        return tuple(self._value(word, kind, exact=True) for word in words), kind

    def _quoted(self, text: str) -> list[str]:
        piece = r"'((?>\\.|.)*?)'"
        if rest := " ".join(re.sub(piece, " ", text).split()):
            self._note(
                f"Simphony takes only the quoted pieces, so {self.name} is without {rest!r}."
            )
        return re.findall(piece, text)

    def stepped(self) -> _Typed:
        texts = [self.text(attribute) for attribute in ("start", "end", "step")]
        kind = _short_name(self.element.get("number_type") or _inferred(texts, r"-?\d*\.\d+"))
        if kind not in _NUMBERS:
            remedy = suggest(kind, _NUMBERS, "types")
            raise Error(f"Simphony has no number_type {kind!r}. {remedy}", self.place)
        start, end, step = (self._number(text, kind) for text in texts)
        return self._steps(start, end, step, kind), kind

    def _steps(self, start: float, end: float, step: float, kind: str) -> tuple[Value] | Steps:
        if step == 0 and start == end:
            endless = " Simphony would run it for ever." if kind in INTEGER_BITS else ""
            self._note(f"{self.name} has a step of 0, so it is the constant {start}.{endless}")
            return (start,)
        if (
            (step <= 0 and start + step <= end)
            if kind in INTEGER_BITS
            else (step == 0 and start < end)
        ):
            raise Error(
                f"The step never takes {self.name} past its end, so Simphony would run for ever. "
                "Give a step above 0, or the values in a list.",
                self.place,
            )
        if step == 0 or (end - start) * step < 0 or (kind in INTEGER_BITS and step < 0):
            self._note(f"Simphony takes no step from {start} to {end}: {self.name} stays there.")
            return (start,)
        if kind in INTEGER_BITS:
            return Steps(Fraction(start), Fraction(step), int((end - start) // step) + 1, True)
        return self._rounded(start, end, step, kind)

    def _rounded(self, start: float, end: float, step: float, kind: str) -> Steps:
        """Simphony rounds the number of steps, and so may go past the end."""
        narrow = _single if kind == "float" else float
        quotient = narrow(narrow(narrow(end) - narrow(start)) / (narrow(step) or math.nan))
        if not quotient < 2**31 - 1:
            message = f"{self.name} has more steps than Simphony can count. Give a larger step."
            raise Error(message, self.place)
        steps = Steps(as_written(start), as_written(step), round(quotient) + 1, False)
        last = steps[steps.count - 1]
        if (last - end) * step > 0:
            self._note(f"Simphony rounds the number of steps, so {self.name} reaches {last}.")
        if kind == "float":
            for position in range(min(steps.count, 1000)):
                theirs = _single(_single(start) + position * _single(step))
                if theirs != _single(exact := steps[position]):
                    self._note(
                        f"{self.name} takes exact steps: {exact}, where Simphony has {theirs:.8g}."
                    )
                    break
        return steps

    def _value(self, text: str, kind: str, *, exact: bool = False) -> Value:
        if kind in _NUMBERS:
            return self._number(text, kind, exact=exact)
        if kind == "boolean":
            if text.lower() not in ("true", "false"):
                self._note(f"Simphony reads {text!r} as false, and so does {self.name} here.")
            return text.lower() == "true"
        if kind != "string":
            self._note(f"{self.name} is kept as text, for the model's own converter to read.")
        return text

    def _number(self, text: str, kind: str, *, exact: bool = False) -> int | float:
        """Read a number as Simphony does: through a double, except a list's `exact` integers."""
        digits = re.sub(r"(?<=[\d.])[fFlLdD]$", "", text.strip())
        number = attributes.number(digits, self.place)
        if kind not in INTEGER_BITS:
            return number
        if exact and not re.fullmatch(r"[+-]?[0-9]+", digits):
            message = f"{text!r} is not a Java {kind}. Correct it, or the value_type."
            raise Error(message, self.place)
        whole = int(digits) if exact else int(number)
        if not -(2 ** INTEGER_BITS[kind]) <= whole < 2 ** INTEGER_BITS[kind]:
            raise Error(f"{text} does not fit a Java {kind}. Give a wider type.", self.place)
        if whole != Fraction(digits):
            self._note(
                f"Simphony reads {text} as the {kind} {whole}, and so does {self.name} here."
            )
        return whole

    def _note(self, message: str) -> None:
        self.notes.add(message, self.place)
