"""Comparing like with like, when some leaves have no value or have not run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psl.studies.intervals import Codes, Floats


class Matched(NamedTuple):
    kept: NDArray[np.bool_]
    weight: Floats
    left_out: int
    settings: int
    unmatched: bool
    """Some line has no setting with a value at all its levels, and keeps all that it has."""


class Matching:
    """For each leaf: its `setting` of the other parameters, that setting's line, and its level.

    A setting counts only if it has a value at every level that its line has. It then weighs the
    same at each, however many leaves it has there.
    """

    def __init__(self, setting: Codes, line: Codes, level: Codes) -> None:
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
        leaves = np.bincount(self._cell, has_value)
        points = np.bincount(self._point_of_cell, leaves > 0, self._lines * self._levels) > 0
        needed = points.reshape(self._lines, -1).sum(axis=1)[self._line_of_setting]
        whole = np.bincount(self._setting_of_cell, leaves > 0) == needed
        unmatched = np.bincount(self._line_of_setting, whole) == 0
        kept = whole | unmatched[self._line_of_setting]
        return Matched(
            kept[self._setting],
            1 / np.maximum(leaves, 1)[self._cell],
            int((~kept).sum()),
            len(kept),
            bool(unmatched.any()),
        )
