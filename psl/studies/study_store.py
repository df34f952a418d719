"""A study's side of its store: which runs it may reuse, and storing those that it makes."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs

from psl.executors import Job, PendingRun
from psl.injection import digest, folder_name, mark_finished, runs_folder, tidy_folders
from psl.labels import portable_path
from psl.outputs import Outcome, encode_json
from psl.store import (
    Journal,
    Record,
    Store,
    add_digests,
    begin_study,
    describe_study,
    drop_rows,
    finish_study,
    finished_keys,
    finished_run,
    keep_versions,
    lacking_outputs,
    last_description,
    snapshot_results,
    stored_digests,
)
from psl.studies.replay import USUAL_CAUSES, Repeats, Replay, Stored
from psl.studies.reuse_notes import (
    corrected_since,
    new_floats,
    summarise_configuration,
    why_none_reused,
)
from psl.studies.study import Study, option
from psl.watch import (
    Candidate,
    CurrentState,
    DependencyLog,
    Inputs,
    ResultNote,
    adopt,
    describe_changes,
    diff_of,
    is_foreign,
    known_digests,
    large_digests,
    select_none,
    select_versions,
    stop_at,
)
from psl.wording import counted, listed

_UNSEEN = "Something has changed that psl cannot see, such as a file that compiled code reads."
_SAMPLE = 200


class RepeatsNote(str):
    """Says how many repeats were made, when they found nothing."""

    __slots__ = ()


class StudyStore:
    """The open store of one study, which `stack` closes. Raises `CodeChanged` if it must stop.

    In a dry run the store is a copy, and all runs count as kept.
    """

    def __init__(
        self,
        study: Study,
        job: Job,
        notify: Callable[[str], None],
        stack: ExitStack,
        *,
        is_dry: bool,
    ) -> None:
        self._study, self._notify, self._stack, self._is_dry = study, notify, stack, is_dry
        self.job, layout = job, job.layout
        path = Path(study.store).expanduser() if study.store else None
        if path and is_dry:
            store = stack.enter_context(Store.copy_of(path))
        elif path:
            snapshot_results(path)
            store = stack.enter_context(Store(path, writing=True))
        else:  # a temporary store lives on in the result
            store = Store(None, writing=True)
        self.store = store
        reuse = Path(study.reuse) if study.reuse else None
        self._other = stack.enter_context(Store(reuse, writing=False)) if reuse else None
        self._stores = [store, self._other] if self._other else [store]
        for each in self._stores:
            known_digests.update(stored_digests(each) | known_digests)
        self._current = CurrentState(layout.plan, layout.root, watch=study.watch)
        self._verifies = option(study, "verify") and not is_dry
        self._repeats: list[Repeats] = []
        self._open_version()
        self.inputs = Inputs(layout.plan.experiment.file, path, self.version.format)
        if store.path:
            folders = runs_folder(store.path) / f"version-{self.version.number}"
            self.job = attrs.evolve(job, folders=folders)
            self._tidy_folders()
        self.has_runs = self.version.has_results(store)
        """Whether it is worth looking for a run in the store."""
        self._earlier = next(
            (last_description(c.store, c.version.number) for c in self.candidates), None
        )
        self._made: list[Stored] = []
        self._made_count, self._made_seconds, self._random = 0, 0.0, random.Random(0)
        if study.rerun and self.has_runs and not is_dry:
            notify("Going on with the rerun that was interrupted. The runs that it made are kept.")

    def _open_version(self) -> None:
        """Decide which version the runs go under, and whether the stored ones may be reused."""
        study, stores = self._study, (self.store, self._other, self._current)
        if study.rerun:
            selection = select_none(*stores, is_rerun=True)
        else:
            selection = select_versions(*stores, study.on_change)
        changed = next((c for c in selection.candidates if c.changes), None)
        self.changes = changed.changes if changed else ()
        repeats, unseen = Repeats(obstacle="verify was off"), ""
        if changed and not self._is_dry:
            repeats = self._decide(changed) or repeats
        elif self._verifies and selection.candidates:
            candidate = selection.candidates[0]
            repeats = self._replay(candidate).before_reuse(has_changed=False)
            if not repeats.changed:
                self._repeats.append(repeats)
            elif study.on_change == "keep":
                unseen = _UNSEEN
            elif study.on_change == "fresh" or study.rerun:
                self._notify(f"{_UNSEEN} {repeats} So all runs are made afresh.")
                selection, repeats = select_none(*stores, is_rerun=False), Repeats()
            else:
                corrected = corrected_since(candidate.version, self.job.layout.plan)
                raise stop_at(candidate.store, f"{_UNSEEN} {repeats}", corrected)
        self.version, self._stored = adopt(
            self.store, selection, self._current, str(repeats), repeats.agree, unseen
        )
        self.candidates, self._theirs = selection.candidates, selection.theirs
        self._keeps = len(self.version.keeps(self.store, self._root))
        self._note(repeats)

    def _decide(self, changed: Candidate) -> Repeats | None:
        """Raise unless the runs are to be kept across the change. Give what repeats showed."""
        way, replay = self._study.on_change, self._replay(changed)
        # Only a failed run, or another model, was seen to read such a file.
        is_doubt = all(change.stored.kind == "possible file" for change in changed.changes)
        repeats = None
        if way == "verify":
            repeats = replay.for_keeping()
        elif self._verifies or is_doubt:
            repeats = replay.before_reuse(has_changed=True)
        if way == "keep" or (repeats and repeats.agree and (way == "verify" or is_doubt)):
            return repeats
        cause = describe_changes(changed.changes, " since these results were stored")
        if is_doubt and repeats and repeats.obstacle:
            self._notify(
                f"{cause} No stored run was seen to read that, only a failed run or another model. "
                "If the model keeps what it reads for later runs, use --rerun."
            )
            return repeats
        may_agree = way != "verify" and not (repeats and (repeats.changed or replay.effect))
        raise stop_at(
            changed.store, cause, diff_of(changed.changes), str(repeats or ""), may_agree=may_agree
        )

    def _replay(self, candidate: Candidate) -> Replay:
        return Replay(self._study, self.job, candidate.store, candidate.version)

    def _note(self, repeats: Repeats) -> None:
        """Keep what later repeats need not find out again."""
        with self.store.transaction():
            for name in repeats.unsteady:
                self.version.add_note(self.store, self._root, "unsteady", name)
            if repeats.effect.startswith(("write", "use")):
                self.version.add_note(self.store, self._root, "effect", repeats.effect)

    @property
    def _root(self) -> str:
        return self.job.layout.root.maker

    def begin(
        self,
        kind: str,
        settings: Mapping[str, Any],
        planned: int | None,
        aggregation: Mapping[str, Any],
    ) -> None:
        """Add the study to the store, or resume it, and start the journal."""
        study, layout, store, version = self._study, self.job.layout, self.store, self.version
        text, paths, _ = layout.injector.describer.describe(layout.root, {}, lambda _: True)
        names = [parameter.name for parameter in layout.parameters.values()]
        extent = attrs.astuple(attrs.evolve(layout.extent, name=None))
        parts = [kind, settings, text, self.inputs.digest(paths), names, extent]
        if aggregation and planned is None:  # aggregates may decide which runs are made
            parts.append(aggregation)
        signature = digest(encode_json(parts))
        folder = layout.plan.experiment.file.parent
        inputs = {portable_path(path, folder): self.inputs.digest([path])[:16] for path in paths}
        description = self._description = describe_study(layout, settings) | dict(aggregation)
        description["configuration"] = summarise_configuration(layout.root, inputs)
        if earlier := last_description(store, version.number, signature):
            keep_versions(description, earlier)
            self._earlier = None  # it is this same study, so there is nothing to compare
        self.number = begin_study(store, version.number, signature, kind, description, planned)
        self.inputs.forget_stale_beans(layout.injector, layout.root)
        if store.path:
            self._stack.callback(self._tidy_folders)
            self._stack.callback(self._save_digests)
        self.journal = Journal(
            store, version.number, self.number, self.inputs.check_unchanged, self._mark_folders
        )
        self._stack.callback(self.journal.close)
        is_remote = study.scheduler is not None
        self._log = DependencyLog(
            store,
            self.journal,
            version,
            self._stored,
            self._current,
            self._notify,
            is_remote=is_remote,
            is_parallel=is_remote or study.workers != 1,
            kept={change.stored.resource for change in self.changes},
        )
        self._stack.callback(self._log.end)

    def missing(self, keys: Sequence[bytes]) -> set[bytes]:
        """Those of the runs that must be made. Any that `reuse` holds are copied."""
        # A look-up waits for the commit under way, so skip it while the store has no runs.
        missing = set(keys)
        if self.has_runs:
            missing -= finished_keys(self.store, self.version.number, keys)
        if theirs := self._theirs:
            there = finished_keys(theirs.store, theirs.version.number, list(missing))
            for key in (key for key in keys if key in there and key in missing):
                if stored := finished_run(theirs.store, theirs.version.number, key):
                    self.journal.add_run(key, *stored)
                    missing.discard(key)
        if missing and not self._is_dry:
            self._log.begin(watch=self._study.watch)
        return missing

    def add_run(self, run: PendingRun, outcome: Outcome) -> None:
        """Store a run, with what it used."""
        if outcome.used:
            self._log.add(outcome.used)
        self.journal.add_run(run.key, outcome, self._keeps)
        if self._verifies and outcome.ok:  # a reservoir sample, which keeps the first run
            self._made_count += 1
            self._made_seconds += outcome.seconds
            place = (
                len(self._made)
                if self._made_count <= _SAMPLE
                else self._random.randrange(1, self._made_count)
            )
            if place < _SAMPLE:
                self._made[place : place + 1] = [Stored(run, outcome.seconds)]

    def drop_rows(self, ranges: Iterable[range]) -> None:
        """Forget the study's rows at these positions. Their runs stay stored."""
        self.journal.commit()
        with self.store.transaction():
            drop_rows(self.store, self.number, ranges)

    def check(self) -> None:
        """Store all that is waiting, and raise `Error` if an input changed under the runs."""
        self._log.end()
        self.journal.commit()
        self._log.check()

    def finish(self, summary: Mapping[str, Any], rows: int | None) -> Record:
        """Store the study's summary. If `rows` is given, an earlier attempt's further ones go."""
        with self.store.transaction():
            drop_rows(self.store, self.number, [] if rows is None else [range(rows, 2**63 - 1)])
            finish_study(self.store, self.number, summary)
            self.version.end_rerun(self.store)
        return Record.read(self.store, self.number)

    def repeat_new_runs(self, stop_workers: Callable[[], None]) -> None:
        """Say whether the runs that were just made repeat, and how many repeats there were."""
        if self._made:
            stop_workers()  # which may hold a licence or a GPU
            known = self.version.notes(self.store, self._root, "unsteady")
            replay = Replay(self._study, self.job, self.store, self.version)
            self._repeats.append(new := replay.after(self._made, self._made_seconds))
            self._note(new)
            if new.unsteady.keys() - known:
                self._notify(
                    f"Repeated runs gave other values of {listed(new.unsteady)}, so the model has "
                    f"randomness or state that psl does not control. {USUAL_CAUSES}"
                )
        for repeats in (repeats for repeats in self._repeats if repeats.failure):
            self._notify(f"A stored run could not be repeated: {repeats.failure}.")
        if count := sum(repeats.count for repeats in self._repeats):
            unsteady = {name: None for repeats in self._repeats for name in repeats.unsteady}
            has_failure = any(repeats.failure for repeats in self._repeats)
            but = f" apart from {listed(unsteady)}" if unsteady else ""
            is_same = any(repeats.same for repeats in self._repeats) and not has_failure
            verdict = f": the same outputs{but}" if is_same else ""
            self._notify(RepeatsNote(f"Repeated {counted(count, 'run')} as a check{verdict}."))

    def records(self) -> Iterable[Record]:
        """Every study in the store and in `reuse`."""
        return (record for store in self._stores for record in Record.all_in(store))

    def explain(self, record: Record, ran: int, reused: int) -> None:
        """Tell the user why runs were not reused, or what is not known of those that were."""
        for warning in record.warnings:
            self._notify(ResultNote(warning))
        if ran and self._earlier and not reused:
            self._notify(why_none_reused(self._earlier, self._description))
        elif ran and self._earlier and (floats := new_floats(self._earlier, self._description)):
            self._notify(f"Some stored runs could not be reused: {floats[0]}.")
        if not reused:
            return
        version, again = self.version, "To make them again, use --rerun, or give a new --store."
        names, count = (
            lacking_outputs(self.store, version.number, self.number) if self._keeps else ([], 0)
        )
        if names:
            self._notify(
                f"The output{'s' * bool(names[1:])} {listed(names)} {'are' if names[1:] else 'is'} "
                f"empty in {counted(count, 'run')}, and this table has runs that were kept from "
                "before a change. To make them all again, use --fresh."
            )
        is_fresh = self._study.on_change == "fresh" and not self._study.rerun
        if version.unwatched or (is_fresh and not version.is_watched):
            self._notify(
                "Some stored runs were made without watching what they use. psl compared the "
                "model's source, but cannot tell whether its files or libraries are the same. "
                + again
            )
        elif is_fresh:
            runs = counted(reused, "stored run")
            self._notify(
                f"psl found no change in the code, files and libraries behind the {runs}. {again}"
            )
        if corrected := corrected_since(version, self.job.layout.plan):
            self._notify(corrected)
        if foreign := [h[-1].name for h in self._stored.values() if is_foreign(h[-1].state)]:
            self._notify(
                f"Stored runs used another system's build of {listed(foreign)}, which psl cannot "
                "compare with the one here."
            )

    def _mark_folders(self, keys: Iterable[bytes]) -> None:
        if self.job.folders and self.job.has_folders:
            for key in keys:
                mark_finished(self.job.folders / folder_name(key))

    def _tidy_folders(self) -> None:
        def outputs(version: int, key: bytes) -> str:
            stored = finished_run(self.store, version, key)
            return stored[0].text if stored else ""

        assert self.job.folders
        tidy_folders(self.job.folders.parent, outputs)

    def _save_digests(self) -> None:
        add_digests(self.store, large_digests([*self.inputs.files, *self._current.files]))
