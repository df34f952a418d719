"""Comparing like with like, when leaves have no value, have not run or break a constraint."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psl.effects.intervals import Codes, Floats


class Matched(NamedTuple):
    kept: NDArray[np.bool_]
    weight: Floats
    left_out: int
    settings: int
    unmatched: bool
    """Whether some line has no setting with a value at all its levels, and so keeps them all."""


class Matching:
    """Keeps the settings of the other parameters that have a value at every level of their line.

    Each such setting weighs the same at all those levels, however many leaves it has there.

    Parameters
    ----------
    setting, line, level : array
        For each leaf: its setting of the other parameters, that setting's line, and its level.
    leaf_weight, setting_weight : array
        For each leaf: its weight among those of one setting and level, and its setting's weight.
    """

    def __init__(
        self, setting: Codes, line: Codes, level: Codes, leaf_weight: Floats, setting_weight: Floats
    ) -> None:
        self._leaf_weight, self._setting_weight = leaf_weight, setting_weight
        levels = int(level.max()) + 1
        _, first, self._cell = np.unique(
            setting * levels + level, return_index=True, return_inverse=True
        )
        self._setting, self._levels = setting, levels
        self._setting_of_cell = setting[first]
        self._point_of_cell = line[first] * levels + level[first]
        self._line_of_setting = line[np.unique(setting, return_index=True)[1]]
        self._lines = int(line.max()) + 1

    def among(self, has_value: NDArray[np.bool_]) -> Matched:
        """Match the leaves, given which of them have a value."""
        leaves = np.bincount(self._cell, has_value * self._leaf_weight)
        points = np.bincount(self._point_of_cell, leaves > 0, self._lines * self._levels) > 0
        needed = points.reshape(self._lines, -1).sum(axis=1)[self._line_of_setting]
        whole = np.bincount(self._setting_of_cell, leaves > 0) == needed
        unmatched = np.bincount(self._line_of_setting, whole) == 0
        kept = whole | unmatched[self._line_of_setting]
        return Matched(
            kept[self._setting],
            self._leaf_weight / np.where(leaves > 0, leaves, 1)[self._cell] * self._setting_weight,
            int((~kept).sum()),
            len(kept),
            bool(unmatched.any()),
        )
