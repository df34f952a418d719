"""RePast 3's XML parameter file."""

from __future__ import annotations

from psl.dialect import Document, Element
from psl.errors import Error, suggest
from psl.external.importing import attributes
from psl.external.importing.batches import Notes, Series, Value, plain
from psl.external.importing.repast3_loops import Loop, range_loop
from psl.external.importing.repast3_text import double

# RePast 3.0 and later builds have different names for the constants' types.
_CONSTANTS = {
    **dict.fromkeys(("const", "set"), "number"),
    **dict.fromkeys(("boolean_const", "set_boolean"), "boolean"),
    **dict.fromkeys(("string_const", "set_string"), "string"),
}
_LISTS = {"list": "number", "boolean_list": "boolean", "string_list": "string"}


def read_loops(document: Document, notes: Notes) -> list[Loop]:
    loops = _loops_in(document, document.root, notes)
    if not loops:
        raise Error("The file sets no parameter. Add one.", document.place(document.root))
    return loops


def _loops_in(document: Document, holder: Element, notes: Notes) -> list[Loop]:
    loops = []
    for block in attributes.children(document, holder, ("ParamBlock", "Param")):
        place = document.place(block)
        if attributes.tag_of(block) == "Param":
            if not _is_output(document, block, notes):
                raise Error("This <Param> is in no <ParamBlock>. Move it into one.", place)
            continue
        runs = attributes.count(attributes.needed(document, block, "runs"), "runs", place)
        for element in attributes.children(document, block, ("Param",)):
            if not _is_output(document, element, notes):
                loop = _loop(document, element, runs, notes)
                loop.nested = _loops_in(document, element, notes)
                if loop.constant and loop.nested:
                    message = "A constant takes no block in RePast. Make it a list of one value."
                    raise Error(message, loop.series.place)
                loops.append(loop)
    return loops


def _is_output(document: Document, element: Element, notes: Notes) -> bool:
    """Whether a `<Param>` only names an output to record, as RePast's wizard writes it."""
    output = element.get("io", "").strip().lower() == "output" and element.get("type") is None
    if output:
        name = attributes.name_in(document, element, "name")
        notes.add(
            f"{name} is an output. psl reads it only if the model's DataRecorder logs it.",
            document.place(element),
        )
    return output


def _loop(document: Document, element: Element, runs: int, notes: Notes) -> Loop:
    place = document.place(element)
    name = attributes.name_in(document, element, "name")
    form = attributes.needed(document, element, "type").strip().lower()
    if form == "incr":
        texts = [attributes.needed(document, element, key) for key in ("start", "end", "incr")]
        return range_loop(name, [double(text, place, notes) for text in texts], runs, place, notes)
    kind = (_CONSTANTS | _LISTS).get(form)
    if kind is None:
        remedy = suggest(form, ["incr", *_CONSTANTS, *_LISTS], "types")
        raise Error(f"RePast has no type {form!r}. {remedy}", place)

    def value(text: str) -> Value:
        if kind == "number":
            return plain(double(text, place, notes))
        return attributes.truth(text, place) if kind == "boolean" else text

    written = attributes.needed(document, element, "value")
    values = tuple(map(value, written.split() if form in _LISTS else [written]))
    if not values:
        raise Error(f"The list of {name} is empty. Give it a value.", place)
    return Loop(Series(name, values, place), runs, constant=form in _CONSTANTS)
