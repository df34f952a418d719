"""Choosing where a study's runs are made."""

from __future__ import annotations

from typing import Any, Protocol

from psl.executors.backlog import Executor
from psl.executors.dask_cluster import Cluster
from psl.executors.job import Job
from psl.executors.local import InProcess, Pool
from psl.executors.progress import Progress


class Options(Protocol):
    """The fields of a study that decide."""

    workers: int | None
    scheduler: Any
    isolate: bool
    runs_per_worker: int | None


def start_executor(job: Job, options: Options, progress: Progress) -> Executor:
    if options.scheduler is not None:
        return Cluster(job, options.scheduler, progress)
    if options.workers == 1 and not options.isolate and job.timeout is None:
        return InProcess(job)
    import loky

    return Pool(job, options.workers or loky.cpu_count())
