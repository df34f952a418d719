"""Parsing one XML file safely: nothing is fetched, and size and nesting are limited."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

import attrs
from lxml import etree

from psl.errors import Error, LimitError, Place

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 100
MAX_VALUES = 500_000

Element = etree._Element

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\A\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]+)["']""")
_STARTS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_COUNT_VALUES = "count(//*[not(*)][local-name() != 'description'][local-name() != 'meta'])"
TOO_MANY_VALUES = (
    f"There are more than {MAX_VALUES:,} values, the limit. Keep data in a file of its own, and "
    "give the model its path."
)
_TOO_DEEP = f"Elements nest more than {MAX_DEPTH} deep, the limit. Move inner beans to the top."


@attrs.frozen(eq=False)
class Document:
    """A parsed file, with the position of each element in document order."""

    file: Path
    text: str
    root: Element
    positions: dict[Element, int]
    origins: Sequence[Place] = ()
    """If it was written in Python, the line that each element came from."""

    def place(self, element: Element) -> Place:
        if self.origins:
            origin = self.origins[self.positions[element]]
            return Place(self.file, origin.line, self.positions[element], str(origin))
        line: int = element.sourceline  # type: ignore[assignment]
        return Place(self.file, line, self.positions[element])


def read_bytes(file: Path) -> bytes:
    """Read a file, but no more of it than the limit."""
    data = bytearray()
    try:
        with file.open("rb") as stream:
            while len(data) <= MAX_BYTES and (block := stream.read(2**16)):
                data += block
    except OSError as problem:
        raise Error(f"Cannot read it: {problem.strerror}. Check the path.", Place(file)) from None
    check_size(len(data), file)
    return bytes(data)


def check_size(size: int, file: Path) -> None:
    """Refuse a file of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise LimitError(
            f"The file is larger than {MAX_BYTES // 2**20} MiB, the limit. "
            "Keep data in a file of its own, and give the model its path.",
            Place(file),
        )


def encoding_of(data: bytes) -> str:
    """A byte-order mark wins, then valid UTF-8: editors save anew but keep the declaration."""
    for start, marked in _STARTS.items():
        if data.startswith(start):
            return marked
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _ENCODING.match(data)
        return declared[1].decode() if declared else "utf-8"
    return "utf-8"


def decode(data: bytes, file: Path) -> str:
    """Give an XML file's text, with line feeds as its line ends."""
    encoding = encoding_of(data)
    try:
        return re.sub(r"\r\n?", "\n", data.decode(encoding).removeprefix("\ufeff"))
    except LookupError:
        message = f"The encoding {encoding!r} is unknown. Save the file as UTF-8."
        raise Error(message, Place(file, 1)) from None
    except UnicodeDecodeError as problem:
        raise Error(
            f"Byte 0x{data[problem.start]:02X} is not valid {encoding}. Save the file as UTF-8, or "
            'name its encoding in the first line: <?xml version="1.0" encoding="windows-1252"?>',
            Place(file, data.count(b"\n", 0, problem.start) + 1),
        ) from None


def without_declaration(text: str) -> str:
    """Drop `<?xml …?>`, whose encoding says nothing about text. The lines keep their numbers."""
    return _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)


def parse(data: bytes, file: Path) -> Document:
    """Parse without comments, processing instructions, DTDs or external entities."""
    text = decode(data, file)
    if not text.strip():
        raise Error("The file is empty. `psl new FOLDER` writes one to start from.", Place(file))
    body = without_declaration(text)
    parser = etree.XMLParser(
        resolve_entities="internal",  # type: ignore[arg-type]
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(body.encode(), parser)
    except etree.XMLSyntaxError as problem:
        raise _explained(problem.msg, Place(file, problem.lineno)) from None
    for entry in parser.error_log:
        # Under a DOCTYPE that is not loaded, libxml2 only warns of these, and drops the text.
        if "UNDECLARED_ENTITY" in entry.type_name:
            raise _explained(entry.message, Place(file, entry.line))
    if root.xpath("/*" * (MAX_DEPTH + 1)):
        raise LimitError(_TOO_DEEP, Place(file, 1))
    if len(body) > 4 * MAX_VALUES and root.xpath(_COUNT_VALUES) > MAX_VALUES:  # type: ignore[operator]
        raise LimitError(TOO_MANY_VALUES, Place(file, 1))
    return Document(file, text, root, {element: n for n, element in enumerate(root.iter())})


def _explained(reason: str, place: Place) -> Error:
    reason = re.sub(r",? line \d+, column \d+$", "", reason).strip().rstrip(".")
    lowered = reason.lower()
    if "entity" in lowered and any(word in lowered for word in ("amplif", "loop", "nesting")):
        return LimitError(
            "Entities expand to more than five times the file's size, the limit. "
            "Use <import> or ${placeholders} instead.",
            place,
        )
    if "excessive depth" in lowered:
        return LimitError(_TOO_DEEP, place)
    if "entity" in lowered:
        remedy = "Write & as &amp;. External entities are never fetched: use <import> instead."
    else:
        remedy = "Mend the tag at or just before this line."
    return Error(f"This is not well-formed XML: {reason}. {remedy}", place)
