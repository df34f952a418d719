"""Finding a program, starting it in a folder of its own, and ending all that it started."""

from __future__ import annotations

import json
import os
import queue
import re
import shlex
import shutil
import stat
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from psl.errors import Error, Place
from psl.watch import note_program
from psl.windows_processes import crash_name, signal_name
from psl.wording import command_line

KEEP = "PSL_KEEP_FOLDERS"

_TAIL_LINES, _TAIL_BYTES = 40, 6000
_LONGEST_WAIT = 0.25  # on Windows, Ctrl-C takes effect only between waits

_BATCH_SUFFIXES = (".bat", ".cmd")
_STARTABLE = (".com", ".exe", *_BATCH_SUFFIXES)
# cmd.exe acts on these, some of them even within quotes.
_SHELL_SIGNS = re.compile(r'["%!^&|<>\r\n]')
# A batch file splits its arguments at these too. It expects that of --name=value.
_SEPARATORS = re.compile(r"[\s,;=()]|^$")
_FLAG = re.compile(r"^--?[\w.-]+=")


class ProgramError(Error):
    """A program gave no result. The message has its command, exit status and last output.

    Parameters
    ----------
    message : str
        What went wrong.
    place : optional
        The file and line that it concerns.
    path : tuple of str, optional
        The beans and properties that lead to it.
    """


class ModelError(ProgramError):
    """The simulator cannot load the model, so no run could succeed, whatever its values."""


class _Supervisor:
    """A running supervisor.py. It is reused for many programs, as Python is slow to start."""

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
        self._process.wait()  # it hands over to a child, and exits at once
        for line in self._process.stdout or ():
            self.answers.put(json.loads(line))
        self.alive = False
        self.answers.put("the process that psl starts programs from has ended")

    def send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if it has died, `answers` says so
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()

    def disown(self) -> None:
        """Close the pipe in a forked child, or the supervisor would not see psl end."""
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

    @property
    def is_kept(self) -> bool:
        """Whether the folder stays afterwards, for the user to look into."""
        return bool(self._kept)

    def copy_in(self, source: Path, name: str) -> None:
        """Copy a file or folder in. Through a link, a run could change what the next reads."""
        target = self.folder / name
        if target.exists():
            raise Error(f"Two of the files are named {name!r}. Rename one.", Place(source))
        if require_file(source).is_dir():
            shutil.copytree(source, target, copy_function=_writable_copy)
        else:
            _writable_copy(source, target)

    def nest(self, depth: int) -> None:
        """Move the folder down, so that a path with this many `..` stays within the launch."""
        if depth:
            deeper = self.scratch.joinpath(*["above"] * depth, self.folder.name)
            deeper.parent.mkdir(parents=True)
            self.folder = self.folder.rename(deeper)

    def start(self, command: Sequence[str], *, errors_apart: bool = False) -> None:
        program = str(find_program(command[0], self.folder) or command[0])
        note_program([program, *command[1:]], self.folder)
        self.command = command
        if errors_apart:
            self._errors = self.scratch / "stderr.txt"
        order = {
            "command": to_start(command, self.folder),
            "folder": str(self.folder),
            "environment": {**os.environ, "PWD": str(self.folder)},
            "output": str(self.output),
            "errors": str(self._errors),
            "scratch": None if self._kept else str(self.scratch),
        }
        self._supervisor = _take_supervisor()
        self._supervisor.send(json.dumps(order))

    def wait(self, seconds: float | None) -> bool:
        """Wait for the program and all that it started. Return whether they ended in time."""
        deadline = time.monotonic() + (float("inf") if seconds is None else seconds)
        while self._supervisor:
            left = max(0, deadline - time.monotonic())
            try:
                self.status = self._supervisor.answers.get(timeout=min(left, _LONGEST_WAIT))
            except queue.Empty:
                if left <= _LONGEST_WAIT:
                    return False
                continue
            supervisor, self._supervisor = self._supervisor, None
            _idle.append(supervisor)
        return True

    def stop(self) -> None:
        if self._supervisor and not self.wait(0):
            self.stopped = True
            self._supervisor.send("")
            self.wait(10)  # Ctrl-C may have come just as the answer was taken

    def new_lines(self) -> Iterator[str]:
        """Yield the whole lines that the program has printed since the last call."""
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
        """Return the run's error. `cause` continues a sentence after the program's name."""
        program = Path(self.command[0]).name
        if isinstance(self.status, str):
            cause = f"cannot be started: {self.status}. {remedy_for(self.command[0], self.folder)}"
        lines = [f"{program} {cause}", f"command: {command_line(*self.command)}"]
        lines.append(f"exit status: {self._status_text()}")
        if self._kept:
            lines.append(f"folder: {self.folder}")
        output = self.tail() if output is None else output
        last = output.strip("\n")[-_TAIL_BYTES:].splitlines()[-_TAIL_LINES:]
        lines += ["its output ended:", *(f"  {line}" for line in last)] if last else ["no output"]
        return ProgramError("\n".join(lines))

    def ending(self) -> str:
        """Say how the program ended, as a `cause` for `failure`."""
        if isinstance(self.status, int) and (self.status < 0 or crash_name(self.status)):
            return f"was ended by {self._status_text()}"
        return f"exited with status {self.status}"

    def _status_text(self) -> str:
        if self.status is None:
            return "none, it went on to other runs"
        if isinstance(self.status, str) or self.stopped:
            return "none, psl ended it" if self.stopped else "none, it did not start"
        return signal_name(self.status) or crash_name(self.status) or str(self.status)


