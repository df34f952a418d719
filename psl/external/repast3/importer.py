"""Reading RePast 3's parameter files, as text or as XML."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from psl.dialect import MAX_DEPTH
from psl.errors import Error, LimitError, Place, suggest
from psl.external import attributes
from psl.external.attributes import Tag
from psl.external.designs import Design, Notes, Series, Tool, Unknown, Value, plain
from psl.external.repast3 import Repast3, is_word
from psl.external.repast3.loops import Loop, range_loop, runs_of

REPAST3 = Tool("RePast 3", Repast3)

_SETTINGS = {
    "model": Unknown("model", "my.Model", "the model's Java class"),
    "class_path": Unknown("class_path", "lib", "the jars and folders of RePast and the model"),
    "java": Unknown("java", "java", "the java command, of version 11 or older"),
    "series": True,
}
_NUMBER = r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# RePast reads a brace as part of a word, unless white space or a number comes before it.
_TOKEN = re.compile(
    rf"//[^\n]*|/\*.*?(?:\*/|\Z)|(?P<word>{_NUMBER}(?=[{{}}])|(?:(?!//|/\*)\S)+)", re.DOTALL
)
_CONSTANTS = {"set:": "number", "set_boolean:": "boolean", "set_string:": "string"}
_LISTS = {"set_list:": "number", "set_boolean_list:": "boolean", "set_string_list:": "string"}
_RESERVED = (
    *("{", "}", "(", ")", "runs:", "start:", "end:", "incr:", "true", "false", "input", "output"),
    *_CONSTANTS,
    *_LISTS,
)
_DEFAULT_READER = "uchicago.src.sim.parameter.DefaultParameterSetter"

# RePast 3.0 and later builds have different names for the constants' types.
_XML_CONSTANTS = {
    **dict.fromkeys(("const", "set"), "number"),
    **dict.fromkeys(("boolean_const", "set_boolean"), "boolean"),
    **dict.fromkeys(("string_const", "set_string"), "string"),
}
_XML_LISTS = {"list": "number", "boolean_list": "boolean", "string_list": "string"}


class _Token(NamedTuple):
    text: str
    """Empty at the end of the file."""
    place: Place


def read_text(text: str, file: Path) -> Design:
    notes = Notes()
    return _design(_Parser(_tokens(_without_reader(text, file), file), notes).file(), notes)


def read_xml(root: Tag) -> Design:
    notes = Notes()
    if loops := _loops_in(root, notes):
        return _design(loops, notes)
    raise Error("The file sets no parameter. Add one.", root.place)


def _design(loops: list[Loop], notes: Notes) -> Design:
    runs = runs_of(loops, notes)
    for series in runs.grids[0].series:
        for text in series.values if isinstance(series.values, tuple) else ():
            if isinstance(text, str) and not is_word(text):
                notes.add(
                    f"Not every RePast 3 can read {text!r}, so psl will refuse to run it. "
                    'If it names a file, give it type="path". Otherwise make it a plain word.',
                    series.place,
                )
    return Design(REPAST3, runs, _SETTINGS, notes)


def _without_reader(text: str, file: Path) -> str:
    """Blank a first line that names RePast's standard reader, and refuse any other reader."""
    first = re.match(r"(\s*)#([^\n]*)", text)
    if first and first[2].strip() != _DEFAULT_READER:
        raise Error(
            "To RePast a first line with # names the Java class that reads the file, and psl knows "
            "only the standard one. If the line is a comment, begin it with // instead.",
            Place(file, first[1].count("\n") + 1),
        )
    return re.sub(r"\A(?:\s*#[^\n]*)+", lambda lines: "\n" * lines[0].count("\n"), text)


def _tokens(text: str, file: Path) -> list[_Token]:
    tokens, line, read = [], 1, 0
    for found in _TOKEN.finditer(text):
        line += text.count("\n", read, found.start())
        read = found.start()
        if found["word"]:
            tokens.append(_Token(found["word"], Place(file, line)))
        elif found[0].startswith("/*") and not found[0][2:].endswith("*/"):
            raise Error("This comment is never closed. Add */.", Place(file, line))
    return [*tokens, _Token("", Place(file, line))]


