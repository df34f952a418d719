"""The runs of one launch: how far the simulator has got, and which rows are whose."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error
from psl.external.launch import Launch, ProgramError
from psl.external.parameters import value_of
from psl.external.program import Outputs
from psl.tables import Log

_EXCEPTION = re.compile(
    r'^(?:Caused by: |Exception in thread ".*?" )?((?:\w+\.)+[\w$]*(?:Exception|Error)\b.*)',
    re.MULTILINE,
)


@attrs.frozen
class Point:
    """One run's seed and values, ready for the simulator's parameter file."""

    seed: int
    varied: Mapping[str, str]
    """The values that may differ between the runs of a launch, as the simulator spells them."""
    fixed: Mapping[str, Any] = attrs.Factory(dict)
    """The values that the file can hold only once, so that all runs of a launch share them."""
    kinds: Mapping[str, str] = attrs.Factory(dict)
    """Each parameter's type, where the file needs it."""

    @property
    def shape(self) -> Hashable:
        """A key that is equal for runs that can share a launch.

        A simulator keeps a value from run to run, so only a new launch brings back the default of
        a parameter that is not in use.
        """
        return frozenset(self.varied), frozenset(self.fixed.items()), frozenset(self.kinds.items())


class Batch:
    """Follows one launch. Its runs are numbered from 1, and the simulator makes them in order."""

    command: Sequence[str]
    knows_current_run = True
    """Whether run `over + 1` is known to be the one under way, so that a timeout can blame it."""

    def __init__(self, launch: Launch, points: Sequence[Point], *, series: bool) -> None:
        self.launch = launch
        self.points = points
        self.series = series
        self.unsettled = list(range(1, len(points) + 1))
        self.over = 0
        """How many runs have ended. Rows alone would not tell: a run may break off after some."""
        self.progress = 0
        """Rises once for each run, which restarts the time limit."""
        self.faults: dict[int, ProgramError] = {}
        """The runs that ended with an error, by number."""
        self.broken = ""
        """Why the simulator will get no further, if it will not."""
        self.unloadable = False
        """Whether it is `broken` by the model itself, before any run's values were used."""
        self._read_at = 0

    def look(self) -> None:
        """Bring `over`, `progress`, `faults` and `broken` up to date."""
        raise NotImplementedError

    def logs(self) -> Iterator[Log]:
        raise NotImplementedError

    def outputs(self, log: Log) -> Mapping[str, str]:
        """Return the name of each output's column, by the output's name."""
        return {name: name for name in log.outputs}

    def value(self, name: str, text: str) -> Any:
        return value_of(text)

    def seed_in(self, log: Log, row: int) -> str | None:
        """Return the seed that the simulator says it used, if the log has it."""
        return None

    def why_no_rows(self) -> str:
        return "finished, but its log has no row for this run."

    def why_unfinished(self) -> str:
        return self.broken or f"{self.launch.ending()} before the run had finished."

    def failure(self, cause: str) -> ProgramError:
        return self.launch.failure(cause)

    def may_have_news(self) -> bool:
        return self.over > self._read_at

    def results(self) -> dict[int, Outputs | Exception]:
        """Return the outcomes that have become final since the last call, by run number."""
        self._read_at = self.over
        ended = self.launch.status is not None
        found: dict[int, list[tuple[Log, list[int]]]] = defaultdict(list)
        try:
            for log in self.logs() if self.over else ():
                for number, rows in log.runs().items():
                    found[number].append((log, rows))
        except Error as problem:
            if not ended:  # it may have been caught in the middle of a write
                return {}
            raise self.failure(f"wrote an unreadable log: {problem.message}") from None
        # While the simulator lives, the latest run's rows may be partly in its buffers.
        certain = self.over if ended else min(self.over, max(found, default=0) - 1)
        results: dict[int, Outputs | Exception] = {}
        for number in self.unsettled:
            if number in self.faults:
                results[number] = self.faults[number]
            elif number <= certain and number in found:
                try:
                    results[number] = self._result(number, found[number])
                except Error as problem:
                    results[number] = problem
        self.unsettled = [number for number in self.unsettled if number not in results]
        return results

    def _result(self, number: int, found: Sequence[tuple[Log, list[int]]]) -> Outputs:
        if len(found) > 1:
            names = " and ".join(log.file.name for log, _ in found)
            raise Error(f"The model writes {names}. Name the one to read, as the property log.")
        [(log, rows)] = found
        seed, logged = self.points[number - 1].seed, self.seed_in(log, rows[0])
        if logged is not None and value_of(logged) != seed:
            raise self.failure(f"logged the seed {logged} for the run that was given {seed}.")
        clock = {log.clock: log.clock} if log.clock in log.columns else {}
        columns = {name: log.columns[at] for name, at in {**clock, **self.outputs(log)}.items()}
        records = [
            {name: self.value(name, cells[row]) for name, cells in columns.items()}
            for row in (rows if self.series else [log.final(rows)])
        ]
        return records if self.series else records[0]


def root_cause(report: str) -> str:
    """Return the innermost exception in a Java stack trace, or else the report's first line."""
    found: list[str] = _EXCEPTION.findall(report)
    return found[-1].strip() if found else report.strip().partition("\n")[0]


def whole_lines(file: Path) -> str:
    """Read a log without its last, unfinished line, which a running or killed writer may leave."""
    data = file.read_bytes()
    return data[: data.rfind(b"\n") + 1].decode(errors="replace").replace("\r\n", "\n")
