"""What every study shares: its options, the runner that makes its runs, and its result."""

from psl.executors import Progress
from psl.store import Failure, Run
from psl.studies.inspection import forecast, verify_store
from psl.studies.model_checks import check_model, distinct, doubts_about, faults_in, model_faults
from psl.studies.replay import USUAL_CAUSES
from psl.studies.requests import Request, next_replication
from psl.studies.result import (
    USERS_CLASSES,
    Result,
    exports_runs,
    notes_on_outputs,
    record_of,
    table_of,
)
from psl.studies.runner import Runner, StreamingRunner
from psl.studies.stop_rules import likeness
from psl.studies.study import Study, declares, option
from psl.studies.study_store import RepeatsNote

__all__ = [
    "USERS_CLASSES",
    "USUAL_CAUSES",
    "Failure",
    "Progress",
    "RepeatsNote",
    "Request",
    "Result",
    "Run",
    "Runner",
    "StreamingRunner",
    "Study",
    "check_model",
    "declares",
    "distinct",
    "doubts_about",
    "exports_runs",
    "faults_in",
    "forecast",
    "likeness",
    "model_faults",
    "next_replication",
    "notes_on_outputs",
    "option",
    "record_of",
    "table_of",
    "verify_store",
]