class _Parser:
    def __init__(self, tokens: list[_Token], notes: Notes) -> None:
        self._ahead = tokens[::-1]
        self._notes = notes
        self._top: list[Loop] = []
        self._parent: dict[Loop, Loop] = {}
        self._inner_runs: dict[Loop, int] = {}
        # RePast moves up one parameter at each closing brace, although a parameter with a block
        # has two. So it may nest the next parameter higher than it is written, and psl follows it.
        self._current: Loop | None = None
        self._complete: set[Loop] = set()

    def file(self) -> list[Loop]:
        self._expect("runs:")
        runs = self._runs()
        while True:
            self._parameter(None, runs, 0)
            if self._takes("runs:"):
                place = self._ahead[-1].place
                if self._runs() != runs:
                    self._notes.add(f"RePast ignores this count: it uses the first, {runs}.", place)
            if not self._ahead[-1].text:
                break
        last = self._top[-1]
        if last not in self._complete:
            message = f"{last.series.name} lacks its closing brace"
            if len(self._top) == 1:
                raise Error(f"{message}. Add }} at the end of the file.", last.series.place)
            self._notes.add(
                f"{message}, so RePast ignores it, and it is left out here too. "
                "If you meant it, add } at the end and import the file again.",
                last.series.place,
            )
            self._top.pop()
        return self._top

    def _parameter(self, written_in: Loop | None, runs: int, depth: int) -> None:
        name = self._ahead[-1]
        if name.text.lower() in _RESERVED or not re.fullmatch(r"[^\W\d][\w.$-]*", name.text):
            raise self._unexpected("a parameter's name")
        if depth > MAX_DEPTH:
            raise LimitError(f"Blocks nest more than {MAX_DEPTH} deep, the limit.", name.place)
        self._ahead.pop()
        if self._takes("("):
            self._expect("input", "output")
            self._expect(")")
        self._expect("{")
        parent = self._current if written_in else None
        loop = self._values(name, self._inner_runs[parent] if parent else runs)
        if parent and written_in:
            self._parent[loop] = parent
            if parent is not written_in:
                self._notes.add(
                    f"{name.text} is written in {written_in.series.name}, but RePast takes it to "
                    f"be in {parent.series.name}. Those runs are kept.",
                    name.place,
                )
        (parent.nested if parent else self._top).append(loop)
        self._current = loop
        if not loop.constant and self._takes("{"):
            self._block(loop, depth + 1)
        self._close()

    def _block(self, outer: Loop, depth: int) -> None:
        self._expect("runs:")
        self._inner_runs[outer] = self._runs()
        while True:
            self._parameter(outer, 0, depth)
            if self._takes("runs:"):
                self._inner_runs[self._current or outer] = self._runs()
            elif self._ahead[-1].text in ("}", ""):
                return self._close()

    def _close(self) -> None:
        if self._ahead[-1].text:
            self._expect("}")
            if self._current in self._parent:
                self._current = self._parent[self._current]
            elif self._current:
                self._complete.add(self._current)

    def _values(self, name: _Token, runs: int) -> Loop:
        keyword = self._expect("start:", *_CONSTANTS, *_LISTS)
        if keyword == "start:":
            bounds = [self._number()]
            for following in ("end:", "incr:"):
                self._expect(following)
                bounds.append(self._number())
            return range_loop(name.text, bounds, runs, name.place, self._notes)
        kind = (_CONSTANTS | _LISTS)[keyword]
        values = [self._value(kind)]
        while keyword in _LISTS and self._ahead[-1].text not in ("{", "}", ""):
            values.append(self._value(kind))
        series = Series(name.text, tuple(values), name.place)
        return Loop(series, runs, constant=keyword in _CONSTANTS)

    def _value(self, kind: str) -> Value:
        if kind == "number":
            return plain(self._number())
        if kind == "boolean":
            return self._expect("true", "false") == "true"
        text, place = self._ahead[-1]
        if text.lower() in _RESERVED or re.search(r'^$|["{}]', text):
            raise self._unexpected("a word that RePast does not reserve, with no quotes")
        if re.fullmatch(_NUMBER, text) and text != (padded := repr(float(text))):
            message = f"{text} stays the text that is written. RePast 3.0 would make it {padded}."
            self._notes.add(message, place)
        return self._ahead.pop().text

    def _number(self) -> float:
        text, place = self._ahead[-1]
        if not re.fullmatch(_NUMBER, text):
            raise self._unexpected("a plain number, such as 12 or 0.001")
        self._ahead.pop()
        return _double(text, place, self._notes)

    def _runs(self) -> int:
        text, place = self._ahead[-1]
        self._number()
        return attributes.count(text, "runs", place)

    def _takes(self, keyword: str) -> bool:
        """Consume the next token if it is this keyword, and return whether it was."""
        found = self._ahead[-1].text.lower() == keyword
        if found:
            self._ahead.pop()
        return found

    def _expect(self, *keywords: str) -> str:
        for keyword in keywords:
            if self._takes(keyword):
                return keyword
        raise self._unexpected(" or ".join(map(repr, keywords)))

    def _unexpected(self, wanted: str) -> Error:
        text, place = self._ahead[-1]
        if not text:
            return Error(f"The file ends where RePast expects {wanted}. Complete it.", place)
        crowded = text.lower() not in _RESERVED and re.search(r"[{}():]", text)
        remedy = "Put spaces around braces and after colons" if crowded else "Correct it"
        return Error(f"RePast expects {wanted} here, not {text[:40]!r}. {remedy}.", place)


