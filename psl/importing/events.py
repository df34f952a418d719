"""What an opened file or a started program means: an input, an output, or neither."""

from __future__ import annotations

import os
import re
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import unquote

from psl.importing.caches import fingerprint
from psl.importing.command_words import Step, program_file, steps_of
from psl.importing.digests import listing_digest, modified_in, status_of
from psl.importing.module_files import is_library
from psl.importing.sections import Section, meet, observations
from psl.importing.usage import (
    GUESSED,
    Sighting,
    Thing,
    Usage,
    file_state,
    program_state,
    usage_of,
)

_LONGEST_PATH = 1024
_TICK = (16 if sys.platform == "win32" else 10) * 10**6
_SYSTEM_SHELL = "cmd" if sys.platform == "win32" else "sh"


class Event:
    """One thing that the user's code did.

    Parameters
    ----------
    section : Section
        The section under way.
    usage : Usage
        Whose use it is: the section's, or that of a module which is being imported.
    modules : list of modules
        The model's modules whose functions led to it, innermost first.
    """

    def __init__(self, section: Section, usage: Usage, modules: list[ModuleType]) -> None:
        self._section, self._usage, self._modules = section, usage, modules
        self._run = section.run or (observations[-1] if observations else None)

    def handle(self, name: str, arguments: tuple[Any, ...]) -> None:
        """Note what an audit event says."""
        match name, arguments:
            case "open", (path, _, flags):
                if flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
                    self.write(path)
                elif flags & os.O_RDWR:
                    self.touch(path)
                else:
                    self.read(path)
            case "path", (path,):
                self.touch(path)
            case "sqlite3.connect", (path,):
                self.touch(_database_file(os.fsdecode(path)))
            case "os.listdir" | "os.scandir", (path,):
                self.list_folder("." if path is None else path)
            case "os.mkdir", (path, _, -1):  # else the path is relative to an open folder
                made = self._absolute(path)
                if self._run and made and not Path(made).exists() and not self._run.is_own(made):
                    self._run.own_folders.add(made)
            case ("os.remove", (path, -1)) | ("os.rename", (_, path, _, -1)):
                self.write(path)
            case "os.link" | "os.symlink", (source, path, *_, -1):
                self.write(path)
                beside = Path(os.fsdecode(path)).parent if name == "os.symlink" else Path()
                self.touch(beside / os.fsdecode(source))
            case "subprocess.Popen", (program, words, folder, _):
                self.start(program, words, folder)
            case "os.system", (line,):
                self.start(None, [_SYSTEM_SHELL, line], None)
            case ("os.posix_spawn", (program, words, _)) | ("os.spawn", (_, program, words, _)):
                self.start(program, words, None)

    def read(self, path: Any) -> None:
        """A file is opened to be read."""
        name = self._absolute(path)
        if not name or (self._run and (name in self._run.written or self._run.is_own(name))):
            return
        thing, status = Thing("file", name), status_of(name)
        if thing in self._usage.things or (not status and Path(name).exists()):
            return
        run, section = self._run, self._section
        earlier = run.statuses.get(name) if run else None
        if self._is_repeat(name, status):
            return
        if earlier is None:
            # A file's time is that of the clock's last tick, and a program can end within one.
            since = section.started - _TICK * section.started_program
            is_output = bool(status) and since <= modified_in(status) <= time.time_ns()
        else:
            is_output = earlier != status and section.started_program
        if is_output:  # a program or a C library seems to have written it during the run
            self._usage.things.setdefault(Thing("written", name), Sighting(GUESSED))
        else:
            self.use(thing, Sighting(file_state(name), self._as_given(path)))

    def write(self, path: Any) -> None:
        """A file is written or removed, and so is no input."""
        name, run = self._absolute(path), self._run
        if name and not (run and (name in run.written or run.is_private(name))):
            self._usage.things[Thing("written", name)] = Sighting("")

    def touch(self, path: Any) -> None:
        """The end of the run will show whether this file was written. If not, it is an input."""
        name = self._absolute(path)
        if name and not (self._run and (name in self._run.written or self._run.is_own(name))):
            status = status_of(name)
            self._section.undecided.setdefault(name, (status, self._as_given(path), self._usage))
            if status and not self._is_repeat(name, status):
                self._remember_holders()

    def _is_repeat(self, name: str, status: str) -> bool:
        """Whether an earlier run has read this very file, so that there is nothing new to say."""
        run = self._section.run
        if run is None or self._usage is not self._section or run.statuses.get(name) != status:
            return False
        return name in run.reported or run.is_input(name, False)

    def list_folder(self, path: Any) -> None:
        """The names in a folder are read."""
        if (name := self._absolute(path)) and not (self._run and self._run.is_own(name)):
            self.use(Thing("folder", name), Sighting(listing_digest(name), self._as_given(path)))

    def start(self, program: Any, command: Any, folder: Any) -> None:
        """A program is started."""
        self._section.started_program = True
        folder = os.fsdecode(folder or "")
        for step in steps_of(program, command):
            if step.program == "cd" and step.arguments:
                folder = os.path.join(folder, step.arguments[-1])  # noqa: PTH118
            elif step.program:
                self._program(step, folder)
            for word in step.arguments:
                for part in {word, *re.split(rf"[=,@<>{os.pathsep}]", word)} - {""}:
                    if len(part) < _LONGEST_PATH and "\0" not in part:
                        self.touch(os.path.join(folder, part))  # noqa: PTH118

    def _program(self, step: Step, folder: str) -> None:
        name, file = program_file(step, folder) or ("", "")
        if file and not _is_python(file) and not (self._run and self._run.is_own(file)):
            self.use(Thing("program", name), Sighting(program_state(name)))

    def imports(self, name: str, module: ModuleType) -> None:
        """A module is imported, maybe not for the first time."""
        if name not in self._usage.modules:
            self._usage.modules[name] = module
            # A function may import a module once, and keep what it took for later studies.
            for importer in self._modules[:1]:
                usage_of(importer).modules[name] = module
            meet(name, module)
            self._section.note_path()

    def use(self, thing: Thing, sighting: Sighting) -> None:
        """A thing is used. Its first state counts."""
        self._usage.things.setdefault(thing, sighting)
        self._remember_holders()

    def _remember_holders(self) -> None:
        section = self._section
        if self._usage is section and section.run:
            for owner in (*self._modules, *section.run.shared()):
                if owner not in section.before:
                    section.before[owner] = fingerprint(held_by(owner))

    def _absolute(self, path: Any) -> str | None:
        """None for a file descriptor, and for a file of Python, a library or the system."""
        if isinstance(path, int):
            return None
        given = os.fsdecode(path)
        name = os.path.abspath(given)  # noqa: PTH100
        # Libraries look for /sys and /proc on Windows too, where abspath would add a drive.
        if sys.platform == "win32" and _is_systems(os.path.dirname(os.path.normpath(given))):  # noqa: PTH120
            return None
        return None if _is_systems(os.path.dirname(name)) else name  # noqa: PTH120

    def _as_given(self, path: Any) -> str:
        """A relative path means another file once psl is started in another folder."""
        given = Path(os.fsdecode(path))
        moved = self._run and self._run.folder != os.getcwd()  # noqa: PTH109
        return "" if given.is_absolute() or moved else given.as_posix()


