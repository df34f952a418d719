"""A study's side of its store: which runs it may reuse, and storing those that it makes."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs

from psl.injection import digest, runs_folder
from psl.labels import portable_path
from psl.outputs import Outcome, encode_json
from psl.space import Layout
from psl.store import (
    Change,
    DependencyLog,
    Inputs,
    Journal,
    Present,
    Record,
    Store,
    begin_study,
    choose_version,
    corrected_since,
    describe_changes,
    describe_study,
    finish_study,
    finished_keys,
    finished_runs,
    has_results,
    is_foreign,
    keep_versions,
    lacking_outputs,
    load_digests,
    same_state,
    save_digests,
    snapshot_results,
    summarise_configuration,
    why_none_reused,
)
from psl.studies.study import Study
from psl.wording import counted, listed


class StudyStore:
    """The open store of one study. Raises `CodeChanged` if its runs may be out of date.

    Parameters
    ----------
    study : Study
        Gives the store, and what to do about a change.
    layout : Layout
        The study's space.
    notify : callable
        Tells the user something.
    stack : ExitStack
        Closes all that this opens.
    """

    def __init__(
        self, study: Study, layout: Layout, notify: Callable[[str], None], stack: ExitStack
    ) -> None:
        self._study, self._layout, self._notify, self._stack = study, layout, notify, stack
        path = Path(study.store).expanduser() if study.store else None
        if path:
            snapshot_results(path)
        store = self.store = Store(path, writing=True)
        if path:  # a temporary store lives on in the result
            stack.enter_context(store)
        reuse = Path(study.reuse) if study.reuse else None
        other = self._other = stack.enter_context(Store(reuse, writing=False)) if reuse else None
        self._stores = [store, other] if other else [store]
        for each in self._stores:
            load_digests(each)
        self._present = Present(layout.plan, watch=study.watch)
        way = "rerun" if study.rerun else study.on_change
        self._choice = choose_version(store, other, self._present, layout.root.maker, way)
        version = self._choice.version
        self.model = version.number
        self.inputs = Inputs(layout.plan.experiment.file, path, version.format)
        self.folders = runs_folder(path.absolute()) / f"version-{self.model}" if path else None
        """Where the runs' own folders go."""
        self.has_runs = has_results(store, self.model)
        """Whether it is worth looking for a run in the store."""
        self._earlier = self._last_description()
        if study.rerun and self.has_runs:
            notify("Going on with the rerun that was interrupted. The runs that it made are kept.")

    def begin(
        self,
        kind: str,
        settings: Mapping[str, Any],
        planned: int | None,
        aggregation: Mapping[str, Any],
    ) -> None:
        """Add the study to the store, or resume it, and start the journal."""
        layout, store = self._layout, self.store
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
        description["configuration"] = summarise_configuration(text, inputs)
        query = "SELECT description FROM studies WHERE model = ? AND signature = ?"
        for (earlier,) in store.fetch(query, [self.model, signature]):
            keep_versions(description, json.loads(earlier))
            self._earlier = None  # it is this same study, so there is nothing to compare
        self.number = begin_study(store, self.model, signature, kind, description, planned)
        self.inputs.forget_stale_beans(layout.injector, layout.root)
        self._stack.callback(self._save_digests)
        self.journal = Journal(store, self.model, self.number, self.inputs.check_unchanged)
        self._stack.callback(self.journal.close)
        self._log = DependencyLog(
            store,
            self.journal,
            self._choice,
            self._present,
            layout.plan,
            layout.root,
            self._notify,
            is_remote=self._study.scheduler is not None,
        )
        self._stack.callback(self._log.end)

    def missing(self, keys: Sequence[bytes]) -> set[bytes]:
        """Those of the runs that must be made. Any that `reuse` holds are copied."""
        # A look-up waits for the commit under way, so skip it while the store has no runs.
        missing = set(keys)
        if self.has_runs:
            missing -= finished_keys(self.store, self.model, keys)
        if self._other and (theirs := self._choice.theirs):
            wanted = [key for key in keys if key in missing]
            for key, outcome in finished_runs(self._other, theirs.number, wanted):
                self.journal.add_run(key, outcome)
                missing.discard(key)
        if missing:
            self._log.begin(watch=self._study.watch)
        return missing

    def add_run(self, key: bytes, outcome: Outcome) -> None:
        """Store a run, with what it used."""
        if outcome.used:
            self._log.add(outcome.used)
        self.journal.add_run(key, outcome)

    def drop_rows(self, ranges: Iterable[range]) -> None:
        """Forget the study's rows at these positions. Their runs stay stored."""
        self.journal.commit()
        query = "DELETE FROM rows WHERE study = ? AND position >= ? AND position < ?"
        with self.store.transaction():
            for positions in ranges:
                self.store.fetch(query, [self.number, positions.start, positions.stop])

    def check(self) -> None:
        """Store all that is waiting, and raise `Error` if an input changed under the runs."""
        self._log.end()
        self.journal.commit()
        self._log.check()

    def finish(self, summary: Mapping[str, Any], rows: int | None) -> Record:
        """Store the study's summary. If `rows` is given, an earlier attempt's further ones go."""
        with self.store.transaction():
            if rows is not None:
                query = "DELETE FROM rows WHERE study = ? AND position >= ?"
                self.store.fetch(query, [self.number, rows])
            finish_study(self.store, self.number, summary)
            if self._choice.version.rerunning:
                self.store.fetch("UPDATE models SET rerunning = 0 WHERE id = ?", [self.model])
        return Record.read(self.store, self.number)

    def records(self) -> Iterable[Record]:
        """Every study in the store and in `reuse`."""
        return (record for store in self._stores for record in Record.all_in(store))

    def explain(self, ran: int, reused: int) -> None:
        """Tell the user why nothing was reused, or what is not known of the runs that were."""
        if not reused:
            if ran and self._earlier:
                self._notify(why_none_reused(self._earlier, self._description))
            return
        choice, runs = self._choice, counted(reused, "stored run")
        again = "To make them again, use --rerun, or give a new --store."
        if choice.kept:
            self._notify(self._kept(choice.kept, runs))
        if self._has_kept() and (lacking := lacking_outputs(self.store, self.model, self.number)):
            self._notify(lacking)
        is_fresh = self._study.on_change == "fresh" and not self._study.rerun
        if choice.version.unwatched or (is_fresh and not choice.version.is_watched):
            self._notify(
                "Some stored runs were made without watching what they use. psl compared the "
                "model's source, but cannot tell whether its files or libraries are the same. "
                + again
            )
        elif is_fresh:
            self._notify(
                f"psl found no change in the code, files and libraries behind the {runs}. {again}"
            )
        makers = (bean.maker for bean in self._layout.plan.beans.values())
        from_format_1 = not choice.version.is_watched and not choice.version.unwatched
        if from_format_1 and (corrected := corrected_since(makers)):
            self._notify(corrected)
        foreign = [h[-1].name for h in choice.stored.values() if is_foreign(h[-1].state)]
        if foreign:
            self._notify(
                f"Stored runs used another system's build of {listed(foreign)}, which psl cannot "
                "compare with the one here."
            )

    def _kept(self, changes: Sequence[Change], runs: str) -> str:
        what = describe_changes(changes, most=3).replace("\n", " ")
        return f"Kept {runs} from before a change, with the outputs of that time. {what}"

    def _has_kept(self) -> bool:
        histories = self._choice.stored.values()
        return any(not same_state(h[0].state, d.state) for h in histories for d in h[1:])

    def _last_description(self) -> Mapping[str, Any] | None:
        """That of the latest study whose runs this one might have reused."""
        query = "SELECT description FROM studies WHERE model = ? ORDER BY resumed DESC LIMIT 1"
        for store, version in (
            (self.store, self._choice.version),
            (self._other, self._choice.theirs),
        ):
            if store and version and has_results(store, version.number):
                for (description,) in store.fetch(query, [version.number]):
                    return dict(json.loads(description))
        return None

    def _save_digests(self) -> None:
        if self.store.path:
            save_digests(self.store, [*self.inputs.files, *self._present.files])
