"""The state of each kind of thing that a model can use. Digests are the same on every system."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from typing import NamedTuple

from psl.importing import imported_source, set_by_model, users_environment
from psl.store import SOURCE

ABSENT = ""
"""The state of a file, module, library or variable that does not exist."""
UNREADABLE = "unreadable"
FOUND = "found"
"""The state of a module that exists, but is not the user's own."""

LARGE = 2**20
"""From this many bytes on, a file's digest is worth keeping between processes."""

known_digests: dict[str, tuple[str, str]] = {}
"""For each path that was hashed, its `status_of` at the time, and its digests."""

TOOL_FILES = re.compile(r"\.(git|hg|svn|DS_Store|ipynb_checkpoints|nfs\w+|.*\.sw.)|__pycache__")
_DESKTOP_FILES = re.compile(r"(?i)(eh)?thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#|\._.*|__MACOSX")
_BLOCK = 2**20


class Resource(NamedTuple):
    """Something that code can use. The name of a file or a folder is its absolute path.

    The kinds are "module", "library", "file", "folder", "program" and "variable". A "named file"
    was not seen to be read, but a value names it. A "possible file" was read by the same process,
    but by no stored run. `Recorder` adds kinds for what runs do besides reading.
    """

    kind: str
    name: str


class Observed(NamedTuple):
    """The state that a resource was in when it was used."""

    state: str = ABSENT
    where: str = ""
    """The relative path by which a file was opened, or a module's file."""
    is_off_path: bool = False
    """Whether a module was found only because a run changed `sys.path`."""


def is_clutter(name: str) -> bool:
    """Whether a file is one that editors, file managers and the like leave in any folder."""
    return bool(TOOL_FILES.fullmatch(name) or _DESKTOP_FILES.fullmatch(name))


def status_of(path: str | Path) -> str:
    """A text that changes whenever a file does. It is empty unless this is a regular file."""
    try:
        found = os.stat(path)  # noqa: PTH116 (called for every file that a run opens)
    except (OSError, ValueError):
        return ABSENT
    if not stat.S_ISREG(found.st_mode):
        return ABSENT
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns} {found.st_ino}"


def size_in(status: str) -> int:
    """The file's size in bytes, from what `status_of` gave."""
    return int(status.split()[0])


def modified_in(status: str) -> int:
    """When the file was last written, in nanoseconds, from what `status_of` gave."""
    return int(status.split()[1])


def changed_after(path: str | Path, moment: int) -> bool:
    """Whether a file or a folder's list of files has changed after this time, in nanoseconds."""
    try:
        found = Path(path).stat()
    except (OSError, ValueError):
        return False
    return any(moment < t <= time.time_ns() for t in (found.st_mtime_ns, found.st_ctime_ns))


def file_digest(path: str | Path, *, exact: bool = False) -> str:
    """The SHA-256 of a file, or `ABSENT`. A file that has not changed is not read again.

    Unless `exact`, a text file counts as if its lines ended in LF. Raises `OSError`.
    """
    name, status = str(path), status_of(path)
    if not status:
        return ABSENT
    known = known_digests.get(name)
    if known is None or known[0] != status:
        settled = _is_settled(status)
        known = status, _hash(Path(path))
        if settled and status_of(path) == status:
            known_digests[name] = known
    return known[1].split()[0 if exact else -1]


def large_digests(files: Iterable[Path]) -> list[tuple[str, str, str]]:
    """The path, status and digest of those of the files that are worth keeping in a store."""
    known = ((name, known_digests.get(name)) for name in map(str, files))
    return [(name, *entry) for name, entry in known if entry and size_in(entry[0]) >= LARGE]


def listing_digest(folder: str | Path) -> str:
    """A digest of the names in a folder, or `ABSENT`."""
    try:
        names = sorted(p.name for p in Path(folder).iterdir() if not is_clutter(p.name))
    except (OSError, ValueError):
        return ABSENT
    return text_digest("\0".join(names))


