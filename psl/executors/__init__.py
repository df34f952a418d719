"""Where runs are made: in this process, in local workers, or on Dask."""

from psl.executors.backlog import Backlog, Executor, Order, Pace
from psl.executors.dask_cluster import Cluster
from psl.executors.job import Job, time_limit
from psl.executors.local import InProcess, Pool
from psl.executors.progress import Progress

__all__ = [
    "Backlog",
    "Cluster",
    "Executor",
    "InProcess",
    "Job",
    "Order",
    "Pace",
    "Pool",
    "Progress",
    "time_limit",
]
