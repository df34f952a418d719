"""The store: the database, the journal that writes to it, and what runs depend on."""

from psl.store.code_versions import CodeChanged, OnChange, choose_version, has_results
from psl.store.database import Store
from psl.store.dependencies import Change, Present, describe_changes, is_foreign, same_state
from psl.store.dependency_log import DependencyLog, load_digests, save_digests
from psl.store.input_files import Inputs
from psl.store.journal import Journal, begin_study, finish_study, finished_keys, finished_runs
from psl.store.merge import merge_stores
from psl.store.outputs import OWN_COLUMNS, Outcome, encode_json, with_folder
from psl.store.provenance import describe_study, keep_versions
from psl.store.records import EXHIBITS, Failure, Record, Run, runs_in
from psl.store.reuse_notes import lacking_outputs, summarise_configuration, why_none_reused
from psl.store.snapshots import snapshot_results

__all__ = [
    "EXHIBITS",
    "OWN_COLUMNS",
    "Change",
    "CodeChanged",
    "DependencyLog",
    "Failure",
    "Inputs",
    "Journal",
    "OnChange",
    "Outcome",
    "Present",
    "Record",
    "Run",
    "Store",
    "begin_study",
    "choose_version",
    "describe_changes",
    "describe_study",
    "encode_json",
    "finish_study",
    "finished_keys",
    "finished_runs",
    "has_results",
    "is_foreign",
    "keep_versions",
    "lacking_outputs",
    "load_digests",
    "merge_stores",
    "runs_in",
    "same_state",
    "save_digests",
    "snapshot_results",
    "summarise_configuration",
    "why_none_reused",
    "with_folder",
]
