"""Studies: their shared options, the runner that serves them, their results, and the sweep."""

from psl.executors import Progress
from psl.store import Failure, Run
from psl.studies.means import Mean
from psl.studies.model_checks import check_model, unknown_arguments
from psl.studies.result import Result, record_of, table_of
from psl.studies.runner import Runner
from psl.studies.selection import study_to_run
from psl.studies.stop_rule import likeness
from psl.studies.study import Study
from psl.studies.sweep import LeafSummary, Sweep, SweepResult

__all__ = [
    "Failure",
    "LeafSummary",
    "Mean",
    "Progress",
    "Result",
    "Run",
    "Runner",
    "Study",
    "Sweep",
    "SweepResult",
    "check_model",
    "likeness",
    "record_of",
    "study_to_run",
    "table_of",
    "unknown_arguments",
]
