"""The places at which psl listens to Python while runs are made.

An audit hook (PEP 578) reports files, programs and the network. Imports and reads of the
environment raise no event that would do, so a few functions are wrapped until the runs have ended.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from types import FrameType
from typing import Any, Protocol

from psl.importing import leave_traceback, users_modules_from_source

_EVENTS = frozenset(
    {
        *("open", "sqlite3.connect", "os.listdir", "os.scandir"),
        *("os.mkdir", "os.remove", "os.rename", "os.link", "os.symlink"),
        *("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"),
        *("tempfile.mkdtemp", "socket.connect", "socket.sendto"),
    }
)


class Listener(Protocol):
    """What is told of each event. `frame` is the code that caused it."""

    def event(self, name: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        """An audit event about a file or a program, or "path" for a file that may be opened."""

    def imported(self, name: str, members: Sequence[str], frame: FrameType) -> None:
        """An import succeeded, whether or not the module had been imported before."""

    def searched(self, name: str, frame: FrameType) -> None:
        """Python looks for a module that has not been imported."""

    def variable(self, name: str | None, frame: FrameType, new: str | None = None) -> None:
        """An environment variable is about to be read, or set to `new`. None stands for all."""


class Hooks:
    """Tells a listener what happens in a `with` block. The blocks may nest."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._lock = threading.RLock()
        self._depth = 0
        self._has_audit_hook = False
        self._undo = ExitStack()
        self._environ_class = type(os.environ)
        self._watched_environ_class = _watched_environ(self._environ_class, listener)

    def __enter__(self) -> None:
        with self._lock:
            if not self._has_audit_hook:  # Python cannot remove it again
                self._has_audit_hook = True
                sys.addaudithook(self._hook())
            if not self._depth:
                self._install()
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._undo.close()

    def _install(self) -> None:
        self._wrap(builtins, "__import__", self._import_statement)
        # The one private name: `import_module` itself may have been bound before the runs.
        self._wrap(getattr(importlib, "_bootstrap", None), "_gcd_import", self._import_module)
        self._wrap(os.path, "expanduser", self._path_function)
        self._wrap(os, "fsencode", self._path_function)
        self._undo.enter_context(users_modules_from_source())
        sys.meta_path.insert(0, self)
        self._undo.enter_context(suppress(ValueError))  # if the model has removed it
        self._undo.callback(sys.meta_path.remove, self)
        if type(os.environ) is self._environ_class:
            os.environ.__class__ = self._watched_environ_class
            self._undo.callback(setattr, os.environ, "__class__", self._environ_class)

    def _wrap(self, owner: Any, name: str, wrap: Callable[[Any], Any]) -> None:
        def restore() -> None:
            if getattr(owner, name) is wrapper:  # else someone has wrapped it in turn
                setattr(owner, name, original)

        if original := getattr(owner, name, None):
            setattr(owner, name, wrapper := wrap(original))
            self._undo.callback(restore)

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        """As the first of Python's finders, this sees each search and leaves it to the others."""
        self._listener.searched(name, sys._getframe(1))

    def _hook(self) -> Callable[[str, tuple[Any, ...]], None]:
        tell, events = self._listener.event, _EVENTS

        # A plain function, because Python calls it for every `id()`, and a method is slower.
        def hook(name: str, arguments: tuple[Any, ...]) -> None:
            if name in events and self._depth and (frame := sys._getframe().f_back):
                tell(name, arguments, frame)

        return hook

    def _path_function(self, original: Callable[..., Any]) -> Callable[..., Any]:
        """Arrow, HDF5 and the like open files in C, but first prepare the path in Python."""

        @functools.wraps(original)
        def prepare(*arguments: Any, **keywords: Any) -> Any:
            path = original(*arguments, **keywords)
            if self._depth:
                self._listener.event("path", (path,), sys._getframe(1))
            return path

        return prepare

    def _import_statement(self, original: Callable[..., Any]) -> Callable[..., Any]:
        def __import__(
            name: str,
            globals: Mapping[str, Any] | None = None,
            locals: Mapping[str, Any] | None = None,
            fromlist: Sequence[str] | None = (),
            level: int = 0,
        ) -> Any:
            try:
                module = original(name, globals, locals, fromlist, level)
            except BaseException as problem:
                leave_traceback(problem)
                raise
            # psl's own statements do not count. C code, such as pickle's, passes an empty list.
            is_psls = globals and str(globals.get("__name__"))[:4] == "psl." and fromlist != []
            if self._depth and not is_psls and (frame := sys._getframe().f_back):
                absolute = getattr(module, "__name__", name) if level else name
                self._listener.imported(absolute, fromlist or (), frame)
            return module

        return __import__

    def _import_module(self, original: Callable[..., Any]) -> Callable[..., Any]:
        """`importlib.import_module` goes through this function, by whatever name it is called."""

        def _gcd_import(name: str, package: str | None = None, level: int = 0) -> Any:
            try:
                module = original(name, package, level)
            except BaseException as problem:
                leave_traceback(problem)
                raise
            absolute = getattr(module, "__name__", name) if level else name
            self._listener.imported(absolute, (), sys._getframe(1))
            return module

        return _gcd_import


def _watched_environ(base: Any, listener: Listener) -> Any:
    copying: list[object] = [None]

    def caller() -> tuple[FrameType, tuple[int, int]]:
        frame = sys._getframe(2)
        while frame.f_back and frame.f_globals.get("__name__") in ("os", "collections.abc"):
            frame = frame.f_back
        return frame, (id(frame), frame.f_lasti)

    class Environ(base):  # type: ignore[misc]
        def __iter__(self) -> Iterator[str]:
            frame, instruction = caller()
            listener.variable(None, frame)
            copying[0] = instruction  # which goes on to read each variable
            return super().__iter__()  # type: ignore[no-any-return]

        def __getitem__(self, name: str) -> str:
            frame, instruction = caller()
            if instruction != copying[0] and isinstance(name, str):
                listener.variable(name, frame)
            return super().__getitem__(name)  # type: ignore[no-any-return]

        def __setitem__(self, name: str, value: str) -> None:
            if isinstance(name, str) and isinstance(value, str):
                listener.variable(name, caller()[0], value)
            super().__setitem__(name, value)

    return Environ
