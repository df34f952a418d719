"""What an Optimise study found."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import attrs

from psl import blocks
from psl.studies import Result


class Estimate(NamedTuple):
    """A mean, with its 95% confidence interval and the number of runs that it rests on."""

    mean: float
    low: float
    high: float
    runs: int


@attrs.frozen
class Candidate:
    """One configuration of the race. Get these from `OptimiseResult.candidates`.

    Attributes
    ----------
    branch : str
        The label of its branch.
    point : dict
        Its values, without those of a world.
    status : {"winner", "tied", "worse", "failed"}
        A tied candidate cannot be told from the winner, since its `difference` may be 0.
    runs : int
        How many runs it had in the race.
    mean : float or None
        The mean of those runs. The winner's is flattered by having been chosen.
    difference : Estimate or None
        Its output less the winner's, on the same random numbers and worlds. The intervals of all
        the candidates hold together with 95% confidence.
    """

    branch: str
    point: Mapping[str, Any]
    status: Literal["winner", "tied", "worse", "failed"]
    runs: int
    mean: float | None
    difference: Estimate | None


class OptimiseResult(Result):
    """The best configuration that a study found. Get one from `Optimise.run`.

    Its table has a row for each run, with the `stage`: "search", "race" or "confirmation".
    """

    kind: ClassVar[str] = "optimise"

    @property
    def output(self) -> str:
        """The name of the output that was optimised."""
        return str(self.settings.get("minimise") or self.settings["maximise"])

    @property
    def best(self) -> dict[str, Any]:
        """The winner's point, without the values of a world."""
        return dict(self.findings["best"])

    @property
    def estimate(self) -> Estimate:
        """The winner's `mean`, `low`, `high` and `runs`, from runs that did not choose it."""
        return Estimate(**self.findings["estimate"])

    @property
    def candidates(self) -> list[Candidate]:
        """The configurations that raced, with the winner first."""
        return [
            Candidate(**one | {"difference": one["difference"] and Estimate(**one["difference"])})
            for one in self.findings["candidates"]
        ]

    @property
    def guaranteed(self) -> bool:
        """Whether the race showed, with 95% confidence, that no candidate is better by `within`."""
        return bool(self.findings["guaranteed"])

    @property
    def improving(self) -> bool:
        """Whether the search was still finding better configurations when it ended."""
        return bool(self.findings.get("improving"))

    @property
    def notes(self) -> list[str]:
        """What a reader should know about the runs, such as which were kept or needed a retry."""
        own = self._record.output_notes
        on_other_outputs = set(own.for_summary()).difference(own.for_one_output())
        return [note for note in super().notes if note not in on_other_outputs]

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the winner or its estimate, each with its remedy."""
        from psl.analysis.optimise.description import warnings_of

        return list(warnings_of(self))

    def describe(self) -> Iterable[blocks.Block]:
        """Give the winner with its interval, the other candidates, and figures of the search."""
        from psl.analysis.optimise.description import describe

        return describe(self)
