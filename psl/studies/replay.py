"""Making stored runs again and comparing, which finds what no watching can see."""

from __future__ import annotations

import json
import math
import statistics
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import attrs

from psl.errors import Error
from psl.executors import Backlog, Executor, Job, Pace, PendingRun, Progress
from psl.importing import activate
from psl.injection import folder_name
from psl.outputs import Outcome
from psl.store import (
    Record,
    Store,
    StoredRow,
    Version,
    finished_run,
    run_times,
    sample_rows,
    written_files,
)
from psl.studies.requests import pending_runs
from psl.studies.study import Study
from psl.watch import Inputs, Refusal, differences, reports_in
from psl.wording import counted, listed

USUAL_CAUSES = (
    "The usual causes are a generator that psl does not seed, such as one at the top of a module "
    "(use <rng/>), something that one run leaves for the next, or a time among the outputs."
)

_LEAST_SECONDS, _SHARE_OF_TIME, _MOST_SECONDS = 2.0, 0.02, 60.0
_WORKER_START = 0.4
"""The seconds that a worker needs before it imports the model."""
_CLOCK_MOVES = 0.9
"""The pause before a second round, so that a time in whole seconds is seen to differ."""
_AFTER_NEW, _BEFORE_REUSE, _REQUESTED = 4, 16, 20
_ROWS, _STUDIES = 200, 5


class Stored(NamedTuple):
    """A stored run that can be made again."""

    run: PendingRun
    seconds: float


@attrs.define
class Repeats:
    """What repeating some stored runs has shown."""

    count: int = 0
    changed: dict[str, str] = attrs.Factory(dict)
    """The outputs on which the repeats agree with each other and not with the store, and how."""
    unsteady: dict[str, str] = attrs.Factory(dict)
    """The outputs that differ between repeats, and so say nothing about the stored ones."""
    same: set[str] = attrs.Factory(set)
    failure: str = ""
    effect: str = ""
    """What the runs do that a repeat must not."""
    obstacle: str = ""
    """Why there are no repeats."""

    @property
    def agree(self) -> bool:
        return bool(self.same) and not (self.changed or self.failure or self.obstacle)

    def __str__(self) -> str:
        if self.obstacle:
            return f"No run was repeated, since {self.obstacle}."
        parts = [f"{name} {how}" for name, how in list(self.changed.items())[:3]]
        if others := list(self.changed)[3:]:
            parts.append(f"{listed(others)} changed too")
        parts += [self.failure] if self.failure else []
        verdict = "and the outputs agree" if self.same else "but no output could be compared"
        if parts:
            verdict = f"and the outputs differ: {'; '.join(parts)}"
        sentence = f"Repeated {counted(self.count, 'stored run')}, {verdict}."
        if not self.unsteady:
            return sentence
        verb = "differs" if len(self.unsteady) == 1 else "differ"
        return f"{sentence} {listed(self.unsteady)} {verb} from one repeat to the next."


