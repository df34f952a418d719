"""The executor for Dask distributed, in the study's own process. See also dask_task.py."""

from __future__ import annotations

import itertools
import json
import logging
import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error
from psl.executors.backlog import Backlog, PendingRun
from psl.executors.dask_task import Chunk, Report, end_study, report_queue, run_chunk, shorten
from psl.executors.job import Job
from psl.executors.job_transfer import pack
from psl.executors.progress import Note, Progress
from psl.executors.worker import WorkerOptions
from psl.extras import require
from psl.outputs import Outcome

_CONNECT_SECONDS, _FILE_SECONDS, _CLOSE_SECONDS = 10, 60, 3
_LOOK_SECONDS = 0.2
# An adaptive cluster grows with the tasks that its scheduler holds, so chunks are submitted ahead.
# Not at first, while the cost of a run is unknown and a chunk has only one.
_FIRST_SECONDS, _CHUNKS_A_THREAD, _MOST_CHUNKS, _MOST_RUNS = 1.0, 100, 10_000, 50_000
_NO_WORKERS = "waiting for a Dask worker"


@attrs.define
class _Flight:
    """A chunk that has been submitted."""

    future: Any
    runs: list[PendingRun]
    threads: int
    """How many threads the cluster had when this chunk got its size."""
    received: int = 0
    seconds: float = 0.0


