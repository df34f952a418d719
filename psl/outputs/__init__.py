"""Encoding what a model returns, reading it back, and aggregating it."""

from psl.outputs.aggregation import Aggregation
from psl.outputs.encoding import (
    OWN_COLUMNS,
    Outcome,
    RowWithNotes,
    SeriesWithTables,
    check_names,
    check_storable,
    encode_json,
    encode_returned,
    number_array,
    with_folder,
)
from psl.outputs.frames import is_frame
from psl.outputs.notes import OutputNotes
from psl.outputs.returned import Columns, Returned
from psl.outputs.selection import select_outputs

__all__ = [
    "OWN_COLUMNS",
    "Aggregation",
    "Columns",
    "Outcome",
    "OutputNotes",
    "Returned",
    "RowWithNotes",
    "SeriesWithTables",
    "check_names",
    "check_storable",
    "encode_json",
    "encode_returned",
    "is_frame",
    "number_array",
    "select_outputs",
    "with_folder",
]
