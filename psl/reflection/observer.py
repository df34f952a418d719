"""Deciding whose use an event is: a run's, a module's or a shared bean's, or nobody's."""

from __future__ import annotations

import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Self, TypeVar
from weakref import WeakSet

from psl.reflection.caches import caches_in, fingerprint, note_sizes
from psl.reflection.digests import ABSENT, listing_digest, modified_in, status_of
from psl.reflection.folders import is_contested
from psl.reflection.interception import Interceptor
from psl.reflection.libraries import is_local_build, library_of
from psl.reflection.module_files import file_of, is_library, is_pythons
from psl.reflection.usage import (
    GUESSED,
    Sighting,
    Thing,
    Usage,
    added_by_runs,
    file_state,
    imported_state,
    is_users,
    is_users_file,
    program_state,
    set_by_model,
    usage_of,
    usages,
    variable_state,
)

T = TypeVar("T")

model_packages: set[str] = set()
"""Installed packages that an experiment names. Their code counts as the model's own."""

_LONGEST_PATH = 1024
_TICK = 10**7
# psl's own bookkeeping, and the modules that look at the system or at source code.
_NOT_THE_MODEL = re.compile(
    r"psl\.(reflection|store|executors(?!\.entry_point))\b"
    r"|(ctypes\.util|linecache|tokenize|platform|uuid)$"
)
_IMPORT_MACHINERY = re.compile(r"(_frozen_)?importlib|psl\.reflection\.(folders|interception)")
# These say where a process runs, and not what it computes.
_PLACE_VARIABLES = frozenset(
    {"PWD", "OLDPWD", "HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP", "PATH", "PYTHONPATH"}
)
_KNOWN_TO_OPEN = frozenset({"psl", *sys.stdlib_module_names})
"""Packages whose every use of a file raises an event."""
_SHELLS = frozenset({"sh", "bash", "dash", "zsh", "cmd", "powershell", "pwsh"})


class Section(Usage):
    """A stretch of the user's code, such as one run. Use it in a `with` block.

    Attributes
    ----------
    before : dict
        For each module and shared bean that might keep what was read, its fingerprint until then.
    """

    def __init__(self, run: Observation | None = None) -> None:
        super().__init__()
        self.run = run
        self.before: dict[Any, tuple[list[int], list[int]]] = {}
        self.undecided: dict[str, tuple[str, str, Usage]] = {}
        """Files that may be read or written unseen, each with its status, path and user."""
        self.started_program = self.made_shared_bean = False

    def __enter__(self) -> Self:
        self.frame: FrameType | None = sys._getframe(1)
        self.outer, self._path, self._module_count = _thread.section, sys.path.copy(), 0
        self.resume()
        if self.run:
            self.run.section = self
        return self

    def pause(self) -> bool:
        """Stop watching this thread, if nothing has been seen yet. Gives whether that is so."""
        seen = self.things or self.modules or self.undecided or self.made_shared_bean
        if seen or self.started_program or len(sys.modules) != self._module_count:
            return False
        _thread.section = self.outer
        return True

    def resume(self) -> None:
        """Watch this thread, as if the section began now."""
        _thread.section, self.started = self, time.time_ns()
        if len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            try:
                self._last_module = next(reversed(sys.modules))
            except RuntimeError:  # another thread is importing
                self._last_module = ""

    def __exit__(self, *_: object) -> None:
        self.frame = None
        if self.run:
            self.run.section = None
        if _thread.section is not self:  # it was paused, and so has seen nothing
            return
        _thread.section = None
        try:
            self.note_path()
            if len(sys.modules) > self._module_count:
                self._note_new_modules()
            for name, (status, where, usage) in self.undecided.items():
                if status_of(name) != status:
                    written = Sighting(GUESSED if status else "")
                    usage.things.setdefault(Thing("written", name), written)
                elif status:
                    usage.things.setdefault(Thing("file", name), Sighting(file_state(name), where))
        finally:
            _thread.section = self.outer

    def note_path(self) -> None:
        """Note the folders that a run has added to `sys.path`, which a new process will lack."""
        if self.run and sys.path != self._path:
            added_by_runs.update(Path(e).resolve() for e in sys.path if e not in self._path)

    def _note_new_modules(self) -> None:
        """This also finds what compiled code imported, which uses no import statement."""
        count = len(sys.modules) - self._module_count
        for name, module in reversed(sys.modules.copy().items()):
            # Modules whose names clash are taken out and put back, which moves them to the end.
            is_moved = is_contested(name)
            if not is_moved and (name == self._last_module or not count):
                break
            count -= not is_moved
            if isinstance(module, ModuleType) and is_users(module) and name[:2] != "__":
                _meet(name, module)
                usage_of(module).is_complete = True
                note_sizes(caches_in(module))
                if not is_moved:
                    self.modules.setdefault(name, module)


