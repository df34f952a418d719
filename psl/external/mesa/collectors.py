"""Finding a Mesa model's collectors, and reading their rows and tables as storable values."""

from __future__ import annotations

import copy
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import chain
from operator import itemgetter
from typing import Any

import attrs

from psl.errors import Error
from psl.outputs import OWN_COLUMNS, check_storable, is_frame, number_array

STEP = "step"
AGENT_ID = "AgentID"

Moment = tuple[int, int]
"""A step, and how often the collector had already collected during it."""

_LONGEST_SEARCHED = 50

_PLAIN = frozenset((float, int, str, bool, type(None)))


@attrs.define(eq=False)
class Collector:
    """A DataCollector, the model's name for it, and the moment of each of its rows."""

    name: str
    source: Any
    moments: list[Moment] = attrs.Factory(list)

    @property
    def has_reporters(self) -> bool:
        return bool(self.source.model_vars)

    def note_rows(self, step: int) -> list[Moment]:
        """Note that the rows which are new were collected during this step. Gives their moments."""
        known = len(self.moments)
        for _ in range(known, min(map(len, self.source.model_vars.values()), default=0)):
            last = self.moments[-1] if self.moments else (-1, 0)
            self.moments.append((step, last[1] + 1 if last[0] == step else 0))
        return self.moments[known:]

    def agent_records(self) -> Iterator[tuple[str, list[str], dict[Any, list[Any]]]]:
        """For each table of agents: its name, its reporters, and its records by step."""
        source = self.source
        if reporters := getattr(source, "agent_reporters", None):
            yield "agents", list(reporters), source._agent_records
        for kind, reporters in getattr(source, "agenttype_reporters", {}).items():
            by_step = source._agenttype_records.items()
            yield kind.__name__, list(reporters), {at: of[kind] for at, of in by_step if kind in of}


class Collectors:
    """All the collectors that a model holds, directly or in a list or a dict."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._by_name: dict[str, Collector] = {}
        self._distinct: list[Collector] = []
        self._kinds: list[type] = []
        self.find(deep=True)

    def __iter__(self) -> Iterator[Collector]:
        return iter(self._distinct)

    def find(self, *, deep: bool = False) -> None:
        """Look again, since a model may make or replace a collector while it runs."""
        if not deep and self._is_up_to_date():
            return
        for name, source in held_by(self._model, deep=deep):
            kind: Any = type(source)
            if _collects(kind) and hasattr(source, "model_vars"):
                known = next((one for one in self._distinct if one.source is source), None)
                self._by_name[name] = known or Collector(name, source)
                self._distinct = list(dict.fromkeys(self._by_name.values()))

    def _is_up_to_date(self) -> bool:
        held = vars(self._model)
        kinds = list(map(type, held.values()))
        is_same, self._kinds = kinds == self._kinds, kinds
        known = self._by_name.items()
        return is_same and all(held.get(name) is one.source for name, one in known)

    @contextmanager
    def calling(self, after_collect: Callable[[], None]) -> Iterator[None]:
        """Within the block, call a function right after each collection."""

        def followed(collect: Any) -> Any:
            def collect_and_call(*arguments: Any, **keywords: Any) -> Any:
                result = collect(*arguments, **keywords)
                after_collect()
                return result

            return collect_and_call

        sources = [one.source for one in self if "collect" not in vars(one.source)]
        for source in sources:
            source.collect = followed(source.collect)
        try:
            yield
        finally:
            for source in sources:
                del source.collect

    def rows(self, *, only_last: bool) -> dict[Moment, dict[str, Any]]:
        """The model reporters by moment, in order."""
        rows: dict[Moment, dict[str, Any]] = {}
        taken = set(OWN_COLUMNS)
        last = max((one.moments[-1] for one in self if one.moments), default=(0, 0))
        for one in self:
            for reporter, values in one.source.model_vars.items():
                name = _free(reporter, one.name, taken)
                taken.add(name)
                pairs = list(zip(one.moments, values, strict=False))
                for moment, value in [(last, v) for _, v in pairs[-1:]] if only_last else pairs:
                    rows.setdefault(moment, {STEP: moment[0]})[name] = value
        return dict(sorted(rows.items()))

    def agent_tables(self, values: Values, taken: Container[str], *, only_last: bool) -> Any:
        """A DataFrame for the agent reporters, and one for those of each type of agent."""
        tables: dict[str, Any] = {}
        for one in self:
            for name, reporters, by_step in one.agent_records():
                steps = list(by_step.values())[-1 if only_last else 0 :]
                label = _free(name, one.name, tables, taken)
                tables[label] = agent_table(list(chain.from_iterable(steps)), reporters, values)
        return tables

    def other_tables(self) -> Iterator[tuple[str, str, Callable[[], Mapping[str, Any]]]]:
        """The tables of collectors and of recorders: the owner, the name, and a reader."""
        for one in self:
            for name, columns in getattr(one.source, "tables", {}).items():
                yield one.name, name, columns.copy
        for recorder, owner in self._recorders().items():
            for name in recorder.configs:
                yield owner, name, partial(_recorded, recorder, name)

    def _recorders(self) -> dict[Any, str]:
        """Each data recorder, with the model's name for it."""
        held = held_by(self._model, deep=False)
        return {one: name for name, one in held if hasattr(type(one), "get_all_dataframes")}

    def finish_recording(self) -> None:
        """Record the final state. A recorder stores a moment only when the clock leaves it."""
        model = self._model
        for recorder in self._recorders():
            if not hasattr(recorder, "finalise"):  # Mesa 4 has a signal for this
                from mesa.experimental.mesa_signals import ModelSignals

                model.notify("model", ModelSignals.RUN_ENDED)
                return
            # If the model has seen to it already, a second call would repeat the last rows.
            frames = recorder.get_all_dataframes().values()
            if not any("time" in frame and (frame["time"] == model.time).any() for frame in frames):
                recorder.finalise()


