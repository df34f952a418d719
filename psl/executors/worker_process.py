"""The inside of a worker process.

The parent leaves the job and each chunk of tasks in the worker's folder, and sends a byte to the
worker's standard input to start a chunk. The outcomes go to the spool. When the chunk has ended,
the worker writes its folder's name to the pipe that it was given as its standard output.
"""

from __future__ import annotations

import ctypes
import faulthandler
import io
import json
import os
import pickle
import re
import signal
import sys
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from psl.errors import divert_input_warnings
from psl.executors import spool
from psl.executors.job import Job, failed
from psl.executors.job_transfer import unpack
from psl.executors.printed import STREAMS, Sizes, flush_output
from psl.outputs import Outcome
from psl.windows_processes import redirect, show_no_crash_dialogs

JOB_FILE, TASKS_FILE, SPOOL_FILE, CRASH_FILE = "job", "tasks", "spool", "crash"
OUT_OF_MEMORY, CANNOT_WRITE = 112, 113
"""Exit statuses, for when the worker cannot even write a record."""

# A chunk that turns out slow is handed back after this long, so that other workers can take some.
_BUDGET_SECONDS = 0.4
# On Dask, nothing else ends the idle workers of a study that was killed.
_IDLE_SECONDS = 120
_PR_SET_PDEATHSIG = 1
_NO_DEBUGGER = (
    "a worker has no terminal for the debugger. Use `psl run FILE --leaf N --pdb`, or in Python, "
    "workers=1."
)
_EXHAUSTION = re.compile(
    r"^\w*MemoryError|\bMemoryError|\[Errno (12|24)\]|can't start new thread|std::bad_alloc"
)


class Breakpoint(BaseException):
    """Fails a run that asks for a debugger. `except Exception` in the model does not catch it."""


def is_exhaustion(outcome: Outcome) -> bool:
    """Whether a run failed for lack of memory, files or threads, which others may have leaked."""
    return not outcome.ok and bool(_EXHAUSTION.search(json.loads(outcome.text)[0]))


def main(folder: Path, parent: int) -> NoReturn:
    server = _Server(folder)
    _leave_interrupts_to_parent()
    show_no_crash_dialogs()
    if sys.platform == "linux":  # this works even while a run holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=server.follow, args=(parent,), daemon=True).start()
    faulthandler.enable(io.FileIO(folder / CRASH_FILE, "w"), all_threads=False)
    if not os.environ.get("PYTHONBREAKPOINT"):
        sys.breakpointhook = _refuse_debugger
    try:
        server.serve()
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    except OSError:
        os._exit(CANNOT_WRITE)
    _end_with_children()


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # an ignored signal would pass on to children
    if sys.platform != "win32":  # the parent blocked it while this process started
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def _refuse_debugger(*_: object, **__: object) -> NoReturn:
    raise Breakpoint(_NO_DEBUGGER)


def _end_with_children() -> NoReturn:
    import psutil

    try:
        for child in psutil.Process().children(recursive=True):
            child.kill()
    finally:
        os._exit(1)


class _Server:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._job: Job | None = None
        self._warnings: list[str] = []
        divert_input_warnings(self._warnings.append)
        self._idle_since: float | None = None
        self._waking = threading.Lock()
        # The two pipes move to private descriptors, where the model cannot disturb them.
        self._starts, self._wakeup = io.FileIO(os.dup(0)), io.FileIO(os.dup(1), "w")
        with io.FileIO(os.devnull) as nothing:
            redirect(nothing.fileno(), 0)
        self._out, self._err = (os.open(folder / n, os.O_WRONLY | os.O_APPEND) for n in STREAMS)
        redirect(self._out, 1)
        redirect(self._err, 2)
        # Whole lines, so that those of two workers do not mix, and a crash loses none.
        sys.stdout, sys.stderr = map(_line_buffered, (1, 2))

    def follow(self, parent: int) -> None:
        """End this process when its parent has gone, or has had no work for it for long."""
        while _is_running(parent):
            time.sleep(0.25)
            with self._waking:
                if self._idle_since and time.monotonic() - self._idle_since > _IDLE_SECONDS:
                    _end_with_children()
        _end_with_children()

    def serve(self) -> None:
        while self._starts.read(1):
            with self._waking:
                self._idle_since = None
            with io.FileIO(self._folder / SPOOL_FILE, "a") as file:
                self._run_chunk(file)
            self._idle_since = time.monotonic()
            self._wakeup.write(f"\n{self._folder.name}\n".encode())

    def _run_chunk(self, file: io.FileIO) -> None:
        try:
            job = self._job = self._job or unpack((self._folder / JOB_FILE).read_bytes())
            job.prepare()
            tasks = pickle.loads((self._folder / TASKS_FILE).read_bytes())
        except BaseException as problem:
            reason = f"{type(problem).__name__}: {problem}"
            spool.write_state(file, spool.UNLOADABLE, self._printed(), reason)
            return
        deadline = float("inf") if job.batched else time.monotonic() + _BUDGET_SECONDS
        spool.write_state(file, spool.READY, self._printed())
        with closing(job.outcomes(tasks)) as outcomes:
            for outcome in outcomes:
                while self._warnings:
                    spool.write_state(file, spool.WARNING, (0, 0), self._warnings.pop(0))
                if not outcome.ok and json.loads(outcome.text)[0] == "BdbQuit":  # pdb.set_trace()
                    outcome = failed(f"Breakpoint: {_NO_DEBUGGER}", json.loads(outcome.text)[1])
                spool.write_outcome(file, outcome, self._printed())
                if time.monotonic() > deadline or is_exhaustion(outcome):
                    break
        spool.write_state(file, spool.DONE, self._printed())

    def _printed(self) -> Sizes:
        flush_output()
        return os.lseek(self._out, 0, os.SEEK_END), os.lseek(self._err, 0, os.SEEK_END)


def _line_buffered(descriptor: int) -> io.TextIOWrapper:
    binary = io.BufferedWriter(io.FileIO(descriptor, "w", closefd=False))
    return io.TextIOWrapper(binary, "utf-8", "backslashreplace", line_buffering=True)


def _is_running(parent: int) -> bool:
    if sys.platform != "win32":
        return os.getppid() == parent
    import psutil

    return bool(psutil.pid_exists(parent))
