"""How a sweep's runs were chosen, as its stored description tells it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from psl.store import Record


class SweepDesign:
    """What a sweep's settings and parameters mean for its statistics.

    Attributes
    ----------
    method : str or None
        None if every leaf is run, "given" for a list of points, else how the points were drawn.
    stride : int
        The positions that each leaf or point has room for: `position // stride` is its number.
    worlds : list of str
        The sampled dimensions. Each is also a column, which holds the world's number.
    """

    def __init__(self, settings: Mapping[str, Any], parameters: list[dict[str, Any]]) -> None:
        self.method: str | None = settings.get("method")
        self.replications: int = settings.get("replications", 1)
        self.stride: int = settings.get("max_replications", self.replications)
        self.common_random_numbers: bool = settings.get("common_random_numbers", False)
        self.precision: Mapping[str, str] = settings.get("precision", {})
        self.parameters = {parameter["name"]: parameter for parameter in parameters}
        self.worlds = [name for name in self.parameters if self.world_of(name) == name]

    @classmethod
    def of(cls, record: Record) -> SweepDesign:
        return cls(record.settings, record.description["parameters"])

    @property
    def sampled(self) -> bool:
        """Whether psl drew the points."""
        return self.method not in (None, "given")

    @property
    def by_point(self) -> bool:
        """Whether each point has its own line in a summary.

        Otherwise the points that a sample draws in one leaf count as replications of that leaf.
        They cannot if they differ in random values and their runs are related.
        """
        if not self.sampled or self.worlds:
            return self.method == "given"
        related = self.stride > 1 or self.common_random_numbers
        return bool(self.precision) or (related and any(map(self.is_random, self.parameters)))

    @property
    def by_policy(self) -> bool:
        """Whether a line of a summary gathers the leaves that differ only in their world."""
        return bool(self.worlds) and not self.by_point

    def is_random(self, name: str) -> bool:
        return bool(self.parameters[name]["random"])

    def is_derived(self, name: str) -> bool:
        return bool(self.parameters[name].get("derived"))

    def world_of(self, name: str) -> str | None:
        """The sampled dimension that sets this parameter, if one does."""
        return self.parameters[name].get("world")

    def is_chosen(self, name: str) -> bool:
        """Whether its values are listed in the experiment, and not drawn or computed."""
        return not (self.is_random(name) or self.is_derived(name) or self.world_of(name))
