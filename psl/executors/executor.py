"""Choosing where a study's runs are made, and what becomes of a run that fails there."""

from __future__ import annotations

import json
from collections.abc import Generator
from contextlib import closing
from functools import cached_property
from typing import Any, Protocol

from psl.executors.backlog import Backlog, PendingRun
from psl.executors.dask_cluster import Cluster
from psl.executors.job import Job
from psl.executors.local import InProcess, Pool
from psl.executors.printed import LOG_FILE, end_of_file, with_printed
from psl.executors.progress import Progress, notifier
from psl.executors.worker import WorkerOptions
from psl.injection import mark_finished, set_aside
from psl.outputs import Outcome, encode_json


class Options(Protocol):
    """The fields of a study that decide where its runs are made."""

    workers: int | None
    scheduler: Any
    isolate: bool
    runs_per_worker: int | None


class Executor:
    """Makes a job's runs where the options say. Nothing starts until there is a run to make."""

    def __init__(self, job: Job, options: Options, progress: Progress) -> None:
        self._job, self._options, self._progress = job, options, progress
        if not job.repeats:
            progress._job = job

    def run(self, backlog: Backlog) -> Generator[tuple[PendingRun, Outcome], None, None]:
        """Yield each run with its outcome, as soon as that is known and no retry is left."""
        job = self._job
        failures: dict[int, Outcome] = {}
        while not backlog.is_empty():  # a retry may be added after the last chunk has ended
            with closing(self._backend.run(backlog)) as outcomes:
                for run, outcome in outcomes:
                    if job.has_folders and not job.repeats:
                        outcome = self._settle_folder(run, outcome)
                    if failures and (earlier := failures.pop(run.position, None)):
                        used = "\t".join(filter(None, (earlier.used, outcome.used)))
                        outcome = outcome._replace(retries=earlier.retries + 1, used=used)
                    if outcome.ok or outcome.retries >= job.retries:
                        yield run, outcome
                    else:
                        failures[run.position] = outcome
                        backlog.put_back([run])

    def close(self) -> None:
        if "_backend" in vars(self):
            self._backend.close()

    @cached_property
    def _backend(self) -> InProcess | Pool | Cluster:
        job, options = self._job, self._options
        # The working folder and the standard streams belong to a whole process.
        needs_process = job.chdir or job.log or job.timeout or options.runs_per_worker
        is_alone = options.scheduler is None and options.workers == 1
        if is_alone and not (needs_process or options.isolate):
            return InProcess(job)
        of_workers = WorkerOptions.of(job, options.runs_per_worker)
        notify = (lambda _: None) if job.repeats else notifier(self._progress)
        if options.scheduler is not None:
            return Cluster(job, options.scheduler, of_workers, self._progress, notify)
        return Pool(job, options.workers or _usable_cores(), of_workers, notify)

    def _settle_folder(self, run: PendingRun, outcome: Outcome) -> Outcome:
        """Set a failed run's folder aside, and say in its failure where that is."""
        folder = self._job.folder_of(run.key)
        if outcome.ok and not self._job.folders:  # a store does this once it has the run
            mark_finished(folder)
        if outcome.ok or not (aside := set_aside(folder)):
            return outcome
        if self._job.log:
            outcome = with_printed(outcome, [end_of_file(aside / LOG_FILE)])
        cause, detail, *printed = json.loads(outcome.text)
        detail = f"{(detail or cause).rstrip()}\nThe run's files are in {aside}\n"
        return outcome._replace(text=encode_json([cause, detail, *printed]))


def _usable_cores() -> int:
    import joblib  # it heeds the CPU affinity and the limits of a container or a batch job

    return int(joblib.cpu_count())
