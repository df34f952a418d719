"""The stages of a walk, which keep its integers short.

The index of a leaf is often a long integer, and those are slow to divide. But the parts that a walk
has not reached multiply all its counts alike, so it need only know the index divided by their
leaves. Each stage takes in the next few parts, with that much more of the index. Where the stages
begin affects only the speed.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence

import attrs

from psl.tree.forks import Fork
from psl.tree.parts import Part, size_of

_MOST_BITS = sys.int_info.bits_per_digit
_LEAST_BITS = 8  # a stage that takes in fewer costs more than it saves


@attrs.define
class Stage:
    """Some neighbouring top forks."""

    forks: list[Fork] = attrs.Factory(list)
    size: int = 1
    """The leaves of the parts that begin among them."""


def stages_of(top: Sequence[Fork], part_of: Mapping[Fork, Part]) -> list[Stage]:
    """Cut the top forks into stages, given each one's counted part."""
    stages: list[Stage] = []
    under_way = 0.0  # an estimate of the bits that the parts which have begun still need
    room = 0.0  # the bits that the last stage may take in
    for fork in top:
        part = part_of[fork]
        size = size_of([part])
        if fork is part.state.forks[0]:
            if not stages or math.log2(stages[-1].size * size) > room:
                stages.append(Stage())
                room = _MOST_BITS - under_way
                if room < _LEAST_BITS:  # its integers are long however little it takes in
                    room = _MOST_BITS
            stages[-1].size *= size
            under_way += math.log2(size)
        stages[-1].forks.append(fork)
        under_way -= math.log2(size) / len(part.state.forks)
    return stages
