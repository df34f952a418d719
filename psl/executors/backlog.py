"""The runs still to do, handed out in chunks whose size follows the cost of a run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from psl.executors.job import Task
from psl.plan import Choices
from psl.store import Outcome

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
    """Chunks long enough to hide the cost of sending them, and short enough to share out."""

    def __init__(self, *, batched: bool) -> None:
        self.batched = batched
        self.size, self._seconds, self._most = (50, 60.0, 1000) if batched else (1, 0.1, 2000)

    def observe(self, outcomes: Sequence[Outcome]) -> None:
        if outcomes:
            cost = max(sum(outcome.seconds for outcome in outcomes) / len(outcomes), 1e-9)
            self.size = max(1, min(int(self._seconds / cost), self.size * 4, self._most))


class Backlog:
    """Reads only a little ahead, so that memory does not grow with the number of runs."""

    def __init__(self, orders: Iterable[Order], pace: Pace) -> None:
        self.pace = pace
        self._coming = iter(orders)
        self._waiting: deque[Order] = deque()
        self._alone: deque[Order] = deque()
        self._last_share: int | None = None

    def take(self, workers: int) -> list[Order]:
        """The next chunk, or an empty one if nothing waits."""
        if self._alone:
            return [self._alone.popleft()]
        wanted = self.pace.size * workers
        self._waiting.extend(islice(self._coming, max(0, wanted - len(self._waiting))))
        if len(self._waiting) < wanted and self._last_share is None:
            self._last_share = math.ceil(len(self._waiting) / workers)
        size = min(self.pace.size, self._last_share or wanted, len(self._waiting))
        return [self._waiting.popleft() for _ in range(size)]

    def read_ahead(self) -> bool:
        """Use a moment in which the workers start or work. False if there was nothing to do."""
        before = len(self._waiting)
        if before < _MOST_AHEAD:
            self._waiting.extend(islice(self._coming, _AHEAD_AT_ONCE))
        return len(self._waiting) > before

    def put_back(self, orders: Sequence[Order]) -> None:
        # A launch that was cut short does not say which run was to blame, so each goes alone.
        (self._alone if self.pace.batched else self._waiting).extendleft(reversed(orders))


class Executor(Protocol):
    def run(self, backlog: Backlog) -> Generator[tuple[Order, Outcome], None, None]:
        """Each order with its outcome, as soon as that is known."""

    def close(self) -> None: ...
