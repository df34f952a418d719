"""Studies: their shared options, the runner that serves them, their results, and the sweep."""

from psl.executors import Progress
from psl.store import Failure, Run
from psl.studies.means import Estimate, Mean, estimates_of
from psl.studies.model_checks import check_model, model_faults
from psl.studies.result import Result, exports_runs, notes_on_outputs, record_of, table_of
from psl.studies.runner import Runner
from psl.studies.selection import study_to_run
from psl.studies.space_checks import distinct, doubts_about, faults_in
from psl.studies.stop_rule import likeness
from psl.studies.study import Study
from psl.studies.survey import Survey
from psl.studies.sweep import LeafSummary, Sweep, SweepResult
from psl.studies.sweep_design import SweepDesign
from psl.studies.sweep_result import sort_order, warnings_of

__all__ = [
    "Estimate",
    "Failure",
    "LeafSummary",
    "Mean",
    "Progress",
    "Result",
    "Run",
    "Runner",
    "Study",
    "Survey",
    "Sweep",
    "SweepDesign",
    "SweepResult",
    "check_model",
    "distinct",
    "doubts_about",
    "estimates_of",
    "exports_runs",
    "faults_in",
    "likeness",
    "model_faults",
    "notes_on_outputs",
    "record_of",
    "sort_order",
    "study_to_run",
    "table_of",
    "warnings_of",
]
