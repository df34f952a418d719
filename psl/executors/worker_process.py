"""The inside of a worker process.

Each outcome is appended to a spool file at once. So when a run kills its worker, the runs before
it are safe, and the parent knows which run it was.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from psl.executors.job import Job, Task, flush_output
from psl.executors.job_transfer import unpack
from psl.store import Outcome

READY = b"ready "
"""Begins a chunk's first line, which has the number of the process."""
ONLY_TO_START = "psl"
"""The value of PYTHONSAFEPATH when psl set it. Programs that the model starts must not get it."""

# A chunk that turns out slow is handed back after this long, so that other workers can share it.
_BUDGET_SECONDS = 0.4
_PR_SET_PDEATHSIG = 1


def start(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    if os.environ.get("PYTHONSAFEPATH") == ONLY_TO_START:
        del os.environ["PYTHONSAFEPATH"]
    signal.signal(signal.SIGINT, lambda *_: None)  # an ignored signal would pass on to children
    if sys.platform == "linux":  # this works even while a run holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    import psutil

    while psutil.pid_exists(parent) if os.name == "nt" else os.getppid() == parent:
        time.sleep(0.25)
    for child in psutil.Process().children(recursive=True):
        child.kill()
    os._exit(1)


@cache
def _job(file: Path) -> Job:
    return unpack(file.read_bytes())


def run_chunk(job_file: Path, spool_file: Path, tasks: Sequence[Task]) -> None:
    job = _job(job_file)
    deadline = float("inf") if job.batched else time.monotonic() + _BUDGET_SECONDS
    with spool_file.open("ab", buffering=0) as spool:
        spool.write(READY + b"%d\n" % os.getpid())
        for ok, text, seconds, *_ in job.outcomes(tasks):
            line = f"{ok:d} {seconds:.7f} {text}\n".encode()
            while line:  # a nearly full disk takes only a part
                line = line[spool.write(line) :]
            if time.monotonic() > deadline:
                break
    flush_output()  # workers are killed, not asked to exit


def read_outcome(line: bytes) -> Outcome:
    ok, seconds, text = line.decode().split(" ", 2)
    return Outcome(ok == "1", text, float(seconds))
