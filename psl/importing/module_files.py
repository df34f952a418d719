"""Where a module's file lies, whether it is a library's, and what it held when it was imported."""

from __future__ import annotations

import importlib.util
import io
import os
import site
import struct
import sys
import sysconfig
import time
import tokenize
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from weakref import WeakKeyDictionary

import attrs

CLOCK_TICK = (16 if sys.platform == "win32" else 10) * 10**6
"""By how many nanoseconds a file's times may lag behind the clock."""

set_by_model: dict[str, tuple[str | None, str]] = {}
"""For each environment variable that the model has set, its value before and after."""

_PSL = Path(__file__).parent.parent
_imported_sources: dict[Path, bytes] = {}

# At its first use, sysconfig reads the environment and imports a module. If psl were watching then,
# it would ask sysconfig for paths that are half set up, which fails on Python 3.13.
sysconfig.get_config_vars()


def file_of(module: ModuleType | None) -> Path | None:
    """A module's file, if it has one."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


@cache
def _standard_folders() -> tuple[Path, ...]:
    paths = map(sysconfig.get_path, ("stdlib", "platstdlib"))
    return (*map(Path, paths), Path(sys.base_prefix, "DLLs"))


@cache
def _library_folders() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(name) for name in ("purelib", "platlib")]
    paths += [*site.getsitepackages(), site.getusersitepackages()]
    # On Windows the environment's own folder is among these, and a project may lie in that.
    prefixes = {Path(sys.prefix), Path(sys.exec_prefix), Path(sys.base_prefix)}
    folders = [folder for folder in map(Path, paths) if folder not in prefixes]
    return (*_standard_folders(), *folders, _PSL)


def is_library(file: Path) -> bool:
    """Whether a file is part of Python, of psl or of an installed package."""
    return _is_library_folder(file.parent)


@cache
def _is_library_folder(folder: Path) -> bool:
    return any(folder.is_relative_to(library) for library in _library_folders())


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own: not Python's, not psl's and not installed."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_users_file(file)


@cache
def is_users_file(file: str) -> bool:
    """Whether code from this file is the user's own."""
    return not is_library(Path(file))


@cache
def is_pythons(file: Path) -> bool:
    """Whether a file is part of Python itself or of psl, whose versions no run depends on."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    is_standard = not installed and any(map(file.is_relative_to, _standard_folders()))
    return is_standard or file.is_relative_to(_PSL)


@cache
def home_of(file: Path, name: str) -> Path | None:
    """The entry of `sys.path` that gives this file this module name. None for a library."""
    depth = name.count(".") + (file.stem == "__init__")
    if name == "__main__" or is_library(file) or depth >= len(file.parents):
        return None
    return file.parents[depth].resolve()


def imported_from(name: str) -> Path | None:
    """The folder from which a top-level module of the user's was imported."""
    module = sys.modules.get(name)
    file = file_of(module)
    if file is None:
        portions = list(getattr(module, "__path__", ()))
        file = Path(portions[0], "__init__.py") if portions else None
    return home_of(file, name) if file else None


def imported_source(file: Path) -> bytes:
    """A module's source as psl first read it, which is the code that this process runs."""
    if file not in _imported_sources:
        _imported_sources[file] = file.read_bytes()
    return _imported_sources[file]


def users_environment() -> dict[str, str]:
    """The environment variables, without the changes that the model has made."""
    variables: dict[str, str | None] = dict(os.environ)
    for name, (before, after) in set_by_model.items():
        if variables.get(name) == after:
            variables[name] = before
    return {name: value for name, value in variables.items() if value is not None}


@attrs.define
class ImportRecord:
    """How things stood when psl imported one of the user's modules, or else first met it."""

    spec: ModuleSpec | None
    file_times: tuple[int, int] | None
    time: int = attrs.Factory(time.time_ns)
    environment: dict[str, str] = attrs.Factory(users_environment)
    is_outdated: Callable[[], bool] = bool
    """Whether what the module has read has changed. `psl.watch` sets it, once it knows."""

    @property
    def by_psl(self) -> bool:
        """Whether psl imported the module. One that the driver imported, it may have set up."""
        return isinstance(getattr(self.spec, "loader", None), SourceLoader)

    def was_reloaded(self, module: ModuleType) -> bool:
        """Whether `importlib.reload` may have put other code into the module."""
        return module.__spec__ is not self.spec and _times(module) != self.file_times


