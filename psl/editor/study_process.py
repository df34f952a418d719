"""The separate process in which a study runs, so that a crash does not end the editor.

It reads what to run, its order, as one line of JSON, and writes its progress as further lines.
When its input closes, because Stop was pressed or the editor has ended, it stops as at Ctrl-C.
"""

from __future__ import annotations

import _thread
import json
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from psl.errors import Error, divert_input_warnings
from psl.executors import Progress
from psl.space import layout_of, load
from psl.store import CodeChanged, Failure, Record
from psl.studies import Result, Study, record_of
from psl.sweeps import Sweep, study_to_run
from psl.windows_processes import redirect

_NEWS_SECONDS = 0.2
_LISTED_FAILURES = 5
_LISTED_NOTES = 20
_LOOKED_AT = 200

Tell = Callable[..., None]


class _Counts(Progress):
    """The study's progress, with its notes and first failures, for the page."""

    def __init__(self) -> None:
        super().__init__()
        self.failures: list[str] = []
        self.notes: list[str] = []

    def notify(self, message: str) -> None:
        print(f"note: {message}", file=sys.stderr)
        if message not in self.notes and len(self.notes) < _LISTED_NOTES:
            self.notes.append(message)

    def run_failed(self, failure: Failure) -> None:
        if len(self.failures) < _LISTED_FAILURES:
            self.failures.append(str(failure))

    def news(self) -> dict[str, Any]:
        counts = {name: getattr(self, name) for name in ("ran", "reused", "failed", "note")}
        planned = self.planned and float(min(self.planned, 10**300))
        return {**counts, "planned": planned, "failures": self.failures[:], "notes": self.notes[:]}


def outputs_in(record: Record) -> list[str]:
    """List the names of the outputs in the first runs, leaving out arrays."""
    runs = islice(record.runs(), _LOOKED_AT)
    outputs = (pair for run in runs for pair in run.outputs.items())
    return list(dict.fromkeys(name for name, value in outputs if not getattr(value, "ndim", 0)))


def _work(order: dict[str, Any], counts: _Counts, tell: Tell) -> dict[str, Any]:
    with load(order["file"], order["properties"], order["profiles"]) as container:
        given = {"on_change": order["on_change"]} if order["on_change"] else {}
        study = study_to_run(container, order["target"] or None, None, given)
        store = None
        if isinstance(study, Study):
            if order["trial"]:
                return _trial(study, counts)
            study.progress, store = counts, study.store
        result = study.run()
    if not isinstance(result, Result):
        return {"state": "done", "message": "" if result is None else str(result)}
    tell(state="reporting")
    news = {
        "state": "done" if result.complete else "short",
        "message": str(getattr(result, "verdict", "")),
        "outputs": outputs_in(record_of(result)),
    }
    page = Path(store or order["file"]).with_suffix(".html")
    try:
        result.report(page)
    except Exception as problem:
        traceback.print_exc()
        return {**news, "message": f"The runs are stored, but there is no report. {problem}"}
    return {**news, "report": str(page.absolute())}


def _trial(study: Study, counts: _Counts) -> dict[str, Any]:
    """Make one run without storing it, to learn the names of the model's outputs."""
    layout = layout_of(study.space)
    point = layout.point(layout.drawn(0, study.seed, 0, False))
    options: dict[str, Any] = {"timeout": study.timeout, "isolate": True, "fail_fast": True}
    options |= {"aggregate": study.aggregate, "warmup": study.warmup}
    result = Sweep(study.space, points=[point], progress=counts, **options).run()
    return {"state": "tried", "outputs": outputs_in(record_of(result))}


def _outcome(order: dict[str, Any], counts: _Counts, tell: Tell) -> dict[str, Any]:
    try:
        return _work(order, counts, tell)
    except CodeChanged as problem:
        return {"state": "changed", "message": problem.cause}
    except Error as problem:
        return {"state": "failed", "message": str(problem)}
    except (Exception, SystemExit):
        return {"state": "failed", "message": traceback.format_exc()}


def main() -> None:
    # Keep the pipes on other descriptors, so that a model's input() or print() cannot reach them.
    orders = os.fdopen(os.dup(0), "rb", buffering=0)
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    redirect(os.open(os.devnull, os.O_RDONLY), 0)
    redirect(2, 1)
    order = json.loads(orders.readline())
    counts, ended, telling = _Counts(), threading.Event(), threading.Lock()

    divert_input_warnings(counts.notify)

    def tell(**news: Any) -> None:
        with telling, suppress(OSError):  # the editor may be gone
            answers.write(json.dumps(counts.news() | news).encode() + b"\n")

    def keep_telling() -> None:
        while not ended.wait(_NEWS_SECONDS):
            tell()

    def await_stop() -> None:
        orders.read()
        if ended.is_set():
            return
        if sys.platform == "win32":
            _thread.interrupt_main()
        else:  # unlike interrupt_main, a real signal also interrupts a sleep or a wait
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        for job in (keep_telling, await_stop):
            threading.Thread(target=job, daemon=True).start()
        news = _outcome(order, counts, tell)
        ended.set()
    except KeyboardInterrupt:
        ended.set()
        news = {"state": "stopped"}
    tell(**news)


if __name__ == "__main__":
    main()
