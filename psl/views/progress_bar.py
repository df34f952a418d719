"""The bar that `progress=True` shows: in a terminal, or in a notebook's output."""

from __future__ import annotations

import html
import sys
import threading
from typing import Any

from psl.studies import Failure, Progress
from psl.views.terminal.progress import TerminalProgress
from psl.views.terminal.text import new_console

_REDRAW_SECONDS = 0.5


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
        parts = [f"{done:,} of {self.planned:,} runs" if self.planned else f"{done:,} runs"]
        parts += [f"{self.reused:,} stored"] if self.reused else []
        parts += [f"{self.failed:,} failed. The first: {self._failure}"] if self.failed else []
        text = ", ".join(filter(None, [*parts, self.note]))
        share = done / self.planned if self.planned else 1 if self._ended.is_set() else None
        bar = (
            "<progress></progress>"
            if share is None
            else f'<progress value="{share:.3f}"></progress>'
        )
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}
