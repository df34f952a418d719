"""Choosing where a study's runs are made."""

from __future__ import annotations

from typing import Any, Protocol

from psl.executors.backlog import Executor
from psl.executors.dask_cluster import Cluster
from psl.executors.job import Job
from psl.executors.local import InProcess, Pool
from psl.executors.progress import Progress
from psl.executors.worker import WorkerOptions


class Options(Protocol):
    """The fields of a study that decide where its runs are made."""

    workers: int | None
    scheduler: Any
    isolate: bool
    runs_per_worker: int | None


def start_executor(job: Job, options: Options, progress: Progress) -> Executor:
    """Return the executor that a study's options ask for."""
    progress._job = job
    needs_process = options.isolate or job.timeout is not None or options.runs_per_worker
    if options.scheduler is None and options.workers == 1 and not needs_process:
        return InProcess(job)
    of_workers = WorkerOptions.of(job, options.runs_per_worker)
    if options.scheduler is not None:
        return Cluster(job, options.scheduler, of_workers, progress)
    return Pool(job, options.workers or _usable_cores(), of_workers, progress)


def _usable_cores() -> int:
    import loky  # it heeds the limits of a container or a batch job

    return int(loky.cpu_count())
