"""Running what a study asks for: stored runs are reused, the others run and are stored."""

from __future__ import annotations

import json
import pickle
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import cached_property, partial
from itertools import islice
from numbers import Integral
from typing import Any, Generic, NoReturn, Self, TypeVar

import attrs

from psl import display
from psl.errors import Error
from psl.executors import Backlog, Executor, Job, Pace, PendingRun, Progress
from psl.hooks import Checkable
from psl.plan import Bean, graph
from psl.space import Leaf, layout_of, preflight_errors
from psl.store import EXHIBITS, Failure, Origin, Run, Store, runs_in
from psl.studies.exhibits import Exhibits
from psl.studies.findings import as_json, own_options
from psl.studies.inspection import Forecast, describe_with_diff, is_dry_run, mean_seconds
from psl.studies.model_checks import check_model
from psl.studies.requests import Request, next_replication, pending_runs
from psl.studies.result import Result
from psl.studies.stop_rules import FormulaCheck, StopRule, aggregation_of
from psl.studies.study import Study, job_of
from psl.studies.study_store import StudyStore
from psl.validators import require, require_flag
from psl.watch import LoadedModel, Watcher, outdated_code_note
from psl.wording import counted

AnyResult = TypeVar("AnyResult", bound=Result)

_LOOKUP = 500
_MOST_COUNTED = 200_000
# At the fastest that psl stores runs, this many take a night and over 100 GB.
_TOO_MANY_RUNS = 10**9


