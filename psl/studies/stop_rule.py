"""When failed runs should stop a study."""

from __future__ import annotations

import re

from psl.errors import RunError
from psl.executors import Progress
from psl.store import Failure

# Several points must fail, so that one bad leaf with many replications does not stop the rest.
_ALIKE_RUNS, _ALIKE_POINTS, _ALIKE_RUNS_ANYWAY = 10, 5, 100


class StopRule:
    """Stops a study at its first failure, or never, or by default if all early runs fail alike."""

    def __init__(self, fail_fast: bool | None) -> None:
        self._fail_fast = fail_fast
        self._first: Failure | None = None
        self._alike = True
        self._points: set[str] = set()

    def check(self, failure: Failure, progress: Progress) -> None:
        """Take note of a failure, and raise a RunError if the study should stop."""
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
    """Return the error's type and line, but not its message, which may differ from run to run."""
    return failure.cause.partition(":")[0], *re.findall(r'File ".*", line \d+', failure.detail)[-1:]


def _account(failure: Failure) -> str:
    return f"{failure.where} failed:\n{(failure.detail or failure.cause).rstrip()}"
