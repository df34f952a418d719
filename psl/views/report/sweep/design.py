"""How a sweep's runs were chosen, and which of its parameters bring others with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from psl.labels import label_key
from psl.space import Outline
from psl.store import Record
from psl.views.report.sweep.columns import UNUSED, Column, Columns
from psl.studies.intervals import Codes


class Design:
    def __init__(self, record: Record) -> None:
        settings = record.settings
        self.method: str | None = settings.get("method")
        """None if every leaf is run, "given" for a list of points, else how they were drawn."""
        self.replications: int = settings.get("replications", 1)
        self.common_random_numbers: bool = settings.get("common_random_numbers", False)
        self._about: Mapping[str, Mapping[str, Any]] = {
            parameter["name"]: parameter for parameter in record.description["parameters"]
        }
        self._children: dict[str, set[str]] = defaultdict(set)
        waiting: list[Outline] = [record.tree] if record.tree else []
        while waiting:
            outline = waiting.pop()
            waiting += outline.children
            if outline.kind == "parameter":
                for option in outline.children:
                    self._children[outline.title] |= {child.title for child in option.children}

    @property
    def sampled(self) -> bool:
        return self.method not in (None, "given")

    def is_random(self, name: str) -> bool:
        return bool(self._about[name]["random"])

    def is_drawn_by_each_run(self, column: Column, columns: Columns) -> bool:
        """A sampled point holds its random values, and a given one may."""
        return self.is_random(column.name) and (
            self.method is None or columns.varies_within_units(column)
        )

    def is_ceteris_paribus(self, name: str) -> bool:
        return self.method is None and self._about[name]["search"] == "ceteris-paribus"

    def branches(self, name: str) -> bool:
        return bool(self._children.get(name))

    def default_code(self, column: Column) -> int | None:
        """None if no run has the default."""
        default = label_key(self._about[column.name]["default"])
        return next((c for c, cell in enumerate(column.cells) if label_key(cell) == default), None)

    def in_step_with(self, name: str) -> list[str]:
        """The other members of its zip."""
        own = self._about[name]
        return [
            other
            for other, about in self._about.items()
            if other != name
            and own["search"] == about["search"] == "zip"
            and own["dimension"] == about["dimension"]
        ]

    def beneath(self, names: Iterable[str]) -> set[str]:
        """What their options bring, at any depth."""
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            new = self._children.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found


def combinations(columns: Iterable[Column], runs: Codes) -> Codes:
    """Numbers from 0 for the distinct settings that these runs have of these parameters."""
    combined, size = np.zeros(len(runs), np.int64), 1
    for column in columns:
        if size * (len(column.cells) + 1) >= 2**62:
            combined, size = renumbered(combined), len(runs)
        combined = combined * (len(column.cells) + 1) + (column.codes[runs] - UNUSED)
        size *= len(column.cells) + 1
    return renumbered(combined)


def renumbered(codes: Codes) -> Codes:
    return np.unique(codes, return_inverse=True)[1]
