"""Where a module's file lies, whether it is a library's, and what it held when it was imported."""

from __future__ import annotations

import importlib.util
import io
import os
import site
import struct
import sys
import sysconfig
import tokenize
from functools import cache
from pathlib import Path
from types import ModuleType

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


def assume_source(file: Path, text: str) -> None:
    """In a worker, take a module's source from the study instead of from the file."""
    encoding = tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0]
    _imported_sources[file] = text.encode(encoding)


def was_edited(file: Path) -> bool:
    """Whether a module's file has changed since psl first met it."""
    source = _imported_sources.get(file)
    return source is not None and (not file.is_file() or file.read_bytes() != source)


def edited_files(folder: Path, imported: list[Path]) -> set[Path]:
    """The files in a folder that have changed since psl, or the driver itself, imported them."""
    return {
        file
        for file in list(_imported_sources)
        if file.resolve().is_relative_to(folder) and was_edited(file)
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
