"""Finding users' modules, and the source that is compared and sent to workers."""

from psl.importing.folders import activate, other_experiment
from psl.importing.importer import Importer
from psl.importing.module_files import (
    CLOCK_TICK,
    file_of,
    home_of,
    import_record,
    imported_source,
    is_library,
    is_pythons,
    is_users,
    is_users_file,
    leave_traceback,
    set_by_model,
    users_environment,
    users_modules_from_source,
)
from psl.importing.name_usage import modules_imported
from psl.importing.scripts import describe_code
from psl.importing.sources import Source, is_scripts, model_sources, named_modules, receive_sources

__all__ = [
    "CLOCK_TICK",
    "Importer",
    "Source",
    "activate",
    "describe_code",
    "file_of",
    "home_of",
    "import_record",
    "imported_source",
    "is_library",
    "is_pythons",
    "is_scripts",
    "is_users",
    "is_users_file",
    "leave_traceback",
    "model_sources",
    "modules_imported",
    "named_modules",
    "other_experiment",
    "receive_sources",
    "set_by_model",
    "users_environment",
    "users_modules_from_source",
]
