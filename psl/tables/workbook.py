"""One sheet of an Excel workbook (.xlsx), as a grid of text.

openpyxl reads the values. Its streaming mode does not tell which cells are merged, hidden or
formulas, so a second pass over the sheet's XML finds those.
"""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

import attrs

from psl.errors import Error, Place, suggest
from psl.tables.cells import looks_like_number, unambiguous
from psl.tables.decoding import folded
from psl.tables.grid import Grid, numbered
from psl.tables.limits import check_bytes, check_cells
from psl.tables.table_file import TableFile, how_to_state, refuse_options

_LAST_ROW = 1_048_576  # Excel's own limits
_LAST_COLUMN = 16_384
_SAMPLED_ROWS = 1000
_OTHER_FORMATS = {
    "content.xml": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "a Numbers document",
}
# How a workbook stores a UTF-16 code unit that XML cannot hold, such as a carriage return.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_REMEDY = "Save the table as an Excel workbook (.xlsx) or as CSV."


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as a zip archive, which a workbook is."""
    return data.startswith(b"PK\x03\x04")


def read_sheet(data: bytes, source: TableFile, most_rows: int | None = None) -> Grid:
    """The sheet that `source` names, or else the only one that holds a table."""
    refuse_options(source, "a workbook", "encoding", "separator")
    try:
        # openpyxl warns of the styles and extensions that it could not write back.
        with warnings.catch_warnings(action="ignore"):
            return _read(data, source, most_rows)
    except (Error, MemoryError):
        raise
    except Exception as problem:  # a damaged archive can make openpyxl raise almost anything
        raise Error(
            f"This workbook is damaged or cut short ({problem}). Open it and save it again as an "
            "Excel workbook (.xlsx).",
            Place(source.path),
        ) from None


def _read(data: bytes, source: TableFile, most_rows: int | None) -> Grid:
    from openpyxl.reader.excel import ExcelReader

    _check_archive(zipfile.ZipFile(io.BytesIO(data)), source)
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read_strings = partial(_read_strings, reader)  # type: ignore[method-assign]
    reader.read()
    sheet, notes = _choose(reader.wb.worksheets, source)
    markup = _Markup()
    if most_rows is None:
        part = next(r.target for s, r in reader.parser.find_sheets() if s.name == sheet.title)
        with reader.archive.open(part) as stream:
            markup.scan(stream, source)
        markup.check_formulas(reader.archive.read(reader.parser.workbook_part_name), source)
    rows = dict(islice(_rows(sheet, source), most_rows))
    width = max(map(len, rows.values()), default=0)
    merged = _fill_merged(rows, markup.merged, width)
    first, last = source.header or 1, source.last_line or _LAST_ROW
    rows = {line: rows[line] for line in sorted(rows) if first <= line <= last}
    check_cells(source, width * len(rows), workbook=True)
    for row in rows.values():
        row += [""] * (width - len(row))
    notes += _apply_hidden(rows, markup, width, source)
    rows = {line: row for line, row in rows.items() if any(map(str.strip, row))}
    # A table need not start in column A.
    margin = next((n for n in range(width) if any(row[n] for row in rows.values())), 0)
    cells = [row[margin:] if margin else row for row in rows.values()]
    return Grid(source.path, "\t", cells, list(rows), sheet.title, notes, merged)


def _read_strings(reader: Any) -> None:
    """Read the shared texts as they are stored. openpyxl would half undo an escaped escape."""
    from lxml import etree
    from openpyxl.xml.constants import SHARED_STRINGS

    if (part := reader.package.find(SHARED_STRINGS)) is None:
        return
    with reader.archive.open(part.PartName[1:]) as stream:
        for _, item in etree.iterparse(stream, tag="{*}si", resolve_entities=False):
            pieces = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
            reader.shared_strings.append("".join(piece.text or "" for piece in pieces))
            item.clear()


def _check_archive(archive: zipfile.ZipFile, source: TableFile) -> None:
    place, names = Place(source.path), set(archive.namelist())
    for name, what in _OTHER_FORMATS.items():
        if name in names:
            raise Error(f"This is {what}, which psl does not read. {_REMEDY}", place)
    if "[Content_Types].xml" not in names:
        raise Error("This is a zip archive, not a workbook. Unpack the table from it.", place)
    # zipfile never unpacks more than the size that an entry declares.
    size = sum(entry.file_size for entry in archive.infolist())
    check_bytes(source, size, "unpacks to", workbook=True)
    if "xl/workbook.xml" in names and b"//purl.oclc.org/ooxml/" in archive.read("xl/workbook.xml"):
        raise Error(f"This is a Strict Open XML file, which psl does not read. {_REMEDY}", place)


def _choose(sheets: list[Any], source: TableFile) -> tuple[Any, list[str]]:
    """The sheet to read, and a note if others that are not empty were passed over."""
    place = Place(source.path)
    if source.sheet is not None:
        named = [one for one in sheets if one.title == source.sheet]
        named = named or [one for one in sheets if folded(one.title) == folded(source.sheet)]
        if len(named) != 1:
            remedy = suggest(source.sheet, [one.title for one in sheets], "sheets")
            raise Error(f"There is no sheet {source.sheet!r}. {remedy}", place)
        return named[0], []
    if len(sheets) == 1:
        return sheets[0], []
    starts = {one: [row for _, row in islice(_rows(one, source), _SAMPLED_ROWS)] for one in sheets}
    filled = [one for one in sheets if starts[one]]
    if not filled:
        raise Error("The workbook is empty. It needs a header and a row below it.", place)
    tables = [one for one in filled if _holds_table(starts[one])] or filled
    tables = [one for one in tables if one.sheet_state == "visible"] or tables
    if len(tables) > 1:
        raise Error(
            f"Several sheets could be meant: {_titles(tables)}. To choose one, "
            f"{how_to_state('sheet', tables[0].title)}.",
            place,
        )
    chosen = tables[0]
    if others := [one for one in filled if one is not chosen]:
        return chosen, [
            f"Took the sheet {chosen.title!r}, and not {_titles(others)}. To settle it, "
            f"{how_to_state('sheet', chosen.title)}."
        ]
    return chosen, []


def _titles(sheets: list[Any]) -> str:
    return ", ".join(repr(s.title) + " (hidden)" * (s.sheet_state != "visible") for s in sheets)


def _holds_table(rows: list[list[str]]) -> bool:
    """Whether a sheet has more than a cover page has: a few lines of text."""
    return sum(sum(map(bool, r)) > 1 or any(map(looks_like_number, r)) for r in rows) > 1


def _rows(sheet: Any, source: TableFile) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its number."""
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table short
    count, mark = 0, source.decimal or "."
    for line, values in enumerate(islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1):
        count += len(values)
        check_cells(source, count, workbook=True)
        if values.count(None) < len(values):
            row = ["" if value is None else _text(value, mark) for value in values]
            while row and not row[-1].strip():
                row.pop()
            if row:
                yield line, row


