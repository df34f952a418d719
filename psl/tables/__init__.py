"""Users' tables: reading them as people save them, and writing results."""

from psl.tables.cells import Notation, Unclear, decimal_marks, with_plain_signs
from psl.tables.decoding import decode, folded, marked_encoding, read_bytes, read_text
from psl.tables.delimited import Grid, split, tidy
from psl.tables.files import replacing
from psl.tables.logs import Log, is_log, netlogo, open_log, read_log, repast3, simphony
from psl.tables.logs.log import RUN, distinct
from psl.tables.objects import fields_of, row_of
from psl.tables.reading import UserTable, read_table
from psl.tables.writing import Kind, Row, Table, check_format, csv_cell, strict_json

__all__ = [
    "RUN",
    "Grid",
    "Kind",
    "Log",
    "Notation",
    "Row",
    "Table",
    "Unclear",
    "UserTable",
    "check_format",
    "csv_cell",
    "decimal_marks",
    "decode",
    "distinct",
    "fields_of",
    "folded",
    "is_log",
    "marked_encoding",
    "netlogo",
    "open_log",
    "read_bytes",
    "read_log",
    "read_table",
    "read_text",
    "repast3",
    "replacing",
    "row_of",
    "simphony",
    "split",
    "strict_json",
    "tidy",
    "with_plain_signs",
]
