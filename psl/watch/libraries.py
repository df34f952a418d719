"""Which installed distribution a module belongs to, and in which version.

`importlib.metadata.packages_distributions` reads the metadata of all that is installed, which
takes longer than many a study. This goes by the names of the metadata folders where it can.
"""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Set
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from psl.watch.states import ABSENT, text_digest


class Library(NamedTuple):
    """An installed distribution. `metadata` is its .dist-info or .egg-info folder."""

    name: str
    version: str
    metadata: Path


@cache
def library_of(module: str, file: Path) -> Library | None:
    """The distribution that installed a module's file, as it was when this process first asked."""
    depth = module.count(".") + (file.stem == "__init__")
    if depth >= len(file.parents):
        return None
    home = file.parents[depth]
    # Several distributions can share a namespace package, so go by the first true package.
    for parent in reversed(file.parents[:depth]):
        if _is_package(parent):
            return _owner(home, f"{parent.relative_to(home).as_posix()}/")
    return _owner(home, file.relative_to(home).as_posix())


def installed_version(name: str) -> str:
    """The version of a distribution that a new process would import, or `ABSENT`."""
    metadata = _find(name)
    return _version(metadata) if metadata else ABSENT


def imported_requirements(libraries: Iterable[Library], imported: Set[str]) -> set[Library]:
    """What these libraries require on every system, at any depth, among the imported packages."""
    found: set[Library] = set()
    waiting = list(libraries)
    while waiting:
        for metadata in _requirements(waiting.pop().metadata):
            for package in _packages(metadata) & imported:
                file = getattr(sys.modules.get(package), "__dict__", {}).get("__file__")
                library = library_of(package, Path(file)) if isinstance(file, str) else None
                if library and library not in found:
                    found.add(library)
                    waiting.append(library)
    return found


def is_local_build(metadata: Path) -> bool:
    """Whether a distribution came from a folder or a repository, where code changes unversioned."""
    return (metadata / "direct_url.json").is_file() and "conda" not in _read(metadata / "INSTALLER")


@cache
def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


@cache
def _owner(home: Path, path: str) -> Library | None:
    """The distribution in `home` that holds a file, or a package if `path` ends in a slash."""
    installed, top = _installed_in(home), re.split(r"[/.]", path)[0]
    for name in sorted(installed, key=lambda name: name != _normal(top)):
        metadata = installed[name]
        record = _read(metadata / "RECORD")
        if f"\n{path}" in f"\n{record}" if record else top in _packages(metadata):
            return None if name == "psl" else Library(name, _version(metadata), metadata)
    return None


def _installed_in(home: Path) -> dict[str, Path]:
    try:
        changed = home.stat().st_mtime_ns
    except OSError:
        return {}
    # A folder's time may not show a second change that comes soon after the first.
    is_settled = abs(time.time_ns() - changed) > 2 * 10**9
    return _listed(home, changed) if is_settled else _listed.__wrapped__(home, changed)


@cache
def _listed(home: Path, changed: int) -> dict[str, Path]:
    try:
        names = os.listdir(home)  # noqa: PTH208 (a Path for each entry is slow)
    except OSError:
        return {}
    return {
        _normal(name.rpartition(".")[0].partition("-")[0]): home / name
        for name in names
        if name.endswith((".dist-info", ".egg-info"))
    }


def _find(name: str) -> Path | None:
    homes = (_installed_in(Path(entry)) for entry in sys.path)
    return next((installed[name] for installed in homes if name in installed), None)


def _version(metadata: Path) -> str:
    version = "".join(metadata.stem.split("-")[1:2]) or next(_fields(metadata, "Version"), "?")
    if is_local_build(metadata):
        files = re.findall(r"(?m)^(?!\.\.|.*\.dist-info/).*,sha256=.*", _read(metadata / "RECORD"))
        version += f" (build {text_digest(''.join(sorted(files)))[:8]})"
    return version


@cache
def _requirements(metadata: Path) -> list[Path]:
    lines = (line for line in _fields(metadata, "Requires-Dist") if ";" not in line)
    names = {_normal(re.split(r"[^\w.-]", line)[0]) for line in lines} - {"psl"}
    return [found for name in sorted(names) if (found := _find(name))]


@cache
def _packages(metadata: Path) -> set[str]:
    listed = re.findall(r"(?m)^(\w+)(?:/__init__)?\.py,", _read(metadata / "RECORD"))
    return set(listed or _read(metadata / "top_level.txt").split())


def _fields(metadata: Path, field: str) -> Iterator[str]:
    text = _read(metadata / "METADATA") or _read(metadata / "PKG-INFO") or _read(metadata)
    return iter(re.findall(rf"(?m)^{field}: *(.*)", text.partition("\n\n")[0]))


def _read(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(encoding="utf-8", errors="replace")
    return ""


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
