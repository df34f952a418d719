"""What runs on a Dask worker.

Each Dask thread runs its chunks in a worker process of psl's own. So timeouts and crashes work as
they do locally, a crash never takes the Dask worker down, and no module is left behind in it.
"""

from __future__ import annotations

import pickle
import socket
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from psl.executors.job import Task
from psl.executors.progress import Note
from psl.executors.spawning import WakeupPipe, room_for_workers
from psl.executors.worker import POLL_SECONDS, Worker, WorkerOptions
from psl.outputs import Outcome

# Most chunks have ended by then, and their outcomes travel as the task's result.
_HELD_SECONDS = 0.25
# A launch that gives no outcome before its end is given up only while this little work is lost.
_YOUNG_SECONDS = 10.0


@attrs.frozen
class Chunk:
    """An object, because Dask searches lists and tuples for futures, which is slow."""

    study: str
    number: int
    tasks: Sequence[Task]
    options: WorkerOptions


class Report(NamedTuple):
    """Some of a chunk's outcomes. Dask may run a task twice, so they say where they belong."""

    chunk: int
    start: int
    outcomes: list[Outcome]
    notes: list[Note]


class _Server:
    """The worker process of one Dask thread, which serves one study."""

    def __init__(self, chunk: Chunk, packed_job: bytes) -> None:
        self.study = chunk.study
        self.chunk: Chunk | None = None
        self.wanted = self.done = 0
        self.began = 0.0
        self.notes: list[Note] = []
        self.wakeup = WakeupPipe()
        number, self._lock = _free_number(chunk.study)
        self.worker = Worker(packed_job, chunk.options, number, self.wakeup, self.notes.append)

    def close(self) -> None:
        self.worker.close()
        self.wakeup.close()
        self._lock.release()


def _free_number(study: str) -> tuple[int, Any]:
    """Take the lowest PSL_WORKER that the study does not use on this machine, with its lock."""
    import filelock

    prefix, number = Path(tempfile.gettempdir(), f"psl-{study}-{socket.gethostname()}"), 0
    while True:
        # Soft, since a cluster's temporary folder may have no locks.
        lock = filelock.SoftFileLock(f"{prefix}-{number}.lock", blocking=False, thread_local=False)
        with suppress(filelock.Timeout):
            lock.acquire()
            return number, lock
        number += 1


_servers: dict[int, _Server] = {}
"""By thread."""
_ended_studies: set[str] = set()
_lock = threading.Lock()


def run_chunk(chunk: Chunk, packed_job: bytes) -> bytes:
    """Make a chunk's runs. Return a pickled Report of the outcomes that were not sent earlier."""
    thread = threading.get_ident()
    with _lock:
        if thread in _servers and _servers[thread].study != chunk.study:
            _servers.pop(thread).close()
        if thread not in _servers:
            room_for_workers(3)  # the worker's pipe, and both ends of its wake-up pipe
            _servers[thread] = _Server(chunk, packed_job)
        server = _servers[thread]
        server.chunk, server.wanted, server.done = chunk, len(chunk.tasks), 0
        server.began = time.monotonic()
    try:
        return _serve(server, chunk)
    finally:
        with _lock:
            server.chunk = None
            cut_short = server.worker.busy or server.wanted < len(chunk.tasks)
            if cut_short or chunk.study in _ended_studies:
                _servers.pop(thread).close()


def _serve(server: _Server, chunk: Chunk) -> bytes:
    held: list[Outcome] = []
    queue, last_sent = None, time.monotonic()

    def report() -> bytes:
        packed = pickle.dumps(Report(chunk.number, server.done - len(held), held, server.notes))
        held.clear()
        return packed

    server.worker.start(chunk.tasks)
    while server.worker.busy and not _is_cancelled(chunk):
        server.wakeup.wait(POLL_SECONDS)
        outcomes = server.worker.poll()
        with _lock:
            del outcomes[server.wanted - server.done :]
            server.done += len(outcomes)
        held += outcomes
        if server.done == server.wanted < len(chunk.tasks):
            break
        if held and server.worker.busy and time.monotonic() - last_sent > _HELD_SECONDS:
            queue = queue or report_queue(chunk.study)
            queue.put(report())
            last_sent = time.monotonic()
    if queue:
        queue.close()
    return report()


def report_queue(study: str, client: Any = None) -> Any:
    """The queue on the scheduler that carries the outcomes of chunks that are still running."""
    import distributed

    return distributed.Queue(f"psl-{study}", client=client or distributed.get_client())


def _is_cancelled(chunk: Chunk) -> bool:
    """Whether the study has ended or was killed. Dask does not interrupt a task for that."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return chunk.study in _ended_studies or task is None or task.state == "cancelled"


def shorten(study: str, portions: Mapping[int, int], *, streams: bool) -> dict[int, int]:
    """Let each of these chunks make only so many more runs. Return their new lengths."""
    lengths = {}
    with _lock:
        for server in _servers.values():
            if server.study == study and server.chunk and server.chunk.number in portions:
                if streams:
                    server.wanted = min(server.wanted, server.done + portions[server.chunk.number])
                elif time.monotonic() - server.began < _YOUNG_SECONDS:
                    server.wanted = server.done
                lengths[server.chunk.number] = server.wanted
    return lengths


def end_study(study: str) -> None:
    """End a study's idle worker processes. The busy ones notice, and end themselves."""
    with _lock:
        _ended_studies.add(study)
        for thread, server in list(_servers.items()):
            if server.study == study and not server.chunk:
                _servers.pop(thread).close()
