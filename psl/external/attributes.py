"""Reading the attributes of another tool's XML, with errors that name the line."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from psl.dialect import Document, Element
from psl.errors import Error, Place, suggest

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")


def tag_of(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return str(element.tag).rpartition("}")[2]


def children(document: Document, element: Element, allowed: Collection[str]) -> list[Element]:
    """Return an element's children. An unknown one might change the runs, so it is refused."""
    for child in element:
        if tag_of(child) not in allowed:
            remedy = suggest(tag_of(child), allowed, "elements that may stand here")
            message = f"<{tag_of(child)}> does not belong in <{tag_of(element)}>. {remedy}"
            raise Error(message, document.place(child))
    return list(element)


def needed(document: Document, element: Element, attribute: str) -> str:
    """Return an attribute that must be there."""
    text = element.get(attribute)
    if text is None:
        message = f'<{tag_of(element)}> needs {attribute}="…". Add it.'
        raise Error(message, document.place(element))
    return text


def name_in(document: Document, element: Element, attribute: str) -> str:
    """Return an attribute that holds a parameter's name, which must not be empty."""
    if name := needed(document, element, attribute).strip():
        return name
    raise Error(f"The {attribute} is empty. Give the parameter's name.", document.place(element))


def number(text: str, place: Place) -> float:
    if not NUMBER.fullmatch(text.strip()) or not math.isfinite(float(text)):
        raise Error(f"{text!r} is not a number. Write it like 12 or 0.5.", place)
    return float(text)


def count(text: str, what: str, place: Place, least: int = 1) -> int:
    found = number(text, place)
    if found < least or not found.is_integer():
        raise Error(f"{what} is {text.strip()}. Give a whole number, {least} or more.", place)
    return int(found)


def truth(text: str, place: Place) -> bool:
    if text.strip().lower() not in ("true", "false"):
        raise Error(f"{text!r} is not a truth value. Write true or false.", place)
    return text.strip().lower() == "true"
