"""The file through which a worker process hands its outcomes to its parent.

Each outcome is appended as soon as its run ends. So when a run kills its worker, the runs before
it are safe, and the parent knows which run it was.

A record is a header, then the outcome's `text`, `used` and `data`. The header has the kind of
record, the run's seconds, how many bytes the process has printed so far to its standard output and
its standard error, and the lengths of the three parts.
"""

from __future__ import annotations

import struct
from io import FileIO

from psl.executors.printed import Sizes
from psl.outputs import Outcome

_HEADER = struct.Struct("<BdQQQQQ")
_FAILED, _OK = False, True
READY, DONE, UNLOADABLE, WARNING = range(2, 6)
"""What a worker says besides outcomes: it begins a chunk, has ended it, cannot load the job,
or has a warning for the user."""


def write_state(file: FileIO, state: int, printed: Sizes, reason: str = "") -> None:
    text = reason.encode(errors="replace")
    _write(file, _HEADER.pack(state, 0.0, *printed, len(text), 0, 0) + text)


def write_outcome(file: FileIO, outcome: Outcome, printed: Sizes) -> None:
    text, data = outcome.text.encode(), outcome.data
    used = outcome.used.encode(errors="surrogatepass")  # a file's name may not be valid UTF-8
    header = _HEADER.pack(outcome.ok, outcome.seconds, *printed, len(text), len(used), len(data))
    _write(file, header + text + used)
    if data:
        _write(file, data)


def _write(file: FileIO, content: bytes) -> None:
    written = file.write(content)
    while written < len(content):  # a nearly full disk takes only a part
        written += file.write(memoryview(content)[written:])


class SpoolReader:
    """Reads the records of one chunk while they are being written."""

    def __init__(self) -> None:
        self.position = 0
        """How many bytes it has been given."""
        self.state: int | None = None
        """What the worker last said of itself, if anything."""
        self.reason = ""
        self.warnings: list[str] = []
        self.printed: Sizes = (0, 0)
        """How much had been printed when the run that is now under way began."""
        self._unread = bytearray()

    def feed(self, content: bytes) -> tuple[list[Outcome], dict[int, tuple[Sizes, Sizes]]]:
        """Take the file's next bytes, and return the outcomes that they complete.

        Also return, for the index of each failure, where its printed text begins and ends.
        """
        self.position += len(content)
        unread, start = self._unread, 0
        outcomes: list[Outcome] = []
        spans = {}
        unread += content
        with memoryview(unread) as view:
            while (text_at := start + _HEADER.size) <= len(view):
                kind, seconds, out, err, texts, useds, datas = _HEADER.unpack_from(view, start)
                used_at = text_at + texts
                data_at = used_at + useds
                if data_at + datas > len(view):
                    break
                start = data_at + datas
                text = unread[text_at:used_at].decode()
                if kind == WARNING:
                    self.warnings.append(text)
                    continue
                if kind > _OK:
                    self.state, self.reason = kind, text
                else:
                    if kind == _FAILED:
                        spans[len(outcomes)] = self.printed, (out, err)
                    used = unread[used_at:data_at].decode(errors="surrogatepass") if useds else ""
                    data = bytes(view[data_at:start]) if datas else b""
                    outcomes.append(Outcome(kind == _OK, text, seconds, data, used))
                self.printed = out, err
        del unread[:start]
        return outcomes, spans
