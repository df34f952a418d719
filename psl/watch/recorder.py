"""What an opened file or a started program means: an input, an output, or neither."""

from __future__ import annotations

import os
import re
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Literal
from urllib.parse import unquote
from weakref import WeakKeyDictionary

import attrs

from psl.importing import CLOCK_TICK, is_library, is_users
from psl.watch.commands import program_file, steps_of
from psl.watch.states import (
    Observed,
    Resource,
    file_state,
    listing_digest,
    locate_module,
    modified_in,
    program_state,
    status_of,
)

Refusal = Literal["", "effects", "effects and programs"]
"""What a repeated run is stopped at. Programs count only outside the run's own folders."""

ACTS = ("written", "log", "scratch", "compiled", "effect")
"""The kinds of resource that say what a run did, and not what it depends on.

A file was "written", appended to as a "log", or written and then used as "scratch". numba's cache
of "compiled" code was read or written. An "effect" is anything that a repeat must not do again.
"""
GUESSED = "guessed"
"""The state of a "written" file that changed during a run, but was not seen to be written."""
ENVIRONMENT = Resource("environment", "")
"""Stands for a copy of all the environment variables."""

_STORE_FILE = re.compile(r".*(\.sqlite|-wal|-shm|-journal|\.lock)")
_LONGEST_PATH = 1024
_SYSTEM_SHELL = "cmd" if sys.platform == "win32" else "sh"


class Refused(BaseException):
    """Ends a repeat before it does harm. `except Exception` in the model does not catch it."""


@attrs.define(eq=False)
class Usage:
    """What was used by a run, or by the import of a module."""

    resources: dict[Resource, Observed] = attrs.Factory(dict)
    modules: dict[str, ModuleType] = attrs.Factory(dict)
    packages: set[str] = attrs.Factory(set)
    """The packages that were imported for the first time. Only a run or a probe has any."""


at_import: WeakKeyDictionary[ModuleType, Usage] = WeakKeyDictionary()
"""For each of the model's modules whose import was watched, in this process or in a probe."""

added_by_runs: set[Path] = set()
"""The folders that runs have put in `sys.path`."""


