"""Whose act each event is: a run's, a module's at its import, or nobody's."""

from __future__ import annotations

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from psl.importing import is_users, is_users_file, set_by_model
from psl.validators import require
from psl.watch.hooks import Hooks
from psl.watch.libraries import is_local_build, library_of
from psl.watch.recorder import ENVIRONMENT, Recorder, Usage, at_import, this_thread
from psl.watch.states import (
    Observed,
    Resource,
    variable_state,
)

# psl's own bookkeeping, and the modules that look at the system.
_NOT_THE_MODEL = re.compile(
    r"psl\.(importing|signatures|store|outputs|executors(?!\.entry_point))\b"
    r"|(psl\.injection\.run_folders|psl\.external\.supervisor|ctypes\.util|platform|uuid)$"
)
_IMPORT_MACHINERY = re.compile(r"(_frozen_)?importlib|psl\.importing\.folders|psl\.watch\.hooks")
# These say where a process runs, and not what it computes.
_PLACE_VARIABLES = frozenset(
    {"PWD", "OLDPWD", "HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP", "PATH", "PYTHONPATH"}
    | {"PSL_WORKER"}
)
_KNOWN_TO_OPEN = frozenset({"psl", *sys.stdlib_module_names})
"""Packages whose every use of a file raises an event."""

_active: list[tuple[Recorder, threading.Thread, set[int | None]]] = []
"""Each recorder in use, with its thread and the threads that were there before it."""


@contextmanager
def listening(recorder: Recorder) -> Iterator[None]:
    """In this block the recorder is told what happens while it is resumed."""
    tempfile.gettempdir()  # whose first call writes a file
    entry = recorder, threading.current_thread(), {one.ident for one in threading.enumerate()}
    _active.append(entry)
    try:
        with _hooks:
            yield
    finally:
        recorder.frame = None
        _active.remove(entry)


def was_written(file: Path) -> bool:
    """Whether a run in this process has written the file."""
    return any(recorder.has_written(str(file)) for recorder, _, _ in _active)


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
        is_bytecode = False
        with _recording(frame) as recorder:
            if recorder is None or "rmtree" in frame.f_code.co_name:
                return
            if _is_machinery(frame):
                if name != "open" or isinstance(arguments[0], int):
                    return
                # A module that is loaded from a path, and has no name to be found by.
                path = os.fsdecode(arguments[0])
                if Path(path).parent.name == "__pycache__":
                    is_bytecode = not path.endswith(".pyc") and is_users_file(path)
                    arguments = (source_from_cache(path) if path[-4:] == ".pyc" else path, "r", 0)
            elif _is_bookkeeping(recorder, frame, arguments):
                return
            if usage := _owner(recorder, frame):
                recorder.handle(usage, name, arguments)
        if is_bytecode:  # Python goes on without it, and a quick edit cannot be missed
            raise PermissionError

    def imported(self, name: str, members: Sequence[str], frame: FrameType) -> None:
        module = sys.modules.get(name)
        if name in sys.stdlib_module_names and not is_users(module):
            return
        frame = _importer(frame)
        with _recording(frame) as recorder:
            if recorder and (_is_models(recorder, frame) or is_users(module)):
                members = getattr(module, "__all__", ()) if "*" in members else members
                packages = (name.rsplit(".", n)[0] for n in range(name.count(".") + 1))
                for each in (*packages, *(f"{name}.{member}" for member in members)):
                    found = sys.modules.get(each)
                    if isinstance(found, ModuleType) and (usage := _owner(recorder, frame)):
                        recorder.imports(usage, each, found)

    def searched(self, name: str, frame: FrameType) -> None:
        frame = _importer(frame)
        with _recording(frame) as recorder:
            if recorder:
                is_standard = name.partition(".")[0] in sys.stdlib_module_names
                counts = _is_models(recorder, frame) and not is_standard and _is_hand_made(frame)
                recorder.searched.append((name, _owner(recorder, frame) if counts else None))

    def variable(self, name: str | None, frame: FrameType, new: str | None = None) -> None:
        name = name.upper() if name and os.name == "nt" else name
        with _recording(frame) as recorder:
            if not recorder or not _is_models(recorder, frame) or name in _PLACE_VARIABLES:
                return
            if name and new is not None:
                value = os.environ.get(name)
                before, after = set_by_model.get(name, (value, value))
                set_by_model[name] = (before if after == value else value, new)
            elif usage := _owner(recorder, frame):
                resource = Resource("variable", name) if name else ENVIRONMENT
                usage.resources.setdefault(resource, Observed(variable_state(resource.name)))


