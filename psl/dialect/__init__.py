"""Reading experiment files: XML in, definitions out."""

from psl.dialect.experiment import read_experiment
from psl.dialect.schema import schema_path

__all__ = ["read_experiment", "schema_path"]
