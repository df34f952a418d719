"""Running what a study asks for: stored runs are reused, the others run and are stored."""

from __future__ import annotations

import json
import operator
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, Generic, Self, TypeVar

import attrs

from psl import display
from psl.errors import Error
from psl.executors import (
    Backlog,
    Executor,
    Job,
    Order,
    Pace,
    Progress,
    Watcher,
    start_executor,
)
from psl.hooks import Checkable
from psl.injection import digest
from psl.outputs import encode_json
from psl.plan import Bean, Choices, graph
from psl.space import Layout, Leaf, layout_of, preflight_errors
from psl.store import EXHIBITS, Failure, Origin, Run, Store, runs_in
from psl.studies.aggregates import FormulaCheck, aggregation_of
from psl.studies.exhibits import Exhibits
from psl.studies.findings import as_json, own_options
from psl.studies.model_checks import check_model, outdated_code_note
from psl.studies.result import Result
from psl.studies.stop_rule import StopRule
from psl.studies.study import Study
from psl.studies.study_store import StudyStore
from psl.validators import require, require_flag
from psl.wording import counted

Request = tuple[int, int, int, Choices]
"""A row's position in the study, its leaf, its replication, and its choices, drawn or not."""

AnyResult = TypeVar("AnyResult", bound=Result)

_LOOKUP = 500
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
        self.progress: Progress = (
            study.progress
            if isinstance(study.progress, Progress)
            else display.new_progress()
            if study.progress
            else Progress()
        )
        self._layout = layout_of(study.space)
        self._study = study
        self._result = result
        self._kind = result.kind or type(study).__name__
        self._planned = planned
        self._job = Job(
            self._layout,
            operator.index(study.seed),
            common_random_numbers,
            study.timeout,
            watch=study.watch,
        )
        own = own_options(study) if settings is None else as_json(settings, "the settings")
        self._settings = {"seed": self._job.seed, **own}
        self._aggregation = aggregation_of(study)
        self._formulas = FormulaCheck(study, self._aggregation)
        self._is_open = False
        self._rule = StopRule(study.fail_fast)
        self._pace = Pace(batched=self._job.batched)
        self._executor: Executor | None = None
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
            return Watcher(layout, None, batched=False).call(first_fault)
        return first_fault()

    def __enter__(self) -> Self:
        notify = self.progress.notify
        if (self._planned or 0) >= _TOO_MANY_RUNS:
            notify(_size_warning(self._planned or 0))
        if outdated := outdated_code_note(self._layout.plan):
            notify(outdated)
        with ExitStack() as stack:
            stored = self._stored = StudyStore(self._study, self._layout, notify, stack)
            self._job = attrs.evolve(self._job, folders=stored.folders)
            aggregation = self._aggregation.described()
            stored.begin(self._kind, self._settings, self._planned, aggregation)
            stack.callback(self._stop_workers)
            progress = self.progress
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
        self._execute(_each_once(self._orders(requests, stage)))
        return list(islice(stored_runs(self, start, series=True), len(requests)))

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
        self._stored.check()
        self._formulas.check(*self._place, at_end=True)
        summary = as_json({} if findings is None else findings, "the findings")
        if EXHIBITS in summary:
            raise Error(f"psl keeps the name {EXHIBITS!r} for itself. Rename that finding.")
        summary[EXHIBITS] = list(self._exhibits.collect())
        record = self._stored.finish(summary, self._position if self._planned is None else None)
        self._stored.explain(self.progress.ran, self.progress.reused)
        origin = Origin(self._study.space, self._job.seed, self._job.common_random_numbers)
        record = attrs.evolve(record, origin=origin, chosen_aggregation=self._aggregation)
        record.hold()
        return self._result(record)

    @property
    def _place(self) -> tuple[Store, int, int]:
        """The store, and the numbers that the model's version and the study have in it."""
        return self._stored.store, self._stored.model, self._stored.number

    def _check_open(self) -> None:
        if not self._is_open:
            raise Error("This Runner is not open. Use it inside `with psl.Runner(self) as runner`.")

    def _execute(self, orders: Iterator[Order]) -> None:
        progress, stored = self.progress, self._stored
        self._executor = self._executor or start_executor(self._job, self._study, progress)
        backlog = Backlog(self._missing(orders), self._pace)
        with closing(self._executor.run(backlog)) as outcomes:
            for order, outcome in outcomes:
                stored.add_run(order.key, outcome)
                progress.ran += 1
                if outcome.ok and self._formulas.is_due():
                    stored.journal.commit()
                    self._formulas.check(*self._place)
                if not outcome.ok:
                    progress.failed += 1
                    point = self._layout.cells(order.choices)
                    failure = Failure(
                        order.leaf, order.replication, point, *json.loads(outcome.text)
                    )
                    progress.run_failed(failure)
                    self._rule.check(failure, progress)

    def _missing(self, orders: Iterator[Order]) -> Iterator[Order]:
        while group := list(islice(orders, _LOOKUP)):
            keys = self._stored.missing([order.key for order in group])
            missing = [order for order in group if order.key in keys]
            self.progress.reused += len(group) - len(missing)
            yield from missing

    def _orders(self, requests: Iterable[Request], stage: str | None = None) -> Iterator[Order]:
        layout, seed, common = self._layout, self._job.seed, self._job.common_random_numbers
        inputs, add_row = self._stored.inputs, self._stored.journal.add_row
        last: Choices | None = None
        identity, point, streams = "", "", b""
        for position, leaf, replication, choices in requests:
            drawn = layout.draw(choices, seed, replication, common)
            if drawn is not last:  # replications of one leaf share this work
                configuration, paths = layout.identify(drawn)
                identity = f"{configuration.hex()}|{inputs.digest(paths) if paths else ''}"
                streams = b"" if common else layout.stream_hash(drawn, configuration)
                last, point = drawn, encode_json(layout.cells(drawn))
            key = digest(f"{identity}|{seed}|{replication}|{common:d}")
            add_row(position, leaf, replication, key, point, stage)
            if replication >= self._unused_replication:
                self._unused_replication = replication + 1
            if position >= self._position:
                self._position = position + 1
            order = Order(position, leaf, replication, drawn, key, streams)
            if self._exhibits.searching:
                self._exhibits.notice(order)
            yield order

    def _stop_workers(self) -> None:
        if self._executor:
            self._executor.close()


def stream(runner: Runner[Any], requests: Iterable[Request]) -> None:
    """Run any number of requests in bounded memory. The outcomes go only to the store."""
    runner._execute(runner._orders(requests))


def stored_runs(runner: Runner[Any], start: int, *, series: bool = False) -> Iterator[Run]:
    """The runs so far from a position on, with their aggregates, and with `series` their steps."""
    runner._stored.journal.commit()
    runner._formulas.check(*runner._place)
    return runs_in(*runner._place, start, runner._aggregation, series=series)


def drop_rows(runner: Runner[Any], ranges: Iterable[range]) -> None:
    """Forget the rows that an earlier attempt asked for at these positions. Their runs are kept."""
    runner._stored.drop_rows(ranges)


def next_replication(draws: Counter[bytes], layout: Layout, choices: Choices) -> int:
    """0 for the first draw of a configuration, 1 for the second, and so on."""
    configuration = layout.identify(choices)[0]
    draws[configuration] += 1
    return draws[configuration] - 1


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


def _each_once(orders: Iterator[Order]) -> Iterator[Order]:
    """Leave out repeated orders, since rows that ask for the same run share it."""
    return iter({order.key: order for order in orders}.values())
