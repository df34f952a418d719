"""The setters of a compiled Java class (The Java Virtual Machine Specification, chapter 4).

RePast 3 truncates 2.7 for an int setter and logs 2.7, so psl has to know the types beforehand.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from psl.external.java import java_type

_MAGIC = b"\xca\xfe\xba\xbe"
_TEXT, _CLASS, _LONG, _DOUBLE = 1, 7, 5, 6
_SIZES = {3: 4, 4: 4, 5: 8, 6: 8, 8: 2, 9: 4, 10: 4, 11: 4, 12: 4, 15: 3, 16: 2, 17: 4, 18: 4}
_PUBLIC = 1
_ONE_ARGUMENT = re.compile(r"\(([BSIJFDZ]|L[^;]+;)\).+")
_PRIMITIVES = {"B": "byte", "S": "short", "I": "int", "J": "long", "F": "float", "D": "double"}


def setters(name: str, class_path: Sequence[Path]) -> dict[str, set[str]]:
    """Return the types that each `setX` takes, by X, or nothing if a class cannot be read."""
    found: dict[str, set[str]] = {}
    name = name.replace(".", "/")
    while not name.startswith("java/"):
        data = _bytes_of(f"{name}.class", class_path)
        if not data.startswith(_MAGIC):
            return {}
        try:
            name, methods = _read_class(io.BytesIO(data))
        except KeyError:  # Java will say what is wrong with it
            return {}
        for method, descriptor in methods:
            if method.startswith("set") and (argument := _ONE_ARGUMENT.fullmatch(descriptor)):
                code = argument[1]
                kind = {**_PRIMITIVES, "Z": "boolean"}.get(code, code[1:-1].replace("/", "."))
                found.setdefault(method[3:], set()).add(java_type(kind))
    return found


def _bytes_of(file: str, class_path: Sequence[Path]) -> bytes:
    entries = (sorted(e.parent.glob("*.jar")) if e.name == "*" else [e] for e in class_path)
    for entry in chain.from_iterable(entries):
        with suppress(OSError, KeyError, zipfile.BadZipFile):
            if entry.is_dir():
                return (entry / file).read_bytes()
            with zipfile.ZipFile(entry) as jar:
                return jar.read(file)
    return b""


def _read_class(stream: io.BytesIO) -> tuple[str, list[tuple[str, str]]]:
    """Return the superclass's name, and the name and descriptor of each public method."""

    def number(size: int = 2) -> int:
        return int.from_bytes(stream.read(size))

    def members() -> list[tuple[str, str]]:
        public = []
        for _ in range(number()):
            flags, name, descriptor = number(), number(), number()
            for _ in range(number()):
                number()
                stream.read(number(4))
            if flags & _PUBLIC:
                public.append((texts[name], texts[descriptor]))
        return public

    stream.seek(8)
    texts: dict[int, str] = {}
    classes: dict[int, int] = {}
    constants = iter(range(1, number()))
    for index in constants:
        tag = number(1)
        if tag == _TEXT:
            texts[index] = stream.read(number()).decode(errors="replace")
        elif tag == _CLASS:
            classes[index] = number()
        else:
            stream.read(_SIZES[tag])
        if tag in (_LONG, _DOUBLE):  # these take two places
            next(constants)
    stream.read(4)  # flags, and the class itself
    parent = texts[classes[number()]]
    stream.read(2 * number())  # interfaces
    members()  # fields
    return parent, members()
