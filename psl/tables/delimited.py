"""Splitting delimited text into rows of cells, whichever separator it was saved with."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from pathlib import Path

import attrs

from psl.errors import Error, Place
from psl.tables.cells import looks_like_number
from psl.tables.decoding import plain

_SAMPLED_CHARACTERS = 2**18
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^,;\t| \n])"[^"]*(?:""[^"]*)*"')
_RULE = re.compile(r"^[ |:+]*[-=_]{3}[-=_ |:+]*$", re.MULTILINE)
_GUARD = re.compile(r"\A'(?= *[=+\-@\t\r\n])")
_UNTIDY = re.compile(r"[^!-&(-~]")


@attrs.frozen
class Grid:
    """The rows that hold something, each with the line that it starts on. Cells are untrimmed."""

    file: Path
    separator: str
    rows: list[list[str]]
    lines: list[int]

    def place(self, row: int) -> Place:
        return Place(self.file, self.lines[row])


def split(text: str, file: Path) -> Grid:
    if declared := _DECLARED.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = _separator(text)
    if separator in "| ":
        text = _RULE.sub("", text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    limit = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        return _parse(text, separator, file)
    except Error:
        # The csv module takes spaces before an opening quote, but none after a closing one.
        return _parse(re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text), separator, file)
    finally:
        csv.field_size_limit(limit)


def tidy(cells: list[str]) -> list[str]:
    """Cells trimmed, and without the apostrophe that keeps spreadsheets from running them."""
    if not _UNTIDY.search("".join(cells)):
        return cells
    tidied = {cell: plain(_GUARD.sub("", cell)) for cell in set(cells)}
    return [tidied[cell] for cell in cells]


def _parse(text: str, separator: str, file: Path) -> Grid:
    # With no separator there is one column, and a zero byte is in no decoded text.
    reader = csv.reader(
        io.StringIO(text), delimiter=separator or "\0", skipinitialspace=True, strict=True
    )
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise Error(
            "A quotation mark opens a cell here, but none closes it at the cell's end. "
            'Close it, and write a quotation mark inside a cell as "".',
            Place(file, line),
        ) from None
    return Grid(file, separator, rows, lines)


def _separator(text: str) -> str:
    """A comma is also a decimal mark and punctuation, so the rarer separators come first."""
    sample = _QUOTED.sub("q", text[:_SAMPLED_CHARACTERS]).split("\n")
    if len(text) > _SAMPLED_CHARACTERS and len(sample) > 2:
        sample.pop()
    lines = [line for line in sample if line.strip(",;\t| ") and not line.startswith("# ")]
    lines = lines or sample
    # Tabs beside another separator, or at the ends of a line, only line things up.
    lines = [re.sub(r"(?<=[,;])\t+|\t+(?=[,;])", "", line.strip()) for line in lines]
    if len(lines) > 1 and "," not in lines[0] and all(map(looks_like_number, lines[1:])):
        return " " if _is_spaced(lines) else ""
    best, used = "", 0
    for separator in "\t;|,":
        count = sum(separator in line for line in lines)
        if count > used and (2 * used < count or _is_regular(lines, separator, best)):
            best, used = separator, count
    return " " if 2 * used < len(lines) and _is_spaced(lines) else best


def _is_regular(lines: list[str], separator: str, rival: str) -> bool:
    """Whether every line that either would split has equally many of this separator."""
    return len({line.count(separator) for line in lines if separator in line or rival in line}) == 1


def _is_spaced(lines: list[str]) -> bool:
    rows = [line.split() for line in lines]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    alike = [row for row in rows if len(row) == width]
    if width < 2 or count < 2 or 2 * count <= len(rows) or any(map(looks_like_number, alike[0])):
        return False
    return all(any(map(looks_like_number, row)) for row in alike[1:])
