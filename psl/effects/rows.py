"""The one place that decides which rows of a user's table make one run.

What the columns show decides, so that the order of the rows does not matter. Only a table that
has no column to tell its runs apart, or none for the time, is read by its order.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psl.effects.codes import Codes, combined, distinct, first_of_each, renumbered
from psl.effects.columns import Column
from psl.effects.recognition import SEED, follows_on, is_counter, is_sorted, is_steady, shares_noise
from psl.errors import Error
from psl.tables import time_columns
from psl.wording import listed

_NUMBER = r"([ _.-]?(id|no|nr|num|number))?"
REPLICATION = re.compile(
    rf"(rep|repl|replicate|replication|repeat|repetition){_NUMBER}", re.IGNORECASE
)
_AGENT = re.compile(rf"id|who|(agent|unique){_NUMBER}", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d")
_FEWEST_STEPS = 8
"""Over fewer values, a parameter's interactions look like the course of a series."""
_FLAGS = (
    "If a run has several rows, name the columns that tell runs apart in run (--run), and that of "
    "the time in time (--time). If each row is a run, give --run row, or name all the parameters "
    "in parameters (--parameters)."
)


class Reading(NamedTuple):
    """Each row's run, or -1 for a step that cannot be linked to one, and how that is known."""

    runs: Codes
    by: Sequence[str] = ()
    clock: str | None = None
    doubt: str = ""