@attrs.frozen
class Replay:
    """Repeats the runs of one version in fresh workers. Nothing of them is stored or shown."""

    study: Study
    job: Job
    store: Store
    version: Version

    def before_reuse(self, *, has_changed: bool) -> Repeats:
        """Repeat as many as fit the time, if that does no harm."""
        # Runs that were kept across a change are known to differ, or may.
        keeps = [k.number for k in self.version.keeps(self.store, self._root) if not k.agreed]
        stored = self.stored_runs(max(keeps, default=0))
        stored = stored or (self.stored_runs() if has_changed and keeps else [])
        return self._automatic(stored, *self._times(), _BEFORE_REUSE, confirms=True)

    def after(self, made: Sequence[Stored], seconds: float) -> Repeats:
        """Repeat a few of the runs that were just made, which took so many seconds in all."""
        first = made[0].seconds
        repeats = self._automatic(self._spread(made), seconds, first, _AFTER_NEW, confirms=False)
        return attrs.evolve(repeats, changed={}, unsteady=repeats.changed)

    def for_keeping(self) -> Repeats:
        """The user has asked, so this may take a tenth of the stored runs' time, or a minute."""
        seconds = max(_MOST_SECONDS, self._times()[0] / 10)
        runs = _within(self.stored_runs(), _REQUESTED, math.inf, seconds)
        return self._harmless(runs, math.inf, confirms=True)

    def on_request(self, stored: Sequence[Stored], count: int) -> Repeats:
        """Repeat so many, whatever they take and do."""
        return self._compare([one.run for one in stored[:count]], "", math.inf, {}, confirms=True)

    @property
    def effect(self) -> str:
        """Something that the stored runs did outside their own and temporary folders."""
        effects = self.version.notes(self.store, self._root, "effect")
        if self.version.format < 3:  # which knows only the files that any run has written
            files = written_files(self.store)
            effects += [f"write {name}" for name, file in files.items() if file.version is None]
        return next(iter(effects), "")

    def stored_runs(self, keeps: int = 0, count: int = _ROWS) -> list[Stored]:
        """Some of the stored runs that this job could ask for. The first differ the most."""
        layout = self.job.layout
        inputs = Inputs(layout.plan.experiment.file, self.store.path, self.version.format)
        wanted = self.version.number, self.job.seed
        studies = [
            r for r in Record.all_in(self.store) if (r.version, r.settings.get("seed")) == wanted
        ]
        found: dict[bytes, Stored] = {}
        for record in reversed(studies[-_STUDIES:]):
            rows = sample_rows(self.store, self.version.number, record.number, count)
            for row in (row for row in rows if row.keeps >= keeps and row.key not in found):
                if run := self._run_of(row, inputs):
                    found[row.key] = Stored(run._replace(position=len(found)), row.seconds)
            if len(found) >= count:
                break
        return self._spread(list(found.values()))

    @property
    def _root(self) -> str:
        return self.job.layout.root.maker

    def _times(self) -> tuple[float, float]:
        """About how long all the stored runs took, and how long the first did."""
        count, times = run_times(self.store, self.version.number)
        return (count * statistics.fmean(times[1:]), times[0]) if times[1:] else (0, 0)

    def _run_of(self, row: StoredRow, inputs: Inputs) -> PendingRun | None:
        """After an edit a row may be found by its point or by its leaf. The key is the proof."""
        for leaf in (row.point, row.leaf):
            with suppress(Error):
                request = (0, row.leaf, row.replication, self.job.layout.choices_of(leaf))
                [(run, _)] = pending_runs(self.job, inputs, [request])
                if run.key == row.key:
                    return run
        return None

    def _spread(self, stored: Sequence[Stored]) -> list[Stored]:
        """Order runs so that each takes new options, first of the choices that have few."""
        weights = {p.slot: 1 / p.count for p in self.job.layout.parameters.values()}
        choices = (one.run.choices.items() for one in stored)
        options = [{(s, c) for s, c in each if type(c) is int and s in weights} for each in choices]
        left = list(range(len(stored)))
        order: list[int] = []
        new = set().union(*options)
        while new and len(order) < _ROWS // 2:
            best = max(left, key=lambda n: sum(weights[slot] for slot, _ in options[n] & new))
            left.remove(best)
            order.append(best)
            new -= options[best]
        return [stored[n] for n in order + left]

    def _automatic(
        self, stored: Sequence[Stored], total: float, first: float, most: int, *, confirms: bool
    ) -> Repeats:
        """`first` is the time of a worker's first run, which may include compiling and the like."""
        if not self.study.watch:
            return Repeats(obstacle="runs that are not watched may do harm")
        budget = min(max(_LEAST_SECONDS, _SHARE_OF_TIME * total), _MOST_SECONDS)
        start = _WORKER_START + sum(activate(self.job.layout.plan.folder).import_seconds.values())
        start += max(0, first - statistics.median([one.seconds for one in stored] or [first]))
        most = min(most, self.study.runs_per_worker or most)
        # Two thirds are left for a second round, which is needed only if the first differs.
        runs = _within(stored, most, budget - start, (budget - start) / 3)
        if stored and not runs and not self.effect:
            return Repeats(
                obstacle=f"none would fit in {budget:.0f} s. `psl verify` takes the time"
            )
        # The times are a forecast, and the machine may be busy.
        return self._harmless(runs, min(5 * budget, _MOST_SECONDS), confirms=confirms)

    def _harmless(self, runs: list[PendingRun], seconds: float, *, confirms: bool) -> Repeats:
        if effect := self.effect:
            return Repeats(obstacle=f"the runs {effect}")
        if not runs:
            return Repeats(obstacle="this study asks for none of the stored runs")
        is_known = self.version.format > 2 and self.version.is_watched
        refuses: Refusal = "effects" if is_known else "effects and programs"
        unsteady = dict.fromkeys(self.version.notes(self.store, self._root, "unsteady"), "")
        try:
            return self._compare(runs, refuses, seconds, unsteady, confirms=confirms)
        except TimeoutError:
            return Repeats(obstacle=f"they did not end within {seconds:.0f} s")
        except Error as problem:
            reason = problem.message.split(". ")[0].strip()
            return Repeats(obstacle=f"no worker could make one ({reason})")

    def _compare(
        self,
        runs: list[PendingRun],
        refuses: Refusal,
        seconds: float,
        unsteady: dict[str, str],
        *,
        confirms: bool,
    ) -> Repeats:
        found = Repeats(len(runs), unsteady=unsteady)
        # In another order than at first, so that what one run leaves for the next shows.
        runs = sorted(runs, key=lambda run: -run.position)
        first = self._make(runs if confirms or runs[1:] else runs * 2, refuses, seconds)
        ended = time.monotonic()
        for run, outcome in first:
            effects = [o.state for r, o in reports_in(outcome.used) if r.kind == "effect"]
            if refuses and effects:
                return Repeats(effect=effects[0], obstacle=f"the runs {effects[0]}")
            where = f"in leaf {run.leaf}, replication {run.replication}"
            if not outcome.ok:
                found.failure = (
                    found.failure or f"the run {where} now fails ({json.loads(outcome.text)[0]})"
                )
            elif stored := finished_run(self.store, self.version.number, run.key):
                for name, how in differences(stored[0], outcome, folder_name(run.key)).items():
                    found.same.add(name)
                    if how and name not in unsteady:
                        found.changed.setdefault(name, f"{how} {where}")
        if found.changed and confirms:
            time.sleep(max(0, ended + _CLOCK_MOVES - time.monotonic()))
            earlier = {run.key: outcome for run, outcome in first if outcome.ok}
            for run, outcome in self._make([*runs[::-1], runs[-1]], refuses, seconds):
                if outcome.ok and (other := earlier.get(run.key)):
                    for name, how in differences(other, outcome, folder_name(run.key)).items():
                        if how:
                            unsteady.setdefault(name, found.changed.pop(name, how))
        found.same -= {*found.changed, *unsteady}
        return found

    def _make(
        self, runs: Iterable[PendingRun], refuses: Refusal, seconds: float
    ) -> list[tuple[PendingRun, Outcome]]:
        scheduler, store = self.study.scheduler, self.store.path
        # A cluster's machines share the store's folder, if any, but not the temporary one.
        place = store.parent if scheduler is not None and store and self.job.has_folders else None
        with tempfile.TemporaryDirectory(
            prefix="psl-", dir=place, ignore_cleanup_errors=True
        ) as folder:
            folders = Path(folder, "runs", "repeats")
            job = attrs.evolve(self.job, folders=folders, repeats=True, refuses=refuses)
            workers = 1 if refuses or self.effect else self.study.workers
            options: Any = SimpleNamespace(
                workers=workers,
                scheduler=scheduler,
                isolate=True,
                runs_per_worker=self.study.runs_per_worker,
            )
            numbered = (run._replace(position=n) for n, run in enumerate(runs))
            backlog = Backlog(numbered, Pace(batched=job.batched), time.monotonic() + seconds)
            with closing(Executor(job, options, Progress())) as executor:
                return sorted(executor.run(backlog), key=lambda pair: pair[0].position)


def _within(
    stored: Iterable[Stored], most: int, for_one: float, for_all: float
) -> list[PendingRun]:
    """The first that fits `for_one`, and more for as long as they all fit `for_all`."""
    runs: list[PendingRun] = []
    spent = 0.0
    for run, seconds in stored:
        if len(runs) < most and spent + seconds <= (for_all if runs else for_one):
            runs.append(run)
            spent += seconds
    return runs
