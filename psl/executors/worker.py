"""One worker process, seen from its parent.

Each has a loky executor of its own, because loky gives up a whole pool when one process dies.
"""

from __future__ import annotations

import os
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from psl.errors import Error
from psl.executors import worker_process
from psl.executors.job import Task, failed
from psl.executors.spool import SpoolReader
from psl.store import Outcome

POLL_SECONDS = 0.05

# One thread each keeps workers off each other's cores, and sums the same in any number of them.
_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# A model that runs programs gets this long beyond its timeout to end them and report.
_GRACE_SECONDS = 5.0
_IDLE_SECONDS = 120
_QUIET_SECONDS = 0.5
_CRASH = "Crash: the run ended its worker process"


class Worker:
    """Runs one chunk at a time. The process starts on demand, and again after it dies."""

    def __init__(self, packed_job: bytes, timeout: float | None, *, batched: bool) -> None:
        self._timeout = timeout
        self._batched = batched
        self._executor: Any = None
        self.future: Future[None] | None = None
        """Set while a chunk is under way."""
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="psl-", ignore_cleanup_errors=True)
            self._job_file = Path(self._folder.name, "job")
            self._job_file.write_bytes(packed_job)
            self._spool_file = Path(self._folder.name, "spool")
            self._spool = self._spool_file.open("wb+", buffering=0)
        except OSError as problem:
            raise _no_room(problem) from None

    def start(self, tasks: Sequence[Task]) -> None:
        self._spool.seek(0)
        self._spool.truncate()
        self._reader = SpoolReader()
        self._left = len(tasks)
        self._last_sign: float | None = None
        for _ in range(2):  # the process may have been killed while it was idle
            try:
                with nullcontext() if self._executor else _safe_path():
                    self._executor = self._executor or _new_executor()
                    self.future = self._executor.submit(
                        worker_process.run_chunk, self._job_file, self._spool_file, tasks
                    )
                return
            except BrokenExecutor:
                self._kill()
        raise Error("A worker process cannot be started. Run with one worker to see why.")

    def poll(self) -> list[Outcome]:
        """The outcomes since the last call. A run that hung or killed the process has failed."""
        assert self.future is not None
        ended = self.future.done()
        outcomes = self._read()
        if ended:
            problem, self.future = self.future.exception(), None
            return outcomes + self._blame(problem) if problem else outcomes
        if self._has_died_unseen():
            self._kill()
            return outcomes + self._read() + self._fail_current(_CRASH, 0.0)
        if self._is_overdue():
            self._kill()
            cause = f"Timeout: the run took more than {self._timeout:g} s"
            late = self._read()  # if a run ended just now, the next one is not the one that hung
            return outcomes + (late or self._fail_current(cause, self._timeout or 0.0))
        return outcomes

    def close(self) -> None:
        self._kill()
        self._spool.close()
        self._folder.cleanup()

    def _read(self) -> list[Outcome]:
        was_ready = self._reader.process is not None
        outcomes = self._reader.feed(self._spool.read())
        if outcomes or (not was_ready and self._reader.process is not None):
            self._last_sign = time.monotonic()
        self._left -= len(outcomes)
        return outcomes

    def _has_died_unseen(self) -> bool:
        """loky waits for a pipe to close, which a child that the model forked may hold open."""
        import psutil

        assert self.future is not None
        if self._last_sign is None or time.monotonic() - self._last_sign < _QUIET_SECONDS:
            return False
        try:
            dead = psutil.Process(self._reader.process).status() == psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False
        return dead and not wait([self.future], _QUIET_SECONDS).done

    def _is_overdue(self) -> bool:
        if self._timeout is None or self._last_sign is None:
            return False
        allowed = self._timeout * self._left + _GRACE_SECONDS if self._batched else self._timeout
        return time.monotonic() - self._last_sign > allowed

    def _blame(self, problem: BaseException) -> list[Outcome]:
        self._kill()
        if isinstance(problem, OSError) and self._last_sign is not None:
            raise _no_room(problem)
        if self._last_sign is None:
            raise Error(
                f"A worker could not load the experiment: {type(problem).__name__}: {problem}\n"
                "Install the same psl and the model's libraries wherever workers run."
            ) from problem
        if not isinstance(problem, BrokenExecutor):
            return self._fail_current(f"{type(problem).__name__}: {problem}", 0.0)
        status = re.search(r"exit codes of the workers are \{(.+?)\}", str(problem))
        return self._fail_current(f"{_CRASH}: {status[1]}" if status else _CRASH, 0.0)

    def _fail_current(self, cause: str, seconds: float) -> list[Outcome]:
        known = self._left == 1 or (self._left > 1 and not self._batched)
        return [failed(cause, seconds=seconds)] if known else []

    def _kill(self) -> None:
        executor, self._executor, self.future = self._executor, None, None
        if executor:
            executor.shutdown(kill_workers=True)  # and all that the process has started


@contextmanager
def _safe_path() -> Iterator[None]:
    """loky's helper processes would import a `queue.py` from the working folder as they start."""
    if os.environ.get("PYTHONSAFEPATH"):
        yield
        return
    os.environ["PYTHONSAFEPATH"] = worker_process.ONLY_TO_START
    try:
        yield
    finally:
        os.environ.pop("PYTHONSAFEPATH", None)


def _new_executor() -> Any:
    import loky

    return loky.ProcessPoolExecutor(
        max_workers=1,
        timeout=_IDLE_SECONDS,
        initializer=worker_process.start,
        initargs=(os.getpid(),),
        env={
            **{name: "1" for name in _THREAD_SETTINGS if "OMP_NUM_THREADS" not in os.environ},
            **{name: os.environ[name] for name in _THREAD_SETTINGS if name in os.environ},
            "PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "0"),  # one order for sets of text
            "PYTHONSAFEPATH": os.environ.get("PYTHONSAFEPATH", worker_process.ONLY_TO_START),
            "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # shared beans are large on purpose
        },
    )


def _no_room(problem: OSError) -> Error:
    return Error(
        f"Workers cannot write to the temporary folder: {problem.strerror}. Free some space, or "
        "set TMPDIR, and run again. Finished runs are kept."
    )
