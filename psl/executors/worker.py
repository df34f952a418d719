"""One worker, seen from its parent: its chunk of runs, its timeout, and replacing its process."""

from __future__ import annotations

import errno
import pickle
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

import attrs

from psl.errors import Error, InputWarning
from psl.executors import spool
from psl.executors.job import Job, Task, failed
from psl.executors.printed import STREAMS, PrintedFile, Sizes, end_of_file, with_printed
from psl.executors.progress import Note
from psl.executors.spawning import Variables, WakeupPipe, kill, spawn, study_variables
from psl.executors.worker_process import (
    CANNOT_WRITE,
    CRASH_FILE,
    JOB_FILE,
    OUT_OF_MEMORY,
    SPOOL_FILE,
    TASKS_FILE,
    is_exhaustion,
)
from psl.outputs import Outcome
from psl.windows_processes import ProcessFamily, crash_name, signal_name

POLL_SECONDS = 0.05

# A model that runs programs gets this long beyond its timeout to end them and report.
_GRACE_SECONDS = 5.0
_MOST_STARTS = 4
# A new process starts new files, which bounds what a talkative model keeps on the disk.
_MOST_PRINTED = 2**30
_KILLED = -9  # as the system ends a process when memory runs out
_LEAK = (
    "A worker ran out of memory or open files, or was killed. It was replaced, and its run was "
    "made again. If the model leaks, set --runs-per-worker (runs_per_worker)."
)


@attrs.frozen
class WorkerOptions:
    """What the parent of a worker must know of the job, which it never unpacks on Dask."""

    timeout: float | None
    batched: bool
    has_run_many: bool
    quiet: bool
    runs_per_worker: int | None
    variables: Variables

    @classmethod
    def of(cls, job: Job, runs_per_worker: int | None) -> WorkerOptions:
        return cls(
            job.timeout,
            job.batched,
            job.has_run_many,
            job.repeats,
            runs_per_worker,
            study_variables(),
        )


