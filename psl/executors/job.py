"""Building and running configurations in this process, whichever process that is."""

from __future__ import annotations

import os
import sys
import traceback
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import (
    ExitStack,
    chdir,
    closing,
    contextmanager,
    nullcontext,
)
from contextvars import ContextVar
from functools import cached_property, partial
from itertools import islice, repeat
from pathlib import Path
from time import perf_counter
from types import TracebackType
from typing import Any

import attrs

from psl.errors import Error
from psl.executors import logs
from psl.executors.entry_point import has_run_many, run_method
from psl.executors.printed import flush_output
from psl.hooks import Batched
from psl.injection import Build, Streams, folder_name, runs_folder, seed_global_generators
from psl.labels import portable_path
from psl.outputs import (
    OWN_COLUMNS,
    Outcome,
    encode_json,
    encode_returned,
    select_outputs,
    with_folder,
)
from psl.plan import Choices
from psl.space import Layout, make_root
from psl.watch import Refusal, Watcher

Task = tuple[Choices, int, bytes, bytes]
"""The drawn choices, the replication, the hash that its streams derive from, and the run's key."""

time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
"""The study's timeout for one run, so that a model which starts programs can end them itself."""

_PACKAGE = Path(__file__).parent.parent
_NOTHING_TO_DO = nullcontext()


def failed(cause: str, detail: str = "", seconds: float = 0.0) -> Outcome:
    """Return a failed run's outcome. `cause` is one line, and `detail` the traceback."""
    return Outcome(False, encode_json([cause, detail]), seconds)


def _raised(problem: BaseException, seconds: float) -> Outcome:
    """Return the failure for an exception, with a traceback that starts at the user's code."""
    frames = users_frames(problem)
    first_line = str(problem).partition("\n")[0]
    cause = ": ".join(filter(None, (type(problem).__name__, first_line)))
    if quits_debugger(problem):
        cause = "BdbQuit"
    return failed(cause, "".join(traceback.format_exception(None, problem, frames)), seconds)


def quits_debugger(problem: BaseException) -> bool:
    """Whether pdb raised this on being told to quit. From Python 3.14 on, it may exit instead."""
    if not isinstance(problem, SystemExit):
        return type(problem).__name__ == "BdbQuit"
    frames = traceback.walk_tb(problem.__traceback__)
    return [frame.f_globals.get("__name__") for frame, _ in frames][-1:] == ["pdb"]


def users_frames(problem: BaseException) -> TracebackType | None:
    """Return an exception's traceback from the first frame of the user's code."""
    frames = problem.__traceback__
    while frames and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    return frames


def _is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE) or "dependency_injector" in file


def build_model(layout: Layout, build: Build) -> Any:
    """Seed the global generators and build the root bean. Every run is built here."""
    build.seeds_globals = True
    seed_global_generators(build.streams)
    return make_root(layout, build)


