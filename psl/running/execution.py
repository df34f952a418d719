"""Building and running configurations in this process, whichever process that is."""

from __future__ import annotations

import traceback
from collections.abc import Generator, Iterable, Iterator, Sequence, Sized
from contextlib import ExitStack
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import attrs

from psl.container.layout import Layout
from psl.container.live import make_root
from psl.container.parameters import Choices
from psl.errors import Error
from psl.running.outputs import OWN_COLUMNS, encode_json, encode_outputs

Task = tuple[Choices, int]
"""The drawn choices, and the replication."""

time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
"""The study's timeout for one run, so that a model which starts programs can end them itself."""

_PACKAGE = Path(__file__).parent.parent


class Outcome(NamedTuple):
    """`text` is the outputs as JSON, or for a failed run its cause and detail."""

    ok: bool
    text: str
    seconds: float


def failed(cause: str, detail: str = "", seconds: float = 0.0) -> Outcome:
    return Outcome(False, encode_json([cause, detail]), seconds)


def _raised(problem: BaseException, seconds: float) -> Outcome:
    """The traceback starts at the user's own code."""
    frames = problem.__traceback__
    while frames and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    first_line = str(problem).partition("\n")[0]
    cause = ": ".join(filter(None, (type(problem).__name__, first_line)))
    return failed(cause, "".join(traceback.format_exception(None, problem, frames)), seconds)


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE) or "dependency_injector" in file


@attrs.frozen(slots=False)
class Job:
    """What all the runs of a study share."""

    layout: Layout
    seed: int
    common_random_numbers: bool
    timeout: float | None

    @property
    def batched(self) -> bool:
        """Whether the model is costly to start, and runs many configurations at once."""
        return hasattr(self.layout.root.signature.product, "run_many")

    @cached_property
    def taken(self) -> frozenset[str]:
        return frozenset((*OWN_COLUMNS, *(p.name for p in self.layout.parameters.values())))

    def outcomes(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """One for each task, in order, as soon as it is known."""
        time_limit.set(self.timeout)
        return self._run_many(tasks) if self.batched else map(self._run, tasks)

    def _run(self, task: Task) -> Outcome:
        started = perf_counter()
        build = self.layout.begin(task[0], self.seed, task[1], self.common_random_numbers)
        try:
            try:
                text = encode_outputs(make_root(self.layout, build).run(), self.taken)
            finally:
                build.close()
        except (Exception, SystemExit) as problem:
            return _raised(problem, perf_counter() - started)
        return Outcome(True, text, perf_counter() - started)

    def _run_many(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        with ExitStack() as stack:
            builds, built = [], []
            for choices, replication in tasks:
                build = self.layout.begin(
                    choices, self.seed, replication, self.common_random_numbers
                )
                stack.callback(build.close)
                builds.append(build)
                try:
                    built.append(make_root(self.layout, build))
                except (Exception, SystemExit) as problem:
                    built.append(problem)
            results = _results_of([m for m in built if not isinstance(m, BaseException)])
            started = perf_counter()
            for build, model in zip(builds, built, strict=True):
                try:
                    try:
                        result = model if isinstance(model, BaseException) else next(results)
                        text = (
                            ""
                            if isinstance(result, BaseException)
                            else encode_outputs(result, self.taken)
                        )
                    finally:
                        build.close()
                except (Exception, SystemExit) as problem:
                    result = problem
                seconds, started = perf_counter() - started, perf_counter()
                yield (
                    _raised(result, seconds)
                    if isinstance(result, BaseException)
                    else Outcome(True, text, seconds)
                )
            stack.callback(results.close)


def _results_of(models: list[Any]) -> Generator[Any, None, None]:
    """A result or an exception for each model. If `run_many` itself fails, so do the rest."""
    given = 0
    try:
        results: Iterable[Any] = type(models[0]).run_many(models)
        if not isinstance(results, Sized) or len(results) == len(models):
            for result in results:
                given += 1
                yield result
        count = len(results) if isinstance(results, Sized) else given
        raise Error(f"run_many gave {count} results for {len(models)} models. Give one for each.")
    except (Exception, SystemExit) as problem:
        for _ in models[given:]:
            yield problem
