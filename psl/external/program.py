"""What all external programs share: their options, and giving one result for each run."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar

import attrs

from psl.errors import Error
from psl.external.parameters import flat
from psl.hooks import Batched

Row = dict[str, Any]
Outputs = Row | list[Row]
Outcomes = Generator[tuple[int, Outputs | Exception], None, None]
"""Each run's position with what came of it, in any order."""


def as_path(path: str | os.PathLike[str]) -> Path:
    return Path(path).expanduser().absolute()


def as_paths(paths: Any) -> tuple[Path, ...]:
    return tuple(map(as_path, [paths] if isinstance(paths, str | os.PathLike) else paths))


def as_seed(seed: Any) -> Any:
    if seed is not None and (isinstance(seed, bool) or not hasattr(seed, "__index__")):
        raise Error(f"seed is {seed!r}. Give <seed/>, or a whole number.")
    return seed if seed is None else int(seed)


@attrs.define(eq=False, kw_only=True)
class Program(Batched):
    """docs/external.md explains each option."""

    streams_results: ClassVar[bool] = True

    parameters: Any = attrs.field(default=None, converter=flat)
    files: Sequence[Path] = attrs.field(default=(), converter=as_paths)
    series: bool = False

    def run(self) -> Outputs:
        """The run's last row of outputs, or with `series` all its rows."""
        [(_, result)] = self._outcomes([self])
        if isinstance(result, Exception):
            raise result
        return result

    @classmethod
    def run_many(cls, models: Sequence[Any]) -> Generator[Outputs | Exception, None, None]:
        """Each model's outputs or failure, in order, as soon as it is known."""
        known: dict[int, Outputs | Exception] = {}
        given = 0
        # A subclass may work on the outputs in its own run().
        outcomes = cls._outcomes(models) if cls.run is Program.run else one_by_one(models, cls.run)
        with closing(outcomes):
            for position, result in outcomes:
                known[position] = result
                while given in known:
                    yield known.pop(given)
                    given += 1

    @classmethod
    def _outcomes(cls, models: Sequence[Any]) -> Outcomes:
        raise NotImplementedError


def one_by_one(models: Iterable[Any], run: Any) -> Outcomes:
    for position, model in enumerate(models):
        try:
            result = run(model)
        except Exception as problem:
            result = problem
        yield position, result
