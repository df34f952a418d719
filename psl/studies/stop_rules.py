"""When a study stops early: its runs fail, or its formulas name nothing that they return."""

from __future__ import annotations

import re

from psl.errors import Error, RunError
from psl.executors import Progress
from psl.outputs import Aggregation
from psl.space import layout_of
from psl.store import Failure, Store, returned_in
from psl.studies.study import Study, declares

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


_RUNS_OF_UNLIKE_LEAVES = 20


def aggregation_of(study: Study) -> Aggregation:
    """A study that declares `aggregate` itself, as calibration does, also applies it itself."""
    if declares(study, "aggregate"):
        return Aggregation()
    warmup = 0 if declares(study, "warmup") else study.warmup
    aggregation = Aggregation.of(study.aggregate, warmup)
    aggregation.check_names(study.space.names)
    return aggregation


class FormulaCheck:
    """Stops a study whose formulas name nothing that its runs return."""

    def __init__(self, study: Study, aggregation: Aggregation) -> None:
        self._aggregation = aggregation
        self._is_settled = not aggregation.formulas
        self._keeps_going = study.fail_fast is False
        # Where the options are not all numbers, the leaves may well differ in their outputs.
        is_alike = all(
            parameter.numeric for parameter in layout_of(study.space).parameters.values()
        )
        self._runs_to_wait = 1 if is_alike else _RUNS_OF_UNLIKE_LEAVES

    def is_due(self) -> bool:
        """Count a run that succeeded, and say whether it is time for the early check."""
        self._runs_to_wait -= 1
        return not (self._runs_to_wait or self._is_settled or self._keeps_going)

    def check(self, store: Store, version: int, study: int, *, at_end: bool = False) -> None:
        """Check the formulas against the study's stored runs."""
        if self._is_settled or (self._keeps_going and not at_end):
            return
        try:
            self._is_settled = self._aggregation.check_against(returned_in(store, version, study))
        except Error as problem:
            if store.path:
                problem.message += " The runs so far are stored, and will not be made again."
            if not at_end:
                problem.message += " If only later leaves return it, give --keep-going."
            raise
