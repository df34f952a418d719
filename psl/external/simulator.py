"""Simulators that are slow to start, so that one launch does many runs."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence
from contextlib import closing
from typing import Any, ClassVar

import attrs

from psl.errors import Error
from psl.executors import time_limit
from psl.external.batch import Batch, Point
from psl.external.launch import Launch, ModelError, ProgramError
from psl.external.program import Outcomes, Program, as_seed
from psl.hooks import Checkable
from psl.validators import at_least

_POLL_SECONDS = 0.05
# A JVM often stays up when its work has ended or failed. This lets it finish what it is printing.
_LINGER_SECONDS = 2.0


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