def _double(text: str, place: Place, notes: Notes) -> float:
    """Read a number as a double, as RePast does whatever the model's type, and note lost digits."""
    number = attributes.number(text, place)
    if re.fullmatch(r"\s*[+-]?[0-9]+\s*", text) and int(text) != number:
        notes.add(
            f"RePast cannot hold all the digits of {text.strip()}. "
            f"The nearest number that it can hold is used: {int(number)}.",
            place,
        )
    return number


def _loops_in(holder: Tag, notes: Notes) -> list[Loop]:
    loops = []
    for block in holder.children(("ParamBlock", "Param")):
        place = block.place
        if block.kind == "Param":
            if not _is_output(block, notes):
                raise Error("This <Param> is in no <ParamBlock>. Move it into one.", place)
            continue
        runs = attributes.count(block.needed("runs"), "runs", place)
        for element in block.children(("Param",)):
            if not _is_output(element, notes):
                loop = _loop(element, runs, notes)
                loop.nested = _loops_in(element, notes)
                if loop.constant and loop.nested:
                    message = "A constant takes no block in RePast. Make it a list of one value."
                    raise Error(message, loop.series.place)
                loops.append(loop)
    return loops


def _is_output(element: Tag, notes: Notes) -> bool:
    """Whether a `<Param>` only names an output to record, as RePast's wizard writes it."""
    output = element.get("io", "").strip().lower() == "output" and element.get("type") is None
    if output:
        name = element.name_in("name")
        notes.add(
            f"{name} is an output. psl reads it only if the model's DataRecorder logs it.",
            element.place,
        )
    return output


def _loop(element: Tag, runs: int, notes: Notes) -> Loop:
    place = element.place
    name = element.name_in("name")
    form = element.needed("type").strip().lower()
    if form == "incr":
        texts = [element.needed(key) for key in ("start", "end", "incr")]
        return range_loop(name, [_double(text, place, notes) for text in texts], runs, place, notes)
    kind = (_XML_CONSTANTS | _XML_LISTS).get(form)
    if kind is None:
        remedy = suggest(form, ["incr", *_XML_CONSTANTS, *_XML_LISTS], "types")
        raise Error(f"RePast has no type {form!r}. {remedy}", place)

    def value(text: str) -> Value:
        if kind == "number":
            return plain(_double(text, place, notes))
        return attributes.truth(text, place) if kind == "boolean" else text

    written = element.needed("value")
    values = tuple(map(value, written.split() if form in _XML_LISTS else [written]))
    if not values:
        raise Error(f"The list of {name} is empty. Give it a value.", place)
    return Loop(Series(name, values, place), runs, constant=form in _XML_CONSTANTS)
