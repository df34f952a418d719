"""A process that stands between psl and the programs that it starts, so that none outlives psl.

It runs as a script, outside psl's own process tree. A line on its input is a program to start, or
an empty line to stop it. It answers with a line when the program and all that it started have
ended. However psl ends, that input closes.
"""

from __future__ import annotations

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

if sys.platform == "win32":
    sys.path.append(str(Path(__file__).parents[2]))  # psl need not be installed
    from psl import windows_processes

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_ORPHAN = "--orphan"
# On Windows a program waits until it is in a job object, or it could start others outside that.
_CREATION_FLAGS = 0x4 if sys.platform == "win32" else 0  # CREATE_SUSPENDED


class Child:
    """A running program. A thread answers psl once it and its descendants have ended."""

    def __init__(self, order: dict[str, Any]) -> None:
        with ExitStack() as files:
            # A file is opened once: on Windows, two handles would write over each other's text.
            paths = {order["output"], order["errors"]}
            streams = {path: files.enter_context(Path(path).open("ab")) for path in paths}
            self._process = subprocess.Popen(
                order["command"],
                cwd=order["folder"],
                env=order["environment"],
                stdin=subprocess.DEVNULL,
                stdout=streams[order["output"]],
                stderr=streams[order["errors"]],
                start_new_session=True,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
                creationflags=_CREATION_FLAGS,
            )
        if sys.platform == "win32":
            self._family = windows_processes.ProcessFamily(self._process.pid)
            with suppress(psutil.NoSuchProcess):
                psutil.Process(self._process.pid).resume()
        self._waiter = threading.Thread(target=self._wait)
        self._waiter.start()

    def _wait(self) -> None:
        status = self._process.wait()
        if sys.platform == "win32":
            self._family.end()
        _end_descendants(self._process.pid)
        _answer(status)

    def stop(self) -> None:
        if self._process.returncode is None:
            # Outside Linux, the program's children cannot be found once it has died.
            _kill(psutil.Process().children(recursive=True))
        self._waiter.join()


def _end_with_parent() -> None:
    """Have the system kill the program if the supervisor is killed too, as by `killall python`."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _end_descendants(group: int) -> None:
    if sys.platform == "win32":
        return
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    with suppress(ChildProcessError):  # none is left
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                _kill(psutil.Process().children(recursive=True))
                os.waitpid(-1, 0)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _answer(status: int | str) -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), json.dumps(status).encode() + b"\n")


def _leave_tree() -> None:
    """Go on as an orphan, so that whatever kills psl's children leaves this one to clear up."""
    if sys.platform != "win32":
        if os.fork():
            os._exit(0)
    elif _ORPHAN not in sys.argv:
        windows_processes.start_outside_family([sys.executable, "-P", __file__, _ORPHAN])
        os._exit(0)


def main() -> None:
    _leave_tree()
    if sys.platform == "linux":  # even a program that daemonises stays a descendant
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    if sys.platform == "win32":
        windows_processes.show_no_crash_dialogs()
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    child, scratch = None, None
    try:
        for line in sys.stdin:
            if child:
                child.stop()
            if line.strip():
                order = json.loads(line)
                scratch = order["scratch"]
                try:
                    child = Child(order)
                except (OSError, ValueError) as problem:
                    _answer(getattr(problem, "strerror", None) or str(problem))
    finally:
        if child:
            child.stop()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
