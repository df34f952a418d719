"""Adding to each outcome what its run was seen to use."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from psl.importing import RunUsage, Section, observing
from psl.outputs import Outcome
from psl.plan import graph, nodes
from psl.space import Layout

T = TypeVar("T")


class Watcher:
    """Watches one study's runs in this process.

    Each thing that is used is reported once, with the next run that succeeds.

    Parameters
    ----------
    layout : Layout
        The study's space.
    folders : Path or None
        Where the runs' own folders go. None if the runs are not stored.
    batched : bool
        Whether the model makes many runs at once, so that any of them may have caused a use.
    """

    def __init__(self, layout: Layout, folders: Path | None, *, batched: bool) -> None:
        self._layout, self._batched = layout, batched
        self._tasks: Sequence[Sequence[Any]] = ()
        self._position = 0
        plan, imported = layout.plan, dict(layout.plan.imported)
        if any(isinstance(node, nodes.Rng) for node in graph.reachable([layout.root])):
            import numpy as np

            imported["numpy.random"] = np.random  # its streams may differ between versions
        shared = layout.injector.suppliers.shared.made
        self._usage = RunUsage(
            plan.folder, imported, shared, self._is_input, is_stored=folders is not None
        )
        if folders:
            self._usage.observation.private_folders.add(str(folders.parent))

    def each(
        self, outcomes: Iterator[Outcome], tasks: Sequence[Sequence[Any]]
    ) -> Generator[Outcome, None, None]:
        """Give the outcomes of these tasks. `outcomes` must make each run when it is asked."""
        usage = self._usage
        self._tasks, self._position = tasks, 0
        try:
            with observing(observation := usage.observation):
                while True:
                    # Most runs use nothing new, and share a section, which is much quicker.
                    with Section(observation) as section:
                        while (outcome := next(outcomes, None)) and not usage.news:
                            if not section.pause():
                                break
                            yield outcome
                            self._position += 1
                            section.resume()
                    if outcome is None:
                        return
                    usage.add(section, counts=outcome.ok or self._batched)
                    if usage.news and outcome.ok:
                        news, usage.news = usage.news, {}
                        used = json.dumps([[*thing, *seen] for thing, seen in news.items()])
                        outcome = outcome._replace(used=used)
                    yield outcome
                    self._position += 1
        finally:
            usage.note_caches()
            if isinstance(outcomes, Generator):
                outcomes.close()

    def call(self, function: Callable[[], T]) -> T:
        """Call a function that builds part of the model, so that what it caches is known later."""
        usage = self._usage
        with observing(usage.observation), Section(usage.observation) as section:
            result = function()
        usage.add(section, counts=False)
        usage.note_caches()
        return result

    def _is_input(self, name: str, of_any_run: bool) -> bool:
        """Whether the file is given as a `Path`, so that its contents are in the run's key."""
        if not _is_among(name, self._all_inputs):
            return False
        tasks = self._tasks if self._batched else self._tasks[self._position : self._position + 1]
        found = (self._inputs(self._layout.identify(task[0])[1]) for task in tasks)
        return of_any_run or any(_is_among(name, inputs) for inputs in found)

    @cached_property
    def _all_inputs(self) -> set[str]:
        layout = self._layout
        return self._inputs(layout.injector.describer.describe(layout.root, {}, lambda _: True)[1])

    def _inputs(self, paths: Iterable[Path]) -> set[str]:
        experiment = self._layout.plan.experiment.file
        return {os.path.normpath(path) for path in paths if not experiment.is_relative_to(path)}


def _is_among(name: str, paths: set[str]) -> bool:
    return bool(paths) and (name in paths or any(str(p) in paths for p in Path(name).parents))
