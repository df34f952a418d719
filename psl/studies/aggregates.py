"""A running study's aggregates, whose formulas are checked against its first runs."""

from __future__ import annotations

from psl.errors import Error
from psl.outputs import Aggregation
from psl.space import layout_of
from psl.store import Store, returned_in
from psl.studies.study import Study, declares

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
