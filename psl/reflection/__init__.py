"""What psl learns of users' code: importing, signatures, annotations, conversion and source."""

from psl.reflection.conversion import (
    alternatives,
    convert,
    exact_number,
    infer,
    is_scalar,
    mapping_types,
    named_type,
    number_types,
    refuse_decimal_comma,
    sequence_type,
    type_name,
)
from psl.reflection.importer import Importer, activate, file_of, is_library
from psl.reflection.scripts import describe_code
from psl.reflection.signatures import EMPTY, UNKNOWN, Field, Signature
from psl.reflection.sources import Source, model_sources, same_code

__all__ = [
    "EMPTY",
    "UNKNOWN",
    "Field",
    "Importer",
    "Signature",
    "Source",
    "activate",
    "alternatives",
    "convert",
    "describe_code",
    "exact_number",
    "file_of",
    "infer",
    "is_library",
    "is_scalar",
    "mapping_types",
    "model_sources",
    "named_type",
    "number_types",
    "refuse_decimal_comma",
    "same_code",
    "sequence_type",
    "type_name",
]
