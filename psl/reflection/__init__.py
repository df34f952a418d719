"""What psl learns of users' code: importing, signatures, annotations, conversion and source."""

from psl.reflection.code_changes import changed_parts, same_code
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
from psl.reflection.digests import (
    ABSENT,
    LARGE,
    TOOL_FILES,
    file_digest,
    is_clutter,
    known_digests,
    listing_digest,
    size_in,
    status_of,
    text_digest,
)
from psl.reflection.folders import other_experiment
from psl.reflection.importer import Importer, activate, file_of, is_library
from psl.reflection.libraries import installed_version
from psl.reflection.module_files import assume_source
from psl.reflection.observer import (
    make_observed,
    note_file,
    note_program,
    observing,
    was_written,
)
from psl.reflection.run_usage import RunUsage
from psl.reflection.scripts import describe_code
from psl.reflection.sections import Observation, Section
from psl.reflection.signatures import EMPTY, UNKNOWN, Field, Signature
from psl.reflection.sources import Source, is_scripts, model_sources
from psl.reflection.usage import (
    FOUND,
    GUESSED,
    SOURCE,
    Sighting,
    Thing,
    file_state,
    imported_state,
    locate_module,
    module_state,
    program_state,
    variable_state,
)

__all__ = [
    "ABSENT",
    "EMPTY",
    "FOUND",
    "GUESSED",
    "LARGE",
    "SOURCE",
    "TOOL_FILES",
    "UNKNOWN",
    "Field",
    "Importer",
    "Observation",
    "RunUsage",
    "Section",
    "Sighting",
    "Signature",
    "Source",
    "Thing",
    "activate",
    "alternatives",
    "assume_source",
    "changed_parts",
    "convert",
    "describe_code",
    "exact_number",
    "file_digest",
    "file_of",
    "file_state",
    "imported_state",
    "infer",
    "installed_version",
    "is_clutter",
    "is_library",
    "is_scalar",
    "is_scripts",
    "known_digests",
    "listing_digest",
    "locate_module",
    "make_observed",
    "mapping_types",
    "model_sources",
    "module_state",
    "named_type",
    "note_file",
    "note_program",
    "number_types",
    "observing",
    "other_experiment",
    "program_state",
    "refuse_decimal_comma",
    "same_code",
    "sequence_type",
    "size_in",
    "status_of",
    "text_digest",
    "type_name",
    "variable_state",
    "was_written",
]
