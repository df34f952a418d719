"""The sweep: its options, its runs and what they show."""

from psl.effects.design import SweepDesign
from psl.sweeps.result import sort_order, warnings_of
from psl.sweeps.selection import study_to_run
from psl.sweeps.study import LeafSummary, Sweep, SweepResult
from psl.sweeps.survey import Survey

__all__ = [
    "LeafSummary",
    "Survey",
    "Sweep",
    "SweepDesign",
    "SweepResult",
    "sort_order",
    "study_to_run",
    "warnings_of",
]