def _text(value: Any, decimal: str) -> str:
    """A cell's value as text that reads back as that value, whatever format the cell shows."""
    if isinstance(value, str) and "_x" in value:
        units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value)
        return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if isinstance(value, float):
        return unambiguous(repr(value).removesuffix(".0")).replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value)


@attrs.define
class _Markup:
    """What a sheet's XML says about its cells, apart from their values."""

    merged: list[str] = attrs.Factory(list)
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: set[int] = attrs.Factory(set)
    first_formula: tuple[int, str] | None = None
    """The row and the address of the first formula among the table's rows."""
    without_value: tuple[int, str] | None = None
    only_zeros: bool = True

    def scan(self, stream: IO[bytes], source: TableFile) -> None:
        from lxml import etree

        tags = ("{*}row", "{*}col", "{*}mergeCell")
        line, first, last = 0, source.header or 1, source.last_line or _LAST_ROW
        for _, element in etree.iterparse(stream, tag=tags, resolve_entities=False):
            kind, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if kind == "mergeCell":
                self.merged.append(element.get("ref"))
            elif kind == "col" and hidden:
                end = min(int(element.get("max")), _LAST_COLUMN)
                self.hidden_columns.update(range(max(int(element.get("min")), 1), end + 1))
            elif kind == "row":
                previous, line = line, int(float(element.get("r", line + 1)))
                if not previous < line <= _LAST_ROW:  # openpyxl would skip such a row
                    raise ValueError(f"row {line} follows row {previous}")
                if hidden:
                    self.hidden_rows.add(line)
                for formula in element.iter("{*}f") if first <= line <= last else ():
                    self._add_formula(formula.getparent(), line)
            element.clear()

    def _add_formula(self, cell: Any, line: int) -> None:
        where, value = (line, cell.get("r", "this row")), cell.findtext("{*}v")
        self.first_formula = self.first_formula or where
        self.only_zeros &= value == "0"
        # A formula whose result is empty text has the type "str".
        if value is None or (not value and cell.get("t") != "str"):
            self.without_value = self.without_value or where

    def check_formulas(self, workbook: bytes, source: TableFile) -> None:
        # XlsxWriter stores 0 for every formula, and asks Excel to calculate them on loading.
        placeholders = self.only_zeros and re.search(rb'fullCalcOnLoad="(1|true)"', workbook)
        if where := self.without_value or (self.first_formula if placeholders else None):
            raise Error(
                f"The formula in {where[1]} has no saved result: the program that wrote the "
                "workbook did not calculate it, and psl does not either. Open the workbook in "
                "Excel or LibreOffice, recalculate it and save it.",
                Place(source.path, where[0]),
            )


def _fill_merged(rows: dict[int, list[str]], ranges: list[str], width: int) -> dict[int, str]:
    """Give each row of a merged range its value. Returns the ranges that span columns, by row."""
    from openpyxl.utils import range_boundaries

    wide, last = {}, max(rows, default=0)
    for cells in ranges:
        left, top, right, bottom = (bound or 1 for bound in range_boundaries(cells))
        value = "".join(rows.get(top, [])[left - 1 : left])
        if value and min(right, width) > left:
            wide[top] = cells
        for line in range(top + 1, min(bottom, last) + 1) if value else ():
            if row := rows.get(line):
                row += [""] * (left - len(row))
                row[left - 1] = value
    return wide


def _apply_hidden(
    rows: dict[int, list[str]], markup: _Markup, width: int, source: TableFile
) -> list[str]:
    """Remove hidden rows and columns if that was asked for, or note them if nothing was said."""
    from openpyxl.utils import get_column_letter

    lines = sorted(markup.hidden_rows & rows.keys())
    columns = [
        n
        for n in sorted(markup.hidden_columns)
        if n <= width and any(row[n - 1] for row in rows.values())
    ]
    if source.hidden is None and (lines or columns):
        letters = ", ".join(map(get_column_letter, columns))
        parts = [numbered("row", lines)] if lines else []
        parts += [f"column{'s' * (len(columns) > 1)} {letters}"] if columns else []
        return [
            f"Took the hidden {' and '.join(parts)} like the rest. To leave out what is hidden, "
            "state hidden=False (in psl.TableFile, or with --no-hidden)."
        ]
    if source.hidden is not None and not source.hidden:
        for line in lines:
            del rows[line]
        for row in rows.values():
            for n in columns:
                row[n - 1] = ""
    return []
