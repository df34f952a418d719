"""The whole decision diagram of a grid of tied values, in arrays.

Nodes are made as walks reach them, which makes a first visit several times as slow as a later one.
Where all the states of a part fit in memory, numpy lists them at once instead. A state is what is
left of the rules once the earlier values are decided.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from psl.tree.forks import Fork
from psl.tree.parts import State
from psl.tree.rules import Scope

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_ENTRIES = 2_500_000  # mostly of 8 bytes, in all the diagrams of one tree
_MOST_IN_A_WORD = 2**62
_MOST_IN_A_LIST = 2000


class Searched(NamedTuple):
    """A value's layer as two arrays, with an entry for each option of each state and one more."""

    starts: Sequence[int]
    """The state's leaves before the option. The further entry has all its leaves."""
    follows: Sequence[int]
    """The row of the state that the option leads to: where its entries begin in the next layer."""


class Listed(NamedTuple):
    """A layer with an entry for each leaf of each state, which saves the search."""

    entries: Sequence[Any]
    """The leaf's option. Before the last value, (option, its start, its leaves, the next row)."""


Layer = Searched | Listed


class _Tables(NamedTuple):
    """What the states have left of the rules on some values."""

    distinct: NDArray[Any]
    """A row for each table that occurs."""
    taken: NDArray[Any]
    """Which of them each state has, or each option of each state. It broadcasts."""


class Diagrams:
    """Makes the diagrams of one tree, as long as there is room."""

    def __init__(self) -> None:
        self._room = _MOST_ENTRIES

    def layers(self, state: State) -> dict[Fork, Layer]:
        """Give the layers of a part. There are none if it is no plain grid, or is too large."""
        forks = state.forks
        counts = [fork.count for fork in forks]
        if (
            state.is_free_value()
            or any(fork.search != "grid" or fork.beneath for fork in forks)
            or any(rule.needs or len(rule.table) > self._room for rule in state.rules)
            or math.prod(counts) > _MOST_IN_A_WORD
        ):
            return {}
        rules = [(rule.scope_in(forks), rule.table_by(forks)) for rule in state.rules]
        moves = _moves(counts, rules, self._room)
        if moves is None:
            self._room //= 2  # so that many parts which do not fit cannot make loading slow
            return {}
        self._room -= sum(move.size for move in moves)
        return dict(zip(forks, _counted(_reduced(moves)), strict=True))


def _moves(
    counts: list[int], rules: list[tuple[Scope, bytes]], room: int
) -> list[NDArray[Any]] | None:
    """For each value, give the state that each option of each state leads to, or -1 for none."""
    import numpy as np

    left = [(scope, _same_for_all(np.frombuffer(table, bool))) for scope, table in rules]
    moves, states = [], 1
    for value, count in enumerate(counts):
        room -= states * count
        if room < 0 or (after := _after(value, count, left)) is None:
            return None
        allowed, keys = np.ones((states, count), bool), np.zeros((states, count), np.int64)
        for distinct, taken in after.values():
            allowed &= np.ravel(distinct.any(axis=1))[taken]
            keys = keys * len(distinct) + taken
        move = np.full((states, count), -1)
        keys, move[allowed] = np.unique(keys[allowed], return_inverse=True)
        moves.append(move)
        left, states = [], len(keys)
        for scope, (distinct, _) in reversed(after.items()):
            if scope and len(distinct) == 1:
                left.append((scope, _same_for_all(distinct[0])))
                continue
            keys, taken = np.divmod(keys, len(distinct))
            if scope:
                left.append((scope, _Tables(distinct, taken[:, None])))
    return moves


def _after(
    value: int, count: int, left: list[tuple[Scope, _Tables]]
) -> dict[Scope, _Tables] | None:
    """Give what each option of a value leaves of the rules, or None if that varies too much."""
    import numpy as np

    after: dict[Scope, _Tables] = {}
    for scope, tables in left:
        if scope[0] == value:
            rows = tables.distinct.reshape(len(tables.distinct) * count, -1)
            scope, tables = scope[1:], _unique(rows, tables.taken * count + np.arange(count))
        if earlier := after.get(scope):
            if len(earlier.distinct) * tables.distinct.size > _MOST_ENTRIES:
                return None
            rows = np.concatenate(earlier.distinct[:, None] & tables.distinct)
            tables = _unique(rows, earlier.taken * len(tables.distinct) + tables.taken)
        after[scope] = tables
    fits = math.prod(len(tables.distinct) for tables in after.values()) <= _MOST_IN_A_WORD
    return after if fits else None


def _same_for_all(table: NDArray[Any]) -> _Tables:
    import numpy as np

    return _Tables(table[None], np.zeros((1, 1), np.int64))


def _unique(rows: NDArray[Any], taken: NDArray[Any]) -> _Tables:
    import numpy as np

    whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, firsts, numbers = np.unique(whole, return_index=True, return_inverse=True)
    return _Tables(rows[firsts], numbers[taken])


def _reduced(moves: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Join the states that have the same leaves, so that more fits in the processor's cache."""
    import numpy as np

    reduced, numbers = [], np.zeros(1, np.int64)
    for move in reversed(moves):
        rows = np.append(numbers, -1).astype(np.int32)[move]
        distinct, numbers = _unique(rows, np.arange(len(rows)))
        reduced.append(distinct)
    return reduced[::-1]


def _counted(moves: list[NDArray[Any]]) -> list[Layer]:
    """Count the leaves under each option of each state, from the last value back to the first."""
    import numpy as np

    *earlier, last = moves
    layers: list[Layer] = [Listed(_plain(np.nonzero(last >= 0)[1]))]
    sizes = np.count_nonzero(last >= 0, axis=1)
    rows = sizes.cumsum() - sizes
    for move in reversed(earlier):
        starts, follows = np.zeros((2, len(move), move.shape[1] + 1), np.int64)
        starts[:, 1:] = np.append(sizes, 0)[move].cumsum(axis=1)
        follows[:, :-1] = rows[move]
        sizes = starts[:, -1]
        if sizes.sum(dtype=float) <= _MOST_IN_A_LIST:
            layers.append(_listed(starts, follows))
            rows = sizes.cumsum() - sizes
        else:
            layers.append(Searched(_plain(starts), _plain(follows)))
            rows = np.arange(0, starts.size, starts.shape[1])
    return layers[::-1]


def _listed(starts: NDArray[Any], follows: NDArray[Any]) -> Listed:
    import numpy as np

    weights = np.diff(starts)
    taken = np.nonzero(weights)
    columns = (taken[1], starts[taken], weights[taken], follows[taken])
    entries = zip(*(column.tolist() for column in columns), strict=True)
    return Listed([entry for entry in entries for _ in range(entry[2])])


def _plain(numbers: NDArray[Any]) -> Sequence[int]:
    """Give what is quickest to index: a list, unless it would leave the processor's cache."""
    kind = "i" if numbers.max() < 2**31 else "q"
    flat = array(kind, numbers.astype(kind).tobytes())
    return flat.tolist() if len(flat) <= _MOST_IN_A_LIST else flat
