"""Text files in the encodings that editors and spreadsheets save them in."""

from __future__ import annotations

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from psl.errors import Error, InputWarning, Place
from psl.tables.code_pages import foreign_words, likeliest_pages
from psl.tables.limits import check_bytes
from psl.tables.table_file import TableFile, check_encoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook (.xlsx or .ods) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
    b"\x1f\x8b": "a gzip archive",
    b"SQLite format 3": "a database, such as a psl store",
    b"PAR1\x15": "a Parquet file under another extension",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
}
_REMEDY = 'Save the file as UTF-8 ("CSV UTF-8" in Excel).'


def read_bytes(path: Path | TableFile) -> bytes:
    """A file's contents, unless it is larger than a table may be."""
    source = path if isinstance(path, TableFile) else TableFile(path)
    try:
        check_bytes(source, source.path.stat().st_size)
        with source.path.open("rb") as stream:
            blocks, size = [], 0
            while block := stream.read(2**20):  # a pipe has no size until it is read
                blocks.append(block)
                size += len(block)
                check_bytes(source, size, "has more than")
        return b"".join(blocks)
    except OSError as problem:
        message = f"Cannot read it: {problem.strerror}. Check the path."
        raise Error(message, Place(source.path)) from None


def read_text(path: Path | str, encoding: str | None = None) -> str:
    """A file's text, as `decode` gives it."""
    return decode(read_bytes(Path(path)), Path(path), encoding)


def marked_encoding(data: bytes) -> str | None:
    """The codec that a byte-order mark names. It keeps the mark, as U+FEFF."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def decode(
    data: bytes, file: Path, encoding: str | None = None, notes: list[str] | None = None
) -> str:
    """A file's text, without byte-order marks and with every line ending in a line feed.

    Without `encoding`, a file that is not Unicode is read in its likeliest code page. If
    another could be meant, a warning says so, or an entry in `notes` if that is given.
    """
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise Error(f"This is {what}, not text. Save or export the table as CSV.", Place(file))
    text = _guessed(data, file, notes) if encoding is None else _as_stated(data, file, encoding)
    if "\0" in text or (data and not text):
        raise Error(f"This is not text: it holds zero bytes. {_REMEDY}", Place(file))
    # Files that were joined end to end have a mark in the middle, and DOS ends one with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def _as_stated(data: bytes, file: Path, encoding: str) -> str:
    check_encoding(encoding)
    marked = marked_encoding(data)
    if marked and not codecs.lookup(encoding).name.startswith(marked.rstrip("-bel")):
        raise Error(
            f"The file marks itself as {marked.upper()}, but encoding is stated as {encoding!r}. "
            "Leave encoding out.",
            Place(file),
        )
    try:
        return data.decode(marked or encoding)
    except UnicodeError as problem:
        before = data[: getattr(problem, "start", 0)].decode(marked or encoding, "replace")
        raise Error(
            f"This line is not in {encoding}, the stated encoding. State another, or none.",
            Place(file, before.count("\n") + 1),
        ) from None


def _guessed(data: bytes, file: Path, notes: list[str] | None) -> str:
    marked = marked_encoding(data) or _wide(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as problem:
        line = data[: problem.start].decode(marked or "utf-8", "replace").count("\n") + 1
    if marked or _mostly_utf8(data):
        raise Error(
            f"The file is {(marked or 'utf-8').upper()}, but this line is not: it was cut "
            f"short or pasted in from another file. Type it again. {_REMEDY}",
            Place(file, line),
        )
    return "" if b"\0" in data else _from_code_page(data, Place(file, line), notes)


def _wide(data: bytes) -> str | None:
    """The codec of UTF-16 without a byte-order mark, which has a zero beside each ASCII byte."""
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 16, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(data: bytes) -> bool:
    words = foreign_words(data)
    return 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= len(words)


def _from_code_page(data: bytes, place: Place, notes: list[str] | None) -> str:
    """Text in the code page that suits its letters best."""
    sample = b" ".join(foreign_words(data))
    pages, certain = likeliest_pages(data)
    for page in pages:
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        words = sample.decode(page, "replace").split()
        rivals = [sample.decode(other, "replace").split() for other in pages]
        doubtful = [w for n, w in enumerate(words) if any(r[n : n + 1] != [w] for r in rivals)]
        # A word without any plain letter may be short for its script to show: α, or да.
        doubtful += [word for word in words if word.isalpha() and not re.search("[A-Za-z]", word)]
        if doubtful or not certain:
            note = (
                f"The file does not name its encoding. It was read as {page}, which gives "
                f"{(doubtful or words)[0]!r}. To settle it, save it as UTF-8, or state "
                f"encoding={page!r}."
            )
            if notes is None:
                warnings.warn(f"{place}: {note}", InputWarning, stacklevel=5)
            else:
                notes.append(note)
        return text
    raise Error(f"The file's encoding is not one that psl can tell. {_REMEDY}", place)


def plain(text: str) -> str:
    """Text without outer spaces or invisible characters, and with its accents composed (NFC)."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u2060\u200e\u200f]", "", text))
        text = text.replace("\xa0", " ")  # a no-break space, as web pages have
    return text.strip()


def folded(name: str) -> str:
    """A name without regard to case or spacing."""
    return " ".join(plain(name).casefold().split())
