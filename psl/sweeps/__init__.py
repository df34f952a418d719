"""The sweep: its options, its runs and what they show."""

from psl.sweeps.selection import study_to_run
from psl.sweeps.study import LeafSummary, Sweep, SweepResult

__all__ = ["LeafSummary", "Sweep", "SweepResult", "study_to_run"]
