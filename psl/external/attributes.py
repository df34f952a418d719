"""Reading the attributes of another tool's XML, with errors that name the line."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from psl.dialect import Document, Element
from psl.errors import Error, Place, suggest

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")


class Tag:
    """An element of another tool's file. `kind` is its tag without a namespace."""

    def __init__(self, document: Document, element: Element | None = None) -> None:
        self._document = document
        self._element = document.root if element is None else element
        self.kind = str(self._element.tag).rpartition("}")[2]
        self.text = self._element.text or ""
        self.place = document.place(self._element)
        self.get = self._element.get

    def children(self, allowed: Collection[str] | None = None) -> list[Tag]:
        """A child that is not `allowed` might change the runs, so it is refused."""
        found = [Tag(self._document, child) for child in self._element]
        for child in found:
            if allowed is not None and child.kind not in allowed:
                remedy = suggest(child.kind, allowed, "elements that may stand here")
                message = f"<{child.kind}> does not belong in <{self.kind}>. {remedy}"
                raise Error(message, child.place)
        return found

    def needed(self, attribute: str) -> str:
        if (text := self.get(attribute)) is None:
            raise Error(f'<{self.kind}> needs {attribute}="…". Add it.', self.place)
        return text

    def name_in(self, attribute: str) -> str:
        """An attribute that holds a parameter's name, which must not be empty."""
        if name := self.needed(attribute).strip():
            return name
        raise Error(f"The {attribute} is empty. Give the parameter's name.", self.place)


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