def _writable_copy(source: str | Path, target: str | Path) -> None:
    """Windows would not remove a read-only copy with the launch's folder."""
    copy = Path(shutil.copy2(source, target))
    copy.chmod(copy.stat().st_mode | stat.S_IWUSR)


def _tail(file: Path) -> str:
    with suppress(OSError), file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _TAIL_BYTES))
        return stream.read().decode(errors="replace").rstrip()
    return ""


def require_file(path: Path) -> Path:
    if not path.exists():
        raise Error("There is no such file or folder. Correct the path.", Place(path))
    return path


def _on_windows() -> bool:
    return sys.platform == "win32"


def split_words(text: str) -> tuple[str, ...]:
    """Split text at the spaces outside quotes. Backslashes stay, as Windows paths have them."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return tuple(lexer)
    except ValueError:
        shown = text.replace("\0", " ")
        raise Error(f"A quote is not closed in the command {shown!r}. Close it.") from None


def program_path(word: str) -> str:
    """Make a program's relative path absolute, so that it is found from the launch's folder."""
    path = Path(word).expanduser()
    return word if path.name == word else str(path.absolute())


def find_program(word: str, folder: Path) -> Path | None:
    """Return the file that a command's first word names, in `folder` or else on the PATH."""
    path = Path(word).expanduser()
    places = [folder]
    if path.name == word and _on_windows():
        # Windows itself would look beside psl's python.exe first, and only for an .exe.
        places += (Path(entry.strip('"')) for entry in os.get_exec_path() if entry)
    for place in places:
        for suffix in _suffixes(path):
            if os.path.isfile(file := place / f"{path}{suffix}"):  # noqa: PTH113 (never raises)
                return file.absolute()
    found = shutil.which(word) if path.name == word and not _on_windows() else None
    return Path(found).absolute() if found else None


def _suffixes(program: Path) -> list[str]:
    if not _on_windows() or program.suffix.lower() in _STARTABLE:
        return [""]
    listed = os.environ.get("PATHEXT", "").lower().split(";")
    return [suffix for suffix in listed if suffix in _STARTABLE] or list(_STARTABLE)


def to_start(command: Sequence[str], folder: Path) -> list[str] | str:
    """Return a command as `subprocess.Popen` must get it, with the program that was found."""
    program, arguments = str(find_program(command[0], folder) or command[0]), command[1:]
    if not program.lower().endswith(_BATCH_SUFFIXES):
        return [program, *arguments]
    for word in filter(_SHELL_SIGNS.search, arguments):
        raise Error(f"A batch file cannot be given {word!r} as text. Put it in a template.")
    if not _on_windows():
        return [program, *arguments]
    words = (
        f'"{word}"' if _SEPARATORS.search(_FLAG.sub("-", word)) else word for word in arguments
    )
    # With /s, cmd.exe removes just the outer quotes, however many others there are.
    shell = os.environ.get("COMSPEC", "cmd.exe")
    line = " ".join([f'"{program}"', *words])
    return f'"{shell}" /d /s /c "{line}"'


def remedy_for(word: str, folder: Path) -> str:
    """Say what to do about a program that could not be started."""
    path = Path(word).expanduser()
    if find_program(word, folder) or os.path.isfile(folder / path):  # noqa: PTH113
        if _on_windows():
            return "If it is a script, put its interpreter before it in the command."
        return "If it is a script, make it executable and check its #! line."
    if path.is_absolute():
        return "Correct its path."
    if path.name == word:
        return "Put it on the PATH or give its full path. A script of your own belongs in files."
    name = next((part for part in path.parts if part != ".."), word)
    return f"A run starts in a new folder, so list {name} in the property files to have it there."