def text_digest(text: str) -> str:
    """The SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def imported_state(file: Path) -> str:
    """The state of a module's file when psl first met it, which is the code that runs."""
    if file.suffix == ".py":
        with suppress(OSError, SyntaxError, UnicodeError):
            return SOURCE + decode_source(imported_source(file))
    return _first_binary_state(file)


@cache
def _first_binary_state(file: Path) -> str:
    return module_state(file)


def module_state(file: Path) -> str:
    """The state of a module's file as it is now."""
    if file.suffix == ".py":
        with suppress(OSError, SyntaxError, UnicodeError):
            return SOURCE + decode_source(file.read_bytes())
    return binary_state(file) if file.name.endswith(tuple(EXTENSION_SUFFIXES)) else file_state(file)


def file_state(path: str | Path) -> str:
    """A digest of a file's contents, or `ABSENT`."""
    try:
        return file_digest(path)
    except OSError:
        return UNREADABLE


def binary_state(path: str | Path) -> str:
    """The state of a program or a compiled module, which names the system that it is made for."""
    state = file_state(path)
    with suppress(OSError), Path(path).open("rb") as stream:
        if b"\0" in stream.read(512):
            return f"{sys.platform}:{state}"
    return state


def program_state(name: str) -> str:
    """The state of a program that is given by its path, or found on the PATH."""
    found = name if Path(name).name != name else shutil.which(name)
    return binary_state(found) if found else ABSENT


def variable_state(name: str, environment: Mapping[str, str] | None = None) -> str:
    """A digest of an environment variable as the user set it, so that no secret is stored."""
    if environment is None:
        environment = users_environment() if name in set_by_model else os.environ
    value = environment.get(name)
    return ABSENT if value is None else text_digest(f"{name}={value}")


def locate_module(name: str) -> ModuleSpec | None:
    """What `import name` would find now. Nothing is imported, not even its package."""
    parent, _, last = name.rpartition(".")
    if not parent:
        finders = (f for f in list(sys.meta_path) if hasattr(f, "find_spec"))
        return next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
    places = getattr(sys.modules.get(parent), "__path__", None)
    if places is None and (package := locate_module(parent)):
        places = package.submodule_search_locations
    spec = PathFinder.find_spec(last, list(places)) if places else None
    if spec and spec.origin is None:  # a namespace package would look for its places by its name
        spec.submodule_search_locations = [str(Path(place, last)) for place in places or ()]
    return spec


def has_changed(resource: Resource, observed: Observed) -> bool:
    """Whether a file, folder, program or variable has changed, or a missing module has appeared."""
    kind, name = resource
    if kind == "module":
        return observed.state == ABSENT and locate_module(name) is not None
    return kind in STATE_OF and STATE_OF[kind](name) != observed.state


STATE_OF: Mapping[str, Callable[[str], str]] = {
    "file": file_state,
    "named file": file_state,
    "possible file": file_state,
    "folder": listing_digest,
    "program": program_state,
    "variable": variable_state,
}


def _is_settled(status: str) -> bool:
    """Whether another edit would show in the file's times, which some disks keep in seconds."""
    modified, changed = map(int, status.split()[1:3])
    tick = 2 * 10**9 if modified % 10**9 == 0 else 2 * 10**7
    return all(abs(time.time_ns() - moment) > tick for moment in (modified, changed))


def _hash(path: Path) -> str:
    """The digest of the bytes, and for a text file with CRLF, that of the same text with LF."""
    exact, portable, is_text = hashlib.sha256(), None, True
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK):
            if block.endswith(b"\r"):
                block += stream.read(1)
            is_text = is_text and b"\0" not in block
            if is_text and (portable or b"\r" in block):
                portable = portable or exact.copy()
                portable.update(block.replace(b"\r\n", b"\n"))
            exact.update(block)
    return " ".join(found.hexdigest() for found in (exact, is_text and portable) if found)
