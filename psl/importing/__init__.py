"""Finding users' modules, and the source that is compared and sent to workers."""

from psl.importing.code_changes import changed_parts, same_code
from psl.importing.digests import (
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
from psl.importing.folders import other_experiment
from psl.importing.importer import Importer, activate, file_of, is_library
from psl.importing.libraries import installed_version
from psl.importing.module_files import assume_source
from psl.importing.observer import make_observed, note_file, note_program, observing, was_written
from psl.importing.run_usage import RunUsage
from psl.importing.scripts import describe_code
from psl.importing.sections import Observation, Section
from psl.importing.sources import Source, is_scripts, model_sources
from psl.importing.usage import (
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
    "FOUND",
    "GUESSED",
    "LARGE",
    "SOURCE",
    "TOOL_FILES",
    "Importer",
    "Observation",
    "RunUsage",
    "Section",
    "Sighting",
    "Source",
    "Thing",
    "activate",
    "assume_source",
    "changed_parts",
    "describe_code",
    "file_digest",
    "file_of",
    "file_state",
    "imported_state",
    "installed_version",
    "is_clutter",
    "is_library",
    "is_scripts",
    "known_digests",
    "listing_digest",
    "locate_module",
    "make_observed",
    "model_sources",
    "module_state",
    "note_file",
    "note_program",
    "observing",
    "other_experiment",
    "program_state",
    "same_code",
    "size_in",
    "status_of",
    "text_digest",
    "variable_state",
    "was_written",
]
