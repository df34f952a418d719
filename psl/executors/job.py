"""Building and running configurations in this process, whichever process that is."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import ContextVar
from functools import cached_property, partial
from itertools import islice, repeat
from pathlib import Path
from time import perf_counter
from types import TracebackType
from typing import Any

import attrs

from psl.errors import Error
from psl.executors.entry_point import call_model, is_batched, named_outputs
from psl.executors.watching import Watcher
from psl.hooks import Batched
from psl.injection import Build, Streams, seed_global_generators
from psl.labels import portable_path
from psl.outputs import OWN_COLUMNS, Outcome, encode_json, encode_returned, with_folder
from psl.plan import Choices
from psl.space import Layout, make_root

Task = tuple[Choices, int, bytes, bytes]
"""The drawn choices, the replication, the hash that its streams derive from, and the run's key."""

time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
"""The study's timeout for one run, so that a model which starts programs can end them itself."""

_PACKAGE = Path(__file__).parent.parent


def failed(cause: str, detail: str = "", seconds: float = 0.0) -> Outcome:
    """Return a failed run's outcome. `cause` is one line, and `detail` the traceback."""
    return Outcome(False, encode_json([cause, detail]), seconds)


def _raised(problem: BaseException, seconds: float) -> Outcome:
    """Return the failure for an exception, with a traceback that starts at the user's code."""
    frames = users_frames(problem)
    first_line = str(problem).partition("\n")[0]
    cause = ": ".join(filter(None, (type(problem).__name__, first_line)))
    return failed(cause, "".join(traceback.format_exception(None, problem, frames)), seconds)


def users_frames(problem: BaseException) -> TracebackType | None:
    """Return an exception's traceback from the first frame of the user's code."""
    frames = problem.__traceback__
    while frames and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    return frames


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE) or "dependency_injector" in file


@attrs.frozen(slots=False)
class Job:
    """What all the runs of a study share."""

    layout: Layout
    seed: int
    common_random_numbers: bool
    timeout: float | None
    folders: Path | None = None
    """Where the runs' own folders go. None if the runs are not stored."""
    watch: bool = True
    """Whether to note what each run uses."""

    @property
    def has_run_many(self) -> bool:
        """Whether the runs are made by the model's `run_many`."""
        return is_batched(self.layout.root)

    @property
    def batched(self) -> bool:
        """Whether the model is costly to start, so that many runs should share one launch."""
        model: Any = self.layout.root.signature.product
        return self.has_run_many and (not self.streams or bool(model.shares_launches))

    @property
    def streams(self) -> bool:
        """Whether `run_many` gives results that can be stored as they come."""
        model: Any = self.layout.root.signature.product
        return Batched in model.__mro__ and bool(model.streams_results)

    @cached_property
    def taken(self) -> frozenset[str]:
        """The names of the table's other columns, which no output may have."""
        return frozenset((*OWN_COLUMNS, *(p.name for p in self.layout.parameters.values())))

    def prepare(self) -> None:
        """Do the slow imports now, so that they do not count towards the first run's timeout."""
        import numpy.random  # noqa: F401

        if self.watch:
            _ = self._watcher

    def outcomes(self, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
        """Yield an outcome for each task, in order, as soon as it is known."""
        time_limit.set(self.timeout)
        running = self._run_many(tasks) if self.has_run_many else map(self._run, tasks)
        yield from self._watcher.each(running, tasks) if self.watch else running

    @cached_property
    def _watcher(self) -> Watcher:
        together = self.batched or (self.has_run_many and not self.streams)
        return Watcher(self.layout, self.folders, batched=together)

    def _begin(self, task: Task) -> Build:
        choices, replication, configuration, key = task
        streams = Streams(configuration, self.seed, replication)
        build = self.layout.injector.begin(choices, streams)
        if self.layout.has_folder and self.folders:
            build.folder_wanted = self.folders / key.hex()[:16]
        build.seeds_globals = True
        return build

    def _make(self, build: Build) -> Any:
        seed_global_generators(build.streams)
        return make_root(self.layout, build)

    def _run(self, task: Task) -> Outcome:
        build = self._begin(task)
        return self._outcome(build, self._call)

    def _call(self, build: Build) -> Any:
        return call_model(self.layout.root, self._make(build))

    def _run_many(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        with ExitStack() as stack:
            builds = [stack.enter_context(closing(self._begin(task))) for task in tasks]
            built = []
            for build in builds:
                try:
                    built.append(self._make(build))
                except (Exception, SystemExit) as problem:
                    built.append(problem)
            models = [model for model in built if not isinstance(model, BaseException)]
            results = stack.enter_context(closing(_results_of(models)))
            sources = (iter([m]) if isinstance(m, BaseException) else results for m in built)
            outcomes = (
                self._outcome(build, partial(_next_result, source))
                for build, source in zip(builds, sources, strict=True)
            )
            if self.streams:
                yield from outcomes
                return
            # A skipped result would shift the rest to the wrong runs, so count them all first.
            known, miscount = list(outcomes), next(results, None)
            yield from [_raised(miscount, 0.0)] * len(known) if miscount else known

    def _outcome(self, build: Build, result_of: Callable[[Build], Any]) -> Outcome:
        """Make a run and encode its outputs. `result_of` may raise its exception, or return it."""
        started, process = perf_counter(), os.getpid()
        try:
            try:
                with build.modules:
                    result = result_of(build)
                if isinstance(result, BaseException):
                    return _raised(result, perf_counter() - started)
                result = named_outputs(self.layout.root, result)
                text, data = encode_returned(result, self.taken)
                if build.folder_made:
                    text = with_folder(
                        text,
                        portable_path(build.folder_made, self.layout.plan.experiment.file.parent),
                        self.taken,
                    )
            finally:
                if os.getpid() != process:
                    _end_forked_child()
                build.close()
        except KeyboardInterrupt:
            raise
        except BaseException as problem:
            return _raised(problem, perf_counter() - started)
        return Outcome(True, text, perf_counter() - started, data)


def _next_result(results: Iterator[Any], build: Build) -> Any:
    seed_global_generators(build.streams, "<global> run")
    return next(results)


def flush_output() -> None:
    """Flush both streams, unless the model or their reader has closed them."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except (OSError, ValueError, AttributeError):
        pass


def _end_forked_child() -> None:
    """End a child that the model forked, or it would go on to make the study's later runs."""
    problem = sys.exception()
    status = problem.code if isinstance(problem, SystemExit) else problem
    flush_output()
    os._exit(status if isinstance(status, int) else status is not None)


def _results_of(models: list[Any]) -> Generator[Any, None, None]:
    """Yield a result or an exception for each model. If their number is wrong, errors follow."""
    given = 0
    try:
        for result in islice(type(models[0]).run_many(models), len(models) + 1):
            given += 1
            if given <= len(models):
                yield result
    except (Exception, SystemExit) as problem:  # if `run_many` itself fails, so do the rest
        yield from repeat(problem, len(models) - given)
        return
    if given != len(models):
        counts = f"{given} results{' or more' * (given > len(models))} for {len(models)} models"
        yield from repeat(Error(f"run_many gave {counts}. Give one for each."))
