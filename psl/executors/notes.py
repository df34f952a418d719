"""What workers have to tell the user. It is said once, by the study's own process."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

from psl.errors import InputWarning
from psl.executors.progress import Progress

Note = str | InputWarning


def warn_about_input(message: str) -> None:
    """Issue an InputWarning. All come from this line, so that Python shows each text once."""
    warnings.warn(message, InputWarning, stacklevel=1)


def hold_input_warnings() -> list[str]:
    """In a worker, collect InputWarnings in the returned list instead of printing them."""
    held: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **named: Any) -> None:
        if issubclass(category, InputWarning):
            held.append(str(message))
        else:
            usual(message, category, *where, **named)

    warnings.showwarning = show
    return held


def notifier(progress: Progress) -> Callable[[Note], None]:
    """Return a function that passes each note on to the user, the first time that it comes."""
    said: set[str] = set()

    def notify(note: Note) -> None:
        if str(note) not in said:
            said.add(str(note))
            (progress.notify if isinstance(note, str) else warn_about_input)(str(note))

    return notify
