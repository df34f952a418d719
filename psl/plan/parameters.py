"""A parameter: one swept or random value, however many beans use it."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from psl.errors import Place
from psl.labels import Cell, as_cell, label_key
from psl.plan.distributions import Distribution
from psl.plan.ranges import Numbers

_MOST_CELLS_KEPT = 1000


class Drawn(NamedTuple):
    """The value that a random parameter took."""

    value: Any


Choices = dict[int, Any]
"""Slot -> an option's number, a `Drawn` value, or the `Distribution` still to be drawn from."""


@attrs.define(eq=False, slots=False)
class Parameter:
    """A column of the results: a swept, random or derived value, or the number of a world."""

    name: str
    slot: int
    site: str
    """Names the parameter's random stream. Unlike `name`, it is free of labels and inner ids."""
    place: Place
    path: tuple[str, ...]
    folder: Path
    """The experiment's folder: tables show paths relative to it."""
    labels: tuple[Any, ...] | Numbers = ()
    distribution: Distribution | None = None
    default: int = 0
    default_value: Any = None
    """A random parameter's `default`, if it has one."""
    dimension: str = ""
    numeric: type | None = None
    """int or float, if every value is such a number and is injected as it is labelled."""
    low: float | None = None
    high: float | None = None
    help: str | None = None
    formula: str | None = None
    """A derived value's expression. Such a parameter has one option, which has no label."""
    table: str | None = None
    """The name of the file whose rows are its options."""
    restrictions: str = ""
    """The hash text of its sampling and constraints, for where all of its options are hashed."""
    world: str | None = None
    """The id of its sampled dimension."""

    @property
    def derived(self) -> bool:
        """Whether an expression computes it from other values."""
        return self.formula is not None

    @property
    def count(self) -> int:
        """How many options there are. A random parameter counts as one."""
        if self.distribution:
            return 1
        return self.labels.count if isinstance(self.labels, Numbers) else len(self.labels)

    def label(self, choice: int | Drawn) -> Any:
        return choice.value if isinstance(choice, Drawn) else self.labels[choice]

    def cell(self, choice: int | Drawn) -> Cell:
        """The label as a table holds it."""
        if isinstance(choice, Drawn):
            return as_cell(choice.value, self.folder)
        if isinstance(self.labels, Numbers) and (
            self.labels.log or self.labels.count > _MOST_CELLS_KEPT
        ):
            return as_cell(self.labels[choice], self.folder)
        return self._cells[choice]

    def option(self, label: Any) -> int | None:
        """Give the number of the first option that has this label or cell."""
        return next(iter(self.options(label)), None)

    def options(self, label: Any) -> list[int]:
        """Give the numbers of the options that have this label or cell. A zip may repeat one."""
        label = label.item() if hasattr(label, "item") else label
        if isinstance(self.labels, Numbers):
            position = self.labels.position(label)
            return [] if position is None else [position]
        cell = as_cell(label, self.folder)
        equal = self._options.get(label_key(cell), [])
        # 1 finds 1.0, unless 1 is an option too.
        return [option for option in equal if type(self._cells[option]) is type(cell)] or equal

    @cached_property
    def repeats(self) -> bool:
        """Whether two of its options have equal labels."""
        return isinstance(self.labels, tuple) and len(self._options) < len(self.labels)

    @cached_property
    def _cells(self) -> list[Cell]:
        return [as_cell(self.labels[option], self.folder) for option in range(self.count)]

    @cached_property
    def _options(self) -> dict[object, list[int]]:
        options: dict[object, list[int]] = {}
        for option, cell in enumerate(self._cells):
            options.setdefault(label_key(cell), []).append(option)
        return options