_records: WeakKeyDictionary[ModuleType, ImportRecord] = WeakKeyDictionary()


def import_record(module: ModuleType) -> ImportRecord:
    """The record of a module, which is made at the first call."""
    if module not in _records:
        _records[module] = ImportRecord(getattr(module, "__spec__", None), _times(module))
    return _records[module]


def _times(module: ModuleType) -> tuple[int, int] | None:
    with suppress(OSError):
        status = (file_of(module) or Path()).stat()
        return status.st_mtime_ns, status.st_ctime_ns
    return None


class SourceLoader(SourceFileLoader):
    """Compiles a module from its file or a given text, and remembers that source.

    Bytecode is neither read nor written. It is dated to the second, so after a quick edit it could
    pass for the new code.
    """

    def __init__(self, name: str, path: str, text: str | None = None) -> None:
        super().__init__(name, path)
        self._text = text

    def get_source(self, fullname: str) -> str | None:
        return super().get_source(fullname) if self._text is None else self._text

    def get_code(self, fullname: str) -> CodeType:
        file, text = Path(self.path), self._text
        if text is None:
            source = file.read_bytes()
        else:
            source = text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])
        _imported_sources[file] = source
        return self.source_to_code(source, self.path)


def from_source(spec: ModuleSpec | None) -> ModuleSpec | None:
    """Give one of the user's modules a `SourceLoader`. Libraries keep their bytecode."""
    if spec and type(spec.loader) is SourceFileLoader and is_users_file(spec.loader.path):
        spec.loader = SourceLoader(spec.name, spec.loader.path)
    return spec


class _SourceFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        later = sys.meta_path[sys.meta_path.index(self) + 1 :] if self in sys.meta_path else []
        specs = (f.find_spec(name, path, target) for f in later if hasattr(f, "find_spec"))
        return from_source(next(filter(None, specs), None))


@contextmanager
def users_modules_from_source() -> Iterator[None]:
    """In this block, the user's modules are imported by a `SourceLoader`."""
    finder, finders = _SourceFinder(), sys.meta_path
    finders.insert(finders.index(PathFinder) if PathFinder in finders else 0, finder)
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.meta_path.remove(finder)


def leave_traceback(problem: BaseException) -> None:
    """Take a wrapper's own line out of the traceback that the user will see."""
    problem.__traceback__ = problem.__traceback__ and problem.__traceback__.tb_next


def was_edited(file: Path) -> bool:
    """Whether a module's file has changed since psl first met it."""
    source = _imported_sources.get(file)
    return source is not None and (not file.is_file() or file.read_bytes() != source)


@cache
def _folders_above(file: Path) -> frozenset[Path]:
    """Every load asks this of each module that any experiment has imported."""
    return frozenset(file.resolve().parents)


def edited_files(folder: Path, imported: list[Path]) -> set[Path]:
    """The files in a folder that have changed since psl, or the driver itself, imported them."""
    return {
        file
        for file in list(_imported_sources)
        if folder in _folders_above(file) and was_edited(file)
    } | {file for file in imported if file not in _imported_sources and _outdates_cache(file)}


def forget_source(file: Path) -> None:
    """Let the next import read the file again."""
    _imported_sources.pop(file, None)
    # Bytecode is dated to the second, which a quick edit can share.
    Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)


def _outdates_cache(file: Path) -> bool:
    """Whether a module that a notebook imported by itself was edited since (PEP 552)."""
    cache = Path(importlib.util.cache_from_source(str(file)))
    if sys.dont_write_bytecode or not cache.is_file() or not os.access(cache.parent, os.W_OK):
        return False
    flags, modified, size = struct.unpack_from("<4x3I", cache.read_bytes().ljust(16))
    status = file.stat()
    return not flags and (modified, size) != (int(status.st_mtime) % 2**32, status.st_size)
