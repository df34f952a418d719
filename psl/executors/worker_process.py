"""The inside of a worker process."""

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
from psl.executors.spool import write_outcome, write_ready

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
        write_ready(spool)
        for outcome in job.outcomes(tasks):
            write_outcome(spool, outcome)
            if time.monotonic() > deadline:
                break
    flush_output()  # workers are killed, not asked to exit