@attrs.define(eq=False)
class Recorder:
    """Records what this thread does between `resume` and `pause`. See `listening`."""

    folder: Path
    """The experiment's folder."""
    packages: frozenset[str]
    """Installed packages that the experiment names. Their code counts as the model's own."""
    private: set[str] = attrs.Factory(set)
    """Folders of the runs' own, and temporary ones. Nothing in them is an input."""
    is_known: Callable[[str], bool] = lambda _: False
    """Says whether there is nothing new to learn from a file that was read before."""
    refuses: Refusal = ""
    path: list[str] | None = None
    """`sys.path` before the runs. None if the recorder is only for imports."""
    statuses: dict[str, str] = attrs.Factory(dict)
    """The status that each file had when a run last read it."""
    written: set[str] = attrs.Factory(set)
    """What earlier runs have written."""

    usage: Usage = attrs.field(factory=Usage, init=False)
    frame: FrameType | None = attrs.field(default=None, init=False)
    searched: list[tuple[str, Usage | None]] = attrs.field(factory=list, init=False)
    _outer: Recorder | None = attrs.field(default=None, init=False)
    _started: int = attrs.field(default=0, init=False)
    _working_folder: str = attrs.field(factory=os.getcwd, init=False)
    _made: set[str] = attrs.field(factory=set, init=False)
    _wrote: dict[str, str] = attrs.field(factory=dict, init=False)
    _undecided: dict[str, tuple[str, str, Usage]] = attrs.field(factory=dict, init=False)
    _has_program: bool = attrs.field(default=False, init=False)
    _surveys: dict[str, dict[str, str]] | None = attrs.field(factory=dict, init=False)

    def resume(self) -> None:
        """Begin a run. The frames that lead to the caller are not the model's."""
        self.frame, self._started = sys._getframe(1), time.time_ns()
        self._outer, this_thread.recorder = this_thread.recorder, self

    def pause(self) -> Usage | None:
        """End a run, and give what it used. Most runs use nothing new."""
        usage = self.usage
        this_thread.recorder, this_thread.is_busy = self._outer, True
        try:
            if self.searched or self._undecided or self._has_program:
                with suppress(Refused):
                    self._settle()
        finally:
            this_thread.is_busy = False
        if self._wrote:
            self.written.update(self._wrote)
            self._wrote = {}
        if not (usage.resources or usage.modules or usage.packages):
            return None
        self.usage = Usage()
        return usage

    def _settle(self) -> None:
        """Decide what only the end of a run can show."""
        searched, self.searched = self.searched, []
        for name, asker in searched:
            if isinstance(module := sys.modules.get(name), ModuleType):
                self.usage.packages.add(name.partition(".")[0])
                if is_users(module) or name.partition(".")[0] in self.packages:
                    at_import.setdefault(module, Usage())
                if is_users(module):  # this also finds what compiled code imported
                    self.usage.modules.setdefault(name, module)
            elif asker and locate_module(name) is None:
                asker.resources.setdefault(Resource("module", name), Observed())
        undecided, self._undecided = self._undecided, {}
        for name, (status, where, usage) in undecided.items():
            if status_of(name) != status:
                self._note_written(usage, name, state=GUESSED if status else "")
            elif status and name not in self._wrote:
                usage.resources.setdefault(
                    Resource("file", name), Observed(file_state(name), where)
                )
        if self._has_program and self._surveys:  # the first such run speaks for the others
            for folder, before in self._surveys.items():
                for name, _ in islice(self._survey(folder).items() ^ before.items(), 1):
                    self._effect(self.usage, f"write {name}")
            self._surveys = None
        self._has_program = False

    def has_written(self, name: str) -> bool:
        return name in self.written or name in self._wrote

    def imports(self, usage: Usage, name: str, module: ModuleType) -> None:
        """A module is imported, maybe not for the first time."""
        usage.modules.setdefault(name, module)
        if self.path and sys.path != self.path:
            added_by_runs.update(Path(e).resolve() for e in sys.path if e not in self.path)

    def handle(self, usage: Usage, event: str, arguments: tuple[Any, ...]) -> None:
        """Note what an audit event says."""
        match event, arguments:
            case "open", (path, _, flags):
                if flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
                    self._write(usage, path, appends=bool(flags & os.O_APPEND))
                elif flags & os.O_RDWR:
                    self._touch(usage, path, may_write=True)
                else:
                    self._read(usage, path)
            case "path", (path,):
                self._touch(usage, path)
            case "sqlite3.connect", (path,):
                if (file := _database_file(os.fsdecode(path))) not in ("", ":memory:"):
                    is_doubtful = self.refuses == "effects and programs" or not status_of(file)
                    self._touch(usage, file, may_write=is_doubtful)
            case "os.listdir" | "os.scandir", (path,):
                name = self._watched(path := "." if path is None else path)
                if name and not _is_within(name, self._made):
                    listing = Observed(listing_digest(name), self._as_given(path))
                    usage.resources.setdefault(Resource("folder", name), listing)
            case "os.mkdir", (path, _, -1):  # else the path is relative to an open folder
                if (name := self._watched(path)) and not Path(name).exists():
                    self._write_effect(usage, name)
                    self._made.add(name)
            case "tempfile.mkdtemp", (path,):
                if name := self._watched(path):
                    self._write_effect(usage, name)
                    self.private.update((name, os.path.realpath(name)))
            case ("os.remove", (path, -1)) | ("os.rename", (_, path, _, -1)):
                self._write(usage, path)
            case "os.link" | "os.symlink", (source, path, *_, -1):
                self._write(usage, path)
                beside = Path(os.fsdecode(path)).parent if event == "os.symlink" else Path()
                self._touch(usage, beside / os.fsdecode(source))
            case "subprocess.Popen", (program, words, folder, _):
                self._start(usage, program, words, folder)
            case "os.system", (line,):
                self._start(usage, None, [_SYSTEM_SHELL, line], None)
            case ("os.posix_spawn", (program, words, _)) | ("os.spawn", (_, program, words, _)):
                self._start(usage, program, words, None)
            case "socket.connect" | "socket.sendto", _:
                self._effect(usage, "use the network")

    def _read(self, usage: Usage, path: Any) -> None:
        if not (name := self._watched(path)):
            self._note_compiled(usage, path, "read")
            return
        if name in self._wrote:
            self._note_scratch(name)
            return
        resource, status = Resource("file", name), status_of(name)
        if resource in usage.resources or (not status and Path(name).exists()):
            return
        earlier = self.statuses.get(name)
        if name in self._undecided and self._undecided[name][0] != status:
            is_output = True
        elif earlier is None or name in self.written:
            # A file's time is that of the clock's last tick, and a program can end within one.
            since = self._started - CLOCK_TICK * self._has_program
            is_output = bool(status) and since <= modified_in(status) <= time.time_ns()
        else:
            is_output = earlier != status and self._has_program
        if is_output:  # a program or a C library seems to have written it during the run
            self._note_written(usage, name, state=GUESSED)
            self._note_scratch(name)
        elif not self._is_repeat(usage, name, status):
            usage.resources[resource] = Observed(file_state(name), self._as_given(path))

    def _is_repeat(self, usage: Usage, name: str, status: str) -> bool:
        is_same = self.statuses.get(name) == status or name in self.written
        return usage is self.usage and is_same and self.is_known(name)

    def _write(self, usage: Usage, path: Any, *, appends: bool = False) -> None:
        if name := self._watched(path):
            self._note_written(usage, name, "log" if appends else "written")
        else:
            self._note_compiled(usage, path, "written")

    def _note_written(
        self, usage: Usage, name: str, kind: str = "written", state: str = ""
    ) -> None:
        self._write_effect(usage, name)
        # Each load writes again what an import writes, so that can be no input.
        kind = self._wrote.setdefault(name, kind if usage is self.usage else "log")
        usage.resources.setdefault(Resource(kind, name), Observed(state))

    def _note_scratch(self, name: str) -> None:
        if self._wrote[name] == "written":
            worker = f"{socket.gethostname()} {os.getpid()}"
            self.usage.resources[Resource("scratch", name)] = Observed(worker)

    def _note_compiled(self, usage: Usage, path: Any, how: str) -> None:
        file = Path("" if isinstance(path, int) else os.fsdecode(path))
        if (file.parent.name, file.suffix) == ("__pycache__", ".nbc") and not is_library(file):
            usage.resources.setdefault(Resource("compiled", str(file)), Observed(how))

    def _touch(self, usage: Usage, path: Any, *, may_write: bool = False) -> None:
        """The end of the run will show whether this file was written. If not, it is an input."""
        if (name := self._watched(path)) and name not in self._wrote:
            if may_write and self.refuses:
                self._write_effect(usage, name)
            status = status_of(name)
            if self._undecided.setdefault(name, (status, self._as_given(path), usage))[0] != status:
                self._note_written(usage, name, state=GUESSED if self._undecided[name][0] else "")
                self._note_scratch(name)

    def _start(self, usage: Usage, program: Any, command: Any, given: Any) -> None:
        folder = os.fsdecode(given or "")
        if (place := self._watched(folder or ".")) and not self._is_temporary(place):
            if self.refuses == "effects and programs":
                self._effect(usage, f"start a program in {place}")
            if self._surveys is not None and not self.refuses:
                for each in {place, str(self.folder)} - self._surveys.keys():
                    self._surveys[each] = self._survey(each)
        self._has_program = True
        for name in list(self._wrote):  # the program may read any of them
            self._note_scratch(name)
        for step in steps_of(program, command):
            if step.program == "cd" and step.arguments:
                folder = os.path.join(folder, step.arguments[-1])  # noqa: PTH118
            elif step.program:
                name, file = program_file(step, folder) or ("", "")
                if file and not _is_python(file) and not _is_within(file, self.private):
                    resource = Resource("program", name)
                    usage.resources.setdefault(resource, Observed(program_state(name)))
            for word in step.arguments:
                for part in {word, *re.split(rf"[=,@<>{os.pathsep}]", word)} - {""}:
                    if len(part) < _LONGEST_PATH and "\0" not in part:
                        self._touch(usage, os.path.join(folder, part))  # noqa: PTH118

    def _survey(self, folder: str) -> dict[str, str]:
        """The status of the files in a folder and just below it, where a program may write."""
        found = (*islice(Path(folder).glob("*"), 1000), *islice(Path(folder).glob("*/*"), 1000))
        names = (self._watched(file) for file in found if not _STORE_FILE.fullmatch(file.name))
        return {name: status for name in names if name and (status := status_of(name))}

    def _write_effect(self, usage: Usage, name: str) -> None:
        if not self._is_temporary(name):
            self._effect(usage, f"write {name}")

    def _effect(self, usage: Usage, what: str) -> None:
        usage.resources.setdefault(Resource("effect", ""), Observed(what))
        if self.refuses:
            raise Refused(f"A repeated run must not {what}.")

    def _is_temporary(self, name: str) -> bool:
        """The project may itself lie in the temporary folder, and then is not temporary."""
        path, projects = Path(name), (self.folder, Path(self._working_folder))
        for temporary in _temporary_folders(tempfile.gettempdir()):
            if path.is_relative_to(temporary):
                below = temporary.joinpath(*path.parts[len(temporary.parts) :][:1])
                is_apart = not any(p.is_relative_to(below) or p == temporary for p in projects)
                return path == temporary or is_apart
        return False

    def _watched(self, path: Any) -> str | None:
        """The absolute path. None for a file descriptor, a private file, or one of the system's."""
        if isinstance(path, int):
            return None
        given = os.fsdecode(path)
        name = os.path.abspath(given)  # noqa: PTH100
        # Libraries look for /sys and /proc on Windows too, where abspath would add a drive.
        if sys.platform == "win32" and _is_systems(os.path.dirname(os.path.normpath(given))):  # noqa: PTH120
            return None
        is_ignored = _is_systems(os.path.dirname(name)) or name.endswith("__pycache__")  # noqa: PTH120
        return None if is_ignored or _is_within(name, self.private) else name

    def _as_given(self, path: Any) -> str:
        """A relative path means another file once psl is started in another folder."""
        given = Path(os.fsdecode(path))
        has_moved = self._working_folder != os.getcwd()  # noqa: PTH109
        return "" if given.is_absolute() or has_moved else given.as_posix()


