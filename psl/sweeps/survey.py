"""What a sweep's runs show about its outputs: which are shares or texts, and whether they vary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from psl.effects.design import SweepDesign
from psl.store import Run, stored_outputs
from psl.sweeps.summaries import is_number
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
        self._last: tuple[int, dict[Any, Any]] = (-1, {})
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
        if self._stride > 1 and not self._differed:
            unit, results = run.position // self._stride, _results(run)
            if unit == self._last[0]:
                self._replicated |= any(map(is_number, run.outputs.values()))
                self._differed = results != self._last[1]
            self._last = unit, results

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


def _results(run: Run) -> dict[Any, Any]:
    """A run's numbers, arrays, series and tables, in a form that is equal for equal results.

    Texts are left out, since a run's own folder differs even where its results do not.
    """
    columns: dict[Any, Any] = dict(run.outputs)
    if (stored := stored_outputs(run)) and stored.is_series:
        columns |= stored.series_columns()
    for table, cells in run.tables.items():
        columns |= {(table, name): column for name, column in cells.items()}
    return {
        name: value.tobytes() if hasattr(value, "tobytes") else repr(value)
        for name, value in columns.items()
        if not _is_text(value)
    }


def _is_text(value: Any) -> bool:
    if isinstance(value, list):
        return all(isinstance(item, str) for item in value)
    return isinstance(value, str) or getattr(value, "dtype", None) == "O"
