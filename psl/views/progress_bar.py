"""Progress as it happens: a bar in a terminal, with failed runs, or in a notebook."""

from __future__ import annotations

import html
import sys
import textwrap
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from psl.executors import Job
from psl.formats import printable
from psl.studies import Failure, Progress, likeness
from psl.views.terminal import new_console, say

_REDRAW_SECONDS = 0.5
_LISTED_FAILURES = 20
_WINDOW = 240  # redraws, so the time left follows about the last minute


def new_progress() -> Progress:
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookProgress()
    return TerminalProgress(new_console(stderr=True))


class NotebookProgress(Progress):
    """One display that is updated in place, which needs no widget library."""

    def started(self) -> None:
        self._failure = ""
        self._ended = threading.Event()
        self._display = sys.modules["IPython.display"].display(
            self._shown(), raw=True, display_id=True
        )
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._thread.start()

    def run_failed(self, failure: Failure) -> None:
        self._failure = self._failure or str(failure)

    def stopped(self) -> None:
        self._ended.set()
        self._thread.join()
        self._display.update(self._shown(), raw=True)

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_REDRAW_SECONDS):
            self._display.update(self._shown(), raw=True)

    def _shown(self) -> dict[str, Any]:
        done = self.ran + self.reused
        parts = _counts(self)
        parts += [f"{self.failed:,} failed. The first: {self._failure}"] if self.failed else []
        text = ", ".join(filter(None, [*parts, self.note]))
        share = done / self.planned if self.planned else 1 if self._ended.is_set() else None
        bar = (
            "<progress></progress>"
            if share is None
            else f'<progress value="{share:.3f}"></progress>'
        )
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}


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
        parts = _counts(self)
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


def _counts(progress: Progress) -> list[str]:
    done, planned = progress.ran + progress.reused, progress.planned
    stored = [f"{progress.reused:,} stored"] if progress.reused else []
    return [f"{done:,} of {planned:,} runs" if planned else f"{done:,} runs", *stored]
