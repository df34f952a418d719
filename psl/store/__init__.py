"""The store: the database, the journal that writes to it, and the records read from it."""

from psl.store.code_versions import CodeChanged, OnChange, choose_version, has_results
from psl.store.database import Store
from psl.store.dependencies import Change, Present, describe_changes, is_foreign, same_state
from psl.store.dependency_log import DependencyLog, load_digests, save_digests
from psl.store.input_files import Inputs
from psl.store.journal import Journal, begin_study, finish_study, finished_keys, finished_runs
from psl.store.merge import merge_stores
from psl.store.provenance import describe_study, keep_versions
from psl.store.records import EXHIBITS, Failure, Origin, Record, Run, runs_in
from psl.store.reuse_notes import (
    corrected_since,
    lacking_outputs,
    summarise_configuration,
    why_none_reused,
)
from psl.store.run_tables import Labels
from psl.store.runs import returned_in, stored_outputs
from psl.store.snapshots import snapshot_results

__all__ = [
    "EXHIBITS",
    "Change",
    "CodeChanged",
    "DependencyLog",
    "Failure",
    "Inputs",
    "Journal",
    "Labels",
    "OnChange",
    "Origin",
    "Present",
    "Record",
    "Run",
    "Store",
    "begin_study",
    "choose_version",
    "corrected_since",
    "describe_changes",
    "describe_study",
    "finish_study",
    "finished_keys",
    "finished_runs",
    "has_results",
    "is_foreign",
    "keep_versions",
    "lacking_outputs",
    "load_digests",
    "merge_stores",
    "returned_in",
    "runs_in",
    "same_state",
    "save_digests",
    "snapshot_results",
    "stored_outputs",
    "summarise_configuration",
    "why_none_reused",
]
