"""The store: the database, the journal that writes to it, and what runs depend on."""

from psl.store.code_versions import CodeChanged, OnChange, choose_models, has_results
from psl.store.database import Store
from psl.store.input_files import Inputs
from psl.store.journal import Journal, begin_study, finish_study, finished_keys, finished_runs
from psl.store.merge import merge_stores
from psl.store.outputs import OWN_COLUMNS, Outcome, encode_json, encode_outputs, with_folder
from psl.store.provenance import describe_study, keep_versions
from psl.store.records import EXHIBITS, Failure, Record, Run, runs_in
from psl.store.snapshots import snapshot_results

__all__ = [
    "EXHIBITS",
    "OWN_COLUMNS",
    "CodeChanged",
    "Failure",
    "Inputs",
    "Journal",
    "OnChange",
    "Outcome",
    "Record",
    "Run",
    "Store",
    "begin_study",
    "choose_models",
    "describe_study",
    "encode_json",
    "encode_outputs",
    "finish_study",
    "finished_keys",
    "finished_runs",
    "has_results",
    "keep_versions",
    "merge_stores",
    "runs_in",
    "snapshot_results",
    "with_folder",
]