class Worker:
    """Runs one chunk at a time. Its process starts on demand, and again whenever it is lost."""

    def __init__(
        self,
        packed_job: bytes,
        options: WorkerOptions,
        number: int,
        wakeup: WakeupPipe,
        notify: Callable[[Note], None],
    ) -> None:
        self.busy = False
        """Whether a chunk is under way."""
        self.number = number
        """Its PSL_WORKER, which a process that replaces another has too."""
        self._options = options
        self._wakeup = wakeup
        self._notify = notify
        self._process: subprocess.Popen[bytes] | None = None
        self._failed_starts = 0
        self._reader = spool.SpoolReader()
        with _explained():
            self._scratch = tempfile.TemporaryDirectory(prefix="psl-", ignore_cleanup_errors=True)
            self._folder = Path(self._scratch.name)
            (self._folder / JOB_FILE).write_bytes(packed_job)
        self.name = self._folder.name
        """What its process writes to the wake-up pipe."""

    def start(self, tasks: Sequence[Task]) -> None:
        """Begin a chunk. It may end before all its tasks have an outcome."""
        self._tasks = list(tasks)
        self._send()

    def poll(self) -> list[Outcome]:
        """Return the outcomes since the last call. A run that hung or crashed has failed."""
        assert self._process
        status = self._process.poll()
        outcomes = self._read()
        state = self._reader.state
        if outcomes and is_exhaustion(outcomes[-1]):  # the process makes no run after that one
            self._kill()
            if self._runs_made > 1:
                outcomes.pop()
                self._done -= 1
                self._notify(_LEAK)
            self._go_on()
        elif state == spool.UNLOADABLE:
            raise _unloadable(self._reader.reason)
        elif state == spool.DONE:
            self.busy = False
            if self._done == self._sent:  # otherwise it has handed the rest back
                self._go_on()
        elif status is not None:
            return outcomes + self._after_death(status)
        elif self._is_overdue():
            self._kill()
            timeout = self._options.timeout or 0.0
            late = self._read()  # if a run ended just now, the next one is not the one that hung
            cause = f"Timeout: the run took more than {timeout:g} s"
            return outcomes + (late or self._fail_current(cause, timeout))
        return outcomes

    def close(self) -> None:
        if self._process:
            self._kill()
            with suppress(OSError):
                for file in self._printed:
                    file.forward(file.size())
        self._scratch.cleanup()

    def _send(self) -> None:
        """Give the process as many of the tasks as it may still make."""
        most = self._options.runs_per_worker
        if self._process and (
            self._runs_made == most
            or self._process.poll() is not None
            or sum(self._reader.printed) > _MOST_PRINTED
        ):
            self._kill()
        self._reader = spool.SpoolReader()
        self._last_sign: float | None = None
        with _explained():
            self._process = self._process or self._spawn()
            tasks = self._tasks[: most - self._runs_made] if most else self._tasks
            (self._folder / TASKS_FILE).write_bytes(pickle.dumps(tasks))
            (self._folder / SPOOL_FILE).write_bytes(b"")
        self._sent, self._done, self.busy = len(tasks), 0, True
        assert self._process.stdin
        with suppress(OSError):  # if it has just died, `poll` finds that
            self._process.stdin.write(b".")

    def _spawn(self) -> subprocess.Popen[bytes]:
        self._printed = [
            PrintedFile(self._folder, stream, self._options.quiet) for stream in STREAMS
        ]
        self._runs_made = 0
        variables = {**self._options.variables, "PSL_WORKER": str(self.number)}
        process = spawn(self._folder, variables, self._wakeup)
        self._family = ProcessFamily(process.pid)
        return process

    def _go_on(self) -> None:
        del self._tasks[: self._done]
        if self._tasks:
            self._send()

    def _read(self) -> list[Outcome]:
        sizes = [file.size() for file in self._printed]
        reader, state = self._reader, self._reader.state
        with (self._folder / SPOOL_FILE).open("rb", buffering=0) as file:
            file.seek(reader.position)
            outcomes, spans = reader.feed(file.read())
        while reader.warnings:
            self._notify(InputWarning(reader.warnings.pop(0)))
        for index, (start, end) in spans.items():
            outcomes[index] = self._with_printed(outcomes[index], start, end)
        for printed, size, known in zip(self._printed, sizes, reader.printed, strict=True):
            printed.forward(printed.size() if known > size else size)
        if outcomes or reader.state != state:
            self._last_sign, self._failed_starts = time.monotonic(), 0
        self._done += len(outcomes)
        self._runs_made += len(outcomes)
        return outcomes

    def _with_printed(self, failure: Outcome, start: Sizes, end: Sequence[int]) -> Outcome:
        paths = (file.path for file in self._printed)
        return with_printed(failure, map(end_of_file, paths, start, end))

    def _is_overdue(self) -> bool:
        options = self._options
        if options.timeout is None or self._last_sign is None:
            return False
        runs = self._sent - self._done if options.batched else 1
        allowed = options.timeout * runs + _GRACE_SECONDS * options.has_run_many
        return time.monotonic() - self._last_sign > allowed

    def _after_death(self, status: int) -> list[Outcome]:
        self._kill()
        if status == CANNOT_WRITE:
            raise _no_room("the disk is full")
        if self._reader.state is None:  # no run had begun
            self._failed_starts += 1
            if self._failed_starts == _MOST_STARTS:
                raise _unloadable(f"its process ended {_MOST_STARTS} times, with {_ending(status)}")
        elif status in (_KILLED, OUT_OF_MEMORY) and self._runs_made:
            self._notify(_LEAK)
        elif status == OUT_OF_MEMORY:
            return self._fail_current("MemoryError", 0.0)
        else:
            hint = ". It may have run out of memory" * (status == _KILLED)
            cause = f"Crash: the run ended its worker process: {_ending(status)}{hint}"
            return self._fail_current(cause, 0.0, self._crash_report())
        self._go_on()
        return []

    def _crash_report(self) -> str:
        """The model's part of the stack, which Python writes on a signal such as SIGSEGV."""
        report = (self._folder / CRASH_FILE).read_text(encoding="utf-8", errors="replace")
        lines = report.splitlines(keepends=True)
        return "".join(takewhile(lambda line: str(Path(__file__).parent) not in line, lines))

    def _fail_current(self, cause: str, seconds: float, detail: str = "") -> list[Outcome]:
        """Fail the run that was under way, if it is known which of a launch's runs that was."""
        left = self._sent - self._done
        if left == 0 or (left > 1 and self._options.batched):
            return []
        end = [file.size() for file in self._printed]
        return [self._with_printed(failed(cause, detail, seconds), self._reader.printed, end)]

    def _kill(self) -> None:
        process, self._process, self.busy = self._process, None, False
        if process:
            kill(process)
            self._family.end()


def _ending(status: int) -> str:
    if name := signal_name(status):
        return f"{name}({status})"
    return crash_name(status) or f"EXIT({status})"


def _unloadable(reason: str) -> Error:
    return Error(
        f"A worker could not load the experiment: {reason}\n"
        "Install the same psl and the model's libraries wherever workers run."
    )


def _no_room(reason: object) -> Error:
    return Error(
        f"Workers cannot write to the temporary folder: {reason}. Free some space, or set TMPDIR, "
        "and run again. Finished runs are kept."
    )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        if problem.errno not in (errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM):
            raise _no_room(problem.strerror or problem) from None
        raise Error(
            f"The system refuses another worker process: {problem.strerror}. Run again with "
            "fewer --workers. Finished runs are kept."
        ) from None
