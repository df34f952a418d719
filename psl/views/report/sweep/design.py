"""Which of a sweep's parameters bring others with them, move together, or are tied."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from psl.effects.intervals import Codes, Floats
from psl.labels import label_key
from psl.space import Outline
from psl.store import Record
from psl.sweeps import SweepDesign
from psl.views.report.sweep.columns import UNUSED, Column, Columns


class Design(SweepDesign):
    """A sweep's design, with what its figures need to know of the parameter tree."""

    def __init__(self, record: Record) -> None:
        super().__init__(record.settings, record.description["parameters"])
        self._children: dict[str, set[str]] = defaultdict(set)
        waiting: list[Outline] = [record.tree] if record.tree else []
        while waiting:
            outline = waiting.pop()
            waiting += outline.children
            if outline.kind == "parameter":
                for option in outline.children:
                    self._children[outline.title] |= {child.title for child in option.children}

    def is_drawn_by_each_run(self, column: Column, columns: Columns) -> bool:
        """Whether replications differ in it. A sampled point keeps its values; a given one may."""
        return self.is_random(column.name) and (
            self.method is None or columns.varies_within_units(column)
        )

    def is_ceteris_paribus(self, name: str) -> bool:
        return self.method is None and self.parameters[name]["search"] == "ceteris-paribus"

    def branches(self, name: str) -> bool:
        """Whether some of its options bring parameters of their own."""
        return bool(self._children.get(name))

    def tied_to(self, name: str) -> Sequence[str]:
        """The parameters with which constraints tie it."""
        return list(self.parameters[name].get("tied_to", ()))

    def default_code(self, column: Column) -> int | None:
        """The code of its default, or None if no run has that."""
        default = label_key(self.parameters[column.name]["default"])
        return next((c for c, cell in enumerate(column.cells) if label_key(cell) == default), None)

    def in_step_with(self, name: str) -> list[str]:
        """The other members of its zip."""
        own = self.parameters[name]
        return [
            other
            for other, about in self.parameters.items()
            if other != name
            and own["search"] == about["search"] == "zip"
            and own["dimension"] == about["dimension"]
            and not self.world_of(name)
        ]

    def beneath(self, names: Iterable[str]) -> set[str]:
        """The parameters that their options bring, at any depth."""
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            new = self._children.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    def chances(self, columns: Iterable[Column], runs: Codes) -> Floats:
        """Weigh runs as a sample would: at each choice, every option is equally likely.

        So an option that brings five leaves weighs the same in total as one that brings none.
        """
        axes: dict[frozenset[str], list[Column]] = defaultdict(list)
        for column in columns:
            if self.is_chosen(column.name) or column.name in self.worlds:
                axes[frozenset([column.name, *self.in_step_with(column.name)])].append(column)
        chance = np.ones(len(runs))
        for members in axes.values():
            in_use = [Column(m.name, [0], m.codes.clip(max=0), False) for m in members]
            if any((member.codes[runs] == UNUSED).any() for member in members):
                branch = combinations(in_use, runs)
                first = np.unique(combinations(members, runs), return_index=True)[1]
                chance /= np.bincount(branch[first])[branch]
        return chance


def combinations(columns: Iterable[Column], runs: Codes) -> Codes:
    """Number the distinct settings that these runs have of these parameters, from 0."""
    combined, size = np.zeros(len(runs), np.int64), 1
    for column in columns:
        if size * (len(column.cells) + 1) >= 2**62:
            combined, size = renumbered(combined), len(runs)
        combined = combined * (len(column.cells) + 1) + (column.codes[runs] - UNUSED)
        size *= len(column.cells) + 1
    return renumbered(combined)


def renumbered(codes: Codes) -> Codes:
    """Close the gaps between codes, keeping their order."""
    return np.unique(codes, return_inverse=True)[1]