def tables_of(collectors: Collectors, values: Values, *taken: Container[str]) -> dict[str, Any]:
    """A DataFrame for each table of the collectors and recorders."""
    tables: dict[str, Any] = {}
    for owner, name, read in collectors.other_tables():
        columns = read()
        tables[_free(name, owner, tables, *taken)] = values.table(list(columns), columns.values())
    return tables


def agent_table(records: list[Any], reporters: Sequence[str], values: Values) -> Any:
    """A DataFrame of records that each start with a step and an agent's id."""
    names = [STEP, AGENT_ID, *(_free(name, "agent", (STEP, AGENT_ID)) for name in reporters)]
    # zip(*records) would make an iterator for each record, and set off the garbage collector.
    table = values.table(names, (list(map(itemgetter(at), records)) for at in range(len(names))))
    steps = table[STEP].to_numpy()
    if steps.dtype.kind == "f" and (steps % 1 == 0).all():  # newer versions of Mesa give the time
        table[STEP] = steps.astype("int64")
    return table


def held_by(model: Any, *, deep: bool) -> Iterator[tuple[str, Any]]:
    """The model's attributes, datacollector first, and with `deep` what its short lists hold."""
    yield "datacollector", getattr(model, "datacollector", None)
    for name, value in list(vars(model).items()):
        yield name, value
        if deep and type(value) in (list, tuple, dict) and len(value) <= _LONGEST_SEARCHED:
            items = value.items() if type(value) is dict else enumerate(value)
            yield from ((f"{name}.{key}", item) for key, item in items)


@lru_cache(maxsize=256)
def _collects(kind: Any) -> bool:
    return hasattr(kind, "collect")


def _recorded(recorder: Any, name: str) -> dict[str, Any]:
    return {str(n): cells.tolist() for n, cells in recorder.get_table_dataframe(name).items()}


def _free(name: str, owner: str, *taken: Container[str]) -> str:
    """The name, with its owner's in front if it is taken."""
    return f"{owner}.{name}" if any(name in names for names in taken) else name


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
