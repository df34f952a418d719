"""The options that every study has."""

from __future__ import annotations

from pathlib import Path
from typing import Any, get_args

import attrs

from psl.errors import Error, suggest
from psl.executors import Progress
from psl.space import Space
from psl.store import OnChange
from psl.studies.result import Result
from psl.validators import at_least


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
        A Dask cluster that makes the runs, in place of local workers.
    store : path, optional
        The SQLite file that keeps the runs. Runs that it already holds are not made again.
    reuse : path, optional
        Another store, from which finished runs are copied. It is not changed.
    on_change : {"stop", "keep", "fresh"}, default "stop"
        What to do if the model has changed since its runs were stored.
    fail_fast : bool, optional
        True stops at the first failed run, and False never stops. By default the study stops
        only if its first runs all fail alike.
    isolate : bool, default False
        Use a worker process even with one worker, so that a crash fails only its own run.
    progress : Progress, optional
        An object whose counts the study keeps up to date.
    """

    space: Space = attrs.field()
    seed: int = attrs.field(default=0, kw_only=True, validator=at_least(0))
    workers: int | None = attrs.field(default=1, kw_only=True, validator=at_least(1))
    timeout: float | None = attrs.field(default=None, kw_only=True)
    scheduler: Any = attrs.field(default=None, kw_only=True)
    store: Path | str | None = attrs.field(default=None, kw_only=True)
    reuse: Path | str | None = attrs.field(default=None, kw_only=True)
    on_change: OnChange = attrs.field(default="stop", kw_only=True)
    fail_fast: bool | None = attrs.field(default=None, kw_only=True)
    isolate: bool = attrs.field(default=False, kw_only=True)
    progress: Progress | None = attrs.field(default=None, kw_only=True, repr=False)

    @space.validator
    def _check_space(self, _: object, space: Any) -> None:
        if not isinstance(space, Space):
            raise Error(
                f"A study takes a space, not a {type(space).__name__}. "
                "Give it container.space(), or in XML a ref to a <space>."
            )

    @timeout.validator
    def _check_timeout(self, _: object, timeout: float | None) -> None:
        if timeout is not None and not timeout > 0:
            raise Error(f"timeout is {timeout}. Give the seconds that a run may take, above 0.")

    @on_change.validator
    def _check_on_change(self, _: object, word: str) -> None:
        if word not in get_args(OnChange):
            raise Error(f"on_change is {word!r}. {suggest(word, get_args(OnChange), 'choices')}")

    def run(self) -> Result:
        """Make the study's runs with a `Runner`, and return what its `finish` gives."""
        raise Error(f"{type(self).__name__} has no run() method of its own. Add one.")
