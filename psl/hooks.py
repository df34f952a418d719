"""Base classes by which a bean asks for more than being built.

psl calls these methods only on classes that declare them here, so a model may use any names.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar


class Checkable(ABC):
    """A bean that is tried before a study starts, and by `psl check`.

    psl builds it apart from the rest of the model, in up to 100 of its configurations, and calls
    `check` on each. So it should be quick to build.
    """

    __slots__ = ()

    @abstractmethod
    def check(self) -> None:
        """Raise `psl.Error` if a run with this bean could not succeed. Start nothing."""


class Reportable(ABC):
    """A bean that shows itself in a study's report.

    After the study, psl builds it again exactly as it was in a run, for each of its first six
    configurations, and stores what `exhibit` returns.
    """

    __slots__ = ()

    @abstractmethod
    def exhibit(self) -> Mapping[str, Any]:
        """Return names with JSON values, which the report lists."""


class Batched(ABC):
    """A model that is slow to start, and so makes many runs in one launch.

    Any class with a `run_many` class method counts as one.

    Attributes
    ----------
    streams_results : bool
        Set this beside `run_many` if that can never skip a model. Each result is then stored as
        it comes. Otherwise they are stored once their number has been checked.
    shares_launches : bool
        With `streams_results`, set this to False if many models at once are no quicker than one
        at a time. They are then spread over the workers like ordinary runs.
    """

    __slots__ = ()

    streams_results: ClassVar[bool] = False
    shares_launches: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # The promise is about one run_many, and does not pass to a method that replaces it.
        if "run_many" in vars(cls) and "streams_results" not in vars(cls):
            cls.streams_results = False

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        if cls is Batched and hasattr(other, "run_many"):
            return True
        return NotImplemented  # type: ignore[no-any-return]

    @classmethod
    @abstractmethod
    def run_many(cls, models: Sequence[Any]) -> Iterable[Any]:
        """Run several models.

        Parameters
        ----------
        models : sequence
            The built models, one for each run.

        Returns
        -------
        iterable
            For each model, in order, its outputs or the exception that its run raised.
        """
