"""Reading experiment files: XML in, definitions out."""

from psl.dialect import documents
from psl.dialect.commas import split_commas, split_names
from psl.dialect.documents import MAX_BYTES, MAX_DEPTH, NOT_IN_XML, Document, Element
from psl.dialect.elements import PAPER_CLASSES, REMARKS
from psl.dialect.experiment import read_experiment
from psl.dialect.given_lists import split_items
from psl.dialect.inheritance import Inheritance, snake_case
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
    "documents",
    "read_experiment",
    "schema_path",
    "snake_case",
    "split_commas",
    "split_items",
    "split_names",
]