def variables_named(texts: Iterable[str], environment: Iterable[str]) -> set[str]:
    """The variables that code which copies the environment may take from the copy."""
    quoted = {word for text in texts for word in re.findall(r"""["'](\w+)\\*["']""", text)}
    prefixes = tuple(word for word in quoted if word.isupper() and word.endswith("_"))
    names = {name for name in environment if name in quoted or name.startswith(prefixes)}
    return (names | {word for word in quoted if word.isupper()}) - _PLACE_VARIABLES


@contextmanager
def _recording(frame: FrameType) -> Iterator[Recorder | None]:
    """Give the recorder that an event belongs to. What psl does in the block is not recorded."""
    if this_thread.is_busy:
        yield None
        return
    recorder = this_thread.recorder
    if recorder is None and _active and _works_for_model(frame):
        recorder = _active[-1][0]
    this_thread.is_busy = True
    try:
        # A path that makes no sense is for the function that was called to refuse.
        with suppress(OSError, ValueError, TypeError, LookupError):
            yield recorder
    finally:
        this_thread.is_busy = False


def _works_for_model(start: FrameType) -> bool:
    """Whether a thread other than the run's is the model's: a new one, or one of its pools."""
    recorder, _, old_threads = _active[-1]
    if threading.current_thread() in (threading.main_thread(), *(entry[1] for entry in _active)):
        return False
    if threading.get_ident() not in old_threads:
        return True
    frames = list(_outwards(start))
    names = [_module_name(frame) for frame in frames]
    own = [f for f in frames if _module_name(f).partition(".")[0] not in sys.stdlib_module_names]
    is_pool = "concurrent.futures.thread" in names or "multiprocessing.pool" in names
    if not own or _module_name(own[-1]) == "__main__":
        return is_pool
    module = sys.modules.get(_module_name(own[-1]))
    return _is_models(recorder, own[-1]) and (is_pool or module in at_import)


def _is_bookkeeping(recorder: Recorder, start: FrameType, arguments: tuple[Any, ...]) -> bool:
    """Whether the nearest frame outside the standard library's general helpers is psl's own."""
    for frame in _outwards(start):
        name = _module_name(frame)
        if name == "linecache" and str(arguments[0]).endswith((".py", ">")):
            return True  # a traceback or a warning shows a line of code
        if _NOT_THE_MODEL.match(name):
            return True
        is_helper = name == "psl.watch.probe" or name.partition(".")[0] in sys.stdlib_module_names
        if not is_helper or _is_models(recorder, frame):
            break
    return False


def _is_hand_made(frame: FrameType) -> bool:
    """Whether code is the user's, installed or not. A published library tries many imports."""
    file = frame.f_globals.get("__file__")
    if not isinstance(file, str) or is_users_file(file):
        return True
    library = library_of(_module_name(frame), Path(file))
    return library is None or is_local_build(library.metadata)


def _outwards(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def _importer(start: FrameType) -> FrameType:
    return next((frame for frame in _outwards(start) if not _is_machinery(frame)), start)


def _is_machinery(frame: FrameType | None) -> bool:
    return bool(frame and _IMPORT_MACHINERY.match(_module_name(frame)))


def _module_name(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _owner(recorder: Recorder, start: FrameType) -> Usage | None:
    """An event is the act of the innermost module that is being imported, or else the run's."""
    for frame in _outwards(start):
        if frame is recorder.frame:
            break
        if frame.f_code.co_name == "<module>" and _is_machinery(frame.f_back):
            module = sys.modules.get(_module_name(frame))
            if isinstance(module, ModuleType) and vars(module) is frame.f_globals:
                return (
                    at_import.setdefault(module, Usage()) if _is_models(recorder, frame) else None
                )
    return recorder.usage


def _is_models(recorder: Recorder, frame: FrameType) -> bool:
    """Whether a frame runs the model's own code."""
    name, file = _module_name(frame), frame.f_globals.get("__file__")
    if name == "__main__" or name.partition(".")[0] in recorder.packages:
        return True
    return isinstance(file, str) and is_users_file(file)


_listener = _Listener()
_hooks = Hooks(_listener)
