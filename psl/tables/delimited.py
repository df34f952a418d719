"""Splitting delimited text into rows of cells, whichever separator it was saved with."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from psl.errors import Error, LimitError, Place
from psl.tables.cells import looks_like_number
from psl.tables.grid import Grid
from psl.tables.limits import check_cells
from psl.tables.table_file import TableFile

_SAMPLED_CHARACTERS = 2**18
_REMEMBERED_CELLS = 2**14
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^,;\t| \n])"[^"]*(?:""[^"]*)*"')
_RULE = re.compile(r"^[ |:+]*[-=_]{3}[-=_ |:+]*$", re.MULTILINE)


def split(text: str, file: Path | TableFile) -> Grid:
    """The cells of delimited text, from its stated header to its stated last line.

    With a bare path nothing is stated, and the caller has checked the limits.
    """
    source = file if isinstance(file, TableFile) else TableFile(file, limits=False)
    if declared := _DECLARED.match(text):
        text = "\n" + text[declared.end() :]
    text = cropped(text, source)
    separator = source.separator or (declared[1] if declared else _separator(text))
    if separator and separator != " " and '"' not in text:  # refuse at once, where that is sure
        check_cells(source, text.count(separator))
    if separator in "| ":
        text = _RULE.sub("", text)
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    limit = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        return _parse(text, separator, source)
    except LimitError:
        raise
    except Error:
        # The csv module takes spaces before an opening quote, but none after a closing one.
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
        return _parse(text, separator, source)
    finally:
        csv.field_size_limit(limit)


def cropped(text: str, source: TableFile) -> str:
    """Text without the lines above the stated header and below the stated last line.

    The lines above are emptied rather than removed, so that the others keep their numbers.
    """
    if text.startswith("```"):  # copied from Markdown with its code fence
        text = re.sub(r"(?m)^```.*", "", text)
    if source.last_line:
        text = "\n".join(text.split("\n", source.last_line)[: source.last_line]) + "\n"
    if source.header:
        parts = text.split("\n", source.header - 1)
        text = "\n" * (len(parts) - 1) + parts[-1] if len(parts) == source.header else ""
    return text


def _parse(text: str, separator: str, source: TableFile) -> Grid:
    # With no separator there is one column, and a zero byte is in no decoded text.
    reader = csv.reader(
        _lines(text), delimiter=separator or "\0", skipinitialspace=True, strict=True
    )
    rows, lines, line, cells = [], [], 1, 0
    seen: dict[str, str] = {}  # equal cells share one string, since logs repeat themselves
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                rows.append(list(map(seen.setdefault, row, row)))
                lines.append(line)
                cells += len(row)
                check_cells(source, cells)
                if len(seen) > _REMEMBERED_CELLS:
                    seen.clear()
            line = reader.line_num + 1
    except csv.Error:
        raise Error(
            "A quotation mark opens a cell here, but none closes it at the cell's end. "
            'Close it, and write a quotation mark inside a cell as "".',
            Place(source.path, line),
        ) from None
    return Grid(source.path, separator, rows, lines)


def _lines(text: str) -> Iterator[str]:
    """The lines of a text, a block at a time: a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _SAMPLED_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _separator(text: str) -> str:
    """The likeliest separator, or "" for one column. Commas come last, as they have other uses."""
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
    """Whether spaces split most lines into equally many cells: names, then rows with numbers."""
    rows = [line.split() for line in lines]
    width, count = Counter(map(len, rows)).most_common(1)[0]
    alike = [row for row in rows if len(row) == width]
    if width < 2 or count < 2 or 2 * count <= len(rows) or any(map(looks_like_number, alike[0])):
        return False
    return all(any(map(looks_like_number, row)) for row in alike[1:])
