"""The options that every study has."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from types import FunctionType
from typing import Any, get_args

import attrs

from psl.errors import Error, suggest
from psl.executors import Job, Progress
from psl.outputs import Aggregation
from psl.space import Space, layout_of
from psl.studies.result import Result
from psl.validators import at_least, is_flag, is_path, require
from psl.watch import OnChange

LATER_OPTIONS = (
    *("aggregate", "warmup", "rerun", "watch", "runs_per_worker"),
    *("verify", "retries", "chdir", "log"),
)
"""A user's study may have had a field or a method of one of these names before `Study` did."""

_METHODS = (FunctionType, property, staticmethod, classmethod)


@attrs.frozen
class _OwnMethod:
    """Keeps a subclass's method from being replaced by the option of the same name."""

    method: Any

    def __get__(self, study: object, owner: type | None = None) -> Any:
        return self.method.__get__(study, owner)

    def __set__(self, study: object, value: object) -> None:
        pass


def _later_option(default: Any, validator: Callable[[Any, Any, Any], None]) -> Any:
    def validate(study: Study, field: Any, value: Any) -> None:
        if not declares(study, field.name):
            validator(study, field, value)

    return attrs.field(default=default, kw_only=True, validator=validate)


@attrs.define(eq=False)
class Study:
    """The base class of studies. A subclass adds its own fields, and `run`.

    Parameters
    ----------
    space : Space
        The configurations that the study may run.
    seed : int, default 0
        The number from which all randomness derives.
    workers : int or None, default 1
        How many processes make the runs. None is one for each core.
    timeout : float, optional
        The seconds after which a run counts as failed.
    scheduler : str or distributed.Client, optional
        A Dask cluster that makes the runs, in place of local workers. Give its address, the
        .json file that `dask scheduler --scheduler-file` writes, or a client.
    store : path, optional
        The SQLite file that keeps the runs. Runs that it already holds are not made again.
    reuse : path, optional
        Another store, from which finished runs are copied. It is not changed.
    on_change : {"stop", "keep", "fresh", "verify"}, default "stop"
        What to do if the model has changed since its runs were stored. "verify" keeps them if
        repeated runs agree with them, and otherwise stops.
    fail_fast : bool, optional
        Whether to stop at the first failed run, or never. By default the study stops only if its
        first runs all fail alike.
    isolate : bool, default False
        Use a worker process even with one worker, so that a crash fails only its own run.
    progress : bool or Progress, optional
        True shows a bar, in a terminal or a notebook. A `Progress` has its counts kept up to date.
    rerun : bool, default False
        Make every run again, and keep the earlier results stored too.
    watch : bool, default True
        Note the modules, files and programs that runs use, so that a change to one is seen.
    runs_per_worker : int, optional
        Replace each worker process after this many runs, for a model that leaks memory.
    aggregate : mapping, optional
        Formulas that reduce a series, an array or a table to further outputs. An example is
        {"peak": "max(sick)"}. Changing them makes no run again.
    warmup : int, default 0
        How many steps to drop from the start of a series before it is aggregated.
    verify : bool, default False
        Repeat a few stored runs, to see that they still give the same outputs. It is done before
        runs are reused and after new ones are made, where that is quick and harmless.
    retries : int, default 0
        How many times to try a failed run again, with the same seed.
    chdir : bool, default False
        Start each run in its own folder, so that a model with fixed file names can run in parallel.
    log : bool, default False
        Keep what each run prints or logs, in the run's own folder.

    Examples
    --------
    >>> import attrs, psl
    >>> @attrs.define
    ... class Largest(psl.Study):
    ...     def run(self):
    ...         with psl.Runner(self) as runner:
    ...             runs = runner.run(range(self.space.size))
    ...             best = max(runs, key=lambda run: run.outputs["value"])
    ...             return runner.finish({"best": best.point})
    >>> xml = '<beans><bean id="m" class="math.cos"><constructor-arg values="1, 6"/></bean></beans>'
    >>> Largest(psl.loads(xml).space()).run().findings
    {'best': {'m.x': 6}}
    """

    space: Space = attrs.field()
    seed: int = attrs.field(default=0, kw_only=True, validator=at_least(0))
    workers: int | None = attrs.field(default=1, kw_only=True, validator=at_least(1))
    timeout: float | None = attrs.field(default=None, kw_only=True)
    scheduler: Any = attrs.field(default=None, kw_only=True)
    store: Path | str | None = attrs.field(default=None, kw_only=True, validator=is_path)
    reuse: Path | str | None = attrs.field(default=None, kw_only=True, validator=is_path)
    on_change: OnChange = attrs.field(default="stop", kw_only=True)
    fail_fast: bool | None = attrs.field(default=None, kw_only=True, validator=is_flag)
    isolate: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    progress: Progress | bool | None = attrs.field(default=None, kw_only=True, repr=False)
    rerun: bool = attrs.field(default=False, kw_only=True, validator=is_flag)
    watch: bool = attrs.field(default=True, kw_only=True, validator=is_flag)
    runs_per_worker: int | None = attrs.field(default=None, kw_only=True, validator=at_least(1))
    aggregate: Mapping[str, str] | Any = attrs.field(default=None, kw_only=True)
    warmup: int = attrs.field(default=0, kw_only=True, validator=at_least(0))
    verify: bool = _later_option(False, is_flag)
    retries: int = _later_option(0, at_least(0))
    chdir: bool = _later_option(False, is_flag)
    log: bool = _later_option(False, is_flag)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs makes the class a second time, without the methods that are named like fields.
        own = {n: m for n, m in vars(cls).items() if n in LATER_OPTIONS and isinstance(m, _METHODS)}
        cls._own_methods = own or vars(cls).get("_own_methods", {})  # type: ignore[attr-defined]
        for name, method in cls._own_methods.items():  # type: ignore[attr-defined]
            setattr(cls, name, _OwnMethod(method))

    @space.validator
    def _check_space(self, _: object, space: Any) -> None:
        if not isinstance(space, Space):
            raise Error(
                f"A study takes a space, not a {type(space).__name__}. "
                "Give it container.space(), or in XML a ref to a <space>."
            )

    @scheduler.validator
    def _check_scheduler(self, _: object, scheduler: Any) -> None:
        is_cluster = hasattr(scheduler, "submit") or hasattr(scheduler, "scheduler_address")
        if not (is_cluster or isinstance(scheduler, str | os.PathLike | tuple | None)):
            raise Error(f"scheduler is {scheduler!r}. Give a Dask client, cluster or address.")

    @progress.validator
    def _check_progress(self, _: object, progress: Any) -> None:
        if not hasattr(progress, "started"):
            require("progress", progress, int | None, "True, or a psl.Progress")

    @aggregate.validator
    def _check_aggregate(self, _: object, aggregate: Any) -> None:
        Aggregation.of(aggregate)

    @timeout.validator
    def _check_timeout(self, _: object, timeout: float | None) -> None:
        if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
            raise Error(f"timeout is {timeout!r}. Give the seconds that a run may take, above 0.")

    @on_change.validator
    def _check_on_change(self, _: object, word: str) -> None:
        if word not in get_args(OnChange):
            raise Error(
                f"on_change is {word!r}. {suggest(str(word), get_args(OnChange), 'choices')}"
            )

    def run(self) -> Result:
        """Make the study's runs with a `Runner`, and return what its `finish` gives."""
        raise Error(f"{type(self).__name__} has no run() method of its own. Add one.")


def declares(study: Study, name: str) -> bool:
    """Whether a subclass of `Study` has its own field or method of this name."""
    classes = [vars(kind) for kind in type(study).__mro__ if kind is not Study]
    fields = (field for members in classes for field in members.get("__attrs_attrs__", ()))
    is_field = any(field.name == name and not field.inherited for field in fields)
    return is_field or any(name in members.get("_own_methods", ()) for members in classes)


def option(study: Study, name: str) -> Any:
    """One of the `LATER_OPTIONS`, or its default if the study gives the name another meaning."""
    return attrs.fields_dict(Study)[name].default if declares(study, name) else getattr(study, name)


def job_of(study: Study, common_random_numbers: bool) -> Job:
    """What all the study's runs share."""
    later = {name: option(study, name) for name in ("retries", "chdir", "log")}
    layout, seed = layout_of(study.space), operator.index(study.seed)
    return Job(layout, seed, common_random_numbers, study.timeout, watch=study.watch, **later)