class Runner(Generic[AnyResult]):
    """Makes the runs that a study asks for. Use it in a `with` block, and end with `finish`.

    Runs that the study's store holds come back at once, and the others are made by its workers
    and stored. So a study whose requests follow from its seed and its runs resumes by itself.

    Parameters
    ----------
    study : Study
        Gives the space, the seed, the workers and the store.
    result : subclass of Result, default Result
        What `finish` returns.
    settings : mapping, optional
        JSON values: all that makes this study differ from another of its kind on the same space
        and seed. By default, the fields that the study's class adds to `Study`.
    planned : int, optional
        The number of runs, if the settings alone fix which runs are made.
    common_random_numbers : bool, default False
        Give runs with the same replication number the same random streams, whatever their point.

    Attributes
    ----------
    progress : Progress
        The counts so far. A study may set its `note`.
    """

    def __init__(
        self,
        study: Study,
        result: type[AnyResult] = Result,  # type: ignore[assignment]
        settings: Mapping[str, Any] | None = None,
        *,
        planned: int | None = None,
        common_random_numbers: bool = False,
    ) -> None:
        if not isinstance(study, Study):
            raise Error(f"A Runner takes a psl.Study, not a {type(study).__name__}. Subclass it.")
        require("planned", planned, Integral | None, "the number of runs, or leave it out")
        require_flag("common_random_numbers", common_random_numbers)
        if not (isinstance(result, type) and issubclass(result, Result)):
            raise Error(f"result is {result!r}. Give psl.Result or a subclass of it.")
        self.progress = _progress_for(study.progress)
        self._layout = layout_of(study.space)
        self._study = study
        self._result = result
        self._kind = result.kind or type(study).__name__
        self._planned = planned
        self._job = job_of(study, common_random_numbers)
        own = own_options(study) if settings is None else as_json(settings, "the settings")
        self._settings = {"seed": self._job.seed, **own}
        self._aggregation = aggregation_of(study)
        self._formulas = FormulaCheck(study, self._aggregation)
        self._is_open = False
        self._rule = StopRule(study.fail_fast)
        self._pace = Pace(batched=self._job.batched)
        self._said: set[str] = set()
        self._draws: Counter[bytes] = Counter()
        self._position = self._unused_replication = 0
        self._exhibits = Exhibits(self._job)
        self._check_model()

    def _check_model(self) -> None:
        check_model(self._layout)
        if self._study.fail_fast is not False and (fault := self._preflight()):
            raise fault
        if self._layout.injector.overrides and (self._study.store or self._study.reuse):
            raise Error("A stub's results must not mix with the model's. Run without a store.")

    def _preflight(self) -> Error | None:
        """The first mistake that building some leaves here shows."""
        layout = self._layout
        first_fault: Callable[[], Error | None] = partial(next, preflight_errors(layout), None)
        beans = (node for node in graph.reachable([layout.root]) if isinstance(node, Bean))
        if self._study.watch and any(bean.signature.makes(Checkable) for bean in beans):
            return Watcher(self._job).call(first_fault)
        return first_fault()

    def __enter__(self) -> Self:
        notify = self._notify
        if (self._planned or 0) >= _TOO_MANY_RUNS and not is_dry_run.get():
            notify(_size_warning(self._planned or 0))
        if outdated := outdated_code_note(self._layout.plan):
            notify(outdated)
        with ExitStack() as stack:
            stored = self._stored = StudyStore(
                self._study, self._job, notify, stack, is_dry=is_dry_run.get()
            )
            self._job = stored.job
            aggregation = self._aggregation.described()
            stored.begin(self._kind, self._settings, self._planned, aggregation)
            progress = self.progress
            stack.callback(self._stop_workers)
            progress.planned = self._planned
            progress.ran = progress.reused = progress.failed = 0
            progress.started()
            stack.callback(progress.stopped)
            self._closing = stack.pop_all()
        self._is_open = True
        return self

    def __exit__(self, *_: object) -> None:
        self._is_open = False
        self._closing.close()

    def run(
        self,
        points: Iterable[Leaf],
        replication: int | Iterable[int] | None = None,
        *,
        stage: str | None = None,
    ) -> list[Run]:
        """Run a batch of points, spread over the study's workers.

        Parameters
        ----------
        points : iterable of dict or int
            Points of the study's space, or leaf numbers.
        replication : int or iterable of int, optional
            The replication number of all the runs, or of each. A point that is asked for again
            with the same number is the same run. By default, a point that is asked for again
            gets its next replication. Only requests without a number count towards that, so use
            `fresh_replications` for runs that must be independent of all before them.
        stage : str, optional
            The part of the study that these runs belong to, such as "search" or "confirmation".
            It becomes `Run.stage`, and a column `stage` in the table of runs (`study_stage`, if
            the model has that name too). It does not change the runs or their random numbers.

        Returns
        -------
        list of Run
            One for each point, in order. A run that failed has a `failure`.
        """
        self._check_open()
        if isinstance(points, str | Mapping) or not isinstance(points, Iterable):
            raise Error("Runner.run takes a list of points or leaf numbers. For one, give [point].")
        require("stage", stage, str | None, 'a name such as "search"')
        layout, start = self._layout, self._position
        batch = [layout.choices_of(point) for point in points]
        if replication is None:
            numbers = [next_replication(self._draws, layout, choices) for choices in batch]
        else:
            numbers = _replications(replication, len(batch))
            self._stored.has_runs = True  # it may ask again for one that it has just made
        requests = [
            (position, layout.index(choices), number, choices)
            for position, (choices, number) in enumerate(zip(batch, numbers, strict=True), start)
        ]
        self._position += len(requests)
        # Rows that ask for the same run share it.
        self._execute(iter({run.key: run for run in self._pending(requests, stage)}.values()))
        return list(islice(self._stored_runs(start, series=True), len(requests)))

    def fresh_replications(self, count: int) -> range:
        """Reserve replication numbers that this study has not used for any point.

        Runs with these numbers are independent of all that the study has seen, so they can
        confirm a choice without the luck that led to it. The numbers follow from the study's
        earlier requests alone, so a study that is resumed gets the same ones.

        Parameters
        ----------
        count : int
            How many numbers.

        Returns
        -------
        range
            Give them to `run`, as in `runner.run([best] * len(numbers), numbers)`.
        """
        self._check_open()
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
            raise Error(f"count is {count!r}. Give a whole number, 0 or more.")
        start = self._unused_replication
        self._unused_replication += int(count)
        return range(start, self._unused_replication)

    def earlier(self) -> list[AnyResult]:
        """Give the results of the finished studies of this kind in its `store` and `reuse`.

        They may come from other spaces, settings and versions of the model.
        """
        self._check_open()
        records = self._stored.records()
        return [self._result(r) for r in records if r.kind == self._kind and r.summary is not None]

    def finish(self, findings: Mapping[str, Any] | None = None) -> AnyResult:
        """Store what the study concluded, and give its result.

        Parameters
        ----------
        findings : mapping, optional
            Names with JSON values. numpy's numbers and arrays are converted.

        Returns
        -------
        Result
            Its `findings` are these.
        """
        self._check_open()
        if is_dry_run.get():
            self._end_dry_run(0, self.progress.reused)
        self._stored.check()
        self._formulas.check(*self._place, at_end=True)
        summary = as_json({} if findings is None else findings, "the findings")
        if EXHIBITS in summary:
            raise Error(f"psl keeps the name {EXHIBITS!r} for itself. Rename that finding.")
        summary[EXHIBITS] = list(self._exhibits.collect())
        record = self._stored.finish(summary, self._position if self._planned is None else None)
        self._stored.explain(record, self.progress.ran, self.progress.reused)
        self._stored.repeat_new_runs(self._stop_workers)
        origin = Origin(self._study.space, self._job.seed, self._job.common_random_numbers)
        record = attrs.evolve(record, origin=origin, chosen_aggregation=self._aggregation)
        record.hold()
        return self._result(record)

    @property
    def _place(self) -> tuple[Store, int, int]:
        """The store, and the numbers that the model's version and the study have in it."""
        return self._stored.store, self._stored.version.number, self._stored.number

    def _check_open(self) -> None:
        if not self._is_open:
            raise Error("This Runner is not open. Use it inside `with psl.Runner(self) as runner`.")

    def _notify(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.progress.notify(message)

    @cached_property
    def _executor(self) -> Executor:
        options: Any = _Placement(self._study, self._job, self._notify)
        return Executor(self._job, options, self.progress)

    def _stop_workers(self) -> None:
        if executor := vars(self).pop("_executor", None):
            executor.close()

    def _execute(self, runs: Iterator[PendingRun]) -> None:
        progress, stored = self.progress, self._stored
        if is_dry_run.get():
            if new := sum(1 for _ in islice(self._missing(runs), _MOST_COUNTED)):
                self._end_dry_run(new, progress.planned)
            return
        with closing(self._executor.run(Backlog(self._missing(runs), self._pace))) as outcomes:
            for run, outcome in outcomes:
                stored.add_run(run, outcome)
                progress.ran += 1
                if outcome.ok and self._formulas.is_due():
                    stored.journal.commit()
                    self._formulas.check(*self._place)
                if not outcome.ok:
                    progress.failed += 1
                    point = self._layout.cells(run.choices)
                    failure = Failure(run.leaf, run.replication, point, *json.loads(outcome.text))
                    progress.run_failed(failure)
                    self._rule.check(failure, progress)

    def _end_dry_run(self, new: int, planned: int | None) -> NoReturn:
        stored = self._stored
        seconds = mean_seconds([*(c.store for c in stored.candidates), stored.store])
        raise Forecast(
            describe_with_diff(stored.changes), self.progress.reused, new, planned, seconds
        )

    def _missing(self, runs: Iterator[PendingRun]) -> Iterator[PendingRun]:
        given: set[bytes] = set()
        while group := list(islice(runs, _LOOKUP)):
            keys = self._stored.missing([run.key for run in group])
            missing = [run for run in group if run.key in keys]
            if self._job.has_folders:  # two leaves may be one run, whose folder only one can have
                missing = list({run.key: run for run in missing if run.key not in given}.values())
                given.update(run.key for run in missing)
            self.progress.reused += len(group) - len(missing)
            yield from missing

    def _pending(
        self, requests: Iterable[Request], stage: str | None = None
    ) -> Iterator[PendingRun]:
        """Add a row to the study for each request, and give its run."""
        add_row = self._stored.journal.add_row
        for run, point in pending_runs(self._job, self._stored.inputs, requests):
            position, leaf, replication, _, key, _ = run
            add_row(position, leaf, replication, key, point, stage)
            if replication >= self._unused_replication:
                self._unused_replication = replication + 1
            if position >= self._position:
                self._position = position + 1
            if self._exhibits.searching:
                self._exhibits.notice(run)
            yield run

    def _stored_runs(self, start: int, *, series: bool) -> Iterator[Run]:
        self._stored.journal.commit()
        self._formulas.check(*self._place)
        return runs_in(*self._place, start, self._aggregation, series=series)


class StreamingRunner(Runner[AnyResult]):
    """A runner for any number of runs, whose study gives each its position."""

    def stream(self, requests: Iterable[Request]) -> None:
        """Run the requests in bounded memory. The outcomes go only to the store."""
        self._execute(self._pending(requests))

    def stored_runs(self, start: int, *, series: bool = False) -> Iterator[Run]:
        """The runs from a position on, with their aggregates, and with `series` their steps."""
        return self._stored_runs(start, series=series)

    def drop_rows(self, ranges: Iterable[range]) -> None:
        """Forget the rows that an earlier attempt asked for at these positions. Their runs stay."""
        self._stored.drop_rows(ranges)


class _Placement:
    """Where the runs are made: as the study says, unless this process can no longer be trusted."""

    def __init__(self, study: Study, job: Job, notify: Callable[[str], None]) -> None:
        self.workers, self.scheduler = study.workers, study.scheduler
        self.runs_per_worker = study.runs_per_worker
        self._study, self._job, self._notify = study, job, notify

    @cached_property
    def isolate(self) -> bool:
        """The executor asks only when it has a run to make, and could make that here."""
        job = self._job
        is_stored = job.watch and job.folders is not None
        if self._study.isolate or not (
            reason := LoadedModel(job.layout).reason_to_distrust(is_stored=is_stored)
        ):
            return self._study.isolate
        try:
            pickle.dumps(job)
        except (pickle.PicklingError, TypeError, AttributeError) as problem:
            message = (
                f"This process may hold old code or data, since {reason}. The model cannot be "
                f"sent to a fresh one ({problem}). Load the experiment again, or restart Python."
            )
            if job.folders:
                raise Error(message) from None
            self._notify(message)
            return False
        self._notify(
            f"The runs are made in a fresh worker, since {reason}. Breakpoints, and values that "
            "you set in the model's modules, do not reach it. To run in this process, load the "
            "experiment again, or if that is not enough, restart Python."
        )
        return True


def _size_warning(runs: int) -> str:
    days = runs // (1000 * 86_400)
    time = counted(days, "day") if days < 1000 else counted(days // 365, "year")
    return (
        f"This sweep has {runs:,} runs, which at 1,000 a second take {time}. Stop it with Ctrl-C, "
        "and draw a sample of the space with --samples 1000 (samples=1000)."
    )


def _replications(given: Any, count: int) -> list[int]:
    numbers = list(given) if isinstance(given, Iterable) else [given] * count
    if len(numbers) != count or not all(isinstance(n, Integral) and int(n) >= 0 for n in numbers):
        raise Error(
            f"replication is {reprlib.repr(given)}. Give a whole number, 0 or more, or a list "
            f"of {count:,} of them: one for each point."
        )
    return list(map(int, numbers))


def _progress_for(given: Any) -> Progress:
    if isinstance(given, Progress):
        return given
    if hasattr(given, "started"):
        return _Forwarding(given)
    shown: Progress = display.new_progress() if given else Progress()
    return shown


class _Forwarding(Progress):
    """Passes counts and calls on to an object that has the methods, but is no `Progress`."""

    def __init__(self, target: Any) -> None:
        methods = ("started", "run_failed", "notify", "stopped")
        vars(self).update({n: getattr(target, n) for n in methods if hasattr(target, n)})
        vars(self)["_target"] = target
        super().__init__()

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if not name.startswith("_"):
            setattr(vars(self)["_target"], name, value)
