"""A Mesa model, unmodified, as a psl model."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Literal

import attrs

from psl.errors import Error, suggest
from psl.external.mesa.collectors import (
    STEP,
    Collectors,
    Moment,
    Values,
    agent_table,
    held_by,
    tables_of,
)
from psl.external.mesa.memory import garbage, let_go_of
from psl.fields import RECORDS_ONLY
from psl.outputs import RowWithNotes, SeriesWithTables
from psl.signatures import annotations_of
from psl.validators import at_least, is_flag
from psl.wording import listed


def _as_names(names: Any) -> tuple[str, ...]:
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) for name in given):
        raise Error(f"The metrics are {reprlib.repr(names)}. Give the names of attributes.")
    return given


@attrs.define(eq=False)
class Mesa:
    """Runs a Mesa model as Mesa itself would, and gives what its collectors collect.

    Parameters
    ----------
    model : mesa.Model
        The model, newly built. If it has a simulator, that advances it, so its events fire.
    steps : int
        How many steps to take at most. The run ends earlier once `model.running` is false.
    series : bool, default False
        Give a row for each collection, and not only the last.
    metrics : sequence of str, optional
        Attributes or methods of the model to record beside its reporters, or in their place.
    agents : bool or "last", default False
        Record the agent reporters in the table "agents", and those of each type of agent in a
        table with the type's name. "last" keeps only the last collection.
    agent_metrics : sequence of str, optional
        Attributes or methods of the agents to record in the table "agent_metrics", at the start
        and after each step. With `agents="last"`, only at the end.
    tables : bool, default False
        Record the tables of the model's collectors and data recorders.
    simulator : mesa.experimental.devs.Simulator, optional
        The simulator that advances the model. It is needed only if the model does not keep it.

    Examples
    --------
    >>> from mesa.examples import PdGrid
    >>> from psl.external import Mesa
    >>> rows = Mesa(PdGrid(10, 10, "Random", None, 1), steps=3, series=True).run()
    >>> [row["step"] for row in rows]
    [0, 1, 2, 3]
    """

    model: Any = attrs.field()
    steps: int = attrs.field(kw_only=True, validator=at_least(0))
    series: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    metrics: Sequence[str] = attrs.field(default=(), kw_only=True, converter=_as_names)
    agents: bool | Literal["last"] = attrs.field(default=False, kw_only=True, metadata=RECORDS_ONLY)
    agent_metrics: Sequence[str] = attrs.field(
        default=(), kw_only=True, converter=_as_names, metadata=RECORDS_ONLY
    )
    tables: bool = attrs.field(
        default=False, kw_only=True, validator=is_flag, metadata=RECORDS_ONLY
    )
    simulator: Any = attrs.field(default=None, kw_only=True)

    @model.validator
    def _check_model(self, _: object, model: Any) -> None:
        if isinstance(model, type) or not callable(getattr(model, "step", None)):
            raise Error(f"model is {model!r}. Give a <bean> of a Mesa model's class.")

    @agents.validator
    def _check_agents(self, _: object, agents: Any) -> None:
        if not isinstance(agents, bool | str) or agents not in (True, False, "last"):
            raise Error(f'agents is {reprlib.repr(agents)}. Give True, False or "last".')

    @simulator.validator
    def _check_simulator(self, _: object, simulator: Any) -> None:
        if simulator is not None and not _is_simulator(simulator):
            raise Error(f"simulator is {simulator!r}. Give a <bean> of one of Mesa's simulators.")

    def run(self) -> dict[str, Any] | list[dict[str, Any]]:
        """Advance the model, and give its outputs.

        Returns
        -------
        dict or list of dict
            The last row, with the tables as DataFrames beside its values. With `series`, a list
            of all rows, whose attribute `tables` has the tables.
        """
        garbage.before_run(self.model)
        try:
            run = _Run(self)
            run.advance(self._stepper())
            return run.outputs()
        finally:
            let_go_of(self.model)

    def _stepper(self) -> Callable[[], Any]:
        """What takes one step: the simulator if there is one, since `step` alone skips events."""
        model, simulator = self.model, self.simulator
        if simulator is None:
            held = (value for _, value in _held_by_model_or_agents(model) if _is_simulator(value))
            simulator = next((one for one in held if one.model is model), None)
        elif simulator.model is None:
            simulator.setup(model)
        elif simulator.model is not model:
            raise Error("The simulator belongs to another model. Give each run its own.")
        if simulator is not None:
            return partial(simulator.run_for, 1)
        # From Mesa 3.5 on, a model has the events itself, and its step() fires them.
        if not hasattr(model, "run_for") and _has_lost_its_simulator(model):
            raise Error(
                f"{type(model).__name__} takes a simulator but does not keep it, so its events "
                "would never fire. Give the same bean to the property simulator of psl's Mesa bean."
            )
        return lambda: model.step()


class _Run:
    """One run of a model. Each row describes one moment: metrics are read when it collects."""

    def __init__(self, options: Mesa) -> None:
        self._options = options
        self._model = options.model
        self._collectors = Collectors(self._model)
        self._values = Values(keeps_frames=not options.series)
        self._step = 0
        self._measured: dict[Moment, dict[str, Any]] = {}
        self._agent_records: list[tuple[Any, ...]] = []
        self._notes = list(_cautions(self._model))

    def advance(self, step: Callable[[], Any]) -> None:
        options, collectors = self._options, self._collectors
        self._after_step()
        with collectors.calling(self._note_rows) if options.metrics else nullcontext():
            while self._step < options.steps and getattr(self._model, "running", True):
                self._step += 1
                step()
                collectors.find()
                self._after_step()
        self._collect_what_is_behind()
        if options.tables:
            collectors.finish_recording()
        if options.agent_metrics and options.agents == "last":
            self._measure_agents()

    def _after_step(self) -> None:
        options = self._options
        self._note_rows()
        if options.series and not any(one.has_reporters for one in self._collectors):
            self._measured[self._step, 0] = self._measure()
        if options.agent_metrics and options.agents != "last":
            self._measure_agents()

    def _note_rows(self, *, at_end: bool = False) -> None:
        options = self._options
        # A metric may be slow, or make sense only at the end, so it is read no more than needed.
        is_wanted = options.series or at_end or self._step == options.steps
        for collector in self._collectors:
            for moment in collector.note_rows(self._step):
                if is_wanted and moment not in self._measured:
                    self._measured[moment] = self._measure()

    def _collect_what_is_behind(self) -> None:
        """Collect at the end if the model never has, or if one row would mix two moments."""
        options, collectors = self._options, list(self._collectors)
        last = [one.moments[-1] if one.moments else (self._step, 0) for one in collectors]
        last = [moment for moment, one in zip(last, collectors, strict=True) if one.has_reporters]
        is_unmeasured = bool(options.metrics and last) and max(last) not in self._measured
        is_mixed = is_unmeasured or len({step for step, _ in last}) > 1
        for one in collectors:
            if not one.has_reporters:
                is_behind = bool(options.agents) and not any(r for *_, r in one.agent_records())
            elif not one.moments or options.series or not is_mixed:
                is_behind = not one.moments
            else:
                is_behind = is_unmeasured or one.moments[-1][0] < self._step
            if is_behind:
                one.source.collect(self._model)
        self._note_rows(at_end=True)

    def _measure(self) -> dict[str, Any]:
        values = {}
        for name in self._options.metrics:
            try:
                values[name] = _read(self._model, name)
            except ArithmeticError:  # such as an average for each step so far
                if self._step or not self._options.steps:
                    raise
                values[name] = None
                self._notes.append(f"The metric {name} has no value at step 0, where it fails.")
        return self._values.row(values, copied=True)

    def _measure_agents(self) -> None:
        names, agents = self._options.agent_metrics, list(self._model.agents)
        for name in names if agents and not self._agent_records else ():
            if not any(hasattr(agent, name) for agent in agents):
                _read(agents[0], name)
        for agent in agents:
            read = {name: _read(agent, name) if hasattr(agent, name) else None for name in names}
            cells = self._values.row(read, copied=True).values()
            self._agent_records.append((self._step, agent.unique_id, *cells))

    def outputs(self) -> dict[str, Any] | list[dict[str, Any]]:
        options = self._options
        reported = self._collectors.rows(only_last=not options.series)
        if not reported:
            if not options.series:
                self._measured = {(self._step, 0): self._measure()}
            reported = {moment: {STEP: moment[0]} for moment in self._measured}
        names = {name for row in reported.values() for name in row}
        for name in names & set(options.metrics):
            raise Error(f"{name!r} is a reporter of the model already. Remove it from metrics.")
        rows = [self._values.row(row) | self._measured.get(at, {}) for at, row in reported.items()]
        tables = self._tables(names | set(options.metrics))
        if names == {STEP} and not options.metrics and not tables:
            self._say_that_nothing_is_recorded()
        outputs = SeriesWithTables(rows) if options.series else RowWithNotes(rows[-1] | tables)
        if isinstance(outputs, SeriesWithTables):
            outputs.tables = tables
        outputs.notes = [*self._notes, *self._left_out()]
        return outputs

    def _tables(self, taken: set[str]) -> dict[str, Any]:
        options, collectors, values = self._options, self._collectors, self._values
        tables = {}
        if options.agents:
            tables = collectors.agent_tables(values, taken, only_last=options.agents == "last")
            if not tables and not options.agent_metrics:
                self._notes.append(
                    "The model has no agent reporters. To record its agents, name some of their "
                    "attributes in the property agent_metrics."
                )
        if options.agent_metrics:
            names = list(dict.fromkeys(options.agent_metrics))
            tables["agent_metrics"] = agent_table(self._agent_records, names, values)
        if options.tables:
            tables |= tables_of(collectors, values, tables, taken)
        return tables

    def _say_that_nothing_is_recorded(self) -> None:
        message = (
            f"{type(self._model).__name__} has no DataCollector with model reporters. Name some of "
            "its attributes in the property metrics, or of its agents in agent_metrics."
        )
        if not len(getattr(self._model, "agents", ())):
            raise Error(message)
        self._notes.append(message)

    def _left_out(self) -> Iterator[str]:
        options, collectors = self._options, self._collectors
        reporters = [n for one in collectors for _, names, _ in one.agent_records() for n in names]
        tables = [name for _, name, _ in collectors.other_tables()]
        for what, names, option, is_on in (
            ("agent reporter", list(dict.fromkeys(reporters)), "agents", options.agents),
            ("table", tables, "tables", options.tables),
        ):
            if names and not is_on:
                yield (
                    f"Not recorded: the {what}{'s' * (len(names) > 1)} {listed(names, 8)}. Add "
                    f'<property name="{option}" value="true"/> to the Mesa bean.'
                )
        for name, kind in self._values.unstorable.items():
            yield (
                f"Not recorded: {name}, since a {kind} cannot be stored. Report numbers, text, "
                "lists or arrays."
            )


def _read(owner: Any, name: str) -> Any:
    """The value of an attribute, or what a method returns."""
    try:
        value = getattr(owner, name)
    except AttributeError:
        if hasattr(type(owner), name):  # a property failed
            raise
        remedy = suggest(name, [n for n in dir(owner) if n[0] != "_"], "attributes")
        raise Error(f"{type(owner).__name__} has no attribute {name!r}. {remedy}") from None
    return value() if callable(value) else value


def _is_simulator(value: Any) -> bool:
    return hasattr(type(value), "run_for") and hasattr(type(value), "setup")


def _held_by_model_or_agents(model: Any) -> Iterator[tuple[str, Any]]:
    yield from held_by(model, deep=True)
    for agents in getattr(model, "agents_by_type", {}).values():
        yield from getattr(next(iter(agents), None), "__dict__", {}).items()


def _has_lost_its_simulator(model: Any) -> bool:
    """Whether the constructor sets up a simulator. One that is kept as None was not given."""
    code = getattr(inspect.unwrap(type(model).__init__), "__code__", None)
    if code is None or "setup" not in code.co_names:
        return False
    names = [name for name in code.co_varnames if name.lower() in ("sim", "simulator")]
    return any(not hasattr(model, name) for name in names)


def _cautions(model: Any) -> Iterator[str]:
    """What is wrong with how the model was built, although Mesa accepts it."""
    if _is_unseeded(model):
        yield (
            "The Mesa model got no seed number. Unless it has <rng/>, Mesa seeds each run afresh, "
            "so --seed has no effect and no run can be repeated. Give <seed/> to the model's "
            "argument seed or rng, or to the rng of its scenario."
        )
    scenario = getattr(model, "scenario", None)
    if getattr(scenario, "_scenario_defaults", None):
        kinds = type(scenario).__mro__
        known = [name for kind in kinds for name in annotations_of(kind) if name[0] != "_"]
        for name in vars(scenario):
            if name not in (*known, "rng") and not hasattr(type(scenario), name):
                yield (
                    f"{kinds[0].__name__} declares no {name!r}, so the model may ignore it. "
                    f"{suggest(name, known, 'names')}"
                )


def _is_unseeded(model: Any) -> bool:
    """With no seed, numpy takes 128 bits from the system. A generator from <rng/> has as many."""
    bits = getattr(getattr(model, "rng", None), "bit_generator", None)
    entropy = getattr(getattr(bits, "seed_seq", None), "entropy", None)
    if not isinstance(entropy, int) or entropy < 2**96:
        return False
    if not hasattr(model, "run_for"):
        return getattr(model, "_seed", 0) is None
    scenario = getattr(model, "scenario", None)
    if hasattr(scenario, "seed_sequence"):  # Mesa 4 keeps a generator, whatever it was given
        return True
    given = getattr(scenario, "rng", None)
    return given is None or (isinstance(given, int) and given != entropy)
