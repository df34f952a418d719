"""The options that must be chosen for each parameter to be in use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from psl.tree import Fork, in_walk_order

Way = frozenset[tuple[int, int]]
"""The options on the way down to a parameter, each as its axis and its number."""

_MOST_PATHS = 200


def paths_to(top: Sequence[Fork], axis_of: Mapping[int, int]) -> dict[int, set[Way]]:
    """By slot, the ways to each parameter. A shared one has several."""
    paths: dict[int, set[Way]] = {fork.slot: set() for fork in in_walk_order(top)}
    waiting: list[tuple[Fork, Way]] = [(fork, frozenset()) for fork in top]
    while waiting:
        fork, path = waiting.pop()
        known = paths[fork.slot]
        if len(known) >= _MOST_PATHS:  # the ways can multiply without end: take it as always in use
            path = frozenset()
        if any(shorter <= path for shorter in known):
            continue
        known.add(path)
        for option, beneath in fork.beneath.items():
            further = path | {(axis_of[fork.slot], option)} if fork.slot in axis_of else path
            if len(dict(further)) == len(further):  # an axis has one option at a time
                waiting.extend((child, further) for child in beneath)
    return paths
