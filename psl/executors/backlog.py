"""The runs still to do, handed out in chunks whose size follows the cost of a run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from psl.executors.job import Task
from psl.outputs import Outcome
from psl.plan import Choices

_MOST_AHEAD, _AHEAD_AT_ONCE = 12_000, 100


class Order(NamedTuple):
    """One run that a study asks for."""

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
    """Sizes chunks: long enough to hide the cost of sending them, and short enough to share out.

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
    """The orders that wait. It reads only a little ahead, so memory does not grow with them."""

    def __init__(self, orders: Iterable[Order], pace: Pace) -> None:
        self.pace = pace
        self._coming = iter(orders)
        self._waiting: deque[Order] = deque()
        self._alone: deque[Order] = deque()
        self._last_shares: dict[int, int] = {}
        """For a number of workers, each one's equal part of the last orders."""

    def is_empty(self) -> bool:
        return not (self._alone or self._waiting or self.read_ahead())

    def take(self, workers: int) -> list[Order]:
        """Return the next chunk, or an empty one if nothing waits."""
        if self._alone:
            return [self._alone.popleft()]
        wanted = self.pace.size * workers
        self._waiting.extend(islice(self._coming, max(0, wanted - len(self._waiting))))
        if len(self._waiting) < wanted and workers not in self._last_shares:
            self._last_shares = {workers: math.ceil(len(self._waiting) / workers)}
        size = min(self.pace.size, self._last_shares.get(workers) or wanted, len(self._waiting))
        return [self._waiting.popleft() for _ in range(size)]

    def read_ahead(self) -> bool:
        """Prepare more orders while the workers are busy. Return whether there were any."""
        before = len(self._waiting)
        if before < _MOST_AHEAD:
            self._waiting.extend(islice(self._coming, _AHEAD_AT_ONCE))
        return len(self._waiting) > before

    def put_back(self, orders: Sequence[Order]) -> None:
        """Take back the orders that had no outcome when their chunk ended."""
        # A launch that was cut short does not say which run was to blame, so each goes alone.
        (self._alone if self.pace.batched else self._waiting).extendleft(reversed(orders))

    def share_again(self, orders: Sequence[Order]) -> None:
        """Take back orders that a busy worker has given up, to divide them among idle ones."""
        self._waiting.extendleft(reversed(orders))
        self._last_shares = {}


class Executor(Protocol):
    def run(self, backlog: Backlog) -> Generator[tuple[Order, Outcome], None, None]:
        """Yield each order with its outcome, as soon as that is known."""

    def close(self) -> None: ...