@attrs.frozen(slots=False)
class Job:
    """What all the runs of a study share."""

    layout: Layout
    seed: int
    common_random_numbers: bool
    timeout: float | None = None
    folders: Path | None = None
    """Where the runs' own folders go. None if the runs are not stored."""
    watch: bool = True
    """Whether to note what each run uses."""
    retries: int = 0
    chdir: bool = False
    log: bool = False
    repeats: bool = False
    """Whether these runs repeat stored ones. The user sees nothing of them."""
    refuses: Refusal = ""
    """What such a run is stopped at, before it can do harm."""
    _token: str = attrs.Factory(lambda: uuid.uuid4().hex[:8])

    @cached_property
    def has_run_many(self) -> bool:
        """Whether the runs are made by the model's `run_many`."""
        return has_run_many(self.layout.root)

    @cached_property
    def has_folders(self) -> bool:
        return self.layout.has_folder or self.chdir or self.log

    @property
    def _in_groups(self) -> bool:
        """Whether `run_many` gets several models. They could not each have a working folder."""
        return self.has_run_many and not (self.chdir or self.log)

    @property
    def batched(self) -> bool:
        """Whether the model is costly to start, so that many runs should share one launch."""
        model: Any = self.layout.root.signature.product
        return self._in_groups and (not self.streams or bool(model.shares_launches))

    @property
    def streams(self) -> bool:
        """Whether `run_many` gives results that can be stored as they come."""
        model: Any = self.layout.root.signature.product
        return Batched in model.__mro__ and bool(model.streams_results)

    @cached_property
    def taken(self) -> frozenset[str]:
        """The names of the table's other columns, which no output may have."""
        return frozenset((*OWN_COLUMNS, *(p.name for p in self.layout.parameters.values())))

    def folder_of(self, key: bytes) -> Path:
        """Where the run with this key wants its own folder."""
        if self.folders:
            return self.folders / folder_name(key)
        unstored = runs_folder(self.layout.plan.experiment.file.absolute()) / "unstored"
        return unstored / f"run-{self._token}-{folder_name(key)}"

    def prepare(self) -> None:
        """Do the slow imports now, so that they do not count towards the first run's timeout."""
        import numpy.random  # noqa: F401

        if self.watch:
            _ = self._watcher

    def outcomes(self, tasks: Sequence[Task]) -> Generator[Outcome, None, None]:
        """Yield an outcome for each task, in order, as soon as it is known."""
        time_limit.set(self.timeout)
        running = self._run_many(tasks) if self._in_groups else map(self._run, tasks)
        yield from self._watcher.each(running, tasks) if self.watch else running

    def outputs(self, build: Build) -> Any:
        """Build the model and make its run. Give the outputs before they are encoded."""
        model = build_model(self.layout, build)
        if self.has_run_many:
            with closing(_results_of([model])) as results:
                outputs = self._next_outputs(results, model, build)
                for miscount in results:
                    raise miscount
            return outputs
        root = self.layout.root
        if method := run_method(root, model):
            return self._selected(method(), model, method)
        # If a method of another bean made the run, that bean is the model.
        return self._selected(
            model, build.made.get(root.factory_bean) if root.factory_bean else None
        )

    @contextmanager
    def surroundings(self, build: Build) -> Iterator[None]:
        """Within this block a run has its working folder and its log, if the job asks for them."""
        log = logs.logging_to(build.folder()) if self.log else _NOTHING_TO_DO
        with log, chdir(build.folder()) if self.chdir else _NOTHING_TO_DO:
            try:
                yield
            finally:
                if build.folder_made:
                    logs.end_handlers_in(build.folder_made)

    @cached_property
    def _watcher(self) -> Watcher:
        return Watcher(self)

    def _begin(self, task: Task) -> Build:
        choices, replication, configuration, key = task
        build = self.layout.injector.begin(choices, Streams(configuration, self.seed, replication))
        if self.has_folders:
            build.folder_wanted, build.key = self.folder_of(key), None if self.repeats else key
        return build

    def _run(self, task: Task) -> Outcome:
        return self._outcome(self._begin(task), self.outputs)

    def _run_many(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        with ExitStack() as stack:
            builds = [stack.enter_context(closing(self._begin(task))) for task in tasks]
            built = []
            for build in builds:
                try:
                    built.append(build_model(self.layout, build))
                except (Exception, SystemExit) as problem:
                    built.append(problem)
            models = [model for model in built if not isinstance(model, BaseException)]
            results = stack.enter_context(closing(_results_of(models)))
            outcomes = (
                self._outcome(build, partial(self._next_outputs, results, model))
                for build, model in zip(builds, built, strict=True)
            )
            if self.streams:
                yield from outcomes
                return
            # A skipped result would shift the rest to the wrong runs, so count them all first.
            known, miscount = list(outcomes), next(results, None)
            yield from [_raised(miscount, 0.0)] * len(known) if miscount else known

    def _next_outputs(self, results: Iterator[Any], model: Any, build: Build) -> Any:
        seed_global_generators(build.streams, "<global> run")
        result = model if isinstance(model, BaseException) else next(results)
        if isinstance(result, BaseException):
            # Several runs may fail with one exception, whose traceback must not grow.
            raise result.with_traceback(users_frames(result))
        return self._selected(result, model)

    def _selected(self, returned: Any, model: Any, method: Any = None) -> Any:
        names = self.layout.root.outputs
        return select_outputs(names, returned, model, method, self.taken) if names else returned

    def _outcome(self, build: Build, outputs_of: Callable[[Build], Any]) -> Outcome:
        """Make a run and encode its outputs."""
        started, process = perf_counter(), os.getpid()
        try:
            with self.surroundings(build) if self.has_folders else _NOTHING_TO_DO:
                try:
                    with build.modules:
                        outputs = outputs_of(build)
                    if isinstance(outputs, BaseException):
                        raise outputs
                    text, data = encode_returned(outputs, self.taken)
                finally:
                    if os.getpid() != process:
                        _end_forked_child()
                    build.close()
            if build.folder_made:
                beside = self.layout.plan.experiment.file.parent
                text = with_folder(text, portable_path(build.folder_made, beside), self.taken)
        except KeyboardInterrupt:
            raise
        except BaseException as problem:
            return _raised(problem, perf_counter() - started)
        return Outcome(True, text, perf_counter() - started, data)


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
