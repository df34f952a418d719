"""A progress bar with the time left, and failed runs as they happen."""

from __future__ import annotations

import textwrap
import time
from collections import deque
from collections.abc import Callable
from datetime import timedelta

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from psl.executors import Job, Progress
from psl.store import Failure
from psl.studies import likeness
from psl.views.terminal.text import printable, say

_LISTED_FAILURES = 20
_WINDOW = 240  # redraws, so the time left follows about the last minute


class TerminalProgress(Progress):
    """Shows a study's progress and its failures in a terminal.

    Parameters
    ----------
    console : rich.console.Console
        Where to write.
    repeat : callable, optional
        From a failure and the study's job, the command that makes that run again. It is shown
        once for each kind of failure, unless it is empty.
    """

    def __init__(
        self, console: Console, repeat: Callable[[Failure, Job], str] | None = None
    ) -> None:
        super().__init__()
        self._repeat = repeat
        self._console = console
        self._seen: set[tuple[str, ...]] = set()
        self.tracebacks: list[str] = []
        """The tracebacks shown so far: one for each kind of failure."""
        self._history: deque[tuple[float, int]] = deque(maxlen=_WINDOW)
        self._live = Live(console=console, transient=True, redirect_stdout=False)

    def started(self) -> None:
        if self._console.is_terminal:
            self._live.update(self)
            self._live.start()

    def stopped(self) -> None:
        self._live.stop()

    def run_failed(self, failure: Failure) -> None:
        is_new = likeness(failure) not in self._seen and len(self._seen) < _LISTED_FAILURES
        if is_new or self.failed <= _LISTED_FAILURES:
            say(self._console, str(failure), "red")
        elif self.failed == _LISTED_FAILURES + 1:
            say(self._console, "From here on, only new kinds of failure are shown.", "red")
        if is_new:
            self._seen.add(likeness(failure))
            if failure.detail.strip().count("\n"):
                self.tracebacks.append(failure.detail.rstrip())
                say(self._console, self.tracebacks[-1], "dim")
            if failure.printed:
                printed = textwrap.indent(failure.printed, "  ")
                say(self._console, f"The last lines that it printed:\n{printed}", "dim")
            if self._repeat and self._job and (command := self._repeat(failure, self._job)):
                say(self._console, f"To repeat this run: {command}")

    def notify(self, message: str) -> None:
        say(self._console, f"note: {message}")

    def __rich__(self) -> Table:
        done = self.ran + self.reused
        parts = [f"{done:,} of {self.planned:,} runs" if self.planned else f"{done:,} runs"]
        parts += [f"{self.reused:,} stored"] if self.reused else []
        parts += [f"{self.failed:,} failed"] if self.failed else []
        if self.planned and (seconds := self._seconds_for(self.planned - done)) is not None:
            parts.append(
                f"{timedelta(seconds=round(seconds))} left" if seconds < 1e9 else "years left"
            )
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(total=self.planned, completed=done, width=24)
        line.add_row(bar, printable(", ".join(filter(None, [*parts, self.note]))))
        return line

    def _seconds_for(self, runs: int) -> float | None:
        """Estimate the time for this many runs. Stored runs take none, so they do not count."""
        if not self._history or self._history[-1][1] != self.ran:
            self._history.append((time.monotonic(), self.ran))
        (then, before), (last, _) = self._history[0], self._history[-1]
        return (
            min(runs, 10**18) * (last - then) / (self.ran - before) if self.ran > before else None
        )
