"""Running what a study asks for: stored runs are reused, the others run and are stored."""

from __future__ import annotations

import json
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Self

import attrs

from psl.container.hashing import digest
from psl.container.parameters import Choices
from psl.container.space import layout_of
from psl.container.trials import early_faults
from psl.errors import Error
from psl.running import cluster, local
from psl.running.backlog import Backlog, Executor, Order, Pace
from psl.running.execution import Job
from psl.running.exhibits import Exhibits
from psl.running.failing import FailureRule
from psl.running.home import set_results_apart
from psl.running.inputs import Inputs
from psl.running.journal import Journal, begin_study, finish_study, finished_runs
from psl.running.outputs import OWN_COLUMNS, encode_json
from psl.running.progress import Progress
from psl.running.provenance import describe_study, keep_versions
from psl.running.records import Failure, Record, Run, runs_in
from psl.running.store import Store
from psl.running.study import Study
from psl.running.versions import choose_models, has_results

Request = tuple[int, int, int, Choices]
"""A row's position in the study, its leaf, its replication, and its choices, drawn or not."""

_LOOKUP = 500


class Runner:
    """A study's use of the store and the workers, from `with` to `finish`.

    `settings` are JSON values: all that makes this study differ from another of its `kind` on the
    same space and seed.
    """

    def __init__(
        self,
        study: Study,
        kind: str,
        settings: Mapping[str, Any],
        *,
        planned: int | None = None,
        common_random_numbers: bool = False,
    ) -> None:
        self.layout = layout_of(study.space)
        self.progress = study.progress or Progress()
        self._study = study
        self._kind = kind
        self._planned = planned
        self._job = Job(
            self.layout, operator.index(study.seed), common_random_numbers, study.timeout
        )
        self._settings = {"seed": self._job.seed, **settings}
        self._path = Path(study.store).expanduser() if study.store else None
        self._inputs = Inputs(self.layout.plan.experiment.file, self._path)
        self._rule = FailureRule(study.fail_fast)
        self._pace = Pace(batched=self._job.batched)
        self._executor: Executor | None = None
        self._draws: Counter[bytes] = Counter()
        self._position = 0
        self._exhibits = Exhibits(self._job)
        self._check_model()

    def _check_model(self) -> None:
        root = self.layout.root
        if root.signature.method("run") is None and not self._job.batched:
            message = f"{root.signature.title} has no run() method, so it is no model. Add one."
            raise Error(message, root.place, root.path)
        for parameter in self.layout.parameters.values():
            if parameter.name in OWN_COLUMNS:
                message = f"{parameter.name!r} is one of the table's own columns. Change the id."
                raise Error(message, parameter.place, parameter.path)
        for fault in early_faults(self.layout) if self._study.fail_fast is not False else ():
            raise fault
        if self.layout.assembly.overrides and (self._path or self._study.reuse):
            raise Error("A stub's results must not mix with the model's. Run without a store.")

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._path:
                set_results_apart(self._path)
            store = self._store = Store(self._path, writing=True)
            if self._path:  # a temporary store lives on in the result
                stack.enter_context(store)
            reuse, other = self._study.reuse, None
            if reuse:
                other = stack.enter_context(Store(Path(reuse), writing=False))
            self._model, theirs = choose_models(
                store, other, self.layout.plan, self._study.on_change
            )
            self._earlier = (other, theirs) if other and theirs else None
            self._has_runs = has_results(store, self._model)
            self._number = self._begin()
            self._inputs.forget_stale_beans(self.layout.assembly, self.layout.root)
            self._journal = Journal(store, self._model, self._number, self._inputs.check_unchanged)
            stack.callback(self._stop_workers)
            stack.callback(self._journal.close)
            progress = self.progress
            progress.planned = self._planned
            progress.ran = progress.reused = progress.failed = 0
            progress.started()
            stack.callback(progress.stopped)
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def _begin(self) -> int:
        description, signature = describe_study(self.layout, self._settings), self._signature()
        query = "SELECT description FROM studies WHERE model = ? AND signature = ?"
        for (earlier,) in self._store.fetch(query, [self._model, signature]):
            keep_versions(description, json.loads(earlier))
        return begin_study(
            self._store, self._model, signature, self._kind, description, self._planned
        )

    def _signature(self) -> bytes:
        layout = self.layout
        text, paths, _ = layout.assembly.describer.describe(layout.root, {}, lambda _: True)
        names = [parameter.name for parameter in layout.parameters.values()]
        extent = attrs.astuple(attrs.evolve(layout.extent, name=None))
        parts = [self._kind, self._settings, text, self._inputs.digest(paths), names, extent]
        return digest(encode_json(parts))

    def next_replication(self, choices: Choices) -> int:
        """0 for the first draw of a configuration, 1 for the second, and so on."""
        configuration = self.layout.identify(choices)[0]
        self._draws[configuration] += 1
        return self._draws[configuration] - 1

    def run(self, batch: Iterable[Choices]) -> list[Run]:
        """Run a batch, and give its runs in order. A repeated draw is a new replication."""
        start = self._position
        requests = [
            (position, self.layout.index(choices), self.next_replication(choices), choices)
            for position, choices in enumerate(batch, start)
        ]
        self._position += len(requests)
        self.stream(requests)
        self._journal.commit()
        return list(islice(runs_in(self._store, self._model, self._number, start), len(requests)))

    def stream(self, requests: Iterable[Request]) -> None:
        """Run any number of requests in bounded memory. The outcomes go only to the store."""
        progress, journal = self.progress, self._journal
        self._executor = self._executor or self._start_workers()
        for order, outcome in self._executor.run(Backlog(self._missing(requests), self._pace)):
            journal.add_run(order.key, outcome)
            progress.ran += 1
            if not outcome.ok:
                progress.failed += 1
                point = self.layout.cells(order.choices)
                failure = Failure(order.leaf, order.replication, point, *json.loads(outcome.text))
                progress.run_failed(failure)
                self._rule.check(failure, progress)

    def finish(self, summary: Mapping[str, Any]) -> Record:
        """Store what the study concluded, as JSON values, and give its record."""
        self._journal.commit()
        summary = {**summary, "exhibits": list(self._exhibits.collect())}
        with self._store.transaction():
            if self._planned is None:  # an earlier attempt may have gone further
                query = "DELETE FROM rows WHERE study = ? AND position >= ?"
                self._store.fetch(query, [self._number, self._position])
            finish_study(self._store, self._number, summary)
        record = Record.read(self._store, self._number)
        record.hold()
        return record

    def _missing(self, requests: Iterable[Request]) -> Iterator[Order]:
        orders = self._orders(requests)
        while group := list(islice(orders, _LOOKUP)):
            # A look-up waits for the commit under way, which a first sweep need not.
            keys = [order.key for order in group]
            done = finished_runs(self._store, self._model, keys) if self._has_runs else {}
            if self._earlier:
                keys = [key for key in keys if key not in done]
                for key, outcome in finished_runs(*self._earlier, keys).items():
                    self._journal.add_run(key, outcome)
                    done[key] = outcome
            missing = [order for order in group if order.key not in done]
            self.progress.reused += len(group) - len(missing)
            yield from missing

    def _orders(self, requests: Iterable[Request]) -> Iterator[Order]:
        layout, seed, common = self.layout, self._job.seed, self._job.common_random_numbers
        last: Choices | None = None
        identity = point = ""
        for position, leaf, replication, choices in requests:
            drawn = layout.draw(choices, seed, replication, common)
            if drawn is not last:  # replications of one leaf share this work
                configuration, paths = layout.identify(drawn)
                identity = f"{configuration.hex()}|{self._inputs.digest(paths) if paths else ''}"
                last, point = drawn, encode_json(layout.cells(drawn))
            key = digest(f"{identity}|{seed}|{replication}|{common:d}")
            self._journal.add_row(position, leaf, replication, key, point)
            order = Order(position, leaf, replication, drawn, key)
            if self._exhibits.searching:
                self._exhibits.notice(order)
            yield order

    def _start_workers(self) -> Executor:
        study = self._study
        if study.scheduler is not None:
            return cluster.Cluster(self._job, study.scheduler, self.progress)
        if study.workers == 1 and not study.isolate and study.timeout is None:
            return local.InProcess(self._job)
        import loky

        return local.Pool(self._job, study.workers or loky.cpu_count())

    def _stop_workers(self) -> None:
        if self._executor:
            self._executor.close()
