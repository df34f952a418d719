"""The runs still to do, handed out in chunks whose size follows the cost of a run."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from psl.executors.job import Task
from psl.plan import Choices

_MOST_AHEAD, _AHEAD_AT_ONCE = 12_000, 100


class PendingRun(NamedTuple):
    """One run that a study asks for, and that is not stored yet."""

    position: int
    leaf: int
    replication: int
    choices: Choices
    key: bytes
    streams: bytes
    """The hash that its random streams derive from."""

    @property
    def task(self) -> Task:
        return self.choices, self.replication, self.streams, self.key


class Pace:
    """Sizes chunks: long enough to hide the cost of sending them, but short enough to divide.

    A `batched` model is slow to start, so it gets chunks of a minute instead of 0.1 s.
    """

    def __init__(self, *, batched: bool) -> None:
        self.batched = batched
        self.size, self._seconds, self._most = (50, 60.0, 1000) if batched else (1, 0.1, 2000)

    def observe(self, runs: int, seconds: float) -> None:
        """Adapt the size to a chunk whose runs took this long together."""
        if runs:
            cost = max(seconds / runs, 1e-9)
            self.size = max(1, min(int(self._seconds / cost), self.size * 4, self._most))


class Backlog:
    """The runs that wait. It reads only a little ahead, so memory does not grow with them."""

    def __init__(self, runs: Iterable[PendingRun], pace: Pace, deadline: float = math.inf) -> None:
        self.pace = pace
        self.deadline = deadline
        """The `time.monotonic` after which workers are not waited for."""
        self._coming = iter(runs)
        self._waiting: deque[PendingRun] = deque()
        self._alone: deque[PendingRun] = deque()
        self._last_portions: dict[int, int] = {}
        """For a number of workers, each one's equal part of the last runs."""

    def check_deadline(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError

    def is_empty(self) -> bool:
        return not (self._alone or self._waiting or self.read_ahead())

    def has_full_chunk(self) -> bool:
        self._waiting.extend(islice(self._coming, max(0, self.pace.size - len(self._waiting))))
        return len(self._waiting) >= self.pace.size

    def take(self, workers: int) -> list[PendingRun]:
        """Return the next chunk, or an empty one if nothing waits."""
        if self._alone:
            return [self._alone.popleft()]
        wanted = self.pace.size * workers
        self._waiting.extend(islice(self._coming, max(0, wanted - len(self._waiting))))
        if len(self._waiting) < wanted and workers not in self._last_portions:
            self._last_portions = {workers: math.ceil(len(self._waiting) / workers)}
        size = min(self.pace.size, self._last_portions.get(workers) or wanted, len(self._waiting))
        return [self._waiting.popleft() for _ in range(size)]

    def read_ahead(self) -> bool:
        """Prepare more runs while the workers are busy. Return whether there were any."""
        before = len(self._waiting)
        if before < _MOST_AHEAD:
            self._waiting.extend(islice(self._coming, _AHEAD_AT_ONCE))
        return len(self._waiting) > before

    def put_back(self, runs: Sequence[PendingRun]) -> None:
        """Take back runs that get a retry, or that had no outcome when their chunk ended."""
        # A launch that was cut short does not say which run was to blame, so each goes alone.
        (self._alone if self.pace.batched else self._waiting).extendleft(reversed(runs))

    def redistribute(self, runs: Sequence[PendingRun]) -> None:
        """Take back runs that a busy worker has given up, to divide them among idle ones."""
        self._waiting.extendleft(reversed(runs))
        self._last_portions = {}