class Observation:
    """What the runs of one study in one process have in common.

    Parameters
    ----------
    shared : callable, optional
        Gives the shared beans that exist so far.
    is_input : callable, optional
        Says whether a path is part of the identity of the run under way.
    """

    def __init__(
        self,
        shared: Callable[[], Sequence[Any]] = tuple,
        is_input: Callable[[str, bool], bool] = lambda *_: False,
    ) -> None:
        self.shared = shared
        self.is_input = is_input
        self.section: Section | None = None
        """The run under way."""
        self.statuses: dict[str, str] = {}
        """The status that each file had when a run last read it."""
        self.reported: set[str] = set()
        self.written: set[str] = set()
        self.own_folders: set[str] = set()
        """Folders that the runs made. Nothing in them is an input."""
        self.private_folders: set[str] = set()
        self.folder = os.getcwd()  # noqa: PTH109
        self.other_threads = set(sys._current_frames()) - {threading.get_ident()}

    def __enter__(self) -> Self:
        _interceptor.start(audit=True)
        _observations.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _observations.remove(self)
        _interceptor.stop()

    def is_own(self, name: str) -> bool:
        """Whether a path lies in a folder that a run made."""
        return _is_within(name, self.own_folders) or self.is_private(name)

    def is_private(self, name: str) -> bool:
        """Whether a path lies in a folder that only one run ever uses."""
        return _is_within(name, self.private_folders)


def _is_within(name: str, folders: set[str]) -> bool:
    while folders and name not in folders:
        name, below = os.path.dirname(name), name  # noqa: PTH120
        if name == below:
            return False
    return bool(folders)


class _Thread(threading.local):
    section: Section | None = None
    is_busy = False


_thread = _Thread()
_observations: list[Observation] = []
_met: WeakSet[ModuleType] = WeakSet()


@contextmanager
def observing() -> Iterator[None]:
    """Listen, outside a study, to what the `Section`s in this block do."""
    _interceptor.start(audit=False)
    try:
        yield
    finally:
        _interceptor.stop()


def make_observed(bean: Any, make: Callable[[], T]) -> T:
    """Make a shared bean's object, and remember what that used."""
    usages.pop(bean, None)
    with observing(), Section() as section:
        made = make()
    usages[bean] = Usage(section.things, section.modules, value=made)
    if section.outer:
        section.outer.made_shared_bean = True
    return made


def was_written(file: Path) -> bool:
    """Whether a run in this process has written the file."""
    section, name = _thread.section, str(file)
    is_new = section is not None and Thing("written", name) in section.things
    return is_new or any(name in run.written for run in _observations)


def note_file(path: str | os.PathLike[str]) -> None:
    """Declare that the run under way depends on a file that psl cannot see it read.

    That is a file which a C library or another program opens by itself. Outside a run that is
    watched, this does nothing.

    Parameters
    ----------
    path : path
        The file.
    """
    _listener.event("open", (path, "r", os.O_RDONLY), sys._getframe(1))


def note_program(
    command: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str] | None = None
) -> None:
    """Declare that the run under way depends on a program, and on the files in its arguments.

    psl sees this by itself when the model uses `subprocess`. Outside a run that is watched, this
    does nothing.

    Parameters
    ----------
    command : sequence of str
        The program and its arguments.
    folder : path, optional
        Where the program runs. By default, the working folder.
    """
    _listener.event("subprocess.Popen", (None, command, folder, None), sys._getframe(1))


