"""Running a space's configurations: sweeps, workers, clusters and the store."""

from psl.running.progress import Progress
from psl.running.records import Failure
from psl.running.sweep import Sweep, SweepResult

__all__ = ["Failure", "Progress", "Sweep", "SweepResult"]
