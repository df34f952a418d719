"""The runs that Repast Simphony makes of a `batch_params.xml`."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import attrs

from psl.errors import Error, suggest
from psl.external import attributes
from psl.external.attributes import Tag
from psl.external.designs import (
    Design,
    Notes,
    Runs,
    Series,
    Steps,
    Tool,
    Unknown,
    Value,
    as_written,
    check_distinct,
    product_of,
    shape_of,
)
from psl.external.java import INTEGER_BITS
from psl.external.simphony import Simphony

SIMPHONY = Tool("Repast Simphony", Simphony)

_SCENARIO = Unknown("scenario", "Model.rs", "the scenario's folder")
_CLASS_PATH = Unknown("class_path", "lib", "the jars and folders of Simphony and the model")

_NUMBERS = (*INTEGER_BITS, "float", "double")
_TYPES = (*_NUMBERS, "boolean", "string")
_FORMS = ("constant", "number", "list")

_Typed = tuple[tuple[Value, ...] | Steps, str]


@attrs.frozen
class _Loop:
    """A `<parameter>`, with those that are nested in it."""

    series: Series
    java_type: str | None
    nested: list[_Loop]
    inner: int
    """How many runs each of its values gets: the length of the longest loop nested in it."""

    @property
    def length(self) -> int:
        return self.series.count * self.inner

    def walk(self) -> Iterator[_Loop]:
        yield self
        for loop in self.nested:
            yield from loop.walk()

    def positions(self, run: int) -> Iterator[int]:
        """Yield each loop's position in a run. One that has run out keeps its last value."""
        position, within = divmod(min(run, self.length - 1), self.inner)
        yield position
        for loop in self.nested:
            yield from loop.positions(within)


def read_design(root: Tag) -> Design:
    notes = Notes()
    runs = attributes.count(root.needed("runs"), "runs", root.place)
    top = _loops_in(root, notes)
    types = {
        loop.series.name: loop.java_type
        for outer in top
        for loop in outer.walk()
        if loop.java_type and not SIMPHONY.is_seed(loop.series.name)
    }
    paths = {"scenario": _scenario(root.place.file), "class_path": _CLASS_PATH}
    settings = {**paths, "series": True, **({"types": types} if types else {})}
    return Design(SIMPHONY, _runs_of(top, runs, notes), settings, notes)


def _scenario(file: Path) -> Path | Unknown:
    """Find the scenario, which a project keeps beside the folder `batch` that holds this file."""
    folder = file.resolve().parent
    found = list(folder.parent.glob("*.rs/scenario.xml")) if folder.name == "batch" else []
    return found[0].parent if len(found) == 1 else _SCENARIO


def _runs_of(top: list[_Loop], runs: int, notes: Notes) -> Runs:
    loops = [loop for outer in top for loop in outer.walk()]
    series = [loop.series for loop in loops]
    check_distinct(series, same=str)
    blocks = [top, *(loop.nested for loop in loops)]
    moving = [[loop for loop in block if loop.length > 1] for block in blocks]
    if all(len(block) < 2 for block in moving):
        return product_of(series, runs, notes)
    for block in moving:
        longest = max(block, key=lambda loop: loop.length, default=None)
        for loop in block:
            if longest and loop.length < longest.length:
                notes.add(
                    f"{loop.series.name} runs out before {longest.series.name} beside it, and "
                    "then keeps its last value, as in Simphony.",
                    loop.series.place,
                )
    listed = (
        tuple(position for loop in top for position in loop.positions(run))
        for run in range(max(loop.length for loop in top))
    )
    return shape_of(series, listed, runs, notes)


def _loops_in(holder: Tag, notes: Notes) -> list[_Loop]:
    loops = []
    for element in holder.children(("parameter",)):
        series, java_type = _series_of(element, notes)
        nested = _loops_in(element, notes)
        inner = max((loop.length for loop in nested), default=1)
        loops.append(_Loop(series, java_type, nested, inner))
    return loops


def _series_of(element: Tag, notes: Notes) -> tuple[Series, str | None]:
    """Return a parameter's values and its Java type, or None for a class of the model's own."""
    name = element.name_in("name")
    reader = _Reader(element, name, notes)
    form = element.needed("type").strip()
    if form not in _FORMS:
        remedy = suggest(form, _FORMS, "types")
        raise Error(f"Simphony has no type {form!r}. {remedy}", element.place)
    read = {"constant": reader.constant, "number": reader.stepped, "list": reader.listed}[form]
    values, kind = read()
    return Series(name, values, element.place), kind if kind in _TYPES else None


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

    element: Tag
    name: str
    notes: Notes

    def constant(self) -> _Typed:
        kind, text = _short_name(self.element.needed("constant_type")), self.element.needed("value")
        if kind == "number":
            # Here Simphony's pattern for a double has no sign, so -0.5 is taken for an int.
            kind = _inferred([text], r"\d*\.\d+")
        return (self._value(text, kind),), kind

    def listed(self) -> _Typed:
        kind, text = _short_name(self.element.needed("value_type")), self.element.needed("values")
        words = [word for word in text.split(" ") if word]
        if kind not in (*_NUMBERS, "boolean"):
            words = self._quoted(text) if "'" in text else words or [""]
        if not words:
            raise Error(f"The list of {self.name} is empty. Give it a value.", self.element.place)
        return tuple(self._value(word, kind, exact=True) for word in words), kind

    def _quoted(self, text: str) -> list[str]:
        piece = r"'((?>\\.|.)*?)'"
        if rest := " ".join(re.sub(piece, " ", text).split()):
            self._note(
                f"Simphony takes only the quoted pieces, so {self.name} is without {rest!r}."
            )
        return re.findall(piece, text)

    def stepped(self) -> _Typed:
        texts = [self.element.needed(attribute) for attribute in ("start", "end", "step")]
        kind = _short_name(self.element.get("number_type") or _inferred(texts, r"-?\d*\.\d+"))
        if kind not in _NUMBERS:
            remedy = suggest(kind, _NUMBERS, "types")
            raise Error(f"Simphony has no number_type {kind!r}. {remedy}", self.element.place)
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
                self.element.place,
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
            raise Error(message, self.element.place)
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
        number = attributes.number(digits, self.element.place)
        if kind not in INTEGER_BITS:
            return number
        if exact and not re.fullmatch(r"[+-]?[0-9]+", digits):
            message = f"{text!r} is not a Java {kind}. Correct it, or the value_type."
            raise Error(message, self.element.place)
        whole = int(digits) if exact else int(number)
        if not -(2 ** INTEGER_BITS[kind]) <= whole < 2 ** INTEGER_BITS[kind]:
            raise Error(
                f"{text} does not fit a Java {kind}. Give a wider type.", self.element.place
            )
        if whole != Fraction(digits):
            self._note(
                f"Simphony reads {text} as the {kind} {whole}, and so does {self.name} here."
            )
        return whole

    def _note(self, message: str) -> None:
        self.notes.add(message, self.element.place)