class _Event:
    """One thing that the user's code did. `usage` is whose use it is."""

    def __init__(self, section: Section, usage: Usage, modules: list[ModuleType]) -> None:
        self._section, self._usage, self._modules = section, usage, modules
        self._run = section.run or (_observations[-1] if _observations else None)

    def handle(self, name: str, arguments: tuple[Any, ...]) -> None:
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
                self.touch(re.sub(r"^file:(//)?([^?]*).*", r"\2", os.fsdecode(path)))
            case "os.listdir" | "os.scandir", (path,):
                self.list("." if path is None else path)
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
                self.start(None, ["sh", line], None)
            case ("os.posix_spawn", (program, words, _)) | ("os.spawn", (_, program, words, _)):
                self.start(program, words, None)

    def read(self, path: Any) -> None:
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

    def list(self, path: Any) -> None:
        if (name := self._absolute(path)) and not (self._run and self._run.is_own(name)):
            self.use(Thing("folder", name), Sighting(listing_digest(name), self._as_given(path)))

    def start(self, program: Any, command: Any, folder: Any) -> None:
        self._section.started_program = True
        words = _words(command) if isinstance(command, str | bytes) else [command]
        if not isinstance(command, str | bytes | os.PathLike):
            words = list(command)
        words = [os.fsdecode(word) for word in words]
        first, folder = os.fsdecode(program or words[0]), os.fsdecode(folder or "")
        steps = [[first, *words[1:]]]
        if Path(first).stem.lower() in _SHELLS:
            # The shell itself does not count, but each command of its line, or its script, does.
            lines = [word for word in words[1:] if word[:1] != "-" and word.lower() != "/c"]
            steps = [["", *lines]]
            steps += [_words(step) for line in lines for step in re.split(r"[;&|\n()]+", line)]
        for name, *arguments in filter(None, steps):
            if name == "cd" and arguments:
                folder = os.path.join(folder, arguments[-1])  # noqa: PTH118
            elif name:
                self._program(name, folder)
            for word in arguments:
                for part in {word, *re.split(rf"[=,@<>{os.pathsep}]", word)} - {""}:
                    if len(part) < _LONGEST_PATH and "\0" not in part:
                        self.touch(os.path.join(folder, part))  # noqa: PTH118

    def _program(self, name: str, folder: str) -> None:
        nearby = os.path.abspath(Path(folder, name))  # noqa: PTH100
        found = nearby if Path(name).name != name else shutil.which(name)
        if not found or not status_of(found) or _is_python(found):
            return
        if self._run and self._run.is_own(found):
            return
        name = nearby if found is nearby else name
        self.use(Thing("program", name), Sighting(program_state(name)))

    def imports(self, name: str, module: ModuleType) -> None:
        if name not in self._usage.modules:
            self._usage.modules[name] = module
            # A function may import a module once, and keep what it took for later studies.
            for importer in self._modules[:1]:
                usage_of(importer).modules[name] = module
            _meet(name, module)
            self._section.note_path()

    def use(self, thing: Thing, sighting: Sighting) -> None:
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
        name = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
        return None if _is_systems(os.path.dirname(name)) else name  # noqa: PTH120

    def _as_given(self, path: Any) -> str:
        """A relative path means another file once psl is started in another folder."""
        given = Path(os.fsdecode(path))
        moved = self._run and self._run.folder != os.getcwd()  # noqa: PTH109
        return "" if given.is_absolute() or moved else given.as_posix()


def held_by(owner: Any) -> Any:
    """A module itself, or a shared bean's object."""
    return owner if isinstance(owner, ModuleType) else usage_of(owner).value


