"""The file through which a worker process hands its outcomes to its parent.

Each outcome is appended as soon as its run ends. So when a run kills its worker, the runs before
it are safe, and the parent knows which run it was.

A record is a header, then the outcome's `text`, `used` and `data`. The header has the kind of
record, the run's seconds, and the lengths of those three parts.
"""

from __future__ import annotations

import os
import struct
from io import FileIO

from psl.store import Outcome

_HEADER = struct.Struct("<BdQQQ")
_FAILED, _OK, _READY = range(3)


def write_ready(file: FileIO) -> None:
    """Say that this process has loaded the experiment, and begins a chunk."""
    process = b"%d" % os.getpid()
    _write(file, _HEADER.pack(_READY, 0.0, len(process), 0, 0) + process)


def write_outcome(file: FileIO, outcome: Outcome) -> None:
    text = outcome.text.encode()
    used = outcome.used.encode(errors="surrogatepass")  # a file's name may not be valid UTF-8
    header = _HEADER.pack(outcome.ok, outcome.seconds, len(text), len(used), len(outcome.data))
    _write(file, header + text + used)
    if outcome.data:
        _write(file, outcome.data)


def _write(file: FileIO, content: bytes) -> None:
    written = file.write(content)
    while written < len(content):  # a nearly full disk takes only a part
        written += file.write(memoryview(content)[written:])


class SpoolReader:
    """Reads the records of one chunk while they are being written."""

    def __init__(self) -> None:
        self.process: int | None = None
        """The worker's process number, once it has said that it is ready."""
        self._unread = bytearray()

    def feed(self, content: bytes) -> list[Outcome]:
        """Take the file's next bytes, and give the outcomes that they complete."""
        unread, start, outcomes = self._unread, 0, []
        unread += content
        with memoryview(unread) as view:
            while (text_at := start + _HEADER.size) <= len(view):
                kind, seconds, text_size, used_size, data_size = _HEADER.unpack_from(view, start)
                used_at = text_at + text_size
                data_at = used_at + used_size
                if data_at + data_size > len(view):
                    break
                start = data_at + data_size
                text = str(view[text_at:used_at], "utf-8")
                if kind == _READY:
                    self.process = int(text)
                    continue
                used = str(view[used_at:data_at], "utf-8", "surrogatepass") if used_size else ""
                data = bytes(view[data_at:start]) if data_size else b""
                outcomes.append(Outcome(kind == _OK, text, seconds, data, used))
        del unread[:start]
        return outcomes
