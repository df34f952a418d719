"""Executors on this machine: in the calling process, or in a pool of workers."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Generator

from psl.executors.backlog import Backlog, PendingRun
from psl.executors.job import Job
from psl.executors.job_transfer import pack
from psl.executors.printed import teed_streams, with_printed
from psl.executors.progress import Note
from psl.executors.spawning import WakeupPipe, room_for_workers
from psl.executors.worker import POLL_SECONDS, Worker, WorkerOptions
from psl.injection import global_generators_kept
from psl.outputs import Outcome
from psl.wording import counted


class InProcess:
    """Makes the runs in the calling process, where a debugger and a profiler can see them."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def run(self, backlog: Backlog) -> Generator[tuple[PendingRun, Outcome], None, None]:
        with global_generators_kept(), teed_streams() as tees:
            while chunk := backlog.take(1):
                seconds = 0.0
                running = self._job.outcomes([run.task for run in chunk])
                for run, outcome in zip(chunk, running, strict=True):
                    seconds += outcome.seconds
                    if not outcome.ok:
                        outcome = with_printed(outcome, ("".join(tee.latest) for tee in tees))
                    yield run, outcome
                    for tee in tees:
                        tee.latest.clear()
                backlog.pace.observe(len(chunk), seconds)

    def close(self) -> None:
        pass


class Pool:
    """Divides the runs among worker processes, which are started as they are needed."""

    def __init__(
        self, job: Job, size: int, options: WorkerOptions, notify: Callable[[Note], None]
    ) -> None:
        self._options = options
        self._notify = notify
        self._size = room_for_workers(size)
        if self._size < size:
            self._notify(
                f"psl uses {counted(self._size, 'worker')} instead of {size}, because of the limit "
                "on open files. Raise it with `ulimit -n`."
            )
        self._packed = pack(job)
        self._workers: list[Worker] = []
        self._busy: dict[Worker, tuple[deque[PendingRun], list[float]]] = {}
        """For each worker, the runs that have no outcome yet, and the seconds of the others."""
        self._next_round = 0.0
        self._wakeup = WakeupPipe()

    def run(self, backlog: Backlog) -> Generator[tuple[PendingRun, Outcome], None, None]:
        for worker in self._busy:  # an earlier call was given up before its end
            self._workers.remove(worker)
            worker.close()
        self._busy.clear()
        finished: list[tuple[PendingRun, Outcome]] = []
        try:
            # Workers get their next chunk before the finished runs are stored, so that none waits.
            while self._hand_out(backlog):
                ready, finished = finished, []
                yield from ready
                self._collect(backlog, finished)
        except (Exception, KeyboardInterrupt):
            yield from finished  # they are stored before the study stops
            raise
        yield from finished

    def _hand_out(self, backlog: Backlog) -> bool:
        """Give each idle worker a chunk. Return whether any worker is busy."""
        while len(self._busy) < self._size and (chunk := backlog.take(self._size)):
            worker = self._idle_worker()
            worker.start([run.task for run in chunk])
            self._busy[worker] = deque(chunk), []
        return bool(self._busy)

    def _collect(self, backlog: Backlog, finished: list[tuple[PendingRun, Outcome]]) -> None:
        """Poll the workers that have ended a chunk, and now and then all the others."""
        backlog.check_deadline()
        woken = self._wakeup.wait(0 if backlog.read_ahead() else POLL_SECONDS)
        if everyone := time.monotonic() > self._next_round:
            self._next_round = time.monotonic() + POLL_SECONDS
        for worker in [worker for worker in self._busy if everyone or worker.name in woken]:
            runs, seconds = self._busy[worker]
            outcomes = worker.poll()
            finished += [(runs.popleft(), outcome) for outcome in outcomes]
            seconds += [outcome.seconds for outcome in outcomes]
            if not worker.busy:
                del self._busy[worker]
                backlog.pace.observe(len(seconds), sum(seconds))
                backlog.put_back(runs)

    def _idle_worker(self) -> Worker:
        if all(worker.busy for worker in self._workers):
            number = min(set(range(self._size)) - {worker.number for worker in self._workers})
            worker = Worker(self._packed, self._options, number, self._wakeup, self._notify)
            self._workers.append(worker)
        return next(worker for worker in self._workers if not worker.busy)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()
        self._wakeup.close()