def held_by(owner: Any) -> Any:
    """A module itself, or a shared bean's object."""
    return owner if isinstance(owner, ModuleType) else usage_of(owner).value


def _database_file(address: str) -> str:
    """The path in what `sqlite3.connect` was given, which may be a URI."""
    if not (found := re.match(r"file:(?://[^/]*)?([^?#]*)", address)):
        return address
    path = unquote(found[1], errors="surrogateescape")
    return re.sub(r"^/(?=[A-Za-z]:)", "", path) if sys.platform == "win32" else path


@cache
def _is_python(program: str) -> bool:
    with suppress(OSError):
        return Path(program).samefile(sys.executable)
    return False


@cache
def _system_folders() -> tuple[Path, ...]:
    home, system = Path(os.path.expanduser("~")), os.environ.get("SYSTEMROOT")  # noqa: PTH111
    folders = [
        "/proc",
        "/sys",
        "/etc",
        "/usr/lib",
        "/usr/share",
        "/System",
        *filter(None, [system]),
    ]
    caches = [".cache/matplotlib", ".config/matplotlib", ".matplotlib", ".cache/fontconfig"]
    return (*map(Path, folders), Path(sys.prefix, "share"), *(home / folder for folder in caches))


@cache
def _is_systems(folder: str) -> bool:
    path = Path(folder)
    in_system = any(path.is_relative_to(system) for system in _system_folders())
    return in_system or "__pycache__" in path.parts or is_library(path / "-")