class _Listener:
    """Finds the user's code behind each event, and ignores what libraries do for themselves."""

    def event(self, name: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if name == "path" and _module_name(frame).partition(".")[0] in _KNOWN_TO_OPEN:
            return
        with _quietly() as section:
            if section is None:
                return
            if _IMPORT_MACHINERY.match(_module_name(frame)):
                if name != "open" or _is_in_import(frame):
                    return
                # A module that is loaded from a path, and has no name to be found by.
                path = os.fsdecode(arguments[0])
                cached = Path(path).parent.name == "__pycache__"
                arguments = (source_from_cache(path) if cached else path, *arguments[1:])
            elif (
                _NOT_THE_MODEL.match(_module_name(_caller(frame)))
                or "rmtree" in frame.f_code.co_name
            ):
                return
            if event := _attribute(section, frame):
                event.handle(name, arguments)

    def imported(self, name: str, members: Sequence[str], frame: FrameType) -> None:
        module = sys.modules.get(name)
        if name in sys.stdlib_module_names and not is_users(module):
            return
        while frame.f_back and _IMPORT_MACHINERY.match(_module_name(frame)):
            frame = frame.f_back
        if not (_is_models(frame) or is_users(module)):
            return
        with _quietly() as section:
            if section and (event := _attribute(section, frame)):
                members = getattr(module, "__all__", ()) if "*" in members else members
                for each in (*_with_packages(name), *(f"{name}.{member}" for member in members)):
                    if isinstance(found := sys.modules.get(each), ModuleType):
                        event.imports(each, found)

    def not_found(self, name: str, frame: FrameType) -> None:
        while frame.f_back and _IMPORT_MACHINERY.match(_module_name(frame)):
            frame = frame.f_back
        if (
            _is_models(frame)
            and _is_hand_made(frame)
            and name.partition(".")[0] not in sys.stdlib_module_names
        ):
            with _quietly() as section:
                if section and (event := _attribute(section, frame)):
                    event.use(Thing("module", name), Sighting(ABSENT))

    def variable(self, name: str, frame: FrameType, new: str | None = None) -> None:
        if not _is_models(frame):
            return
        name = name.upper() if os.name == "nt" else name
        with _quietly() as section:
            if section is None or name in _PLACE_VARIABLES:
                return
            value, earlier = os.environ.get(name), set_by_model.get(name)
            is_own = earlier is not None and earlier[1] == value
            if new is not None:
                set_by_model[name] = (earlier[0] if earlier and is_own else value, new)
            elif event := _attribute(section, frame):
                event.use(Thing("variable", name), Sighting(variable_state(name)))


class _quietly:
    """Gives the section under way, if any. What psl does in the block is not itself observed."""

    def __enter__(self) -> Section | None:
        self._was_busy, _thread.is_busy = _thread.is_busy, True
        if self._was_busy:
            return None
        if _thread.section or not _observations:
            return _thread.section
        # A thread that the model started belongs to the run under way.
        run = _observations[-1]
        return None if threading.get_ident() in run.other_threads else run.section

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        _thread.is_busy = self._was_busy
        # A path that makes no sense is for the function that was called to refuse.
        return kind is not None and issubclass(kind, OSError | ValueError | TypeError | LookupError)


def _attribute(section: Section, start: FrameType) -> _Event | None:
    """An event is the use of the innermost module that is being imported, or else the section's."""
    modules: list[ModuleType] = []
    frame: FrameType | None = start
    while frame and frame is not section.frame:
        module = sys.modules.get(_module_name(frame))
        if isinstance(module, ModuleType) and vars(module) is frame.f_globals:
            is_models = _is_models(frame)
            if frame.f_code.co_name == "<module>" and _is_in_import(frame.f_back):
                return _Event(section, usage_of(module), []) if is_models else None
            if is_models and module not in modules:
                modules.append(module)
        frame = frame.f_back
    return _Event(section, section, modules)


def _meet(name: str, module: ModuleType) -> None:
    """Fix a module's state at its import, since its file may be replaced afterwards."""
    if module not in _met:
        _met.add(module)
        file = file_of(module)
        if file and not is_pythons(file):
            library_of(name, file)
            if is_users(module):
                imported_state(file)


def _module_name(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_models(frame: FrameType) -> bool:
    name, file = _module_name(frame), frame.f_globals.get("__file__")
    if name == "__main__" or name.partition(".")[0] in model_packages:
        return True
    return isinstance(file, str) and is_users_file(file)


def _is_hand_made(frame: FrameType) -> bool:
    """Whether code is the user's, installed or not. A published library tries many imports."""
    file = frame.f_globals.get("__file__")
    if not isinstance(file, str) or is_users_file(file):
        return True
    library = library_of(_module_name(frame), Path(file))
    return library is None or is_local_build(library.metadata)


def _caller(frame: FrameType) -> FrameType:
    """The nearest frame that is not in one of the standard library's general helpers."""
    while frame.f_back and not _NOT_THE_MODEL.match(name := _module_name(frame)):
        if name.partition(".")[0] not in sys.stdlib_module_names or _is_models(frame):
            break
        frame = frame.f_back
    return frame


def _is_in_import(frame: FrameType | None) -> bool:
    while frame and _IMPORT_MACHINERY.match(_module_name(frame)):
        if frame.f_code.co_name in ("_find_and_load", "_exec"):
            return True
        frame = frame.f_back
    return False


def _with_packages(name: str) -> Iterator[str]:
    while name:
        yield name
        name = name.rpartition(".")[0]


def _words(line: str | bytes) -> list[str]:
    """The words of a command line, for any shell. A backslash is kept, as Windows paths have it."""
    found = re.findall(r""""([^"]*)"|'([^']*)'|([^\s"']+)""", os.fsdecode(line))
    return ["".join(word) for word in found]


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


_listener = _Listener()
_interceptor = Interceptor(_listener)
