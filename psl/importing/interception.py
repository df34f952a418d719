"""The places at which psl listens to Python: opened files, programs, imports and the environment.

During runs an audit hook (PEP 578) reports files and programs. Python cannot remove such a hook,
and it slows `copy.deepcopy`, so loading an experiment does without: there a few functions are
wrapped for the moment, and report the same events. Imports and reads of the environment raise no
event that would do, so they are always seen by wrapping.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import FrameType
from typing import Any, Protocol

_EVENTS = frozenset(
    {
        *("open", "sqlite3.connect", "os.listdir", "os.scandir"),
        *("os.mkdir", "os.remove", "os.rename", "os.link", "os.symlink"),
        *("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"),
    }
)


class Listener(Protocol):
    """What is told of each event. `frame` is the code that caused it."""

    def event(self, name: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        """An audit event about a file or a program, or "path" for a file that may be opened."""

    def imported(self, name: str, members: Sequence[str], frame: FrameType) -> None:
        """An import succeeded, whether or not the module had been imported before."""

    def not_found(self, name: str, frame: FrameType) -> None:
        """No finder has a module of this name."""

    def variable(self, name: str, frame: FrameType, new: str | None = None) -> None:
        """An environment variable is about to be read, or set to `new`."""


class Interceptor:
    """Tells a listener what happens between `start` and `stop`. The calls may nest."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._lock = threading.RLock()
        self._depth = 0
        self._has_hook = False
        self._replaced: list[tuple[dict[Any, Any], Any, Any, Any]] = []
        self._finder = _LastFinder(listener)
        self._environ_class = type(os.environ)
        self._watched_environ_class = _watched_environ(self._environ_class, listener)

    def start(self, *, audit: bool) -> None:
        """Begin to listen. With `audit`, by the hook that stays for the life of the process."""
        with self._lock:
            if audit and not self._has_hook:
                self._has_hook = True
                sys.addaudithook(self._hook())
            self._depth += 1
            if self._depth > 1:
                return
            self._replace(vars(builtins), "__import__", self._import_statement)
            self._replace(vars(importlib._bootstrap), "_gcd_import", self._import_module)
            # Bytecode is dated to the second, so after a quick edit it could pass for the new code.
            self._replace(vars(sys), "dont_write_bytecode", lambda _: True)
            self._replace(vars(os.path), "expanduser", self._path_function)
            self._replace(vars(os), "fsencode", self._path_function)
            sys.meta_path.append(self._finder)
            if type(os.environ) is self._environ_class:
                os.environ.__class__ = self._watched_environ_class
            if not self._has_hook:
                self._wrap_file_functions()

    def stop(self) -> None:
        """Undo `start`."""
        with self._lock:
            self._depth -= 1
            if self._depth:
                return
            while self._replaced:
                namespace, name, original, wrapper = self._replaced.pop()
                if namespace.get(name) is wrapper:  # else someone has wrapped it in turn
                    namespace[name] = original
            if self._finder in sys.meta_path:
                sys.meta_path.remove(self._finder)
            if type(os.environ) is self._watched_environ_class:
                os.environ.__class__ = self._environ_class

    def _replace(self, namespace: dict[Any, Any], name: Any, wrap: Callable[[Any], Any]) -> None:
        if name in namespace:
            original = namespace[name]
            namespace[name] = wrapper = wrap(original)
            self._replaced.append((namespace, name, original, wrapper))

    def _hook(self) -> Callable[[str, tuple[Any, ...]], None]:
        tell, events = self._listener.event, _EVENTS

        # A plain function, because Python calls it for every `id()`, and a method is slower.
        def hook(name: str, arguments: tuple[Any, ...]) -> None:
            if name in events and self._depth and (frame := sys._getframe().f_back):
                tell(name, arguments, frame)

        return hook

    def _wrap_file_functions(self) -> None:
        def namespace(module: str) -> dict[Any, Any]:
            return getattr(sys.modules.get(module), "__dict__", {})

        # Some modules keep the built-in `open` under a name of their own.
        numpys = namespace("numpy.lib._datasource").get("_file_openers")
        for where, name, describe in (
            (vars(builtins), "open", _opening),
            (vars(io), "open", _opening),
            (vars(io), "open_code", _opening),
            (namespace("_io"), "open_code", _opening),
            (namespace("bz2"), "_builtin_open", _opening),
            (namespace("tarfile"), "bltn_open", _opening),
            (getattr(numpys, "_file_openers", {}), None, _opening),
            (vars(os), "listdir", lambda path=".": ("os.listdir", (path,))),
            (vars(os), "scandir", lambda path=".": ("os.scandir", (path,))),
            (vars(os), "system", lambda command: ("os.system", (command,))),
            (vars(sys), "audit", lambda name, *arguments: (name, arguments)),
            (namespace("sqlite3"), "connect", _connecting),
        ):
            self._replace(where, name, lambda f, d=describe: _Wrapper(f, d, self))  # type: ignore[misc]

    def report(self, name: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        """Pass on an event from a wrapped function, unless the audit hook will."""
        if self._depth and not self._has_hook and name in _EVENTS:
            self._listener.event(name, arguments, frame)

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


def leave_traceback(problem: BaseException) -> None:
    """Take the wrapper's own line out of the traceback that the user will see."""
    problem.__traceback__ = problem.__traceback__ and problem.__traceback__.tb_next


def _opening(file: Any, mode: Any = "r", *_: Any, **__: Any) -> tuple[str, tuple[Any, ...]]:
    writes = os.O_WRONLY if set(mode) & set("wax") else os.O_RDWR if "+" in mode else os.O_RDONLY
    return "open", (file, mode, writes)


def _connecting(database: Any, *_: Any, **__: Any) -> tuple[str, tuple[Any, ...]]:
    return "sqlite3.connect", (database,)


class _Wrapper:
    """Stands for a built-in function. A module that is imported meanwhile may keep it for good."""

    def __init__(
        self, function: Any, describe: Callable[..., Any], interceptor: Interceptor
    ) -> None:
        self.__wrapped__, self._describe, self._interceptor = function, describe, interceptor

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            name, described = self._describe(*arguments, **keywords)
        except TypeError:  # the function will say what is wrong with the arguments
            name, described = "", ()
        self._interceptor.report(name, described, sys._getframe(1))
        try:
            return self.__wrapped__(*arguments, **keywords)
        except BaseException as problem:
            leave_traceback(problem)
            raise

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __eq__(self, other: object) -> bool:  # for tests such as `os.listdir in os.supports_fd`
        return other is self or bool(other == self.__wrapped__)

    def __hash__(self) -> int:
        return hash(self.__wrapped__)

    def __reduce__(self) -> tuple[Any, ...]:
        return _same, (self.__wrapped__,)


def _same(function: Any) -> Any:
    return function


class _LastFinder:
    """Stands last in `sys.meta_path`, and so is asked only for what nobody has."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        self._listener.not_found(name, sys._getframe(1))


def _watched_environ(base: Any, listener: Listener) -> Any:
    copying: list[object] = [None]

    def caller() -> tuple[FrameType, tuple[int, int]]:
        frame = sys._getframe(2)
        while frame.f_back and frame.f_globals.get("__name__") in ("os", "collections.abc"):
            frame = frame.f_back
        return frame, (id(frame), frame.f_lasti)

    class Environ(base):  # type: ignore[misc]
        def __iter__(self) -> Iterator[str]:
            # Code that copies the whole environment, as for a program, depends on no one variable.
            copying[0] = caller()[1]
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
