"""Reading the Parameters of a docstring, which is the one source of an option's help."""

from __future__ import annotations

import inspect
import re
from typing import NamedTuple, TypeVar

Class = TypeVar("Class", bound=type)

_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\w[\w ]*\n---|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY = re.compile(r"^(\S[^:\n]*?)(?: : .*)?\n((?: .*\n?|\n)*)", re.MULTILINE)


class Entry(NamedTuple):
    names: list[str]
    text: str
    """The entry as it is written, with its first line."""
    description: str


def entries_of(docstring: str | None) -> list[Entry]:
    section = _SECTION.search(inspect.cleandoc(docstring or ""))
    return [
        Entry(
            [name.strip(" *") for name in found[1].split(",")],
            found[0].rstrip(),
            " ".join(found[2].split()),
        )
        for found in _ENTRY.finditer(section[1] + "\n" if section else "")
    ]


def option_help(cls: type, name: str) -> str:
    """The first sentence that a class or one of its bases has on a parameter, or an empty text."""
    for entry in (entry for base in cls.__mro__ for entry in entries_of(base.__doc__)):
        if name in entry.names:
            return re.split(r"(?<=\.) (?=[A-Z`])", entry.description)[0].replace("`", "")
    return ""


def inherit_parameters(cls: Class) -> Class:
    """Add to a class's docstring the Parameters of its bases that it does not list itself."""
    text = inspect.cleandoc(cls.__doc__ or "")
    entries = entries_of(text)
    for entry in (entry for base in cls.__mro__[1:-1] for entry in entries_of(base.__doc__)):
        if not any(set(entry.names) & set(known.names) for known in entries):
            entries.append(entry)
    # What is given by position comes first, as in the signature.
    parameters = inspect.signature(cls).parameters.values()
    by_position = {p.name for p in parameters if p.kind is not p.KEYWORD_ONLY}
    entries.sort(key=lambda entry: by_position.isdisjoint(entry.names))
    section = "\n".join(["Parameters", "----------", *(entry.text for entry in entries)])
    merged, replaced = _SECTION.subn(lambda _: section, text)
    cls.__doc__ = merged if replaced else f"{text}\n\n{section}"
    return cls
