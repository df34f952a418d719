"""Reading experiment files: XML in, definitions out."""

from psl.dialect import documents
from psl.dialect.commas import refuse_range_text, split_commas, split_names
from psl.dialect.documents import MAX_BYTES, MAX_DEPTH, NOT_IN_XML, Document, Element
from psl.dialect.elements import PAPER_CLASSES, REMARKS
from psl.dialect.experiment import read_experiment
from psl.dialect.given_lists import holds_formula, split_items
from psl.dialect.inheritance import Inheritance, snake_case
from psl.dialect.overrides import refuse_objects
from psl.dialect.resources import absolute
from psl.dialect.schema import schema_path

__all__ = [
    "MAX_BYTES",
    "MAX_DEPTH",
    "NOT_IN_XML",
    "PAPER_CLASSES",
    "REMARKS",
    "Document",
    "Element",
    "Inheritance",
    "absolute",
    "documents",
    "holds_formula",
    "read_experiment",
    "refuse_objects",
    "refuse_range_text",
    "schema_path",
    "snake_case",
    "split_commas",
    "split_items",
    "split_names",
]
