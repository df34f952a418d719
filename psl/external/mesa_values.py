"""Turning what Mesa's reporters give, such as agents, sets and networks, into storable values."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from psl.errors import Error
from psl.outputs import check_storable, is_frame, number_array

_PLAIN = frozenset((float, int, str, bool, type(None)))


class Values:
    """Converts the values of one run, and remembers the names of those that cannot be stored."""

    def __init__(self, *, keeps_frames: bool) -> None:
        self._keeps_frames = keeps_frames
        self.unstorable: dict[str, str] = {}
        """The type of each such value, by its reporter's name."""

    def row(self, row: Mapping[str, Any], *, copied: bool = False) -> dict[str, Any]:
        """With `copied`, the cells stay as they are when the model goes on."""
        cells = {
            name: value if self._keeps_frames and is_frame(value) else self._cell(name, value)
            for name, value in row.items()
        }
        is_safe = not copied or _PLAIN.issuperset(map(type, cells.values()))
        return cells if is_safe else copy.deepcopy(cells)

    def table(self, names: Sequence[str], columns: Iterable[list[Any]]) -> Any:
        """A DataFrame with these columns."""
        import pandas

        series = {}
        for name, cells in zip(names, columns, strict=True):
            if (array := number_array(cells)) is not None:
                series[name] = array
                continue
            kinds = set(map(type, cells))
            if not kinds <= _PLAIN:
                cells = [self._cell(name, cell) for cell in cells]
            array = number_array(cells)
            # pandas would turn whole numbers with gaps into floats.
            dtype = object if type(None) in kinds else None
            series[name] = pandas.Series(cells, dtype=dtype) if array is None else array
        return pandas.DataFrame(series, copy=False)

    def _cell(self, name: str, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        try:
            cell = _converted(value)
            check_storable(cell)
        except (Error, RecursionError, TypeError):
            self.unstorable.setdefault(name, type(value).__name__)
            return None
        return cell


def _converted(value: Any) -> Any:
    """An agent becomes its id, a cell its coordinates, and a set a sorted list."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    bases = {base.__name__ for base in kind.__mro__ if base.__module__.startswith("mesa.")}
    if "Agent" in bases:
        return value.unique_id
    if "Cell" in bases:
        return value.coordinate
    if hasattr(kind, "is_multigraph"):
        return _network(value)
    if isinstance(value, Mapping):
        return {_converted(key): _converted(item) for key, item in value.items()}
    if kind in (list, tuple) or bases & {"AgentSet", "AbstractAgentSet", "CellCollection"}:
        return (tuple if kind is tuple else list)(map(_converted, value))
    if isinstance(value, Set):
        items = list(map(_converted, value))
        try:
            return sorted(items)
        except TypeError:
            return sorted(items, key=repr)
    return value


def _network(graph: Any) -> dict[str, Any]:
    """A networkx graph as its nodes and edges, with a list for each of their attributes."""
    nodes, edges = list(graph.nodes(data=True)), list(graph.edges(data=True))
    network = {"nodes": [node for node, _ in nodes], "edges": [[a, b] for a, b, _ in edges]}
    for part, items in (("node", nodes), ("edge", edges)):
        for name in dict.fromkeys(name for *_, data in items for name in data):
            network[f"{part}.{name}"] = [data.get(name) for *_, data in items]
    return {name: _converted(cells) for name, cells in network.items()}
