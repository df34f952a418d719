"""Reading users' tables and simulators' logs, and writing results as tables."""

from psl.tables.cells import Notation, Unclear, decimal_marks, unambiguous, with_plain_signs
from psl.tables.decoding import decode, folded, marked_encoding, read_bytes, read_text
from psl.tables.delimited import cropped, split, tidy
from psl.tables.files import replacing
from psl.tables.grid import Grid, left_out, warn
from psl.tables.limits import within_memory
from psl.tables.logs import Log, is_log, netlogo, open_log, read_log, repast3, simphony
from psl.tables.logs.log import RUN, distinct
from psl.tables.objects import fields_of, row_of
from psl.tables.reading import UserTable, read_table
from psl.tables.table_file import TableFile, how_to_state, refuse_options, table_file
from psl.tables.workbook import is_workbook, read_sheet
from psl.tables.writing import Kind, Row, Table, check_format, csv_cell, strict_json

__all__ = [
    "RUN",
    "Grid",
    "Kind",
    "Log",
    "Notation",
    "Row",
    "Table",
    "TableFile",
    "Unclear",
    "UserTable",
    "check_format",
    "cropped",
    "csv_cell",
    "decimal_marks",
    "decode",
    "distinct",
    "fields_of",
    "folded",
    "how_to_state",
    "is_log",
    "is_workbook",
    "left_out",
    "marked_encoding",
    "netlogo",
    "open_log",
    "read_bytes",
    "read_log",
    "read_sheet",
    "read_table",
    "read_text",
    "refuse_options",
    "repast3",
    "replacing",
    "row_of",
    "simphony",
    "split",
    "strict_json",
    "table_file",
    "tidy",
    "unambiguous",
    "warn",
    "with_plain_signs",
    "within_memory",
]
