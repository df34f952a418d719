"""The state of one configuration while it is built and used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from psl.container.hashing import entropy
from psl.container.nodes import Bean, Node, PerRun
from psl.container.parameters import Choices

Supplier = Callable[["Build"], Any]


class Build:
    """Nothing here is shared between builds, so any number may go on at once.

    One is made for every run, so what most runs never need is made on first use.
    """

    watched = False
    """Whether overrides or a live configuration need to see each bean being made."""
    overrides: Mapping[Bean, Any] = {}
    watcher: Any = None

    def __init__(self, choices: Choices, streams: Streams) -> None:
        self.choices = choices
        self.made: dict[Node, Any] = {}
        self.streams = streams

    @cached_property
    def to_destroy(self) -> list[tuple[int, Callable[[], object]]]:
        return []

    @cached_property
    def unfinished(self) -> dict[int, list[Callable[[], None]]]:
        """For each cycle that is being constructed, the injections that are put off."""
        return {}

    @cached_property
    def _instances(self) -> Counter[str]:
        return Counter()

    def entropy(self, node: PerRun) -> int:
        instance = self._instances[node.site]
        self._instances[node.site] += 1
        return self.streams.entropy(node.site, instance)

    def close(self) -> None:
        """Call the destroy methods, dependants first. One that fails does not stop the rest."""
        if "to_destroy" in vars(self):
            with ExitStack() as stack:
                for _, destroy in sorted(vars(self).pop("to_destroy"), key=lambda pair: pair[0]):
                    stack.callback(destroy)


class Streams:
    """Where a run's randomness comes from. The hash is worked out only if it is needed."""

    __slots__ = ("_configuration", "_hash", "replication", "seed")

    def __init__(self, configuration: Callable[[], bytes], seed: int, replication: int) -> None:
        self._configuration = configuration
        self._hash: bytes | None = None
        self.seed = seed
        self.replication = replication

    def entropy(self, site: str, instance: int = 0) -> int:
        if self._hash is None:
            self._hash = self._configuration()
        return entropy(self._hash, self.seed, self.replication, site, instance)
