"""The folded tree: swept values, and the values under each of their options."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import attrs

from psl.definitions import Search


@attrs.define(eq=False)
class Fork:
    """A swept value with options 0 to `count` - 1. Without a `search` it keeps its default."""

    slot: int
    count: int
    default: int = 0
    search: Search | None = "grid"
    dimension: str = ""
    beneath: dict[int, tuple[Fork, ...]] = attrs.field(factory=dict, repr=False)
    """The forks met under an option, in order. Options with none are left out."""
    beans: dict[int, frozenset[Hashable]] = attrs.field(factory=dict, repr=False)
    """The beans that exist only under an option, and that a rule names."""


def walk(top: Sequence[Fork], choose: Callable[[Fork], int]) -> dict[int, int]:
    """Follow one path, asking `choose` once for each fork on it. Gives slot -> option."""
    chosen: dict[int, int] = {}
    waiting = list(reversed(top))
    while waiting:
        fork = waiting.pop()
        if fork.slot not in chosen:
            option = chosen[fork.slot] = choose(fork)
            waiting.extend(reversed(fork.beneath.get(option, ())))
    return chosen


def in_walk_order(top: Sequence[Fork]) -> list[Fork]:
    """Every fork under any option, each once, depth first."""
    found: dict[Fork, None] = {}
    waiting = list(reversed(top))
    while waiting:
        fork = waiting.pop()
        if fork not in found:
            found[fork] = None
            for option in sorted(fork.beneath, reverse=True):
                waiting.extend(reversed(fork.beneath[option]))
    return list(found)