class Rows:
    """A table's columns, with the parameters among them and the `free` ones, which have no role."""

    def __init__(
        self, columns: Mapping[str, Column], parameters: Sequence[str], free: Sequence[str]
    ) -> None:
        self._columns, self._parameters = columns, parameters
        self._size = len(next(iter(columns.values())).texts)
        self._varying = [name for name in free if distinct(columns[name].codes) > 1]
        self._clocks = [name for name in self._varying if self._may_be_clock(name)]

    def read(self, ids: Sequence[str], time: str | None, *, certain: bool) -> Reading:
        """Find the runs. Unless they are `certain`, the `ids` may only number replications."""
        if time and not self._is_ordered(time):
            raise Error(
                f"{time} holds text. Write the time as numbers, or as dates like 2031-06-30."
            )
        runs = self._key(ids)
        if ids and distinct(runs) == self._size:
            return Reading(runs, ids)
        settled = certain or (ids and self._holds_settings(runs))
        more = (n for n in self._columns if REPLICATION.fullmatch(n) or SEED.fullmatch(n))
        for name in () if certain else more:
            if distinct(finer := combined([runs, self._columns[name].codes])) > distinct(runs):
                runs, ids = finer, [*ids, name]
        if settled:
            if distinct(runs) == self._size:
                return Reading(runs, ids)
            return Reading(runs, ids, time or self._clock_of(runs, ids, certain))
        for name in () if ids else filter(self._may_identify, self._varying):
            found = self.read_by_clock([name], time)
            if found and found.clock != name and self._is_keyed(found):
                return found
        return self.read_by_clock(ids, time) or self._each_row(ids, time)

    def _may_identify(self, name: str) -> bool:
        """Whether a column divides the settings of the parameters into groups of several rows."""
        runs, settings = self._key([name]), distinct(self._key(self._parameters))
        return 1 < settings < distinct(runs) <= self._size / 2 and self._holds_settings(runs)

    def _is_keyed(self, series: Reading) -> bool:
        """Whether the columns tell these runs apart, without the order of the rows."""
        return np.array_equal(series.runs, self._key(series.by))

    def _key(self, names: Sequence[str]) -> Codes:
        return combined([self._columns[name].codes for name in names], self._size)

    def _is_ordered(self, name: str) -> bool:
        return all(map(_DATE.match, self._columns[name].labels))

    def _may_be_clock(self, name: str) -> bool:
        numbers_others = REPLICATION.fullmatch(name) or _AGENT.fullmatch(name)
        return self._is_ordered(name) and not numbers_others

    def _is_constant(self, name: str, runs: Codes) -> bool:
        codes = self._columns[name].codes
        return bool((codes == codes[first_of_each(runs)][runs]).all())

    def _holds_settings(self, runs: Codes) -> bool:
        """Whether the parameters, or else some column, change only from one run to another."""
        if varied := [name for name in self._parameters if self._columns[name].count > 1]:
            return all(self._is_constant(name, runs) for name in varied)
        return any(self._is_constant(name, runs) for name in self._varying)

    def _steps(self, name: str, runs: Codes, *, sort: bool) -> Codes:
        """By how many of its values a column moves from each row of a run to the next."""
        codes = self._columns[name].codes
        order = np.lexsort((codes, runs)) if sort else np.argsort(runs, kind="stable")
        steps: Codes = np.diff(codes[order])[np.diff(runs[order]) == 0]
        return steps

    def _counts_through(self, name: str, runs: Codes) -> bool:
        """Whether every run goes through the same series of values, as with a clock."""
        if 2 * self._columns[name].count > self._size:
            return False
        steps = self._steps(name, runs, sort=True)
        repeats = int((steps == 0).sum())  # a model may record its last step twice
        allowed = distinct(runs) if time_columns([name]) else 0
        return repeats <= allowed and 0 < 0.9 * (len(steps) - repeats) <= (steps == 1).sum()

    def _clock_of(self, runs: Codes, ids: Sequence[str], certain: bool) -> str | None:
        """The column that orders the rows of runs that are known."""
        moving = [name for name in self._clocks if not self._is_constant(name, runs)]
        counting = [name for name in moving if self._counts_through(name, runs)]
        if named := time_columns(counting) or ([] if counting else time_columns(moving)):
            return str(named[0])
        if len({renumbered(self._columns[name].codes).tobytes() for name in counting}) == 1:
            return counting[0]
        rising = (n for n in counting or moving if self._steps(n, runs, sort=False).min() > 0)
        if found := next(rising, None):
            return found
        if counting:
            raise Error(
                f"{listed(counting)} each count through the rows of a run, in different orders. "
                "Name the one that is the time in time (--time)."
            )
        if any(map(_AGENT.fullmatch, self._varying)):  # a row for each agent, at one time
            return next(iter(time_columns(self._columns, steps_only=True)), None)
        if not certain and np.count_nonzero(np.diff(runs)) >= distinct(runs):
            raise Error(
                f"The rows with the same {listed(ids)} lie apart, and no column shows their order "
                f"in time, in numbers or in dates like 2031-06-30. {_FLAGS}"
            )
        return None

    def read_by_clock(self, ids: Sequence[str], time: str | None) -> Reading | None:
        """Find series in a table whose `ids`, if it has any, may not tell its runs apart."""
        named = time_columns(self._clocks)
        even = [name for name in self._clocks if name not in named and self._is_even(name)]
        for name in [time] if time else [*named, *even]:
            if not (found := self._series_by(name, ids)):
                continue
            if name == time or time_columns([name], steps_only=True):
                return found
            # Such a column may as well be a parameter, or number the replications.
            is_time = name in named and name.lower() != "iteration"
            if is_time and self._parameters:
                return found
            if self._carries_on(found, bool(ids)) or self._are_sampled(found):
                if is_time or ids or self._parameters:
                    return found
                raise Error(f"The rows may be runs, or steps of series along {name}. {_FLAGS}")
        return None

    def _is_even(self, name: str) -> bool:
        column = self._columns[name]
        if not (column.numeric and 3 <= column.count <= self._size / 2):
            return False
        steps = np.diff(np.array(column.levels) / 2)
        return bool(np.allclose(steps, steps[0], atol=0))

    def _series_by(self, clock: str, ids: Sequence[str]) -> Reading | None:
        times = self._columns[clock].codes
        for by in (ids, [*ids, *self._parameters]):
            runs = self._key(by)
            if by and self._counts_through(clock, runs) and _start_together(runs, times):
                return Reading(runs, by, clock)
        # A run begins wherever the time starts again.
        order = np.argsort(runs, kind="stable")
        steps, twice = np.diff(times[order]), bool(ids) & (np.diff(order) == 1)
        begins = (np.diff(runs[order]) != 0) | (steps < 0) | ((steps == 0) & ~twice)
        runs[order] = np.cumsum(np.append(False, begins))
        if _start_together(runs, times):
            return Reading(runs, by, clock)
        # Series of one length end together, in whatever order their rows are.
        counts = np.bincount(renumbered(times))
        if len(counts) > 2 and 1 < counts.min() == counts.max():
            return Reading(np.where(times == times.max(), np.arange(self._size), -1), by, clock)
        return None

    def _carries_on(self, series: Reading, numbered: bool) -> bool:
        """Whether a run's steps are more alike than their time and their parameters make them."""
        if series.runs.min() < 0 or not series.clock:
            return False
        order = np.lexsort((self._columns[series.clock].codes, series.runs))
        runs, times = series.runs[order], self._key([series.clock])[order]
        cells = self._key([series.clock, *self._parameters])[order]
        long, numbered = distinct(times) >= _FEWEST_STEPS, numbered and self._is_keyed(series)
        names = (
            n for n in self._varying if n != series.clock and not self._is_constant(n, series.runs)
        )
        return any(
            (long and follows_on(codes, runs, times))
            or (numbered and shares_noise(codes, cells, runs))
            for codes in (self._columns[name].codes[order] for name in names)
        )

    def _are_sampled(self, series: Reading) -> bool:
        """Whether each run has a parameter's value to itself. As replications, one would count."""
        for column in map(self._columns.__getitem__, self._parameters):
            if column.numeric and 20 <= column.count == distinct(series.runs):
                levels = np.array(column.levels)
                gaps = np.diff(levels)
                if (np.maximum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]) > 2.1).mean() > 0.3:
                    return True
        return False

    def _each_row(self, ids: Sequence[str], time: str | None) -> Reading:
        """Take each row for a run, unless the rows count steps or carry on from each other."""
        for name in [time] if time else time_columns(self._clocks, steps_only=True):
            counts = np.bincount(renumbered(self._columns[name].codes))
            thinning = len(counts) > 2 and counts[0] == counts[1] > 1 and max(np.diff(counts)) <= 0
            if time or thinning:
                raise Error(f"{name} counts steps, but no column shows their runs. {_FLAGS}")
        each = Reading(np.arange(self._size))
        if ids and distinct(self._key(by := [*ids, *self._parameters])) == self._size:
            return each._replace(by=by)
        steady = [name for name in self._varying if is_steady(self._columns[name].codes)]
        numbers = {name: self._columns[name].rounded for name in self._varying}
        moving = [name for name in self._varying if not is_counter(numbers[name])]
        if any(is_sorted(numbers[name]) for name in moving if name not in steady):
            return each  # it was sorted by an output

        def carrying_on(by: Sequence[str]) -> str | None:
            key = self._key(by)
            names = (name for name in moving if name not in by and by and is_steady(key))
            return next((n for n in names if follows_on(self._columns[n].codes, key)), None)

        if name := carrying_on(by := [*self._parameters, *steady]):
            raise Error(
                f"{name} carries on from row to row like a time series, among rows of equal "
                f"{listed(by)}. {_FLAGS}"
            )
        if steady and carrying_on(self._parameters):
            return each._replace(
                doubt=f"Like parameters, {listed(steady)} change only now and then. If the rows "
                "are steps of runs, name the column that tells them apart in run (--run)."
            )
        return each


def _start_together(runs: Codes, times: Codes) -> bool:
    """Whether these runs have several rows each, and nearly all start at one time."""
    starts = np.full(distinct(runs), times.max())
    np.minimum.at(starts, runs, times)
    return 2 * len(starts) <= len(runs) and bool(np.bincount(starts + 1).max() >= 0.9 * len(starts))
