"""Simulators that are slow to start, so that one launch makes a batch of runs."""

from __future__ import annotations

import re
import time
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.errors import Error
from psl.executors import time_limit
from psl.external.launch import Launch, ModelError, ProgramError
from psl.external.parameters import value_of
from psl.external.program import Outcomes, Outputs, Program, as_seed
from psl.hooks import Checkable
from psl.tables import Log
from psl.validators import at_least

_EXCEPTION = re.compile(
    r'^(?:Caused by: |Exception in thread ".*?" )?((?:\w+\.)+[\w$]*(?:Exception|Error)\b.*)',
    re.MULTILINE,
)

_POLL_SECONDS = 0.05
# A JVM often stays up when its work has ended or failed. This lets it finish what it is printing.
_LINGER_SECONDS = 2.0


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


@attrs.define(eq=False, kw_only=True)
class Simulator(Program, Checkable):
    """A simulator that reads a file of runs, and logs the outputs of each.

    Parameters
    ----------
    seed : int
        The run's random seed. In an experiment, give `<seed/>`.
    runs_per_launch : int, optional
        The most runs that share a launch. Give 1 if the model carries state from run to run.
    """

    seed: int = attrs.field(converter=as_seed)
    runs_per_launch: int | None = attrs.field(default=None, validator=at_least(1))

    _seed_name: ClassVar[str]
    _seed_bits: ClassVar[int] = 31

    def __attrs_post_init__(self) -> None:
        if self.seed is None or not -(2**self._seed_bits) <= self.seed < 2**self._seed_bits:
            raise Error(
                f"seed is {self.seed}, but {type(self).__name__} takes one below "
                f"2^{self._seed_bits}. Give <seed/>, or a smaller number."
            )
        for name in self.parameters:
            if name.lower() == self._seed_name.lower():
                raise Error(f"{name} is among the parameters. Give it as the property seed.")

    def _declared(self) -> Any:
        """Read what the model's own files say, once for all the runs that share them."""

    def _check_model(self, declared: Any) -> None:
        """Raise an error for what is wrong with the model, whatever the run's values."""

    def _point(self, declared: Any) -> Point:
        """Spell the run's values for the simulator, or refuse one that it cannot hold."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise an error for a value that the simulator cannot hold. Nothing is started."""
        try:
            declared = self._declared()
        except Error:  # the model may be only where the workers are
            return
        self._check_model(declared)
        self._point(declared)

    def _shape(self, point: Point) -> Hashable:
        """Return a key that is equal for the runs that can share a launch."""
        return point.shape

    def _batch(self, launch: Launch, points: Sequence[Point], declared: Any) -> Batch:
        """Write the files for these runs, and return what follows their launch."""
        raise NotImplementedError

    def _options(self) -> str:
        """Return a key that is equal for beans that differ only in their parameters and seed."""
        names = [field.name for field in attrs.fields(type(self))]
        return repr([getattr(self, name) for name in names if name not in ("parameters", "seed")])

    @classmethod
    def _outcomes(cls, models: Sequence[Any]) -> Outcomes:
        declared: dict[str, Any] = {}
        groups: dict[tuple[str, Hashable], dict[int, Point]] = defaultdict(dict)
        for position, model in enumerate(models):
            options = model._options()
            try:
                if options not in declared:
                    model._check_model(found := model._declared())
                    declared[options] = found
                point = model._point(declared[options])
                shape = model._shape(point)
            except Error as problem:
                yield position, problem
            else:
                groups[options, shape][position] = point
        unloadable: dict[str, ProgramError] = {}
        for (options, _), points in groups.items():
            left = set(points)
            if options not in unloadable:
                try:
                    launches = models[min(points)]._run_all(points, declared[options])
                    with closing(launches):
                        for position, result in launches:
                            left.remove(position)
                            yield position, result
                except ModelError as problem:
                    unloadable[options] = ProgramError(problem.message)
            yield from ((position, unloadable[options]) for position in sorted(left))

    def _run_all(self, points: Mapping[int, Point], declared: Any) -> Outcomes:
        """Launch until each run has a result or a failure that is its own."""
        positions, size = list(points), self.runs_per_launch or len(points)
        waiting = deque(positions[at : at + size] for at in range(0, len(points), size))
        while waiting:
            group = waiting.popleft()
            left = dict(enumerate(group, 1))
            failed = False
            try:
                with Launch(self.files) as launch:
                    batch = self._batch(launch, [points[at] for at in group], declared)
                    for number, result in _follow(batch):
                        failed = isinstance(result, Exception)
                        yield left.pop(number), result
            except ModelError:
                raise
            except Error as problem:
                if len(group) == 1:
                    yield from ((position, problem) for position in left.values())
                    continue
                rest = list(left.values())  # one bad row can spoil the log, so halve the rest
                again = [rest[: len(rest) // 2], rest[len(rest) // 2 :]]
            else:
                # When a launch breaks off, the next run may or may not be the cause. It goes
                # alone, so that no run fails through another's fault.
                suspect = [left.pop(batch.over + 1)] if batch.over + 1 in left else []
                again = [suspect, list(left.values())]
                if failed and len(group) == 1 and waiting:  # perhaps all fail, so try one alone
                    following = waiting.popleft()
                    again = [following[:1], following[1:]]
            waiting.extendleft(filter(None, reversed(again)))


def _follow(batch: Batch) -> Outcomes:
    """Start a launch, and yield each outcome that it settles, with the run's number."""
    launch, count, limit = batch.launch, len(batch.points), time_limit.get()
    launch.start(batch.command)
    progress, overdue = 0, False
    last_change = next_reading = time.monotonic()
    idle_since = None
    while not launch.wait(_POLL_SECONDS):
        batch.look()
        now = time.monotonic()
        if batch.progress > progress:
            progress, last_change = batch.progress, now
        idle_since = (idle_since or now) if batch.broken or batch.over == count else None
        overdue = limit is not None and now - last_change > limit and not idle_since
        linger = _LINGER_SECONDS / 10 if batch.unloadable else _LINGER_SECONDS
        if overdue or (idle_since and now - idle_since > linger):
            launch.stop()
        elif now >= next_reading and batch.may_have_news():
            results = batch.results()
            next_reading = now + 20 * (time.monotonic() - now)  # a long log is slow to read
            yield from results.items()
    batch.look()
    if batch.unloadable:
        raise ModelError(batch.failure(batch.broken).message)
    yield from batch.results().items()
    if batch.over == count or isinstance(launch.status, str):
        cause = batch.why_no_rows()
        yield from ((number, batch.failure(cause)) for number in batch.unsettled)
    elif overdue and (count == 1 or (batch.knows_current_run and batch.progress == progress)):
        yield batch.over + 1, batch.failure(f"took more than {limit:g} s for this run.")
    elif count == 1:
        yield 1, batch.failure(batch.why_unfinished())