def _is_within(name: str, folders: set[str]) -> bool:
    while folders and name not in folders:
        name, below = os.path.dirname(name), name  # noqa: PTH120
        if name == below:
            return False
    return bool(folders)


def _database_file(address: str) -> str:
    """The path in what `sqlite3.connect` was given, which may be a URI."""
    if not (found := re.match(r"file:(?://[^/]*)?([^?#]*)", address)):
        return address
    path = unquote(found[1], errors="surrogateescape")
    return re.sub(r"^/(?=[A-Za-z]:)", "", path) if sys.platform == "win32" else path


@cache
def _temporary_folders(folder: str) -> set[Path]:
    return {Path(folder), Path(folder).resolve()}


@cache
def _is_python(program: str) -> bool:
    with suppress(OSError):
        return Path(program).samefile(sys.executable)
    return False


@cache
def _system_folders() -> tuple[Path, ...]:
    home, windows = Path(os.path.expanduser("~")), os.environ.get("SYSTEMROOT")  # noqa: PTH111
    folders = [
        "/proc",
        "/sys",
        "/etc",
        "/usr/lib",
        "/usr/share",
        "/System",
        windows,
        sys.pycache_prefix,
    ]
    caches = [f".cache/{name}" for name in ("matplotlib", "fontconfig", "numba")]
    in_home = (home / name for name in (*caches, ".config/matplotlib", ".matplotlib"))
    return (*map(Path, filter(None, folders)), Path(sys.prefix, "share"), *in_home)


@cache
def _is_systems(folder: str) -> bool:
    path = Path(folder)
    in_system = folder == "/dev" or any(map(path.is_relative_to, _system_folders()))
    return in_system or "__pycache__" in path.parts or is_library(path / "-")


class _ThreadState(threading.local):
    recorder: Recorder | None = None
    is_busy = False
    """Whether psl is handling an event. What it does for that is not recorded."""


this_thread = _ThreadState()
