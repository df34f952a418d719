"""Where runs are made: in this process, in local workers, or on Dask."""

from psl.executors.backlog import Backlog, Pace, PendingRun
from psl.executors.entry_point import check_entry_point, is_function
from psl.executors.executor import Executor
from psl.executors.job import Job, build_model, quits_debugger, time_limit, users_frames
from psl.executors.progress import Progress, warn_about_input

__all__ = [
    "Backlog",
    "Executor",
    "Job",
    "Pace",
    "PendingRun",
    "Progress",
    "build_model",
    "check_entry_point",
    "is_function",
    "quits_debugger",
    "time_limit",
    "users_frames",
    "warn_about_input",
]
