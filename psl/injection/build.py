"""The state of one configuration while it is built and used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from psl.errors import Error
from psl.injection.hashing import entropy
from psl.injection.provider_copies import ProviderCopies
from psl.injection.run_folders import make_folder
from psl.plan import Bean, Choices, Node

Supplier = Callable[["Build"], Any]


@attrs.define
class Unfinished:
    """The beans of a cycle that are constructed, and wait for each other."""

    depth: int = 0
    """How many of the cycle's beans asked, each for the next, for the one being made."""
    steps: list[tuple[int, Callable[[], None], Callable[[], None]]] = attrs.Factory(list)
    """For each bean: its depth, what injects the others into it, and what starts it."""

    def finish(self) -> None:
        """Inject them all, then start each before the one that asked for it."""
        while self.steps:  # an init method may call a provider, which adds more
            for depth, inject, _ in self.steps:  # and so may each of these
                self.depth = depth + 1
                inject()
            steps, self.steps = self.steps, []
            for _, _, start in sorted(steps, key=lambda step: -step[0]):
                start()


class Build:
    """Nothing here is shared between builds, so any number may go on at once.

    One is made for every run, so what most runs never need is made on first use.
    """

    modules: AbstractContextManager[object] = nullcontext()
    """Within this block, the model's modules are found by name before the driver's."""
    overrides: Mapping[Bean, Any] = {}
    experiment = Path("experiment")
    folder_wanted: Path | None = None
    """Where a study wants this run's `<folder/>`."""
    key: bytes | None = None
    """The run's key, if its folder is to be marked until the run has finished."""
    folder_made: Path | None = None
    seeds_globals = False
    """Whether `random` and numpy's global generator were seeded for this build."""
    watcher: Any = None
    inner: dict[Bean, Any] | None = None
    """If it is a dict, a watched build notes here the inner beans of its singletons."""

    def __init__(self, choices: Choices, streams: Streams) -> None:
        self.choices = choices
        self.made: dict[Node, Any] = {}
        self.streams = streams
        self.watched = False
        """Whether overrides or a live configuration need to see each bean being made."""

    @cached_property
    def to_destroy(self) -> list[tuple[int, Callable[[], object]]]:
        return []

    @cached_property
    def provider_copies(self) -> ProviderCopies:
        return ProviderCopies(self.to_destroy)

    @cached_property
    def unfinished(self) -> dict[int, Unfinished]:
        """By the number of each cycle that is being constructed."""
        return {}

    @cached_property
    def _instances(self) -> Counter[str]:
        return Counter()

    def entropy(self, site: str) -> int:
        """Give 128 bits for the next random stream at this site."""
        instance = self._instances[site]
        self._instances[site] += 1
        return self.streams.entropy(site, instance)

    def folder(self) -> Path:
        """Give the run's own folder, which is made on first use."""
        if self.folder_made is None:
            self.folder_made = make_folder(self.folder_wanted, self.key, self.experiment)
        return self.folder_made

    def live(self) -> Any:
        """Give the run's live configuration."""
        if self.watcher is None:
            raise Error("<live/> exists only in a run. Use space.build(ix), not container.get().")
        return self.watcher.live

    def close(self) -> None:
        """Call the destroy methods, dependants first. One that fails does not stop the rest."""
        if "to_destroy" in vars(self):
            vars(self).pop("provider_copies", None)
            with ExitStack() as stack:
                for _, destroy in sorted(vars(self).pop("to_destroy"), key=lambda pair: pair[0]):
                    stack.callback(destroy)


class Streams:
    """Where a run's randomness comes from. The hash is worked out only if it is needed."""

    __slots__ = ("_configuration", "replication", "seed")

    def __init__(
        self, configuration: Callable[[], bytes] | bytes, seed: int, replication: int
    ) -> None:
        self._configuration = configuration
        self.seed = seed
        self.replication = replication

    def entropy(self, site: str, instance: int = 0) -> int:
        if not isinstance(self._configuration, bytes):
            self._configuration = self._configuration()
        return entropy(self._configuration, self.seed, self.replication, site, instance)
