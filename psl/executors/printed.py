"""What a model prints: it reaches the terminal, and a failed run keeps the end of it.

A worker's standard output and error are files, which its parent copies to its own. That catches
what compiled code and child processes print too, and the last words of a run that crashed.
"""

from __future__ import annotations

import codecs
import ctypes
import json
import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from psl.outputs import Outcome, encode_json
from psl.windows_processes import redirect

Sizes = tuple[int, int]
"""A number of bytes for the standard output, and one for the standard error."""

STREAMS = ("stdout", "stderr")
LOG_FILE = "psl.log"

_KEPT_LINES, _KEPT_CHARACTERS = 20, 2000  # of each stream
_KEPT_BYTES = 4 * _KEPT_CHARACTERS
_BLOCK = 2**20
_PUNCH_HOLE_KEEP_SIZE = 3


def with_printed(failure: Outcome, texts: Iterable[str]) -> Outcome:
    """Add the end of each stream's text to a failed run's outcome."""
    ends = (text.rstrip()[-_KEPT_CHARACTERS:].split("\n")[-_KEPT_LINES:] for text in texts)
    printed = "\n".join(filter(None, map("\n".join, ends)))
    if not printed:
        return failure
    printed = printed.encode(errors="backslashreplace").decode()
    return failure._replace(text=encode_json([*json.loads(failure.text)[:2], printed]))


def end_of_file(path: Path, start: int = 0, end: int | None = None) -> str:
    """The last part of a file's text between two positions."""
    try:
        end = path.stat().st_size if end is None else end
        start = max(start if start <= end else 0, end - _KEPT_BYTES)
        with path.open("rb") as file:
            file.seek(start)
            return file.read(end - start).decode(errors="replace").replace("\r\n", "\n")
    except OSError:
        return ""


def flush_output() -> None:
    """Flush both streams, unless the model or their reader has closed them."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except (OSError, ValueError, AttributeError):
        pass


@contextmanager
def printing_to(path: Path) -> Iterator[None]:
    """Send both streams to a file, with what compiled code and child processes print."""
    flush_output()
    with path.open("ab") as file, ExitStack() as stack:
        for stream in (1, 2):
            with suppress(OSError):  # a process may have no such stream
                usual = os.dup(stream)
                stack.callback(os.close, usual)
                stack.callback(redirect, usual, stream)
                redirect(file.fileno(), stream)
        stack.callback(flush_output)
        yield


class PrintedFile:
    """One stream of a worker process, as its parent reads it."""

    def __init__(self, folder: Path, stream: str, quiet: bool) -> None:
        self.path = folder / stream
        self.path.write_bytes(b"")
        self.forwarded = 0
        self._stream, self._quiet = stream, quiet
        self._released = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def size(self) -> int:
        return self.path.stat().st_size

    def forward(self, size: int) -> None:
        """Copy the file's first `size` bytes to this process's stream, unless that was done."""
        if size == self.forwarded or self._quiet:
            return
        if size < self.forwarded:  # a script's `> /dev/stderr` has emptied the file
            self.forwarded = self._released = 0
        with self.path.open("rb+") as file:
            file.seek(self.forwarded)
            while block := file.read(min(_BLOCK, size - self.forwarded)):
                self.forwarded += len(block)
                _show(self._decoder.decode(block).replace("\r\n", "\n"), self._stream)
            if size - self._released > 2 * _BLOCK:
                self._released = size - _BLOCK
                _release(file.fileno(), self._released)


def _release(descriptor: int, size: int) -> None:
    """Free the disk space of a file's first bytes, or a talkative run might fill the disk."""
    if sys.platform == "linux":
        span = ctypes.c_int64(0), ctypes.c_int64(size)
        ctypes.CDLL(None).fallocate(descriptor, _PUNCH_HOLE_KEEP_SIZE, *span)


def _show(text: str, name: str) -> None:
    stream = getattr(sys, name)
    with suppress(OSError, ValueError, AttributeError):  # its reader may have closed it
        try:
            stream.write(text)
        except UnicodeEncodeError:
            stream.write(text.encode("ascii", "backslashreplace").decode())
        stream.flush()


class Tee:
    """A text stream that remembers its latest writes."""

    def __init__(self, stream: Any) -> None:
        self.latest: deque[str] = deque(maxlen=50 * _KEPT_LINES)
        self._stream = stream

    def write(self, text: str) -> Any:
        written = self._stream.write(text)
        self.latest.append(text)
        return written

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def teed_streams() -> Iterator[list[Tee]]:
    """Note what Python code writes to each stream, for runs that are made in this process."""
    tees = {name: Tee(getattr(sys, name)) for name in STREAMS if getattr(sys, name) is not None}
    for name, tee in tees.items():
        setattr(sys, name, tee)
    try:
        yield list(tees.values())
    finally:
        for name, tee in tees.items():
            if getattr(sys, name) is tee:  # unless the model has put its own there
                setattr(sys, name, tee._stream)
