"""Deciding whose use an event is: a run's, a module's or a shared bean's, or nobody's."""

from __future__ import annotations

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, TypeVar

from psl.importing.digests import ABSENT
from psl.importing.events import Event
from psl.importing.interception import Interceptor
from psl.importing.libraries import is_local_build, library_of
from psl.importing.sections import Observation, Section, observations, this_thread
from psl.importing.usage import (
    Sighting,
    Thing,
    Usage,
    is_users,
    is_users_file,
    set_by_model,
    usage_of,
    usages,
    variable_state,
)
from psl.validators import require

T = TypeVar("T")

model_packages: set[str] = set()
"""Installed packages that an experiment names. Their code counts as the model's own."""

# psl's own bookkeeping, and the modules that look at the system or at source code.
_NOT_THE_MODEL = re.compile(
    r"psl\.(importing|signatures|store|outputs|executors(?!\.entry_point))\b"
    r"|(ctypes\.util|linecache|tokenize|platform|uuid)$"
)
_IMPORT_MACHINERY = re.compile(r"(_frozen_)?importlib|psl\.importing\.(folders|interception)")
# These say where a process runs, and not what it computes.
_PLACE_VARIABLES = frozenset(
    {"PWD", "OLDPWD", "HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP", "PATH", "PYTHONPATH"}
)
_KNOWN_TO_OPEN = frozenset({"psl", *sys.stdlib_module_names})
"""Packages whose every use of a file raises an event."""


@contextmanager
def observing(run: Observation | None = None) -> Iterator[None]:
    """Listen to what the `Section`s in this block do. Only a study's runs get the audit hook."""
    _interceptor.start(audit=run is not None)
    observations.extend([run] if run else [])
    try:
        yield
    finally:
        if run:
            observations.remove(run)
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
    section, name = this_thread.section, str(file)
    is_new = section is not None and Thing("written", name) in section.things
    return is_new or any(name in run.written for run in observations)


def note_file(path: str | os.PathLike[str]) -> None:
    """Declare that the run under way depends on a file that psl cannot see it read.

    That is a file which a C library or another program opens by itself. Outside a run that is
    watched, this does nothing.

    Parameters
    ----------
    path : path
        The file.
    """
    require("path", path, (str, bytes, os.PathLike), "the path of one file")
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
    require("command", command, (Sequence, os.PathLike), "a list of the program and its arguments")
    require("folder", folder, (str, bytes, os.PathLike, type(None)), "the path of a folder")
    _listener.event("subprocess.Popen", (None, command, folder, None), sys._getframe(1))


class _Listener:
    """Finds the user's code behind each event, and ignores what libraries do for themselves."""

    def event(self, name: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if name == "path" and _module_name(frame).partition(".")[0] in _KNOWN_TO_OPEN:
            return
        with _Unobserved() as section:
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
        with _Unobserved() as section:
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
            with _Unobserved() as section:
                if section and (event := _attribute(section, frame)):
                    event.use(Thing("module", name), Sighting(ABSENT))

    def variable(self, name: str, frame: FrameType, new: str | None = None) -> None:
        if not _is_models(frame):
            return
        name = name.upper() if os.name == "nt" else name
        with _Unobserved() as section:
            if section is None or name in _PLACE_VARIABLES:
                return
            value, earlier = os.environ.get(name), set_by_model.get(name)
            is_own = earlier is not None and earlier[1] == value
            if new is not None:
                set_by_model[name] = (earlier[0] if earlier and is_own else value, new)
            elif event := _attribute(section, frame):
                event.use(Thing("variable", name), Sighting(variable_state(name)))


class _Unobserved:
    """Gives the section under way, if any. What psl does in the block is not itself observed."""

    def __enter__(self) -> Section | None:
        self._was_busy, this_thread.is_busy = this_thread.is_busy, True
        if self._was_busy:
            return None
        if this_thread.section or not observations:
            return this_thread.section
        # A thread that the model started belongs to the run under way.
        run = observations[-1]
        return None if threading.get_ident() in run.other_threads else run.section

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        this_thread.is_busy = self._was_busy
        # A path that makes no sense is for the function that was called to refuse.
        return kind is not None and issubclass(kind, OSError | ValueError | TypeError | LookupError)


def _attribute(section: Section, start: FrameType) -> Event | None:
    """An event is the use of the innermost module that is being imported, or else the section's."""
    modules: list[ModuleType] = []
    frame: FrameType | None = start
    while frame and frame is not section.frame:
        module = sys.modules.get(_module_name(frame))
        if isinstance(module, ModuleType) and vars(module) is frame.f_globals:
            is_models = _is_models(frame)
            if frame.f_code.co_name == "<module>" and _is_in_import(frame.f_back):
                return Event(section, usage_of(module), []) if is_models else None
            if is_models and module not in modules:
                modules.append(module)
        frame = frame.f_back
    return Event(section, section, modules)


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


_listener = _Listener()
_interceptor = Interceptor(_listener)
