"""What workers have to tell the user. It is said once, by the study's own process."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from psl.errors import InputWarning
from psl.executors.progress import Progress

Note = str | InputWarning


def warn_about_input(message: str) -> None:
    """Issue an InputWarning. All come from this line, so that Python shows each text once."""
    warnings.warn(message, InputWarning, stacklevel=1)


def notifier(progress: Progress) -> Callable[[Note], None]:
    """Return a function that passes each note on to the user, the first time that it comes."""
    said: set[str] = set()

    def notify(note: Note) -> None:
        if str(note) not in said:
            said.add(str(note))
            (progress.notify if isinstance(note, str) else warn_about_input)(str(note))

    return notify
