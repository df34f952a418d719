"""Starting a program in a folder of its own, watching it, and ending all that it started."""

from __future__ import annotations

import json
import os
import queue
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from psl.errors import Error, Place
from psl.reflection import note_program

KEEP = "PSL_KEEP_FOLDERS"

_TAIL_LINES, _TAIL_BYTES = 40, 6000


class ProgramError(Error):
    """A program gave no result. The message has its command, exit status and last output."""


class _Supervisor:
    """psl's end of supervisor.py. One serves many programs in turn, as Python is slow to start."""

    def __init__(self) -> None:
        script = Path(__file__).with_name("supervisor.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.answers: queue.SimpleQueue[int | str] = queue.SimpleQueue()
        self.alive = True
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        if os.name == "posix":
            self._process.wait()  # it forks, and the first half exits at once
        for line in self._process.stdout or ():
            self.answers.put(json.loads(line))
        self.alive = False
        self.answers.put("the process that psl starts programs from has ended")

    def send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError):  # its end is among the answers
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()

    def disown(self) -> None:
        """In a forked process, whose copy of the pipe would hide the end of psl."""
        assert self._process.stdin
        self._process.stdin.close()


_idle: list[_Supervisor] = []


def _after_fork() -> None:
    while _idle:
        _idle.pop().disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _take_supervisor() -> _Supervisor:
    with suppress(IndexError):
        while not (supervisor := _idle.pop()).alive:
            pass
        return supervisor
    return _Supervisor()


class Launch:
    """One start of one program. Leaving the `with` block ends it, and removes its folder."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self._files = files
        self._supervisor: _Supervisor | None = None
        self._read_to = 0
        self.command: Sequence[str] = ()
        self.status: int | str | None = None
        """The exit status, or why the program could not start. None while it runs."""
        self.stopped = False

    def __enter__(self) -> Self:
        self._kept = os.environ.get(KEEP)
        if self._kept:
            Path(self._kept).mkdir(parents=True, exist_ok=True)
        self.scratch = Path(tempfile.mkdtemp(prefix="psl-", dir=self._kept or None)).resolve()
        self.folder = self.scratch / "run"
        """Where the program works. psl's own files lie above it, in `scratch`."""
        self.output = self._errors = self.scratch / "stdout.txt"
        try:
            self.folder.mkdir()
            self.output.touch()
            for file in self._files:
                self.copy_in(file, file.name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.stop()
        finally:
            if not self._kept:
                shutil.rmtree(self.scratch, ignore_errors=True)

    def copy_in(self, source: Path, name: str) -> None:
        """A copy, not a link, so that one run cannot change what the next one reads."""
        target = self.folder / name
        if target.exists():
            raise Error(f"Two of the files are named {name!r}. Rename one.", Place(source))
        if require_file(source).is_dir():
            shutil.copytree(source, target)
        else:
            shutil.copy(source, target)

    def start(self, command: Sequence[str], *, errors_apart: bool = False) -> None:
        note_program(command, self.folder)
        self.command = command
        if errors_apart:
            self._errors = self.scratch / "stderr.txt"
        order = {
            "command": list(command),
            "folder": str(self.folder),
            "environment": {**os.environ, "PWD": str(self.folder)},
            "output": str(self.output),
            "errors": str(self._errors),
            "scratch": None if self._kept else str(self.scratch),
        }
        self._supervisor = _take_supervisor()
        self._supervisor.send(json.dumps(order))

    def wait(self, seconds: float | None) -> bool:
        """Whether the program, and all that it started, ended within this time."""
        if self._supervisor:
            try:
                self.status = self._supervisor.answers.get(timeout=seconds)
            except queue.Empty:
                return False
            supervisor, self._supervisor = self._supervisor, None
            _idle.append(supervisor)
        return True

    def stop(self) -> None:
        if self._supervisor and not self.wait(0):
            self.stopped = True
            self._supervisor.send("")
            self.wait(10)  # Ctrl-C may have come just as the answer was taken

    def new_lines(self) -> Iterator[str]:
        """The whole lines that the program has printed since the last call."""
        with self.output.open("rb") as stream:
            stream.seek(self._read_to)
            for line in stream:
                if not line.endswith(b"\n"):
                    return
                self._read_to += len(line)
                yield line.decode(errors="replace").rstrip()

    def tail(self) -> str:
        return "\n".join(map(_tail, dict.fromkeys([self.output, self._errors])))

    def failure(self, cause: str, output: str | None = None) -> ProgramError:
        """`cause` continues a sentence that starts with the program's name."""
        program = Path(self.command[0]).name
        if isinstance(self.status, str):
            cause = f"cannot be started: {self.status}. Install it, or give its full path."
        lines = [f"{program} {cause}", f"command: {shlex.join(self.command)}"]
        lines.append(f"exit status: {self._status_text()}")
        if self._kept:
            lines.append(f"folder: {self.folder}")
        output = self.tail() if output is None else output
        last = output.strip("\n")[-_TAIL_BYTES:].splitlines()[-_TAIL_LINES:]
        lines += ["its output ended:", *(f"  {line}" for line in last)] if last else ["no output"]
        return ProgramError("\n".join(lines))

    def ending(self) -> str:
        """How the program ended, for `failure`."""
        if isinstance(self.status, int) and self.status < 0:
            return f"was ended by {self._status_text()}"
        return f"exited with status {self.status}"

    def _status_text(self) -> str:
        if self.status is None:
            return "none, it went on to other runs"
        if isinstance(self.status, str) or self.stopped:
            return "none, psl ended it" if self.stopped else "none, it did not start"
        with suppress(ValueError):
            return signal.Signals(-self.status).name
        return str(self.status)


def _tail(file: Path) -> str:
    with suppress(OSError), file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _TAIL_BYTES))
        return stream.read().decode(errors="replace").rstrip()
    return ""


def require_file(path: Path) -> Path:
    if not path.exists():
        raise Error("There is no such file or folder. Correct the path.", Place(path))
    return path


def program_path(word: str) -> str:
    """A program that is given by a relative path is still found from the launch's folder."""
    path = Path(word).expanduser()
    return word if path.name == word else str(path.absolute())
