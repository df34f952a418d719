"""Is a stored run still valid?

`Watcher` reports what runs use, and `DependencyLog` stores that under a code version.
`select_versions` compares the stored versions with the `CurrentState`. What no watching can see
is left to repeating a few runs, which `psl.studies` does.
"""

from psl.watch.changes import Change, CurrentState, describe_changes, diff_of, is_foreign
from psl.watch.comparison import differences
from psl.watch.dependency_log import DependencyLog, ResultNote, note_export
from psl.watch.input_files import Inputs
from psl.watch.listener import note_file, note_program, was_written
from psl.watch.probe import named_packages
from psl.watch.process import LoadedModel, outdated_code_note
from psl.watch.recorder import Refusal
from psl.watch.states import known_digests, large_digests, text_digest
from psl.watch.versions import (
    Candidate,
    OnChange,
    adopt,
    find_version,
    merge_stores,
    select_none,
    select_versions,
    stop_at,
)
from psl.watch.watcher import Watcher, reports_in, watching_imports

__all__ = [
    "Candidate",
    "Change",
    "CurrentState",
    "DependencyLog",
    "Inputs",
    "LoadedModel",
    "OnChange",
    "Refusal",
    "ResultNote",
    "Watcher",
    "adopt",
    "describe_changes",
    "diff_of",
    "differences",
    "find_version",
    "is_foreign",
    "known_digests",
    "large_digests",
    "merge_stores",
    "named_packages",
    "note_export",
    "note_file",
    "note_program",
    "outdated_code_note",
    "reports_in",
    "select_none",
    "select_versions",
    "stop_at",
    "text_digest",
    "was_written",
    "watching_imports",
]
