"""Where runs are made: in this process, in local workers, or on Dask."""

from psl.executors.backlog import Backlog, Executor, Order, Pace
from psl.executors.entry_point import call_model, check_entry_point, is_function, named_outputs
from psl.executors.job import Job, time_limit, users_frames
from psl.executors.notes import warn_about_input
from psl.executors.progress import Progress
from psl.executors.selection import start_executor
from psl.executors.watching import Watcher

__all__ = [
    "Backlog",
    "Executor",
    "Job",
    "Order",
    "Pace",
    "Progress",
    "Watcher",
    "call_model",
    "check_entry_point",
    "is_function",
    "named_outputs",
    "start_executor",
    "time_limit",
    "users_frames",
    "warn_about_input",
]
