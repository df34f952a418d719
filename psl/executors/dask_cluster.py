"""The executor for Dask distributed.

Each Dask thread runs its chunks in a worker process of psl's own. So timeouts and crashes work as
they do locally, a crash never takes the Dask worker down, and no module is left behind in it.
"""

from __future__ import annotations

import multiprocessing
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from typing import Any

from psl.errors import Error
from psl.executors.backlog import Backlog, Order
from psl.executors.job import Job, Task
from psl.executors.job_transfer import pack
from psl.executors.progress import Progress
from psl.executors.worker import POLL_SECONDS, Worker
from psl.extras import require
from psl.store import Outcome

_CONNECT_SECONDS = 10
_NO_WORKERS = "waiting for a Dask worker"

# On a Dask worker: thread -> (the study that it last served, its process), and the ended studies.
_processes: dict[int, tuple[str, Worker]] = {}
_ended: set[str] = set()
_serving: set[int] = set()
_lock = threading.Lock()


class Cluster:
    def __init__(self, job: Job, scheduler: Any, progress: Progress) -> None:
        self._distributed = require("distributed", "dask", "A scheduler")
        self._job = job
        self._progress = progress
        self._study = uuid.uuid4().hex
        self._owns_client = False
        try:
            self._client = scheduler if hasattr(scheduler, "submit") else self._connect(scheduler)
        except (OSError, ValueError) as problem:
            raise Error(
                f"Cannot reach a Dask scheduler at {scheduler}: {problem}. "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        self._packed = self._client.submit(bytes, pack(job), pure=False)
        self._in_flight: dict[Any, list[Order]] = {}

    def _connect(self, scheduler: Any) -> Any:
        self._owns_client = True
        return self._distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)

    def run(self, backlog: Backlog) -> Generator[tuple[Order, Outcome], None, None]:
        arrivals = self._distributed.as_completed(loop=self._client.loop)
        threads, counted = 1, 0.0
        while True:
            if time.monotonic() - counted > 1:  # workers of a batch system come and go
                threads, counted = self._count_threads(), time.monotonic()
            while len(self._in_flight) < 2 * threads and (chunk := backlog.take(threads)):
                arrivals.add(self._submit(chunk))
            if not self._in_flight:
                return
            if not arrivals.has_ready():
                time.sleep(0.002)
                continue
            for future in arrivals.next_batch():
                with _explained():
                    chunk, outcomes = self._in_flight.pop(future), future.result()
                backlog.pace.observe(outcomes)
                backlog.put_back(chunk[len(outcomes) :])
                yield from zip(chunk, outcomes, strict=False)

    def _count_threads(self) -> int:
        with _explained():
            threads: int = sum(self._client.nthreads().values())
        if not threads or self._progress.note == _NO_WORKERS:
            self._progress.note = "" if threads else _NO_WORKERS
        return max(1, threads)

    def _submit(self, chunk: list[Order]) -> Any:
        tasks = _Tasks([order.task for order in chunk])
        job = self._job
        with _explained():
            future = self._client.submit(
                _run_chunk, self._study, self._packed, tasks, job.timeout, job.batched, pure=False
            )
        self._in_flight[future] = chunk
        return future

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, and its own error is the one to show
            self._client.cancel(list(self._in_flight))
            self._client.run(_end_study, self._study)
        if self._owns_client:
            self._client.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except Exception as problem:
        raise Error(
            f"The cluster failed: {type(problem).__name__}: {problem}\nFinished runs are kept. "
            "Check that it is up and has psl installed, and run the same command again."
        ) from problem


class _Tasks:
    """Dask looks through lists and dicts for futures, which is slow. It leaves an object alone."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks


def _run_chunk(
    study: str, packed: bytes, chunk: _Tasks, timeout: float | None, batched: bool
) -> list[Outcome]:
    thread = threading.get_ident()
    multiprocessing.current_process().daemon = False  # a daemon may not start processes
    with _lock:
        if thread in _processes and _processes[thread][0] != study:
            _processes.pop(thread)[1].close()
        if thread not in _processes:
            _processes[thread] = study, Worker(packed, timeout, batched=batched)
        worker = _processes[thread][1]
        _serving.add(thread)
    outcomes: list[Outcome] = []
    try:
        worker.start(chunk.tasks)
        while worker.future and study not in _ended and not _is_cancelled():
            wait([worker.future], POLL_SECONDS)
            outcomes += worker.poll()
    finally:
        with _lock:
            _serving.discard(thread)
            if worker.future:
                _processes.pop(thread)[1].close()
        if study in _ended:
            _end_study(study)
    return outcomes


def _is_cancelled() -> bool:
    """As when the study's own process was killed. Dask tells a task nothing of that."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _end_study(study: str) -> None:
    with _lock:
        _ended.add(study)
        for thread, (served, worker) in list(_processes.items()):
            if served == study and thread not in _serving:
                del _processes[thread]
                worker.close()
