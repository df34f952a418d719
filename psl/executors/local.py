"""Executors on this machine: in the calling process, or in a pool of workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, wait

from psl.executors.backlog import Backlog, Order
from psl.executors.job import Job
from psl.executors.job_transfer import pack
from psl.executors.worker import POLL_SECONDS, Worker
from psl.injection import global_generators_kept
from psl.store import Outcome


class InProcess:
    def __init__(self, job: Job) -> None:
        self._job = job

    def run(self, backlog: Backlog) -> Generator[tuple[Order, Outcome], None, None]:
        with global_generators_kept():
            while chunk := backlog.take(1):
                outcomes = []
                running = self._job.outcomes([order.task for order in chunk])
                for order, outcome in zip(chunk, running, strict=True):
                    outcomes.append(outcome)
                    yield order, outcome
                backlog.pace.observe(outcomes)

    def close(self) -> None:
        pass


class Pool:
    def __init__(self, job: Job, size: int) -> None:
        self._job = job
        self._size = size
        self._packed = pack(job)
        self._workers: list[Worker] = []

    def run(self, backlog: Backlog) -> Generator[tuple[Order, Outcome], None, None]:
        busy: dict[Worker, tuple[deque[Order], list[Outcome]]] = {}
        finished: list[tuple[Order, Outcome]] = []
        while True:
            # Workers get their next chunk before the finished runs are stored, so that none waits.
            while len(busy) < self._size and (chunk := backlog.take(self._size)):
                worker = self._idle_worker()
                worker.start([order.task for order in chunk])
                busy[worker] = deque(chunk), []
            yield from finished
            finished = []
            if not busy:
                return
            if not backlog.read_ahead():
                wait([w.future for w in busy if w.future], POLL_SECONDS, FIRST_COMPLETED)
            for worker, (orders, outcomes) in list(busy.items()):
                news = worker.poll()
                outcomes += news
                finished += [(orders.popleft(), outcome) for outcome in news]
                if worker.future is None:
                    del busy[worker]
                    backlog.pace.observe(outcomes)
                    backlog.put_back(orders)

    def _idle_worker(self) -> Worker:
        if all(worker.future for worker in self._workers):
            self._workers.append(Worker(self._packed, self._job.timeout, batched=self._job.batched))
        return next(worker for worker in self._workers if not worker.future)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()
