"""Starting and ending worker processes, and hearing when one has finished its chunk.

The parent holds one open file for each worker, so that a large machine can use all its cores.
"""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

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
_DASK_HASH_SEED = "6640"
_SPARE_FILES = 32  # for the store, imports, and the pipes of a process that is starting
_START = """\
import sys
_, folder, parent, *sys.path[:] = sys.argv
del sys.argv[1:]
from psl.executors.worker_process import Path, main
main(Path(folder), int(parent))
"""

Variables = Mapping[str, str | None]
"""Environment variables to set, or with None to remove."""


def study_variables() -> Variables:
    """The variables that can change results, as every worker of this study must have them."""
    threads = None if "OMP_NUM_THREADS" in os.environ else "1"
    variables = {name: os.environ.get(name, threads) for name in _THREAD_SETTINGS}
    seed = os.environ.get("PYTHONHASHSEED")
    if seed == _DASK_HASH_SEED:  # a LocalCluster sets this in the process that made it
        import psutil

        seed = psutil.Process().environ().get("PYTHONHASHSEED")
    return {**variables, "PYTHONHASHSEED": seed or "0"}  # one order for sets of text


def room_for_workers(wanted: int) -> int:
    """How many workers the limit on open files allows, once it is raised as far as is needed."""
    if sys.platform == "win32":
        return wanted
    import resource

    import psutil

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    others: int = psutil.Process().num_fds() + _SPARE_FILES
    if soft == resource.RLIM_INFINITY or others + wanted <= soft:
        return wanted
    with suppress(ValueError, OSError):
        raised = others + wanted if hard == resource.RLIM_INFINITY else min(hard, others + wanted)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        soft = raised
    return max(1, min(wanted, soft - others))


class WakeupPipe:
    """One pipe on which any number of workers say that they have finished a chunk."""

    def __init__(self) -> None:
        heard, self.descriptor = os.pipe()
        self._names: queue.SimpleQueue[str] = queue.SimpleQueue()
        # A thread, because Windows cannot wait for a pipe with a time limit.
        threading.Thread(target=self._listen, args=(heard,), daemon=True).start()

    def _listen(self, descriptor: int) -> None:
        with os.fdopen(descriptor, "rb") as pipe:
            for line in pipe:
                if line.strip():
                    self._names.put(line.strip().decode(errors="replace"))

    def wait(self, seconds: float) -> set[str]:
        """The names of the workers that have finished. If none has, wait this long for one."""
        names = set()
        with suppress(queue.Empty):
            names.add(self._names.get(timeout=seconds))
            while True:
                names.add(self._names.get_nowait())
        return names

    def close(self) -> None:
        os.close(self.descriptor)


def spawn(folder: Path, variables: Variables, wakeup: WakeupPipe) -> subprocess.Popen[bytes]:
    """Start a worker process that serves the files in `folder`."""
    environment = {k: v for k, v in {**os.environ, **variables}.items() if v is not None}
    # -P keeps a queue.py in the working folder from being imported; -u unbuffers C's printf.
    command = [sys.executable, "-P", "-u", "-c", _START, str(folder), str(os.getpid())]
    with (folder / "stderr").open("ab") as errors, _interrupts_blocked():
        return subprocess.Popen(
            [*command, *(str(entry or Path.cwd()) for entry in sys.path)],  # a run may chdir
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=wakeup.descriptor,
            stderr=errors,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # deaf to Ctrl-C
        )


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A new process inherits the block, so Ctrl-C cannot end it in the middle of its imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def kill(process: subprocess.Popen[bytes]) -> None:
    """End a worker, and all that it has started."""
    import psutil

    family = []
    if process.poll() is None:
        with suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    if process.stdin:
        process.stdin.close()
    process.wait()
    if sys.platform == "win32":  # a venv's python.exe only launches the process that has the files
        psutil.wait_procs(family, timeout=5)
