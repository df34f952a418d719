"""Digests of files and folders that are the same on every system."""

from __future__ import annotations

import hashlib
import os
import re
import stat
import time
from pathlib import Path

ABSENT = ""
"""The state of a file, module, library or variable that does not exist."""

LARGE = 2**20
"""From this many bytes on, a file's digest is worth keeping between processes."""

known_digests: dict[str, tuple[str, str]] = {}
"""For each path that was hashed, its `status_of` at the time, and its digests."""

TOOL_FILES = re.compile(r"\.(git|hg|svn|DS_Store|ipynb_checkpoints|nfs\w+|.*\.sw.)|__pycache__")
_DESKTOP_FILES = re.compile(r"(?i)(eh)?thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#|\._.*|__MACOSX")
_BLOCK = 2**20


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
