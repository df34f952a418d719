"""Running what a study asks for: stored runs are reused, the others run and are stored."""

from __future__ import annotations

import json
import operator
import reprlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from itertools import islice
from numbers import Integral
from pathlib import Path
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
    start_executor,
)
from psl.injection import digest, runs_folder
from psl.plan import Choices
from psl.space import Layout, Leaf, layout_of, preflight_errors
from psl.store import (
    EXHIBITS,
    Failure,
    Inputs,
    Journal,
    Record,
    Run,
    Store,
    begin_study,
    choose_models,
    describe_study,
    encode_json,
    finish_study,
    finished_keys,
    finished_runs,
    has_results,
    keep_versions,
    runs_in,
    snapshot_results,
)
from psl.store.records import Origin
from psl.studies.aggregates import FormulaCheck, aggregation_of
from psl.studies.exhibits import Exhibits
from psl.studies.findings import as_json, own_options
from psl.studies.model_checks import check_model
from psl.studies.result import Result
from psl.studies.stop_rule import StopRule
from psl.studies.study import Study

Request = tuple[int, int, int, Choices]
"""A row's position in the study, its leaf, its replication, and its choices, drawn or not."""

AnyResult = TypeVar("AnyResult", bound=Result)

_LOOKUP = 500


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
        self._path = Path(study.store).expanduser() if study.store else None
        self._inputs = Inputs(self._layout.plan.experiment.file, self._path)
        self._rule = StopRule(study.fail_fast)
        self._pace = Pace(batched=self._job.batched)
        self._executor: Executor | None = None
        self._draws: Counter[bytes] = Counter()
        self._position = 0
        self._exhibits = Exhibits(self._job)
        self._check_model()

    def _check_model(self) -> None:
        check_model(self._layout)
        for fault in preflight_errors(self._layout) if self._study.fail_fast is not False else ():
            raise fault
        if self._layout.injector.overrides and (self._path or self._study.reuse):
            raise Error("A stub's results must not mix with the model's. Run without a store.")

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._path:
                snapshot_results(self._path)
            store = self._store = Store(self._path, writing=True)
            if self._path:  # a temporary store lives on in the result
                stack.enter_context(store)
            reuse, other = self._study.reuse, None
            if reuse:
                other = stack.enter_context(Store(Path(reuse), writing=False))
            self._model, theirs = choose_models(
                store, other, self._layout.plan, self._study.on_change
            )
            self._stores = [store, other] if other else [store]
            self._earlier = (other, theirs) if other and theirs else None
            if self._path:
                folders = runs_folder(self._path.absolute()) / f"version-{self._model}"
                self._job = attrs.evolve(self._job, folders=folders)
            self._has_runs = has_results(store, self._model)
            self._number = self._begin()
            self._inputs.forget_stale_beans(self._layout.injector, self._layout.root)
            self._journal = Journal(store, self._model, self._number, self._inputs.check_unchanged)
            stack.callback(self._stop_workers)
            stack.callback(self._journal.close)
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

    def _begin(self) -> int:
        description, signature = describe_study(self._layout, self._settings), self._signature()
        description |= self._aggregation.described()
        query = "SELECT description FROM studies WHERE model = ? AND signature = ?"
        for (earlier,) in self._store.fetch(query, [self._model, signature]):
            keep_versions(description, json.loads(earlier))
        return begin_study(
            self._store, self._model, signature, self._kind, description, self._planned
        )

    def _signature(self) -> bytes:
        layout = self._layout
        text, paths, _ = layout.injector.describer.describe(layout.root, {}, lambda _: True)
        names = [parameter.name for parameter in layout.parameters.values()]
        extent = attrs.astuple(attrs.evolve(layout.extent, name=None))
        parts = [self._kind, self._settings, text, self._inputs.digest(paths), names, extent]
        if self._aggregation and self._planned is None:  # they may decide which runs are made
            parts.append(self._aggregation.described())
        return digest(encode_json(parts))

    def run(
        self, points: Iterable[Leaf], replication: int | Iterable[int] | None = None
    ) -> list[Run]:
        """Run a batch of points, spread over the study's workers.

        Parameters
        ----------
        points : iterable of dict or int
            Points of the study's space, or leaf numbers.
        replication : int or iterable of int, optional
            The replication number of all the runs, or of each. A point that is asked for again
            with the same number is the same run. By default, a point that is asked for again
            gets its next replication.

        Returns
        -------
        list of Run
            One for each point, in order. A run that failed has a `failure`.
        """
        self._check_open()
        if isinstance(points, str | Mapping) or not isinstance(points, Iterable):
            raise Error("Runner.run takes a list of points or leaf numbers. For one, give [point].")
        layout, start = self._layout, self._position
        batch = [layout.choices_of(point) for point in points]
        if replication is None:
            numbers = [next_replication(self._draws, layout, choices) for choices in batch]
        else:
            numbers = _replications(replication, len(batch))
            self._has_runs = True  # it may ask again for one that it has just made
        requests = [
            (position, layout.index(choices), number, choices)
            for position, (choices, number) in enumerate(zip(batch, numbers, strict=True), start)
        ]
        self._position += len(requests)
        self._execute(_each_once(self._orders(requests)))
        return list(islice(stored_runs(self, start), len(requests)))

    def earlier(self) -> list[AnyResult]:
        """Give the results of the finished studies of this kind in its `store` and `reuse`.

        They may come from other spaces, settings and versions of the model.
        """
        self._check_open()
        records = (record for store in self._stores for record in Record.all_in(store))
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
        self._journal.commit()
        self._formulas.check(self._store, self._model, self._number, at_end=True)
        summary = as_json({} if findings is None else findings, "the findings")
        if EXHIBITS in summary:
            raise Error(f"psl keeps the name {EXHIBITS!r} for itself. Rename that finding.")
        summary[EXHIBITS] = list(self._exhibits.collect())
        with self._store.transaction():
            if self._planned is None:  # an earlier attempt may have gone further
                query = "DELETE FROM rows WHERE study = ? AND position >= ?"
                self._store.fetch(query, [self._number, self._position])
            finish_study(self._store, self._number, summary)
        origin = Origin(self._study.space, self._job.seed, self._job.common_random_numbers)
        record = Record.read(self._store, self._number)
        record = attrs.evolve(record, origin=origin, chosen_aggregation=self._aggregation)
        record.hold()
        return self._result(record)

    def _check_open(self) -> None:
        if not self._is_open:
            raise Error("This Runner is not open. Use it inside `with psl.Runner(self) as runner`.")

    def _execute(self, orders: Iterator[Order]) -> None:
        progress, journal = self.progress, self._journal
        self._executor = self._executor or start_executor(self._job, self._study, progress)
        backlog = Backlog(self._missing(orders), self._pace)
        with closing(self._executor.run(backlog)) as outcomes:
            for order, outcome in outcomes:
                journal.add_run(order.key, outcome)
                progress.ran += 1
                if outcome.ok and self._formulas.is_due():
                    journal.commit()
                    self._formulas.check(self._store, self._model, self._number)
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
            # A look-up waits for the commit under way, which a first sweep need not.
            keys = [order.key for order in group]
            done = finished_keys(self._store, self._model, keys) if self._has_runs else set()
            if self._earlier:
                keys = [key for key in keys if key not in done]
                for key, outcome in finished_runs(*self._earlier, keys):
                    self._journal.add_run(key, outcome)
                    done.add(key)
            missing = [order for order in group if order.key not in done]
            self.progress.reused += len(group) - len(missing)
            yield from missing

    def _orders(self, requests: Iterable[Request]) -> Iterator[Order]:
        layout, seed, common = self._layout, self._job.seed, self._job.common_random_numbers
        last: Choices | None = None
        identity, point, streams = "", "", b""
        for position, leaf, replication, choices in requests:
            drawn = layout.draw(choices, seed, replication, common)
            if drawn is not last:  # replications of one leaf share this work
                configuration, paths = layout.identify(drawn)
                identity = f"{configuration.hex()}|{self._inputs.digest(paths) if paths else ''}"
                streams = b"" if common else layout.stream_hash(drawn, configuration)
                last, point = drawn, encode_json(layout.cells(drawn))
            key = digest(f"{identity}|{seed}|{replication}|{common:d}")
            self._journal.add_row(position, leaf, replication, key, point)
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


