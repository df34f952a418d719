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
from psl.validators import is_flag, require

Row = dict[str, Any]
Outputs = Row | list[Row]
Outcomes = Generator[tuple[int, Outputs | Exception], None, None]
"""Each run's position with its outputs or its failure, in any order."""


def as_path(path: str | os.PathLike[str]) -> Path:
    require("A path", path, (str, os.PathLike), "text or a pathlib.Path")
    return Path(path).expanduser().absolute()


def as_paths(paths: Any) -> tuple[Path, ...]:
    one = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    return tuple(map(as_path, [paths] if one else paths))


def is_text(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    require(field.name, value, str, "text")


def is_program(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    require(field.name, value, (str, os.PathLike), "a program's name or path")


def as_seed(seed: Any) -> Any:
    if seed is not None and (isinstance(seed, bool) or not hasattr(seed, "__index__")):
        raise Error(f"seed is {seed!r}. Give <seed/>, or a whole number.")
    return seed if seed is None else int(seed)


@attrs.define(eq=False, kw_only=True)
class Program(Batched):
    """A model that is another program. Each launch of it works in a new, temporary folder.

    Parameters
    ----------
    parameters : Parameters, mapping, or attrs or dataclass object, optional
        The values that the program is given.
    files : path or sequence of paths, optional
        Files and folders that are copied into the folder where the program runs.
    series : bool, default False
        Whether a run's outputs are all its rows, instead of only the last.
    """

    streams_results: ClassVar[bool] = True

    parameters: Any = attrs.field(default=None, converter=flat)
    files: Sequence[Path] = attrs.field(default=(), converter=as_paths)
    series: bool = attrs.field(default=False, validator=is_flag)

    def run(self) -> Outputs:
        """Make one run.

        Returns
        -------
        dict or list of dict
            The run's last row of outputs, or with `series` all its rows.

        Raises
        ------
        ProgramError
            If the program gave no result.
        """
        [(_, result)] = self._outcomes([self])
        if isinstance(result, Exception):
            raise result
        return result

    @classmethod
    def run_many(cls, models: Sequence[Any]) -> Generator[Outputs | Exception, None, None]:
        """Make several runs, in as few launches as the program allows.

        Parameters
        ----------
        models : sequence
            Objects of this class, one for each run.

        Yields
        ------
        dict, list of dict or Exception
            Each model's outputs or failure, in order, as soon as it is known.
        """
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
