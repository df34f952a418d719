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
from psl.signatures.type_hints import annotations_of, parameters_of

__all__ = [
    "EMPTY",
    "UNKNOWN",
    "Field",
    "Signature",
    "alternatives",
    "annotations_of",
    "convert",
    "exact_number",
    "infer",
    "is_scalar",
    "mapping_types",
    "named_type",
    "number_types",
    "parameters_of",
    "pydantic_fields",
    "refuse_decimal_comma",
    "sequence_type",
    "type_name",
]