def stored_runs(runner: Runner[Any], start: int) -> Iterator[Run]:
    """The runs so far from a position on, as `Runner.run` gives them."""
    runner._journal.commit()
    study = (runner._store, runner._model, runner._number)
    runner._formulas.check(*study)
    return runs_in(*study, start, runner._aggregation)


def drop_rows(runner: Runner[Any], ranges: Iterable[range]) -> None:
    """Forget the rows that an earlier attempt asked for at these positions. Their runs are kept."""
    runner._journal.commit()
    query = "DELETE FROM rows WHERE study = ? AND position >= ? AND position < ?"
    with runner._store.transaction():
        for positions in ranges:
            runner._store.fetch(query, [runner._number, positions.start, positions.stop])


def next_replication(draws: Counter[bytes], layout: Layout, choices: Choices) -> int:
    """0 for the first draw of a configuration, 1 for the second, and so on."""
    configuration = layout.identify(choices)[0]
    draws[configuration] += 1
    return draws[configuration] - 1


def _replications(given: Any, count: int) -> list[int]:
    numbers = list(given) if isinstance(given, Iterable) else [given] * count
    if len(numbers) != count or not all(isinstance(n, Integral) and int(n) >= 0 for n in numbers):
        raise Error(
            f"replication is {reprlib.repr(given)}. Give a whole number, 0 or more, or a list "
            f"of {count:,} of them: one for each point."
        )
    return list(map(int, numbers))


def _each_once(orders: Iterator[Order]) -> Iterator[Order]:
    """Rows that ask for the same run share it."""
    return iter({order.key: order for order in orders}.values())
