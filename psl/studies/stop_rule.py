"""When failed runs should stop a study."""

from __future__ import annotations

import re

from psl.errors import RunError
from psl.executors import Progress
from psl.store import Failure

# One bad leaf with many replications should not stop the rest, so several points must agree.
_ALIKE_RUNS, _ALIKE_POINTS, _ALIKE_RUNS_ANYWAY = 10, 5, 100


class StopRule:
    def __init__(self, fail_fast: bool | None) -> None:
        self._fail_fast = fail_fast
        self._first: Failure | None = None
        self._alike = True
        self._points: set[str] = set()

    def check(self, failure: Failure, progress: Progress) -> None:
        if self._fail_fast:
            raise RunError(f"The study stopped at its first failure. {_account(failure)}")
        first = self._first = self._first or failure
        self._alike &= likeness(failure) == likeness(first)
        if (
            self._fail_fast is False
            or not self._alike
            or progress.failed < progress.ran + progress.reused
        ):
            return
        self._points.add(repr(failure.point))
        many_points = progress.failed >= _ALIKE_RUNS and len(self._points) >= _ALIKE_POINTS
        if many_points or progress.failed >= _ALIKE_RUNS_ANYWAY:
            raise RunError(
                f"The first {progress.failed} runs all failed alike, so the study stopped. To go "
                f"on regardless, use --keep-going (fail_fast=False).\n{_account(first)}"
            )


def likeness(failure: Failure) -> tuple[str, ...]:
    """The kind of error and the line that raised it. The message may hold the run's values."""
    return failure.cause.partition(":")[0], *re.findall(r'File ".*", line \d+', failure.detail)[-1:]


def _account(failure: Failure) -> str:
    return f"{failure.where} failed:\n{(failure.detail or failure.cause).rstrip()}"
