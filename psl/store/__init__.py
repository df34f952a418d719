"""The store: the database, the journal that writes to it, and the records read from it."""

from psl.store.database import Store
from psl.store.journal import Journal, begin_study, drop_rows, finish_study, last_description
from psl.store.merge import copy_runs
from psl.store.provenance import describe_study, keep_versions
from psl.store.records import EXHIBITS, Origin, Record
from psl.store.run_tables import Labels
from psl.store.runs import (
    Failure,
    Run,
    StoredRow,
    finished_keys,
    finished_run,
    lacking_outputs,
    returned_in,
    run_times,
    runs_in,
    sample_rows,
    stored_outputs,
)
from psl.store.snapshots import snapshot_results
from psl.store.versions import (
    SOURCE,
    CodeChanged,
    Version,
    WrittenFile,
    add_digests,
    names_in_state,
    now,
    set_written,
    stored_digests,
    written_files,
)

__all__ = [
    "EXHIBITS",
    "SOURCE",
    "CodeChanged",
    "Failure",
    "Journal",
    "Labels",
    "Origin",
    "Record",
    "Run",
    "Store",
    "StoredRow",
    "Version",
    "WrittenFile",
    "add_digests",
    "begin_study",
    "copy_runs",
    "describe_study",
    "drop_rows",
    "finish_study",
    "finished_keys",
    "finished_run",
    "keep_versions",
    "lacking_outputs",
    "last_description",
    "names_in_state",
    "now",
    "returned_in",
    "run_times",
    "runs_in",
    "sample_rows",
    "set_written",
    "snapshot_results",
    "stored_digests",
    "stored_outputs",
    "written_files",
]
