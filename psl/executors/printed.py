"""What a model prints: it reaches the terminal, and a failed run keeps the end of it.

A worker's standard output and error are files, which its parent copies to its own. That catches
what compiled code and child processes print too, and the last words of a run that crashed.
"""

from __future__ import annotations

import codecs
import ctypes
import json
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from psl.outputs import Outcome, encode_json

Sizes = tuple[int, int]
"""A number of bytes for the standard output, and one for the standard error."""

STREAMS = ("stdout", "stderr")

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


class PrintedFile:
    """One stream of a worker process, as its parent reads it."""

    def __init__(self, folder: Path, stream: str) -> None:
        self.path = folder / stream
        self.path.write_bytes(b"")
        self.forwarded = 0
        self._stream = stream
        self._released = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def size(self) -> int:
        return self.path.stat().st_size

    def between(self, start: int, end: int) -> str:
        """The last part of the text between two positions."""
        start = max(start if start <= end else 0, end - _KEPT_BYTES)
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(end - start).decode(errors="replace").replace("\r\n", "\n")

    def forward(self, size: int) -> None:
        """Copy the file's first `size` bytes to this process's stream, unless that was done."""
        if size == self.forwarded:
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


class _Tee:
    """A text stream that remembers its latest writes."""

    def __init__(self, stream: Any, writes: deque[str]) -> None:
        self._stream = stream
        self._writes = writes

    def write(self, text: str) -> Any:
        written = self._stream.write(text)
        self._writes.append(text)
        return written

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def latest_writes() -> Iterator[list[deque[str]]]:
    """Note what Python code writes to each stream, for runs that are made in this process."""
    writes: list[deque[str]] = [deque(maxlen=50 * _KEPT_LINES) for _ in STREAMS]
    tees = {
        name: _Tee(getattr(sys, name), noted)
        for name, noted in zip(STREAMS, writes, strict=True)
        if getattr(sys, name) is not None
    }
    for name, tee in tees.items():
        setattr(sys, name, tee)
    try:
        yield writes
    finally:
        for name, tee in tees.items():
            if getattr(sys, name) is tee:  # unless the model has put its own there
                setattr(sys, name, tee._stream)
