"""The errors that psl raises, and the places in users' files that they point to."""

from __future__ import annotations

import difflib
import linecache
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

import attrs


@attrs.frozen
class Place:
    """A line of a file. In XML, `element` is the element's position in document order."""

    file: Path
    line: int | None = None
    element: int | None = None
    shown_as: str | None = None
    """What messages call it, if it was written elsewhere than in `file`."""

    def __str__(self) -> str:
        if self.shown_as:
            return self.shown_as
        here = Path.cwd()
        shown = self.file.relative_to(here) if self.file.is_relative_to(here) else self.file
        return f"{shown}:{self.line}" if self.line else str(shown)


def users_line() -> Place:
    """Give the line of the user's Python that has called psl."""
    frame, line = next(step for step in traceback.walk_stack(None) if _is_users(step[0]))
    return _place_of(frame, line)


def _is_users(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package not in ("psl", "dependency_injector", "contextlib", "functools", "IPython")


def _place_of(frame: FrameType, line: int) -> Place:
    file = frame.f_code.co_filename
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cell = shell and shell.compile.format_code_name(file)
    return Place(Path(file), line, shown_as=f"{' '.join(cell)}, line {line}" if cell else None)


class Error(Exception):
    """The base of psl's errors. The message says what is wrong, and how to mend it.

    Parameters
    ----------
    message : str
        What is wrong, and the remedy.
    place : Place, optional
        The file and line at fault, such as a `ParameterInfo.place`.
    path : sequence of str, optional
        The beans and fields that lead to it.
    """

    def __init__(self, message: str, place: Place | None = None, path: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.path = tuple(path)

    def __str__(self) -> str:
        parts = (str(self.place or ""), " > ".join(self.path), self.message)
        return ": ".join(part for part in parts if part)

    def _render_traceback_(self) -> list[str]:
        """In IPython and notebooks, show the user's lines above the message, and none of psl's."""
        lines = []
        for problem in filter(None, (self.__cause__, self)):
            for frame, line in traceback.walk_tb(problem.__traceback__):
                if _is_users(frame):
                    code = linecache.getline(frame.f_code.co_filename, line).strip()
                    lines.append(f"{_place_of(frame, line)}\n    {code}")
            lines.append(f"{type(problem).__name__}: {problem}")
        return lines


class ExperimentError(Error):
    """An experiment file has mistakes.

    Attributes
    ----------
    faults : tuple of Error
        Every mistake, in the order of the file.
    """

    def __init__(self, faults: Sequence[Error]) -> None:
        super().__init__(faults[0].message, faults[0].place, faults[0].path)
        self.args = (faults,)
        self.faults = tuple(faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class LeafError(Error, IndexError):
    """An index or a point names no leaf of the space."""


class LimitError(Error):
    """A file is beyond one of the stated limits, so reading it stopped."""


class AffectsError(Error):
    """A property has `affects`, but holds a swept value."""


class StoreError(Error):
    """A store cannot be opened or written. What it already held is unharmed."""


class RunError(Error):
    """A study stopped because its runs fail. The message holds the run's traceback."""


class InputWarning(UserWarning):
    """A file was read, but perhaps not as it was meant.

    The message has the file and line. To turn such doubts into errors, use
    `warnings.simplefilter("error", psl.InputWarning)`.

    Parameters
    ----------
    message : str
        The doubt, with its place and remedy.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)


def divert_input_warnings(receive: Callable[[str], None]) -> None:
    """From now on, pass the text of each InputWarning to `receive` in place of printing it."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **named: Any) -> None:
        if issubclass(category, InputWarning):
            receive(str(message))
        else:
            usual(message, category, *where, **named)

    warnings.showwarning = show


class Faults:
    """Collects mistakes, so that one load reports them all."""

    def __init__(self) -> None:
        self._found: dict[tuple[Place | None, str], Error] = {}
        self._settled: set[Place | None] = set()

    def __len__(self) -> int:
        return len(self._found)

    def add(
        self, message: str, place: Place | None, path: Sequence[str] = (), kind: type[Error] = Error
    ) -> None:
        if place not in self._settled:
            self._found.setdefault((place, message), kind(message, place, path))

    def settle(self, place: Place) -> None:
        """Ignore further faults at this place, since they would follow from those already found."""
        self._settled.add(place)

    def raise_any(self) -> None:
        if self._found:
            raise ExperimentError(sorted(self._found.values(), key=_position))


def _position(fault: Error) -> tuple[str, int]:
    return (str(fault.place.file), fault.place.line or 0) if fault.place else ("", 0)


def suggest(name: str, known: Iterable[str], noun: str = "names") -> str:
    """Give the remedy for an unknown name: the closest known name, else a short list of them."""
    names = list(dict.fromkeys(known))
    by_case = {candidate.casefold(): candidate for candidate in reversed(names)}
    close = difflib.get_close_matches(name.casefold(), by_case, n=len(by_case) or 1)
    if close:
        scores = {c: difflib.SequenceMatcher(None, c, name.casefold()).ratio() for c in close}
        best = [by_case[c] for c in by_case if scores.get(c) == scores[close[0]]]
        return f"Did you mean {min(best, key=names.index)!r}?"
    if not names:
        return f"There are no {noun}."
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"The {noun} are {', '.join(names[:12])}{more}."
