"""Reading users' tables and simulators' logs, and writing results as tables."""

from psl.tables.cells import Notation, Unclear, decimal_marks, unambiguous, with_plain_signs
from psl.tables.columns import Block, Kind, Part, Row, is_array, rows_of
from psl.tables.decoding import decode, folded, read_bytes, read_text
from psl.tables.delimited import cropped, split
from psl.tables.formulas import (
    Formula,
    after_warmup,
    call_aggregate,
    has_numbers,
    parse_aggregate,
    time_columns,
)
from psl.tables.grid import Grid, left_out, tidy, warn
from psl.tables.logs import Log, is_log, netlogo, open_log, read_log, repast3, simphony
from psl.tables.logs.log import RUN, distinct
from psl.tables.reading import (
    TransposedTable,
    UserTable,
    fields_of,
    read_table,
    read_transposed,
    refuse_markup,
    row_of,
    sheet_or_text,
    spelled_alike,
)
from psl.tables.table_file import TableFile, as_table_file, how_to_state
from psl.tables.writing import (
    Table,
    check_format,
    csv_cell,
    replacing,
    strict_json,
)

__all__ = [
    "RUN",
    "Block",
    "Formula",
    "Grid",
    "Kind",
    "Log",
    "Notation",
    "Part",
    "Row",
    "Table",
    "TableFile",
    "TransposedTable",
    "Unclear",
    "UserTable",
    "after_warmup",
    "as_table_file",
    "call_aggregate",
    "check_format",
    "cropped",
    "csv_cell",
    "decimal_marks",
    "decode",
    "distinct",
    "fields_of",
    "folded",
    "has_numbers",
    "how_to_state",
    "is_array",
    "is_log",
    "left_out",
    "netlogo",
    "open_log",
    "parse_aggregate",
    "read_bytes",
    "read_log",
    "read_table",
    "read_text",
    "read_transposed",
    "refuse_markup",
    "repast3",
    "replacing",
    "row_of",
    "rows_of",
    "sheet_or_text",
    "simphony",
    "spelled_alike",
    "split",
    "strict_json",
    "tidy",
    "time_columns",
    "unambiguous",
    "warn",
    "with_plain_signs",
]
