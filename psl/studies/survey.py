"""What a sweep's runs show about its outputs: which are shares or texts, and whether they vary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from psl.store import Run
from psl.studies.summaries import is_number
from psl.studies.sweep_design import SweepDesign
from psl.wording import listed

_FEWEST_RUNS = 1000


class Survey:
    """Looks at runs one at a time, in the order of their positions.

    Attributes
    ----------
    numbers, texts : dict
        The names of the outputs that were a number, or a text, in some run. Only the keys count.
    """

    def __init__(self, design: SweepDesign) -> None:
        self._stride = design.stride
        self.numbers: dict[str, None] = {}
        self.texts: dict[str, None] = {}
        self._zero_or_one: set[str] = set()
        self._undecided: set[str] = set()
        self._last: Run | None = None
        self._replicated = self._differed = False

    @classmethod
    def of(cls, runs: Iterable[Run], design: SweepDesign) -> Survey:
        """Read the first runs, and further ones for as long as they could change a verdict."""
        survey = cls(design)
        for count, run in enumerate(runs):
            survey.add(run)
            may_be_copies = design.stride > 1 and not survey._differed
            if (
                count >= _FEWEST_RUNS
                and survey.numbers
                and not (survey._undecided or may_be_copies)
            ):
                break
        return survey

    def add(self, run: Run) -> None:
        for name, value in run.outputs.items():
            if is_number(value):
                self._add_number(name, value)
            elif type(value) is str:
                self.texts[name] = None
        self.compare(run)

    def compare(self, run: Run) -> None:
        """Note only whether a run differs from the replication before it."""
        if self._differed:
            return
        last, self._last = self._last, run
        if last and last.position // self._stride == run.position // self._stride:
            numbers = _numbers(run)
            self._replicated |= bool(numbers)
            self._differed = not _same(_numbers(last), numbers)

    def _add_number(self, name: str, value: float) -> None:
        if name not in self.numbers:
            self.numbers[name] = None
            self._zero_or_one.add(name)
            if type(value) is not bool:
                self._undecided.add(name)
        if name in self._zero_or_one and value not in (0, 1) and value == value:
            self._zero_or_one.discard(name)
            self._undecided.discard(name)

    def is_share(self, name: str) -> bool:
        """Whether an output is true or false, or 0 or 1, in every run."""
        return name in self._zero_or_one

    @property
    def copies(self) -> bool:
        """Whether there are replications, and each gave the same numbers as the one before."""
        return self._replicated and not self._differed

    def notes(self) -> Iterator[str]:
        """Say what would otherwise mislead."""
        if self.copies:
            yield (
                "Replications of the same leaf gave identical numbers, so the intervals do not "
                "measure any noise. If the model is random, give it <seed/> or <rng/> in place of "
                "a fixed seed. If it is not, one replication is enough."
            )

    def note_on_texts(self) -> Iterator[str]:
        """Name the outputs that a summary leaves out because they are text."""
        if names := [name for name in self.texts if name not in self.numbers]:
            yield (
                f"The summary leaves out text, which has no mean: {listed(names)}. "
                "--output or to_frame() gives every value."
            )


def _numbers(run: Run) -> dict[str, Any]:
    """Texts are not compared, since a run's own folder differs even where its results do not."""
    return {name: value for name, value in run.outputs.items() if is_number(value)}


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(
        value == other[name] or (value != value and other[name] != other[name])
        for name, value in one.items()
    )