class Cluster:
    """Divides the runs among the threads of a Dask cluster, which may grow and shrink."""

    def __init__(
        self,
        job: Job,
        scheduler: Any,
        options: WorkerOptions,
        progress: Progress,
        notify: Callable[[Note], None],
    ) -> None:
        self._distributed = require("distributed", "dask", "A scheduler")
        self._job = job
        self._options = options
        self._progress = progress
        self._notify = notify
        self._study = uuid.uuid4().hex
        self._owns_client = False
        packed = pack(job)
        try:
            self._client = scheduler if hasattr(scheduler, "submit") else self._connect(scheduler)
        except (OSError, ValueError) as problem:
            raise Error(
                f"Cannot reach a Dask scheduler at {scheduler}: {problem}. "
                "Start one with `dask scheduler`, and give the address that it prints."
            ) from None
        with _explained():
            self._packed = self._client.submit(bytes, packed, pure=False)
            self._queue = report_queue(self._study, self._client)
        self._numbers = itertools.count()
        self._flights: dict[int, _Flight] = {}

    def _connect(self, scheduler: Any) -> Any:
        self._owns_client = True
        if str(scheduler).endswith(".json"):
            scheduler = _address_in(Path(scheduler))
        return self._distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)

    def run(self, backlog: Backlog) -> Generator[tuple[PendingRun, Outcome], None, None]:
        self._cancel()  # an earlier call may have been given up before its end
        arrivals = self._distributed.as_completed(loop=self._client.loop)
        threads, next_look, began = 0, 0.0, time.monotonic()
        while self._flights or not backlog.is_empty():
            backlog.check_deadline()
            if time.monotonic() > next_look:
                yield from self._early_outcomes()
                threads = self._count_threads()
                if self._job.batched and len(self._flights) < threads and backlog.is_empty():
                    self._redistribute(backlog, threads)
                began = began if threads else time.monotonic()
                next_look = time.monotonic() + _LOOK_SECONDS
            wanted = self._chunks_wanted(threads, backlog, time.monotonic() - began)
            while len(self._flights) < wanted and (runs := backlog.take(threads)):
                arrivals.add(self._submit(runs, threads))
            if not arrivals.has_ready():
                time.sleep(0.002)
                continue
            for future in arrivals.next_batch():
                yield from self._last_outcomes(future, backlog)

    def _chunks_wanted(self, threads: int, backlog: Backlog, seconds: float) -> int:
        """How many chunks the scheduler should hold, those that are running included."""
        is_early = seconds < _FIRST_SECONDS
        if self._job.batched:
            # Few, as they cannot grow with the pace. The last ones wait here for an idle thread.
            return threads if is_early or not backlog.has_full_chunk() else 2 * threads
        ahead = min(_CHUNKS_A_THREAD * threads, _MOST_CHUNKS, _MOST_RUNS // backlog.pace.size)
        return max(2 * threads, 0 if is_early else ahead)

    def _count_threads(self) -> int:
        with _explained():
            threads: int = sum(self._client.nthreads().values())
        if not threads or self._progress.note == _NO_WORKERS:
            self._progress.note = "" if threads else _NO_WORKERS
        return threads

    def _submit(self, runs: list[PendingRun], threads: int) -> Any:
        tasks = [run.task for run in runs]
        chunk = Chunk(self._study, next(self._numbers), tasks, self._options)
        with _explained():
            key = f"psl-{self._study}-{chunk.number}"
            future = self._client.submit(
                run_chunk, chunk, self._packed, key=key, priority=-runs[0].position
            )
        self._flights[chunk.number] = _Flight(future, runs, threads)
        return future

    def _early_outcomes(self) -> Iterator[tuple[PendingRun, Outcome]]:
        """The outcomes that chunks have sent while they were still running."""
        with _explained():
            reports = self._queue.get(batch=True) if self._flights else ()
        for report in map(pickle.loads, reports):
            yield from self._new_in(report)

    def _last_outcomes(self, future: Any, backlog: Backlog) -> Iterator[tuple[PendingRun, Outcome]]:
        try:
            with _explained():
                report = pickle.loads(future.result())
        except Error:
            with suppress(Error):
                yield from self._early_outcomes()
            raise
        flight = self._flights[report.chunk]
        if report.start > flight.received:
            yield from self._early_outcomes()
        yield from self._new_in(report)
        del self._flights[report.chunk]
        backlog.pace.observe(flight.received, flight.seconds)
        backlog.put_back(flight.runs[flight.received :])

    def _new_in(self, report: Report) -> Iterable[tuple[PendingRun, Outcome]]:
        for note in report.notes:
            self._notify(note)
        flight = self._flights.get(report.chunk)
        if flight is None or report.start > flight.received:
            return ()
        outcomes = report.outcomes[flight.received - report.start :]
        new = list(zip(flight.runs[flight.received :], outcomes, strict=False))
        flight.received += len(new)
        flight.seconds += sum(outcome.seconds for _, outcome in new)
        return new

    def _redistribute(self, backlog: Backlog, threads: int) -> None:
        """Take the later runs of long launches back, for the threads that have joined since."""
        left = {n: len(flight.runs) - flight.received for n, flight in self._flights.items()}
        portion = math.ceil(sum(left.values()) / threads)
        portions = {
            n: portion for n in left if left[n] > portion and self._flights[n].threads < threads
        }
        if not portions:
            return
        with _explained():
            answers = self._client.run(
                shorten, self._study, portions, streams=self._job.streams, on_error="ignore"
            )
        for lengths in answers.values():
            for number, length in lengths.items():
                flight = self._flights[number]
                length = max(length, flight.received)
                backlog.redistribute(flight.runs[length:])
                del flight.runs[length:]
                flight.threads = threads

    def _cancel(self) -> None:
        if self._flights:
            self._client.cancel([flight.future for flight in self._flights.values()])
            self._flights.clear()

    def close(self) -> None:
        # In a thread, as Dask would wait long for a scheduler that was ended along with us.
        ending = threading.Thread(target=self._end_study, daemon=True)
        ending.start()
        ending.join(_CLOSE_SECONDS)
        if self._owns_client:
            log = logging.getLogger("distributed.client")  # it would print that failure's traceback
            was_disabled, log.disabled = log.disabled, True
            with suppress(Exception):
                self._client.close(timeout=_CLOSE_SECONDS)
            log.disabled = was_disabled

    def _end_study(self) -> None:
        with suppress(Exception):  # the cluster may be gone, and its own error is the one to show
            self._cancel()
            self._queue.close()
            self._client.run(end_study, self._study, on_error="ignore")


def _address_in(file: Path) -> str:
    """Read a --scheduler-file, which a scheduler that is still starting has yet to write."""
    deadline = time.monotonic() + _FILE_SECONDS
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (KeyError, TypeError):
            raise ValueError("the file has no address") from None
        except (OSError, ValueError):
            if time.monotonic() > deadline:
                raise
        time.sleep(_LOOK_SECONDS)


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
