"""Reading `observed` and `error` as a user gives them."""

from __future__ import annotations

import hashlib
import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from psl.analysis.fit.data import Array, ObservationError
from psl.errors import Error, Place, suggest
from psl.tables import UserTable, as_table_file, folded, read_table, time_columns
from psl.wording import listed

_OBSERVED = 'Give a table, or a mapping such as {"peak": 120, "infected": [1, 4, 9]}.'
_ERRORS = 'Give an SD above 0, a percentage such as "10%", "poisson" or "none".'


@attrs.frozen(eq=False)
class Observed:
    """What the user observed, before it is matched with what the model returns."""

    values: Mapping[str, Array]
    """By name, with NaN for what was not observed."""
    times: Mapping[str, list[Any]]
    """The columns that are named like a time, and may be one. Dates are text."""
    table: UserTable | None = None

    @classmethod
    def read(cls, source: Any) -> Observed:
        if hasattr(source, "index") and hasattr(source, "to_frame"):  # a pandas Series
            source = source.to_dict() if source.name is None else source.to_frame()
        observed = _of_mapping(source) if isinstance(source, Mapping) else _of_table(source)
        for name, values in observed.values.items():
            for position in np.flatnonzero(np.isinf(values)):
                raise observed.error(
                    f"{name} is infinite. Correct it, or leave it empty.", position
                )
        return observed

    def error(self, message: str, row: Any = None) -> Error:
        """An error that points to the table's file, and to one of its rows."""
        if self.table is not None and row is not None:
            return self.table.error(int(row), message)
        file = self.table.file if self.table is not None else None
        return Error(message, Place(file) if file else None, [] if file else ["observed"])

    def as_setting(self) -> str:
        """A hash of the numbers, so that a study of other data is never taken for this one."""
        text = repr([{name: values.tolist() for name, values in self.values.items()}, self.times])
        file = f" in {self.table.file.name}" if self.table is not None and self.table.file else ""
        return (
            f"{listed(self.values)}{file} (hash {hashlib.sha256(text.encode()).hexdigest()[:20]})"
        )


def check_observed(_: object, __: object, source: Any) -> None:
    """A validator for the field. A table is read only when the study runs."""
    if not (as_table_file(source) or isinstance(source, Iterable)):
        raise Error(f"observed is {reprlib.repr(source)}. {_OBSERVED}")


def _of_table(source: Any) -> Observed:
    table = read_table(source)
    times = {name: list(map(as_time, table.column(name))) for name in time_columns(table.names)}
    dated = [name for name, cells in times.items() if str in map(type, cells)]
    try:
        values = {name: table.numbers(name, gaps=True) for name in table.names if name not in dated}
    except Error as problem:
        problem.message += " If the column holds no observations, remove it."
        raise
    return Observed(values, times, table)


def _of_mapping(source: Mapping[Any, Any]) -> Observed:
    values, times = {}, {}
    for key, given in source.items():
        name = str(key)
        if isinstance(given, str) and not time_columns([name]):
            raise Error(f"The observed {name} is the text {given!r}. Give a number or a list.")
        if time_columns([name]) and np.ndim(given) == 1:
            times[name] = list(map(as_time, UserTable.of_columns({name: given}).column(name)))
            if str in map(type, times[name]):
                continue
        try:
            values[name] = np.array(given, float)
        except (TypeError, ValueError):
            raise Error(
                f"The observed {name} is {reprlib.repr(given)}. Give a number, or a list of "
                "numbers with None for any that was not observed."
            ) from None
    return Observed(values, times)


def as_time(cell: Any) -> float | str | None:
    """A time in the form in which it is matched. 3 × 0.1 is 0.3, and a midnight is its date."""
    if isinstance(cell, Real):
        time = round(float(cell), 9) + 0.0
        return None if math.isnan(time) else float(f"{time:.7g}") if time % 1 else time
    return None if cell is None else re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", str(cell).strip())


def check_error(_: object, __: object, given: Any) -> None:
    """A validator for the field."""
    for name, error in given.items() if isinstance(given, Mapping) else ():
        _read_error(error, f"The error of {name}")
    if not isinstance(given, Mapping | None):
        _read_error(given)


def _read_error(given: Any, what: str = "error") -> ObservationError:
    word = str(given).strip().lower()
    if word in ("none", "poisson"):
        return ObservationError(poisson=word == "poisson")
    try:
        size = float(word.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 < size < math.inf:
        raise Error(f"{what} is {reprlib.repr(given)}. {_ERRORS}")
    return ObservationError(relative=size / 100) if "%" in word else ObservationError(sd=size)


def stated_errors(given: Any, observed: Observed) -> dict[str, ObservationError]:
    """The error of each observed name for which one is given, "none" included."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(observed.values, _read_error(given))
    errors, by_folded = {}, {folded(name): name for name in observed.values}
    for key, error in given.items():
        name = key if key in observed.values else by_folded.get(folded(str(key)))
        if name is None:
            remedy = suggest(str(key), observed.values, "observed names")
            raise observed.error(f"error names {key!r}, which is not observed. {remedy}")
        errors[name] = _read_error(error, f"The error of {name}")
    return errors
