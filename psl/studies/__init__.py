"""What every study shares: its options, the runner that makes its runs, and its result."""

from psl.executors import Progress
from psl.store import Failure, Run
from psl.studies.model_checks import check_model, model_faults
from psl.studies.result import Result, exports_runs, notes_on_outputs, record_of, table_of
from psl.studies.runner import Request, Runner, drop_rows, next_replication, stored_runs, stream
from psl.studies.space_checks import distinct, doubts_about, faults_in
from psl.studies.stop_rule import likeness
from psl.studies.study import Study, declares

__all__ = [
    "Failure",
    "Progress",
    "Request",
    "Result",
    "Run",
    "Runner",
    "Study",
    "check_model",
    "declares",
    "distinct",
    "doubts_about",
    "drop_rows",
    "exports_runs",
    "faults_in",
    "likeness",
    "model_faults",
    "next_replication",
    "notes_on_outputs",
    "record_of",
    "stored_runs",
    "stream",
    "table_of",
]
