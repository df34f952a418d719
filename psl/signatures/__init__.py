"""What a class or function accepts, and converting text to those types."""

from psl.signatures.conversion import (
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
from psl.signatures.signature import EMPTY, UNKNOWN, Field, Signature, pydantic_fields

__all__ = [
    "EMPTY",
    "UNKNOWN",
    "Field",
    "Signature",
    "alternatives",
    "convert",
    "exact_number",
    "infer",
    "is_scalar",
    "mapping_types",
    "named_type",
    "number_types",
    "pydantic_fields",
    "refuse_decimal_comma",
    "sequence_type",
    "type_name",
]
