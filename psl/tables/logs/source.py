"""The text of a log, whether it is still a text file or was saved as a workbook."""

from __future__ import annotations

import csv
import io

from psl.tables.decoding import decode, read_bytes
from psl.tables.delimited import cropped
from psl.tables.table_file import TableFile, refuse_options
from psl.tables.workbook import is_workbook, read_sheet


def text_of(source: TableFile, most_rows: int | None = None) -> tuple[str, list[str]]:
    """A log's text and notes on how it was read. A sheet becomes CSV, with a line for each row."""
    data = read_bytes(source)
    if not is_workbook(data):
        refuse_options(source, "a text file", "sheet", "hidden")
        notes: list[str] = []
        return cropped(decode(data, source.path, source.encoding, notes), source), notes
    grid = read_sheet(data, source, most_rows)
    text, previous = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for line, row in zip(grid.lines, grid.rows, strict=True):
        text.write("\n" * (line - previous - 1))
        writer.writerow(row)
        previous = line
    return text.getvalue(), list(grid.notes)
